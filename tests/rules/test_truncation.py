"""A recording that was cut short is one finding, whatever went missing with its end."""

import os

import pytest

from tests.datasets import add_recording, beside, check, fired, requirement, write_rows

RULES = ("format", "metadata.duration-mismatch", "labels", "background")


@pytest.mark.parametrize("name", ["imagery", "background_acq-pre", "noise"])
def test_a_cut_recording_of_the_example(example, name):
    path = example / "sub-01" / "eeg" / f"sub-01_task-{name}_eeg.edf"
    os.truncate(path, int(path.stat().st_size * 0.4))
    report = check(path, *RULES)
    assert [f.rule for f in report.findings if f.severity != "info"] == ["format.truncated"]
    assert requirement(report, "BASIC labels").outcome == "not-checked"


@pytest.mark.parametrize(("last", "astray"), [(290, []), (400, ["labels.outside-recording"])])
def test_events_within_the_stated_length_are_no_second_finding(tmp_path, last, astray):
    path = add_recording(tmp_path, sidecar={"RecordingDuration": 300})  # it lasts 2 s
    rows = [{"onset": onset, "duration": 1, "trial_type": "go"} for onset in (50, 170, last)]
    write_rows(beside(path, "events.tsv"), rows)
    rules = ("metadata.duration-mismatch", "labels.outside-recording", "labels.wrong-time-unit")
    assert sorted(fired(tmp_path, *rules)) == [*astray, "metadata.duration-mismatch"]


def test_events_in_an_accepted_loss_leave_nothing_open(tmp_path):
    path = add_recording(tmp_path, sidecar={"DamageAccepted": "The battery ran out."})
    write_rows(beside(path, "events.tsv"), [{"onset": 50, "duration": 1, "trial_type": "go"}])
    report = check(tmp_path, "format", "labels.outside-recording", profile="bids")
    assert not report.findings
    assert "a recording is cut short" not in report.unchecked["sound"]
