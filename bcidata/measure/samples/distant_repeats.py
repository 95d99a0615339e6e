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
_WEIGHTS = np.cumprod(np.full(LENGTH, 0x1E3779B97F4A7C15, np.int64))  # they wrap around


class DistantRepeats:
    """Keeps the places with the lowest hashes, and fewer of them as the trace grows."""

    def __init__(self) -> None:
        self._ceiling = 1 << 26  # one place in 64
        self._places = np.empty((0, 3), np.int64)  # sample, hash and a key of the values

    def add(self, first: int, trace: NDArray[Any]) -> None:
        """Add a page of the trace that starts at sample `first`."""
        if len(trace) <= LENGTH:
            return
        bits = trace.view(f"u{trace.itemsize}")
        short = (bits ^ (bits >> 4 * bits.itemsize)).astype(np.uint32)
        hashes = ((short[:-LENGTH] * _MIX + short[1 : 1 - LENGTH]) * _MIX + short[LENGTH:]) * _MIX
        places = np.flatnonzero(hashes < self._ceiling)
        around = places[:, None] + np.arange(LENGTH)
        values = trace[around]
        # A level, a slope or a gap is like any other.
        lively = (np.diff(values, 2) != 0).mean(axis=1) > 0.75
        lively &= np.isfinite(values).all(axis=1)
        keys = short[around].astype(np.int64) @ _WEIGHTS
        new = np.column_stack([first + places, hashes[places], keys])
        self._places = np.concatenate([self._places, new[lively]])
        while len(self._places) > _MOST_PLACES:
            self._ceiling //= 2
            self._places = self._places[self._places[:, 1] < self._ceiling]

    def result(self, horizon: int) -> list[tuple[int, int, int]]:
        """Return the start, stop and lag of the repeats from over `horizon` samples back.

        Each reaches from its first matching place to its last, so it is a little too short.
        """
        samples, keys = self._places[:, 0].tolist(), self._places[:, 2].tolist()
        if len(set(keys)) == len(keys):
            return []
        seen: dict[int, int] = {}
        runs: dict[int, list[list[int]]] = defaultdict(list)
        for index, (sample, key) in enumerate(zip(samples, keys, strict=True)):
            lag, seen[key] = sample - seen.get(key, sample), sample
            if lag > horizon:
                if not runs[lag] or index - runs[lag][-1][-1] > _FEWEST_MATCHES:
                    runs[lag].append([])
                runs[lag][-1].append(index)
        return sorted(
            (samples[run[0]], samples[run[-1]] + LENGTH, lag)
            for lag, own in runs.items()
            for run in own
            if len(run) >= _FEWEST_MATCHES
        )
