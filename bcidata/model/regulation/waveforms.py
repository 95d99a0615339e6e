"""The five waveforms of ZGCSC 5.2.5b, and their sum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bcidata.measure import waveforms
from bcidata.measure.spectra import Floats
from bcidata.model.regulation.limits import PULSE_DUTY

# Each takes the position in its cycle, from 0 up to 1.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "dc": np.ones_like,
    "sine": lambda turn: np.sin(math.tau * turn),
    "cosine": lambda turn: np.cos(math.tau * turn),
    "triangle": lambda turn: 4 * np.abs((turn - 0.25) % 1 - 0.5) - 1,
    "pulse": lambda turn: np.where(turn < PULSE_DUTY, 1.0, 0.0),
}


@dataclass(frozen=True, slots=True)
class Waveform:
    """One term of a channel's sum, with the field names of ZGCSC 9.1.2."""

    mode: str  # dc, sine, cosine, triangle or pulse
    amp: float  # µA from zero to the peak, of either sign
    frq: float = 0.0  # Hz; 0 for dc


Sum = tuple[Waveform, ...]  # one channel's output; empty if it is off


def sample(terms: Sequence[Waveform], times: Floats) -> Floats:
    """Return the sum in µA at `times` in seconds. Every cycle is counted from time zero."""
    total = np.zeros(len(times))
    for term in terms:
        # Rounded, so that a sample on a pulse's edge always falls on the same side.
        total += term.amp * SHAPES[term.mode](np.round(term.frq * times, 9) % 1)
    return total


def peak(terms: Sequence[Waveform]) -> float:
    """Return a bound in µA that the sum never passes, between its samples too."""
    return waveforms.peak([waveforms.Wave(term.mode, term.amp, term.frq) for term in terms])
