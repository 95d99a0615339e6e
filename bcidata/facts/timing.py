"""Compare the times of labels with the events in the recording itself."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from statistics import median

import numpy as np

from bcidata.dataset.json_files import number
from bcidata.dataset.table import Table
from bcidata.facts.base import NotChecked, Unavailable, fact
from bcidata.facts.damage import cut_off, full_length
from bcidata.facts.labels import (
    MARKER,
    Labels,
    Mask,
    events_table,
    numbers,
    period,
    rate,
    recorded,
    rounded,
    sample_lag,
    written,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.alignment import Floats, Indices, Matching, match
from bcidata.measure.onsets import OnsetFinder
from bcidata.messages import Text, say
from bcidata.recording.triggers import trigger_events
from bcidata.recording.types import Event, Kind, Origin

# Reference events.


_BLOCK = 1 << 18  # samples


class Means(Enum):
    """How events got into the recording."""

    SENSOR = auto()  # a photodiode or microphone: the stimulus itself, without a code
    TRIGGER = auto()
    MARKER = auto()  # triggers that the recorder filed as annotations
    ANNOTATION = auto()


@dataclass(frozen=True, slots=True, eq=False)
class Reference:
    name: Text
    means: Means
    events: Labels
    period: float  # seconds; what its times are good to

    @property
    def manual(self) -> bool:
        """Whether a person may have set the times. Mostly bare numbers are filed triggers."""
        coded = sum(code.isdecimal() for code in self.events.values)
        return self.means is Means.ANNOTATION and 2 * coded <= len(self.events)


@fact
def references(recording: RecordingFacts) -> list[Reference]:
    """The recording's own accounts of its events, those with codes first."""
    events = [event for event in recording.content.events if math.isfinite(event.onset)]
    step = period(recording)
    found = list(_triggers(recording))
    notes = [event for event in events if event.origin is not Origin.TRIGGER]
    markers = [event for event in notes if "/" in event.label and MARKER.fullmatch(event.label)]
    if markers:
        found.append(Reference(say("the stored markers"), Means.MARKER, Labels.of(markers), step))
    elif notes:
        name = say("the embedded annotations")
        found.append(Reference(name, Means.ANNOTATION, Labels.of(notes), step))
    return [each for each in (*found, *_sensors(recording)) if len(each.events)]


def _triggers(recording: RecordingFacts) -> Iterator[Reference]:
    events = [event for event in recording.content.events if event.origin is Origin.TRIGGER]
    steps = [period(recording)]
    for index, channel in enumerate(recording.channels):
        if channel.kind is not Kind.TRIGGER:
            continue
        steps.append(1 / channel.rate)
        if recording.header.channels[index].kind is not Kind.TRIGGER:  # news to the reader
            codes = (_whole(block) for block in _blocks(recording, index))
            found = trigger_events(codes, channel.rate)
            times = on_clock(recording, np.array([event.onset for event in found]), channel.rate)
            events += [Event(t, 0.0, e.label) for t, e in zip(times.tolist(), found, strict=True)]
    yield Reference(say("the trigger channel"), Means.TRIGGER, Labels.of(events), max(steps))


def _whole(block: Floats) -> Indices:
    return np.nan_to_num(block).clip(-(2**31), 2**31 - 1).round().astype(np.intp)


def _sensors(recording: RecordingFacts) -> Iterator[Reference]:
    for index, channel in enumerate(recording.channels):
        if channel.kind is Kind.PHOTODIODE:
            name = say("the photodiode channel {name}", name=channel.name)
        elif channel.kind is Kind.AUDIO:
            name = say("the audio channel {name}", name=channel.name)
        else:
            continue
        finder = OnsetFinder(channel.rate)
        for block in _blocks(recording, index):
            finder.feed(block)
        onsets = finder.onsets(cut=full_length(recording) is not None)
        times = on_clock(recording, onsets / channel.rate, channel.rate)
        events = Labels.of([Event(time, 0.0, "") for time in times.tolist()])
        yield Reference(name, Means.SENSOR, events, max(1 / channel.rate, period(recording)))


def _blocks(recording: RecordingFacts, index: int) -> Iterator[Floats]:
    channel = recording.channels[index]
    for first in range(0, channel.samples, _BLOCK):
        stored = recording.source.stored([index], first, min(first + _BLOCK, channel.samples))
        yield stored[0].astype(float) * channel.gain + channel.offset


def on_clock(recording: RecordingFacts, stored: Floats, rate: float) -> Floats:
    """Turn seconds of stored samples into seconds of the recording, which count the gaps."""
    if not len(stored):
        return stored
    segments = recording.content.segments
    before = np.cumsum([0.0, *(segment.duration for segment in segments[:-1])])
    within = np.searchsorted(before[1:], stored + 0.5 / rate)
    times: Floats = stored - before[within] + np.array([s.onset for s in segments])[within]
    return times


