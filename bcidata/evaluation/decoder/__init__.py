"""`evaluate decoder`: score a table of predictions. `estimator` shares its report."""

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
from bcidata.evaluation.decoder import chance, grades, limits, report, significance
from bcidata.evaluation.decoder.analysis import analysis
from bcidata.evaluation.decoder.metrics import DecoderRun, is_unbalanced
from bcidata.evaluation.decoder.predictions import Predictions, Task
from bcidata.evaluation.decoder.table import PredictionReader, Source, load
from bcidata.evaluation.decoder.weaknesses import check_weaknesses
from bcidata.measure.scores import itr
from bcidata.messages import Text, say
from bcidata.report.report import Report
from bcidata.report.sections import Section, Table
from bcidata.settings.profile import read_settings, unknown

_CLEAN = ("clean", "baseline", "none", "normal", "original", "基线", "无扰动")


@dataclass
class Provenance:
    """How the predictions were made, for the report's summary, methods and appendix."""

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
    """Score a decoder from a table of its predictions.

    Parameters
    ----------
    table : path-like, DataFrame or dict of columns
        One row per trial, with the columns `truth` and `prediction`.
    task : {"classification", "regression"}, optional
        Inferred from the values by default.
    application : str, optional
        The application whose GXDSL pass marks apply.
    about : path-like, optional
        A TOML file of the tester's statements, ratings and declared figures.
    targets : int, optional
        The number of classes to choose from, for the ITR. By default, those in `truth`.
    pause : float, optional
        The seconds between trials, for the practical ITR.
    model : str, optional
        The model to assess, if the table has several. By default, the first.
    clean : str, optional
        The undisturbed condition, if the table has several.
    seed : int
        The seed of the bootstrap and the permutation tests.

    Returns
    -------
    Report
        Its `metrics` hold each score and its confidence interval.

    Raises
    ------
    UsageError
        If an argument or the content of the table is invalid.
    """
    check_options(task, pause, seed)
    content, name, source = load(table)
    assessment = Assessment("decoder", name, application)
    reader = PredictionReader(content, assessment)
    all_trials = with_options(reader.predictions(task), targets, pause)
    provenance = Provenance([source], reader.notes)

    models = all_trials.split("model")
    model = _require_known("model", model, models) or next(iter(models), None)
    assessed = all_trials if model is None else models[model]
    if model is not None and len(models) > 1:
        provenance.summary.append(say("Of the models, {name} is the one judged.", name=model))

    conditions = assessed.split("condition")
    clean_labels = (label for label in conditions if label.lower() in _CLEAN)
    if (
        clean := _require_known("condition", clean, conditions) or next(clean_labels, None)
    ) is not None:
        assessed = conditions[clean]
        models = {k: p for k, v in models.items() if (p := v.split("condition").get(clean))}
        provenance.summary.append(say("The figures are of the condition {name}.", name=clean))
    elif len(conditions) > 1:
        provenance.summary.append(say("No condition is named as clean, so the figures are of all."))

    run = start_run(assessment, assessed, about, seed, provenance)
    robustness = significance.across_conditions(
        run, conditions, clean or next(iter(conditions), "")
    )
    return build_report(run, provenance, list(robustness), models, conditions)


def check_options(task: Task | None, pause: float | None, seed: int) -> None:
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


def _require_known(what: str, name: str | None, among: Iterable[str]) -> str | None:
    if name is not None and not among:
        raise UsageError(say("the table has no column {name}", name=what))
    if name is not None and name not in among:
        raise unknown(what, name, among)
    return name


def start_run(
    assessment: Assessment,
    trials: Predictions,
    about: str | os.PathLike[str] | None,
    seed: int,
    provenance: Provenance,
) -> DecoderRun:
    if about is None:
        return DecoderRun(assessment, trials, {}, seed)
    provenance.inputs.append(Path(about))
    return DecoderRun(assessment, trials, read_settings(Path(about), "decoder.schema.json"), seed)


def build_report(
    run: DecoderRun,
    provenance: Provenance,
    robustness: Sequence[Section],
    models: Mapping[str, Predictions],
    conditions: Mapping[str, Predictions] | None = None,
) -> Report:
    chance.check_chance(run)
    check_weaknesses(run, conditions or {})
    body = [report.results(run), *analysis(run), *significance.across_days(run), *robustness]
    body.append(significance.significance(run, models))
    limits.check_metrics(run)
    grades.assign_grade(run)
    seeds = {say("Bootstrap and permutations"): int(run.seed), **provenance.seeds}
    sections = [
        report.summary(run, provenance.summary),
        report.methods(run, provenance.notes, provenance.tables),
        *body,
        report.limitations(run),
        appendix(provenance.inputs, seeds, ("numpy", "scipy", "scikit-learn")),
    ]
    sections = [report.with_statements(section, run) for section in sections]
    return run.assessment.report(_metrics(run), sections, files=len(provenance.inputs))


def _metrics(run: DecoderRun) -> dict[str, float]:
    found = {name: estimate.value for name, estimate in run.estimates.items()}
    found["trials"] = len(run.trials)
    if run.spread_factor == "fold" and "itr" in found:  # EEG-DATA 7.3.3.2.1, formula 9
        seconds = float(np.nanmean(run.trials.numbers["seconds"]))
        rate = itr(run.trials.targets, run.spread("accuracy")[0], seconds)
        capped = is_unbalanced(run.trials) or not found["itr"]  # as the pooled rate is
        found["itr_cross_validated"] = min(rate, found["itr"]) if capped else rate
    found |= run.metrics
    for name, estimate in run.estimates.items():
        mean, sd = run.spread(name)
        found |= {f"{name}_low": estimate.low, f"{name}_high": estimate.high}
        found |= {f"{name}_mean": mean, f"{name}_sd": sd}
    return found
