"""Short terminal output: the first screen of `validate`, and what `seal` and `hook` print.

On the first screen every rule starts out folded into a count. Rules then unfold in order of
urgency, first to one line and then to their remedy, for as long as the screen holds them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import click

from bcidata.messages import Text, listing, printable
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.report.report import Report
from bcidata.report.summary import (
    closing_lines,
    coloured,
    dim,
    gate_line,
    outcome_word,
    place_of,
    settings_lines,
    verdict_lines,
)
from bcidata.report.translation import padded, said, term, translated, width
from bcidata.report.triage import (
    HEADINGS,
    Statement,
    Step,
    commonest_first,
    grouped,
    triage,
    urgency,
)
from bcidata.report.verdicts import SAFE, SOUND, STANDARD, is_accepted_loss, question_of, unmet

MOST_LINES = 40
_LONGEST_TEXT = 160  # characters of a message; a list of recommended fields runs to 400
_FIRST_STATEMENTS, _MOST_STATEMENTS = 4, 10
_MOST_SETTINGS = 2
_MOST_SEALED = 10  # findings of one rule
_MOST_RULES = 4  # in the hook's output


class Detail(IntEnum):
    FOLDED = 0
    LINE = 1
    REMEDY = 2


@dataclass(slots=True, eq=False)
class _RuleGroup:
    """The findings of one rule."""

    findings: list[Finding]  # the one that stands for them all is first
    detail: Detail = Detail.FOLDED

    def __post_init__(self) -> None:
        self.findings = commonest_first(self.findings)

    @property
    def severity(self) -> Severity:
        return self.findings[0].severity


class _Screen:
    def __init__(self, report: Report, errors_only: bool, columns: int | None) -> None:
        found = triage(report, errors_only=errors_only)
        self.columns, self.lang = columns, report.lang
        self.steps = {step: list(map(_RuleGroup, rules)) for step, rules in found.steps.items()}
        self.statements, self.statements_shown = found.statements, 0
        self.head, self.foot = list(verdict_lines(report)), list(_foot(report))
        self.places = {
            e: _places(e.findings, report.lang) for each in self.steps.values() for e in each
        }
        self.to_do = list(_to_do(self.statements, report.lang)) if self.statements else []

    def lines(self) -> list[str]:
        blocks = [self.head, *map(self._step, Step), self.foot]
        return "\n\n".join("\n".join(block) for block in blocks if block).split("\n")

    def fits(self) -> bool:
        """On a terminal, a line that wraps counts for each row that it takes."""
        lines = self.lines()
        if self.columns is None:
            return len(lines) <= MOST_LINES
        rows = (-(-width(click.unstyle(line)) // self.columns) or 1 for line in lines)
        return sum(rows) <= MOST_LINES

    def unfold(self, entries: Sequence[_RuleGroup], detail: Detail) -> None:
        for entry in entries:
            before, entry.detail = entry.detail, max(entry.detail, detail)
            if not self.fits():
                entry.detail = before
                return  # a lesser entry must not take the place of this one

    def list_statements(self, most: int) -> None:
        while self.statements_shown < min(most, len(self.statements)):
            self.statements_shown += 1
            if not self.fits():
                self.statements_shown -= 1
                return

    def _step(self, step: Step) -> list[str]:
        entries = self.steps[step]
        lines = [line for entry in entries for line in _entry(entry, self.places[entry], self.lang)]
        if folded := [entry for entry in entries if entry.detail is Detail.FOLDED]:
            rules = listing((entry.findings[0].rule for entry in folded), 2)
            lines.append(
                "  " + dim(said("Also: {rules}", self.lang, rules=rules) if lines else rules)
            )
        if step is Step.PERSON and self.to_do:
            rest = self.statements[self.statements_shown :]
            lines[:0] = [
                *self.to_do[: 1 + self.statements_shown],
                *_required_fields(rest, self.lang),
            ]
        return (
            [click.style(translated(HEADINGS[step], self.lang), bold=True), *lines] if lines else []
        )


def first_screen(report: Report, errors_only: bool, columns: int | None) -> list[str]:
    """`columns` is the width of the terminal; None where the lines go to a file or a pipe."""
    screen = _Screen(report, errors_only, columns)
    entries = [entry for each in screen.steps.values() for entry in each]
    errors = [entry for entry in entries if entry.severity is Severity.ERROR]
    warnings = [entry for entry in entries if entry.severity is Severity.WARNING]
    damage = [entry for entry in errors if entry in screen.steps[Step.DAMAGE]]
    doubts = [
        entry
        for entry in warnings
        if entry in screen.steps[Step.DAMAGE] or entry.findings[0].category == "signal"
    ]
    screen.unfold(damage, Detail.LINE)
    screen.unfold(damage[:3], Detail.REMEDY)
    screen.unfold([each[0] for each in screen.steps.values() if each], Detail.LINE)
    screen.list_statements(_FIRST_STATEMENTS)
    screen.unfold(doubts[:3], Detail.LINE)
    screen.unfold(errors, Detail.LINE)
    screen.unfold(doubts, Detail.LINE)
    screen.unfold(errors, Detail.REMEDY)
    screen.unfold(warnings, Detail.LINE)
    screen.unfold(doubts, Detail.REMEDY)
    screen.list_statements(_MOST_STATEMENTS)
    screen.unfold(warnings, Detail.REMEDY)
    screen.unfold(entries, Detail.LINE)
    screen.unfold(entries, Detail.REMEDY)
    return screen.lines()


def summary_screen(report: Report) -> list[str]:
    return [*verdict_lines(report), *_settings(report), *closing_lines(report)]


def sealed_screen(report: Report) -> list[str]:
    """List the verdicts that a seal recorded, and the damage and leaks that it includes."""
    errors = [each for each in report.errors if question_of(each) in (SOUND, SAFE)]
    accepted = list(filter(is_accepted_loss, report.findings))
    lines = [*verdict_lines(report), *_settings(report)]
    if errors or accepted:
        lines += ["", click.style(said("Sealed with this damage or leak:", report.lang), bold=True)]
    for rule in grouped(
        sorted(errors + accepted, key=urgency), lambda finding: finding.rule
    ).values():
        for finding in rule[:_MOST_SEALED]:
            lines += _entry(
                _RuleGroup([finding], Detail.LINE), place_of(finding, report.lang), report.lang
            )
        if hidden := len(rule[_MOST_SEALED:]):
            lines.append("  " + dim(said("… and {count} more", report.lang, count=hidden)))
    if errors:
        lines.append(
            said("`bcidata seal --require bids,sound,safe` refuses such a dataset.", report.lang)
        )
    return lines


def _entry(entry: _RuleGroup, places: str, lang: str) -> Iterator[str]:
    first, count = entry.findings[0], len(entry.findings)
    rule = click.style(first.rule, bold=True) + (f" ×{count}" if count > 1 else "")
    head, message = f"  {_severity(first.severity, lang)} {rule}", _clipped(first.message)
    if entry.detail is Detail.LINE:
        yield f"{head}  {dim(places + ':')} {message}"
    elif entry.detail is Detail.REMEDY:
        indent = " " * (3 + _severity_width(lang))
        yield f"{head}  {dim(places)}"
        yield indent + message
        if first.hint and not is_accepted_loss(first):
            remedy = click.style(said("Remedy:", lang), fg="green")
            yield f"{indent}{remedy} {printable(first.hint)}"


def _places(findings: Sequence[Finding], lang: str) -> str:
    first = place_of(findings[0], lang)
    if others := len({finding.path for finding in findings}) - 1:
        return said("{place} and {count} more", lang, place=first, count=others)
    return first


def _to_do(statements: Sequence[Statement], lang: str) -> Iterator[str]:
    """A heading, and a row for each of the first statements."""
    heading = said(
        "Fields to fill in: {count}, the most needed first. `bcidata rules FIELD` explains one.",
        lang,
        count=len(statements),
    )
    yield f"  {heading}"
    shown = statements[:_MOST_STATEMENTS]
    longest = max(width(printable(each.field)) for each in shown)
    for each in shown:
        field = click.style(padded(printable(each.field), longest), bold=True)
        waiting = said("requirements: {count}", lang, count=len(each.clauses))
        severity = _severity(each.findings[0].severity, lang)
        yield f"  {severity} {field}  {waiting}  {dim(_places(each.findings, lang))}"


def _required_fields(statements: Sequence[Statement], lang: str) -> Iterator[str]:
    """Name the unlisted fields whose absence is an error."""
    fields = [each.field for each in statements if each.findings[0].severity is Severity.ERROR]
    if fields:
        yield f"  {_severity(Severity.ERROR, lang)} {printable(listing(fields, 3))}"


def _foot(report: Report) -> Iterator[str]:
    yield from _settings(report)
    if report.findings:
        yield dim(
            said(
                "--all lists every finding and requirement; -o report.html plots them.", report.lang
            )
        )
    yield from closing_lines(report)


def _settings(report: Report) -> list[str]:
    lines = [_clipped(line) for line in settings_lines(report)]
    if len(lines) <= _MOST_SETTINGS:
        return lines
    counts = said(
        "Ignored rules: {ignored}, changed limits: {limits}, set aside by the baseline: {count}",
        report.lang,
        ignored=len(report.ignored),
        limits=len(report.limits),
        count=report.set_aside,
    )
    return [counts]


def _severity(severity: Severity, lang: str) -> str:
    return coloured(severity, lang, _severity_width(lang))


def _severity_width(lang: str) -> int:
    return max(width(term(each, lang)) for each in Severity)


def _clipped(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…")


def as_brief(report: Report, blocked: bool) -> str:
    """Summarize a report in a few lines for the pre-commit hook."""
    return "\n".join(printable(click.unstyle(line)) for line in _lines(report, blocked))


def _awaiting_review(report: Report) -> Iterator[str]:
    """No finding holds its texts, so one that stands in two files counts twice."""
    messages = (each.message for each in report.findings if each.rule == "privacy.unreviewed")
    counts = (each.values.get("count") for each in messages if isinstance(each, Text))
    if count := sum(each for each in counts if isinstance(each, int)):
        yield said("Texts that await `bcidata review`: {count}.", report.lang, count=count)


def _lines(report: Report, blocked: bool) -> Iterator[str]:
    errors = report.errors
    if report.required and STANDARD not in report.required:  # the others block nothing
        errors = [finding for finding in errors if question_of(finding) in unmet(report)]
        errors = errors or (report.errors if blocked and not unmet(report) else [])
    # It always blocks, and the other errors may be only those of half a change.
    errors = [each for each in report.errors if each.rule == "provenance.interrupted"] or errors
    rules = list(grouped(sorted(errors, key=urgency), lambda finding: finding.rule).values())
    for first, *others in rules[:_MOST_RULES]:
        line = f"{place_of(first, report.lang)}: {first.message} [{first.rule}]"
        yield (
            said("{finding} and {count} more", report.lang, finding=line, count=len(others))
            if others
            else line
        )
        yield f"  {first.hint}"
    if hidden := sum(map(len, rules[_MOST_RULES:])):
        yield said("… and {count} more", report.lang, count=hidden)
    yield from _settings(report)
    if not report.files and not report.findings:
        yield said("Nothing was checked: no file of a dataset is staged.", report.lang)
        return
    counts = said(
        "errors: {errors}, warnings: {warnings}, clauses not checked: {unchecked}",
        report.lang,
        errors=len(report.errors),
        warnings=report.count(Severity.WARNING),
        unchecked=sum(each.outcome is Outcome.NOT_CHECKED for each in report.requirements),
    )
    yield from _awaiting_review(report)
    if report.required:
        yield from verdict_lines(report) if unmet(report) else ()
        yield gate_line(report)
    if blocked:
        yield said(
            "Blocked ({counts}). `bcidata hook --all` lists everything.", report.lang, counts=counts
        )
    else:
        word = outcome_word(report)[0] if report.ok else said("Not blocked", report.lang)
        yield said("{verdict} ({counts}).", report.lang, verdict=word, counts=counts)
