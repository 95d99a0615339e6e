"""Compare channels with each other: noise, drift, bridges, gain changes and correlation."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.samples.runs import stretches
from bcidata.measure.spectra import BRAIN_BAND, Floats, Spectra, median, quantile

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

_ALIKE = 0.02  # a bridged pair's difference holds less than this share of their own power


def lower_group(values: Floats, ratio: float) -> Mask | None:
    """Return the channels below a gap of `ratio`, if half or more lie above it.

    The median channel is then one of the faulty. Those below must be two, and a quarter of all.
    """
    ordered = np.sort(values[values > 0])
    counts = np.arange(max(2, math.ceil(len(ordered) / 4)), len(ordered) // 2 + 1)
    gaps = ordered[counts] / ordered[counts - 1]
    if not (gaps > ratio).any():
        return None
    below: Mask = values < ordered[counts[gaps.argmax()]]
    return below


def against_peers(values: Floats, peers: Mask | None = None) -> Floats:
    """Divide channels × bins by each bin's median channel, or by the lower of two channels.

    An artefact on all channels at once, such as a movement, then stands out in none.
    """
    live = np.where(values > 0, values, np.nan)
    usual = quantile(live if peers is None else live[peers], 0.5 if len(live) > 2 else 0, axis=0)
    ratios: Floats = live / np.fmax(usual, median(usual))  # nor when the others go quiet
    return ratios


def lasting(flags: Mask, least: int) -> list[tuple[int, int]]:
    """Return the start and stop of each run of `least` flags or more, bridging single gaps."""
    closed = flags.copy()
    closed[1:-1] |= flags[:-2] & flags[2:]
    starts, stops = stretches(closed)
    return [(a, b) for a, b in zip(starts.tolist(), stops.tolist(), strict=True) if b - a >= least]


def baseline(means: Floats, bins: int, average: Callable[..., Any] = median) -> Floats:
    """Return the average of each complete group of `bins` bins."""
    whole = means.shape[1] // bins
    averages: Floats = average(means[:, : whole * bins].reshape(len(means), whole, bins), axis=-1)
    return averages


def wander(levels: Floats) -> Floats:
    """Return the range of each channel's baseline, from its 5th to its 95th percentile."""
    return quantile(levels, 0.95) - quantile(levels, 0.05)


