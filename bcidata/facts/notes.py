"""People, numbers, wards and dates in the free text that no one has reviewed."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from bcidata.dataset.media import MEDIA
from bcidata.errors import ReadError
from bcidata.facts.base import NotChecked, fact
from bcidata.facts.file import FileFacts
from bcidata.facts.file_form import as_recording
from bcidata.facts.free_text import CREDITS, FreeText, free_texts
from bcidata.facts.identifiers import IdentifierMatch, looks_true, search, start_of
from bcidata.facts.identifiers import in_header as found_in
from bcidata.facts.passages import Place
from bcidata.facts.related import related_files
from bcidata.facts.text import CHANNEL_NAME, in_header, purpose_of_file
from bcidata.facts.unreviewed import unreviewed
from bcidata.formats import marker_suffixes
from bcidata.measure.identifiers import Identifier, Known, Purpose, purpose_of
from bcidata.measure.identifiers.dates import DATE
from bcidata.measure.identifiers.documents import find_in_prose
from bcidata.measure.identifiers.headings import names_bed
from bcidata.measure.identifiers.notes import day_of, find_in_note, names_staff
from bcidata.patterns import LazyPattern
from bcidata.recording.types import Meaning

# Columns and keys that hold what someone typed about an event or a participant.
_OF_NOTES = LazyPattern(
    r"(?i)trial_type|value|label|event|.*(?:notes?|comments?|remarks?|annotations?|备注)"
)
_TYPED_FILES = (".txt", ".docx")
_TIMESTAMP = LazyPattern(rf"(?:Startdate )?(?:{DATE})(?:[T _][\d:.+Z X-]*)?")


@fact
def in_notes(file: FileFacts) -> list[IdentifierMatch]:
    """What identifies in a file's unreviewed text, beyond what `search` finds."""
    found = [match for each in _notes(file) for match in _matches(each, file)]
    noted = {each.place for each in found}
    found += (each for each in (*_staff(file), *_from_sidecars(file)) if each.place not in noted)
    reported = {each.value for each in search(file).matches} if found else set()
    return [
        each
        for each in found
        if not any(each.value in value or value in each.value for value in reported)
    ]


def _staff(file: FileFacts) -> Iterator[IdentifierMatch]:
    """Names in a header's fields for the technician, the operator or the doctor."""
    texts, recording = unreviewed(file).texts, as_recording(file)
    if not texts or recording is None or isinstance(opened := recording.opened, ReadError):
        return
    staff = {
        (each.place, each.text) for each in opened.header.texts if each.meaning is Meaning.STAFF
    }
    for each in texts:
        if (each.place.field, each.text) in staff and names_staff(each.text):
            yield IdentifierMatch(Identifier.PERSON, each.place, each.text)


def _from_sidecars(file: FileFacts) -> Iterator[IdentifierMatch]:
    """What a field of a recording's JSON sidecar gives away, where it recurs without a cue."""
    texts = [each for each in unreviewed(file).texts if not _credits(each.place)]
    sidecars = [each for each in related_files(file) if each.extension == ".json"] if texts else []
    values = [(m.kind, m.value) for each in sidecars for m in found_in(each, file.dataset)]
    if not values or not (known := Known(values)):
        return
    for each in texts:
        for hit in known.find(each.text):
            yield IdentifierMatch(hit.kind, each.place, each.text[hit.start : hit.end])


def _notes(file: FileFacts) -> Iterator[FreeText]:
    """Paths have a search of their own, and a field for credits is meant to name people."""
    texts = unreviewed(file).texts
    if purpose_of_file(file.file) is Purpose.CREDIT:
        texts = [each for each in texts if each.prose]
    if not texts:
        return
    skipped = {Place(), Place(CHANNEL_NAME)}
    with suppress(ReadError, NotChecked):  # `search` reports these
        if as_recording(file):
            skipped.update(each.place for each in in_header(file) if each.purpose is Purpose.CREDIT)
    texts = [each for each in texts if each.place not in skipped]
    yield from (each for each in texts if not (each.prose or _credits(each.place)))
    if lines := {each.place for each in texts if each.prose}:  # a span alone has lost its cue
        with suppress(ReadError, NotChecked):
            yield from (each for each in free_texts(file) if each.prose and each.place in lines)


@lru_cache(maxsize=256)
def _credits(place: Place) -> bool:
    keys = re.split("[./]", place.field or "")
    return any(purpose_of(key) in (Purpose.CREDIT, Purpose.PATH) for key in keys)


def _matches(note: FreeText, file: FileFacts) -> Iterator[IdentifierMatch]:
    if note.heading and names_bed(note.heading):
        yield IdentifierMatch(Identifier.WARD, note.place, note.text)
        return
    # Documents, credits and code name their authors, so only the clear cases count there.
    credits = purpose_of_file(file.file) is Purpose.CREDIT or note.place.field in CREDITS
    typed = credits or _is_typed(note.place, file)
    for hit in find_in_prose(note.text) if credits else find_in_note(note.text, uncued=typed):
        value = note.text[hit.start : hit.end]
        if hit.kind is not Identifier.DATE or _is_telling(value, note, file, typed):
            yield IdentifierMatch(hit.kind, note.place, value)


def _is_typed(place: Place, file: FileFacts) -> bool:
    """Whether it is a note, and not a description, which cites people and names makers."""
    if place.onset is not None:
        return True
    if place.field is None:
        return file.file.name.lower().endswith((*_TYPED_FILES, *marker_suffixes()))
    return bool(_OF_NOTES.fullmatch(place.field))


def _is_telling(date: str, note: FreeText, file: FileFacts, typed: bool) -> bool:
    """Whether a date is true, and was not written by a program as the time of something."""
    day = day_of(date)
    if day is not None and not looks_true(day, file):
        return False
    if typed:
        return True
    start = start_of(file)  # `privacy.recording-date` is about that one
    is_start = start is not None and start.date() == day
    in_image = file.file.name.lower().endswith(MEDIA)  # "FreeSurfer May 25 2011"
    return not (is_start or in_image or note.prose or _TIMESTAMP.fullmatch(note.text))
