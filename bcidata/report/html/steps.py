"""What to do next, in the order of `triage`, with the anchors of the findings."""

from collections.abc import Iterable
from typing import NamedTuple

from bcidata.report.finding import Finding, Severity
from bcidata.report.triage import Step, Triage, commonest_first, grouped, step_of, urgency

_MOST_RULES = {Step.DAMAGE: 8, Step.COMMAND: 4, Step.PERSON: 4, Step.RECORDED: 4}
_FIRST = 4  # things to fix, where a report has no verdicts


class Entry(NamedTuple):
    """The errors and warnings of one rule."""

    first: Finding
    total: int


class Listed(NamedTuple):
    shown: list[Entry]
    more: list[Entry]


def steps_of(order: Triage) -> dict[Step, Listed]:
    found = {step: _entries(rules) for step, rules in order.steps.items()}
    return {
        step: Listed(entries[: _MOST_RULES[step]], entries[_MOST_RULES[step] :])
        for step, entries in found.items()
        if entries or (step is Step.PERSON and order.statements)
    }


def by_urgency(findings: Iterable[Finding]) -> list[Entry]:
    """In the same order, but without the steps' headings."""
    ranked = sorted(findings, key=lambda each: (list(Step).index(step_of(each)), urgency(each)))
    return _entries(grouped(ranked, lambda each: each.rule).values())


def fix_first(findings: Iterable[Finding]) -> list[Entry]:
    """An evaluation's errors, or else its warnings: missed limits, then the most frequent."""
    entries = _entries(grouped(findings, lambda each: each.rule).values())
    errors = [each for each in entries if each.first.severity is Severity.ERROR]
    return sorted(
        errors or entries, key=lambda e: (urgency(e.first), e.first.limit is None, -e.total)
    )[:_FIRST]


def _entries(rules: Iterable[list[Finding]]) -> list[Entry]:
    grave = ([each for each in own if each.severity is not Severity.INFO] for own in rules)
    return [Entry(commonest_first(own)[0], len(own)) for own in grave if own]
