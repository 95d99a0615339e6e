"""Interpret an EDF header as a whole: its start time, its faults of form and what else it holds."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from bcidata.errors import Flaw
from bcidata.formats.common import encoding_doubts, inventory
from bcidata.formats.edf.channels import (
    LIMIT_FIELDS,
    epoch_signal,
    is_status,
    read_channels,
    stated_filters,
)
from bcidata.formats.edf.layout import (
    BDF_VERSION,
    EDF_VERSION,
    UNIT_BYTES,
    Layout,
    number,
    trimmed,
)
from bcidata.formats.edf.text import field_text, foreign_text, header_encoding, text_fields
from bcidata.messages import Text, listing, say
from bcidata.recording.types import Content, Header, Quirk, TextField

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
        quirks += () if forced else encoding_doubts(foreign_text(layout), encoding)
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
        return any(stated_filters(each.text))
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
