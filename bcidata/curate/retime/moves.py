"""Which labels of a recording move, and where to."""

from dataclasses import dataclass

import numpy as np

from bcidata.facts.labels import SLACK, Mask
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import Means, TimedLabels, timing_comparisons, unpaired_sensors
from bcidata.measure.alignment import Floats
from bcidata.measure.clocks import FEWEST
from bcidata.messages import Text, listing, say
from bcidata.recording.types import Kind

_SCATTERS = 12  # about two standard errors of the drift, times the root of the count


@dataclass(frozen=True, slots=True)
class Move:
    """The new times that one reference gives, by row."""

    timed: TimedLabels
    on_edges: dict[int, float]
    by_fit: dict[int, float]


def moves_of(recording: RecordingFacts, fit: bool, left: list[Text]) -> list[Move]:
    """Each kind of label follows its own reference, and a kind without one follows the first."""
    found = timing_comparisons(recording)
    sensors = [each for each in found if each.reference.means is Means.SENSOR]
    wired = [c.name for c in recording.channels if c.kind in (Kind.PHOTODIODE, Kind.AUDIO)]
    # The trigger is no stand-in for a sensor that failed: it precedes the screen.
    if wired and not sensors:
        left.append(say("no pulse on {names} pairs up with a label", names=listing(wired)))
        return []
    if doubts := [doubt for each in sensors if (doubt := _doubt(each, recording))]:
        left += doubts
        return []
    idle = unpaired_sensors(recording)
    left += (say("{reference} pairs up with no label", reference=each.name) for each in idle)
    if not found:
        left.append(say("no photodiode, audio, trigger or annotation pairs up with the labels"))
        return []
    labels, moves = found[0].labels, []
    kinds, free = labels.kinds, np.isfinite(labels.onsets)
    unmarked = ~np.isin(kinds, kinds[np.concatenate([each.rows for each in found])])
    for timed in found:
        own = free & np.isin(kinds, kinds[timed.rows])
        free &= ~own
        if not own.any():
            continue
        if doubt := _doubt(timed, recording):
            left.append(doubt)
        elif _is_off(timed, near := _near(timed, recording), fit):
            others = free & unmarked if timed is found[0] else False
            moves.append(_move(timed, near, np.flatnonzero(own | others).tolist(), fit))
    return moves


def _doubt(timed: TimedLabels, recording: RecordingFacts) -> Text | None:
    name = timed.reference.name
    if timed.ambiguous:
        return say("the labels pair up with {reference} in more than one way", reference=name)
    if timed.reference.manual:
        return say("{reference} may have been timed by hand", reference=name)
    near, limits = _near(timed, recording), recording.limits
    if near.sum() < max(FEWEST, timed.expected * limits["retime-paired-percent"] / 100):
        return say(
            "only {paired} of {count} labels pair up with {reference}, too few to go by",
            paired=int(near.sum()),
            count=timed.expected,
            reference=name,
        )
    if (jitter := float(timed.timing.scatter[near].std()) * 1000) > limits["retime-jitter-ms"]:
        return say(
            "the labels scatter by {jitter:.0f} ms around {reference}, too much to go by",
            jitter=jitter,
            reference=name,
        )
    return None


def _near(timed: TimedLabels, recording: RecordingFacts) -> Mask:
    """Which pairs lie near the fitted line. Another may be a stray pulse beside a missing one."""
    near: Mask = np.abs(timed.timing.scatter) <= recording.limits["retime-outlier-ms"] / 1000
    return near


def _is_off(timed: TimedLabels, near: Mask, fit: bool) -> bool:
    """Whether the error is more than the measurement's own."""
    if fit:
        found, doubt = timed.timing, timed.uncertainty
        return abs(found.offset) > doubt.offset + SLACK or abs(found.drift) > doubt.drift + SLACK
    beyond = near & (np.maximum(timed.least, -timed.most) > SLACK)
    return bool((beyond & (np.abs(timed.timing.errors) > timed.reference.period / 2)).any())


def _move(timed: TimedLabels, near: Mask, rows: list[int], fit: bool) -> Move:
    onsets = timed.labels.onsets
    pairs = zip(timed.rows[near].tolist(), timed.times[near].tolist(), strict=True)
    edges = {} if fit else dict(pairs)
    together = {onsets[row]: time for row, time in edges.items()}  # several rows for one moment
    on_edges = {r: edges.get(r, together[onsets[r]]) for r in rows if onsets[r] in together}
    fitted = _fitted(timed)
    return Move(timed, on_edges, {r: float(fitted[r]) for r in rows if r not in on_edges})


def _fitted(timed: TimedLabels) -> Floats:
    """Return all onsets less the error that the fitted line has there."""
    found = timed.timing
    # Jitter alone may have made the drift. Unlike its uncertainty, this ignores a stray pair.
    if abs(found.drift) <= _SCATTERS * np.median(np.abs(found.scatter)) / len(timed.rows) ** 0.5:
        return timed.labels.onsets - found.offset
    line, span = timed.timing.constant + timed.timing.trend, timed.times[-1] - timed.times[0]
    slope = (line[-1] - line[0]) / span if span else 0.0
    start = float(timed.times[0])
    fitted: Floats = start + (timed.labels.onsets - line[0] - start) / (1 + slope)
    return fitted
