"""Compare a model's states, alerts and latency with Tables 1 and 2 of ZGCSC."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.warnings.decisions import Decisions
from bcidata.evaluation.warnings.reference import Reference, Span, state_of
from bcidata.measure.samples.runs import stretches
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome
from bcidata.report.sections import Axis, Matrix, Section, Table

# Match alerts with events, and count what Table 1 of ZGCSC asks for.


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
    leads: list[float | None]  # for each event; negative if detected late, None if missed
    true_alarms: int  # at most one for an event, so that repeating a warning gains nothing
    false_alarms: Floats  # their times
    false_positives: Flags  # for each decision
    false_negatives: Flags


def match(decisions: Decisions, events: list[Span], horizon: float) -> Matching:
    """Match alerts to events, from `horizon` seconds before each onset until the event's end.

    An alarm is a run of alerts. It is false if it starts where no event is near, and again each
    time that it outlasts an event by more than `horizon`, so a constant alert has low precision.
    """
    times, alerts = decisions.times, decisions.alerts
    assert alerts is not None
    starts = _alarm_starts(decisions, alerts)
    near, unwarned = np.zeros(len(times), bool), np.zeros(len(times), bool)
    leads: list[float | None] = []
    true = 0
    for onset, end, _ in events:
        first = np.searchsorted(times, round(onset - horizon, 9))
        zone = np.arange(first, np.searchsorted(times, end, "right"))
        own = zone[~near[zone]]
        near[zone] = True
        hits = own[alerts[own]]
        leads.append(round(onset - float(times[hits[0]]), 9) if len(hits) else None)
        true += bool(starts[hits].any())
        during = zone[times[zone] > onset]
        if len(hits):
            unwarned[during[during < hits[0]]] = True
        else:
            unwarned[during if len(during) else zone[-1:]] = True
    stray = alerts & ~near
    false = (starts & stray) | _lingering(times, stray, starts, horizon)
    return Matching(leads, true, times[false], stray, unwarned)


def _lingering(times: Floats, stray: Flags, starts: Flags, horizon: float) -> Flags:
    """Flag the first decision of each alarm that outlasts an event by more than `horizon`."""
    firsts, stops = stretches(stray & ~starts)
    long = (times[stops - 1] - times[firsts - 1]).round(9) > horizon
    found = np.zeros(len(times), bool)
    found[firsts[long & ~stray[firsts - 1]]] = True
    return found


def _alarm_starts(decisions: Decisions, alerts: Flags) -> Flags:
    if decisions.alerts_only:
        return alerts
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


# Comparison with the limits.


LATENCY = "ZGCSC 7.2 latency"
_ACCURACY, _RECALL = "ZGCSC 7.1 accuracy", "ZGCSC 7.1 recall"
_POSITIVES, _NEGATIVES = "ZGCSC 7.1 false positives", "ZGCSC 7.1 false negatives"
_MOST_STATES = 20  # in a table of confusions


class WarningScorer:
    """Checks states, alerts and latency, and collects the metrics and report sections."""

    def __init__(self, assessment: Assessment, decisions: Decisions) -> None:
        self.assessment, self.decisions = assessment, decisions
        self.metrics: dict[str, float | None] = {}
        self.sections: list[Section] = []

    def states(self, reference: Reference) -> None:
        decisions = self.decisions
        if decisions.alerts_only or not any(decisions.states):
            why = say("there is no state for each decision window")
            return self.assessment.note(_ACCURACY, Outcome.NO_EVIDENCE, why)
        middles = (decisions.times - decisions.lengths / 2).round(9)
        order = np.argsort(middles)
        predicted = (state_of(decisions.states[row]) for row in order)
        both = zip(reference.states_at(middles[order]), predicted, strict=True)
        pairs = Counter(pair for pair in both if pair[0])
        annotated = 100 * pairs.total() / len(middles)
        if annotated < self.assessment.limit("annotated-percent"):
            why = say("the reference gives a state for {share:.3g}% of decisions", share=annotated)
            self.assessment.note(_ACCURACY, Outcome.NOT_CHECKED, why)
        if pairs:
            right = sum(count for (truth, state), count in pairs.items() if truth == state)
            self._share(_ACCURACY, "accuracy", right / pairs.total(), say("the accuracy of states"))
            self.sections.append(_confusions(pairs))
        return None

    def alerts(self, events: list[Span], horizon: float) -> None:
        if self.decisions.alerts is None:
            return self.assessment.note(_RECALL, Outcome.NO_EVIDENCE, say("no alerts are given"))
        events = self._covered(events)
        matching = match(self.decisions, events, horizon)
        self._events(matching)
        self._leads([lead for lead in matching.leads if lead is not None])
        tables = [_events_table(events, matching), *self._rates(matching)]
        note = say(
            "Events to warn of: {labels}. An alert counts from {horizon:g} s before one.",
            labels=listing(dict.fromkeys(event.label for event in events), 12) or say("none"),
            horizon=horizon,
        )
        return self.sections.append(Section("warnings", say("Alerts"), [note], tables))

    def latency(self, declared: bool) -> None:
        latencies = self.decisions.latencies
        if not len(known := latencies[latencies >= 0]):
            return
        if len(known) < len(latencies) or self.decisions.alerts_only:
            self.assessment.note(LATENCY, Outcome.NOT_CHECKED, say("some windows have no latency"))
        self.metrics |= {"latency_ms": known.max(), "median_latency_ms": float(np.median(known))}
        self.assessment.check_limit(
            LATENCY, known.max(), say("the longest latency"), declared=declared
        )

    def _share(self, clause: str, key: str, share: float | None, what: Text) -> None:
        self.metrics[key] = share
        self.assessment.check_limit(clause, None if share is None else 100 * share, what)

    def _covered(self, events: list[Span]) -> list[Span]:
        """Return the events within the run. With only alerts its span is unknown, so all count."""
        if self.decisions.alerts_only:
            return events
        runs, step = self.decisions.runs(), self.decisions.step
        inside = [event for event in events if runs[0][0] < event.onset <= runs[-1][1] + step]
        if outside := len(events) - len(inside):
            message = say(
                "{outside} of {count} events lie outside the decisions' {start:g} to {end:g} s",
                outside=outside,
                count=len(events),
                start=runs[0][0],
                end=runs[-1][1],
            )
            self.assessment.add_finding("warnings.events-not-covered", message)
            for clause in (_RECALL, "ZGCSC 7.1 F1", _NEGATIVES):
                self.assessment.note(clause, Outcome.NOT_CHECKED, message)
        return inside

    def _events(self, matching: Matching) -> None:
        count, true, false = len(matching.leads), matching.true_alarms, len(matching.false_alarms)
        warned = count - matching.leads.count(None)
        precision = true / (true + false) if true + false else None
        recall = warned / count if count else None
        f1 = None if recall is None else statistics.harmonic_mean([precision or 0, recall])
        self._share("ZGCSC 7.1 precision", "precision", precision, say("the precision"))
        self._share(_RECALL, "recall", recall, say("the recall"))
        self.assessment.check_limit("ZGCSC 7.1 F1", f1, say("the F1 score"))
        self.metrics |= {"f1": f1, "events": count, "missed": count - warned, "false_alarms": false}

    def _leads(self, leads: list[float]) -> None:
        median = statistics.median(leads) if leads else None
        self.assessment.check_limit("ZGCSC 7.1 lead time", median, say("the median lead time"))
        self.metrics |= {"lead_seconds": median, "shortest_lead_seconds": min(leads, default=None)}

    def _rates(self, matching: Matching) -> list[Table]:
        if self.decisions.alerts_only:
            why = say("every row is an alert; false rates need the quiet decision windows too")
            for clause in (_POSITIVES, _NEGATIVES):
                self.assessment.note(clause, Outcome.NO_EVIDENCE, why)
            return []
        lengths = [(end - start) / HOUR for start, end in self.decisions.runs()]
        if round(max(lengths), 9) < (needed := self.assessment.limit("run-hours")):
            why = say(
                "the longest run is {run:.6g} h of {needed:g} h", run=max(lengths), needed=needed
            )
            for clause in (_POSITIVES, _NEGATIVES):
                self.assessment.note(clause, Outcome.NOT_CHECKED, why)
        found = hours(self.decisions, matching)
        positives = max(hour.false_positives for hour in found) / 100
        negatives = max(hour.false_negatives for hour in found) / 100 if matching.leads else None
        what = say("the worst hour's share of false positive windows")
        self._share(_POSITIVES, "false_positive_rate", positives, what)
        what = say("the worst hour's share of false negative windows")
        self._share(_NEGATIVES, "false_negative_rate", negatives, what)
        self.metrics["hours"] = total = sum(lengths)
        self.metrics["false_alarms_per_hour"] = (
            len(matching.false_alarms) / total if total else None
        )
        headings = (
            say("From (s)"),
            say("Windows"),
            say("False positive (%)"),
            say("False negative (%)"),
            say("False alarms"),
        )
        return [
            Table("hours", say("Hour by hour"), found[0]._fields, headings, list(map(tuple, found)))
        ]


def _events_table(events: list[Span], matching: Matching) -> Table:
    rows = [
        (event.onset, event.label, lead is not None, lead)
        for event, lead in zip(events, matching.leads, strict=True)
    ]
    headings = say("Onset (s)"), say("Event"), say("Alerted"), say("Lead (s)")
    return Table("events", say("Events"), ("onset", "label", "alerted", "lead"), headings, rows)


def _confusions(pairs: Counter[tuple[str, str]]) -> Section:
    truths, states = (sorted(set(each))[:_MOST_STATES] for each in zip(*pairs, strict=True))
    counts = [[pairs[truth, state] for state in states] for truth in truths]
    axes, columns = (Axis(say("Model")), Axis(say("Reference"))), [s or "n/a" for s in states]
    plot = Matrix("confusions", say("Confusions"), *axes, columns, truths, counts)
    note = say("{count} decisions have a state in the reference.", count=pairs.total())
    return Section("states", say("States"), [note], plots=[plot])
