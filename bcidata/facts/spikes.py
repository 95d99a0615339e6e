"""Firing statistics of a recording's sorted units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.facts.base import NotApplicable, fact
from bcidata.facts.recording import RecordingFacts

# Firing rates, and how much they vary from one period to the next.


Floats = NDArray[np.float64]

_FEWEST_PERIODS, _WANTED_PERIODS = 3, 5


class Firing(NamedTuple):
    rate: float  # Hz, over all the time that the unit was watched
    period: float  # seconds
    rates: Floats  # Hz in each period; empty where the spikes are too few to fill three
    edges: Floats  # of the periods, on the clock of the spikes

    @property
    def variation(self) -> float | None:
        """The unbiased standard deviation of the periods' rates, over their mean."""
        return float(self.rates.std(ddof=1) / self.rates.mean()) if self.rates.any() else None


def firing(
    times: Floats, watched: Sequence[tuple[float, float]], period: float, least_spikes: float
) -> Firing | None:
    """Count spikes in equal periods of the `watched` spans; None if those hold no time.

    A short recording gets shorter periods. A sparse unit gets longer ones, of `least_spikes`
    on average, since small counts vary by chance alone.
    """
    starts, stops = _merged(watched)
    if not len(starts):
        return None
    before = np.concatenate([[0.0], np.cumsum(stops - starts)])
    total = float(before[-1])
    span = np.searchsorted(starts, times, "right") - 1
    inside = (span >= 0) & (times <= stops[span])
    elapsed = (times - starts[span] + before[span])[inside]
    count = int(min(max(total / max(period, 1e-3), _WANTED_PERIODS), len(elapsed) / least_spikes))
    if count < _FEWEST_PERIODS:
        return Firing(len(elapsed) / total, total, np.empty(0), np.empty(0))
    spikes, edges = np.histogram(elapsed, count, (0, total))
    span = np.searchsorted(before[1:-1], edges, "right")
    edges = edges - before[span] + starts[span]
    return Firing(len(elapsed) / total, total / count, spikes * count / total, edges)


def _merged(spans: Sequence[tuple[float, float]]) -> tuple[Floats, Floats]:
    merged: list[list[float]] = []
    for start, stop in sorted(span for span in spans if 0 < span[1] - span[0] < np.inf):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], stop)
        else:
            merged.append([start, stop])
    starts, stops = np.array(merged, dtype=float).reshape(-1, 2).T
    return starts, stops


# The units of a recording.


_COVERED = 0.99  # share of the spikes that a series must span to tell when units were watched


@fact
def firings(recording: RecordingFacts) -> dict[str, Firing | None]:
    """By unit; None for one that was watched for no time."""
    if not recording.format.has_spikes or not (trains := recording.content.spikes):
        raise NotApplicable
    limits, watched = recording.limits, _watched(recording)
    return {
        train.name: firing(
            train.times,
            [(span.onset, span.onset + span.duration) for span in train.observed] or watched,
            limits["spike-period-s"],
            max(limits["spikes-per-period"], 1),
        )
        for train in trains
    }


def _watched(recording: RecordingFacts) -> list[tuple[float, float]]:
    """The recording's segments, or the time that all its spikes span if they are an excerpt."""
    times = np.concatenate([train.times for train in recording.content.spikes])
    if not len(times := times[np.isfinite(times)]):
        return []
    spans = [(each.onset, each.onset + each.duration) for each in recording.content.segments]
    if spans and np.mean((times >= spans[0][0]) & (times <= spans[-1][1])) >= _COVERED:
        return spans
    return [(float(times.min()), float(times.max()))]
