"""Preprocessing (ZGCSC 5.2.1) and window features (5.2.4): entropy, power, PLV and DFA.

Each feature takes channels × samples, and is NaN where undefined, as for a flat channel.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy  # which imports `signal` on first use, so that a model loads without it
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.measure.spectra import Floats
from bcidata.messages import say

_TOLERANCE = 0.2  # of the standard deviation at scale 1
_PAIRS = 2**18  # compared at a time, which bounds the memory of long windows
_SMALLEST_BOX = 8  # in smaller ones, the fitted line takes much of white noise's fluctuation


def sample_entropy(series: Floats, tolerance: float) -> float:
    """Return −ln of the share of matching two-sample templates that also match for three."""
    starts, twos, threes = len(series) - 2, 0, 0
    # Ranks turn each comparison of two floats into a much quicker one of small integers.
    kind: type[Any] = np.uint16 if len(series) < 2**16 else np.uint32
    ordered = np.sort(series)
    ranks = np.searchsorted(ordered, series).astype(kind)
    lowest = np.searchsorted(ordered, series - tolerance).astype(kind)
    widths = np.searchsorted(ordered, series + tolerance, "right").astype(kind) - lowest
    rows = max(_PAIRS // len(series), 1)
    for first in range(0, starts, rows):
        part = slice(first, min(first + rows, starts) + 2)
        near = ranks - lowest[part, None] < widths[part, None]  # lower ranks wrap round
        alike = near[:-2, :-2] & near[1:-1, 1:-1]
        twos += int(np.count_nonzero(alike))
        threes += int(np.count_nonzero(alike & near[2:, 2:]))
    return math.log((twos - starts) / (threes - starts)) if threes > starts > 0 else math.nan


def multiscale_entropy(window: Floats, scales: Iterable[int]) -> Floats:
    """Return channels × scales: the sample entropy of the signal averaged at each scale."""
    scales = list(scales)
    found = np.full((len(window), len(scales)), np.nan)
    for row in np.flatnonzero(_varies(window)):
        series = window[row]
        tolerance = _TOLERANCE * float(series.std())
        for column, scale in enumerate(scales):
            means = series[: len(series) // scale * scale].reshape(-1, scale).mean(axis=1)
            found[row, column] = sample_entropy(means, tolerance)
    return found


def band_power(window: Floats, rate: float, bands: Iterable[tuple[float, float]]) -> Floats:
    """Return channels × bands, in the unit squared. A band includes only its lower edge."""
    hertz, density = scipy.signal.periodogram(window, rate, "hann")
    powers = [density[:, (hertz >= low) & (hertz < high)].sum(axis=1) for low, high in bands]
    return np.asarray(np.transpose(powers) * hertz[1])


def phase_locking(window: Floats, rate: float, band: tuple[float, float]) -> Floats:
    """Return the phase-locking value within `band`, as channels × channels."""
    hertz = np.fft.fftfreq(window.shape[1], 1 / rate)
    inside = (hertz > 0) & (hertz >= band[0]) & (hertz < band[1])
    phasors = np.exp(1j * np.angle(np.fft.ifft(np.fft.fft(window) * inside)))
    locking = np.minimum(np.abs(phasors @ phasors.conj().T) / window.shape[1], 1)
    varying = _varies(window)
    return np.where(np.outer(varying, varying), locking, np.nan)


def mean_locking(locking: Floats) -> Floats:
    """Return each channel's mean phase-locking value with the others."""
    known = ~np.isnan(locking) & ~np.eye(len(locking), dtype=bool)
    counts = known.sum(axis=1)
    return np.asarray(locking.sum(axis=1, where=known) / np.where(counts, counts, np.nan))


