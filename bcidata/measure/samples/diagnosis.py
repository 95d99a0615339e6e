"""Classify the runs and repeats of a scan as faults. Each sample gets one cause."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.samples import shapes
from bcidata.measure.samples.repeats import HORIZON, Repeat
from bcidata.measure.samples.runs import SHORTEST, RunLengthModel, Runs, lengths
from bcidata.measure.samples.scan import Summary

_TOGETHER = 4  # channels that drop to zero at once, before that counts as evidence
_FEW_LEVELS = 32  # a signal that has no more often stays on its outermost one
_WHOLE_WAY = 0.85  # of the way to a rail; an artefact rises or decays in smaller steps
_RAILED = 0.1  # of its samples
_ABRUPT = 4  # smallest steps; a peak that lingers on one level is entered and left by fewer
_START_UP_STEP = 0.25  # of the median step; a filter leaves its rest by less
_RANK, _LENGTH_FACTOR = 5, 10  # a gentle run must be ten times as long as the fifth longest

Mask = NDArray[np.bool_]


class Criteria(NamedTuple):
    chance: float  # the accepted number of chance findings in one recording
    stuck: int  # samples
    flat: float  # share of the samples
    padding: shapes.Fill
    start_up: int  # most samples for which a filter may rest at the start


@dataclass(frozen=True, slots=True)
class Diagnosis:
    flat: list[int]
    square: list[int]  # those that hold a square wave
    copies: list[list[int]]  # each an original, and then its copies
    live: list[int]  # the checked channels that are neither flat nor square
    padding: int  # samples at the end
    dropouts: Runs  # of all live channels at once
    lost: Runs  # of single channels
    clipped: Runs
    repeats: list[Repeat]
    doubled: Runs  # single samples that all live channels repeat


def diagnose(
    summary: Summary, checked: Mask, digests: Sequence[Hashable], criteria: Criteria
) -> Diagnosis:
    return _RunClassifier(summary, checked, digests, criteria).result()


class _RunClassifier:
    def __init__(
        self, summary: Summary, checked: Mask, digests: Sequence[Hashable], criteria: Criteria
    ) -> None:
        self.summary, self.criteria = summary, criteria
        self.levels, self.samples = summary.layout.levels, summary.layout.samples
        self.threshold = math.log(criteria.chance) if criteria.chance > 0 else -math.inf
        levels = self.levels
        self.model = cache(lambda row: RunLengthModel.of(summary.windows[row], row, levels))
        present = checked & (summary.bins.invalid.sum(axis=1) < self.samples)
        flat = present & shapes.flat(summary, criteria.flat)
        self.square = [r for r in shapes.square_waves(summary.runs, self.samples) if present[r]]
        present[self.square] = False
        self.flat, self.live = np.flatnonzero(flat), np.flatnonzero(present & ~flat)
        self.alike: dict[Hashable, list[int]] = {}
        for row in self.live.tolist():
            self.alike.setdefault(digests[row], []).append(row)
        self.quiet = _quietness(summary.bins.step)
        self.runs = summary.runs[np.isin(summary.runs["row"], self.live)]

    def result(self) -> Diagnosis:
        padding, holds = self._holds()
        settled = self._start_up()
        holds = holds[holds["stop"] > settled]
        dropouts, doubled = holds[lengths(holds) >= SHORTEST], holds[lengths(holds) < SHORTEST]
        doubled["start"] += 1
        end = self.samples - padding - bool(padding)  # a true sample may begin the padding's run
        runs = self.runs[(self.runs["start"] + SHORTEST <= end) & (self.runs["stop"] > settled)]
        runs["stop"] = np.minimum(runs["stop"], self.samples - padding)
        lost, clipped = self._classify_runs(runs)
        saturated = _covered(dropouts, runs[clipped]) > len(self.live) / 2
        level = runs["row"], runs["value"]
        fillers = runs[self.levels.at_zero(*level) | self.levels.at_rail(*level)]
        # The first sample of a held value is a true one.
        dropouts["start"] += _covered(dropouts, fillers) <= len(self.live) / 2
        dropouts = dropouts[~saturated]
        # What is left of a run outside the dropouts is too short to tell.
        own = lengths(runs) - _overlap(runs, dropouts)
        single = (own == lengths(runs)) | (own >= self.criteria.stuck)
        copies = [rows for rows in self.alike.values() if len(rows) > 1]
        return Diagnosis(
            self.flat.tolist(),
            self.square,
            copies,
            self.live.tolist(),
            padding,
            dropouts,
            runs[lost & single],
            runs[clipped & single],
            self._repeats(),
            doubled,
        )

    def _start_up(self) -> int:
        first = self.runs[self.runs["start"] == 0]
        models = [self.model(row) for row in first["row"].tolist()]
        small = [max(1.5 * each.resolution, _START_UP_STEP * each.usual_step) for each in models]
        gentle = first["exit"] < np.array(small)
        return shapes.start_up(first, gentle, len(self.live), self.criteria.start_up)

    def _holds(self) -> tuple[int, Runs]:
        """Return the padding, and the spans in which all channels are improbably constant."""
        holds = self.summary.holds
        if not len(holds) or not len(self.live):
            return 0, holds[:0]
        sizes, which = np.unique(lengths(holds), return_inverse=True)
        each = np.array(
            [self.model(rows[0]).length_log_probability(sizes) for rows in self.alike.values()]
        )
        calm = self._quiet_bin_correction(
            holds, self.quiet[self.live].mean(axis=0)[self._bin(holds)]
        )
        # Channels share much of their signal, so each gives only half of its evidence.
        shared = (each.sum(axis=0)[which] + len(each) * calm) / 2
        chance = np.minimum(shared, each.min(axis=0)[which] + calm)
        chance = np.maximum(chance, self._hold_log_probability(holds))
        unlikely = (chance + math.log(self.samples) < self.threshold) & (len(self.alike) > 1)
        slow = all(self.model(rows[0]).slow for rows in self.alike.values())
        few = np.maximum(holds["entry"], holds["exit"]) <= max(len(self.live) // 4, 1)
        unlikely &= ~self._resting(lengths(holds), few, slow)
        padding = shapes.padding(
            holds, chance < self.threshold, self.samples, self.criteria.padding
        )
        return padding, holds[unlikely & (holds["start"] < self.samples - padding)]

    def _hold_log_probability(self, holds: Runs) -> NDArray[np.float64]:
        """Return each hold's log probability, given how many channels change around it.

        Where a filter settles, at a recording's ends, all channels slow down together.
        """
        count = len(self.live)
        resting = 1 - np.clip(np.maximum(holds["entry"], holds["exit"]), 1, count) / count
        with np.errstate(divide="ignore"):
            chance: NDArray[np.float64] = np.log(resting) * (lengths(holds) - 1) * count / 2
        return chance

    def _classify_runs(self, runs: Runs) -> tuple[Mask, Mask]:
        """Return which runs are lost samples, and which are clipping."""
        rows, sizes = runs["row"], lengths(runs)
        lasting, entry, leaving, level = np.zeros((4, len(runs)))
        zero = self.levels.at_zero(rows, runs["value"])
        steps = np.maximum(runs["entry"], runs["exit"])
        resting, abrupt = np.zeros((2, len(runs)), bool)
        edges = np.flatnonzero(np.diff(rows, prepend=-1, append=-1))
        for part in map(slice, edges[:-1], edges[1:]):
            model = self.model(int(rows[part][0]))
            lasting[part], level[part] = (
                model.length_log_probability(sizes[part]),
                model.zero * zero[part],
            )
            entry[part], leaving[part] = (
                model.jump_log_probability(runs[k][part]) for k in ("entry", "exit")
            )
            gentle = steps[part] < 1.5 * model.resolution
            resting[part] = self._resting(sizes[part], gentle, model.slow)
            abrupt[part] = steps[part] >= _ABRUPT * model.resolution
        lasting = np.minimum(
            lasting + self._quiet_bin_correction(runs, self.quiet[rows, self._bin(runs)]), 0
        )
        places = math.log(self.samples * max(len(self.live), 1))
        unlikely = lasting + level + entry + leaving + places < self.threshold
        unlikely &= ~resting
        unlikely[zero] |= self._together(runs[zero], (lasting + level)[zero])
        limit = self.levels.at_rail(rows, runs["value"])
        extreme = ~zero & ~limit & self._extreme(runs)
        # No signal is at a rail in one step and back in another: that is a filler for lost data.
        filled = limit & (entry < 0) & (leaving < 0) & self._isolated(runs)
        filled &= sizes < self.criteria.stuck
        # Unless it spends its time at the rails, and swings from one to the other.
        railed = np.bincount(rows, sizes * (limit & ~filled), len(self.summary.windows))
        filled &= railed[rows] < _RAILED * self.samples
        natural = self.summary.generated  # a test signal may have level parts
        stuck = ((sizes >= self.criteria.stuck) | (leaving < 0) | abrupt) & (not natural)
        lost = filled | (unlikely & (zero | (stuck & ~limit & ~extreme)))
        # A range that was fitted to the data is touched by one peak, which may linger.
        suspect = (limit | (extreme & (not natural))) & ~lost
        evidence = np.bincount(
            rows[suspect], (lasting / 2 + entry)[suspect], len(self.summary.windows)
        )
        return lost, suspect & (evidence[rows] + math.log(max(len(self.live), 1)) < self.threshold)

    def _resting(self, sizes: NDArray[np.int64], gentle: Mask, slow: bool) -> Mask:
        """Flag runs, of one channel or all, that come from a signal smaller than its steps.

        Such a signal stays on a level far longer than its short runs suggest.
        """
        longest = np.sort(sizes[gentle])[-_RANK:]
        usual = int(longest[0]) if len(longest) == _RANK else 0
        found: Mask = gentle & (sizes < max(self.criteria.stuck * slow, _LENGTH_FACTOR * usual))
        return found

    def _bin(self, runs: Runs) -> NDArray[np.int64]:
        middle: NDArray[np.int64] = (runs["start"] + runs["stop"]) // 2
        return middle // self.summary.layout.grid.bin

    def _quiet_bin_correction(self, runs: Runs, quiet: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return how much likelier short runs are in quiet bins. Long runs make their bin quiet."""
        sizes = lengths(runs)
        return np.where(sizes < self.summary.layout.grid.cell / 4, quiet * (sizes - 1), 0.0)

    def _extreme(self, runs: Runs) -> Mask:
        """Whether each lies at its channel's lowest or highest value: an amplifier's own rail."""
        bins = self.summary.bins
        low, high = np.fmin.reduce(bins.low, axis=1), np.fmax.reduce(bins.high, axis=1)
        found: Mask = (runs["value"] == low[runs["row"]]) | (runs["value"] == high[runs["row"]])
        for row in set(runs["row"][found].tolist()):
            if high[row] - low[row] < _FEW_LEVELS * self.model(row).resolution:
                found[runs["row"] == row] = False
        return found

    def _isolated(self, runs: Runs) -> Mask:
        """Whether both neighbours of each lie at about the channel's usual level."""
        usual = np.zeros(len(self.summary.windows))
        for row in set(runs["row"][self.levels.at_rail(runs["row"], runs["value"])].tolist()):
            usual[row] = np.median(np.nan_to_num(self.summary.windows[row]))
        reach = _WHOLE_WAY * np.abs(runs["value"] - usual[runs["row"]])
        found: Mask = np.minimum(runs["entry"], runs["exit"]) > reach
        return found

    def _together(self, runs: Runs, chances: NDArray[np.float64]) -> Mask:
        """Whether each run shares its span with more channels than chance allows."""
        spans = runs["start"] + 1j * runs["stop"]
        _, which, counts = np.unique(spans, return_inverse=True, return_counts=True)
        distinct = np.isin(runs["row"], [rows[0] for rows in self.alike.values()])
        choices = counts * np.log(math.e * len(self.live) / counts)
        chance = np.bincount(which, chances * distinct) / 2 + choices + math.log(self.samples)
        found: Mask = ((counts >= _TOGETHER) & (chance < self.threshold))[which]
        return found

    def _repeats(self) -> list[Repeat]:
        threshold = self.threshold - math.log(self.samples)
        return [
            each
            for each in self.summary.repeats
            if each.log_chance + math.log(1 if each.stop - each.start >= each.lag else HORIZON)
            < threshold
        ]


