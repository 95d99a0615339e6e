"""Find recordings that are one signal under another scale, sign, offset or resolution.

A bin's range and its steps, each over its RMS, depend on none of those. They do depend on the
single samples, so two recordings of one design, or with one drift, still differ in them.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.samples.statistics import Bins
from bcidata.measure.spectra import Floats, median

_FEWEST_BINS, _SPREAD_BINS = 7, 16  # with fewer, two recordings could agree by chance
_LEAST_CREST = 3.2  # a sine has 2.8, and one generator gives the same sine every time
_CHANCE = 0.7  # how far the crests of one channel's noise lie apart in two recordings
_TOLERANCE = 0.25  # of that, and of a measure's own spread over time
_BANDS, _BITS, _NEIGHBOURS = 16, 22, 16


class Fingerprint(NamedTuple):
    channels: int
    samples: int
    bin: int  # in samples
    crest: Sequence[float]  # in bins spread over the recording, as the mean of the channels
    roughness: Sequence[float]


def fingerprint(bins: Bins, rows: NDArray[np.bool_]) -> Fingerprint | None:
    """None where the channels in `rows` are too short, or too unlike noise, to be told apart."""
    with np.errstate(all="ignore"):
        # The last bin may be short, or padded by another format.
        crest, roughness = (
            (each / bins.rms)[rows, :-1] for each in (bins.high - bins.low, bins.step)
        )
    valid = np.isfinite(crest + roughness)
    usable = np.flatnonzero(valid.any(axis=0))
    if len(usable) < _FEWEST_BINS:
        return None
    stride = 1 << max((len(usable) // _SPREAD_BINS).bit_length() - 1, 0)
    valid = valid[:, chosen := usable[::stride]]
    crest, roughness = (each[:, chosen].mean(axis=0, where=valid) for each in (crest, roughness))
    if median(crest) < _LEAST_CREST:
        return None
    sizes = int(valid.any(axis=1).sum()), int(bins.edges[-1]), int(bins.edges[1])
    return Fingerprint(*sizes, crest.round(4).tolist(), roughness.round(6).tolist())


def alike(one: Fingerprint, other: Fingerprint) -> bool:
    if one.bin != other.bin or abs(one.samples - other.samples) > 2 * one.bin:
        return False
    count = min(len(one.crest), len(other.crest))
    ours, theirs = (np.array([each.crest[:count], each.roughness[:count]]) for each in (one, other))
    gaps = (ours - theirs).std(axis=1)
    # Steps from bin to bin, since a trend or one event may be common to both.
    spreads = np.median(np.abs(np.diff(ours)), axis=1)
    chance = _CHANCE / np.sqrt(max(one.channels, other.channels))
    return bool((gaps < _TOLERANCE * np.minimum(spreads, [chance, np.inf])).all())


def copies(prints: Sequence[Fingerprint]) -> Iterator[tuple[int, int]]:
    """The index of each that is like an earlier one, and of that one. The time is linear.

    Only those are compared that lie on the same sides of a band of random planes.
    """
    if len(prints) < 2:  # spares loading `np.random`
        return
    planes = np.random.default_rng(0).normal(size=(_BANDS, _BITS, 2 * _FEWEST_BINS))
    buckets: defaultdict[Any, deque[int]] = defaultdict(lambda: deque(maxlen=_NEIGHBOURS))
    for index, own in enumerate(prints):
        sides = np.packbits(planes @ _direction(own) > 0, axis=1)
        keys = [(own.bin, band, side.tobytes()) for band, side in enumerate(sides)]
        near = sorted({other for key in keys for other in buckets.get(key, ())})
        original = next((other for other in near if alike(prints[other], own)), None)
        if original is not None:
            yield index, original
            continue
        for key in keys:
            buckets[key].append(index)


def _direction(own: Fingerprint) -> Floats:
    start = np.array([own.crest[:_FEWEST_BINS], own.roughness[:_FEWEST_BINS]])
    start -= start.mean(axis=1, keepdims=True)
    scaled: Floats = start / np.maximum(start.std(axis=1, keepdims=True), 1e-12)
    return scaled.ravel()
