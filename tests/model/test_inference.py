"""A model's decisions on a live signal."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.signal import resample_poly

from bcidata import UsageError
from bcidata.model import Monitor, inference
from bcidata.model.inputs import FEATURES, Inputs, window_features
from bcidata.model.network import sinusoidal_positions
from tests.model.signals import CHANNELS, course, signal

TRUTH = ["normal"] * 4 + ["seizure"] * 4 + ["normal"] * 2
SAMPLES = course([("normal", 8), ("seizure", 8), ("normal", 4)], seed=7)


def decide(model, samples, channels=CHANNELS, rate=250):
    return Monitor(model, channels, rate).push(samples)


def figures(decisions):
    return [(each.time, each.probabilities, each.features.tolist()) for each in decisions]


@pytest.fixture(scope="module")
def decisions(model):
    return decide(model, SAMPLES)


def test_it_follows_a_new_subject_into_a_seizure_and_out(decisions):
    assert [each.time for each in decisions] == list(range(2, 22, 2))
    assert [each.state for each in decisions] == TRUTH
    assert [each.level for each in decisions][4:] == [2, 1, 1, 1, 0, 0]
    assert not any(each.unfamiliar or each.failed_channels for each in decisions)


@pytest.mark.parametrize("rate", [50, 173.61, 200, 250, 256, 1000])
def test_a_window_holds_nothing_of_the_samples_from_its_end_on(rate):
    samples = signal("normal", 6, rate)
    end = math.ceil(4 * rate)
    later, earlier = samples.copy(), samples.copy()
    later[:, end:] += 1000
    earlier[:, end - 1 - math.ceil(rate / 250) : end] += 1000
    plain, changed, control, cut = (
        Inputs(3, rate, 50, 125).push(each)[1]
        for each in (samples, later, earlier, samples[:, :end])
    )
    for same in (changed, cut):
        np.testing.assert_array_equal(same.signal, plain.signal)
        np.testing.assert_array_equal(same.features, plain.features)
    assert not np.array_equal(control.signal, plain.signal)


def test_the_size_of_the_packets_changes_nothing(model, decisions):
    monitor = Monitor(model, CHANNELS, 250)
    packets = np.hsplit(SAMPLES, [0, 1, 499, 500, 501, 1777, 1778])
    assert figures(d for packet in packets for d in monitor.push(packet)) == figures(decisions)


def test_channels_are_found_in_any_order_and_spelling_among_others(model, decisions):
    names = ["ECG", "EEG CZ-Ref", "c4", "C3."]
    samples = np.vstack([SAMPLES[:1] * 9, SAMPLES[::-1]])
    assert figures(decide(model, samples, names)) == figures(decisions)


@pytest.mark.parametrize(
    ("names", "rate", "words"),
    [
        (["C3", "Pz", "Oz"], 250, "needs the channels C4, Cz, which are not among C3, Pz, Oz"),
        (["C3-P3", "C4", "Cz"], 250, "needs the channels C3,"),
        (["C3-Ref", "C3-LE", "C4", "Cz"], 250, "each of C3-Ref, C3-LE could be C3"),
        (CHANNELS, 128, "128 Hz, and the model needs 200 Hz"),
        (CHANNELS, math.nan, "nan Hz"),
    ],
)
def test_what_cannot_be_adapted_is_refused_by_name(model, names, rate, words):
    with pytest.raises(UsageError, match=words):
        Monitor(model, names, rate)


@pytest.mark.parametrize("rate", [200, 1000])
def test_another_rate_gives_the_same_states(model, rate):
    found = decide(model, resample_poly(SAMPLES, rate, 250, axis=1), rate=rate)
    assert [each.state for each in found] == TRUTH


@pytest.mark.parametrize(
    "fault",
    [
        lambda row: 0 * row + 17,
        lambda row: np.where(np.arange(len(row)) == 300, np.nan, row),
        lambda row: np.where(np.arange(len(row)) == 300, 1e300, row),
        lambda row: np.where(np.arange(len(row)) > 350, 3276.7, row),
        lambda row: np.clip(20 * row, -2000, 2000),
    ],
    ids=["flat", "nan", "absurd", "saturated", "clipped"],
)
def test_a_failed_channel_is_named_and_the_others_decide(model, fault):
    samples = signal("seizure", 6)
    samples[1, 500:1000] = fault(samples[1, 500:1000])
    found = decide(model, samples)
    assert [each.failed_channels for each in found] == [(), ("C4",), ()]
    assert found[1].state == "seizure"


@pytest.mark.parametrize("factor", [0, 1e-6, 1e-3, 1e3, math.nan])
def test_a_dead_signal_or_a_wrong_unit_gets_no_state(model, factor):
    (found,) = decide(model, signal("normal", 2) * factor)
    assert (found.state, found.level, found.failed_channels) == ("", 0, CHANNELS)
    assert np.isnan([found.confidence, found.abnormal_probability, *found.vector]).all()


@pytest.mark.parametrize(
    "samples",
    [
        signal("normal", 8) / 100,
        np.random.default_rng(0).normal(0, 40, (3, 2000)),
        signal("normal", 8)[[0, 0, 0]],
    ],
    ids=["gain", "white", "identical"],
)
def test_a_signal_unlike_the_training_data_is_marked(model, samples):
    assert decide(model, samples)[-1].unfamiliar


def test_hum_of_the_other_mains_is_noticed(model):
    plain = signal("normal", 4)
    humming = plain + 30 * np.sin(2 * np.pi * 60 * np.arange(1000) / 250)
    assert [(d.hum, d.unfamiliar) for d in decide(model, humming)] == [(True, True)] * 2
    assert not Monitor(model, CHANNELS, 250, mains=60).push(humming)[1].hum


def test_alerts_come_at_the_thresholds_of_the_standard(model, monkeypatch):
    course = [(0.6999, 0.7999), (0.6999, 0.8), (0.7, 0), (0.7, 0.9), (0, 0), (1, 0)]
    answers = iter(course)

    def run(_, window):
        now, soon = next(answers)
        return np.array([1 - now, now]), np.array([0, soon]), np.zeros(window.features.shape)

    monkeypatch.setattr(inference, "_run", run)
    assert [each.level for each in decide(model, signal("normal", 12))] == [0, 3, 2, 1, 0, 2]


def test_a_beginning_that_it_never_saw_has_no_probability(model):
    (found,) = decide(replace(model, transitions=()), signal("normal", 2))
    assert math.isnan(found.transition_probability)


def test_the_target_can_be_switched(model):
    monitor = Monitor(model, CHANNELS, 250)
    monitor.target = "NORMAL"
    assert monitor.push(signal("normal", 2))[0].level == 2
    with pytest.raises(UsageError, match="unknown state 'N3': use normal, seizure"):
        monitor.target = "N3"


def test_the_features_of_a_sine_are_those_worked_out_on_paper():
    sine = 100 * np.sin(2 * np.pi * 11 * np.arange(500) / 250)[None]
    (found,) = window_features(sine, 30)
    power = np.exp(found[FEATURES == "power"])
    assert power[6] == pytest.approx(100**2 / 2, rel=1e-3)  # 10 to 12 Hz
    assert power[2] == pytest.approx(0.01 * 1.5, rel=1e-3)  # the floor, from 2.5 to 4 Hz
    assert np.flatnonzero(np.isnan(power)).tolist() == [12, 13, 14, 15]  # above 30 Hz
    assert found[FEATURES == "shape"][:2] == pytest.approx([0, math.log(1.5)], abs=1e-6)


def test_the_positions_follow_the_formula_of_5_2_2():
    found = sinusoidal_positions(500, 32)
    for k, i in [(0, 0), (7, 3), (499, 15)]:
        angle = k / 10_000 ** (2 * i / 32)
        assert found[k, 2 * i : 2 * i + 2].tolist() == pytest.approx(
            [math.sin(angle), math.cos(angle)], abs=1e-5
        )


def test_the_transformer_is_that_of_5_2_3_and_bears_on_the_answer(model):
    network = model.network
    assert [
        (each.self_attn.num_heads, each.linear1.out_features, each.norm1.eps)
        for each in network.encoder.layers
    ] == [(8, 4 * model.width, 1e-6)] * 4
    features, working = torch.zeros(1, 3, 3, len(FEATURES)), torch.ones(1, 3, dtype=torch.bool)
    with torch.no_grad():
        low, high = (network(features, torch.full((1, 3, 500), i), working) for i in (1, 10_000))
    assert not torch.equal(low, high)
