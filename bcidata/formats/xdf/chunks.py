"""Find the chunks of an XDF file, and read numeric samples from them a chunk at a time."""

import struct
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.binary import cut_short, read_exactly
from bcidata.formats.common import require_channel_count
from bcidata.messages import say
from bcidata.recording.types import Quirk

MAGIC = b"XDF:"
FILE_HEADER, HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, FOOTER = range(1, 7)
_TYPES = {"float32": "<f4", "double64": "<f8"} | {f"int{8 * n}": f"<i{n}" for n in (1, 2, 4, 8)}
_LONGEST_HEAD = 24  # length, tag, stream, and the count of samples


@dataclass
class Stream:
    info: Element
    name: str
    type: str
    rate: float  # nominal; 0 if irregular
    width: int
    dtype: np.dtype[Any] | None  # None for text
    footer: Element | None = None
    offsets: list[bytes] = field(default_factory=list)  # the content of each clock offset
    # Of each chunk of samples: where they lie, their bytes, and how many samples precede them.
    starts: "array[int]" = field(default_factory=lambda: array("q"))
    sizes: "array[int]" = field(default_factory=lambda: array("q"))
    edges: "array[int]" = field(default_factory=lambda: array("q", [0]))

    @property
    def samples(self) -> int:
        return self.edges[-1]

    def chunk(self, file: BinaryIO, index: int) -> tuple[bytes, int]:
        data = read_exactly(file, self.starts[index], self.sizes[index])
        return data, self.edges[index + 1] - self.edges[index]

    def decoded(self, file: BinaryIO, index: int) -> tuple[NDArray[np.float64], NDArray[Any]]:
        """A chunk's time stamps, NaN where one is left out, and a row of values for each."""
        assert self.dtype is not None
        data, count = self.chunk(file, index)
        size, stamps = self.width * self.dtype.itemsize, np.full(count, np.nan)
        starts = _sample_starts(data, count, size)
        raw = np.frombuffer(data, np.uint8)
        windows = np.lib.stride_tricks.sliding_window_view
        if (stamped := raw[starts] != 0).any():
            stamps[stamped] = windows(raw, 8)[starts[stamped] + 1].view("<f8")[:, 0]
        return stamps, windows(raw, size)[starts + 1 + 8 * stamped].view(self.dtype)


def _sample_starts(data: bytes, count: int, size: int) -> NDArray[np.int64]:
    for step in (size + 1, size + 9):  # no sample has a time stamp, or each
        if len(data) == count * step:
            return np.arange(count, dtype=np.int64) * step
    starts, at = [], 0
    while at < len(data):
        starts.append(at)
        at += size + (9 if data[at] else 1)
    if (len(starts), at) != (count, len(data)):
        raise ReadError(
            Flaw.HEADER_INVALID, say("a chunk does not hold the samples that it counts")
        )
    return np.array(starts, np.int64)


@dataclass(frozen=True)
class StreamSamples:
    path: Path
    stream: Stream

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        edges, picks = self.stream.edges, list(channels)
        rows = np.empty((len(picks), last - first), self.stream.dtype)
        index, low = bisect_right(edges, first) - 1, first
        with self.path.open("rb") as file:
            while low < last:
                high, begin = min(edges[index + 1], last), edges[index]
                values = self.stream.decoded(file, index)[1][low - begin : high - begin]
                rows[:, low - first : high - first] = values[:, picks].T
                index, low = index + 1, high
        return rows


@dataclass
class Contents:
    info: Element | None = None
    streams: dict[int, Stream] = field(default_factory=dict)
    unknown_tags: set[int] = field(default_factory=set)
    quirks: list[Quirk] = field(default_factory=list)


def contents_of(file: BinaryIO) -> Contents:
    """Index the file as far as its chunks are whole."""
    if file.read(len(MAGIC)) != MAGIC:
        raise ReadError(Flaw.NOT_A_RECORDING, say("the file does not begin as XDF does"))
    found, at, size = Contents(), len(MAGIC), file.seek(0, 2)
    while at < size:
        try:
            at = _index_chunk(file, at, size, found)
        except (IndexError, KeyError, ValueError, SyntaxError, struct.error):
            message = say(
                "the last {count} bytes are no whole chunk, and are not read", count=size - at
            )
            found.quirks.append(Quirk(Flaw.TRUNCATED, message))
            return found
    found.quirks += _unfinished(list(found.streams.values()))
    return found


def _index_chunk(file: BinaryIO, start: int, size: int, found: Contents) -> int:
    file.seek(start)
    head = file.read(_LONGEST_HEAD)
    length, at = _number(head, 0)
    if length < 2 or (end := start + at + length) > size:
        raise ValueError("the chunk does not fit")
    [tag] = struct.unpack_from("<H", head, at)
    if tag not in (HEADER, SAMPLES, CLOCK_OFFSET, FOOTER):
        if tag == FILE_HEADER:
            found.info = _xml(read_exactly(file, start + at + 2, length - 2))
        elif tag != BOUNDARY:
            found.unknown_tags.add(tag)
        return end
    [number] = struct.unpack_from("<I", head, at + 2)
    if tag == SAMPLES:
        count, at = _number(head, at + 6)
        _add_samples(found.streams[number], start + at, end, count)
        return end
    content = read_exactly(file, start + at + 6, max(length - 6, 0))
    if tag == HEADER:
        found.streams.setdefault(number, _stream(_xml(content)))
    elif tag == FOOTER:
        found.streams[number].footer = _xml(content)
    elif np.isfinite(struct.unpack("<dd", content)).all():
        found.streams[number].offsets.append(content)
    return end


def _add_samples(stream: Stream, start: int, end: int, count: int) -> None:
    if count * (1 + stream.width) > end - start:
        raise ValueError("more samples than bytes")
    if count:
        stream.starts.append(start)
        stream.sizes.append(end - start)
        stream.edges.append(stream.samples + count)


def _number(data: bytes, at: int) -> tuple[int, int]:
    """An integer that is preceded by its size, and where it ends."""
    [value] = struct.unpack_from({1: "<B", 4: "<I", 8: "<Q"}[data[at]], data, at + 1)
    return value, at + 1 + data[at]


def _xml(data: bytes) -> Element:
    return fromstring(data.decode("utf-8", "replace").strip("\0 \r\n"))


def _stream(info: Element) -> Stream:
    name, kind, form = (info.findtext(t, "").strip() for t in ("name", "type", "channel_format"))
    require_channel_count(width := int(info.findtext("channel_count", "")))
    dtype = None if form == "string" else np.dtype(_TYPES[form])
    return Stream(info, name, kind, float(info.findtext("nominal_srate") or 0), width, dtype)


def _unfinished(streams: Sequence[Stream]) -> Iterator[Quirk]:
    if count := sum(stream.footer is None for stream in streams):
        message = say(
            "streams without a footer, as when a recorder stops short: {count}", count=count
        )
        yield Quirk(Flaw.RECORD_COUNT, message)
    for stream in streams:
        text = "" if stream.footer is None else stream.footer.findtext("sample_count", "").strip()
        if text.isdecimal() and stream.samples < int(text):
            yield cut_short(stream.samples, int(text))
