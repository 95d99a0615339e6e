"""Extract the text of a file of any kind, for the search for identifiers."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

from bcidata.charset import detect
from bcidata.dataset.files import File
from bcidata.dataset.json_files import leaves, lookup, parse_json
from bcidata.dataset.table import NUMBER
from bcidata.dataset.text import parse_text
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import Unavailable, fact
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.formats import (
    all_formats,
    event_file_suffixes,
    formats_for_name,
    is_recording,
    sample_headers,
    suffixes,
)
from bcidata.formats.unsupported import SAMPLE_FOLDERS
from bcidata.measure.identifiers import (
    Known,
    Purpose,
    find,
    find_in_field,
    may_identify,
    purpose_of,
)
from bcidata.messages import say
from bcidata.recording.files import absent_reason
from bcidata.recording.types import Meaning, Origin, TextField

# Tables, JSON and prose, cut into passages that each have a place and a purpose.


Rows = list[tuple[int, list[str]]]  # each row's line, and its cells

_TITLE_ROWS = 10  # how far down the header may stand
_VAGUE = (Purpose.FREE, Purpose.CREDIT, Purpose.PATH, Purpose.PERSON)
_UNHEADED = ("", Purpose.FREE)
_OF_PEOPLE = re.compile(r"(?i)sex|gender|handedness|(?:participant|subject)[ _]?id|性别")
_LONGEST_QUANTITY = 17  # digits; a resident number has one more
# In a column joined by line ends: what is no number, or is grouped or long like an identifier.
_NO_QUANTITY = re.compile(r"[^0-9.,eE+\n-]|-(?<=[0-9]-)|\n[0-9]{18}")
_COUNTED = re.compile(r"(?i)time|stamp|onset|sample|size|bytes|seed|tick|clock|时间")


class Place(NamedTuple):
    """Where in a file. With nothing given, in its path."""

    field: str | None = None  # a header's field, a JSON key or a column
    line: int | None = None
    onset: float | None = None  # of an annotation
    part: str | None = None  # of a Word or Excel file


class Passage(NamedTuple):
    place: Place
    purpose: Purpose
    text: str


def separator_of(text: str) -> str:
    """The separator that the most lines have: a cell may hold any of the others."""
    top = text[:2000]
    lines = top.split("\n")
    return max("\t,;|", key=lambda s: (sum(s in line for line in lines), s == "\t", top.count(s)))


def split_rows(text: str) -> Rows:
    """The rows of a table. Unlike a `Table` they may be ragged, and no title is dropped."""
    separator = separator_of(text)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, strict=True)
        return [(reader.line_num, cells) for cells in reader]
    except csv.Error:
        return [(line, row.split(separator)) for line, row in enumerate(text.split("\n"), 1)]


def has_keys(text: str, *, titled: bool = False) -> bool:
    """Whether a table asks something about people, so that its cells need no cue.

    If it may be `titled`, or be a form, its keys need not stand in its first line.
    """
    return any(
        map(
            _names_key, text[:8000].split("\n", 2 * _TITLE_ROWS)[: 2 * _TITLE_ROWS if titled else 1]
        )
    )


@lru_cache(maxsize=256)
def _names_key(line: str) -> bool:
    return any(is_key(key.strip('" ')) for key in line.split(separator_of(line)))


def in_rows(
    rows: Rows,
    known: Known,
    *,
    of_people: bool | None = None,
    part: str | None = None,
    in_years: bool = True,
) -> Iterator[Passage]:
    """The cells of a form, or those of a table that hold an identifier or a `known` value.

    `of_people` is None where only the keys can tell.
    """
    if sum(bool(cells) and is_key(cells[0]) for _, cells in rows[: 2 * _TITLE_ROWS]) > 1:
        yield from _in_form(rows, part, Purpose.NAME)
        return
    keyed = (i for i, (_, cells) in enumerate(rows[:_TITLE_ROWS]) if any(map(is_key, cells)))
    start = next(keyed, 0)
    # Here the cell after "name" may as well be the next key.
    yield from _in_form(rows[: start + 1], part, Purpose.PERSON)
    header = [key.strip() for key in rows[start][1]] if rows else []
    if of_people is None:
        of_people = any(map(is_key, header))
    purposes = [purpose_of(key, of_people=of_people) for key in header]
    if not (of_people and in_years):
        purposes = [Purpose.FREE if each is Purpose.AGE else each for each in purposes]
    body = rows[start + 1 :]
    for index, cells in enumerate(zip_longest(*(row for _, row in body), fillvalue="")):
        key, purpose = (header[index], purposes[index]) if index < len(header) else _UNHEADED
        values = set(cells) - {"", "n/a"}
        if purpose is Purpose.FREE and not of_people and are_quantities(key, values):
            continue
        if telling := {
            value for value in values if find_in_field(purpose, value) or known.find(value)
        }:
            yield from (
                Passage(Place(key or str(index + 1), line, part=part), purpose, cell)
                for (line, _), cell in zip(body, cells, strict=True)
                if cell in telling
            )


def are_quantities(key: str, values: set[str]) -> bool:
    """An onset in microseconds can look like a phone number, but hardly all in a column do."""
    if _NO_QUANTITY.search("\n".join(["", *values])):
        return False
    return bool(_COUNTED.search(key)) or not all(map(find, values))


def _in_form(rows: Rows, part: str | None, after_name: Purpose) -> Iterator[Passage]:
    """Cells whose key, if they have one, stands to their left."""
    for line, cells in rows:
        for index, (key, cell) in enumerate(zip(["", *cells], cells, strict=False)):
            purpose = Purpose.FREE if is_key(cell) else purpose_of(key, of_people=True)
            if purpose is Purpose.NAME:
                purpose = after_name
            if purpose is not Purpose.FREE or not _is_quantity(cell):
                yield Passage(Place(str(index + 1), line, part=part), purpose, cell)


@lru_cache(maxsize=1 << 12)
def is_key(cell: str) -> bool:
    """Whether a cell names something that is asked about a person."""
    if len(cell) >= 40 or _is_quantity(cell):
        return False
    return purpose_of(cell) not in _VAGUE or bool(_OF_PEOPLE.fullmatch(cell.strip()))


def _is_quantity(cell: str) -> bool:
    return len(cell) <= _LONGEST_QUANTITY and bool(NUMBER.fullmatch(cell))


def in_json(
    value: Any, known: Known, name: str = "", purpose: Purpose = Purpose.FREE
) -> Iterator[Passage]:
    """The keys and values that hold an identifier, or may hold a `known` value.

    What stands under a key such as `Authors` is all credit.
    """
    if isinstance(value, dict):
        of_people = purpose is Purpose.PERSON or any(map(is_key, value))
        for key, inner in value.items():
            of_key, own, telling = _key(key, purpose, of_people)
            if known or telling:
                yield Passage(Place(name or "{}"), of_key, key)
            yield from in_json(inner, known, f"{name}.{key}" if name else key, own)
    elif isinstance(value, list):
        for inner in value:
            yield from in_json(inner, known, name, purpose)
    elif (isinstance(value, str) or purpose not in _VAGUE) and (
        known or find_in_field(purpose, str(value))
    ):
        yield Passage(Place(name), purpose, str(value))


@lru_cache(maxsize=1 << 12)
def _key(key: str, outer: Purpose, of_people: bool) -> tuple[Purpose, Purpose, bool]:
    """The purpose of a key, that of its value, and whether the key itself identifies."""
    of_key = _within(outer, Purpose.FREE)
    return (
        of_key,
        _within(outer, purpose_of(key, of_people=of_people)),
        bool(find_in_field(of_key, key)),
    )


def _within(outer: Purpose, inner: Purpose) -> Purpose:
    return outer if outer is Purpose.CREDIT else inner


def in_lines(lines: Iterable[str], purpose: Purpose, part: str | None = None) -> Iterator[Passage]:
    return (Passage(Place(line=n, part=part), purpose, line) for n, line in enumerate(lines, 1))


# Choosing how a file is read.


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
IMAGING = (".nii", ".nii.gz", ".gii", ".mgz", ".mgh", ".bval", ".bvec")
_BINARY = (b"%PDF", b"{\\rtf", b"%!PS", b"\xff\xd8\xff")  # these need not start with a NUL
_SNIFF_BYTES = 4096

_worth_splitting = lru_cache(maxsize=32)(may_identify)  # a study repeats its channels table


def in_scope(file: File) -> bool:
    """Stimuli show other people on purpose, and code names its authors."""
    return not file.path.startswith(("stimuli/", "code/"))


def is_searched(file: FileFacts) -> bool:
    return in_scope(file.file) or file.dataset.settings.everywhere


@fact
def recording_in(file: FileFacts) -> RecordingFacts | None:
    """The file as a recording, also where no other rule takes it for one."""
    if isinstance(file, RecordingFacts) or file.in_bids:
        return None
    # By suffix too: a FIF file of averages is no recording, but has the same header.
    if not (file.file.name.lower().endswith(suffixes()) or is_recording(file.location)):
        return None
    return None if _holds_no_text(file) else RecordingFacts(file.file, file.dataset)


def as_recording(file: FileFacts) -> RecordingFacts | None:
    return file if isinstance(file, RecordingFacts) else recording_in(file)


def passages(file: FileFacts, known: Known) -> Iterator[Passage]:
    """A file's text but for its annotations, as far as it may hold a cue or a `known` value.

    Where the rest cannot be searched, this ends in a `ReadError`.
    """
    recording = as_recording(file)
    name = file.file.name.lower()
    unread = file.file.path in file.dataset.tree.unsupported  # it may be text all the same
    if recording and not _has_text_header(recording) and not unread:
        yield from _in_header(recording)
    elif not _holds_no_text(file):
        if not (file.in_bids and name.endswith((".json", ".tsv"))):
            _require_searchable(file)
        if name.endswith((".docx", ".xlsx", ".xlsm")):
            yield from _in_office(file, known)
        else:
            yield from _in_text(file, known)


def annotations(file: FileFacts) -> Iterator[Passage]:
    """A recording's annotations, unless they are in a text file, which is searched as such."""
    recording = as_recording(file)
    if recording and not _has_text_header(recording):
        for event in recording.content.events:
            if event.origin is Origin.ANNOTATION:  # NWB's intervals are among its fields
                yield Passage(Place(onset=event.onset), Purpose.FREE, event.label)


