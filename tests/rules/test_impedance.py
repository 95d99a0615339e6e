from datetime import datetime

import numpy as np
import pytest

from bcidata.formats.nwb.writer import write_nwb
from tests.datasets import add_recording, beside, check, edit_json, fired, requirement, write_rows
from tests.formats.edf_builder import Signal

NAMES = ("C3", "Cz", "C4")
METHODS = {"eeg": {"Frequency": 30, "CurrentPeakToPeak": 20}, "ieeg": {"Frequency": 1000}}
FIELD = "BCI.ImpedanceMeasurement"


def write(root, before=(4, 4, 4), after=(4, 4, 4), kind="EEG", session="1", bad=(), labels=NAMES):
    """A session with its impedances; returns the recording."""
    datatype = "eeg" if kind == "EEG" else "ieeg"
    name = f"sub-01_ses-{session}_task-a_{datatype}"
    recording = add_recording(root, name, map(Signal, labels), {FIELD: METHODS[datatype]})
    rows = [{"name": n, "type": kind, "status": "bad" if n in bad else "good"} for n in labels]
    write_rows(beside(recording, "channels.tsv"), rows)
    columns = {"name": NAMES, "impedance": before, "impedance_after": after}
    rows = [{key: cells[row] for key, cells in columns.items() if cells} for row in range(3)]
    write_rows(electrodes(recording), rows)
    return recording


def electrodes(recording):
    return recording.with_name(recording.name.partition("task")[0] + "electrodes.tsv")


def findings(root, *select):
    found = check(root, *(select or ["impedance"])).findings
    return [(f.rule.partition(".")[2], f.channel) for f in found]


def test_the_limit_itself_passes_and_the_highest_is_reported(tmp_path):
    write(tmp_path, (1, 10, 3), (10, 1, 2))
    report = check(tmp_path, "impedance")
    clause = requirement(report, "EEG-DATA 4.2")
    assert (list(report.findings), clause.outcome, clause.measured) == ([], "declared", 10)


@pytest.mark.parametrize("when", ["before", "after"])
def test_too_high(tmp_path, when):
    table = electrodes(write(tmp_path, **{when: (4, 10.1, 4)}))
    [found] = check(tmp_path, "impedance").findings
    assert (found.rule, found.measured, found.limit) == ("impedance.too-high", 10.1, 10)
    assert (tmp_path / found.path, found.line, found.channel) == (table, 3, "Cz")
    assert when in found.message


def test_a_bad_channel_is_not_in_use(tmp_path):
    write(tmp_path, (4, 80, "n/a"), bad=("Cz", "C4"))
    assert findings(tmp_path) == []


def test_an_electrode_of_two_bipolar_channels_is_reported_once(tmp_path):
    write(tmp_path, (4, 80, 4), labels=("C3-Cz", "Cz-C4"))
    assert findings(tmp_path) == [("too-high", "C3-Cz")]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"before": None, "after": None}, "no impedance is on record"),
        ({"before": ["n/a"] * 3, "after": None}, "no impedance is on record"),
        ({"after": None}, "no impedance is on record from after the recording"),
        ({"before": None}, "no impedance is on record from before the recording"),
        ({"after": (4, "n/a", 4)}, "Cz has no impedance from after the recording"),
        ({"before": (4, "n/a", 4), "after": (4, "n/a", 4)}, "Cz has no impedance"),
    ],
)
def test_what_is_missing_is_said_once(tmp_path, columns, message):
    write(tmp_path, **columns)
    found = check(tmp_path, "impedance").findings
    assert [(f.rule, f.message) for f in found] == [("impedance.missing", message)]


def test_the_channels_table_is_read_too(tmp_path):
    recording = write(tmp_path, None, labels=[f"EEG {name}-Ref" for name in NAMES])
    rows = [
        {"name": f"EEG {n}-Ref", "type": "EEG", "impedance": 11 if n == "C4" else 4} for n in NAMES
    ]
    write_rows(beside(recording, "channels.tsv"), rows)
    assert findings(tmp_path) == [("too-high", "EEG C4-Ref")]


@pytest.mark.parametrize("cell", ["-0.1", "high", "inf"])
def test_a_cell_that_is_no_impedance(tmp_path, cell):
    write(tmp_path, (4, cell, 4))
    assert findings(tmp_path) == [("invalid", "Cz")]


def test_a_column_of_words_is_one_finding(tmp_path):
    write(tmp_path, ["good"] * 3)
    assert findings(tmp_path) == [("invalid", None)]


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (None, ("invalid", None)),
        ("V", ("invalid", None)),
        ("Ohm", ("too-high", "C4")),
        ("Ω", ("too-high", "C4")),
    ],
)
def test_ohms_count_where_they_are_declared(tmp_path, unit, expected):
    table = electrodes(write(tmp_path, (4000, 10000, 10001), (4000, 4000, 4000)))
    if unit:
        edit_json(table.with_suffix(".json"), {"impedance.Units": unit})
    assert findings(tmp_path) == [expected]


def test_a_table_from_a_spreadsheet_gets_the_same_verdict(tmp_path):
    text = "name;impedance;impedance_after\r\nC3;4,5;4\r\nCz;10,5;4\r\n\r\nC4;4;4\r\n"
    electrodes(write(tmp_path)).write_bytes(text.encode("utf-16"))
    assert findings(tmp_path, "impedance.too-high") == [("too-high", "Cz")]


