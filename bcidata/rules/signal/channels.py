"""Channels that hold no usable brain signal. Each gets only its most specific diagnosis."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from bcidata.facts.recording import RecordingFacts
from bcidata.facts.spectra import Montage, brain_montages, reference_channels, scalp_points
from bcidata.measure.bad_channels import (
    Mask,
)
from bcidata.measure.spectra import MAINS
from bcidata.messages import say
from bcidata.recording.types import Kind
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, Evidence, Fault, Results, Rule, each_recording, rule
from bcidata.rules.signal import distortion, scrambled
from bcidata.rules.signal.contact import (
    BRIDGED,
    DRIFT,
    FAINT,
    MAINS_HIGH,
    NOISY,
    bridged,
    drifting,
    faded,
    graded_by_share,
    humming,
    noisy,
)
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
    short,
    volts,
)

Finer = Callable[[Montage, Limits, Mask], Iterator[Suspect]]
_SHORTEST = 8  # seconds; in less, one slow wave makes any two channels alike

AMPLITUDE = rule(
    "signal.impossible-amplitude",
    ERROR,
    say("Check the unit, the physical range and the gain that the file was exported with."),
    """The amplitude is one that no brain makes, so the unit or scale is wrong.

    This is the RMS at 1–40 Hz in the median window, which offsets and artefacts do not move.
    Single channels, among others that are right, are a warning. An unknown unit is not judged.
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
    faint = montage.amplitude < FAINT * montage.usual
    free = ~(faint & [name in references for name in montage.names])

    def report(broken: Rule, suspects: Iterator[Suspect]) -> Iterator[Fault]:
        new = {each.row: each for each in suspects if free[each.row]}
        free[list(new)] = False
        return as_faults(broken, montage, list(new.values()))

    if montage.seconds >= _SHORTEST and (faults := list(scrambled.misread(montage, limits))):
        yield from _of_series(montage, faults)
        return
    yield from report(MAINS_HIGH, humming(montage, limits))
    yield from report(DRIFT, drifting(montage, limits))
    yield from report(AMPLITUDE, _out_of_scale(montage))
    yield from graded_by_share(report(FLAT, faded(montage, limits)), montage, limits)
    yield from report(NOISY, noisy(montage, limits))
    if montage.seconds < _SHORTEST:
        return
    free &= montage.amplitude > 0
    yield from bridged(montage, limits, free)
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
