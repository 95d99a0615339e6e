"""When a person rested with eyes open, closed or blinking, and what the signal was like then."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bcidata.dataset.files import File
from bcidata.dataset.table import Table
from bcidata.facts.base import NotChecked, fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.recording import RecordingFacts, Role, signal_of
from bcidata.facts.timing import wrong_units
from bcidata.measure.montage import contacts, site
from bcidata.measure.rhythms import Samples, band_power, windows
from bcidata.messages import say
from bcidata.recording.types import Channel, Segment
from bcidata.settings.clauses import Signal

OPEN, CLOSED, BLINK = STATES = ("eyes_open", "eyes_closed", "blink")
PRE, POST = PHASES = ("pre", "post")
WHEN = {PRE: say("before the task"), POST: say("after the task"), None: say("in the background")}

_SAME_MOMENT = 0.1  # seconds; a trigger and its annotation are one event
_ONE_BLINK, _BLINK_PAUSE = 2.0, 10.0  # seconds: the longest single blink, and pause between two
_STRAY_EVENTS = 2  # "start" and "end" markers are no part of the task
_LONGEST_READ = 60.0  # seconds of a state
_POLE = 0.8  # sites this far to the front are Fp and AF, and to the back PO and O


class Mark(NamedTuple):
    onset: float
    duration: float  # 0 where none is given
    state: str | None


class Stretch(NamedTuple):
    phase: str | None  # None where it is neither before nor after the task
    state: str
    start: float
    stop: float
    seconds: float  # of it that the recording holds


@fact
def scalp_roles(dataset: DatasetFacts) -> dict[File, tuple[Role, str | None]]:
    """The role and the named phase of each scalp recording, also outside the part being checked."""
    tree = dataset.tree
    files = [file for file in tree.recordings if signal_of(file) is Signal.SCALP]
    unopened = (RecordingFacts(file, dataset) for file in files if tree.governs(file))
    return {each.file: (each.role, named_phase(each)) for each in unopened}


def named_phase(recording: RecordingFacts) -> str | None:
    """Whether a background recording's name says that it is from before or after the task."""
    if recording.role is not Role.BACKGROUND:
        return None
    label, names = recording.file.entities.get("acq", "").lower(), recording.dataset.settings.names
    return next((phase for phase in PHASES if label in names[phase]), None)


@fact
def stretches(recording: RecordingFacts) -> list[Stretch]:
    """The longest stretch of each state in each phase."""
    marks = _marks(recording) if recording.role is not Role.NOISE else []
    if not _rests(recording, marks):
        return []
    spans = _spans(marks, recording.duration)
    task = [mark.onset for mark in marks if mark.state is None]
    longest: dict[tuple[str | None, str], Stretch] = {}
    for state, start, stop in spans:
        phase = named_phase(recording) or _phase(recording, spans, task, state, start)
        seconds = sum(
            max(0.0, min(stop, each.onset + each.duration) - max(start, each.onset))
            for each in segments(recording)
        )
        found = Stretch(phase, state, start, stop, round(seconds, 6))
        if phase or recording.role is Role.BACKGROUND:
            known = longest.setdefault((phase, state), found)
            longest[phase, state] = max(known, found, key=lambda each: each.seconds)
    return list(longest.values())


def segments(recording: RecordingFacts) -> tuple[Segment, ...]:
    if recording.header.continuous:
        return (Segment(0.0, recording.duration),)
    return recording.content.segments


def _rests(recording: RecordingFacts, marks: list[Mark]) -> bool:
    """In a task, `blink` alone marks artefacts."""
    asked = STATES if recording.role is Role.BACKGROUND else (OPEN, CLOSED)
    return any(mark.state in asked for mark in marks)


def _marks(recording: RecordingFacts) -> list[Mark]:
    """The events of events.tsv or, if it has no states, those in the recording itself."""
    names = recording.dataset.settings.names
    states = _states(*(names[state] for state in STATES))
    listed = recording.events_table
    marks = _listed(listed.table, states) if listed else []
    if _rests(recording, marks):
        if wrong_units(recording):  # labels.wrong-time-unit reports it, once
            raise NotChecked(say("the times of an events table are not in the recording's seconds"))
        return marks
    try:
        events = recording.content.events
    except NotChecked:
        if listed and recording.role is not Role.BACKGROUND:  # its states must be somewhere
            return marks
        raise
    state_of = dict(states)
    return [Mark(each.onset, each.duration, _state(each.label, state_of)) for each in events]


@lru_cache(maxsize=4)
def _states(*names: frozenset[str]) -> tuple[tuple[str, str], ...]:
    """Each label that stands for a state, with that state."""
    pairs = zip(STATES, names, strict=True)
    return tuple((_plain(name), state) for state, own in pairs for name in sorted(own))


@lru_cache(maxsize=32)
def _listed(table: Table, states: tuple[tuple[str, str], ...]) -> list[Mark]:
    state_of = dict(states)
    types, values = table.cells("trial_type"), table.cells("value")
    named = {x: state for x in {*types, *values} if (state := _state(x, state_of))}
    if not named:
        return []
    rows = zip(table.numbers("onset"), table.numbers("duration"), types, values, strict=True)
    marks = [
        Mark(float(onset), float(length) if length > 0 else 0.0, named.get(kind, named.get(value)))
        for onset, length, kind, value in rows
        if not math.isnan(onset)
    ]
    return sorted(marks, key=lambda mark: mark.onset)


