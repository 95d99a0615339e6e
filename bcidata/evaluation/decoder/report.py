"""The tables, plots and text of a decoder's report (GBT 7.5.1; GXDSL's template)."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bcidata.evaluation.decoder import grades
from bcidata.evaluation.decoder.metrics import FACTORS, METRICS, TITLES, DecoderRun, is_unbalanced
from bcidata.evaluation.decoder.predictions import Predictions
from bcidata.measure.scores import NO_ANSWER, auc
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, Value, listing, say
from bcidata.report.finding import Outcome
from bcidata.report.sections import (
    Axis,
    Bar,
    Bars,
    Cell,
    Curves,
    Matrix,
    Plot,
    Section,
    Series,
    Table,
)

# The results of a decoder as tables and plots (GBT 7.5.1, part 3).


_MOST_CLASSES = 64  # in a confusion matrix
_MOST_CURVES = 8
_MOST_POINTS = 500
_FRACTIONS = ("accuracy", "balanced_accuracy", "precision", "recall", "f1", "auc")


def defined(value: float) -> float | None:
    return value if math.isfinite(value) else None


def results(run: DecoderRun) -> Section:
    trials = run.trials
    tables = [
        factor_table(run, factor) for factor in ("fold", "subject") if trials.count(factor) > 1
    ]
    plots: list[Plot] = []
    notes = []
    if trials.task == "classification":
        tables.append(_classes(trials))
        plots += [_score_bars(run), *_roc(trials)]
        if len(trials.classes) <= _MOST_CLASSES:
            plots.insert(0, _confusion(trials))
        else:
            notes.append(say("There are too many classes to draw their confusion matrix."))
    elif trials.task == "regression":
        plots.append(_scatter(trials))
    if run.spread_factor:
        plots.append(_spread_bars(run, run.spread_factor))
    if (latencies := trials.column("latency_ms")) is not None:
        latencies = latencies[~np.isnan(latencies)]
        tables.append(_latency_table(latencies))
        plots.append(_histogram(latencies))
    details = (replace(table, detail=True) for table in (*tables, *grades.pass_mark_table(run)))
    return Section("results", say("Results"), notes, [_overall(run), *details], plots)


def _overall(run: DecoderRun) -> Table:
    keys = ["figure", "value", "low", "high"]
    headings = [say("Figure"), say("All trials"), say("Interval from"), say("Interval to")]
    rows: list[list[Cell]] = []
    for name, found in run.estimates.items():
        spread = run.spread(name) if run.spread_factor else ()
        rows.append([TITLES[name], *map(defined, (found.value, found.low, found.high, *spread))])
    if run.spread_factor:
        keys += ["mean", "sd"]
        headings += [say("Mean"), say("SD")]
    return Table("figures", say("Figures"), keys, headings, rows)


def factor_table(run: DecoderRun, factor: str) -> Table:
    names = list(run.estimates)
    rows = [
        [label, part["trials"], *(defined(part[name]) for name in names)]
        for label, part in run.by(factor).items()
    ]
    title = {"fold": say("Folds"), "subject": say("Subjects"), "session": say("Sessions")}[factor]
    headings = [FACTORS[factor], say("Trials"), *(TITLES[name] for name in names)]
    return Table(f"{factor}s", title, [factor, "trials", *names], headings, rows, detail=True)


def _classes(trials: Predictions) -> Table:
    answered = trials.prediction[trials.prediction != NO_ANSWER]
    true, predicted, hit = (
        np.bincount(codes, minlength=len(trials.classes)).tolist()
        for codes in (trials.truth, answered, trials.truth[trials.hits])
    )
    rows = []
    for code, name in enumerate(trials.classes):
        tp, fp, fn = hit[code], predicted[code] - hit[code], true[code] - hit[code]
        shares = ((tp, tp + fp), (tp, tp + fn), (2 * tp, 2 * tp + fp + fn))
        counts = tp, fp, fn, len(trials) - tp - fp - fn
        rows.append(
            [name, *counts, *(a / b if b else None for a, b in shares), _class_auc(trials, code)]
        )
    keys = "class", "tp", "fp", "fn", "tn", "precision", "recall", "f1", "auc"
    headings = say("Class"), say("TP"), say("FP"), say("FN"), say("TN")
    titles = (*headings, *(TITLES[key] for key in keys[5:]))
    width = len(keys) - (trials.scores is None)
    return Table("classes", say("Classes"), keys[:width], titles[:width], [r[:width] for r in rows])


def _class_auc(trials: Predictions, code: int) -> float | None:
    if trials.scores is None or code >= trials.scores.shape[1]:
        return None
    column = trials.scores[:, code]
    against = np.column_stack((np.full(len(column), np.nan), column))
    return defined(auc((trials.truth == code).astype(np.intp), against).values()["auc"])


def _confusion(trials: Predictions) -> Matrix:
    columns = [*trials.classes, say("(no answer)")]
    counts = np.zeros((len(trials.classes), len(columns)), dtype=int)
    np.add.at(counts, (trials.truth, trials.prediction), 1)  # NO_ANSWER is the last column
    height, width = int(trials.truth.max()) + 1, len(columns) - (not counts[:, -1].any())
    return Matrix(
        "confusion",
        say("Confusion matrix"),
        Axis(say("Prediction")),
        Axis(say("Truth")),
        columns[:width],
        trials.classes[:height],
        counts[:height, :width].tolist(),
    )


def _score_bars(run: DecoderRun) -> Bars:
    shown = {name: run.estimates[name] for name in _FRACTIONS if name in run.estimates}
    bars = [Bar(TITLES[n], e.value, defined(e.low), defined(e.high)) for n, e in shown.items()]
    title = say("Scores with their intervals")
    return Bars("scores", title, Axis(say("Figure")), Axis(say("Score")), bars)


def _roc(trials: Predictions) -> Iterator[Curves]:
    if trials.scores is None or trials.scores.shape[1] > _MOST_CURVES:
        return
    from sklearn.metrics import roc_curve

    series = []
    for code, column in enumerate(trials.scores.T):
        scored = ~np.isnan(column)
        member = trials.truth[scored] == code
        if member.any() and not member.all():
            false, true, _ = roc_curve(member, column[scored])
            series.append(Series(trials.classes[code], _subsampled(false), _subsampled(true)))
    if series:
        axes = Axis(say("False positive rate")), Axis(say("True positive rate"))
        yield Curves("roc", say("ROC curves"), *axes, series)


def _subsampled(values: Floats) -> list[float]:
    kept = np.linspace(0, len(values) - 1, min(len(values), _MOST_POINTS)).round().astype(int)
    return [float(value) for value in values[kept]]


def _scatter(trials: Predictions) -> Curves:
    ends = [float(trials.truth.min()), float(trials.truth.max())]
    points = Series(
        say("Trials"), _subsampled(trials.truth), _subsampled(trials.prediction), "points"
    )
    axes = Axis(say("Truth")), Axis(say("Prediction"))
    series = points, Series(say("No error"), ends, ends)
    return Curves("predictions", say("Prediction against truth"), *axes, series)


def _spread_bars(run: DecoderRun, factor: str) -> Bars:
    bars = [Bar(name, defined(part[run.main_metric])) for name, part in run.by(factor).items()]
    axes = Axis(FACTORS[factor]), Axis(TITLES[run.main_metric])
    return Bars("spread", say("Spread of the score"), *axes, bars)


def _latency_table(latencies: Floats) -> Table:
    keys = "trials", "mean", "sd", "min", "median", "p95", "p99", "max"
    headings = say("Trials"), say("Mean"), say("SD"), say("Least"), say("Median")
    sd = float(latencies.std(ddof=1)) if len(latencies) > 1 else None
    quantiles = np.quantile(latencies, [0, 0.5, 0.95, 0.99, 1]).tolist()
    row = len(latencies), float(latencies.mean()), sd, *quantiles
    return Table(
        "latency", TITLES["latency_ms"], keys, (*headings, "95%", "99%", say("Most")), [row]
    )


def _histogram(latencies: Floats) -> Bars:
    spread = np.ptp(latencies) > 1e-9 * latencies.max()
    counts, edges = np.histogram(latencies, "sturges" if spread else 1)
    bars = [
        Bar(f"{low:.4g}–{high:.4g}", int(count))
        for low, high, count in zip(edges, edges[1:], counts, strict=False)
    ]
    axes = Axis(TITLES["latency_ms"]), Axis(say("Trials"))
    return Bars("latency", say("Distribution of the latency"), *axes, bars)


# The text sections (GBT 7.5.1; GXDSL's template).


# The tester's statements, by the section that shows them. The keys are those of `[report]`.
_STATEMENTS = {
    "summary": {
        "number": say("Report number"),
        "date": say("Date of the test"),
        "organisation": say("Testing organisation"),
        "testers": say("Testers and their qualifications"),
        "purpose": say("Purpose"),
        "system": say("System"),
        "model": say("Model of the device"),
        "manufacturer": say("Manufacturer"),
        "software": say("Software version"),
        "framework": say("Framework of the algorithm"),
    },
    "methods": {
        "source": say("Source of the data"),
        "preprocessing": say("Preprocessing"),
        "features": say("Features and model"),
        "split": say("Split of the data"),
        "platform": say("Platform of the decoder, and its load"),
        "resources": say("Use of processors and memory"),
        "feature_validation": say("Grounds for the method of feature extraction"),
        "calibration": say("Self-test of the device and calibration of the instruments"),
        "screening": say("Screening and consent of the participants"),
        "procedure": say("Procedure and order of the tests"),
        "environment": say("Temperature, humidity and interference"),
    },
    "limitations": {"bias": say("Known bias"), "remarks": say("Remarks")},
    "appendix": {
        "dataset": say("Access to the data"),
        "code": say("Code and commit"),
        "weights": say("Model weights"),
        "demographics": say("Summary of the participants"),
        "ethics": say("Ethics approval"),
        "licence": say("Licence"),
    },
}
# GBT 7.5.1 does not ask for these.
_OPTIONAL = {"remarks", "resources", "feature_validation", "calibration", "screening", "procedure"}


def with_statements(section: Section, run: DecoderRun) -> Section:
    """Add the tester's statements to a section, and list those that are missing."""
    if not (wanted := _STATEMENTS.get(section.key)):
        return section
    stated = run.about.get("report", {})
    given = {key: text for key in wanted if (text := str(stated.get(key, "")).strip())}
    notes, tables = list(section.notes), list(section.tables)
    if given:
        rows = [(wanted[key], text) for key, text in given.items()]
        headings = say("Item"), say("Statement")
        tables.insert(0, Table("stated", say("As declared"), ("item", "text"), headings, rows))
    if lacking := [key for key in wanted if key not in given and key not in _OPTIONAL]:
        notes.append(say("Not stated with --about: {keys}.", keys=listing(lacking, 12)))
    run.assessment.note("GBT 7.5.1", Outcome.NO_EVIDENCE if lacking else Outcome.DECLARED)
    return replace(section, notes=notes, tables=tables)


