"""A figure with the bounds that the recording puts on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

SIGMAS = 3.0  # standard errors from a figure to its bounds


@dataclass(frozen=True, slots=True, eq=False)
class Bounded:
    """A figure for each channel. The truth lies from `low` to `high`; NaN is not measured."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, value: ArrayLike, margin: ArrayLike = 0.0) -> "Bounded":
        value, margin = np.atleast_1d(np.asarray(value, float)), np.asarray(margin, float)
        return cls(value, value - margin, value + margin)

    def through(self, function: Callable[[Floats], Floats]) -> "Bounded":
        """Apply a function that only rises or only falls."""
        with np.errstate(divide="ignore", invalid="ignore"):
            value, one, other = function(self.value), function(self.low), function(self.high)
        return Bounded(value, np.minimum(one, other), np.maximum(one, other))

    def size(self) -> "Bounded":
        """Without the sign."""
        nearest = np.maximum(np.maximum(self.low, -self.high), 0)
        return Bounded(np.abs(self.value), nearest, np.maximum(-self.low, self.high))

    def over(self, other: "Bounded") -> "Bounded":
        """The ratio of two figures that are never negative."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return Bounded(self.value / other.value, self.low / other.high, self.high / other.low)

    def or_more(self, where: ArrayLike = True) -> "Bounded":
        """What was seen is only a part, so the truth may be any larger."""
        return replace(self, high=np.where(where, np.inf, self.high))

    def only(self, where: Mask) -> "Bounded":
        return self.through(lambda figures: np.where(where, figures, np.nan))

    def spread(self) -> "Bounded":
        """The highest channel less the lowest. At least one must be measured."""
        value = np.nanmax(self.value) - np.nanmin(self.value)
        low = max(np.nanmax(self.low) - np.nanmin(self.high), 0.0)
        return Bounded(*np.array([[value], [low], [np.nanmax(self.high) - np.nanmin(self.low)]]))

    def deviation(self) -> "Bounded":
        """The standard deviation over the channels, which errors move by their RMS at most."""
        value, errors = np.nanstd(self.value), (self.high - self.low) / 2
        margin = np.sqrt(np.nanmean(errors**2))
        return Bounded(*np.array([[value], [max(value - margin, 0.0)], [value + margin]]))


def decibels(ratio: Floats) -> Floats:
    """Of amplitudes."""
    return 20 * np.log10(ratio)


def quantised(rms: Floats, steps: Floats) -> Bounded:
    """An RMS of stored values. Noise of less than half a step may hide in the step, or be it."""
    coarse = rms < steps / 2
    return Bounded(rms, np.where(coarse, 0.0, rms), np.where(coarse, np.hypot(rms, steps / 2), rms))
