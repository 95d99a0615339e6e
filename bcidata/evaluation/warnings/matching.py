"""Match alerts with events, and count what Table 1 of ZGCSC asks for."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.evaluation.warnings.decisions import Decisions
from bcidata.evaluation.warnings.reference import Span
from bcidata.measure.samples.runs import stretches
from bcidata.measure.spectra import Floats
from bcidata.settings.clauses import evaluation

Flags = NDArray[np.bool_]

HOUR = 3600.0


class Hour(NamedTuple):
    start: float
    windows: int
    false_positives: float  # % of the windows
    false_negatives: float
    false_alarms: int


@dataclass(frozen=True, slots=True, eq=False)
class Matching:
    events: list[Span]
    leads: list[float | None]  # for each event; None if it came without a warning
    late: int  # events whose first alert came after the onset
    early: int  # events that had only an alarm which was already false
    false_alarms: Floats  # their times
    false_positives: Flags  # for each decision
    false_negatives: Flags


def match(decisions: Decisions, events: list[Span], horizon: float) -> Matching:
    """Match alarms, which are runs of alerts, to events.

    An event is near from `horizon` seconds before its onset until its end. An alarm is false if it
    starts where no event is near, and each time that it outlasts one by more than `horizon`. It
    warns of an event if it is on between the horizon and the onset, and has not been false.
    """
    times, alerts = decisions.times, decisions.alerts
    assert alerts is not None
    near, unwarned = np.zeros((2, len(times)), bool)
    hits_by_event = []
    for onset, end, _ in events:
        first = np.searchsorted(times, round(onset - horizon, 9))
        zone = np.arange(first, np.searchsorted(times, end, "right"))
        own = zone[~near[zone]]
        near[zone] = True
        hits_by_event.append(hits := own[alerts[own]])
        during = zone[times[zone] > onset]
        if len(hits):
            unwarned[during[during < hits[0]]] = True
        else:
            unwarned[during if len(during) else zone[-1:]] = True
    starts, stray = _alarm_starts(decisions, alerts), alerts & ~near
    false = (starts & stray) | _lingering(times, stray, starts, horizon)
    sound = _latest(false) < _latest(starts)
    leads: list[float | None] = []
    late = early = 0
    for event, hits in zip(events, hits_by_event, strict=True):
        ahead = hits[times[hits] <= event.onset]
        timely = times[ahead[sound[ahead]]]
        leads.append(round(event.onset - float(timely[0]), 9) if len(timely) else None)
        late += len(hits) > len(ahead) == 0
        early += len(ahead) > len(timely) == 0
    return Matching(events, leads, late, early, times[false], stray, unwarned)


def _latest(flags: Flags) -> NDArray[np.int_]:
    """Return, for each place, the last one up to it that is flagged, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def chance_recall(decisions: Decisions, events: list[Span], horizon: float) -> float:
    """Return the share of the run at which an event would find an alert within its horizon."""
    assert decisions.alerts is not None
    times, runs = decisions.times, decisions.runs()
    if decisions.alerts_only:  # the run is unknown, so take the shortest that it can have been
        runs = [(min(times[0], events[0].onset - horizon), max(times[-1], events[-1].end))]
    elif step := decisions.step:  # as many decisions as a horizon can hold, both ends included
        horizon = step * (math.floor(round(horizon / step, 9)) + 1)
    raised, ends = times[decisions.alerts], np.array([end for _, end in runs])
    until = np.minimum(np.append(raised[1:], math.inf), ends[np.searchsorted(ends, raised)])
    total = sum(end - start for start, end in runs)
    return float(np.minimum(until - raised, horizon).sum() / total) if total else 1.0


def _lingering(times: Floats, stray: Flags, starts: Flags, horizon: float) -> Flags:
    """Flag the first decision of each alarm that outlasts an event by more than `horizon`."""
    firsts, stops = stretches(stray & ~starts)
    long = (times[stops - 1] - times[firsts - 1]).round(9) > horizon
    found = np.zeros(len(times), bool)
    found[firsts[long & ~stray[firsts - 1]]] = True
    return found


def _alarm_starts(decisions: Decisions, alerts: Flags) -> Flags:
    if decisions.alerts_only:
        window = evaluation("warnings").limits["window-seconds"].value
        return np.diff(decisions.times, prepend=-math.inf).round(9) > window
    fresh = np.diff(alerts.astype(int), prepend=0) > 0
    resumed = np.searchsorted(decisions.times, [start for start, _ in decisions.runs()], "right")
    fresh[resumed[resumed < len(fresh)]] = True
    return fresh & alerts


def hours(decisions: Decisions, matching: Matching) -> list[Hour]:
    """Return the rates by hour. The last hour is the final 60 minutes, never a short remainder."""
    times, start = decisions.times, decisions.runs()[0][0]
    begun = np.unique(np.ceil((times - start) / HOUR - 1e-9) - 1).clip(0)
    found = []
    for low in np.minimum(start + HOUR * begun, max(start, times[-1] - HOUR)).tolist():
        edges = np.round([low if low > start else -math.inf, low + HOUR], 9)
        rows = slice(*np.searchsorted(times, edges, "right"))
        flags = matching.false_positives[rows], matching.false_negatives[rows]
        positives, negatives = (100 * float(each.mean()) for each in flags)
        alarms = int(np.diff(np.searchsorted(matching.false_alarms, edges, "right"))[0])
        found.append(Hour(low, len(flags[0]), positives, negatives, alarms))
    return found
