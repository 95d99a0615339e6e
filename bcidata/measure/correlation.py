"""How the channels of a montage go together, and which of them break the pattern."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.spectra import BRAIN_BAND, Floats, Spectra, median, quantile

Rows = NDArray[np.intp]

_NEIGHBOURS = 3
_CHANCE = 0.05  # a correlation that has no sign to speak of
_FEWEST_WINDOWS = 3  # in a part of the recording
_WHITENING = 0.35  # at 0.5, every frequency would count alike, and muscle too much


class Part(NamedTuple):
    windows: tuple[int, int]  # first and last (excluded)
    correlations: Floats  # channels × channels; NaN on the diagonal, and where data are lacking


def correlations_in_time(found: Spectra, rows: Rows, averaged: bool = False) -> list[Part]:
    """Those of `rows` at 1–40 Hz: throughout, then in each half, then in each quarter.

    Each window counts alike, and slow waves are weighted down, so that no blink decides. With
    `averaged`, the channels are first set against their average, which removes the reference.
    """
    usable = np.isfinite(found.low[rows, :, 0])
    waves = _weighted(found, rows, usable, averaged)
    count = next((n for n in (4, 2) if found.windows >= n * _FEWEST_WINDOWS), 1)
    edges = [found.windows * part // count for part in range(count + 1)]
    sums, shared = [], []
    for first, last in pairwise(edges):
        joined, own = waves[:, first:last].reshape(len(rows), -1), usable[:, first:last] * 1.0
        sums.append(joined @ joined.T)
        shared.append(own @ own.T - np.diag(np.full(len(rows), np.inf)))
    parts = []
    for size in (n for n in (4, 2, 1) if n <= count):
        for at in range(0, count, size):
            windows = sum(shared[at : at + size])
            means = np.where(windows >= 2, sum(sums[at : at + size]) / windows, np.nan)
            parts.append(Part((edges[at], edges[at + size]), means))
    return parts


def _weighted(found: Spectra, rows: Rows, usable: NDArray[Any], averaged: bool) -> NDArray[Any]:
    """Channels × windows × values, of unit length in each window that is usable."""
    waves = found.in_band[rows]
    if averaged:
        waves -= usable[..., None] * (waves.sum(axis=0) / usable.sum(axis=0).clip(1)[:, None])
    usual = median(found.density[rows, found.bins(*BRAIN_BAND)], axis=0)
    waves *= (usual / usual.max()).clip(1e-6) ** -_WHITENING
    real = waves.view(np.float64)
    real /= np.sqrt(np.vecdot(real, real)).clip(1e-150)[..., None]
    return real.astype(np.float32)


def best(correlations: Floats) -> Floats:
    """Each channel's strongest correlation with another, whatever its sign."""
    strongest: Floats = np.fmax.reduce(np.abs(correlations), axis=1)
    return strongest


def against_all(correlations: Floats, least: float) -> Floats:
    """The usual correlation of each channel that runs against all the rest; NaN for the rest.

    Channels that share a distant reference go together. Two thirds must do so, and one that runs
    against them must mirror them about as well as they match each other, and one by `least`.
    """
    together = median(correlations) > 0
    if together.all() or together.mean() < 2 / 3:
        return np.full(len(together), np.nan)
    across = correlations[:, together]
    usual, closest = median(across), best(across)
    mirrored = (usual < -0.5 * median(usual[together])) & (np.fmax.reduce(across, axis=1) < _CHANCE)
    mirrored &= closest > max(least, 0.7 * float(median(closest[together])))
    opposed = (across[together] < -_CHANCE).mean() > 0.05  # as on two sides of the reference
    return np.where(mirrored & ~opposed, usual, np.nan)


def strangers(correlations: Floats, points: Floats, limit: float, least: float) -> Floats:
    """The mean correlation with its neighbours of each channel that is out of place; else NaN.

    It is below `limit`, and some channel elsewhere fits better by `least`. Neighbours must
    usually correlate by `least`. The worst goes first, so that it drags no neighbour along.
    """
    found, left = np.full(len(points), np.nan), np.arange(len(points))
    while len(left) > len(points) / 2:
        among = correlations[np.ix_(left, left)]
        near = _with_neighbours(among, points[left])
        usual, elsewhere = near.mean(axis=1), np.fmax.reduce(among, axis=1)
        strange = (usual < limit) & (elsewhere > near.max(axis=1).clip(0) + least)
        if not (strange.any() and quantile(usual, 0.75) > least):
            break
        worst = np.where(strange, usual, np.inf).argmin()
        found[left[worst]], left = usual[worst], np.delete(left, worst)
    return found


def _with_neighbours(correlations: Floats, points: Floats) -> Floats:
    """Channels × neighbours: the correlations with the channels that lie nearest."""
    squares = np.vecdot(points, points)
    apart = (squares[:, None] + squares - 2 * points @ points.T).round(9)
    np.fill_diagonal(apart, np.inf)
    nearest = np.argsort(apart, axis=1, kind="stable")[:, :_NEIGHBOURS]
    return np.take_along_axis(correlations, nearest, axis=1)


def multiples(found: Spectra, rows: Rows) -> tuple[Floats, Floats]:
    """For each pair, at 1–40 Hz: how far the first is from a multiple of the second, and which.

    The distance is a share of the first's power, and infinite from a channel to itself.
    """
    real = found.in_band[rows].reshape(len(rows), -1).view(np.float64)
    products = real @ real.T
    powers = products.diagonal()
    rest = 1 - products**2 / np.outer(powers, powers)
    np.fill_diagonal(rest, np.inf)
    return np.where(np.isnan(rest), np.inf, rest).clip(0), products / powers
