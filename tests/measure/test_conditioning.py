"""The preprocessing of ZGCSC 5.2.1."""

import numpy as np
import pytest

from bcidata.measure.features import Preprocessor, amplitude_indices


def whole(signal, rate, mains=50):
    return Preprocessor(rate, len(signal), mains).push(signal, final=True)


def gain(hertz, rate, mains=50):
    tone = np.sin(2 * np.pi * hertz * np.arange(30 * rate) / rate)
    return np.sqrt(2) * whole(tone[None], rate, mains)[0, 2500:].std()


@pytest.mark.parametrize("rate", [160, 200, 250, 256, 299.7, 1000])
def test_packets_of_any_length_give_the_same_bits(rate):
    generator = np.random.default_rng(0)
    signal = generator.normal(300, 20, (3, 500))
    signal[1, :9] = signal[2, 200] = np.nan
    expected = whole(signal, rate)
    assert expected.shape[1] == np.ceil(500 * 250 / rate)
    assert np.isfinite(expected[:, -20:]).all()
    for cuts in (range(1, 500), range(10, 500, 10), np.sort(generator.integers(1, 500, 40))):
        *packets, last = np.split(signal, cuts, axis=1)
        preprocessor = Preprocessor(rate, 3)
        found = np.hstack([*map(preprocessor.push, packets), preprocessor.push(last, final=True)])
        assert found.tobytes() == expected.tobytes()


def test_no_output_depends_on_a_later_sample():
    signal = np.random.default_rng(0).normal(size=(1, 600))
    changed = signal + 100 * (np.arange(600) > 300)  # after 1 s
    differs = whole(signal, 300) != whole(changed, 300)
    assert differs.argmax() == 251


@pytest.mark.parametrize("rate", [200, 256, 300, 1000])
def test_mains_and_drift_fall_by_30_db_and_rhythms_stay(rate):
    assert gain(10, rate) == pytest.approx(1, abs=0.005)
    assert gain(1, rate) == pytest.approx(0.5**0.5, abs=0.01)
    assert gain(48, rate) == pytest.approx(0.5**0.5, abs=0.06)
    assert max(gain(hertz, rate) for hertz in (0.1, 49.5, 50, 50.5)) < 10**-1.5
    assert gain(60, rate, mains=60) < 10**-1.5 < 0.8 < gain(50, rate, mains=60)


def test_fast_input_does_not_fold_into_the_bands():
    assert gain(160, 1000) < 0.01


def test_resampling_keeps_a_sine_clean():
    found = whole(np.sin(2 * np.pi * 10 * np.arange(2560) / 256)[None], 256)[0, 1000:2250]
    power = np.abs(np.fft.rfft(found)) ** 2
    assert power[50] / power.sum() > 0.9999  # 10 Hz, in 5 s


def test_indices_run_from_1_to_10000():
    values = np.array([-900, -500, -499.9, 250, 500, np.inf])
    assert amplitude_indices(values).tolist() == [1, 1, 2, 7500, 10000, 10000]
