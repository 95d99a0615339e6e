import json
import math
import threading
from itertools import pairwise

import numpy as np
import pytest

from bcidata.errors import UsageError
from bcidata.model.regulation import regulator as module
from bcidata.model.regulation.regulator import Regulator
from bcidata.model.regulation.safety import StartRefused
from bcidata.model.regulation.waveforms import Waveform
from tests.model.regulation.audit import GOAL, audit, outcomes, vector

NAN = math.nan
SINE = [Waveform("sine", 1000, 10)]


def follow(similarities, waveforms=(SINE, SINE)):
    regulator = Regulator(GOAL, waveforms)
    regulator.start(0)
    return [regulator.update(2 * n, vector(each)) for n, each in enumerate(similarities, 1)]


def parameters(outputs):
    return [next(((t.amp, t.frq) for t in each.channels[0]), None) for each in outputs]


@pytest.fixture
def live():
    """A regulator whose output came on at 4 s."""
    regulator = Regulator(GOAL)
    regulator.start(0)
    regulator.update(2, vector(0.5))
    assert regulator.update(4, vector(0.4)).status == "regulating"
    regulator.take_log()
    return regulator


def events(regulator):
    return [row.event for row in regulator.take_log() if row.event not in ("reading", "setting")]


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_similarity_and_bias_worked_out_on_paper(scale):
    regulator = Regulator([2, 1, 2])
    first = regulator.update(2, scale * np.array([0, 3, 4]))
    second = regulator.update(4, scale * np.array([-1, 2, 2]))
    assert (first.similarity, second.similarity) == pytest.approx((11 / 15, 4 / 9))
    assert math.isnan(first.bias)
    assert second.bias == pytest.approx(4 / 9 - 11 / 15)


def test_it_starts_off():
    regulator = Regulator(GOAL)
    regulator.update(2, vector(0.5))
    assert regulator.update(4, vector(0.4)).tes() == [[], []]
    assert regulator.request(5, [[Waveform("dc", 100)]] * 2).status == "off"
    assert not regulator.samples(5, 250).any()


def test_only_a_negative_bias_adjusts_and_a_step_that_helped_is_repeated():
    outputs = follow([0.5, 0.6, 0.5, 0.5, 0.4, 0.5, 0.4, 0.3, 0.2])
    held = [None, None, (100, 10), (100, 10), (200, 10), (200, 10)]
    assert parameters(outputs) == [*held, (300, 10), (300, 10.5), (200, 10.5)]


@pytest.mark.parametrize("term", [Waveform("dc", -900), Waveform("pulse", 900, 10)])
def test_each_negative_bias_changes_the_output_within_what_was_given(term):
    found = parameters(follow([0.5, 0.4] * 60, [[term], []])[1::2])
    assert all(before != after for before, after in pairwise(found))
    assert max(abs(amp) for amp, _ in found) == 900
    assert {frq for _, frq in found} <= {0, 8, 8.5, 9, 9.5, 10, 10.5, 11, 11.5, 12}


@pytest.mark.parametrize(
    ("similarity", "status"),
    [(0.849, "regulating"), (0.85, "at-goal"), (0.95, "at-goal"), (1, "at-goal")],
)
def test_it_stops_in_the_band_and_above(similarity, status):
    output = follow([0.5, 0.4, similarity])[-1]
    assert (output.status, any(output.channels)) == (status, status == "regulating")


def test_noise_at_the_bands_edge_does_not_switch_the_output():
    assert not any(parameters(follow([0.86, 0.84, 0.83] * 5)))
    assert parameters(follow([0.9, 0.8, 0.79, 0.84, 0.85])) == [None, None, *[(100, 10)] * 2, None]


def test_a_sudden_fall_from_the_band_is_answered_at_once():
    assert [each.status for each in follow([0.9, 0.2, 0.2])] == ["at-goal", *["regulating"] * 2]


def test_the_samples_are_those_of_the_parameters(live):
    output = live.request(4, [[Waveform("dc", 100), Waveform("sine", 1000, 62.5)], []])
    assert json.loads(json.dumps(output.tes())) == [
        [{"mode": "dc", "amp": 100, "frq": 0}, {"mode": "sine", "amp": 1000, "frq": 62.5}],
        [],
    ]
    assert live.samples(4, 5).tolist() == [[100, 1100, 100, -900, 100], [0] * 5]


@pytest.mark.parametrize("unusable", [[NAN, 1], [math.inf, 1], [0, 0]])
def test_an_unusable_vector_gives_no_output_and_no_bias(live, unusable):
    output = live.update(6, unusable)
    assert (output.status, output.tes()) == ("no-signal", [[], []])
    assert not any(live.request(7, [[Waveform("dc", 100)]] * 2).channels)
    assert live.update(8, vector(0.3)).status == "waiting"
    assert live.update(10, vector(0.2)).status == "regulating"