def bridges(distances: Floats, powers: Floats, share: float) -> list[tuple[list[int], float]]:
    """Return groups of nearly equal channels, each with the largest distance that joins it.

    `distances` are the mean squares of differences. Neighbours on a dense cap are alike too,
    so a pair must be nearer than `share` of the usual distance to the nearest channel.
    """
    apart = distances + np.diag(np.full(len(distances), np.inf))
    nearest = np.sort(apart.min(axis=1))
    if (compared := np.isfinite(nearest).sum()) < 3:
        return []
    usual = nearest[3 * compared // 4]
    near = (apart < share * usual) & (apart < _ALIKE * np.minimum.outer(powers, powers))
    sets: list[set[int]] = []
    for row in np.flatnonzero(near.any(axis=1)).tolist():
        joined = {row, *np.flatnonzero(near[row]).tolist()}
        sets = [s for s in sets if not s & joined] + [
            joined.union(*(s for s in sets if s & joined))
        ]
    return [(rows, float(apart[rows].min(axis=1).max())) for rows in sorted(map(sorted, sets))]


class Bridge(NamedTuple):
    rows: list[int]
    difference: float  # its RMS, as a share of the first channel's
    windows: tuple[int, int]  # first and last (excluded)


def bridges_in_time(found: Spectra, rows: list[int], share: float) -> list[Bridge]:
    """Return the bridges among `rows` that last for a quarter of the windows or more.

    Gel spreads, so a bridge may form late. Fewer windows vary more, and get half the `share`.
    """
    parts = min(4, found.windows // 2)
    edges = [found.windows * part // parts for part in range(parts + 1)] if parts > 1 else []
    spans = [((0, found.windows), share), *((span, share / 2) for span in pairwise(edges))]
    known: list[Bridge] = []
    for (first, last), nearest in spans:
        distances, powers = found.distances(slice(first, last))
        for places, distance in bridges(distances[np.ix_(rows, rows)], powers[rows], nearest):
            joined = [rows[place] for place in places]
            old = next((each for each in known if set(each.rows) & set(joined)), None)
            if old is None:
                difference = float(np.sqrt(distance / powers[joined[0]]))
                known.append(Bridge(joined, difference, (first, last)))
            elif old.windows[1] < last:
                known[known.index(old)] = old._replace(windows=(old.windows[0], last))
    return known


# Differences in level: between groups of channels, and within a channel over time.


_CLOSE = 3  # bins on each side of a change, which show that it is sudden


def beyond_gap(levels: Floats, gap: float) -> NDArray[np.bool_]:
    """Flag levels outside the largest group, where groups lie more than `gap` apart."""
    order = np.argsort(levels)
    groups = np.empty(len(levels), np.intp)
    groups[order] = np.cumsum(np.diff(levels[order], prepend=levels[order[0]]) > gap)
    sizes = np.bincount(groups)[::-1]  # of two that are equal, the higher is taken to be right
    apart: NDArray[np.bool_] = groups != len(sizes) - 1 - sizes.argmax()
    return apart


class Change(NamedTuple):
    """A change of level, with a value for each channel."""

    size: Floats  # from the median before to the median after
    sudden: Floats  # the same, of the few bins beside it
    gap: Floats  # between the two sides, without the tenth of each that is nearest the other

    def sharp(self, share: float) -> NDArray[np.bool_]:
        """Flag changes that are sudden and leave `share` of their size between the sides."""
        return (self.sudden / self.size > 0.7) & (self.gap > share * np.abs(self.size))


def largest_change(values: Floats, side: int) -> NDArray[np.intp]:
    """Return each channel's bin where the means differ most, `side` bins before and after."""
    known = np.isfinite(values)
    sums, counts = (
        np.pad(np.cumsum(each, axis=1), ((0, 0), (1, 0)))
        for each in (np.where(known, values, 0), known)
    )
    means = (sums[:, side:] - sums[:, :-side]) / (counts[:, side:] - counts[:, :-side])
    changes = np.nan_to_num(np.abs(means[:, side + 1 :] - means[:, : -side - 1]))
    places: NDArray[np.intp] = changes.argmax(axis=1) + side
    return places


def change_at(values: Floats, places: NDArray[np.intp], side: int) -> Change:
    """Measure the change at each place, skipping the bin itself, which may hold both levels."""
    reach = np.arange(1, side + 1)
    before, after = (
        np.take_along_axis(values, places[:, None] + sign * reach, axis=1) for sign in (-1, 1)
    )
    size = median(after) - median(before)
    sign = np.sign(size)[:, None]
    gap = quantile(sign * after, 0.1) - quantile(sign * before, 0.9)
    return Change(size, median(after[:, :_CLOSE]) - median(before[:, :_CLOSE]), gap)


# Correlations between channels: inverted, misplaced and copied channels.


_NEIGHBOURS = 3
_CHANCE = 0.05  # a weaker correlation has no reliable sign
_FEWEST_WINDOWS = 3  # in a part of the recording
_WHITENING = 0.35  # 0.5 would whiten fully, and give muscle activity too much weight


class Part(NamedTuple):
    windows: tuple[int, int]  # first and last (excluded)
    correlations: Floats  # channels × channels; NaN on the diagonal, and where data are lacking


def correlations_in_time(found: Spectra, rows: Rows, averaged: bool = False) -> list[Part]:
    """Return the correlations of `rows` at 1–40 Hz: overall, by half, and by quarter.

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
    """Return weighted spectra, channels × windows × values, normalised in each usable window."""
    waves = found.in_band[rows]
    if averaged:
        waves -= usable[..., None] * (waves.sum(axis=0) / usable.sum(axis=0).clip(1)[:, None])
    usual = median(found.density[rows, found.bins(*BRAIN_BAND)], axis=0)
    waves *= (usual / usual.max()).clip(1e-6) ** -_WHITENING
    real = waves.view(np.float64)
    real /= np.sqrt(np.vecdot(real, real)).clip(1e-150)[..., None]
    return real.astype(np.float32)


def max_correlation(correlations: Floats) -> Floats:
    """Return each channel's largest absolute correlation with another."""
    strongest: Floats = np.fmax.reduce(np.abs(correlations), axis=1)
    return strongest


def inverted_channels(correlations: Floats, least: float) -> Floats:
    """Return the median correlation of each channel with inverted polarity; NaN for the rest.

    Channels that share a distant reference correlate positively, and two thirds must do so. An
    inverted channel must mirror them about as well as they match each other, and must mirror at
    least one by `least`.
    """
    together = median(correlations) > 0
    if together.all() or together.mean() < 2 / 3:
        return np.full(len(together), np.nan)
    across = correlations[:, together]
    usual, closest = median(across), max_correlation(across)
    mirrored = (usual < -0.5 * median(usual[together])) & (np.fmax.reduce(across, axis=1) < _CHANCE)
    mirrored &= closest > max(least, 0.7 * float(median(closest[together])))
    opposed = (across[together] < -_CHANCE).mean() > 0.05  # as on two sides of the reference
    return np.where(mirrored & ~opposed, usual, np.nan)


def misplaced_channels(correlations: Floats, points: Floats, limit: float, least: float) -> Floats:
    """Return each misplaced channel's mean correlation with its neighbours; NaN for the rest.

    That mean is below `limit`, and a distant channel correlates better by `least`. Neighbours must
    typically correlate by `least`. The worst is removed first, so that it does not implicate its
    neighbours.
    """
    found, left = np.full(len(points), np.nan), np.arange(len(points))
    while len(left) > len(points) / 2:
        among = correlations[np.ix_(left, left)]
        near = _with_neighbours(among, points[left])
        usual, elsewhere = near.mean(axis=1), np.fmax.reduce(among, axis=1)
        misplaced = (usual < limit) & (elsewhere > near.max(axis=1).clip(0) + least)
        if not (misplaced.any() and quantile(usual, 0.75) > least):
            break
        worst = np.where(misplaced, usual, np.inf).argmin()
        found[left[worst]], left = usual[worst], np.delete(left, worst)
    return found


def _with_neighbours(correlations: Floats, points: Floats) -> Floats:
    """Channels × neighbours: the correlations with the channels that lie nearest."""
    squares = np.vecdot(points, points)
    apart = (squares[:, None] + squares - 2 * points @ points.T).round(9)
    np.fill_diagonal(apart, np.inf)
    nearest = np.argsort(apart, axis=1, kind="stable")[:, :_NEIGHBOURS]
    return np.take_along_axis(correlations, nearest, axis=1)


def pairwise_regression(found: Spectra, rows: Rows) -> tuple[Floats, Floats]:
    """Regress each channel on each other at 1–40 Hz, and return the distances and factors.

    The distance is a share of the first's power, and infinite from a channel to itself.
    """
    real = found.in_band[rows].reshape(len(rows), -1).view(np.float64)
    products = real @ real.T
    powers = products.diagonal()
    rest = 1 - products**2 / np.outer(powers, powers)
    np.fill_diagonal(rest, np.inf)
    return np.where(np.isnan(rest), np.inf, rest).clip(0), products / powers
