"""How the clauses of EEG-DATA ended: the figures that were measured, and each clause's outcome."""

from bcidata.describe.document import Grid
from bcidata.describe.statements import chapter_of
from bcidata.report.finding import Outcome, Requirement
from bcidata.report.language import translated
from bcidata.report.report import Report
from bcidata.report.terms import term
from bcidata.report.triage import grouped
from bcidata.wording import Text, say

_OUTCOMES = {
    Outcome.MEASURED: say("measured"),
    Outcome.DECLARED: say("declared"),
    Outcome.FAILED: say("failed"),
    Outcome.NO_EVIDENCE: say("no evidence"),
    Outcome.NOT_CHECKED: say("not checked"),
    Outcome.NOT_APPLICABLE: say("not applicable"),
}


def figures(report: Report) -> Grid:
    rows = [
        (_number(each), translated(each.title), _figure(each), _OUTCOMES[each.outcome])
        for each in report.requirements
        if chapter_of(each.clause) and each.measured is not None
    ]
    headings = say("Clause"), say("Requirement"), say("Worst value"), say("Outcome")
    return Grid(say("Figures against their limits"), headings, rows)


def outcomes(report: Report) -> Grid:
    """So that no clause goes unmentioned. The report has each one's title and notes."""
    own = [each for each in report.requirements if chapter_of(each.clause)]
    ended = grouped(own, lambda each: each.outcome)
    rows = [
        (word, ", ".join(map(_number, ended[outcome])))
        for outcome, word in _OUTCOMES.items()
        if outcome in ended
    ]
    return Grid(say("The clauses of EEG-DATA"), (say("Outcome"), say("Clauses")), rows)


def _number(requirement: Requirement) -> str:
    return requirement.clause.partition(" ")[2]


def _figure(requirement: Requirement) -> Text | str:
    figure = f"{requirement.measured:.4g} {term(requirement.unit or '')}".rstrip()
    if requirement.limit is None:
        return figure
    return say("{figure}, limit {limit:g}", figure=figure, limit=requirement.limit)
