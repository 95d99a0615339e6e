"""Detect the traces of filtering, interpolation and quantisation in a signal."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.bad_channels import baseline
from bcidata.measure.spectra import Floats, Spectra, decibels, median

# Filtering, as seen in the median channel.


_USABLE = 0.45  # of the rate; every converter's own filter acts above it
_LOWEST_EDGE = 25.0  # Hz; below, the flank of a rhythm can be as steep as a filter
_PER_OCTAVE = 8
_NEAR_MAINS = (40.0, 72.0)  # Hz
_BESIDE_ALPHA = ((1.5, 4), (4, 7), (14, 20), (20, 30))  # Hz
_CYCLES = 5  # of the cutoff in each average, of which a first-order high-pass leaves 3%


def attenuation_across(found: Spectra, cutoff: float, floor: Floats) -> float | None:
    """Return how many dB lower the spectrum is at twice a cutoff than just below it.

    None where the spectrum does not reach so far. Very large where nothing but `floor`, the
    density of each channel's own noise, is left there: no filter removes that.
    """
    if 2.2 * cutoff > _USABLE * found.rate or cutoff < 10 * found.step:
        return None
    passed = found.level(0.6 * cutoff, 0.9 * cutoff)
    stopped = found.level(2 * cutoff, min(3 * cutoff, _USABLE * found.rate))
    return float(median(np.where(stopped > floor, decibels(passed, stopped), 1e3)))


def lowpass_edge(found: Spectra, steepness: float) -> float | None:
    """Return roughly where the spectrum starts to fall by over `steepness` dB an octave."""
    quarters = math.floor(4 * math.log2(_USABLE * found.rate / _LOWEST_EDGE))
    hertz = _LOWEST_EDGE * 2 ** (np.arange(max(quarters + 1, 0)) / 4)
    levels = decibels(np.array([median(found.level(at / 1.09, at * 1.09)) for at in hertz]))
    steep = np.flatnonzero(levels[:-4] - levels[4:] > steepness)
    if not len(steep):
        return None
    octave = levels[steep[0] : steep[0] + 5]
    return float(hertz[steep[0] + np.argmax(octave < octave[0] - 6)])


def beyond_chance(found: Spectra, limit: float) -> float:
    """Return a limit in dB, raised where few windows make the spectrum noisy."""
    return max(limit, 18 / math.sqrt(found.windows))


def slow_share(means: Floats, seconds: float, cutoff: float, amplitude: Floats) -> float | None:
    """Return the activity far below a cutoff, as a share of each channel's `amplitude`.

    `means` are channels × bins of `seconds`. None where they span too little time.
    """
    bins = min(_CYCLES / cutoff / seconds, means.shape[1] + 1)  # a sidecar may state any cutoff
    slow = baseline(means, max(math.ceil(bins), 1), np.mean)
    if slow.shape[1] < 6:
        return None
    spread = 1.4826 * median(np.abs(slow - median(slow)[:, None]))
    return float(median(spread / amplitude))


def _envelope(found: Spectra, lowest: float) -> tuple[Floats, Floats]:
    """Frequencies an eighth of an octave apart, and the median channel's level at each in dB."""
    count = math.floor(_PER_OCTAVE * math.log2(_USABLE * found.rate / lowest)) + 1
    hertz = lowest * 2 ** (np.arange(max(count, 0)) / _PER_OCTAVE)
    usual = found.usual
    centres = np.rint(hertz / found.step).astype(int)
    reaches = np.maximum(centres // 16, 4)
    around = (usual[max(at - r, 1) : at + r + 1] for at, r in zip(centres, reaches, strict=True))
    levels = decibels(np.array([np.sort(each)[len(each) // 2] for each in around]))
    # Neither the skirts of strong mains noise nor a passing dip is the end of the pass band.
    hum = (hertz > _NEAR_MAINS[0]) & (hertz < _NEAR_MAINS[1])
    levels[hum] = np.fmin(levels[hum], decibels(median(found.level(25, _NEAR_MAINS[0]))))
    return hertz, np.maximum.accumulate(levels[::-1])[::-1]


def upper_edge(found: Spectra, steepness: float, lowest: float) -> float | None:
    """Return the cutoff like `lowpass_edge`, but finer, and from `lowest` Hz upwards."""
    hertz, levels = _envelope(found, lowest)
    steep = np.flatnonzero(levels[:-_PER_OCTAVE] - levels[_PER_OCTAVE:] > steepness)
    if not len(steep):
        return None
    first = steep[0]
    return float(hertz[first + np.argmax(levels[first:] < levels[first] - 6)])


def lower_edge(found: Spectra, depth: float) -> float | None:
    """Return the low cutoff, if the level at 0.5 Hz is over `depth` dB below the pass band."""
    if found.step > 0.3 or found.rate < 80:
        return None
    usual = decibels(found.usual)
    above = max(float(decibels(median(found.level(*band)))) for band in _BESIDE_ALPHA)
    first = round(0.5 / found.step)
    if above - usual[first] <= depth:
        return None
    return float((first + np.argmax(usual[first:] > above - 6)) * found.step)


def notch_depth(found: Spectra, hertz: float) -> float:
    """Return the depth in dB of a notch at a frequency, whether narrow or up to 30 Hz wide."""
    if (line := found.line(hertz)) is None:
        return 0.0
    narrow = float(median(line.depth))
    if hertz + 22 > found.rate / 2:
        return narrow
    sides = np.minimum(found.level(hertz - 22, hertz - 16), found.level(hertz + 16, hertz + 22))
    return max(narrow, float(median(decibels(sides, found.level(hertz - 2, hertz + 2)))))


def cliff(found: Spectra, height: float) -> float | None:
    """Return the frequency at which a flat spectrum drops abruptly by `height` dB.

    A resampler cuts so, within three eighths of an octave, and so does a long digital filter.
    """
    hertz, levels = _envelope(found, _LOWEST_EDGE)
    before, top, foot = levels[:-6], levels[3:-3], levels[6:]
    places = np.flatnonzero((top - foot > height) & (before - top < (top - foot) / 2))
    if not len(places):
        return None
    first = places[np.argmax((top - foot)[places])] + 3
    return float(hertz[first + np.argmax(levels[first:] < levels[first] - 6)])


# Upsampling by repetition or interpolation.


_WINDOWS = 4
_SHORTEST = 1000  # samples in a window; in fewer, chance comes near the limit
_SLOWEST = 45.0  # Hz
_BROAD = 1e-3  # least size of the usual slow wave, over that of the largest wave


def interpolated_from(windows: NDArray[Any], rate: float, least: float) -> float | None:
    """Return the rate that channels × windows × samples were upsampled from, or None.

    An upsampled spectrum is mirrored about half the old rate. After whitening, the squared signal
    therefore beats at the old rate, in proportion to the mirrored share. Mains noise and
    stimulation fill few frequencies, so they stay below the share `least`.
    """
    size = windows.shape[2]
    some = windows[:, :: math.ceil(windows.shape[1] / _WINDOWS)].reshape(-1, size).astype(float)
    some = some[np.isfinite(some).all(axis=1) & (np.ptp(some, axis=1) > 0)]
    if size < max(_SHORTEST, rate / 8) or not len(some):
        return None
    waves = np.fft.rfft((some - some.mean(axis=1, keepdims=True)) * np.hanning(size))
    sizes = np.abs(waves)
    brain = sizes[:, math.ceil(size / rate) : math.ceil(_SLOWEST * size / rate) + 1]
    # What rounding adds to a generator's wave is periodic, and would beat as well.
    broad = median(brain) > _BROAD * sizes[:, math.ceil(size / rate) :].max(axis=1)
    if not broad.any():
        return None
    shares = _beats(np.fft.irfft(waves[broad] / np.maximum(sizes[broad], 1e-300), size))
    # Multiples of the old rate beat too, and fold back below it, but less strongly.
    slower = float(np.argmax(shares > 0.6 * shares.max()) * rate / size)
    return slower if shares.max() > least and slower >= _SLOWEST else None


def _beats(even: Floats) -> Floats:
    # Where each sample is there twice, the square is level, and only the product beats.
    squares, products = (np.abs(np.fft.rfft(even * np.roll(even, lag, 1))) for lag in (0, 1))
    shares = median(np.maximum(squares, products) / squares[:, :1], axis=0)
    shares[:4] = 0  # the mean, and the taper's spread of it
    above: Floats = shares - median(shares)  # a click beats at every frequency
    return above


# Quantisation steps, stuck bits and integer overflow.


_FEWEST_LEVELS = 16
_ENOUGH = 128  # samples of a window, to meet the smallest step


def step(values: NDArray[np.float64]) -> float | None:
    """Return the quantisation step; None if the values are too sparse to show it."""
    gaps = np.diff(np.sort(values[np.isfinite(values)]))
    gaps = gaps[gaps > 0]
    if not _FEWEST_LEVELS <= len(gaps) + 1 <= len(values) / 2:
        return None
    # A grid that was rescaled and rounded has gaps of two sizes, but none much smaller.
    usual = float(median(gaps))
    return float(gaps.min()) if usual < 1.5 * gaps.min() else None


def least_steps(windows: NDArray[Any], rows: list[int]) -> NDArray[np.float64]:
    """Channels × windows: the least distance between two values; NaN if there is none."""
    values = windows[rows, :, :_ENOUGH].astype(np.result_type(windows, np.float32))
    gaps = np.diff(np.sort(values))
    gaps[~(gaps > 0)] = np.inf
    least = gaps.min(axis=-1).astype(float)
    return np.where(np.isfinite(least), least, np.nan)


def stuck_bits(windows: NDArray[Any]) -> NDArray[np.int64]:
    """Return each integer channel's bits that never change although bits on both sides do.

    No signal passes from one value of a bit to the other without moving the bit below it.
    """
    flat = windows.reshape(len(windows), -1)
    moving = np.bitwise_or.reduce(flat, axis=1) ^ np.bitwise_and.reduce(flat, axis=1)
    bits = (moving.astype(np.int64)[:, None] >> np.arange(32)) & 1
    between = (bits.cumsum(axis=1) > 0) & (bits[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    stuck: NDArray[np.int64] = ((between & (bits == 0)) << np.arange(32)).sum(axis=1)
    return stuck


def wraps(windows: NDArray[Any]) -> NDArray[np.int64]:
    """Count, in each window of one channel, the jumps from one extreme to the other.

    Noise and spikes also make jumps of half the range, so there are none where those are common.
    """
    span = float(np.nanmax(windows)) - float(np.nanmin(windows))
    fits = windows.dtype.kind == "i" and span <= np.iinfo(windows.dtype).max
    values = windows if fits else windows.astype(np.result_type(windows, np.float32))
    jumps = np.abs(np.diff(values))
    if not (jumps > span / 2).any():  # as in nearly every channel
        return np.zeros(len(windows), np.int64)
    moves = jumps.astype(float) / span
    across: NDArray[np.int64] = (moves > 0.75).sum(axis=1)
    halfway = ((moves > 0.35) & (moves < 0.65)).sum()
    return across if halfway < across.sum() / 4 else np.zeros_like(across)
