"""Statistics of each channel in each bin of time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.spectra import Floats

# Cells: about one second of each channel, measured independently.


SUMS, STATISTICS = 5, 8
LOW, HIGH, MEAN, SQUARES, STEPS, INVALID, FIRST, LAST = range(STATISTICS)
_TILE_VALUES = 1 << 19  # turned into floats at a time, to stay in the cache
# `vecdot` lets other threads run only if it has over 500 results, so cells are cut into pieces.
_PIECE = 512  # values at most
_ALIGNMENT = 64  # bytes; vector instructions are slower across the lines of the cache
_SMOOTH = 1e-3  # steps' squares over the values', below which rounding could reach 0.1% of them


def measure_cells(samples: NDArray[Any], cell: int, sums: Floats, real: type[Any]) -> Floats:
    """Statistics × channels × cells, from what `cell_sums` gives. The last cell may be short."""
    own = np.split(sums, [samples.shape[1] // cell], axis=1)
    parts = zip(_cells(samples, cell), own, strict=True)
    return np.concatenate([_measure(*part, real) for part in parts if part[0].size], axis=2)


def cell_sums(samples: NDArray[Any], cell: int, real: type[Any]) -> Floats:
    """Channels × cells × SUMS: the lowest and highest value, and three sums of the centred values.

    They are the plain sum, that of the squares, and that of adjacent products, taken in `real`.
    Their rounding reaches the last digit of findings, so the compiled loop takes the same steps.
    """
    parts = _cells(samples, cell)
    return np.concatenate([_sums(part, np.dtype(real)) for part in parts if part.size], axis=1)


def _cells(samples: NDArray[Any], cell: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The whole cells and the short one, each as channels × cells × samples."""
    whole = samples.shape[1] // cell * cell
    return samples[:, :whole].reshape(len(samples), -1, cell), samples[:, None, whole:]


def _measure(cells: NDArray[Any], sums: Floats, real: type[Any]) -> Floats:
    count, out = cells.shape[2], np.zeros((STATISTICS, *cells.shape[:2]))
    out[FIRST], out[LAST] = cells[:, :, 0], cells[:, :, -1]
    out[LOW], out[HIGH], total, squares, neighbours = sums.transpose(2, 0, 1)
    anchor = _anchor(out[LOW], out[HIGH], out[FIRST])
    out[MEAN] = anchor + total / count
    out[SQUARES] = np.maximum(squares - total * total / count, 0)
    # The sum of (b - a)² follows from those of a² and of a·b, with no pass over the differences.
    out[STEPS] = 2 * (squares - neighbours) - ((out[FIRST:] - anchor) ** 2).sum(axis=0)
    if (smooth := out[STEPS] < _SMOOTH * squares).any():
        steps = np.diff(cells[smooth].astype(real, copy=False))
        out[STEPS][smooth] = np.vecdot(steps, steps)
    if not np.isfinite(total).all():
        out[INVALID] = count - np.isfinite(cells).sum(axis=2)
    return out


def _anchor(low: Floats, high: Floats, first: NDArray[Any]) -> Floats:
    """A large offset is subtracted first, or rounding would swamp the signal in the squares."""
    return np.where(np.maximum(low, -high) > high - low, first, 0)


