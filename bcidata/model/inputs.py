"""What the network sees of a signal: causal windows, their features, and 30 s of memory.

A model file depends on every figure here, so changing one needs a new format version.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bcidata import resources
from bcidata.measure import features
from bcidata.measure.features import RATE, Preprocessor
from bcidata.measure.spectra import Floats

SECONDS = 2.0
SAMPLES = round(SECONDS * RATE)
MEMORY = (1, 4, 15)  # the features are averaged over this many windows

# The standard's five bands, divided further and with its gap from 20 to 40 Hz filled.
_EDGES = (0, 1.5, 2.5, 4, 6, 8, 10, 12, 14, 16, 20, 25, 30, 40, 55, 75, 100)
_BANDS = tuple(pairwise(_EDGES))
_LOCKING_BANDS = ((4, 8), (8, 12), (12, 20))
_SCALES = range(1, 6)
_NOISE = 0.01  # µV²/Hz, the noise that ZGCSC 8.1.1 allows; less is the device's and not the brain's
_GROUPS = {
    "power": len(_BANDS) + 1,
    "relative": len(_BANDS),
    "entropy": len(_SCALES),
    "dfa": 1,
    "locking": len(_LOCKING_BANDS),
    "size": 2,
    "shape": 4,
}
FEATURES = np.repeat(list(_GROUPS), list(_GROUPS.values()))  # the group of each feature

Mask = NDArray[np.bool_]


@dataclass(frozen=True, slots=True, eq=False)
class Input:
    """One window. The features of a failed channel are NaN."""

    time: float  # of its end, from the first sample
    signal: Floats  # channels × samples, filtered, in µV at 250 Hz
    failed: Mask
    features: Floats  # channels × memory × features
    hum: bool  # the mains frequency that is not filtered out stands out

    @property
    def usable(self) -> bool:
        return bool(1 - self.failed.mean() >= resources.load("model-limits.json")["working_share"])


class Inputs:
    """Turns an unbroken signal, in blocks of any length, into windows.

    The signal is cut before it is filtered, so not even interpolation sees past a window's end.
    """

    def __init__(self, channels: int, rate: float, mains: float, bandwidth: float) -> None:
        self._rate, self._bandwidth = rate, min(rate / 2, bandwidth)
        self._other_mains = 110 - mains  # 50 and 60 Hz
        self._preprocessor = Preprocessor(rate, channels, mains, bandwidth)
        self._waiting = np.empty((channels, 0))
        self._signal = np.zeros((channels, SAMPLES))
        self._recent: deque[Floats] = deque(maxlen=max(MEMORY))
        self._windows = 0

    def push(self, block: Floats) -> list[Input]:
        """Take channels × samples in µV, and return the windows that they complete."""
        self._waiting = np.hstack([self._waiting, block])
        return list(self._complete_windows())

    def _complete_windows(self) -> Iterator[Input]:
        while (due := self._end(self._windows + 1) - self._end(self._windows)) <= len(
            self._waiting.T
        ):
            raw, self._waiting = np.hsplit(self._waiting, [due])
            self._windows += 1
            yield self._window(raw)

    def _end(self, window: int) -> int:
        return math.ceil(round(window * SECONDS * self._rate, 6))

    def _window(self, raw: Floats) -> Input:
        limits = resources.load("model-limits.json")["failed_channel"]
        # One absurd value would ring in the filters for minutes.
        raw = np.where(np.abs(raw) < 1e3 * limits["most_microvolts"], raw, np.nan)
        fresh = self._preprocessor.push(raw)
        self._signal = signal = np.hstack([self._signal, fresh])[:, -SAMPLES:]
        spread = signal.std(axis=1)
        plausible = (spread >= limits["least_microvolts"]) & (spread <= limits["most_microvolts"])
        stuck = _longest_run(raw) >= limits["stuck_seconds"] * self._rate
        at_ends = (raw == raw.min(axis=1)[:, None]) | (raw == raw.max(axis=1)[:, None])
        clipped = at_ends.mean(axis=1) >= limits["clipped_share"]
        failed = stuck | clipped | ~plausible | np.isnan(raw).any(axis=1)
        found = np.full((len(signal), len(FEATURES)), np.nan)
        if not failed.all():
            found[~failed] = window_features(signal[~failed], self._bandwidth)
        self._recent.append(found)
        means = np.stack([mean_of_known(np.array(self._recent)[-n:]) for n in MEMORY], axis=1)
        means[failed] = np.nan
        hum = self._other_mains < self._bandwidth and _hums(signal[~failed], self._other_mains)
        return Input(self._windows * SECONDS, signal.copy(), failed, means, hum)


def _hums(signal: Floats, hertz: float) -> bool:
    """Whether most channels have a line at `hertz`."""
    if not len(signal):
        return False
    limits = resources.load("model-limits.json")["hum"]
    bands = pairwise(hertz + np.array([-4.5, -1.5, 1.5, 4.5]))
    below, at, above = features.band_power(signal, RATE, bands).T
    least = np.maximum(limits["ratio"] * np.maximum(below, above), limits["least_microvolts"] ** 2)
    return bool((at > least).mean() > 0.5)


def _longest_run(raw: Floats) -> NDArray[np.int64]:
    """The most samples in a row that are equal, for each channel."""
    places = np.arange(1, raw.shape[1])
    last_change = np.maximum.accumulate(np.where(raw[:, 1:] != raw[:, :-1], places, 0), axis=1)
    return np.asarray((places - last_change).max(axis=1) + 1)


def mean_of_known(values: NDArray[np.floating]) -> Floats:
    """Average over the first axis. Unlike `nanmean`, it does not warn where nothing is known."""
    counts = (~np.isnan(values)).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0, dtype=float) / np.where(counts, counts, np.nan))


def window_features(signal: Floats, bandwidth: float) -> Floats:
    """Return channels × `FEATURES`. Bands above `bandwidth` are NaN."""
    power = features.band_power(signal, RATE, _BANDS) + _NOISE * np.diff(_EDGES)
    power[:, np.array(_EDGES[1:]) > bandwidth] = np.nan
    power, total = np.log(power), np.log(np.nansum(power, axis=1, keepdims=True))
    slopes = np.diff(signal)
    return np.column_stack(
        [
            power,
            total,
            power - total,
            features.multiscale_entropy(signal, _SCALES),
            features.dfa(signal),
            *(features.mean_locking(features.phase_locking(signal, RATE, band))
              for band in _LOCKING_BANDS),
            np.log(np.ptp(signal, axis=1)),
            np.log(np.abs(slopes).mean(axis=1)),
            *_skewness_and_kurtosis(signal),
            *_skewness_and_kurtosis(slopes),
        ]
    )  # fmt: skip


def spectral_range(found: Floats) -> Floats:
    """From channels × `FEATURES`, the logarithm of how far 1.5 to 40 Hz are from flat."""
    density = (found[:, : len(_BANDS)] - np.log(np.diff(_EDGES)))[:, 1:13]
    quarters = mean_of_known(density.reshape(-1, 4, 3).T)  # of three bands each
    return np.asarray(np.fmax.reduce(quarters) - np.fmin.reduce(quarters))


def _skewness_and_kurtosis(rows: Floats) -> tuple[Floats, Floats]:
    """Spikes show in these, and hardly in a spectrum. The kurtosis is a logarithm."""
    scores = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
    squares = scores * scores
    return (squares * scores).mean(axis=1), np.log((squares * squares).mean(axis=1))
