"""A report in a few lines, for someone who only wanted to commit."""

from collections.abc import Iterator

import click

from bcidata.report.finding import Outcome, Severity
from bcidata.report.language import said, speaking
from bcidata.report.report import Report
from bcidata.report.summary import gate_line, outcome_word, place_of, verdict_lines
from bcidata.report.triage import grouped, urgency
from bcidata.report.verdicts import STANDARD, question_of, unmet
from bcidata.wording import printable

_MOST_RULES = 4


def as_brief(report: Report, blocked: bool) -> str:
    with speaking(report.lang):
        return "\n".join(printable(click.unstyle(line)) for line in _lines(report, blocked))


def _lines(report: Report, blocked: bool) -> Iterator[str]:
    errors = report.errors
    if report.required and STANDARD not in report.required:  # the others block nothing
        errors = [finding for finding in errors if question_of(finding) in unmet(report)]
        errors = errors or (report.errors if blocked and not unmet(report) else [])
    rules = list(grouped(sorted(errors, key=urgency), lambda finding: finding.rule).values())
    for first, *others in rules[:_MOST_RULES]:
        line = f"{place_of(first)}: {first.message} [{first.rule}]"
        yield (
            said("{finding} and {count} more", finding=line, count=len(others)) if others else line
        )
        yield f"  {first.hint}"
    if hidden := sum(map(len, rules[_MOST_RULES:])):
        yield said("… and {count} more", count=hidden)
    if report.set_aside:
        yield said("Set aside by the baseline: {count}", count=report.set_aside)
    if not report.files and not report.findings:
        yield said("Nothing was checked: no file of a dataset is staged.")
        return
    counts = said(
        "errors: {errors}, warnings: {warnings}, clauses not checked: {unchecked}",
        errors=len(report.errors),
        warnings=report.count(Severity.WARNING),
        unchecked=sum(each.outcome is Outcome.NOT_CHECKED for each in report.requirements),
    )
    if report.required:
        yield from verdict_lines(report) if unmet(report) else ()
        yield gate_line(report)
    if blocked:
        yield said("Blocked ({counts}). `bcidata hook --all` lists everything.", counts=counts)
    else:
        word = outcome_word(report)[0] if report.ok else said("Not blocked")
        yield said("{verdict} ({counts}).", verdict=word, counts=counts)
