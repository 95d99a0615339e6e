"""The corner frequencies of a response, and the recovery from an overload."""

import math

import numpy as np

from bcidata.measure.amplifier.bounds import Floats
from bcidata.measure.samples.runs import stretches

HALF_POWER = 10 * math.log10(0.5)
_INSIDE = -3.05  # dB: whatever rounds to the −3.0 dB of a data sheet
_HOLD = 1.0  # seconds for which a recovered channel must stay near its baseline
_MEAN = 0.25  # seconds over which a baseline is averaged

Figure = tuple[float, float, float]  # a value, and its lower and upper bound


def pass_band_gain(gains: Floats) -> float:
    """The median of the gains, in dB, that lie within 1 dB of the highest."""
    return float(np.median(gains[gains >= gains.max() - 1]))


def corner(hertz: Floats, gains: Floats, lows: Floats, highs: Floats, upper: bool) -> Figure:
    """Return the −3 dB point of gains at rising frequencies, ignoring any notch.

    The value is interpolated, and bounded by the test frequencies on either side. It is NaN if no
    test frequency lies beyond it.
    """
    if not upper:
        value, low, high = corner(1 / hertz[::-1], gains[::-1], lows[::-1], highs[::-1], True)
        return 1 / value, _tidy(1 / high), _tidy(1 / low) if low else math.inf
    last = int(np.flatnonzero(gains >= _INSIDE)[-1])
    low = float(hertz[lows >= _INSIDE].max(initial=0.0))
    if last == len(hertz) - 1:
        return math.nan, low, math.inf
    beyond = hertz[last + 1 :][highs[last + 1 :] < _INSIDE]
    share = np.clip((gains[last] - HALF_POWER) / (gains[last] - gains[last + 1]), 0, 1)
    value = float(hertz[last] * (hertz[last + 1] / hertz[last]) ** share)
    return value, low, float(beyond.min(initial=math.inf)) * (1 - 1e-6)


def _tidy(hertz: float) -> float:
    """Undo the rounding of a double inversion."""
    return float(f"{hertz:.12g}")


def recovery(after: Floats, rate: float, tolerance: float) -> tuple[Figure, int | None]:
    """Seconds until `after`, which starts at the release, stays within `tolerance` of zero.

    Also the sample at which it does. The release is known to one sample only.
    """
    starts, stops = stretches(np.abs(after) <= tolerance)
    settled = starts[stops - starts >= _HOLD * rate]
    if not len(settled):
        least = (starts[-1] if len(stops) and stops[-1] == len(after) else len(after)) / rate
        return (least, max(least - 1 / rate, 0.0), math.inf), None
    first = int(settled[0])
    return (first / rate, max(first - 1, 0) / rate, (first + 1) / rate), first


def wander(values: Floats, rate: float) -> float:
    """The span of the baseline, averaged over quarters of a second."""
    size = max(round(_MEAN * rate), 1)
    return float(np.ptp(values[: len(values) // size * size].reshape(-1, size).mean(axis=1)))
