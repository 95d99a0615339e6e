"""The number of kinds of label, their hierarchy, and their time stamps."""

import pytest

from bcidata.facts import dictionary as events_json
from tests.datasets import add_recording, beside, check, edit_json, requirement, write_rows

KINDS = "labels.too-few-kinds"
HIERARCHY = "metadata.label-hierarchy-missing"
START = "metadata.start-imprecise"
# With these, no other rule of the clause hides the outcome.
OF_KINDS = (KINDS, "labels.missing", "labels.coverage")


def labelled(root, columns, dictionary=None, name="sub-01_task-a_eeg"):
    """A recording with these columns in its events table, and the same events in its file."""
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    rows = [{"onset": at / 100, "duration": 0} | row for at, row in enumerate(rows, 1)]
    events = [(row["onset"], str(row["value"])) for row in rows if "value" in row]
    path = add_recording(root, name, events=events)
    write_rows(beside(path, "events.tsv"), rows)
    edit_json(beside(path, "events.json"), dictionary or {})


def levels(column, *labels, key="Levels"):
    return {f"{column}.{key}": {str(label): f"About {label}" for label in labels}}


def state(root, **fields):
    changes = {f"BCI.{name.replace('_', '.')}": value for name, value in fields.items()}
    edit_json(root / "dataset_description.json", changes)


@pytest.mark.parametrize(("kinds", "found"), [(39, [(39, 40)]), (40, []), (41, [])])
def test_forty_frequencies_need_forty_kinds_of_label(tmp_path, kinds, found):
    labelled(tmp_path, {"value": range(1, 21)})
    labelled(tmp_path, {"value": range(11, kinds + 1)}, name="sub-02_task-a_eeg")
    labelled(tmp_path, {"value": [98, 99]}, name="sub-02_task-background_eeg")
    state(tmp_path, Paradigm_Conditions=40)
    findings = check(tmp_path, KINDS).findings
    assert [(f.measured, f.limit) for f in findings] == found
    assert all(f.severity == "error" and "EEG-DATA 4.13.3" in f.clauses for f in findings)


@pytest.mark.parametrize(
    ("columns", "dictionary", "kinds"),
    [
        ({"trial_type": "aabb", "hand": "lrlr"}, levels("hand", "l", "r"), 4),
        ({"trial_type": "aabb", "response_time": "1234"}, {}, 2),
        ({"trial_type": "aaaa", "flicker": "7899"}, {"flicker.Units": "Hz"}, 3),
        ({"trial_type": "aabb", "value": "1234"}, {"value.Units": "s"}, 2),
        ({"value": ["1", "1.0", "Stimulus/S  1", "n/a"]}, {}, 1),
    ],
)
def test_what_makes_a_kind(tmp_path, columns, dictionary, kinds):
    labelled(tmp_path, columns, dictionary)
    state(tmp_path, Paradigm_Conditions=9)
    assert [f.measured for f in check(tmp_path, KINDS).findings] == [kinds]


def test_a_table_with_fewer_columns_adds_no_kinds(tmp_path):
    labelled(tmp_path, {"value": "12", "trial_type": "ab"})
    labelled(tmp_path, {"value": "12"}, name="sub-02_task-a_eeg")
    add_recording(tmp_path, "sub-03_task-a_eeg", events=[(0.1, "2"), (0.2, "3")])
    state(tmp_path, Paradigm_Conditions=4)
    assert [f.measured for f in check(tmp_path, KINDS).findings] == [3]


@pytest.mark.parametrize(
    ("described", "conditions", "outcome"),
    [((1, 2), 2, "measured"), ((1, 2), None, "declared"), ((1, 2, 3), None, "no-evidence")],
)
def test_the_count_is_measured_only_against_a_stated_one(tmp_path, described, conditions, outcome):
    labelled(tmp_path, {"value": [1, 2, 1]}, levels("value", *described))
    if conditions:
        state(tmp_path, Paradigm_Conditions=conditions)
    report = check(tmp_path, *OF_KINDS)
    assert not report.findings
    assert requirement(report, "EEG-DATA 4.13.3").outcome == outcome


