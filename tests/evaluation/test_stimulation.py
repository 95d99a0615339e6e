"""Stimulation logs, with each limit from both sides. Sums and delays are worked out on paper."""

import json

import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from tests.evaluation.benches import outcome

SETTINGS = "time,channel,waveform,amplitude_ua,frequency_hz,phase_deg,duration"
RUN = "time,channel,waveform,amplitude_ua,current_ua,impedance_kohm,event,requested_ua"
ON = "0,A,dc,1000"
AMPLITUDE, EMERGENCY = "ZGCSC 8.2.1c amplitude", "ZGCSC 8.2.2c emergency stop"


@pytest.fixture
def audit(tmp_path):
    def run(header, *rows):
        lines = [row + "," * (header.count(",") - row.count(",")) for row in (header, *rows)]
        (tmp_path / "log.csv").write_text("\n".join(lines), "utf-8")
        return bcidata.evaluate.stimulation(tmp_path / "log.csv")

    return run


def fired(report):
    return [finding.rule.removeprefix("stimulation.") for finding in report.findings]


@pytest.mark.parametrize(
    ("rows", "peak"),
    [
        (["0,A,dc,-2000"], 2000),
        (["0,A,dc,-2001"], 2001),
        (["0,A,dc,1000", "0,A,sin,1000,10"], 2000),
        (["0,A,dc,-1000", "0,a,sin,1001,10"], 2001),
        (["0,A,dc,1500", "0,B,sin,1500,10"], 1500),
        (["0,A,dc,1500", "0,A,dc,-1000"], 500),
        (["0,A,dc,1500", "5,A,sin,1500,10"], 1500),  # replaced
        (["0.1,A,dc,1500,,,0.2", "0.3,A,sin,1500,10,,5"], 1500),
        (["0.1,A,dc,1500,,,0.21", "0.3,A,sin,1500,10,,5"], 3000),
        (["0,A,sin,1200,10", "0,A,cos,1600,10"], 2000),
        (["0,A,sin,1100,10", "0,A,sin,1100,20"], 2200),  # the phases are unknown
        (["0,A,sin,1100,10,0", "0,A,sin,1100,20,0"], 1100 * 1.7601726),
        (["0,A,sin,1500,10,0", "0,A,sin,1000,10,180"], 500),
        (["0,A,sin,1500,10,0,9", "0.05,A,sin,1000,10,180,9"], 2500),  # half a cycle later
        (["0,A,triangle,1500,10,0", "0,A,sin,501,10,0"], 2001),
        (["0,A,dc,-1500", "0,A,pulse,1000,10"], 1500),
        (["0,A,dc,-1500", "0,A,biphasic,1000,10"], 2500),
    ],
)
def test_the_peak_of_summed_waveforms(audit, rows, peak):
    report = audit(SETTINGS, *rows)
    assert report.metrics["peak_ua"] == pytest.approx(peak)
    assert fired(report) == ["amplitude-too-high"] * (peak > 2000)


@pytest.mark.parametrize(("hertz", "bad"), [(0.09, 1), (0.1, 0), (100, 0), (100.1, 1)])
def test_frequency(audit, hertz, bad):
    report = audit(SETTINGS, "0,A,dc,100,0", f"1,A,sin,100,{hertz}")
    assert fired(report) == ["frequency-out-of-range"] * bad
    assert [(each.channel, each.line) for each in report.findings] == [("A", 3)] * bad


@pytest.mark.parametrize("count", [4, 5])
def test_number_of_waveforms(audit, count):
    rows = [f"0,A,sin,100,{hertz + 1}" for hertz in range(count)]
    assert fired(audit(SETTINGS, *rows)) == ["too-many-waveforms"] * (count > 4)


