"""Match two lists of event times one to one, and measure the offset, drift and jitter.

Starting from a candidate pair of events, a line (offset and drift) is fitted to more and more
events. The line that explains the most events is chosen. Events are then paired along it, closest
first, so that a dropped or extra event does not affect the others.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_MAX_TOLERANCE = 1.0  # seconds; events further apart are never paired
_MAX_SLOPE = 0.05  # covers a rate of 512 Hz mistaken for 500
_OTHER_CODE = 0.75  # the weight of a match in time whose codes differ
_ANCHORS = 5
_LEVEL = 3  # events on either side of a step
_NEIGHBOURS = 6  # on either side of an anchor


@dataclass(frozen=True, slots=True, eq=False)
class Matching:
    """Event `first[k]` of one list is event `second[k]` of the other. Pairs are in time order."""

    first: Indices
    second: Indices
    close: NDArray[np.bool_]  # too near the fitted line to be a chance match


@dataclass(frozen=True, slots=True, eq=False)
class Timing:
    """The errors of paired events, in seconds, split into three parts that add up to them."""

    errors: Floats  # positive where an event is later than its reference
    constant: float  # the value of the fitted line that is nearest to zero
    trend: Floats
    scatter: Floats
    step_at: int = 0  # the first event after a step, which the trend then consists of

    @property
    def offset(self) -> float:
        return float(np.median(self.errors))

    @property
    def drift(self) -> float:
        """How much the error grows from the first event to the last, other than by a step."""
        return float(self.trend[-1] - self.trend[0]) - self.step

    @property
    def step(self) -> float:
        return float(self.trend[self.step_at] - self.trend[0])

    @property
    def jitter(self) -> float:
        """The standard deviation after removing offset and drift."""
        return float(self.scatter.std())

    @property
    def worst(self) -> int:
        return int(np.abs(self.errors).argmax())

    def cause(self, beyond: float) -> str:
        """Return which of "offset", "drift" and "jitter" adds most to errors above `beyond`."""
        off = np.abs(self.errors) > beyond
        shares = {
            "offset": abs(self.constant) * off.sum(),
            "drift": np.abs(self.trend[off]).sum(),
            "jitter": np.abs(self.scatter[off]).sum(),
        }
        return max(shares, key=lambda name: shares[name])


def timing(times: ArrayLike, reference: ArrayLike) -> Timing:
    """Compare at least one pair of times, given in time order."""
    reference = np.asarray(reference, dtype=float)
    errors = np.asarray(times, dtype=float) - reference
    line = _fit(reference, errors).at(reference)
    constant = float(np.clip(0.0, line.min(), line.max()))
    return Timing(errors, constant, line - constant, errors - line)


def with_step(found: Timing, least: float) -> Timing:
    """Take the errors as two levels, where a step over `least` fits far better than the line."""
    errors, count = found.errors, len(found.errors)
    if count < 2 * _LEVEL:
        return found
    before = np.arange(_LEVEL, count - _LEVEL + 1)
    sums = np.cumsum(errors - errors.mean())[before - 1]
    at = int(before[np.argmax(sums**2 / (before * (count - before)))])
    levels = np.where(np.arange(count) < at, np.median(errors[:at]), np.median(errors[at:]))
    scatter, size = errors - levels, abs(levels[-1] - levels[0])
    if size <= max(least, 5 * scatter.std()) or scatter.std() > found.jitter / 1.5:
        return found
    constant = float(np.clip(0.0, levels.min(), levels.max()))
    return Timing(errors, constant, levels - constant, scatter, at)


def match(
    first: ArrayLike,
    second: ArrayLike,
    codes: tuple[Sequence[str], Sequence[str]] | None = None,
) -> Matching:
    """Pair finite times in seconds, in any order. Equal `codes` resolve ambiguous pairs."""
    numbers: dict[str, int] = {}
    one = _Events.of(first, codes and codes[0], numbers)
    other = _Events.of(second, codes and codes[1], numbers)
    if not len(one) or not len(other):
        return Matching(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0, bool))
    few, many = (one, other) if len(one) <= len(other) else (other, one)
    tolerance = _tolerance(many.times)
    moved = few.times + _Search(few, many, tolerance).best().at(few.times)
    i, j = _pair(moved, many.times, few.codes, many.codes, tolerance)
    close = np.abs(moved[i] - many.times[j]) <= tolerance / 5
    i, j = few.places[i], many.places[j]
    return Matching(i, j, close) if few is one else Matching(j, i, close)


def nearest_pairs(first: Floats, second: Floats, tolerance: float) -> tuple[Indices, Indices]:
    """Pair times of one clock, closest first, at most `tolerance` apart, in `first`'s order."""
    return _pair(
        first, second, np.zeros(len(first), np.intp), np.ones(len(second), np.intp), tolerance
    )


