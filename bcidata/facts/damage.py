"""What a recording has lost, and whether a person has accepted that.

A cut is the one finding for all that follows from it. The sidecar's two fields on damage stand
outside `BCI`, since an own `BCI` object would hide the inherited one.
"""

import math
import re
from contextlib import suppress

import numpy as np

from bcidata.dataset.json_files import number
from bcidata.dataset.uuids import own_sidecar
from bcidata.errors import Flaw
from bcidata.facts.base import NotChecked, Unavailable, fact
from bcidata.facts.labels import Mask, recorded
from bcidata.facts.recording import RecordingFacts
from bcidata.measure import statements
from bcidata.measure.alignment import Floats
from bcidata.messages import say

CUT_SHORT = say("a recording is cut short")
_ROUNDING = 1.0  # seconds, by which a stated duration may be off
DAMAGE = "Damage"
ACCEPTED = "DamageAccepted"
_ACCEPTING = "accept|接受|同意"
_BARE = re.compile(
    r"(?:(?:loss|damage) )?(?:accept(?:ed)?|fine|known|approved)|已?(?:接受|同意|确认)"
)


def recorded_damage(recording: RecordingFacts) -> str | None:
    with suppress(Unavailable):
        if stated := recording.stated(DAMAGE):
            return str(stated)
    return None


@fact
def is_accepted(recording: RecordingFacts) -> bool:
    """Whether a person gave a reason for this very recording. `true` or `ok` is no reason."""
    try:
        reason = recording.stated(ACCEPTED)
        own = reason and recording.sidecar_path(ACCEPTED) == own_sidecar(recording.file)
    except Unavailable:
        return False
    if not own or not isinstance(reason, str):
        return False
    empty = (statements.is_yes, statements.is_none, statements.is_mark, statements.is_evasion)
    refusal = statements.denies(reason, _ACCEPTING) or _BARE.fullmatch(statements.plain(reason))
    return not refusal and not any(test(reason) for test in empty)


def accepts(recording: RecordingFacts, loss: str) -> bool:
    """Whether the reason covers `loss`. Once a loss is on record, a different one is new."""
    on_record = recorded_damage(recording)
    return is_accepted(recording) and (on_record is None or loss in on_record)


@fact
def full_length(recording: RecordingFacts) -> float | None:
    """How long a cut recording was meant to be, which may be infinite. None for a whole one."""
    if not recording.header.channels:
        return None
    with suppress(Unavailable):
        if is_shorter_than_stated(recording):
            return number(recording.stated("RecordingDuration"))
    truncated = any(quirk.flaw is Flaw.TRUNCATED for quirk in recording.header.quirks)
    # Once a loss is accepted, `fix` gives the header and the sidecar the shorter length.
    return np.inf if truncated or is_accepted(recording) else None


def cut_off(recording: RecordingFacts, times: Floats) -> Mask:
    """Which times lie in the missing part of the recording, if this run reports the cut."""
    selected = {name.partition(".")[0] for name in recording.dataset.settings.select}
    reported = not selected or not selected.isdisjoint(("format", "metadata"))
    if not reported or (length := full_length(recording)) is None:
        return np.zeros(len(times), bool)
    within = (times > recording.duration) & (times <= length + _ROUNDING)
    found: Mask = within & ~recorded(recording, times)
    return found


def require_uncut(recording: RecordingFacts) -> None:
    """Stop a rule that would check the recording by its length, unless that is accepted."""
    if full_length(recording) is not None and not is_accepted(recording):
        raise NotChecked(CUT_SHORT)


def is_shorter_than_stated(recording: RecordingFacts) -> bool:
    """Whether samples may be lost. A figure in ms, or worked out at a wrong rate, is a slip."""
    stated = number(recording.stated("RecordingDuration"))
    if stated is None or not recording.header.channels or stated <= recording.duration:
        return False
    rate = max(channel.rate for channel in recording.brain_channels or recording.channels)
    stated_rate = number(recording.stated("SamplingFrequency")) or rate
    slips = (1e-3, 1 / rate, stated_rate / rate)
    return not lasts(recording, stated) and not any(
        math.isclose(stated * slip, recording.duration, rel_tol=1e-3, abs_tol=1.001 / rate)
        for slip in slips
    )


def lasts(recording: RecordingFacts, stated: float) -> bool:
    """Whether `stated` is the recording's length, but for rounding, gaps and padding."""
    header = recording.header
    slack = _rounding(stated) + 1.001 / min(channel.rate for channel in header.channels)
    padding = 1.0 if recording.format.pads_last_record else 0.0

    def fits(length: float) -> bool:
        return abs(length - stated) <= slack or 0 < length - stated < padding

    stored = max(channel.samples / channel.rate for channel in header.channels)
    return fits(stored) or fits(recording.duration)


def _rounding(value: float) -> float:
    """Half a step of the last decimal that `value` was given to."""
    decimals = next((places for places in range(6) if round(value, places) == value), 6)
    return 0.5 / math.pow(10, decimals)
