"""Stretches that repeat earlier samples in every channel, as a buffer written twice does.

The channels are added up into one trace. Each few samples of it get a key, and sorting the keys
finds the repeats at every distance at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.samples.distant_repeats import DistantRepeats

KEY = 8  # samples; no shorter buffer is found
HORIZON = 1 << 14  # samples; one from further back is left to `DistantRepeats`
_PAGE = 1 << 16
_FAR = 32  # samples that must agree, where a repeat does not follow its original at once
_MOST_LAGS = 64  # on one page
_MOST_REPEATS = 100_000
_PERIODIC = 0.75  # of a page; writing every buffer twice gives only a half
_TRUST = 0.7  # of the evidence of each step, since neighbouring steps are related
_MOST_SUSPECTS = 8
_SHORT_MIX = {1: 0x9E3779B1, 2: 0x85EBCA6B, 4: 0xC2B2AE35}
_MIX = np.uint64(0x9E3779B97F4A7C15)


class Repeat(NamedTuple):
    start: int
    stop: int
    lag: int  # how many samples earlier the original starts
    log_chance: float  # of such a match at one place and one lag


class Repeats:
    """Searches the trace in pages of a fixed size, whatever blocks it comes in."""

    def __init__(self) -> None:
        self._trace: NDArray[Any] = np.empty(0, np.float32)
        self._origin = self._done = 0
        self._found: list[Repeat] = []
        self._distant = DistantRepeats()
        self.generated = False  # whether it repeats from its start on, as a test signal does

    def add(self, trace: NDArray[Any]) -> None:
        self._trace = np.concatenate([self._trace.astype(trace.dtype, copy=False), trace])
        while self._origin + len(self._trace) >= self._done + _PAGE + KEY - 1:
            self._turn_page()

    def result(self) -> list[Repeat]:
        self._turn_page()
        near = [each for each in self._found if each.stop - each.start >= min(each.lag, _FAR)]
        distant = [] if self.generated else self._distant.result(HORIZON)
        return sorted([*near, *(Repeat(*each, -math.inf) for each in distant)])

    def _turn_page(self) -> None:
        seen = self._done - self._origin
        trace = self._trace[: seen + _PAGE + KEY - 1]
        self._distant.add(self._done, trace[seen:])
        if len(trace) >= seen + KEY and (lags := _lags(trace)) is not None:
            periodic = _periodic(lags)
            self.generated |= periodic and not self._done
            lags[lags < 0] = 0
            if not (periodic and self.generated):
                for start, stop, lag, chance in _search(trace, lags, seen):
                    self._keep(Repeat(start + self._origin, stop + self._origin, lag, chance))
        self._done += _PAGE
        self._trace = self._trace[self._done - HORIZON - self._origin :]
        self._origin = self._done - HORIZON

    def _keep(self, new: Repeat) -> None:
        last = self._found[-1] if self._found else None
        if last and last.lag == new.lag and last.stop >= new.start:
            self._found[-1] = Repeat(last.start, new.stop, new.lag, last[3] + new[3])
        elif len(self._found) < _MOST_REPEATS:
            self._found.append(new)


def _search(trace: NDArray[Any], lags: NDArray[np.int64], seen: int) -> list[Repeat]:
    """The repeats that start at or after `seen`."""
    matched = lags > 0
    lags = lags[seen:]
    edges = np.flatnonzero(np.diff(lags, prepend=-1, append=-1))
    starts, stops, lag = edges[:-1], edges[1:] + KEY - 1, lags[edges[:-1]]
    cut = (starts == 0) | (edges[1:] == len(lags))  # the rest may be on another page
    wanted = (lag > 1) & (cut | (stops - starts >= np.minimum(lag, _FAR)))
    starts, stops, lag = starts[wanted] + seen, stops[wanted] + seen, lag[wanted]
    steps = np.diff(trace, prepend=trace[0])
    # A level or a slope that goes on is no coincidence, so only a turn counts as evidence.
    lively = (steps != 0) & (np.diff(steps, prepend=0) != 0)
    turns = np.cumsum(lively)
    common = np.argsort(-np.bincount(lag, stops - starts), kind="stable")[:_MOST_LAGS]
    free = lively & (np.convolve(matched, np.ones(KEY)) == 0)
    chances = {each: _log_agreement(steps, free, each) for each in set(common) & set(lag)}
    return [
        Repeat(start, stop, each, float(turns[stop - 1] - turns[start]) * chances[each])
        for start, stop, each in zip(starts.tolist(), stops.tolist(), lag.tolist(), strict=True)
        if each in chances
    ]


def _periodic(lags: NDArray[np.int64]) -> bool:
    """Whether repeats fill the page, but for a first cycle of a third of it at most."""
    cycle = int(np.bincount(lags[lags > 0], minlength=1).argmax())
    matched, fresh = np.count_nonzero(lags[cycle:] > 0), np.count_nonzero(lags[cycle:] == 0)
    return bool(0 < cycle <= len(lags) / 3 and matched > _PERIODIC * (matched + fresh))


def _all_new(bits: NDArray[Any]) -> bool:
    """A quick test with short keys, a few of which agree by chance. False if in doubt."""
    keys = bits.astype(np.uint32)
    if bits.itemsize > 2:  # the low bits of a float may all be zero
        keys ^= (bits >> 4 * bits.itemsize).astype(np.uint32)
    for width, factor in _SHORT_MIX.items():
        keys = keys[:-width] * np.uint32(factor) + keys[width:]
    ordered = np.sort(keys)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(twice) > _MOST_SUSPECTS:
        return False
    places = {place for key in twice for place in np.flatnonzero(keys == key).tolist()}
    return len({bits[place : place + KEY].tobytes() for place in places}) == len(places)


def _lags(trace: NDArray[Any]) -> NDArray[np.int64] | None:
    """How far back each key last occurred, or 0; -1 in a still stretch. None if all are new."""
    bits = trace.view(f"u{trace.itemsize}")
    if _all_new(bits):
        return None
    keys = bits.astype(np.uint64)
    for width in (1, 2, 4):
        mixed = keys[:-width] * _MIX
        keys = (mixed ^ (mixed >> np.uint64(29))) + keys[width:]
    ordered = np.sort(keys)
    pairs = np.flatnonzero(ordered[1:] == ordered[:-1])
    if not len(pairs):
        return None
    order = np.argsort(keys, kind="stable")
    lags = np.zeros(len(keys), np.int64)
    lags[order[pairs + 1]] = order[pairs + 1] - order[pairs]
    # The start of one dropout is like that of another, and is no repeat.
    still = (trace[1:] == trace[:-1]) | ~np.isfinite(trace[1:])
    lags[lags > HORIZON] = 0
    lags[np.convolve(still, np.ones(KEY - 1), "valid") > KEY // 2] = -1
    return lags


def _log_agreement(steps: NDArray[Any], free: NDArray[np.bool_], lag: int) -> float:
    """How often a step outside the repeats equals the one `lag` samples before it."""
    if np.count_nonzero(free[lag:]) < _FAR:  # the repeat lasts to the end: try a nearer sample
        lag = min(lag, _FAR)
    agree = np.count_nonzero((steps[lag:] == steps[:-lag]) & free[lag:])
    return _TRUST * math.log((agree + 1) / (np.count_nonzero(free[lag:]) + 1))