# Whether an events table counts in the recording's seconds.


_NEAR = 0.05  # seconds; takes in the delay of a screen


@fact
def labels(recording: RecordingFacts) -> Labels:
    """The table's labels, in so far as their times are of use; without one, the file's own."""
    if not recording.events_table:
        return Labels.of(recording.content.events)
    if "onset" not in recording.events_table.table.columns:
        raise NotChecked(say("an events table has no onsets"))
    found, wrong = written(recording), wrong_units(recording)
    if "onset" in wrong:
        raise NotChecked(say("the onsets of an events table are not in the recording's seconds"))
    if "duration" in wrong:
        found = replace(found, durations=np.full(len(found), np.nan))
    if sample_lag(recording).decimals is not None:
        found = replace(found, onsets=found.onsets + np.nan_to_num(sample_lag(recording).seconds))
    return _across_pauses(recording, found) if _pauses_optional(recording) else found


def _pauses_optional(recording: RecordingFacts) -> bool:
    """Some formats count their markers in stored samples, so tables made from them do too."""
    with suppress(NotChecked):
        return recording.format.events_in_stored_samples and not recording.header.continuous
    return False


def _across_pauses(recording: RecordingFacts, found: Labels) -> Labels:
    """The labels on the clock that counts the pauses, unless they are on it already."""
    restored = on_clock(recording, found.onsets, rate(recording) or np.inf)
    if _hits(recording, restored) < _hits(recording, found.onsets):
        return found
    return replace(found, onsets=restored)


@fact
def wrong_units(recording: RecordingFacts) -> dict[str, tuple[str, ...]]:
    """The columns that are not in seconds, each with what fits.

    That is "milliseconds", "samples" or both; or "stored" for seconds that leave out the gaps.
    """
    table, found = events_table(recording).table, written(recording)
    scales = {"milliseconds": 1000.0}
    if (hertz := rate(recording)) and hertz > 10:
        scales["samples"] = hertz
    length = _length(recording)
    onset = _by_sample(table, scales) or _by_length(found.onsets, scales, length)
    with suppress(NotChecked):  # without the content, the table alone must tell
        if len(onset) > 1:
            hits = {unit: _hits(recording, found.onsets / scales[unit]) for unit in onset}
            onset = tuple(unit for unit in onset if 2 * hits[unit] + 2 >= max(hits.values()))
        elif not onset and _leaves_out_gaps(recording, found.onsets):
            onset = ("stored",)
    if onset:  # the durations are then no second finding, whatever they are in
        return {"onset": onset}
    duration = _by_overlap(found, scales, length)
    return {"duration": duration} if duration else {}


def _hits(recording: RecordingFacts, times: Floats) -> int:
    """How many of the times fall on an event of the reference that fits them best."""
    counts = [0]
    for reference in references(recording):
        events = np.sort(reference.events.onsets)
        near = np.searchsorted(events, times - _NEAR) < np.searchsorted(events, times + _NEAR)
        counts.append(int(near.sum()))
    return max(counts)


def _leaves_out_gaps(recording: RecordingFacts, onsets: Floats) -> bool:
    """Whether the onsets meet their events once the gaps are put back, and only then."""
    if recording.header.continuous or not recording.header.channels or _pauses_optional(recording):
        return False
    onsets = onsets[np.isfinite(onsets)]
    restored = on_clock(recording, onsets, rate(recording) or np.inf)
    moved = restored - onsets > _NEAR
    as_written = _hits(recording, onsets[moved])
    return _hits(recording, restored[moved]) > max(2 * as_written, moved.sum() / 3, 1)


def _length(recording: RecordingFacts) -> float:
    try:
        return full_length(recording) or recording.duration if recording.header.channels else np.inf
    except NotChecked:
        return number(recording.stated("RecordingDuration")) or np.inf


def _by_sample(table: Table, scales: dict[str, float]) -> tuple[str, ...]:
    """The units in which the onsets are the same times as the samples."""
    onsets, samples = numbers(table, "onset"), numbers(table, "sample")
    telling = (samples > 10) & np.isfinite(onsets)
    if "samples" not in scales or not telling.any():
        return ()
    ratio: float = median((onsets[telling] / samples[telling]).tolist()) * scales["samples"]
    return tuple(unit for unit, scale in scales.items() if abs(ratio / scale - 1) < 0.01)


def _by_length(onsets: Floats, scales: dict[str, float], length: float) -> tuple[str, ...]:
    """The units that bring onsets from far beyond the end to where they spread over the file."""
    onsets = onsets[onsets > 0]
    if not len(onsets) or np.median(onsets) <= 5 * length:
        return ()
    spread = np.ptp(onsets) or onsets[0]
    return tuple(
        unit
        for unit, scale in scales.items()
        if np.mean(onsets / scale <= length) >= 0.9
        and spread / scale >= length / 50
        and (unit != "samples" or rounded(onsets, 1))
    )


