"""Compare a decoder's metrics with the limits of GBT and EEG-DATA, and grade it by GXDSL."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bcidata.evaluation.decoder.metrics import DecoderRun
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome
from bcidata.report.sections import Cell, Table

# Hold a decoder's figures against GBT and EEG-DATA.


def check_metrics(study: DecoderRun) -> None:
    _chance(study)
    _reporting(study)
    _length(study)
    hold(study, "GBT 6.2.1 latency", "latency_ms", say("the mean latency"))
    hold(study, "GBT 6.2.1 throughput", "throughput", say("the throughput"))
    _slowest(study, "EEG-DATA 7.3.3.5.1", "processing_ms", say("the longest processing time"))
    _slowest(study, "EEG-DATA 7.3.3.5.2", "feedback_ms", say("the longest feedback time"))


def hold(study: DecoderRun, clause: str, figure: str, what: Text) -> None:
    """Judge a figure of the table, or else the one that is stated."""
    if (measured := study.value(figure)) is not None:
        study.assessment.judge(clause, measured, what)
    elif (stated := study.stated(figure)) is not None:
        study.assessment.judge(clause, stated, what, declared=True)
    else:
        study.assessment.note(clause, None, say("{name} is not given", name=figure))


def _chance(study: DecoderRun) -> None:
    trials, assessment = study.trials, study.assessment
    if trials.task is None:
        assessment.note("GBT 6.1.1", Outcome.NOT_APPLICABLE, say("these are control tasks"))
        return
    if (present := len(np.unique(trials.truth))) < 2:
        message = say("truth has one value only, so the figures cannot show any decoding")
        assessment.find("decoder.one-class", message, "GBT 6.1.1")
        return
    assessment.note("GBT 6.1.1", Outcome.MEASURED)
    if trials.task == "regression":
        value, level = study.value("r2"), 0.0
        words = say("R² is {value:.3g}: no better than always answering the mean", value=value or 0)
    else:
        value = study.value("balanced_accuracy")
        level = study.metrics["chance"] = 1 / max(present, trials.targets)
        words = say(
            "the balanced accuracy is {value:.1%}, and guessing gives {level:.1%}",
            value=value or 0,
            level=level,
        )
    if value is not None and value <= level + 1e-12:
        assessment.find("decoder.at-chance", words, "GBT 6.1.1", measured=value, limit=level)


def _reporting(study: DecoderRun) -> None:
    assessment = study.assessment
    if study.folding:
        assessment.note("GBT 7.4.2 spread", Outcome.MEASURED)
    else:
        assessment.note("GBT 7.4.2 spread", None, say("there are no folds, subjects or sessions"))
    if len(study.trials) > 1:
        assessment.note("EEG-DATA 7.3.2", Outcome.MEASURED)


def _length(study: DecoderRun) -> None:
    if (seconds := study.trials.column("seconds")) is None:
        study.assessment.note("GBT 7.2.2", None, say("{name} is not given", name="seconds"))
        return
    total = float(np.nansum(seconds) + np.nansum(study.trials.numbers.get("pause_seconds", 0)))
    study.assessment.judge("GBT 7.2.2", total, say("the time of all trials together"))


def _slowest(study: DecoderRun, clause: str, column: str, what: Text) -> None:
    """These limits are on every trial, and on interactive use only."""
    assessment, mark = study.assessment, study.assessment.mark(clause)
    times, latencies = study.trials.column(column), study.trials.column("latency_ms")
    if assessment.kind == "monitoring":
        assessment.note(clause, Outcome.NOT_APPLICABLE, say("the use is not interactive"))
    elif times is not None:
        assessment.judge(clause, float(np.nanmax(times)), what)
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


def assign_grade(study: DecoderRun) -> None:
    assessment, trials = study.assessment, study.trials
    for clause, figure, what in (
        (_ACCURACY, "accuracy", say("the accuracy")),
        (_ADVISED, "accuracy", say("the accuracy")),
        (_COMPLETION, "task_completion", say("the share of completed tasks")),
    ):
        if (value := _percent(study, figure)) is not None:
            assessment.judge(clause, value, what)
    for clause, (figure, what) in _STATED.items():
        hold(study, clause, figure, what)
    if trials.task == "classification":
        fewest = np.bincount(trials.truth, minlength=trials.targets).min()
        assessment.judge("GXDSL 6.3.1", fewest, say("the number of trials of the rarest command"))
    if (swing := study.metrics.get("session_swing")) is not None and trials.task != "regression":
        what = say("the largest departure of a session from the subject's mean")
        assessment.judge("GXDSL 6.3.3 swing", 100 * swing, what)
    for name, rating in study.about.get("ratings", {}).items():
        clause, what = _RATED[name]
        assessment.note(clause, Outcome.DECLARED)
        if rating == "poor" and assessment.terms.clauses[clause].holds_for(assessment.kind):
            assessment.find("decoder.rated-poor", say("{what} is rated poor", what=what), clause)


def conclusions(study: DecoderRun) -> Iterator[Text]:
    yield _verdict(study)
    if study.trials.task == "classification":
        yield _grade(study)


def _verdict(study: DecoderRun) -> Text:
    assessment = study.assessment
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


def _grade(study: DecoderRun) -> Text:
    """A grade is given only on all of its evidence. Some of it can still rule a grade out."""
    tables = study.assessment.terms.tables
    response, ratings = study.value("response_ms"), study.about.get("ratings", {})
    found = {
        "accuracy": _percent(study, "accuracy"),
        "response_ms": study.stated("response_ms") if response is None else response,
        "snr_db": study.stated("snr_db"),
    } | {name: ratings.get(name) for name in _RATED}
    grade = next((g["grade"] for g in tables["grades"] if _allows(found, g, tables["ratings"])), 0)
    if not grade:
        return say("GXDSL grade: below grade 2, the lowest that it defines.")
    if lacking := [name for name, value in found.items() if value is None]:
        names = listing(lacking)
        return say(
            "GXDSL grade: {grade} at best; it takes {names} to tell.", grade=grade, names=names
        )
    study.metrics["grade"] = grade
    return say("GXDSL grade: {grade}, with the ratings and figures as declared.", grade=grade)


def _allows(found: dict[str, Any], grade: dict[str, Any], ratings: list[str]) -> bool:
    good_enough = ratings[: ratings.index(grade["rating"]) + 1]
    return (
        all(found[name] is None or found[name] >= grade[name] for name in ("accuracy", "snr_db"))
        and (found["response_ms"] or 0) <= grade["response_ms"]
        and all(found[name] in (None, *good_enough) for name in _RATED)
    )


def marks(study: DecoderRun) -> Iterator[Table]:
    """How the measured figures stand in each application, named or not."""
    terms = study.assessment.terms
    measured = {
        _ACCURACY: (say("Accuracy (%)"), _percent(study, "accuracy")),
        _ADVISED: (say("Accuracy (%)"), _percent(study, "accuracy")),
        _COMPLETION: (say("Task completion (%)"), _percent(study, "task_completion")),
        _RESPONSE: (say("Response time (ms)"), study.value("response_ms")),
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


def _percent(study: DecoderRun, figure: str) -> float | None:
    return None if (value := study.value(figure)) is None else round(100 * value, 10)
