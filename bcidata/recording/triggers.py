"""Events from a channel that holds trigger codes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.recording.types import Event, Origin

# A channel is analog, and holds no codes, if it changes more often than every fourth sample.
_ANALOG_SHARE = 0.25
_ANALOG_CHANGES = 64  # fewer prove nothing
MAX_CHANGES = 2_000_000  # more than this is taken for analog too, which bounds the memory


def trigger_events(blocks: Iterable[NDArray[np.integer[Any]]], rate: float) -> list[Event]:
    """An event wherever the channel takes a new code, timed from its first sample.

    Bits that are set throughout are idle lines, and no part of any code. A level that is
    already there at the first sample began at an unknown time, and is no event.
    """
    runs = _runs(blocks)
    if runs is None:
        return []
    edges, codes = runs
    codes &= ~np.bitwise_and.reduce(codes)
    steps = _steps(codes, np.diff(edges))
    edges[steps + 1] = edges[steps]
    wanted = codes != 0
    wanted[0] = wanted[steps] = False
    return [
        Event(sample / rate, 0.0, str(code), Origin.TRIGGER)
        for sample, code in zip(edges[:-1][wanted].tolist(), codes[wanted].tolist(), strict=True)
    ]


def _runs(
    blocks: Iterable[NDArray[np.integer[Any]]],
) -> tuple[NDArray[np.int64], NDArray[np.int64]] | None:
    """The edges of the runs of one value, and those values. None if there are no codes."""
    edges: list[NDArray[Any]] = []
    values: list[NDArray[Any]] = []
    samples = changes = 0
    for block in blocks:
        if not len(block):
            continue
        starts = np.flatnonzero(block[1:] != block[:-1]) + 1
        if not values or int(block[0]) != values[-1][-1]:
            starts = np.concatenate(([0], starts))
        if len(starts):
            edges.append(starts + samples)
            values.append(block[starts].astype(np.int64))
        samples += len(block)
        changes += len(starts)
        if changes > MAX_CHANGES:
            return None
    if not values or changes > max(_ANALOG_CHANGES, _ANALOG_SHARE * samples):
        return None
    return np.concatenate([*edges, [samples]]), np.concatenate(values)


def _steps(codes: NDArray[np.int64], lengths: NDArray[np.int64]) -> NDArray[np.intp]:
    """The runs that are one sample taken while the port's lines were still switching.

    Such a sample lies between two steady codes, and each of its bits is as in one of them.
    """
    before, code, after = codes[:-2], codes[1:-1], codes[2:]
    steady = (lengths > 1) | (codes == 0)
    between = (code ^ before) & (code ^ after) == 0
    return np.flatnonzero(~steady[1:-1] & steady[:-2] & steady[2:] & between) + 1
