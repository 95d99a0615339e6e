"""Micromed's `.TRC` of header type 4: a header, named zones, then multiplexed samples."""

import re
import struct
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise, takewhile
from typing import Any, BinaryIO

import numpy as np

from bcidata.charset import detect
from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import Multiplexed, count_samples, cut_short, read_exactly
from bcidata.formats.blocks import field_text, impossible_start
from bcidata.formats.common import completed, require_channel_count, require_rate, translated
from bcidata.formats.source import VendorSource, inner_pauses, positive, text_fields
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Content, Event, Header, Kind, Meaning, Origin, Quirk

FORMAT = "Micromed"
_HEADER_BYTES, _INPUT_BYTES, _MOST_ZONE_BYTES = 640, 128, 1 << 24
_SHAPE = struct.Struct("<138xIH2xHHH")  # first sample's byte, channels, rate, bytes, compression
# Label, reference, stored minimum, maximum and zero, physical minimum and maximum, unit,
# high-pass in mHz, low-pass in Hz, multiple of the rate, description.
_INPUT = struct.Struct("<2x6s6s3I2ihH2xH2xH12x32s")
_UNITS = {-1: "nV", 0: "µV", 1: "mV", 2: "V", 100: "%", 101: "bpm", 102: ""}
_UNUSED = 0xFFFFFFFF
_NAME_BYTES = 64  # an event zone starts with the name of its events
_MONTAGE_BYTES, _MONTAGE_NAME = 4096, slice(264, 328)

Zones = dict[str, bytes]


def open_source(request: Request) -> VendorSource:
    with translated(FORMAT):
        return _open(request)


def _open(request: Request) -> VendorSource:
    path = request.path
    with path.open("rb") as file:
        head = read_exactly(file, 0, _HEADER_BYTES)
        first_byte, width, rate, step, compressed = _SHAPE.unpack_from(head)
        if head[175] != 4 or compressed or step not in (1, 2, 4):
            message = say("only uncompressed Micromed files of header type 4 are read")
            raise ReadError(Flaw.UNSUPPORTED, message)
        require_channel_count(width)
        zones = dict(_zones(file, head))
    order = struct.unpack_from(f"<{width}H", zones["ORDER"])
    inputs = [_INPUT.unpack_from(zones["LABCOD"], code * _INPUT_BYTES) for code in order]
    if len({each[10] for each in inputs}) > 1:
        message = say("{format} files with several sampling rates are not read", format=FORMAT)
        raise ReadError(Flaw.UNSUPPORTED, message)
    rate = require_rate(float(rate * (inputs[0][10] or 1)))
    size = max(path.stat().st_size - first_byte, 0)
    count, quirks = count_samples(path, size, width * step, None)
    written = [
        head[32:64],
        head[64:86],
        head[86:106],
        *(n for _, n in _rows(zones, "NOTE", "I40s")),
    ]
    encoding = request.encoding or detect(b" ".join(each.partition(b"\0")[0] for each in written))
    dtype = np.dtype(f"<u{step}")
    channels, channel_quirks = completed(
        [_channel(i, rate, count, encoding) for i in inputs], dtype
    )
    pieces = _pieces(zones)
    if pieces[-1][1] > count and not quirks:
        quirks.append(cut_short(count, pieces[-1][1]))
    pauses = inner_pauses(_pauses(pieces, rate, quirks), count)
    start = _start(head, pieces[0][0] / rate, quirks)
    header = Header(
        FORMAT,
        (path,),
        channels,
        continuous=not pauses,
        start=start,
        bits=8 * step,
        encoding=encoding,
        texts=text_fields(_texts(head, zones, inputs, encoding)),
        quirks=(*quirks, *channel_quirks),
        other_content=tuple(_other_content(zones, inputs, encoding)),
    )
    events = list(_events(zones, rate, encoding))
    return VendorSource(header, Multiplexed(path, first_byte, dtype, width), events, pauses)


def _zones(file: BinaryIO, head: bytes) -> Iterator[tuple[str, bytes]]:
    for name, start, size in struct.iter_unpack("<8sII", head[176:416]):
        yield field_text(name, "latin-1"), read_exactly(file, start, min(size, _MOST_ZONE_BYTES))


def _rows(zones: Zones, name: str, layout: str, skip: int = 0) -> Iterator[tuple[Any, ...]]:
    data, row = zones.get(name, b"")[skip:], struct.Struct(f"<{layout}")
    return row.iter_unpack(data[: len(data) - len(data) % row.size])


