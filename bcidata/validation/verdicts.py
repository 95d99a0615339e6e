"""Derive the four verdicts on the dataset and on each recording."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from bcidata.dataset.entities import EntityIndex
from bcidata.dataset.files import File, is_unfinished
from bcidata.dataset.tree import Dataset
from bcidata.messages import Text, say
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.report.report import Report
from bcidata.report.verdicts import (
    BIDS,
    QUESTION_OF_CLAUSE,
    QUESTIONS,
    SAFE,
    SOUND,
    STANDARD,
    Verdict,
    Verdicts,
    question_of,
)
from bcidata.rules.base import Rule
from bcidata.validation import engine
from bcidata.validation.engine import Result
from bcidata.validation.plan import Plan

Gap = tuple[str, Text]  # a question, and what was not checked for it
_OPEN = (Outcome.NOT_CHECKED, Outcome.NO_EVIDENCE)


def with_verdicts(
    report: Report,
    plan: Plan,
    tree: Dataset,
    conclusions: Sequence[engine.CheckOutcome],
    recordings: Mapping[str, Result],
) -> Report:
    """`report` with its verdicts. `recordings` holds their results, by the path that it shows."""
    of_checks = {each: list(dict.fromkeys(_gaps_in(each, plan))) for each in conclusions}
    of_run = list(_gaps_of_run(plan))
    gaps = [*of_run, *chain(*of_checks.values()), *_gaps_of_tree(tree, report)]
    gaps += _open_requirements(report)
    unchecked = {q: tuple(dict.fromkeys(why for key, why in gaps if key == q)) for q in QUESTIONS}

    # A severity that the config lowered changes the exit code, but mends nothing.
    lowered = {
        c.rule for c in conclusions if c.error and _is_lowered(plan.rules[c.rule or ""], plan)
    }
    failures = [(f, failed) for f in report.findings if (failed := _failed_by(f, lowered, plan))]
    failed = {question for _, questions in failures for question in questions}
    if any(each.outcome is Outcome.FAILED for each in report.requirements):
        failed.add(STANDARD)

    everywhere = {question for question, _ in of_run}
    lists = {id(result.verdicts): result for result in recordings.values()}  # most share theirs
    left_open = {key: everywhere | _left_open(result, of_checks) for key, result in lists.items()}
    by_recording = _failures_by_recording(failures if recordings else (), recordings)
    return replace(
        report,
        verdicts=_verdicts(failed, {question for question, _ in gaps}),
        unchecked={question: why for question, why in unchecked.items() if why},
        recording_verdicts={
            path: _verdicts(by_recording[path], left_open[id(result.verdicts)])
            for path, result in recordings.items()
        },
    )


def _verdicts(failed: set[str], left_open: set[str]) -> Verdicts:
    if left_open:  # every profile holds the clauses of the other three
        left_open = left_open | {STANDARD}
    verdicts = dict.fromkeys(QUESTIONS, Verdict.PASSED)
    verdicts.update(dict.fromkeys(left_open, Verdict.INCOMPLETE))
    verdicts.update(dict.fromkeys(failed, Verdict.FAILED))
    return verdicts


def _is_lowered(rule: Rule, plan: Plan) -> bool:
    return plan.severity(rule, Severity.ERROR) is not Severity.ERROR


def _failed_by(finding: Finding, lowered: set[str | None], plan: Plan) -> set[str]:
    """An error fails its own question. A warning fails only a requirement, if it does that."""
    if finding.severity is Severity.ERROR or finding.rule in lowered:
        return {question_of(finding), STANDARD}
    fails = (
        finding.severity is Severity.WARNING and plan.rules[finding.rule].fired is Outcome.FAILED
    )
    return {STANDARD} if fails else set()


def _gaps_in(conclusion: engine.CheckOutcome, plan: Plan) -> Iterator[Gap]:
    """What one check left open on one file."""
    if conclusion.outcome not in _OPEN:
        return
    rules = (
        [plan.rules[conclusion.rule]]
        if conclusion.rule
        else plan.all_checks[conclusion.check].rules
    )
    for rule in rules:
        clauses = conclusion.clauses or plan.cited(rule.id, conclusion.signals)
        for clause in clauses:
            if _can_fail(rule) and _leaves_open(conclusion, rule, clause):
                why = conclusion.note or say("see {rule}", rule=rule.id)
                yield QUESTION_OF_CLAUSE[clause], why


def _leaves_open(conclusion: engine.CheckOutcome, rule: Rule, clause: str) -> bool:
    """Data can be sound without sidecars or labels, but not with samples that cannot be checked."""
    if conclusion.outcome is Outcome.NOT_CHECKED:
        return clause in QUESTION_OF_CLAUSE
    return clause == "BASIC bids" or (clause == "BASIC signal" and rule.severity is Severity.ERROR)


def _can_fail(rule: Rule) -> bool:
    """Advice that was left out leaves no verdict open."""
    if rule.fired is Outcome.NOT_CHECKED:  # it reports what is left to check
        return True
    return rule.severity is not Severity.INFO and rule.fired is not Outcome.MEASURED


def _gaps_of_run(plan: Plan) -> Iterator[Gap]:
    """What the settings keep from being checked."""
    if plan.skipped_note:
        yield STANDARD, plan.skipped_note
    if plan.skipped_note:  # one of them may be the reader of a file that nothing else knows
        yield SOUND, plan.skipped_note
    clauses = plan.settings.profile.clauses
    for basic, question in QUESTION_OF_CLAUSE.items():
        if basic not in clauses:
            yield question, say("the profile lacks the clause {clause}", clause=basic)
    for name, holding in plan.clauses.items():
        if name not in plan.active and _can_fail(plan.rules[name]):
            for clause in holding:
                if clause.id in QUESTION_OF_CLAUSE:
                    yield QUESTION_OF_CLAUSE[clause.id], say("a rule was ignored or not selected")


def _gaps_of_tree(tree: Dataset, report: Report) -> Iterator[Gap]:
    """What no check ever sees."""
    if not report.recordings:
        yield SOUND, say("there is no EEG or iEEG recording to check")
    if any(tree.in_scope(path) for path in tree.refused):
        for question in (BIDS, SOUND, SAFE):
            yield question, say("a folder cannot be listed")
    hidden = (path for path in tree.listing.passed_over if tree.in_scope(path))
    if any(is_unfinished(name) for path in hidden for name in path.split("/")):
        yield SAFE, say("the work folder of an unfinished command is not searched")


def _open_requirements(report: Report) -> Iterator[Gap]:
    for each in report.requirements:
        if each.outcome in _OPEN:
            note = each.notes[0] if each.notes else None
            lacking = say("nothing shows that {clause} is met", clause=each.clause)
            yield STANDARD, note if isinstance(note, Text) else lacking


def _left_open(result: Result, of_checks: Mapping[engine.CheckOutcome, list[Gap]]) -> set[str]:
    unfinished = [each for each in result.verdicts if each.outcome in _OPEN]
    questions = {question for each in unfinished for question, _ in of_checks[each]}
    return questions | {STANDARD} if unfinished else questions


def _failures_by_recording(
    failures: Iterable[tuple[Finding, set[str]]], recordings: Mapping[str, Result]
) -> defaultdict[str, set[str]]:
    """A finding counts for its recording, or for those of its subject that its file describes."""
    files = EntityIndex(file for file in map(File.at, recordings) if "sub" in file.entities)
    at_path: defaultdict[str, set[str]] = defaultdict(set)
    for finding, questions in failures:
        at_path[finding.path] |= questions
    failed: defaultdict[str, set[str]] = defaultdict(set)
    for path, questions in at_path.items():
        if path in recordings:
            failed[path] |= questions
        elif "sub" in (named := File.at(path).entities):
            for file in files.agreeing(named):
                failed[file.path] |= questions
    return failed
