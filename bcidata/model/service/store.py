"""The store: a folder with the SQLite database, the log's key and the log's head."""

import hashlib
import json
import os
import re
import secrets
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from filelock import BaseFileLock, FileLock

from bcidata.dataset.drafts import replace_file
from bcidata.errors import UsageError
from bcidata.model.service import schema
from bcidata.model.service.chain import Chain, Head, LogRow, encoded
from bcidata.model.service.errors import StoreError

DATABASE, KEY, HEAD = "service.db", "log.key", "log.head"
SERVICE = "(service)"  # actors that are no token; a token's name has no brackets
COMMAND = "(command line)"
HEAD_LOST, START, REGISTER = "head-lost", "start", "register"  # actions that are read back
TOKEN_PREFIX = "bci_"
TOKEN_PATTERN = re.compile(TOKEN_PREFIX + "[A-Za-z0-9_-]{43}")

_PRIVATE = 0o600
_WAIT_SECONDS = 2.0  # for another process that writes

Row = dict[str, Any]
Statement = tuple[str, Sequence[object]]


@dataclass(slots=True)
class Entry:
    """An operation for the log, with what it stores. All of it is written, or nothing."""

    actor: str
    action: str
    detail: Row = field(default_factory=dict)
    records: dict[str, list[Row]] = field(default_factory=dict)  # by table
    changes: list[Statement] = field(default_factory=list)
    time: int | None = None  # of the operation, where it is written later