def dfa(window: Floats) -> Floats:
    """Return the DFA exponent: 0.5 for white noise, 1 for 1/f noise, 1.5 for a random walk."""
    varying, length = _varies(window), window.shape[1]
    walk = np.cumsum(window[varying] - window[varying].mean(axis=1, keepdims=True), axis=1)
    sizes = np.unique(np.geomspace(_SMALLEST_BOX, length // 4, 10).round().astype(int))
    variances = np.array([_residual_variance(walk, size) for size in sizes])
    logs = np.log(sizes) - np.log(sizes).mean()
    exponents = np.full(len(window), np.nan)
    exponents[varying] = (
        logs @ np.log(np.where(variances > 0, variances, np.nan)) / (2 * logs @ logs)
    )
    return exponents


def _residual_variance(walk: Floats, size: int) -> Floats:
    count = walk.shape[1] // size
    boxes = walk[:, : count * size].reshape(len(walk), count, size)
    ramp = np.arange(size) - (size - 1) / 2
    boxes = boxes - boxes.mean(axis=2, keepdims=True)
    left = boxes - (boxes @ ramp / (ramp @ ramp))[..., None] * ramp
    return np.asarray((left**2).mean(axis=(1, 2)))


def _varies(window: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.ptp(window, axis=1) > 0)


# Causal preprocessing of a live signal: filters, one sampling rate, amplitude indices.
#
# Each output sample comes of the same operations in the same order however the input is cut, so the
# result is equal to the bit for packets of any length.


RATE = 250.0  # Hz; this and the next four are given by ZGCSC 5.2.1
_HIGHPASS = 1.0
_STOP_HALF_WIDTH = 2.0
_FULL_SCALE = 500.0  # µV
_INDICES = 10_000
_ALIASING_RATE = 300.0  # Hz; at higher rates, content above 150 Hz would alias below 100 Hz
_ANTI_ALIAS = 110.0


def require_mains(mains: float) -> float:
    if mains not in (50, 60):
        raise UsageError(say("the mains frequency is 50 or 60 Hz"))
    return mains


class Preprocessor:
    """Filters channels × samples and resamples them from `rate` to 250 Hz.

    Output sample k stands for the time k / 250 s, and comes with the first input at or after it.
    A sample that is not finite makes its neighbours NaN and leaves the filters usable.
    `bandwidth` takes out what a slower recording could not have held.
    """

    def __init__(
        self, rate: float, channels: int, mains: float = 50.0, bandwidth: float = math.inf
    ) -> None:
        self._rate, self._sections = rate, _design(rate, mains, bandwidth)
        self._state = np.zeros((len(self._sections), channels, 2))
        self._level = np.full((channels, 1), np.nan)
        self._tail = np.zeros((channels, 2))
        self._taken = self._given = 0

    def push(self, block: Floats, final: bool = False) -> Floats:
        """Process a block.

        After the `final` one, its last value is held for the remaining outputs.
        """
        if not block.shape[1]:
            return np.empty(block.shape)
        return self._resampled(self._filtered(block), final)

    def _filtered(self, block: Floats) -> Floats:
        # Subtract the first value, so that an electrode's offset does not ring in the high-pass.
        finite = np.isfinite(block)
        first = np.take_along_axis(block, finite.argmax(axis=1)[:, None], axis=1)
        self._level = np.where(np.isfinite(self._level), self._level, first)
        centred = np.subtract(block, self._level, out=np.zeros(block.shape), where=finite)
        filtered, self._state = scipy.signal.sosfilt(self._sections, centred, zi=self._state)
        return np.where(finite, filtered, np.nan)

    def _resampled(self, block: Floats, final: bool) -> Floats:
        """Interpolate with a parabola through the next input sample and the two before it."""
        held, origin = np.hstack([self._tail, block, block[:, -1:]]), self._taken - 2
        self._tail, self._taken = held[:, -3:-1], self._taken + block.shape[1]
        places = (
            np.arange(self._given, int(self._taken * RATE / self._rate) + 2) * self._rate / RATE
        )
        places = places[places < self._taken if final else places <= self._taken - 1]
        self._given += len(places)
        last = np.ceil(places).astype(int) - origin
        x = places - np.ceil(places)
        return np.asarray(
            held[:, last - 2] * (x * (x + 1) / 2)
            - held[:, last - 1] * (x * (x + 2))
            + held[:, last] * ((x + 1) * (x + 2) / 2)
        )


def _design(rate: float, mains: float, bandwidth: float) -> Floats:
    low, high = mains - _STOP_HALF_WIDTH, mains + _STOP_HALF_WIDTH
    filters: list[tuple[int, float | tuple[float, float], str]] = [(2, _HIGHPASS, "highpass")]
    if high < rate / 2:
        filters.append((4, (low, high), "bandstop"))
    elif low < rate / 2:
        filters.append((4, low, "lowpass"))
    if bandwidth < min(_ANTI_ALIAS, 0.45 * rate):
        filters.append((12, bandwidth, "lowpass"))
    elif rate > _ALIASING_RATE:
        filters.append((12, _ANTI_ALIAS, "lowpass"))
    return np.vstack([scipy.signal.butter(*each, fs=rate, output="sos") for each in filters])


def amplitude_indices(microvolts: Floats) -> NDArray[np.int64]:
    """Map −500 µV to 1 and 500 µV to 10,000. Values beyond are clipped, and NaN is 0 µV."""
    share = (np.clip(np.nan_to_num(microvolts), -_FULL_SCALE, _FULL_SCALE) / _FULL_SCALE + 1) / 2
    return np.asarray(1 + np.rint(share * (_INDICES - 1)), dtype=np.int64)
