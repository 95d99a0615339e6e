import numpy as np
import pytest

from tests.datasets import add_recording, beside, check, edit_json, fired, requirement, write_rows
from tests.formats.edf_builder import Signal

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"


def record(root, names=("Cz",), rate=4, kind="eeg", sidecar=None):
    signals = [Signal(name, np.arange(2 * rate) % 99) for name in names]
    return add_recording(root, f"sub-01_task-a_{kind}", signals, sidecar)


@pytest.mark.parametrize(
    ("profile", "kind", "enough"), [("gbt", "eeg", 64), ("gbt", "ieeg", 32), ("zgcsc", "eeg", 21)]
)
def test_the_number_of_channels(tmp_path, profile, kind, enough):
    for count in (enough, enough - 1):
        record(tmp_path, [f"E{n}" for n in range(count)], kind=kind)
        assert len(fired(tmp_path, "electrodes.too-few", profile=profile)) == enough - count
    assert fired(tmp_path, "electrodes.too-few") == []


@pytest.mark.parametrize(
    ("kind", "names", "met", "missed"),
    [("ieeg", ["G1", "G2", "G3"], 0.5, 0.53), ("eeg", ["C1", "Cz", "C2"], 3, 3.2)],
)
def test_the_pitch_in_the_declared_unit(tmp_path, kind, names, met, missed):
    path = record(tmp_path, names, kind=kind)
    prefix = "iEEG" if kind == "ieeg" else "EEG"
    edit_json(beside(path, "coordsystem.json"), {f"{prefix}CoordinateUnits": "cm"})
    for step, found in ((met, []), (missed, [pytest.approx(10 * missed)])):
        rows = [{"name": name, "x": n * step, "y": 1, "z": 8} for n, name in enumerate(names)]
        write_rows(beside(path, "electrodes.tsv"), rows)
        report = check(tmp_path, "electrodes.too-far-apart", profile="gbt")
        assert [finding.measured for finding in report.findings] == found


@pytest.mark.parametrize(("reference", "count"), [("Cz", 0), ("M1", 1)])
def test_a_cap_covers_the_standard_sites(tmp_path, reference, count):
    record(tmp_path, TEN_TWENTY.replace("Cz", "").split(), sidecar={"EEGReference": reference})
    assert len(fired(tmp_path, "electrodes.sites-uncovered", profile="gbt")) == count


@pytest.mark.parametrize(
    ("kind", "value", "outcome"),
    [
        ("wet Ag/AgCl", 5, "measured"),
        ("wet Ag/AgCl", 5.1, "failed"),
        ("干电极", 10, "measured"),
        ("dry", 10.1, "failed"),
        ("ring", 7, "no-evidence"),
    ],
)
def test_the_impedance_depends_on_the_kind_of_electrode(tmp_path, kind, value, outcome):
    path = record(tmp_path, sidecar={"BCI.ElectrodeType": kind})
    write_rows(beside(path, "electrodes.tsv"), [{"name": "Cz", "impedance": value}])
    report = check(tmp_path, "impedance", profile="zgcsc")
    assert (requirement(report, "ZGCSC 8.1.2-a").outcome, report.ok) == (outcome, True)


@pytest.mark.parametrize(
    ("rate", "found"), [(199, ["error"]), (200, []), (300, []), (301, ["warning"])]
)
def test_a_warning_model_takes_200_to_300_hz(tmp_path, rate, found):
    record(tmp_path, rate=rate)
    report = check(tmp_path, "metadata.rate-out-of-range", profile="zgcsc")
    assert [finding.severity for finding in report.findings] == found


@pytest.mark.parametrize(
    ("kind", "rate", "severity", "device"),
    [
        ("eeg", 500, "warning", "measured"),
        ("eeg", 499, "error", "failed"),
        ("ieeg", 500, "error", "failed"),
    ],
)
def test_missing_only_gbts_stricter_rate_is_a_warning(tmp_path, kind, rate, severity, device):
    record(tmp_path, rate=rate, kind=kind)
    report = check(tmp_path, "metadata.rate-too-low", profile="gbt")
    assert [finding.severity for finding in report.findings] == [severity]
    assert requirement(report, "GBT 4.1.1.2").outcome == device
    assert requirement(report, "GBT 7.3.1.1-1d").outcome == "failed"


@pytest.mark.parametrize(
    ("bits", "medical", "found"), [(15, False, ["error"]), (16, False, []), (16, True, ["warning"])]
)
def test_gbt_demands_16_bits_and_advises_24(tmp_path, bits, medical, found):
    record(tmp_path, sidecar={"BCI.ADCBits": bits, "BCI.MedicalGrade": medical})
    report = check(tmp_path, "metadata.resolution-too-low", profile="gbt")
    assert [finding.severity for finding in report.findings] == found


@pytest.mark.parametrize(
    ("rate", "outcome"), [(1, "declared"), (0.9, "failed"), ("n/a", "no-evidence")]
)
def test_the_rate_of_fnirs_is_inherited_from_its_sidecar(tmp_path, rate, outcome):
    record(tmp_path)
    edit_json(tmp_path / "task-a_nirs.json", {"SamplingFrequency": rate})
    edit_json(tmp_path / "sub-01/nirs/sub-01_task-a_nirs.json", {"TaskName": "a"})
    (tmp_path / "sub-01/nirs/sub-01_task-a_nirs.snirf").touch()
    report = check(tmp_path, "metadata.nirs-rate-too-low", profile="gbt")
    assert requirement(report, "GBT 4.1.1.2-fnirs").outcome == outcome


@pytest.mark.parametrize(
    ("rate", "outcome"), [(10_000, "declared"), (9_999, "failed"), ("n/a", "no-evidence")]
)
def test_spikes_beside_an_lfp_need_their_rate_stated(example, rate, outcome):
    sidecar = example / "sub-04/ieeg/sub-04_task-imagery_ieeg.json"
    edit_json(sidecar, {"BCI.SpikeSamplingFrequency": rate})
    report = check(example / "sub-04", "metadata.spike-sampling-too-low", profile="gbt")
    assert requirement(report, "GBT 4.1.1.2-spikes").outcome == outcome