def _has_text_header(recording: RecordingFacts) -> bool:
    named = any(format.text_header for format in formats_for_name(recording.file.name))
    return named and recording.format.text_header  # formats may share a suffix


def _in_header(recording: RecordingFacts) -> Iterator[Passage]:
    if isinstance(opened := recording.opened, ReadError):
        raise ReadError(opened.flaw, opened.reason)
    texts = opened.header.texts
    animal = any(each.place == _SPECIES and _ANIMAL.match(each.text) for each in texts)
    for each in texts:
        if animal and each.place.startswith("/general/subject/") and each.meaning in _PERSONAL:
            continue
        yield Passage(
            Place(_WORDED.get(each.place, each.place)), purpose_in_header(each), each.text
        )


def purpose_in_header(field: TextField) -> Purpose:
    if _CREDITING_FIELD.match(field.place):
        return Purpose.CREDIT
    if field.meaning is Meaning.PATIENT:
        named = purpose_of(field.place)  # a vendor's "SubjectPhone"
        return named if named in (Purpose.PHONE, Purpose.ADDRESS) else Purpose.PERSON
    return _PURPOSES[field.meaning]


def _holds_no_text(file: FileFacts) -> bool:
    """Samples, images of the brain, and the parts of a recording that is searched as a whole."""
    own, tree = file.file, file.dataset.tree
    name = own.name.lower()
    if name.endswith((".json", ".tsv")):
        return False
    of_samples = any(f"{suffix}/" in own.path for suffix in SAMPLE_FOLDERS)
    if file.in_bids and (name.endswith((*IMAGING, ".tsv.gz")) or of_samples):
        return True
    if (suffix := "." + name.rpartition(".")[2]) in sample_headers():
        headers = [each.suffixes[0] for each in all_formats() if suffix in each.sample_suffixes]
        return any(own.sibling(s) in tree.files for each in headers for s in (each, each.upper()))
    split = any(format.parts for format in formats_for_name(name))
    return (split and own in tree.parts(own)[1:]) or name.endswith(event_file_suffixes())


