"""Stated values that cannot be true are found under the profile `bids`, once each."""

import pytest

from tests.datasets import add_recording, beside, check, edit_json, requirement, write_rows

VALUE, FILTER = "metadata.value-impossible", "metadata.filter-impossible"
RULES = (VALUE, FILTER, "metadata.date-in-future", "metadata.channel-count-mismatch")
PLACES = ("impedance.invalid", "electrodes.misplaced", "electrodes.wrong-units")
SIDECAR = {"SamplingFrequency": 500, "RecordingDuration": 120}


def found(root, *rules):
    report = check(root, *(rules or RULES), profile="bids", quick=True)
    assert all("BASIC sidecars" in each.clauses for each in report.findings)
    return [(each.rule, each.severity) for each in report.findings]


def absent(root, name="sub-01_task-a_eeg", **sidecar):
    """A recording whose content is absent, so that only what is stated counts."""
    path = add_recording(root, name, sidecar=SIDECAR | sidecar)
    path.write_bytes(b"")
    return path


@pytest.mark.parametrize(
    ("field", "possible", "impossible"),
    [
        ("PowerLineFrequency", 59.94, 220),
        ("HeadCircumference", 34, 0.57),
        ("EpochLength", 120, 2000),
        ("SamplingFrequency", 30000, 0),
        ("RecordingDuration", 86400, -4),
        ("BCI.ADCBits", 32, 40),
        ("BCI.ImpedanceMeasurement.CurrentPeakToPeak", 0.006, 0),
    ],
)
def test_a_field_of_the_sidecar(tmp_path, field, possible, impossible):
    sidecar = absent(tmp_path).with_suffix(".json")
    edit_json(sidecar, {field: possible})
    assert found(tmp_path) == []
    edit_json(sidecar, {field: impossible})
    assert found(tmp_path) == [(VALUE, "error")]


def test_what_a_schema_forbids_is_left_to_its_rule(tmp_path):
    absent(tmp_path, PowerLineFrequency=-50, HeadCircumference=0, BCI={"ADCBits": 500})
    assert found(tmp_path, VALUE, "metadata.field-invalid") == [("metadata.field-invalid", "error")]


def cutoff(name, hertz):
    return {name: {"Cutoff (Hz)": hertz}}


@pytest.mark.parametrize(
    ("hardware", "software", "severity"),
    [
        (cutoff("Lowpass", 250), cutoff("Highpass", 1), None),
        (cutoff("Lowpass", 2000), "n/a", "warning"),
        (cutoff("Lowpass", 2000), {"Decimation": {"Factor": 10}}, None),
        ("n/a", cutoff("Lowpass", 400), "error"),
        ("n/a", cutoff("Butterworth", 400), "error"),
        ("n/a", cutoff("Notch", 500), "error"),
        (cutoff("Highpass", -0.5), "n/a", "error"),
        (cutoff("Lowpass", 70), cutoff("Highpass", 80), "error"),
        ("n/a", {"Bandpass": {"Low cutoff (Hz)": 70, "High cutoff (Hz)": 40}}, "error"),
        ("n/a", {"Bandpass": {"Low cutoff (Hz)": 70, "High cutoff (Hz)": 0.5}}, None),
        ("n/a", {"Highpass": {"Hz": 1, "Fs (Hz)": 500, "Gain at cutoff (dB)": -6}}, None),
    ],
)
def test_filters_of_the_sidecar(tmp_path, hardware, software, severity):
    absent(tmp_path, HardwareFilters=hardware, SoftwareFilters=software)
    assert found(tmp_path) == ([(FILTER, severity)] if severity else [])


@pytest.mark.parametrize(
    ("rows", "severity"),
    [
        ([(0, 250, "[60, 120, 180, 240, 300]")], None),
        ([(100, 0.3, "n/a")] * 3, "info"),
        ([(100, 0.3, "n/a"), (0.3, 100, "n/a")], "error"),
        ([(90, 35, "n/a")] * 3, "error"),
        ([(-0.1, 35, "n/a")] * 3, "error"),
        ([(0.1, 600, "n/a")] * 3, "warning"),
        ([(0.1, 35, 450)] * 3, "error"),
    ],
)
def test_filters_of_the_channels(tmp_path, rows, severity):
    columns = ("name", "low_cutoff", "high_cutoff", "notch")
    listed = [dict(zip(columns, (f"E{n}", *row), strict=True)) for n, row in enumerate(rows)]
    write_rows(beside(absent(tmp_path), "channels.tsv"), listed)
    assert found(tmp_path) == ([(FILTER, severity)] if severity else [])


def test_an_envelope_is_low_passed_below_its_high_pass(tmp_path):
    eeg = {"name": "Cz", "type": "EEG", "low_cutoff": 0.5, "high_cutoff": 100}
    emg = {"name": "chin", "type": "EMG", "low_cutoff": 16, "high_cutoff": 0.7}
    write_rows(beside(absent(tmp_path), "channels.tsv"), [eeg, emg])
    assert found(tmp_path) == []


