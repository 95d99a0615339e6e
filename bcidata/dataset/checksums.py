"""Checksums of files and of samples, computed in constant memory."""

import hashlib
import stat
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats import Request, open_source
from bcidata.messages import say
from bcidata.recording.files import absent_reason
from bcidata.recording.recording import Source
from bcidata.recording.types import Channel, SpikeTrain

_BLOCK_BYTES = 1 << 20
_BLOCK_VALUES = 1 << 21


@dataclass(frozen=True, slots=True)
class Digest:
    size: int
    xxh3_128: str
    sha256: str

    @classmethod
    def of(cls, content: bytes) -> "Digest":
        return cls(len(content), xxhash.xxh3_128_hexdigest(content), sha256(content))


def content_size(path: Path) -> int:
    """The size of a regular file whose content is present; else a `ReadError`."""
    try:
        if absent := absent_reason(path):
            raise ReadError(Flaw.CONTENT_ABSENT, absent)
        status = path.stat()
    except OSError as error:
        raise ReadError.from_os(error) from error
    if not stat.S_ISREG(status.st_mode):  # opening a pipe or a device would hang
        raise ReadError(Flaw.UNREADABLE, say("this is not a regular file"))
    return status.st_size


def digest(path: Path) -> Digest:
    """Both hashes, in one read."""
    size, fast, secure = 0, xxhash.xxh3_128(), hashlib.sha256()
    for block in _blocks(path):
        size += len(block)
        fast.update(block)
        secure.update(block)
    return Digest(size, fast.hexdigest(), secure.hexdigest())


def sha256(content: Path | bytes | Iterable[bytes]) -> str:
    """Return the SHA-256 of a file, of bytes, or of a stream of blocks, in hexadecimal."""
    if isinstance(content, Path):
        content = _blocks(content)
    running = hashlib.sha256()
    for block in [content] if isinstance(content, bytes) else content:
        running.update(block)
    return running.hexdigest()


def fast_hash(path: Path) -> str:
    return FileHash(path).finish()


class FileHash:
    """The xxh3-128 of a file, from the pieces that a reader reads anyway. It reads the rest."""

    def __init__(self, path: Path) -> None:
        self._path, self._hash, self._done = path, xxhash.xxh3_128(), 0

    def offer(self, name: str, position: int, data: bytes | memoryview) -> None:
        if name != str(self._path):
            return
        if position > self._done:
            self._read(position)
        if position <= self._done:
            self._take(memoryview(data)[self._done - position :])

    def finish(self) -> str:
        self._read(sys.maxsize)
        return self._hash.hexdigest()

    def _read(self, stop: int) -> None:
        for block in _blocks(self._path, self._done, stop):
            self._take(block)

    def _take(self, data: bytes | memoryview) -> None:
        self._hash.update(data)
        self._done += len(data)


def _blocks(path: Path, start: int = 0, stop: int = sys.maxsize) -> Iterator[bytes]:
    if not start:
        content_size(path)
    try:
        with path.open("rb", buffering=0) as file:
            file.seek(start)
            while block := file.read(min(_BLOCK_BYTES, stop - file.tell())):
                yield block
    except OSError as error:
        raise ReadError.from_os(error) from error


class ChannelHashes:
    """The xxh3-128 of each of some channels, from blocks of their stored values.

    Values that all fit 16 bits are hashed as such, so a copy in a wider format is still known.
    """

    def __init__(self, channels: int) -> None:
        self._hashes = [xxhash.xxh3_128() for _ in range(channels)]
        self._short = [xxhash.xxh3_128() for _ in range(channels)]  # emptied by a wider value
        self._opening: NDArray[Any] | None = None
        self.varied = False

    def add(self, block: NDArray[Any]) -> None:
        if self._opening is None:
            self._opening = block[:, :1].copy()
        self.varied = self.varied or bool((block != self._opening).any())
        rows = _canonical(block)
        if rows.itemsize > 2:
            _update(self._hashes, rows)
            if self._short and not _fits_short(rows):
                self._short = []
        if self._short:
            _update(self._short, rows.astype("<i2", copy=False))

    def digests(self) -> list[bytes]:
        return [each.digest() for each in self._short or self._hashes]


def _update(hashes: list[xxhash.xxh3_128], rows: NDArray[Any]) -> None:
    for each, row in zip(hashes, rows, strict=True):
        each.update(row)


def _fits_short(rows: NDArray[Any]) -> bool:
    return rows.dtype.kind == "i" and bool(rows.min() >= -(2**15) and rows.max() < 2**15)


def samples_hash(source: Source, within: Path) -> str | None:
    """A hash of the stored samples and spike times alone, over every series of the file.

    Manifests keep it, so its definition is fixed: xxh3-128 over the xxh3-128 of each channel,
    in the file's order and as `ChannelHashes` has it, and then of each spike train. It is None
    where no channel ever changes and there is no spike, which tells nothing of the recording.
    """
    digests: list[bytes] = []
    varied = False
    for series in every_series(source, Request(source.header.files[0], within)):
        found: dict[int, bytes] = {}
        for indices in alike(series.header.channels):
            samples = series.header.channels[indices[0]].samples
            hashes, step = ChannelHashes(len(indices)), max(_BLOCK_VALUES // len(indices), 1)
            for first in range(0, samples, step):
                hashes.add(series.stored(indices, first, min(first + step, samples)))
            found.update(zip(indices, hashes.digests(), strict=True))
            varied |= hashes.varied
        digests += [found[index] for index in sorted(found)]
    return joined_hash(digests, varied, source.spikes())


def joined_hash(digests: list[bytes], varied: bool, trains: Sequence[SpikeTrain]) -> str | None:
    """`samples_hash`, from the hash of each channel."""
    spikes = [xxhash.xxh3_128_digest(_canonical(train.times).data) for train in trains]
    telling = varied or any(len(train.times) for train in trains)
    return xxhash.xxh3_128_hexdigest(b"".join(digests + spikes)) if telling else None


def every_series(source: Source, request: Request) -> Iterator[Source]:
    yield source
    for name in source.header.series[1:]:
        yield open_source(replace(request, path=source.header.files[0], series=name))


def alike(channels: Sequence[Channel]) -> list[list[int]]:
    """The channels that can be read together."""
    groups = defaultdict(list)
    for index, channel in enumerate(channels):
        groups[channel.rate, channel.samples].append(index)
    return list(groups.values())


def _canonical(values: NDArray[Any]) -> NDArray[Any]:
    """Little-endian rows, in the narrowest of four types that holds every value of theirs."""
    kind = next((each for each in ("<i2", "<i4", "<f4") if np.can_cast(values.dtype, each)), "<f8")
    return np.ascontiguousarray(values, kind)
