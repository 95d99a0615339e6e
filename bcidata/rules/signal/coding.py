"""Faults in how values are coded: coarse steps, stuck bits, wrap-around and a lost sign."""

from collections.abc import Iterator

import numpy as np

from bcidata.facts.spectra import Montage
from bcidata.measure.peers import Mask, lasting
from bcidata.measure.quantisation import least_steps, stuck_bits, wraps
from bcidata.measure.spectra import median, quantile
from bcidata.rules.base import WARNING, rule
from bcidata.rules.signal.suspects import Limits, Suspect, least_bins, longest, when
from bcidata.wording import say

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
