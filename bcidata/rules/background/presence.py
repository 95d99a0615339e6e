"""Each session has unfiltered background EEG in all three states, before and after its task."""

from collections import defaultdict

from bcidata.dataset.files import File
from bcidata.facts.background import (
    PHASES,
    STATES,
    WHEN,
    scalp_roles,
    stretches,
)
from bcidata.facts.base import NotApplicable
from bcidata.facts.damage import require_uncut
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.filters import software_filters
from bcidata.facts.recording import RecordingFacts, Role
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
from bcidata.wording import listing, say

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
