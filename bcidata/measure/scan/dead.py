"""Channels that hold no signal: one value, a flicker about one, or an amplifier's own noise."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.scan.runs import lengths
from bcidata.measure.scan.shapes import square_waves
from bcidata.measure.scan.sweep import Summary

_PROBE = 64  # samples; a channel that takes over three values in them does not flicker
_FAINT, _FLICKER = 0.1, 0.25  # of the RMS of the liveliest channel
_LIVELY = 3  # times the RMS of an idle input

Mask = NDArray[np.bool_]


class Deadness(NamedTuple):
    share: float  # of the recording, for which a channel must be dead
    idle: float  # µV RMS that an idle input stays below
    most: float  # share of the channels


def flat(summary: Summary, share: float) -> Mask:
    """The channels that stand still for `share` of the recording."""
    runs, enough = summary.runs, share * summary.layout.samples
    runs = runs[lengths(runs) >= enough / 4]  # many short runs are a slow or coarse signal
    found: Mask = np.bincount(runs["row"], lengths(runs), len(summary.windows)) >= enough
    found[square_waves(summary.runs, summary.layout.samples)] = False
    return found


def nearly_flat(summary: Summary, scales: NDArray[np.float64], limits: Deadness) -> Mask:
    """The dead channels that are not flat. `scales` are µV in a stored step, NaN if unknown.

    A few idle inputs show against the median channel, and are left to the rules that use it.
    """
    watched, still = summary.layout.watched, flat(summary, limits.share)
    rms = summary.bins.rms * np.nan_to_num(scales, nan=1.0)[:, None]
    usual = np.median(np.nan_to_num(rms), axis=1)
    lively = usual[watched].max(initial=0)
    found = np.zeros(len(watched), bool)
    for row in np.flatnonzero(watched & ~still & _few_values(summary.windows)).tolist():
        found[row] = _flickers(summary, row, limits.share, usual[row] < _FLICKER * lively)
    idle = (rms < min(limits.idle, _FAINT * lively)).mean(axis=1) >= limits.share
    idle &= watched & ~still & np.isfinite(scales) & (lively > _LIVELY * limits.idle)
    if (found | idle | still)[watched].sum() > limits.most * watched.sum():
        found |= idle
    found[square_waves(summary.runs, summary.layout.samples)] = False
    return found


def _few_values(windows: NDArray[Any]) -> Mask:
    ordered = np.sort(windows[:, windows.shape[1] // 2, :_PROBE], axis=1)
    found: Mask = (ordered[:, 1:] != ordered[:, :-1]).sum(axis=1) < 3
    return found


def _flickers(summary: Summary, row: int, share: float, faint: bool) -> bool:
    """Whether it stays within a step of one level, and mostly on it unless others are lively."""
    values, counts = np.unique(summary.windows[row].astype(float), return_counts=True)
    level, gaps = values[counts.argmax()], np.diff(values[np.isfinite(values)])
    step = gaps.min() if len(gaps) else float(summary.layout.dtype.kind != "f")
    reach = np.maximum(summary.bins.high[row] - level, level - summary.bins.low[row])
    near = (reach <= 1.5 * step).mean() >= share
    return bool(near and (faint or counts.max() >= share * counts.sum()))
