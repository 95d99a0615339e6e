"""Recognise harmless runs of one value, and dead channels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.samples.runs import Runs, lengths
from bcidata.measure.samples.scan import Summary
from bcidata.measure.spectra import median

# Harmless runs: a square wave, a filter's start-up, and padding at the end.


_COVERED = 0.9  # of a recording; the rest may be padding


class Fill(NamedTuple):
    """The most samples that a writer may have added at the end."""

    constant: int  # of one value
    several: int  # of several values, one after another


def square_waves(runs: Runs, samples: int) -> list[int]:
    """Return the channels that alternate between two values at regular times."""
    rows = np.flatnonzero(np.bincount(runs["row"], lengths(runs)) >= _COVERED * samples)
    return [row for row in rows.tolist() if _is_square(runs[runs["row"] == row], samples)]


def _is_square(runs: Runs, samples: int) -> bool:
    runs = runs[runs["start"] < _COVERED * samples]
    values, sizes = runs["value"], lengths(runs)
    if len(runs) < 2 or (runs["start"][1:] != runs["stop"][:-1]).any():
        return False
    inner = sizes[1:-1] if len(runs) > 2 else sizes  # the recording cuts into the outer ones
    regular = (np.abs(inner[2:] - inner[:-2]) <= 1).all()
    # Fewer than two cycles could be a dead channel with one glitch, unless their halves are even.
    if len(inner) < 3:
        regular = sizes.max() <= inner.min() + 1
    return bool(regular and (values[2:] == values[:-2]).all())


def padding(holds: Runs, significant: NDArray[np.bool_], samples: int, most: Fill) -> int:
    """Return the number of padding samples at the end. `significant` marks improbable holds."""
    found, edge = 0, samples
    for count, index in enumerate(range(len(holds) - 1, -1, -1)):
        start, stop = int(holds["start"][index]), int(holds["stop"][index])
        # A value that lasts for one sample is no hold.
        if edge - stop > (not count) or samples - start > most.several:
            break
        if significant[index] and (count or samples - start <= most.constant):
            found = samples - start
        elif count and not significant[index]:
            break
        edge = start
    return found


def start_up(runs: Runs, gentle: NDArray[np.bool_], channels: int, most: int) -> int:
    """Return the number of initial samples in which a filter starts from rest.

    `runs` are those that begin at the first sample. A filter's output grows gradually, and stays
    coarse for about as long again, whereas a lost signal returns with a jump.
    """
    stops = runs["stop"][gentle & (runs["stop"] <= most)]
    return 2 * int(stops.max()) if len(stops) > channels / 2 else 0


# Dead channels: one value, a flicker about one value, or only the amplifier's noise.


_PROBE = 64  # samples; a channel that takes over three values in them does not flicker
_FAINT, _FLICKER = 0.1, 0.25  # of the RMS of the liveliest channel
_ACTIVE = 3  # times the RMS of an idle input

Mask = NDArray[np.bool_]


class Deadness(NamedTuple):
    share: float  # of the recording, for which a channel must be dead
    idle: float  # µV RMS that an idle input stays below
    most: float  # share of the channels


def flat(summary: Summary, share: float) -> Mask:
    """Flag the channels that are constant for `share` of the recording."""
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
    usual = median(np.nan_to_num(rms))
    strongest = usual[watched].max(initial=0)
    found = np.zeros(len(watched), bool)
    for row in np.flatnonzero(watched & ~still & _few_values(summary.windows)).tolist():
        found[row] = _flickers(summary, row, limits.share, usual[row] < _FLICKER * strongest)
    idle = (rms < min(limits.idle, _FAINT * strongest)).mean(axis=1) >= limits.share
    idle &= watched & ~still & np.isfinite(scales) & (strongest > _ACTIVE * limits.idle)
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
