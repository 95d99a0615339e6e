"""Extract the text of a file of any kind, for the privacy rules."""

import re
from collections.abc import Iterator
from functools import lru_cache

from bcidata.dataset.files import File
from bcidata.dataset.json_files import leaves, lookup, parse_json
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import Unavailable, fact
from bcidata.facts.file import FileFacts
from bcidata.facts.file_content import media_header, office_of, sample_columns, text_of, worded_rows
from bcidata.facts.file_form import Form, as_recording, form_of, has_text_header
from bcidata.facts.passages import (
    Passage,
    Place,
    has_keys,
    in_json,
    in_lines,
    in_rows,
    split_rows,
)
from bcidata.measure.identifiers import (
    Known,
    Purpose,
    may_identify,
    purpose_of,
)
from bcidata.messages import say
from bcidata.recording.types import Meaning, Origin, TextField

# Header fields that have no name in the file, only ours, which is translated.
_WORDED: dict[str, str] = {
    each: each
    for each in (
        say("patient"),
        say("patient code"),
        say("patient id"),
        say("patient name"),
        say("patient sex"),
        say("birth date"),
        say("subject name"),
        say("subject birthday"),
        say("recording"),
        say("admin code"),
        say("technician"),
        say("equipment"),
        say("transducer"),
        say("prefilter"),
    )
}
CHANNEL_NAME = say("channel name")
_PURPOSES = {
    Meaning.NAME: Purpose.NAME,
    Meaning.BIRTH_DATE: Purpose.BIRTH_DATE,
    Meaning.AGE: Purpose.AGE,
    Meaning.PATIENT_CODE: Purpose.CODE,
    Meaning.ADMIN_CODE: Purpose.HOSPITAL_NUMBER,
    Meaning.PATIENT: Purpose.PERSON,
    Meaning.STAFF: Purpose.CREDIT,
    Meaning.FILE_NAME: Purpose.PATH,
    Meaning.FREE: Purpose.FREE,
}
_CREDITING_FIELD = re.compile(
    r"/general/(?:institution|lab|related_publications|source_script|devices)\b|/specifications"
)
# An animal's number and birth date identify no one.
_SPECIES = "/general/subject/species"
_ANIMAL = re.compile(
    r"(?i)mus\b|mouse|rat(?:tus)?\b|maca|rhesus|monkey|callithrix|marmoset|sus\b|pig|ovis|sheep"
)
_PERSONAL = (Meaning.BIRTH_DATE, Meaning.AGE, Meaning.PATIENT_CODE)
_CREDITING_FILE = re.compile(
    r"(?i)docs/|(?:.*/)?(?:readme|changes|changelog|licen[cs]e|copying|citation|authors|datasheet"
    r"|contribut)[^/]*$|.*\.(?:bib|cff|py|m|r|sh)$"
)
# What a camera or an editor writes into a file about itself, its owner and the time.
_CREDITING_TAG = re.compile(
    r"(?i)artist|author|copyright|make|model|software|xmp|date|time"
    "|album|composer|conductor|lyricist|publisher|encode|year"
)

_worth_splitting = lru_cache(maxsize=32)(may_identify)  # a study repeats its channels table


def in_scope(file: File) -> bool:
    """Whether the names in a file are likely to be participants': code names its authors."""
    return not file.path.startswith(("stimuli/", "code/"))


def passages(file: FileFacts, known: Known) -> Iterator[Passage]:
    """A file's text but for its annotations, as far as it may hold a cue or a `known` value.

    Where the rest cannot be searched, this ends in a `ReadError`.
    """
    match form_of(file):
        case Form.HEADER:
            yield from in_header(file)
        case Form.MEDIA:
            yield from in_media(file)
            reason = say("a picture, sound, video or MRI needs a person's look")
            if not media_header(file).read:
                reason = say("it needs a person's look, and its header was not read")
            raise ReadError(Flaw.UNSUPPORTED, reason)
        case Form.OFFICE:
            yield from _in_office(file, known)
        case Form.SAMPLES:
            yield from in_rows([(0, []), *worded_rows(file)], known, of_people=False)
            yield from _in_columns(file, known)
        case Form.TEXT:
            yield from _in_text(file, known)


def annotations(file: FileFacts) -> Iterator[Passage]:
    """A recording's annotations, unless they are in a text file, which is searched as such."""
    recording = as_recording(file)
    if recording and not has_text_header(recording):
        for event in recording.content.events:
            if event.origin is Origin.ANNOTATION:  # NWB's intervals are among its fields
                yield Passage(Place(onset=event.onset), Purpose.FREE, event.label)


