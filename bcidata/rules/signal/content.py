"""Channels that hold white noise or a generator's wave, or hiss above the brain's band."""

from collections.abc import Iterator

import numpy as np

from bcidata.facts.spectra import Montage
from bcidata.measure.bad_channels import Mask, against_peers, lasting
from bcidata.measure.processing import least_steps, stuck_bits, wraps
from bcidata.measure.spectra import BRAIN_BAND, Floats, decibels, median, quantile
from bcidata.messages import say
from bcidata.recording.types import Kind
from bcidata.rules.base import WARNING, rule
from bcidata.rules.signal.suspects import Limits, Suspect, least_bins, longest, when

_SLOW, _FAST = (2.0, 8.0), (20.0, 40.0)  # Hz
_WHITE_STEPS = (1.3, 1.55)  # about the √2 by which white noise's steps pass its RMS
_MUSCLE_FILLS = 250.0  # Hz; at a lower rate, a burst of muscle fills the whole band
_MOVEMENT = 60.0  # seconds that one lasts at most
_HISS_FROM = 45.0  # Hz

NO_BRAIN = rule(
    "signal.no-brain-signal",
    WARNING,
    say("Check that the input was connected and not in test mode, or mark the channel as bad."),
    """A channel holds white noise or a test signal, at any amplitude.

    A brain's spectrum falls towards the fast waves and is not made of lines. An open input, or
    samples read with their bytes swapped, give an even spectrum. A calibration wave gives lines.
    """,
)


