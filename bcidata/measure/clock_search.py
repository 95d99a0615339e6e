"""Search for the lines (offset and drift) that carry one clock's events onto another's.

Unlike `alignment.match`, this favours no offset, and it returns the runners-up too, so that the
caller can tell whether the best line is the only one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_ANCHORS = 8  # on each side
_NEIGHBOURS = 16  # on either side of an anchor
_GUESSES = 3  # for each anchor
_USUAL_DRIFT = 3e-4


@dataclass(frozen=True, slots=True, eq=False)
class Events:
    """Events in time order. Numbers stand for their labels."""

    times: Floats
    kinds: Indices  # the same for events that are labelled alike
    codes: Indices  # comparable between both lists; negative where there is none

    def __len__(self) -> int:
        return len(self.times)

    def part(self, chosen: slice) -> "Events":
        return Events(self.times[chosen], self.kinds[chosen], self.codes[chosen])

    def nearest(self, times: Floats) -> Indices:
        after = np.minimum(np.searchsorted(self.times, times), len(self) - 1)
        before = np.maximum(after - 1, 0)
        return np.where(times - self.times[before] <= self.times[after] - times, before, after)


@dataclass(frozen=True, slots=True, eq=False)
class Line:
    """Logged event `rows[k]` plus `shift` falls on trigger `marks[k]`, off by `errors[k]`."""

    offset: float
    slope: float
    rows: Indices
    marks: Indices
    errors: Floats
    score: float  # the pairs, less those whose labels contradict, and more for equal codes

    def shift(self, times: Floats) -> Floats:
        return self.offset + self.slope * times

    @property
    def spread(self) -> float:
        return float(np.median(np.abs(self.errors)))


def contradictions(kinds: Indices, other_kinds: Indices) -> int:
    """Count the pairs that go against the usual pairing of labels. One side may be finer."""
    if not len(kinds):
        return 0
    width = int(other_kinds.max()) + 1
    pairs, counts = np.unique(kinds * width + other_kinds, return_counts=True)
    agreeing = []
    for side in divmod(pairs, width):
        most = np.zeros(side.max() + 1, np.intp)
        np.maximum.at(most, side, counts)
        agreeing.append(int(most.sum()))
    return len(kinds) - max(agreeing)


@dataclass(frozen=True, slots=True)
class Search:
    log: Events
    triggers: Events
    tolerance: float
    max_slope: float

    def lines(self) -> list[Line]:
        """Return the lines worth comparing, the best first. There is at least one."""
        found: list[Line] = []
        self._add(found, self._guesses())
        self._add(found, self._neighbours(max(found, key=lambda line: line.score)))
        return sorted(found, key=lambda line: (-line.score, line.spread))

    def _add(self, found: list[Line], guesses: Iterator[tuple[int, int]]) -> None:
        for row, mark in guesses:
            if not any(mark in line.marks[line.rows == row] for line in found):
                found.append(self._grown(row, mark))

    def _guesses(self) -> Iterator[tuple[int, int]]:
        yield 0, 0
        yield len(self.log) - 1, len(self.triggers) - 1
        yield from self._alike(self.log, self.triggers)
        yield from ((row, mark) for mark, row in self._alike(self.triggers, self.log))

    def _neighbours(self, line: Line) -> Iterator[tuple[int, int]]:
        """Yield the pairings that are off by a few events, which fit a regular sequence too."""
        row, mark = int(line.rows[len(line.rows) // 2]), int(line.marks[len(line.rows) // 2])
        for step in (1, -1, 2, -2, 3, -3, 4, -4):
            if 0 <= mark + step < len(self.triggers):
                yield row, mark + step
            if 0 <= row + step < len(self.log):
                yield row + step, mark

    def _alike(self, one: Events, other: Events) -> Iterator[tuple[int, int]]:
        """For some events of `one`, yield those of `other` whose surroundings are most alike."""
        for anchor in np.unique(np.linspace(0, len(one) - 1, _ANCHORS).astype(int)).tolist():
            near = one.part(slice(max(anchor - _NEIGHBOURS, 0), anchor + _NEIGHBOURS + 1))
            steps = near.times - one.times[anchor]
            times = other.times[:, None] + steps
            found = other.nearest(times)
            width = self.tolerance / 4 + _USUAL_DRIFT * np.abs(steps)
            fits = 1 / (1 + ((times - other.times[found]) / width) ** 2)
            equal = (other.codes[found] == near.codes) & (near.codes >= 0)
            # Where a label repeats does not depend on what either side calls it.
            repeats = (np.diff(other.kinds[found]) == 0) == (np.diff(near.kinds) == 0)
            scores = (fits * (1 + equal / 2)).sum(axis=1) + (fits[:, 1:] * repeats).sum(axis=1) / 4
            yield from ((anchor, k) for k in np.argsort(-scores, kind="stable")[:_GUESSES].tolist())

    def _grown(self, row: int, mark: int) -> Line:
        """Refit over a widening range of events, so that drift stays within the tolerance."""
        offset, slope, width = float(self.triggers.times[mark] - self.log.times[row]), 0.0, 4
        while width < 6 * len(self.log):
            rows, marks = self._pairs(offset, slope, max(row - width, 0), row + width + 1)
            if len(rows) > 2:
                times = self.log.times[rows]
                offset, slope = self._fitted(times, self.triggers.times[marks] - times)
            width *= 3
        rows, marks = self._pairs(offset, slope, 0, len(self.log))
        if not len(rows):
            rows, marks = np.array([row]), np.array([mark])
        times, codes = self.log.times[rows], self.log.codes[rows]
        errors = times + offset + slope * times - self.triggers.times[marks]
        equal = int(((codes == self.triggers.codes[marks]) & (codes >= 0)).sum())
        wrong = contradictions(self.log.kinds[rows], self.triggers.kinds[marks])
        return Line(offset, slope, rows, marks, errors, len(rows) - wrong + equal / 2)

    def _pairs(self, offset: float, slope: float, start: int, stop: int) -> tuple[Indices, Indices]:
        """Pair each trigger with the nearest of these logged events."""
        moved = self.log.times[start:stop] * (1 + slope) + offset
        marks = self.triggers.nearest(moved)
        apart = np.abs(moved - self.triggers.times[marks])
        rows = np.flatnonzero(apart <= self.tolerance)
        rows = rows[np.argsort(apart[rows], kind="stable")]
        marks, first = np.unique(marks[rows], return_index=True)
        return rows[first] + start, marks

    def _fitted(self, times: Floats, shifts: Floats) -> tuple[float, float]:
        """Fit by medians, which chance pairs do not move."""
        half = len(times) // 2
        slopes = (shifts[-half:] - shifts[:half]) / (times[-half:] - times[:half])
        slope = min(max(_middle(slopes), -self.max_slope), self.max_slope)
        return _middle(shifts - slope * times), slope


def _middle(values: Floats) -> float:
    """The median, many times quicker than NumPy's for a few values."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
