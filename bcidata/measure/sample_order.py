"""Signs that stored values are out of order, or are replaced at regular intervals.

Each function takes channels × windows × samples, and uses a few windows of a few channels.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.spectra import Floats, median

_WINDOWS, _CHANNELS, _SAMPLES = 4, 8, 4096
_SHIFTS = (-3, -2, -1, 1, 2, 3)  # errors in the channel count
_STRIDES = (2, 3, 4, 5, 8)
_FEWEST_CYCLES, _MOST_CYCLES = 8, 32
_FEWEST_JUMPS = 12
_OUTLIER = 3.5  # times the median size of a step


def excerpt(windows: NDArray[Any], rows: NDArray[np.intp], count: int = _WINDOWS) -> Floats:
    """Return the start of up to `count` evenly spread windows of `rows`, as floats."""
    some: Floats = windows[:, :: math.ceil(windows.shape[1] / count), :_SAMPLES][rows].astype(float)
    return some


def few(rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return up to eight evenly spread rows."""
    return rows[:: math.ceil(len(rows) / _CHANNELS)]


def _distance(first: Floats, second: Floats) -> Floats:
    """Return each channel's variance of the difference, in its median window."""
    return median((first - second).var(axis=-1))


def _own_step(values: Floats) -> Floats:
    """Return the variance of the steps, or of the values where that is less.

    Any quiet channel is nearer to loud noise than that noise's own previous sample is.
    """
    return np.minimum(_distance(values[..., 1:], values[..., :-1]), median(values.var(axis=-1)))


def slip_ratio(windows: NDArray[Any], rows: NDArray[np.intp]) -> float:
    """Return how far samples are from the previous ones of another channel, over their own.

    With a wrong channel count, each signal moves on to another channel with every sample.
    """
    rows = few(rows)
    own = excerpt(windows, rows)
    others = (excerpt(windows, (rows + shift) % len(windows)) for shift in _SHIFTS)
    step = _own_step(own)
    return min(float(median(_distance(own[..., 1:], each[..., :-1]) / step)) for each in others)


def vectorized_ratio(windows: NDArray[Any]) -> float:
    """Return how far the first channel is from the last one's previous sample, over its own.

    Vectorized values that are read as multiplexed run across the channels, then start over.
    """
    first, last = excerpt(windows, np.array([0, len(windows) - 1]))[:, None]
    step = _own_step(first)
    return float((_distance(first[..., 1:], last[..., :-1]) / step)[0])


def multiplexed_ratio(windows: NDArray[Any], rows: NDArray[np.intp]) -> float:
    """Return how far samples are from those one channel count before, over nearer ones.

    Multiplexed values that are read as vectorized run through all channels in each of them.
    """
    count, own = len(windows), excerpt(windows, few(rows))
    if own.shape[2] < _FEWEST_CYCLES * count:
        return math.inf
    # Hum or stimulation of this very period would look alike, so the mean cycle is removed.
    cycles = min(own.shape[2] // count, _MOST_CYCLES)
    folded = own[..., : cycles * count].reshape(*own.shape[:2], cycles, count)
    own = (folded - folded.mean(axis=2, keepdims=True)).reshape(*own.shape[:2], -1)
    frames = own[..., count:] - own[..., :-count]
    # What is left of it is the same in all channels, while here each holds another time.
    if not median(np.abs(np.atleast_2d(np.corrcoef(frames[:, 0]))[0, 1:])) < 0.5:
        return math.inf
    lags = {1, 2, count // 3, count // 2, count - 1} - {0}
    nearer = np.min([_distance(own[..., lag:], own[..., :-lag]) for lag in lags], axis=0)
    return float(median(median(frames.var(axis=-1)) / nearer))


def constant_strides(values: Floats) -> NDArray[np.int64]:
    """Return for each channel the least n for which every nth value is the same, or 0."""
    found = np.zeros(len(values), np.int64)
    for stride in _STRIDES[::-1]:
        cycles = min(values.shape[2] // stride, 64)
        phases = values[..., : cycles * stride].reshape(*values.shape[:2], cycles, stride)
        if not (still := (phases == phases[:, :, :1]).all(axis=2)).any():
            continue
        # A wave whose period is a few samples is constant in every phase.
        lively = ((phases[:, :, 1:] != phases[:, :, :-1]).mean(axis=2) > 0.5).any(axis=-1)
        found[(still.any(axis=-1) & lively).mean(axis=1) >= 0.5] = stride
    return found


def hold_lengths(values: Floats) -> NDArray[np.int64]:
    """Return for each channel how many samples each value is held for, or 0."""
    changes = np.diff(values) != 0
    found = np.zeros(len(values), np.int64)
    for row in np.flatnonzero((changes.mean(axis=-1) <= 0.51).mean(axis=1) >= 0.5):
        gaps = [np.diff(np.flatnonzero(each)) for each in changes[row]]
        held = [
            each.min()
            for each in gaps
            if len(each) >= _FEWEST_JUMPS and (each <= each.min() + 1).mean() > 0.7
            if each.min() > 1
        ]
        found[row] = min(held) if 2 * len(held) >= len(gaps) else 0
    return found


class Discontinuities(NamedTuple):
    period: int  # samples
    spikes: bool  # single samples of one size in all channels; else jumps of either sign


def regular_discontinuities(values: Floats) -> Discontinuities | None:
    """Find jumps, or spikes of one sample, that all channels have at regular intervals.

    A stimulation artefact is neither: it keeps its sign, and differs in size between channels.
    """
    steps = np.diff(values)
    sizes = np.abs(steps).mean(axis=0)
    large = sizes > _OUTLIER * median(sizes)[:, None]
    window, place = np.nonzero(large[:, 1:-2] & ~large[:, :-3] & ~large[:, 3:])
    gaps = np.diff(place)[np.diff(window) == 0]
    if len(gaps) < _FEWEST_JUMPS:
        return None
    period = int(np.bincount(gaps).argmax())
    regular = np.abs(gaps - period) <= 1
    if period < 8 or regular.mean() < 0.6 or regular.sum() * period < 0.4 * large.size:
        return None
    entry, after = steps[:, window, place + 1], steps[:, window, place + 2]
    size = np.abs(entry).mean()
    if np.abs(after).mean() < 0.4 * size and np.abs(entry.mean(axis=1)).mean() < 0.4 * size:
        return Discontinuities(period, spikes=False)
    heights = np.abs(entry).mean(axis=1)
    if np.abs(entry + after).mean() < 0.25 * size and np.ptp(heights) < 0.1 * size:
        return Discontinuities(period, spikes=True)
    return None
