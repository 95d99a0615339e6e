"""The text of an EDF header: its encoding, and what each part of it is for."""

import codecs
import re
from collections.abc import Iterable
from functools import lru_cache

from bcidata.charset import decode, detect
from bcidata.formats.edf.layout import (
    Layout,
    trimmed,
)
from bcidata.recording.types import Meaning, TextField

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
    text = foreign_text(layout)
    return (forced or detect(text)) if text else "ascii"


def foreign_text(layout: Layout) -> bytes:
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
