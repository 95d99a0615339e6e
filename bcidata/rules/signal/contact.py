"""What a poor contact does to a channel: hum, drift, silence, noise, or a bridge to another."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bcidata.facts.spectra import Montage
from bcidata.measure.bad_channels import (
    Mask,
    against_peers,
    baseline,
    bridges_in_time,
    lasting,
    lower_group,
    wander,
)
from bcidata.measure.spectra import MAINS, median, quantile
from bcidata.messages import Text, listing, say
from bcidata.rules.base import ERROR, WARNING, Fault, rule
from bcidata.rules.signal.suspects import (
    Limits,
    Suspect,
    in_series,
    least_bins,
    longest,
    short,
    volts,
    when,
)

_MAINS_PROMINENCE = 10  # dB, so that broadband noise is not taken for mains
_BASELINE_SECONDS = 3
FAINT = 0.1  # of the median channel's amplitude
_LIVELY = 3  # times `flat-uv`, for quiet channels to be the sound ones
MAINS_HIGH = rule(
    "signal.mains-interference",
    WARNING,
    say("Check the electrode's contact and the ground, or mark the channel as bad."),
    """Mains hum rivals the signal.

    The RMS of the line at 50 or 60 Hz passes both `mains-uv` and `mains-ratio` times the
    channel's RMS at 1–40 Hz, in a tenth of the windows or more.
    """,
)
DRIFT = rule(
    "signal.drifting-channel",
    WARNING,
    say("Check the electrode and its gel, or mark the channel as bad."),
    """A channel's baseline wanders far more than the others'.

    A steady offset is no drift, and neither is what all channels of a DC-coupled amplifier do.
    """,
)
NOISY = rule(
    "signal.noisy-channel",
    WARNING,
    say("Mark the channel as bad, or the time as an artefact."),
    """A channel is far noisier than the others, for longer than an ordinary artefact lasts.

    Every sample counts. The channel is held against the median one of its kind at the same time.
    On the scalp, lasting noise above 45 Hz counts too, although it leaves the RMS small.
    """,
)
BRIDGED = rule(
    "signal.bridged-channels",
    WARNING,
    say("Look for gel or a short between the electrodes, and mark the channels as bad."),
    """Channels carry nearly the same signal.

    Their difference at 1–40 Hz is tiny beside that of other neighbours in the same recording.
    """,
)


def graded_by_share(faults: Iterator[Fault], montage: Montage, limits: Limits) -> Iterator[Fault]:
    """Make errors of flat stretches that many channels share for a large part of the time."""
    dead = _idle_bins(montage, limits).sum(axis=0)
    many = (dead > 1) & (100 * dead >= limits["dead-channels-percent"] * len(montage.rows))
    severe = 100 * many.mean() >= limits["dead-time-percent"]
    return (replace(each, severity=ERROR) if severe else each for each in faults)


def _idle_limit(montage: Montage, limits: Limits) -> float:
    return min(limits["flat-uv"], FAINT * montage.usual)


def _idle_bins(montage: Montage, limits: Limits) -> Mask:
    return (montage.rms < _idle_limit(montage, limits)) & montage.in_microvolts


def humming(montage: Montage, limits: Limits) -> Iterator[Suspect]:
    least = limits["mains-ratio"] * montage.amplitude
    # Without a scale to trust, only hum that outweighs the signal is surely too much.
    least = np.maximum(least, limits["mains-uv"] if montage.in_microvolts else montage.amplitude)
    for hertz in MAINS:
        if (line := montage.spectra.line(hertz)) is None:
            continue
        over = (line.by_window > least[:, None]) & (line.prominence > _MAINS_PROMINENCE)[:, None]
        for row in np.flatnonzero(over.mean(axis=1) >= 0.1).tolist():
            rms, own = float(median(line.by_window[row, over[row]])), montage.amplitude[row]
            spans = [montage.windows_span(*run) for run in lasting(over[row], 1)]
            times, at = when(spans), longest(spans)[0]
            if montage.in_microvolts:
                message = say(
                    "has {rms} RMS at {hertz:g} Hz beside {own} at 1–40 Hz, {when}",
                    rms=volts(rms),
                    hertz=hertz,
                    own=volts(own),
                    when=times,
                )
                yield Suspect(row, message, rms, least[row], "µV", at)
            else:
                message = say(
                    "has {ratio:.1f} times as much at {hertz:g} Hz as at 1–40 Hz, {when}",
                    ratio=float(rms / own),
                    hertz=hertz,
                    when=times,
                )
                yield Suspect(row, message, rms / own, least[row] / own, at=at)


def drifting(montage: Montage, limits: Limits) -> Iterator[Suspect]:
    bins = max(1, round(_BASELINE_SECONDS / montage.bin_seconds))
    levels = baseline(montage.mean, bins)
    if levels.shape[1] < 3 or len(levels) < 2:
        return
    ranges, limit = wander(levels), limits["drift-ratio"]
    usual = quantile(ranges, 0.5 if len(ranges) > 2 else 0)
    # A channel that is large throughout has a large baseline too, and that is no drift.
    least = np.fmax(montage.amplitude, montage.usual)
    if (steady := lower_group(np.fmax(ranges, montage.usual), limit)) is not None:
        usual = median(ranges[steady])
    ratios = ranges / np.fmax(usual, least)
    for row in np.flatnonzero(ratios > limit).tolist():
        first, last = sorted(int(end(levels[row])) for end in (np.nanargmin, np.nanargmax))
        times = when([montage.bins_span(first * bins, (last + 1) * bins)])
        steepest = int(np.nan_to_num(np.abs(np.diff(levels[row]))).argmax()) * bins
        moved = float(abs(levels[row, last] - levels[row, first]))
        if montage.in_microvolts:
            message = say("drifts by {moved} {when}", moved=volts(moved), when=times)
        else:
            ratio = moved / montage.usual
            message = say(
                "drifts by {ratio:.0f} times the usual RMS {when}", ratio=ratio, when=times
            )
        yield Suspect(
            row, message, ratios[row], limit, at=montage.bins_span(steepest, steepest + 1)[0]
        )


def faded(montage: Montage, limits: Limits) -> Iterator[Suspect]:
    """A shorted or idle input is not quite flat: the amplifier's own noise is left."""
    limit, flags = _idle_limit(montage, limits), _idle_bins(montage, limits)
    for row in np.flatnonzero(flags.any(axis=1)).tolist():
        if runs := lasting(flags[row], least_bins(montage, limits["flat-least-s"])):
            own = float(median(montage.rms[row, flags[row]]))
            message = say(
                "has only {own} RMS {when}, where the median channel has {usual}",
                own=volts(own),
                when=when([montage.bins_span(*run) for run in runs]),
                usual=volts(montage.usual),
            )
            yield Suspect(row, message, own, limit, "µV", montage.bins_span(*longest(runs))[0])


