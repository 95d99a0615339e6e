"""Find the damage on which HDF5 would crash, hang or take all memory, before it can do harm."""

import io
import math
import os
import re
import struct
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from bcidata.errors import Flaw, ReadError
from bcidata.formats.isolation import OUT_OF_MEMORY, isolated, progress
from bcidata.messages import Text, say

MOST_EXPANSION = 10_000  # of a dataset over the size of its files; gzip reaches about 1,000
ALWAYS_PLAUSIBLE = 2**26  # bytes
_BLOCK_BYTES = 2**20
_LARGEST_VALUE = 2**28  # bytes of one row or one chunk that is tried
_SETTLED_NS = 50_000_000  # a younger file may change again without a new time stamp
_HDF5_CAUSE = re.compile(r"\(([\w -]+)(?:,.*)?\)'?$")  # "Unable to open object (bad version)"
_HEAP = b"GCOL\x01\0\0\0"
_ENTRY = struct.Struct("<H6xQ")  # number and size; the heap's own header is laid out alike


class CheckedFile(io.FileIO):
    """Checks each heap of strings as HDF5 reads it: on an entry of size 0 it loops for ever."""

    def readinto(self, buffer: Any) -> int:
        place = self.tell()
        count = super().readinto(buffer) or 0
        if count >= _ENTRY.size and bytes(memoryview(buffer)[: len(_HEAP)]) == _HEAP:
            if not self._sound_heap(place):
                raise ReadError(Flaw.HEADER_INVALID, say("the file's store of text is damaged"))
            self.seek(place + count)
        return count

    def _sound_heap(self, place: int) -> bool:
        self.seek(place)
        _, length = _ENTRY.unpack(self.read(_ENTRY.size))
        if place + length > os.fstat(self.fileno()).st_size:
            return False
        at = _ENTRY.size
        while at + _ENTRY.size <= length:
            self.seek(place + at)
            number, size = _ENTRY.unpack(self.read(_ENTRY.size))
            step = _ENTRY.size + size + -size % 8 if number else size  # 0 is the free space
            if step == 0:
                return False
            at += step
        return bool(at <= length)


def open_hdf5(content: Path | IO[bytes] | io.RawIOBase, mode: str = "r", **options: Any) -> Any:
    """As `h5py.File`, for anything that may be a stream.

    If it fails, h5py's frames hold HDF5's settings for the stream as long as the error lives.
    Where that is until the exit, HDF5 frees them after Python has gone, and crashes.
    """
    try:
        return h5py.File(content, mode, **options)
    except BaseException as error:
        traceback.clear_frames(error.__traceback__)
        raise


def require_plain(dtype: np.dtype[Any]) -> None:
    """NWB has no sequences of varying length: one is a damaged string, and reading it crashes."""
    for name in dtype.base.names or ():
        require_plain(dtype.base[name])
    if h5py.check_vlen_dtype(dtype.base) not in (None, str, bytes):
        raise ReadError(Flaw.HEADER_INVALID, say("the type of a value is damaged"))


@contextmanager
def damage_named() -> Iterator[None]:
    """Give HDF5's cause of an error without the names of objects, which may name people."""
    try:
        yield
    except (KeyError, OSError, RuntimeError) as error:
        cause = _HDF5_CAUSE.search(str(error))
        if cause is None or getattr(error, "errno", None):
            raise
        message = say("the file's HDF5 structure is damaged: {cause}", cause=cause[1])
        raise ReadError(Flaw.HEADER_INVALID, message) from error


def require_safe(path: Path, format: str, *, samples: bool = False) -> None:
    """Have the child process walk the whole file. With `samples`, it also unpacks all of them."""
    _walked(path, format, samples)


def damage_in_samples(path: Path, format: str) -> Text | None:
    """Why packed values cannot be read. A copy takes their bytes, and would not tell."""
    try:
        whole = _walked(path, format, True)
    except ReadError as error:
        return error.reason
    return None if whole else say("some samples cannot be unpacked: the file is damaged")


