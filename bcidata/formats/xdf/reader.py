"""Open one regular stream of an XDF file, with the marker streams as its events."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.formats.base import Request
from bcidata.formats.common import bits_of, completed, translated
from bcidata.formats.source import VendorSource, text_fields, unit_quirks
from bcidata.formats.xdf.chunks import Contents, Stream, StreamSamples, contents_of
from bcidata.formats.xdf.timing import Clock, markers_of
from bcidata.messages import listing, say
from bcidata.recording.channels import distinct, kind_of, microvolts
from bcidata.recording.types import (
    Channel,
    Content,
    Event,
    Header,
    Kind,
    Meaning,
    Quirk,
    SpikeTrain,
    Timeline,
)

_MARKERS = re.compile(r"(?i)marker|event|trig|stim")
_NUMBER = re.compile(r"[-+.\deE]+")
_READ = re.compile(r"desc/channels/channel/(?:label|name|unit|type)")
_MEANINGS = {
    r"(?:subject|participant|patient)/(?:(?:first|last|full|sur)_?)?name": Meaning.NAME,
    r"(?:subject|participant|patient)/(?:\w*birth\w*|dob)": Meaning.BIRTH_DATE,
    r"(?:subject|participant|patient)/age": Meaning.AGE,
    r"(?:subject|participant|patient)(?:/id|_?id)?": Meaning.PATIENT_CODE,
    r"(?:experimenter|operator|technician)(?:/name)?": Meaning.STAFF,
}


@dataclass(frozen=True, slots=True)
class XdfSource:
    header: Header
    signal: VendorSource
    markers: tuple[Event, ...]  # gaps counted, since a marker may lie in one

    def timeline(self) -> Timeline:
        own = self.signal.timeline()
        events = sorted([*self.markers, *own.events], key=attrgetter("onset"))
        return replace(own, events=tuple(events))

    def stored(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        return self.signal.stored(channels, first, last)

    def spikes(self) -> tuple[SpikeTrain, ...]:
        return ()


def open_source(request: Request) -> XdfSource:
    with request.path.open("rb") as file, translated("XDF"):
        contents = contents_of(file)
        series = _series(contents, request.series)
        stream = next(iter(series.values()))
        clock = Clock(file, stream)
        markers, untimed = _events(
            file, list(filter(_holds_markers, contents.streams.values())), clock
        )
    assert stream.dtype is not None
    channels, quirks = completed(list(_channels(stream, request.unit)), stream.dtype)
    header = Header(
        "XDF",
        (request.path,),
        channels,
        continuous=not clock.pauses,
        start=_start(contents.info),
        bits=bits_of(stream.dtype),
        encoding="utf-8",
        series=tuple(series),
        texts=text_fields(_texts(contents)),
        quirks=(*contents.quirks, *clock.quirks, *untimed, *quirks, *unit_quirks(channels)),
        other_content=tuple(each for each in _other_content(contents, stream) if each.names),
    )
    signal = VendorSource(header, StreamSamples(request.path, stream), pauses=clock.pauses)
    return XdfSource(header, signal, markers)


def _is_signal(stream: Stream) -> bool:
    return stream.dtype is not None and 0 < stream.rate < np.inf and stream.samples > 0


def _holds_markers(stream: Stream) -> bool:
    if not stream.samples or _is_signal(stream):
        return False
    return stream.dtype is None or bool(_MARKERS.search(f"{stream.type} {stream.name}"))


def _series(contents: Contents, wanted: str | None) -> dict[str, Stream]:
    """The regular streams by name. The wanted one is first, or else the largest from the brain."""
    streams = list(filter(_is_signal, contents.streams.values()))
    if not streams:
        if cut := next((each for each in contents.quirks if each.flaw is Flaw.TRUNCATED), None):
            raise ReadError(cut.flaw, cut.message)
        raise ReadError(Flaw.NOT_A_RECORDING, say("no stream holds samples at a regular rate"))
    named = dict(zip(distinct([each.name for each in streams]), streams, strict=True))
    if wanted is not None and wanted not in named:
        raise UsageError(say("the file has no such series, only {names}", names=listing(named, 12)))
    ranks = {
        n: (n != wanted, not kind_of(s.type).brain, -s.samples * s.width) for n, s in named.items()
    }
    return {name: named[name] for name in sorted(named, key=ranks.__getitem__)}


def _described(stream: Stream) -> list[Element]:
    found = stream.info.findall("desc/channels/channel")[: stream.width]
    return found + [Element("channel")] * (stream.width - len(found))


def _label(channel: Element, place: int) -> str:
    return (channel.findtext("label") or channel.findtext("name") or "").strip() or f"Ch{place}"


def _channels(stream: Stream, stated_unit: str | None) -> Iterator[Channel]:
    for place, each in enumerate(_described(stream), 1):
        name, unit = _label(each, place), each.findtext("unit", "").strip()
        kind = _kind(name, unit, each.findtext("type", "").strip() or stream.type)
        if not unit and kind not in (Kind.TRIGGER, Kind.MISC):
            unit = stated_unit or ""
        # XDF spells units out, and other formats know only the symbols.
        unit = {1e-3: "nV", 1.0: "µV", 1e3: "mV", 1e6: "V"}.get(microvolts(unit) or 0, unit)
        yield Channel(name, kind, unit, stream.rate, stream.samples)


def _kind(name: str, unit: str, declared: str) -> Kind:
    """Many programs declare every input as EEG, so there a more telling name wins."""
    by_name, by_type = kind_of(name, unit), kind_of(declared)
    if by_type is Kind.UNKNOWN or (by_type is Kind.EEG and by_name is not Kind.UNKNOWN):
        return by_name
    return by_type


def _events(
    file: BinaryIO, streams: Sequence[Stream], clock: Clock
) -> tuple[tuple[Event, ...], list[Quirk]]:
    events = []
    for stream in streams:
        columns = [_label(each, place) for place, each in enumerate(_described(stream), 1)]
        origin = [("stream", stream.name)] if len(streams) > 1 else []
        for time, row in zip(*markers_of(file, stream), strict=True):
            if np.isfinite(time):
                cells = [c if isinstance(c, str) else str(c).removesuffix(".0") for c in row]
                extras = (*origin, *zip(columns[1:], cells[1:], strict=True))
                events.append(Event(clock.onset(time), 0.0, cells[0], extras=extras))
    count = sum(stream.samples for stream in streams) - len(events)
    message = say("markers whose time is not a number: {count}", count=count)
    return tuple(events), [Quirk(Flaw.ANNOTATION_MALFORMED, message)] if count else []


def _start(info: Element | None) -> datetime | None:
    """When the recorder opened the file, in its local time. The streams' clocks have no date."""
    with suppress(ValueError):
        text = "" if info is None else info.findtext("datetime", "")
        return datetime.fromisoformat(text.strip()).replace(tzinfo=None)
    return None