def _quiet_ones(montage: Montage, limits: Limits) -> Mask | None:
    """The sound channels, where half or more are noisy. Idle inputs are quiet too, but faint."""
    quiet = lower_group(median(montage.step), limits["noise-step-ratio"])
    if quiet is None or not montage.in_microvolts or montage.kind.intracranial:
        return None
    return quiet if median(montage.amplitude[quiet]) > _LIVELY * limits["flat-uv"] else None


def noisy(montage: Montage, limits: Limits) -> Iterator[Suspect]:
    quiet = _quiet_ones(montage, limits)
    size, steps = against_peers(montage.rms, quiet), against_peers(montage.step, quiet)
    # One other channel, or a few seconds, say little of what is usual.
    slack = 2 if len(size) == 2 or montage.seconds < limits["noise-least-s"] else 1
    limit, large = slack * limits["noise-step-ratio"], slack * limits["noise-size-ratio"]
    rough: Mask = (steps > limit) & (size > limits["noise-rough-size-ratio"])
    if montage.kind.intracranial:  # contacts in grey and in white matter differ severalfold
        rough &= steps > 2 * size
        large *= 2
    flags, least = rough | (size > large), least_bins(montage, limits["noise-least-s"])
    for row in np.flatnonzero(flags.sum(axis=1) >= min(least, 2)).tolist():
        often = flags[row].mean() >= 0.25 and flags[row].sum() >= least
        if runs := lasting(flags[row], 1 if often else least):
            if flags[row].mean() > 0.9:  # the lapses are when the others were loud as well
                runs = [(runs[0][0], runs[-1][1])]
            by_steps = rough[row].sum() >= flags[row].sum() / 2
            ratio = float(median((steps if by_steps else size)[row, flags[row]]))
            times = when([montage.bins_span(*run) for run in runs])
            message = _as_noisy(ratio, times, quiet is None)
            at = montage.bins_span(*longest(runs))[0]
            yield Suspect(row, message, ratio, limit if by_steps else large, at=at)


def _as_noisy(ratio: float, times: Text, as_median: bool) -> Text:
    if as_median:
        return say(
            "is {ratio:.0f} times as noisy as the median channel {when}", ratio=ratio, when=times
        )
    return say(
        "is {ratio:.0f} times as noisy as the quiet channels {when}", ratio=ratio, when=times
    )


def bridged(montage: Montage, limits: Limits, free: Mask) -> Iterator[Fault]:
    """Those that it reports are no longer `free`."""
    if len(rows := np.flatnonzero(free).tolist()) < 3:
        return
    names, share = montage.names, limits["bridge-distance-percent"] / 100
    for (first, *others), difference, windows in bridges_in_time(montage.spectra, rows, share):
        free[[first, *others]] = False
        message = say(
            "differs from {others} by only {percent:.2g}% of its RMS {when}",
            others=listing((names[row] for row in others), 12),
            percent=100 * difference,
            when=when([montage.windows_span(*windows)]),
        )
        yield Fault(
            in_series(montage, message),
            rule=BRIDGED.id,
            channel=names[first],
            channels=tuple(names[row] for row in (first, *others)),
            measured=short(100 * difference),
            unit="%",
            at=montage.windows_span(*windows)[0],
        )
