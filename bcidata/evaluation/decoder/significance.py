"""Significance: a decoder against guessing, and models against each other (GBT 7.4.2)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from bcidata.evaluation.decoder import metrics
from bcidata.evaluation.decoder.metrics import FACTORS, TITLES, DecoderRun
from bcidata.evaluation.decoder.predictions import Factor, Predictions
from bcidata.evaluation.decoder.report import by, defined
from bcidata.measure import statistics
from bcidata.measure.scores import Floats, degradation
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


def significance(study: DecoderRun, models: Mapping[str, Predictions]) -> Section:
    assessment = study.assessment
    notes = [
        say(
            "Intervals are {level:.0%} percentile intervals of {count:g} resamples of the {units}.",
            level=assessment.limit("confidence"),
            count=assessment.limit("resamples"),
            units=metrics.units(study.trials, assessment, study.seed)[1],
        ),
        *_against_guessing(study),
    ]
    title = say("Statistical tests")
    if len(models) < 2:
        assessment.note(_CLAUSE, Outcome.NOT_APPLICABLE, say("there is one model only"))
        return Section("statistics", title, notes)
    table, plot = _side_by_side(study, models)
    tables = [table]
    if pairings := list(_pairings(study, models)):
        tables.append(_tests(study, pairings))
        notes.append(
            say(
                "Models are compared on {figure} by two-sided paired permutation tests, with "
                "Holm's correction for the pairs of models ({count}). A test over subjects speaks "
                "of other people too; one over trials speaks only of these.",
                figure=TITLES[_merit(study.trials)[0]],
                count=len({(each.first, each.second) for each in pairings}),
            )
        )
    return Section("statistics", title, notes, tables, [plot])


def _against_guessing(study: DecoderRun) -> Iterator[Text]:
    trials = study.trials
    if trials.task != "classification" or (counts := np.bincount(trials.truth)).max() == len(
        trials
    ):
        return
    level = float(counts.max()) / len(trials)
    p = float(special.bdtrc(int(trials.hits.sum()) - 1, len(trials), level))
    study.metrics["p_chance"] = p
    yield say(
        "Always answering the commonest class gives {level:.1%}. Against that, the accuracy has "
        "p = {p:.3g} (one-sided binomial test over trials).",
        level=level,
        p=p,
    )


def _side_by_side(study: DecoderRun, models: Mapping[str, Predictions]) -> tuple[Table, Bars]:
    rows, bars = [], []
    for label, trials in models.items():
        own = DecoderRun(study.assessment, trials, study.about, study.seed)
        for name, found in own.estimates.items():
            study.metrics[f"{name}[{label}]"] = found.value
            numbers = [defined(x) for x in (found.value, found.low, found.high, *own.spread(name))]
            rows.append([label, TITLES[name], *numbers])
            if name == study.headline:
                bars.append(Bar(label, *numbers[:3]))
    keys = "model", "figure", "value", "low", "high", "mean", "sd"
    headings = FACTORS["model"], say("Figure"), say("All trials"), say("Interval from")
    titles = (*headings, say("Interval to"), say("Mean"), say("SD"))
    axes = Axis(FACTORS["model"]), Axis(TITLES[study.headline])
    return (
        Table("models", say("Models"), keys, titles, rows, detail=True),
        Bars("models", say("The score by model"), *axes, bars),
    )


def _merit(trials: Predictions) -> tuple[str, Floats]:
    """The figure on which models are compared, and each trial's part in it."""
    if trials.task == "regression":
        return "mse", (trials.truth - trials.prediction) ** 2
    if trials.task == "classification":
        return "accuracy", trials.hits.astype(float)
    return "task_completion", trials.numbers["completed"]


def _pairings(study: DecoderRun, models: Mapping[str, Predictions]) -> Iterator[_Pairing]:
    means = {
        label: {name: _merit(own)[1].mean() for name, own in trials.split("subject").items()}
        for label, trials in models.items()
    }
    for first, second in combinations(models, 2):
        shared = [name for name in means[first] if name in means[second]]
        if len(shared) > 1:
            differences = np.array([means[first][name] - means[second][name] for name in shared])
            yield _Pairing(first, second, say("subjects"), differences, by_subject=True)
        if aligned := _aligned(models[first], models[second]):
            yield _Pairing(first, second, *_by_trial(study, *aligned), by_subject=False)
        if aligned or len(shared) > 1:
            study.assessment.note(_CLAUSE, Outcome.MEASURED)
            continue
        message = say(
            "{first} ({first_count} trials) and {second} ({second_count}) were not tested on the "
            "same trials, so they are not compared",
            first=first,
            second=second,
            first_count=len(models[first]),
            second_count=len(models[second]),
        )
        study.assessment.find("decoder.models-unpaired", message, _CLAUSE)


