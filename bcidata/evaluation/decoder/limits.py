"""Compare a decoder's metrics and statements with the clauses of GBT and EEG-DATA."""

import numpy as np

from bcidata.evaluation.decoder.metrics import DecoderRun
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome


def check_metrics(run: DecoderRun) -> None:
    _check_reporting(run)
    _check_length(run)
    _check_trial_time(run)
    _check_repeats(run)
    _check_statements(run)
    check_metric(run, "GBT 6.2.1 latency", "latency_ms", say("the mean latency"))
    check_metric(run, "GBT 6.2.1 throughput", "throughput", say("the throughput"))
    _check_slowest(run, "EEG-DATA 7.3.3.5.1", "processing_ms", say("the longest processing time"))
    _check_slowest(run, "EEG-DATA 7.3.3.5.2", "feedback_ms", say("the longest feedback time"))


def check_metric(run: DecoderRun, clause: str, metric: str, what: Text) -> None:
    """Check a measured metric against a clause, or else the declared value."""
    if (measured := run.value(metric)) is not None:
        run.assessment.check_limit(clause, measured, what)
        check_gaps(run, clause, metric, run.assessment.limit("missing-share"))
    elif (stated := run.stated(metric)) is not None:
        run.assessment.check_limit(clause, stated, what, declared=True)
    else:
        run.assessment.note(clause, None, say("{name} is not given", name=metric))


def check_gaps(run: DecoderRun, clause: str, column: str, allowed: float) -> None:
    """Leave a clause open if more than the `allowed` share of its column is missing."""
    values = run.trials.column(column)
    if values is not None and (share := float(np.isnan(values).mean())) > allowed:
        why = say("{share:.1%} of the rows have no {column}", share=share, column=column)
        run.assessment.note(clause, Outcome.NOT_CHECKED, why)


def _check_repeats(run: DecoderRun) -> None:
    """A table holds one run, so only the tester can say what another gives."""
    assessment = run.assessment
    if assessment.outcome("GBT 6.2.2") is Outcome.NO_EVIDENCE:
        what = say("the share of answers that a replay repeats")
        check_metric(run, "GBT 6.2.2", "repeatability_percent", what)
    if assessment.outcome("GBT 6.2.2.1") is Outcome.NO_EVIDENCE:
        if run.stated(name := "seed_agreement_percent") is None:
            assessment.note("GBT 6.2.2.1", None, say("{name} is not given", name=name))
        else:
            assessment.note("GBT 6.2.2.1", Outcome.DECLARED)
    assessment.note("GBT 6.2.2.2", assessment.outcome("GBT 7.4.3"))


def _check_statements(run: DecoderRun) -> None:
    stated = run.about.get("report", {})
    for clause, keys in run.assessment.terms.tables["statements"].items():
        if lacking := [key for key in keys if not str(stated.get(key, "")).strip()]:
            run.assessment.note(clause, None, say("{name} is not given", name=listing(lacking)))
        else:
            run.assessment.note(clause, Outcome.DECLARED)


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
    mark = run.assessment.mark("GBT 7.2.2")
    if mark and not mark.admits(total) and np.isnan(seconds).any():
        check_gaps(run, "GBT 7.2.2", "seconds", 0)
    else:
        run.assessment.check_limit("GBT 7.2.2", total, say("the time of all trials together"))


def _check_trial_time(run: DecoderRun) -> None:
    seconds = run.trials.column("seconds")
    if run.trials.task == "classification" and seconds is not None and "itr" not in run.estimates:
        mean, least = float(np.nanmean(seconds)), run.assessment.limit("shortest-trial-s")
        message = say("no ITR: a trial takes {seconds:.3g} s on average", seconds=mean)
        run.assessment.add_finding(
            "decoder.trial-time", message, measured=mean, limit=least, unit="s"
        )


def _check_slowest(run: DecoderRun, clause: str, column: str, what: Text) -> None:
    """Check the slowest trial. These limits apply to interactive use only."""
    assessment, mark = run.assessment, run.assessment.mark(clause)
    times, latencies = run.trials.column(column), run.trials.column("latency_ms")
    if assessment.kind == "monitoring":
        assessment.note(clause, Outcome.NOT_APPLICABLE, say("the use is not interactive"))
    elif times is not None:
        assessment.check_limit(clause, float(np.nanmax(times)), what)
        check_gaps(run, clause, column, 0)
    elif column == "processing_ms" and latencies is not None and mark:
        within = mark.admits(float(np.nanmax(latencies)))
        why = say("processing is a part of the latency, which shows only that it is no longer")
        assessment.note(clause, Outcome.MEASURED if within else None, why)
        check_gaps(run, clause, "latency_ms", 0)
    else:
        assessment.note(clause, None, say("{name} is not given", name=column))
