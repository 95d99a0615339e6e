"""Findings for the HTML report: grouped by rule, ordered by urgency, and as search data."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from bcidata.report.finding import Finding, Severity
from bcidata.report.report import Report
from bcidata.report.summary import place_of
from bcidata.report.translation import Quoted, displayed, translated
from bcidata.report.triage import Step, Triage, commonest_first, grouped, step_of, urgency


class Group(NamedTuple):
    anchor: str
    findings: list[Finding]  # of one rule, severity and remedy
    clauses: list[str]

    @property
    def first(self) -> Finding:
        return self.findings[0]


def by_rule(findings: Sequence[Finding]) -> list[Group]:
    groups = grouped(findings, _kind)
    return [
        Group(f"rule-{number}", own, list(dict.fromkeys(c for each in own for c in each.clauses)))
        for number, own in enumerate(groups.values(), 1)
    ]


def anchors(groups: list[Group]) -> Callable[[Finding], str]:
    known = {_kind(group.first): group.anchor for group in groups}
    return lambda finding: known[_kind(finding)]


def _kind(finding: Finding) -> tuple[Severity, str, str]:
    return finding.severity, finding.rule, finding.hint


def explanations(report: Report) -> dict[str, list[str]]:
    """Return the paragraphs that explain each rule with a finding, by rule id."""
    found = {}
    for rule in sorted({f.rule for f in report.findings if f.docs or f.rule in report.headings}):
        text = translated(report.descriptions.get(rule, ""), report.lang)
        if report.lang != "en" and isinstance(report.headings.get(rule), Quoted):
            text = ""  # the BIDS schema's descriptions are in English only
        found[rule] = [" ".join(each.split()) for each in text.split("\n\n") if each.strip()]
    return found


def searchable(groups: list[Group], budget: int, lang: str) -> tuple[Markup, int]:
    """JSON of at most `budget` bytes, and how many findings it had to leave out.

    The rules with the most findings give way, so that a rare finding is never lost to them.
    """
    total = sum(len(group.findings) for group in groups)
    most = min(total, budget // 8)
    while True:
        kept = [group.findings[:most] for group in groups]
        data = _packed(kept, lang)
        if (size := len(data.encode())) <= budget or most <= 1:
            return data, total - sum(map(len, kept))
        most = max(int(max(map(len, kept)) * 0.9 * budget / size), 1)


def _packed(groups: list[list[Finding]], lang: str) -> Markup:
    """Store each text once, and each finding as the indices of its texts."""
    texts: dict[str, int] = {}
    rows = [
        [[texts.setdefault(text, len(texts)) for text in _texts(each, lang)] for each in findings]
        for findings in groups
    ]
    data = {"texts": list(texts), "rows": rows}
    return htmlsafe_json_dumps(data, ensure_ascii=False, separators=(",", ":"))


def _texts(finding: Finding, lang: str) -> tuple[str, str, str, str]:
    """The message, the place in two halves that repeat more often than the whole, the clauses."""
    before, path, after = displayed(place_of(finding, lang), lang).partition(finding.path or ".")
    return (
        displayed(finding.message, lang),
        before + path,
        after,
        displayed(" ".join(finding.clauses), lang),
    )


_MOST_RULES = {Step.DAMAGE: 8, Step.COMMAND: 4, Step.PERSON: 4, Step.RECORDED: 4}
_FIRST = 4  # things to fix, where a report has no verdicts


class RuleSummary(NamedTuple):
    """The errors and warnings of one rule."""

    first: Finding
    total: int


class StepRules(NamedTuple):
    shown: list[RuleSummary]
    more: list[RuleSummary]


def steps_of(order: Triage) -> dict[Step, StepRules]:
    found = {step: _entries(rules) for step, rules in order.steps.items()}
    return {
        step: StepRules(entries[: _MOST_RULES[step]], entries[_MOST_RULES[step] :])
        for step, entries in found.items()
        if entries or (step is Step.PERSON and order.statements)
    }


def by_urgency(findings: Iterable[Finding]) -> list[RuleSummary]:
    """In the same order, but without the steps' headings."""
    ranked = sorted(findings, key=lambda each: (list(Step).index(step_of(each)), urgency(each)))
    return _entries(grouped(ranked, lambda each: each.rule).values())


def fix_first(findings: Iterable[Finding]) -> list[RuleSummary]:
    """An evaluation's errors, or else its warnings: missed limits, then the most frequent."""
    entries = _entries(grouped(findings, lambda each: each.rule).values())
    errors = [each for each in entries if each.first.severity is Severity.ERROR]
    return sorted(
        errors or entries, key=lambda e: (urgency(e.first), e.first.limit is None, -e.total)
    )[:_FIRST]


def _entries(rules: Iterable[list[Finding]]) -> list[RuleSummary]:
    serious = ([each for each in own if each.severity is not Severity.INFO] for own in rules)
    return [RuleSummary(commonest_first(own)[0], len(own)) for own in serious if own]
