"""Open a plain table with a row for each sample, at the rate that the user states."""

import re
from datetime import UTC, datetime

import numpy as np

from bcidata import resources
from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.common import completed, translated
from bcidata.formats.source import VendorSource, text_fields, unit_quirks
from bcidata.formats.text_tables.columns import Columns, columns_of, name_and_unit
from bcidata.formats.text_tables.rows import Rows
from bcidata.formats.text_tables.timing import Timing, timing_of
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Content, Header, Kind, Meaning

_CLOCK = re.compile(r"(?i)t|(?:\w+_)?time(?:[ _]?stamps?)?(?:[ _]?(?:m?s|sec\w*))?|seconds?|时间")
_COUNTER = re.compile(
    r"(?i)|unnamed: 0|index|idx|counter|samples?(?:[ _]?(?:index|number|no|count))?"
)
_ABOUT_THE_VISIT = re.compile(
    r"(?i)(?:patient|subject|subj|participant|user|hospital|session|record(?:ing)?)"
    r"[ _-]?(?:id|no|nr|num|number|code)?|id|pid|mrn|ssn|phone|zip|dob|age|birth[ _]?\w*"
    r"|(?:\w+[ _])?date[ _]?(?:time|num)?|year|month|day|(?:unix|utc|posix)\w*|(?:\w+_)?ts"
    r"|(?:患者|病人|被试|受试者)(?:编号|id)?|(?:住院|门诊|病案|病历)号|日期|时间戳|年龄"
)
_MARKER = re.compile(
    r"(?i)(?:label|annotation|class|condition|comment|event|marker)s?(?:[ _]\w+|\d+)?"
)


def open_source(request: Request) -> VendorSource:
    if (rate := request.rate) is None:
        message = say("a table of samples does not say its sampling rate; state it with --rate")
        raise ReadError(Flaw.UNSUPPORTED, message)
    with translated("CSV"):
        table = columns_of(request.path, request.encoding)
        headings = headings_of(table, [f"Ch{n + 1}" for n in range(table.width)])
        names = [name_and_unit(each)[0] for each in headings]
        markers = {
            n: a for n, a in enumerate(names) if _MARKER.fullmatch(a) or kind_of(a) is Kind.TRIGGER
        }
        numeric = [n for n in range(table.width) if table.numeric(n) and n not in markers]
        clocks = [n for n in numeric if _CLOCK.fullmatch(names[n])]
        clocks += [n for n in numeric if _counts_from_1970(table, n, names[n])]
        signals = [n for n in numeric if n not in clocks and not _is_bookkeeping(names[n])]
        rows = rows_of(request, table, signals)
        timing = timing_of(rows, rate, markers, next(iter(clocks), None))
    channels = [_channel(headings[n], request.unit, rate, rows.count) for n in signals]
    others = [h or f"#{n + 1}" for n, h in enumerate(headings) if n not in {*signals, *markers}]
    header = header_of("CSV", request, table, channels, timing, others, table.comments)
    return VendorSource(header, rows, timing.events, timing.pauses)


def _is_bookkeeping(name: str) -> bool:
    return bool(_COUNTER.fullmatch(name) or _ABOUT_THE_VISIT.fullmatch(name))


def _counts_from_1970(table: Columns, column: int, name: str) -> bool:
    """Whether a column holds Unix times in s, ms, µs or ns, whatever its heading."""
    cells = (row[column].replace(",", ".") for row in table.rows if column < len(row))
    times = [float(cell) for cell in cells if cell[:1].isdigit()]
    if kind_of(name).brain or not times or times != sorted(times):
        return False
    limits = resources.load("limits/privacy.json")
    first, last = (
        datetime(limits[f"clock-{end}-year"]["value"], 1, 1, tzinfo=UTC).timestamp()
        for end in ("first", "last")
    )
    return any(first <= times[0] / 1000**n <= times[-1] / 1000**n < last for n in range(4))


def headings_of(table: Columns, default: list[str]) -> list[str]:
    if not table.headings:
        return default
    count = len(table.headings)
    unnamed = any(cell for row in table.rows for cell in row[count:])  # more than a final comma
    if unnamed or any(table.headings[table.width :]):
        message = say(
            "the table has {headings} headings for {count} columns",
            headings=count,
            count=table.width,
        )
        raise ReadError(Flaw.TABLE_INVALID, message)
    return [*table.headings, *[""] * table.width][: table.width]


def rows_of(request: Request, table: Columns, signals: list[int]) -> Rows:
    if not signals:
        raise ReadError(Flaw.NOT_A_RECORDING, say("no column of the table holds samples"))
    return Rows(request.path, table, signals)


def _channel(heading: str, stated_unit: str | None, rate: float, samples: int) -> Channel:
    name, unit = name_and_unit(heading)
    kind = kind_of(name, unit)
    if not unit and kind not in (Kind.MISC, Kind.AUDIO, Kind.PHOTODIODE):
        unit = stated_unit or ""
    return Channel(name, kind, unit, rate, samples)


def header_of(
    format: str,
    request: Request,
    table: Columns,
    channels: list[Channel],
    timing: Timing,
    other_columns: list[str],
    other_comments: list[str],
) -> Header:
    named, quirks = completed(channels, np.dtype(float))
    texts = [
        *(("comment", each) for each in table.comments),
        *(("heading", each) for each in other_columns),
    ]
    others = [Content(say("columns"), tuple(other_columns))] if other_columns else []
    others += [Content(say("comments above the table"))] if other_comments else []
    return Header(
        format,
        (request.path,),
        named,
        continuous=not timing.pauses,
        encoding=table.encoding,
        texts=text_fields((place, text, Meaning.FREE) for place, text in texts),
        quirks=(*timing.quirks, *quirks, *unit_quirks(named)),
        other_content=tuple(others),
    )