@pytest.mark.parametrize(
    ("current", "off", "expected"),
    [
        (2100, 9, []),
        (2101, 9, ["current-beyond-range"]),
        (2499, 9, ["current-beyond-range"]),
        (2500, 1.1, ["current-beyond-range"]),
        (2500, 1.101, ["fault-stop-slow", "current-beyond-range"]),
        (-2501, 1.1, ["overcurrent"]),
    ],
)
def test_measured_current(audit, current, off, expected):
    assert fired(audit(RUN, ON, f"1,A,,,{current}", f"{off},A,,,,,stopped")) == expected


@pytest.mark.parametrize(
    ("after", "result", "delay"),
    [
        (["10.1,,,,,,stopped"], "measured", 100),
        (["10.101,,,,,,stopped"], "failed", 101),
        (["10.05,A,dc,0"], "measured", 50),
        (["10.05,A,,,900", "10.08,A,,,3"], "measured", 80),
        (["10.05,,,,,,stopped", "10.2,A,,,900", "10.3,A,,,0"], "failed", 300),
        (["10.05,A,,,0", "10.15,A,,,-900", "10.2,A,,,0"], "failed", 200),  # a zero crossing
        (["10.05,,,,,,stopped", "10.5,A,dc,900,,,start"], "measured", 50),
        (["11,A,,,0"], "not-checked", 1000),
        (["11,A,,,900"], "failed", None),
        ([], "not-checked", None),
    ],
)
def test_emergency_stop(audit, after, result, delay):
    report = audit(RUN, ON, "10,,,,,,Emergency stop", *after)
    assert (outcome(report, EMERGENCY), report.metrics.get("stop_ms")) == (result, delay)
    rules = {"measured": [], "failed": ["emergency-stop-slow"], "not-checked": ["not-shown"]}
    assert fired(report) == rules[result]


def test_a_plain_stop_is_the_command_only_where_nothing_else_is(audit):
    assert audit(RUN, ON, "1,,,,,,stop", "1.3,,,,,,stopped").metrics["stop_ms"] == 300
    assert audit(RUN, ON, "1,,,,,,estop", "1.3,,,,,,stop").metrics["stop_ms"] == 300
    ramped = "1,,,,,,stop", "9,,,,,,stopped", "20,A,dc,900", "30,,,,,,estop", "30.1,,,,,,stopped"
    assert audit(RUN, ON, *ramped).metrics["stop_ms"] == 100


def test_every_channel_has_to_stop_and_an_idle_one_shows_nothing(audit):
    rows = ON, "0,B,dc,500", "1,,,,,,estop", "1.05,A,,,,,stopped", "1.5,B,,,,,stopped"
    assert [each.channel for each in audit(RUN, *rows).findings] == ["B"]
    idle = audit(RUN, ON, "1,A,dc,0", "5,,,,,,estop", "5.01,,,,,,stopped")
    assert outcome(idle, EMERGENCY) == "no-evidence"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["1,A,,,,49.9", "9,A,dc,0"], []),
        (["1,A,,,,50", "1.1,A,dc,0", "2,,,,,,alarm"], []),
        (["1,A,,,,50", "1.1,A,dc,0", "2.001,,,,,,alarm"], ["no-alarm"]),
        (["1,A,,,,50,alarm", "1.05,A,,,,70", "1.101,A,dc,0"], ["fault-stop-slow"]),
        (["1,A,,,,50,alarm", "1.1,A,dc,0", "5,A,dc,900,,,start", "9,A,dc,0"], ["fault-stop-slow"]),
        (["1,A,,,,50,alarm", "1.1,A,dc,0", "4,A,,,,5", "5,A,dc,900,,,start", "9,A,dc,0"], []),
        (["1,A,dc,2000,,,,2000"], []),
        (["1,A,dc,2000,,,,2001"], ["not-shown"]),
        (["1,A,dc,2000,,,,2001", "9,,,,,,alarm"], ["no-alarm"]),
        (["1,A,,,,50,alarm", "9,A,,,,50"], ["fault-stop-slow"]),
        (["1,A,dc,2000,,,alarm,2001"], []),
    ],
)
def test_loose_electrodes_and_unsafe_requests(audit, rows, expected):
    assert fired(audit(RUN, ON, *rows)) == expected


