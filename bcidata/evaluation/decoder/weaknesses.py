"""Faults that a good overall score hides, and for which the standards set no mark."""

from collections.abc import Mapping

import numpy as np

from bcidata.evaluation.decoder import chance
from bcidata.evaluation.decoder.metrics import DecoderRun, score
from bcidata.evaluation.decoder.predictions import Predictions
from bcidata.messages import listing, say
from bcidata.report.finding import Outcome, Severity


def check_weaknesses(run: DecoderRun, conditions: Mapping[str, Predictions]) -> None:
    _check_completion(run)
    if run.trials.task == "classification":
        _check_seeds(run)
    if run.assessment.outcome(chance.CLAUSE) is not Outcome.MEASURED:
        return  # that has a finding of its own
    if run.trials.task == "classification":
        _check_commands(run)
    if lost := [name for name, trials in conditions.items() if _is_useless(run, trials)]:
        message = say("the score is no better than guessing under {names}", names=listing(lost))
        run.assessment.add_finding("decoder.condition-at-chance", message)


def _check_completion(run: DecoderRun) -> None:
    """Apply a floor where the application has no mark of its own."""
    share, least = run.value("task_completion"), run.assessment.limit("least-completion")
    if "completed" not in run.trials.numbers or run.assessment.mark("GXDSL 7.1.1 tasks"):
        return
    if share is not None and share < least:
        message = say("only {share:.1%} of the tasks are completed", share=share)
        run.assessment.add_finding(
            "decoder.completion-too-low", message, measured=share, limit=least
        )


def _check_seeds(run: DecoderRun) -> None:
    stated, least = run.stated("seed_agreement_percent"), run.assessment.limit("seed-agreement")
    if stated is not None and (same := stated / 100) < least:
        message = say("another seed changes {share:.1%} of the answers", share=1 - same)
        run.assessment.add_finding(
            "decoder.seed-sensitive", message, measured=same, limit=least, severity=Severity.WARNING
        )


def _check_commands(run: DecoderRun) -> None:
    trials = run.trials
    counts = np.bincount(trials.truth)
    right = np.bincount(trials.truth[trials.hits], minlength=len(counts))
    missed = (counts >= run.assessment.limit("weakness-trials")) & (
        right < counts * min(run.assessment.limit("least-recall"), 1 / len(counts))
    )
    if names := [trials.classes[code] for code in np.flatnonzero(missed)]:
        message = say("never or hardly ever recognised: {names}", names=listing(names))
        run.assessment.add_finding("decoder.class-missed", message)


def _is_useless(run: DecoderRun, trials: Predictions) -> bool:
    if len(trials) < run.assessment.limit("weakness-trials") or not np.ptp(trials.truth):
        return False
    if trials.task == "regression":
        return score(trials) <= 1e-12
    if len(trials) < run.assessment.limit("decisive-trials"):
        return not np.ptp(trials.prediction)
    return chance.guessing_p(trials, run.seed) >= run.assessment.limit("significance")
