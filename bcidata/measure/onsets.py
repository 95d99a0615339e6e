"""Find stimulus onsets in a photodiode or audio channel, in one pass over its blocks.

An edge is a sudden departure from a steady level. Flicker and tones are never steady, so only their
first edge counts. Edges are classified at the end, when the channel's noise and typical pulse
height are known.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

_CELL = 0.005  # seconds that are summarised together
_STEADY = 0.09  # seconds; longer than the dark half of a 6 Hz flicker
_SUDDEN = 6  # standard deviations of the steady stretch
_CLEAR = 8  # standard deviations of the channel's noise
_FIRM = 0.12  # of a pulse's height; an anti-alias filter rings ahead of a step by up to 0.09
_BINS_PER_OCTAVE, _OCTAVES = 8, 128


class Edges(NamedTuple):
    earliest: NDArray[np.float64]
    latest: NDArray[np.float64]


class _Edge(NamedTuple):
    sample: int
    height: float
    direction: int  # 0 where the signal swings both ways, as sound does


class OnsetFinder:
    """Finds stimulus onsets in one channel, from blocks of any size."""

    def __init__(self, rate: float) -> None:
        self._cell = max(round(rate * _CELL), 1)
        self._steady = max(round(rate * _STEADY / self._cell), 8)  # in cells
        self._pending = np.empty(0)
        self._start = 0  # the sample that `_pending` begins with
        self._spreads = np.zeros(_BINS_PER_OCTAVE * _OCTAVES, np.int64)  # a histogram
        self._edges: list[_Edge] = []

    def feed(self, block: ArrayLike) -> None:
        values = np.asarray(block, dtype=float)
        self._pending = np.concatenate([self._pending, values])
        with np.errstate(invalid="ignore", over="ignore"):  # NaN and infinity make no edge
            done = self._scan(self._pending) * self._cell
        self._pending = self._pending[done:].copy()
        self._start += done

    def onsets(self, *, cut: bool = False) -> NDArray[np.int64]:
        """The first sample of each stimulus. Call it once, after the last block.

        A recording that was `cut` may end inside a stimulus, so its last edge tells nothing.
        """
        if len(self._pending):  # let a stimulus at the very end be seen
            self.feed(np.full((self._steady + 1) * self._cell, self._pending[-1]))
        edges = self._pulses()
        polarity = _polarity([edge for edge in edges if edge.direction], cut)
        return np.array([e.sample for e in edges if e.direction in (0, polarity)], np.int64)

    def _scan(self, values: NDArray[np.float64]) -> int:
        """Test each cell that has enough on both sides of it, and say how many that was.

        Position k stands for the steady cells from k on, one cell to spare, the cell under
        test, and as many cells again in which the pulse may reach its height.
        """
        size, steady = self._cell, self._steady
        count = len(values) // size - 2 * steady
        if count <= 0:
            return 0
        cells = values[: (count + steady + 1) * size].reshape(-1, size)
        means = sliding_window_view(cells.mean(axis=1), steady)[:count]
        variances = sliding_window_view(cells.var(axis=1), steady)[:count]
        level, spread = means.mean(axis=1), np.sqrt(variances.mean(axis=1) + means.var(axis=1))
        tested = cells[steady + 1 :]
        departure = np.maximum(tested.max(axis=1) - level, level - tested.min(axis=1))
        spread = np.maximum(spread, 1e-9 * np.abs(level))  # rounding is no departure
        self._count(spread[np.isfinite(spread)])
        for k in np.flatnonzero(departure > _SUDDEN * spread).tolist():
            first = (k + steady) * size
            pulse = values[first : first + (steady + 1) * size] - level[k]
            if np.isfinite(pulse).all():
                self._edges.append(_edge(pulse, float(spread[k]), self._start + first))
        return count

    def _count(self, spreads: NDArray[np.float64]) -> None:
        octaves = np.log2(np.maximum(spreads, 1e-300)) + _OCTAVES / 2
        bins = np.clip(octaves * _BINS_PER_OCTAVE, 0, len(self._spreads) - 1).astype(int)
        self._spreads += np.bincount(bins, minlength=len(self._spreads))

    def _noise(self) -> float:
        """Return the 10th percentile of the spread, since stimuli may fill most of the time."""
        found = np.searchsorted(self._spreads.cumsum(), self._spreads.sum() / 10)
        return float(2 ** ((found + 1) / _BINS_PER_OCTAVE - _OCTAVES / 2))

    def _pulses(self) -> list[_Edge]:
        """Return the edges that are well above the noise and of typical height, each once."""
        least = _CLEAR * self._noise()
        clear = [edge for edge in self._edges if edge.height > least]
        if not clear:
            return []
        least = _usual([edge.height for edge in clear]) / 4
        kept: list[_Edge] = []
        for edge in clear:
            again = kept and edge.sample - kept[-1].sample < self._steady * self._cell
            if edge.height >= least and not again:
                kept.append(edge)
        return kept


def _edge(pulse: NDArray[np.float64], spread: float, start: int) -> _Edge:
    """Find where the pulse is certain, then step back to where it left the noise."""
    height = float(np.abs(pulse).max())
    first = int(np.argmax(np.abs(pulse) >= max(_FIRM * height, _SUDDEN * spread)))
    sign = 1 if pulse[first] > 0 else -1
    while first and sign * pulse[first - 1] > max(4 * spread, height / 50):
        first -= 1
    up, down = float(pulse.max()), -float(pulse.min())
    direction = 0 if min(up, down) > height / 2 else 1 if up > down else -1
    return _Edge(start + first, height, direction)


def _usual(heights: list[float]) -> float:
    """Return the median weighted by height, which resists many small edges and one huge one."""
    ordered = np.sort(heights)
    ordered = np.minimum(ordered, ordered[-min(3, len(ordered))])
    total = ordered.cumsum()
    return float(ordered[np.searchsorted(total, total[-1] / 2)])


def _polarity(edges: list[_Edge], cut: bool) -> int:
    """Return the stimulus polarity: the first edge's, unless the recording began in a stimulus."""
    if not edges:
        return 0
    first = edges[0]
    lengths: dict[int, list[int]] = {1: [], -1: []}
    for edge, following in pairwise(edges):
        if edge.direction != following.direction:
            lengths[edge.direction].append(following.sample - edge.sample)
    if edges[-1].direction == first.direction and lengths[1] and not cut:
        initial, other = np.median(lengths[-first.direction]), np.median(lengths[first.direction])
        if first.sample < initial < other:
            return -first.direction
    return first.direction
