"""What a sensor's pulses show beyond the pairs along one line."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bcidata.facts.labels import SLACK, Labels
from bcidata.facts.timing.pairing import Comparison
from bcidata.facts.timing.references import Reference
from bcidata.facts.timing.units import NEAR
from bcidata.measure.aliasing import is_brief, is_chopped
from bcidata.measure.alignment import Floats, Indices, match, timing
from bcidata.measure.pulses import distances
from bcidata.messages import excerpt, say

_ASTRAY = 1.0  # seconds within which an unpaired pulse may be that of an unpaired row
_FEWEST = 3  # events that are no coincidence
_COARSE = 0.001  # seconds; a longer sample period can miss a click


def kind_name(labels: Labels, row: int) -> str:
    return labels.types[row] or labels.values[row] or "n/a"


def with_sampling(comparison: Comparison, sensor: Reference) -> Comparison:
    """Note where the sensor, given with all of its edges, was sampled too slowly."""
    edges, step = sensor.edges, sensor.period
    if not edges or not len(comparison.rows):
        return comparison
    onsets = comparison.reference.events.onsets[comparison.marks]
    order = np.argsort(onsets)
    labels = comparison.labels.onsets[comparison.rows]
    aliased = sensor.beating or (
        not sensor.sound and is_chopped(labels[order], onsets[order], edges.times, step)
    )
    brief = (
        sensor.sound and step > _COARSE + SLACK and is_brief(edges.times, edges.directions, step)
    )
    return replace(comparison, aliased=aliased, brief=brief)


def by_delay(comparison: Comparison) -> Iterator[Comparison]:
    """The comparison, and one more for each kind whose pulses come at a delay of their own."""
    found, reference = comparison.labels, comparison.reference
    kinds, spare, delayed = found.kinds, np.array(comparison.spare, np.intp), []
    free = np.isfinite(found.onsets) & ~np.isin(found.onsets, found.onsets[comparison.rows])
    free &= ~np.isin(kinds, kinds[comparison.rows])
    for kind in np.flatnonzero(np.bincount(kinds[free]) >= _FEWEST).tolist():
        if comparison.aliased or not len(comparison.rows) or len(spare) < _FEWEST:
            break
        rows = np.flatnonzero(free & (kinds == kind))
        if pairs := _at_one_delay(found.onsets[rows], reference.events.onsets[spare]):
            name = say(
                "{reference} for {kind}",
                reference=reference.name,
                kind=excerpt(kind_name(found, rows[0])),
            )
            own = replace(
                comparison,
                reference=replace(reference, name=name),
                rows=rows[pairs[0]],
                marks=spare[pairs[1]],
                unmatched=np.delete(rows, pairs[0]).tolist(),
            )
            delayed.append(own)
            spare = np.delete(spare, pairs[1])
            free[rows] = False
    taken = np.concatenate([comparison.rows, *(each.rows for each in delayed)])
    yield _with_strays(replace(comparison, spare=spare.tolist()), taken)
    yield from (replace(each, spare=spare.tolist()) for each in delayed)


def _at_one_delay(onsets: Floats, pulses: Floats) -> tuple[Indices, Indices] | None:
    """Pair nearly all the onsets with pulses, to within a frame, or none of them."""
    pairs = match(onsets, pulses)
    if len(pairs.first) < max(0.8 * len(onsets), _FEWEST):
        return None
    errors = onsets[pairs.first] - pulses[pairs.second]
    usual = np.median(errors)
    steady = np.abs(errors - usual) < NEAR / 2
    # Where most pulses stay unexplained, some of them fit any labels.
    enough = max(0.8 * len(onsets), len(pulses) / 10, _FEWEST)
    if abs(usual) > _ASTRAY or steady.sum() < enough or errors[steady].std() > NEAR / 5:
        return None
    return pairs.first[steady], pairs.second[steady]


def _with_strays(comparison: Comparison, paired: Indices) -> Comparison:
    """Note the unpaired rows that have an unpaired pulse nearby: they may be far off, not lost."""
    found, events = comparison.labels, comparison.reference.events.onsets
    if not len(comparison.rows) or not comparison.spare:
        return comparison
    free = np.setdiff1d(np.flatnonzero(np.isfinite(found.onsets)), paired)
    offset = timing(found.onsets[comparison.rows], events[comparison.marks]).offset
    apart = distances(found.onsets[free] - offset, events[comparison.spare])
    kinds = found.kinds[free]
    # Of a kind that seems unmarked, one row near a pulse is chance. Nearly all of them are not.
    near = np.bincount(kinds, apart < _ASTRAY / 4)
    whole = (near >= np.maximum(0.8 * np.bincount(kinds), _FEWEST))[kinds]
    strays = free[whole | (np.isin(free, comparison.unmatched) & (apart < _ASTRAY))]
    return replace(comparison, strays=tuple(strays.tolist()))


def unexplained(comparison: Comparison, untimed: Floats) -> int:
    """How many pulses without a label may be those of the `untimed` labels, which no sensor has.

    A pulse or two, as of an instruction screen, count only near each of as few labels.
    """
    if not len(untimed) or not comparison.spare:
        return 0
    pulses = comparison.reference.events.onsets[comparison.spare]
    near = int((distances(pulses, np.sort(untimed)) < _ASTRAY).sum())
    return near if near >= min(_FEWEST, len(untimed)) else 0
