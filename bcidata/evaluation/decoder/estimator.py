"""`bcidata.evaluate.estimator`: cross-validate a model and test its robustness."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier, is_regressor

from bcidata.dataset.checksums import Digest
from bcidata.errors import UsageError
from bcidata.evaluation import decoder
from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.decoder import cross_validation
from bcidata.evaluation.decoder.cross_validation import FoldModels, SplitUnit
from bcidata.evaluation.decoder.predictions import Factor, Predictions, Task, display_names
from bcidata.evaluation.decoder.robustness import Scorer, repeatability, robustness
from bcidata.evaluation.decoder.trials import Trials
from bcidata.measure.scores import NO_ANSWER, Codes
from bcidata.measure.spectra import Floats
from bcidata.messages import say
from bcidata.report.report import Report
from bcidata.report.sections import Table

Encoder = Callable[[NDArray[Any]], NDArray[Any]]


def estimator(
    model: Any,
    trials: Trials,
    *,
    by: SplitUnit | None = None,
    folds: int = 5,
    seed: int = 0,
    faults: bool = True,
    timed: bool = False,
    task: Task | None = None,
    application: str | None = None,
    about: str | os.PathLike[str] | None = None,
    pause: float | None = None,
) -> Report:
    """Cross-validate a model, and test its repeatability and its robustness to faults.

    Parameters
    ----------
    model : estimator
        An object with `fit` and `predict`. Copies of it are fitted, never the object itself.
    trials : Trials
        The data and their labels.
    by : {"subject", "session", "trial"}, optional
        The unit that is never split across folds. By default subjects if there are several, else
        sessions if there are several, else trials.
    folds : int
        The number of folds. Fewer are used if the trials allow no more.
    seed : int
        The seed of the folds, faults and statistics, and of a model that sets none itself.
    faults : bool
        Whether to score the model under injected faults, such as noise and dropped channels.
    timed : bool
        Whether to measure processing time and throughput, which vary from run to run.
    task, application, about, pause : optional
        As in `decoder`.

    Returns
    -------
    Report
        The report of `decoder`, with sections on repeatability and robustness.

    Raises
    ------
    UsageError
        If an argument is invalid, or the trials cannot be split as asked.
    """
    decoder.check_options(task, pause, seed)
    _check(model, trials, folds)
    name = trials.files[0].name if len(set(trials.files)) == 1 else "trials"
    assessment = Assessment("decoder", name, application)
    task, by = task or _task(model, trials), cross_validation.split_unit(trials, by)
    assigned = cross_validation.assign_folds(trials, by, folds, task == "classification", seed)
    blank, encode = _without_predictions(trials, task, assigned)
    blank = decoder.with_options(blank, None, pause)
    own = cross_validation.seeds_of(model)
    seeds = {key: seed for key, value in own.items() if value is None}
    provenance = _provenance(model, trials, by, int(assigned.max()) + 1, seed)
    run = decoder.start_run(
        assessment, blank, about, seed, provenance
    )  # fail before the slow training

    trained = FoldModels.on(model, trials, assigned, seeds)
    run.trials = _with_predictions(blank, trials, trained, encode, timed)
    if trials.overlapping and by == "trial":
        assessment.add_finding(
            "decoder.trials-overlap", say("trials overlap in time, and are split apart")
        )

    def outputs(seeds: dict[str, int]) -> NDArray[Any]:
        return FoldModels.on(model, trials, assigned, seeds).outputs(trials.data)

    others = range(seed + 1, seed + 1 + int(assessment.limit("repeats"))) if own else ()
    reseeded = {other: outputs(dict.fromkeys(own, other)) for other in others}
    scorer = Scorer(run, trials, trained, encode)
    sections = [repeatability(scorer, outputs(seeds), reseeded)]
    sections += [robustness(scorer)] if faults else []
    report = decoder.build_report(run, provenance, sections, {})
    return replace(report, recordings=len(set(trials.files)))


def _check(model: Any, trials: Trials, folds: int) -> None:
    if not (hasattr(model, "fit") and hasattr(model, "predict")):
        raise UsageError(say("an estimator must have the methods fit and predict"))
    if not isinstance(trials, Trials):
        raise UsageError(say("give Trials: cut them with trials(), or wrap arrays in Trials()"))
    if folds < 2:
        raise UsageError(say("cross-validation takes two folds or more"))
    if len(np.unique(trials.labels)) < 2:
        raise UsageError(say("all trials have the same label, so there is nothing to learn"))


def _task(model: Any, trials: Trials) -> Task:
    if hasattr(model, "__sklearn_tags__") and (is_classifier(model) or is_regressor(model)):
        return "classification" if is_classifier(model) else "regression"
    fractions = trials.labels.dtype.kind == "f" and (trials.labels % 1).any()
    return "regression" if fractions else "classification"


def _without_predictions(trials: Trials, task: Task, folds: Codes) -> tuple[Predictions, Encoder]:
    """Return the truth and groups of the trials, and a function that encodes predictions."""
    factors = {"fold": Factor.of([str(fold + 1) for fold in folds])}
    if trials.subjects:
        shown = display_names(trials.subjects)
        factors["subject"] = Factor.of([shown[subject] for subject in trials.subjects])
    if trials.sessions:
        factors["session"] = Factor.of(trials.sessions)
    seconds = trials.data.shape[2] / trials.rate if trials.rate else None
    numbers = {"seconds": np.full(len(trials), seconds)} if seconds else {}
    if task == "regression":
        if trials.labels.dtype.kind not in "biuf":
            raise UsageError(say("a regression takes labels that are numbers"))
        truth = _numbers(trials.labels)
        return Predictions(task, truth, truth, numbers=numbers, factors=factors), _numbers
    places = {label: place for place, label in enumerate(np.unique(trials.labels).tolist())}

    def encode(outputs: NDArray[Any]) -> Codes:
        return np.array([places.get(each, NO_ANSWER) for each in outputs.tolist()], dtype=np.intp)

    codes, classes = encode(trials.labels), tuple(map(str, places))
    return Predictions(task, codes, codes, classes, len(classes), None, numbers, factors), encode


def _numbers(outputs: NDArray[Any]) -> Floats:
    values = outputs.astype(float)
    return np.where(np.isfinite(values), values, np.nan)


def _with_predictions(
    blank: Predictions, trials: Trials, trained: FoldModels, encode: Encoder, timed: bool
) -> Predictions:
    prediction, scores = encode(trained.outputs(trials.data)), None
    if blank.task == "regression":
        if np.isnan(prediction).any():
            raise UsageError(say("the estimator predicted NaN or infinity"))
    elif (prediction == NO_ANSWER).all():
        raise UsageError(say("no prediction is one of the labels; is this a regression?"))
    elif found := list(trained.scores(trials.data)):
        scores = np.full((len(trials), len(blank.classes)), np.nan)
        for rows, label, values in found:
            scores[rows, encode(np.array([label]))[0]] = values
    numbers = dict(blank.numbers)
    if timed:
        data = trials.data
        items = (
            data.sum(axis=2).mean(axis=1) if trials.spikes else np.full(len(data), data.shape[2])
        )
        numbers |= {"processing_ms": trained.milliseconds(data), "items": items}
    return replace(blank, prediction=prediction, scores=scores, numbers=numbers)


def _provenance(
    model: Any, trials: Trials, by: SplitUnit, folds: int, seed: int
) -> decoder.Provenance:
    content = trials.data.tobytes() + repr((trials.data.shape, trials.labels.tolist())).encode()
    provenance = decoder.Provenance([*dict.fromkeys(trials.files), ("trials", Digest.of(content))])
    provenance.seeds = {say("Folds and faults, and the estimator unless it has its own"): int(seed)}
    provenance.summary = [
        {
            "subject": say("Cross-validated in {folds} folds, by subject.", folds=folds),
            "session": say("Cross-validated in {folds} folds, by session.", folds=folds),
            "trial": say("Cross-validated in {folds} folds, by trial.", folds=folds),
        }[by]
    ]
    _, channels, samples = trials.data.shape
    words = {"channels": channels, "samples": samples}
    provenance.notes = [say("A trial has {channels} channels of {samples} samples.", **words)]
    if trials.rate:
        seconds = samples / trials.rate
        provenance.notes.append(say("Its time is taken as {seconds:g} s.", seconds=seconds))
    if count := trials.left_out:
        provenance.notes.append(say("Events left out for lack of samples: {count}.", count=count))
    rows: list[tuple[str, str]] = [(say("Estimator"), type(model).__name__)]
    rows += [
        (name, shown)
        for name, v in cross_validation.parameters(model).items()
        if (shown := _format_parameter(v))
    ]
    headings = say("Parameter"), say("Value")
    keys = "parameter", "value"
    provenance.tables = [Table("parameters", say("Hyperparameters"), keys, headings, rows)]
    return provenance


def _format_parameter(value: Any) -> str | None:
    """Format a hyperparameter without memory addresses or absolute paths."""
    if isinstance(value, str):
        return None if PurePath(value).anchor else value
    if isinstance(value, int | float | np.number):
        return str(value)
    if isinstance(value, tuple | list) and all(isinstance(x, int | float) for x in value):
        return str(value)
    return type(value).__name__ if hasattr(value, "fit") else getattr(value, "__name__", None)
