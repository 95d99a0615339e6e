"""Scan all samples block by block, on threads, into a summary of bounded size."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from threading import Lock
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bcidata import compiled
from bcidata.measure.samples.repeats import Repeat, Repeats
from bcidata.measure.samples.runs import (
    LONG,
    Levels,
    Runs,
    Stitcher,
    channel_runs,
    frame_runs,
    run_bounds,
    stretches,
)
from bcidata.measure.samples.statistics import SUMS, Binner, Bins, Grid, cell_sums, measure_cells
from bcidata.measure.spectra import Floats

# The measurements on one block.
#
# NumPy lets other threads run during each call, so the calls are few and large.


_BUFFER = 256  # values; NumPy copies rows that are shorter than its buffer before it works on them


@dataclass(frozen=True, slots=True)
class Layout:
    """The properties of the channels that a scan needs."""

    samples: int
    rate: float
    levels: Levels
    watched: NDArray[np.bool_]  # the channels in which runs and repeats are looked for
    dtype: np.dtype[Any]  # of the values in a block
    bits: int | None = None  # of a stored integer, where that is fewer than its type has

    @property
    def grid(self) -> Grid:
        return Grid.of(self.samples, self.rate)

    @property
    def real(self) -> type[Any]:
        """The narrowest float that holds each value exactly."""
        return np.float32 if np.can_cast(self.dtype, "f4") or (self.bits or 64) <= 24 else float


class Block(NamedTuple):
    first: int
    margin: NDArray[Any]  # the last samples before it
    samples: NDArray[Any]  # they start a cell


class Part(NamedTuple):
    """The runs from sample `first` to `last`, counted from the start of the margin before it."""

    first: int
    last: int
    runs: Runs  # of each watched channel
    holds: Runs  # of all at once


class Measured(NamedTuple):
    cells: Floats
    parts: list[Part]
    trace: NDArray[Any]


def measure_block(layout: Layout, block: Block) -> Measured:
    first, margin, samples = block
    last, watched = first + samples.shape[1], layout.watched
    # Only the first few samples are copied beside the margin. They are the margin of the rest.
    seam, middle = np.concatenate([margin, samples[:, :LONG]], axis=1), min(first + LONG, last)
    with np.errstate(all="ignore"):
        np.setbufsize(_BUFFER)  # it ends with the context
        sums, bounds, trace = _measure_rows(layout, samples)
        _, seam_bounds, seam_trace = _measure_rows(layout, seam)
        parts = [Part(first, middle, channel_runs(seam, seam_bounds), frame_runs(seam, watched))]
        if middle < last:
            runs = channel_runs(samples, bounds)
            parts.append(Part(middle, last, runs, frame_runs(samples, watched)))
        else:  # NumPy would add up a lone column in another order
            trace = seam_trace[first - last :]
        return Measured(measure_cells(samples, layout.grid.cell, sums, layout.real), parts, trace)


def _measure_rows(
    layout: Layout, samples: NDArray[Any]
) -> tuple[Floats, NDArray[np.intp], NDArray[Any]]:
    """All that takes every sample: the sums of the cells, the bounds of the runs, and the trace.

    The compiled loop finds the three in each row while it is in the processor's cache.
    """
    cell, watched, levels = layout.grid.cell, layout.watched, layout.levels
    sums = trace = None
    if compiled.takes(samples):
        if layout.real is np.float32:
            sums = np.empty((len(samples), -(-samples.shape[1] // cell), SUMS))
        if samples.dtype.kind == "i":  # a sum of floats depends on their order
            trace = samples[watched.argmax()].copy()
        table = np.column_stack([levels.zero, levels.floor, levels.ceiling]).astype(float)
        found = compiled.kernels.measure_rows(samples, watched, table, cell, sums, trace)
        bounds = np.frombuffer(found, np.intp).reshape(-1, 2)
    else:
        bounds = run_bounds(samples, watched, levels)
    sums = cell_sums(samples, cell, layout.real) if sums is None else sums
    return sums, bounds, _trace(samples, watched) if trace is None else trace


def _trace(samples: NDArray[Any], watched: NDArray[np.bool_]) -> NDArray[Any]:
    """The sum of the watched channels, in which integers may wrap."""
    # One of them counts twice, since an average reference makes the plain sum zero.
    trace: NDArray[Any] = samples[watched.argmax()].copy()
    for top, bottom in zip(*stretches(watched), strict=True):
        trace += samples[top:bottom].sum(axis=0, dtype=samples.dtype)
    return trace


# An ordered `map` on threads.


_BATCH = 2  # items for each task, so that the caller's thread is seldom woken

Item = TypeVar("Item")
Result = TypeVar("Result")


def ordered_map(
    items: Iterator[Item],
    work: Callable[[Item], Result],
    threads: int,
    watch: Callable[[Item], None] = lambda _: None,
) -> Generator[Result, None, None]:
    """Apply `work` to the items on threads, and yield the results in order.

    The threads take turns to draw an item, and each processes its own while it is in the CPU cache.
    Items are drawn in the caller's context, and none is drawn after one has failed. Before `work`,
    `watch` sees them one at a time and in order, while the next is being drawn.
    """
    if threads < 2:
        for item in items:
            watch(item)
            yield work(item)
        return
    numbered, drawing, watching, context = _numbered(items), Lock(), Lock(), copy_context()

    def draw() -> tuple[int, Item] | None:
        with drawing:
            if (drawn := context.run(next, numbered, None)) is None:
                return None
            watching.acquire()  # before the next thread can overtake this one
        try:
            watch(drawn[1])
        finally:
            watching.release()
        return drawn

    def batch() -> dict[int, Result]:
        return {place: work(item) for place, item in islice(iter(draw, None), _BATCH)}

    ready: dict[int, Result] = {}
    due = 0
    with ThreadPoolExecutor(threads) as pool:
        waiting = deque(pool.submit(batch) for _ in range(threads + 1))
        while waiting:
            if found := waiting.popleft().result():
                waiting.append(pool.submit(batch))
            ready |= found
            while due in ready:
                yield ready.pop(due)
                due += 1


def _numbered(items: Iterator[Item]) -> Iterator[tuple[int, Item]]:
    """Enumerate in a generator, which, unlike `enumerate`, stays finished after an error."""
    yield from enumerate(items)


# Evenly spread windows of samples, for measures that need not see them all.


_SECONDS = 4
_COUNT = (4, 32)
_MOST_VALUES = 6_000_000


class Windows:
    """Collects windows that never overlap. A recording shorter than one window is one window."""

    def __init__(self, channels: int, samples: int, rate: float, dtype: np.dtype[Any]) -> None:
        room = _MOST_VALUES // channels
        length = max(min(max(round(_SECONDS * rate), 16), samples, room // _COUNT[0]), 1)
        count = max(min(samples // length, room // length, _COUNT[1]), 1)
        self.starts = (2 * np.arange(count) + 1) * samples // (2 * count) - (length + 1) // 2
        self.starts = np.clip(self.starts, 0, samples - length)
        self.values = np.empty((channels, count, length), dtype)

    def add(self, first: int, block: NDArray[Any]) -> None:
        length = self.values.shape[2]
        last = first + block.shape[1]
        for index, start in enumerate(self.starts.tolist()):
            if first - length < start < last:
                low, high = max(start, first), min(start + length, last)
                part = block[:, low - first : high - first]
                self.values[:, index, low - start : high - start] = part


# Samples at which all channels invert their polarity at once.

MOST_FLIPS = 8  # more come from the signal itself, such as a square wave, and are not kept
_FLIP_CHANNELS = (8, 16)  # the fewest that rule out chance, and the most that are read
_SIDE = 8  # steps before and after, which say how far a sample usually moves
_JUMP, _FIT = 15, 4  # times the usual step's square: least jump, and most misfit of the mirror
_CROSSING = 0.6  # of the channels, which must change their sign
_MIRRORED = 10  # least jump, in times the misfit


class Flips:
    """Finds polarity flips in blocks given in order. `found` holds the first sample after each."""

    def __init__(self, watched: NDArray[np.bool_], zero: NDArray[np.float64]) -> None:
        rows = np.flatnonzero(watched)
        self._rows = rows[
            np.linspace(0, len(rows) - 1, min(len(rows), _FLIP_CHANNELS[1]), dtype=int)
        ]
        self._zero = zero[self._rows, None]
        self._tail: NDArray[Any] | None = None
        self.found: list[int] = []

    def add(self, first: int, block: NDArray[Any]) -> None:
        if len(self._rows) < _FLIP_CHANNELS[0] or len(self.found) >= MOST_FLIPS:
            return
        values, reach = block[self._rows], 2 * _SIDE + 1
        tail = values[:, :0] if self._tail is None else self._tail
        seam = np.hstack([tail, values[:, :reach]])  # for the places that the block lacks a side of
        self._tail = np.hstack([tail, values[:, -reach:]])[:, -reach:]
        with np.errstate(all="ignore"):
            for start, part in (first - tail.shape[1], seam), (first, values):
                self.found = [*self.found, *(start + self._among(part)).tolist()][:MOST_FLIPS]

    def _among(self, values: NDArray[Any]) -> NDArray[np.intp]:
        mirrors = self._mirrors(values)
        places: NDArray[np.intp] = mirrors[(mirrors > _SIDE) & (mirrors < values.shape[1] - _SIDE)]
        if not len(places):
            return places
        jump, misfit = self._distances(values, places)
        around = values[:, places[:, None] + np.arange(-_SIDE - 1, _SIDE + 1)].astype(float)
        steps = np.delete((np.diff(around) ** 2).sum(axis=0), _SIDE, axis=1)
        usual = steps.mean(axis=1)
        least = _JUMP * _FLIP_CHANNELS[1] / len(values)  # fewer channels fit by chance more often
        # A spike that crosses zero comes with other steps of its size.
        alone = (jump > least * usual) & (jump > least / 2 * steps.max(axis=1))
        flips: NDArray[np.intp] = places[alone & (misfit < _FIT * usual)]
        return flips

    def _mirrors(self, values: NDArray[Any]) -> NDArray[np.intp]:
        """The samples that are about the mirror image of the one before."""
        most = _CROSSING * len(values)
        if compiled.takes(values):
            found = compiled.kernels.find_mirrors(values, self._zero[:, 0], most, _MIRRORED)
            return np.frombuffer(found, np.intp)
        above = values > self._zero.astype(values.dtype)
        crossing = (above[:, 1:] != above[:, :-1]).sum(axis=0, dtype=np.uint8)
        places = np.flatnonzero(crossing > most) + 1
        jump, misfit = self._distances(values, places)
        mirrors: NDArray[np.intp] = places[jump > _MIRRORED * misfit]
        return mirrors

    def _distances(self, values: NDArray[Any], places: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """The squared distance of each from the sample before, and from that one's mirror image."""
        before, after = values[:, places - 1] - self._zero, values[:, places] - self._zero
        return ((after - before) ** 2).sum(axis=0), ((after + before) ** 2).sum(axis=0)


