"""Interpret an EDF header: its character set, text fields, channels and start time."""

import codecs
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bcidata.charset import decode, detect
from bcidata.errors import Flaw, ReadError
from bcidata.formats.common import encoding_doubts, frequency, inventory, require_rate, usable_scale
from bcidata.formats.edf.layout import (
    BDF_VERSION,
    EDF_VERSION,
    UNIT_BYTES,
    Layout,
    Signal,
    number,
    trimmed,
)
from bcidata.messages import Text, listing, say
from bcidata.recording.channels import distinct, kind_of, microvolts
from bcidata.recording.types import Channel, Content, Header, Kind, Meaning, Quirk, TextField

# The header's text: its encoding, and what each part of it is for.


_MAIN_TEXTS = ("patient", "recording", "reserved")
_SIGNAL_TEXTS = ("label", "transducer", "unit", "prefilter", "signal reserved")

_DATE = r"(?:X|\d{1,4}[-./]\w{1,4}[-./]\d{1,4})"
_PATIENT = re.compile(rf"(\S+) +([MFX]) +({_DATE}) +(\S+)(.*)", re.IGNORECASE | re.DOTALL)
_PATIENT_PARTS = (
    ("patient code", Meaning.PATIENT_CODE),
    ("patient sex", Meaning.PATIENT),
    ("birth date", Meaning.BIRTH_DATE),
    ("patient name", Meaning.NAME),
    ("patient", Meaning.PATIENT),
)
_RECORDING = re.compile(
    rf"Startdate +{_DATE}(?!\S) *(\S*) *(\S*) *(\S*)(.*)", re.IGNORECASE | re.DOTALL
)
_RECORDING_PARTS = (
    ("admin code", Meaning.ADMIN_CODE),
    ("technician", Meaning.STAFF),
    ("equipment", Meaning.FREE),
    ("recording", Meaning.FREE),
)
_HIGH_TAIL = re.compile(rb"[\x80-\xff]*\Z")


def header_encoding(layout: Layout, forced: str | None) -> str:
    """`ascii`, or else the encoding that was asked for or that fits all the text."""
    if forced:
        decode(b" ", forced)  # a misspelt name is refused even where nothing needs it
    text = _foreign_text(layout)
    return (forced or detect(text)) if text else "ascii"


def _foreign_text(layout: Layout) -> bytes:
    fields = [layout.main[name] for name in _MAIN_TEXTS]
    for name in _SIGNAL_TEXTS:
        fields.extend(dict.fromkeys(layout.columns[name]))
    foreign = [_uncut(raw).replace(b"\0", b" ") for raw in fields if not raw.isascii()]
    return b" ".join([b"", *foreign])


def _uncut(raw: bytes) -> bytes:
    """A full field without the half character at its end, which would hide the encoding."""
    try:
        text, length = codecs.utf_8_decode(raw, "strict", False)
    except UnicodeDecodeError:
        tail = len(_HIGH_TAIL.findall(raw)[0])
        return raw[:-1] if tail > 1 and tail % 2 else raw
    return raw if text.isascii() else raw[:length]


def field_text(raw: bytes, encoding: str) -> str:
    return _decoded(trimmed(raw), encoding)


def _decoded(raw: bytes, encoding: str) -> str:
    return raw.decode("ascii") if raw.isascii() else decode(raw, encoding).text


def text_fields(layout: Layout, encoding: str) -> tuple[TextField, ...]:
    fields: list[TextField] = []
    for name, pattern, parts in (
        ("patient", _PATIENT, _PATIENT_PARTS),
        ("recording", _RECORDING, _RECORDING_PARTS),
    ):
        text = _whole(layout.main[name], encoding)
        if match := pattern.fullmatch(text):
            fields += _given(zip(parts, match.groups(), strict=True))
        else:
            fields += _given([(parts[-1], text)])
    fields += _free_texts("reserved", (layout.main["reserved"],), encoding)
    for name in ("label", "transducer", "prefilter", "signal reserved"):
        fields += _free_texts(name, layout.columns[name], encoding)
    return tuple(fields)


@lru_cache(maxsize=64)
def _free_texts(place: str, column: tuple[bytes, ...], encoding: str) -> tuple[TextField, ...]:
    return _given(((place, Meaning.FREE), _whole(raw, encoding)) for raw in dict.fromkeys(column))


def _whole(raw: bytes, encoding: str) -> str:
    """All of a field: what lies behind a NUL can identify someone too."""
    return _decoded(raw.replace(b"\0", b" ").strip(), encoding)


