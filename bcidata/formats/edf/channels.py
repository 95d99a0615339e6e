"""The channels that an EDF header describes, and what is wrong with them."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bcidata.errors import Flaw, ReadError
from bcidata.formats.common import frequency, require_rate, usable_scale
from bcidata.formats.edf.layout import (
    Layout,
    Signal,
    number,
    trimmed,
)
from bcidata.formats.edf.text import field_text
from bcidata.messages import Text, listing, say
from bcidata.recording.channels import distinct, kind_of, microvolts
from bcidata.recording.types import Channel, Kind, Quirk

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
    filters = stated_filters(field_text(prefilter, encoding))
    return field_text(unit, encoding), field_text(transducer, encoding), filters


def stated_filters(text: str) -> tuple[float | None, float | None, float | None]:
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
