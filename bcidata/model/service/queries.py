"""What the routes and commands read from the store."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from bcidata.errors import UsageError
from bcidata.model.regulation import log as stimulation_log
from bcidata.model.service.frames import Mark
from bcidata.model.service.recorder import Recorder
from bcidata.model.service.store import Row, Statement, Store

_ALERT = ("timestamp", "level", "state", "confidence", "suggestion")


class Span(NamedTuple):
    """Both ends count. `newest` keeps only so many."""

    start: int
    end: int
    newest: int | None = None


def setting(name: str, value: object) -> Statement:
    return "INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, json.dumps(value))


def streaming(uid: int, value: bool) -> Statement:
    return "UPDATE users SET streaming = ? WHERE uid = ?", (value, uid)


def settings(store: Store) -> Row:
    return {name: json.loads(value) for name, value in store.lookup("SELECT * FROM settings")}


def last_mark(store: Store, uid: int) -> Mark | None:
    query = "SELECT frame, timestamp, sha256 FROM signals WHERE uid = ? ORDER BY entry DESC LIMIT 1"
    return next(map(Mark._make, store.lookup(query, uid)), None)


def marks_at(recorder: Recorder, uid: int, timestamp: int) -> list[Mark]:
    columns = ("frame", "timestamp", "sha256")
    return list(
        map(Mark._make, _rows(recorder, "signals", columns, uid, Span(timestamp, timestamp)))
    )


def alerts(recorder: Recorder, uid: int, span: Span) -> list[Row]:
    keys = [column.capitalize() for column in _ALERT]
    return [
        dict(zip(keys, row, strict=True)) for row in _rows(recorder, "alerts", _ALERT, uid, span)
    ]


def states(recorder: Recorder, uid: int, span: Span) -> list[Row]:
    rows = _rows(recorder, "decisions", ("timestamp", "summary"), uid, span)
    return [{"Timestamp": timestamp, **json.loads(summary)} for timestamp, summary in rows]


def log_entries(store: Store, after: int = 0, most: int = -1) -> Iterator[Row]:
    query = "SELECT id, time, actor, action, detail FROM log WHERE id > ? ORDER BY id LIMIT ?"
    with store.snapshot() as connection:
        for row in connection.execute(query, (after, most)):
            yield dict(zip(("Entry", "Time", "Actor", "Action", "Detail"), row, strict=True))


def stimulation_table(store: Store, uid: int | None) -> Iterator[str]:
    """The lines of one user's table for `evaluate stimulation`; the only user's by default."""
    users = dict(store.lookup("SELECT uid, device FROM users"))
    if uid is None and len(users) == 1:
        (uid,) = users
    if uid not in users:
        known = ", ".join(f"{number} ({device})" for number, device in users.items())
        raise UsageError(f"give --uid, one of: {known}" if users else "the store has no users")
    with store.snapshot() as connection:
        query = "SELECT cells FROM stimulation WHERE uid = ? ORDER BY entry, rowid"
        rows = connection.execute(query, (uid,))
        yield from stimulation_log.table(stimulation_log.LogRow(*json.loads(r)) for (r,) in rows)


def _rows(
    recorder: Recorder, table: str, columns: tuple[str, ...], uid: int, span: Span
) -> list[tuple[Any, ...]]:
    """In order of arrival, since a device's clock may start again.

    Those that could not be written yet come last: warnings go on without a disk.
    """
    waiting = (r for r in recorder.held(table, uid) if span.start <= r["timestamp"] <= span.end)
    held = [tuple(row[column] for column in columns) for row in waiting]
    # For the newest few, the index by time would have all of the span sorted.
    index = f"{table}_by_user" if span.newest else f"{table}_by_time"
    query = (
        f"SELECT {', '.join(columns)} FROM {table} INDEXED BY {index}"
        " WHERE uid = ? AND timestamp BETWEEN ? AND ? ORDER BY entry DESC, timestamp DESC LIMIT ?"
    )
    with recorder.store.snapshot() as connection:
        rows = connection.execute(query, (uid, span.start, span.end, span.newest or -1)).fetchall()
    stored = set(rows)  # some of those held may have been written meanwhile
    rows = rows[::-1] + [row for row in held if row not in stored]
    return rows[-span.newest if span.newest else 0 :]
