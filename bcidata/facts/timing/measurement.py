"""The errors of the labels against each reference, with their uncertainties."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bcidata.facts.base import fact
from bcidata.facts.labels import SLACK, Labels, Mask, period, rounded
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing.comparison import comparisons
from bcidata.facts.timing.pairing import Comparison
from bcidata.facts.timing.references import Means, Reference
from bcidata.facts.timing.sensors import unexplained
from bcidata.facts.timing.units import NEAR
from bcidata.measure.alignment import Floats, Indices, Timing, timing, with_step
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
    aliased: bool  # the sensor may show a stimulus late, or not at all
    corrected: Mask  # the pairs that lag their trigger as the stimuli on a sensor do
    rounding: float  # how far the onsets are from their events' samples through rounding alone
    unexplained: int = 0  # pulses without a label, near labels without a pulse

    @property
    def share(self) -> float:
        return len(self.rows) / self.expected


@fact
def timing_comparisons(recording: RecordingFacts) -> list[TimedLabels]:
    """Where a sensor times a label, only the sensor counts: the trigger precedes the screen."""
    found = comparisons(recording)
    sensors = [each for each in found if each.reference.means is Means.SENSOR]
    sensors = [each for each in sensors if len(each.rows)]
    timed = [
        replace(
            _timed(recording, each, np.ones(len(each.labels), bool)),
            unexplained=unexplained(each, _untimed(each.labels, sensors)),
        )
        for each in sensors
    ]
    for each in found:
        chosen = _unmarked(each.labels, sensors)
        if each.reference.means is not Means.SENSOR and chosen[each.rows].any():
            timed.append(_timed(recording, each, chosen, sensors))
    return timed


def _unmarked(labels: Labels, sensors: Sequence[Comparison]) -> Mask:
    """The rows of the kinds that no sensor times."""
    kinds = labels.kinds
    seen = [kinds[sensor.rows] for sensor in sensors if sensor.labels is labels]
    return ~np.isin(kinds, np.concatenate([[], *seen]))


def _untimed(labels: Labels, sensors: Sequence[Comparison]) -> Floats:
    unmarked = _unmarked(labels, sensors)
    onsets = np.setdiff1d(labels.onsets[unmarked], labels.onsets[~unmarked])
    return onsets[np.isfinite(onsets)]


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


def _timed(
    recording: RecordingFacts,
    comparison: Comparison,
    chosen: Mask,
    sensors: Sequence[Comparison] = (),
) -> TimedLabels:
    labels, reference, kept = comparison.labels, comparison.reference, chosen[comparison.rows]
    rows, marks = comparison.rows[kept], comparison.marks[kept]
    times = reference.events.onsets[marks]
    limit = timing_limit(recording, period(recording) or reference.period, comparison.manual)
    earliest, latest = _bounds(reference, marks, limit)
    found = timing(labels.onsets[rows], times)
    if comparison.aliased:
        earliest = earliest - max(float(np.ptp(found.errors)), NEAR)
    else:  # two samples apart, the levels may be those of a drift
        found = with_step(found, max(limit, 2.5 * reference.period))
        earliest = earliest - comparison.brief * reference.period
    lags = _corrections(comparison, sensors, limit)[kept]
    latest = latest + lags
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
        comparison.aliased,
        lags > 0,
        _rounding(labels.onsets[rows], found.errors),
    )


def _corrections(coded: Comparison, sensors: Sequence[Comparison], limit: float) -> Floats:
    """By pair, the longest delay of a sensor, where the kind lags its triggers by such a delay."""
    triggers = np.full(len(coded.labels), np.nan)
    triggers[coded.rows] = coded.reference.events.onsets[coded.marks]
    lags, kinds = coded.labels.onsets - triggers, coded.labels.kinds[coded.rows]
    longest, slack = np.zeros(len(kinds)), limit + coded.reference.period
    for sensor in (each for each in sensors if each.labels is coded.labels):
        delays = sensor.reference.events.onsets[sensor.marks] - triggers[sensor.rows]
        known = np.isfinite(delays)
        if not known.any() or np.median(delays[known]) <= limit:
            continue
        # The sensor's own labels count too: they may have been corrected by a little less or more.
        usual = np.append(np.percentile(delays[known], [10, 90]), np.nanmedian(lags[sensor.rows]))
        for kind in np.unique(kinds).tolist():
            lag = np.median(lags[coded.rows[kinds == kind]])
            shared = usual[0] - slack <= lag <= usual[1] + slack or abs(lag - usual[2]) <= slack
            if shared and lag > limit:
                longest[kinds == kind] = max(usual.max() + usual[1] - usual[0], lag)
    return longest


def _rounding(onsets: Floats, errors: Floats) -> float:
    """The largest error, if each onset is its event's time written to 1 ms or finer."""
    largest = float(np.abs(errors).max())
    fits = (largest <= 10.0**-n / 2 + SLACK and rounded(onsets, n) for n in range(3, 7))
    # Rounding goes both ways, so an error that all events share is none of it.
    return largest if errors.min() < 0 < errors.max() and any(fits) else 0.0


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
