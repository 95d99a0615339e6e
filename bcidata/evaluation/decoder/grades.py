"""GXDSL's pass marks by application, and its grades."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bcidata.evaluation.decoder import chance
from bcidata.evaluation.decoder.limits import check_gaps, check_metric
from bcidata.evaluation.decoder.metrics import DecoderRun, is_unbalanced
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome
from bcidata.report.sections import Cell, Table

_ACCURACY, _COMPLETION = "GXDSL 7.1.1 commands", "GXDSL 7.1.1 tasks"
_ADVISED, _RESPONSE = "GXDSL 7.1.1 commands, advised", "GXDSL 7.1.2 response"
_FLOOR, _FEATURES, _TRIALS = "GXDSL 6.3.1 accuracy", "GXDSL 6.2.2 accuracy", "GXDSL 6.3.1"
_OVERALL = "GXDSL 8.3.2"
_STATED = {
    _RESPONSE: ("response_ms", say("the mean response time")),
    "GXDSL 6.3.3 failures": ("failure_percent", say("the failure rate")),
    "GXDSL 7.1.2 acquisition": ("acquisition_ms", say("the acquisition time")),
    "GXDSL 7.1.3": ("snr_db", say("the signal-to-noise ratio")),
    "GXDSL 7.2.1 ease": ("easy_percent", say("the share of users who find it easy")),
    "GXDSL 7.2.1 learning": ("learning_hours", say("the time to learn it")),
    "GXDSL 7.2.2 climate": ("climate_drop_percent", say("the accuracy lost in heat and damp")),
    "GXDSL 7.2.2 failures": ("failures_per_day", say("the number of failures in 24 hours")),
    "GXDSL 7.2.2 recovery": ("recovery_minutes", say("the longest recovery from a failure")),
    "GXDSL 7.2.3 reactions": ("adverse_percent", say("the share of users with adverse reactions")),
}
_RATED = {
    "usability": ("GXDSL 7.2.1", say("usability")),
    "reliability": ("GXDSL 7.2.2", say("reliability")),
    "safety": ("GXDSL 7.2.3", say("safety")),
}


def assign_grade(run: DecoderRun) -> None:
    assessment, trials = run.assessment, run.trials
    for clause in (_FLOOR, _ACCURACY, _ADVISED):
        _check_accuracy(run, clause)
    _check_share(run, _COMPLETION, "task_completion", say("the share of completed tasks"))
    _check_features(run)
    for clause, (metric, what) in _STATED.items():
        check_metric(run, clause, metric, what)
    if trials.task == "classification":
        what = say("the number of trials of the rarest command")
        assessment.check_limit(_TRIALS, _fewest_trials(run), what)
    if run.value("response_ms") is not None:
        assessment.note("GXDSL 6.3.2", Outcome.MEASURED)
    elif run.stated("response_ms") is not None:
        assessment.note("GXDSL 6.3.2", Outcome.DECLARED)
    if (swing := run.metrics.get("session_swing")) is not None and trials.task != "regression":
        what = say("the largest departure of a session from the subject's mean")
        assessment.check_limit("GXDSL 6.3.3 swing", 100 * swing, what)
    for name, rating in run.about.get("ratings", {}).items():
        clause, what = _RATED[name]
        assessment.note(clause, Outcome.DECLARED)
        if rating == "poor" and assessment.terms.clauses[clause].holds_for(assessment.kind):
            assessment.add_finding(
                "decoder.rated-poor", say("{what} is rated poor", what=what), clause
            )
    for outcome in _outcomes(run).values():
        assessment.note(_OVERALL, outcome)


def _outcomes(run: DecoderRun) -> dict[str, Outcome]:
    """The outcome of each item of GXDSL that holds for the application."""
    assessment = run.assessment
    return {
        id: assessment.outcome(id)
        for id, clause in assessment.terms.clauses.items()
        if id.startswith("GXDSL") and id != _OVERALL and clause.holds_for(assessment.kind)
    }


def _fewest_trials(run: DecoderRun) -> int:
    return int(np.bincount(run.trials.truth, minlength=run.trials.targets).min())


def _check_accuracy(run: DecoderRun, clause: str) -> None:
    """GXDSL tries each command equally often, so a common one must not carry the rest."""
    assessment = run.assessment
    if run.trials.task == "regression":
        assessment.note(clause, Outcome.NOT_APPLICABLE, say("a regression has no commands"))
    if not _check_share(run, clause, "accuracy", say("the accuracy")):
        return
    if is_unbalanced(run.trials):
        _check_share(run, clause, "balanced_accuracy", say("the balanced accuracy"))
    if (decoding := assessment.outcome(chance.CLAUSE)) is not Outcome.MEASURED:
        assessment.note(clause, decoding, say("chance can explain the accuracy"))


def _check_share(run: DecoderRun, clause: str, metric: str, what: Text) -> bool:
    """Return whether a share meets its mark. It passes only if all of its interval does."""
    mark, value = run.assessment.mark(clause), _percent(run, metric)
    if mark is None or value is None or not run.assessment.check_limit(clause, value, what):
        return False
    if not mark.admits(low := 100 * run.estimates[metric].low):
        why = say("{what} may be as low as {low:.1f}%; more trials would tell", what=what, low=low)
        run.assessment.note(clause, Outcome.NOT_CHECKED, why)
    return True


def _check_features(run: DecoderRun) -> None:
    what = say("the share of features that are extracted correctly")
    if "feature_accuracy" not in run.estimates:
        check_metric(run, _FEATURES, "feature_accuracy_percent", what)
        return
    _check_share(run, _FEATURES, "feature_accuracy", what)
    check_gaps(run, _FEATURES, "features_correct", run.assessment.limit("missing-share"))


def conclusions(run: DecoderRun) -> Iterator[Text]:
    yield _verdict(run)
    if run.trials.task == "classification":
        yield _grade(run)


def _verdict(run: DecoderRun) -> Text:
    outcomes = _outcomes(run)
    if failed := [clause for clause, outcome in outcomes.items() if outcome is Outcome.FAILED]:
        return say("GXDSL: not passed. Missed: {clauses}.", clauses=listing(failed))
    if run.assessment.kind is None:
        return say("No application was named, so only GXDSL's floor on accuracy was applied.")
    if lacking := sum(
        each in (Outcome.NOT_CHECKED, Outcome.NO_EVIDENCE) for each in outcomes.values()
    ):
        return say(
            "GXDSL: undecided. Nothing is missed, but {count} of {all} items have no evidence.",
            count=lacking,
            all=len(outcomes),
        )
    if outcomes.keys() == {_FLOOR}:
        return say("GXDSL has only its floor on accuracy for this application.")
    return say("GXDSL: the items on control are passed, some of them as declared.")


def _grade(run: DecoderRun) -> Text:
    """Return the grade. It needs all its evidence, but partial evidence can rule a grade out."""
    tables = run.assessment.terms.tables
    if run.assessment.outcome(chance.CLAUSE) is not Outcome.MEASURED:
        return say("GXDSL grade: none, since chance can explain the accuracy.")
    least = min(mark.value for mark in run.assessment.terms.clauses[_COMPLETION].marks.values())
    completed = _percent(run, "task_completion") if "completed" in run.trials.numbers else None
    if run.assessment.outcome(_COMPLETION) is Outcome.FAILED or (
        completed is not None and completed < least
    ):
        return say("GXDSL grade: none, since too few tasks are completed.")
    ratings = run.about.get("ratings", {})
    found = {"accuracy": _command_accuracy(run)} | {name: ratings.get(name) for name in _RATED}
    for name in ("response_ms", "snr_db"):
        found[name] = run.stated(name) if run.value(name) is None else run.value(name)
    grade = next((g["grade"] for g in tables["grades"] if _allows(found, g, tables["ratings"])), 0)
    if not grade:
        return say("GXDSL grade: below grade 2, the lowest that it defines.")
    lacking: list[str] = [name for name, value in found.items() if value is None]
    mark = run.assessment.terms.clauses[_TRIALS].marks[None]
    if not mark.admits(_fewest_trials(run)):
        lacking.append(say("{count:g} trials of each command", count=mark.value))
    if lacking:
        names = listing(lacking)
        return say(
            "GXDSL grade: {grade} at best; it takes {names} to tell.", grade=grade, names=names
        )
    run.metrics["grade"] = grade
    return say("GXDSL grade: {grade}, with the ratings and figures as declared.", grade=grade)


def _allows(found: dict[str, Any], grade: dict[str, Any], ratings: list[str]) -> bool:
    good_enough = ratings[: ratings.index(grade["rating"]) + 1]
    return (
        all(found[name] is None or found[name] >= grade[name] for name in ("accuracy", "snr_db"))
        and (found["response_ms"] or 0) <= grade["response_ms"]
        and all(found[name] in (None, *good_enough) for name in _RATED)
    )


def pass_mark_table(run: DecoderRun) -> Iterator[Table]:
    """Tabulate the metrics against the pass marks of every application."""
    terms = run.assessment.terms
    measured = {
        _ACCURACY: (say("Accuracy (%)"), _command_accuracy(run)),
        _ADVISED: (say("Accuracy (%)"), _command_accuracy(run)),
        _COMPLETION: (say("Task completion (%)"), _percent(run, "task_completion")),
        _RESPONSE: (say("Response time (ms)"), run.value("response_ms")),
    }
    rows: list[tuple[Cell, ...]] = [
        (kind, title, value, mark.value, mark.admits(value))
        for kind in terms.kinds
        for clause, (title, value) in measured.items()
        if value is not None and (mark := terms.clauses[clause].mark(kind))
    ]
    if rows:
        keys = "application", "figure", "value", "mark", "met"
        headings = say("Application"), say("Figure"), say("Value"), say("Pass mark"), say("Met")
        yield Table("applications", say("GXDSL's pass marks"), keys, headings, rows)


def _command_accuracy(run: DecoderRun) -> float | None:
    """The accuracy in percent; where classes differ in size, the balanced one if it is lower."""
    accuracy, balanced = _percent(run, "accuracy"), _percent(run, "balanced_accuracy")
    if accuracy is None or balanced is None or not is_unbalanced(run.trials):
        return accuracy
    return min(accuracy, balanced)


def _percent(run: DecoderRun, metric: str) -> float | None:
    return None if (value := run.value(metric)) is None else round(100 * value, 10)
