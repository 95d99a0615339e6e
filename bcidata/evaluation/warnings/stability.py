"""ZGCSC 7.4 a and c: how long a model ran, and how much worse it became in 30 days."""

import numpy as np

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.warnings.matching import HOUR, Matching
from bcidata.evaluation.warnings.scores import WarningScorer
from bcidata.measure.spectra import Floats
from bcidata.messages import say
from bcidata.report.finding import Outcome

DAY = 24 * HOUR
_UPTIME, _DRIFT = "ZGCSC 7.4a uptime", "ZGCSC 7.4c drift"

Days = tuple[float, float]  # when the first day begins, and the last


def check_stability(scorer: WarningScorer) -> dict[str, float | None]:
    """Check the longest unbroken run. A short one shows neither clause, and fails neither."""
    assessment, decisions = scorer.assessment, scorer.decisions
    if decisions.alerts_only or decisions.step > assessment.limit("longest-step-seconds"):
        return {}
    start, end = max(decisions.runs(), key=lambda run: run[1] - run[0])
    run, needed = round((end - start) / HOUR, 9), assessment.limit("drift-days") * 24
    for clause, least in ((_UPTIME, assessment.limit("uptime-hours")), (_DRIFT, needed)):
        if run < least:
            why = say("the longest run is {run:.6g} h of {needed:g} h", run=run, needed=least)
            assessment.note(clause, Outcome.NO_EVIDENCE, why)
        elif clause == _UPTIME:
            assessment.note(clause, Outcome.DECLARED)
    if run < needed:
        return {}
    days = start, start + needed * HOUR - DAY
    found = {}
    if scorer.right is not None:
        found["accuracy_drift"] = _accuracy_drift(assessment, decisions.times, scorer.right, days)
    if scorer.matching:
        found["f1_drift"] = _f1_drift(assessment, scorer.matching, days)
    return found


def _within(times: Floats, day: float) -> slice:
    return slice(*np.searchsorted(times, [day, day + DAY], "right"))


def _accuracy_drift(
    assessment: Assessment, times: Floats, right: Floats, days: Days
) -> float | None:
    first, last = (right[_within(times, day)] for day in days)
    annotated = min(100 * np.mean(~np.isnan(each)) for each in (first, last))
    enough = annotated >= assessment.limit("annotated-percent")
    fall = float(np.nanmean(first) - np.nanmean(last)) if enough else None
    what = say("the fall in the accuracy of states")
    assessment.check_limit(_DRIFT, None if fall is None else 100 * fall, what)
    return fall


def _f1_drift(assessment: Assessment, matching: Matching, days: Days) -> float | None:
    onsets = np.array([event.onset for event in matching.events])
    warned = np.array([lead is not None for lead in matching.leads])
    scores, counts = [], []
    for day in days:
        events = warned[_within(onsets, day)]
        false = len(matching.false_alarms[_within(matching.false_alarms, day)])
        scores.append(2 * events.sum() / max(events.sum() + len(events) + false, 1))
        counts.append(len(events))
    if min(counts) < (needed := assessment.limit("drift-events")):
        why = say("the first and the last day need {count:g} events each", count=needed)
        assessment.note(_DRIFT, Outcome.NOT_CHECKED, why)
        return None
    fall = float(scores[0] - scores[1])
    assessment.check_limit(_DRIFT, 100 * fall, say("the fall in the F1 score"))
    return fall
