"""The limits of ZGCSC 10.3: the clamp on every output, and the latch that keeps it off."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from bcidata.errors import UsageError
from bcidata.messages import Text, say
from bcidata.model.regulation import limits
from bcidata.model.regulation.waveforms import SHAPES, Sum, Waveform, peak


class StartRefused(UsageError):
    """The output may not be started yet. The message says why."""


class Clamped(NamedTuple):
    terms: Sum
    requested_ua: float  # the peak of the valid terms, before the clamp
    alarms: tuple[Text, ...]


def clamp(requested: Sequence[Waveform]) -> Clamped:
    """Bring one channel's waveforms within the limits and onto the steps (10.3a, 8.2.1).

    A sum that is too high is scaled down as a whole. An invalid term is left out, since no value
    is nearest to it. Each change but the rounding to steps gives an alarm.
    """
    valid = [term for term in requested if _is_valid(term)]
    terms = [_within_range(term) for term in valid[: limits.MOST_WAVEFORMS]]
    asked = peak(terms)
    alarms = tuple(_alarms(requested, valid, asked))
    # Terms that cancel have a low peak, but each of them has to be within the range too.
    largest = max([limits.PEAK_UA, *(abs(term.amp) for term in terms)])
    terms = _scaled(terms, limits.PEAK_UA / largest, round)
    while (highest := peak(terms)) > limits.PEAK_UA:  # rounding can raise it again
        terms = _scaled(terms, limits.PEAK_UA / highest, math.trunc)
    return Clamped(tuple(term for term in terms if term.amp), asked, alarms)


def _is_valid(term: Waveform) -> bool:
    periodic = term.mode in SHAPES and 0 <= term.frq < math.inf
    return math.isfinite(term.amp) and (term.mode == "dc" or periodic)


def _within_range(term: Waveform) -> Waveform:
    if term.mode == "dc":
        return replace(term, frq=0.0)
    steps = round(min(max(term.frq, limits.LOWEST_HZ), limits.HIGHEST_HZ) / limits.STEP_HZ)
    return replace(term, frq=round(steps * limits.STEP_HZ, 6))


def _scaled(terms: list[Waveform], factor: float, whole: Callable[[float], int]) -> list[Waveform]:
    step = limits.STEP_UA
    return [replace(term, amp=whole(term.amp * factor / step) * step) for term in terms]


def _alarms(requested: Sequence[Waveform], valid: list[Waveform], asked: float) -> Iterator[Text]:
    if len(valid) < len(requested):
        yield say("a waveform with an invalid mode, amplitude or frequency was left out")
    if len(valid) > limits.MOST_WAVEFORMS:
        yield say("only the first {count} waveforms were kept", count=limits.MOST_WAVEFORMS)
    low, high = limits.LOWEST_HZ, limits.HIGHEST_HZ
    if any(term.mode != "dc" and not low <= term.frq <= high for term in valid):
        yield say("a frequency was brought within {low:g}–{high:g} Hz", low=low, high=high)
    if asked > limits.PEAK_UA or any(abs(term.amp) > limits.PEAK_UA for term in valid):
        yield say("the amplitude was cut to a peak of {limit:g} µA", limit=limits.PEAK_UA)


def current_fault(microamps: float) -> Text | None:
    if not math.isfinite(microamps):
        return say("the current cannot be read")
    if abs(microamps) >= limits.STOP_UA:
        return say("the current is {limit:g} µA or more", limit=limits.STOP_UA)
    return None


def impedance_fault(kilohms: float) -> Text | None:
    if not kilohms >= 0:
        return say("the impedance cannot be read")
    if kilohms >= limits.STOP_KOHM:
        return say("the impedance is {limit:g} kΩ or more", limit=limits.STOP_KOHM)
    return None


class Interlock:
    """Whether there may be any output. It starts off, and only `start` turns it on."""

    def __init__(self) -> None:
        self.running = False
        self.cause: Text | None = None  # of the latched stop; None after an ordinary one
        self._faults: dict[tuple[str, str], Text] = {}  # by channel and quantity, while they last
        self._stopped_at = -math.inf

    def stop(self, time: float, cause: Text | None = None) -> None:
        if self.running or cause:
            self._stopped_at = time
        self.running, self.cause = False, self.cause or cause

    def note(self, time: float, channel: str, quantity: str, fault: Text | None) -> Text | None:
        """Take the verdict on one reading, and stop for a fault. Return it, if it is a new one."""
        before = self._faults.pop((channel, quantity), None)
        if fault is None:
            return None
        cause = self._faults[channel, quantity] = say(
            "{channel}: {fault}", channel=channel, fault=fault
        )
        self.stop(time, cause)
        return None if cause == before else cause

    def start(self, time: float) -> None:
        for fault in self._faults.values():
            raise StartRefused(say("the start is refused while this lasts: {fault}", fault=fault))
        if round(time - self._stopped_at, 6) < (wait := limits.RESTART_SECONDS):
            raise StartRefused(say("the start is refused within {wait:g} s of a stop", wait=wait))
        self.running, self.cause = True, None
