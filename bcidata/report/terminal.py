"""A report as text: the first screen of a validation, or every finding, grouped by rule."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

from bcidata.messages import listing, printable
from bcidata.report.finding import Finding, Outcome, Requirement
from bcidata.report.first_screen import first_screen, summary_screen
from bcidata.report.sections import Cell, Section, Table
from bcidata.report.summary import (
    OWN_CLAUSES,
    closing_lines,
    coloured,
    dim,
    place_of,
    settings_lines,
    verdict_lines,
)
from bcidata.report.translation import padded, said, term, translated, width
from bcidata.report.triage import Step, grouped, step_of, urgency
from bcidata.report.verdicts import is_validation
from bcidata.version import __version__

if TYPE_CHECKING:
    from bcidata.report.report import Report

_MOST_MESSAGES, _MOST_ROWS = 5, 20


def render(report: "Report") -> bytes:
    about = "\n".join(printable(line) for line in _identity(report))
    return f"{as_text(report, everything=True)}\n\n{about}\n".encode()


def as_text(
    report: "Report",
    *,
    everything: bool = False,
    summary: bool = False,
    errors_only: bool = False,
    colour: bool = False,
    columns: int | None = None,
) -> str:
    """`columns` is the width of the terminal, if the text goes to one."""
    if summary:
        blocks = [summary_screen(report)]
    elif is_validation(report) and not everything:
        blocks = [first_screen(report, errors_only, columns)]
    else:
        blocks = list(_blocks(report, everything, errors_only))
    text = "\n\n".join("\n".join(block) for block in blocks if block)
    return text if colour else click.unstyle(text)


def summary(report: "Report") -> list[str]:
    """The verdicts, with all that qualifies them."""
    lines = [*closing_lines(report), *verdict_lines(report)]
    return [
        *lines,
        *_requirements(report.requirements, False, report.lang),
        *settings_lines(report),
    ]


def _blocks(report: "Report", everything: bool, errors_only: bool) -> Iterator[list[str]]:
    findings = report.errors if errors_only else list(report.findings)
    if validation := is_validation(report):
        findings.sort(key=lambda finding: (list(Step).index(step_of(finding)), urgency(finding)))
        yield list(verdict_lines(report))
    for alike in grouped(findings, lambda finding: (finding.severity, finding.rule)).values():
        yield list(_rule(alike, everything, report.lang))
    yield from _sections(report.sections, everything, report.lang)
    yield list(_metrics(report, everything))
    yield list(settings_lines(report))
    yield list(_requirements(report.requirements, everything and not errors_only, report.lang))
    # An evaluation's tables scroll past, so its verdict comes last.
    yield [*(() if validation else verdict_lines(report)), *closing_lines(report)]


def _rule(findings: Sequence[Finding], everything: bool, lang: str) -> Iterator[str]:
    first = findings[0]
    cited = dict.fromkeys(clause for finding in findings for clause in finding.clauses)
    standards = [clause for clause in cited if not clause.startswith(OWN_CLAUSES)]
    heading = [
        coloured(first.severity, lang),
        click.style(first.rule, bold=True),
        f"×{len(findings)}" if len(findings) > 1 else "",
        dim(f"[{listing(standards, 4)}]") if standards else "",
    ]
    yield " ".join(filter(None, heading))
    alike = sorted(grouped(findings, lambda f: f.message).values(), key=len, reverse=True)
    shown = alike if everything or len(alike) <= _MOST_MESSAGES + 1 else alike[:_MOST_MESSAGES]
    for same in shown:
        yield f"  {printable(same[0].message)}"
        if everything or len(same) <= 2:
            yield from (f"    {dim(place_of(finding, lang))}" for finding in same)
        else:
            more = said(
                "{place} and {count} more", lang, place=place_of(same[0], lang), count=len(same) - 1
            )
            yield f"    {dim(more)}"
    if hidden := len(findings) - sum(map(len, shown)):
        yield "  " + dim(said("… and {count} more; --all lists them", lang, count=hidden))
    if first.hint:
        yield f"  {click.style(said('Remedy:', lang), fg='green')} {printable(first.hint)}"


def _sections(sections: Sequence[Section], everything: bool, lang: str) -> Iterator[list[str]]:
    hidden: list[str] = []
    for section in sections:
        if section.detail and not everything:
            hidden.append(section.title)
        else:
            hidden += [table.title for table in section.tables if table.detail and not everything]
            yield list(_section(section, everything, lang))
    if hidden:
        titles = listing((translated(title, lang) for title in hidden), len(hidden))
        yield [dim(said("With --all or in a file: {titles}", lang, titles=titles))]


def _section(section: Section, everything: bool, lang: str) -> Iterator[str]:
    """Yield a section's notes and tables. Plots appear in HTML only."""
    yield click.style(printable(translated(section.title, lang)), bold=True)
    yield from (f"  {printable(translated(note, lang))}" for note in section.notes)
    for table in section.tables:
        if everything or not table.detail:
            yield from (f"  {line}" for line in _table(table, everything, lang))


