"""The marks that filters leave on a signal, in its median channel."""

import math

import numpy as np

from bcidata.measure.peers import baseline
from bcidata.measure.spectra import Floats, Spectra, decibels, median

_USABLE = 0.45  # of the rate; every converter's own filter acts above it
_LOWEST_EDGE = 25.0  # Hz; below, the flank of a rhythm can be as steep as a filter
_PER_OCTAVE = 8
_NEAR_MAINS = (40.0, 72.0)  # Hz
_BESIDE_ALPHA = ((1.5, 4), (4, 7), (14, 20), (20, 30))  # Hz
_CYCLES = 5  # of the cutoff in each average, of which a first-order high-pass leaves 3%


def fall_across(found: Spectra, cutoff: float, floor: Floats) -> float | None:
    """How many dB lower the spectrum is at twice a cutoff than just below it.

    None where the spectrum does not reach so far. Very large where nothing but `floor`, the
    density of each channel's own noise, is left there: no filter removes that.
    """
    if 2.2 * cutoff > _USABLE * found.rate or cutoff < 10 * found.step:
        return None
    passed = found.level(0.6 * cutoff, 0.9 * cutoff)
    stopped = found.level(2 * cutoff, min(3 * cutoff, _USABLE * found.rate))
    return float(median(np.where(stopped > floor, decibels(passed, stopped), 1e3)))


def edge(found: Spectra, steepness: float) -> float | None:
    """Roughly where the spectrum breaks off, to fall by over `steepness` dB in an octave."""
    quarters = math.floor(4 * math.log2(_USABLE * found.rate / _LOWEST_EDGE))
    hertz = _LOWEST_EDGE * 2 ** (np.arange(max(quarters + 1, 0)) / 4)
    levels = decibels(np.array([median(found.level(at / 1.09, at * 1.09)) for at in hertz]))
    steep = np.flatnonzero(levels[:-4] - levels[4:] > steepness)
    if not len(steep):
        return None
    octave = levels[steep[0] : steep[0] + 5]
    return float(hertz[steep[0] + np.argmax(octave < octave[0] - 6)])


def beyond_chance(found: Spectra, limit: float) -> float:
    """A limit in dB, raised where few windows leave the spectrum ragged."""
    return max(limit, 18 / math.sqrt(found.windows))


def slow_share(means: Floats, seconds: float, cutoff: float, amplitude: Floats) -> float | None:
    """The size of what is far slower than a cutoff, as a share of each channel's `amplitude`.

    `means` are channels × bins of `seconds`. None where they span too little time.
    """
    slow = baseline(means, math.ceil(_CYCLES / cutoff / seconds), np.mean)
    if slow.shape[1] < 6:
        return None
    spread = 1.4826 * median(np.abs(slow - median(slow)[:, None]))
    return float(median(spread / amplitude))


def _envelope(found: Spectra, lowest: float) -> tuple[Floats, Floats]:
    """Frequencies an eighth of an octave apart, and the median channel's level at each in dB."""
    count = math.floor(_PER_OCTAVE * math.log2(_USABLE * found.rate / lowest)) + 1
    hertz = lowest * 2 ** (np.arange(max(count, 0)) / _PER_OCTAVE)
    usual = median(found.density, axis=0)
    centres = np.rint(hertz / found.step).astype(int)
    reaches = np.maximum(centres // 16, 4)
    around = (usual[max(at - r, 1) : at + r + 1] for at, r in zip(centres, reaches, strict=True))
    levels = decibels(np.array([np.sort(each)[len(each) // 2] for each in around]))
    # Neither the skirts of strong hum nor a dip that the spectrum comes back from is an end.
    hum = (hertz > _NEAR_MAINS[0]) & (hertz < _NEAR_MAINS[1])
    levels[hum] = np.fmin(levels[hum], decibels(median(found.level(25, _NEAR_MAINS[0]))))
    return hertz, np.maximum.accumulate(levels[::-1])[::-1]


def upper_edge(found: Spectra, steepness: float, lowest: float) -> float | None:
    """Like `edge`, but finer, and from `lowest` Hz upwards."""
    hertz, levels = _envelope(found, lowest)
    steep = np.flatnonzero(levels[:-_PER_OCTAVE] - levels[_PER_OCTAVE:] > steepness)
    if not len(steep):
        return None
    first = steep[0]
    return float(hertz[first + np.argmax(levels[first:] < levels[first] - 6)])


def lower_edge(found: Spectra, depth: float) -> float | None:
    """Where the spectrum sets in, if at 0.5 Hz it lies over `depth` dB below what follows."""
    if found.step > 0.3 or found.rate < 80:
        return None
    usual = decibels(median(found.density, axis=0))
    above = max(float(decibels(median(found.level(*band)))) for band in _BESIDE_ALPHA)
    first = round(0.5 / found.step)
    if above - usual[first] <= depth:
        return None
    return float((first + np.argmax(usual[first:] > above - 6)) * found.step)


def notch_depth(found: Spectra, hertz: float) -> float:
    """How many dB the spectrum dips at a frequency, be the dip narrow or up to 30 Hz wide."""
    if (line := found.line(hertz)) is None:
        return 0.0
    narrow = float(median(line.depth))
    if hertz + 22 > found.rate / 2:
        return narrow
    sides = np.minimum(found.level(hertz - 22, hertz - 16), found.level(hertz + 16, hertz + 22))
    return max(narrow, float(median(decibels(sides, found.level(hertz - 2, hertz + 2)))))


def cliff(found: Spectra, height: float) -> float | None:
    """The frequency at which an even spectrum drops by `height` dB almost at once.

    A resampler cuts so, within three eighths of an octave, and so does a long digital filter.
    """
    hertz, levels = _envelope(found, _LOWEST_EDGE)
    before, top, foot = levels[:-6], levels[3:-3], levels[6:]
    places = np.flatnonzero((top - foot > height) & (before - top < (top - foot) / 2))
    if not len(places):
        return None
    first = places[np.argmax((top - foot)[places])] + 3
    return float(hertz[first + np.argmax(levels[first:] < levels[first] - 6)])
