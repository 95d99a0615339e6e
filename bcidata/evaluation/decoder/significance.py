"""Tests against chance and between models (GBT 7.4.2); change across days and conditions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from bcidata.evaluation.decoder import metrics
from bcidata.evaluation.decoder.metrics import FACTORS, TITLES, DecoderRun
from bcidata.evaluation.decoder.predictions import Factor, Predictions
from bcidata.evaluation.decoder.report import defined, factor_table
from bcidata.measure import statistics
from bcidata.measure.scores import degradation
from bcidata.measure.spectra import Floats
from bcidata.measure.statistics import mean_and_sd
from bcidata.messages import Text, Value, say
from bcidata.report.finding import Outcome
from bcidata.report.sections import Axis, Bar, Bars, Cell, Curves, Plot, Section, Series, Table

_CLAUSE = "GBT 7.4.2 comparison"


@dataclass(frozen=True, slots=True)
class _Pairing:
    first: str
    second: str
    unit: Text
    differences: Floats  # first − second
    by_subject: bool


def significance(run: DecoderRun, models: Mapping[str, Predictions]) -> Section:
    assessment = run.assessment
    notes = [
        say(
            "Intervals are {level:.0%} percentile intervals of {count:g} resamples of the {units}.",
            level=assessment.limit("confidence"),
            count=assessment.limit("resamples"),
            units=metrics.units(run.trials, assessment, run.seed)[1],
        ),
        *_against_chance(run),
    ]
    title = say("Statistical tests")
    if len(models) < 2:
        assessment.note(_CLAUSE, Outcome.NOT_APPLICABLE, say("there is one model only"))
        return Section("statistics", title, notes)
    table, plot = _model_comparison(run, models)
    tables = [table]
    if pairings := list(_pairings(run, models)):
        tables.append(_tests(run, pairings))
        notes.append(
            say(
                "Models are compared on {figure} by two-sided paired permutation tests, with "
                "Holm's correction for the pairs of models ({count}). A test over subjects speaks "
                "of other people too; one over trials speaks only of these.",
                figure=TITLES[_trial_scores(run.trials)[0]],
                count=len({(each.first, each.second) for each in pairings}),
            )
        )
    return Section("statistics", title, notes, tables, [plot])


def _against_chance(run: DecoderRun) -> Iterator[Text]:
    trials = run.trials
    if trials.task != "classification" or (counts := np.bincount(trials.truth)).max() == len(
        trials
    ):
        return
    level = float(counts.max()) / len(trials)
    p = float(special.bdtrc(int(trials.hits.sum()) - 1, len(trials), level))
    run.metrics["p_chance"] = p
    yield say(
        "Against guessing with the decoder's own answers, the balanced accuracy has p = {p:.3g}.",
        p=run.metrics["p_guessing"],
    )
    yield say(
        "Always answering the commonest class gives {level:.1%}. Against that, the accuracy has "
        "p = {p:.3g} (one-sided binomial test over trials).",
        level=level,
        p=p,
    )


def _model_comparison(run: DecoderRun, models: Mapping[str, Predictions]) -> tuple[Table, Bars]:
    rows, bars = [], []
    for label, trials in models.items():
        own = DecoderRun(run.assessment, trials, run.about, run.seed)
        for name, found in own.estimates.items():
            run.metrics[f"{name}[{label}]"] = found.value
            numbers = [defined(x) for x in (found.value, found.low, found.high, *own.spread(name))]
            rows.append([label, TITLES[name], *numbers])
            if name == run.main_metric:
                bars.append(Bar(label, *numbers[:3]))
    keys = "model", "figure", "value", "low", "high", "mean", "sd"
    headings = FACTORS["model"], say("Figure"), say("All trials"), say("Interval from")
    titles = (*headings, say("Interval to"), say("Mean"), say("SD"))
    axes = Axis(FACTORS["model"]), Axis(TITLES[run.main_metric])
    return (
        Table("models", say("Models"), keys, titles, rows, detail=True),
        Bars("models", say("The score by model"), *axes, bars),
    )


def _trial_scores(trials: Predictions) -> tuple[str, Floats]:
    """Return the metric on which models are compared, and its value for each trial."""
    if trials.task == "regression":
        return "mse", (trials.truth - trials.prediction) ** 2
    if trials.task == "classification":
        return "accuracy", trials.hits.astype(float)
    return "task_completion", trials.numbers["completed"]


def _pairings(run: DecoderRun, models: Mapping[str, Predictions]) -> Iterator[_Pairing]:
    means = {
        label: {name: _trial_scores(own)[1].mean() for name, own in trials.split("subject").items()}
        for label, trials in models.items()
    }
    for first, second in combinations(models, 2):
        shared = [name for name in means[first] if name in means[second]]
        if len(shared) > 1:
            differences = np.array([means[first][name] - means[second][name] for name in shared])
            yield _Pairing(first, second, say("subjects"), differences, by_subject=True)
        if aligned := _aligned(models[first], models[second]):
            yield _Pairing(first, second, *_by_trial(run, *aligned), by_subject=False)
        if aligned or len(shared) > 1:
            run.assessment.note(_CLAUSE, Outcome.MEASURED)
            continue
        message = say(
            "{first} ({first_count} trials) and {second} ({second_count}) were not tested on the "
            "same trials, so they are not compared",
            first=first,
            second=second,
            first_count=len(models[first]),
            second_count=len(models[second]),
        )
        run.assessment.add_finding("decoder.models-unpaired", message, _CLAUSE)


def _aligned(first: Predictions, second: Predictions) -> tuple[Predictions, Predictions] | None:
    """Sort both into one order, if they have the same trials. Ties keep the table's order."""
    names: list[str] = [
        name for name in ("trial", "condition", "session", "subject") if name in first.factors
    ]
    for keys in ([*names, "fold"], names) if "fold" in first.factors else (names,):
        a, b = (_sorted(each, keys) for each in (first, second))
        alike = (np.array_equal(a.factors[key].codes, b.factors[key].codes) for key in keys)
        if np.array_equal(a.truth, b.truth) and all(alike):
            return a, b
    return None


