"""Compare a model's states, alerts and latency with Tables 1 and 2 of ZGCSC."""

import math
import statistics
from collections import Counter

import numpy as np
from scipy.stats import binom

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.warnings.decisions import Decisions
from bcidata.evaluation.warnings.matching import HOUR, Matching, chance_recall, hours, match
from bcidata.evaluation.warnings.reference import Reference, Span, state_of
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome
from bcidata.report.sections import Axis, Matrix, Section, Table

LATENCY = "ZGCSC 7.2 latency"
_ACCURACY, _RECALL = "ZGCSC 7.1 accuracy", "ZGCSC 7.1 recall"
_POSITIVES, _NEGATIVES = "ZGCSC 7.1 false positives", "ZGCSC 7.1 false negatives"
_PRECISION, _F1, _LEAD = "ZGCSC 7.1 precision", "ZGCSC 7.1 F1", "ZGCSC 7.1 lead time"
_MOST_STATES = 20  # in a table of confusions


class WarningScorer:
    """Checks states, alerts and latency, and collects the metrics and report sections."""

    def __init__(self, assessment: Assessment, decisions: Decisions) -> None:
        self.assessment, self.decisions = assessment, decisions
        self.metrics: dict[str, float | None] = {}
        self.sections: list[Section] = []
        self.matching: Matching | None = None
        self.right: Floats | None = None  # for each decision: 1, 0, or NaN without a reference

    def coverage(self, reference: Reference) -> None:
        """Keep figures from passing if the decisions leave out much of the reference's time."""
        if self.decisions.alerts_only:
            return
        runs = self.decisions.runs()
        start = min(runs[0][0], reference.spans[0].onset)
        end = max(runs[-1][1], *(span.end for span in reference.spans))
        share = 100 * sum(b - a for a, b in runs) / (end - start) if end > start else 0
        if round(share, 6) < self.assessment.limit("covered-percent"):
            why = say("the decisions cover {share:.3g}% of the time", share=share)
            clauses = [_ACCURACY] if self.right is not None else []
            clauses += [_PRECISION, _F1, _LEAD] if self.matching else []
            self._not_shown(why, *clauses)

    def _not_shown(self, why: Text, *clauses: str) -> None:
        for clause in clauses:
            self.assessment.note(clause, Outcome.NOT_CHECKED, why)
        self.assessment.add_finding("warnings.not-shown", why)

    def states(self, reference: Reference) -> None:
        decisions = self.decisions
        if decisions.alerts_only or not any(decisions.states):
            why = say("there is no state for each decision window")
            return self.assessment.note(_ACCURACY, Outcome.NO_EVIDENCE, why)
        middles = (decisions.times - decisions.lengths / 2).round(9)
        order = np.argsort(middles)
        predicted = (state_of(decisions.states[row]) for row in order)
        both = list(zip(reference.states_at(middles[order]), predicted, strict=True))
        self.right = np.empty(len(both))
        self.right[order] = [truth == state if truth else math.nan for truth, state in both]
        pairs = Counter(pair for pair in both if pair[0])
        annotated = 100 * pairs.total() / len(middles)
        if annotated < self.assessment.limit("annotated-percent"):
            why = say("the reference gives a state for {share:.3g}% of decisions", share=annotated)
            self.assessment.note(_ACCURACY, Outcome.NOT_CHECKED, why)
        if pairs:
            right = sum(count for (truth, state), count in pairs.items() if truth == state)
            self._share(_ACCURACY, "accuracy", right / pairs.total(), say("the accuracy of states"))
            self._informedness(pairs)
            self.sections.append(_confusions(pairs))
        return None

    def _informedness(self, pairs: Counter[tuple[str, str]]) -> None:
        """Fail an accuracy that comes only of how common one state is."""
        self.metrics["informedness"] = found = _informedness(pairs)
        if found is None:
            why = say("the reference has one state, so a constant answer would be right")
            self._not_shown(why, _ACCURACY)
        elif round(found, 9) < (least := self.assessment.limit("informedness")):
            message = say(
                "the informedness of the states is {found:.2f}; a constant answer has 0",
                found=found,
            )
            self.assessment.add_finding(
                "warnings.states-uninformative", message, _ACCURACY, measured=found, limit=least
            )

    def alerts(self, events: list[Span], horizon: float) -> None:
        if self.decisions.alerts is None:
            return self.assessment.note(_RECALL, Outcome.NO_EVIDENCE, say("no alerts are given"))
        events = self._covered(events)
        self.matching = matching = match(self.decisions, events, horizon)
        self._events(matching)
        if events:
            self._chance(matching, chance_recall(self.decisions, events, horizon))
        else:
            self._not_shown(say("there is no event to warn of"), _RECALL)
        self._leads([lead for lead in matching.leads if lead is not None])
        tables = [_events_table(events, matching), *self._rates(matching)]
        note = say(
            "Events to warn of: {labels}. An alert counts from {horizon:g} s before one.",
            labels=listing(dict.fromkeys(event.label for event in events), 12) or say("none"),
            horizon=horizon,
        )
        untimely = say(
            "Events without a warning: {late} had an alert only after the onset, and {early} an "
            "alarm that began before the horizon.",
            late=matching.late,
            early=matching.early,
        )
        notes = [note, untimely] if matching.late or matching.early else [note]
        return self.sections.append(Section("warnings", say("Alerts"), notes, tables))

    def _chance(self, matching: Matching, chance: float) -> None:
        """Keep a recall from passing that as many alerts, unrelated to the events, could reach."""
        self.metrics["chance_recall"] = chance
        count = len(matching.leads)
        p = float(binom.sf(count - matching.leads.count(None) - 1, count, min(chance, 1)))
        if p > self.assessment.limit("significance") and (
            self.assessment.outcome(_RECALL) is not Outcome.FAILED
        ):
            why = say(
                "chance can explain the recall (p = {p:.2g}); give a longer run with more events",
                p=p,
            )
            self._not_shown(why, _PRECISION, _RECALL, _F1, _LEAD)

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
            for clause in (_RECALL, _F1, _LEAD, _NEGATIVES):
                self.assessment.note(clause, Outcome.NOT_CHECKED, message)
        return inside

    def _events(self, matching: Matching) -> None:
        count, false = len(matching.leads), len(matching.false_alarms)
        warned = count - matching.leads.count(None)
        precision = warned / (warned + false) if warned + false else None
        recall = warned / count if count else None
        f1 = None if recall is None else statistics.harmonic_mean([precision or 0, recall])
        self._share(_PRECISION, "precision", precision, say("the precision"))
        self._share(_RECALL, "recall", recall, say("the recall"))
        self.assessment.check_limit(_F1, f1, say("the F1 score"))
        self.metrics |= {"f1": f1, "events": count, "missed": count - warned, "false_alarms": false}
        self.metrics["detected_late"] = matching.late

    def _leads(self, leads: list[float]) -> None:
        median = statistics.median(leads) if leads else None
        self.assessment.check_limit(_LEAD, median, say("the median lead time"))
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
        if (step := self.decisions.step) > self.assessment.limit("longest-step-seconds"):
            why = say("decisions {step:g} s apart are no continuous run", step=step)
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


