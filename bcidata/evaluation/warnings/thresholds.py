"""ZGCSC 5.2.4c: the probabilities at which an alert is due, and what an alert holds."""

import numpy as np

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.warnings.decisions import PROBABILITIES, Decisions
from bcidata.messages import say
from bcidata.report.finding import Outcome

_CLAUSES = ("ZGCSC 5.2.4c transition", "ZGCSC 5.2.4c abnormal")
_LIMITS = ("transition-probability", "abnormal-probability")
_CONTENT = "ZGCSC 5.2.4c content"


def check_thresholds(assessment: Assessment, decisions: Decisions) -> None:
    """Check that each probability raises an alert from its threshold on."""
    if (alerts := decisions.alerts) is None:
        return
    for clause, name, key in zip(_CLAUSES, PROBABILITIES, _LIMITS, strict=True):
        if (values := decisions.probabilities.get(name)) is None:
            continue
        due = values.round(9) >= (limit := assessment.limit(key))
        if (missed := due & ~alerts).any():
            message = say(
                "{count} decisions with {column} ≥ {limit:g} have no alert, from {time:g} s",
                count=int(missed.sum()),
                column=name,
                limit=limit,
                time=float(decisions.times[missed.argmax()]),
            )
            assessment.add_finding("warnings.alert-not-raised", message, clause)
        elif np.isnan(values[~alerts]).any():
            why = say("some decisions have no {column}", column=name)
            assessment.note(clause, Outcome.NOT_CHECKED, why)
        elif not due.any() or alerts.all():
            why = say("no decision reaches the threshold, or none is without an alert")
            assessment.note(clause, Outcome.NOT_CHECKED, why)
        else:
            assessment.note(clause, Outcome.MEASURED)


def check_content(assessment: Assessment, decisions: Decisions) -> None:
    """Check that each alert has a level, a state and a confidence, if confidences are given."""
    if decisions.alerts is None or decisions.complete is None or not decisions.alerts.any():
        return
    if (lacking := decisions.alerts & ~decisions.complete).any():
        message = say(
            "{count} alerts lack a level, a state or a confidence, from {time:g} s",
            count=int(lacking.sum()),
            time=float(decisions.times[lacking.argmax()]),
        )
        assessment.add_finding("warnings.alert-incomplete", message, _CONTENT)
    else:
        assessment.note(_CONTENT, Outcome.MEASURED)
