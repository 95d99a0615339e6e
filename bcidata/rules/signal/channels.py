"""Channels that hold no usable brain signal. Each gets only its most specific diagnosis."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from bcidata.facts.recording import RecordingFacts
from bcidata.facts.spectra import Montage, brain_montages, reference_channels, scalp_points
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
from bcidata.recording.types import Kind
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, WARNING, Evidence, Fault, Results, Rule, each_recording, rule
from bcidata.rules.signal import distortion, scrambled
from bcidata.rules.signal.content import (
    COARSE,
    MISCODED,
    NO_BRAIN,
    coarse_steps,
    hissing,
    of_a_brain,
    rectified,
    regular_waves,
    stuck,
    white_noise,
    wrapped,
)
from bcidata.rules.signal.correlation import (
    INVERTED,
    MISPLACED,
    SCALED_COPY,
    UNCORRELATED,
    inverted,
    misplaced,
    pattern,
    scaled_copies,
    uncorrelated,
)
from bcidata.rules.signal.gain import (
    GAIN,
    GAIN_CHANGE,
    OFFSET_JUMP,
    POLARITY_CHANGE,
    gain_changes,
    offset_jumps,
    other_gains,
    polarity_changes,
)
from bcidata.rules.signal.redundancy import FLAT
from bcidata.rules.signal.suspects import (
    Limits,
    Suspect,
    as_faults,
    in_series,
    least_bins,
    longest,
    short,
    volts,
    when,
)

Finer = Callable[[Montage, Limits, Mask], Iterator[Suspect]]

_MAINS_PROMINENCE = 10  # dB, so that broadband noise is not taken for mains
_BASELINE_SECONDS = 3
_SHORTEST = 8  # seconds; in less, one slow wave makes any two channels alike
_FAINT = 0.1  # of the median channel's amplitude
_LIVELY = 3  # times `flat-uv`, for quiet channels to be the sound ones

AMPLITUDE = rule(
    "signal.impossible-amplitude",
    ERROR,
    say("Check the unit, the physical range and the gain that the file was exported with."),
    """The amplitude is one that no brain makes, so the unit or scale is wrong.

    This is the RMS at 1–40 Hz in the median window, which offsets and artefacts do not move.
    Single channels, among others that are right, are a warning. An unknown unit is not judged.
    """,
)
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


# These need some seconds, and come after the bridges, each among the channels that are left.
_FINER: tuple[tuple[Rule, Finer], ...] = (
    (NO_BRAIN, regular_waves),
    (SCALED_COPY, scaled_copies),
    (MISCODED, wrapped),
    (NO_BRAIN, white_noise),
    (MISCODED, rectified),
    (GAIN_CHANGE, gain_changes),
    (GAIN, other_gains),
    (COARSE, coarse_steps),
    (MISCODED, stuck),
    (POLARITY_CHANGE, polarity_changes),
    (OFFSET_JUMP, offset_jumps),
    (NOISY, hissing),
)
_FINER_RULES = (
    *dict.fromkeys(each for each, _ in _FINER if each is not NOISY),
    INVERTED,
    UNCORRELATED,
    MISPLACED,
    scrambled.SCRAMBLED,
    scrambled.FILLED,
    distortion.COMMON,
    distortion.FILTERED,
    distortion.GAIN_DRIFT,
    distortion.TONE,
)


@each_recording(AMPLITUDE, MAINS_HIGH, DRIFT, FLAT, NOISY, BRIDGED, *_FINER_RULES)
def channel_faults(recording: RecordingFacts) -> Results:
    found = brain_montages(recording)
    if wrong := [montage for montage in found if montage.wrong_scale]:
        yield _wrong_scale(wrong)
    for montage in found:
        yield from _untold(montage)
        with np.errstate(all="ignore"):
            faults = list(_diagnose(recording, montage))
        yield from faults


def _wrong_scale(wrong: list[Montage]) -> Fault:
    largest = max(wrong, key=lambda montage: len(montage.channels))
    least, most = largest.possible
    message = say(
        "the median channel has {amplitude} RMS at 1–40 Hz throughout; a brain makes "
        "{least:g} to {most:g} µV",
        amplitude=volts(largest.usual),
        least=least,
        most=most,
    )
    limit = most if largest.usual > most else least
    message = in_series(largest, message)
    return Fault(message, measured=short(largest.usual), limit=limit, unit="µV", at=0)


def _untold(montage: Montage) -> Iterator[Evidence]:
    """What this montage cannot show."""
    if not montage.voltage:
        note = say("amplitudes are not judged where the unit is unknown or disputed")
        yield Evidence(note, Outcome.NO_EVIDENCE, rule=AMPLITUDE.id)
    if montage.spectra.line(min(MAINS)) is None:
        yield Evidence(None, Outcome.NOT_APPLICABLE, rule=MAINS_HIGH.id)
    if len(montage.channels) > 2 and montage.seconds < _SHORTEST:
        note = say("a recording is too short to show drift or bridges")
        yield from (Evidence(note, Outcome.NO_EVIDENCE, rule=each.id) for each in (DRIFT, BRIDGED))
    if montage.seconds < _SHORTEST:
        note = say("a recording is too short to show faults of gain, polarity or coding")
        yield from (Evidence(note, Outcome.NO_EVIDENCE, rule=each.id) for each in _FINER_RULES)


def _diagnose(recording: RecordingFacts, montage: Montage) -> Results:
    limits, references = recording.limits, reference_channels(recording, montage.names)
    faint = montage.amplitude < _FAINT * montage.usual
    free = ~(faint & [name in references for name in montage.names])

    def report(broken: Rule, suspects: Iterator[Suspect]) -> Iterator[Fault]:
        new = {each.row: each for each in suspects if free[each.row]}
        free[list(new)] = False
        return as_faults(broken, montage, list(new.values()))

    if montage.seconds >= _SHORTEST and (faults := list(scrambled.misread(montage, limits))):
        yield from _of_series(montage, faults)
        return
    yield from report(MAINS_HIGH, _humming(montage, limits))
    yield from report(DRIFT, _drifting(montage, limits))
    yield from report(AMPLITUDE, _out_of_scale(montage))
    yield from _graded_by_share(report(FLAT, _faded(montage, limits)), montage, limits)
    yield from report(NOISY, _noisy(montage, limits))
    if montage.seconds < _SHORTEST:
        return
    free &= montage.amplitude > 0
    yield from _bridged(montage, limits, free)
    if not of_a_brain(montage, limits):
        return
    brainless = 0
    for broken, diagnosis in _FINER:
        if broken is POLARITY_CHANGE and montage.scan.stored.flips and _is_common(montage, limits):
            continue  # one signal that passes through zero is no change of sign
        before = int(free.sum())
        yield from report(broken, diagnosis(montage, limits, free))
        brainless += before - int(free.sum()) if broken is NO_BRAIN else 0
    if 2 * brainless > len(free):  # a phantom or a simulation is no error, but shows nothing sound
        note = say("most channels of a recording hold no brain signal to judge")
        yield Evidence(note, Outcome.NOT_CHECKED, rule=AMPLITUDE.id)
    together = pattern(montage, free)
    yield from report(INVERTED, inverted(together, montage, limits))
    yield from report(UNCORRELATED, uncorrelated(together, montage, limits))
    if montage.kind is Kind.EEG:
        points = scalp_points(recording, montage.names)
        yield from report(MISPLACED, misplaced(points, montage, limits, free))
    yield from report(scrambled.FILLED, scrambled.filled(montage, limits, free))
    yield from report(distortion.TONE, distortion.tones(recording, montage, free))
    yield from report(distortion.GAIN_DRIFT, distortion.gain_drifts(montage, limits, free))
    yield from report(distortion.FILTERED, distortion.filtered(recording, montage, free))
    if free.mean() > 0.5:
        yield from _of_series(montage, islice(_shared_faults(recording, montage), 1))


def _shared_faults(recording: RecordingFacts, montage: Montage) -> Iterator[Fault]:
    """Find faults of all channels together, the most telling first."""
    for check in (scrambled.looped, scrambled.random_values, scrambled.discontinuities):
        yield from check(montage, recording.limits)
    yield from distortion.common_signal(montage, recording.limits)
    yield from distortion.all_filtered(recording, montage)


def _is_common(montage: Montage, limits: Limits) -> bool:
    return any(distortion.common_signal(montage, limits))


def _of_series(montage: Montage, faults: Iterable[Fault]) -> Iterator[Fault]:
    return (replace(each, message=in_series(montage, each.message)) for each in faults)


def _graded_by_share(faults: Iterator[Fault], montage: Montage, limits: Limits) -> Iterator[Fault]:
    """Make errors of flat stretches that many channels share for a large part of the time."""
    dead = _idle_bins(montage, limits).sum(axis=0)
    many = (dead > 1) & (100 * dead >= limits["dead-channels-percent"] * len(montage.rows))
    severe = 100 * many.mean() >= limits["dead-time-percent"]
    return (replace(each, severity=ERROR) if severe else each for each in faults)


def _idle_limit(montage: Montage, limits: Limits) -> float:
    return min(limits["flat-uv"], _FAINT * montage.usual)


def _idle_bins(montage: Montage, limits: Limits) -> Mask:
    return (montage.rms < _idle_limit(montage, limits)) & montage.in_microvolts


def _humming(montage: Montage, limits: Limits) -> Iterator[Suspect]:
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


def _drifting(montage: Montage, limits: Limits) -> Iterator[Suspect]:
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


def _out_of_scale(montage: Montage) -> Iterator[Suspect]:
    least, most = montage.possible
    for row, amplitude in enumerate(montage.amplitude.tolist() if montage.in_microvolts else ()):
        if amplitude < least or amplitude > most:
            message = say(
                "has {own} RMS at 1–40 Hz throughout, where the median channel has {usual}",
                own=volts(amplitude),
                usual=volts(montage.usual),
            )
            yield Suspect(row, message, amplitude, most if amplitude > most else least, "µV", at=0)


def _faded(montage: Montage, limits: Limits) -> Iterator[Suspect]:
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


def _noisy(montage: Montage, limits: Limits) -> Iterator[Suspect]:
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


def _bridged(montage: Montage, limits: Limits, free: Mask) -> Iterator[Fault]:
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
