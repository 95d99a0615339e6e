"""Set the count of records in a copy of an EDF or BDF file, and keep a loss visible."""

from collections.abc import Iterator
from pathlib import Path

from bcidata.curate.fix.plan import RepairPlan
from bcidata.curate.text_files import with_key
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.uuids import own_sidecar
from bcidata.errors import Flaw
from bcidata.facts.damage import DAMAGE, is_accepted, recorded_damage
from bcidata.facts.recording import RecordingFacts
from bcidata.formats.edf.layout import MAIN_FIELDS, Layout
from bcidata.formats.edf.reader import EdfSource
from bcidata.messages import Text, say

_WIDTH = MAIN_FIELDS["record count"]
_START = sum(list(MAIN_FIELDS.values())[: list(MAIN_FIELDS).index("record count")])
_BLOCK_BYTES = 1 << 20


def note_record_count(draft: RepairPlan, recording: RecordingFacts) -> None:
    path, source = recording.file.path, recording.source
    for quirk in recording.header.quirks:
        if not draft.wanted(f"format.{quirk.flaw}", path):
            continue
        if quirk.flaw is Flaw.TRUNCATED:
            _note_cut(draft, recording, quirk.message)
        elif quirk.flaw is not Flaw.RECORD_COUNT:
            continue
        elif not isinstance(source, EdfSource):
            draft.left.append((path, say("counts are set only in single EDF and BDF files")))
        elif source.layout.spare_bytes and source.layout.declared_records is not None:
            draft.left.append((path, say("nothing tells what the bytes left over are")))
        else:
            draft.counts[path] = source.layout, quirk.message


def _note_cut(draft: RepairPlan, recording: RecordingFacts, loss: Text) -> None:
    path, source = recording.file.path, recording.source
    if not is_accepted(recording):
        draft.left.append((path, say("it is cut short, and a lower count would hide the loss")))
    elif isinstance(source, EdfSource) and keep_loss_visible(draft, recording, loss):
        draft.counts[path] = source.layout, loss


def keep_loss_visible(draft: RepairPlan, recording: RecordingFacts, loss: Text) -> bool:
    """Put an accepted loss on record in the sidecar. False where a repair would still hide it."""
    path, own = recording.file.path, own_sidecar(recording.file)
    if not is_accepted(recording):
        reason = say(
            "{loss}; samples may be lost. Copy it again, or give a reason as DamageAccepted in "
            "its sidecar",
            loss=loss,
        )
        draft.left.append((path, reason))
        return False
    before = draft.content(own)
    if parse_json(before).form:
        draft.left.append((path, say("first save {path} as BIDS asks", path=own)))
        return False
    record = "; ".join(filter(None, [recorded_damage(recording), str(loss)]))
    reason = say("the accepted loss stays on record as {field}", field=DAMAGE)
    draft.edit(own, before, with_key(before, DAMAGE, record), reason)
    return True


def recounted(layout: Layout) -> Iterator[bytes]:
    """The file with its true count, and without the piece of a record that was never finished."""
    content = blocks(layout.path, layout.position(layout.records))
    first = next(content)
    yield first[:_START] + str(layout.records).ljust(_WIDTH).encode() + first[_START + _WIDTH :]
    yield from content


def blocks(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(min(_BLOCK_BYTES, size - file.tell())):
            yield block
