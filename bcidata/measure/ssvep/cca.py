"""Canonical correlation with sines (Lin et al. 2006), and its filter bank (Chen et al. 2015)."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import signal

from bcidata.measure.spectra import MAINS, Floats

HARMONICS = 5
VISUAL_DELAY = 0.14  # seconds from the screen to the cortex
_BANDS = 5
_BAND_STEP = 8.0  # Hz
_HIGHEST = 90.0  # Hz; scalp EEG shows no harmonic above


def highest(frequencies: Sequence[float], rate: float) -> float:
    """The upper edge of the band in which responses are looked for."""
    return min(max(_HIGHEST, 1.2 * max(frequencies)), 0.49 * rate)


def _lower_edge(slowest: float, band: int) -> float:
    """Where a band starts. The second leaves out the slow targets, where the background is high.

    Bands as far apart as the slowest target would drop every fundamental at once.
    """
    below_harmonic = max(band * slowest - 2, band * slowest / 2)
    step = max(_BAND_STEP, slowest / 2)
    return below_harmonic if band == 1 else min(below_harmonic, band * step)


@lru_cache(maxsize=64)
def band_filter(frequencies: tuple[float, ...], rate: float, band: int = 1) -> Floats | None:
    """Return the band-pass of a band of the filter bank, with mains notches."""
    edge, top = _lower_edge(min(frequencies), band), highest(frequencies, rate)
    if edge >= top:
        return None
    sections = [
        signal.cheby1(4, 0.5, (edge, top), "bandpass", fs=rate, output="sos"),
        *(
            signal.tf2sos(*signal.iirnotch(mains, 30, fs=rate))
            for mains in MAINS
            if mains < rate / 2 and all(abs(mains - each) > 1 for each in frequencies)
        ),
    ]
    return np.vstack(sections)


def correlations(
    window: Floats, frequencies: tuple[float, ...], rate: float, band: int = 1
) -> Floats:
    """For each frequency, the first canonical correlation of `window` (channels × samples)."""
    samples = window.shape[1]
    if (sections := band_filter(frequencies, rate, band)) is None or samples < 2:
        return np.zeros(len(frequencies))
    passed = signal.sosfiltfilt(sections, window, padlen=min(samples - 1, round(rate / 2)))
    products = _basis(passed.T).T @ _references(frequencies, rate, samples)
    return np.asarray(np.linalg.svd(products, compute_uv=False)[:, 0])


def filter_bank_scores(window: Floats, frequencies: tuple[float, ...], rate: float) -> Floats:
    bands = np.arange(1, _BANDS + 1)
    found = np.array([correlations(window, frequencies, rate, band) for band in bands.tolist()])
    return np.asarray((bands**-1.25 + 0.25) @ found**2)


@lru_cache(maxsize=8)
def _references(frequencies: tuple[float, ...], rate: float, samples: int) -> Floats:
    # Every target gets as many harmonics as the fastest has in the band. With more, a slow target
    # would fit more of the noise, and win too often.
    count = min(HARMONICS, max(1, int(highest(frequencies, rate) / max(frequencies))))
    lines = np.outer(frequencies, np.arange(1, count + 1))[:, None, :]
    angles = 2 * np.pi * lines * np.arange(samples)[:, None] / rate
    waves = [wave(angles) * (lines < rate / 2) for wave in (np.sin, np.cos)]
    return _basis(np.concatenate(waves, axis=-1))


def _basis(columns: Floats) -> Floats:
    """Return an orthonormal basis, with zeros in place of flat or redundant columns."""
    centred = columns - columns.mean(axis=-2, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return np.asarray(vectors * (sizes > 1e-6 * sizes[..., :1])[..., None, :])
