"""A bounded store of bytes, in which an entry can be found and read only with its secret.

Nothing here raises: a store that is damaged, busy or unwritable merely has no entries.
"""

import hashlib
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

MOST_BYTES = 256 * 2**20
_NAME = "results-1.sqlite"  # with the version of the table
_SCHEMA = """
    PRAGMA auto_vacuum = FULL;
    PRAGMA synchronous = OFF;  -- a power cut can only cause damage, which is noticed
    CREATE TABLE IF NOT EXISTS entries (name BLOB PRIMARY KEY, used INTEGER, body BLOB);
"""
_LOCK_TIMEOUT_SECONDS = 2
_ASKED_TOGETHER = 500  # an older SQLite takes no more than 999 parameters
_NONCE_BYTES = 12
_WORTH_COMPRESSING = 16384  # bytes; to expand an entry takes longer than to read and decrypt it


def cache_folder() -> Path:
    if chosen := os.environ.get("BCIDATA_CACHE_DIR"):
        return Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("bcidata", appauthor=False)


def clear_cache() -> None:
    """Remove every entry, with those of other releases. Unlike the store, this may raise."""
    for path in cache_folder().glob("results-*.sqlite*"):
        path.unlink(missing_ok=True)


class Store:
    def __init__(self) -> None:
        self._hour = int(time.time() // 3600)
        self._used: list[tuple[int, bytes]] = []
        self._new: list[tuple[bytes, int, bytes]] = []
        self._path = cache_folder() / _NAME
        self._database: sqlite3.Connection | None = None
        self._open()
        if not self._database and not os.path.lexists(self._path):  # it was damaged
            self._open()

    def _open(self) -> None:
        with self._guarded():
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._database = sqlite3.connect(self._path, timeout=_LOCK_TIMEOUT_SECONDS)
            self._database.executescript(_SCHEMA)

    def __bool__(self) -> bool:
        return self._database is not None

    def get(self, secrets: list[bytes]) -> dict[bytes, bytes]:
        """The undamaged entries, by their secrets."""
        found, by_name = {}, {_name(secret): secret for secret in secrets}
        if database := self._database:
            with self._guarded(), database:
                database.execute("BEGIN")  # one lock for all
                for name, used, body in _rows(database, list(by_name)):
                    secret = by_name.get(name)  # a damaged table may answer with another
                    if secret and body and (content := _decrypt(body, secret)):
                        found[secret] = content
                        if used != self._hour:
                            self._used.append((self._hour, name))
        return found

    def put(self, secret: bytes, content: bytes) -> None:
        self._new.append((_name(secret), self._hour, _encrypt(content, secret)))

    def save(self) -> None:
        if (database := self._database) and (self._new or self._used):
            with self._guarded(), database:
                database.executemany("UPDATE entries SET used = ? WHERE name = ?", self._used)
                database.executemany("REPLACE INTO entries VALUES (?, ?, ?)", self._new)
                _trim(database)
        self._new, self._used = [], []

    def close(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, UnicodeError) as error:
            self.close()
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                with suppress(OSError):
                    self._path.unlink()


def _rows(database: sqlite3.Connection, names: list[bytes]) -> Iterator[tuple[bytes, int, bytes]]:
    for at in range(0, len(names), _ASKED_TOGETHER):
        some = names[at : at + _ASKED_TOGETHER]
        query = "SELECT name, used, CAST(body AS BLOB) FROM entries WHERE name IN ({})"
        yield from database.execute(query.format(",".join("?" * len(some))), some).fetchall()


def _trim(database: sqlite3.Connection) -> None:
    """Drop the quarter that was used longest ago, until the rest fits."""
    size = """SELECT (page_count - freelist_count) * page_size
        FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    drop = """DELETE FROM entries WHERE rowid IN (SELECT rowid FROM entries
        ORDER BY used, rowid LIMIT (SELECT count(*) / 4 + 1 FROM entries))"""
    while database.execute(size).fetchone()[0] > MOST_BYTES and database.execute(drop).rowcount:
        pass


def _name(secret: bytes) -> bytes:
    return hashlib.blake2b(secret, digest_size=16, person=b"name").digest()


def _cipher(secret: bytes) -> AESGCM:
    return AESGCM(hashlib.blake2b(secret, digest_size=32, person=b"key").digest())


def _encrypt(content: bytes, secret: bytes) -> bytes:
    """Findings are masked, but the paths and labels that recordings are compared by cannot be."""
    nonce = os.urandom(_NONCE_BYTES)
    level = 1 if len(content) > _WORTH_COMPRESSING else 0
    return nonce + _cipher(secret).encrypt(nonce, zlib.compress(content, level), None)


def _decrypt(body: bytes, secret: bytes) -> bytes | None:
    try:
        packed = _cipher(secret).decrypt(body[:_NONCE_BYTES], body[_NONCE_BYTES:], None)
    except (InvalidTag, ValueError):  # damaged, or written by a release with another cipher
        return None
    return zlib.decompress(packed)
