"""The spectrum, alpha rhythm and blinks of a resting recording."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Samples = NDArray[np.float64]

_ALPHA = (8.0, 13.0)
_BESIDE_ALPHA = ((4.0, 7.0), (15.0, 25.0))

_BLINK_STEP = 0.02  # seconds; a blink lasts 0.2 to 0.5
_DOUBLE_BLINK = 0.6  # seconds from its first peak to its second
_BLINK_SIGMAS = 4.5
_BLINK_MICROVOLTS = (30.0, 150.0)  # nothing smaller is a blink; anything larger stands out


class Spectrum(NamedTuple):
    step: float  # Hz from one bin to the next
    bins: Samples  # mean square in each bin, from 0 Hz up

    def power(self, low: float, high: float) -> float:
        """The mean square between two frequencies, both included."""
        first, last = np.ceil(low / self.step - 1e-6), np.floor(high / self.step + 1e-6)
        return float(self.bins[int(first) : int(last) + 1].sum())


def spectrum(windows: Iterable[Samples], rate: float) -> Spectrum | None:
    """Welch's average over equally long windows; None if none is finite and varies.

    Each loses its best parabola and is tapered, so that offset and drift stay out of the bins.
    """
    total, count, size = np.zeros(1), 0, 0
    for window in windows:
        if len(window) < 8 or not np.isfinite(window).all() or not np.ptp(window):
            continue
        size = len(window)
        time = np.linspace(-1, 1, size)
        rest = window - window.mean()
        for shape in (time, time**2 - np.mean(time**2)):
            rest -= shape * (shape @ rest) / (shape @ shape)
        taper = np.hanning(size + 1)[:-1]
        total = total + 2 * np.abs(np.fft.rfft(rest * taper)) ** 2 / (size * (taper @ taper))
        count += 1
    return Spectrum(rate / size, total / count) if count else None


def band_power(window: Samples, rate: float, low: float, high: float) -> float | None:
    """The mean square of one window in a band, without the padding that may end it."""
    changes = np.flatnonzero(window != window[-1:])
    length = changes[-1] + 1 if len(changes) else 0
    found = spectrum([window[:length]], rate) if 2 * length > len(window) else None
    return found.power(low, high) if found else None


def windows(first: int, last: int, size: int) -> list[tuple[int, int]]:
    """Stretches of `size` samples that cover `first` to `last`, overlapping by two thirds or more.

    At that overlap the tapers add up evenly, so a burst weighs the same wherever it falls.
    """
    size = min(size, last - first)
    if size <= 0:
        return []
    starts = np.linspace(first, last - size, -(-3 * (last - first - size) // size) + 1)
    return [(start, start + size) for start in starts.round().astype(int).tolist()]


class Alpha(NamedTuple):
    power: float  # mean square over 8–13 Hz
    prominence: float  # its density over that of the stronger neighbouring band


def alpha(found: Spectrum) -> Alpha:
    """Measure alpha. A prominence well over 1 tells a rhythm from broadband noise or movement."""
    power = found.power(*_ALPHA)
    beside = max(found.power(low, high) / (high - low) for low, high in _BESIDE_ALPHA)
    return Alpha(power, power / (_ALPHA[1] - _ALPHA[0]) / beside if beside else 0.0)


def blinks(signal: Samples, rate: float, microvolts: float | None) -> Samples:
    """The times of the blinks in a stretch of a frontal channel, in seconds from its start.

    A blink is a brief swing, of either sign, far beyond the usual size of the signal.
    `microvolts` is the size of the signal's unit, where that is known.
    """
    width = max(1, round(rate * _BLINK_STEP))
    coarse = signal[: len(signal) // width * width].reshape(-1, width).mean(axis=1)
    per_second = rate / width
    if len(coarse) < 2 * per_second:
        return np.empty(0)
    smooth = _around(coarse, 0.05 * per_second).mean(axis=1)
    swing = smooth - np.median(_around(smooth, 0.75 * per_second), axis=1)
    swing *= np.sign(np.sum(swing**3))
    least = _BLINK_SIGMAS * 1.4826 * np.median(np.abs(swing))
    if microvolts:
        least = np.clip(least * microvolts, *_BLINK_MICROVOLTS) / microvolts
    highest = _around(swing, 0.25 * per_second).max(axis=1)
    peaks = np.flatnonzero((swing == highest) & (swing > least))
    # A clipped blink has a flat top, and is still one blink.
    peaks = peaks[np.diff(peaks, prepend=-np.inf) > 0.25 * per_second]
    return (peaks + 0.5) / per_second


def blink_interval(times: Samples) -> float:
    """Return the median interval between blinks, counting a double blink as one."""
    starts = times[np.diff(times, prepend=-np.inf) > _DOUBLE_BLINK]
    return float(np.median(np.diff(starts if 3 * len(starts) > len(times) + 1 else times)))


def _around(values: Samples, reach: float) -> Samples:
    """For each value, a row of those up to `reach` places on either side."""
    places = max(1, round(reach))
    return sliding_window_view(np.pad(values, places, mode="reflect"), 2 * places + 1)