def _state(label: str, state_of: dict[str, str]) -> str | None:
    """MNE puts a group before a label, as in `Comment/Eyes open`."""
    return state_of.get(_plain(label)) or state_of.get(_plain(label.rpartition("/")[2]))


@lru_cache(maxsize=1024)
def _plain(label: str) -> str:
    """Without case, and without what parts the words. The sign of a code stays."""
    return re.sub(r"[\s_]|-(?!\d)", "", label.lower())


def _spans(marks: list[Mark], end: float) -> list[tuple[str, float, float]]:
    """Each state with its start and stop. Events that go on with one state are joined."""
    onsets = [mark.onset for mark in marks]
    spans: list[tuple[str, float, float]] = []
    previous = None
    for mark in marks:
        onset, duration, state = mark
        if state is None:
            continue
        following = bisect_right(onsets, onset + _SAME_MOMENT)
        until_next = onsets[following] if following < len(onsets) else max(end, onset)
        stop = onset + duration if duration else until_next
        if previous and _blinks_on(previous, mark):
            spans[-1] = (state, spans[-1][1], onset + duration)
        elif previous and previous.state == state and onset <= spans[-1][2] + _SAME_MOMENT:
            spans[-1] = (state, spans[-1][1], max(stop, spans[-1][2]))
        else:
            spans.append((state, onset, stop))
        previous = mark
    return spans


def _blinks_on(previous: Mark, mark: Mark) -> bool:
    """Whether two events are single blinks of one run."""
    single = all(each.state == BLINK and each.duration <= _ONE_BLINK for each in (previous, mark))
    return single and _SAME_MOMENT < mark.onset - previous.onset < _BLINK_PAUSE


def _phase(
    recording: RecordingFacts,
    spans: list[tuple[str, float, float]],
    task: list[float],
    state: str,
    start: float,
) -> str | None:
    """Whether a stretch lies before or after the task, whose events are at the times `task`."""
    if len(task) > _STRAY_EVENTS:
        earlier = bisect_left(task, start)
        later = len(task) - earlier
        if min(earlier, later) > max(_STRAY_EVENTS, len(task) // 20):
            return None
        return PRE if earlier < later else POST
    starts = [onset for each, onset, _ in spans if each == state]
    if len(starts) > 1:
        return {starts[0]: PRE, starts[-1]: POST}.get(start)
    if recording.role is Role.BACKGROUND:
        return None
    # A state that comes once goes with the rest of its block, which no long pause divides.
    for _, onset, stop in reversed(spans):
        if onset < start <= stop + _BLINK_PAUSE:
            start = onset
    return PRE if start < recording.duration / 2 else POST


def at_pole(recording: RecordingFacts, direction: int) -> list[Channel]:
    """Up to four good channels at the front (+1) or the back (−1) of the head, outermost first."""
    recording.require_full()
    reach = {c: _reach(c.name, direction) for c in recording.brain_channels}
    good = [c for c, far in reach.items() if far > _POLE and c.name not in recording.bad]
    return sorted(good, key=reach.__getitem__, reverse=True)[:4]


def _reach(channel: str, direction: int) -> float:
    return max((direction * at[1] for name in contacts(channel) if (at := site(name))), default=0)


def samples(
    recording: RecordingFacts, channel: Channel, stretch: Stretch, margin: float = 0.0
) -> Samples:
    stop = min(stretch.stop, stretch.start + _LONGEST_READ)
    return recording.content.signal(channel.name, stretch.start - margin, stop + margin)


# The level of a noise recording, read a window at a time.


_NOISE_WINDOW, _SHORTEST_NOISE_WINDOW = 10.0, 2.0  # seconds
_CHANNELS_AT_ONCE = 64


def noise_rms(
    recording: RecordingFacts, channels: list[Channel], low: float, high: float
) -> dict[str, float]:
    """Each channel's RMS in a band and in its own unit. Flat channels are left out."""
    recording.require_full()
    index = {channel.name: place for place, channel in enumerate(recording.channels)}
    total = {channel.name: np.zeros(2) for channel in channels}  # power, and count of windows
    for rate in sorted({channel.rate for channel in channels}):
        alike = [channel for channel in channels if channel.rate == rate]
        for at in range(0, len(alike), _CHANNELS_AT_ONCE):
            group = alike[at : at + _CHANNELS_AT_ONCE]
            for first, last in _noise_windows(recording, group[0]):
                block = recording.source.stored([index[c.name] for c in group], first, last)
                for channel, row in zip(group, block, strict=True):
                    if (power := band_power(row.astype(float), rate, low, high)) is not None:
                        total[channel.name] += (power * channel.gain**2, 1)
    return {name: math.sqrt(power / count) for name, (power, count) in total.items() if count}


def _noise_windows(recording: RecordingFacts, channel: Channel) -> Iterator[tuple[int, int]]:
    """None crosses a gap, where the level may step."""
    first = 0
    for segment in segments(recording):
        last = min(first + round(segment.duration * channel.rate), channel.samples)
        if segment.duration >= _SHORTEST_NOISE_WINDOW:
            yield from windows(first, last, round(_NOISE_WINDOW * channel.rate))
        first = last