class Store:
    """Several threads and processes may use one store at a time."""

    def __init__(
        self, folder: Path, *, create: bool = False, clock: Callable[[], float] = time.time
    ) -> None:
        self.folder, self._clock = folder, clock
        if create:
            make_folder(folder)
        elif not (folder / DATABASE).is_file():
            raise UsageError(f"{folder} is no store of the service: it has no {DATABASE}")
        self._thread_lock, self._lookup_lock = threading.RLock(), threading.Lock()
        self._file_lock = _private_lock(folder / "log.lock", _WAIT_SECONDS)
        with self.exclusive():
            if not (folder / DATABASE).exists():  # SQLite's side files take its mode
                (folder / DATABASE).touch(_PRIVATE)
            self.connection = self._connect()
            try:
                self.chain = self._prepare()
            except BaseException:
                self.connection.close()
                raise
            self._lookups = self._connect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._thread_lock, self._lookup_lock:
            self._lookups.close()
            self.connection.close()

    def now(self) -> int:
        """Milliseconds since 1970."""
        return round(self._clock() * 1000)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Keep other writers out, so that the database and the head belong together."""
        with self._thread_lock, _named_errors(), self._file_lock:
            yield

    def append(self, *entries: Entry) -> None:
        """When this returns, the entries are on the disk."""
        with self.exclusive():
            (self.folder / DATABASE).stat()  # SQLite would go on writing to a deleted file
            kept = self.chain.read_head()
            if kept is None:
                entries = (Entry(SERVICE, HEAD_LOST), *entries)
            with open(self.chain.head_file, "r+b", 0, opener=_create_private) as head_file:
                with self.connection:
                    self.connection.execute("BEGIN IMMEDIATE")
                    self.require_schema()
                    head = self._newest(kept or Head())
                    for entry in entries:
                        head = self._insert(entry, head)
                with suppress(OSError):  # a head that lags is sound, and the next entry mends it
                    head_file.write(self.chain.head_line(head))
                    head_file.truncate()

    def require_schema(self) -> None:
        with self.exclusive():
            if changed := schema.differences(self.connection):
                raise StoreError(f"the store cannot be used: in {DATABASE}, {changed[0]}")

    def lookup(self, query: str, *values: object) -> list[Any]:
        """For a few rows by an index. It waits neither for a writer nor for a long read."""
        with self._lookup_lock, _named_errors():
            return self._lookups.execute(query, values).fetchall()

    @contextmanager
    def snapshot(self) -> Iterator[sqlite3.Connection]:
        """For long reads, which see the store as it was at their first query."""
        with _named_errors(), closing(self._connect()) as connection:
            connection.execute("BEGIN")
            yield connection

    def back_up(self, destination: Path) -> None:
        """Copy the store to a new folder, also while it is written."""
        if destination.exists():
            raise UsageError(f"{destination} exists; give a new folder")
        make_folder(destination)
        with self.exclusive():  # the head first: it may lag behind the log, but never lead
            small = {name: (self.folder / name).read_bytes() for name in (KEY, HEAD)}
        for name, content in small.items():
            replace_file(destination / name, content, private=True)
        draft = destination / f"{DATABASE}.part"
        draft.touch(_PRIVATE)
        with self.snapshot() as source, closing(sqlite3.connect(draft)) as copy:
            source.backup(copy)
        draft.replace(destination / DATABASE)

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(
            self.folder / DATABASE, _WAIT_SECONDS, isolation_level=None, check_same_thread=False
        )

    def _prepare(self) -> Chain:
        execute = self.connection.execute
        (version,) = execute("PRAGMA user_version").fetchone()
        if version > schema.VERSION:
            raise UsageError(f"{self.folder} was written by a newer bcidata")
        for setting in ("journal_mode = WAL", "synchronous = FULL", "secure_delete = ON"):
            execute(f"PRAGMA {setting}")
        if not version:
            self.connection.executescript(schema.TABLES)
        key_file = self.folder / KEY
        if not key_file.exists():
            if execute("SELECT 1 FROM log").fetchone():
                raise UsageError(f"{key_file} is missing, so the log cannot be checked or added to")
            key = secrets.token_bytes(32)
            chain = Chain(key, self.folder / HEAD)
            replace_file(chain.head_file, chain.head_line(Head()), private=True)
            replace_file(key_file, key, private=True)  # last: from now on a head is due
        return Chain(key_file.read_bytes(), self.folder / HEAD)

    def _newest(self, kept: Head) -> Head:
        """After a cut the chain goes on from the head, so that the hole stays to be seen."""
        last = self.connection.execute("SELECT id, mac FROM log ORDER BY id DESC").fetchone()
        return Head(*last) if last and last[0] > kept.id else kept

    def _insert(self, entry: Entry, head: Head) -> Head:
        execute, number = self.connection.execute, head.id + 1
        for statement in entry.changes:
            execute(*statement)
        for table, rows in entry.records.items():
            for row in rows:
                columns, marks = ", ".join(row), ", ?" * len(row)
                query = f"INSERT INTO {table} (entry, {columns}) VALUES (?{marks})"
                execute(query, (number, *row.values()))
        digest = hash_records(self.connection, number) if entry.records else None
        detail = without_tokens(json.dumps(entry.detail))
        when = self.now() if entry.time is None else entry.time
        unsigned = LogRow(number, when, entry.actor, entry.action, detail, digest, head.mac, b"")
        signed = self.chain.signed(unsigned)
        execute("INSERT INTO log VALUES (?, ?, ?, ?, ?, ?, ?, ?)", signed)
        return Head(number, signed.mac)


def hash_records(connection: sqlite3.Connection, entry: int) -> bytes | None:
    """The SHA-256 of all data that were stored with an entry; None if there are none."""
    digest, found = hashlib.sha256(), False
    for table in schema.DATA_TABLES:
        query = f"SELECT * FROM {table} WHERE entry = ? ORDER BY rowid"
        for row in connection.execute(query, (entry,)):
            digest.update(encoded(table, *row))
            found = True
    return digest.digest() if found else None


def without_tokens(text: str) -> str:
    """A client may put its token where a name belongs."""
    return TOKEN_PATTERN.sub("[token]", text)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        replace_file(folder / ".gitignore", b"*\n", private=True)


@contextmanager
def sole_service(folder: Path) -> Iterator[None]:
    """Two services would give out the same UIDs, and one's stop would not reach the other."""
    make_folder(folder)
    lock = _private_lock(folder / "service.lock", 0)
    try:
        lock.acquire()
    except TimeoutError as error:
        raise UsageError(f"another service is running on the store {folder}") from error
    try:
        yield
    finally:
        lock.release()


def _private_lock(path: Path, wait: float) -> BaseFileLock:
    """A lock that a kill frees."""
    return FileLock(path, wait, mode=_PRIVATE, thread_local=False, fallback_to_soft=False)


def _create_private(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT, _PRIVATE)


@contextmanager
def _named_errors() -> Iterator[None]:
    try:
        yield
    except TimeoutError as error:
        raise StoreError("the store cannot be used: another process holds it") from error
    except (sqlite3.Error, OSError) as error:
        cause = getattr(error, "strerror", None) or error
        raise StoreError(f"the store cannot be used: {cause}") from error
