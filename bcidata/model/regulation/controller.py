"""When to regulate and with which waveforms (ZGCSC 5.2.5). It leaves the limits to `safety`."""

import math
from collections.abc import Sequence

import numpy as np

from bcidata.measure.spectra import Floats
from bcidata.model.regulation import limits
from bcidata.model.regulation.waveforms import Sum, Waveform

_MOVES = (1, 0), (0, 1), (-1, 0), (0, -1)  # in steps of amplitude and of frequency


def direction(vector: Floats) -> Floats | None:
    """Return the vector at unit length, or None if it is zero or not finite."""
    largest = np.abs(vector).max(initial=0)
    if not 0 < largest < math.inf:
        return None
    scaled: Floats = vector / largest  # whose squares neither overflow nor all vanish
    return scaled / math.sqrt(scaled @ scaled)


class Controller:
    """Perturb and observe: step the parameters at each negative bias, and hold them otherwise.

    A step that is followed by another negative bias did not help, so the next kind is tried.
    """

    def __init__(self, goal: Floats, strongest: Sequence[Sequence[Waveform]]) -> None:
        self.goal = goal  # of unit length
        self._strongest = [tuple(terms) for terms in strongest]
        self.similarity = self.bias = math.nan
        self.settled = False  # the band was reached, and has not been clearly left
        self.rest()

    def rest(self) -> None:
        """End the output. The next one begins at the lowest amplitude."""
        self._level = self._shift = self._move = 0
        self._just_moved = False

    def update(self, vector: Floats) -> None:
        unit = direction(vector)
        similarity = math.nan if unit is None else float(np.clip(unit @ self.goal, -1, 1))
        # Rounded, so that the last digit of a float neither adjusts nor misses the band.
        similarity = round(similarity, 12)
        self.similarity, self.bias = similarity, similarity - self.similarity
        if unit is not None:
            self.settled = similarity >= (limits.RESUME_BELOW if self.settled else limits.BAND_FROM)
        if unit is None or self.settled:
            self.rest()
        elif self.bias < 0:
            self._adjust()
        else:
            self._just_moved = False

    def request(self) -> list[Sum]:
        """Return each channel's waveforms, which no limit has been applied to."""
        return [tuple(map(self._scaled, each)) if self._level else () for each in self._strongest]

    def _adjust(self) -> None:
        if not self._level:
            self._level = 1
            return
        first = self._move + self._just_moved
        for move in (each % len(_MOVES) for each in range(first, first + len(_MOVES))):
            level, shift = self._level + _MOVES[move][0], self._shift + _MOVES[move][1]
            possible = (
                1 <= level <= limits.AMPLITUDE_LEVELS and abs(shift) <= limits.FREQUENCY_SHIFTS
            )
            if possible and (level != self._level or self._is_periodic()):
                self._level, self._shift, self._move, self._just_moved = level, shift, move, True
                return

    def _is_periodic(self) -> bool:
        return any(term.mode != "dc" for terms in self._strongest for term in terms)

    def _scaled(self, term: Waveform) -> Waveform:
        shifted = term.frq * (1 + self._shift * limits.FREQUENCY_SHIFT)
        if limits.LOWEST_HZ <= term.frq <= limits.HIGHEST_HZ:  # a shift is no cause for an alarm
            shifted = min(max(shifted, limits.LOWEST_HZ), limits.HIGHEST_HZ)
        return Waveform(term.mode, term.amp * self._level / limits.AMPLITUDE_LEVELS, shifted)
