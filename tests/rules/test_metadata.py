import numpy as np
import pytest

from tests.datasets import add_recording, beside, check, edit_json, fired, requirement, write_rows
from tests.formats.edf_builder import Signal, write_edf

COMPLETE = {
    "Manufacturer": "Acme",
    "ManufacturersModelName": "A1",
    "HardwareFilters": {"Highpass": {"Cutoff": 0.1}},
    "BCI.ADCBits": 16,
    "BCI.ElectrodeType": "wet",
    "BCI.Operator": "T1",
}
PARADIGM = {"BCI.Paradigm.Type": "P300", "BCI.Paradigm.Description": "Count the targets."}


def signals(names=("Fz", "Cz", "Pz"), rate=1000, seconds=2, **header):
    return [Signal(name, np.arange(round(rate * seconds)) % 99, **header) for name in names]


def with_channels(root, names, stored=("Fz", "Cz", "Pz"), **columns):
    path = add_recording(root, signals=signals(stored), sidecar={"SamplingFrequency": 1000})
    rows = [{"name": name, "type": "EEG", "units": "uV"} | columns for name in names]
    write_rows(beside(path, "channels.tsv"), rows)


def test_a_sidecar_is_needed_but_may_be_inherited(tmp_path):
    sidecar = add_recording(tmp_path, signals=signals()).with_suffix(".json")
    edit_json(tmp_path / "dataset_description.json", PARADIGM)
    sidecar.unlink()
    select = "metadata.sidecar-missing", "metadata.field-missing"
    assert fired(tmp_path, *select) == ["metadata.sidecar-missing"]
    edit_json(tmp_path / "task-a_eeg.json", COMPLETE)
    assert fired(tmp_path, *select) == []


@pytest.mark.parametrize("field", COMPLETE)
@pytest.mark.parametrize("answer", [None, "n/a", "TODO", " "])
def test_each_required_field_needs_a_real_answer(tmp_path, field, answer):
    path = add_recording(tmp_path, signals=signals(), sidecar=COMPLETE)
    edit_json(tmp_path / "dataset_description.json", PARADIGM)
    edit_json(path.with_suffix(".json"), {field: answer})
    [finding] = check(tmp_path, "metadata.field-missing", "metadata.field-invalid").findings
    assert (finding.rule, finding.path) == (
        "metadata.field-missing",
        "sub-01/eeg/sub-01_task-a_eeg.json",
    )
    assert field in finding.message


def test_a_nearer_bci_object_replaces_the_farther_one_whole(tmp_path):
    add_recording(tmp_path, signals=signals(), sidecar={"BCI.ADCBits": 16})
    edit_json(tmp_path / "dataset_description.json", PARADIGM)
    edit_json(tmp_path / "task-a_eeg.json", COMPLETE)
    found = check(tmp_path, "metadata.field-missing").findings
    assert {f.message.split()[0] for f in found} == {"BCI.ElectrodeType", "BCI.Operator"}


def test_the_electrodes_table_may_give_the_type(tmp_path):
    path = add_recording(tmp_path, signals=signals(), sidecar=COMPLETE)
    edit_json(tmp_path / "dataset_description.json", PARADIGM)
    edit_json(path.with_suffix(".json"), {"BCI.ElectrodeType": None})
    write_rows(path.with_name("sub-01_electrodes.tsv"), [{"name": "Fz", "type": "cup"}])
    assert fired(tmp_path, "metadata.field-missing") == []


def test_a_statement_makes_its_clause_declared_and_no_other(tmp_path):
    add_recording(tmp_path, signals=signals())
    edit_json(tmp_path / "dataset_description.json", {"BCI.Backup": "Two sites, nightly."})
    report = check(tmp_path, "metadata")
    assert requirement(report, "EEG-DATA 6.9").outcome == "declared"
    assert requirement(report, "EEG-DATA 7.1").outcome == "no-evidence"
    assert requirement(report, "EEG-DATA 4.6").outcome == "failed"
    unstated = [f.message for f in report.findings if f.rule == "metadata.statement-missing"]
    assert "BCI.AccessControl is not filled in" in unstated
    assert "BCI.Backup is not filled in" not in unstated
    assert fired(tmp_path, "metadata", profile="bids") == []


@pytest.mark.parametrize(
    ("field", "wrong", "right", "expected"),
    [
        ("BCI.ADCBits", "24", 24, "whole number"),
        ("BCI.ADCBits", 0, 1, "whole number"),
        ("BCI.Transmission", "cable", "wired", "wired, wireless"),
        ("BCI.UUID", "1234", "5f0c3a52-7d1e-4b8a-9c3d-2a6e8f1b4c7d", "a UUID"),
        ("BCI.ImpedanceMeasurement.Frequency", -1, 0, "from 0 up"),
        ("BCI.MedicalGrade", "yes", True, "true or false"),
        ("BCI.SchemaVersion", 2, 1, "this release"),
        ("BCI", [1], {}, "an object"),
    ],
)
def test_values_are_held_to_the_schema(tmp_path, field, wrong, right, expected):
    path = add_recording(tmp_path, signals=signals(), sidecar={field: wrong})
    [finding] = check(tmp_path, "metadata.field-invalid").findings
    assert expected in finding.message
    edit_json(path.with_suffix(".json"), {field: right})
    assert fired(tmp_path, "metadata.field-invalid") == []


