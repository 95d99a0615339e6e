"""A decoder's metrics with their confidence intervals, and the state of one evaluation."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.decoder.predictions import Predictions
from bcidata.measure import scores, statistics
from bcidata.measure.scores import Codes, Statistic
from bcidata.measure.spectra import Floats
from bcidata.measure.statistics import mean_and_sd
from bcidata.messages import Text, say
from bcidata.settings.clauses import evaluation

# For each metric: its title with the unit, and its formula.
METRICS = {
    "accuracy": (say("Accuracy"), say("right answers ÷ trials")),
    "balanced_accuracy": (say("Balanced accuracy"), say("mean recall of the true classes")),
    "precision": (say("Precision"), say("TP ÷ (TP + FP), mean over classes")),
    "recall": (say("Recall"), say("TP ÷ (TP + FN), mean over classes")),
    "f1": (say("F1"), say("2 TP ÷ (2 TP + FP + FN), mean over classes")),
    "auc": (say("AUC"), say("area under the ROC curve of a class against the rest, mean")),
    "itr": (say("Theoretical ITR (bits/min)"), say("Wolpaw's bits ÷ mean time of a trial")),
    "itr_practical": (say("Practical ITR (bits/min)"), say("the same, with the pauses")),
    "mse": (say("MSE"), say("mean squared error")),
    "rmse": (say("RMSE"), say("root of the mean squared error")),
    "r2": (say("R²"), say("1 − squared error ÷ squared deviation of the truth")),
    "pearson_r": (say("Pearson's r"), say("correlation of truth and prediction")),
    "task_completion": (say("Task completion"), say("completed tasks ÷ attempts")),
    "time_optimality": (
        say("Time-optimality ratio"),
        say("optimal time ÷ actual time, mean over completed tasks"),
    ),
    "fitts_throughput": (
        say("Fitts throughput (bits/s)"),
        say("log₂(distance ÷ width + 1) ÷ time, mean over completed tasks"),
    ),
    "latency_ms": (say("Latency (ms)"), say("from the end of the input to the output, mean")),
    "processing_ms": (say("Processing time (ms)"), say("mean")),
    "feedback_ms": (say("Feedback time (ms)"), say("mean")),
    "response_ms": (say("Response time (ms)"), say("from the intention to the action, mean")),
    "snr_db": (say("Signal-to-noise ratio (dB)"), say("mean")),
    "feature_accuracy": (say("Feature accuracy"), say("correctly extracted features ÷ features")),
    "throughput": (
        say("Throughput (per channel and second)"),
        say("spikes or samples of a channel ÷ processing time, or else latency"),
    ),
}
TITLES = {name: title for name, (title, _) in METRICS.items()}
FACTORS = {
    "fold": say("Fold"),
    "subject": say("Subject"),
    "session": say("Session"),
    "model": say("Model"),
    "condition": say("Condition"),
}


@dataclass(frozen=True, slots=True)
class Estimate:
    value: float  # of all trials together
    low: float  # the ends of the confidence interval
    high: float


def main_metric(trials: Predictions) -> str:
    """Return the name of the metric used for plots and degradation. Higher is better."""
    return {"classification": "accuracy", "regression": "r2", None: "task_completion"}[trials.task]


def score(trials: Predictions) -> float:
    name = main_metric(trials)
    return next(found[name] for each in _statistics(trials) if name in (found := each.values()))


def values(trials: Predictions) -> dict[str, float]:
    return {name: x for each in _statistics(trials) for name, x in each.values().items()}


def estimates(trials: Predictions, assessment: Assessment, seed: int) -> dict[str, Estimate]:
    """Return the defined metrics with bootstrap intervals, which need two units or more."""
    defined = list(_statistics(trials))
    drawn, _ = units(trials, assessment, seed)
    draws = statistics.bootstrap(defined, drawn, int(assessment.limit("resamples")), seed)
    level = assessment.limit("confidence")
    found = {
        name: Estimate(value, *statistics.interval(draws[name] if drawn.any() else _NONE, level))
        for statistic in defined
        for name, value in statistic.values().items()
        if math.isfinite(value)
    }
    for name, counts in _shares(trials):
        if name in found:
            own, (low, high) = found[name], statistics.share_interval(*counts, level)
            found[name] = Estimate(own.value, min(low, own.low), max(high, own.high))
    return found


def _shares(trials: Predictions) -> Iterator[tuple[str, tuple[Codes, Codes]]]:
    """Yield the successes and attempts behind each metric that is a share of the trials."""
    if trials.task == "classification":
        right, counts = recall_counts(trials)
        yield "accuracy", (right.sum(keepdims=True), counts.sum(keepdims=True))
        yield "balanced_accuracy", (right, counts)
    if (completed := _completed(trials)) is not None:
        tried = np.count_nonzero(~np.isnan(completed))
        yield "task_completion", (np.array([np.count_nonzero(completed == 1)]), np.array([tried]))


_NONE = np.empty(0)


def units(trials: Predictions, assessment: Assessment, seed: int) -> tuple[Codes, Text]:
    """Return each trial's resampling unit, and its name. Trials in a unit are not independent."""
    if trials.count("subject") > 1:
        return np.unique(trials.factors["subject"].codes, return_inverse=True)[1], say("subjects")
    if is_series(trials, assessment):
        return statistics.blocks(len(trials)), say("stretches of rows")
    return statistics.bundles(len(trials), seed), say("trials")


