"""Figures that a dataset states, compared with their limits and with its recordings.

A figure that also misses the standard's limit is reported by that limit's rule. The claim then
fails without a second finding.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bcidata.dataset.files import File
from bcidata.dataset.json_files import number
from bcidata.dataset.tree import DESCRIPTION
from bcidata.facts.base import NoEvidence, NotApplicable, Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.labels import period, statement
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.facts.samples import rates, stored_bits, used_bits
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.rules.background.noise import noise_too_high
from bcidata.rules.base import (
    ERROR,
    Evidence,
    Fault,
    Results,
    across_recordings,
    each_recording,
    rule,
    whole_dataset,
)
from bcidata.rules.labels.timing import label_timing
from bcidata.rules.metadata.sampling import fewest_bits
from bcidata.rules.signal.losses import losses
from bcidata.settings.fields import is_impossible

# Figures that a dataset declares, held against what its recordings show.


_REMEDY = say("State the figure that the recordings show.")


def _claim(recording: RecordingFacts, field: str) -> float:
    if (stated := number(statement(recording, field))) is None:
        raise NotApplicable
    return stated


def _held(
    recording: RecordingFacts,
    field: str,
    found: float,
    unit: str,
    *,
    reported: bool,
    slack: float = 0,
) -> Fault | Evidence:
    stated = _claim(recording, field)
    if found <= stated * (1 + recording.limits["claim-tolerance-percent"] / 100) + slack:
        return Evidence(None)
    figures: dict[str, Any] = {"measured": found, "limit": stated, "unit": unit}
    if reported:
        note = say("a recording contradicts {field}", field=field)
        return Evidence(note, Outcome.FAILED, **figures)
    message = say(
        "{field} is {stated:g} {unit}, but the recording shows {found:.3g} {unit}",
        field=field,
        stated=stated,
        found=found,
        unit=unit,
    )
    return Fault(message, **figures)


def _worst(results: Results) -> tuple[float, bool]:
    """The largest figure that another check measured, and whether that is over its limit."""
    measured = [
        (each.measured, isinstance(each, Fault))
        for each in results
        if each.measured is not None
        and (isinstance(each, Fault) or each.outcome is Outcome.MEASURED)
    ]
    if not measured:
        raise NotApplicable
    return max(measured)


@each_recording(rule("metadata.timing-understated", ERROR, _REMEDY))
def timing_understated(recording: RecordingFacts) -> Results:
    """Labels are further from their events than `BCI.LabelTimingError` says.

    The recording's own sample period, and `claim-tolerance-percent`, are allowed for.
    """
    _claim(recording, field := "BCI.LabelTimingError")
    recording.require_full()
    found, over = _worst(label_timing(recording))
    yield _held(recording, field, found, "ms", reported=over, slack=1000 * period(recording))


@each_recording(rule("metadata.noise-understated", ERROR, _REMEDY))
def noise_understated(recording: RecordingFacts) -> Results:
    """The noise recording is noisier than `BCI.SystemNoise`, by over `claim-tolerance-percent`."""
    if recording.role is not Role.NOISE:
        raise NotApplicable
    _claim(recording, field := "BCI.SystemNoise")
    found, over = _worst(noise_too_high(recording))
    yield _held(recording, field, found, "µVrms", reported=over)


@each_recording(rule("metadata.loss-understated", ERROR, _REMEDY))
def loss_understated(recording: RecordingFacts) -> Results:
    """A recording has lost more than `BCI.LossRate`, by over `claim-tolerance-percent`."""
    _claim(recording, field := "BCI.LossRate")
    lost = rates(recording).lost
    over = lost > 0 and any(isinstance(f, Fault) and not f.severity for f in losses(recording))
    yield _held(recording, field, lost, "%", reported=over)


@each_recording(
    rule(
        "metadata.bits-overstated",
        ERROR,
        say("Export in a format that keeps the bits, such as BDF, or state those that are kept."),
    )
)
def bits_overstated(recording: RecordingFacts) -> Results:
    """The samples have fewer bits than `BCI.ADCBits` says.

    Either the format or the header's range holds fewer, or the values of the first seconds fall
    on a coarser grid. Samples cannot prove that there are enough, so a pass is `declared`.
    """
    stated = number(recording.stated("BCI.ADCBits")) if recording.in_bids else None
    if stated is None or not recording.brain_channels:
        raise NotApplicable
    if is_impossible("BCI.ADCBits", stated, "eeg"):  # reported as that
        yield Evidence(None, Outcome.FAILED)
        return
    bits = stored = stored_bits(recording)
    if stored >= stated:
        bits = used_bits(recording)
    figures: dict[str, Any] = {"measured": bits, "limit": stated, "unit": "bits"}
    if bits >= stated:
        yield Evidence(None, Outcome.DECLARED)
    elif _reported(recording, min(stored, stated)):
        note = say("a recording contradicts {field}", field="BCI.ADCBits")
        yield Evidence(note, Outcome.FAILED, **figures)
    else:
        message = say(
            "BCI.ADCBits is {stated:g}, but the samples have {bits:g} bits",
            stated=stated,
            bits=bits,
        )
        yield Fault(message, **figures)


def _reported(recording: RecordingFacts, bits: float) -> bool:
    return bits < fewest_bits(recording) and any(
        "metadata.resolution-too-low" in clause.rules and recording.signal in clause.signals
        for clause in recording.dataset.settings.profile.clauses.values()
    )


# A stated loss rate or system noise, held against its limit.
#
# A figure within its limit adds nothing to the clause, which rests on the samples.


_LOSS, _NOISE = "BCI.LossRate", "BCI.SystemNoise"


def _figure(recording: RecordingFacts, field: str) -> float:
    stated = number(recording.dataset.stated(field)) if recording.in_bids else None
    if stated is None:
        raise NotApplicable
    return stated


def _shows(check: Callable[[RecordingFacts], Results], recording: RecordingFacts) -> bool:
    """Whether the samples miss the limit too, which is then the one finding."""
    with suppress(Unavailable):
        return any(isinstance(each, Fault) and not each.severity for each in check(recording))
    return False


def _against_limit(
    dataset: DatasetFacts, field: str, limit: float, unit: str, *, shown: bool
) -> Fault | Evidence:
    stated = number(dataset.stated(field)) or 0.0
    if stated <= limit:
        raise NotApplicable
    figures: dict[str, Any] = {"measured": stated, "limit": limit, "unit": unit}
    message = say(
        "{field} is {stated:g} {unit}; the limit is {limit:g} {unit}",
        field=field,
        stated=stated,
        limit=limit,
        unit=unit,
    )
    if shown or is_impossible(field, stated):
        return Evidence(None, Outcome.FAILED, **({} if shown else figures))
    return Fault(message, path=DESCRIPTION, **figures)


def _link(recording: RecordingFacts) -> tuple[dict[str, float], bool]:
    """The loss that each clause allows this recording, and whether it has lost too much itself."""
    stated, held = _figure(recording, _LOSS), recording.dataset.settings.profile.clauses
    wired = recording.stated("BCI.Transmission") == "wired" and not recording.dataset.partial
    names = {"EEG-DATA 5.2": "lost", "GBT 5.2.1.1": f"missing-{recording.signal}"}
    limits = {
        clause: recording.limits[f"{name}-{'wired' if wired else 'wireless'}-percent"]
        for clause, name in names.items()
        if clause in held and recording.signal in held[clause].signals
    }
    return limits, stated > min(limits.values(), default=stated) and _shows(losses, recording)


@across_recordings(
    _link,
    rule(
        "metadata.loss-too-high",
        ERROR,
        say("Check that the figure is in percent. If it is true, mend the link and record again."),
    ),
)
def loss_too_high(
    dataset: DatasetFacts, found: dict[File, tuple[dict[str, float], bool]]
) -> Results:
    """`BCI.LossRate` admits more loss than the limit allows.

    The figure is that of the worst recording, so it is held to the highest limit that any
    recording has. One whose `BCI.Transmission` is not stated counts as wireless.
    """
    stated = number(dataset.stated(_LOSS)) or 0.0
    own = [limits for limits, _ in found.values()]
    loosest = max((min(limits.values()) for limits in own if limits), default=stated)
    missed = [clause for limits in own for clause, limit in limits.items() if stated > limit]
    result = _against_limit(
        dataset, _LOSS, loosest, "%", shown=any(over for _, over in found.values())
    )
    result.clauses = tuple(dict.fromkeys(missed))
    yield result


def _is_noisy(recording: RecordingFacts) -> bool:
    over = _figure(recording, _NOISE) > recording.limits["system-noise-uvrms"]
    return over and recording.role is Role.NOISE and _shows(noise_too_high, recording)


@across_recordings(
    _is_noisy,
    rule(
        "background.noise-stated-too-high",
        ERROR,
        say("Check that the figure is in µVrms. If it is true, find the source of the noise."),
    ),
)
def noise_stated_too_high(dataset: DatasetFacts, found: dict[File, bool]) -> Results:
    """`BCI.SystemNoise` admits more noise than `system-noise-uvrms`."""
    limit = dataset.limits["system-noise-uvrms"]
    yield _against_limit(dataset, _NOISE, limit, "µVrms", shown=any(found.values()))


# Delays that only a statement can give, held against their limits.


_MEASURE_DELAY = say("Measure the delay and state it in ms; if it is too long, shorten it.")


@whole_dataset(rule("metadata.latency-too-high", ERROR, _MEASURE_DELAY, passed=Outcome.DECLARED))
def latency_too_high(dataset: DatasetFacts) -> Results:
    """`BCI.TransmissionLatency` is not below `transmission-latency-ms`."""
    field, limit = "BCI.TransmissionLatency", dataset.limits["transmission-latency-ms"]
    if (stated := number(dataset.stated(field))) is None:
        raise NoEvidence
    yield _against_delay_limit(field, stated, limit, met=stated < limit)


@whole_dataset(rule("metadata.processing-too-slow", ERROR, _MEASURE_DELAY, passed=Outcome.DECLARED))
def processing_too_slow(dataset: DatasetFacts) -> Results:
    """An interactive system's processing time is not stated, or is over `processing-time-ms`."""
    yield _online(dataset, "BCI.Online.ProcessingTime", dataset.limits["processing-time-ms"])