@pytest.mark.parametrize(("stated", "wrong"), [(1000.09, False), (1000.11, True), (500, True)])
def test_the_stated_rate_may_only_be_rounded(tmp_path, stated, wrong):
    add_recording(tmp_path, signals=signals(), sidecar={"SamplingFrequency": stated})
    assert fired(tmp_path, "metadata.rate-mismatch") == ["metadata.rate-mismatch"] * wrong


@pytest.mark.parametrize(("stated", "wrong"), [(1000, False), ("n/a", False), (512, True)])
def test_each_channel_has_the_rate_of_its_row(tmp_path, stated, wrong):
    with_channels(tmp_path, ("Fz", "Cz", "Pz"), sampling_frequency=stated)
    assert fired(tmp_path, "metadata.rate-mismatch") == ["metadata.rate-mismatch"] * wrong


@pytest.mark.parametrize(
    ("stated", "wrong"),
    [(2, False), (1.999, False), (1.01, False), (0.99, True), (2.001, False), (2.002, True)],
)
def test_the_stated_duration_allows_for_padding_and_the_last_sample(tmp_path, stated, wrong):
    add_recording(tmp_path, signals=signals(), sidecar={"RecordingDuration": stated})
    assert fired(tmp_path, "metadata.duration-mismatch") == ["metadata.duration-mismatch"] * wrong


@pytest.mark.parametrize(("stated", "wrong"), [(2, False), (11, False), (6, True)])
def test_the_stated_duration_may_count_gaps_or_not(tmp_path, stated, wrong):
    add_recording(
        tmp_path, signals=signals(), sidecar={"RecordingDuration": stated}, stamps=[0, 10]
    )
    assert fired(tmp_path, "metadata.duration-mismatch") == ["metadata.duration-mismatch"] * wrong


def test_a_cut_file_is_not_blamed_on_its_sidecar(tmp_path):
    path = add_recording(tmp_path, signals=signals(), sidecar={"RecordingDuration": 2})
    path.write_bytes(path.read_bytes()[:-100])
    assert fired(tmp_path, "format", "metadata.duration-mismatch") == ["format.truncated"]


@pytest.mark.parametrize(
    ("listed", "expected"),
    [
        (("Fz", "Cz", "Pz"), []),
        (("Fz", "Cz", "Pz", "EDF Annotations"), []),
        (("Fz", "Pz"), ["metadata.channel-mismatch"]),
        (("Fz", "Cz", "Pz", "Oz"), ["metadata.channel-mismatch"]),
        (("Fz", "CZ", "Pz"), ["metadata.channel-mismatch"]),
        (("Fz", "Cz", "Cz", "Pz"), ["metadata.channel-mismatch"]),
        (("Fz", "Pz", "Cz"), ["metadata.channel-order"]),
    ],
)
def test_channels_are_listed_by_name_and_in_order(tmp_path, listed, expected):
    with_channels(tmp_path, listed)
    assert fired(tmp_path, "metadata", profile="bids") == expected


@pytest.mark.parametrize("listed", [("Cz", "Cz"), ("Cz-0", "Cz-1")])
def test_a_repeated_label_may_be_listed_as_written_or_numbered(tmp_path, listed):
    with_channels(tmp_path, listed, stored=("Cz", "Cz"))
    assert fired(tmp_path, "metadata", profile="bids") == []


@pytest.mark.parametrize(
    ("unit", "wrong"),
    [("µV", False), ("microV", False), ("n/a", False), ("mV", True), ("V", True), ("T", True)],
)
def test_units_agree_in_meaning(tmp_path, unit, wrong):
    with_channels(tmp_path, ("Fz", "Cz", "Pz"), units=unit)
    assert fired(tmp_path, "metadata.unit-mismatch") == ["metadata.unit-mismatch"] * wrong


@pytest.mark.parametrize(("rate", "outcome"), [(1000, "measured"), (999, "failed")])
def test_only_brain_channels_need_the_rate(tmp_path, rate, outcome):
    path = write_edf(tmp_path / "a.edf", signals(rate=rate) + signals(["Resp"], rate=10))
    clause = requirement(check(path, "metadata.rate-too-low"), "EEG-DATA 4.5")
    assert (clause.outcome, clause.measured, clause.limit) == (outcome, rate, 1000)


@pytest.mark.parametrize(("stated", "outcome"), [(1000, "not-checked"), (999, "failed")])
def test_without_content_the_stated_rate_can_fail_but_not_pass(tmp_path, stated, outcome):
    add_recording(tmp_path, sidecar={"SamplingFrequency": stated}).write_bytes(b"")
    assert requirement(check(tmp_path, "metadata"), "EEG-DATA 4.5").outcome == outcome


@pytest.mark.parametrize(
    ("bits", "medical", "digital", "outcome"),
    [
        (12, False, (-2048, 2047), "declared"),
        (11, False, None, "failed"),
        (16, False, (-1024, 1023), "failed"),
        (23, True, None, "failed"),
        (24, True, None, "failed"),  # an EDF keeps only 16 of them
        ("n/a", False, None, "no-evidence"),
    ],
)
def test_resolution(tmp_path, bits, medical, digital, outcome):
    sidecar = {"BCI.ADCBits": bits, "BCI.MedicalGrade": medical}
    add_recording(tmp_path, signals=signals(digital=digital), sidecar=sidecar)
    assert requirement(check(tmp_path, "metadata"), "EEG-DATA 4.8").outcome == outcome
