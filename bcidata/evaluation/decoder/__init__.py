"""`bcidata.evaluate.decoder`, and the report that it shares with `estimator`."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import get_args

import numpy as np

from bcidata.errors import UsageError
from bcidata.evaluation.assessment import Assessment, Input, appendix
from bcidata.evaluation.decoder import grades as grading
from bcidata.evaluation.decoder import grades as judging
from bcidata.evaluation.decoder import report, significance
from bcidata.evaluation.decoder import significance as comparing
from bcidata.evaluation.decoder.metrics import DecoderRun
from bcidata.evaluation.decoder.predictions import Predictions, Task
from bcidata.evaluation.decoder.report import results
from bcidata.evaluation.decoder.table import Reading, Source, load
from bcidata.measure.scores import itr
from bcidata.messages import Text, say
from bcidata.report.report import Report
from bcidata.report.sections import Section, Table
from bcidata.settings.profile import read_settings, unknown

_CLEAN = ("clean", "baseline", "none", "normal", "original", "基线", "无扰动")


@dataclass
class Account:
    """How the predictions came about, for the report's summary, methods and appendix."""

    inputs: list[Input]
    summary: list[Text] = field(default_factory=list)
    notes: list[Text] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    seeds: dict[str, int] = field(default_factory=dict)


def decoder(
    table: Source,
    *,
    task: Task | None = None,
    application: str | None = None,
    about: str | os.PathLike[str] | None = None,
    targets: int | None = None,
    pause: float | None = None,
    model: str | None = None,
    clean: str | None = None,
    seed: int = 0,
) -> Report:
    """Score the predictions in `table`: a file, a `DataFrame` or a dictionary of columns.

    `task` forces classification or regression. `application` brings in GXDSL's pass marks, and
    `about` is a TOML file of what only people can state. `targets` is the number of classes on
    offer, and `pause` the seconds between trials; both go into the ITR. `model` is the one to
    judge among several, and `clean` the undisturbed condition.
    """
    check(task, pause, seed)
    content, name, source = load(table)
    assessment = Assessment("decoder", name, application)
    reading = Reading(content, assessment)
    every = with_options(reading.predictions(task), targets, pause)
    account = Account([source], reading.notes)

    models = every.split("model")
    model = _chosen("model", model, models) or next(iter(models), None)
    own = every if model is None else models[model]
    if model is not None and len(models) > 1:
        account.summary.append(say("Of the models, {name} is the one judged.", name=model))

    conditions = own.split("condition")
    usual = (label for label in conditions if label.lower() in _CLEAN)
    if (clean := _chosen("condition", clean, conditions) or next(usual, None)) is not None:
        own = conditions[clean]
        models = {k: p for k, v in models.items() if (p := v.split("condition").get(clean))}
        account.summary.append(say("The figures are of the condition {name}.", name=clean))
    elif len(conditions) > 1:
        account.summary.append(say("No condition is named as clean, so the figures are of all."))

    study = start(assessment, own, about, seed, account)
    robustness = significance.across_conditions(
        study, conditions, clean or next(iter(conditions), "")
    )
    return compose(study, account, list(robustness), models)


def check(task: Task | None, pause: float | None, seed: int) -> None:
    if task is not None and task not in get_args(Task):
        raise unknown("task", task, get_args(Task))
    if pause is not None and not 0 <= pause < math.inf:
        raise UsageError(say("the pause must be 0 seconds or more"))
    if not isinstance(seed, Integral) or not 0 <= seed < 2**31:
        raise UsageError(say("the seed must be a whole number from 0 to {most}", most=2**31 - 1))


def with_options(trials: Predictions, targets: int | None, pause: float | None) -> Predictions:
    if targets is not None and targets < trials.targets:
        words = {"targets": targets, "found": trials.targets}
        raise UsageError(say("{targets} targets are too few: truth has {found} classes", **words))
    if pause is not None:
        if "seconds" not in trials.numbers or "pause_seconds" in trials.numbers:
            raise UsageError(say("a pause takes the column seconds, and no column pause_seconds"))
        trials.numbers["pause_seconds"] = np.full(len(trials), float(pause))
    if targets is not None and trials.task != "classification":
        raise UsageError(say("targets are for classification, which this is not taken to be"))
    return replace(trials, targets=targets or trials.targets)


def _chosen(what: str, name: str | None, among: Iterable[str]) -> str | None:
    if name is not None and not among:
        raise UsageError(say("the table has no column {name}", name=what))
    if name is not None and name not in among:
        raise unknown(what, name, among)
    return name


def start(
    assessment: Assessment,
    trials: Predictions,
    about: str | os.PathLike[str] | None,
    seed: int,
    account: Account,
) -> DecoderRun:
    if about is None:
        return DecoderRun(assessment, trials, {}, seed)
    account.inputs.append(Path(about))
    return DecoderRun(assessment, trials, read_settings(Path(about), "decoder.schema.json"), seed)


def compose(
    study: DecoderRun,
    account: Account,
    robustness: Sequence[Section],
    models: Mapping[str, Predictions],
) -> Report:
    body = [results(study), *significance.across_days(study), *robustness]
    body.append(comparing.significance(study, models))
    judging.check_metrics(study)
    grading.assign_grade(study)
    seeds = {say("Bootstrap and permutations"): int(study.seed), **account.seeds}
    sections = [
        report.summary(study, account.summary),
        report.methods(study, account.notes, account.tables),
        *body,
        report.limitations(study),
        appendix(account.inputs, seeds, ("numpy", "scipy", "scikit-learn")),
    ]
    sections = [report.with_statements(section, study) for section in sections]
    return study.assessment.report(_metrics(study), sections, files=len(account.inputs))


def _metrics(study: DecoderRun) -> dict[str, float]:
    found = {name: estimate.value for name, estimate in study.estimates.items()}
    found["trials"] = len(study.trials)
    if study.folding == "fold" and "itr" in found:  # EEG-DATA 7.3.3.2.1, formula 9
        seconds = float(np.nanmean(study.trials.numbers["seconds"]))
        found["itr_cross_validated"] = itr(
            study.trials.targets, study.spread("accuracy")[0], seconds
        )
    found |= study.metrics
    for name, estimate in study.estimates.items():
        mean, sd = study.spread(name)
        found |= {f"{name}_low": estimate.low, f"{name}_high": estimate.high}
        found |= {f"{name}_mean": mean, f"{name}_sd": sd}
    return found