def summary(run: DecoderRun, notes: Iterable[Text]) -> Section:
    lines = [*_headline(run), *notes, *grades.conclusions(run)]
    return Section("summary", say("Overview"), lines)


def _headline(run: DecoderRun) -> Iterator[Text]:
    if not (found := run.estimates.get(run.main_metric)):
        return
    words: dict[str, Value] = {
        "figure": TITLES[run.main_metric],
        "value": found.value,
        "count": len(run.trials),
    }
    if math.isnan(found.low):
        yield say("{figure}: {value:.3f}; trials: {count}.", **words)
    else:
        words |= {"low": found.low, "high": found.high}
        yield say("{figure}: {value:.3f} ({low:.3f} to {high:.3f}) in {count} trials.", **words)


def methods(run: DecoderRun, notes: Iterable[Text], tables: Iterable[Table]) -> Section:
    trials, lines = run.trials, list(notes)
    seconds = trials.column("seconds")
    counts: dict[Text, Cell] = {
        say("Trials"): len(trials),
        say("Classes to choose from"): trials.targets,
        say("Subjects"): trials.count("subject"),
        say("Sessions"): trials.count("session"),
        say("Folds"): trials.count("fold"),
        say("Time of all trials (s)"): 0 if seconds is None else float(np.nansum(seconds)),
    }
    rows = [(name, count) for name, count in counts.items() if count]
    data = Table("data", say("Data"), ("item", "value"), (say("Item"), say("Value")), rows)
    headings = say("Figure"), say("How it is computed")
    formulas = [METRICS[name] for name in run.estimates]
    computed = Table("formulas", say("Formulas"), ("figure", "formula"), headings, formulas)
    if run.spread_factor:
        over = {"fold": say("folds"), "subject": say("subjects"), "session": say("sessions")}
        lines.append(
            say("Mean and SD (n − 1) are over the {parts}.", parts=over[run.spread_factor])
        )
    return Section(
        "methods", say("Data and methods"), lines, [data, *tables, computed], detail=True
    )


