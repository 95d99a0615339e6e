"""A recording's events as rows of `*_events.tsv`, on the clock that counts its gaps."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from bcidata.curate.anonymize.identifiers import IDENTIFYING
from bcidata.curate.anonymize.numbers import date_parts, unix_offset
from bcidata.curate.anonymize.scrubber import Scrubber
from bcidata.curate.anonymize.source_links import names_subject
from bcidata.curate.anonymize.tables import clean_column
from bcidata.curate.convert.event_clock import delayed_repeats, needs_aligning
from bcidata.curate.convert.inventory import anonymized
from bcidata.curate.convert.job import Job
from bcidata.curate.convert.privacy import RecordingAnonymizer
from bcidata.curate.convert.result import LeftOut
from bcidata.curate.event_logs import Entry, Log, has_onsets, read_log
from bcidata.curate.event_logs.codes import trigger_codes
from bcidata.curate.event_logs.matching import (
    LOG_ONSET,
    LOG_ONSET_ENTRY,
    MatchedLog,
    match_log,
    triggers_in,
)
from bcidata.curate.event_tables import seconds
from bcidata.dataset.table import NUMBER, missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import Error, UsageError
from bcidata.facts.labels import code_of
from bcidata.formats import format_of
from bcidata.measure.identifiers import purpose_of
from bcidata.messages import Text, listing, say
from bcidata.recording.recording import Recording, StoredClock
from bcidata.recording.types import Event, Origin
from bcidata.settings.clauses import limits as default_limits
from bcidata.settings.config import load_settings

_OURS = ("onset", "duration", "trial_type", "value", "sample")
DELIMITER = "|"  # between an event's channels, whose names may hold commas
# BIDS gives these columns a meaning and a unit that a file's column of that name need not have.
_RESERVED = (*_OURS, "channel", "response_time", "stim_file", "hed")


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


def event_rows(
    root: Path,
    job: Job,
    recording: Recording,
    anonymizer: RecordingAnonymizer,
    left_out: list[LeftOut],
    notes: list[Text],
) -> list[Row]:
    """The recording's own events and the user's. One that both have is listed once."""
    given: list[Row] = []
    if path := events_file(job, recording):
        format = format_of(path)
        if format and format.read_events:
            events = format.read_events(path, recording)
            given = [_row(event) for event in events]
        else:
            given = _logged_events(root, path, job, recording, notes)
    rate = max(channel.rate for channel in recording.channels)
    timed = [event for event in recording.events if math.isfinite(event.onset)]
    untimed = [event.label for event in recording.events if not math.isfinite(event.onset)]
    untimed += (row.trial_type for row in given if not math.isfinite(row.onset))
    if untimed:
        why = say("the file gives no time for them")
        left_out.append(LeftOut(say("events"), tuple(untimed), why))
    given = _response_times([row for row in given if math.isfinite(row.onset)], notes)
    delay = _limits(root)["align-screen-delay-ms"] / 1000 if given else 0.0
    rows = _joined(given, _own_rows(timed, rate, job.event_names), rate, delay, notes)
    rows = _without_unix_times(rows, anonymizer, notes)
    if anonymizer.withholder:  # a trigger's code is in the samples, however long it is
        codes = {e.label for e in timed if e.origin is Origin.TRIGGER}
        anonymizer.withholder.allow(*filter(str.isdecimal, codes))
    return released_rows(rows, job.event_names, anonymizer, left_out, notes)


def released_rows(
    rows: list[Row],
    names: Mapping[str, str],
    anonymizer: RecordingAnonymizer,
    left_out: list[LeftOut],
    notes: list[Text],
) -> list[Row]:
    """Return the rows as a dataset may hold them, with `names` for their codes."""
    if anonymizer.scrubber:
        rows = _anonymized(rows, anonymizer.scrubber, left_out)
    return _without_opening_quotes([_named(row, names, anonymizer) for row in rows], notes)


def _logged_events(
    root: Path, path: Path, job: Job, recording: Recording, notes: list[Text]
) -> list[Row]:
    """Read a table or a program's log, and align it unless it is on the recording's clock."""
    clock = job.said.get("events_clock")
    given = list(_table_events(path)) if has_onsets(path) or clock == "recording" else None
    if given is not None and (clock == "recording" or not given):
        return given
    entries = [Entry(r.onset, r.duration, r.trial_type, r.value, r.more) for r in given or ()]
    log = Log("", entries, None) if given else read_log(path)
    limits = _limits(root)
    found = match_log(log, triggers_in(recording.events), recording, limits)
    if given and not clock and not needs_aligning(found, recording, limits, notes):
        return given
    found.require_trusted()
    notes += (found.summary(), *found.notes())
    return logged_rows(found, recording, notes)


def _limits(root: Path) -> Mapping[str, float]:
    with suppress(Error):  # a faulty config is for `validate` to report
        return load_settings(root).profile.limits
    return {name: limit.value for name, limit in default_limits().items()}


def logged_rows(found: MatchedLog, recording: Recording, notes: list[Text]) -> list[Row]:
    """Return the events of an aligned log that fall within the recording."""
    codes = trigger_codes(found)
    rows, onsets = [], found.onsets.tolist()
    for at, entry in enumerate(found.log.entries):
        if not -found.period <= onsets[at] <= recording.duration:
            continue
        # A name is no code, and the code of a trial is not that of each of its events.
        named = entry.code in ("", code_of(entry.name)) and not entry.code.isdecimal()
        value = codes.get(at, code_of(entry.name)) if named or found.log.wide else entry.code
        more = {LOG_ONSET: seconds(float(found.seconds[at]))}
        for name, text in entry.more.items():
            own = name in ("response_time", "stim_file", "channel", "HED") and not found.log.program
            more[name if own else _free_name(name, more)] = text
        rows.append(Row(max(onsets[at], 0.0), entry.duration * found.unit, value, entry.name, more))
    if lost := len(onsets) - len(rows):
        message = say(
            "Logged events that were left out, since they lie outside the recording or may lie "
            "in a pause: {count}.",
            count=lost,
        )
        notes.append(message)
    return _response_times(rows, notes)


def _without_unix_times(
    rows: list[Row], anonymizer: RecordingAnonymizer, notes: list[Text]
) -> list[Row]:
    """They would tell the true day. The header's time zone is unknown, so no onset follows."""
    if not (scrubber := anonymizer.scrubber):
        return rows
    offsets = [unix_offset(row.onset, scrubber) for row in rows]
    if any(offsets):
        message = say(
            "Onsets that are Unix times were moved with the dates. BIDS needs seconds from the "
            "start of the recording."
        )
        notes.append(message)
    return [replace(row, onset=row.onset - each) for row, each in zip(rows, offsets, strict=True)]