def _given(parts: Iterable[tuple[tuple[str, Meaning], str]]) -> tuple[TextField, ...]:
    return tuple(
        TextField(place, text.strip(), meaning)
        for (place, meaning), text in parts
        if text.strip(" X,")  # X stands for "not given"
    )


# The channels that a header describes, and what is wrong with them.


RECORD_SECONDS = (1e-7, 1e8)  # all that 8 characters can say without an exponent
STATUS_MASK = 0xFFFF  # above these bits, BioSemi reports the amplifier's state
LIMIT_FIELDS = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")

_FILTER = re.compile(
    r"(?<![a-z])(hpf?|high[- ]?pass|tc|time[- ]?constant|lpf?|low[- ]?pass|n|nf|notch) *[:=]? *"
    r"((?:\d+[.,]\d*|[.,]?\d+)(?:e[-+]?\d{1,3})?) *([km]?hz|m?s(?:ec(?:ond)?s?)?\b)?"
)
_PREFIXES = {"k": 1e3, "m": 1e-3}
_LIKE_VOLTS = re.compile(r".{1,2} ?v|.*vol.*|v[uµμm]|mi[ck]ro ?v.*", re.IGNORECASE)


class _Scale(NamedTuple):
    gain: float = 1.0
    offset: float = 0.0
    range: tuple[float, float] | None = None
    fault: Text | None = None


def is_status(layout: Layout, signal: Signal) -> bool:
    labels = layout.columns["label"]
    return layout.sample_bytes == 3 and trimmed(labels[signal.index]).lower() == b"status"


def epoch_signal(layout: Layout) -> Signal | None:
    """BioSemi's own `Status`. In one that another program has scaled, bit 16 means nothing."""
    for signal in () if layout.variant else layout.channels:
        if is_status(layout, signal):
            low, high, least, most = (number(layout.columns[f][signal.index]) for f in LIMIT_FIELDS)
            return signal if (low, high) == (least, most) else None
    return None


@dataclass(frozen=True, slots=True)
class _Signals:
    """A layout that equals any other with the same signals, however many records it has."""

    content: tuple[object, ...]
    layout: Layout = field(compare=False)


def read_channels(layout: Layout, encoding: str) -> tuple[tuple[Channel, ...], list[Quirk]]:
    content = (layout.sample_bytes, layout.record_seconds, *layout.columns.values())
    records, channels, quirks = _shared_channels(_Signals(content, layout), encoding)
    if records != layout.records:
        pairs = zip(channels, layout.channels, strict=True)
        channels = tuple(replace(c, samples=s.samples * layout.records) for c, s in pairs)
    return channels, list(quirks)


@lru_cache(maxsize=16)  # one amplifier writes the same signals again and again
def _shared_channels(
    signals: _Signals, encoding: str
) -> tuple[int, tuple[Channel, ...], list[Quirk]]:
    return signals.layout.records, *_channels(signals.layout, encoding)


def _channels(layout: Layout, encoding: str) -> tuple[tuple[Channel, ...], list[Quirk]]:
    columns = layout.columns
    labels = [field_text(columns["label"][signal.index], encoding) for signal in layout.channels]
    rates = _rates(layout)
    limits = list(zip(*(columns[name] for name in LIMIT_FIELDS), strict=True))
    notes = list(zip(columns["unit"], columns["transducer"], columns["prefilter"], strict=True))
    channels = []
    faults: defaultdict[tuple[Flaw, Text], list[str]] = defaultdict(list)
    for signal, label, name in zip(layout.channels, labels, distinct(labels), strict=True):
        unit, transducer, filters = _notes(*notes[signal.index], encoding)
        kind = kind_of(label, unit, transducer)
        scale = _scale(limits[signal.index], layout.sample_bytes)
        if kind is Kind.TRIGGER and is_status(layout, signal):
            scale = _Scale(range=(0, STATUS_MASK))
        if scale.fault:
            faults[Flaw.RANGE_INVALID, scale.fault].append(name)
        if fault := _unit_fault(kind, unit):
            faults[Flaw.UNIT_UNKNOWN, fault].append(name)
        if not label:
            faults[Flaw.HEADER_FORM, say("the label is blank")].append(name)
        channels.append(
            Channel(
                name,
                kind,
                unit,
                rates[signal.samples],
                signal.samples * layout.records,
                scale.range,
                *filters,
                gain=scale.gain,
                offset=scale.offset,
                label=None if name == label else label,
                unscaled=scale.range is None,
            )
        )
    for label, count in Counter(labels).items():
        if label and count > 1:
            faults[Flaw.DUPLICATE_CHANNEL, say("the label is used more than once")].append(label)
    return tuple(channels), [_quirk(*cause, names) for cause, names in faults.items()]