def _aligned(first: Predictions, second: Predictions) -> tuple[Predictions, Predictions] | None:
    """The two in one order, if they are the same trials. Ties keep the order of the table."""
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


def _by_trial(study: DecoderRun, first: Predictions, second: Predictions) -> tuple[Text, Floats]:
    differences = _merit(first)[1] - _merit(second)[1]
    if not any(metrics.is_series(each, study.assessment) for each in (first, second)):
        return say("trials"), differences
    blocks = statistics.blocks(len(differences))
    return say("stretches of rows"), np.bincount(blocks, differences) / np.bincount(blocks)


def _tests(study: DecoderRun, pairings: list[_Pairing]) -> Table:
    permutations, alpha = map(study.assessment.limit, ("permutations", "significance"))
    rows: list[tuple[Cell, ...]] = []
    for by_subject in (False, True):  # the test over subjects has the last word in `metrics`
        family = [each for each in pairings if each.by_subject == by_subject]
        raw = [statistics.paired_p(e.differences, int(permutations), study.seed) for e in family]
        for each, p, corrected in zip(family, raw, statistics.holm(raw), strict=True):
            effect = statistics.effect_size(each.differences)
            pair = f"{each.first} vs {each.second}"
            study.metrics |= {f"p[{pair}]": corrected, f"effect_size[{pair}]": effect}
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
Course = list[tuple[float, float]]  # one subject's times and scores, in order


def across_days(study: DecoderRun) -> Iterator[Section]:
    """Change is taken within each subject, so that one who joins or leaves is no trend."""
    trials = study.trials
    dated = trials.column("day") is not None
    subjects = trials.split("subject") or {say("All trials"): trials}
    courses = {
        name: found for name, own in subjects.items() if len(found := _course(own, dated)) > 1
    }
    if not courses:
        study.assessment.note("GBT 7.5.1 days", None, say("no subject has two sessions"))
        return
    study.assessment.note("GBT 7.5.1 days", Outcome.MEASURED)
    axes = Axis(say("Day") if dated else say("Session, in order")), Axis(TITLES[study.headline])
    series = [
        Series(name, [time for time, _ in course], [score for _, score in course])
        for name, course in list(courses.items())[:_MOST_LINES]
    ]
    tables = [by(study, "session")] if trials.count("session") > 1 else []
    notes = list(_trend(study, list(courses.values()), dated))
    plot = Curves("trend", say("The score over time"), *axes, series)
    yield Section("days", say("Change across days"), notes, tables, [plot])


def _course(trials: Predictions, dated: bool) -> Course:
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


def _trend(study: DecoderRun, courses: list[Course], dated: bool) -> Iterator[Text]:
    arrays = [np.array(course) for course in courses]
    centred = np.concatenate([each - each.mean(axis=0) for each in arrays])
    times, scores = centred.T
    slope = float(times @ scores / (times @ times))
    change, _ = mean_and_sd(float(each[-1, 1] - each[0, 1]) for each in arrays)
    study.metrics |= {"session_change": change, "session_swing": float(np.abs(scores).max())}
    words: dict[str, Value] = {"figure": TITLES[study.headline], "change": change}
    yield say(
        "{figure} changes by {change:+.3f} from a subject's first session to the last.", **words
    )
    if dated:
        study.metrics["change_per_week"] = 7 * slope
        yield say("The trend is {slope:+.4f} a week.", slope=7 * slope)
    else:
        yield say("The trend is {slope:+.4f} a session. Add the column day for dates.", slope=slope)


def across_conditions(
    study: DecoderRun, conditions: Mapping[str, Predictions], clean: str
) -> Iterator[Section]:
    if len(conditions) < 2:
        study.assessment.note("GBT 7.4.3", None, say("there is one condition only"))
        return
    study.assessment.note("GBT 7.4.3", Outcome.MEASURED)
    name, reference = study.headline, metrics.score(conditions[clean])
    rows, bars = [], []
    for label, trials in conditions.items():
        found = metrics.estimates(trials, study.assessment, study.seed).get(name)
        value, low, high = (found.value, found.low, found.high) if found else (np.nan,) * 3
        lost = degradation(reference, value)
        if label != clean:
            study.metrics[f"degradation[{label}]"] = lost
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
