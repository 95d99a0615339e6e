"""What a recording that was cut short has lost. The cut is the one finding for all of it."""

import math
from contextlib import suppress

import numpy as np

from bcidata.dataset.documents import number
from bcidata.errors import Flaw
from bcidata.facts.base import NotChecked, Unavailable, fact
from bcidata.facts.damage import is_accepted
from bcidata.facts.labels import Mask, recorded
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.alignment import Floats
from bcidata.wording import say

CUT_SHORT = say("a recording is cut short")
_ROUNDING = 1.0  # seconds, by which a stated duration may be off


@fact
def full_length(recording: RecordingFacts) -> float | None:
    """How long a cut recording was meant to be, which may be infinite. None for a whole one."""
    stated = None
    with suppress(Unavailable):
        stated = number(recording.stated("RecordingDuration"))
    if not recording.header.channels:
        return None
    if stated and stated > recording.duration + _ROUNDING and not _in_other_unit(recording, stated):
        return stated
    truncated = any(quirk.flaw is Flaw.TRUNCATED for quirk in recording.header.quirks)
    # Once a loss is accepted, `fix` gives the header and the sidecar the shorter length.
    return np.inf if truncated or is_accepted(recording) else None


def _in_other_unit(recording: RecordingFacts, stated: float) -> bool:
    """Whether it is the recording's own length, in milliseconds or in samples."""
    scales = {1000.0, *(channel.rate for channel in recording.header.channels)}
    return any(math.isclose(stated / scale, recording.duration, rel_tol=0.01) for scale in scales)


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
    """Stop a rule that would judge the recording by its length, unless that is accepted."""
    if full_length(recording) is not None and not is_accepted(recording):
        raise NotChecked(CUT_SHORT)