def _channel(entry: tuple[Any, ...], rate: float, count: int, encoding: str) -> Channel:
    label, _, low, high, zero, least, most, code, highpass, lowpass, *_ = entry
    name, unit = field_text(label, encoding), _UNITS.get(code, "")
    gain = (most - least) / (high - low + 1) if high > low else 0.0
    ends = sorted([(low - zero) * gain, (high - zero) * gain])
    return Channel(
        name,
        Kind.MISC if name.upper().startswith("MKR") else kind_of(name, unit),  # a test signal
        unit,
        rate,
        count,
        range=(ends[0], ends[1]) if gain else None,
        highpass=positive(highpass / 1000),
        lowpass=positive(lowpass),
        gain=gain,
        offset=-zero * gain,
    )


def _pieces(zones: Zones) -> list[tuple[int, int]]:
    """Where each kept piece began in the original recording, and where it begins here."""
    rows = enumerate(_rows(zones, "TRONCA", "II"))
    used = takewhile(lambda row: _UNUSED not in row[1] and (any(row[1]) or not row[0]), rows)
    pieces = [(time, sample) for _, (time, sample) in used]
    return pieces if pieces and not pieces[0][1] else [(0, 0), *pieces]


def _pauses(
    pieces: list[tuple[int, int]], rate: float, quirks: list[Quirk]
) -> list[tuple[int, float]]:
    lost = [(b[1], (b[0] - a[0] - b[1] + a[1]) / rate) for a, b in pairwise(pieces)]
    if count := sum(seconds < 0 for _, seconds in lost):
        message = say("times that the clock runs backwards: {count}", count=count)
        quirks.append(Quirk(Flaw.TIMESTAMPS_INVALID, message))
    return [(sample, seconds) for sample, seconds in lost if seconds > 0]


def _start(head: bytes, skipped: float, quirks: list[Quirk]) -> datetime | None:
    day, month, year, hour, minute, second = head[128:134]
    try:
        return datetime(1900 + year, month, day, hour, minute, second) + timedelta(seconds=skipped)
    except ValueError:
        quirks.append(impossible_start())
        return None


def _events(zones: Zones, rate: float, encoding: str) -> Iterator[Event]:
    for sample, note in _rows(zones, "NOTE", "I40s"):
        if sample not in (0, _UNUSED) and (label := field_text(note, encoding)):
            yield Event(sample / rate, 0.0, label)
    for sample, code in _rows(zones, "TRIGGER", "IH"):
        if sample != _UNUSED and (sample or code):
            yield Event(sample / rate, 0.0, str(code), Origin.TRIGGER)
    for zone, skip in (("FLAGS", 0), ("EVENT A", _NAME_BYTES), ("EVENT B", _NAME_BYTES)):
        label = field_text(zones.get(zone, b"")[:skip], encoding) or (zone if skip else "flag")
        for first, last in _rows(zones, zone, "II", skip):
            if first <= last and last not in (0, _UNUSED):
                yield Event(first / rate, (last - first) / rate, label, Origin.INTERVAL)


def _montages(zones: Zones, encoding: str) -> list[str]:
    data = zones.get("MONTAGE", b"")
    entries = (data[at : at + _MONTAGE_BYTES] for at in range(0, len(data), _MONTAGE_BYTES))
    return [name for each in entries if (name := field_text(each[_MONTAGE_NAME], encoding))]


def _texts(
    head: bytes, zones: Zones, inputs: list[tuple[Any, ...]], encoding: str
) -> Iterator[tuple[str, str, Meaning]]:
    yield "laboratory", field_text(head[32:64], encoding), Meaning.FREE
    yield "patient surname", field_text(head[64:86], encoding), Meaning.NAME
    yield "patient first name", field_text(head[86:106], encoding), Meaning.NAME
    month, day, year = head[106:109]
    if 1 <= month <= 12 and 1 <= day <= 31:
        yield "birth date", f"{1900 + year}-{month:02}-{day:02}", Meaning.BIRTH_DATE
    for entry in inputs:
        yield "channel description", field_text(entry[11], encoding), Meaning.FREE
    for name in _montages(zones, encoding):
        yield "montage", name, Meaning.FREE


def _other_content(zones: Zones, inputs: list[tuple[Any, ...]], encoding: str) -> Iterator[Content]:
    if references := {field_text(entry[1], encoding) for entry in inputs} - {""}:
        yield Content(say("the channels' references"), tuple(sorted(references)))
    for what, names in (
        (say("impedances"), ("IMPED_B", "IMPED_E")),
        (say("display montages"), ("MONTAGE", "HISTORY")),
        (say("links to video"), ("DVIDEO",)),
        (say("settings of the recorder"), ("COMPRESS", "AVERAGE")),
    ):
        if held := [name for name in names if re.search(rb"[^\0\xff]", zones.get(name, b""))]:
            yield Content(what, tuple(held))
