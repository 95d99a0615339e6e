"""Runs of one value that are no loss: a square wave, a filter's start, and the fill at the end."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.scan.runs import Runs, lengths

_COVERED = 0.9  # of a recording; the rest may be padding


class Fill(NamedTuple):
    """The most samples that a writer may have added at the end."""

    constant: int  # of one value
    several: int  # of several values, one after another


def square_waves(runs: Runs, samples: int) -> list[int]:
    """The channels that jump to and fro between two values, at regular times."""
    rows = np.flatnonzero(np.bincount(runs["row"], lengths(runs)) >= _COVERED * samples)
    return [row for row in rows.tolist() if _is_square(runs[runs["row"] == row], samples)]


def _is_square(runs: Runs, samples: int) -> bool:
    runs = runs[runs["start"] < _COVERED * samples]
    values, sizes = runs["value"], lengths(runs)
    if len(runs) < 2 or (runs["start"][1:] != runs["stop"][:-1]).any():
        return False
    inner = sizes[1:-1] if len(runs) > 2 else sizes  # the recording cuts into the outer ones
    regular = (np.abs(inner[2:] - inner[:-2]) <= 1).all()
    # Fewer than two cycles could be a dead channel with one glitch, unless their halves are even.
    if len(inner) < 3:
        regular = sizes.max() <= inner.min() + 1
    return bool(regular and (values[2:] == values[:-2]).all())


def padding(holds: Runs, telling: NDArray[np.bool_], samples: int, most: Fill) -> int:
    """How many samples at the end are fill. `telling` marks the holds that are no chance."""
    found, edge = 0, samples
    for count, index in enumerate(range(len(holds) - 1, -1, -1)):
        start, stop = int(holds["start"][index]), int(holds["stop"][index])
        # A value that lasts for one sample is no hold.
        if edge - stop > (not count) or samples - start > most.several:
            break
        if telling[index] and (count or samples - start <= most.constant):
            found = samples - start
        elif count and not telling[index]:
            break
        edge = start
    return found


def start_up(runs: Runs, gentle: NDArray[np.bool_], channels: int, most: int) -> int:
    """How many samples at the start belong to a filter that began at rest.

    `runs` are those that begin with the first sample. The output of such a filter swells, where
    a signal that was lost comes back with a jump; and it is coarse for about as long again.
    """
    stops = runs["stop"][gentle & (runs["stop"] <= most)]
    return 2 * int(stops.max()) if len(stops) > channels / 2 else 0
