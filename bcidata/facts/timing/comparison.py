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
from bcidata.facts.timing.units import NEAR, labels
from bcidata.measure.alignment import Timing, timing
from bcidata.measure.onsets import Edges
from bcidata.measure.pulses import distances, polarity, train_starts

_ASTRAY = 1.0  # seconds within which an unpaired pulse may be that of an unpaired row


@fact
def comparisons(recording: RecordingFacts) -> list[Comparison]:
    """The table against each reference; without one, the file's events against better ones."""
    available = references(recording)
    if recording.events_table:
        return [_compare(recording, labels(recording), each) for each in available]
    coded = [each for each in available if each.means is not Means.SENSOR]
    if not coded:
        return []
    best, *others = coded
    jobs = [(best, each) for each in available if each.means is Means.SENSOR]
    jobs += [(each, best) for each in others]
    return [_compare(recording, a.events, b, a.manual) for a, b in jobs]


def _compare(
    recording: RecordingFacts, found: Labels, reference: Reference, manual: bool = False
) -> Comparison:
    if not reference.edges:
        return pair_labels(recording, found, reference, manual)

    def pair(edges: Edges) -> Comparison:
        return pair_labels(recording, found, reference.narrowed(edges), manual)

    if reference.sound:
        return _with_strays(_best(pair, reference.edges, 1))
    edges = reference.edges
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
    return _with_strays(best)


def _best(pair: Callable[[Edges], Comparison], edges: Edges, direction: int) -> Comparison:
    """Pair the edges of one direction, or just the first of each train if that loses no label."""
    onsets = edges.directions == direction
    every, starts = pair(edges[onsets]), onsets & train_starts(edges)
    if starts.sum() == onsets.sum():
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


def _with_strays(comparison: Comparison) -> Comparison:
    """Note the unpaired rows that have an unpaired pulse nearby: they may be far off, not lost."""
    found, events = comparison.labels, comparison.reference.events.onsets
    if not len(comparison.rows) or not comparison.spare:
        return comparison
    free = np.setdiff1d(np.flatnonzero(np.isfinite(found.onsets)), comparison.rows)
    apart = distances(found.onsets[free] - _errors(comparison).offset, events[comparison.spare])
    kinds = found.kinds[free]
    # Of a kind that seems unmarked, one row near a pulse is chance. Nearly all of them are not.
    near = np.bincount(kinds, apart < _ASTRAY / 4)
    whole = (near >= np.maximum(0.8 * np.bincount(kinds), 3))[kinds]
    strays = free[whole | (np.isin(free, comparison.unmatched) & (apart < _ASTRAY))]
    return replace(comparison, strays=tuple(strays.tolist()))