def limitations(run: DecoderRun) -> Section:
    notes = [*_sample_limitations(run), *_split_limitations(run), *_class_limitations(run)]
    lost = {
        name.removeprefix("degradation[")[:-1]: value
        for name, value in run.metrics.items()
        if name.startswith("degradation[") and value > 0
    }
    if lost:
        worst = max(lost, key=lost.__getitem__)
        words: dict[str, Value] = {"share": lost[worst], "name": worst}
        notes.append(say("The score suffers most under {name}, losing {share:.0%}.", **words))
    return Section("limitations", say("Limitations"), notes)


def _sample_limitations(run: DecoderRun) -> Iterator[Text]:
    trials, limit = run.trials, run.assessment.limit
    if (subjects := trials.count("subject")) < 2:
        yield say("The trials are not of several known subjects, so they say nothing of others.")
    elif subjects < limit("few-subjects"):
        yield say("With {count} subjects, the intervals are rough and too narrow.", count=subjects)
    if trials.task == "classification" and len(trials) > 1 and trials.hits.all():
        yield say("No trial is wrong, so the intervals of F1, ITR and the like are too narrow.")
    if (above := run.metrics.get("subjects_above_chance", subjects)) < subjects:
        yield say(
            "Taken alone, {above} of {count} subjects beat chance.", above=above, count=subjects
        )
    if run.metrics.get("p_chance", 0) >= limit("significance"):
        yield say("The accuracy is not significantly above that of the commonest class.")
    latencies, wanted = trials.column("latency_ms"), limit("latency-samples")
    if latencies is not None and (count := int(np.isfinite(latencies).sum())) < wanted:
        words = {"count": count, "wanted": wanted}
        yield say("The latency rests on {count} trials; GBT 7.5.1 asks for {wanted:g}.", **words)


