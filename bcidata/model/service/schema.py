"""The tables of the store. Each row of data names the log's entry that holds its hash."""

import sqlite3
from contextlib import closing
from functools import cache

VERSION = 1
DATA_TABLES = ("signals", "decisions", "alerts", "stimulation")

TABLES = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS log (
    id INTEGER PRIMARY KEY, time INTEGER, actor TEXT, action TEXT, detail TEXT,
    records BLOB, previous BLOB, mac BLOB
);
CREATE TABLE IF NOT EXISTS tokens (
    name TEXT PRIMARY KEY, role TEXT, devices TEXT, sha256 TEXT UNIQUE,
    created INTEGER, revoked INTEGER
);
CREATE TABLE IF NOT EXISTS users (
    uid INTEGER PRIMARY KEY, device TEXT UNIQUE, stimulation TEXT, streaming INTEGER
);
CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS signals (
    entry INTEGER PRIMARY KEY, uid INTEGER, frame INTEGER, timestamp INTEGER, rate REAL,
    channels TEXT, sha256 TEXT, samples BLOB
);
CREATE TABLE IF NOT EXISTS decisions (
    entry INTEGER, uid INTEGER, timestamp INTEGER, version TEXT, summary TEXT,
    channels TEXT, features BLOB, preprocessed BLOB
);
CREATE TABLE IF NOT EXISTS alerts (
    entry INTEGER, uid INTEGER, timestamp INTEGER, level INTEGER, state TEXT,
    confidence REAL, suggestion TEXT
);
CREATE TABLE IF NOT EXISTS stimulation (entry INTEGER, uid INTEGER, cells TEXT);
CREATE INDEX IF NOT EXISTS signals_by_user ON signals (uid);
CREATE INDEX IF NOT EXISTS signals_by_time ON signals (uid, timestamp);
CREATE INDEX IF NOT EXISTS decisions_by_time ON decisions (uid, timestamp);
CREATE INDEX IF NOT EXISTS decisions_by_user ON decisions (uid, entry, timestamp);
CREATE INDEX IF NOT EXISTS decisions_by_entry ON decisions (entry);
CREATE INDEX IF NOT EXISTS alerts_by_time ON alerts (uid, timestamp);
CREATE INDEX IF NOT EXISTS alerts_by_user ON alerts (uid, entry, timestamp);
CREATE INDEX IF NOT EXISTS alerts_by_entry ON alerts (entry);
CREATE INDEX IF NOT EXISTS stimulation_by_entry ON stimulation (entry);
PRAGMA user_version = {VERSION};
COMMIT;
"""


def differences(connection: sqlite3.Connection) -> list[str]:
    """A trigger or a renamed column changes what is stored or read, and no hash would show it."""
    found, expected = _definitions(connection), _expected()
    changed = {name for name, _ in found.items() ^ expected.items()}
    return [
        f"the {name} was {'added' if name not in expected else 'changed or removed'}"
        for name in sorted(changed)
    ]


def _definitions(connection: sqlite3.Connection) -> dict[str, str | None]:
    """Without the tables of statistics that ANALYZE adds."""
    rows = connection.execute(
        "SELECT type, name, sql FROM sqlite_master"
        " WHERE NOT (type = 'table' AND name GLOB 'sqlite_stat[1-4]')"
    )
    return {f"{kind} {name}": sql for kind, name, sql in rows}


@cache
def _expected() -> dict[str, str | None]:
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(TABLES)
        return _definitions(connection)
