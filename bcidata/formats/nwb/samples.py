"""Read a series' samples, unpacking each compressed chunk once."""

import zlib
from collections.abc import Sequence
from concurrent.futures import Executor
from itertools import product
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.isolation import isolated
from bcidata.formats.nwb.hdf5 import Node, opened
from bcidata.formats.nwb.series import Series
from bcidata.formats.transpose import copy_rows
from bcidata.messages import say

# Inflate gzip chunks side by side: HDF5 does one at a time.


_GZIP, _SHUFFLED = [h5py.h5z.FILTER_DEFLATE], [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
_CHUNK_BYTES = (1 << 15, 1 << 24)  # smaller ones do not pay, and larger ones take too much room


def inflated(
    data: Node, filters: list[int], times: range, columns: range, executor: Executor | None = None
) -> NDArray[Any] | None:
    """Columns × times of a dataset that lies as times × columns.

    None leaves it to HDF5, which knows what to make of a chunk that is absent, raw or damaged.
    """
    if data.ndim != 2 or filters not in (_GZIP, _SHUFFLED):
        return None
    shape, dtype = data.chunks, data.dtype
    size = shape[0] * shape[1] * dtype.itemsize
    if not _CHUNK_BYTES[0] <= size <= _CHUNK_BYTES[1] or not _plain(data):
        return None
    rows = np.empty((len(columns), len(times)), dtype)

    def place(corner: tuple[int, ...]) -> bool:
        if (content := _content(data, corner, size)) is None:
            return False
        if filters == _SHUFFLED:
            content = _unshuffled(content, dtype.itemsize)
        top, left = corner[1] - columns.start, corner[0] - times.start
        target = rows[max(top, 0) : top + shape[1], max(left, 0) : left + shape[0]]
        chunk = content.view(dtype).reshape(shape).T[max(-top, 0) :, max(-left, 0) :]
        copy_rows(chunk[: target.shape[0], : target.shape[1]], target)
        return True

    starts = (
        range(span.start - span.start % step, span.stop, step)
        for span, step in zip((times, columns), shape, strict=True)
    )
    corners = list(product(*starts))
    each = executor.map if executor and len(corners) > 1 else map
    placed = list(each(place, corners))  # no thread may outlast the open file
    return rows if all(placed) else None


def _plain(data: Node) -> bool:
    """Whether the stored bits are NumPy's own, with none to spare."""
    return bool(data.id.get_type() == h5py.h5t.py_create(data.dtype))


def _content(data: Node, corner: tuple[int, ...], size: int) -> NDArray[np.uint8] | None:
    unpacker = zlib.decompressobj()
    try:
        skipped, packed = data.id.read_direct_chunk(corner)
        content = unpacker.decompress(packed, size + 1)
    except (OSError, RuntimeError, ValueError, MemoryError, zlib.error):
        return None
    whole = not skipped and unpacker.eof and len(content) == size
    return np.frombuffer(content, np.uint8) if whole else None


def _unshuffled(content: NDArray[np.uint8], width: int) -> NDArray[np.uint8]:
    """The shuffle filter stores the first byte of every value, then every second byte, and on."""
    values = np.empty_like(content)
    for place, plane in enumerate(content.reshape(width, -1)):
        values[place::width] = plane
    return values


_MOST_AHEAD = 2**27  # bytes
_CALL_BYTES = 2**25  # unpacked in one call to the child process
# The child has these filters. Any other may have been registered in this process alone.
_BUILT_IN = {*range(h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SCALEOFFSET + 1), h5py.h5z.FILTER_LZF}


class _Slab(NamedTuple):
    columns: list[int]
    first: int
    values: NDArray[Any]  # channels × time


class Samples:
    """HDF5's own cache ends with the open file, so the rest of a chunk is kept here."""

    def __init__(self, request: Request, series: Series, executor: Executor | None = None) -> None:
        self._request, self._series, self._executor = request, series, executor
        self._ahead: _Slab | None = None

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        if last <= first or not len(channels):
            return np.empty((len(channels), 0), self._series.dtype)
        columns = sorted(set(channels))
        slab = self._ahead
        if slab and slab.columns == columns and 0 <= first - slab.first < slab.values.shape[1]:
            values = slab.values[:, first - slab.first :]
            if (held := first + values.shape[1]) < last:
                values = np.hstack([values, self._load(columns, held, last)])
        else:
            values = self._load(columns, first, last)
        count = last - first
        self._ahead = _Slab(columns, last, values[:, count:]) if values.shape[1] > count else None
        if columns == list(channels):
            whole = values.flags.c_contiguous and values.shape[1] == count
            return values if whole else copy_rows(values[:, :count])
        return values[np.searchsorted(columns, channels), :count]

    def _load(self, columns: list[int], first: int, last: int) -> NDArray[Any]:
        """From `first` to `last`, and on to the end of a compressed chunk."""
        transposed = self._series.transposed
        with opened(self._request, checked=False) as tree:
            data = tree.get(tree.root, f"{self._series.path}/data")
            assert data is not None
            if filters := _filters(data):
                most = _MOST_AHEAD // (len(columns) * data.dtype.itemsize)
                last += min(-last % data.chunks[transposed], most)
            times, span = range(first, min(last, len(data))), range(columns[0], columns[-1] + 1)
            direct = not transposed and len(span) == len(columns)
            try:
                values = inflated(data, filters, times, span, self._executor) if direct else None
                if values is None and filters and _BUILT_IN.issuperset(filters):
                    values = self._unpacked(
                        columns, first, min(last, data.shape[transposed]), data.chunks[transposed]
                    )
                elif values is None:
                    values = _rows(data, columns, slice(first, last), transposed)
            except OSError as error:
                if error.errno:
                    raise
                raise self._damaged(first, last) from error
        return values.astype(self._series.dtype, copy=False)

    def _unpacked(self, columns: list[int], first: int, last: int, chunk: int) -> NDArray[Any]:
        """HDF5's filters trust what they unpack, so they run in the child process."""
        series, parts = self._series, []
        request = Request(self._request.path.absolute(), self._request.within.absolute())
        width = len(series.channels) * series.dtype.itemsize
        step = max(_CALL_BYTES // (width * chunk), 1) * chunk
        for low in range(first - first % step, last, step):
            times = slice(max(low, first), min(low + step, last))
            where = request, series.path, columns, times, series.transposed
            size = max(step * width - _CALL_BYTES, 0)  # where one row of chunks is larger
            if (part := isolated("NWB", _read_rows, *where, size=size)) is None:
                raise self._damaged(first, last)
            parts.append(part)
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _damaged(self, first: int, last: int) -> ReadError:
        message = say(
            "samples {first} to {last} cannot be unpacked: the file is damaged",
            first=first,
            last=min(last, self._series.channels[0].samples),
        )
        return ReadError(Flaw.UNREADABLE, message)


def _read_rows(
    request: Request, path: str, columns: list[int], times: slice, transposed: bool
) -> NDArray[Any] | None:
    """None where the chunks are damaged."""
    with opened(request, checked=False) as tree:
        try:
            return _rows(tree.get(tree.root, f"{path}/data"), columns, times, transposed)
        except OSError as error:
            if error.errno:
                raise
            return None


def _rows(data: Node, columns: list[int], times: slice, transposed: bool) -> NDArray[Any]:
    if data.ndim == 1:
        return np.atleast_2d(data[times])
    # HDF5 picks scattered columns slowly: reading a few more and dropping them is faster.
    span = columns[-1] + 1 - columns[0]
    dense = span <= 2 * len(columns)
    picks = slice(columns[0], columns[-1] + 1) if dense else columns
    values: NDArray[Any] = data[picks, times] if transposed else data[times, picks].T
    return values if len(values) == len(columns) else values[np.subtract(columns, columns[0])]


def _filters(data: Node) -> list[int]:
    properties = data.id.get_create_plist()
    filters = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    for code in filters:
        if not h5py.h5z.filter_avail(code):
            message = say(
                "the samples need the HDF5 filter {code}, which is not installed: "
                "put its plug-in on HDF5_PLUGIN_PATH",
                code=code,
            )
            raise ReadError(Flaw.UNREADABLE, message)
    return filters