def is_series(trials: Predictions, assessment: Assessment) -> bool:
    """Return whether the rows are samples of a trajectory, with serially correlated errors."""
    if trials.task != "regression":
        return False
    beyond_chance = max(assessment.limit("serial-correlation"), 3 / math.sqrt(len(trials)))
    return statistics.serial_correlation(trials.truth - trials.prediction) > beyond_chance


def _statistics(trials: Predictions) -> Iterator[Statistic]:
    if trials.task == "classification":
        yield from _of_classes(trials)
    elif trials.task == "regression":
        yield scores.regression(trials.truth, trials.prediction)
    yield from _of_control(trials)
    for name in ("latency_ms", "processing_ms", "feedback_ms", "response_ms", "snr_db"):
        if name in trials.numbers:
            yield scores.mean(name, trials.numbers[name])
    if {"features", "features_correct"} <= trials.numbers.keys():
        counts = trials.numbers["features_correct"], trials.numbers["features"]
        yield scores.rate("feature_accuracy", *counts)
    spent = trials.numbers.get("processing_ms", trials.numbers.get("latency_ms"))
    if spent is not None and "items" in trials.numbers:
        yield scores.rate("throughput", trials.numbers["items"], spent / 1000)


def _of_classes(trials: Predictions) -> Iterator[Statistic]:
    classified = scores.classification(trials.truth, trials.prediction, len(trials.classes))
    yield classified
    if trials.scores is not None:
        yield scores.auc(trials.truth, trials.scores)
    if (seconds := trials.numbers.get("seconds")) is None:
        return
    times = {"itr": seconds}
    if (pause := trials.numbers.get("pause_seconds")) is not None:
        times["itr_practical"] = seconds + pause
    shortest, balance = _limit("shortest-trial-s"), is_unbalanced(trials)
    for name, each in times.items():
        yield scores.transfer_rate(name, trials.targets, classified, each, shortest, balance)


def _limit(name: str) -> float:
    return evaluation("decoder").limits[name].value


def recall_counts(trials: Predictions) -> tuple[Codes, Codes]:
    """Return the right answers and the trials of each class that occurs in the truth."""
    counts = np.bincount(trials.truth)
    right = np.bincount(trials.truth[trials.hits], minlength=len(counts))
    return right[counts > 0], counts[counts > 0]


def is_unbalanced(trials: Predictions) -> bool:
    _, counts = recall_counts(trials)
    return bool(counts.max() > _limit("class-imbalance") * counts.min())


def _of_control(trials: Predictions) -> Iterator[Statistic]:
    numbers = trials.numbers
    if (completed := _completed(trials)) is not None:
        yield scores.mean("task_completion", completed)
    if "seconds" not in numbers:
        return
    seconds = numbers["seconds"]
    if completed is not None:  # an abandoned task must not count as a fast one
        seconds = np.where(completed == 1, seconds, np.nan)
    if "optimal_seconds" in numbers:
        yield scores.mean("time_optimality", numbers["optimal_seconds"] / seconds)
    if "distance" in numbers and "width" in numbers:
        bits = scores.fitts_throughput(numbers["distance"], numbers["width"], seconds)
        yield scores.mean("fitts_throughput", bits)


def _completed(trials: Predictions) -> Floats | None:
    """Return which tasks were completed: the column, or else those that hit the right target."""
    control = "optimal_seconds" in trials.numbers or "distance" in trials.numbers
    if "completed" not in trials.numbers and control and trials.task == "classification":
        return trials.hits.astype(float)
    return trials.numbers.get("completed")


@dataclass
class DecoderRun:
    """One decoder evaluation: its predictions, declared values and metrics."""

    assessment: Assessment
    trials: Predictions  # of the assessed model, in the clean condition
    about: Mapping[str, Any]  # the tester's statements: schemas/decoder.schema.json
    seed: int
    metrics: dict[str, float] = field(default_factory=dict)  # beyond `estimates`
    _parts: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return estimates(self.trials, self.assessment, self.seed)

    @property
    def main_metric(self) -> str:
        return main_metric(self.trials)

    def value(self, metric: str) -> float | None:
        return self.estimates[metric].value if metric in self.estimates else None

    def stated(self, metric: str) -> float | None:
        found: float | None = self.about.get("figures", {}).get(metric)
        return found

    def by(self, factor: str) -> dict[str, dict[str, float]]:
        """Return the metrics and trial count of each fold, subject or session."""
        if factor not in self._parts:
            self._parts[factor] = {
                name: {"trials": len(part)} | values(part)
                for name, part in self.trials.split(factor).items()
            }
        return self._parts[factor]

    @cached_property
    def spread_factor(self) -> str | None:
        """The factor that mean and SD are taken over: folds, else subjects, else sessions."""
        return next((f for f in ("fold", "subject", "session") if self.trials.count(f) > 1), None)

    def spread(self, metric: str) -> tuple[float, float]:
        parts = self.by(self.spread_factor).values() if self.spread_factor else ()
        return mean_and_sd(part[metric] for part in parts)
