"""Neuracle's split recordings: `data.bdf`, `data.1.bdf`… for samples, `evt.bdf` for events.

Each pause starts a new data file, whose header says when. Onsets in `evt.bdf` count from the
start of `data.bdf`, pauses included.
"""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.edf import neuracle_files, part_number
from bcidata.formats.edf.annotations import Annotations, with_channels
from bcidata.formats.edf.layout import Layout, read_layout
from bcidata.formats.edf.reader import EdfSource, check_size, open_file
from bcidata.formats.edf.records import opened, read_texts
from bcidata.formats.edf.text import header_encoding, text_fields
from bcidata.messages import Text, say
from bcidata.recording.files import require_file
from bcidata.recording.recording import OnBytes, Source
from bcidata.recording.types import Event, Header, Quirk, Segment, SpikeTrain, TextField, Timeline

_START_RESOLUTION = 1.0  # a header gives its start in whole seconds
_SAME_INSTANT = 1e-6


def open_source(request: Request) -> Source:
    if files := neuracle_files(request.path):
        return open_split(files, request.encoding)
    return open_file(request.path, request.encoding)


@dataclass(frozen=True, slots=True)
class SplitSource:
    header: Header
    parts: tuple[EdfSource, ...]
    events: Layout | None  # of evt.bdf, unless it is empty

    def attached(self, on_bytes: OnBytes | None, executor: Executor | None) -> "SplitSource":
        return replace(self, parts=tuple(p.attached(on_bytes, executor) for p in self.parts))

    def stored(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        pieces: list[NDArray[Any]] = []
        for part in self.parts:
            samples = part.header.channels[channels[0]].samples
            low, high = (min(max(edge, 0), samples) for edge in (first, last))
            if low < high or not pieces:
                pieces.append(part.stored(channels, low, high))
            first, last = first - samples, last - samples
        return np.concatenate(pieces, axis=1)

    def timeline(self) -> Timeline:
        events, quirks = self._listed_events()
        listed = set(events)
        segments: list[Segment] = []
        for part in self.parts:
            end = segments[-1].onset + segments[-1].duration if segments else 0.0
            onset = self._onset(part) if segments else 0.0
            if onset is None or onset < end - _START_RESOLUTION:
                message = say("its start is unknown or too early, so it is read without a pause")
                quirks.append(Quirk(Flaw.TIMESTAMPS_INVALID, _in(part.layout.path, message)))
            onset = max(onset or 0.0, end)
            timeline = part.timeline()
            own = (replace(event, onset=event.onset + onset) for event in timeline.events)
            events += (event for event in own if event not in listed)
            for segment in timeline.segments:
                _append(segments, replace(segment, onset=segment.onset + onset))
            quirks += _located(part.layout.path, timeline.quirks)
        events.sort(key=attrgetter("onset"))
        return Timeline(tuple(events), tuple(segments), tuple(quirks))

    def spikes(self) -> tuple[SpikeTrain, ...]:
        return ()

    def _onset(self, part: EdfSource) -> float | None:
        if part.header.start is None or self.header.start is None:
            return None
        return (part.header.start - self.header.start).total_seconds()

    def _listed_events(self) -> tuple[list[Event], list[Quirk]]:
        if self.events is None:
            return [], []
        found = Annotations()
        with opened(self.events.path) as file:
            for signal in self.events.annotations:
                for text in read_texts(file, self.events, signal):
                    found.add(text)
        events, quirks = found.decoded(self.parts[0].origin, self.parts[0].encoding)
        return with_channels(events, self.header.channels), _located(self.events.path, quirks)


def open_split(files: tuple[Path, ...], encoding: str | None) -> SplitSource:
    *data, events_path = files
    quirks = _missing_parts(data)
    parts = []
    for path in data:
        with _member(path, quirks, needed=path == data[0]):
            parts.append(open_file(path, encoding))
    events = None
    texts: list[TextField] = [text for part in parts for text in part.header.texts]
    with _member(events_path, quirks, needed=False), opened(events_path) as file:
        layout = read_layout(events_path, file)
        texts += text_fields(layout, header_encoding(layout, encoding))
        if layout.records or layout.spare_bytes or layout.declared_records:  # else no events
            quirks += _located(events_path, check_size(file, layout))
            events = layout
    header = _joined(parts)
    header = replace(
        header, files=files, texts=tuple(dict.fromkeys(texts)), quirks=(*header.quirks, *quirks)
    )
    return SplitSource(header, tuple(parts), events)


@contextmanager
def _member(path: Path, quirks: list[Quirk], *, needed: bool) -> Iterator[None]:
    """Name the file in any error. One that broke off before its first record is only a quirk."""
    try:
        require_file(path)
        yield
    except OSError as error:
        raise ReadError(Flaw.UNREADABLE, _in(path, ReadError.from_os(error).reason)) from error
    except ReadError as error:
        if needed or error.flaw not in (Flaw.EMPTY, Flaw.TRUNCATED):
            raise ReadError(error.flaw, _in(path, error.reason)) from None
        quirks.append(Quirk(error.flaw, _in(path, error.reason)))


def _joined(parts: list[EdfSource]) -> Header:
    first = parts[0].header
    form = attrgetter("name", "unit", "rate", "gain", "offset")
    channels, quirks = first.channels, list(first.quirks)
    for part in parts[1:]:
        path, header = part.layout.path, part.header
        if list(map(form, header.channels)) != list(map(form, channels)):
            message = say("its channels, rates or ranges are not those of the first data file")
            raise ReadError(Flaw.HEADER_INVALID, _in(path, message))
        channels = tuple(
            replace(channel, samples=channel.samples + more.samples)
            for channel, more in zip(channels, header.channels, strict=True)
        )
        quirks += _located(path, (each for each in header.quirks if each not in first.quirks))
    return replace(first, channels=channels, continuous=False, quirks=tuple(quirks))


def _missing_parts(data: list[Path]) -> list[Quirk]:
    numbers = set(map(part_number, data))
    missing = next(number for number in range(len(data) + 1) if number not in numbers)
    if missing > max(numbers):
        return []
    message = say("data.{number}.bdf is missing, although a later part is there", number=missing)
    return [Quirk(Flaw.LINK_BROKEN, message)]


def _append(segments: list[Segment], segment: Segment) -> None:
    """Add `segment`, to the last one if no pause lies between them."""
    if segments and segment.onset - segments[-1].onset < segments[-1].duration + _SAME_INSTANT:
        segments[-1] = replace(segments[-1], duration=segments[-1].duration + segment.duration)
    else:
        segments.append(segment)


def _in(path: Path, message: Text) -> Text:
    return say("in {file}: {message}", file=path.name, message=message)


def _located(path: Path, quirks: Iterable[Quirk]) -> list[Quirk]:
    return [replace(quirk, message=_in(path, quirk.message)) for quirk in quirks]


def copyable(source: Source) -> Header | None:
    """BIDS has no split BDF, but a single data file can go without its event file."""
    if isinstance(source, SplitSource):
        return source.parts[0].header if len(source.parts) == 1 else None
    return source.header
