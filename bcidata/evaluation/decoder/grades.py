"""Compare a decoder's metrics with the limits of GBT and EEG-DATA, and grade it by GXDSL."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bcidata.evaluation.decoder.metrics import DecoderRun
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome
from bcidata.report.sections import Cell, Table

# The limits of GBT and EEG-DATA.


def check_metrics(run: DecoderRun) -> None:
    _check_chance(run)
    _check_reporting(run)
    _check_length(run)
    _check_metric(run, "GBT 6.2.1 latency", "latency_ms", say("the mean latency"))
    _check_metric(run, "GBT 6.2.1 throughput", "throughput", say("the throughput"))
    _check_slowest(run, "EEG-DATA 7.3.3.5.1", "processing_ms", say("the longest processing time"))
    _check_slowest(run, "EEG-DATA 7.3.3.5.2", "feedback_ms", say("the longest feedback time"))


def _check_metric(run: DecoderRun, clause: str, metric: str, what: Text) -> None:
    """Check a measured metric against a clause, or else the declared value."""
    if (measured := run.value(metric)) is not None:
        run.assessment.check_limit(clause, measured, what)
    elif (stated := run.stated(metric)) is not None:
        run.assessment.check_limit(clause, stated, what, declared=True)
    else:
        run.assessment.note(clause, None, say("{name} is not given", name=metric))


def _check_chance(run: DecoderRun) -> None:
    trials, assessment = run.trials, run.assessment
    if trials.task is None:
        assessment.note("GBT 6.1.1", Outcome.NOT_APPLICABLE, say("these are control tasks"))
        return
    if (present := len(np.unique(trials.truth))) < 2:
        message = say("truth has one value only, so the figures cannot show any decoding")
        assessment.add_finding("decoder.one-class", message, "GBT 6.1.1")
        return
    assessment.note("GBT 6.1.1", Outcome.MEASURED)
    if trials.task == "regression":
        value, level = run.value("r2"), 0.0
        words = say("R² is {value:.3g}: no better than always answering the mean", value=value or 0)
    else:
        value = run.value("balanced_accuracy")
        level = run.metrics["chance"] = 1 / max(present, trials.targets)
        words = say(
            "the balanced accuracy is {value:.1%}, and guessing gives {level:.1%}",
            value=value or 0,
            level=level,
        )
    if value is not None and value <= level + 1e-12:
        assessment.add_finding("decoder.at-chance", words, "GBT 6.1.1", measured=value, limit=level)


def _check_reporting(run: DecoderRun) -> None:
    assessment = run.assessment
    if run.spread_factor:
        assessment.note("GBT 7.4.2 spread", Outcome.MEASURED)
    else:
        assessment.note("GBT 7.4.2 spread", None, say("there are no folds, subjects or sessions"))
    if len(run.trials) > 1:
        assessment.note("EEG-DATA 7.3.2", Outcome.MEASURED)


def _check_length(run: DecoderRun) -> None:
    if (seconds := run.trials.column("seconds")) is None:
        run.assessment.note("GBT 7.2.2", None, say("{name} is not given", name="seconds"))
        return
    total = float(np.nansum(seconds) + np.nansum(run.trials.numbers.get("pause_seconds", 0)))
    run.assessment.check_limit("GBT 7.2.2", total, say("the time of all trials together"))


def _check_slowest(run: DecoderRun, clause: str, column: str, what: Text) -> None:
    """Check the slowest trial. These limits apply to interactive use only."""
    assessment, mark = run.assessment, run.assessment.mark(clause)
    times, latencies = run.trials.column(column), run.trials.column("latency_ms")
    if assessment.kind == "monitoring":
        assessment.note(clause, Outcome.NOT_APPLICABLE, say("the use is not interactive"))
    elif times is not None:
        assessment.check_limit(clause, float(np.nanmax(times)), what)
    elif column == "processing_ms" and latencies is not None and mark:
        within = mark.admits(float(np.nanmax(latencies)))
        why = say("processing is a part of the latency, which shows only that it is no longer")
        assessment.note(clause, Outcome.MEASURED if within else None, why)
    else:
        assessment.note(clause, None, say("{name} is not given", name=column))


# GXDSL's pass marks by application, and its grades.


_ACCURACY, _COMPLETION = "GXDSL 7.1.1 commands", "GXDSL 7.1.1 tasks"
_ADVISED, _RESPONSE = "GXDSL 7.1.1 commands, advised", "GXDSL 7.1.2 response"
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
    for clause, metric, what in (
        (_ACCURACY, "accuracy", say("the accuracy")),
        (_ADVISED, "accuracy", say("the accuracy")),
        (_COMPLETION, "task_completion", say("the share of completed tasks")),
    ):
        if (value := _percent(run, metric)) is not None:
            assessment.check_limit(clause, value, what)
    for clause, (metric, what) in _STATED.items():
        _check_metric(run, clause, metric, what)
    if trials.task == "classification":
        fewest = np.bincount(trials.truth, minlength=trials.targets).min()
        assessment.check_limit(
            "GXDSL 6.3.1", fewest, say("the number of trials of the rarest command")
        )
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


def conclusions(run: DecoderRun) -> Iterator[Text]:
    yield _verdict(run)
    if run.trials.task == "classification":
        yield _grade(run)


def _verdict(run: DecoderRun) -> Text:
    assessment = run.assessment
    if assessment.kind is None:
        return say("No application was named, so GXDSL's pass marks were not applied.")
    outcomes = {
        clause.id: assessment.outcome(clause.id)
        for clause in assessment.terms.clauses.values()
        if clause.id.startswith("GXDSL") and clause.holds_for(assessment.kind)
    }
    if not outcomes:
        return say("GXDSL has no pass marks for this application.")
    if failed := [clause for clause, outcome in outcomes.items() if outcome is Outcome.FAILED]:
        return say("GXDSL: not passed. Missed: {clauses}.", clauses=listing(failed))
    if lacking := sum(
        each not in (Outcome.MEASURED, Outcome.DECLARED) for each in outcomes.values()
    ):
        return say(
            "GXDSL: undecided. Nothing is missed, but {count} of {all} items have no evidence.",
            count=lacking,
            all=len(outcomes),
        )
    return say("GXDSL: the items on control are passed, some of them as declared.")


def _grade(run: DecoderRun) -> Text:
    """Return the grade. It needs all its evidence, but partial evidence can rule a grade out."""
    tables = run.assessment.terms.tables
    response, ratings = run.value("response_ms"), run.about.get("ratings", {})
    found = {
        "accuracy": _percent(run, "accuracy"),
        "response_ms": run.stated("response_ms") if response is None else response,
        "snr_db": run.stated("snr_db"),
    } | {name: ratings.get(name) for name in _RATED}
    grade = next((g["grade"] for g in tables["grades"] if _allows(found, g, tables["ratings"])), 0)
    if not grade:
        return say("GXDSL grade: below grade 2, the lowest that it defines.")
    if lacking := [name for name, value in found.items() if value is None]:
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
        _ACCURACY: (say("Accuracy (%)"), _percent(run, "accuracy")),
        _ADVISED: (say("Accuracy (%)"), _percent(run, "accuracy")),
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


def _percent(run: DecoderRun, metric: str) -> float | None:
    return None if (value := run.value(metric)) is None else round(100 * value, 10)