@whole_dataset(rule("metadata.feedback-too-slow", ERROR, _MEASURE_DELAY, passed=Outcome.DECLARED))
def feedback_too_slow(dataset: DatasetFacts) -> Results:
    """An interactive system's feedback time is not stated, or is over `feedback-time-ms`."""
    yield _online(dataset, "BCI.Online.FeedbackTime", dataset.limits["feedback-time-ms"])


def _online(dataset: DatasetFacts, field: str, limit: float) -> Fault | Evidence:
    interactive, stated = dataset.stated("BCI.Online.Interactive"), dataset.stated(field)
    if interactive is False:
        raise NotApplicable(say("the system is not interactive, so there is no limit"))
    if interactive is True and stated is None:
        return Fault(say("{field} is not filled in", field=field), path=DESCRIPTION)
    if interactive is not True or (time := number(stated)) is None:
        raise NoEvidence
    return _against_delay_limit(field, time, limit, met=time <= limit)


def _against_delay_limit(field: str, stated: float, limit: float, *, met: bool) -> Fault | Evidence:
    if met:
        return Evidence(None, Outcome.DECLARED, measured=stated, limit=limit, unit="ms")
    message = say(
        "{field} is {stated:g} ms; the limit is {limit:g} ms",
        field=field,
        stated=stated,
        limit=limit,
    )
    return Fault(message, path=DESCRIPTION, measured=stated, limit=limit, unit="ms")
