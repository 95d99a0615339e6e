"""Channels whose gain differs from the others', or whose gain, sign or offset changes."""

from collections.abc import Iterator

import numpy as np

from bcidata.facts.spectra import Montage, at_ear, bipolar
from bcidata.measure.bad_channels import (
    Mask,
    Rows,
    beyond_gap,
    change_at,
    correlations_in_time,
    largest_change,
)
from bcidata.measure.samples.scan import MOST_FLIPS
from bcidata.measure.spectra import Floats, Spectra, decibels, median
from bcidata.messages import say
from bcidata.recording.types import Kind
from bcidata.rules.base import WARNING, rule
from bcidata.rules.signal.suspects import Limits, Suspect, least_bins

_BANDS = ((2.0, 7.0), (8.0, 14.0), (15.0, 35.0))  # Hz; a gain moves all, a rhythm or artefact not
_SURE_DB = 10  # a smaller change may be the brain's own, unless others stay or follow as one

GAIN = rule(
    "signal.gain-mismatch",
    WARNING,
    say("Check the gain and the unit of these channels in the amplifier and in the export."),
    """Some channels are larger or smaller than the rest by one factor at all frequencies.

    A channel near the reference is small too, but it also goes less with the others, and is not
    reported. Neither are the ears and bipolar channels.
    """,
)
GAIN_CHANGE = rule(
    "signal.gain-change",
    WARNING,
    say("Find what was switched at that time. Rescale the samples, or split the recording."),
    """A channel's size changes at once, for good, and by one factor at all frequencies.

    Closing the eyes, muscle and movement change some frequencies only, and are not reported.
    """,
)
POLARITY_CHANGE = rule(
    "signal.polarity-change",
    WARNING,
    say("Find what was switched at that time, and invert the samples on one side of it."),
    """All channels change their sign from one sample to the next, and go on as mirror images.

    This needs eight channels, and a signal that is far from zero at that moment.
    """,
)
OFFSET_JUMP = rule(
    "signal.offset-jump",
    WARNING,
    say(
        "Check the electrodes and the amplifier's offset correction. Mark the time as an artefact."
    ),
    """The baseline jumps, and stays at its new level.

    A jump at a gap between segments is no fault.
    """,
)