def _require_searchable(file: FileFacts) -> None:
    try:
        if absent := absent_reason(file.location):
            raise ReadError(Flaw.CONTENT_ABSENT, absent)
        if not file.location.is_file():  # opening a pipe would hang
            raise ReadError(Flaw.UNREADABLE, say("this is not a regular file"))
        size = file.location.stat().st_size
        with file.location.open("rb") as stream:
            head = stream.read(_SNIFF_BYTES)
    except OSError as error:
        raise ReadError.from_os(error) from error
    if not file.file.name.lower().endswith((".docx", ".xlsx", ".xlsm")) and _is_binary(head):
        raise ReadError(Flaw.UNSUPPORTED, say("it is neither text nor a recording of a known kind"))
    if not head:
        raise ReadError(Flaw.EMPTY, say("the file is empty"))
    if size > (most := file.limits["searched-text-mib"]) * 2**20:
        raise ReadError(Flaw.TOO_LARGE, say("it is over {most:g} MiB", most=most))


def _is_binary(head: bytes) -> bool:
    text = head.decode(detect(head), errors="replace")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19]", text.rstrip("\0")))
    # Text has a stray one at times: BrainVision writes a comma as \x01. Noise has one in twelve.
    return head.startswith(_BINARY) or 50 * controls > len(text)


