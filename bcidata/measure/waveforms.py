"""The peak of the sum of a stimulator's waveforms."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bcidata.measure.spectra import Floats

_SMOOTH = ("sine", "cosine", "triangle")
_POINTS = 128  # in a cycle of the fastest wave, before the search narrows
_MOST_CYCLES = 2000  # waves that take longer to repeat pass through nearly every relation


class Wave(NamedTuple):
    shape: str  # dc and pulse keep to the sign of their amplitude; all others swing both ways
    amplitude: float  # from zero to the peak
    frequency: float = math.nan
    phase: float = math.nan  # degrees, at `start`
    start: float = 0.0


def peak(waves: Sequence[Wave]) -> float:
    """Return the largest magnitude of the sum, assuming the worst case for unknown phases."""
    steady = sum(wave.amplitude for wave in waves if wave.shape == "dc")
    pulses = [wave.amplitude for wave in waves if wave.shape == "pulse"]
    swinging = [wave for wave in waves if wave.shape not in ("dc", "pulse")]
    low, high = _extremes(swinging)
    low += steady + sum(min(each, 0) for each in pulses)
    high += steady + sum(max(each, 0) for each in pulses)
    return max(abs(low), abs(high))


def _extremes(waves: list[Wave]) -> tuple[float, float]:
    known = all(w.shape in _SMOOTH and w.frequency > 0 and math.isfinite(w.phase) for w in waves)
    if len(waves) > 1 and known:
        period = _common_period(waves)
        cycles = period * max(wave.frequency for wave in waves)
        if cycles <= _MOST_CYCLES:
            times = np.linspace(0, period, math.ceil(cycles * _POINTS) + 1)
            return -_highest(waves, times, -1), _highest(waves, times, 1)
    reach = _worst_case(waves)
    return -reach, reach


def _worst_case(waves: list[Wave]) -> float:
    """Sum the peaks, except that a sine and a cosine that start together are in quadrature."""
    pairs: dict[tuple[float, float], list[float]] = defaultdict(lambda: [0.0, 0.0])
    rest = 0.0
    for wave in waves:
        if wave.shape in ("sine", "cosine") and wave.frequency > 0 and math.isnan(wave.phase):
            pairs[wave.frequency, wave.start][wave.shape == "cosine"] += abs(wave.amplitude)
        else:
            rest += abs(wave.amplitude)
    return rest + sum(math.hypot(*pair) for pair in pairs.values())


def _common_period(waves: list[Wave]) -> float:
    rates = [Fraction(str(wave.frequency)) for wave in waves]
    shared = math.gcd(*(rate.numerator for rate in rates))
    period = Fraction(math.lcm(*(rate.denominator for rate in rates)), shared)
    return float(period) if period < 10**9 else math.inf


def _highest(waves: list[Wave], times: Floats, sign: int) -> float:
    step = times[1]
    for _ in range(3):
        best = times[np.argsort(sign * _sum(waves, times))[-64:]]
        times = (best[:, None] + np.linspace(-step, step, 65)).ravel()
        step /= 32
    return float(np.max(sign * _sum(waves, times)))


def _sum(waves: list[Wave], times: Floats) -> Floats:
    total = np.zeros(len(times))
    for wave in waves:
        turns = wave.frequency * (times + waves[0].start - wave.start) + wave.phase / 360
        if wave.shape == "triangle":
            total += wave.amplitude * (4 * np.abs((turns - 0.25) % 1 - 0.5) - 1)
        else:
            total += wave.amplitude * (np.sin if wave.shape == "sine" else np.cos)(math.tau * turns)
    return total
