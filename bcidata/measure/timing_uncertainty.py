"""The uncertainty of the offset, jitter and drift of paired events.

Each has two parts, which are added. What the reference cannot resolve is taken at its worst, since
a slow edge or a sample clock may err alike at every event and never average out. The scatter of the
events adds a 95% confidence interval.
"""

from typing import NamedTuple

import numpy as np

from bcidata.measure.alignment import Floats, Timing

_MEDIAN = 1.253  # standard error of a median, in standard errors of the mean


class Uncertainty(NamedTuple):
    """Half-widths in seconds around the figures of a `Timing`."""

    offset: float
    jitter: float
    drift: float
    worst: float


def uncertainty(found: Timing, times: Floats, least: Floats, most: Floats) -> Uncertainty:
    """The true error of the event at `times[k]` lies between `least[k]` and `most[k]`."""
    count, errors = len(times), found.errors
    scatter = _student(max(count - 2, 1)) * found.jitter
    offset = max(found.offset - np.median(least), np.median(most) - found.offset)
    # An error that all events share changes neither jitter nor drift.
    shared = np.median((least + most) / 2 - errors)
    reach = np.maximum(most - errors - shared, errors + shared - least)
    centred = times - times.mean()
    weights = centred * np.ptp(times) / (centred @ centred or 1.0)  # of each event in the drift
    largest = np.abs(errors).max()
    surely, possibly = np.maximum(least, -most).max(), np.maximum(most, -least).max()
    return Uncertainty(
        float(offset + _MEDIAN * scatter / np.sqrt(count)),
        float(np.sqrt(np.mean(reach**2)) + scatter / np.sqrt(2 * count)),
        float(np.abs(weights) @ reach + _MEDIAN * scatter * np.sqrt(weights @ weights)),
        float(max(possibly - largest, largest - max(surely, 0.0))),
    )


def _student(freedom: int) -> float:
    """Student's t at 97.5%: within 3% from two degrees of freedom, without importing SciPy."""
    return 12.71 if freedom == 1 else 1.96 + 2.37 / freedom + 4.6 / freedom**2
