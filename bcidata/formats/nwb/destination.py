"""A file for HDF5 to write to, which crashes the process if a write fails or is lost."""

from io import FileIO
from pathlib import Path
from typing import Any


class Destination(FileIO):
    """Once the disk is full it goes on in memory, until `require_sound` ends the work."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []  # each with its position

    def require_sound(self) -> None:
        """Raise the failure, if there was one. Call it between HDF5's operations."""
        if self._failure:
            raise self._failure

    def write(self, data: Any) -> int:
        start = self.tell()
        left = whole = memoryview(data).cast("B")
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        if left:
            self._unwritten.append((start, bytes(whole)))
            self.seek(start + len(whole))
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        if not self._unwritten:
            return count
        view[count:] = bytes(len(view) - count)
        for position, data in self._unwritten:
            low, high = max(position, start), min(position + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - position : high - position]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def __exit__(self, *_: object) -> None:
        self.close()
        self.require_sound()
