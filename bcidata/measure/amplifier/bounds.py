"""Measured values with lower and upper bounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcidata.measure.spectra import Floats

Mask = NDArray[np.bool_]

SIGMAS = 3.0  # standard errors from a value to its bounds


@dataclass(frozen=True, slots=True, eq=False)
class Bounded:
    """A value for each channel, with bounds on the true value. NaN means not measured."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, value: ArrayLike, margin: ArrayLike = 0.0) -> "Bounded":
        value, margin = np.atleast_1d(np.asarray(value, float)), np.asarray(margin, float)
        return cls(value, value - margin, value + margin)

    def apply(self, function: Callable[[Floats], Floats]) -> "Bounded":
        """Apply a monotonic function to the value and its bounds."""
        with np.errstate(divide="ignore", invalid="ignore"):
            value, one, other = function(self.value), function(self.low), function(self.high)
        return Bounded(value, np.minimum(one, other), np.maximum(one, other))

    def absolute(self) -> "Bounded":
        """Return the absolute value."""
        nearest = np.maximum(np.maximum(self.low, -self.high), 0)
        return Bounded(np.abs(self.value), nearest, np.maximum(-self.low, self.high))

    def divided_by(self, other: "Bounded") -> "Bounded":
        """Return the ratio of two non-negative values."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return Bounded(self.value / other.value, self.low / other.high, self.high / other.low)

    def unbounded_above(self, where: ArrayLike = True) -> "Bounded":
        """Remove the upper bound, where the measurement covers only a part."""
        return replace(self, high=np.where(where, np.inf, self.high))

    def only(self, where: Mask) -> "Bounded":
        return self.apply(lambda figures: np.where(where, figures, np.nan))

    def spread(self) -> "Bounded":
        """Return the highest channel minus the lowest. At least one must be measured."""
        value = np.nanmax(self.value) - np.nanmin(self.value)
        low = max(np.nanmax(self.low) - np.nanmin(self.high), 0.0)
        return Bounded(*np.array([[value], [low], [np.nanmax(self.high) - np.nanmin(self.low)]]))

    def deviation(self) -> "Bounded":
        """Return the SD over channels. Errors change it by at most their RMS."""
        value, errors = np.nanstd(self.value), (self.high - self.low) / 2
        margin = np.sqrt(np.nanmean(errors**2))
        return Bounded(*np.array([[value], [max(value - margin, 0.0)], [value + margin]]))


def decibels(ratio: Floats) -> Floats:
    """Convert a ratio of amplitudes to dB."""
    return 20 * np.log10(ratio)


def quantised(rms: Floats, steps: Floats) -> Bounded:
    """Bound an RMS by quantisation, which can hide or cause noise below half a step."""
    coarse = rms < steps / 2
    return Bounded(rms, np.where(coarse, 0.0, rms), np.where(coarse, np.hypot(rms, steps / 2), rms))
