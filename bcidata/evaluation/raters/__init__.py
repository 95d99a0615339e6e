"""`evaluate raters`: the agreement between two raters' labels (GBT 7.3.2)."""

import math
import os
import re
import unicodedata
from pathlib import Path
from typing import Literal

import numpy as np

from bcidata.errors import UsageError
from bcidata.evaluation.assessment import Assessment, appendix
from bcidata.evaluation.raters.pairing import pair_ratings
from bcidata.evaluation.raters.sections import disagreements, masked, plots
from bcidata.evaluation.raters.tables import Comparison, read_ratings
from bcidata.measure.scores import covered
from bcidata.messages import Text, say
from bcidata.report.finding import Outcome
from bcidata.report.report import Report
from bcidata.report.sections import Section
from bcidata.settings.profile import unknown

Metrics = dict[str, float | None]

_KAPPA, _ADVISED = "GBT 7.3.2 kappa", "GBT 7.3.2 advised kappa"
_EVENTS, _TIME = "GBT 7.3.2 event coverage", "GBT 7.3.2 time coverage"
_DEVIATION = {
    "movement": "GBT 7.3.2 movement deviation",
    "stimulus": "GBT 7.3.2 stimulus deviation",
}


def raters(
    a: str | os.PathLike[str],
    b: str | os.PathLike[str],
    *,
    task: Literal["movement", "stimulus"] | None = None,
    column: str | None = None,
    tolerance: float | None = None,
    duration: float | None = None,
) -> Report:
    """Match two raters' events in time, and give Cohen's κ, time deviation and coverage.

    Parameters
    ----------
    a, b : path-like
        Each rater's event table, or an annotated recording.
    task : {"movement", "stimulus"}, optional
        Selects the limit on time deviation: "movement" for speech and movement, "stimulus" for
        stimuli and triggers.
    column : str, optional
        The column of labels. By default `trial_type`, `value`, `label` or `description`.
    tolerance : float, optional
        Onsets further apart than this many seconds are different events. By default it follows
        from the spacing and the durations of the events.
    duration : float, optional
        The length in seconds of a continuous task. If given, its labelled share is checked.

    Returns
    -------
    Report
        Its section "disagreements" lists the events that the raters have to settle.

    Raises
    ------
    UsageError
        If an argument is invalid, or a table lacks onsets or labels.
    """
    if task is not None and task not in _DEVIATION:
        raise unknown("task", task, _DEVIATION)
    for name, seconds in (("tolerance", tolerance), ("duration", duration)):
        if seconds is not None and not 0 < seconds < math.inf:
            raise UsageError(say("{name} has to be a number of seconds above 0", name=name))
    paths = Path(a), Path(b)
    one, other = read_ratings(*paths, column)
    assessment = Assessment("raters", one.name)
    comparison = Comparison(one, other, pair_ratings(assessment, one, other, tolerance))
    if one.events() == other.events():
        why = say("A and B agree in every time and label, as a copy does")
        if paths[0].samefile(paths[1]):
            why = say("A and B are the same file")
        assessment.add_finding("raters.same-file", why)
        for clause in assessment.terms.clauses.keys() - {_TIME}:
            assessment.note(clause, Outcome.NOT_CHECKED, why)
    _check_spelling(assessment, comparison)
    metrics = _agreement(assessment, comparison) | _deviation(assessment, comparison, task)
    if tolerance:
        _check_tolerance(assessment, comparison, task)
    metrics |= _coverage(assessment, comparison, task, duration)
    mark = assessment.mark(_DEVIATION[task or "movement"])
    table = disagreements(comparison, mark.value if mark else 0.0)
    if count := len(table.rows):
        message = say(
            "{count} of {total} events are left to settle",
            count=count,
            total=len(comparison.events),
        )
        assessment.add_finding("raters.disagreements", message)
    notes = (
        say("A is {a} and B is {b}.", a=one.name, b=other.name),
        say("Events are paired by time alone, at most {seconds:g} s apart.", seconds=tolerance)
        if tolerance
        else say("Events are paired by time alone."),
        _kappa_rating(assessment, metrics["kappa"]),
    )
    sections = (
        Section("agreement", say("Agreement"), notes, (), plots(comparison)),
        Section("disagreements", say("Disagreements"), (), (table,)),
        appendix(paths, libraries=("numpy",)),
    )
    return assessment.report(metrics | {"disagreements": count}, sections, files=2)


def _agreement(assessment: Assessment, comparison: Comparison) -> Metrics:
    labelled, kappa = comparison.labelled, comparison.kappa()
    what = say("the number of shared events")
    if not assessment.check_limit("GBT 7.3.2 events", len(labelled), what):
        for clause in (_KAPPA, _ADVISED):
            assessment.note(clause, Outcome.NOT_CHECKED, say("too few events are shared"))
    if labelled and kappa is None:
        assessment.add_finding(
            "raters.kappa-undefined", say("all shared events have the same label")
        )
    if assessment.check_limit(_KAPPA, kappa, say("Cohen's κ")) is False:
        assessment.note(_ADVISED, Outcome.FAILED)
    else:
        assessment.check_limit(_ADVISED, kappa, say("Cohen's κ"))
    assessment.note(_KAPPA, None, _kappa_rating(assessment, kappa))
    return {
        "events": len(comparison.events),
        "paired": len(comparison.pairs),
        "agreement": sum(a == b for a, b in labelled) / len(labelled) if labelled else None,
        "kappa": kappa,
        "kappa_with_unpaired": comparison.kappa(unpaired=True),
    }