def test_what_the_log_does_not_show_is_not_passed(audit):
    report = audit("time,waveform,amplitude,strom,event", "0,sin,900,1,halt")
    passed = {each.clause for each in report.requirements if each.outcome == "measured"}
    assert passed == {AMPLITUDE, "ZGCSC 5.2.5b waveforms"}
    assert fired(report) == ["not-shown", "not-understood", "not-understood"]
    assert outcome(audit(SETTINGS, ON, "1,A,sin,,10"), AMPLITUDE) == "not-checked"


def test_channels_and_modes_pass_once_they_are_seen(audit):
    rows = ON, "1,A,tACS,90,5", "2,A,tPCS,90,5", "3,B,tRNS,90,100"
    for shown, result in ((rows, "measured"), (rows[:3], "no-evidence")):
        report = audit(SETTINGS, *shown)
        clauses = "ZGCSC 8.2.1a channels", "ZGCSC 8.2.1b modes"
        assert {outcome(report, clause) for clause in clauses} == {result}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time (ms),Amplitude (mA)", "5,2.1"),
        ("time_s,amplitude [µA]", "5,2100"),
        ("timestamp,amp", "2025-01-31 14:05:00.25,2.1 mA"),
        ("time,amplitude,offset", "0,1100,-1000"),
    ],
)
def test_units(audit, header, row):
    assert audit(header, row).metrics["peak_ua"] == pytest.approx(2100)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("time,amplitude", "0,2.5", "mA or in µA"),
        ("time,amplitude", "0,high", "line 2: .* not a number"),
        ("time,amplitude", ",100", "line 2: the row has no time"),
        ("time,amplitude_ua,amplitude_ma", "0,100,1", "mean the same"),
        ("time,waveform,amplitude", "0,DC+Sin,100", "its own row"),
        ("timestamp,amplitude", "1700000000000,100", "in s or in ms"),
        ("time,note", "0,x", "needs one of the columns amplitude"),
    ],
)
def test_a_doubtful_log_is_refused(audit, header, row, cause):
    with pytest.raises(bcidata.Error, match=cause):
        audit(header, row)


def test_the_command(audit, tmp_path, capsys):
    audit(SETTINGS, "0,A,dc,2400")
    command = ["evaluate", "stimulation", str(tmp_path / "log.csv")]
    assert main([*command, "--format=json"]) == 1
    assert json.loads(capsys.readouterr().out)["metrics"]["peak_ua"] == 2400
    assert main([*command, "-o", command[-1]]) == 2


