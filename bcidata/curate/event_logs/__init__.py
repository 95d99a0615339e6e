"""Read the logs of PsychoPy, E-Prime and Presentation, and plain tables, as lists of events."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from bcidata.curate.event_logs import programs
from bcidata.dataset.office import is_workbook
from bcidata.dataset.table import NUMBER, Table, missing
from bcidata.dataset.table_reader import BIDS_COLUMNS, read_table
from bcidata.dataset.text import parse_text, read_bytes
from bcidata.errors import ReadError, UsageError
from bcidata.facts.labels import code_of
from bcidata.messages import excerpt, listing, say

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIT = re.compile(r"(?i)(.+?)[\s_(\[]+(s|secs?|seconds|ms|msec|milliseconds|[uµμ]s|ns)[)\]]?")
_TIMES = (
    *("onset", "onset_time", "time", "timestamp", "unix_time", "start", "start_time"),
    *("stim_onset", "stimulus_onset", "t", "时间"),
)
_CODES = ("value", "trigger", "trigger_code", "trig", "code", "event_code", "marker", "port_code")
_NAMES = ("trial_type", "event", "event_type", "label", "condition", "stimulus", "type", "事件")
_KNOWN = BIDS_COLUMNS | {*_TIMES, *_CODES, *_NAMES} - {"t"}
# A column for each thing that a trial shows: its ending, the program, and seconds per unit.
_WIDE = ((".started", "PsychoPy", 1.0), (".OnsetTime", "E-Prime", 1e-3))
_TIMING = re.compile(
    r"\.(started|stopped|(Onset|Offset|Start|Finish|RT|Action|TargetOnset|TargetOffset)Time)$"
    r"|^thisRow\.t$"
)
_ANSWER = re.compile(r"\.(keys|corr|rt|response|RESP|CRESP|ACC|RT)$")
_SESSION = ("participant", "date", "expStart", "Subject", "SessionDate", "SessionTime")
_ABSOLUTE = 1e8  # seconds; a clock that reads more tells the date


@dataclass(frozen=True, slots=True)
class Entry:
    """One logged event. Its times are in the log's unit."""

    time: float
    duration: float
    name: str
    code: str
    more: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Log:
    program: str  # "" for a plain table
    entries: list[Entry]
    unit: float | None  # in seconds; None where the log does not say
    wide: bool = False  # a row's code stands beside all events of its trial
    omitted: tuple[str, ...] = ()  # columns that describe the session, and no event

    def seconds(self, unit: float) -> list[float]:
        """Return the times. Those that would tell the date count from the first event."""
        first = min((e.time for e in self.entries if math.isfinite(e.time)), default=0.0)
        start = first if first * unit > _ABSOLUTE else 0.0
        return [(entry.time - start) * unit for entry in self.entries]


def read_log(
    path: Path, time: str | None = None, code: str | None = None, unit: str | None = None
) -> Log:
    """Read a log, whose program is told by its content. `time` and `code` name its columns."""
    if unit is not None and unit not in UNITS:
        raise UsageError(say("the unit of time must be one of {units}", units=listing(UNITS)))
    content = read_bytes(path)
    text = "" if is_workbook(content) else parse_text(content).text
    if table := programs.presentation(text):
        log = _long(table, time or "Time", code or "Code", "Code", "Duration")
        log = replace(log, program="Presentation", unit=1e-4)
    elif table := programs.psychopy(text):
        log = replace(_long(table, time or "time", code), program="PsychoPy", unit=1.0)
    else:
        named = {each.lower() for each in (time, code) if each}
        table = programs.eprime(text) or read_table(path, frozenset(_KNOWN | named))
        log = _from_table(table, time, code)
    return replace(log, unit=UNITS[unit]) if unit else log


def has_onsets(path: Path) -> bool:
    """Whether this is a table as BIDS has them, which may be on the recording's clock."""
    with suppress(ReadError):  # reading it as a log names the cause
        return "onset" in read_table(path).columns
    return False


def _from_table(table: Table, time: str | None, code: str | None) -> Log:
    for ending, program, unit in _WIDE:
        columns = [name for name in table.columns if name.endswith(ending)]
        if columns and (time or "onset" not in table.columns):
            chosen = [_column(table, time)] if time else columns
            own = set(chosen) <= set(columns)
            return _wide(table, chosen, code, program, unit if own else None)
    if not (time := time or _first(table, _TIMES)):
        message = say(
            "the events table has no column onset, nor another of times; "
            "name one with `bcidata align --time-column`"
        )
        raise UsageError(message)
    return _long(table, time, code)


