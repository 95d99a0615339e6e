"""Copy parts of a file in blocks."""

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
        self._file = file

    def take(self, size: int) -> bytes:
        if len(data := self._read(size)) < size:
            raise ReadError(Flaw.TRUNCATED, say("the file has become shorter since it was opened"))
        return data

    def copy(self, size: int, target: BinaryIO | None) -> None:
        for done in range(0, size, BLOCK_BYTES):
            block = self.take(min(BLOCK_BYTES, size - done))
            if target:
                target.write(block)

    def _read(self, size: int) -> bytes:
        try:
            return self._file.read(size)
        except OSError as error:
            raise ReadError.from_os(error) from error


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise ReadError.from_os(error) from error
    with file:
        yield Reader(file)


def copy_start(path: Path, size: int, target: Path) -> None:
    """Copy the first `size` bytes of a file."""
    with reading(path) as reader, target.open("wb") as file:
        reader.copy(size, file)


def blocks(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(min(BLOCK_BYTES, size - file.tell())):
            yield block