def _quietness(steps: NDArray[np.float64]) -> NDArray[np.float64]:
    """The log of how many times smaller than usual each bin's steps are, beyond a half."""
    usual = np.sort(np.nan_to_num(steps), axis=1)[:, steps.shape[1] // 2, None]
    with np.errstate(all="ignore"):
        return np.where((steps > 0) & (steps < usual / 2), np.log(usual / steps), 0.0)


def _covered(spans: Runs, runs: Runs) -> NDArray[Any]:
    """How many of `runs` hold the first sample of each span."""
    begun = np.searchsorted(np.sort(runs["start"]), spans["start"], "right")
    return begun - np.searchsorted(np.sort(runs["stop"]), spans["start"], "right")


def _overlap(runs: Runs, spans: Runs) -> NDArray[Any]:
    """How many samples of each run lie in `spans`, which are sorted and apart."""
    if not len(spans):
        return np.zeros(len(runs), np.int64)
    edges = np.column_stack([spans["start"], spans["stop"]]).ravel()
    totals = np.repeat(np.append(0, np.cumsum(lengths(spans))), 2)[1:-1]
    inside = np.interp(runs["stop"], edges, totals) - np.interp(runs["start"], edges, totals)
    return np.asarray(np.rint(inside), np.int64)


def lost_samples(found: Diagnosis) -> int:
    """Return the number of lost samples over all channels, counting none twice."""
    single = lengths(found.lost) - _overlap(found.lost, found.dropouts)
    return int(single.sum() + lengths(found.dropouts).sum() * len(found.live))