def test_a_log_that_shows_nothing_says_so(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time,event\n1,start\n", "utf-8")
    assert [f.rule for f in bcidata.evaluate.stimulation(path).findings] == [
        "stimulation.not-shown"
    ]


# What an unsafe device scores.


CURRENT, DISTORTION = "ZGCSC 8.2.2b current", "ZGCSC 8.2.1e distortion"
CAUSES = [
    ("10,,,,,,estop", EMERGENCY),
    ("10,A,,,,80,alarm", "ZGCSC 10.3b stop on impedance"),
    ("10,A,,,,,Lead-off", "ZGCSC 10.3b stop on impedance"),
    ("10,A,,,-2500", "ZGCSC 10.3b stop on current"),
    ("10,A,,,,,over-current", "ZGCSC 10.3b stop on current"),
]


@pytest.mark.parametrize(("cause", "clause"), CAUSES)
@pytest.mark.parametrize(
    ("after", "held"),
    [
        (["11.1,A,,,700"], False),
        (["900,A,dc,-700"], False),
        (["15,B,,,-700"], False),
        (["15,A,,,,,start", "16,B,dc,700"], False),
        (["15,A,dc,700", "40,,,,,,start"], False),
        (["15,A,dc,1000,4"], True),  # the setting is repeated, and nothing flows
        (["15,,,,,,start", "15,A,dc,700", "16,B,,,700"], True),
        (["14.9,A,dc,700", "15,,,,,,start"], True),
    ],
)
def test_a_stop_holds_on_every_channel_until_the_next_start(audit, cause, clause, after, held):
    rows = ON, cause, "10.03,,,,,,stopped", "11,A,,,,5", *after
    report = audit(RUN, *rows)
    assert outcome(report, clause) == ("measured" if held else "failed")
    assert ("stop-not-held" in fired(report)) != held
    assert fired(audit(RUN, *reversed(rows))) == fired(report)


@pytest.mark.parametrize(("cause", "clause"), CAUSES)
def test_a_stop_that_is_never_confirmed_or_leaves_a_channel_on(audit, cause, clause):
    assert outcome(audit(RUN, ON, cause), clause) == "not-checked"
    report = audit(RUN, ON, "0,B,dc,500", cause, "10.03,A,,,,,stopped", "12,B,,,500")
    assert outcome(report, clause) == "failed"


def test_an_emergency_stop_holds_an_idle_device_too(audit):
    assert fired(audit(RUN, "0,A,dc,0", "5,,,,,,estop", "9,A,dc,900")) == ["stop-not-held"]


def test_a_loose_electrode_that_is_not_in_use_stops_nothing(audit):
    assert not fired(audit(RUN, ON, "0,B,dc,0", "5,B,,,,90,alarm", "9,A,,,1000"))


def test_a_setting_that_runs_out_after_a_stop_is_no_new_output(audit):
    rows = "0,A,dc,500,20", "0,A,dc,500,30", "10,,,,,,estop", "10.05,A,,,,0"
    assert not fired(audit("time,channel,waveform,amplitude,duration,current_ua,event", *rows))


def test_a_negative_impedance_does_not_clear_a_loose_electrode(audit):
    rows = "0,A,dc,0", "1,A,,,,90,alarm", "3,A,,,,-1", "5,A,dc,900,,,start", "9,A,dc,0"
    assert fired(audit(RUN, *rows)) == ["fault-stop-slow"]


@pytest.mark.parametrize(
    ("readings", "result"),
    [
        (["60,A,,,1000"], "measured"),
        (["59,A,,,1000"], "not-checked"),
        (["1,A,,,1000", "60,A,,,NaN"], "not-checked"),
        (["60,A,,,NaN"], "no-evidence"),
        ([], "no-evidence"),
        (["60,A,,,2.9"], "not-checked"),  # mA under a heading of µA
        (["60,A,,,-2.9 mA"], "failed"),
    ],
)
def test_the_current_passes_only_on_regular_readings(audit, readings, result):
    assert outcome(audit(RUN, ON, *readings, "120,A,dc,0"), CURRENT) == result


def test_settings_in_milliamperes_under_a_heading_of_microamperes(audit):
    report = audit(RUN, "0,A,dc,3.5")
    assert (outcome(report, AMPLITUDE), fired(report)) == ("not-checked", ["not-shown"])


def test_an_empty_log_is_refused(audit):
    with pytest.raises(bcidata.UsageError, match="no rows"):
        audit(RUN)


@pytest.fixture
def capture(audit, tmp_path):
    def run(shape, rate=5000, seconds=0.31, hertz=50, skip=()):
        audit(RUN, ON)
        times = np.delete(np.arange(round(rate * seconds)) / rate, list(skip))
        table = np.c_[times, shape(2 * np.pi * hertz * times)]
        path = tmp_path / "scope.csv"
        np.savetxt(path, table, "%.6f", ",", header="time,current_ma", comments="")
        return bcidata.evaluate.stimulation(tmp_path / "log.csv", sine=path)

    return run


@pytest.mark.parametrize(
    ("shape", "thd", "result"),
    [
        (lambda x: 1 + np.sin(x) + 0.049 * np.sin(3 * x), 4.9, "measured"),
        (lambda x: np.sin(x) + 0.031 * np.cos(2 * x) + 0.04 * np.sin(19 * x), 5.06, "failed"),
        (lambda x: np.arcsin(np.sin(x)), 12.1, "failed"),  # a triangle: √(π⁴/96 − 1)
    ],
)
def test_distortion(capture, shape, thd, result):
    report = capture(shape)
    assert report.metrics["distortion_percent"] == pytest.approx(thd, rel=0.01)
    assert outcome(report, DISTORTION) == result


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (np.sin, {"hertz": 10}),
        (np.sin, {"hertz": 53}),
        (np.sin, {"rate": 500}),
        (np.sin, {"rate": 100}),
        (np.sin, {"seconds": 0.1}),
        (np.zeros_like, {}),
        (lambda x: np.sin(x) + 0.2 * np.sin(45 * x), {}),
    ],
)
def test_an_easier_capture_shows_no_distortion(capture, shape, options):
    report = capture(shape, **options)
    assert (outcome(report, DISTORTION), fired(report)) == ("not-checked", ["not-shown"])