def _sums(cells: NDArray[Any], real: np.dtype[Any]) -> Floats:
    channels, across, count = cells.shape
    pieces, line = -(-count // _PIECE), _ALIGNMENT // real.itemsize
    piece = -(-count // (pieces * line)) * line
    height = min(max(_TILE_VALUES // (across * pieces * piece), 1), channels)
    room = _aligned((height, across, pieces * piece + line), real)
    room[:, :, count:] = 0  # which adds nothing to any sum
    here, ahead = (
        room[:, :, lag : lag + pieces * piece].reshape(height, across, pieces, piece)
        for lag in (0, 1)
    )
    sums, ones = np.zeros((3, channels, across, pieces), real), np.ones((1, piece), real)
    found = np.empty((channels, across, SUMS))
    for top in range(0, channels, height):
        rows, used = slice(top, top + height), slice(channels - top)
        _centre_cells(cells[rows], room[used, :, :count], found[rows])
        for out, factors in zip(sums, (ones, here[used], ahead[used]), strict=True):
            np.vecdot(here[used], factors, out=out[rows])
    found[:, :, 2:] = sum(sums.transpose(3, 1, 2, 0), np.zeros((channels, across, 3)))
    return found


def _centre_cells(cells: NDArray[Any], out: NDArray[Any], found: Floats) -> None:
    found[:, :, 0], found[:, :, 1] = cells.min(axis=2), cells.max(axis=2)
    anchor = _anchor(found[:, :, 0], found[:, :, 1], cells[:, :, 0]).astype(out.dtype)
    out[:] = cells
    if (distant := np.count_nonzero(anchor)) > anchor.size // 4:
        out -= anchor[:, :, None]
    elif distant:  # the same, and quicker for a few
        far = anchor.nonzero()
        out[far] -= anchor[far][:, None]


def _aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    room = np.empty((size := math.prod(shape)) + _ALIGNMENT, dtype)
    return room[-room.ctypes.data % _ALIGNMENT // dtype.itemsize :][:size].reshape(shape)


# Bins: whole numbers of cells.


MOST_BINS = 512
_CELLS_AT_ONCE = 1 << 13  # of all channels together
_CELL_SAMPLES = (16, 4096)  # the upper bound keeps sums in single precision accurate


@dataclass(frozen=True, slots=True)
class Grid:
    """Cells of about a second, and bins of a whole number of cells. The last may be short."""

    samples: int
    cell: int
    bin: int

    @classmethod
    def of(cls, samples: int, rate: float) -> "Grid":
        cell = min(max(round(rate), _CELL_SAMPLES[0]), _CELL_SAMPLES[1])
        return cls(samples, cell, cell * -(-samples // (cell * MOST_BINS)))

    @property
    def edges(self) -> NDArray[np.int64]:
        return np.append(np.arange(0, self.samples, self.bin), self.samples)


@dataclass(frozen=True, slots=True)
class Bins:
    """Each statistic is channels × bins, and NaN in a bin where a sample is not finite."""

    edges: NDArray[np.int64]  # the first sample of each bin, and then the number of samples
    low: Floats
    high: Floats
    mean: Floats
    rms: Floats  # about the bin's mean
    step: Floats  # RMS of each sample's difference from the one before; 0 for the very first
    invalid: NDArray[np.int64]  # how many samples are NaN or infinite

    def scaled(self, gains: Floats, offsets: Floats) -> "Bins":
        gain, offset = gains[:, None], offsets[:, None]
        ends = self.low * gain + offset, self.high * gain + offset
        mean, size = self.mean * gain + offset, np.abs(gain)
        low, high = np.minimum(*ends), np.maximum(*ends)
        return Bins(self.edges, low, high, mean, self.rms * size, self.step * size, self.invalid)


class Binner:
    """Collects cells in order, and sums them into bins, several bins at a time."""

    def __init__(self, channels: int, grid: Grid) -> None:
        self._grid, self._size = grid, grid.bin // grid.cell  # cells in a bin
        self._sums = np.zeros((INVALID + 1, len(grid.edges) - 1, channels))
        room = max(_CELLS_AT_ONCE // (self._size * channels), 1) * self._size
        self._cells = np.empty((STATISTICS, room, channels))
        self._place = self._held = 0
        self._before: Floats | None = None  # the last sample of the cells so far

    def add(self, cells: Floats) -> None:
        before = cells[FIRST, :, :1] if self._before is None else self._before
        entries = cells[FIRST] - np.concatenate([before, cells[LAST, :, :-1]], axis=1)
        cells[STEPS] += entries * entries
        self._before, rest = cells[LAST, :, -1:], cells.transpose(0, 2, 1)
        while count := min(rest.shape[1], self._cells.shape[1] - self._held):
            self._cells[:, self._held : self._held + count] = rest[:, :count]
            self._held, rest = self._held + count, rest[:, count:]
            if self._held == self._cells.shape[1]:
                self._close_held()

    def _close_held(self) -> None:
        """Sum the whole bins, and then the short one in which the recording may end."""
        grid, channels = self._grid, self._cells.shape[2]
        left = grid.samples - self._place * grid.bin
        whole = min(self._held // self._size, left // grid.bin) * self._size
        self._close(self._cells[:, :whole].reshape(STATISTICS, -1, self._size, channels), grid.bin)
        if whole < self._held:
            self._close(self._cells[:, None, whole : self._held], left % grid.bin)
        self._held = 0

    def _close(self, cells: Floats, samples: int) -> None:
        """Sum statistics × bins × cells × channels, where each bin has so many samples."""
        first, size = self._place, self._grid.cell
        self._place += cells.shape[1]
        sums = self._sums[:, first : self._place]
        counts = np.minimum(samples - np.arange(0, samples, size), size)[:, None]
        sums[LOW], sums[HIGH] = cells[LOW].min(axis=1), cells[HIGH].max(axis=1)
        shifts = cells[MEAN] - cells[MEAN, :, :1]  # so that a level signal has no variance at all
        shift = (shifts * counts).sum(axis=1) / samples
        sums[MEAN] = cells[MEAN, :, 0] + shift
        sums[SQUARES:] = cells[SQUARES:FIRST].sum(axis=2)
        sums[SQUARES] += ((shifts - shift[:, None]) ** 2 * counts).sum(axis=1)

    def result(self) -> Bins:
        self._close_held()
        edges = self._grid.edges
        sums = np.ascontiguousarray(self._sums.transpose(0, 2, 1)) + 0.0  # no zero has a sign
        invalid = sums[INVALID].astype(np.int64)
        sums[~np.isfinite(sums) | (invalid > 0)] = np.nan
        rms, step = np.sqrt(sums[SQUARES:INVALID] / np.diff(edges))
        return Bins(edges, sums[LOW], sums[HIGH], sums[MEAN], rms, step, invalid)
