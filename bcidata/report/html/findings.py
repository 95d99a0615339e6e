"""Findings as the page lists them: by rule, and as data for its search."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from bcidata.report.finding import Finding, Severity
from bcidata.report.html.svg import words
from bcidata.report.summary import place_of
from bcidata.report.triage import grouped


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


def searchable(groups: list[Group], budget: int) -> tuple[Markup, int]:
    """JSON of at most `budget` bytes, and how many findings it had to leave out.

    The rules with the most findings give way, so that a rare finding is never lost to them.
    """
    total = sum(len(group.findings) for group in groups)
    most = min(total, budget // 8)
    while True:
        kept = [group.findings[:most] for group in groups]
        data = _packed(kept)
        if (size := len(data.encode())) <= budget or most <= 1:
            return data, total - sum(map(len, kept))
        most = max(int(max(map(len, kept)) * 0.9 * budget / size), 1)


def _packed(groups: list[list[Finding]]) -> Markup:
    """Each text once, and each finding as the numbers of its texts."""
    texts: dict[str, int] = {}
    rows = [
        [[texts.setdefault(text, len(texts)) for text in _texts(each)] for each in findings]
        for findings in groups
    ]
    data = {"texts": list(texts), "rows": rows}
    return htmlsafe_json_dumps(data, ensure_ascii=False, separators=(",", ":"))


def _texts(finding: Finding) -> tuple[str, str, str, str]:
    """The message, the place in two halves that repeat more often than the whole, the clauses."""
    before, path, after = words(place_of(finding)).partition(finding.path or ".")
    return words(finding.message), before + path, after, words(" ".join(finding.clauses))
