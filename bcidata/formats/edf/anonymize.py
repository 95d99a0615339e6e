"""Anonymise EDF and BDF: a new header, cleaned annotations, and the samples byte for byte."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import TextPolicy
from bcidata.formats.common import words
from bcidata.formats.edf.annotations import ONLY_STAMP, TIME
from bcidata.formats.edf.header import describe
from bcidata.formats.edf.layout import (
    BDF_VERSION,
    EDF_VERSION,
    MAIN_FIELDS,
    SIGNAL_FIELDS,
    UNIT_BYTES,
    Layout,
    number,
    read_layout,
    trimmed,
)
from bcidata.formats.edf.records import opened
from bcidata.formats.streams import BLOCK_BYTES, Reader, reading
from bcidata.formats.unix_onsets import COUNTS_FROM_1970
from bcidata.recording.types import Header

_FIRST_DAY = date(1985, 1, 1)  # that a header can hold
_SHIFTED = re.compile(rb" Shifted=(1\d{3}-\d\d-\d\d)\b")
_TOKEN = re.compile(rb"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?|[A-Za-z\x80-\xff]+")
# A token is too long for the unit's field, so it stands at the end of the transducer's.
_WITHHELD = re.compile(rb"txt[a-z]{8}")
_UNIT_NOTE = re.compile(rb" ?unit (%b)$" % _WITHHELD.pattern)
_LONG_TIME = re.compile(rb" *\+0*([1-9]\d{8,}(?:[.,]\d*)?)")  # years after the start
_PHRASE = re.compile(rb"[^\s;]+;?")
# All that the transducer and prefilter fields may say.
_TECHNICAL = words("""
    ac accelerometer active adhesive ag agag agagcl agcl air airflow amplifier and annotations au
    audio band bandpass belt bipolar bp brain bs butterworth cannula cap channel cl contact cup
    cut cutoff db dbs dc depth disc disk dry ecg ecog eeg ekg electrode electrodes emg eog event
    filter filtered filtering filters fir flow gel gnd gold grid high highpass hp hpf hz ieeg iir
    inductive input intracranial ir iridium k khz low lowpass lp lpf marker mhz microphone
    monopolar ms mv n nan nasal nd needle nf no none notch oct off on oral order oximeter pass
    passive photodiode piezo pin platinum pre prefiltering pressure pt pulse rd rectal ref
    reference resp respiration rf ring s scalp sec seeg sensor silver sintered st stainless status
    steel stim stop strip subdural surface tc temperature th thermistor thermocouple tin to
    transducer trigger triggers type unknown uv v wet
""")


def anonymize(header: Header, targets: Sequence[Path], policy: TextPolicy) -> None:
    for path, target in zip(header.files, targets, strict=True):
        if not path.stat().st_size:  # Neuracle's list of events, where there were none
            target.write_bytes(b"")
            continue
        with opened(path) as file:
            layout = read_layout(path, file)
        clean = _annotation_cleaner(policy)
        samples = {each.index: each.samples for each in layout.annotations}
        try:
            _write(layout, target, header.start, policy, clean, samples)
        except _NoRoom:  # rare enough that most files need no pass of their own to measure
            _write(layout, target, header.start, policy, clean, _samples_needed(layout, clean))


class _NoRoom(Exception):
    """A record's annotations have outgrown their signal: a token may be longer than its text."""


def _write(
    layout: Layout,
    target: Path,
    start: datetime | None,
    policy: TextPolicy,
    clean: Callable[[bytes], bytes],
    samples: Mapping[int, int],
) -> None:
    """`samples` gives each annotation signal's size in the copy, by its index."""
    with reading(layout.path) as reader, target.open("wb") as stream:
        reader.take(layout.header_bytes)
        stream.write(_main(layout, start, policy))
        stream.writelines(_signal_fields(layout, policy, samples))
        _copy_records(layout, reader, stream, clean, samples)


