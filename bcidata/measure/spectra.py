"""Spectra of many channels from the same windows: bands, lines and electrical distances."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAINS = (50.0, 60.0)  # Hz
BRAIN_BAND = (1.0, 40.0)  # Hz: above offsets and drift, below mains
_LOW_TOP = 70.0  # Hz up to which each window's own spectrum is kept
_TINY = 1e-150  # stands for no power, so that ratios of powers stay finite
_BETWEEN_LINES = 12  # bins; so many hold some that no line fills
_VALUES_AT_ONCE = 1 << 18


def median(values: NDArray[Any], axis: int = -1) -> Floats:
    """Return the median, ignoring NaN.

    This is several times faster than `np.nanmedian`, and unlike `np.median` loads no `np.ma`.
    """
    return quantile(values, 0.5, axis)


def quantile(values: NDArray[Any], share: float, axis: int = -1) -> Floats:
    """Like `median`, for any share. It interpolates between neighbours, as NumPy does."""
    ordered = np.sort(np.moveaxis(values, axis, -1))
    if not ordered.shape[-1]:
        return np.full(ordered.shape[:-1], np.nan)
    place = share * np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, whole.astype(np.intp), -1)
        for whole in (np.floor(place), np.ceil(place))
    )
    between: Floats = (low + (high - low) * (place % 1))[..., 0]
    return between


def decibels(power: NDArray[Any], against: NDArray[Any] | float = 1.0) -> Floats:
    ratio: Floats = 10 * np.log10(np.maximum(power, _TINY) / np.maximum(against, _TINY))
    return ratio


@dataclass(frozen=True, slots=True)
class Line:
    """A spectral line at one frequency, for each channel."""

    rms: Floats  # above the spectrum beside it, averaged over the windows
    by_window: Floats  # the same, channels × windows
    prominence: Floats  # dB above the spectrum beside it
    depth: Floats  # dB below it


@dataclass(frozen=True, eq=False)
class Spectra:
    rate: float
    step: float  # Hz from one bin to the next
    density: Floats  # channels × bins, in unit²/Hz: Welch's average
    low: Floats  # channels × windows × bins, up to above mains; NaN for a window left out
    in_band: NDArray[np.complex128]  # channels × windows × the bins of BRAIN_BAND

    @property
    def windows(self) -> int:
        return int(self.low.shape[1])

    @cached_property
    def usual(self) -> Floats:
        """The density of the median channel."""
        return median(self.density, axis=0)

    def bins(self, low: float, high: float) -> slice:
        return _bins(low, high, self.step)

    def level(self, low: float, high: float) -> Floats:
        """Return the median density in a band, which ignores lines; NaN if it has no bin."""
        return median(self.density[:, self.bins(low, high)])

    def amplitude(self) -> Floats:
        """Return the RMS in BRAIN_BAND of each channel's median window, which ignores artefacts."""
        return np.sqrt(median(self.low[..., self.bins(*BRAIN_BAND)].sum(axis=-1)) * self.step)

    def in_lines(self, high: float) -> Floats:
        """Return the share of each channel's power, from 1 Hz to `high`, that is in lines."""
        band = self.density[:, self.bins(BRAIN_BAND[0], high)]
        width = min(_BETWEEN_LINES, band.shape[1])
        parts = band[:, : band.shape[1] // width * width].reshape(len(band), -1, width)
        between = np.sort(parts)[..., width // 5, None]
        share: Floats = 1 - np.minimum(parts, 20 * between).sum((1, 2)) / parts.sum((1, 2))
        return share

    def line(self, hertz: float) -> Line | None:
        """Measure the line at a frequency; None if it is too near Nyquist or the bins too wide."""
        reach = max(1.0, 1.5 * self.step)  # the taper's main lobe, and the grid's own wander
        if self.step > 2 or hertz + reach + 0.5 + self.step > min(self.rate / 2, _LOW_TOP):
            return None
        at = self.bins(hertz - reach, hertz + reach)
        sides = [
            self.bins(hertz - reach - 5, hertz - reach - 0.5),
            self.bins(hertz + reach + 0.5, hertz + reach + 5),
        ]
        below, above = (median(self.density[:, side]) for side in sides)
        beside = np.sqrt(below * above)
        width = at.stop - at.start
        excess = self.density[:, at].sum(axis=-1) - width * beside
        floor = np.minimum(*(self.low[..., side].mean(axis=-1) for side in sides))
        each = self.low[..., at].sum(axis=-1) - width * floor
        return Line(
            np.sqrt(np.maximum(excess, 0) * self.step),
            np.sqrt(np.maximum(each, 0) * self.step),
            # The edge of a filter is neither a peak nor a dip: both sides must agree.
            decibels(self.density[:, at].max(axis=-1), np.maximum(below, above)),
            decibels(np.minimum(below, above), self.density[:, round(hertz / self.step)]),
        )

    def distances(self, windows: slice = slice(None)) -> tuple[Floats, Floats]:
        """The mean square in BRAIN_BAND of each pair's difference, and of each channel.

        Loud windows are weighted down to the median one, so that no artefact decides. A pair is
        compared in the windows that both have, and is infinitely far apart if those are few.
        """
        power = self.low[:, windows, self.bins(*BRAIN_BAND)].sum(axis=-1)
        usable = np.isfinite(power).astype(float)
        power = np.nan_to_num(median(power, axis=0))
        usual = float(median(power[power > 0])) if power.any() else 1.0
        waves = self.in_band[:, windows] * np.sqrt(usual / np.maximum(power, usual))[:, None]
        rows = waves.reshape(len(waves), -1).view(np.float64)
        energy = np.vecdot(waves, waves).real
        own, shared = energy @ usable.T, usable @ usable.T
        apart = np.maximum(own + own.T - 2 * (rows @ rows.T), 0)
        scale = self.step / np.maximum(shared, 1)
        enough = shared >= max(len(power) / 4, min(len(power), 2))
        return np.where(enough, apart * scale, np.inf), (own * scale).diagonal()


def level_and_slope(found: Spectra) -> tuple[float, float | None]:
    """Return the median channel's amplitude and its ratio of slow to fast activity, in dB."""
    level = float(median(decibels(found.amplitude() ** 2)))
    if found.rate < 100 or found.step > 2:
        return level, None
    return level, float(median(decibels(found.level(2, 7), found.level(25, 40))))


def _bins(low: float, high: float, step: float) -> slice:
    return slice(max(1, math.ceil(low / step - 1e-6)), math.floor(high / step + 1e-6) + 1)


def spectra(
    windows: NDArray[Any], rate: float, gains: Floats, excluded: NDArray[np.bool_], threads: int = 1
) -> Spectra:
    """Compute Welch spectra of channels × windows × samples, scaled by each channel's gain.

    Each window is detrended and Hann-tapered. Windows that are `excluded`, constant or not finite
    are left out.
    """
    channels, count, size = windows.shape
    step, bins = rate / size, size // 2 + 1
    band, top = _bins(*BRAIN_BAND, step), min(bins, math.floor(_LOW_TOP / step) + 1)
    density, low = np.empty((channels, bins)), np.empty((channels, count, top))
    in_band = np.empty((channels, count, len(range(bins)[band])), complex)
    taper = np.hanning(size + 1)[:-1]
    taper = (taper * math.sqrt(2 / (rate * (taper @ taper)))).astype(np.float32)
    shapes = np.array([np.ones(size), np.linspace(-1, 1, size)])
    shapes = (shapes / np.linalg.norm(shapes, axis=1, keepdims=True)).astype(np.float32)
    at_once = max(1, _VALUES_AT_ONCE // (count * size))

    def fill(first: int) -> None:
        rows = slice(first, first + at_once)
        rest, usable, ranges = _single_precision(windows[rows], excluded[rows])
        for _ in range(2):  # the second round removes what rounding leaves of a steep drift
            rest -= np.vecdot(rest[..., None, :], shapes) @ shapes
        rest *= taper
        # With a factor of its own to apply, NumPy stays in single precision.
        waves = np.fft.rfft(rest, norm="forward")
        power = waves.real**2 + waves.imag**2
        scale = (gains[rows] * ranges * size)[:, None]
        density[rows] = power.sum(axis=1) * scale**2 / np.maximum(usable.sum(axis=1), 1)[:, None]
        low[rows] = np.where(usable[..., None], power[..., :top] * scale[..., None] ** 2, np.nan)
        in_band[rows] = waves[..., band] * scale[..., None]

    _for_each(fill, range(0, channels, at_once), threads)
    return Spectra(rate, step, density, low, in_band)


def _for_each(work: Callable[[int], None], items: range, threads: int) -> None:
    if threads < 2 or len(items) < 2:
        for item in items:
            work(item)
        return
    with ThreadPoolExecutor(threads) as pool:
        # NumPy keeps its handling of errors in the context.
        for task in [pool.submit(copy_context().run, work, item) for item in items]:
            task.result()


def _single_precision(
    windows: NDArray[Any], excluded: NDArray[np.bool_]
) -> tuple[NDArray[np.float32], NDArray[np.bool_], Floats]:
    """The windows without their offsets, which of them are usable, and each channel's divisor."""
    lowest, highest = windows.min(axis=-1).astype(float), windows.max(axis=-1).astype(float)
    usable = (lowest < highest) & (lowest > -1e30) & (highest < 1e30) & ~excluded  # nor NaN
    with np.errstate(all="ignore"):
        ranges = np.where(usable, highest - lowest, 0).max(axis=1).clip(1e-30)
        rest = windows.astype(np.result_type(windows.dtype, np.float32))
        rest -= rest[..., :1].copy()
        rest *= (1 / ranges).astype(rest.dtype)[:, None, None]
    rest[~usable] = 0
    return rest.astype(np.float32, copy=False), usable, ranges