def _quirk(flaw: Flaw, fault: Text, names: list[str]) -> Quirk:
    message = say("{channels}: {fault}", channels=listing(names), fault=fault)
    return Quirk(flaw, message, names[0] if len(names) == 1 else None)


def _rates(layout: Layout) -> dict[int, float]:
    """The rate for each number of samples in a record."""
    if layout.channels and not RECORD_SECONDS[0] <= layout.record_seconds <= RECORD_SECONDS[1]:
        message = say("the header gives no usable record duration, so the rates are unknown")
        raise ReadError(Flaw.HEADER_INVALID, message)
    seconds = Fraction(str(layout.record_seconds))  # in floats, 7 / 0.07 is not 100
    return {
        count: require_rate(float(count / seconds))
        for count in {each.samples for each in layout.channels}
    }


@lru_cache(maxsize=4096)
def _scale(limits: tuple[bytes, ...], sample_bytes: int) -> _Scale:
    low, high, least, most = map(number, limits)
    if low is None or high is None or least is None or most is None:
        return _Scale(fault=say("a limit of the range is not a number; values are left unscaled"))
    if low == high or least == most:
        return _Scale(fault=say("the minimum equals the maximum; values are left unscaled"))
    gain = (high - low) / (most - least)
    offset = low - least * gain
    half = 1 << (8 * sample_bytes - 1)
    if not usable_scale(gain, offset):
        return _Scale(fault=say("the range is too extreme to use; values are left unscaled"))
    fault = None
    if least > most:
        fault = say("the digital minimum is above the digital maximum")
    elif least < -half or most >= half:
        fault = say("the digital range does not fit in {bits} bits", bits=8 * sample_bytes)
    return _Scale(gain, offset, (min(low, high), max(low, high)), fault)


@lru_cache(maxsize=1024)
def _notes(
    unit: bytes, transducer: bytes, prefilter: bytes, encoding: str
) -> tuple[str, str, tuple[float | None, float | None, float | None]]:
    filters = _filters(field_text(prefilter, encoding))
    return field_text(unit, encoding), field_text(transducer, encoding), filters


def _filters(text: str) -> tuple[float | None, float | None, float | None]:
    """High-pass, low-pass and notch in Hz. `DC` and 0 mean that there is no such filter."""
    found: dict[str, float] = {}
    for name, digits, unit in _FILTER.findall(text.lower()):
        value = float(digits.replace(",", ".")) * _PREFIXES.get(unit[:1], 1)
        if 0 < value < math.inf:
            constant = not unit.endswith("hz") and (unit or name[0] == "t")  # in seconds
            hertz = 1 / (2 * math.pi * value) if constant else value
            found.setdefault(name[0].replace("t", "h"), hertz)
    return frequency(found.get("h")), frequency(found.get("l")), frequency(found.get("n"))


@lru_cache(maxsize=1024)
def _unit_fault(kind: Kind, unit: str) -> Text | None:
    voltage = kind.brain or kind in (Kind.EOG, Kind.ECG, Kind.EMG)
    misspelt = kind is Kind.UNKNOWN and _LIKE_VOLTS.fullmatch(unit)
    if not (voltage or misspelt) or microvolts(unit) is not None:
        return None
    if not unit:
        return say("the unit is blank, so the values are not taken for a voltage")
    return say('"{unit}" is no known unit of voltage', unit=unit)


_THREE_NUMBERS = re.compile(rb"(\d\d?)\D{0,2}(\d\d?)\D{0,2}(\d\d?|yy)")
_DOTTED = re.compile(rb"\d\d\.\d\d\.(\d\d|yy)")
_FULL_YEAR = re.compile(rb"Startdate +\d\d?-\w{3}-(\d{4})", re.IGNORECASE)
_FILLER = re.compile(r"[EB]DF\+[CD]|24BIT|BIOSEMI|reserved", re.IGNORECASE)
_FIRST_YEAR = 1985  # two digits count from here


