"""Parse the raw fields of an EDF header, and compute the position of each signal."""

import math
import os
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from io import FileIO
from pathlib import Path

from bcidata.errors import Flaw, ReadError
from bcidata.messages import say

MAX_RECORD_BYTES = 1 << 31  # some programs write a whole recording as one record
MAX_ANNOTATION_BYTES = 1 << 24  # in one record

UNIT_BYTES = 256  # of the main header, and of each signal's
# Each field's width, in the order of the file. A signal field is repeated for every signal.
MAIN_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "start date": 8,
    "start time": 8,
    "header size": 8,
    "reserved": 44,
    "record count": 8,
    "record duration": 8,
    "signal count": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefilter": 80,
    "samples per record": 8,
    "signal reserved": 32,
}
EDF_VERSION, BDF_VERSION = b"0       ", b"\xffBIOSEMI"

_MAIN = struct.Struct("".join(f"{width}s" for width in MAIN_FIELDS.values()))
_NUMBER = re.compile(rb"[+-]? *(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_ANNOTATION_LABELS = (b"edf annotations", b"bdf annotations")
_OTHER_FORMATS = {
    b"\x89HDF": "HDF5",
    b"GDF ": "GDF",
    b"Brain": "BrainVision",
    b"MATLAB": "MATLAB",
    b"SR_RESEARCH": "EyeLink",  # its files end in .edf too
    b"PK\x03\x04": "ZIP",
    b"\x1f\x8b": "gzip",
    b"%PDF": "PDF",
    b"<!DOCTYPE": "HTML",
    b"<!doctype": "HTML",
    b"<html": "HTML",
}


@dataclass(frozen=True, slots=True)
class Signal:
    """Where one signal lies in each record."""

    index: int  # among the header's signals
    offset: int  # bytes from the start of the record
    samples: int


@dataclass(frozen=True, slots=True)
class Layout:
    path: Path
    main: Mapping[str, bytes] = field(repr=False)  # by the names of MAIN_FIELDS, padding and all
    columns: Mapping[str, tuple[bytes, ...]] = field(repr=False)  # likewise, of SIGNAL_FIELDS
    sample_bytes: int  # 2 in EDF, 3 in BDF
    header_bytes: int
    record_bytes: int
    records: int  # whole ones in the file, whatever the header says
    spare_bytes: int  # after the last whole record
    declared_records: int | None  # None where the header leaves the count open
    channels: tuple[Signal, ...]
    annotations: tuple[Signal, ...]

    @property
    def family(self) -> str:
        return "BDF" if self.sample_bytes == 3 else "EDF"

    @property
    def variant(self) -> str:
        """`+C`, `+D`, or nothing for the plain format."""
        mark = self.main["reserved"].lstrip()[:5].upper()
        return mark[3:].decode() if mark in (b"EDF+C", b"EDF+D", b"BDF+C", b"BDF+D") else ""

    @property
    def record_seconds(self) -> float:
        return number(self.main["record duration"]) or 0.0

    def position(self, record: int) -> int:
        return self.header_bytes + record * self.record_bytes


def trimmed(raw: bytes) -> bytes:
    """A field's content. Programs in C end it with a NUL, and may leave anything behind that."""
    return raw.lstrip(b" \0").partition(b"\0")[0].strip()


@lru_cache(maxsize=4096)
def number(raw: bytes) -> float | None:
    """The finite number in a field, with a decimal point or comma."""
    text = trimmed(raw).replace(b",", b".")
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text.replace(b" ", b""))
    return value if math.isfinite(value) else None


def _count(raw: bytes) -> int | None:
    value = number(raw)
    return int(value) if value is not None and value >= 0 and value.is_integer() else None


def read_layout(path: Path, file: FileIO) -> Layout:
    size = os.fstat(file.fileno()).st_size
    main = _read_main(file)
    columns = _read_columns(file, main, size)
    sample_bytes = 3 if main["version"][0] == 0xFF or b"BIOSEMI" in main["version"] else 2
    channels, annotations, record_bytes = _place_signals(
        columns["label"], columns["samples per record"], sample_bytes
    )
    declared = _count(main["record count"])
    header_bytes = file.tell()
    claimed = _count(main["header size"]) or 0
    if claimed > header_bytes and declared and claimed + declared * record_bytes == size:
        header_bytes = claimed  # the header is padded, and the file's size bears that out
    records, spare = divmod(size - header_bytes, record_bytes)
    return Layout(
        path=path,
        main=main,
        columns=columns,
        sample_bytes=sample_bytes,
        header_bytes=header_bytes,
        record_bytes=record_bytes,
        records=records,
        spare_bytes=spare,
        declared_records=declared,
        channels=channels,
        annotations=annotations,
    )


