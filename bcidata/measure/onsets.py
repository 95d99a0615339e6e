"""Find the edges in a photodiode or audio channel, in one pass over its blocks.

The channel is reduced to its envelope, in which a backlight's PWM, a screen's refresh and a tone
are steady. Each step of the envelope is an edge. Its time is known only within bounds: from where
the rise can have begun, below the noise, to where it is half done.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcidata.measure.aliasing import is_beating
from bcidata.measure.alignment import Floats

_BRIDGE = 0.014  # seconds; the envelope bridges shorter gaps, and keeps a dark frame at 60 Hz
_SPAN = 0.01  # seconds that are averaged on either side of a step
_LONGEST_RISE = 6  # spans on either side of its steepest point
_STRETCH = 20  # seconds that are searched at a time
_CLEAR = 7  # standard deviations of the noise
_QUIET = 0.253  # the 20th percentile of the size of a standard normal variate
_FIRM = 0.2  # of a step; an anti-alias filter rings ahead of it by up to 0.09


@dataclass(frozen=True, slots=True, eq=False)
class Edges:
    """Edges in time order. `times` holds the first sample of each that is clear of the noise."""

    times: Floats
    earliest: Floats
    latest: Floats
    directions: Floats  # 1 or -1

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: NDArray[np.bool_]) -> "Edges":
        return Edges(*(getattr(self, field.name)[chosen] for field in fields(self)))


class _Step(NamedTuple):
    """An edge, in samples."""

    first: float
    earliest: float
    latest: float
    height: float  # negative for a fall
    steepness: float
    foot: float  # how long before `earliest` the rise may have begun
    gap_before: float  # the longest dark phase of a modulated level
    gap_after: float


class EdgeFinder:
    """Finds the edges of one channel, from blocks of any size, in constant memory."""

    def __init__(self, rate: float, *, sound: bool = False) -> None:
        self._rate, self._sound = rate, sound
        self._tonal = sound  # of the stretch at hand
        self.holds_sound = sound  # so its edges rise at the onset, however it is wired
        self.beating = False  # the sound is the alias of a tone, which hides its onset
        self._bridge = max(round(rate * _BRIDGE), 1)
        self._span = max(round(rate * _SPAN), 2)
        self._margin = (_LONGEST_RISE + 2) * self._span + 3 * self._bridge
        self._stretch = max(round(rate * _STRETCH), 4 * self._margin)
        self._pending = np.empty(0)
        self._start = 0  # the sample that `_pending` begins with
        self._steps = [np.empty((0, len(_Step._fields)))]

    def feed(self, block: ArrayLike) -> None:
        self._pending = np.concatenate([self._pending, np.asarray(block, dtype=float)])
        size = self._stretch + 2 * self._margin
        while len(self._pending) >= size + self._stretch // 2:  # the rest must show its noise
            self._search(self._pending[:size], size - self._margin)
            self._pending = self._pending[self._stretch :]
            self._start += self._stretch

    def edges(self) -> Edges:
        """The edges, in seconds. Call it once, after the last block."""
        self._search(self._pending, len(self._pending))
        steps = np.concatenate(self._steps)
        steps = steps[_telling(steps, 4 * self._span)]
        first, earliest, latest, height, _, foot, before, after = steps.T
        directions = np.sign(height)
        for same in (directions > 0, directions < 0):
            earliest[same] -= _usual_foot(foot[same])
            # A change that falls in a dark phase of the backlight shows only when that ends.
            earliest[same] -= _usual_gap(after[same])
            latest[same] += _usual_gap(before[same])
        earliest = np.minimum(earliest, first - 1)
        return Edges(first / self._rate, earliest / self._rate, latest / self._rate, directions)

    def _search(self, values: Floats, stop: int) -> None:
        """Keep the edges between the leading margin and `stop`."""
        known = np.abs(values) < 1e100
        if known.sum() < 4 * self._span:
            return
        values = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        floor = 1e-9 * np.abs(values).max()  # rounding is no step
        values -= np.median(values)
        self._tonal = self._sound and _is_tonal(values, self._bridge, self._span)
        if self._tonal:
            values = _centred(values, 50 * self._span)
        envelope = _envelope(values, self._bridge, self._tonal)
        change = _change(envelope, self._span)
        noise = max(_noise(change, self._span), floor)
        scatter = max(float(np.percentile(np.abs(np.diff(values)), 20)) / _QUIET / 2**0.5, noise)
        if self._sound and not self.beating:
            self.beating = is_beating(_centred(values, 200 * self._span), self._rate, scatter)
        steps = []
        for peak in _peaks(change, _CLEAR * noise):
            if (self._margin if self._start else 0) <= peak < stop:
                around = _extent(change, peak, self._span)
                if known[around].all():
                    steps.append(self._step(values, envelope, around, change[peak], scatter))
        found = np.array([step for step in steps if step]).reshape(-1, len(_Step._fields))
        found[:, :3] += self._start
        self._steps.append(found)
        self.holds_sound &= self._tonal or len(found) < 3

    def _step(
        self, values: Floats, envelope: Floats, around: slice, change: float, noise: float
    ) -> _Step | None:
        sign, start = np.sign(change), around.start
        level = np.median(envelope[max(start - self._span // 2, 0) : start + 1])
        rise = sign * (envelope[around] - level)
        height = float(rise.max())
        if height <= 0 or rise[0] >= height / 2:
            return None
        samples = np.abs(values[around]) - level if self._tonal else values[around] - level
        first, firm, half = _crossings(rise, sign * samples, noise)
        foot = _foot(half - firm, noise / height, self._tonal)
        lag = max(round(self._rate / 1000), 1)
        steepness = float((rise[lag:] - rise[:-lag]).max())
        at, reach = start + half, 2 * self._bridge
        before = sign * (values[max(at - reach, 0) : at] - level) > height / 2
        after = sign * (values[at : at + reach] - level) < height / 2
        gaps = [_longest_gap(side, self._bridge) for side in (before, after)]
        if self._tonal:  # a ramp shows only at the tone's crests
            quiet = np.flatnonzero(rise[:firm] <= max(4 * noise, height / 50))
            troughs = np.abs(values[at : at + reach]) - level < height / 2
            gaps = [0, _longest_gap(troughs, self._bridge) if half > firm + 1 else 0]
            firm = int(quiet.max(initial=0)) + 1
        return _Step(start + first, start + firm - 1, at, sign * height, steepness, foot, *gaps)


def _is_tonal(values: Floats, bridge: int, span: int) -> bool:
    """Whether an audio channel holds the sound itself, and not a sound detector's level."""
    upper, lower = _closing(values, bridge), -_closing(-values, bridge)
    return bool((upper - lower).max() >= np.abs(_change((upper + lower) / 2, span)).max())


