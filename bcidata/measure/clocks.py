"""Carry a log's times onto a recording's clock, or tell why that cannot be done.

A pause that one clock did not count is a jump in the offset. So the best line is kept only for
the stretch where it fits, and the events on either side are matched again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.alignment import nearest_pairs
from bcidata.measure.clock_search import Events, Floats, Indices, Line, Search, contradictions

FEWEST = 3  # events; a line passes through any two


class Doubt(Enum):
    FEW = auto()
    CHANCE = auto()
    AMBIGUOUS = auto()
    PARTIAL = auto()
    SCATTERED = auto()
    CODES = auto()


@dataclass(frozen=True, slots=True)
class Bounds:
    """Times are in seconds, and shares are fractions."""

    period: float  # what the triggers' times are good to
    tolerance: float
    residual: float
    drift: float
    paired: float
    chance: float
    margin: float
    wrong_codes: float


@dataclass(frozen=True, slots=True, eq=False)
class ClockMatch:
    """Logged event `rows[k]` is trigger `marks[k]`. With a `doubt`, this is the best guess only."""

    times: Floats  # of all logged events by the fit; NaN where a pause leaves it open
    rows: Indices
    marks: Indices
    errors: Floats  # of the fit, for each pair
    offset: float = 0.0  # the recording's time less the log's, at the first pair
    drift: float = 0.0  # seconds that the recording's clock gains in one of the log's
    jumps: int = 0
    doubt: Doubt | None = None
    rival: float = 0.0  # how far off another offset lies that fits as well

    @property
    def residual(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2))) if len(self.errors) else 0.0


def match_clocks(
    times: Floats,
    names: Sequence[str],
    codes: Sequence[str],
    triggers: Floats,
    trigger_codes: Sequence[str],
    bounds: Bounds,
    pauses: Sequence[float] = (),
) -> ClockMatch:
    """Match finite times in any order. `pauses` are where the recording is known to resume."""
    none = np.empty(0, np.intp)
    if min(len(np.unique(times)), len(np.unique(triggers))) < FEWEST:
        return ClockMatch(times, none, none, np.empty(0), doubt=Doubt.FEW)
    known = {code: number for number, code in enumerate(dict.fromkeys(trigger_codes))}
    order, trigger_order = np.argsort(times, kind="stable"), np.argsort(triggers, kind="stable")
    start = times[order[0]]
    log = _events(times - start, list(zip(names, codes, strict=True)), codes, known, order)
    marks = _events(triggers, trigger_codes, trigger_codes, known, trigger_order)
    spacing = float(np.percentile(np.diff(np.unique(triggers)), 75))
    tolerance = max(min(bounds.tolerance, spacing / 4), bounds.period)
    found = _Matcher(log, marks, replace(bounds, tolerance=tolerance), pauses).match()
    return replace(
        found,
        times=found.times[np.argsort(order)],
        rows=order[found.rows],
        marks=trigger_order[found.marks],
        offset=found.offset - start,
    )


def _events(
    times: Floats,
    labels: Sequence[object],
    codes: Sequence[str],
    known: dict[str, int],
    order: Indices,
) -> Events:
    seen: dict[object, int] = {}
    kinds = np.array([seen.setdefault(label, len(seen)) for label in labels], np.intp)
    numbers = np.array([known.get(code, -1) if code else -1 for code in codes], np.intp)
    return Events(times[order], kinds[order], numbers[order])


@dataclass(frozen=True, slots=True)
class _Matcher:
    log: Events
    triggers: Events
    bounds: Bounds
    pauses: Sequence[float]

    def match(self) -> ClockMatch:
        line, doubt, rival = self._best(self.log, self.triggers)
        stretches = [line] if doubt else self._around(line, self.log, self.triggers)
        moved, drift = self._fit(stretches)
        rows, marks = self._paired(moved) if not doubt else (line.rows, line.marks)
        errors = moved[rows] - self.triggers.times[marks]
        offset = float(moved[rows[0]] - self.log.times[rows[0]])
        found = ClockMatch(moved, rows, marks, errors, offset, drift, len(stretches) - 1)
        if doubt is Doubt.AMBIGUOUS and self._share(marks) < self.bounds.paired:
            doubt = Doubt.PARTIAL
        return replace(found, doubt=doubt or self._fault(found), rival=rival)

    def _best(self, log: Events, triggers: Events) -> tuple[Line, Doubt | None, float]:
        bounds = self.bounds
        lines = Search(log, triggers, bounds.tolerance, bounds.drift).lines()
        unexplained = min(len(log), len(triggers)) - len(lines[0].rows)
        margin = max(bounds.margin, min(unexplained, len(lines[0].rows)) ** 0.5)
        # Where events are missing, some offset hides more of them by luck.
        luck = (2 * len(np.setdiff1d(line.rows, lines[0].rows)) ** 0.5 for line in lines)
        top = len(lines[0].rows) / 4
        close = [
            line
            for line, gain in zip(lines, luck, strict=True)
            if line.score > lines[0].score - margin - min(gain, top)
        ]
        # Of lines that pair about as many, one that fits far less tightly is no rival.
        loose = max(4 * min(line.spread for line in close), bounds.period)
        best, *rivals = [line for line in close if line.spread <= loose]
        if self._chance(best, log, triggers) > bounds.chance:
            return best, Doubt.CHANCE, 0.0
        rivals = [line for line in rivals if _compete(line, best)]
        at = log.times[best.rows]
        apart = (float(np.median(np.abs(line.shift(at) - best.shift(at)))) for line in rivals)
        rival = min((each for each in apart if each > bounds.tolerance), default=0.0)
        return best, Doubt.AMBIGUOUS if rival else None, rival

    def _window(self, errors: Floats) -> float:
        """How near to the line the true pairs lie."""
        usual = float(np.median(np.abs(errors)))
        return min(max(5 * usual, self.bounds.period), self.bounds.tolerance)

    def _chance(self, line: Line, log: Events, triggers: Events) -> float:
        """Bound the probability that unrelated events pair as well under some line."""
        from scipy.special import bdtrc

        window = self._window(line.errors)
        if (hits := int((np.abs(line.errors) <= window).sum())) < FEWEST:
            return 1.0
        times, first, last = triggers.times, line.marks[0], line.marks[-1]
        rows = len(np.unique(log.times[line.rows[0] : line.rows[-1] + 1]))
        few, many = sorted((rows, int(last - first) + 1))
        each = min(2 * window * many / (times[last] - times[first]), 1.0)
        slopes = 1 + self.bounds.drift * (times[last] - times[first]) / window
        return float(bdtrc(hits - 2, few - 1, each) * len(log) * len(triggers) * slopes)

    def _around(self, line: Line, log: Events, triggers: Events) -> list[Line]:
        """Return the stretches of these events in order, given the best line among them."""
        core = self._core(line, len(triggers))
        row, mark = int(core.rows[-1]) + 1, int(core.marks[-1]) + 1
        before = self._within(log.part(slice(core.rows[0])), triggers.part(slice(core.marks[0])))
        after = self._within(log.part(slice(row, None)), triggers.part(slice(mark, None)))
        later = [replace(each, rows=each.rows + row, marks=each.marks + mark) for each in after]
        return [*before, core, *later]

    def _within(self, log: Events, triggers: Events) -> list[Line]:
        if min(len(log), len(triggers)) < FEWEST:
            return []
        line, doubt, _ = self._best(log, triggers)
        return [] if doubt else self._around(line, log, triggers)

    def _core(self, line: Line, count: int) -> Line:
        """Cut a line to the run of triggers that it explains, without chance pairs beyond."""
        tight = np.abs(line.errors) <= self._window(line.errors)
        marks = line.marks[tight]
        low, high = len(marks) // 4, len(marks) * 3 // 4
        gains = np.full(count, -(high - low + 1) / (marks[high] - marks[low] + 1) / 3)
        gains[marks] += 1
        totals = np.concatenate([[0.0], np.cumsum(gains)])
        stop = int((totals - np.minimum.accumulate(totals)).argmax())
        kept = tight & (line.marks >= totals[:stop].argmin()) & (line.marks < stop)
        return replace(line, rows=line.rows[kept], marks=line.marks[kept], errors=line.errors[kept])

    def _fit(self, stretches: list[Line]) -> tuple[Floats, float]:
        """Fit one drift, and an offset for each stretch and each segment of the recording."""
        rows = np.concatenate([each.rows for each in stretches])
        marks = np.concatenate([each.marks for each in stretches])
        times, targets = self.log.times[rows], self.triggers.times[marks]
        numbers = np.repeat(np.arange(len(stretches)), [len(each.rows) for each in stretches])
        _, groups = np.unique(numbers + np.searchsorted(self.pauses, targets), return_inverse=True)

        def means(values: Floats) -> Floats:
            return np.bincount(groups, values) / np.bincount(groups)

        centred = times - means(times)[groups]
        drift = float(centred @ (targets - times) / (centred @ centred or math.inf))
        offsets = means(targets - times * (1 + drift))
        scaled = self.log.times * (1 + drift)
        moved = scaled + offsets[0]
        for end in np.flatnonzero(np.diff(groups)).tolist():
            later = scaled + offsets[groups[end + 1]]
            self._resume(moved, later, times[end : end + 2], targets[end : end + 2])
        self._blank_ends(moved, marks)
        return moved, drift

    def _resume(self, moved: Floats, later: Floats, times: Floats, targets: Floats) -> None:
        """Go over to the `later` times between two pairs. Events in the pause get no time."""
        after = self.log.times >= times[1]
        between = (self.log.times > times[0]) & ~after
        pause = next((each for each in self.pauses if targets[0] < each <= targets[1]), None)
        if pause is not None:
            after |= between & (later >= pause)
            moved[between & (moved >= pause)] = np.nan
        elif abs(moved[after][0] - later[after][0]) > self.bounds.tolerance:
            moved[between] = np.nan
        moved[after] = later[after]

    def _blank_ends(self, moved: Floats, marks: Indices) -> None:
        """Give no time beyond the pairs where both sides go on and disagree: it may have jumped."""
        times, kinds = self.triggers.times, self.triggers.kinds
        usual, reach = np.isin(kinds, kinds[marks]), self.bounds.tolerance
        for sign, edge in ((-1, times[marks[0]]), (1, times[marks[-1]])):
            beyond = sign * (moved - edge) > reach
            left = times[usual & (sign * (times - edge) > reach)]
            if min(len(left), beyond.sum()) >= FEWEST:
                paired, _ = nearest_pairs(moved[beyond], left, reach)
                if 3 * len(paired) < min(len(left), beyond.sum()):
                    moved[beyond] = np.nan

    def _paired(self, moved: Floats) -> tuple[Indices, Indices]:
        """Pair events of the same code, and then the rest."""
        log, triggers = self.log, self.triggers
        partners = np.full(len(log), -1)
        free = np.ones(len(triggers), bool)
        for code in (*np.unique(log.codes[log.codes >= 0]).tolist(), None):
            rows = np.flatnonzero(np.isfinite(moved) & (partners < 0) & _having(log, code))
            marks = np.flatnonzero(free & _having(triggers, code))
            if len(rows) and len(marks):
                # A row's code may stand beside several events, so only a close one goes first.
                reach = self.bounds.tolerance if code is None else 2 * self.bounds.period
                i, j = nearest_pairs(moved[rows], triggers.times[marks], reach)
                partners[rows[i]], free[marks[j]] = marks[j], False
        rows = np.flatnonzero(partners >= 0)
        errors = moved[rows] - triggers.times[partners[rows]]
        # An event of a kind that sends no triggers may still happen to lie near a spare one.
        sent = 2 * np.bincount(log.kinds, partners >= 0) >= np.bincount(log.kinds)
        rows = rows[sent[log.kinds[rows]] | (np.abs(errors) <= self._window(errors))]
        return rows, partners[rows]

    def _share(self, marks: Indices) -> float:
        """The paired share of the log, or of the triggers whose codes it accounts for."""
        kinds = self.triggers.kinds
        expected = min(len(np.unique(self.log.times)), int(np.isin(kinds, kinds[marks]).sum()))
        return len(marks) / expected

    def _fault(self, found: ClockMatch) -> Doubt | None:
        if self._share(found.marks) < self.bounds.paired:
            return Doubt.PARTIAL
        if found.residual > max(self.bounds.residual, self.bounds.period):
            return Doubt.SCATTERED
        coded = self.log.codes[found.rows] >= 0
        kinds = self.log.kinds[found.rows[coded]], self.triggers.kinds[found.marks[coded]]
        wrong = contradictions(*kinds)
        return Doubt.CODES if wrong > max(self.bounds.wrong_codes * coded.sum(), 1) else None


def _compete(one: Line, other: Line) -> bool:
    """Whether two lines exclude each other. Those on either side of a pause do not."""
    first, second = sorted((one, other), key=lambda line: float(np.median(line.rows)))
    sides = (first.rows, second.rows), (first.marks, second.marks)
    return any(np.percentile(a, 75) >= np.percentile(b, 25) for a, b in sides)


def _having(events: Events, code: int | None) -> NDArray[np.bool_]:
    having: NDArray[np.bool_] = np.ones(len(events), bool) if code is None else events.codes == code
    return having
