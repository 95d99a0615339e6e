"""Blackrock's `.ns1` to `.ns6` from version 2.2 on: a header, then stamped blocks of samples."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import cut_short, read_exactly
from bcidata.formats.blackrock import event_files
from bcidata.formats.blackrock.events import EventFile, read_events
from bcidata.formats.blocks import (
    Blocks,
    Clock,
    StampedSource,
    field_text,
    impossible_start,
    require_samples,
)
from bcidata.formats.common import completed, require_channel_count, require_rate
from bcidata.formats.source import Samples, positive, text_fields, unit_quirks
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Content, Header, Kind, Meaning, Quirk

FORMAT = "Blackrock"
# Version, bytes of all headers, label, comment, period, ticks in a second, start, channels.
_HEADER = struct.Struct("<8xBxI16s256sII16sI")
# Number, label, stored and physical limits, unit, high-pass and low-pass in mHz with their types.
_CHANNEL = struct.Struct("<2xH16s2x4h16sI4xHI4xH")
_DTYPE = np.dtype("<i2")
_BASE_RATE = 30_000  # the period counts in these steps, whatever the clock of the stamps
_NANOSECONDS = 10**9
_JITTER = 1.5  # samples, where each has a stamp from the network's clock
_CHUNK_BYTES = 1 << 22


class _Block(NamedTuple):
    stamp: int
    first_byte: int
    samples: int


@dataclass(frozen=True, slots=True)
class _StampedFrames:
    """Every sample is a block of its own, as Gemini systems write them."""

    path: Path
    start: int
    dtype: np.dtype[Any]

    def chunks(self, first: int, last: int) -> Iterator[tuple[int, NDArray[Any]]]:
        size = self.dtype.itemsize
        step = _CHUNK_BYTES // size
        with self.path.open("rb") as file:
            for low in range(first, last, step):
                data = read_exactly(file, self.start + low * size, min(step, last - low) * size)
                yield low, np.frombuffer(data, self.dtype)

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        rows = np.empty((len(channels), last - first), _DTYPE)
        for low, frames in self.chunks(first, last):
            rows[:, low - first : low - first + len(frames)] = frames["values"][:, list(channels)].T
        return rows


def open_source(request: Request) -> StampedSource:
    path, encoding, quirks = request.path, request.encoding, list[Quirk]()
    with path.open("rb") as file:
        fields = _HEADER.unpack(read_exactly(file, 0, _HEADER.size))
        version, first_byte, label, comment, period, ticks, began, width = fields
        require_channel_count(width)
        if first_byte != _HEADER.size + width * _CHANNEL.size or not ticks:
            raise ReadError(Flaw.HEADER_INVALID, say("the Blackrock header contradicts itself"))
        rate = require_rate(_BASE_RATE / period if period else 0.0)
        entries = list(_CHANNEL.iter_unpack(read_exactly(file, file.tell(), width * _CHANNEL.size)))
        samples: Samples
        single = ticks == _NANOSECONDS and file.read(13)[9:] == b"\1\0\0\0"
        if single:
            samples, blocks = _single_frames(path, first_byte, width, rate, quirks)
        else:
            blocks = list(_blocks(file, first_byte, width, version, quirks))
            samples = Blocks(path, _DTYPE, width, [block[1:] for block in blocks])
    counts = [block.samples for block in blocks]
    require_samples(count := sum(counts))
    origin = blocks[0].stamp // ticks  # nanoseconds since 1970 are too many for a float
    stamps = [(block.stamp - origin * ticks) / ticks for block in blocks]
    clock = Clock(stamps, counts, rate, _JITTER if single else 1.0)
    channels, channel_quirks = completed(
        [_channel(e, rate, count, encoding) for e in entries], _DTYPE
    )
    files, listed = _events(request, origin)
    start = _start(began, 0.0 if ticks == _NANOSECONDS else blocks[0].stamp / ticks, quirks)
    texts = [("label", label), ("comment", comment)]
    header = Header(
        FORMAT,
        (path, *files),
        channels,
        continuous=len(clock.segments) == 1,
        start=start,
        bits=16,
        texts=text_fields(
            [*((place, field_text(t, encoding), Meaning.FREE) for place, t in texts), *listed.texts]
        ),
        quirks=(*quirks, *listed.quirks, *channel_quirks, *unit_quirks(channels)),
        other_content=(*listed.other_content, *_other_files(request)),
    )
    return StampedSource(header, samples, clock.timeline(listed.events))


def _blocks(
    file: BinaryIO, start: int, width: int, version: int, quirks: list[Quirk]
) -> Iterator[_Block]:
    head = struct.Struct("<BQI" if version >= 3 else "<BII")
    size, frame, total = file.seek(0, 2), 2 * width, 0
    while start < size:
        file.seek(start)
        data = file.read(head.size)
        if len(data) < head.size or data[0] != 1:
            message = say("the last {count} bytes are no block of samples", count=size - start)
            quirks.append(Quirk(Flaw.TRUNCATED, message))
            return
        _, stamp, declared = head.unpack(data)
        start += head.size
        held = (size - start) // frame
        if not declared and held and not _is_block(file, head.size, held):
            message = say("the recorder did not write the count of samples")
            quirks.append(Quirk(Flaw.RECORD_COUNT, message))
            yield _Block(stamp, start, held)
            return
        if held < declared:
            quirks.append(cut_short(total + held, total + declared))
        if count := min(held, declared):
            yield _Block(stamp, start, count)
        start, total = start + declared * frame, total + count


def _is_block(file: BinaryIO, head_bytes: int, held: int) -> bool:
    """Whether another block follows an empty one, and not samples that were never counted."""
    data = file.read(head_bytes)
    return data[:1] == b"\1" and int.from_bytes(data[-4:], "little") <= held


def _single_frames(
    path: Path, start: int, width: int, rate: float, quirks: list[Quirk]
) -> tuple[Samples, list[_Block]]:
    """Join the frames into blocks, keeping a stamp at each jump and several a second."""
    dtype = np.dtype([("", "u1"), ("stamp", "<i8"), ("count", "<u4"), ("values", _DTYPE, (width,))])
    frames = _StampedFrames(path, start, dtype)
    count, spare = divmod(path.stat().st_size - start, dtype.itemsize)
    if spare:
        quirks.append(cut_short(count, count + 1))
    kept: list[tuple[int, int]] = []
    for low, chunk in frames.chunks(0, count):
        if (chunk["count"] != 1).any():
            raise ReadError(Flaw.HEADER_INVALID, say("the Blackrock header contradicts itself"))
        jumps = np.abs(np.diff(chunk["stamp"]) * rate / _NANOSECONDS - 1) > _JITTER
        firsts = np.union1d(
            np.flatnonzero(jumps) + 1, np.arange(0, len(chunk), max(int(rate) // 8, 1))
        )
        kept += [(low + int(at), int(chunk["stamp"][at])) for at in firsts]
    ends = [*(first for first, _ in kept[1:]), count]
    return frames, [
        _Block(stamp, 0, end - at) for (at, stamp), end in zip(kept, ends, strict=False)
    ]


def _channel(entry: tuple[Any, ...], rate: float, count: int, encoding: str | None) -> Channel:
    number, label, low, high, least, most, unit, highpass, high_on, lowpass, low_on = entry
    name, unit = field_text(label, encoding) or f"chan{number}", field_text(unit, encoding)
    gain = (most - least) / (high - low) if high > low else 0.0
    return Channel(
        name,
        Kind.MISC if name.lower().startswith("ainp") else kind_of(name, unit),  # an analogue input
        unit,
        rate,
        count,
        range=(float(min(least, most)), float(max(least, most))) if gain else None,
        highpass=positive(highpass / 1000) if high_on else None,
        lowpass=positive(lowpass / 1000) if low_on else None,
        gain=gain,
        offset=least - low * gain,
    )


def _events(request: Request, origin: int) -> tuple[tuple[Path, ...], EventFile]:
    path = next(filter(request.files.exists, event_files(request.path)), None)
    if path is None:
        return (), EventFile()
    role = say("the {suffix} file", suffix=path.suffix)
    request.files.require_content(
        request.files.locate(path.name, path.parent, request.within, role), role
    )
    return (path,), read_events(path, origin, request.encoding)


def _start(written: bytes, skipped: float, quirks: list[Quirk]) -> datetime | None:
    year, month, _, day, hour, minute, second, milli = struct.unpack("<8H", written)
    try:
        origin = datetime(year, month, day, hour, minute, second, 1000 * milli, UTC)
        return origin + timedelta(seconds=skipped)
    except (ValueError, OverflowError):
        quirks.append(impossible_start())
        return None


def _other_files(request: Request) -> Iterator[Content]:
    suffixes = [*(f".ns{n}" for n in range(1, 7)), ".ccf", ".sif", ".toc"]
    suffixes.remove(request.path.suffix.lower())
    if held := [s for s in suffixes if request.files.exists(request.path.with_suffix(s))]:
        yield Content(say("other files of the recording"), tuple(held))
