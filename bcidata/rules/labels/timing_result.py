"""Whether a measurement of label timing is within the limit, beyond it, or cannot tell."""

from typing import Any

import numpy as np

from bcidata.facts.base import NotApplicable
from bcidata.facts.labels import SLACK
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import (
    Means,
    TimedLabels,
    timing_comparisons,
)
from bcidata.messages import Text, say
from bcidata.rules.base import (
    sketch,
)
from bcidata.rules.labels.places import where

_MOST_SKETCHED = 60  # stretches of labels


def is_beyond(timed: TimedLabels) -> bool:
    """Whether some label is beyond the limit, wherever within its bounds the event lies."""
    if timed.either_edge:
        return False
    surely = np.maximum(timed.least, -timed.most).max()
    return bool(surely > timed.limit + SLACK) or _on_another_sample(timed)


def _on_another_sample(timed: TimedLabels) -> bool:
    """Whether the labels all name a sample next to their event's, and that is beyond the limit.

    Rounding would move only some of them.
    """
    step, errors = timed.reference.period, timed.timing.errors
    sharp = (
        np.median(timed.most - timed.least) <= (1 if timed.reference.edges else 2) * step + SLACK
    )
    shifted = np.abs(errors - np.copysign(step, timed.timing.offset)) < step / 20
    return bool(sharp and step > timed.limit + SLACK and shifted.sum() >= max(0.9 * len(errors), 5))


def reason_for_doubt(recording: RecordingFacts, timed: TimedLabels) -> Text | None:
    """Why labels that are not clearly beyond the limit cannot be passed either."""
    limits, count, step = recording.limits, len(timed.rows), timed.reference.period
    if timed.either_edge:
        return say("the labels lie on edges that may be the ends of the stimuli")
    if timed.aliased:
        return say("the sensor is sampled too slowly for its tone or the backlight's PWM")
    if timed.corrected.any():
        return say(
            "these labels lag their triggers as the stimuli on the sensor do, so they may have"
            " been corrected for that delay"
        )
    if timed.ambiguous:
        return say("the events are evenly spaced, and a delay of a whole interval fits as well")
    if step > timed.limit + SLACK:
        return say(
            "a sample period of {step:.3g} ms cannot show {limit:.4g} ms",
            step=step * 1000,
            limit=timed.limit * 1000,
        )
    if timed.strays:
        return say(
            "labels and pulses are left unpaired near each other, at {where}",
            where=where(timed.labels, timed.strays),
        )
    if timed.unexplained:
        return say(
            "{count} pulses have no label, and lie near labels that have no pulse",
            count=timed.unexplained,
        )
    few = count < min(limits["label-timing-events"], len(timed.labels) / 2)
    if (few and _times_alone(recording, timed)) or 100 * timed.share < limits[
        "label-paired-percent"
    ]:
        return say("too few labels are paired")
    possibly = np.maximum(timed.most, -timed.least).max()
    if possibly > timed.limit + timed.rounding + SLACK:
        return say(
            "the error may be as much as {most:.2f} ms, and the limit is {limit:.4g} ms",
            most=possibly * 1000,
            limit=timed.limit * 1000,
        )
    return None


def _times_alone(recording: RecordingFacts, timed: TimedLabels) -> bool:
    """Whether no other reference of its sort times more labels. A trigger is no sensor."""
    sensor = timed.reference.means is Means.SENSOR
    return not any(
        len(each.rows) > len(timed.rows) and (not sensor or each.reference.means is Means.SENSOR)
        for each in timing_comparisons(recording)
    )


@sketch("timing")
def timing_errors(recording: RecordingFacts) -> list[dict[str, Any]]:
    """For each reference, the measurement, and the labels' errors in ms over seconds.

    Of many labels, the earliest and the latest of each stretch are kept, so no outlier is lost.
    """
    drawn = []
    for each in timing_comparisons(recording):
        onsets, errors = each.labels.onsets[each.rows], each.timing.errors
        parts = np.array_split(np.argsort(onsets), min(len(onsets), _MOST_SKETCHED))
        ends = [part[[errors[part].argmin(), errors[part].argmax()]] for part in parts]
        kept = np.unique(ends)
        drawn.append(
            {
                "reference": each.reference.name,
                "count": len(onsets),
                "seconds": onsets[kept].round(2).tolist(),
                "ms": (errors[kept] * 1000).round(3).tolist(),
                "limit": in_ms(each.limit),
                "figures": describe(each),
                "measurement": _measurement(recording, each),
            }
        )
    if not drawn:
        raise NotApplicable
    return drawn


def _measurement(recording: RecordingFacts, timed: TimedLabels) -> dict[str, Any]:
    """An entry of `timing` in the JSON report."""
    found, doubt = timed.timing, timed.uncertainty
    failed = is_beyond(timed)
    reason = None if failed else reason_for_doubt(recording, timed)
    figures = {
        "offset": (found.offset, doubt.offset),
        "jitter": (found.jitter, doubt.jitter),
        "drift": (found.drift, doubt.drift),
        "worst": (found.errors[found.worst], doubt.worst),
    }
    return {
        "reference": timed.reference.name,
        "result": "beyond" if failed else "cannot-tell" if reason else "within",
        "reason": reason,
        "labels": len(timed.labels),
        "expected": timed.expected,
        "paired": len(timed.rows),
        "paired_percent": round(100 * timed.share, 2),
        "limit_ms": in_ms(timed.limit),
        "step_ms": in_ms(found.step),
        **{f"{name}_ms": in_ms(value) for name, (value, _) in figures.items()},
        **{f"{name}_uncertainty_ms": in_ms(value) for name, (_, value) in figures.items()},
    }


def describe(timed: TimedLabels) -> Text:
    found, doubt = timed.timing, timed.uncertainty
    figures = say(
        "labels against {reference} (n = {count}): offset {offset:+.2f} ± {offset_u:.2f} ms,"
        " jitter {jitter:.2f} ± {jitter_u:.2f} ms, drift {drift:+.2f} ± {drift_u:.2f} ms,"
        " worst event {worst:+.2f} ± {worst_u:.2f} ms, {share:.4g}% paired",
        reference=timed.reference.name,
        count=len(timed.rows),
        offset=in_ms(found.offset, 2),
        offset_u=in_ms(doubt.offset, 2),
        jitter=in_ms(found.jitter, 2),
        jitter_u=in_ms(doubt.jitter, 2),
        drift=in_ms(found.drift, 2),
        drift_u=in_ms(doubt.drift, 2),
        worst=in_ms(found.errors[found.worst], 2),
        worst_u=in_ms(doubt.worst, 2),
        share=round(100 * timed.share, 1),
    )
    figures = with_step_named(figures, timed)
    if others := len(timed.labels) - timed.expected:
        figures = say(
            "{figures}; it does not time {count} other labels", figures=figures, count=others
        )
    if timed.ambiguous and is_beyond(timed):
        return say("{figures}; the offset may be larger by whole intervals", figures=figures)
    return figures


def with_step_named(figures: Text, timed: TimedLabels) -> Text:
    if not (at := timed.timing.step_at):
        return figures
    return say(
        "a step of {step:+.2f} ms between {before:.1f} s and {after:.1f} s; {figures}",
        step=in_ms(timed.timing.step, 2),
        before=float(timed.times[at - 1]),
        after=float(timed.times[at]),
        figures=figures,
    )


def in_ms(seconds: float, decimals: int = 6) -> float:
    return round(float(seconds) * 1000, decimals) + 0.0  # which also turns -0.0 into 0.0