def describe(layout: Layout, origin: float, encoding: str | None, found: list[Quirk]) -> Header:
    """`origin` is the time of the first sample after the header's start; `found` are quirks."""
    forced, encoding = encoding, header_encoding(layout, encoding)
    channels, channel_quirks = read_channels(layout, encoding)
    start = _start(layout, origin)
    quirks = [*found, *(Quirk(Flaw.HEADER_FORM, fault) for fault in _form_faults(layout, start))]
    if start is None:
        message = say("the start date or time is impossible, so the start is unknown")
        quirks.append(Quirk(Flaw.DATE_INVALID, message))
    if encoding != "ascii":
        message = say("the header is not ASCII; it is read as {encoding}", encoding=encoding)
        quirks.append(Quirk(Flaw.TEXT_ENCODING, message))
        quirks += () if forced else encoding_doubts(_foreign_text(layout), encoding)
    if (named := layout.path.suffix[1:].upper()) in ("EDF", "BDF") and named != layout.family:
        message = say(
            "the file is named as {named}, but holds {held}", named=named, held=layout.family
        )
        quirks.append(Quirk(Flaw.WRONG_EXTENSION, message))
    texts = text_fields(layout, encoding)
    return Header(
        format=layout.family + layout.variant,
        files=(layout.path,),
        channels=channels,
        record_seconds=layout.record_seconds,
        continuous=layout.variant != "+D",
        start=start,
        bits=8 * layout.sample_bytes,
        encoding=encoding,
        texts=texts,
        quirks=(*quirks, *channel_quirks),
        other_content=_other_content(layout, encoding, texts),
        pauses_in_samples=epoch_signal(layout) is not None,
    )


def _other_content(
    layout: Layout, encoding: str, texts: Iterable[TextField]
) -> tuple[Content, ...]:
    placed = (*layout.channels, *layout.annotations)
    used = {signal.index for signal in placed}
    labels = layout.columns["label"]
    unused = (raw for at, raw in enumerate(labels) if at not in used)
    status = (labels[each.index] for each in layout.channels if is_status(layout, each))
    return inventory(
        (say("signals without samples"), (field_text(raw, encoding) for raw in unused)),
        (
            say("the amplifier's state, in bits 17 to 23"),
            (field_text(raw, encoding) for raw in status),
        ),
        (say("header fields"), (each.place for each in texts if not _is_given(each))),
    )


def _is_given(each: TextField) -> bool:
    """Whether the `Recording` has a field's content, or the field only names the format."""
    if each.place == "prefilter":
        return any(_filters(each.text))
    return each.place == "label" or bool(_FILLER.fullmatch(each.text))


def _start(layout: Layout, origin: float) -> datetime | None:
    date = _THREE_NUMBERS.fullmatch(trimmed(layout.main["start date"]))
    time = _THREE_NUMBERS.fullmatch(trimmed(layout.main["start time"]))
    if not date or not time:
        return None
    try:
        hour, minute, second = map(int, time.groups())
        year = _year(date[3], layout.main["recording"])
        start = datetime(year, int(date[2]), int(date[1]), hour, minute, second)
        return start + timedelta(seconds=origin)
    except (ValueError, OverflowError):
        return None


def _year(short: bytes, recording: bytes) -> int:
    """EDF+ repeats the year in full, which settles the century."""
    full = _FULL_YEAR.match(recording)
    if full and short in (b"yy", full[1][2:]):
        return int(full[1])
    return _FIRST_YEAR + (int(short) - _FIRST_YEAR) % 100


def _form_faults(layout: Layout, start: datetime | None) -> Iterator[Text]:
    main = layout.main
    fields = {**main, **{name: b"".join(column) for name, column in layout.columns.items()}}
    if padded := [name for name, raw in fields.items() if b"\0" in raw]:
        yield say("fields are padded with NULs, not spaces: {fields}", fields=listing(padded))
    if commas := [name for name in ("record duration", *LIMIT_FIELDS) if b"," in fields[name]]:
        yield say("numbers have a decimal comma: {fields}", fields=listing(commas))
    if main["version"].replace(b"\0", b" ") not in (EDF_VERSION, BDF_VERSION):
        yield say("the version field is not that of {format}", format=layout.family)
    if start and not all(_DOTTED.fullmatch(main[name]) for name in ("start date", "start time")):
        yield say("the start is not written as dd.mm.yy and hh.mm.ss")
    signals = len(layout.columns["label"])
    if number(main["header size"]) != (size := UNIT_BYTES * (signals + 1)):
        yield say(
            "the header size is not given as {size} bytes, which {count} signals take",
            size=size,
            count=signals,
        )
    if empty := signals - len(layout.channels) - len(layout.annotations):
        yield say("signals without any samples are left out: {count}", count=empty)
    if layout.variant == "+D" and not layout.annotations:
        yield say("the file is marked as having gaps, but no annotation signal says where")
