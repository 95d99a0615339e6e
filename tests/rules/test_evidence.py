"""What a clause takes for evidence."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.io import savemat

from tests.datasets import (
    add_recording,
    beside,
    check,
    edit_json,
    edit_rows,
    requirement,
    write_rows,
)


def judged(root, clause, tmp_path, **options):
    """The outcome of one clause, and the findings that cite it."""
    profile = tmp_path / "one.toml"
    profile.write_text(f'clauses = {{ all = ["{clause}"] }}', "utf-8")
    report = check(root, profile=profile, **options)
    return requirement(report, clause).outcome, list(report.findings)


def state(root, changes):
    edit_json(root / "dataset_description.json", changes)


def test_a_stated_part_keeps_a_clause_declared(pristine_example, tmp_path):
    assert judged(pristine_example, "EEG-DATA 8.12", tmp_path) == ("declared", [])


def test_denials_and_empty_answers_name_their_fields(example):
    state(example, {"BCI.Backup": "从未备份", "BCI.IntendedUse": "tbc", "BCI.Processing": "无"})
    edit_json(next(example.glob("sub-02/eeg/*imagery_eeg.json")), {"Manufacturer": "none"})
    (example / "README").write_text("# A study\n\npending\n", "utf-8")
    report = check(example, "metadata", quick=True)
    assert {each.message.values["field"]: each.rule for each in report.findings} == {
        "BCI.Backup": "metadata.statement-missing",
        "BCI.IntendedUse": "metadata.description-incomplete",
        "Manufacturer": "metadata.field-missing",
        "README": "metadata.statement-empty",
    }
    assert requirement(report, "EEG-DATA 6.9").outcome == "no-evidence"


@pytest.mark.parametrize(("metrics", "outcome"), [("None.", "declared"), ("κ 0.8", "no-evidence")])
def test_only_metrics_need_a_third_party(example, tmp_path, metrics, outcome):
    state(example, {"BCI.Metrics": metrics, "BCI.ThirdPartyTesting": "none"})
    assert judged(example, "EEG-DATA 7.3.4", tmp_path)[0] == outcome


@pytest.mark.parametrize(
    ("clause", "field", "within", "beyond", "rule"),
    [
        ("EEG-DATA 5.2", "BCI.LossRate", 0, 0.005, "metadata.loss-too-high"),
        ("GBT 5.2.1.1", "BCI.LossRate", 0.005, 0.05, "metadata.loss-too-high"),
        ("EEG-DATA 4.4", "BCI.SystemNoise", 0.45, 0.6, "background.noise-stated-too-high"),
    ],
)
def test_a_stated_figure_is_held_to_its_limit(
    example, tmp_path, clause, field, within, beyond, rule
):
    state(example, {field: within})
    assert judged(example, clause, tmp_path, quick=True)[1] == []
    state(example, {field: beyond})
    outcome, [finding] = judged(example, clause, tmp_path, quick=True)
    assert (outcome, finding.rule, finding.measured) == ("failed", rule, beyond)


@pytest.mark.parametrize(
    ("which", "minutes", "wrong"),
    [("post", 30, False), ("post", -30, True), ("pre", -30, False), ("pre", 30, True)],
)
def test_the_background_is_taken_when_its_name_says(example, which, minutes, wrong):
    def move(rows):
        [task] = [row for row in rows if "imagery" in row["filename"]]
        [rest] = [row for row in rows if f"acq-{which}" in row["filename"]]
        start = datetime.fromisoformat(task["acq_time"]) + timedelta(minutes=minutes)
        rest["acq_time"] = start.isoformat()

    edit_rows(example / "sub-02" / "sub-02_scans.tsv", move)
    findings = check(example, "background.out-of-order", quick=True).findings
    assert [f"acq-{which}" in each.path for each in findings] == [True] * wrong


@pytest.mark.parametrize(
    ("told", "wrong"),
    [
        ({}, True),
        ({"value.Levels": {"4": "A low tone", "5": "A high tone"}}, False),
        ({"pitch.Levels": {"low": "500 Hz", "high": "900 Hz"}}, False),
    ],
)
def test_one_label_for_two_codes(tmp_path, told, wrong):
    events = beside(add_recording(tmp_path), "events.tsv")
    row = {"onset": 0.1, "duration": 0, "trial_type": "tone", "value": 4, "pitch": "low"}
    write_rows(events, [row, row | {"onset": 0.5, "value": 5, "pitch": "high"}])
    edit_json(events.with_suffix(".json"), {"trial_type.Levels.tone": "A tone", **told})
    report = check(tmp_path, "labels.shared-description", "labels.two-meanings")
    assert [each.rule for each in report.findings] == ["labels.shared-description"] * wrong


def write_eeglab(path):
    shape = {"nbchan": 1.0, "pnts": 50.0, "trials": 4.0, "srate": 100.0}
    savemat(path.with_suffix(".set"), shape | {"data": np.ones((1, 50, 4), "f4")})


def write_brainvision(path):
    path.with_suffix(".eeg").write_bytes(bytes(400))
    path.with_suffix(".vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={path.stem}.eeg\nNumberOfChannels=1\nSamplingInterval=10000\n"
        "SegmentationType=MARKERBASED\nSegmentDataPoints=50\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=Cz,,0.1\n",
        "utf-8",
    )


@pytest.mark.parametrize("write", [write_eeglab, write_brainvision])
def test_a_file_of_epochs_is_not_continuous(tmp_path, write):
    path = add_recording(tmp_path, sidecar={"RecordingType": "continuous"})
    path.unlink()
    write(path)
    rules = ("metadata.holds-epochs", "metadata.epoched")
    [finding] = check(tmp_path, *rules, profile="bids").findings
    assert finding.message == "RecordingType is continuous, but the file holds 4 epochs"
    edit_json(path.with_suffix(".json"), {"RecordingType": "epoched"})
    assert [each.rule for each in check(tmp_path, *rules).findings] == ["metadata.epoched"]
    edit_json(path.with_suffix(".json"), {"RecordingType": None})
    assert check(tmp_path, *rules, profile="bids").findings == ()
    assert requirement(check(tmp_path, *rules), "EEG-DATA 6.1.1").outcome == "failed"
