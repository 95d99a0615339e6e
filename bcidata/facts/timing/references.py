"""The recording's own accounts of its events: triggers, annotations and sensors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from bcidata.facts.base import fact
from bcidata.facts.labels import (
    MARKER,
    Labels,
    period,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.alignment import Floats, Indices
from bcidata.measure.onsets import EdgeFinder, Edges
from bcidata.messages import Text, say
from bcidata.recording.triggers import trigger_events
from bcidata.recording.types import Event, Kind, Origin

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
    edges: Edges | None = None  # of a sensor, one for each event
    sound: bool = False
    beating: bool = False  # it holds the alias of a tone

    def narrowed(self, edges: Edges) -> "Reference":
        """The sensor with only those of its edges that begin a stimulus."""
        return replace(self, events=_uncoded(edges), edges=edges)

    @property
    def manual(self) -> bool:
        """Whether a person may have set the times. Mostly bare numbers are filed triggers."""
        coded = sum(code.isdecimal() for code in self.events.values)
        return self.means is Means.ANNOTATION and 2 * coded <= len(self.events)


@fact
def references(recording: RecordingFacts) -> list[Reference]:
    """The recording's own accounts of its events, those with codes first.

    A sensor comes with all of its edges, rising and falling, and is listed even without any.
    """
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
    return [*(each for each in found if len(each.events)), *_sensors(recording)]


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
    voices = recording.dataset.settings.names["voice"]
    for index, channel in enumerate(recording.channels):
        if channel.kind is Kind.PHOTODIODE:
            name = say("the photodiode channel {name}", name=channel.name)
        elif channel.kind is Kind.AUDIO and channel.name.lower() not in voices:
            name = say("the audio channel {name}", name=channel.name)
        else:
            continue
        finder = EdgeFinder(channel.rate, sound=channel.kind is Kind.AUDIO)
        for block in _blocks(recording, index):
            finder.feed(block)
        found = finder.edges()
        stored = (found.times, found.earliest, found.latest)
        times, earliest, latest = (on_clock(recording, each, channel.rate) for each in stored)
        edges = Edges(times, earliest, latest, found.directions)
        step, sound = 1 / channel.rate, finder.holds_sound
        yield Reference(name, Means.SENSOR, _uncoded(edges), step, edges, sound, finder.beating)


def _uncoded(edges: Edges) -> Labels:
    return Labels(edges.times, np.zeros(len(edges)), [""] * len(edges), [""] * len(edges))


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