@dataclass(frozen=True, slots=True, eq=False)
class _Events:
    times: Floats  # sorted
    codes: Indices
    places: Indices  # in the list as it was given

    @classmethod
    def of(
        cls, times: ArrayLike, codes: Sequence[str] | None, numbers: dict[str, int]
    ) -> "_Events":
        times = np.asarray(times, dtype=float)
        coded = np.zeros(len(times), np.intp)
        if codes is not None:
            coded[:] = [numbers.setdefault(code, len(numbers)) for code in codes]
        order = np.lexsort((coded, times))
        return cls(times[order], coded[order], order)

    def __len__(self) -> int:
        return len(self.times)


class _Line(NamedTuple):
    offset: float = 0.0
    slope: float = 0.0

    def at(self, times: Floats) -> Floats:
        return self.offset + self.slope * times


def _fit(times: Floats, errors: Floats) -> _Line:
    """Fit a line by medians, which is robust to a few outliers."""
    half = len(times) // 2
    slope = 0.0
    if len(times) >= 5:
        run, rise = times[-half:] - times[:half], errors[-half:] - errors[:half]
        if half < 3:  # a median needs three slopes to outvote one
            run, rise = np.diff(times), np.diff(errors)
        if (apart := run > 0).any():
            slope = float(np.clip(np.median(rise[apart] / run[apart]), -_MAX_SLOPE, _MAX_SLOPE))
    return _Line(float(np.median(errors - slope * times)), slope)