def _walked(path: Path, format: str, samples: bool) -> bool:
    found = path.stat()
    settled = abs(time.time_ns() - found.st_mtime_ns) > _SETTLED_NS
    stamp = (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    check = _outcome if settled else _outcome.__wrapped__
    if isinstance(outcome := check(path.absolute(), format, samples, stamp), ReadError):
        raise ReadError(outcome.flaw, outcome.reason)
    return outcome


@lru_cache(maxsize=4096)
def _outcome(path: Path, format: str, samples: bool, _stamp: object) -> ReadError | bool:
    try:
        return isolated(format, _walk, path, samples)
    except ReadError as error:
        if "cause" in error.reason.values and error.flaw is Flaw.UNREADABLE:
            raise  # an error of the disk, which may pass
        return ReadError(error.flaw, error.reason)


def _walk(path: Path, samples: bool) -> bool:
    """Open every object, and read every attribute, string and index. No link is followed.

    Tell whether all the packed values that were tried could be unpacked.
    """
    whole = True
    most = max(MOST_EXPANSION * path.stat().st_size, ALWAYS_PLAUSIBLE)
    with damage_named(), ExitStack() as stack:
        file = None
        with _tolerated():  # the reader says why a file does not open
            file = stack.enter_context(open_hdf5(stack.enter_context(CheckedFile(path))))
        for name, node in _objects(file["/"].id) if file else ():
            _read_attributes(file, node, samples)
            if isinstance(node, h5py.h5d.DatasetID):
                with _tolerated():
                    try:
                        _read_values(node, most, samples, signal=name == b"data")
                    except OSError:
                        whole &= not _has_known_filters(node)
                        raise
            progress.report()
    return whole


def _has_known_filters(node: Any) -> bool:
    """Values that need a plug-in which is not installed are not damaged."""
    settings = node.get_create_plist()
    codes = [settings.get_filter(index)[0] for index in range(settings.get_nfilters())]
    return bool(codes) and all(map(h5py.h5z.filter_avail, codes))


@contextmanager
def _tolerated() -> Iterator[None]:
    """An ordinary error is harmless, and the reader meets it again if it needs that value."""
    try:
        yield
    except ReadError:
        raise
    except Exception as error:
        if "memory allocation failed" in str(error):  # a runaway that met a limit of the system
            raise ReadError(Flaw.UNREADABLE, OUT_OF_MEMORY) from error


def _objects(root: Any) -> Iterator[tuple[bytes, Any]]:
    seen: set[int] = set()
    pending = [(root, b".")]
    while pending:
        parent, name = pending.pop()
        yield name, (node := h5py.h5o.open(parent, name))
        if isinstance(node, h5py.h5g.GroupID):
            for member, address in _members(node):
                if address not in seen:
                    seen.add(address)
                    pending.append((node, member))


def _members(group: Any) -> list[tuple[bytes, int]]:
    found = []

    def add(name: bytes, link: Any) -> None:
        if link.type == h5py.h5l.TYPE_HARD:
            found.append((name, link.u))

    if group.get_num_objs():
        group.links.iterate(add, info=True)
    return found


def _read_attributes(file: Any, node: Any, every_type: bool) -> None:
    names: list[bytes] = []
    h5py.h5a.iterate(node, names.append)
    for name in names:
        with _tolerated():
            attribute = h5py.h5a.open(node, name)
            dtype, shape = attribute.dtype, attribute.shape
            if shape is not None and (every_type or _is_plain(dtype)):
                values = np.zeros(shape, dtype)
                attribute.read(values, mtype=h5py.h5t.py_create(dtype))
                if not shape and isinstance(values[()], h5py.Reference):
                    h5py.h5r.dereference(values[()], file.id)


def _is_plain(dtype: np.dtype[Any]) -> bool:
    with suppress(ReadError):
        require_plain(dtype)
        return True
    return False


def _read_values(node: Any, most: int, samples: bool, *, signal: bool) -> None:
    """Read all strings, and a first block of packed numbers. Plain numbers are all alike."""
    settings = node.get_create_plist()
    if settings.get_layout() == h5py.h5d.VIRTUAL or settings.get_external_count():
        return
    stored = node.get_storage_size()  # goes through the index of the chunks
    data = h5py.Dataset(node, readonly=True)
    dtype, shape, packed = data.dtype, data.shape, settings.get_nfilters()
    if shape is None or not (samples or _is_plain(dtype)):
        return
    size, chunk = (math.prod(each) * dtype.itemsize for each in (shape, data.chunks or ()))
    if not 0 < size <= most or chunk > _LARGEST_VALUE:
        return
    if not (shape and stored and (packed or dtype.hasobject)):
        data[(0,) * len(shape)]
    elif (row := size // shape[0]) <= _LARGEST_VALUE:
        unit = data.chunks[0] if data.chunks and data.chunks[0] * row <= _LARGEST_VALUE else 1
        step = max(_BLOCK_BYTES // (row * unit), 1) * unit
        whole = samples or dtype.hasobject or size <= _BLOCK_BYTES
        for first in range(0, shape[0] if whole else int(not signal), step):
            data[first : first + step]
            progress.report()
