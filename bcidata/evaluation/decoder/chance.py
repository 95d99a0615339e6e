"""Whether chance can explain a decoder's score (GBT 6.1.1)."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from scipy import special

from bcidata.evaluation.decoder import groups
from bcidata.evaluation.decoder.metrics import DecoderRun, Estimate, recall_counts
from bcidata.evaluation.decoder.predictions import Predictions
from bcidata.measure import statistics
from bcidata.measure.scores import Codes
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, Value, say
from bcidata.report.finding import Outcome, Severity
from bcidata.settings.clauses import evaluation

CLAUSE = "GBT 6.1.1"


def check_chance(run: DecoderRun) -> None:
    """Decide the clause. Where it fails, no information is transferred: the ITR becomes 0."""
    trials, assessment = run.trials, run.assessment
    if trials.task is None:
        assessment.note(CLAUSE, Outcome.NOT_APPLICABLE, say("these are control tasks"))
    elif len(np.unique(trials.truth)) < 2:
        message = say("truth has one value only, so the figures cannot show any decoding")
        severity = Severity.ERROR if len(trials) >= assessment.limit("decisive-trials") else None
        assessment.add_finding("decoder.one-class", message, CLAUSE, severity=severity)
    elif trials.task == "regression":
        _check_regression(run)
    else:
        _check_classes(run)
    if assessment.outcome(CLAUSE) is Outcome.FAILED:
        for name in run.estimates.keys() & {"itr", "itr_practical"}:
            run.estimates[name] = Estimate(0.0, 0.0, 0.0)


def _check_regression(run: DecoderRun) -> None:
    if (found := run.estimates.get("r2")) is None:
        why = say("{what} could not be measured", what=say("R²"))
        run.assessment.note(CLAUSE, Outcome.NOT_CHECKED, why)
    elif found.value <= 1e-12:
        words = say(
            "R² is {value:.3g}: no better than always answering the mean", value=found.value
        )
        run.assessment.add_finding(
            "decoder.at-chance", words, CLAUSE, measured=found.value, limit=0
        )
    else:
        p = _correlation_p(run.value("pearson_r") or 0, len(run.trials))
        _decide(run, say("R²"), found, 0.0, p)
        if run.assessment.outcome(CLAUSE) is Outcome.MEASURED:
            _check_within_groups(run)


def _check_within_groups(run: DecoderRun) -> None:
    """Each subject's or session's mean alone can give a high R², so take those means out."""
    trials, assessment = run.trials, run.assessment
    if not (strata := groups.strata(trials)).any():
        return
    truth, prediction = (groups.centred(each, strata) for each in (trials.truth, trials.prediction))
    size, count = (
        np.linalg.norm(truth) * np.linalg.norm(prediction),
        len(trials) - int(strata.max()),
    )
    r = float(np.clip(truth @ prediction / size, -1, 1)) if size else 0.0
    if (p := _correlation_p(r, count)) < assessment.limit("significance"):
        return
    run.metrics["p_guessing"] = p
    message = say(
        "within subjects, sessions and folds, r is {r:.3f} (p = {p:.2g}): "
        "the predictions follow only the groups' means",
        r=r,
        p=p,
    )
    if count < assessment.limit("decisive-trials"):
        _leave_open(run, message)
    else:
        assessment.add_finding("decoder.at-chance", message, CLAUSE, measured=r, limit=0)


def _correlation_p(r: float, count: int) -> float:
    """Return the one-sided p of Pearson's r. Any line goes through two points."""
    return float(special.betainc(count / 2 - 1, count / 2 - 1, (1 - r) / 2)) if count > 2 else 1.0


def _check_classes(run: DecoderRun) -> None:
    trials, found = run.trials, run.estimates["balanced_accuracy"]
    level = run.metrics["chance"] = 1 / max(len(np.unique(trials.truth)), trials.targets)
    # With more targets than were tested, keeping to the tested ones beats 1 ÷ targets.
    level = max(level, float(guessing_rates(_independent(trials)).mean()))
    if found.value <= level + 1e-12:
        run.metrics["p_guessing"] = guessing_p(trials, run.seed)
        words = say(
            "the balanced accuracy is {value:.1%}, and guessing gives {level:.1%}",
            value=found.value,
            level=level,
        )
        run.assessment.add_finding(
            "decoder.at-chance", words, CLAUSE, measured=found.value, limit=level
        )
    else:
        _decide(run, say("the balanced accuracy"), found, level, guessing_p(trials, run.seed))
    if trials.count("subject") > 1 and _within_subjects(trials):
        _check_subjects(run)
    if run.assessment.outcome(CLAUSE) is Outcome.MEASURED and _within_subjects(trials):
        _check_sessions(run)