def _informedness(pairs: Counter[tuple[str, str]]) -> float | None:
    """Return each state's hit rate less its false positive rate, weighted by how common it is."""
    truths: Counter[str] = Counter()
    answers: Counter[str] = Counter()
    for (truth, state), count in pairs.items():
        truths[truth] += count
        answers[state] += count
    if len(truths) < 2:
        return None
    total, found = pairs.total(), 0.0
    for state, count in truths.items():
        hits = pairs[state, state]
        found += count * (hits / count - (answers[state] - hits) / (total - count))
    return found / total


def _events_table(events: list[Span], matching: Matching) -> Table:
    rows = [
        (event.onset, event.label, lead is not None, lead)
        for event, lead in zip(events, matching.leads, strict=True)
    ]
    headings = say("Onset (s)"), say("Event"), say("Warned"), say("Lead (s)")
    return Table("events", say("Events"), ("onset", "label", "alerted", "lead"), headings, rows)


def _confusions(pairs: Counter[tuple[str, str]]) -> Section:
    truths, states = (sorted(set(each))[:_MOST_STATES] for each in zip(*pairs, strict=True))
    counts = [[pairs[truth, state] for state in states] for truth in truths]
    axes, columns = (Axis(say("Model")), Axis(say("Reference"))), [s or "n/a" for s in states]
    plot = Matrix("confusions", say("Confusions"), *axes, columns, truths, counts)
    note = say("{count} decisions have a state in the reference.", count=pairs.total())
    return Section("states", say("States"), [note], plots=[plot])
