"""Compare labels with each reference, and choose the edges of a sensor that they stand for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bcidata.facts.base import fact
from bcidata.facts.damage import full_length
from bcidata.facts.labels import (
    Labels,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing.pairing import Comparison, pair_labels
from bcidata.facts.timing.references import Means, Reference, references
from bcidata.facts.timing.sensors import by_delay, with_sampling
from bcidata.facts.timing.units import NEAR, labels
from bcidata.measure.alignment import Timing, timing
from bcidata.measure.onsets import Edges
from bcidata.measure.pulses import distances, polarity, train_starts


@fact
def comparisons(recording: RecordingFacts) -> list[Comparison]:
    """The table against each reference; without one, the file's events against better ones."""
    available = references(recording)
    if recording.events_table:
        return [c for each in available for c in _compare(recording, labels(recording), each)]
    coded = [each for each in available if each.means is not Means.SENSOR]
    if not coded:
        return []
    best, *others = coded
    jobs = [(best, each) for each in available if each.means is Means.SENSOR]
    jobs += [(each, best) for each in others]
    return [c for a, b in jobs for c in _compare(recording, a.events, b, a.manual)]


def _compare(
    recording: RecordingFacts, found: Labels, reference: Reference, manual: bool = False
) -> list[Comparison]:
    if not reference.edges:
        return [pair_labels(recording, found, reference, manual)]
    best = _with_edges(recording, found, reference, reference.edges, manual)
    return list(by_delay(with_sampling(best, reference)))


def _with_edges(
    recording: RecordingFacts, found: Labels, reference: Reference, edges: Edges, manual: bool
) -> Comparison:
    def pair(edges: Edges) -> Comparison:
        return pair_labels(recording, found, reference.narrowed(edges), manual)

    if reference.sound:
        return _best(pair, edges, 1)
    sign = polarity(edges, cut=full_length(recording) is not None)
    best = _best(pair, edges, sign.direction)
    if not sign.likely:
        other = _best(pair, edges, -sign.direction)
        best = min(best, other, key=lambda each: (not len(each.rows), _distance(each)))
    elif not sign.certain and len(best.rows):
        # Labels that lie right on the opposite edges are hardly there by chance.
        opposite = edges.times[edges.directions != sign.direction]
        apart = float(np.median(distances(found.onsets[best.rows], opposite)))
        best = replace(best, either_edge=apart <= 2 * reference.period < _distance(best))
    if len(best.rows) < 0.7 * len(found):  # a patch that toggles marks a stimulus with each edge
        both = pair(edges)
        if _fitting(both) > 1.4 * len(best.rows):
            best = both
    return best


def _best(pair: Callable[[Edges], Comparison], edges: Edges, direction: int) -> Comparison:
    """Pair the edges of one direction, or just the first of each train if that loses no label."""
    onsets = edges.directions == direction
    every, starts = pair(edges[onsets]), onsets & train_starts(edges)
    if starts.sum() == onsets.sum():
        return every
    # No flicker: a kind with a delay of its own may follow closely on another stimulus.
    if onsets.sum() < 1.5 * starts.sum() and len(list(by_delay(every))) > 1:
        return every
    trains = pair(edges[starts])
    return trains if len(trains.rows) >= max(0.9 * len(every.rows), 1) else every


def _errors(comparison: Comparison) -> Timing:
    times = comparison.reference.events.onsets[comparison.marks]
    return timing(comparison.labels.onsets[comparison.rows], times)


def _distance(comparison: Comparison) -> float:
    return abs(_errors(comparison).offset) if len(comparison.rows) else np.inf


def _fitting(comparison: Comparison) -> int:
    """How many pairs lie within a few frames of their line."""
    return int((np.abs(_errors(comparison).scatter) < NEAR).sum()) if len(comparison.rows) else 0
