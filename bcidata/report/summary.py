"""The first and last lines of a report in the terminal: verdicts, settings and totals."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from bcidata.messages import printable
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.report.translation import padded, said, term, translated, width
from bcidata.report.verdicts import Verdict, grounds, title_of, unmet

if TYPE_CHECKING:
    from bcidata.report.report import Report

COLOURS = {
    Severity.ERROR: "red",
    Severity.WARNING: "yellow",
    Severity.INFO: "blue",
    Verdict.FAILED: "red",
    Verdict.INCOMPLETE: "yellow",
    Verdict.PASSED: "green",
}
OWN_CLAUSES = "BASIC"
_DRAFTS = ("EEG-DATA", "GBT")


def dim(text: str) -> str:
    return click.style(printable(text), dim=True)


def coloured(value: Severity | Verdict, lang: str, columns: int = 0) -> str:
    return click.style(padded(term(value, lang), columns), fg=COLOURS[value], bold=True)


def place_of(finding: Finding, lang: str) -> str:
    place = said("the whole dataset", lang) if finding.path == "." else finding.path
    if finding.line is not None:
        place = f"{place}:{finding.line}"
    if finding.channel is None:
        return place
    return said("{place}, channel {channel}", lang, place=place, channel=finding.channel)


def verdict_lines(report: "Report") -> Iterator[str]:
    titles = {each: translated(title_of(report, each), report.lang) for each in report.verdicts}
    left = max(map(width, titles.values()), default=0)
    middle = max(width(term(verdict, report.lang)) for verdict in Verdict)
    for question, verdict in report.verdicts.items():
        why = printable(grounds(report, question, report.lang))
        word = coloured(verdict, report.lang, middle if why else 0)
        yield f"{padded(titles[question], left)}  {word}  {why}".rstrip()


def settings_lines(report: "Report") -> Iterator[str]:
    """List the ignores, changed limits and baseline that relaxed the profile."""
    for ignore in report.ignored:
        what = f"{ignore.rule} ({', '.join(ignore.paths)})" if ignore.paths else ignore.rule
        yield printable(
            said("Ignored {what}: {reason}", report.lang, what=what, reason=ignore.reason)
        )
    for name, value in report.limits.items():
        yield printable(
            said("Changed limit {name}: {value:g}", report.lang, name=name, value=value)
        )
    if report.set_aside:
        yield said("Set aside by the baseline: {count}", report.lang, count=report.set_aside)


def outcome_word(report: "Report") -> tuple[str, Verdict]:
    """Summarize the run in a few words, and give the verdict whose colour they take."""
    outcomes = {each.outcome for each in report.requirements}
    if not report.ok:
        return said("Failed", report.lang), Verdict.FAILED
    if Outcome.FAILED in outcomes or Verdict.FAILED in report.verdicts.values():
        return said("Not every requirement is met", report.lang), Verdict.INCOMPLETE
    unchecked = outcomes & {Outcome.NOT_CHECKED, Outcome.NO_EVIDENCE}
    if unchecked or Verdict.INCOMPLETE in report.verdicts.values():
        return said("Not everything was checked", report.lang), Verdict.INCOMPLETE
    return said("No errors", report.lang), Verdict.PASSED


def closing_lines(report: "Report") -> Iterator[str]:
    counts = said(
        "errors: {errors}, warnings: {warnings}, info: {info}",
        report.lang,
        errors=report.count(Severity.ERROR),
        warnings=report.count(Severity.WARNING),
        info=report.count(Severity.INFO),
    )
    word, like = outcome_word(report)
    styled = click.style(word, fg=COLOURS[like], bold=True)
    line = said("{verdict} ({counts}).", report.lang, verdict=styled, counts=counts)
    if report.profile:
        scope = said(
            "Profile {profile}; recordings: {recordings}, files: {files}.",
            report.lang,
            profile=report.profile,
            recordings=report.recordings,
            files=report.files,
        )
        line += f" {printable(scope)}"
    if report.quick:
        line += " " + said("Quick run: no samples were read.", report.lang)
    yield line
    if report.required:
        yield gate_line(report)
    cited = {each.clause.partition(" ")[0] for each in report.requirements}
    if not cited.isdisjoint(_DRAFTS):
        yield dim(
            said(
                "EEG-DATA and GBT are drafts. This report is evidence, not a certificate.",
                report.lang,
            )
        )
    elif cited - {OWN_CLAUSES}:
        yield dim(said("This report is evidence, not a certificate.", report.lang))


def gate_line(report: "Report") -> str:
    """Say whether the verdicts named by `--require` passed."""
    if missed := unmet(report):
        line = said(
            "Required, and not passed: {verdicts}.", report.lang, verdicts=", ".join(missed)
        )
        return click.style(line, fg="red", bold=True)
    line = said(
        "Required, and passed: {verdicts}.", report.lang, verdicts=", ".join(report.required)
    )
    return click.style(line, fg="green", bold=True)