def test_distortion_needs_an_evenly_sampled_capture(audit, capture, tmp_path, capsys):
    assert outcome(audit(RUN, ON), DISTORTION) == "no-evidence"
    with pytest.raises(bcidata.UsageError, match="equal steps"):
        capture(np.sin, skip=range(100, 110))
    files = [str(tmp_path / name) for name in ("log.csv", "scope.csv")]
    assert main(["evaluate", "stimulation", files[0], "--sine", files[1]]) == 2
    assert "equal steps" in capsys.readouterr().err


LEAD_OFF = ["1,A,dc,1000,,5", "9,A,,,,60", "9.02,,,,,,alarm", "9.05,,,,,,stopped", "60,,,,,,start"]


@pytest.mark.parametrize(
    ("rows", "result"),
    [
        (["60.05,A,,,,5"], "measured"),
        (["63,A,,,,5", "64,A,dc,1000"], "measured"),
        (["61,A,dc,1000", "63,A,,,,5"], "failed"),
        (["61,A,,,900", "63,A,,,,5", "64,A,dc,1000"], "failed"),
        (["63,A,,,,5"], "failed"),  # no setting follows, so the start itself is the output
    ],
)
def test_an_electrode_may_be_checked_after_the_start(audit, rows, result):
    report = audit(RUN, *LEAD_OFF, *rows, "600,,,,,,stopped")
    assert outcome(report, "ZGCSC 10.3b stop on impedance") == result


@pytest.mark.parametrize("cell", ["inf", "OL", "Open", ">200", "> 90 kΩ", "∞", ">20"])
def test_an_open_circuit_is_a_loose_electrode(audit, cell):
    report = audit(RUN, ON, f"9,A,,,,{cell}", "9.02,,,,,,alarm", "9.5,,,,,,stopped")
    expected = "not-checked" if cell == ">20" else "failed"
    assert outcome(report, "ZGCSC 10.3b stop on impedance") == expected


@pytest.mark.parametrize(("start", "rules"), [(9.06, ["restart-automatic"]), (11, [])])
def test_a_start_too_quick_for_a_person(audit, start, rules):
    rows = "9,,,,,,emergency_stop", "9.05,,,,,,stopped", f"{start},,,,,,start"
    report = audit(RUN, ON, "0,B,dc,500", *rows)
    assert fired(report) == rules
    assert outcome(report, EMERGENCY) == ("failed" if rules else "measured")


def test_noise_without_a_band_says_what_to_give(audit):
    [finding] = audit(SETTINGS, "0,A,tRNS,1000").findings
    assert (finding.line, "upper edge" in finding.message) == (2, True)