def _response_times(rows: list[Row], notes: list[Text]) -> list[Row]:
    """BIDS takes only seconds there, so a column with words is kept whole beside it."""
    name, cells = "response_time", [row.more.get("response_time", "") for row in rows]
    if all(missing(cell) or NUMBER.fullmatch(cell) for cell in cells):
        return rows
    whole, taken = name, more_columns(rows)
    while whole in taken:
        whole = f"source_{whole}"
    message = say(
        "response_time takes only seconds, so its other cells are n/a; {column} has them all.",
        column=whole,
    )
    notes.append(message)
    return [
        replace(row, more=row.more | {name: cell if NUMBER.fullmatch(cell) else "", whole: cell})
        for row, cell in zip(rows, cells, strict=True)
    ]


def _without_opening_quotes(rows: list[Row], notes: list[Text]) -> list[Row]:
    """Some readers of TSV take an opening quote for text, and others for the start of quoting."""
    changed: dict[str, None] = {}

    def cell(column: str, text: str) -> str:
        if not text.startswith('"'):
            return text
        changed[column] = None
        return text.replace('"', "'")

    rows = [
        replace(
            row,
            value=cell("value", row.value),
            trial_type=cell("trial_type", row.trial_type),
            more={column: cell(column, text) for column, text in row.more.items()},
        )
        for row in rows
    ]
    if changed:
        message = say(
            "Cells of {columns} that began with a double quote now have single quotes, since "
            "readers of TSV disagree on those.",
            columns=listing(changed),
        )
        notes.append(message)
    return rows


def _row(event: Event) -> Row:
    more = {"channel": DELIMITER.join(event.channels)} if event.channels else {}
    for name, text in event.extras:
        more[_free_name(name, more)] = text
    return Row(event.onset, event.duration, code_of(event.label), event.label, more)


def _free_name(name: str, taken: Mapping[str, str]) -> str:
    column = "_".join(name.split()) or "unnamed"
    while column.lower() in _RESERVED or column in taken:
        column = f"source_{column}"
    return column