def _sorted(trials: Predictions, keys: list[str]) -> Predictions:
    return trials.take(np.lexsort([trials.factors[key].codes for key in keys])) if keys else trials


def _by_trial(run: DecoderRun, first: Predictions, second: Predictions) -> tuple[Text, Floats]:
    differences = _trial_scores(first)[1] - _trial_scores(second)[1]
    if not any(metrics.is_series(each, run.assessment) for each in (first, second)):
        return say("trials"), differences
    blocks = statistics.blocks(len(differences))
    return say("stretches of rows"), np.bincount(blocks, differences) / np.bincount(blocks)


def _tests(run: DecoderRun, pairings: list[_Pairing]) -> Table:
    permutations, alpha = map(run.assessment.limit, ("permutations", "significance"))
    rows: list[tuple[Cell, ...]] = []
    for by_subject in (False, True):  # the test over subjects overwrites `metrics`
        family = [each for each in pairings if each.by_subject == by_subject]
        raw = [statistics.paired_p(e.differences, int(permutations), run.seed) for e in family]
        for each, p, corrected in zip(family, raw, statistics.holm(raw), strict=True):
            effect = statistics.effect_size(each.differences)
            pair = f"{each.first} vs {each.second}"
            run.metrics |= {f"p[{pair}]": corrected, f"effect_size[{pair}]": effect}
            compared = each.first, each.second, each.unit, len(each.differences)
            found = float(each.differences.mean()), defined(effect), p, corrected
            rows.append((*compared, *found, corrected < alpha))
    columns = {
        "first": FACTORS["model"],
        "second": say("Against"),
        "unit": say("Paired by"),
        "pairs": say("Pairs"),
        "difference": say("Difference"),
        "effect_size": say("Cohen's d"),
        "p": say("p"),
        "p_corrected": say("p, corrected"),
        "significant": say("Significant"),
    }
    return Table("comparisons", say("Comparisons"), list(columns), list(columns.values()), rows)


# How the score changes across sessions and under disturbances.


_MOST_LINES = 12
TimeCourse = list[tuple[float, float]]  # one subject's times and scores, in order