def other_gains(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    bands = decibels(median(_band_powers(montage.spectra, slice(None))))
    usable = free & np.isfinite(bands).all(axis=0)
    rows = np.flatnonzero(usable & [not (bipolar(n) or at_ear(n)) for n in montage.names])
    if len(rows) < 4:
        return
    levels, limit = bands[:, rows].mean(axis=0), limits["gain-mismatch-db"]
    apart = beyond_gap(levels, 0.6 * limit)
    spread = 1.4826 * float(median(np.abs(levels[~apart] - median(levels[~apart]))))
    if montage.kind is Kind.EEG:
        limit = min(max(limit, limits["outlier-deviations"] * spread), 2 * limit)
    else:  # contacts in grey and in white matter differ severalfold
        limit = max(1.5 * limit, limits["outlier-deviations"] * spread)
    shifts = bands[:, rows] - median(bands[:, rows[~apart]])[:, None]
    sizes = shifts.mean(axis=0)
    other = apart & (np.abs(shifts / sizes - 1) < 0.4).all(axis=0) & (np.abs(sizes) > limit)
    if montage.kind is Kind.EEG and (other & (sizes < 0)).any():
        other &= (sizes > 0) | _as_correlated(montage, rows, ~apart)
    for place in np.flatnonzero(other).tolist():
        message = say(
            "is {factor:.2g} times the size of the other channels at every frequency",
            factor=_factor(sizes[place]),
        )
        yield Suspect(int(rows[place]), message, abs(sizes[place]), limit, "dB", at=0)


def _as_correlated(montage: Montage, rows: Rows, usual: Mask) -> Mask:
    """A gain leaves correlations as they are. A channel near the reference loses them."""
    whole = correlations_in_time(montage.spectra, rows)[0].correlations
    own = median(np.abs(whole[:, usual]))
    kept: Mask = own > 0.7 * median(own[usual]) - 0.05
    return kept


def gain_changes(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    if not (side := _side(montage, limits)):
        return
    sizes, steps = decibels(montage.rms**2), decibels(montage.step**2)
    levels, limit = (sizes + steps) / 2, limits["gain-change-db"]
    places = largest_change(levels, side)
    change = change_at(levels, places, side)
    for row in np.flatnonzero(free & (np.abs(change.size) > limit) & change.sharp(0.25)).tolist():
        place, size = int(places[row]), float(change.size[row])
        if not (np.abs(_band_changes(montage, row, place, side) - size) < _slack(size)).all():
            continue
        others = np.delete(change_at(levels, np.full_like(places, place), side).size, row)
        if abs(size) < _SURE_DB and not _stay_or_follow(others, size):
            continue
        at = montage.bins_span(place, place + 1)[0]
        message = say(
            "becomes {factor:.2g} times as large at every frequency, near {at:.0f} s",
            factor=_factor(size),
            at=at,
        )
        yield Suspect(row, message, abs(size), limit, "dB", at=at)


def _slack(size: float) -> float:
    return max(3.0, 0.3 * abs(size))


def _stay_or_follow(others: Floats, size: float) -> bool:
    stay, follow = np.abs(others) < abs(size) / 4, np.abs(others - size) < abs(size) / 4
    return len(others) > 2 and (stay | follow).mean() > 0.9


def _band_powers(found: Spectra, rows: int | slice) -> Floats:
    """Bands × rows × windows."""
    bands = [band for band in _BANDS if band[0] < found.rate / 2]
    return np.array([found.low[rows, :, found.bins(*band)].mean(axis=-1) for band in bands])


def _band_changes(montage: Montage, row: int, place: int, side: int) -> Floats:
    """In dB, between the windows on the two sides of a bin; NaN where one side has none."""
    powers = _band_powers(montage.spectra, row)
    before = montage.windows_within(max(place - 2 * side, 0), place)
    after = montage.windows_within(place + 1, min(place + 1 + 2 * side, montage.rms.shape[1]))
    return decibels(median(powers[:, after]), median(powers[:, before]))


def offset_jumps(montage: Montage, limits: Limits, free: Mask) -> Iterator[Suspect]:
    if not (side := _side(montage, limits)):
        return
    places = largest_change(montage.mean, side)
    change, limit = change_at(montage.mean, places, side), limits["offset-jump-ratio"]
    # The steps beside it tell a jump from a steady drift.
    drift = (side + 1) * median(np.abs(np.diff(montage.mean)))
    usual = np.fmax(montage.amplitude, montage.usual)
    ratios = np.abs(change.size) / usual
    jumps = free & (ratios > limit) & change.sharp(0.6) & (np.abs(change.size) > 2 * drift)
    for row in np.flatnonzero(jumps).tolist():
        place = int(places[row])
        start, stop = montage.bins_span(place - 1, place + 2)
        if not any(start <= each.onset <= stop for each in montage.scan.segments[1:]):
            at = montage.bins_span(place, place + 1)[0]
            message = say(
                "jumps by {ratio:.0f} times its usual RMS near {at:.0f} s, and stays there",
                ratio=float(ratios[row]),
                at=at,
            )
            yield Suspect(row, message, ratios[row], limit, at=at)


def polarity_changes(montage: Montage, _: Limits, free: Mask) -> Iterator[Suspect]:
    if 0 < len(found := montage.scan.stored.flips) < MOST_FLIPS:
        at = montage.scan.span(found[0], found[0] + 1)[0]
        message = say("changes its sign at {at:.3f} s, as all channels do", at=at)
        yield from (Suspect(row, message, len(found), None, at=at) for row in range(len(free)))


def _side(montage: Montage, limits: Limits) -> int:
    """The bins compared on each side of a change, enough to hold a window; 0 if they are few."""
    bins = montage.rms.shape[1]
    side = max(least_bins(montage, limits["noise-least-s"]), bins // 12)
    return side if bins >= 2 * side + 2 else 0


def _factor(size: float) -> float:
    return float(10 ** (size / 20))