def _centred(values: Floats, size: int) -> Floats:
    """Take a wandering baseline out of sound."""
    if not (cells := len(values) // size):
        return values
    levels = np.median(values[: cells * size].reshape(cells, size), axis=1)
    return values - np.interp(np.arange(len(values)), (np.arange(cells) + 0.5) * size, levels)


def _envelope(values: Floats, width: int, sound: bool) -> Floats:
    """Bridge gaps narrower than `width` without moving an edge: morphological closing.

    Light may be wired either way up, so its envelope is midway between the upper and the lower.
    """
    if sound:
        return _closing(np.abs(values), width)
    return (_closing(values, width) - _closing(-values, width)) / 2


def _closing(values: Floats, width: int) -> Floats:
    return -_running_max(-_running_max(np.pad(values, width - 1, "edge"), width), width)


def _running_max(values: Floats, width: int) -> Floats:
    """The maximum of each full window. Importing SciPy for this would take longer than it does."""
    done = 1
    while done < width:
        shift = min(done, width - done)
        values, done = np.maximum(values[:-shift], values[shift:]), done + shift
    return values


def _change(envelope: Floats, span: int) -> Floats:
    """At each sample, the mean of the span from there on, less that of the span before."""
    total = np.concatenate([[0.0], np.pad(envelope, (span, span - 1), "edge").cumsum()])
    change: Floats = (total[2 * span :] - 2 * total[span:-span] + total[: -2 * span]) / span
    return change


def _noise(change: Floats, span: int) -> float:
    """The standard deviation, from the quiet parts: stimuli may fill most of the time."""
    noise = float(np.percentile(np.abs(change), 20)) / _QUIET
    if cells := len(change) // (size := 25 * span):
        spreads = np.sqrt((change[: cells * size].reshape(cells, size) ** 2).mean(axis=1))
        noise = min(noise, 1.5 * float(np.percentile(spreads, 10)))
    return noise


def _peaks(change: Floats, least: float) -> list[int]:
    """The steepest point of each run that stays beyond `least` in one direction."""
    sizes = np.abs(change)
    sides = np.sign(change) * (sizes > least)
    starts = np.flatnonzero(np.diff(sides, prepend=np.nan))
    stops, tops = np.append(starts[1:], len(sides)), np.maximum.reduceat(sizes, starts)
    if not (runs := sides[starts] != 0).any():
        return []
    # Without noise, ripple would pass for steps. Two that stand above the rest may be artefacts.
    runs &= tops >= np.sort(tops[runs])[-min(3, runs.sum())] / 20
    return [a + int(sizes[a:b].argmax()) for a, b in zip(starts[runs], stops[runs], strict=True)]


def _extent(change: Floats, peak: int, span: int) -> slice:
    """The samples from the level before a step to the level after it."""
    reach = _LONGEST_RISE * span
    sides = change[max(peak - reach, 0) : peak + 1][::-1], change[peak : peak + reach]
    back, on = (int(np.argmax(np.append(side / change[peak] < 0.1, True))) for side in sides)
    return slice(max(peak - back, 0), peak + on + span // 2 + 1)


def _crossings(rise: Floats, samples: Floats, noise: float) -> tuple[int, int, int]:
    """The first sample clear of the noise, the first a fifth of the way up, and half way."""
    height = rise.max()
    half = int(np.argmax(rise >= np.clip(5 * noise, height / 2, 0.9 * height)))
    below = np.flatnonzero(rise[:half] < np.clip(3 * noise, _FIRM * height, 0.3 * height))
    first = firm = int(below.max(initial=0)) + 1
    while first > 1 and samples[first - 1] > max(4 * noise, height / 50):
        first -= 1
    return first, firm, half


def _foot(rise: int, noise: float, tonal: bool) -> float:
    """The samples before a fifth of the height in which an edge may already have begun.

    A liquid crystal or a ramped tone starts as a parabola. A raised cosine takes 1.44 times as long
    to reach a fifth as its `rise` from there to a half. `noise`, as a share of the height, hides
    more, and so does a tone's first zero crossing.
    """
    if tonal:
        return rise * (3 + 40 * noise) + (noise > 0.01) * min(10 * noise, 1)
    return rise * (1.8 + 40 * noise)


def _usual_foot(feet: Floats) -> float:
    """The mean, since a rise of less than a sample shows in only some edges; less any outliers."""
    return max(float(np.minimum(feet, np.percentile(feet, 90)).mean()), 0.0) if len(feet) else 0.0


def _longest_gap(away: NDArray[np.bool_], bridge: int) -> int:
    """The longest run that the envelope bridged, with the level seen on both sides of it."""
    gaps = np.diff(np.flatnonzero(~away)) - 1
    return int(gaps[gaps < bridge].max(initial=0))


def _usual_gap(gaps: Floats) -> float:
    """The dark phase of a channel's PWM, or 0 where too few edges show one."""
    shown = gaps[gaps > 0]
    return float(np.percentile(shown, 90)) + 1 if 4 * len(shown) > len(gaps) else 0.0


def _telling(steps: Floats, near: int) -> NDArray[np.bool_]:
    """Which steps are of the usual height, and neither a repeat nor the decay of the one before."""
    first, _, latest, height, steepness, *_ = steps.T
    if not len(steps):
        return np.zeros(0, bool)
    kept: NDArray[np.bool_] = np.abs(height) >= _usual(np.abs(height)) / 4
    previous = None
    steep = {
        up: _usual(steepness[same]) for up in (0, 1) if (same := kept & (up == (height > 0))).any()
    }
    for up, usual in steep.items():
        kept[(up == (height > 0)) & (steepness < usual / 8)] = False
    for k in np.flatnonzero(kept).tolist():
        if previous is not None and first[k] - latest[previous] < near:
            if height[k] * height[previous] > 0:
                kept[k] = (
                    first[k] - latest[previous] > near / 2
                    and steepness[k] > steepness[previous] / 2
                )
            else:  # an AC-coupled channel sinks back after each edge
                kept[k] = steepness[k] > min(steepness[previous], steep[int(height[k] > 0)]) / 2.5
        if kept[k]:
            previous = k
    return kept


def _usual(sizes: Floats) -> float:
    """The median weighted by size, which resists many small steps and one huge pulse."""
    ordered = np.sort(sizes)
    ordered = np.minimum(ordered, ordered[-min(3, len(ordered))])
    total = ordered.cumsum()
    return float(ordered[np.searchsorted(total, total[-1] / 2)])
