"""Read parts of the data records, a bounded piece at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import FileIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata import compiled
from bcidata.errors import Flaw, ReadError
from bcidata.formats.binary import buffer_for
from bcidata.formats.edf.layout import Layout, Signal
from bcidata.messages import say
from bcidata.recording.recording import OnBytes

BLOCK_BYTES = 1 << 21
_SEEK_BYTES = 4096  # reading through fewer bytes than this is quicker than seeking past them


class _ObservedFile(FileIO):
    def __init__(self, path: Path, on_bytes: OnBytes) -> None:
        super().__init__(path)
        self._on_bytes = on_bytes

    def readinto(self, buffer: Any) -> int:
        position, count = self.tell(), super().readinto(buffer)
        self._on_bytes(str(self.name), position, buffer[:count])
        return count


@contextmanager
def opened(path: Path, on_bytes: OnBytes | None = None) -> Iterator[FileIO]:
    """The file, unbuffered so that nothing is read ahead. Errors name it."""
    try:
        with _ObservedFile(path, on_bytes) if on_bytes else FileIO(path) as file:
            yield file
    except OSError as error:
        raise ReadError.from_os(error, path.name) from error
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, path.name) from None


def read_samples(
    file: FileIO, layout: Layout, signals: Sequence[Signal], first: int, last: int
) -> NDArray[Any]:
    """Stored integers, a row for each of `signals`, which have one rate."""
    dtype = np.int32 if layout.sample_bytes == 3 else np.int16
    rows = np.empty((len(signals), last - first), dtype)
    if not rows.size:
        return rows
    size = signals[0].samples * layout.sample_bytes
    offsets = [signal.offset for signal in signals]
    span = max(offsets) - min(offsets) + size
    if span <= min(BLOCK_BYTES, max(_SEEK_BYTES, 4 * size * len(signals))):
        _fill_rows(file, layout, signals, first, rows)
    else:  # too much lies between them
        for row, signal in enumerate(signals):
            _fill_rows(file, layout, [signal], first, rows[row : row + 1])
    return rows


def read_texts(file: FileIO, layout: Layout, signal: Signal) -> Iterator[bytes]:
    """The bytes of an annotation signal in each record, without the NULs that pad them."""
    size = signal.samples * layout.sample_bytes
    stride = _stride(layout, size)
    step = max(1, BLOCK_BYTES // 8 // stride)  # as objects, short texts take far more room
    for record in range(0, layout.records, step):
        count = min(step, layout.records - record)
        buffer = _read_strips(file, layout, record, count, signal.offset, size)
        yield from np.ndarray(count, f"S{size}", buffer, 1, (stride,)).tolist()


def _fill_rows(
    file: FileIO, layout: Layout, signals: Sequence[Signal], first: int, rows: NDArray[Any]
) -> None:
    width, samples = layout.sample_bytes, signals[0].samples
    offsets = np.array([signal.offset for signal in signals])
    low, spread = int(offsets.min()), int(np.ptp(offsets))
    # Signals that follow one another in the record are copied in one go.
    apart = np.flatnonzero(offsets[1:] - offsets[:-1] != samples * width) + 1
    neighbours = list(pairwise([0, *apart.tolist(), len(signals)]))
    done = 0
    while left := rows.shape[1] - done:
        # Either whole records, or a part of one.
        record, skipped = divmod(first + done, samples)
        length = min(samples - skipped, left, BLOCK_BYTES // width)
        size = spread + length * width
        stride = _stride(layout, size)
        count = max(1, min(left // samples, BLOCK_BYTES // stride)) if length == samples else 1
        buffer = _read_strips(file, layout, record, count, low + skipped * width, size)
        for top, bottom in neighbours:
            shape, start = (bottom - top, count, length), signals[top].offset - low
            target = rows[top:bottom, done : done + count * length].reshape(shape)
            _decode(buffer, start, (samples * width, stride, width), target)
        done += count * length


def _decode(
    buffer: NDArray[np.uint8], start: int, strides: tuple[int, int, int], out: NDArray[Any]
) -> None:
    """Fill signals × records × samples from the bytes that follow the one at `start`."""
    if strides[2] == 2:
        out[:] = np.ndarray(out.shape, "<i2", buffer, start + 1, strides)
    elif compiled.IN_USE:
        shape = (*out.shape[:2], 3 * out.shape[2])
        octets = np.ndarray(shape, np.uint8, buffer, start + 1, (*strides[:2], 1))
        compiled.kernels.widen_24_bits(octets, out)
    else:  # take the byte before each sample too: shifting it out extends the sign
        out[:] = np.ndarray(out.shape, "<i4", buffer, start, strides)
        out >>= 8


def _stride(layout: Layout, size: int) -> int:
    """How far apart `_read_strips` puts strips of `size` bytes."""
    return layout.record_bytes if layout.record_bytes - size < _SEEK_BYTES else size


def _read_strips(
    file: FileIO, layout: Layout, record: int, count: int, offset: int, size: int
) -> NDArray[np.uint8]:
    """One spare byte, then the `size` bytes at `offset` of each of `count` records."""
    stride = _stride(layout, size)
    start = layout.position(record) + offset
    buffer = buffer_for(start - 1, 1 + (count - 1) * stride + size)
    view = buffer.data[1:]
    if stride == layout.record_bytes:
        _read_into(file, start, view)
    else:
        for index in range(count):
            strip = view[index * size : (index + 1) * size]
            _read_into(file, start + index * layout.record_bytes, strip)
    return buffer


def _read_into(file: FileIO, position: int, view: memoryview) -> None:
    file.seek(position)
    rest = view
    while (count := file.readinto(rest)) < len(rest):
        if not count:
            raise ReadError(Flaw.TRUNCATED, say("the file has become shorter since it was opened"))
        rest = rest[count:]