def test_the_degraded_mode_has_an_alarm_and_no_output(live):
    assert live.set_degraded(5, True).tes() == [[], []]
    live.set_degraded(6, True)
    assert live.update(6, vector(0.3)).tes() == [[], []]
    assert events(live) == ["alarm"]
    assert live.set_degraded(7, False).status == "waiting"


def test_the_output_ends_when_the_decisions_cease(live):
    assert live.samples(8, 500)[0].nonzero()[0].max() == 249
    assert live.advance(8.9).status == "regulating"
    assert live.advance(60).tes() == [[], []]
    assert {(row.time, row.amplitude_ua) for row in live.take_log()} == {(9, 0)}


def test_another_goal_ends_the_output_and_lifts_no_stop(live):
    assert live.set_goal(5, [0, 1]).status == "waiting"
    assert live.update(6, [0, 2]).similarity == 1
    live.emergency_stop()
    assert live.set_goal(8, GOAL).status == "stopped"


@pytest.mark.parametrize(
    ("current", "impedance", "cause"),
    [
        (0, 50, "impedance is 50 kΩ"),
        (0, math.inf, "impedance is 50 kΩ"),
        (0, NAN, "impedance cannot be read"),
        (0, -1, "impedance cannot be read"),
        (2500, 5, "current is 2500 µA"),
        (-2500, None, "current is 2500 µA"),
        (NAN, 5, "current cannot be read"),
    ],
)
def test_a_fault_latches_until_it_is_gone_and_a_start_is_given(live, current, impedance, cause):
    for time in (5, 6):
        output = live.read(time, [100, current], [5, impedance])
        assert output.tes() == [[], []]
        assert output.cause.startswith(f"tES2: the {cause}")
    live.read(6.1, [None, None], [None, None])
    with pytest.raises(StartRefused, match=cause):
        live.start(7)
    live.read(7, [0, 0], [5, 5])
    assert live.update(8, vector(0.3)).status == "stopped"
    assert live.start(9).cause is None
    assert live.update(10, vector(0.2)).status == "regulating"
    assert events(live) == ["alarm", "stopped", "start"]


def test_readings_just_within_the_limits_stop_nothing(live):
    assert live.read(5, [2499.9, -2499.9], [49.99, 0]).status == "regulating"


def test_a_start_is_refused_for_half_a_second(live):
    live.emergency_stop(5)
    assert live.stop(5.1).status == "stopped"
    with pytest.raises(StartRefused, match=r"0\.5 s"):
        live.start(5.499)
    assert live.start(5.5).status == "waiting"


@pytest.mark.parametrize("time", [None, NAN, math.inf, -3])
def test_an_emergency_stop_needs_no_valid_time(live, time):
    assert live.emergency_stop(time).tes() == [[], []]
    assert [row.time for row in live.take_log()] == [4.000001, 4.000002]


def test_an_emergency_stop_from_another_thread_overtakes_the_samples(live, monkeypatch):
    def interrupted(terms, times):
        thread = threading.Thread(target=live.emergency_stop, daemon=True)
        thread.start()
        thread.join(30)
        return np.full(len(times), 100.0)

    monkeypatch.setattr(module, "sample", interrupted)
    assert not live.samples(4, 250).any()
    assert events(live)[:2] == ["emergency_stop", "stopped"]


def test_a_clamped_request_is_logged_with_its_alarm(live, tmp_path):
    live.request(5, [[Waveform("dc", 1500), Waveform("sine", 1500, 120)], []])
    rows = live.take_log()
    assert [row[3:7] for row in rows[:2]] == [("dc", 1000, None, 3000), ("sine", 1000, 100, 3000)]
    assert outcomes(audit(rows, tmp_path))["10.3a alarm"] == "measured"


@pytest.mark.parametrize(
    "call",
    [lambda live: live.update(5, [1, 2, 3]), lambda live: live.read(5, [0], [5])],
    ids=["vector", "readings"],
)
def test_input_of_a_wrong_length_ends_the_output(live, call):
    with pytest.raises(UsageError, match=" 2 "):
        call(live)
    assert not live.samples(5, 250).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Regulator([0, 0]), "goal"),
        (lambda: Regulator([1, NAN]), "goal"),
        (lambda: Regulator([]), "goal"),
        (lambda: Regulator(GOAL, [[]]), "2 channels or more"),
        (lambda: Regulator(GOAL).request(0, [[]]), "each of 2 channels"),
        (lambda: Regulator(GOAL).start(NAN), "finite"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(UsageError, match=message):
        call()
