"""Tell whether a sensor was sampled too slowly for its edges to be those of the stimuli."""

import numpy as np

from bcidata.measure.alignment import Floats

_SLOWEST_TONE = 50  # Hz; below it, an envelope cannot bridge the zero crossings
_SILENCE = 0.04  # seconds between two sounds
_LONGEST_PULSE = 2.0  # seconds
_FEWEST = 3  # events that show a pattern


def is_beating(values: Floats, rate: float, noise: float) -> bool:
    """Whether centred sound is a slow wave that starts at any phase: a tone near the sample rate.

    A sound detector's level has one sign, or alternates strictly where it is AC-coupled.
    """
    sizes = np.abs(values)
    loud = np.flatnonzero(sizes > max(sizes.max() / 4, 7 * noise))
    up = values[loud] > 0
    if not len(loud) or not 0.1 < up.mean() < 0.9:
        return False
    turns, silent = up[1:] != up[:-1], np.diff(loud) > _SILENCE * rate
    slow = (turns & ~silent).sum() < 2 * _SLOWEST_TONE * len(loud) / rate
    repeats, changes = (~turns & silent).sum(), (turns & silent).sum()
    return bool(slow and min(repeats, changes) >= max(2, silent.sum() / 8))


def is_chopped(labels: Floats, onsets: Floats, edges: Floats, period: float) -> bool:
    """Whether dark phases cut into the flashes at any point, as those of aliased PWM do.

    A flash that is truly late also ends late. These end no later than the ones on time, some of
    which are cut short. The sorted `onsets` are among `edges`, and paired with `labels`.
    """
    first = np.searchsorted(edges, onsets)
    until = np.minimum(np.append(onsets[1:], np.inf), onsets + _LONGEST_PULSE)
    last = np.searchsorted(edges, until) - 1
    ended = last > first
    if ended.sum() < 3 * _FEWEST:
        return False
    late, first, last = (onsets - labels)[ended], first[ended], last[ended]
    late -= np.percentile(late, 10)
    flash, whole = edges[first + 1] - edges[first], edges[last] - edges[first]
    slack = 1.5 * period + 0.001
    timely = late <= slack
    length = np.percentile(whole[timely], 90)
    full, cut = timely & (np.abs(whole - length) <= slack), timely & (flash < length - 2 * slack)
    delayed = late > 2 * slack
    if min(full.sum(), cut.sum(), delayed.sum()) < max(2, len(late) / 20):
        return False
    overrun = late + whole > length + 2 * slack
    return bool(full.sum() >= timely.sum() / 5 and overrun[delayed].mean() < 0.1)


def is_brief(edges: Floats, directions: Floats, period: float) -> bool:
    """Whether sounds last so few samples that one can fall between them."""
    lengths = np.diff(edges)[np.diff(directions) < 0]
    return len(lengths) >= _FEWEST and bool(np.median(lengths) < 5.5 * period)