def _by_overlap(found: Labels, scales: dict[str, float], length: float) -> tuple[str, ...]:
    """The units that mend durations which run past the end, and over many events of their kind."""
    lasting = (found.durations > 0) & (found.onsets <= length)
    onsets, durations = found.onsets[lasting], found.durations[lasting]
    if not (onsets + durations > length).any() or (usual := np.median(durations)) < 10:
        return ()
    kinds = found.kinds[lasting]
    order = np.lexsort((onsets, kinds))
    gaps = np.diff(onsets[order])[np.diff(kinds[order]) == 0]
    if usual <= 3 * (np.median(gaps) if len(gaps) > 1 else length):
        return ()
    return tuple(
        unit
        for unit, scale in scales.items()
        if np.mean(onsets + durations / scale <= length) > 0.7
    )


# Pairing labels with reference events.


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
    """Pair all rows to learn which kinds the reference marks, then pair just those."""
    codes, kinds = _spelling(found, reference), found.kinds
    inside = recorded(recording, found.onsets)
    lost = cut_off(recording, found.onsets)
    timed = np.isfinite(found.onsets) & ~lost
    pairs = _match(found, timed, codes, reference)
    marked = _marked(found, inside, codes, reference, pairs)
    if not marked[pairs.first].all():
        pairs = _match(found, timed & marked, codes, reference)
    rows, marks = pairs.first, pairs.second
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
    return Comparison(found, reference, rows, marks, unmatched, spare, manual or reference.manual)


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
    marked: Mask = mostly | np.isin(kinds, kinds[pairs.first[same]])
    return marked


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
    listed = np.searchsorted(lost, times - _NEAR) < np.searchsorted(lost, times + _NEAR)
    return [mark for mark, has_row in zip(spare, listed.tolist(), strict=True) if not has_row]


def coded_comparison(recording: RecordingFacts) -> Comparison | None:
    """The table against the best reference that has codes and bears on it."""
    coded = [each for each in comparisons(recording) if each.reference.means is not Means.SENSOR]
    coded.sort(key=lambda each: not len(each.rows))
    wired = (Means.TRIGGER, Means.MARKER)
    return next((each for each in coded if len(each.rows) or each.reference.means in wired), None)


def dropped(comparison: Comparison) -> list[int]:
    """The spare events that belong in the table. Annotations also hold passing remarks."""
    if comparison.reference.means is not Means.ANNOTATION:
        return comparison.spare
    codes = comparison.reference.events.values
    kept = {codes[mark] for mark in comparison.marks.tolist()}
    return [mark for mark in comparison.spare if codes[mark] in kept]


@fact
def contradictions(recording: RecordingFacts) -> dict[int, tuple[str, str]]:
    """By row: what the table says, and the code that the recording has there."""
    if not recording.events_table or not (comparison := coded_comparison(recording)):
        return {}
    found, rows = comparison.labels, comparison.rows.tolist()
    codes = [comparison.reference.events.values[mark] for mark in comparison.marks.tolist()]
    wrong: dict[int, tuple[str, str]] = {}
    for column in (found.types, found.values):
        pairs = {r: (column[r], code) for r, code in zip(rows, codes, strict=True) if column[r]}
        if column is found.types and 2 * sum(a == b for a, b in pairs.values()) <= len(pairs):
            continue  # these are names, not the recording's codes
        strict = column is found.values and comparison.reference.means is Means.TRIGGER
        odd = _inconsistent(list(pairs.values()))
        for row, (said, code) in pairs.items():
            if said != code and ((strict and said.isdecimal()) or (said, code) in odd):
                wrong.setdefault(row, (said, code))
    return dict(sorted(wrong.items()))


def _inconsistent(pairs: Sequence[tuple[str, str]]) -> set[tuple[str, str]]:
    """The pairs that depart from how a code is usually written. Renumbering is no departure."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for said, code in pairs:
        spellings[code][said] += 1
    totals = Counter(said for said, _ in pairs)
    odd = set()
    for code, counts in spellings.items():
        usual = max(counts, key=lambda said: (counts[said], said == code))
        if usual == code or 2 * counts[usual] > counts.total():
            # A label that is common, and only ever stands for this code, is a finer class of it.
            odd |= {(s, code) for s, n in counts.items() if s != usual and not 3 <= n == totals[s]}
    return odd


def trusted_rows(recording: RecordingFacts, found: Labels) -> list[int]:
    """The rows that are not known to contradict the recording, which is a finding of its own."""
    try:
        wrong = contradictions(recording)
    except Unavailable:
        wrong = {}
    return [row for row in range(len(found)) if row not in wrong]