def _table(table: Table, everything: bool, lang: str) -> Iterator[str]:
    shown = table.rows if everything else table.rows[:_MOST_ROWS]
    rows = [
        [printable(format_cell(cell, lang)) for cell in row] for row in (table.headings, *shown)
    ]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    yield dim(translated(table.title, lang))
    for row in rows:
        cells = (padded(cell, most) for cell, most in zip(row, widths, strict=True))
        yield "  ".join(cells).rstrip()
    if hidden := len(table.rows) - len(shown):
        yield dim(said("… and {count} more; --all lists them", lang, count=hidden))


def format_cell(cell: Cell, lang: str) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "–"
    if isinstance(cell, bool):
        return said("yes", lang) if cell else said("no", lang)
    if isinstance(cell, str):
        return translated(cell, lang)
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)


def _identity(report: "Report") -> Iterator[str]:
    yield said(
        "Report {id} of {time}, by bcidata {version}. Issuer: {issuer}; review: {review}.",
        report.lang,
        id=report.id,
        time=report.created,
        version=__version__,
        issuer=report.issuer or said("not named", report.lang),
        review=term(report.review, report.lang),
    )
    if report.dataset:
        yield said(
            "Dataset version: {version}; SHA-256: {hash}.",
            report.lang,
            version=report.dataset.version or said("not named", report.lang),
            hash=report.dataset.sha256 or said("not computed", report.lang),
        )


def main_metrics(report: "Report") -> dict[str, float]:
    """Leave out intervals, means, SDs and per-model values: a section's table has them."""
    metrics = report.metrics
    beside = {f"{name}_{end}" for name in metrics for end in ("low", "high", "mean", "sd")}
    beside |= {name for name in metrics if "[" in name and name.partition("[")[0] in metrics}
    return {name: value for name, value in metrics.items() if name not in beside}


def _metrics(report: "Report", everything: bool) -> Iterator[str]:
    shown = report.metrics if everything else main_metrics(report)
    most = max(map(width, shown), default=0)
    for name, value in shown.items():
        yield f"{padded(printable(name), most)}  {value:.6g}"


def _requirements(
    requirements: Sequence[Requirement], everything: bool, lang: str
) -> Iterator[str]:
    if not requirements:
        return
    if everything:
        yield from (
            line for requirement in requirements for line in _requirement(requirement, lang)
        )
    counts = Counter(each.outcome for each in requirements if not each.beyond)
    parts = [f"{counts[outcome]} {term(outcome, lang)}" for outcome in Outcome if counts[outcome]]
    if beyond := len(requirements) - counts.total():
        parts.append(said("{count} beyond a dataset", lang, count=beyond))
    yield said("Requirements: {counts}", lang, counts=", ".join(parts))
    unchecked = [each for each in requirements if each.outcome is Outcome.NOT_CHECKED]
    for why, same in grouped(unchecked, lambda each: each.notes[:1]).items():
        clauses = listing([each.clause for each in same], 3)
        reason = why[0] if why else said("see the findings", lang)
        yield "  " + printable(
            said("not checked: {clauses}: {why}", lang, clauses=clauses, why=reason)
        )


def _requirement(requirement: Requirement, lang: str) -> Iterator[str]:
    line = f"{padded(term(requirement.outcome, lang), 15)}{requirement.clause}: {requirement.title}"
    if requirement.measured is not None:
        unit = f" {term(requirement.unit, lang)}" if requirement.unit else ""
        figure = f"{requirement.measured:.4g}{unit}"
        if requirement.limit is not None:
            figure = said("{figure}, limit {limit:g}", lang, figure=figure, limit=requirement.limit)
        line += f" ({figure})"
    yield printable(line)
    yield from (" " * 15 + dim(note) for note in requirement.notes)