def _leaves(element: Element, above: str = "") -> Iterator[tuple[str, str]]:
    for child in element:
        path = above + child.tag
        yield from ((f"{path}/{key}", value) for key, value in child.attrib.items())
        if child.text and child.text.strip():
            yield path, child.text.strip()
        yield from _leaves(child, f"{path}/")


def _texts(contents: Contents) -> Iterator[tuple[str, str, Meaning]]:
    parts = [contents.info, *(e for s in contents.streams.values() for e in (s.info, s.footer))]
    for path, text in (leaf for part in parts if part is not None for leaf in _leaves(part)):
        meanings = (m for p, m in _MEANINGS.items() if re.search(rf"(?i)(?:^|/){p}$", path))
        meaning = next(meanings, Meaning.FREE)
        if path not in ("uid", "datetime") and not (
            meaning is Meaning.FREE and _NUMBER.fullmatch(text)
        ):
            yield path, text, meaning


def _other_content(contents: Contents, chosen: Stream) -> Iterator[Content]:
    streams = [each for each in contents.streams.values() if each.samples]
    read = [each for each in streams if each is chosen or _holds_markers(each)]
    others = [each for each in streams if each is not chosen and not _holds_markers(each)]
    yield Content(say("other streams"), tuple(each.name or each.type for each in others))
    paths = (path for each in read for path, _ in _leaves(each.info) if path.startswith("desc/"))
    fields = dict.fromkeys(p.removeprefix("desc/") for p in paths if not _READ.fullmatch(p))
    yield Content(say("fields of the header"), tuple(fields))
    yield Content(say("chunks of unknown kinds"), tuple(map(str, sorted(contents.unknown_tags))))
