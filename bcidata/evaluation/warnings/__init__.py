"""`bcidata.evaluate.warnings`."""

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from bcidata.errors import UsageError
from bcidata.evaluation.assessment import Assessment, appendix
from bcidata.evaluation.replay.stream import Stream
from bcidata.evaluation.warnings.decisions import read_decisions
from bcidata.evaluation.warnings.reference import read_reference
from bcidata.evaluation.warnings.scores import LATENCY, Marking
from bcidata.formats import suffixes
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.report.report import Report

if TYPE_CHECKING:
    from bcidata.evaluation.warnings.decisions import Model


def warnings(
    source: str | PathLike[str],
    reference: str | PathLike[str],
    *,
    events: Sequence[str] = (),
    horizon: float | None = None,
    model: "Model | None" = None,
    step: float | None = None,
    channels: Sequence[str | int] | None = None,
    mains: float = 50.0,
) -> Report:
    """Score a warning model against `reference`, by Tables 1 and 2 of ZGCSC.

    `source` is the table of its decisions or, with `model`, a recording to run it on: every
    `step` seconds, `model(window)` answers `{"state": …, "alert": …}`. `events` are the labels
    to warn of, and an alert counts from `horizon` seconds before one.
    """
    paths = Path(source), Path(reference)
    assessment = Assessment("warnings", paths[0].name)
    horizon = assessment.limit("horizon-seconds") if horizon is None else horizon
    if not 0 < horizon < math.inf:
        raise UsageError(say("the horizon has to be longer than 0 s"))
    annotations = read_reference(paths[1])
    targets = annotations.events([events] if isinstance(events, str) else events)
    if model is not None:
        marking = _live(assessment, model, Stream(paths[0], channels=channels), step, mains)
    elif paths[0].name.lower().endswith(suffixes()) or step is not None or channels:
        raise UsageError(say("a recording, a step or channels need a model to run: give --model"))
    else:
        marking = Marking(assessment, read_decisions(paths[0]))
    marking.states(annotations)
    marking.alerts(targets, horizon)
    marking.latency(declared=model is None)
    return assessment.report(marking.metrics, [*marking.sections, appendix(paths)], files=2)


def _live(
    assessment: Assessment, model: "Model", stream: Stream, step: float | None, mains: float
) -> Marking:
    # These load SciPy, which a table of decisions does not need.
    from bcidata.evaluation.warnings.decisions import load_model, run_model
    from bcidata.evaluation.warnings.windows import Windows

    seconds = assessment.limit("window-seconds")
    windows = Windows(stream, seconds, step, mains)
    decide, loading = load_model(model)
    marking = Marking(assessment, run_model(decide, windows, seconds))
    marking.metrics["loading_seconds"] = loading
    assessment.judge("ZGCSC 7.2 loading", loading, say("the time to load the model"))
    count, needed = len(stream.blocks[0].channels), assessment.limit("latency-channels")
    if count < needed:
        why = say("run on {count} of {needed:g} channels", count=count, needed=needed)
        assessment.note(LATENCY, Outcome.NOT_CHECKED, why)
    return marking
