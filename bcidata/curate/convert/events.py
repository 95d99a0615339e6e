"""A recording's events as rows of `*_events.tsv`, on the clock that counts its gaps."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bcidata.curate.convert.job import Job
from bcidata.dataset.table import missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import UsageError
from bcidata.facts.labels import code_of
from bcidata.formats import format_of
from bcidata.messages import say
from bcidata.recording.recording import Recording, StoredClock
from bcidata.recording.types import Event, Origin

_OURS = ("onset", "duration", "trial_type", "value", "sample")


@dataclass(frozen=True, slots=True)
class Row:
    onset: float
    duration: float
    value: str  # the recording's own code or text, never renumbered
    trial_type: str
    more: dict[str, str] = field(default_factory=dict)


def events_file(job: Job, recording: Recording) -> Path | None:
    """Return the event list that was named, or else the one that the format keeps beside it."""
    format = format_of(recording.path)
    find = format.find_events if format else None
    return job.tables.get("events") or (find(recording.path) if find else None)


def event_rows(job: Job, recording: Recording, clean: Callable[[str], str]) -> list[Row]:
    """The recording's own events and the user's. One that both have is listed once."""
    given: list[Row] = []
    if path := events_file(job, recording):
        format = format_of(path)
        if format and format.read_events:
            events = format.read_events(path, recording)
            given = [Row(e.onset, e.duration, code_of(e.label), e.label) for e in events]
        else:
            given = list(_table_events(path))
    rate = max(channel.rate for channel in recording.channels)
    listed = {(round(row.onset * rate), row.value) for row in given}
    own = (
        row
        for row in _own_rows(recording.events, rate, job.event_names)
        if listed.isdisjoint((round(row.onset * rate), code) for code in _codes(row))
    )
    return [_named(row, job, clean) for row in sorted([*given, *own], key=lambda row: row.onset)]


def _codes(row: Row) -> tuple[str, str]:
    return row.value, code_of(row.trial_type)


def _own_rows(events: Sequence[Event], rate: float, names: Mapping[str, str]) -> Iterator[Row]:
    """A trigger and the annotation that repeats it are one row, with the trigger's code."""
    triggers: dict[int, list[Row]] = {}
    notes = []
    for event in events:
        row = Row(event.onset, event.duration, code_of(event.label), event.label)
        if event.origin is Origin.TRIGGER:
            triggers.setdefault(round(row.onset * rate), []).append(row)
        else:
            notes.append(row)
    twins = _inseparable(triggers, notes, rate) | {(c, code_of(name)) for c, name in names.items()}
    for note in notes:
        beside = triggers.get(round(note.onset * rate), [])
        same = (t for t in beside if t.value == note.value or (t.value, note.value) in twins)
        if trigger := next(same, None):
            beside.remove(trigger)
        yield Row(note.onset, note.duration, (trigger or note).value, note.trial_type)
    for rows in triggers.values():
        yield from rows


def _inseparable(
    triggers: Mapping[int, list[Row]], notes: Sequence[Row], rate: float
) -> set[tuple[str, str]]:
    """The codes and texts that never occur apart. One meeting may be chance."""
    codes = Counter(row.value for rows in triggers.values() for row in rows)
    texts = Counter(row.value for row in notes)
    pairs = Counter(
        (trigger.value, note.value)
        for note in notes
        for trigger in triggers.get(round(note.onset * rate), ())
    )
    return {(c, text) for (c, text), count in pairs.items() if 1 < count == codes[c] == texts[text]}


def _named(row: Row, job: Job, clean: Callable[[str], str]) -> Row:
    def cell(text: str) -> str:
        return re.sub(r"\s*[\t\r\n]\s*", " ", clean(text)).strip()

    names = (job.event_names[code] for code in _codes(row) if code in job.event_names)
    trial_type = next(names, row.trial_type)
    more = {column: cell(text) for column, text in row.more.items()}
    return Row(row.onset, row.duration, cell(row.value), cell(trial_type), more)


def _table_events(path: Path) -> Iterator[Row]:
    table = read_table(path)
    if "onset" not in table.columns:
        raise UsageError(say("the events table has no column onset"))
    onsets, durations = table.numbers("onset").tolist(), table.numbers("duration").tolist()
    unread = set(table.non_numbers("duration"))
    values, types = table.cells("value"), table.cells("trial_type")
    others = {name: cells for name, cells in table.columns.items() if name and name not in _OURS}
    for row, line in enumerate(table.lines):
        if math.isnan(onsets[row]) or row in unread or durations[row] < 0:
            message = say("line {line} of the events table has no time in seconds", line=line)
            raise UsageError(message)
        value = types[row] if missing(values[row]) else values[row]
        trial_type = value if missing(types[row]) else types[row]
        more = {name: cells[row] for name, cells in others.items()}
        yield Row(onsets[row], durations[row], code_of(value), trial_type, more)


def events_table(rows: Sequence[Row], clock: StoredClock) -> dict[str, Sequence[object]]:
    others = dict.fromkeys(column for row in rows for column in row.more)
    return {
        "onset": [_seconds(row.onset) for row in rows],
        "duration": [_seconds(row.duration) for row in rows],
        "trial_type": [row.trial_type for row in rows],
        "value": [row.value for row in rows],
        "sample": [clock.sample(row.onset) for row in rows],
        **{column: [row.more.get(column) for row in rows] for column in others},
    }


def _seconds(time: float) -> str | None:
    return f"{time:.9f}".rstrip("0").removesuffix(".") if math.isfinite(time) else None
