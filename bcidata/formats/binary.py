"""Read uncompressed samples, and check that the file holds all of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.transpose import copy_rows
from bcidata.messages import say
from bcidata.recording.recording import OnBytes
from bcidata.recording.types import Quirk

_CHUNK_BYTES = 1 << 20
_CACHE_LINE = 64  # bytes
_TELLING_LINE_ENDS = 8  # by chance, one LF in 256 follows a CR


@dataclass(frozen=True, slots=True)
class Multiplexed:
    """A sample of each channel, then the next sample of each."""

    path: Path
    start: int
    dtype: np.dtype[Any]
    width: int  # channels
    on_bytes: OnBytes | None = None

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        rows = np.empty((len(channels), last - first), self.dtype.newbyteorder("="))
        frame = self.width * self.dtype.itemsize
        step = max(_CHUNK_BYTES // frame, 1)
        picks = slice(None) if list(channels) == list(range(self.width)) else list(channels)
        with self.path.open("rb") as file:
            for low in range(first, last, step):
                count = min(step, last - low)
                data = read_exactly(file, self.start + low * frame, count * frame, self.on_bytes)
                frames = np.frombuffer(data, self.dtype).reshape(count, self.width)
                copy_rows(frames[:, picks].T, rows[:, low - first : low - first + count])
        return rows


class Run(NamedTuple):
    """One channel's share of a record."""

    offset: int
    dtype: np.dtype[Any]
    samples: int


@dataclass(frozen=True, slots=True)
class Records:
    """A run of samples of each channel, then the next run of each."""

    path: Path
    start: int
    size: int  # bytes of one record
    runs: tuple[Run, ...]
    on_bytes: OnBytes | None = None

    @classmethod
    def even(cls, path: Path, start: int, dtype: np.dtype[Any], width: int, run: int) -> "Records":
        size = run * dtype.itemsize
        runs = tuple(Run(index * size, dtype, run) for index in range(width))
        return cls(path, start, width * size, runs)

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        runs = [self.runs[index] for index in channels]
        rows = np.empty((len(runs), last - first), np.result_type(*{run.dtype for run in runs}))
        length, low = runs[0].samples, first
        with self.path.open("rb") as file:
            while low < last:
                record, skip = divmod(low, length)
                records = min(max(_CHUNK_BYTES // self.size, 1), -(-last // length) - record)
                count = min(records * length - skip, last - low)
                for row, values in zip(
                    rows, self._pieces(file, runs, record, records, skip, count), strict=True
                ):
                    row[low - first : low - first + count] = values
                low += count
        return rows

    def _pieces(
        self, file: BinaryIO, runs: list[Run], record: int, records: int, skip: int, count: int
    ) -> list[NDArray[Any]]:
        start = self.start + record * self.size
        if records == 1:  # which may be the whole file, so only what is wanted is read
            return [
                np.frombuffer(
                    read_exactly(
                        file,
                        start + offset + skip * dtype.itemsize,
                        count * dtype.itemsize,
                        self.on_bytes,
                    ),
                    dtype,
                )
                for offset, dtype, _ in runs
            ]
        data = read_exactly(file, start, records * self.size, self.on_bytes)
        tables: list[NDArray[Any]] = [
            np.ndarray((records, samples), dtype, data, offset, (self.size, dtype.itemsize))
            for offset, dtype, samples in runs
        ]
        return [table.reshape(-1)[skip : skip + count] for table in tables]


def buffer_for(position: int, size: int) -> NDArray[np.uint8]:
    """Return room for the bytes at `position` of a file, aligned as they are in the page cache.

    The system copies them several times faster on some processors than to any other address.
    """
    room = np.empty(size + _CACHE_LINE, np.uint8)
    return room[(position - room.ctypes.data) % _CACHE_LINE :][:size]


def read_exactly(file: BinaryIO, start: int, size: int, on_bytes: OnBytes | None = None) -> bytes:
    file.seek(start)
    data = file.read(size)
    if len(data) < size:
        message = say("the file ends before byte {end}", end=start + size)
        raise ReadError(Flaw.TRUNCATED, message)
    if on_bytes:
        on_bytes(str(file.name), start, data)
    return data


def count_samples(
    path: Path, size: int, frame: int, declared: int | None
) -> tuple[int, list[Quirk]]:
    """How many samples a file of nothing else holds, at `frame` bytes for all channels."""
    held, spare = divmod(size, frame)
    if spare or declared not in (None, held):
        refuse_rewritten(path)
    if not held:
        raise ReadError(Flaw.TRUNCATED, say("the data file ends before its first sample"))
    if declared is not None and held < declared:
        return held, [cut_short(held, declared)]
    if declared is not None and size > declared * frame:
        message = say(
            "the data file holds {spare} bytes more than the {declared} samples in the header",
            spare=size - declared * frame,
            declared=declared,
        )
        return held, [Quirk(Flaw.RECORD_COUNT, message)]
    if spare:
        message = say(
            "the data file ends within sample {sample}, with {spare} of its {frame} bytes",
            sample=held + 1,
            spare=spare,
            frame=frame,
        )
        return held, [Quirk(Flaw.TRUNCATED, message)]
    return held, []


def cut_short(held: int, declared: int) -> Quirk:
    message = say("only {held} of {declared} samples are there", held=held, declared=declared)
    return Quirk(Flaw.TRUNCATED, message)


def refuse_rewritten(path: Path) -> None:
    """Call where a size is wrong: binary samples in which every LF follows a CR went as text."""
    with path.open("rb") as file:
        data = file.read(_CHUNK_BYTES)
    if _TELLING_LINE_ENDS <= data.count(b"\n") == data.count(b"\r\n"):
        message = say("line ends in the samples were rewritten from LF to CRLF, as by git or FTP")
        raise ReadError(Flaw.LINE_ENDS_REWRITTEN, message)
