"""Baseline, noise, lost samples and failures of a long recording, minute by minute."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.amplifier.bounds import Mask
from bcidata.measure.amplifier.sine import Spectrum, find_frequency, fit
from bcidata.measure.samples.runs import SHORTEST, Levels, stretches
from bcidata.measure.spectra import Floats

MINUTE = 60.0
WINDOW = 10.0  # seconds in a block: five cycles of the lowest frequency that is measured
Band = tuple[float, float]
_MOST_ONSETS = 10_000  # of losses; more than enough to show a period
_ONE_LOSS = 0.1  # seconds within which losses are one event
_FEWEST_INTERVALS = 4  # fewer may be equal by chance


class MinuteStatistics:
    """Accumulates statistics for each channel and minute, from blocks in time order."""

    def __init__(
        self, channels: int, rate: float, seconds: float, bands: list[Band], hertz: float | None
    ) -> None:
        self._rate, self._bands = rate, bands
        self._hertz = hertz if hertz and hertz < 0.49 * rate else None  # else it cannot be fitted
        minutes = math.ceil(seconds / MINUTE) + 1
        self._counts, self._times = np.zeros((2, minutes))
        self._sums = np.zeros((minutes, channels))
        self._tone = np.zeros((minutes, channels), np.float32)
        self._power = np.zeros((len(bands), minutes, channels), np.float32)
        self.flat = np.ones(channels, bool)

    def add(self, onset: float, block: Floats) -> Floats:
        """Add a block, and return it without its baseline and the input sine."""
        size = block.shape[1]
        middle = onset + size / self._rate / 2
        minute, hertz = int(middle / MINUTE), self._hertz or 0.0
        with_sine = hertz * size / self._rate >= 2
        if with_sine:
            hertz = find_frequency(block, self._rate, hertz, 0.05) or hertz
        fitted = fit(block, self._rate, hertz, int(with_sine))
        spectrum = Spectrum.of(fitted.residual, self._rate)
        self._counts[minute] += size
        self._times[minute] += size * middle
        self._sums[minute] += block.sum(axis=1)
        self._tone[minute] += size * (np.abs(fitted.phasors) ** 2).sum(axis=1) / 2
        self._power[:, minute] += size * np.array([spectrum.within(*b) for b in self._bands])
        self.flat &= np.ptp(block, axis=1) == 0
        return fitted.residual

    def rms(
        self, band: int, start: float = 0.0, stop: float = math.inf, sine: bool = False
    ) -> Floats:
        """Return the RMS in a band from `start` to `stop` seconds; NaN without samples."""
        minutes = slice(round(start / MINUTE), None if stop == math.inf else round(stop / MINUTE))
        total = self._power[band, minutes].sum(axis=0, dtype=float)
        low, high = self._bands[band]
        if sine and self._hertz and low <= self._hertz <= high:
            total += self._tone[minutes].sum(axis=0, dtype=float)
        root: Floats = np.sqrt(total / (self._counts[minutes].sum() or np.nan))
        return root

    def peak(self) -> Floats:
        """Return the peak amplitude of the input sine."""
        root: Floats = np.sqrt(2 * self._tone.sum(axis=0, dtype=float) / self._counts.sum())
        return root

    def peaks(self) -> Floats:
        """Return the sine's peak amplitude in each minute that is at least half full."""
        kept = self._counts >= self._rate * MINUTE / 2
        root: Floats = np.sqrt(2 * self._tone[kept] / self._counts[kept, None])
        return root

    def baselines(self) -> tuple[Floats, Floats]:
        """Return the centre time and channel means of each minute that is at least half full."""
        kept = self._counts >= self._rate * MINUTE / 2
        counts = self._counts[kept]
        return self._times[kept] / counts / MINUTE, self._sums[kept] / counts[:, None]

    def drift(self) -> Floats:
        """Return the largest change of the baseline per minute; NaN with fewer than two."""
        minutes, means = self.baselines()
        if len(minutes) < 2:
            return np.full(means.shape[1], np.nan)
        steepest: Floats = np.abs(np.diff(means, axis=0) / np.diff(minutes)[:, None]).max(axis=0)
        return steepest