def _check_sessions(run: DecoderRun) -> None:
    """Where a session has one class, telling sessions apart is enough, so each counts once."""
    trials, sittings = run.trials, groups.sittings(run.trials)
    if groups.varies_within(trials, sittings):
        return
    p = guessing_p(_once_each(trials, sittings), run.seed)
    if p >= run.assessment.limit("significance"):
        why = say("most sessions have one class, and over sessions p is {p:.2g}", p=p)
        _leave_open(run, why)


def _decide(run: DecoderRun, what: Text, found: Estimate, level: float, p: float) -> None:
    """Pass a score above `level` only if the test and the interval both exclude that level."""
    assessment = run.assessment
    run.metrics["p_guessing"] = p
    significant = p < assessment.limit("significance")
    if significant and found.low > level:
        assessment.note(CLAUSE, Outcome.MEASURED)
        return
    words: dict[str, Value] = {"what": what, "value": found.value, "level": level, "p": p}
    message = say(
        "{what} is {value:.3f} ({low:.3f} to {high:.3f}), which does not rule out the "
        "{level:.3f} of guessing (p = {p:.2g} over trials)",
        low=found.low,
        high=found.high,
        **words,
    )
    if significant or len(run.trials) < assessment.limit("decisive-trials"):
        _leave_open(run, message)
    else:
        assessment.add_finding(
            "decoder.at-chance", message, CLAUSE, measured=found.value, limit=level
        )


def _leave_open(run: DecoderRun, why: Text) -> None:
    run.assessment.add_finding("decoder.inconclusive", why)
    run.assessment.note(CLAUSE, Outcome.NOT_CHECKED, why)


def _check_subjects(run: DecoderRun) -> None:
    """Count the subjects who beat chance, and see that the result does not rest on one."""
    trials, assessment = run.trials, run.assessment
    above, gains = 0, []
    for own in trials.split("subject").values():
        right, counts = recall_counts(own)
        low, _ = statistics.share_interval(right, counts, assessment.limit("confidence"))
        level = max(run.metrics["chance"], float(guessing_rates(own).mean()))
        above += low > level
        gains.append((np.mean(right / counts) - level) * len(own))
    run.metrics["subjects_above_chance"] = above
    if assessment.outcome(CLAUSE) is not Outcome.MEASURED:
        return
    codes = trials.factors["subject"].codes
    others = trials.take(np.flatnonzero(codes != np.unique(codes)[np.argmax(gains)]))
    if (p := guessing_p(others, run.seed)) >= assessment.limit("significance"):
        why = say("without the best subject, guessing explains the score (p = {p:.2g})", p=p)
        _leave_open(run, why)


def guessing_p(trials: Predictions, seed: int, rates: Floats | None = None) -> float:
    """Return how often a guesser reaches the balanced accuracy of `trials`, at these recalls."""
    trials = _independent(trials)
    right, counts = recall_counts(trials)
    draws = int(evaluation("decoder").limits["permutations"].value)
    guessed = np.random.default_rng(seed).binomial(
        counts, guessing_rates(trials) if rates is None else rates, (draws, len(counts))
    )
    reached = (guessed / counts).mean(axis=1) >= np.mean(right / counts) - 1e-12
    return (int(reached.sum()) + 1) / (draws + 1)


def guessing_rates(trials: Predictions) -> Floats:
    """Each true class's recall if each group's answers were dealt to its trials at random."""
    width, expected = len(trials.classes), np.zeros(len(trials.classes))
    strata = groups.strata(trials)
    for rows in np.split(np.argsort(strata), np.cumsum(np.bincount(strata))[:-1]):
        own = trials.take(rows)
        answers = np.bincount(own.prediction[own.prediction >= 0], minlength=width)
        expected += np.bincount(own.truth, minlength=width) * answers / len(own)
    counts = np.bincount(trials.truth, minlength=width)
    return np.minimum(expected[counts > 0] / counts[counts > 0], 1.0)


def _within_subjects(trials: Predictions) -> bool:
    """Whether the class varies within subjects, as a command does and a diagnosis does not."""
    varied = [np.ptp(own.truth) > 0 for own in trials.split("subject").values()]
    return 2 * sum(varied) >= len(varied)


def _independent(trials: Predictions) -> Predictions:
    """Where the class belongs to the subject, each counts once, with their commonest answer."""
    if _within_subjects(trials):
        return trials
    return _once_each(trials, trials.factors["subject"].codes)


def _once_each(trials: Predictions, units: Codes) -> Predictions:
    answers: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)
    columns = units, trials.truth, trials.prediction
    for unit, true, answer in np.column_stack(columns).tolist():
        answers[unit, true][answer] += 1
    rows = [(true, given.most_common(1)[0][0]) for (_, true), given in answers.items()]
    truth, prediction = np.array(rows).T
    return replace(trials, truth=truth, prediction=prediction, scores=None, numbers={}, factors={})
