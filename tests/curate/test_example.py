import json
import shutil
import subprocess
import sysconfig
from itertools import combinations

import numpy as np
import pyedflib
import pynwb
import pytest
from scipy.signal import welch

import bcidata
from bcidata import example as write_example
from bcidata.cli import main
from bcidata.curate import example as writer
from bcidata.curate.example.faults import FAULTS
from bcidata.dataset.manifest import MANIFEST
from tests.datasets import check, fired, read_rows

NWB = "sub-04/ieeg/sub-04_task-imagery_ieeg.nwb"


def contents(root):
    files = (path for path in root.rglob("*") if path.is_file())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def brains(pristine_example):
    """The µV of each person's brain channels, as pyedflib and pynwb read them."""
    found = {}
    for path in pristine_example.rglob("*.edf"):
        if "noise" not in path.name:
            with pyedflib.EdfReader(str(path)) as edf:
                found[path.stem] = np.array([edf.readSignal(index) for index in range(8)])
    with pynwb.NWBHDF5IO(pristine_example / NWB) as io:
        found["nwb"] = io.read().acquisition["ElectricalSeries"].get_data_in_units().T * 1e6
    assert len(found) == 8
    return found


def power(signals, low, high):
    hertz, density = welch(signals, 1000, nperseg=1000)
    return density[..., (hertz >= low) & (hertz <= high)].mean(axis=-1)


def test_the_default_profile_finds_nothing_and_leaves_nothing_unchecked(pristine_report):
    report = pristine_report
    assert [(f.rule, f.path, f.message) for f in report.findings] == []
    lacking = ("failed", "not-checked", "no-evidence")
    assert [each.clause for each in report.requirements if each.outcome in lacking] == []


def test_the_official_validator_finds_nothing(pristine_example):
    program = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    done = subprocess.run(
        [program, pristine_example, "--format", "json"], capture_output=True, check=False
    )
    result = json.loads(done.stdout)
    assert sorted(result["summary"]["subjects"]) == ["01", "02", "03", "04"]
    assert result["issues"]["issues"] == []


def test_it_is_small_and_says_that_it_is_synthetic(pristine_example):
    files = contents(pristine_example)
    assert sum(map(len, files.values())) < 6e6
    for name, content in files.items():
        if name.endswith((".edf", ".nwb", "eeg.json", "README", "description.json")):
            assert b"synthetic" in content.lower(), name


def test_it_is_the_same_each_time_and_in_any_folder(pristine_example, tmp_path):
    assert write_example(tmp_path / "脑电 data") == ()
    again, first = contents(tmp_path / "脑电 data"), contents(pristine_example)
    assert again.keys() == first.keys()
    # The seal records when it was made.
    dated = (MANIFEST, "provenance/log.", "provenance/versions/")
    assert [n for n in first if again[n] != first[n] and not n.startswith(dated)] == []


def test_the_nwb_file_is_valid_and_has_spikes(pristine_example):
    assert pynwb.validate(path=str(pristine_example / NWB)) == []
    with pynwb.NWBHDF5IO(pristine_example / NWB) as io:
        trains = io.read().units["spike_times"][:]
    assert len(trains) == 3
    assert all(len(times) > 100 and np.diff(times).min() > 0.002 for times in trains)


def test_channels_have_tens_of_microvolts_and_never_stand_still(brains):
    for signals in brains.values():
        assert 10 < signals.std(axis=1).min() < signals.std(axis=1).max() < 80
        assert np.abs(signals).max() < 400
        assert np.lib.stride_tricks.sliding_window_view(np.diff(signals), 4, 1).any(axis=2).all()


def test_spectra_fall_with_frequency_and_bear_out_the_stated_filters(brains):
    for signals in brains.values():
        bands = [power(signals, *band) for band in ((1, 4), (30, 45), (150, 200), (400, 490))]
        assert (np.diff(np.log10(bands), axis=0) < -0.5).all()
        assert (bands[3] < bands[2] / 50).all()
        assert (power(signals, 50, 50) < 2 * power(signals, 44, 47)).all()


def test_neighbours_are_alike_but_no_channel_copies_another(brains):
    for signals in brains.values():
        alike = np.corrcoef(signals) - np.eye(len(signals))
        assert 0.25 < alike.max(axis=1).min() <= alike.max() < 0.95
    for a, b in combinations(brains.values(), 2):
        assert abs(np.corrcoef(np.diff(a[2, :20000]), np.diff(b[2, :20000]))[0, 1]) < 0.1


@pytest.mark.parametrize("subject", ["sub-01", "sub-02"])
def test_imagery_damps_the_rhythm_on_the_other_side(brains, pristine_example, subject):
    signals = brains[f"{subject}_task-imagery_eeg"]
    sides = {"left_hand": [], "right_hand": []}
    for row in read_rows(pristine_example / f"{subject}/eeg/{subject}_task-imagery_events.tsv"):
        c3, c4 = power(signals[[2, 4], int(row["sample"]) :][:, 250:2000], 9, 13)
        sides[row["trial_type"]].append(c3 / c4)
    assert np.median(sides["right_hand"]) < 0.5 < 2 < np.median(sides["left_hand"])


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.rule)
def test_faulty_gives_each_planted_rule_once(faulty_findings, fault):
    assert [finding.rule for finding in faulty_findings].count(fault.rule) == 1


def test_faulty_gives_nothing_else_and_has_one_fault_in_each_category(faulty_findings):
    assert {finding.rule for finding in faulty_findings} == {fault.rule for fault in FAULTS}
    categories = [fault.rule.partition(".")[0] for fault in FAULTS]
    assert len(set(categories)) == len(categories) >= 9


@pytest.fixture(scope="module")
def faulty_findings(tmp_path_factory):
    root = tmp_path_factory.mktemp("faulty")
    assert write_example(root, faulty=True) == FAULTS
    return check(root).findings


def test_a_copy_is_sealed_and_can_be_changed(example):
    assert bcidata.verify(example).ok
    (example / "README").write_bytes(b"Changed.")
    assert "provenance.hash-mismatch" in fired(example, "provenance")


def test_a_failure_half_way_leaves_nothing(tmp_path, monkeypatch):
    def full_disk(path, run):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(writer, "write_recording", full_disk)
    with pytest.raises(bcidata.UsageError, match="No space left"):
        write_example(tmp_path / "example")
    assert not list(tmp_path.iterdir())


def test_the_command_says_what_it_planted(tmp_path, capsys):
    assert main(["example", str(tmp_path), "--faulty"]) == 0
    printed = capsys.readouterr().out
    for fault in FAULTS:
        assert f"{fault.rule}: {fault.story}\n    {fault.path}" in printed
        assert (tmp_path / fault.path).is_file()


def test_the_command_refuses_a_folder_that_is_not_empty(tmp_path, capsys):
    (tmp_path / "README").write_bytes(b"mine")
    assert main(["example", str(tmp_path)]) == 2
    assert "is not empty (it holds 'README')" in capsys.readouterr().err
    assert contents(tmp_path) == {"README": b"mine"}