def _read_main(file: FileIO) -> dict[str, bytes]:
    head = file.read(UNIT_BYTES)
    main = dict(zip(MAIN_FIELDS, _MAIN.unpack(head.ljust(UNIT_BYTES)), strict=True))
    signals = _count(main["signal count"])
    adds_up = signals and _count(main["header size"]) == UNIT_BYTES * (signals + 1)
    marked = head[:8].replace(b"\0", b" ") in (EDF_VERSION, BDF_VERSION)
    if not (marked or adds_up):
        raise _not_a_recording(head)
    if len(head) < UNIT_BYTES:
        message = say("the file ends after {size} bytes, inside its header", size=len(head))
        raise ReadError(Flaw.TRUNCATED, message)
    return main


def _not_a_recording(head: bytes) -> ReadError:
    other = next((name for mark, name in _OTHER_FORMATS.items() if head.startswith(mark)), None)
    if other:
        message = say("the content is not EDF or BDF: it looks like {format}", format=other)
    elif not any(head):
        message = say("the content is not EDF or BDF: it begins with nothing but zeros")
    else:
        message = say("the content is not EDF or BDF: it does not begin with their header")
    return ReadError(Flaw.NOT_A_RECORDING, message)


def _read_columns(file: FileIO, main: dict[str, bytes], size: int) -> dict[str, tuple[bytes, ...]]:
    count = _count(main["signal count"])
    if not count:
        message = say("the header's signal count is not a whole number above zero")
        raise ReadError(Flaw.HEADER_INVALID, message)
    needed = UNIT_BYTES * (count + 1)
    block = file.read(needed - UNIT_BYTES) if needed <= size else b""
    if len(block) < needed - UNIT_BYTES:
        message = say(
            "the header of {count} signals takes {needed} bytes, but the file has only {size}",
            count=count,
            needed=needed,
            size=size,
        )
        cut = _count(main["header size"]) == needed
        raise ReadError(Flaw.TRUNCATED if cut else Flaw.HEADER_INVALID, message)
    columns, start = {}, 0
    for name, width in SIGNAL_FIELDS.items():
        columns[name] = struct.unpack_from(f"{width}s" * count, block, start)
        start += width * count
    return columns


@lru_cache(maxsize=16)  # the recordings of a dataset are mostly alike
def _place_signals(
    labels: tuple[bytes, ...], counts: tuple[bytes, ...], sample_bytes: int
) -> tuple[tuple[Signal, ...], tuple[Signal, ...], int]:
    """The channels, the annotation signals and the size of a record."""
    channels: list[Signal] = []
    annotations: list[Signal] = []
    offset = 0
    for index, samples in enumerate(map(_count, counts)):
        if samples is None:
            message = say("signal {place} has no valid count of samples", place=index + 1)
            raise ReadError(Flaw.HEADER_INVALID, message)
        if samples:
            is_text = labels[index].lstrip().lower().startswith(_ANNOTATION_LABELS)
            (annotations if is_text else channels).append(Signal(index, offset, samples))
        offset += samples * sample_bytes
    if not offset:
        raise ReadError(Flaw.HEADER_INVALID, say("the header gives no signal any samples"))
    if offset > MAX_RECORD_BYTES:
        message = say("the header claims records of over {limit} bytes", limit=MAX_RECORD_BYTES)
        raise ReadError(Flaw.TOO_LARGE, message)
    if sum(signal.samples for signal in annotations) * sample_bytes > MAX_ANNOTATION_BYTES:
        message = say(
            "the header claims over {limit} bytes of annotations in each record",
            limit=MAX_ANNOTATION_BYTES,
        )
        raise ReadError(Flaw.TOO_LARGE, message)
    return tuple(channels), tuple(annotations), offset
