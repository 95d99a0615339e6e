"""GDF 1 and 2, each channel at its own rate."""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import accumulate
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.charset import decode, detect
from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import Records, Run, read_exactly
from bcidata.formats.common import (
    bits_of,
    completed,
    encoding_doubts,
    inventory,
    require_channel_count,
    require_rate,
)
from bcidata.formats.gdf.event_codes import NEW_SEGMENT, event_names
from bcidata.formats.source import VendorSource, inner_pauses, positive, text_fields, unit_quirks
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import (
    Channel,
    Content,
    Electrode,
    Event,
    Header,
    Meaning,
    Quirk,
    TextField,
)

# The fields of a GDF header, in versions 1 and 2.


BLOCK = 256  # bytes of the fixed header, and of each channel's
_COUNTS = [("records", "<i8"), ("duration", "<u4", 2)]
_FIXED_1 = [
    *[("version", "S8"), ("patient", "S80"), ("recording", "S80"), ("start", "S16")],
    *[("length", "<i8"), ("unused", "V44"), *_COUNTS, ("channels", "<u4")],
]
_FIXED_2 = [
    *[("version", "S8"), ("patient", "S66"), ("habits", "V14"), ("recording", "S64")],
    *[("location", "V16"), ("start", "<u8"), ("birthday", "<u8"), ("length", "<u2")],
    *[("unused", "V50"), *_COUNTS, ("channels", "<u2")],
]
_NAMES = [("label", "S16"), ("transducer", "S80")]
_PHYSICAL = [("low", "<f8"), ("high", "<f8")]
_STORAGE = [("samples", "<u4"), ("type", "<u4")]
_CHANNEL_1 = [
    *[*_NAMES, ("unit", "S8"), *_PHYSICAL, ("least", "<i8"), ("most", "<i8")],
    *[("prefilter", "S80"), *_STORAGE],
]
_CHANNEL_2 = [
    *[*_NAMES, ("unit", "S6"), ("unit code", "<u2"), *_PHYSICAL, ("least", "<f8"), ("most", "<f8")],
    *[("prefilter", "S68"), ("lowpass", "<f4"), ("highpass", "<f4"), ("notch", "<f4")],
    *[*_STORAGE, ("position", "(3,)<f4")],
]


class Fields(NamedTuple):
    version: float
    fixed: Any
    channels: list[dict[str, Any]]
    length: int  # bytes before the first record
    duration: float  # seconds in one record
    tags: dict[int, bytes]  # the optional third part of the header


def read_fields(file: BinaryIO, size: int) -> Fields:
    magic = file.read(8)
    try:
        version = float(magic[4:]) if magic.startswith(b"GDF ") else 0.0
    except ValueError:
        version = 0.0
    if not 0 < version < 3:
        raise ReadError(Flaw.NOT_A_RECORDING, say("this is not a GDF file of version 1 or 2"))
    old = version < 1.9
    head = read_exactly(file, 0, BLOCK)
    fixed = np.frombuffer(head, np.dtype(_FIXED_1 if old else _FIXED_2), 1)[0]
    count, length = int(fixed["channels"]), int(fixed["length"]) * (1 if old else BLOCK)
    require_channel_count(count)
    if length < BLOCK * (count + 1):
        message = say(
            "a header of {size} bytes cannot hold {count} channels", size=length, count=count
        )
        raise ReadError(Flaw.HEADER_INVALID, message)
    if length > size:
        raise ReadError(Flaw.TRUNCATED, say("the file ends within its header"))
    layout = _CHANNEL_1 if old else [*_CHANNEL_2, _impedance_field(version)]
    channels = _columns(read_exactly(file, BLOCK, BLOCK * count), layout, count)
    tags = {} if old else _tags(file.read(length - BLOCK * (count + 1)))
    above, below = fixed["duration"].tolist()
    duration = above / below if below else 0.0
    if version >= 2.21:  # a fraction until then, and a float since
        duration = float(fixed["duration"].view("<f8")[0])
    return Fields(version, fixed, channels, length, duration, tags)


def _impedance_field(version: float) -> tuple[str, str]:
    return ("impedance code", "u1") if version < 2.19 else ("sensor", "(5,)<f4")


def _columns(data: bytes, layout: list[tuple[str, str]], count: int) -> list[dict[str, Any]]:
    columns: dict[str, NDArray[Any]] = {}
    offset = 0
    for name, dtype in layout:
        columns[name] = np.frombuffer(data, dtype, count, offset)
        offset += columns[name].nbytes
    return [
        {name: each[index].tolist() for name, each in columns.items()} for index in range(count)
    ]


def _tags(data: bytes) -> dict[int, bytes]:
    tags, place = {}, 0
    while place + 4 <= len(data) and data[place]:
        end = place + 4 + int.from_bytes(data[place + 1 : place + 4], "little")
        tags[data[place]], place = data[place + 4 : end], end
    return tags