def regular_waves(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    shares, limit = 100 * montage.spectra.in_lines(BRAIN_BAND[1]), limits["test-signal-percent"]
    for row in np.flatnonzero(free & (shares > limit)).tolist():
        band = montage.spectra.bins(*BRAIN_BAND)
        peak = band.start + montage.spectra.density[row, band].argmax()
        message = say(
            "holds a regular wave of {hertz:.3g} Hz and next to nothing else",
            hertz=float(peak * montage.spectra.step),
        )
        yield Suspect(row, message, shares[row], limit, "%", at=0)


def white_noise(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    seconds = limits["noise-least-s"] * max(1, _MUSCLE_FILLS / montage.scan.rate)
    limit, least = limits["white-noise-db"], least_bins(montage, seconds)
    roughness = montage.step / montage.rms
    flags = (roughness > _WHITE_STEPS[0]) & (roughness < _WHITE_STEPS[1])
    shared = flags.mean(axis=0) > 0.5  # a movement can drown all channels for a while
    if len(flags) > 1 and shared.sum() < min(len(shared) / 4, _MOVEMENT / montage.bin_seconds):
        flags &= ~shared
    for row in np.flatnonzero(free & (flags.sum(axis=1) >= least)).tolist():
        runs = lasting(flags[row], least)
        runs = [run for run in runs if _steady(montage, row, run)]
        if runs and (uneven := _unevenness(montage, row, longest(runs))) < limit:
            spans = [montage.bins_span(*run) for run in runs]
            message = say("holds white noise {when}", when=when(spans))
            yield Suspect(row, message, uneven, limit, "dB", at=longest(spans)[0])


def _steady(montage: Montage, row: int, bins: tuple[int, int]) -> bool:
    """Muscle is nearly white at a low rate, but it swells and fades more than chance makes it."""
    sizes, samples = montage.rms[row, slice(*bins)], montage.bin_seconds * montage.scan.rate
    return bool(quantile(sizes, 0.9) / quantile(sizes, 0.1) < 1.05 + 3.5 / np.sqrt(samples))


def _unevenness(montage: Montage, row: int, bins: tuple[int, int]) -> float:
    """In dB, of the spectrum in these bins. Hum can make steps as large as white noise does."""
    found, inside = montage.spectra, montage.windows_within(*bins)
    inside &= np.isfinite(found.low[row, :, 0])
    if not inside.any():
        return np.inf
    density = found.low[row, inside].mean(axis=0)
    own = float(median(montage.rms[row, slice(*bins)])) ** 2 / (found.rate / 2)
    levels = [
        density[found.bins(*band)].mean() for band in (_SLOW, _FAST) if band[0] < found.rate / 2
    ]
    return float(np.abs(decibels(np.array(levels), own)).max())


def _tilt(montage: Montage) -> Floats:
    return decibels(montage.spectra.level(*_SLOW), montage.spectra.level(*_FAST))


def of_a_brain(montage: Montage, limits: Limits) -> bool:
    """Channels of unknown kind may well be a generator's, unless most look like a brain's."""
    if montage.kind is not Kind.UNKNOWN:
        return True
    lines = 100 * montage.spectra.in_lines(BRAIN_BAND[1]) > limits["test-signal-percent"]
    return len(lines) > 2 and (~lines & (_tilt(montage) > limits["white-noise-db"])).mean() > 0.5


def hissing(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    """Noise above the brain's band that is too weak to make the channel large."""
    found = montage.spectra
    if montage.kind.intracranial or free.sum() < 4 or found.rate < 3 * _HISS_FROM:
        return
    top = min(0.45 * found.rate, 250)
    fast = found.level(_HISS_FROM, top)
    excess = decibels(fast, median(fast[free]))
    # A channel that is larger at every frequency has another gain, not more noise.
    excess -= np.fmax(decibels(found.level(*_SLOW), median(found.level(*_SLOW)[free])), 0)
    spread = 1.4826 * float(median(np.abs(excess[free] - median(excess[free]))))
    limit = max(limits["hiss-db"], limits["outlier-deviations"] * spread)
    # One burst lifts the average spectrum, but not the usual step.
    steps = median(against_peers(montage.step, free))
    excess[decibels(steps**2) < limits["hiss-db"] / 2] = 0
    audible = fast * (top - _HISS_FROM) > montage.amplitude**2 / 4
    for row in np.flatnonzero(free & audible & (excess > limit)).tolist():
        message = say(
            "has {excess:.0f} dB more noise above {hertz:g} Hz than the median channel",
            excess=float(excess[row]),
            hertz=_HISS_FROM,
        )
        yield Suspect(row, message, excess[row], limit, "dB", at=0)


# Faults in how values are coded: coarse steps, stuck bits, wrap-around and a lost sign.


_COARSER = 8  # times the steps of the other channels, or of the channel at other times
_FEWEST_WRAPS = 4
_FEWEST_VALUES = 32  # in a window, for every low bit to have had its turn

COARSE = rule(
    "signal.coarse-steps",
    WARNING,
    say("Export again with more bits or a narrower range."),
    """The samples take so few values that the signal is a staircase.

    The smallest step between values is held against the channel's RMS at 1–40 Hz. It shows the
    bits that the signal really has, whatever the file could hold.
    """,
)
MISCODED = rule(
    "signal.miscoded-samples",
    WARNING,
    say("Check the converter and the export's integer type. Export again from the original."),
    """A bit is stuck, values wrap around at the ends of their range, or they have lost their sign.

    The channel looks alive, but its values are not those that were measured.
    """,
)


def coarse_steps(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    steps = least_steps(montage.scan.stored.windows, montage.rows) * np.abs(montage.gains)[:, None]
    steps[np.isnan(montage.spectra.low[..., 0])] = np.nan
    ratios, limit = montage.amplitude[:, None] / steps, limits["rms-steps"]
    finest = np.fmin(quantile(steps, 0.1), quantile(median(steps), 0.25))[:, None]
    flags = (ratios < limit) | ((ratios < 4 * limit) & (steps > _COARSER * finest))
    for row in np.flatnonzero(free & (flags.sum(axis=1) >= 2)).tolist():
        if runs := lasting(flags[row], 2):
            spans = [montage.windows_span(*run) for run in runs]
            ratio = float(median(ratios[row, flags[row]]))
            message = say(
                "moves in steps so coarse that its RMS is only {steps:.2g} of them, {when}",
                steps=ratio,
                when=when(spans),
            )
            yield Suspect(row, message, ratio, limit * (1 if ratio < limit else 4), at=spans[0][0])


def stuck(montage: Montage, _: Limits, free: Mask) -> Iterator[Suspect]:
    windows = montage.scan.stored.windows
    if windows.dtype.kind not in "iu":
        return
    bits = stuck_bits(windows)[montage.rows]
    for row in np.flatnonzero(free & (bits > 0)).tolist():
        intact = windows[montage.rows[row], np.isfinite(montage.spectra.low[row, :, 0])]
        if len(intact) and len(np.unique(intact[0])) >= _FEWEST_VALUES:
            bit = int(bits[row]).bit_length() - 1
            message = say("has bit {bit} of its stored values stuck", bit=bit)
            yield Suspect(row, message, bit, None, at=0)


def wrapped(montage: Montage, _: Limits, free: Mask) -> Iterator[Suspect]:
    bins = montage.scan.bins
    low, high = bins.low[montage.rows], bins.high[montage.rows]
    span = (np.fmax.reduce(high, axis=1) - np.fmin.reduce(low, axis=1))[:, None]
    # Only a bin that reaches both ends can hold a wrap, and few channels have two.
    both = (high - low > 0.9 * span).sum(axis=1) >= 2
    for row in np.flatnonzero(free & both).tolist():
        counts = wraps(montage.scan.stored.windows[montage.rows[row]])
        if counts.sum() >= _FEWEST_WRAPS:
            spans = [montage.windows_span(*run) for run in lasting(counts > 0, 1)]
            message = say(
                "wraps around from one end of its range to the other {when}", when=when(spans)
            )
            first = int(np.argmax(high[row] - low[row] > 0.9 * span[row]))
            yield Suspect(
                row, message, counts.sum(), None, at=montage.bins_span(first, first + 1)[0]
            )


def rectified(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    """Each second comes down to zero and turns back there."""
    bins, least = montage.scan.bins, least_bins(montage, limits["noise-least-s"])
    low, high, rms = bins.low[montage.rows], bins.high[montage.rows], bins.rms[montage.rows]
    nearest = np.where(high > -low, low, high)
    flags = (np.abs(nearest) < 0.1 * rms) & np.isfinite(montage.rms)
    for row in np.flatnonzero(free & (flags.sum(axis=1) >= least)).tolist():
        if runs := lasting(flags[row], least):
            spans = [montage.bins_span(*run) for run in runs]
            message = say(
                "turns back at zero, as a rectified signal does, {when}", when=when(spans)
            )
            seconds = sum(stop - start for start, stop in spans)
            yield Suspect(row, message, seconds, None, "s", at=longest(spans)[0])
