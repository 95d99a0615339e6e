import math

import pytest

from bcidata.errors import UsageError
from bcidata.model.regulation.regulator import Regulator
from bcidata.model.regulation.simulation import Action, Simulation
from bcidata.model.regulation.waveforms import Waveform
from tests.model.regulation.audit import GOAL, audit, outcomes, vector

LOOSE, SURGE, EMERGENCY, RESTART = Action


def simulate(actions=(), terms=None, failed=()):
    """Run for 30 s, with a similarity that keeps falling."""
    regulator = Regulator(GOAL, [terms] * 2) if terms else Regulator(GOAL)
    simulation = Simulation(regulator, 30, actions)
    decisions = ((time, vector(0.5 - time / 100), time in failed) for time in range(2, 31, 2))
    return simulation, list(simulation.run(decisions))


def test_the_log_shows_every_clause_that_software_can(tmp_path):
    actions = [(7, LOOSE), (10, RESTART), (15, EMERGENCY), (17, RESTART)]
    _, rows = simulate(actions, [Waveform("dc", 5000), Waveform("sine", 9000, 10)])
    report = audit(rows, tmp_path)
    assert report.findings == ()
    assert {clause for clause, outcome in outcomes(report).items() if outcome != "measured"} == {
        "8.2.1b modes",
        "8.2.1e distortion",
        "8.2.1 bench",
        "10.3c controls",
        "10.3b stop on current",
    }


def test_an_overcurrent_is_stopped_and_the_audit_warns_of_the_source(tmp_path):
    _, rows = simulate([(7, SURGE), (10, RESTART)])
    report = audit(rows, tmp_path)
    assert outcomes(report)["10.3b stop on current"] == "measured"
    assert [each.rule for each in report.findings] == ["stimulation.current-beyond-range"]
    assert [row.time for row in rows if row.current_ua == 2500] == [7.004]


@pytest.mark.parametrize("action", [LOOSE, SURGE, EMERGENCY])
def test_no_current_flows_two_samples_after_a_fault(action):
    simulation, rows = simulate([(7.1, action)])
    readings = {row.time: row.current_ua for row in rows if row[1:3] == ("tES2", "reading")}
    assert readings[7.1] > 100
    assert {current for time, current in readings.items() if time >= 7.108} == {0}
    assert 7.108 in readings
    assert simulation.outcomes == [(7.1, action, "the output was on")]


def test_what_had_no_effect_is_told():
    actions = [(0, RESTART), (1, EMERGENCY), (1.2, RESTART), (5, LOOSE), (6, RESTART), (8, RESTART)]
    told = [text for *_, text in simulate(actions)[0].outcomes]
    words = ["already", "no output", "within 0.5 s", "no output", "50 kΩ", "started"]
    assert all(word in text for word, text in zip(words, told, strict=True))


def test_a_failed_channel_pauses_the_output():
    simulation, rows = simulate(failed=(10, 12))
    assert simulation.statuses == {"waiting": 1, "regulating": 12, "degraded": 2}
    assert not any(row.current_ua for row in rows if 10.5 < row.time <= 14)
    assert [row.event for row in rows[-3:]] == ["stopped", "reading", "reading"]


@pytest.mark.parametrize("time", [-1, 30, math.nan])
def test_a_time_outside_the_recording_is_refused(time):
    with pytest.raises(UsageError, match="which lasts 30 s"):
        simulate([(time, LOOSE)])
