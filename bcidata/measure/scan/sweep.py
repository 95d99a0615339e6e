"""The pass itself: blocks in, one bounded summary out."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.scan.bins import Binner, Bins
from bcidata.measure.scan.blocks import Block, Layout, measure_block
from bcidata.measure.scan.flips import Flips
from bcidata.measure.scan.relay import relay
from bcidata.measure.scan.repeats import Repeat, Repeats
from bcidata.measure.scan.runs import LONG, Runs, Stitcher
from bcidata.measure.scan.windows import Windows

BLOCK_BYTES = 1 << 23  # twice that on two threads, which else wait for each other in Python
_MOST_THREADS = 4  # reading and hashing go in order, and cannot feed more

Read = Callable[[int, int], NDArray[Any]]


@dataclass(frozen=True, slots=True)
class Summary:
    """What is left of the samples, in stored values and counted in samples."""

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


def sweep(read: Read, layout: Layout, threads: int = 1) -> Summary:
    """Measure all samples. `read(first, last)` is called in order, by one thread at a time."""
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
        windows.add(first, samples)
        flips.add(first, samples)
        block, margin = Block(first, margin, samples), samples[:, -LONG:].copy()
        return block

    threads = min(threads, _MOST_THREADS, len(firsts))
    results = relay(map(fetch, firsts), partial(measure_block, layout), threads)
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
