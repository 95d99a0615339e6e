import numpy as np
import pytest

from bcidata.measure.onsets import EdgeFinder
from bcidata.measure.pulses import polarity as polarity_of
from bcidata.measure.pulses import train_starts

STARTS = np.array([1.003, 3.2, 5.417, 7.5, 9.731, 12.0])
SHAPES = {
    "blip": lambda t: 1.0 * (t < 0.01),
    "flash": lambda t: 1.0 * (t < 0.1),
    "mostly on": lambda t: 1.0 * (t < 1.7),
    "slow screen": lambda t: (1 - np.exp(-(t + 0.001) / 0.004)) * (t < 0.5),
    "refresh": lambda t: 1.0 * (t * 60 % 1 < 0.3) * (t < 0.5),
    "square flicker": lambda t: 1.0 * (t * 6 % 1 < 0.5) * (t < 1.8),
    "sine flicker": lambda t: (1 + np.cos(2 * np.pi * 8.6 * t)) / 2 * (t < 1.5),
    "tone": lambda t: np.cos(2 * np.pi * 220 * t) * (t < 0.3),
    "high-passed": lambda t: np.exp(-t / 0.05) - (t >= 0.5) * np.exp(-np.abs(t - 0.5) / 0.05),
}


def channel(shape, rate=1000, noise=0.02):
    time = np.arange(15 * rate) / rate
    values = 40 + 2 * np.sin(time / 5) + np.random.default_rng(0).normal(0, noise, len(time))
    for start in np.round(STARTS * rate).astype(int):
        values[start:] += SHAPES[shape](time[: len(time) - start])
    return values


def edges_of(values, rate=1000, block=4096, sound=False):
    finder = EdgeFinder(rate, sound=sound)
    for first in range(0, len(values), block):
        finder.feed(values[first : first + block])
    return finder.edges()


def onsets(values, rate=1000, block=4096, sound=False):
    edges = edges_of(values, rate, block, sound)
    if not len(edges):
        return []
    chosen = (edges.directions == polarity_of(edges).direction) & train_starts(edges)
    return (edges.times[chosen] * rate).round().tolist()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("polarity", [1, -1e-6])
@pytest.mark.parametrize(("rate", "noise"), [(1000, 0.02), (1000, 0), (256, 0.02), (8000, 0.01)])
def test_each_stimulus_gives_its_first_sample(shape, polarity, rate, noise):
    found = onsets(polarity * channel(shape, rate, noise), rate, sound=shape == "tone")
    assert found == np.round(STARTS * rate).tolist()


@pytest.mark.parametrize("block", [7, 181, 1000, 15_000])
def test_the_size_of_the_blocks_makes_no_difference(block):
    assert onsets(channel("refresh", noise=0.07), block=block) == (STARTS * 1000).round().tolist()


def test_a_recording_may_begin_inside_a_stimulus():
    assert onsets(channel("slow screen")[1200:]) == (STARTS[1:] * 1000 - 1200).round().tolist()


def test_a_stimulus_in_the_last_samples_is_found():
    assert onsets(channel("flash")[:12_020]) == (STARTS * 1000).round().tolist()


def test_samples_that_are_no_numbers_hide_only_their_own_stretch():
    values = channel("flash")
    values[2000:2100], values[4000] = np.nan, np.inf
    assert onsets(values) == (STARTS * 1000).round().tolist()


@pytest.mark.parametrize("rate", [128, 1000])
def test_a_channel_without_pulses_has_no_onsets(rate):
    time = np.arange(300 * rate) / rate
    noise = np.random.default_rng(0).normal(size=len(time))
    for values in (noise, np.sin(2 * np.pi * 50 * time), time, np.full(len(time), 0.1), time[:0]):
        assert onsets(values, rate) == []


def test_an_edge_is_found_once_wherever_a_stretch_ends_and_samples_are_let_go():
    starts = np.arange(500, 99_000, 101)
    values = np.zeros(100_000)
    values[starts[:, None] + np.arange(50)] = 1
    finder = EdgeFinder(1000)
    for block in values.reshape(100, -1):
        finder.feed(block)
        assert len(finder._pending) < 32_000
    edges = finder.edges()
    assert (edges.times[edges.directions > 0] * 1000).round().tolist() == starts.tolist()


def test_a_sharp_edge_lies_within_the_sample_period_before_it():
    edges = edges_of(channel("flash"))
    rises = edges[edges.directions > 0]
    assert rises.latest == pytest.approx(STARTS)
    assert rises.earliest == pytest.approx(STARTS - 0.001)


def test_an_audio_channel_may_hold_a_sound_detectors_level():
    assert onsets(-channel("mostly on"), sound=True) == (STARTS * 1000).round().tolist()