def _kappa_rating(assessment: Assessment, kappa: float | None) -> Text:
    if kappa is None:
        return say("κ has no value.")
    if kappa > assessment.limit("excellent-kappa"):
        return say("κ is {kappa:.3f}: excellent, and recommended.", kappa=kappa)
    if kappa >= assessment.limit("good-kappa"):
        return say("κ is {kappa:.3f}: good, and acceptable.", kappa=kappa)
    if kappa >= assessment.limit("moderate-kappa"):
        return say("κ is {kappa:.3f}: moderate, for exploration only.", kappa=kappa)
    return say("κ is {kappa:.3f}: low, and unfit for evaluating performance.", kappa=kappa)


def _deviation(assessment: Assessment, comparison: Comparison, task: str | None) -> Metrics:
    known = [each[np.isfinite(each)] for each in comparison.differences]
    start, end = (float(np.abs(each).mean()) if len(each) else None for each in known)
    value, what = start, say("the mean difference of the onsets")
    if end is not None and end > (start or 0):
        value, what = end, say("the mean difference of the ends")
    for name, clause in _DEVIATION.items():
        mark = assessment.mark(clause)
        if task not in (None, name):
            assessment.note(clause, Outcome.NOT_APPLICABLE)
        elif task is None and name == "stimulus" and value and mark and not mark.admits(value):
            why = say("missed if the events are stimuli; say which they are with --task")
            assessment.note(clause, Outcome.NOT_CHECKED, why)
        else:
            assessment.check_limit(clause, value, what)
    bias = float(known[0].mean()) if len(known[0]) else None
    largest = float(np.abs(known[0]).max()) if len(known[0]) else None
    return {
        "deviation_ms": start,
        "largest_deviation_ms": largest,
        "end_deviation_ms": end,
        "bias_ms": bias,
    }


def _check_tolerance(assessment: Assessment, comparison: Comparison, task: str | None) -> None:
    """A narrow tolerance must not pass the raters by dropping their largest differences."""
    a, b, trial = comparison.a, comparison.b, Assessment("raters")
    _deviation(trial, Comparison(a, b, pair_ratings(trial, a, b, None)), task)
    for clause in _DEVIATION.values():
        if assessment.outcome(clause) is Outcome.MEASURED is not trial.outcome(clause):
            why = say("met only because --tolerance leaves out the largest differences")
            assessment.note(clause, Outcome.NOT_CHECKED, why)


def _coverage(
    assessment: Assessment, comparison: Comparison, task: str | None, duration: float | None
) -> Metrics:
    found: Metrics = {}
    for side, rating in (("a", comparison.a), ("b", comparison.b)):
        labelled = np.array(list(map(bool, rating.labels)))
        found[f"event_coverage_{side}"] = share = labelled.sum() / len(comparison.events)
        what = say("the share of all events that is labelled here")
        assessment.check_limit(_EVENTS, 100 * share, what, path=rating.name)
        if duration is None:
            continue
        if rating.onsets.max() > duration:
            message = say(
                "{name} has events after the duration of {end:g} s", name=rating.name, end=duration
            )
            raise UsageError(message)
        seconds = covered(rating.onsets[labelled], rating.durations[labelled], duration)
        found[f"time_coverage_{side}"] = seconds / duration
        what = say("the share of the time that is labelled here")
        assessment.check_limit(_TIME, 100 * seconds / duration, what, path=rating.name)
    assessment.note(_EVENTS, None, say("an event that both raters missed cannot be counted"))
    lasting = comparison.a.durations.any() or comparison.b.durations.any()
    if duration is None and (task == "stimulus" or not lasting):
        assessment.note(_TIME, Outcome.NOT_APPLICABLE, say("the events are discrete"))
    elif duration is None:
        why = say("give the length of a continuous task with --duration")
        assessment.note(_TIME, Outcome.NO_EVIDENCE, why)
    return found


def _check_spelling(assessment: Assessment, comparison: Comparison) -> None:
    """Report labels that differ only in spelling, unless both raters use both (`a` and `A`)."""
    ours, theirs = set(comparison.a.labels), set(comparison.b.labels)
    shared, first = ours & theirs, dict[str, str]()
    for label in sorted(ours | theirs, key=lambda each: (each not in shared, each)):
        plain = unicodedata.normalize("NFKC", label).casefold()
        similar = first.setdefault(re.sub(r"(?<=\w)([\s_-]+(?=\w)|[.。]$)", "", plain), label)
        if similar != label and label not in shared:
            rating = comparison.a if label in ours else comparison.b
            message = say(
                '"{label}" counts as another label than "{twin}"',
                label=masked(label),
                twin=masked(similar),
            )
            line = rating.lines[rating.labels.index(label)]
            assessment.add_finding("raters.label-spelling", message, path=rating.name, line=line)
