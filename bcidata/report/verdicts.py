"""The four verdicts of a report, and which of them a finding affects."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import TYPE_CHECKING

from bcidata.errors import UsageError
from bcidata.messages import Text, say
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.report.translation import said, translated

if TYPE_CHECKING:
    from bcidata.report.report import Report


class Verdict(StrEnum):
    """The answer to one question. A failure outweighs what was not checked."""

    FAILED = "failed"
    INCOMPLETE = "incomplete"
    PASSED = "passed"


Verdicts = dict[str, Verdict]  # by question

BIDS, SOUND, SAFE, STANDARD = QUESTIONS = ("bids", "sound", "safe", "standard")
TITLES = {
    BIDS: say("Valid BIDS"),
    SOUND: say("Data sound"),
    SAFE: say("Safe to share"),
    STANDARD: say("Meets the profile"),
}
# Every clause of the profile bears on `standard`. These bear on one more question.
QUESTION_OF_CLAUSE = {
    "BASIC bids": BIDS,
    "BASIC files": SOUND,
    "BASIC sidecars": SOUND,
    "BASIC signal": SOUND,
    "BASIC labels": SOUND,
    "BASIC hashes": SOUND,
    "BASIC privacy": SAFE,
}
# Only a standard puts these in force, but data that they find fault with are wrong for any use.
_UNSOUND = frozenset(
    {
        "electrodes.coincide",
        "electrodes.misplaced",
        "electrodes.sides-swapped",
        "electrodes.wrong-units",
        "provenance.duplicate-recording",
        "provenance.several-formats",
    }
)


def is_validation(report: "Report") -> bool:
    """Whether a report is of a dataset. That of an evaluation answers `standard` alone."""
    return bool(report.verdicts.keys() - {STANDARD})


def title_of(report: "Report", question: str) -> Text:
    """An evaluation has no profile: its clauses are the standards' own."""
    return TITLES[question] if is_validation(report) else say("Meets the standard")


def question_of(finding: Finding) -> str:
    """Return the question that a finding affects; `standard` if it affects no other."""
    if finding.rule == "format.check-crashed":  # our own fault says nothing about the data
        return STANDARD
    if finding.rule in _UNSOUND:
        return SOUND
    if finding.rule.startswith("labels.timing-") and not finding.path.endswith(".json"):
        return SOUND  # the labels disagree with the recording; a stated error shows no such thing
    named = (QUESTION_OF_CLAUSE[each] for each in finding.clauses if each in QUESTION_OF_CLAUSE)
    return next(named, STANDARD)


def is_accepted_loss(finding: Finding) -> bool:
    """Whether a finding is of a loss that a person has accepted, which is why it is only info."""
    losses = ("format.truncated", "format.damaged-source")
    return finding.severity is Severity.INFO and (finding.stands_for or finding.rule) in losses


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=list(Verdict).index)


def combined(parts: Iterable[Mapping[str, Verdict]]) -> Verdicts:
    """Combine the verdicts on several parts into those on the whole."""
    given: dict[str, list[Verdict]] = {}
    for part in parts:
        for question, verdict in part.items():
            given.setdefault(question, []).append(verdict)
    return {question: worst(given[question]) for question in QUESTIONS if question in given}


def parse_required(given: str | Iterable[str]) -> tuple[str, ...]:
    """The questions named in a list, a single string, or either with commas."""
    items = [given] if isinstance(given, str) else list(given)
    names = {part.strip().lower() for item in items for part in item.split(",")}
    for name in sorted(names - {*QUESTIONS}):  # also "": an unset shell variable opens no gate
        message = say("unknown verdict {name}: use bids, sound, safe or standard", name=repr(name))
        raise UsageError(message)
    return tuple(question for question in QUESTIONS if question in names)


def unmet(report: "Report") -> list[str]:
    """The required verdicts that did not pass."""
    return [each for each in report.required if report.verdicts.get(each) is not Verdict.PASSED]


def passes_gate(report: "Report") -> bool:
    """Whether a command that gives this report exits with 0."""
    return not unmet(report) if report.required else report.ok


def grounds(report: "Report", question: str, lang: str) -> str:
    """Give the reasons for a verdict in one line."""
    parts = (
        _requirement_counts(report, lang)
        if question == STANDARD
        else _counts(report, question, lang)
    )
    failed = report.verdicts[question] is Verdict.FAILED and question != STANDARD
    if failed and not any(question_of(each) == question for each in report.errors):
        parts[:0] = [said("errors that the baseline set aside or the config lowered", lang)]
    if reasons := report.unchecked.get(question):
        first = translated(reasons[0], lang)
        if len(reasons) > 1:
            first = said("{reason} (+{count})", lang, reason=first, count=len(reasons) - 1)
        if question != STANDARD or report.verdicts[question] is Verdict.INCOMPLETE:
            parts.append(first)
    return said("; ", lang).join(parts)


def _counts(report: "Report", question: str, lang: str) -> list[str]:
    found = [each.severity for each in report.findings if question_of(each) == question]
    errors, warnings = found.count(Severity.ERROR), found.count(Severity.WARNING)
    parts = [said("errors: {count}", lang, count=errors)] if errors else []
    if warnings:
        parts.append(said("warnings: {count}", lang, count=warnings))
    if question == SOUND and (accepted := sum(map(is_accepted_loss, report.findings))):
        parts.append(said("accepted losses: {count}", lang, count=accepted))
    return parts


def _requirement_counts(report: "Report", lang: str) -> list[str]:
    outcomes = [r.outcome for r in report.requirements if r.outcome is not Outcome.NOT_APPLICABLE]
    if not outcomes:
        return []
    met = outcomes.count(Outcome.MEASURED) + outcomes.count(Outcome.DECLARED)
    parts = [said("{met} of {count} requirements met", lang, met=met, count=len(outcomes))]
    if declared := outcomes.count(Outcome.DECLARED):
        parts[0] = said("{met} ({count} only declared)", lang, met=parts[0], count=declared)
    if failed := outcomes.count(Outcome.FAILED):
        parts.append(said("{count} failed", lang, count=failed))
        if unknown := len(outcomes) - met - failed:
            parts.append(said("{count} open", lang, count=unknown))
    return parts
