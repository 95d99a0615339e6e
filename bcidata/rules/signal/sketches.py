"""Small pictures of each recording's signal, for plots and exports."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.facts.base import NotApplicable, Unavailable
from bcidata.facts.layout import layout
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.samples import Examined, examined, scan
from bcidata.facts.spectra import Montage, montages
from bcidata.facts.spikes import firings
from bcidata.measure.bad_channels import against_peers
from bcidata.measure.samples.runs import touched
from bcidata.measure.spectra import MAINS, decibels, median, quantile
from bcidata.rules.base import sketch

_MOST_BINS, _MOST_POINTS = 48, 160
_FLAT, _CLIPPED = -99, 100  # in place of dB

sketch("layout")(layout)


@sketch("quality")
def quality(recording: RecordingFacts) -> dict[str, Any]:
    """Each good brain channel's RMS over time, in whole dB over the usual RMS of them all.

    `edges` are seconds. -99 is flat, 100 is a stretch with clipping, and null one with lost
    samples, however few.
    """
    scanned = max(scan(recording), key=lambda each: int(each.watched.sum()), default=None)
    if scanned is None or not scanned.watched.any():
        raise NotApplicable
    rows, edges = np.flatnonzero(scanned.watched), scanned.bins.edges
    firsts = np.arange(0, len(edges) - 1, math.ceil((len(edges) - 1) / _MOST_BINS))
    with np.errstate(all="ignore"):
        squares = np.add.reduceat(scanned.bins.rms[rows] ** 2 * np.diff(edges), firsts, axis=1)
        squares /= np.diff([*edges[firsts], edges[-1]])
        levels = decibels(squares, median(squares[squares > 0]))
    levels = np.where(squares == 0, _FLAT, levels.clip(_FLAT + 1, 99)).round()
    with suppress(Unavailable):
        for own in examined(recording):
            if own.scan is scanned:
                _mark(levels, own, edges[firsts])
    times = [scanned.span(first, first + 1)[0] for first in edges[firsts].tolist()]
    return {
        "channels": [scanned.channels[row].name for row in rows],
        "edges": [round(time, 3) for time in (*times, scanned.span(0, int(edges[-1]))[1])],
        "db": [[None if math.isnan(db) else int(db) for db in row] for row in levels.tolist()],
    }


def _mark(levels: NDArray[Any], own: Examined, starts: NDArray[Any]) -> None:
    """A few samples do not move the RMS of their stretch, so faults are painted over it."""
    scanned, found, gaps = own
    stops = np.append(starts[1:], scanned.channels[0].samples)
    clipped, lost, dropouts = (
        touched(runs, starts, stops, len(scanned.channels))
        for runs in (found.clipped, found.lost, found.dropouts)
    )
    lost[found.live] |= dropouts.any(axis=0)
    times = [scanned.span(start, start + 1)[0] for start in starts.tolist()]
    lost[:, np.searchsorted(times, [start for start, _ in gaps], "right") - 1] = True
    levels[clipped[scanned.watched]] = _CLIPPED
    levels[lost[scanned.watched]] = np.nan


@sketch("spectrum")
def spectrum(recording: RecordingFacts) -> dict[str, Any]:
    """The median channel's density with the tenth and ninetieth percentile, in dB of `unit`²/Hz.

    Points lie farther apart at high frequencies, and each is the highest bin that it stands for.
    """
    if not (found := montages(recording)):
        raise NotApplicable
    montage = max(found, key=lambda each: len(each.channels))
    density = montage.spectra.density[montage.amplitude > 0]
    points = np.geomspace(1, density.shape[1] - 1, _MOST_POINTS).astype(np.intp)
    firsts = np.flatnonzero(np.bincount(points))  # each once
    levels = decibels(np.maximum.reduceat(density, firsts, axis=1))
    centres = (firsts + np.append(firsts[1:], density.shape[1]) - 1) / 2
    shares = {"low": 0.1, "median": 0.5, "high": 0.9}
    return {
        "unit": _unit(montage),
        "hz": (centres * montage.spectra.step).round(2).tolist(),
        **{name: quantile(levels, share, 0).round(1).tolist() for name, share in shares.items()},
    }


@sketch("channels")
def channels(recording: RecordingFacts) -> dict[str, list[Any]]:
    """Columns of measures, with a row for each channel that has a spectrum."""
    columns: dict[str, list[Any]] = {}
    for montage in montages(recording):
        with np.errstate(all="ignore"):
            own = _measures(montage)
        for name, values in own.items():
            columns.setdefault(name, []).extend(values)
    if not columns:
        raise NotApplicable
    return columns


@sketch("units")
def units(recording: RecordingFacts) -> dict[str, list[Any]]:
    """Columns with each sorted unit's rate in Hz, and its variation over periods of `period` s."""
    found = {name: each for name, each in firings(recording).items() if each}
    return {
        "name": list(found),
        **{
            measure: _figures(np.array([getattr(each, measure) for each in found.values()], float))
            for measure in ("rate", "period", "variation")
        },
    }


def _measures(montage: Montage) -> dict[str, list[Any]]:
    count = len(montage.channels)
    lines = {hertz: montage.spectra.line(hertz) for hertz in MAINS}
    return {
        "name": montage.names,
        "series": [montage.scan.series] * count,
        "unit": [_unit(montage)] * count,
        "offset": _figures(median(montage.mean)),
        "rms": _figures(montage.amplitude),
        "noise_ratio": _figures(median(against_peers(montage.step))),
        **{
            f"mains_{hertz:g}": _figures(line.rms) if line else [None] * count
            for hertz, line in lines.items()
        },
    }


def _unit(montage: Montage) -> str:
    return "µV" if montage.voltage else montage.channels[0].unit


def _figures(values: NDArray[Any]) -> list[float | None]:
    return [float(f"{value:.3g}") if math.isfinite(value) else None for value in values.tolist()]
