"""Check the log against its key and its head, and the stored data against the log."""

import json
import re
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass

from bcidata.errors import UsageError
from bcidata.model.service import schema
from bcidata.model.service.chain import Chain, Head, LogRow
from bcidata.model.service.errors import StoreError
from bcidata.model.service.retention import PRUNE
from bcidata.model.service.store import HEAD, HEAD_LOST, REGISTER, Row, Store, hash_records


@dataclass(frozen=True, slots=True)
class Verification:
    problems: list[str]
    entries: int
    head: Head | None


def parse_head(text: str) -> Head:
    if not (match := re.fullmatch(r"([0-9]{1,18}):([0-9a-f]{64})", text.strip())):
        raise UsageError("a head is a number, a colon and 64 hex digits, as `log verify` prints it")
    return Head(int(match[1]), bytes.fromhex(match[2]))


def verify(store: Store, expected: Head | None = None) -> Verification:
    """`expected` is a head from an earlier check, kept where the store's owner cannot write."""
    with store.exclusive():
        head = store.chain.read_head()
    problems = [] if head else [f"{HEAD} is missing or was changed: the log's end is unconfirmed"]
    entries = 0
    try:
        with store.snapshot() as connection:
            problems += _damage(connection)
            problems += schema.differences(connection)
            (entries,) = connection.execute("SELECT count(*) FROM log").fetchone()
            data_pruned, log_pruned = _pruned(connection, store.chain)
            problems += _log_problems(connection, store.chain, log_pruned)
            problems += _data_problems(connection, max(data_pruned, log_pruned))
            problems += _user_problems(connection, store.chain)
            if head and head.id and not _holds(connection, head):
                problems.append(f"the log lacks its last entry, {head.id}: it was cut or rewritten")
            if expected and 0 < expected.id <= log_pruned:
                problems.append(f"entry {expected.id} was pruned, so that head confirms nothing")
            elif expected and expected.id and not _holds(connection, expected):
                problems.append(f"entry {expected.id} is not the one expected")
    except StoreError as error:
        problems.append(str(error))
    return Verification(problems, entries, head)


def _damage(connection: sqlite3.Connection) -> list[str]:
    """A changed index could hide an alert from queries."""
    (result,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    return [] if result == "ok" else [f"the database is damaged: {result}"]


def _pruned(connection: sqlite3.Connection, chain: Chain) -> tuple[int, int]:
    """The last entry whose data were deleted in their time, and the last that was itself."""
    data = log = 0
    for detail in _details(connection, chain, PRUNE):
        data, log = max(data, detail.get("data", 0)), max(log, detail.get("log", 0))
    return data, log


def _log_problems(connection: sqlite3.Connection, chain: Chain, pruned: int) -> Iterator[str]:
    before: LogRow | None = None
    for row in map(LogRow._make, connection.execute("SELECT * FROM log ORDER BY id")):
        due = before.id + 1 if before else pruned + 1
        if row.id == due + 1:
            yield f"entry {due} was removed"
        elif row.id > due:
            yield f"entries {due} to {row.id - 1} were removed"
        if not chain.is_authentic(row):
            yield f"entry {row.id} was changed, or written without the key"
        elif before and row.id == due and row.previous != before.mac:
            yield f"entry {row.id} does not follow from entry {before.id}"
        elif row.action == HEAD_LOST:
            yield f"{HEAD} was lost before entry {row.id}: entries may have been cut off there"
        before = row


def _data_problems(connection: sqlite3.Connection, pruned: int) -> Iterator[str]:
    hashed = "FROM log WHERE records IS NOT NULL AND id > ?"
    for number, digest in connection.execute(f"SELECT id, records {hashed}", (pruned,)):
        if hash_records(connection, number) != digest:
            yield f"the data of entry {number} (signal, decisions, alerts or tES) were changed"
    for table in schema.DATA_TABLES:
        query = f"SELECT count(*) FROM {table} WHERE NOT EXISTS (SELECT 1 {hashed} AND id = entry)"
        if count := connection.execute(query, (pruned,)).fetchone()[0]:
            yield f"{table} has rows that no entry of the log accounts for: {count}"


def _user_problems(connection: sqlite3.Connection, chain: Chain) -> Iterator[str]:
    """The data name only a UID, so swapped devices would give them to another person."""
    logged = {each["uid"]: each["device"] for each in _details(connection, chain, REGISTER)}
    stored = dict(connection.execute("SELECT uid, device FROM users"))
    for uid in sorted({uid for uid, _ in logged.items() ^ stored.items()}):
        yield f"user {uid} is not as the log registered it"


def _details(connection: sqlite3.Connection, chain: Chain, action: str) -> Iterator[Row]:
    rows = map(LogRow._make, connection.execute("SELECT * FROM log WHERE action = ?", [action]))
    return (json.loads(row.detail) for row in rows if chain.is_authentic(row))


def _holds(connection: sqlite3.Connection, head: Head) -> bool:
    return bool(connection.execute("SELECT 1 FROM log WHERE id = ? AND mac = ?", head).fetchone())
