"""Write a clean copy of one recording: its format finds the text, and a scrubber cleans it."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from uuid import NAMESPACE_OID, uuid4, uuid5

from bcidata.curate.anonymize.identifiers import IDENTIFYING, is_true, shift_in
from bcidata.curate.anonymize.numbers import (
    date_parts,
    released_number,
    telling_cells,
    telling_dates,
)
from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.curate.anonymize.source_links import names_subject
from bcidata.dataset.checksums import sha256
from bcidata.errors import Flaw, ReadError
from bcidata.facts.passages import are_quantities
from bcidata.facts.text import purpose_in_header
from bcidata.formats import format_of_header
from bcidata.measure.identifiers import Purpose, find_in_field, purpose_of, replaced
from bcidata.messages import say
from bcidata.recording.types import Header, Meaning, TextField

# Fields that hold prose, and never an event's label, which has one token wherever it stands.
_DESCRIPTION = re.compile(r"(?:description|comments|filtering)$|^/general/\w+$")
_CODE = re.compile(r"\d{5,}")
_DATE_DIGITS = 8


def copy_clean(header: Header, targets: Sequence[Path], scrubber: Scrubber) -> None:
    """Copy each of `header.files` to its target, without identifiers.

    The files name each other by the targets' names, so write into a staging folder under the
    final names. Nothing that identifies is ever written. A `ReadError` says why the recording
    cannot be cleaned; the caller removes what was written by then.
    """
    if not (anonymize := format_of_header(header).anonymize):
        message = say(
            "{format} files cannot be cleaned as they are; bcidata convert rewrites them",
            format=header.format,
        )
        raise ReadError(Flaw.UNSUPPORTED, message)
    anonymize(header, targets, _Policy(scrubber))


class _Policy:
    """A scrubber as the `TextPolicy` that formats are given."""

    mask = MASK

    def __init__(self, scrubber: Scrubber) -> None:
        self._scrubber, self.subject = scrubber, scrubber.label

    def clean(self, text: str, meaning: Meaning = Meaning.FREE) -> str:
        return self._scrubber.release(text, _purpose(meaning))

    def masked(self, text: str) -> str:
        return self._scrubber.text(text)

    def approve(self, text: str) -> None:
        self._scrubber.own(text)

    def clean_bytes(
        self, data: bytes, meaning: Meaning = Meaning.FREE, place: str = "", room: int | None = None
    ) -> bytes:
        purpose, room = _purpose(meaning, place), len(data) if room is None else room
        description = bool(_DESCRIPTION.search(place))
        return self._scrubber.release_raw(data, purpose, room, description=description)

    def remove_known(self, text: str) -> str:
        return replaced(text, self._scrubber.identifiers.find_whole(text), MASK)

    def shift(self, day: date) -> date:
        return self._scrubber.date(day) if is_true(day) else day

    def shift_text(self, text: str) -> str:
        return shift_in(text, self._scrubber.days, MASK)

    def identifies(self, text: str, meaning: Meaning) -> bool:
        return bool(find_in_field(_purpose(meaning), text))

    def forbids(self, field: str) -> bool:
        return purpose_of(field) in IDENTIFYING

    def names_subject(self, field: str) -> bool:
        return names_subject(field)

    def offset(self, field: str, numbers: Sequence[float]) -> int:
        return self._scrubber.true_dates.offset(field, numbers)

    def clean_numbers(self, columns: Mapping[str, Sequence[float]]) -> dict[str, list[str]]:
        parts, changed = date_parts(columns, self._scrubber), {}
        for name, numbers in columns.items():
            cells = list(map(_spelt, numbers))
            if name in parts or self.forbids(name) or self.names_subject(name):
                changed[name] = [MASK] * len(cells)
            elif not self.offset(name, numbers):
                new = _released_numbers(name, cells, self._scrubber)
                changed |= {name: new} if new != cells else {}
        return changed

    def new_id(self, source: Path) -> str:
        key = self._scrubber.key
        return str(uuid5(NAMESPACE_OID, key.digest(sha256(source))) if key else uuid4())


def _spelt(number: float) -> str:
    """As a table has it, so that both get one token: MATLAB holds whole numbers as floats."""
    return str(number).removesuffix(".0")


def _released_numbers(field: str, cells: list[str], scrubber: Scrubber) -> list[str]:
    dates = scrubber.true_dates
    codes = set(filter(_CODE.fullmatch, given := set(cells) - {"nan"}))
    if known := {code for code in codes if scrubber.identifiers.find(code)}:
        rest = _released_numbers(field, ["nan" if c in known else c for c in cells], scrubber)
        return [MASK if cell in known else new for cell, new in zip(cells, rest, strict=True)]
    # EEGLAB has no start time to hold a number against, so any recent time counts.
    name = field if scrubber.knows_day else f"time {field}"
    told = telling_cells(field, cells, scrubber)
    lone = told and len(given) == 1  # one number throughout may as well be a code
    if not lone and (times := dates.moved_column(name, cells, [dates] * len(cells))):
        return list(times)
    told |= telling_dates(field, [code for code in codes if len(code) >= _DATE_DIGITS], scrubber)
    if codes and codes == given and not are_quantities(field, codes):  # such as phone numbers
        told = codes
    return [released_number(cell, scrubber) if cell in told else cell for cell in cells]


def _purpose(meaning: Meaning, place: str = "") -> Purpose:
    return purpose_in_header(TextField(place, "", meaning))
