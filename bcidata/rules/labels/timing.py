"""Whether labels lie at the times of their events."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bcidata.dataset.json_files import number
from bcidata.facts.base import NoEvidence, NotApplicable, Unavailable
from bcidata.facts.labels import SLACK, has_task, period, rounded, sample_lag, statement
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import Comparison, Means, comparisons
from bcidata.measure.alignment import Timing, timing
from bcidata.messages import Text, listing, say
from bcidata.recording.types import Kind
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, Evidence, Fault, Results, each_recording, rule, sketch
from bcidata.rules.labels.places import where

_STATED = "BCI.LabelTimingError"
_MOST_SKETCHED = 60  # stretches of labels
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

    The labels were timed by another clock than the samples, or with another sampling rate.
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


@each_recording(_OFFSET, _DRIFT, _JITTER)
def label_timing(recording: RecordingFacts) -> Results:
    try:
        results = [_check_timing(recording, each) for each in _decisive(recording)]
    except Unavailable:  # the statement can be checked without the samples
        if isinstance(stated := _stated(recording), Fault):
            yield stated
        raise
    if faults := [result for result in results if isinstance(result, Fault)]:
        yield from _distinct(faults)
        return
    if not results and not has_task(recording):
        raise NotApplicable
    stated = _stated(recording)
    evidence = [result for result in results if isinstance(result, Evidence)]
    if isinstance(stated, Fault):
        yield stated
    elif measured := [each for each in evidence if each.outcome is Outcome.MEASURED]:
        yield from _idle_sensors(recording)
        yield from measured
    elif stated and all(each.outcome is Outcome.NO_EVIDENCE for each in evidence):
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


@sketch("timing")
def timing_errors(recording: RecordingFacts) -> list[dict[str, Any]]:
    """For each reference, the labels' errors in ms over seconds, and the limit.

    Of many labels, the earliest and the latest of each stretch are kept, so no outlier is lost.
    """
    drawn = []
    for each in _decisive(recording):
        onsets, errors = each.labels.onsets[each.rows], _timing(each).errors
        parts = np.array_split(np.argsort(onsets), min(len(onsets), _MOST_SKETCHED))
        ends = [part[[errors[part].argmin(), errors[part].argmax()]] for part in parts]
        kept = np.unique(ends)
        drawn.append(
            {
                "reference": each.reference.name,
                "count": len(onsets),
                "seconds": onsets[kept].round(2).tolist(),
                "ms": (errors[kept] * 1000).round(3).tolist(),
                "limit": _ms(_limit(recording, each.reference.period, each.manual)),
            }
        )
    if not drawn:
        raise NotApplicable
    return drawn


def _idle_sensors(recording: RecordingFacts) -> Iterator[Evidence]:
    """Whoever wired up a photodiode will take a pass as its verdict, unless told otherwise."""
    names = [c.name for c in recording.channels if c.kind in (Kind.PHOTODIODE, Kind.AUDIO)]
    used = any(c.reference.means is Means.SENSOR and len(c.rows) for c in comparisons(recording))
    if names and not used and has_task(recording):
        yield Evidence(say("no pulse on {names} pairs up with a label", names=listing(names)))


def _decisive(recording: RecordingFacts) -> Iterator[Comparison]:
    """Where a sensor times a label, only the sensor counts: the trigger precedes the screen."""
    found = comparisons(recording)
    sensors = [each for each in found if each.reference.means is Means.SENSOR]
    for each in found:
        kept = np.ones(len(each.rows), bool)
        if each.reference.means is not Means.SENSOR:
            fine = max(each.reference.period, _limit(recording, each.reference.period)) + SLACK
            for sensor in sensors:
                if sensor.labels is each.labels and sensor.reference.period <= fine:
                    kinds = each.labels.kinds
                    kept &= ~np.isin(kinds[each.rows], kinds[sensor.rows])
        if kept.any():
            yield replace(each, rows=each.rows[kept], marks=each.marks[kept])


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
    limit = _limit(recording, period(recording)) * 1000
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
        paired = [each for each in _decisive(recording) if np.isin(rows, each.rows).all()]
    except Unavailable:
        return False
    lag = sample_lag(recording).seconds
    return any(
        np.nanmax(np.abs(_timing(each).errors + lag[each.rows])) <= each.reference.period + SLACK
        and isinstance(_check_timing(recording, each), Fault)
        for each in paired
    )


def _limit(recording: RecordingFacts, step: float, manual: bool = False) -> float:
    """The largest error allowed, in seconds."""
    limits = recording.limits
    limit = limits["label-timing-periods"] * step or limits["label-timing-ms"] / 1000
    return max(limit, limits["label-manual-timing-ms"] / 1000) if manual else limit


def _timing(comparison: Comparison) -> Timing:
    reference = comparison.reference.events.onsets[comparison.marks]
    return timing(comparison.labels.onsets[comparison.rows], reference)


def _check_timing(recording: RecordingFacts, comparison: Comparison) -> Fault | Evidence:
    labels, step, found = comparison.labels, comparison.reference.period, _timing(comparison)
    limit = _limit(recording, step, comparison.manual)
    coarse = step > limit + SLACK
    allowed = limit + (step if coarse else 0) + SLACK
    row, worst = int(comparison.rows[found.worst]), float(found.errors[found.worst])
    figures = _figures(comparison, found)
    if abs(worst) > allowed:
        cause = found.cause(allowed)
        if unit := _rounding(comparison, found):
            cause = "jitter"
            figures = say("onsets rounded to {unit:g} s; {figures}", unit=unit, figures=figures)
        message = say(
            "{figures}, at {where}; the limit is {limit:.4g} ms",
            figures=figures,
            where=where(labels, [row]),
            limit=limit * 1000,
        )
        return Fault(
            message,
            rule=f"labels.timing-{cause}",
            path=labels.path,
            line=labels.lines[row] if labels.path else None,
            measured=_ms(abs(worst)),
            limit=limit * 1000,
            unit="ms",
        )
    if labels.path and sample_lag(recording).decimals is not None:
        return Evidence(say("the onsets of an events table are rounded"), Outcome.NOT_CHECKED)
    if coarse:
        note = say(
            "{figures}; but a sample period of {step:.3g} ms cannot show {limit:.4g} ms",
            figures=figures,
            step=step * 1000,
            limit=limit * 1000,
        )
        return Evidence(note, Outcome.NO_EVIDENCE)
    if comparison.reference.means is not Means.SENSOR:
        figures = say("{figures}; this says nothing of the screen's delay", figures=figures)
    return Evidence(figures, measured=_ms(abs(worst)), limit=limit * 1000, unit="ms")


def _rounding(comparison: Comparison, found: Timing) -> float | None:
    """The seconds that the onsets are rounded to, where that explains their errors."""
    onsets, sizes = comparison.labels.onsets[comparison.rows], np.abs(found.errors)
    for decimals in range(3):
        unit = 10.0**-decimals
        if rounded(onsets, decimals) and sizes.max() <= unit / 2 + SLACK:
            spread = len(onsets) >= 5 and min(np.median(sizes), found.errors.std()) > unit / 10
            return unit if spread else None
    return None


def _figures(comparison: Comparison, found: Timing) -> Text:
    return say(
        "labels against {reference} (n = {count}): offset {offset:+.2f} ms, jitter {jitter:.2f} ms,"
        " drift {drift:+.2f} ms, worst event {worst:+.2f} ms",
        reference=comparison.reference.name,
        count=len(comparison.rows),
        offset=_ms(found.offset, 2),
        jitter=_ms(found.jitter, 2),
        drift=_ms(found.drift, 2),
        worst=_ms(found.errors[found.worst], 2),
    )


def _ms(seconds: float, decimals: int = 6) -> float:
    return round(float(seconds) * 1000, decimals) + 0.0  # which also turns -0.0 into 0.0
