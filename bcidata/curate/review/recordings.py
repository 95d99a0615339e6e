"""Change the texts of one recording through its format's anonymiser, which keeps the samples."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from uuid import UUID, uuid4

from bcidata.charset import detect
from bcidata.curate.anonymize.scrubber import MASK
from bcidata.curate.review.text_edits import Edit
from bcidata.errors import Flaw, ReadError
from bcidata.formats import Request, format_of_header, open_source
from bcidata.measure.vocabulary import is_known
from bcidata.messages import say
from bcidata.recording.recording import Recording, Source
from bcidata.recording.types import Header, Meaning

_NOT_A_COPY = say(
    "rewriting it would change more than was decided; review a copy from bcidata anonymize"
)


def rewrite(source: Source, targets: Sequence[Path], edit: Edit) -> None:
    """Write each of the recording's files to its target, with `edit` applied to every text."""
    header = source.header
    if not (anonymize := format_of_header(header).anonymize):
        raise ReadError(Flaw.UNSUPPORTED, _NOT_A_COPY)
    anonymize(header, targets, _Policy(header, edit))
    _require_same(source, open_source(Request(targets[0], targets[0].parent)), edit)


def _require_same(old: Source, new: Source, edit: Edit) -> None:
    """An anonymiser also empties fields and resets dates, which only a copy can bear."""
    fields = (each.text for each in old.header.texts if each.meaning is not Meaning.FILE_NAME)
    expected = {text for text in fields if edit(text) == text and not is_known(text)}
    lost = expected - {each.text for each in new.header.texts}
    onsets = [[event.onset for event in Recording(each).events] for each in (old, new)]
    if lost or old.header.start != new.header.start or onsets[0] != onsets[1]:
        raise ReadError(Flaw.UNSUPPORTED, _NOT_A_COPY)


class _Policy:
    """The `TextPolicy` that changes what was decided, and no date or other text."""

    mask = MASK

    def __init__(self, header: Header, edit: Edit) -> None:
        codes = (each.text for each in header.texts if each.meaning is Meaning.PATIENT_CODE)
        self.subject, self._edit = edit(next(codes, "")), edit
        self._id = _own_id(header)

    def clean(self, text: str, meaning: Meaning = Meaning.FREE) -> str:
        return self._edit(text)

    def masked(self, text: str) -> str:
        return text

    def approve(self, text: str) -> None:
        """A review records only the steward's decisions."""

    def clean_bytes(
        self, data: bytes, meaning: Meaning = Meaning.FREE, place: str = "", room: int | None = None
    ) -> bytes:
        text = data.decode(detect(b" " + data.replace(b"\0", b" ")), "surrogateescape")
        if (new := self._edit(text)) == text:
            return data
        if len(result := new.encode(errors="replace")) > (room := room or len(data)):
            reason = say("a text is too long for its field of {room} bytes", room=room)
            raise ReadError(Flaw.TOO_LARGE, reason)
        return result

    def remove_known(self, text: str) -> str:
        return text

    def shift(self, day: date) -> date:
        return day

    def shift_text(self, text: str) -> str:
        return text

    def identifies(self, text: str, meaning: Meaning) -> bool:
        return False

    def forbids(self, field: str) -> bool:
        return False

    def names_subject(self, field: str) -> bool:
        return False

    def offset(self, field: str, numbers: Sequence[float]) -> int:
        return 0

    def clean_numbers(self, columns: Mapping[str, Sequence[float]]) -> dict[str, list[str]]:
        return {}

    def new_id(self, source: Path) -> str:
        return self._id


def _own_id(header: Header) -> str:
    """The file stays the same recording, so it keeps its UUID."""
    try:
        return str(UUID(next((t.text for t in header.texts if t.place == "/identifier"), "")))
    except ValueError:
        return str(uuid4())
