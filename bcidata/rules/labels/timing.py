"""Whether labels lie at the times of their events."""

from collections.abc import Iterator, Sequence

import numpy as np

from bcidata.dataset.json_files import number
from bcidata.facts.base import NoEvidence, NotApplicable, Unavailable
from bcidata.facts.labels import SLACK, has_task, period, rounded, sample_lag, statement
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import (
    Means,
    Reference,
    TimedLabels,
    comparisons,
    references,
    timing_comparisons,
    timing_limit,
    unpaired_sensors,
)
from bcidata.messages import Text, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Evidence,
    Fault,
    Results,
    each_recording,
    rule,
)
from bcidata.rules.labels.places import where
from bcidata.rules.labels.timing_result import (
    describe,
    in_ms,
    is_beyond,
    reason_for_doubt,
    with_step_named,
)

_STATED = "BCI.LabelTimingError"
_OFFSET = rule(
    "labels.timing-offset",
    ERROR,
    say("Shift the onsets by the measured delay, or take them from the reference."),
    """Labels are early or late by a constant time.

    Labels are held against each photodiode or audio channel, the trigger channel and the
    embedded annotations. Where any is off by more than the limit, the main cause decides between
    offset, drift and jitter. A `BCI.LabelTimingError` over the limit is reported here too.
    """,
)
_DRIFT = rule(
    "labels.timing-drift",
    ERROR,
    say("Map the onsets on to the amplifier's clock, or take them from the reference."),
    """The error of the labels grows through the recording.

    The labels were timed by another clock than the samples, or with another sampling rate. An
    error that changes at one point, as after lost samples, is named as a step.
    """,
)
_JITTER = rule(
    "labels.timing-jitter",
    ERROR,
    say("Take each onset from the reference: no single shift can mend these."),
    """The error of the labels changes from one event to the next.

    One event beyond the limit is enough.
    """,
)
_UNPAIRED = rule(
    "labels.sensor-unpaired",
    WARNING,
    say(
        "Check the sensor, and that the events are this recording's. If an audio channel"
        ' records only the participant, say so in .bcidata.toml: names.voice = ["CHANNEL"].'
        " Give any other channel without stimuli another type and name."
    ),
    """A photodiode or audio channel times no label.

    It is flat, holds only noise, or has pulses that fit no labels. The timing of the labels is then
    unknown: their agreement with a trigger does not make up for it.
    """,
    fired=Outcome.NO_EVIDENCE,
)


@each_recording(_OFFSET, _DRIFT, _JITTER, _UNPAIRED)
def label_timing(recording: RecordingFacts) -> Results:
    try:
        timed = timing_comparisons(recording)
    except Unavailable:  # the statement can be checked without the samples
        if isinstance(stated := _stated(recording), Fault):
            yield stated
        raise
    idle = unpaired_sensors(recording) if has_task(recording) else []
    yield from (Fault(_unpaired(recording, each), rule=_UNPAIRED.id) for each in idle)
    if failed := [each for each in timed if is_beyond(each)]:
        yield from _distinct([_fault(each) for each in failed])
        for each in failed:
            yield Evidence(describe(each), Outcome.FAILED, rule=_fault(each).rule)
        return
    if not timed and not has_task(recording):
        raise NotApplicable
    yield from _without_error(recording, timed, idle)


def _without_error(
    recording: RecordingFacts, timed: list[TimedLabels], idle: list[Reference]
) -> Results:
    """What the recording shows, or else what the dataset states."""
    stated = _stated(recording)
    evidence = [_evidence(recording, each) for each in timed]
    outcomes = {each.outcome for each in evidence}
    if isinstance(stated, Fault):
        yield stated
    elif idle:
        for each in idle:
            note = say("the labels do not pair up with {reference}", reference=each.name)
            yield Evidence(note, Outcome.NO_EVIDENCE)
    elif stated and outcomes <= {Outcome.NO_EVIDENCE}:
        yield stated
    elif evidence:
        yield from evidence
    elif unpaired := comparisons(recording):
        name = unpaired[-1].reference.name
        raise NoEvidence(say("the labels do not pair up with {reference}", reference=name))
    else:
        raise NoEvidence(
            say("no photodiode, audio, trigger or annotation to hold the labels against")
        )


def _unpaired(recording: RecordingFacts, sensor: Reference) -> Text:
    if any(each.name == sensor.name and len(each.events) for each in references(recording)):
        return say("the pulses of {reference} fit no labels", reference=sensor.name)
    return say("{reference} shows no pulse above its noise", reference=sensor.name)