def _split_limitations(run: DecoderRun) -> Iterator[Text]:
    trials = run.trials
    if trials.count("fold") < 2:
        return
    if any(own.count("fold") > 1 for own in trials.split("subject").values()):
        yield say("A subject is in several folds: the scores may not hold for a new person.")
    subjects = trials.split("subject").values() or [trials]
    if any(own.count("fold") > 1 for each in subjects for own in each.split("session").values()):
        yield say("A session is in several folds: the scores may not hold for another day.")


def _class_limitations(run: DecoderRun) -> Iterator[Text]:
    trials = run.trials
    if trials.task != "classification":
        return
    counts = np.bincount(trials.truth)
    if is_unbalanced(trials):
        yield say("The classes differ in size: the balanced accuracy caps ITR and the pass marks.")
    if (tested := int(np.count_nonzero(counts))) < trials.targets:
        words = {"tested": tested, "targets": trials.targets}
        yield say("{tested} of {targets} targets were tested; ITR takes all as alike.", **words)
    wrong = ~trials.hits & (trials.prediction >= 0)
    if wrong.any():
        width = len(trials.classes)
        cells = trials.truth[wrong] * width + trials.prediction[wrong]
        pairs, times = np.unique(cells, return_counts=True)
        true, predicted = divmod(int(pairs[times.argmax()]), width)
        yield say(
            "The commonest error is {said} for {true}, in {count} of its {all} trials.",
            said=trials.classes[predicted],
            true=trials.classes[true],
            count=int(times.max()),
            all=int(counts[true]),
        )