# The scan.


BLOCK_BYTES = 1 << 22  # doubled for two threads, which otherwise wait on the GIL
_MOST_THREADS = 4  # reading and hashing go in order, and cannot feed more

Read = Callable[[int, int], NDArray[Any]]
OnBlock = Callable[[NDArray[Any]], None]


@dataclass(frozen=True, slots=True)
class Summary:
    """The result of a scan, in stored values and sample indices."""

    layout: Layout
    bins: Bins
    windows: NDArray[Any]  # channels × windows × samples
    window_starts: NDArray[np.int64]
    runs: Runs  # of one value in one channel
    holds: Runs  # in which no watched channel changes
    repeats: list[Repeat]
    crowded: NDArray[np.bool_]  # the channels that had more runs than are kept
    generated: bool  # whether the signal is exactly periodic, as only a generator's is
    beyond: NDArray[np.bool_]  # the channels that pass through an end of their declared range
    flips: list[int]  # the samples at which all watched channels change their sign


def sweep(read: Read, layout: Layout, threads: int = 1, on_block: OnBlock | None = None) -> Summary:
    """Measure all samples.

    `read(first, last)` is called in order, by one thread at a time. So is `on_block`, with what
    was read.
    """
    channels, grid = len(layout.watched), layout.grid
    _keep_freed_memory()
    size = BLOCK_BYTES * (2 if threads == 2 else 1)  # more threads would take too much memory
    step = max(size // (channels * layout.dtype.itemsize * grid.cell), 1) * grid.cell
    firsts = range(0, grid.samples, step)
    binner, repeats = Binner(channels, grid), Repeats()
    runs, holds = Stitcher(channels, grid.samples), Stitcher(1, grid.samples)
    windows = Windows(channels, grid.samples, layout.rate, layout.dtype)
    flips = Flips(layout.watched, layout.levels.zero)
    margin = np.empty((channels, 0), layout.dtype)

    def fetch(first: int) -> Block:
        nonlocal margin
        samples = np.ascontiguousarray(read(first, min(first + step, grid.samples)))
        block, margin = Block(first, margin, samples), samples[:, -LONG:].copy()
        return block

    def watch(block: Block) -> None:
        if on_block:
            on_block(block.samples)
        windows.add(block.first, block.samples)
        flips.add(block.first, block.samples)

    threads = min(threads, _MOST_THREADS, len(firsts))
    results = ordered_map(map(fetch, firsts), partial(measure_block, layout), threads, watch)
    with closing(results), np.errstate(all="ignore"):
        for found in results:
            binner.add(found.cells)
            for part in found.parts:
                runs.add(part.first, part.last, part.runs)
                holds.add(part.first, part.last, part.holds)
            if layout.watched.any():
                repeats.add(found.trace)
        bins, kept = binner.result(), (runs.result(), holds.result(), repeats.result())
    declared, levels = layout.levels, layout.levels.kept_to(bins.low, bins.high)
    beyond = (levels.floor < declared.floor) | (levels.ceiling > declared.ceiling)
    layout, flags = replace(layout, levels=levels), (runs.crowded, repeats.generated, beyond)
    return Summary(layout, bins, windows.values, windows.starts, *kept, *flags, flips.found)


def _keep_freed_memory() -> None:
    """Once it has seen a large array freed, glibc stops giving smaller ones back to the system.

    Fetching their pages anew for each block would cost as much as reading the file.
    """
    np.empty(30 << 20, np.uint8)
