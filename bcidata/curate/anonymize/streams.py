"""Read a source once, hashing all of it, while parts of it are copied."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from bcidata.errors import Flaw, ReadError
from bcidata.messages import say

BLOCK_BYTES = 1 << 21


class Reader:
    """Its failures are `ReadError`s, so an `OSError` always comes from the destination."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._hash = file, hashlib.sha256()

    def take(self, size: int) -> bytes:
        if len(data := self._read(size)) < size:
            raise ReadError(Flaw.TRUNCATED, say("the file has become shorter since it was opened"))
        return data

    def copy(self, size: int, target: BinaryIO | None) -> None:
        for done in range(0, size, BLOCK_BYTES):
            block = self.take(min(BLOCK_BYTES, size - done))
            if target:
                target.write(block)

    def finish(self) -> str:
        """The SHA-256 of the whole file."""
        while self._read(BLOCK_BYTES):
            pass
        return self._hash.hexdigest()

    def _read(self, size: int) -> bytes:
        try:
            data = self._file.read(size)
        except OSError as error:
            raise ReadError.from_os(error) from error
        self._hash.update(data)
        return data


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise ReadError.from_os(error) from error
    with file:
        yield Reader(file)


def sha256_of(path: Path) -> str:
    with reading(path) as reader:
        return reader.finish()


def copy_start(path: Path, size: int, target: Path) -> str:
    """Copy the first `size` bytes, and give the SHA-256 of the whole source."""
    with reading(path) as reader, target.open("wb") as file:
        reader.copy(size, file)
        return reader.finish()
