"""The text that a file of any kind holds, and what of the file is beyond a search."""

import re
from collections.abc import Iterator
from functools import lru_cache

from bcidata.dataset.documents import leaves, lookup, parse_json
from bcidata.dataset.files import File
from bcidata.dataset.text import parse_text
from bcidata.dataset.tree import DESCRIPTION
from bcidata.decoding import detect
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import Unavailable, fact
from bcidata.facts.file import FileFacts
from bcidata.facts.passages import Passage, Place, has_keys, in_json, in_lines, in_rows, split_rows
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.identifiers import Known, Purpose, may_identify, purpose_of
from bcidata.recording.absence import absent_reason
from bcidata.recording.opening import EXTENSIONS
from bcidata.recording.parts import Meaning, Origin, TextField
from bcidata.wording import say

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
    name = file.file.name.lower()
    if isinstance(file, RecordingFacts) or file.in_bids or not name.endswith(EXTENSIONS):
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
    if recording and not name.endswith(".vhdr") and not unread:
        yield from _in_header(recording)
    elif not _holds_no_text(file):
        if not (file.in_bids and name.endswith((".json", ".tsv"))):
            _require_searchable(file)
        if name.endswith((".docx", ".xlsx", ".xlsm")):
            yield from _in_office(file, known)
        else:
            yield from _in_text(file, known)


def annotations(file: FileFacts) -> Iterator[Passage]:
    """BrainVision keeps these in a text file, which is searched as such."""
    recording = as_recording(file)
    if recording and not file.file.name.lower().endswith(".vhdr"):
        for event in recording.content.events:
            if event.origin is Origin.ANNOTATION:  # NWB's intervals are among its fields
                yield Passage(Place(onset=event.onset), Purpose.FREE, event.label)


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
    if file.in_bids and (name.endswith((*IMAGING, ".tsv.gz")) or ".mefd/" in own.path):
        return True
    if name.endswith((".eeg", ".dat", ".fdt")):
        headers = (".set", ".SET") if name.endswith(".fdt") else (".vhdr", ".VHDR")
        return any(own.sibling(header) in tree.files for header in headers)
    later_part = name.endswith(".bdf") and own in tree.parts(own)[1:]
    return later_part or name.endswith(("-eve.fif", "_eve.fif"))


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