@pytest.mark.parametrize(
    ("kind", "field", "inside", "outside"),
    [
        ("EEG", "Frequency", 5, 4.9),
        ("EEG", "Frequency", 35, 35.1),
        ("EEG", "CurrentPeakToPeak", 10, 9.9),
        ("EEG", "CurrentPeakToPeak", 50, 50.1),
        ("ECOG", "Frequency", 980, 979),
        ("ECOG", "Frequency", 1030, 1031),
    ],
)
def test_the_method_is_in_range(tmp_path, kind, field, inside, outside):
    sidecar = write(tmp_path, kind=kind).with_suffix(".json")
    edit_json(sidecar, {f"{FIELD}.{field}": inside})
    assert findings(tmp_path) == []
    edit_json(sidecar, {f"{FIELD}.{field}": outside})
    assert findings(tmp_path) == [("method-out-of-range", None)]


@pytest.mark.parametrize(
    "change", [{FIELD: None}, {f"{FIELD}.Frequency": None}, {f"{FIELD}.Frequency": "low"}]
)
def test_the_method_is_stated(tmp_path, change):
    edit_json(write(tmp_path).with_suffix(".json"), change)
    assert findings(tmp_path) == [("method-missing", None)]


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ("ECOG", 5, []),
        ("ECOG", 5.1, [("above-advised", "warning")]),
        ("SEEG", 10, []),
        ("SEEG", 10.1, [("above-advised", "warning")]),
        ("SEEG", 1000, [("above-advised", "warning")]),
        ("SEEG", 1001, [("too-high", "error")]),
    ],
)
def test_an_implant_that_misses_only_the_stricter_figure_gets_a_warning(
    tmp_path, kind, value, expected
):
    write(tmp_path, (1, value, 1), None, kind)
    report = check(tmp_path, "impedance")
    assert [(f.rule.partition(".")[2], f.severity) for f in report.findings] == expected
    assert requirement(report, "GBT 4.1.2.4.2").outcome == (
        "failed" if value > 1000 else "declared"
    )


def course(root, values):
    for session, value in values.items():
        write(root, (2, value, 2), None, "SEEG", session)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((4.5, 5, 5.5), []),  # (5.5 − 4.5) / 5 is 20%
        ((4.5, 5, 5.6), [("unstable", "Cz")]),
        ((4, 6), [("unstable", "Cz")]),  # a step of exactly 50%
        ((4, 6.1), [("jump", "Cz")]),
        ((4, 1.9), [("jump", "Cz")]),
    ],
)
def test_an_implant_is_stable_over_sessions(tmp_path, values, expected):
    course(tmp_path, dict(enumerate(values)))
    report = check(tmp_path, "impedance")
    assert findings(tmp_path) == expected
    assert requirement(report, "GBT 4.2.4.1-3").outcome == ("failed" if expected else "measured")


def test_before_and_after_are_two_measurements_of_an_implant_only(tmp_path):
    write(tmp_path / "implant", after=(4, 9, 4), kind="SEEG")
    write(tmp_path / "scalp", after=(4, 9, 4))
    assert fired(tmp_path / "implant", "impedance") == ["impedance.jump"]
    assert fired(tmp_path / "scalp", "impedance") == []


def test_sessions_follow_their_dates_or_else_their_numbers(tmp_path):
    course(tmp_path, {"1": 4, "2": 5.5, "10": 7.5})
    assert findings(tmp_path) == [("unstable", "Cz")]
    days = {"1": 1, "10": 2, "2": 3}
    rows = [
        {"session_id": f"ses-{s}", "acq_time": f"1920-01-0{d}T10:00:00"} for s, d in days.items()
    ]
    write_rows(tmp_path / "sub-01" / "sub-01_sessions.tsv", rows)
    assert findings(tmp_path) == [("jump", "Cz")]


def test_one_measurement_shows_no_stability_however_many_runs_share_it(tmp_path):
    course(tmp_path, {"1": 4})
    add_recording(tmp_path, "sub-01_ses-1_task-b_ieeg", map(Signal, NAMES))
    assert requirement(check(tmp_path, "impedance"), "GBT 4.2.4.1-3").outcome == "no-evidence"


def test_an_nwb_file_gives_its_own_impedances_and_positions(tmp_path):
    write_nwb(
        path := tmp_path / "array.nwb",
        identifier="array",
        description="synthetic",
        start=datetime(1920, 1, 1),
        subject="01",
        names=["A", "B", "C"],
        positions_mm=np.array([[1, 1, 1], [1, 1.4, 1], [1, 1.8, 1]]),
        impedances_kohm=[8, 1200, 8],
        samples=np.zeros((3, 100), np.int16),
        microvolts_per_step=1,
        rate=1000,
        trials=[],
        spikes=[],
    )
    assert findings(path, "impedance", "electrodes") == [("too-high", "B")]


def test_the_task_answers_for_the_background_of_its_session(tmp_path):
    task = write(tmp_path)
    electrodes(task).unlink()
    rows = [{"name": n, "type": "EEG", "impedance": 4, "impedance_after": 5} for n in NAMES]
    write_rows(beside(task, "channels.tsv"), rows)
    add_recording(tmp_path, "sub-01_ses-1_task-background_acq-pre_eeg", map(Signal, NAMES))
    report = check(tmp_path, "impedance")
    assert (list(report.findings), requirement(report, "EEG-DATA 4.2").outcome) == ([], "declared")
    add_recording(tmp_path, "sub-01_ses-2_task-background_acq-pre_eeg", map(Signal, NAMES))
    assert findings(tmp_path) == [("missing", None)]