def across_days(run: DecoderRun) -> Iterator[Section]:
    """Report the change within subjects, so that one who joins or leaves causes no trend."""
    trials = run.trials
    dated = trials.column("day") is not None
    subjects = trials.split("subject") or {say("All trials"): trials}
    courses = {
        name: found for name, own in subjects.items() if len(found := _course(own, dated)) > 1
    }
    if not courses:
        run.assessment.note("GBT 7.5.1 days", None, say("no subject has two sessions"))
        return
    run.assessment.note("GBT 7.5.1 days", Outcome.MEASURED)
    axes = Axis(say("Day") if dated else say("Session, in order")), Axis(TITLES[run.main_metric])
    series = [
        Series(name, [time for time, _ in course], [score for _, score in course])
        for name, course in list(courses.items())[:_MOST_LINES]
    ]
    tables = [factor_table(run, "session")] if trials.count("session") > 1 else []
    notes = list(_trend(run, list(courses.values()), dated))
    plot = Curves("trend", say("The score over time"), *axes, series)
    yield Section("days", say("Change across days"), notes, tables, [plot])


def _course(trials: Predictions, dated: bool) -> TimeCourse:
    if dated:
        days = trials.numbers["day"]
        known = np.flatnonzero(~np.isnan(days))
        times, codes = np.unique(np.floor(days[known]), return_inverse=True)
        trials = trials.take(known)
        trials.factors["session"] = Factor(tuple(map(str, times)), codes)
    points = (
        (float(name) if dated else float(part.factors["session"].codes[0] + 1), metrics.score(part))
        for name, part in trials.split("session").items()
    )
    return [point for point in points if np.isfinite(point[1])]


def _trend(run: DecoderRun, courses: list[TimeCourse], dated: bool) -> Iterator[Text]:
    arrays = [np.array(course) for course in courses]
    centred = np.concatenate([each - each.mean(axis=0) for each in arrays])
    times, scores = centred.T
    slope = float(times @ scores / (times @ times))
    change, _ = mean_and_sd(float(each[-1, 1] - each[0, 1]) for each in arrays)
    run.metrics |= {"session_change": change, "session_swing": float(np.abs(scores).max())}
    words: dict[str, Value] = {"figure": TITLES[run.main_metric], "change": change}
    yield say(
        "{figure} changes by {change:+.3f} from a subject's first session to the last.", **words
    )
    if dated:
        run.metrics["change_per_week"] = 7 * slope
        yield say("The trend is {slope:+.4f} a week.", slope=7 * slope)
    else:
        yield say("The trend is {slope:+.4f} a session. Add the column day for dates.", slope=slope)


def across_conditions(
    run: DecoderRun, conditions: Mapping[str, Predictions], clean: str
) -> Iterator[Section]:
    if len(conditions) < 2:
        run.assessment.note("GBT 7.4.3", None, say("there is one condition only"))
        return
    run.assessment.note("GBT 7.4.3", Outcome.MEASURED)
    name, reference = run.main_metric, metrics.score(conditions[clean])
    rows, bars = [], []
    for label, trials in conditions.items():
        found = metrics.estimates(trials, run.assessment, run.seed).get(name)
        value, low, high = (found.value, found.low, found.high) if found else (np.nan,) * 3
        lost = degradation(reference, value)
        if label != clean:
            run.metrics[f"degradation[{label}]"] = lost
        rows.append([label, len(trials), *map(defined, (value, low, high, lost))])
        bars.append(Bar(label, *map(defined, (value, low, high))))
    keys = "condition", "trials", name, "low", "high", "degradation"
    headings = FACTORS["condition"], say("Trials"), TITLES[name], say("Interval from")
    titles = (*headings, say("Interval to"), say("Degradation"))
    axes = Axis(FACTORS["condition"]), Axis(TITLES[name])
    plots: list[Plot] = [Bars("conditions", say("The score by condition"), *axes, bars)]
    note = say("Degradation is the share of the score under {clean} that is lost.", clean=clean)
    table = Table("conditions", say("Conditions"), keys, titles, rows)
    yield Section("robustness", say("Robustness"), [note], [table], plots)