def _tolerance(times: Floats) -> float:
    """Return half the typical spacing, taken as the upper quartile to skip clusters."""
    gaps = np.diff(times)
    gaps = np.sort(gaps[gaps > 0])
    return min(float(gaps[len(gaps) * 3 // 4]) / 2, _MAX_TOLERANCE) if len(gaps) else _MAX_TOLERANCE


class _Search(NamedTuple):
    """The search for the line that maps the shorter list onto the longer."""

    few: _Events
    many: _Events
    tolerance: float

    def best(self) -> _Line:
        few, many = self.few.times, self.many.times
        if len(few) == len(many) and np.abs(many - few).max() < self.tolerance / 10:
            return _fit(few, many - few)
        best, most = _Line(), self._score(_Line())
        for anchor, offset in self._candidates():
            line = self._grow(anchor, offset)
            # A later guess must do clearly better: periodic events fit many lines alike.
            if (score := self._score(line)) > most + 0.1:
                best, most = line, score
            if most >= len(few):
                break
        return best

    def _candidates(self) -> Iterator[tuple[int, float]]:
        """Yield candidates, the likeliest first: an event of the shorter list and its offset."""
        few, many = self.few.times, self.many.times
        anchors = np.unique(np.linspace(0, len(few) - 1, _ANCHORS).astype(int)).tolist()
        for anchor in anchors:
            yield anchor, float(many[self._nearest(few[anchor : anchor + 1])[0]] - few[anchor])
        yield 0, float(many[0] - few[0])
        yield len(few) - 1, float(many[-1] - few[-1])
        for anchor in anchors:
            offsets = many - few[anchor]
            around = range(max(anchor - _NEIGHBOURS, 0), min(anchor + _NEIGHBOURS + 1, len(few)))
            fits = sum(self._fits(few[k] + offsets, self.few.codes[k]) for k in around)
            for k in np.lexsort((np.abs(offsets), -np.round(fits, 1)))[:2]:
                yield anchor, float(offsets[k])

    def _grow(self, anchor: int, offset: float) -> _Line:
        """Refit over a growing range of events, so that drift stays within the tolerance."""
        line, width = _Line(offset), _NEIGHBOURS
        while True:
            times = self.few.times[max(anchor - width, 0) : anchor + width + 1]
            errors = self.many.times[self._nearest(times + line.at(times))] - times
            if (near := np.abs(errors - line.at(times)) <= self.tolerance).any():
                line = _fit(times[near], errors[near])
            if width >= len(self.few):
                return line
            width *= 2

    def _score(self, line: _Line) -> float:
        """Return roughly how many events the line explains."""
        shifts = line.at(self.few.times)
        score = float(self._fits(self.few.times + shifts, self.few.codes).sum())
        if np.abs(shifts).max() <= self.tolerance / 4:
            # An event lost at one end is likelier than an offset of just one period.
            return score + min(1.5, score / 5)
        # Some offset always fits an event or two, so a large one must fit most.
        chance = len(self.few) / 2 + 0.9 if np.abs(shifts).min() > self.tolerance else 0.0
        return score if score > chance else 0.0

    def _fits(self, times: Floats, codes: Indices) -> Floats:
        """Score each time: 1 on an event of its code, and less with distance."""
        nearest = self._nearest(times)
        found = self.many.times[nearest]
        # Simultaneous events are sorted by code: look at both ends of the group.
        last = np.searchsorted(self.many.times, found, "right") - 1
        first = np.searchsorted(self.many.times, found, "left")
        same = (self.many.codes[first] <= codes) & (codes <= self.many.codes[last])
        return np.where(same, 1.0, _OTHER_CODE) / (1 + (10 * (times - found) / self.tolerance) ** 2)

    def _nearest(self, times: Floats) -> Indices:
        many = self.many.times
        after = np.minimum(np.searchsorted(many, times), len(many) - 1)
        before = np.maximum(after - 1, 0)
        return np.where(times - many[before] <= many[after] - times, before, after)


def _pair(
    one: Floats, other: Floats, codes: Indices, other_codes: Indices, tolerance: float
) -> tuple[Indices, Indices]:
    """Pair events of the same code, then whatever is left."""
    count = len(one)
    if (
        count == len(other)
        and np.array_equal(codes, other_codes)
        and np.abs(one - other).max() < tolerance / 10
    ):
        return np.arange(count), np.arange(count)
    times, groups = np.concatenate([one, other]), np.concatenate([codes, other_codes])
    partners = np.full(len(times), -1)
    for group in (groups, np.zeros_like(groups)):
        free = np.flatnonzero(partners < 0)
        free = free[np.lexsort((times[free], group[free]))]
        sides = (free < count).tolist()
        for a, b in _closest_first(times[free].tolist(), sides, group[free].tolist(), tolerance):
            partners[free[a]], partners[free[b]] = free[b], free[a]
    paired = np.flatnonzero(partners[:count] >= 0)
    return paired, partners[paired] - count


def _closest_first(
    times: list[float], sides: list[bool], groups: list[int], tolerance: float
) -> Iterator[tuple[int, int]]:
    """Yield pairs from a merged list. The closest remaining pair is always adjacent."""
    count = len(times)
    before, after = list(range(-1, count)), list(range(1, count + 2))
    taken = [False] * count
    heap: list[tuple[float, int, int]] = []

    def offer(a: int, b: int) -> None:
        pairable = a >= 0 and b < count and sides[a] != sides[b] and groups[a] == groups[b]
        if pairable and times[b] - times[a] <= tolerance:
            heapq.heappush(heap, (times[b] - times[a], a, b))

    for a in range(count - 1):
        offer(a, a + 1)
    while heap:
        _, a, b = heapq.heappop(heap)
        if not (taken[a] or taken[b]):
            taken[a] = taken[b] = True
            yield a, b
            left, right = before[a], after[b]
            after[left], before[right] = right, left  # both lists end in a spare place
            offer(left, right)
