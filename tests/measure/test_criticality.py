"""The four features, against values that theory gives."""

import math
from itertools import combinations

import numpy as np
import pytest

from bcidata.measure import features as criticality
from bcidata.measure.features import band_power, dfa, multiscale_entropy, phase_locking

TIMES = np.arange(500) / 250


def noise(exponent, channels, samples):
    """Its power falls as 1 / f ** exponent."""
    spectrum = np.fft.rfft(np.random.default_rng(1).normal(size=(channels, 4 * samples)))
    spectrum[:, 1:] /= np.arange(1, spectrum.shape[1]) ** (exponent / 2)
    return np.fft.irfft(spectrum)[:, :samples]


@pytest.mark.parametrize("pairs", [2**18, 700])
@pytest.mark.parametrize("decimals", [0, 6])  # whole numbers tie, and lie on the tolerance
def test_sample_entropy_is_that_of_a_plain_loop(pairs, decimals, monkeypatch):
    monkeypatch.setattr(criticality, "_PAIRS", pairs)
    x = np.random.default_rng(0).normal(0, 3, 120).round(decimals).tolist()
    twos, threes = (
        sum(
            all(abs(x[i + k] - x[j + k]) <= 1 for k in range(length))
            for i, j in combinations(range(len(x) - 2), 2)
        )
        for length in (2, 3)
    )
    assert criticality.sample_entropy(np.array(x), 1) == pytest.approx(math.log(twos / threes))


def test_entropy_falls_with_scale_for_white_noise_and_hardly_for_pink():
    scales = range(1, 6)
    # Two means of τ white samples lie within 0.2 σ with the chance erf(0.1 √τ).
    expected = [-math.log(math.erf(0.1 * math.sqrt(scale))) for scale in scales]
    white, pink = (multiscale_entropy(noise(e, 3, 3000), scales).mean(axis=0) for e in (0, 1))
    assert white == pytest.approx(expected, abs=0.06)
    assert np.ptp(pink) < 0.2


@pytest.mark.parametrize(("exponent", "alpha"), [(0, 0.5), (1, 1.0), (2, 1.5)])
def test_dfa_of_white_pink_and_brownian_noise_in_two_seconds(exponent, alpha):
    assert dfa(noise(exponent, 100, 500)).mean() == pytest.approx(alpha, abs=0.05)


def test_a_sine_has_half_its_squared_amplitude_in_its_band():
    signal = 20 * np.sin(2 * np.pi * 10.2 * TIMES) + 4 * np.sin(2 * np.pi * 70 * TIMES)
    found = band_power(signal[None], 250, [(4, 8), (8, 12), (40, 100)])
    assert found[0] == pytest.approx([0, 200, 8], abs=0.05)


def test_phases_that_keep_their_distance_are_locked_whatever_the_amplitudes():
    rows = [size * np.sin(2 * np.pi * f * TIMES + size) for size, f in ((1, 10), (50, 10), (1, 11))]
    assert phase_locking(np.array(rows), 250, (8, 12))[0] == pytest.approx([1, 1, 0], abs=1e-6)
    independent = phase_locking(noise(0, 4, 15000), 250, (8, 12))
    assert independent[~np.eye(4, dtype=bool)].max() < 0.15


def test_flat_and_broken_channels_have_no_value_and_spoil_no_other():
    window = noise(0, 4, 500)
    window[0], window[1, 7] = 3, np.nan
    locking = phase_locking(window, 250, (8, 12))[3]
    for values in (dfa(window), multiscale_entropy(window, [1])[:, 0], locking):
        assert np.isnan(values).tolist() == [True, True, False, False]
