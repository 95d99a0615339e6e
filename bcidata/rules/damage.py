"""Damage that a conversion or a repair would otherwise have made invisible."""

from bcidata.facts.base import NotApplicable
from bcidata.facts.damage import is_accepted, recorded_damage
from bcidata.facts.recording import RecordingFacts
from bcidata.rules.base import ERROR, INFO, Fault, Results, each_recording, rule
from bcidata.wording import excerpt, say


@each_recording(
    rule(
        "format.damaged-source",
        ERROR,
        say("Convert a whole copy, or give a reason as `DamageAccepted` in its sidecar."),
    )
)
def damaged_source(recording: RecordingFacts) -> Results:
    """The file is well formed, but was made from one that was cut or damaged.

    `convert` and `fix` say so as `Damage` in the recording's sidecar. It is an error until a
    person gives a reason to keep the recording, as `DamageAccepted` there, and info from then on.
    """
    if not (damage := recorded_damage(recording)):
        raise NotApplicable
    message = say("its sidecar records damage: {what}", what=excerpt(damage, 400))
    yield Fault(message, severity=INFO if is_accepted(recording) else None)
