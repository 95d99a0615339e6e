"""Time-stamped annotation lists: `+onset[\x15duration]\x14label\x14…\x00`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from io import FileIO
from itertools import pairwise

from bcidata.charset import decode, detect
from bcidata.errors import Flaw, ReadError
from bcidata.formats.common import encoding_doubts
from bcidata.formats.edf.layout import Layout, trimmed
from bcidata.messages import say
from bcidata.recording.types import Channel, Event, Quirk, Segment

MAX_ANNOTATIONS = 2_000_000

_SECONDS = rb"(?:\d{1,12}(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d\d?)?"
TIME = re.compile(rb" *([+-]%b) *(?:\x15 *([+-]?%b)? *)?" % (_SECONDS, _SECONDS))
_STAMP = re.compile(rb"([+-]%b)(?:\x15[\d.]*)?\x14[\x14\0]" % _SECONDS)
ONLY_STAMP = re.compile(rb"\+\d{1,12}(?:\.\d*)?\x14\x14")
_STAMP_BYTES = 64


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b"."))


def stamp_at(file: FileIO, layout: Layout, position: int) -> float | None:
    """The time stamp of the record that starts at byte `position`, if one is there."""
    if not layout.annotations:
        return None
    signal = layout.annotations[0]
    file.seek(position + signal.offset)
    match = _STAMP.match(file.read(min(_STAMP_BYTES, signal.samples * layout.sample_bytes)))
    return _seconds(match[1]) if match else None


@dataclass(slots=True)
class Annotations:
    """Collects the annotations of a file. They are decoded last, when all the text is known."""

    found: list[tuple[float, float, bytes]] = field(default_factory=list)
    unreadable: int = 0
    unseparated: int = 0
    commas: int = 0

    def add(self, text: bytes) -> float | None:
        """Take in one record of one annotation signal, and return its time stamp."""
        if ONLY_STAMP.fullmatch(text):
            return float(text[:-2])
        for entry in filter(None, text.split(b"\0")):
            if not entry.isspace():
                self._add_list(entry)
        if len(self.found) > MAX_ANNOTATIONS:
            message = say("the file holds over {limit} annotations", limit=MAX_ANNOTATIONS)
            raise ReadError(Flaw.TOO_LARGE, message)
        stamp = _STAMP.match(text + b"\0")
        return _seconds(stamp[1]) if stamp else None

    def _add_list(self, entry: bytes) -> None:
        head, *labels = entry.removesuffix(b"\x14").split(b"\x14")
        time = TIME.fullmatch(head)
        if not time:
            self.unreadable += 1
            return
        self.commas += b"," in head
        for place, label in enumerate(labels):
            # Nihon Kohden leaves out the NUL between lists. But "+1" is a fair label too, so a
            # time must have a label after it, and follow a time stamp or be more than an integer.
            later = TIME.fullmatch(label) if 0 < place < len(labels) - 1 else None
            if later and (not labels[0] or not label[1:].isdigit()):
                time = later
                self.unseparated += 1
            elif label.strip():
                self.found.append((_seconds(time[1]), max(_seconds(time[2] or b"0"), 0.0), label))

    def decoded(self, origin: float, encoding: str | None) -> tuple[list[Event], list[Quirk]]:
        """The events, timed from `origin`, and what was wrong with their form."""
        labels = dict.fromkeys(label for _, _, label in self.found)
        text = b" ".join([b"", *labels])
        forced, encoding = encoding, encoding or detect(text)
        names = {label: decode(label, encoding).text for label in labels}
        events = [
            Event(round(onset - origin, 9), duration, names[label])
            for onset, duration, label in self.found
        ]
        quirks = self._form_quirks()
        if not text.isascii() and decode(text, encoding).text.encode() != text:
            message = say(
                "annotations are read as {encoding}; EDF+ asks for UTF-8", encoding=encoding
            )
            quirks.append(Quirk(Flaw.TEXT_ENCODING, message))
            quirks += () if forced else encoding_doubts(text, encoding)
        return events, quirks

    def _form_quirks(self) -> list[Quirk]:
        faults = (
            say("annotations without a readable time are left out: {count}", count=self.unreadable),
            say("annotations have no NUL byte before them: {count}", count=self.unseparated),
            say("annotations have a decimal comma in their time: {count}", count=self.commas),
        )
        return [Quirk(Flaw.ANNOTATION_MALFORMED, each) for each in faults if each.values["count"]]


def with_channels(events: Iterable[Event], channels: Iterable[Channel]) -> list[Event]:
    """Read `text@@label` as an event on that channel, and a run of like ones as one on several."""
    names = {each.name for each in channels}
    found: list[Event] = []
    for event in events:
        text, _, name = event.label.rpartition("@@")
        if not text or (name := name.strip()) not in names:
            found.append(event)
            continue
        new = replace(event, label=text, channels=(name,), written=((event.duration, event.label),))
        if found and (last := found[-1]) == new and last.channels and name not in last.channels:
            found[-1] = replace(
                last, channels=(*last.channels, name), written=last.written + new.written
            )
        else:
            found.append(new)
    return found


# From the records' time stamps to segments.


_JITTER = 0.5  # of a sample: a stamp that is off by less is on time
_ROUNDING = 1e-6  # seconds that a record duration may have lost in filling its 8 characters


def follow_stamps(
    layout: Layout, stamps: Iterable[float | None], origin: float
) -> tuple[list[Segment], list[Quirk]]:
    """The segments, timed from `origin`. Only EDF+D may have gaps, and none may overlap."""
    seconds = layout.record_seconds
    tolerance = _JITTER * seconds / max(signal.samples for signal in layout.channels)
    slack = _ROUNDING if len(trimmed(layout.main["record duration"])) == 8 else 0.0
    gaps_allowed = layout.variant == "+D"
    starts = [(0, origin)]  # of each segment: its first record, and that record's stamp
    base, drift = origin, 0.0  # record n is due at base + drift + n × seconds
    missing = stray = first_stray = 0
    for record, stamp in enumerate(stamps):
        if stamp is None:
            missing += 1
        elif abs(late := stamp - (base + drift + record * seconds)) <= tolerance:
            if slack:
                drift += max(-slack, min(late, slack))
        elif late > 0 and gaps_allowed:
            starts.append((record, stamp))
            base, drift = stamp - record * seconds, 0.0
        else:
            stray, first_stray = stray + 1, first_stray or record + 1
    segments = [
        Segment(round(stamp - origin, 9), round((end - record) * seconds, 9))
        for (record, stamp), (end, _) in pairwise([*starts, (layout.records, 0.0)])
    ]
    return segments, _quirks(layout, missing, stray, first_stray)


def _quirks(layout: Layout, missing: int, stray: int, first: int) -> list[Quirk]:
    messages = []
    if missing:
        messages.append(
            say(
                "{count} of {records} records have no time stamp, and are read without a gap",
                count=missing,
                records=layout.records,
            )
        )
    if stray and layout.variant == "+D":
        messages.append(
            say(
                "the time stamps run backwards at record {first} ({count} in all); "
                "such records are read as following the one before",
                first=first,
                count=stray,
            )
        )
    elif stray:
        messages.append(
            say(
                "the file is not marked as having gaps, but its time stamps jump at record "
                "{first} ({count} in all are off); it is read as continuous",
                first=first,
                count=stray,
            )
        )
    return [Quirk(Flaw.TIMESTAMPS_INVALID, message) for message in messages]
