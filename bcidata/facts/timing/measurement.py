"""The errors of the labels against each reference, with their uncertainties."""

from dataclasses import dataclass

import numpy as np

from bcidata.facts.base import fact
from bcidata.facts.labels import SLACK, Labels, Mask, period
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing.comparison import comparisons
from bcidata.facts.timing.pairing import Comparison
from bcidata.facts.timing.references import Means, Reference
from bcidata.measure.alignment import Floats, Indices, Timing, timing
from bcidata.measure.timing_uncertainty import Uncertainty, uncertainty


@dataclass(frozen=True, slots=True, eq=False)
class TimedLabels:
    """Row `rows[k]` of the labels has its event at `times[k]`. All times are in seconds."""

    labels: Labels
    reference: Reference
    rows: Indices
    times: Floats
    timing: Timing
    uncertainty: Uncertainty
    least: Floats  # the true error of each row lies between these two
    most: Floats
    expected: int  # rows of the kinds that the reference marks
    limit: float
    ambiguous: bool  # another pairing fits as well
    either_edge: bool  # and it is that with the opposite edges
    strays: list[int]  # unpaired rows that may belong to unpaired events

    @property
    def share(self) -> float:
        return len(self.rows) / self.expected


@fact
def timing_comparisons(recording: RecordingFacts) -> list[TimedLabels]:
    """Where a sensor times a label, only the sensor counts: the trigger precedes the screen."""
    found = comparisons(recording)
    sensors = [each for each in found if each.reference.means is Means.SENSOR]
    timed = [_timed(recording, c, np.ones(len(c.labels), bool)) for c in sensors if len(c.rows)]
    for each in found:
        if each.reference.means is Means.SENSOR:
            continue
        kinds = each.labels.kinds
        seen = [kinds[sensor.rows] for sensor in sensors if sensor.labels is each.labels]
        chosen = ~np.isin(kinds, np.concatenate([[], *seen]))
        if chosen[each.rows].any():
            timed.append(_timed(recording, each, chosen))
    return timed


def unpaired_sensors(recording: RecordingFacts) -> list[Reference]:
    """The photodiode and audio channels that time no label, although there are labels."""
    return [
        each.reference
        for each in comparisons(recording)
        if each.reference.means is Means.SENSOR and len(each.labels) and not len(each.rows)
    ]


def timing_limit(recording: RecordingFacts, step: float, manual: bool = False) -> float:
    """The largest error allowed, in seconds."""
    limits = recording.limits
    limit = limits["label-timing-periods"] * step or limits["label-timing-ms"] / 1000
    return max(limit, limits["label-manual-timing-ms"] / 1000) if manual else limit


def _timed(recording: RecordingFacts, comparison: Comparison, chosen: Mask) -> TimedLabels:
    labels, reference, kept = comparison.labels, comparison.reference, chosen[comparison.rows]
    rows, marks = comparison.rows[kept], comparison.marks[kept]
    times = reference.events.onsets[marks]
    limit = timing_limit(recording, period(recording) or reference.period, comparison.manual)
    earliest, latest = _bounds(reference, marks, limit)
    found = timing(labels.onsets[rows], times)
    least, most = labels.onsets[rows] - latest, labels.onsets[rows] - earliest
    return TimedLabels(
        labels,
        reference,
        rows,
        times,
        found,
        uncertainty(found, times, least, most),
        least,
        most,
        len(rows) + int(chosen[comparison.unmatched].sum()),
        limit,
        comparison.ambiguous or comparison.either_edge,
        comparison.either_edge,
        [row for row in comparison.strays if chosen[row]],
    )


def _bounds(reference: Reference, marks: Indices, limit: float) -> tuple[Floats, Floats]:
    """The earliest and the latest time at which each event can have taken place."""
    times, step = reference.events.onsets[marks], reference.period
    if reference.edges is not None:
        return reference.edges.earliest[marks], reference.edges.latest[marks]
    if step > limit + SLACK:  # often resampled, which moves a code either way
        return times - step, times + step
    if reference.means is Means.ANNOTATION:  # a written time, not a sampled one
        return times, times
    return times - step, times
