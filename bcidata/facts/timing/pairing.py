"""Pair labels with the events of one reference."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bcidata.facts.damage import cut_off
from bcidata.facts.labels import (
    Labels,
    Mask,
    recorded,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing.references import Means, Reference
from bcidata.facts.timing.units import NEAR
from bcidata.measure.alignment import Floats, Indices, Matching, match, timing
from bcidata.measure.pulses import by_burst_ends


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """Row `rows[k]` of the labels is event `marks[k]` of the reference."""

    labels: Labels
    reference: Reference
    rows: Indices
    marks: Indices
    unmatched: list[int]  # rows without an event, although their kind has them
    spare: list[int]  # events without a row
    manual: bool  # a person may have set the times on one side
    ambiguous: bool = False  # another pairing fits as well
    either_edge: bool = False  # the labels lie on what seem to be the ends of the stimuli
    strays: tuple[int, ...] = ()  # unpaired rows that may belong to unpaired events
    aliased: bool = False  # the sensor may show a stimulus late, or not at all
    brief: bool = False  # its pulses can fall between two samples


def pair_labels(
    recording: RecordingFacts, found: Labels, reference: Reference, manual: bool
) -> Comparison:
    """Pair all rows to learn which kinds the reference marks, then pair just those."""
    codes, kinds = _spelling(found, reference), found.kinds
    inside = recorded(recording, found.onsets)
    lost = cut_off(recording, found.onsets)
    timed = np.isfinite(found.onsets) & ~lost
    pairs = _match(found, timed, codes, reference)
    marked = _marked(found, inside, codes, reference, pairs)
    if not marked[pairs.first].all():
        pairs = _match(found, timed & marked, codes, reference)
    rows, marks, ambiguous = pairs.first, pairs.second, False
    if reference.means is Means.SENSOR and len(rows):
        rows, marks, ambiguous = _in_stream(found, timed & marked, reference, pairs)
    elif len(rows) and len(set(reference.events.values)) == 1:  # one code tells no more than none
        *again, doubtful = _in_stream(found, timed & marked, reference, pairs)
        if not doubtful and len(again[0]) > len(rows):
            rows, marks = again
    # Rows of several kinds may describe one moment, which has only one trigger.
    kind_at = dict(zip(found.onsets[rows].tolist(), kinds[rows].tolist(), strict=True))
    free = np.ones(len(found), bool)
    free[rows] = False
    unmatched = [
        row
        for row in np.flatnonzero(free & marked & inside).tolist()
        if kind_at.get(found.onsets[row], kinds[row]) == kinds[row]
    ]
    astray = [codes[row] if codes else "" for row in np.flatnonzero(free & ~inside & ~lost)]
    spare = _spare(reference.events, marks, Counter(astray))
    spare = _unlisted(reference.events, spare, found.onsets[lost])
    manual = manual or reference.manual
    return Comparison(found, reference, rows, marks, unmatched, spare, manual, ambiguous)


def _in_stream(
    found: Labels, chosen: Mask, reference: Reference, pairs: Matching
) -> tuple[Indices, Indices, bool]:
    """Pulses carry no code, so evenly spaced ones may have been paired an interval off."""
    events, paired = reference.events.onsets, found.onsets[pairs.first]
    onsets, places = np.unique(found.onsets[chosen], return_index=True)
    fit = timing(paired, events[pairs.second])
    offset = -np.interp(onsets, paired, fit.constant + fit.trend)
    if (again := by_burst_ends(onsets, events, offset)) is None:
        return pairs.first, pairs.second, False
    return np.flatnonzero(chosen)[places[again[0]]], again[1], again[2]


def _spelling(found: Labels, reference: Reference) -> list[str] | None:
    """The column that holds the reference's codes, if any does. `value` may be renumbered."""
    known = set(reference.events.values) - {""}
    hits = [sum(code in known for code in column) for column in (found.types, found.values)]
    return None if not any(hits) else found.types if hits[0] >= hits[1] else found.values


def _match(found: Labels, chosen: Mask, codes: list[str] | None, reference: Reference) -> Matching:
    rows, events = np.flatnonzero(chosen), reference.events
    both = ([codes[row] for row in rows], events.values) if codes else None
    pairs = match(found.onsets[rows], events.onsets, both)
    return Matching(rows[pairs.first], pairs.second, pairs.close)


def _marked(
    found: Labels, inside: Mask, codes: list[str] | None, reference: Reference, pairs: Matching
) -> Mask:
    """The rows of those kinds that share a code with their events, or mostly fall on one."""
    kinds, events = found.kinds, reference.events
    paired = zip(pairs.first.tolist(), pairs.second.tolist(), strict=True)
    same = np.array([bool(codes and codes[i] == events.values[j]) for i, j in paired], bool)
    hit = np.isin(found.onsets, found.onsets[pairs.first[pairs.close]])
    mostly = (2 * np.bincount(kinds, hit) >= np.bincount(kinds, inside).clip(1))[kinds]
    # A coincidence or two show nothing, unless they are all that both sides have.
    if (hit & mostly).sum() < (3 if len(found) != len(events) else min(len(found), 3)):
        mostly[:] = False
    if reference.means is Means.SENSOR and mostly.any():
        mostly |= _delayed_kinds(found, events, pairs)[kinds]
    marked: Mask = mostly | np.isin(kinds, kinds[pairs.first[same]])
    return marked


def _delayed_kinds(found: Labels, events: Labels, pairs: Matching) -> Mask:
    """By kind: whether its pulses all come a frame or two off those of the other kinds."""
    scatter = timing(found.onsets[pairs.first], events.onsets[pairs.second]).scatter
    totals, kinds = np.bincount(found.kinds), found.kinds[pairs.first]
    delayed = np.zeros(len(totals), bool)
    for kind in np.flatnonzero(totals >= 3).tolist():
        own = scatter[(kinds == kind) & (np.abs(scatter) < NEAR)]
        delayed[kind] = len(own) >= 0.9 * totals[kind] and own.std() < NEAR / 5
    return delayed


def _spare(events: Labels, marks: Indices, astray: Counter[str]) -> list[int]:
    """The events left over, less one for each row whose own time is reported as impossible."""
    spare = []
    for mark in np.setdiff1d(np.arange(len(events)), marks).tolist():
        code = events.values[mark] if astray[events.values[mark]] else ""
        if astray[code]:
            astray[code] -= 1
        else:
            spare.append(mark)
    return spare


def _unlisted(events: Labels, spare: list[int], lost: Floats) -> list[int]:
    """The spare events, less those whose rows are set aside as lying beyond a cut."""
    lost, times = np.sort(lost), events.onsets[spare]
    listed = np.searchsorted(lost, times - NEAR) < np.searchsorted(lost, times + NEAR)
    return [mark for mark, has_row in zip(spare, listed.tolist(), strict=True) if not has_row]
