"""The keyed chain that makes the log tamper-evident, and its head outside the database."""

import hashlib
import hmac
import re
from pathlib import Path
from typing import NamedTuple

_HEAD = re.compile(rb"(\d{20}):([0-9a-f]{64}) ([0-9a-f]{64})\n")


class LogRow(NamedTuple):
    id: int
    time: int  # ms since 1970, by the server's clock
    actor: str
    action: str
    detail: str  # JSON
    records: bytes | None  # the SHA-256 of the data that were stored with it
    previous: bytes  # the `mac` of the entry before
    mac: bytes


class Head(NamedTuple):
    """The newest entry. Kept apart from the log, it shows that the end was cut off."""

    id: int = 0
    mac: bytes = bytes(32)

    def __str__(self) -> str:
        return f"{self.id}:{self.mac.hex()}"


def encoded(*values: object) -> bytes:
    """Join values of SQLite's types so that no other values give the same bytes."""
    parts = (b"b" + v if isinstance(v, bytes) else b"t" + ascii(v).encode() for v in values)
    return b"".join(len(part).to_bytes(8) + part for part in parts)


class Chain:
    def __init__(self, key: bytes, head_file: Path) -> None:
        self._key, self.head_file = key, head_file

    def signed(self, row: LogRow) -> LogRow:
        return row._replace(mac=self._mac("entry", *row[:-1]))

    def is_authentic(self, row: LogRow) -> bool:
        return row == self.signed(row)

    def head_line(self, head: Head) -> bytes:
        """Always of one length, so that it is rewritten in place, also on a full disk."""
        return f"{head.id:020d}:{head.mac.hex()} {self._mac('head', *head).hex()}\n".encode()

    def read_head(self) -> Head | None:
        """None if the file is missing, or was not written with this key."""
        try:
            line = self.head_file.read_bytes()
        except FileNotFoundError:
            return None
        if not (match := _HEAD.fullmatch(line)):
            return None
        head = Head(int(match[1]), bytes.fromhex(match[2].decode()))
        return head if line == self.head_line(head) else None

    def _mac(self, *values: object) -> bytes:
        return hmac.digest(self._key, encoded(*values), hashlib.sha256)
