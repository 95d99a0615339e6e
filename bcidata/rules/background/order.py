"""Background EEG that is named as before or after the task was taken then."""

from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from bcidata.dataset.files import File
from bcidata.facts.background import POST, PRE, WHEN, named_phase
from bcidata.facts.base import NotApplicable, Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.provenance import acquisition_time, header_start
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, Evidence, Fault, Results, across_recordings, rule
from bcidata.wording import say

_CLOCKS = ("zoned", "local", "header")  # times are compared only on one of these
_ROUNDING = 60.0  # seconds; start times are often given to the minute
_DURING = say("during the task")


class _Run(NamedTuple):
    phase: str | None  # None for a task
    starts: dict[str, float]  # in seconds, by clock
    seconds: float


def _seconds(moment: datetime) -> float:
    zoned = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (zoned - datetime(2000, 1, 1, tzinfo=UTC)).total_seconds()


def _timed(recording: RecordingFacts) -> tuple[str | None, dict[str, float], float]:
    phase = named_phase(recording)
    if not recording.in_bids or not (phase or recording.role is Role.TASK):
        raise NotApplicable
    starts, seconds = {}, 0.0
    with suppress(ValueError):
        listed = datetime.fromisoformat(acquisition_time(recording))
        starts["zoned" if listed.tzinfo else "local"] = _seconds(listed)
    with suppress(Unavailable):
        seconds = max((c.samples / c.rate for c in recording.header.channels), default=0.0)
        if written := header_start(recording):
            starts["header"] = _seconds(written)
    return phase, starts, seconds


@across_recordings(
    _timed,
    rule(
        "background.out-of-order",
        ERROR,
        say("Correct the name or acq_time, whichever is wrong."),
    ),
)
def out_of_order(
    _: DatasetFacts, found: dict[File, tuple[str | None, dict[str, float], float]]
) -> Results:
    """Background EEG named as after the task began before its end, or the other way round.

    The times are `acq_time` in `*_scans.tsv`, or else those of the headers. Of several such
    recordings, one before the first task and one after the last are enough. Without times, only
    the names tell the order, and the clause is `declared`.
    """
    sessions: dict[str, dict[File, _Run]] = defaultdict(dict)
    for file, summary in found.items():
        sessions[file.session][file] = _Run(*summary)
    for runs in sessions.values():
        tasks = [run for run in runs.values() if run.phase is None]
        for phase in (PRE, POST):
            if tasks and (named := {f: run for f, run in runs.items() if run.phase == phase}):
                yield from _judged(phase, named, tasks)


def _judged(phase: str, named: dict[File, _Run], tasks: list[_Run]) -> Results:
    for clock in _CLOCKS:
        rests = {file: run.starts[clock] for file, run in named.items() if clock in run.starts}
        timed = [(run.starts[clock], run.seconds) for run in tasks if clock in run.starts]
        if len(rests) < len(named) or not timed:
            continue
        pick = min if phase == PRE else max
        file, (start, seconds) = pick(rests, key=rests.__getitem__), pick(timed)
        if not (later := rests[file] - start):  # the time of day was left out
            continue
        if later > 0 if phase == PRE else later < max(0, seconds - _ROUNDING):
            actual = WHEN[PRE] if later < 0 else WHEN[POST] if later >= seconds else _DURING
            message = say(
                "named as taken {named}, but it began {actual}", named=WHEN[phase], actual=actual
            )
            yield Fault(message, path=file.path)
        return
    yield Evidence(say("no times show when the background EEG was taken"), Outcome.DECLARED)