_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 1)) | {16: "f4", 17: "f8"}
_UNITS = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV"}  # ISO/IEEE 11073 codes
_TAGS = {
    1: ("event descriptions", Meaning.FREE),
    2: ("BCI2000 header", Meaning.FREE),
    3: ("manufacturer", Meaning.FREE),
    6: ("technician", Meaning.STAFF),
    7: ("hospital", Meaning.FREE),
    255: ("free text", Meaning.FREE),
}
_DAY_OF_YEAR_1 = 367  # days count from the year 0
_MOST_EVENTS = 2_000_000
Decode = Callable[[bytes], str]


class _Table(NamedTuple):
    rows: Sequence[tuple[float, float, int, int]] = ()  # onset, duration, code, channel from 1
    stamped: bool = False  # each event has a date and time too


def open_source(request: Request) -> VendorSource:
    size = request.path.stat().st_size
    with request.path.open("rb") as file:
        fields = read_fields(file, size)
        samples = _records(request, fields)
        records, quirks = _count_records(fields, size, samples.size)
        rates = [require_rate(run.samples / (fields.duration or math.nan)) for run in samples.runs]
        end = fields.length + records * samples.size
        table = _Table() if quirks else _table(file, fields, end, size, max(rates), quirks)
    written = [fields.fixed["patient"], fields.fixed["recording"]]
    written += (each[key] for each in fields.channels for key in ("label", "unit"))
    joined = b" ".join(written).replace(b"\0", b" ")
    encoding = request.encoding or detect(joined)
    quirks += () if request.encoding else encoding_doubts(joined, encoding)

    def text(data: bytes) -> str:
        return decode(data.replace(b"\0", b" "), encoding).text.strip()

    described = [
        _channel(each, text, rate, records)
        for each, rate in zip(fields.channels, rates, strict=True)
    ]
    # As floats, so that a channel without a range is not given that of another's integers.
    channels, channel_quirks = completed(described, np.dtype(float))
    bits = {bits_of(run.dtype) for run in samples.runs}
    breaks = (onset for onset, _, code, _ in table.rows if code == NEW_SEGMENT)
    pauses = inner_pauses(((round(at * rates[0]), 0.0) for at in breaks), channels[0].samples)
    texts = text_fields(_texts(fields, text))
    header = Header(
        "GDF",
        (request.path,),
        channels,
        continuous=not pauses,
        start=_time(fields.fixed["start"]),
        bits=bits.pop() if len(bits) == 1 else None,
        encoding=encoding,
        electrodes=tuple(_electrodes(fields, channels)),
        texts=texts,
        quirks=(*quirks, *channel_quirks, *unit_quirks(channels)),
        other_content=_other_content(fields, table, texts),
    )
    own = fields.tags.get(1, b"")
    names = event_names(decode(own, request.encoding or detect(own.replace(b"\0", b" "))).text)
    events = _events(table, names, channels)
    return VendorSource(header, samples, events, pauses)


def _events(table: _Table, names: dict[int, str], channels: tuple[Channel, ...]) -> list[Event]:
    extras = {code: (("event_name", name),) for code, name in names.items()}
    own = {place: (each.name,) for place, each in enumerate(channels, 1)}
    return [
        Event(onset, duration, str(code), channels=own.get(place, ()), extras=extras.get(code, ()))
        for onset, duration, code, place in table.rows
    ]


def _other_content(
    fields: Fields, table: _Table, texts: tuple[TextField, ...]
) -> tuple[Content, ...]:
    places = [each.place for each in texts if each.text != "X" and each.place != _TAGS[1][0]]
    places += (f"tag {tag}" for tag in fields.tags if tag not in _TAGS)
    packed = (name for name in ("habits", "location") if name in fields.fixed.dtype.names)
    places += (name for name in packed if any(fields.fixed[name].tobytes()))
    return inventory(
        (say("header fields"), places), (say("event fields"), ["time stamp"] * table.stamped)
    )


def _records(request: Request, fields: Fields) -> Records:
    for each in fields.channels:
        if each["type"] not in _TYPES:
            message = say("bcidata cannot read GDF samples of type {type}", type=each["type"])
            raise ReadError(Flaw.UNSUPPORTED, message)
        if not each["samples"]:
            raise ReadError(Flaw.UNSUPPORTED, say("bcidata cannot read sparse GDF channels"))
    forms = [(np.dtype("<" + _TYPES[each["type"]]), each["samples"]) for each in fields.channels]
    *offsets, size = accumulate((dtype.itemsize * count for dtype, count in forms), initial=0)
    runs = tuple(Run(offset, *form) for offset, form in zip(offsets, forms, strict=True))
    return Records(request.path, fields.length, size, runs)


