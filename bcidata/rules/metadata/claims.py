"""Figures that a dataset declares, held against what its recordings show.

A figure that also misses the standard's limit is reported by that limit's rule. The claim then
fails without a second finding.
"""

from typing import Any

from bcidata.dataset.documents import number
from bcidata.facts.base import NotApplicable
from bcidata.facts.integrity import rates
from bcidata.facts.labels import period, statement
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.facts.resolution import stored_bits, used_bits
from bcidata.report.finding import Outcome
from bcidata.rules.background.noise import noise_too_high
from bcidata.rules.base import ERROR, Evidence, Fault, Results, each_recording, rule
from bcidata.rules.labels.timing import label_timing
from bcidata.rules.metadata.sampling import fewest_bits
from bcidata.rules.signal.losses import losses
from bcidata.settings.bounds import is_impossible
from bcidata.wording import say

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
