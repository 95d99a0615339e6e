"""Order findings by urgency, and gather the missing metadata fields into one list."""

from collections import Counter
from collections.abc import Callable, Iterable
from enum import StrEnum
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from bcidata import resources
from bcidata.messages import Text, say
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.report.verdicts import SAFE, STANDARD, question_of

if TYPE_CHECKING:
    from bcidata.report.report import Report

T = TypeVar("T")
K = TypeVar("K")
_STEPS = "report/steps.json"
_SEVERITIES = list(Severity)
# Causes come before what follows from them: any edit of a sealed dataset also breaks the seal.
_CONSEQUENCES = ("provenance", "versioning")


class Step(StrEnum):
    """Most urgent first."""

    DAMAGE = "damage"
    COMMAND = "command"
    PERSON = "person"
    RECORDED = "recorded"


HEADINGS = {
    Step.DAMAGE: say("Damage and leaks"),
    Step.COMMAND: say("What bcidata fix or bcidata seal mends"),
    Step.PERSON: say("What only a person can fill in or correct"),
    Step.RECORDED: say("What was recorded so, and can no longer change"),
}


class Statement(NamedTuple):
    """One field that is not filled in, wherever it is missing."""

    field: str
    findings: tuple[Finding, ...]  # the worst first
    clauses: tuple[str, ...]  # the requirements that wait for it


class Triage(NamedTuple):
    # For each step, the findings of each rule, with the most urgent rule and finding first.
    steps: dict[Step, list[list[Finding]]]
    # Part of `Step.PERSON`, but not in its list. The one that most requirements wait for is first.
    statements: list[Statement]


def triage(report: "Report", *, errors_only: bool = False) -> Triage:
    findings = report.errors if errors_only else report.findings
    by_field = grouped(findings, _missing_field)
    others = by_field.pop(None, [])
    counts = Counter(finding.rule for finding in others)
    others.sort(key=lambda finding: (urgency(finding), -counts[finding.rule]))
    by_step = grouped(others, step_of)
    steps = {s: list(grouped(by_step.get(s, ()), lambda f: f.rule).values()) for s in Step}
    statements = [_statement(field or "", same, report) for field, same in by_field.items()]
    statements.sort(key=lambda each: (-len(each.clauses), _rank(each.findings[0]), each.field))
    return Triage(steps, statements)


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def step_of(finding: Finding) -> Step:
    rule, named = finding.stands_for or finding.rule, _steps_by_name()
    return named.get(rule) or named.get(rule.partition(".")[0]) or Step.PERSON


def urgency(finding: Finding) -> tuple[int, bool, bool, bool, bool, bool]:
    """Errors first. Among them leaks, then damage to files, then other damage."""
    question = question_of(finding)
    return (
        _rank(finding),
        question != SAFE,
        finding.rule != "format.untracked",  # the cause of whatever else a commit lacks
        finding.category != "format",
        finding.category in _CONSEQUENCES,
        question == STANDARD,
    )


def commonest_first(findings: Iterable[Finding]) -> list[Finding]:
    """Sort one rule's findings by severity, then by how many share their message."""
    findings = list(findings)
    counts = Counter(finding.message for finding in findings)
    return sorted(findings, key=lambda finding: (_rank(finding), -counts[finding.message]))


def rule_asking_for(field: str) -> str | None:
    """Return the rule that asks for this field alone, if there is one."""
    asking = resources.load(_STEPS)["statements"]["rules"]
    return next((rule for rule, of in asking.items() if of and field in (of, *of.split("/"))), None)


def _rank(finding: Finding) -> int:
    return _SEVERITIES.index(finding.severity)


@cache
def _steps_by_name() -> dict[str, Step]:
    return {name: step for step in Step for name in resources.load(_STEPS)[step]}


def _missing_field(finding: Finding) -> str | None:
    asking: dict[str, str | None] = resources.load(_STEPS)["statements"]["rules"]
    if finding.rule not in asking:
        return None
    values = finding.message.values if isinstance(finding.message, Text) else {}
    return asking[finding.rule] or (str(values["field"]) if "field" in values else None)


def _statement(field: str, findings: list[Finding], report: "Report") -> Statement:
    """Clauses that only follow another are cited by no finding, but wait for the field too."""
    cited = (clause for finding in findings for clause in finding.clauses)
    rule, by_rule = findings[0].rule, resources.load(_STEPS)["statements"]["rules"]
    following = (
        each.clause
        for each in report.requirements
        if each.outcome in (Outcome.FAILED, Outcome.NO_EVIDENCE)
        and (rule in each.rules if by_rule[rule] else field in each.fields)
    )
    return Statement(field, tuple(findings), tuple(dict.fromkeys([*cited, *following])))