def _samples_needed(layout: Layout, clean: Callable[[bytes], bytes]) -> dict[int, int]:
    needed = {each.index: each.samples for each in layout.annotations}
    with opened(layout.path) as file:
        for record in range(layout.records):
            for each in layout.annotations:
                file.seek(layout.position(record) + each.offset)
                size = len(clean(file.read(each.samples * layout.sample_bytes)))
                needed[each.index] = max(needed[each.index], -(-size // layout.sample_bytes))
    return needed


def _main(layout: Layout, first: datetime | None, policy: TextPolicy) -> bytes:
    start = describe(layout, 0.0, None, []).start
    # The later parts of a split recording keep their distance from the first.
    later = max((start.date() - first.date()).days, 0) if start and first else 0
    sex = re.match(rb"\S+ +([MF]) +(?:X|\d\S+) ", layout.main["patient"])
    signals, bdf = len(layout.columns["label"]), layout.family == "BDF"
    code = re.sub(rb"[^!-~]", b"", policy.subject.encode(errors="ignore"))[:64]
    variant = layout.family + layout.variant if layout.variant else "24BIT" * bdf
    fields = {
        "version": BDF_VERSION if bdf else EDF_VERSION,
        "patient": b"%b %b X X" % (code or b"X", sex[1] if sex else b"X"),
        "recording": b"Startdate X X X X" + _shifted_day(layout, start, policy),
        "start date": f"{_FIRST_DAY + timedelta(days=min(later, 365)):%d.%m.%y}".encode(),
        "start time": f"{start:%H.%M.%S}".encode() if start else b"00.00.00",
        "header size": b"%d" % (UNIT_BYTES * (signals + 1)),
        "reserved": variant.encode(),
        # The count of a file that was cut is all that shows the loss.
        "record count": b"%d" % max(layout.records, layout.declared_records or 0),
        "record duration": _number(layout.main["record duration"]),
        "signal count": b"%d" % signals,
    }
    return b"".join(fields[name].ljust(width) for name, width in MAIN_FIELDS.items())


def _shifted_day(layout: Layout, start: datetime | None, policy: TextPolicy) -> bytes:
    """The date fields cannot hold it, but a further subfield can."""
    if earlier := _SHIFTED.search(layout.main["recording"]):
        return earlier[0] if earlier[1] < b"1970" else b""
    if start and (day := policy.shift(start.date())) != start.date():
        return b" Shifted=" + day.isoformat().encode()
    return b""


def _signal_fields(
    layout: Layout, policy: TextPolicy, samples: Mapping[int, int]
) -> Iterator[bytes]:
    pairs = zip(layout.columns["unit"], layout.columns["transducer"], strict=True)
    sensors = [_sensor(trimmed(unit), trimmed(transducer), policy) for unit, transducer in pairs]
    for name, width in SIGNAL_FIELDS.items():
        for index, raw in enumerate(layout.columns[name]):
            if name == "label" and index in samples:  # readers know annotations by this label
                clean = policy.masked(trimmed(raw).decode("latin-1")).encode("latin-1")
            elif name == "samples per record" and index in samples:
                clean = b"%d" % samples[index]
            elif name == "label":
                clean = policy.clean_bytes(trimmed(raw), room=width)
            elif name in ("unit", "transducer"):
                clean = sensors[index][name]
            elif name == "prefilter":
                clean = _listed(trimmed(raw), policy)
            else:
                clean = b"" if name == "signal reserved" else _number(raw)
            yield clean.ljust(width)


def _sensor(unit: bytes, transducer: bytes, policy: TextPolicy) -> dict[str, bytes]:
    """A withheld unit moves to the transducer's field, and back once a steward releases it."""
    if unit == policy.mask.encode() and (noted := _UNIT_NOTE.search(transducer)):
        unit, transducer = noted[1], transducer[: noted.start()]
    transducer = _listed(transducer, policy)
    if not _WITHHELD.fullmatch(token := policy.clean_bytes(unit, room=sys.maxsize)):
        unit = policy.clean_bytes(unit, room=SIGNAL_FIELDS["unit"])
        return {"unit": unit, "transducer": transducer}
    while len(both := (transducer + b" unit " + token).lstrip()) > SIGNAL_FIELDS["transducer"]:
        transducer = transducer.rpartition(b" ")[0]
    for text in (transducer, both):
        policy.approve(text.decode("latin-1"))
    return {"unit": policy.mask.encode(), "transducer": both}


def _listed(text: bytes, policy: TextPolicy) -> bytes:
    clean = _technical(policy.masked(text.decode("latin-1")).encode("latin-1"))
    policy.approve(clean.decode("latin-1"))
    return clean


def _number(raw: bytes) -> bytes:
    return b"0" if number(raw) is None else trimmed(raw).replace(b",", b".")


@lru_cache(maxsize=256)
def _technical(text: bytes) -> bytes:
    """The phrases of a field that are made of listed words and short numbers."""

    def listed(token: bytes) -> bool:
        if token[:1].isdigit():
            return not re.match(rb"\d{6}", token)
        return token.decode("latin-1").lower() in _TECHNICAL

    phrases = _PHRASE.findall(text)
    kept = [each for each in phrases if all(map(listed, _TOKEN.findall(each)))]
    if kept == phrases:
        return text
    # Beside words that had to go, a bare number may be the rest of a date or a code.
    worded = b" ".join(kept) if re.search(rb"(?i)hz|[hl]p", text) else b""
    return (worded or b" ".join(each for each in kept if re.search(rb"[A-Za-z]", each)))[
        : len(text)
    ]


def _annotation_cleaner(policy: TextPolicy) -> Callable[[bytes], bytes]:
    @lru_cache(maxsize=1 << 12)
    def label(text: bytes) -> bytes:
        return policy.clean_bytes(text, room=sys.maxsize)

    def clean(signal: bytes) -> bytes:
        if ONLY_STAMP.fullmatch(signal.rstrip(b"\0")) and not _LONG_TIME.match(signal):
            return signal
        lists = []
        for entry in filter(None, signal.split(b"\0")):
            time, *labels = entry.split(b"\x14")
            if TIME.fullmatch(time):  # the rest is what a program left in its buffer
                texts = (each if _is_time(each) else label(each) for each in labels)
                moved = _moved(time, policy)
                if moved != time and labels[:2] == [b"", b""]:  # a record's own time stamp
                    raise ReadError(Flaw.UNSUPPORTED, COUNTS_FROM_1970)
                lists.append(b"\x14".join([moved, *texts]))
        joined = b"\0".join(lists)
        closed = joined + b"\0" * signal.endswith(b"\0")
        return closed.ljust(len(signal), b"\0")

    return clean


def _moved(time: bytes, policy: TextPolicy) -> bytes:
    """An onset that is a Unix time moves with the dates, as it does in the events table."""
    if not (match := _LONG_TIME.match(time)):
        return time
    onset = Decimal(match[1].replace(b",", b".").decode())
    offset = policy.offset("onset", [float(onset)])
    return f"{onset - offset:+f}".encode() + time[match.end() :] if offset else time


def _is_time(label: bytes) -> bool:
    """Nihon Kohden's times stand among the labels. So may a phone number, but it is longer."""
    return bool(TIME.fullmatch(label)) and not re.match(rb" *[+-]\d{8}", label)


def _copy_records(
    layout: Layout,
    reader: Reader,
    target: BinaryIO,
    clean: Callable[[bytes], bytes],
    samples: Mapping[int, int],
) -> None:
    size, width = layout.record_bytes, layout.sample_bytes
    spans = [(s.offset, s.samples * width, samples[s.index] * width) for s in layout.annotations]

    def fitted(signal: bytes, room: int) -> bytes:
        if len(cleaned := clean(signal)) > room:
            raise _NoRoom
        return cleaned.ljust(room, b"\0")

    if not spans:
        reader.copy(layout.records * size, target)
    elif step := BLOCK_BYTES // size:
        for first in range(0, layout.records, step):
            block, done = memoryview(reader.take(min(step, layout.records - first) * size)), 0
            for record in range(0, len(block), size):
                for offset, length, room in spans:
                    at = record + offset
                    target.write(block[done:at])
                    target.write(fitted(bytes(block[at : at + length]), room))
                    done = at + length
            target.write(block[done:])
    else:  # a record is too large to hold
        for _ in range(layout.records):
            done = 0
            for offset, length, room in spans:
                reader.copy(offset - done, target)
                target.write(fitted(reader.take(length), room))
                done = offset + length
            reader.copy(size - done, target)