def _long(
    table: Table, time: str, code: str | None, name: str | None = None, length: str | None = None
) -> Log:
    """One event in each row."""
    time = _column(table, time)
    code = _column(table, code) if code else _first(table, _CODES)
    name, length = name or _first(table, _NAMES), length or _first(table, ("duration",))
    times, unit = _times(table, time)
    durations = table.numbers(length or "")
    if (own := _unit_of(length or "")) and unit:
        durations = durations * own / unit
    elif own:  # it cannot be put in a unit that is still to be found, so it stays a column
        durations, length = table.numbers(""), None
    codes, names = table.cells(code or ""), table.cells(name or "")
    taken = (time, code, name, length, "sample")
    others = {key: cells for key, cells in table.columns.items() if key not in taken}
    entries = [
        Entry(
            times[row],
            float(durations[row]) if durations[row] >= 0 else math.nan,
            _text(names[row]) or _text(codes[row]),
            code_of(_text(codes[row]) or _text(names[row])),
            _row(others, row),
        )
        for row in range(len(table))
    ]
    return Log("", entries, unit)


def _wide(
    table: Table, columns: Sequence[str], code: str | None, program: str, unit: float | None
) -> Log:
    """One trial in each row, with a column for the start of each of its parts."""
    codes = table.cells(_column(table, code) if code else _first(table, _CODES) or "")
    rest = {k: c for k, c in table.columns.items() if k not in columns and not _TIMING.search(k)}
    varied = (key for key, cells in rest.items() if _of_trials(key, cells))
    others = {key: rest[key] for key in varied if key not in _SESSION}
    entries = [
        Entry(start, length, name, code_of(_filled(codes[row])), _row(others, row, wide=True))
        for column in columns
        for row, start, length, name in _parts(table, column)
    ]
    entries.sort(key=lambda entry: entry.time)
    omitted = tuple(key for key in rest if key not in others and any(map(_filled, rest[key])))
    return Log(program, entries, unit, wide=True, omitted=omitted)


def _of_trials(column: str, cells: Sequence[str]) -> bool:
    """Whether a column tells of the trials. An answer does, even if it never changes."""
    texts = set(map(_filled, cells))
    return len(texts) > 1 or bool(any(texts) and _ANSWER.search(column))


def _parts(table: Table, column: str) -> Iterator[tuple[int, float, float, str]]:
    name = re.sub(r"\.(started|OnsetTime)$", "", column)
    eprime = column.endswith(".OnsetTime")  # which writes 0 for what did not happen
    ends = table.numbers(f"{name}.OffsetTime" if eprime else f"{name}.stopped").tolist()
    responses = table.numbers(f"{name}.RTTime").tolist()
    for row, start in enumerate(table.numbers(column).tolist()):
        if math.isfinite(start) and (start or not eprime):
            yield row, start, ends[row] - start if ends[row] >= start else math.nan, name
        if responses[row] > 0:
            yield row, responses[row], math.nan, f"{name} response"


def _times(table: Table, column: str) -> tuple[list[float], float | None]:
    if not (unread := table.non_numbers(column)):
        return table.numbers(column).tolist(), _unit_of(column)
    cells = table.cells(column)
    dated = ":" in cells[unread[0]]
    times = [_moment(cell) for cell in cells] if dated else table.numbers(column).tolist()
    for row in unread:
        if math.isnan(times[row]) and _filled(cells[row]):
            line = table.lines[row]
            raise UsageError(say("line {line} of the log has no time", line=line))
    return times, 1.0 if dated else _unit_of(column)


def _moment(cell: str) -> float:
    """The seconds of an ISO date and time, or of a time of day, which is put on some day."""
    for text in (cell, f"2000-01-01 {cell}") if ":" in cell else ():
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return math.nan


def _unit_of(column: str) -> float | None:
    if not (found := _UNIT.fullmatch(column)):
        return None
    return {"s": 1.0, "m": 1e-3, "n": 1e-9}.get(found[2][0].lower(), 1e-6)


def _plain(column: str) -> str:
    return re.sub(r"[\W_]", "", found[1] if (found := _UNIT.fullmatch(column)) else column).lower()


def _first(table: Table, wanted: Sequence[str]) -> str | None:
    plain = {_plain(column): column for column in reversed(table.columns)}
    return next((plain[key] for name in wanted if (key := _plain(name)) in plain), None)


def _column(table: Table, name: str) -> str:
    if found := name if name in table.columns else _first(table, [name]):
        return found
    message = say(
        "the log has no column {name}, only {columns}",
        name=excerpt(name),
        columns=listing(table.columns, 12),
    )
    raise UsageError(message)


def _row(columns: Mapping[str, Sequence[str]], row: int, wide: bool = False) -> dict[str, str]:
    return {key: (_filled if wide else _text)(cells[row]) for key, cells in columns.items()}


def _text(cell: str) -> str:
    return "" if missing(cell) else cell


def _filled(cell: str) -> str:
    """The text of a cell, less what the programs write for nothing."""
    return cell if NUMBER.fullmatch(cell) or _text(cell) not in ("", "None", "NULL", "nan") else ""
