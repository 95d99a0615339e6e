"""Nihon Kohden's `.EEG`: tables that point to blocks of multiplexed samples."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import count_samples, cut_short, read_exactly
from bcidata.formats.blocks import Blocks, field_text, require_samples
from bcidata.formats.common import completed, require_channel_count, require_rate
from bcidata.formats.nihon_kohden import companions, spellings
from bcidata.formats.source import VendorSource, inner_pauses, text_fields
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Content, Header, Kind, Meaning, Quirk

FORMAT = "Nihon Kohden"
_DTYPE, _ZERO = np.dtype("<u2"), 32768
_MICROVOLTS, _MILLIVOLTS = 3200 / _ZERO, 12002.9 / _ZERO  # a step; no file states them
_DC_INPUTS = frozenset([*range(42, 74), 76, 77])
_MOST_COMPANION_BYTES = 1 << 24
_UNREAD = (".11d", ".bft", ".cmt", ".cn2", ".cn3", ".eg2", ".evt", ".reg", ".vf2")


class _Block(NamedTuple):
    first_byte: int
    samples: int | None  # None where they run to the end of the file
    rate: int
    inputs: tuple[int, ...]  # a word of markers follows them in each frame
    start: datetime | None


def open_source(request: Request) -> VendorSource:
    path, quirks = request.path, list[Quirk]()
    with path.open("rb") as file:
        head = read_exactly(file, 0, 0x400)
        blocks = _blocks(file, head, quirks)
    first = blocks[0]
    require_channel_count(len(first.inputs))
    rate = require_rate(float(first.rate))
    counts = _counts(path, blocks, quirks)
    beside = {s: p for s in (".21e", ".pnt", ".log") if (p := _beside(request, s))}
    held = {suffix: _content(request, each) for suffix, each in beside.items()}
    names = companions.channel_names(held.get(".21e", b""), request.encoding)
    channels, channel_quirks = completed(list(_channels(first, names, sum(counts))), _DTYPE)
    events = companions.log_events(held.get(".log", b""), request.encoding, quirks)
    pauses = inner_pauses(_pauses(blocks, counts, rate), sum(counts))
    texts = [
        ("patient name", field_text(head[0x4F:0x6F], request.encoding), Meaning.NAME),
        *companions.patient_texts(held.get(".pnt", b""), request.encoding),
    ]
    header = Header(
        FORMAT,
        (path, *beside.values()),
        channels,
        continuous=not pauses,
        start=first.start or _date(held.get(".pnt", head)[0x40:0x4E].decode("latin-1"), "%Y"),
        bits=16,
        texts=text_fields(texts),
        quirks=(*quirks, *channel_quirks),
        other_content=tuple(_other_content(request)),
    )
    places = [(block.first_byte, count) for block, count in zip(blocks, counts, strict=True)]
    return VendorSource(header, Blocks(path, _DTYPE, len(channels), places), events, pauses)


def _number(file: BinaryIO, start: int, size: int) -> int:
    return int.from_bytes(read_exactly(file, start, size), "little")


def _blocks(file: BinaryIO, head: bytes, quirks: list[Quirk]) -> list[_Block]:
    blocks: list[_Block] = []
    try:
        for index in range(head[0x91]):
            table = _number(file, 0x92 + 20 * index, 4)
            for row in range(_number(file, table + 17, 1)):
                blocks.append(_block(file, _number(file, table + 18 + 20 * row, 4)))
    except ReadError as error:
        if not blocks or error.flaw is not Flaw.TRUNCATED:
            raise
        quirks.append(Quirk(Flaw.TRUNCATED, error.reason))
    if not blocks:
        raise ReadError(Flaw.HEADER_INVALID, say("the Nihon Kohden header lists no samples"))
    if head.startswith(b"EEG-1200") and (table := _number(file, 0x3EE, 4)):
        return [_extended_block(file, table, blocks)]
    if len({(block.rate, block.inputs) for block in blocks}) > 1:
        message = say("the channels or the sampling rate change within the recording")
        raise ReadError(Flaw.UNSUPPORTED, message)
    return blocks


def _block(file: BinaryIO, start: int) -> _Block:
    head = read_exactly(file, start, 0x27)
    if head[0] != 1:
        message = say("the Nihon Kohden header points to no block of samples")
        raise ReadError(Flaw.HEADER_INVALID, message)
    rate = int.from_bytes(head[0x1A:0x1C], "little") & 0x3FFF
    tenths = int.from_bytes(head[0x1C:0x20], "little")
    inputs = read_exactly(file, start + 0x27, 10 * head[0x26])[::10]
    began = _date(head[0x14:0x1A].hex(), "%y")  # binary-coded decimal
    return _Block(file.tell(), tenths * rate // 10, rate, tuple(inputs), began)


def _extended_block(file: BinaryIO, table: int, blocks: list[_Block]) -> _Block:
    """The EEG-1200 keeps its samples behind a second set of tables, with room for more inputs."""
    inner = _number(file, table + 18, 4)
    if len(blocks) > 1 or _number(file, table + 17, 1) > 1:
        raise ReadError(Flaw.UNSUPPORTED, say("EEG-1200 files of several blocks are not read"))
    start = _number(file, inner + 20, 4)
    entries = read_exactly(file, start + 72, 10 * _number(file, start + 68, 2))
    inputs = tuple(np.frombuffer(entries, "<u2")[::5].tolist())
    return blocks[0]._replace(first_byte=file.tell(), samples=None, inputs=inputs)


def _date(digits: str, year: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(digits, f"{year}%m%d%H%M%S")
    return None


def _counts(path: Path, blocks: list[_Block], quirks: list[Quirk]) -> list[int]:
    size, frame = path.stat().st_size, 2 * (len(blocks[0].inputs) + 1)
    if blocks[0].samples is None:
        count, found = count_samples(path, size - blocks[0].first_byte, frame, None)
        quirks += found
        return [count]
    declared = [block.samples or 0 for block in blocks]
    counts = [min(block.samples or 0, (size - block.first_byte) // frame) for block in blocks]
    require_samples(sum(counts))
    if counts != declared and not quirks:
        quirks.append(cut_short(sum(counts), sum(declared)))
    return counts


def _pauses(blocks: list[_Block], counts: list[int], rate: float) -> Iterator[tuple[int, float]]:
    """Blocks are dated to the second, so a shorter pause cannot be told from none."""
    origin, sample, lost = blocks[0].start, 0, 0.0
    for block, count in zip(blocks, counts, strict=True):
        if origin and block.start and count:
            seconds = (block.start - origin).total_seconds() - sample / rate - lost
            if seconds >= 1:
                yield sample, seconds
                lost += seconds
        sample += count


def _channels(block: _Block, names: dict[int, str], count: int) -> Iterator[Channel]:
    rate = float(block.rate)
    for code in block.inputs:
        name = names.get(code, f"Input{code}")
        kind, unit, gain = kind_of(name), "µV", _MICROVOLTS
        if code in _DC_INPUTS:
            known = kind is not Kind.UNKNOWN and not kind.brain and kind is not Kind.TRIGGER
            kind, unit, gain = kind if known else Kind.MISC, "mV", _MILLIVOLTS
        yield Channel(name, kind, unit, rate, count, gain=gain, offset=-_ZERO * gain)
    yield Channel("Markers", Kind.TRIGGER, "", rate, count)


def _beside(request: Request, suffix: str) -> Path | None:
    return next(filter(request.files.exists, spellings(request.path, suffix)), None)


def _content(request: Request, path: Path) -> bytes:
    role = say("the {suffix} file", suffix=path.suffix)
    path = request.files.locate(path.name, path.parent, request.within, role)
    if path.is_file() and not path.stat().st_size:
        return b""
    request.files.require_content(path, role)
    with path.open("rb") as file:
        return file.read(_MOST_COMPANION_BYTES)


def _other_content(request: Request) -> Iterator[Content]:
    yield Content(say("settings of the recorder"))
    if unread := [suffix.upper() for suffix in _UNREAD if _beside(request, suffix)]:
        yield Content(say("other files of the recording"), tuple(unread))
