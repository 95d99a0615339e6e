"""Find runs of one value (at zero, at a rail, or long), and model how likely they are."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

SHORTEST = 3  # samples, at zero or at a rail
LONG = 8  # samples, at any other level; a block is seen with as many from the one before
_MOST_RUNS = 400_000
_PROBES = 8  # channels that are tested first for being all constant
_WORD = 8  # marks that are tested at once

# `entry` and `exit` are the sizes of the steps into and out of the run; 0 at the file's ends.
RUN = np.dtype(
    [
        ("row", "i4"),
        ("start", "i8"),
        ("stop", "i8"),
        ("value", "f8"),
        ("entry", "f4"),
        ("exit", "f4"),
    ]
)
Runs = NDArray[np.void]


@dataclass(frozen=True, slots=True)
class Levels:
    """The stored values of zero and the two rails, for each channel."""

    zero: NDArray[np.float64]  # the one nearest to a physical zero
    floor: NDArray[np.float64]
    ceiling: NDArray[np.float64]

    def at_zero(self, rows: NDArray[Any], values: NDArray[Any]) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = (values == 0) | (values == self.zero[rows])
        found &= ~self.at_rail(rows, values)
        return found

    def at_rail(self, rows: NDArray[Any], values: NDArray[Any]) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = (values <= self.floor[rows]) | (values >= self.ceiling[rows])
        return found

    def kept_to(self, lows: NDArray[np.float64], highs: NDArray[np.float64]) -> "Levels":
        """Replace each rail that the signal exceeds with the channel's own extreme.

        `lows` and `highs` are channels × bins.
        """
        # The floor may lie a step above the declared one.
        floor = np.where(_passes(-lows, 1 - self.floor), np.fmin.reduce(lows, axis=1), self.floor)
        ceiling = np.where(
            _passes(highs, self.ceiling), np.fmax.reduce(highs, axis=1), self.ceiling
        )
        return Levels(self.zero, floor, ceiling)


def _passes(peaks: NDArray[np.float64], end: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return whether peaks of several heights exceed the rail. A filler value has one height."""
    lower = peaks < np.fmax.reduce(peaks, axis=1, keepdims=True)
    return np.asarray(((peaks > end[:, None]) & lower).any(axis=1))


def lengths(runs: Runs) -> NDArray[np.int64]:
    found: NDArray[np.int64] = runs["stop"] - runs["start"]
    return found


def stretches(marks: ArrayLike) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each stretch of true values starts and stops."""
    fenced = np.concatenate([[False], np.asarray(marks, bool), [False]])
    edges = np.flatnonzero(fenced[1:] != fenced[:-1])
    return edges[::2], edges[1::2]


def touched(
    runs: Runs, starts: NDArray[Any], stops: NDArray[Any], channels: int
) -> NDArray[np.bool_]:
    """Channels × stretches: whether a run falls in the stretch."""
    changes = np.zeros((channels, len(starts) + 1), np.int64)
    np.add.at(changes, (runs["row"], np.searchsorted(stops, runs["start"], "right")), 1)
    np.add.at(changes, (runs["row"], np.searchsorted(starts, runs["stop"], "left")), -1)
    return changes.cumsum(axis=1)[:, :-1] > 0


def channel_runs(tile: NDArray[Any], bounds: NDArray[np.intp]) -> Runs:
    """The runs of `tile` that `run_bounds` has found."""
    starts, stops = bounds.T
    runs, flat, width = np.empty(len(starts), RUN), tile.reshape(-1), tile.shape[1]
    if not len(runs):
        return runs
    runs["row"], runs["start"] = np.divmod(starts, width)
    runs["value"] = flat[starts] + 0  # no zero has a sign
    runs["stop"] = runs["start"] + stops - starts
    steps = np.abs(flat.take([starts - 1, stops], mode="clip") - runs["value"])
    seen = np.array([runs["start"] > 0, runs["stop"] < width]) & ~np.isnan(steps)
    runs["entry"], runs["exit"] = np.where(seen, steps, 0)
    return runs


def run_bounds(tile: NDArray[Any], watched: NDArray[np.bool_], levels: Levels) -> NDArray[np.intp]:
    """Where each run that is worth keeping starts and stops in the flattened tile, as pairs."""
    same = _same(tile)
    same[~watched] = False
    marks = same.reshape(-1)
    third = np.empty(len(marks) // _WORD * _WORD + 2 * _WORD, bool)
    third[len(marks) - 1 :] = False
    np.logical_and(marks[1:], marks[:-1], out=third[: len(marks) - 1])  # no row begins with a mark
    starts, stops = _sparse_stretches(third)
    starts, stops = starts - 1, stops + 1  # each mark is a run's middle
    row, value = starts // tile.shape[1], tile.reshape(-1)[starts]
    wanted = (stops - starts >= LONG) | levels.at_rail(row, value)
    wanted |= (value == 0) | (value == levels.zero[row])
    wanted &= np.isfinite(value)
    return np.column_stack([starts, stops])[wanted]


def _same(tile: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark each sample that equals the one before it in its row."""
    same = np.empty(tile.shape, bool)
    np.equal(tile.ravel()[1:], tile.ravel()[:-1], out=same.ravel()[1:])
    same[:, 0] = False
    return same


