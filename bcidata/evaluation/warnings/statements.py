"""The times of ZGCSC 7.2 that a tester states, since a table of decisions does not show them."""

from pathlib import Path

from bcidata.evaluation.assessment import Assessment
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.settings.profile import read_settings

_FIGURES = {
    "update_ms": ("ZGCSC 7.2 update", say("the time to update the stimulation")),
    "loading_seconds": ("ZGCSC 7.2 loading", say("the time to load the model")),
}


def check_statements(assessment: Assessment, about: Path | None) -> dict[str, float | None]:
    """Check and return the stated figures. One that was measured stands before its statement."""
    stated = read_settings(about, "warnings.schema.json").get("figures", {}) if about else {}
    used = {}
    for key, (clause, what) in _FIGURES.items():
        if assessment.outcome(clause) is not Outcome.NO_EVIDENCE:
            continue
        if about and key in stated:
            used[key] = stated[key]
            assessment.check_limit(clause, stated[key], what, path=about.name, declared=True)
        else:
            assessment.note(clause, None, say("state {key} with --about", key=key))
    return used