def in_media(file: FileFacts) -> Iterator[Passage]:
    for each in media_header(file).texts:
        credit = _CREDITING_TAG.search(each.place)
        yield Passage(Place(each.place), Purpose.CREDIT if credit else Purpose.FREE, each.text)


@fact
def in_header(file: FileFacts) -> list[Passage]:
    if (recording := as_recording(file)) is None:
        return []
    if isinstance(opened := recording.opened, ReadError):
        raise ReadError(opened.flaw, opened.reason)
    texts = opened.header.texts
    animal = any(each.place == _SPECIES and _ANIMAL.match(each.text) for each in texts)
    return [
        Passage(Place(_WORDED.get(each.place, each.place)), purpose_in_header(each), each.text)
        for each in texts
        if not (animal and each.place.startswith("/general/subject/") and each.meaning in _PERSONAL)
    ]


def purpose_in_header(field: TextField) -> Purpose:
    if _CREDITING_FIELD.match(field.place):
        return Purpose.CREDIT
    if field.meaning is Meaning.PATIENT:
        named = purpose_of(field.place)  # a vendor's "SubjectPhone"
        return named if named in (Purpose.PHONE, Purpose.ADDRESS) else Purpose.PERSON
    return _PURPOSES[field.meaning]


def _in_columns(file: FileFacts, known: Known) -> Iterator[Passage]:
    for number, column in enumerate(sample_columns(file), 1):
        purpose, place = purpose_of(column.name), Place(column.name or str(number))
        if purpose in (Purpose.FREE, Purpose.AGE):
            cells = filter(known.find, column.long_numbers) if known else ()
            yield from (Passage(place, Purpose.FREE, cell) for cell in sorted(cells))
        else:
            yield from (Passage(place, purpose, cell) for cell in sorted(column.given))


def is_table(file: File, text: str) -> bool:
    name = file.name.lower().removesuffix(".gz")
    return name.endswith((".tsv", ".csv")) or (name.endswith(".txt") and has_keys(text))


def _in_office(file: FileFacts, known: Known) -> Iterator[Passage]:
    office = office_of(file)
    for part, rows in office.tables.items():
        yield from in_rows(rows, known, part=part)
    for part, text in office.prose.items():
        yield from in_lines(text.split("\n"), purpose_of_file(file.file), part)
    if office.embeds:
        raise ReadError(Flaw.UNSUPPORTED, say("it holds pictures or other files beside its text"))


def _in_text(file: FileFacts, known: Known) -> Iterator[Passage]:
    own, name = file.file, file.file.name.lower()
    text = text_of(file)
    if name.endswith(".json"):
        document = file.dataset.attempt(own, parse_json)
        if not isinstance(document, ReadError):  # broken JSON is still text
            data = document.data
            yield from _in_description(data) if own.name == DESCRIPTION else in_json(data, known)
            return
    if is_table(own, text):
        of_people = is_of_people(file)
        if known or of_people or has_keys(text, titled=of_people is None) or _worth_splitting(text):
            in_years = of_people is False or ages_in_years(file)
            yield from in_rows(split_rows(text), known, of_people=of_people, in_years=in_years)
    elif known or may_identify(text):
        yield from in_lines(text.split("\n"), purpose_of_file(own))


def _in_description(description: object) -> Iterator[Passage]:
    """It is about the authors, so only a key or a cue can tie a value to a participant."""
    for name, value in leaves(description):
        yield Passage(Place(name), Purpose.CREDIT, f"{name}: {value}")


def purpose_of_file(file: File) -> Purpose:
    return Purpose.CREDIT if _CREDITING_FILE.match(file.path) else Purpose.FREE


def is_of_people(file: FileFacts) -> bool | None:
    """Whether a table's rows are about participants, where BIDS says so."""
    own = file.file
    if own.suffix in ("participants", "sessions") or own.folder == "phenotype":
        return True
    return False if own.entities and own.name.endswith(".tsv") else None


def ages_in_years(file: FileFacts) -> bool:
    """Whether ages are in years: a table's sidecar may give another unit."""
    try:
        unit = lookup(file.dataset.sidecar(file.file), "age.Units")
    except Unavailable:
        return True
    return not str(unit).lower().startswith(("d", "w", "mo"))
