"""Stimulation logs, with each limit from both sides. Sums and delays are worked out on paper."""

import json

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
        (["1,A,,,,50,alarm", "1.1,A,dc,0", "5,A,dc,900", "9,A,dc,0"], ["fault-stop-slow"]),
        (["1,A,,,,50,alarm", "1.1,A,dc,0", "4,A,,,,5", "5,A,dc,900", "9,A,dc,0"], []),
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
    assert fired(report) == ["not-understood"] * 2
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
