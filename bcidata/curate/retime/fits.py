"""Whether a measurement of label timing can be acted on, and the times that it predicts."""

import numpy as np

from bcidata.facts.labels import SLACK, Mask
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import TimedLabels
from bcidata.measure.alignment import Floats
from bcidata.measure.clocks import FEWEST
from bcidata.messages import Text, say

_SCATTERS = 12  # about two standard errors of the drift, times the root of the count
_SERIES = 5  # labels of one kind that can show a delay of its own


def doubt_about(timed: TimedLabels, recording: RecordingFacts) -> Text | None:
    name = timed.reference.name
    if timed.aliased:
        return say(
            "{reference} is sampled too slowly for its tone or the backlight's PWM, so its edges "
            "are not those of the stimuli",
            reference=name,
        )
    if timed.ambiguous:
        return say("the labels pair up with {reference} in more than one way", reference=name)
    if timed.reference.manual:
        return say("{reference} may have been timed by hand", reference=name)
    near, limits = near_fit(timed, recording), recording.limits
    if near.sum() < max(FEWEST, timed.expected * limits["retime-paired-percent"] / 100):
        return say(
            "only {paired} of {count} labels pair up with {reference}, too few to go by",
            paired=int(near.sum()),
            count=timed.expected,
            reference=name,
        )
    if (jitter := float(_residuals(timed)[near].std()) * 1000) > limits["retime-jitter-ms"]:
        return say(
            "the labels scatter by {jitter:.0f} ms around {reference}, too much to go by",
            jitter=jitter,
            reference=name,
        )
    return None


def near_fit(timed: TimedLabels, recording: RecordingFacts) -> Mask:
    """Which pairs lie near the fitted line. Another may be a stray pulse beside a missing one."""
    near: Mask = np.abs(_residuals(timed)) <= recording.limits["retime-outlier-ms"] / 1000
    return near


def is_off(timed: TimedLabels, near: Mask, fit: bool) -> bool:
    """Whether the error is more than the measurement's own."""
    if fit:
        found, doubt = timed.timing, timed.uncertainty
        shifted = abs(found.offset) > doubt.offset + SLACK or abs(found.drift) > doubt.drift + SLACK
        return bool(shifted or found.step_at or timed.corrected.any() or _own_delays(timed).any())
    beyond = near & ((np.maximum(timed.least, -timed.most) > SLACK) | timed.corrected)
    return bool((beyond & (np.abs(timed.timing.errors) > timed.reference.period / 2)).any())


def is_lagging(timed: TimedLabels, near: Mask) -> Mask:
    """The pairs that follow their triggers steadily, as labels corrected for a delay do."""
    lagging, kinds = timed.corrected & near, timed.labels.kinds[timed.rows]
    groups = [near & (kinds == kind) for kind in np.unique(kinds[near]).tolist()]
    for group in [near, *(each for each in groups if each.sum() >= _SERIES)]:
        errors = timed.timing.errors[group]
        late = (errors > timed.reference.period / 2).mean() >= 0.9
        # The error of another clock grows from nothing.
        third = max(len(errors) // 3, 1)
        early, last = np.median(errors[:third]), np.median(errors[-third:])
        if late and min(early, last) > max(early, last) / 3:
            lagging |= group
    return lagging


def _own_delays(timed: TimedLabels) -> Floats:
    """By row, how far its kind keeps from the line of all, where that is beyond its scatter."""
    kinds = timed.labels.kinds
    delays, paired = np.zeros(len(kinds)), kinds[timed.rows]
    for kind in np.flatnonzero(np.bincount(paired) >= _SERIES).tolist():
        scatter = timed.timing.scatter[paired == kind]
        usual = np.median(scatter)
        if abs(usual) > 4 * np.median(np.abs(scatter - usual)) + 2 * timed.reference.period:
            delays[kinds == kind] = usual
    return delays


def _residuals(timed: TimedLabels) -> Floats:
    return timed.timing.scatter - _own_delays(timed)[timed.rows]


def fitted(timed: TimedLabels) -> Floats:
    """Return all onsets less the error that the fit has there, for their kind."""
    return _on_line(timed) - _own_delays(timed)


def _on_line(timed: TimedLabels) -> Floats:
    found, onsets = timed.timing, timed.labels.onsets
    if at := found.step_at:
        after = onsets > onsets[timed.rows[at - 1 : at + 1]].mean()
        errors: Floats = found.constant + np.where(after, found.trend[-1], found.trend[0])
        return onsets - errors
    # Jitter alone may have made the drift. Unlike its uncertainty, this ignores a stray pair.
    if abs(found.drift) <= _SCATTERS * np.median(np.abs(found.scatter)) / len(timed.rows) ** 0.5:
        return timed.labels.onsets - found.offset
    line, span = timed.timing.constant + timed.timing.trend, timed.times[-1] - timed.times[0]
    slope = (line[-1] - line[0]) / span if span else 0.0
    start = float(timed.times[0])
    times: Floats = start + (timed.labels.onsets - line[0] - start) / (1 + slope)
    return times