def _count_records(fields: Fields, size: int, record: int) -> tuple[int, list[Quirk]]:
    declared, held = int(fields.fixed["records"]), (size - fields.length) // record
    if not declared:
        raise ReadError(Flaw.EMPTY, say("the file has a header but no records"))
    if not held:
        raise ReadError(Flaw.TRUNCATED, say("the file ends before its first record does"))
    if declared < 0:
        return held, [Quirk(Flaw.RECORD_COUNT, say("the number of records is not set"))]
    if held < declared:
        message = say(
            "only {held} of {declared} records are there, and no events",
            held=held,
            declared=declared,
        )
        return held, [Quirk(Flaw.TRUNCATED, message)]
    return declared, []


def _channel(each: dict[str, Any], text: Decode, rate: float, records: int) -> Channel:
    label, unit = text(each["label"]), _UNITS.get(each.get("unit code", 0)) or text(each["unit"])
    low, high = each["low"], each["high"]
    gain = (high - low) / ((each["most"] - each["least"]) or math.nan)
    scaled = math.isfinite(gain) and gain != 0
    return Channel(
        label,
        kind_of(label, unit, text(each["transducer"])),
        unit,
        rate,
        records * each["samples"],
        range=(min(low, high), max(low, high)) if scaled else None,
        highpass=positive(each.get("highpass", 0)),
        lowpass=positive(each.get("lowpass", 0)),
        notch=positive(each.get("notch", 0)),
        gain=gain,
        offset=low - each["least"] * gain,
    )


def _table(
    file: BinaryIO, fields: Fields, start: int, size: int, rate: float, quirks: list[Quirk]
) -> _Table:
    if start == size:
        return _Table()
    cut = Quirk(Flaw.TRUNCATED, say("the file ends within its table of events"))
    if size - start < 8:
        quirks.append(cut)
        return _Table()
    mode, short, long = struct.unpack("<B3s4s", read_exactly(file, start, 8))
    if fields.version < 1.94:
        own_rate, count = int.from_bytes(short, "little"), int.from_bytes(long, "little")
    else:
        own_rate, count = struct.unpack("<f", long)[0], int.from_bytes(short, "little")
    if count and (mode not in (1, 3, 5, 7) or count > _MOST_EVENTS):
        quirks.append(Quirk(Flaw.ANNOTATION_MALFORMED, say("the table of events is not readable")))
        return _Table()
    length = count * (12 if mode & 2 else 6)
    if start + 8 + length > size:
        quirks.append(cut)
        return _Table()
    table, rate = file.read(length), positive(own_rate) or rate
    onsets = (np.frombuffer(table, "<u4", count).astype(float) - 1) / rate
    codes = np.frombuffer(table, "<u2", count, 4 * count)
    spans = np.frombuffer(table, "<u4", count, 8 * count) if mode & 2 else np.zeros(count)
    places = np.frombuffer(table, "<u2", count, 6 * count) if mode & 2 else np.zeros(count, int)
    columns = (each.tolist() for each in (onsets, spans / rate, codes, places))
    return _Table(list(zip(*columns, strict=True)), bool(count and mode & 4))


def _time(value: Any) -> datetime | None:
    try:
        if isinstance(value, bytes):
            return datetime.strptime(value.decode().strip().ljust(16, "0"), "%Y%m%d%H%M%S%f")
        return datetime.min + timedelta(days=int(value) / 2**32 - _DAY_OF_YEAR_1)
    except (ValueError, OverflowError):
        return None


def _electrodes(fields: Fields, channels: tuple[Channel, ...]) -> Iterator[Electrode]:
    for each, channel in zip(fields.channels, channels, strict=True):
        x, y, z = each.get("position", (0, 0, 0))
        position = (x, y, z) if math.isfinite(x + y + z) and (x or y or z) else None
        ohms = None
        if 0 < each.get("impedance code", 0) < 255:
            ohms = 2 ** (each["impedance code"] / 8)
        elif "sensor" in each and each["unit code"] in _UNITS:
            ohms = positive(each["sensor"][0])
        if position or ohms:
            yield Electrode(channel.name, position, impedance=ohms and ohms / 1000)


def _texts(fields: Fields, text: Decode) -> Iterator[tuple[str, str, Meaning]]:
    code, name, rest = [*text(fields.fixed["patient"]).split(maxsplit=2), "", "", ""][:3]
    yield "patient code", code, Meaning.PATIENT_CODE
    yield "patient name", name, Meaning.NAME
    yield "patient", rest, Meaning.PATIENT
    yield "recording", text(fields.fixed["recording"]), Meaning.FREE
    if "birthday" in fields.fixed.dtype.names and (born := _time(fields.fixed["birthday"])):
        yield "birth date", born.date().isoformat(), Meaning.BIRTH_DATE
    for each in fields.channels:
        yield "transducer", text(each["transducer"]), Meaning.FREE
        yield "prefilter", text(each["prefilter"]), Meaning.FREE
    for tag, (place, meaning) in _TAGS.items():
        yield place, decode(fields.tags.get(tag, b"").replace(b"\0", b" ")).text, meaning
