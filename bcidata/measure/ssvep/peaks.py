"""Check whether the trials of an SSVEP label show its frequency or another label's."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.spectra import Floats

_PADDING = 4
_FOLDS = 13
_SUGGESTIVE = 2  # standard errors
_NEIGHBOURS = np.array([0, *range(-7, -1), *range(2, 8)])  # in bins; the line itself is first
_NOISE_MEAN, _NOISE_SD = 0.886, 0.463  # of an amplitude over the RMS, where there is only noise
_HARMONICS = np.array([1, 2])


class Contradiction(NamedTuple):
    labelled: float  # Hz
    shown: float
    score: float  # standard errors by which the wrong frequency stands out, beyond chance


def peak_heights(trials: Iterable[Floats], frequencies: Sequence[float], rate: float) -> Floats:
    """Trials × frequencies × harmonics: the amplitude at a line over that of its neighbours.

    Trials are channels × samples, all of one length. Each line has a spatial filter of its own,
    found from other trials and without the labels.
    A line that the rate cannot hold is NaN.
    """
    lines = np.outer(frequencies, _HARMONICS).ravel()
    found = np.array([_around(trial, lines, rate) for trial in trials])
    found = found.transpose(2, 0, 3, 1)  # lines, trials, neighbours, channels
    channels = found.shape[-1]
    noise = found[:, :, 1:].reshape(len(lines), -1, channels)
    sizes, axes = np.linalg.eigh(noise.conj().swapaxes(1, 2) @ noise)
    white = found @ (axes / np.sqrt(sizes + 1e-6 * sizes[:, -1:] + 1e-30)[:, None, :])[:, None]
    power, folds = np.empty(white.shape[:3]), np.arange(white.shape[1]) % _FOLDS
    for fold in np.unique(folds):  # a filter fitted to a trial would find a peak in its noise
        others = white[:, folds != fold, 0]
        strongest = np.linalg.eigh(others.conj().swapaxes(1, 2) @ others)[1][:, None, :, -1:]
        power[:, folds == fold] = np.abs(white[:, folds == fold] @ strongest)[..., 0] ** 2
    heights = np.sqrt(power[:, :, 0] / (power[:, :, 1:].mean(axis=2) + 1e-30))
    heights[lines > 0.45 * rate] = np.nan
    return np.asarray(heights.T.reshape(-1, len(frequencies), len(_HARMONICS)))


def _around(trial: Floats, lines: Floats, rate: float) -> NDArray[np.complex64]:
    # Differences flatten the spectrum, so that drift does not leak, and need no taper.
    steps = np.nan_to_num(np.diff(trial), posinf=0, neginf=0)
    steps /= np.abs(steps).max() or 1  # so that no artefact outweighs the other trials
    size = _PADDING * steps.shape[1]
    bins = np.rint(lines * size / rate).astype(int)[:, None] + _PADDING * _NEIGHBOURS
    return np.fft.rfft(steps, size)[:, np.abs(bins).clip(max=size // 2)].astype(np.complex64)


def contradictions(
    heights: Floats, labelled: NDArray[np.intp], frequencies: Sequence[float], seconds: float
) -> Iterator[Contradiction]:
    """Yield, for each frequency that its own trials lack, the one that they show instead.

    Trials are compared with those of the other labels, so that anything always present (mains,
    alpha, a peripheral stimulus) cancels out.
    """
    found = {
        own: competitor
        for own in range(len(frequencies))
        if (competitor := _competing_frequency(heights, labelled == own, own, frequencies, seconds))
    }
    # The best of n normal scores has a square near 2 ln n; amplitudes have a longer tail.
    chance = 3 * np.log(len(frequencies) * (len(frequencies) - 1))
    for own, (shown, alone) in found.items():
        back, other = found.get(shown, (None, 0.0))
        swapped = back == own and alone >= _SUGGESTIVE  # then each half bears the other out
        score = max(alone, other, (alone + other) / np.sqrt(2)) if swapped else alone
        beyond_chance = float(np.sqrt(max(0, score**2 - chance)))
        yield Contradiction(frequencies[own], frequencies[shown], beyond_chance)


def _competing_frequency(
    heights: Floats, rows: NDArray[np.bool_], own: int, frequencies: Sequence[float], seconds: float
) -> tuple[int, float] | None:
    """Return the frequency that stands out in `rows` and its score, if their own is absent."""
    # A harmonic of the labelled frequency is no sign of another.
    multiples = np.outer(frequencies, _HARMONICS) / frequencies[own]
    apart = np.abs(multiples - np.maximum(1, multiples.round())) * frequencies[own] * seconds > 0.9
    apart[own] = True
    used = apart & ~np.isnan(heights[0])
    mine, others = _combined(heights[rows], used), _combined(heights[~rows], used)
    usual = np.median(others, axis=0)
    spread = np.maximum(1, 1.4826 * np.median(np.abs(others - usual), axis=0))
    # The top quarter is cut down, so that a few trials with a wandering gaze decide nothing.
    top = np.quantile(mine, 0.75, axis=0, method="lower")
    excess = np.minimum(mine, top).mean(axis=0) - np.maximum(usual, 0)
    scores = excess / spread / np.sqrt(1 / len(mine) + 1 / len(others))
    shown = int(scores.argmax())
    absent = shown != own and scores[shown] > 0 and excess[own] < excess[shown] / 4
    return (shown, float(scores[shown])) if absent else None


def _combined(heights: Floats, used: NDArray[np.bool_]) -> Floats:
    """Combine the harmonics in SDs of noise, weighting the fundamental most."""
    weights = used / _HARMONICS
    total = (np.nan_to_num((heights - _NOISE_MEAN) / _NOISE_SD) * weights).sum(axis=2)
    return np.asarray(total / np.maximum(np.linalg.norm(weights, axis=1), 1e-9))
