"""`evaluate warnings`: score an early-warning model against reference annotations."""

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from bcidata.errors import UsageError
from bcidata.evaluation.assessment import Assessment, appendix
from bcidata.evaluation.replay.stream import Stream
from bcidata.evaluation.warnings.decisions import Model, load_model, read_decisions, run_model
from bcidata.evaluation.warnings.reference import read_reference
from bcidata.evaluation.warnings.resources import check_resources
from bcidata.evaluation.warnings.scores import LATENCY, WarningScorer
from bcidata.evaluation.warnings.signals import check_filtered, check_stored
from bcidata.evaluation.warnings.stability import check_stability
from bcidata.evaluation.warnings.statements import check_statements
from bcidata.evaluation.warnings.thresholds import check_content, check_thresholds
from bcidata.evaluation.warnings.windows import Windows
from bcidata.formats import is_recording
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.report.report import Report


def warnings(
    source: str | PathLike[str],
    reference: str | PathLike[str],
    *,
    events: Sequence[str] = (),
    horizon: float | None = None,
    model: Model | None = None,
    step: float | None = None,
    channels: Sequence[str | int] | None = None,
    mains: float = 50.0,
    resources: str | PathLike[str] | None = None,
    filtered: str | PathLike[str] | None = None,
    stored: tuple[str | PathLike[str], str | PathLike[str]] | None = None,
    about: str | PathLike[str] | None = None,
) -> Report:
    """Score a warning model against reference annotations, by ZGCSC 5.2 and 7.

    Parameters
    ----------
    source : path-like
        A table of the model's decisions or, with `model`, a recording to run it on.
    reference : path-like
        A table of states and events, or an annotated recording.
    events : sequence of str
        The labels to warn of. By default the known abnormal labels if there are any, else all but
        the resting states.
    horizon : float, optional
        How many seconds before an event an alert counts for it.
    model : callable, class or "module:name", optional
        Called with each window; returns `{"state": …, "alert": …}`.
    step : float, optional
        The seconds between windows, with `model`. By default they do not overlap.
    channels : sequence of str or int, optional
        The channels that `model` is given. By default, the brain channels.
    mains : float
        The mains frequency to filter out for `model`: 50 or 60 Hz.
    resources : path-like, optional
        A table of `time`, `gpu_gb`, `cpu_percent`, `ram_gb` and `storage_gb` during the run.
    filtered : path-like, optional
        A recording of what the system's filters made of a 10 Hz sine.
    stored : pair of path-like, optional
        An original recording, and the copy that the system stored.
    about : path-like, optional
        A TOML file that states the times to update the stimulation and to load the model.

    Returns
    -------
    Report
        Its `metrics` cover states, alerts, lead time and latency, as far as `source` has them.

    Raises
    ------
    UsageError
        If an argument or a table is invalid, or the model fails.
    """
    paths = Path(source), Path(reference)
    assessment = Assessment("warnings", paths[0].name)
    horizon = assessment.limit("horizon-seconds") if horizon is None else horizon
    if not 0 < horizon < math.inf:
        raise UsageError(say("the horizon has to be longer than 0 s"))
    annotations = read_reference(paths[1])
    targets = annotations.events([events] if isinstance(events, str) else events)
    if model is not None:
        scorer = _score_model(assessment, model, Stream(paths[0], channels=channels), step, mains)
    elif is_recording(paths[0]) or step is not None or channels:
        raise UsageError(say("a recording, a step or channels need a model to run: give --model"))
    else:
        scorer = WarningScorer(assessment, read_decisions(paths[0]))
    scorer.states(annotations)
    scorer.alerts(targets, horizon)
    scorer.latency(declared=model is None)
    scorer.coverage(annotations)
    check_thresholds(assessment, scorer.decisions)
    check_content(assessment, scorer.decisions)
    metrics, inputs = scorer.metrics | check_stability(scorer), list(paths)
    metrics |= check_statements(assessment, None if about is None else Path(about))
    inputs += [] if about is None else [Path(about)]
    if resources is not None:
        inputs.append(Path(resources))
        metrics |= check_resources(assessment, Path(resources), np.ptp(scorer.decisions.times))
    if filtered is not None:
        inputs.append(Path(filtered))
        metrics["snr_db"] = check_filtered(assessment, Path(filtered))
    if stored is not None:
        if isinstance(stored, str | PathLike) or len(stored) != 2:
            raise UsageError(say("stored takes two recordings: the original and the copy"))
        inputs += map(Path, stored)
        metrics["stored_error_percent"] = check_stored(assessment, *inputs[-2:])
    return assessment.report(metrics, [*scorer.sections, appendix(inputs)], files=len(set(inputs)))


def _score_model(
    assessment: Assessment, model: Model, stream: Stream, step: float | None, mains: float
) -> WarningScorer:
    seconds = assessment.limit("window-seconds")
    windows = Windows(stream, seconds, step, mains)
    decide, loading = load_model(model)
    scorer = WarningScorer(assessment, run_model(decide, windows, seconds))
    scorer.metrics["loading_seconds"] = loading
    assessment.check_limit("ZGCSC 7.2 loading", loading, say("the time to load the model"))
    count, needed = len(stream.blocks[0].channels), assessment.limit("latency-channels")
    if count < needed:
        why = say("run on {count} of {needed:g} channels", count=count, needed=needed)
        assessment.note(LATENCY, Outcome.NOT_CHECKED, why)
    return scorer
