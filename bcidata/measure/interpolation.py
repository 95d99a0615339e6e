"""The mark that repeating or interpolating samples leaves on a signal."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.spectra import Floats

_WINDOWS = 4
_SHORTEST = 1000  # samples in a window; in fewer, chance comes near the limit
_SLOWEST = 45.0  # Hz
_BROAD = 1e-3  # least size of the usual slow wave, over that of the largest wave


def interpolated_from(windows: NDArray[Any], rate: float, least: float) -> float | None:
    """The rate that channels × windows × samples were made from; None if they show none.

    Such a spectrum mirrors itself about half the old rate. Once every frequency is given the same
    size, the square of the signal therefore beats at the old rate, by the share that is mirrored.
    Hum and stimulation fill few frequencies, so they stay below the share `least`.
    """
    size = windows.shape[2]
    some = windows[:, :: math.ceil(windows.shape[1] / _WINDOWS)].reshape(-1, size).astype(float)
    some = some[np.isfinite(some).all(axis=1) & (np.ptp(some, axis=1) > 0)]
    if size < max(_SHORTEST, rate / 8) or not len(some):
        return None
    waves = np.fft.rfft((some - some.mean(axis=1, keepdims=True)) * np.hanning(size))
    sizes = np.abs(waves)
    brain = sizes[:, math.ceil(size / rate) : math.ceil(_SLOWEST * size / rate) + 1]
    # What rounding adds to a generator's wave is periodic, and would beat as well.
    broad = np.median(brain, axis=1) > _BROAD * sizes[:, math.ceil(size / rate) :].max(axis=1)
    if not broad.any():
        return None
    shares = _beats(np.fft.irfft(waves[broad] / np.maximum(sizes[broad], 1e-300), size))
    # Multiples of the old rate beat too, and fold back below it, but less strongly.
    slower = float(np.argmax(shares > 0.6 * shares.max()) * rate / size)
    return slower if shares.max() > least and slower >= _SLOWEST else None


def _beats(even: Floats) -> Floats:
    # Where each sample is there twice, the square is level, and only the product beats.
    squares, products = (np.abs(np.fft.rfft(even * np.roll(even, lag, 1))) for lag in (0, 1))
    shares = np.median(np.maximum(squares, products) / squares[:, :1], axis=0)
    shares[:4] = 0  # the mean, and the taper's spread of it
    above: Floats = shares - np.median(shares)  # a click beats at every frequency
    return above
