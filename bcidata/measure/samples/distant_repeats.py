"""Repeats from further back than `repeats` searches, found from a bounded sample of places.

A place is chosen by the values that stand there, so a copy has the same places as its original.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

LENGTH = 32  # samples that must agree at each place
_MOST_PLACES = 4096
_FEWEST_MATCHES = 3
_MIX = np.uint32(0x9E3779B1)


class DistantRepeats:
    """Keeps the places with the lowest hashes, and fewer of them as the trace grows."""

    def __init__(self) -> None:
        self._ceiling = 1 << 26  # one place in 64
        self._places: list[tuple[int, int, bytes]] = []  # sample, hash and values

    def add(self, first: int, trace: NDArray[Any]) -> None:
        """Add a page of the trace that starts at sample `first`."""
        if len(trace) <= LENGTH:
            return
        bits = trace.view(f"u{trace.itemsize}")
        short = (bits ^ (bits >> 4 * bits.itemsize)).astype(np.uint32)
        hashes = ((short[:-LENGTH] * _MIX + short[1 : 1 - LENGTH]) * _MIX + short[LENGTH:]) * _MIX
        places = np.flatnonzero(hashes < self._ceiling)
        values = trace[places[:, None] + np.arange(LENGTH)]
        # A level, a slope or a gap is like any other.
        lively = (np.diff(values, 2) != 0).mean(axis=1) > 0.75
        lively &= np.isfinite(values).all(axis=1)
        for place, each in zip(places[lively].tolist(), values[lively], strict=True):
            self._places.append((first + place, int(hashes[place]), each.tobytes()))
        while len(self._places) > _MOST_PLACES:
            self._ceiling //= 2
            self._places = [each for each in self._places if each[1] < self._ceiling]

    def result(self, horizon: int) -> list[tuple[int, int, int]]:
        """Return the start, stop and lag of the repeats from over `horizon` samples back.

        Each reaches from its first matching place to its last, so it is a little too short.
        """
        seen: dict[bytes, int] = {}
        runs: dict[int, list[list[int]]] = defaultdict(list)
        for index, (sample, _, values) in enumerate(self._places):
            lag, seen[values] = sample - seen.get(values, sample), sample
            if lag > horizon:
                if not runs[lag] or index - runs[lag][-1][-1] > _FEWEST_MATCHES:
                    runs[lag].append([])
                runs[lag][-1].append(index)
        return sorted(
            (self._places[run[0]][0], self._places[run[-1]][0] + LENGTH, lag)
            for lag, own in runs.items()
            for run in own
            if len(run) >= _FEWEST_MATCHES
        )
