"""Each session has unfiltered background EEG in all three states, before and after its task."""

from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from bcidata.dataset.files import File
from bcidata.facts.background import (
    PHASES,
    POST,
    PRE,
    STATES,
    WHEN,
    named_phase,
    scalp_roles,
    stretches,
)
from bcidata.facts.base import NotApplicable, Unavailable
from bcidata.facts.damage import require_uncut
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.filters import software_filters
from bcidata.facts.provenance import acquisition_time, header_start
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.messages import listing, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    Evidence,
    Fault,
    Results,
    across_recordings,
    each_recording,
    rule,
)

MISSING = rule(
    "background.missing",
    ERROR,
    say("Add task-background_acq-pre and _acq-post, or map your names in .bcidata.toml."),
    """A session has no background EEG from before or after its task.

    Either recordings `task-background_acq-pre` and `_acq-post` hold it, or the events `eyes_open`,
    `eyes_closed` and `blink` mark it at the start and the end of a task recording.
    """,
)
STATE_MISSING = rule(
    "background.state-missing",
    ERROR,
    say("Mark eyes_open, eyes_closed and blink as events, or map your names in .bcidata.toml."),
    "The background EEG lacks eyes open, eyes closed or blinking.",
)
TOO_SHORT = rule(
    "background.too-short",
    ERROR,
    say("Record each state for longer, or correct the event's duration."),
    """A state of the background EEG is too short.

    Only what the recording holds counts. An event without a duration lasts until the next, and a
    run of single blinks from its first to its last.
    """,
)


def _lengths(recording: RecordingFacts) -> list[tuple[str | None, str, float]]:
    recording.require_bids()
    require_uncut(recording)
    return [(each.phase, each.state, each.seconds) for each in stretches(recording)]


@across_recordings(_lengths, MISSING, STATE_MISSING, TOO_SHORT)
def sessions(
    dataset: DatasetFacts, found: dict[File, list[tuple[str | None, str, float]]]
) -> Results:
    by_session: dict[str, dict[File, str | None]] = defaultdict(dict)
    for file, (role, named_as) in scalp_roles(dataset).items():
        if role is not Role.NOISE:
            by_session[file.session][file] = named_as
    for session, phases in by_session.items():
        if not any(file in found for file in phases):
            continue
        absent = []
        for phase in PHASES:
            files = [file for file, own in phases.items() if own in (phase, None)]
            named = [file for file, own in phases.items() if own == phase]
            held = [(t, s, f.path) for f in files for p, s, t in found.get(f, ()) if p == phase]
            longest = {state: (seconds, path) for seconds, state, path in sorted(held)}
            faults = list(_states(dataset, phase, longest, named))
            # What is lacking may be in a file that was not read.
            if faults and not found.keys() >= {*(named or files)}:
                note = say("not every recording of a session was read")
                yield Evidence(note, Outcome.NOT_CHECKED)
            elif longest or named:
                yield from faults
            else:
                absent.append(phase)
        if absent:
            when = WHEN[absent[0]] if len(absent) == 1 else say("before or after the task")
            message = say("no background EEG is marked as taken {when}", when=when)
            yield Fault(message, path=session or ".")


def _states(
    dataset: DatasetFacts, phase: str, longest: dict[str, tuple[float, str]], named: list[File]
) -> Results:
    limit = dataset.limits["background-state-s"]
    if lacking := [state for state in STATES if state not in longest]:
        paths = [file.path for file in named] + [path for _, path in longest.values()]
        message = say("no {states} {when}", states=listing(lacking), when=WHEN[phase])
        yield Fault(message, rule=STATE_MISSING.id, path=next(iter(paths), None))
    for state, (seconds, path) in longest.items():
        if seconds < limit:
            message = say(
                "{state} {when} lasts {seconds:g} s, less than {limit:g} s",
                state=state,
                when=WHEN[phase],
                seconds=seconds,
                limit=limit,
            )
            yield Fault(
                message, rule=TOO_SHORT.id, path=path, measured=seconds, limit=limit, unit="s"
            )


@each_recording(
    rule(
        "background.filtered",
        ERROR,
        say("Record the background with the software filters off."),
        passed=Outcome.DECLARED,
    )
)
def filtered(recording: RecordingFacts) -> Results:
    """The background EEG went through a software filter.

    This goes by `SoftwareFilters` in the sidecar. Hardware filters are allowed.
    """
    if recording.role is not Role.BACKGROUND and not stretches(recording):
        raise NotApplicable
    if names := software_filters(recording):
        message = say("SoftwareFilters apply to the background: {names}", names=listing(names))
        yield Fault(message, path=recording.sidecar_path("SoftwareFilters"))


# Background EEG that is named as before or after the task was taken then.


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
                yield from _check_phase(phase, named, tasks)


def _check_phase(phase: str, named: dict[File, _Run], tasks: list[_Run]) -> Results:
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
