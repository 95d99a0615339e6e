"""Find the samples at which all channels invert their polarity at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST = 8  # more come from the signal itself, such as a square wave, and are not kept
_CHANNELS = (8, 16)  # the fewest that rule out chance, and the most that are read
_SIDE = 8  # steps before and after, which say how far a sample usually moves
_JUMP, _FIT = 15, 4  # times the usual step's square: least jump, and most misfit of the mirror


class Flips:
    """Finds polarity flips in blocks given in order. `found` holds the first sample after each."""

    def __init__(self, watched: NDArray[np.bool_], zero: NDArray[np.float64]) -> None:
        rows = np.flatnonzero(watched)
        self._rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _CHANNELS[1]), dtype=int)]
        self._zero = zero[self._rows, None]
        self._tail: NDArray[Any] | None = None
        self.found: list[int] = []

    def add(self, first: int, block: NDArray[Any]) -> None:
        if len(self._rows) < _CHANNELS[0] or len(self.found) >= MOST:
            return
        values = block[self._rows]
        if self._tail is not None:
            values, first = np.hstack([self._tail, values]), first - self._tail.shape[1]
        self._tail = values[:, -2 * _SIDE - 1 :].copy()
        with np.errstate(all="ignore"):
            self.found = [*self.found, *(first + self._among(values)).tolist()][:MOST]

    def _among(self, values: NDArray[Any]) -> NDArray[np.intp]:
        above = values > self._zero.astype(values.dtype)
        crossing = (above[:, 1:] != above[:, :-1]).sum(axis=0, dtype=np.uint8)
        places = np.flatnonzero(crossing[_SIDE:-_SIDE] > 0.6 * len(values)) + _SIDE + 1
        before, after = values[:, places - 1] - self._zero, values[:, places] - self._zero
        jump, misfit = ((after - before) ** 2).sum(axis=0), ((after + before) ** 2).sum(axis=0)
        mirrored = jump > 10 * misfit
        places, jump, misfit = places[mirrored], jump[mirrored], misfit[mirrored]
        around = values[:, places[:, None] + np.arange(-_SIDE - 1, _SIDE + 1)].astype(float)
        steps = np.delete((np.diff(around) ** 2).sum(axis=0), _SIDE, axis=1)
        usual = steps.mean(axis=1)
        least = _JUMP * _CHANNELS[1] / len(values)  # fewer channels fit by chance more often
        # A spike that crosses zero comes with other steps of its size.
        alone = (jump > least * usual) & (jump > least / 2 * steps.max(axis=1))
        flips: NDArray[np.intp] = places[alone & (misfit < _FIT * usual)]
        return flips