def test_a_part_of_a_dataset_may_lack_conditions(tmp_path):
    labelled(tmp_path, {"value": [1, 2]})
    labelled(tmp_path, {"value": [3, 4]}, name="sub-02_task-a_eeg")
    state(tmp_path, Paradigm_Conditions=4)
    report = check(tmp_path / "sub-01", *OF_KINDS)
    assert not report.findings
    assert requirement(report, "EEG-DATA 4.13.3").outcome == "not-checked"


@pytest.mark.parametrize(
    ("columns", "dictionary", "shown"),
    [
        ({"trial_type": "ab"}, levels("trial_type", "a", "b", key="HED"), True),
        ({"trial_type": "ab", "HED": ["Sensory-event", "Agent-action"]}, {}, True),
        ({"trial_type": ["move/left", "move/right", "rest"]}, {}, True),
        ({"trial_type": "aab", "value": "123"}, levels("value", 1, 2, 3), True),
        ({"trial_type": "abc"}, levels("trial_type", "a", key="HED"), False),
        ({"trial_type": ["Comment/start", "Comment/stop", "go/no-go"]}, {}, False),
        ({"trial_type": "aab", "value": "123"}, {}, False),  # a counter
        ({"trial_type": "aba", "value": "121"}, levels("value", 1, 2), False),  # two names
        ({"trial_type": "aabb", "value": "1231"}, levels("value", 1, 2, 3), False),  # crossed
    ],
)
def test_what_shows_a_hierarchy(tmp_path, columns, dictionary, shown):
    labelled(tmp_path, columns, dictionary)
    report = check(tmp_path, HIERARCHY, profile="gbt")
    assert [f.rule for f in report.findings] == ([] if shown else [HIERARCHY])
    assert requirement(report, "GBT 7.3.2-1.2b").outcome == ("measured" if shown else "no-evidence")


@pytest.mark.parametrize(
    ("text", "outcome"),
    [("Task > hand", "declared"), ("There is no hierarchy.", "no-evidence"), ("x", "no-evidence")],
)
def test_a_stated_hierarchy(tmp_path, text, outcome):
    labelled(tmp_path, {"trial_type": "ab"})
    state(tmp_path, LabelHierarchy=text)
    report = check(tmp_path, HIERARCHY, profile="gbt")
    assert requirement(report, "GBT 7.3.2-1.2b").outcome == outcome


def started(root, time, name="sub-01_task-a_ieeg"):
    path = add_recording(root, name)
    rows = [{"filename": f"ieeg/{path.name}", "acq_time": time}]
    write_rows(root / "sub-01" / "sub-01_scans.tsv", rows)


@pytest.mark.parametrize(
    ("time", "said"),
    [
        ("1920-01-02T09:00:00.000000Z", []),
        ("1920-01-02T17:00:00.123456+08:00", []),
        ("1920-01-02T09:00:00.123Z", ["the start is not given to the microsecond"]),
        ("1920-01-02T09:00:00.123456", ["the start has no time zone"]),
        ("1920-01-02T09:00", ["the start has no time zone, and is not given to the microsecond"]),
    ],
)
def test_a_start_in_utc_to_the_microsecond(tmp_path, time, said):
    started(tmp_path, time)
    assert [f.message for f in check(tmp_path, START).findings] == said


@pytest.mark.parametrize(("profile", "severity"), [("bci", "warning"), ("gbt", "error")])
def test_an_imprecise_start_fails_its_clause(tmp_path, profile, severity):
    started(tmp_path, "1920-01-02T09:00:00")
    report = check(tmp_path, START, profile=profile)
    assert [f.severity for f in report.findings] == [severity]
    assert requirement(report, "GBT 7.1.2-time").outcome == "failed"


def test_a_recording_without_a_task_needs_no_precise_start(tmp_path):
    started(tmp_path, "1920-01-02T09:00:00", "sub-01_task-noise_ieeg")
    assert not check(tmp_path, START).findings


def test_an_inherited_dictionary_is_gone_through_once_for_all_recordings(tmp_path, monkeypatch):
    for subject in "123":
        labelled(tmp_path, {"value": [1, 2]}, name=f"sub-0{subject}_task-a_eeg")
    edit_json(tmp_path / "task-a_events.json", levels("value", 1, 2, 3))
    read = []
    monkeypatch.setattr(events_json, "_text", lambda level: read.append(level) or level)
    assert not check(tmp_path, KINDS, "labels.undefined", "labels.shared-description").findings
    assert read == ["About 1", "About 2", "About 3"]
