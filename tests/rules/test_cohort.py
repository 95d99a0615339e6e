import numpy as np
import pytest

from tests.datasets import add_recording, beside, check, requirement, write_rows
from tests.formats.edf_builder import Signal
from tests.formats.nwb_builder import add_table, nwb_file

RULES = ("signal.cohort-rate", "signal.cohort-channels", "signal.cohort-trials")


def add(root, name, rate=8, channels=("Cz", "Pz"), events=40):
    path = add_recording(root, name, [Signal(each, range(2 * rate)) for each in channels])
    write_rows(beside(path, "events.tsv"), [{"onset": 0, "duration": 0}] * events)


def found(root):
    return [(f.rule, f.path[:5], f.message) for f in check(root, *RULES, quick=True).findings]


@pytest.mark.parametrize(
    ("odd", "rule", "words"),
    [
        ({"rate": 16}, "rate", "sampled at 16 Hz"),
        ({"channels": ("Cz",)}, "channels", "lacks Pz"),
        ({"channels": ("Cz", "Pz", "Oz")}, "channels", "also has Oz"),
        ({"channels": ("Cz", "Oz")}, "channels", "has Oz and lacks Pz"),
        ({"channels": ("Pz", "Cz")}, "channels", "another order"),
        ({"events": 35}, "trials", "has 35 events"),
    ],
)
def test_the_odd_one_of_three_is_found_in_a_quick_run(tmp_path, odd, rule, words):
    add(tmp_path, "sub-1_task-a_eeg")
    add(tmp_path, "sub-2_task-a_eeg", **odd)
    add(tmp_path, "sub-3_task-b_eeg")
    assert not found(tmp_path)
    add(tmp_path, "sub-3_task-a_eeg")
    [(fired, subject, message)] = found(tmp_path)
    assert (fired, subject) == (f"signal.cohort-{rule}", "sub-2")
    assert words in message


@pytest.mark.parametrize("counts", [(40, 40, 36), (20, 30, 40, 50, 90)])
def test_counts_that_are_near_or_vary_anyway(tmp_path, counts):
    for subject, events in enumerate(counts):
        add(tmp_path, f"sub-{subject}_task-a_eeg", events=events)
    assert not found(tmp_path)


def test_a_run_that_is_short_by_design(tmp_path):
    for subject in range(3):
        for run, events in enumerate((10, 40, 40)):
            add(tmp_path, f"sub-{subject}_task-a_run-{run}_eeg", events=events)
    assert not found(tmp_path)


def test_implants_are_compared_within_a_subject(tmp_path):
    for subject, channels in enumerate(("AB", "AB", "CD")):
        add(tmp_path, f"sub-{subject}_task-a_run-1_ieeg", channels=channels)
    add(tmp_path, "sub-2_task-a_run-2_ieeg", channels="CD")
    assert not found(tmp_path)
    add(tmp_path, "sub-2_task-a_run-3_ieeg", channels="C")
    assert [each[:2] for each in found(tmp_path)] == [("signal.cohort-channels", "sub-2")]


def spikes(path, *units):
    """Each unit is its count of spikes in each minute."""
    trains = [
        np.concatenate([60 * (n + np.linspace(0.001, 0.999, k)) for n, k in enumerate(unit)])
        for unit in units
    ]
    with nwb_file(path) as file:
        ends = np.cumsum([len(train) for train in trains])
        table = add_table(file, "units", spike_times_index=ends)
        table["spike_times"] = np.concatenate(trains)
    return check(path, "signal.spike-rate-unstable")


def test_spike_rates_at_the_limit(tmp_path):
    # Mean 100 and SD 60 exactly, then a hair steadier.
    report = spikes(tmp_path / "a.nwb", (40, 40, 100, 160, 160), (41, 41, 100, 159, 159))
    [finding] = report.findings
    assert (finding.channel, finding.measured, finding.severity) == ("0", 0.6, "error")
    assert requirement(report, "GBT 5.2.2").outcome == "failed"
    [lenient] = check(tmp_path / "a.nwb", "signal", profile="bids").findings
    assert lenient.severity == "warning"


def test_a_unit_that_falls_silent_is_placed_in_time(tmp_path):
    [finding] = spikes(tmp_path / "a.nwb", (300,) * 5, (300, 300, 300, 0, 0)).findings
    assert "at 0 Hz from 180 to 240 s" in finding.message


def test_many_unstable_units_are_one_finding(tmp_path):
    [finding] = spikes(tmp_path / "a.nwb", *[(300, 0, 0, 0, 300)] * 4).findings
    assert "4 of 4 units" in finding.message


def test_too_few_spikes_neither_fail_nor_pass(tmp_path):
    report = spikes(tmp_path / "a.nwb", (1, 0, 9, 0, 2))
    assert (report.findings, requirement(report, "GBT 5.2.2").outcome) == ((), "no-evidence")
