"""Combine the outcomes of single checks into the outcome of each clause."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from bcidata.messages import say
from bcidata.report.finding import PLUGIN_CLAUSE, Outcome, Requirement
from bcidata.rules.base import Rule
from bcidata.settings.clauses import Clause, with_followed
from bcidata.validation.engine import CheckOutcome
from bcidata.validation.plan import Plan, Signals, rules_of

_RANK = {outcome: rank for rank, outcome in enumerate(Outcome)}
_MOST_NOTES = 4


def requirements(
    plan: Plan, verdicts: Iterable[CheckOutcome], present: Signals
) -> list[Requirement]:
    """The outcome of each clause of the profile, for a dataset with the signals `present`."""
    rules_in = {name: check.rules for name, check in plan.all_checks.items()}
    by_rule = defaultdict(list)
    for verdict in dict.fromkeys(verdicts):
        for rule in [verdict.rule] if verdict.rule else [r.id for r in rules_in[verdict.check]]:
            by_rule[rule].append(verdict)
    return [_requirement(clause, plan, by_rule, present) for clause in plan.required_clauses]


def _requirement(
    clause: Clause, plan: Plan, by_rule: dict[str, list[CheckOutcome]], present: Signals
) -> Requirement:
    parts = [(part, rule) for part in with_followed(clause) for rule in rules_of(part, plan.rules)]
    answer = Requirement(
        clause.id,
        clause.title,
        Outcome.NOT_APPLICABLE,
        rules=tuple(dict.fromkeys(rule.id for _, rule in parts)),
        fields=tuple(dict.fromkeys(name for part, _ in parts for name in part.fields)),
        beyond=clause.beyond,
    )
    if clause.beyond:
        return replace(answer, notes=(clause.beyond,))
    if not clause.signals & present:
        note = say("the dataset has no signals of the kind that this clause is about")
        return replace(answer, notes=(note,))
    per_rule = [_verdicts(rule, part, plan, by_rule[rule.id]) for part, rule in parts]
    if clause.id == PLUGIN_CLAUSE and (skipped := plan.skipped_note):
        per_rule.append([CheckOutcome("", clause.signals, None, Outcome.NOT_CHECKED, skipped)])
    outcome = _weakest(verdict.outcome for verdicts in per_rule for verdict in verdicts)
    telling = (v for each in per_rule for v in each if v.note or v.measured is not None)
    verdicts = sorted(telling, key=_worst_first)
    notes = tuple(dict.fromkeys(v.note for v in verdicts if v.note))[:_MOST_NOTES]
    if clause.follows:
        notes += (say("rests on {clauses}", clauses=", ".join(clause.follows)),)
    answer = replace(answer, outcome=outcome, notes=notes)
    if figure := next((v for v in verdicts if v.measured is not None), None):
        return replace(answer, measured=figure.measured, limit=figure.limit, unit=figure.unit)
    return answer


def _verdicts(
    rule: Rule, clause: Clause, plan: Plan, given: list[CheckOutcome]
) -> list[CheckOutcome]:
    if rule.id not in plan.active:
        note = say("a rule was ignored or not selected")
        return [CheckOutcome(rule.id, clause.signals, rule.id, Outcome.NOT_CHECKED, note)]
    return [
        verdict if verdict.outcome else verdict._replace(outcome=rule.passed)
        for verdict in given
        if verdict.signals & clause.signals
        and (not verdict.clauses or clause.id in verdict.clauses)
    ]


def _weakest(outcomes: Iterable[Outcome | None]) -> Outcome:
    return min(filter(None, outcomes), key=_RANK.__getitem__, default=Outcome.NOT_APPLICABLE)


def _worst_first(verdict: CheckOutcome) -> tuple[int, float, str]:
    """Failures by how far they miss their limit, then passes by how near they come to it."""
    distance = 0.0
    if verdict.measured and verdict.limit:
        ratio = abs(verdict.measured / verdict.limit)
        distance = max(ratio, 1 / ratio)
    failed = verdict.outcome is Outcome.FAILED
    rank = _RANK[verdict.outcome or Outcome.MEASURED]
    return rank, -distance if failed else distance or float("inf"), verdict.note or ""
