"""Set the count of records in a copy of a recording, and keep any loss on record."""

from bcidata.curate.fix.plan import RepairPlan
from bcidata.curate.text_files import with_key
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.uuids import own_sidecar
from bcidata.errors import Flaw
from bcidata.facts.damage import DAMAGE, accepts, recorded_damage
from bcidata.facts.recording import RecordingFacts
from bcidata.formats import format_of_header
from bcidata.formats.base import Recount
from bcidata.messages import Text, say


def note_record_count(plan: RepairPlan, recording: RecordingFacts) -> None:
    path, recount = recording.file.path, _recount(recording)
    for quirk in recording.header.quirks:
        if not plan.wanted(f"format.{quirk.flaw}", path):
            continue
        if quirk.flaw is Flaw.TRUNCATED:
            _note_cut(plan, recording, quirk.message)
        elif quirk.flaw is not Flaw.RECORD_COUNT:
            continue
        elif recount is None:
            plan.left.append((path, say("counts are set only in single EDF and BDF files")))
        elif recount.spare_bytes and recount.declared is not None:
            plan.left.append((path, say("nothing tells what the bytes left over are")))
        else:
            plan.counts[path] = recount, quirk.message


def _note_cut(plan: RepairPlan, recording: RecordingFacts, loss: Text) -> None:
    path, recount = recording.file.path, _recount(recording)
    if not accepts(recording, loss):
        plan.left.append((path, say("it is cut short, and a lower count would hide the loss")))
    elif recount and keep_loss_visible(plan, recording, loss):
        plan.counts[path] = recount, loss


def keep_loss_visible(plan: RepairPlan, recording: RecordingFacts, loss: Text) -> bool:
    """Put an accepted loss on record in the sidecar. False where a repair would still hide it."""
    path, own = recording.file.path, own_sidecar(recording.file)
    if not accepts(recording, loss):
        reason = say(
            "{loss}; samples may be lost. Copy it again, or give a reason as DamageAccepted in "
            "its sidecar",
            loss=loss,
        )
        plan.left.append((path, reason))
        return False
    before = plan.content(own)
    if parse_json(before).form:
        plan.left.append((path, say("first save {path} as BIDS asks", path=own)))
        return False
    record = recorded_damage(recording) or str(loss)
    reason = say("the accepted loss stays on record as {field}", field=DAMAGE)
    plan.edit(own, before, with_key(before, DAMAGE, record), reason)
    return True


def _recount(recording: RecordingFacts) -> Recount | None:
    recount = format_of_header(recording.header).recount
    return recount(recording.source) if recount else None