def _joined(
    given: list[Row], own: Iterator[Row], rate: float, delay: float, notes: list[Text]
) -> list[Row]:
    """Return both by onset. A given row takes the columns of the event that it repeats."""
    rows, others = list(given), []
    places = {(round(row.onset * rate), row.value): at for at, row in enumerate(given)}
    free = dict(enumerate(given))
    for row in own:
        keys = ((round(row.onset * rate), code) for code in _codes(row))
        if (at := next((places[key] for key in keys if key in places), None)) is None:
            others.append(row)
        else:
            rows[at] = replace(rows[at], more=row.more | rows[at].more)
            free.pop(at, None)
    repeats = delayed_repeats(
        {at: (row.onset, row.value) for at, row in free.items()},
        [(row.onset, _codes(row)) for row in others],
        delay,
        notes,
    )
    for place, at in repeats.items():
        rows[at] = replace(rows[at], more=others[place].more | rows[at].more)
    rows += (row for place, row in enumerate(others) if place not in repeats)
    return sorted(rows, key=lambda row: row.onset)


def more_columns(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(column for row in rows for column in row.more))


def _anonymized(rows: list[Row], scrubber: Scrubber, left_out: list[LeftOut]) -> list[Row]:
    """Clean the further columns as `anonymize` cleans a table, and list what changes."""
    columns, gone, changed = {}, [], []
    if any(scrubber.release(row.trial_type) != row.trial_type for row in rows):
        changed.append("trial_type")
    given = {name: tuple(row.more.get(name, "") for row in rows) for name in more_columns(rows)}
    parts = date_parts(given, scrubber)
    for name, cells in given.items():
        if purpose_of(name) in IDENTIFYING or names_subject(name) or scrubber.text(name) != name:
            gone.append(name)
            continue
        columns[name] = ("",) * len(rows) if name in parts else clean_column(name, cells, scrubber)
        if columns[name] != cells:
            changed.append(name)
    headings = {name: scrubber.release(name) for name in columns}
    if gone:
        left_out.append(anonymized(say("columns of the events"), gone))
    if changed:
        left_out.append(anonymized(say("text in the events"), changed))
    return [
        replace(row, more={headings[name]: cells[at] for name, cells in columns.items()})
        for at, row in enumerate(rows)
    ]


def described(column: str) -> dict[str, str] | None:
    """Return the dictionary's entry for a further column, or None where BIDS defines it."""
    if column == "channel":
        return {"Description": "The channels that the event concerns.", "Delimiter": DELIMITER}
    if column == LOG_ONSET:
        return LOG_ONSET_ENTRY
    if column.lower() in _RESERVED:
        return None
    return {"Description": "A column of the source's events, as the source has it."}


def _codes(row: Row) -> tuple[str, str]:
    return row.value, code_of(row.trial_type)


def _own_rows(events: Sequence[Event], rate: float, names: Mapping[str, str]) -> Iterator[Row]:
    """A trigger and the annotation that repeats it are one row, with the trigger's code."""
    triggers: dict[int, list[Row]] = {}
    notes = []
    for event in events:
        row = _row(event)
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
        yield replace(note, value=trigger.value, more=trigger.more | note.more) if trigger else note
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


def _named(row: Row, given: Mapping[str, str], anonymizer: RecordingAnonymizer) -> Row:
    def cell(text: str) -> str:
        return re.sub(r"\s*[\t\r\n]\s*", " ", text).strip()

    names = (given[code] for code in _codes(row) if code in given)
    trial_type = next(map(anonymizer.clean, names), None) or anonymizer.release(row.trial_type)
    more = {column: cell(text) for column, text in row.more.items()}
    return Row(row.onset, row.duration, cell(anonymizer.release(row.value)), cell(trial_type), more)


def _table_events(path: Path) -> Iterator[Row]:
    table = read_table(path)
    if "onset" not in table.columns:
        raise UsageError(say("the events table has no column onset"))
    onsets, durations = table.numbers("onset").tolist(), table.numbers("duration").tolist()
    unread = {*table.non_numbers("onset"), *table.non_numbers("duration")}
    values, types = table.cells("value"), table.cells("trial_type")
    others = {name: cells for name, cells in table.columns.items() if name and name not in _OURS}
    for row, line in enumerate(table.lines):
        if row in unread or durations[row] < 0:
            message = say("line {line} of the events table has no time in seconds", line=line)
            raise UsageError(message)
        value = types[row] if missing(values[row]) else values[row]
        trial_type = value if missing(types[row]) else types[row]
        more = {name: cells[row] for name, cells in others.items()}
        yield Row(onsets[row], durations[row], code_of(value), trial_type, more)


def events_table(rows: Sequence[Row], clock: StoredClock) -> dict[str, Sequence[object]]:
    return {
        "onset": [seconds(row.onset) for row in rows],
        "duration": [seconds(row.duration) for row in rows],
        "trial_type": [row.trial_type for row in rows],
        "value": [row.value for row in rows],
        "sample": [clock.sample(row.onset) for row in rows],
        **{column: [row.more.get(column) for row in rows] for column in more_columns(rows)},
    }
