"""How often a channel keeps its value by chance, learnt from the channel's own samples."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.scan.runs import Levels

_COMMON = 0.1  # a level that has this share of all runs is simply where the signal rests
_RARE = 0.01  # a step is a jump if no more than this share of all steps is as large
_SAMPLES = 1 << 15  # to learn from, taken evenly from the windows
_ENOUGH = 30  # runs of one length, to learn how many of them go on


@dataclass(frozen=True, slots=True)
class Habit:
    """Chances are natural logarithms."""

    reach: NDArray[np.float64]  # the share of ordinary runs that reach each length
    first: float  # that a sample is repeated
    further: float  # that a run goes on for one more sample
    zero: float  # that a run lies at zero
    steps: NDArray[Any]  # their sizes, sorted

    @classmethod
    def of(cls, windows: NDArray[Any], row: int, levels: Levels) -> Self:
        samples = windows[:, : _SAMPLES // len(windows)].astype(float).reshape(-1)
        samples = samples[np.isfinite(samples)]
        changes = np.diff(samples, prepend=np.nan)
        starts = np.flatnonzero(changes != 0)
        sizes, values, rows = np.diff(starts, append=len(samples)), samples[starts], np.array([row])
        at_zero = levels.at_zero(rows, values)
        zero = (np.count_nonzero(at_zero) + 1) / (len(starts) + 1)
        ordinary = ~levels.at_rail(rows, values) & (~at_zero | (zero > _COMMON))
        counts = np.bincount(sizes[ordinary], minlength=3)[::-1].cumsum()[::-1]
        first = (counts[2] + 1) / (counts[1] + 1)
        known = np.flatnonzero(counts[2:-1][:4] >= _ENOUGH) + 2
        further = max([first, *(counts[known + 1] / (counts[known] + 1))])
        # One long run is a suspect, not a habit. And a smooth signal lingers at its peaks, so a
        # run that has begun is given the square root of the chance that was seen.
        reach = np.where(counts >= _ENOUGH, counts, 0) / (counts[1] + 1)
        with np.errstate(over="ignore"):
            steps = np.sort(np.abs(changes[1:]).astype(np.float32))  # as a run's own steps are
        return cls(reach, math.log(first), math.log(further) / 2, math.log(zero), steps)

    @property
    def resolution(self) -> float:
        """The smallest step that is one."""
        return float(self.steps[self.steps > 0].min(initial=np.inf))

    @property
    def usual_step(self) -> float:
        return float(self.steps[len(self.steps) // 2]) if len(self.steps) else 0.0

    @property
    def slow(self) -> bool:
        """Whether most samples repeat."""
        return bool(len(self.steps) and self.usual_step == 0)

    def lasting(self, sizes: NDArray[np.int64]) -> NDArray[np.float64]:
        """The chance that a run has at least each of these lengths."""
        seen = np.append(self.reach, 0).take(sizes, mode="clip")
        with np.errstate(divide="ignore"):
            found: NDArray[np.float64] = np.log(seen)
        return np.maximum(found, self.first + self.further * (sizes - 2))

    def jumping(self, steps: NDArray[Any]) -> NDArray[np.float64]:
        """The chance of a step of each size where that is a jump, and else 0."""
        larger = len(self.steps) - np.searchsorted(self.steps, steps * (1 - 1e-6))
        share = (larger + 1) / (len(self.steps) + 1)
        return np.where(share <= _RARE, np.log(share), 0.0)
