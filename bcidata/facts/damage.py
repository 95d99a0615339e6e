"""What a recording's sidecar says of damage that the file no longer shows, and who accepts it.

Both fields stand outside `BCI`, since an own `BCI` object would hide the inherited one.
"""

from contextlib import suppress

from bcidata.dataset.uuids import own_sidecar
from bcidata.facts.base import Unavailable, fact
from bcidata.facts.recording import RecordingFacts
from bcidata.measure import statements

DAMAGE = "Damage"
ACCEPTED = "DamageAccepted"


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
    return not any(test(reason) for test in empty)