def _distinct(faults: list[Fault]) -> Iterator[Fault]:
    """References that show the same error show one cause."""
    for index, fault in enumerate(faults):
        if not any(
            fault.rule == other.rule
            and abs((fault.measured or 0) - (other.measured or 0)) <= (fault.limit or 0)
            for other in faults[:index]
        ):
            yield fault


def _stated(recording: RecordingFacts) -> Fault | Evidence | None:
    """The error that the dataset itself admits."""
    stated = number(statement(recording, _STATED))
    if stated is None or not has_task(recording):
        return None
    limit = timing_limit(recording, period(recording)) * 1000
    if abs(stated) <= limit + SLACK:
        note = say("{field} states the error; the recording cannot show it", field=_STATED)
        return Evidence(note, Outcome.DECLARED, measured=abs(stated), limit=limit, unit="ms")
    message = say(
        "{field} states an error of {stated:g} ms; the limit is {limit:.4g} ms",
        field=_STATED,
        stated=stated,
        limit=limit,
    )
    own = recording.stated(_STATED) is not None
    path = recording.sidecar_path(_STATED) if own else "dataset_description.json"
    return Fault(message, path=path, measured=abs(stated), limit=limit, unit="ms")


def reported_as_mistimed(recording: RecordingFacts, rows: Sequence[int]) -> bool:
    """Whether a timing finding already tells that the onsets of `rows` are wrong."""
    if not any(
        _OFFSET.named_by(c.rules) for c in recording.dataset.settings.profile.clauses.values()
    ):
        return False
    try:
        paired = [each for each in timing_comparisons(recording) if np.isin(rows, each.rows).all()]
    except Unavailable:
        return False
    lag = sample_lag(recording).seconds
    return any(
        np.nanmax(np.abs(each.timing.errors + lag[each.rows]))
        <= max(each.reference.period, period(recording)) + SLACK
        and is_beyond(each)
        for each in paired
    )


def _evidence(recording: RecordingFacts, timed: TimedLabels) -> Evidence:
    if timed.labels.path and sample_lag(recording).decimals is not None:
        return Evidence(say("the onsets of an events table are rounded"), Outcome.NOT_CHECKED)
    figures = describe(timed)
    if reason := reason_for_doubt(recording, timed):
        note = say(
            "{figures}; this recording cannot tell: {reason}", figures=figures, reason=reason
        )
        return Evidence(note, Outcome.NO_EVIDENCE)
    if timed.reference.means is not Means.SENSOR:
        figures = say("{figures}; this says nothing of the screen's delay", figures=figures)
    worst = np.abs(timed.timing.errors).max()
    return Evidence(figures, measured=in_ms(worst), limit=timed.limit * 1000, unit="ms")


def _fault(timed: TimedLabels) -> Fault:
    """Baselines hash this message's values, so the uncertainties go in the clause's note."""
    labels, found, step = timed.labels, timed.timing, timed.reference.period
    row, worst = int(timed.rows[found.worst]), float(found.errors[found.worst])
    allowed = timed.limit + (step if step > timed.limit + SLACK else 0) + SLACK
    cause = found.cause(allowed if abs(worst) > allowed else timed.limit)
    figures = say(
        "labels against {reference} (n = {count}): offset {offset:+.2f} ms, jitter {jitter:.2f} ms,"
        " drift {drift:+.2f} ms, worst event {worst:+.2f} ms",
        reference=timed.reference.name,
        count=len(timed.rows),
        offset=in_ms(found.offset, 2),
        jitter=in_ms(found.jitter, 2),
        drift=in_ms(found.drift, 2),
        worst=in_ms(worst, 2),
    )
    figures = with_step_named(figures, timed)
    if timed.aliased:  # the scatter is the sensor's
        cause = "offset"
    if unit := _rounding(timed):
        cause = "jitter"
        figures = say("onsets rounded to {unit:g} s; {figures}", unit=unit, figures=figures)
    message = say(
        "{figures}, at {where}; the limit is {limit:.4g} ms",
        figures=figures,
        where=where(labels, [row]),
        limit=timed.limit * 1000,
    )
    return Fault(
        message,
        rule=f"labels.timing-{cause}",
        path=labels.path,
        line=labels.lines[row] if labels.path else None,
        measured=in_ms(abs(worst)),
        limit=timed.limit * 1000,
        unit="ms",
    )


def _rounding(timed: TimedLabels) -> float | None:
    """The seconds that the onsets are rounded to, where that explains their errors."""
    onsets, errors = timed.labels.onsets[timed.rows], timed.timing.errors
    sizes = np.abs(errors)
    for decimals in range(3):
        unit = 10.0**-decimals
        if rounded(onsets, decimals) and sizes.max() <= unit / 2 + SLACK:
            spread = len(onsets) >= 5 and min(np.median(sizes), errors.std()) > unit / 10
            return unit if spread else None
    return None