@pytest.mark.parametrize(
    ("row", "unit", "wrong"),
    [
        ({"age": -1}, None, True),
        ({"age": 400}, None, True),
        ({"age": 400}, "days", False),
        ({"height": 1.8}, None, False),
        ({"height": 1.8}, "cm", True),
        ({"weight": 3400}, None, True),
        ({"weight": 3400}, "g", False),
        ({"weight": 0.03, "species": "mus musculus"}, None, False),
    ],
)
def test_participants(tmp_path, row, unit, wrong):
    absent(tmp_path)
    write_rows(tmp_path / "participants.tsv", [{"participant_id": f"sub-{n}"} | row for n in "12"])
    if unit:
        edit_json(tmp_path / "participants.json", {next(iter(row)): {"Units": unit}})
    assert found(tmp_path) == [(VALUE, "error")] * wrong


@pytest.mark.parametrize(
    ("time", "unit", "wrong"),
    [(-0.2, "s", False), (-999, "s", True), (380, "s", True), (380, "ms", False)],
)
def test_a_response_may_come_early_but_not_outside_the_recording(tmp_path, time, unit, wrong):
    events = beside(absent(tmp_path), "events.tsv")
    write_rows(events, [{"onset": 1, "duration": 0, "response_time": time}])
    edit_json(events.with_suffix(".json"), {"response_time.Units": unit})
    assert found(tmp_path) == [(VALUE, "error")] * wrong


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("1920-02-29", []),
        ("1921-02-29", [(VALUE, "error")]),
        ("2921-02-20", [("metadata.date-in-future", "warning")]),
    ],
)
def test_the_day_of_acquisition(tmp_path, day, expected):
    row = {"filename": f"eeg/{absent(tmp_path).name}", "acq_time": f"{day}T09:00:00"}
    write_rows(tmp_path / "sub-01" / "sub-01_scans.tsv", [row])
    assert found(tmp_path) == expected


def test_landmarks_lie_on_a_head(tmp_path):
    frame = absent(tmp_path).with_name("sub-01_coordsystem.json")
    points = {"NAS": [0, 0.1, 0], "LPA": [-0.08, 0, 0], "RPA": [0.08, 0, 0]}
    edit_json(frame, {"FiducialsCoordinates": points, "FiducialsCoordinateUnits": "m"})
    assert found(tmp_path) == []
    edit_json(frame, {"FiducialsCoordinateUnits": "mm"})
    assert found(tmp_path) == [(VALUE, "error")]


def shaft(root, change=None, **sidecar):
    """Eight contacts 5 mm apart, and an ECG electrode on the chest."""
    path = absent(root, "sub-01_task-a_ieeg", **sidecar)
    rows = [
        {"name": f"A{n}", "x": 5 * n, "y": 9, "z": 20, "size": 5, "impedance": 1.5}
        for n in range(1, 9)
    ]
    rows.append({**rows[0], "name": "ECG", "z": -350, "impedance": 0})
    rows[2] |= change or {}
    write_rows(path.with_name("sub-01_electrodes.tsv"), rows)
    edit_json(path.with_name("sub-01_coordsystem.json"), {"iEEGCoordinateUnits": "mm"})
    types = [{"name": r["name"], "type": "ECG" if r["name"] == "ECG" else "SEEG"} for r in rows]
    write_rows(beside(path, "channels.tsv"), types)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({}, None),
        ({"y": -120}, None),
        ({"y": 290}, "electrodes.misplaced"),
        ({"x": 5}, "electrodes.coincide"),
        ({"size": 0}, VALUE),
        ({"impedance": 0}, "impedance.invalid"),
        ({"impedance": -2}, "impedance.invalid"),
        ({"impedance": 4e9}, "impedance.invalid"),
    ],
)
def test_a_contact(tmp_path, change, rule):
    shaft(tmp_path, change)
    assert found(tmp_path, VALUE, *PLACES, "electrodes.coincide") == [(rule, "error")] * bool(rule)


@pytest.mark.parametrize(("count", "wrong"), [(8, False), (12, True)])
def test_the_count_of_implanted_channels(tmp_path, count, wrong):
    shaft(tmp_path, SEEGChannelCount=count, ECGChannelCount=1)
    assert found(tmp_path) == [("metadata.channel-count-mismatch", "warning")] * wrong


@pytest.mark.parametrize(
    "name", ["ieeg_visual", "gripforce_ieeg", "tiny_eeg", "eeg_matchingpennies"]
)
def test_no_false_alarm_on_public_datasets(data, name):
    report = check(data / "bids" / name, *RULES, *PLACES, profile="bids", quick=True)
    assert report.recordings
    assert [each for each in report.findings if each.severity != "info"] == []


def test_a_zero_from_a_meter_of_whole_kilohms_is_no_evidence(data):
    report = check(data / "bids" / "tiny_eeg", "impedance", quick=True)
    assert "an impedance of 0 is no measurement" in requirement(report, "EEG-DATA 4.2").notes


def test_equal_channels_tables_each_get_their_own_finding(tmp_path):
    tables = [beside(absent(tmp_path, f"sub-0{n}_task-a_eeg"), "channels.tsv") for n in (1, 2)]
    for table in tables:
        table.write_bytes(b"name\ttype\tlow_cutoff\nCz\tEEG\t-1\n")
    report = check(tmp_path, FILTER, profile="bids", quick=True)
    assert [tmp_path / each.path for each in report.findings] == tables