class Losses:
    """Counts lost samples: runs of three or more at zero, at a rail, or NaN."""

    def __init__(self, levels: Levels, long: float) -> None:
        self._levels, self._long = levels, long  # a run of more samples than `long` is an outage
        self._open = np.zeros(len(levels.zero), np.int64)
        self.lost = np.zeros_like(self._open)
        self.in_outages = np.zeros_like(self._open)
        self.onsets: list[int] = []  # the samples at which a loss began on some channel
        self._seen = 0

    def add(self, stored: NDArray[Any]) -> Mask:
        """Add a block, and return which of its samples are in an outage so far."""
        channels, size = stored.shape
        rows = np.arange(channels)[:, None]
        marks = np.zeros((channels, size + 1), bool)  # the spare column keeps the rows apart
        marks[:, :size] = self._levels.at_zero(rows, stored) | self._levels.at_rail(rows, stored)
        marks[:, :size] |= np.isnan(stored)
        starts, stops = stretches(marks.ravel())
        row, first = np.divmod(starts, size + 1)
        before = np.where(first == 0, self._open[row], 0)
        length = stops - starts + before
        for total, least in ((self.lost, SHORTEST), (self.in_outages, math.floor(self._long) + 1)):
            np.add.at(total, row, length * (length >= least) - before * (before >= least))
        begun = (self._seen + first - before)[(length >= SHORTEST) & (before < SHORTEST)]
        self.onsets += np.unique(begun)[: _MOST_ONSETS - len(self.onsets)].tolist()
        self._seen += size
        unfinished = stops % (size + 1) == size
        self._open[:] = 0
        self._open[row[unfinished]] = length[unfinished]
        out = np.zeros_like(marks)
        for start, stop in zip(
            starts[length > self._long], stops[length > self._long], strict=True
        ):
            out.ravel()[start:stop] = True
        return out[:, :size]


def periodic_share(onsets: Sequence[int], rate: float, tolerance: float) -> float:
    """Return the share of the intervals between losses that are equal within `tolerance`."""
    starts = np.unique(onsets)
    intervals = np.sort(np.diff(starts[np.diff(starts, prepend=-np.inf) > _ONE_LOSS * rate]))
    ends = np.searchsorted(intervals, intervals * (1 + tolerance) + 1, "right")
    equal = int((ends - np.arange(len(intervals))).max(initial=0))
    return equal / len(intervals) if equal >= _FEWEST_INTERVALS else 0.0


@dataclass(slots=True, eq=False)
class Failures:
    """Counts episodes of outage or of loud noise. Those that overlap or touch are one."""

    rate: float
    factor: float  # a second is loud above this multiple of the initial noise
    floor: Floats  # the lower bound of the initial noise
    counts: NDArray[np.int64]  # of each channel, and last of the device as a whole
    _usual: Floats | None = None
    _failing: Mask | None = None

    def add(self, residual: Floats, out: Mask) -> None:
        size = residual.shape[1]
        edges = np.linspace(0, size, max(round(size / self.rate), 1) + 1).astype(int)
        rms = np.sqrt(np.add.reduceat(residual**2, edges[:-1], axis=1) / np.diff(edges))
        if self._usual is None:
            self._usual = np.maximum(np.median(rms, axis=1), self.floor)
        failing = rms > self.factor * self._usual[:, None]
        # An outage spoils the fit of its whole block, which is no further failure.
        failing |= out.any(axis=1, keepdims=True)
        self._note(np.vstack([failing, failing.any(axis=0)]))

    def gap(self) -> None:
        self._note(np.ones((len(self.counts), 1), bool))

    def _note(self, failing: Mask) -> None:
        before = np.zeros(len(failing), bool) if self._failing is None else self._failing
        self.counts += (failing & ~np.column_stack([before, failing[:, :-1]])).sum(axis=1)
        self._failing = failing[:, -1]