def _sparse_stretches(marks: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Like `stretches`, but skips 8 false marks at a time. The last 8 must be false."""
    words = marks.view(np.uint64)
    marked = words != 0
    marked[1:] = marked[1:] | marked[:-1]  # with the word after, which keeps stretches apart
    kept = np.flatnonzero(marked)
    starts, stops = (
        kept[edges >> 3] * _WORD + (edges & 7) for edges in stretches(words[kept].view(bool))
    )
    return starts, stops


def frame_runs(tile: NDArray[Any], watched: NDArray[np.bool_]) -> Runs:
    """The runs of two samples or more in which no watched channel changes.

    Their `entry` and `exit` are the numbers of those channels that change there.
    """
    rows, width = np.flatnonzero(watched), tile.shape[1]
    if not len(rows) or not _may_hold(tile, rows[:_PROBES]):
        return np.empty(0, RUN)
    starts, stops = stretches((same := _same(tile)[rows]).all(axis=0))
    runs = np.zeros(len(starts), RUN)
    runs["start"], runs["stop"] = starts - 1, stops
    for field, places in (("entry", starts - 1), ("exit", stops % width)):
        runs[field] = np.where(places > 0, len(rows) - same[:, places].sum(axis=0), 0)
    return runs


def _may_hold(tile: NDArray[Any], rows: NDArray[np.intp]) -> bool:
    """Whether these rows all repeat a sample at once. The first few mostly rule that out."""
    same = np.ones(tile.shape[1] - 1, bool)
    for row in rows:
        same &= tile[row, 1:] == tile[row, :-1]
        if not same.any():
            return False
    return True


class Stitcher:
    """Joins runs across blocks. For a channel with very many, it keeps the most significant."""

    def __init__(self, channels: int, samples: int) -> None:
        self._samples, self._most = samples, max(_MOST_RUNS // channels, 256)
        self._open = np.zeros(channels, RUN)
        self._closed = [np.empty(0, RUN)]
        self._count = 0
        self.crowded = np.zeros(channels, bool)  # whether any of a channel's runs were dropped

    def add(self, first: int, last: int, runs: Runs) -> None:
        """Add the runs of a block, whose indices count from the start of its margin."""
        if not len(runs):
            return
        origin = max(first - LONG, 0)
        runs["start"] += origin
        runs["stop"] += origin
        runs = runs[runs["stop"] >= first]
        if first:
            going = (runs["start"] == origin) & (self._open["stop"][runs["row"]] == first)
            for field in ("start", "entry"):
                runs[field][going] = self._open[field][runs["row"][going]]
        unfinished = (runs["stop"] == last) & (last < self._samples)
        self._open[runs["row"][unfinished]] = runs[unfinished]
        if len(closed := runs[~unfinished]):
            self._closed.append(closed)
            self._count += len(closed)
        if self._count > 1.5 * self._most * len(self._open):
            self._closed = [self.result()]
            self._count = len(self._closed[0])

    def result(self) -> Runs:
        """Return the runs, sorted by channel and then by time."""
        runs = np.concatenate(self._closed)
        crowded = np.bincount(runs["row"], minlength=len(self._open)) > self._most
        if crowded.any():
            self.crowded |= crowded
            weight = lengths(runs) * (1.0 + runs["entry"] + runs["exit"])
            runs = runs[np.lexsort((runs["start"], -weight, runs["row"]))]
            rank = np.arange(len(runs)) - np.searchsorted(runs["row"], runs["row"])
            runs = runs[rank < self._most]
        return runs[np.lexsort((runs["start"], runs["row"]))]


# The probability that a channel keeps its value, estimated from its own samples.


_COMMON = 0.1  # a level that has this share of all runs is simply where the signal rests
_RARE = 0.01  # a step is a jump if no more than this share of all steps is as large
_SAMPLES = 1 << 15  # to learn from, taken evenly from the windows
_ENOUGH = 30  # runs of one length, to learn how many of them go on


@dataclass(frozen=True, slots=True)
class RunLengthModel:
    """How often a healthy channel repeats a sample value. Probabilities are natural logarithms."""

    survival: NDArray[np.float64]  # the share of ordinary runs that reach each length
    first: float  # that a sample is repeated
    further: float  # that a run goes on for one more sample
    zero: float  # that a run lies at zero
    steps: NDArray[Any]  # their sizes, sorted

    @classmethod
    def of(cls, windows: NDArray[Any], row: int, levels: Levels) -> Self:
        samples = windows[:, : _SAMPLES // len(windows)].astype(float).reshape(-1)
        samples = samples if windows.dtype.kind == "i" else samples[np.isfinite(samples)]
        changes, rows = np.diff(samples), np.array(row)
        begins = np.append(True, changes != 0)[: len(samples)]
        at_zero = levels.at_zero(rows, samples) & begins
        zero = (np.count_nonzero(at_zero) + 1) / (np.count_nonzero(begins) + 1)
        ordinary = begins & ~levels.at_rail(rows, samples) & (~at_zero | (zero > _COMMON))
        starts, stops = stretches(changes == 0)  # the runs of more than one sample
        sizes = (stops + 1 - starts)[ordinary[starts]]
        counts = np.bincount(sizes, minlength=3)[::-1].cumsum()[::-1]
        counts[:2] = np.count_nonzero(ordinary)
        first = (counts[2] + 1) / (counts[1] + 1)
        known = np.flatnonzero(counts[2:-1][:4] >= _ENOUGH) + 2
        further = max([first, *(counts[known + 1] / (counts[known] + 1))])
        # A single long run may be a fault, so it is not learnt. A smooth signal lingers at peaks,
        # so a run that has begun continues with the square root of the observed probability.
        survival = np.where(counts >= _ENOUGH, counts, 0) / (counts[1] + 1)
        with np.errstate(over="ignore"):
            steps = np.abs(changes, dtype=np.float32)  # as a run's own steps are
        steps.sort()
        return cls(survival, math.log(first), math.log(further) / 2, math.log(zero), steps)

    @property
    def resolution(self) -> float:
        """The smallest non-zero step."""
        first = np.searchsorted(self.steps, np.float32(0), "right")
        return float(self.steps[first]) if first < len(self.steps) else math.inf

    @property
    def usual_step(self) -> float:
        return float(self.steps[len(self.steps) // 2]) if len(self.steps) else 0.0

    @property
    def slow(self) -> bool:
        """Whether most samples repeat."""
        return bool(len(self.steps) and self.usual_step == 0)

    def length_log_probability(self, sizes: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return the log probability that a run has at least each of these lengths."""
        seen = np.append(self.survival, 0).take(sizes, mode="clip")
        with np.errstate(divide="ignore"):
            found: NDArray[np.float64] = np.log(seen)
        return np.maximum(found, self.first + self.further * (sizes - 2))

    def jump_log_probability(self, steps: NDArray[Any]) -> NDArray[np.float64]:
        """Return the log probability of each step that is rare enough to be a jump, else 0."""
        larger = len(self.steps) - np.searchsorted(self.steps, steps * (1 - 1e-6))
        share = (larger + 1) / (len(self.steps) + 1)
        return np.where(share <= _RARE, np.log(share), 0.0)