def _in_office(file: FileFacts, known: Known) -> Iterator[Passage]:
    from bcidata.dataset.office import read_office

    office = read_office(file.location, file.limits["searched-text-mib"] * 2**20)
    for part, rows in office.tables.items():
        yield from in_rows(rows, known, part=part)
    for part, text in office.prose.items():
        yield from in_lines(text.split("\n"), _purpose(file.file), part)
    if office.embeds:
        raise ReadError(Flaw.UNSUPPORTED, say("it holds pictures or other files beside its text"))


def _in_text(file: FileFacts, known: Known) -> Iterator[Passage]:
    own, name = file.file, file.file.name.lower()
    if name.endswith(".json"):
        document = file.dataset.attempt(own, parse_json)
        if not isinstance(document, ReadError):  # broken JSON is still text
            data = document.data
            yield from _in_description(data) if own.name == DESCRIPTION else in_json(data, known)
            return
    content = file.dataset.attempt(own, parse_text)
    if isinstance(content, ReadError):
        raise ReadError(content.flaw, content.reason)
    text = content.text
    if name.endswith((".tsv", ".csv")) or (name.endswith(".txt") and has_keys(text)):
        of_people = is_of_people(file)
        if known or of_people or has_keys(text, titled=of_people is None) or _worth_splitting(text):
            in_years = of_people is False or ages_in_years(file)
            yield from in_rows(split_rows(text), known, of_people=of_people, in_years=in_years)
    elif known or may_identify(text):
        yield from in_lines(text.split("\n"), _purpose(own))


def _in_description(description: object) -> Iterator[Passage]:
    """It is about the authors, so only a key or a cue can tie a value to a participant."""
    for name, value in leaves(description):
        yield Passage(Place(name), Purpose.CREDIT, f"{name}: {value}")


def _purpose(file: File) -> Purpose:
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
