"""Whether a table of onsets is on the recording's clock, or has to be aligned."""

from collections.abc import Mapping, Sequence

import numpy as np

from bcidata.curate.event_logs.matching import MatchedLog, spacing
from bcidata.errors import UsageError
from bcidata.facts.labels import Mask
from bcidata.measure.alignment import match as match_times
from bcidata.measure.alignment import nearest_pairs
from bcidata.measure.clocks import Doubt
from bcidata.messages import Text, say
from bcidata.recording.recording import Recording

_MOST = 0.8  # of the rows or triggers
_TELLING = 6  # rows; fewer may fail to match although they are right
_LASTING = 10  # seconds
_STANDARD_ERRORS = 4


def needs_aligning(
    found: MatchedLog, recording: Recording, limits: Mapping[str, float], notes: list[Text]
) -> bool:
    """Refuse a table that is plainly on another clock and cannot be aligned.

    A table may also list events that have no triggers, such as sleep stages, so a failure to
    match is not enough for that.
    """
    delay, doubt = limits["align-screen-delay-ms"] / 1000, found.match.doubt
    if not doubt and _same_clock(found, delay):
        return False
    if not doubt and not _may_follow_triggers(found):
        return True
    if doubt and _elsewhere(found, recording, delay):
        message = say(
            "the events table is not on the recording's clock, and cannot be aligned: {cause}. "
            "If its onsets are right, pass --events-clock recording",
            cause=found.cause(),
        )
        raise UsageError(message)
    if doubt:
        note = say(
            "The clock of the events table could not be checked against triggers, so its onsets "
            "were kept."
        )
    else:
        note = say(
            "The events table keeps a distance of {seconds:.3f} s from the triggers and has none "
            "of their codes, so its onsets were kept. If it lists the triggers' own events, pass "
            "--events-clock log.",
            seconds=abs(found.match.offset),
        )
    notes.append(note)
    return False


def delayed_repeats(
    given: Mapping[int, tuple[float, str]],
    own: Sequence[tuple[float, tuple[str, str]]],
    delay: float,
    notes: list[Text],
) -> dict[int, int]:
    """For each of the recording's events, the given row with its code up to `delay` away.

    Each has an onset and a code, which the recording may spell in two ways.
    """
    shared = {code for _, code in given.values()} & {code for _, codes in own for code in codes}
    shared.discard("")
    rows = [at for at, (_, code) in given.items() if code in shared]
    events = [at for at, (_, codes) in enumerate(own) if shared.intersection(codes)]
    ours = [given[at][1] for at in rows]
    theirs = [next(code for code in own[at][1] if code in shared) for at in events]
    times, marks = [given[at][0] for at in rows], [own[at][0] for at in events]
    found = match_times(times, marks, (ours, theirs))
    pairs = zip(found.first.tolist(), found.second.tolist(), strict=True)
    kept = [(i, j) for i, j in pairs if ours[i] == theirs[j] and abs(times[i] - marks[j]) <= delay]
    if kept:
        message = say(
            "{count} rows of the events table lie {ms:+z.0f} ms from the recording's events with "
            "their codes. Each is listed once, at the table's onset.",
            count=len(kept),
            ms=1000 * float(np.median([times[i] - marks[j] for i, j in kept])),
        )
        notes.append(message)
    return {events[j]: rows[i] for i, j in kept}


def _same_clock(found: MatchedLog, delay: float) -> bool:
    return abs(found.match.offset) <= delay and _steady(found)


def _steady(found: MatchedLog) -> bool:
    """Whether the distance from the triggers neither grows nor jumps, beyond its scatter."""
    match = found.match
    shifts = found.triggers.onsets[match.marks] - found.seconds[match.rows] + match.errors
    noise = _STANDARD_ERRORS * match.residual * (12 / len(shifts)) ** 0.5
    return found.unit == 1 and bool(np.ptp(shifts) <= max(noise, 0.001))


def _may_follow_triggers(found: MatchedLog) -> bool:
    """Whether these may be other events, each at a fixed time from its trigger."""
    near = abs(found.match.offset) < spacing(found.triggers.onsets)
    return near and _steady(found) and not _coded(found).any()


def _coded(found: MatchedLog) -> Mask:
    """Which rows have a code that the triggers have too."""
    codes = set(found.triggers.values) - {""}
    return np.array([entry.code in codes for entry in found.log.entries], bool)


def _elsewhere(found: MatchedLog, recording: Recording, delay: float) -> bool:
    onsets = np.array([entry.time for entry in found.log.entries])
    triggers, match = found.triggers, found.match
    if match.doubt is Doubt.FEW or not np.isfinite(onsets).any():
        return False
    if (((onsets < -delay) | (onsets > recording.duration + delay)).sum()) > len(onsets) / 2:
        return True
    # Stages and blocks last, and are numbered as triggers are without being any.
    brief = ~(np.array([entry.duration for entry in found.log.entries]) >= _LASTING)
    coded = onsets[_coded(found) & brief & np.isfinite(onsets)]
    # Without codes, only their number and spacing show that the rows are the triggers' events.
    alike = len(match.rows) >= _MOST * max(len(onsets), len(triggers))
    if len(coded) < _TELLING or not any(map(str.isdecimal, triggers.values)):
        if not alike or match.doubt is Doubt.CHANCE or _may_follow_triggers(found):
            return False
        coded = onsets[np.isfinite(onsets)]
    met, _ = nearest_pairs(coded, triggers.onsets, delay)
    if match.doubt is Doubt.AMBIGUOUS:  # as it stands, it must be among the best
        return len(met) < min(len(match.rows), len(coded)) - 1
    return len(met) < min(len(coded), len(triggers)) / 2
