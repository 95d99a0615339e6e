import numpy as np
import pytest
from scipy import signal

from bcidata.facts.spikes import firing
from bcidata.measure.bad_channels import against_peers, baseline, bridges, lasting, wander
from bcidata.measure.processing import attenuation_across, lowpass_edge, slow_share
from bcidata.measure.spectra import level_and_slope, quantile, spectra

RATE = 500
TIME = np.arange(40 * RATE) / RATE


def noise(channels=4):
    return np.random.default_rng(1).normal(0, 10, (channels, len(TIME)))


def of(values, gain=1.0):
    windows = values.reshape(len(values), -1, 4 * RATE)
    return spectra(windows, RATE, np.full(len(values), gain), np.zeros(windows.shape[:2], bool))


def test_density_is_welch_s():
    stored = (noise() * 100 + 4e6 + 900 * TIME).astype(np.int32)
    hertz, expected = signal.welch(stored * 0.03, RATE, "hann", 4 * RATE, 0, detrend="linear")
    found = of(stored, 0.03)
    assert found.step == hertz[1]
    np.testing.assert_allclose(found.density[:, 1:-1], expected[:, 1:-1], rtol=1e-6)


def test_threads_change_no_spectrum():
    windows = noise(40).reshape(40, -1, 4 * RATE)  # in several parts
    windows[30, 2, 5] = np.inf
    arguments = windows, RATE, np.arange(1.0, 41), np.zeros(windows.shape[:2], bool)
    alone, together = spectra(*arguments), spectra(*arguments, threads=3)
    for name in ("density", "low", "in_band"):
        np.testing.assert_array_equal(getattr(together, name), getattr(alone, name))


def test_windows_without_numbers_or_change_are_left_out():
    values = noise()
    expected = of(values[:, 8 * RATE :]).density
    values[:, 5], values[:, 4 * RATE : 8 * RATE] = np.inf, 3
    np.testing.assert_allclose(of(values).density, expected)


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 0.75, 1])
def test_quantile_is_numpy_s(share):
    values = noise()[:, :11]
    values[1, :4] = np.nan
    np.testing.assert_allclose(quantile(values, share), np.nanquantile(values, share, axis=1))


def test_amplitude_ignores_offset_mains_and_an_artefact():
    values = np.sqrt(2) * (7 * np.sin(2 * np.pi * 11 * TIME) + 90 * np.sin(2 * np.pi * 50 * TIME))
    values[100:300] += 5000
    found = of(values[None] + 20000)
    assert found.amplitude() == pytest.approx([7], rel=0.01)
    assert level_and_slope(found)[0] == pytest.approx(20 * np.log10(7), abs=0.1)


@pytest.mark.parametrize("hertz", [49.8, 50, 50.13])
def test_line_has_the_rms_of_the_sine(hertz):
    found = of(noise() + 20 * np.sqrt(2) * np.sin(2 * np.pi * hertz * TIME))
    assert found.line(50).rms == pytest.approx(20, rel=0.02)
    assert found.line(50).by_window == pytest.approx(20, rel=0.05)
    assert found.line(60).rms.max() < 1
    assert found.line(250) is None


def test_distance_is_the_power_of_the_band_passed_difference():
    values = noise()
    values[1] = values[0] + values[1] / 20
    waves, hertz = np.fft.rfft(values), np.fft.rfftfreq(len(TIME), 1 / RATE)
    passed = np.fft.irfft(waves * ((hertz >= 1) & (hertz <= 40)))
    distances, powers = of(values).distances()
    np.testing.assert_allclose(distances, (passed[:, None] - passed).var(axis=2), 0.12, 1e-9)
    assert bridges(distances, powers, 0.02) == [([0, 1], distances[0, 1])]
    assert bridges(distances, powers, 0.001) == []


def test_fall_and_edge_are_those_of_the_filter():
    sos = signal.butter(2, 30, fs=RATE, output="sos")
    gains = 20 * np.log10(np.abs(signal.sosfreqz(sos, [22.5, 75], fs=RATE)[1]))
    found = of(signal.sosfilt(sos, noise()))
    assert attenuation_across(found, 30, np.zeros(4)) == pytest.approx(gains[0] - gains[1], abs=1)
    assert attenuation_across(found, 200, np.zeros(4)) is None
    assert lowpass_edge(of(noise()), 25) is None
    steep = signal.sosfilt(signal.butter(8, 70, fs=RATE, output="sos"), noise())
    assert lowpass_edge(of(steep), 25) == pytest.approx(70, rel=0.25)


def test_slow_share_is_the_sd_of_long_averages():
    means = noise(1)
    expected = means.reshape(-1, 10).mean(axis=1).std() / 4
    assert slow_share(means, 1, 0.5, np.array([4])) == pytest.approx(expected, rel=0.05)
    assert slow_share(means[:, :59], 1, 0.5, np.array([4])) is None


def test_peers_runs_and_wander_worked_on_paper():
    values = np.array([[2, 20, 2], [2, 20, 2], [8, 20, np.nan]])
    np.testing.assert_equal(against_peers(values), [[1, 1, 1], [1, 1, 1], [4, 1, np.nan]])
    assert lasting(np.array([1, 1, 0, 1, 0, 0, 1, 1], bool), 3) == [(0, 4)]
    assert wander(baseline(np.arange(304.0)[None], 3)) == pytest.approx([270])


def test_firing_worked_on_paper():
    times = np.concatenate([60 * n + np.arange(k) * 60 / k for n, k in enumerate([60] * 4 + [360])])
    found = firing(times, [(0, 300)], 60, 20)
    assert (found.rate, found.rates.tolist()) == (2, [1, 1, 1, 1, 6])
    assert found.variation == pytest.approx(np.sqrt(20 / 4) / 2)


def test_firing_skips_the_time_that_was_not_watched():
    times = np.concatenate([np.arange(0, 120, 0.5), [500], np.arange(1000, 1180, 0.5)])
    found = firing(times, [(1000, 1180), (0, 100), (50, 120)], 60, 20)
    assert (found.variation, found.edges.tolist()) == (0, [0, 60, 1000, 1060, 1120, 1180])
    assert firing(times[:59], [(0, 300)], 60, 20).variation is None
    assert firing(times, [], 60, 20) is None
