"""Choose how a file of any kind is read, and extract its text for the privacy rules."""

import gzip
import os
import re
import zlib
from collections.abc import Collection, Iterator
from enum import Enum, auto
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING

from bcidata.charset import detect
from bcidata.dataset.checksums import content_size
from bcidata.dataset.files import File
from bcidata.dataset.json_files import leaves, lookup, parse_json
from bcidata.dataset.media import MEDIA, MediaHeader, read_header
from bcidata.dataset.text import parse_text
from bcidata.dataset.tree import DESCRIPTION, Dataset
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import Unavailable, fact
from bcidata.facts.file import FileFacts
from bcidata.facts.passages import (
    Passage,
    Place,
    Rows,
    has_keys,
    in_json,
    in_lines,
    in_rows,
    split_rows,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.sample_columns import Column, RowSample, column_names
from bcidata.formats import (
    all_formats,
    event_file_suffixes,
    formats_for_name,
    is_recording,
    sample_headers,
    split_parts,
    suffixes,
)
from bcidata.formats.unsupported import SAMPLE_FOLDERS
from bcidata.measure.identifiers import (
    Known,
    Purpose,
    may_identify,
    purpose_of,
)
from bcidata.messages import say
from bcidata.recording.files import absent_reason
from bcidata.recording.types import Meaning, Origin, TextField

if TYPE_CHECKING:
    from bcidata.dataset.office import Office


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
_OFFICE = (".docx", ".xlsx", ".xlsm")
_PACKED = (".tsv.gz", ".csv.gz", ".txt.gz", ".json.gz")
_OF_SAMPLE_FOLDER = (".tmet", ".tidx", ".tdat", ".ridx", ".rdat")
_WITH_COMPANIONS = (".21e", ".pnt", ".log", ".nev")
_BLOCK_BYTES = 1 << 20
_BINARY = (b"%PDF", b"{\\rtf", b"%!PS", b"\xff\xd8\xff")  # these need not start with a NUL
_SNIFF_BYTES = 4096

_worth_splitting = lru_cache(maxsize=32)(may_identify)  # a study repeats its channels table


class Form(Enum):
    """How a file's text is got at."""

    NONE = auto()  # it has none, or another file's reader gives it
    HEADER = auto()  # a recording
    MEDIA = auto()
    OFFICE = auto()
    SAMPLES = auto()  # a compressed table without headings
    TEXT = auto()


def in_scope(file: File) -> bool:
    """Whether the names in a file are likely to be participants': code names its authors."""
    return not file.path.startswith(("stimuli/", "code/"))


@fact
def recording_in(file: FileFacts) -> RecordingFacts | None:
    """The file as a recording, also where no other rule takes it for one."""
    name = file.file.name.lower()
    if isinstance(file, RecordingFacts) or (file.in_bids and name.endswith((".json", ".tsv"))):
        return None
    # By suffix too: a FIF file of averages is no recording, but has the same header.
    if not (name.endswith(suffixes()) or is_recording(file.location)):
        return None
    return None if _holds_no_text(file) else RecordingFacts(file.file, file.dataset)


def as_recording(file: FileFacts) -> RecordingFacts | None:
    return file if isinstance(file, RecordingFacts) else recording_in(file)


@fact
def form_of(file: FileFacts) -> Form:
    recording = as_recording(file)
    name = file.file.name.lower()
    unread = file.file.path in file.dataset.tree.unsupported  # it may be text all the same
    if recording and not _has_text_header(recording) and not unread:
        return Form.HEADER
    if _holds_no_text(file):
        return Form.NONE
    if name.endswith(MEDIA):
        return Form.MEDIA
    if name.endswith(_OFFICE):
        return Form.OFFICE
    samples = name.endswith(".tsv.gz") and File.at(file.file.path[:-3]).headerless
    return Form.SAMPLES if samples else Form.TEXT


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
            if not _media_header(file).read:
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
    if recording and not _has_text_header(recording):
        for event in recording.content.events:
            if event.origin is Origin.ANNOTATION:  # NWB's intervals are among its fields
                yield Passage(Place(onset=event.onset), Purpose.FREE, event.label)


def _has_text_header(recording: RecordingFacts) -> bool:
    named = any(format.text_header for format in formats_for_name(recording.file.name))
    return named and recording.format.text_header  # formats may share a suffix


@fact
def _media_header(file: FileFacts) -> MediaHeader:
    _head_of(file)
    return read_header(file.location, file.file.name.lower())


def in_media(file: FileFacts) -> Iterator[Passage]:
    for each in _media_header(file).texts:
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


def _holds_no_text(file: FileFacts) -> bool:
    """Samples, and the parts of a recording that is searched as a whole."""
    own = file.file
    name = own.name.lower()
    if name.endswith((".json", ".tsv")):
        return False
    if any(f"{suffix}/" in own.path.lower() for suffix in SAMPLE_FOLDERS):
        return name.endswith(_OF_SAMPLE_FOLDER) and _in_folder_recording(file)
    if (suffix := "." + name.rpartition(".")[2]) in sample_headers():
        headers = [each.suffixes[0] for each in all_formats() if suffix in each.sample_suffixes]
        return any(_has_sibling(file, s) for each in headers for s in (each, each.upper()))
    if name.endswith(_WITH_COMPANIONS):
        return _is_companion(file)
    if any(format.parts for format in formats_for_name(name)):
        if own.outside:  # the index does not have its parts
            return file.location in split_parts(file.location)[1:]
        if own in file.dataset.tree.parts(own)[1:]:
            return True
    return name.endswith(event_file_suffixes())


def _has_sibling(file: FileFacts, suffix: str) -> bool:
    path, tree = file.file.sibling(suffix), file.dataset.tree
    return os.path.lexists(tree.locate(path)) if file.file.outside else path in tree.files


def _is_companion(file: FileFacts) -> bool:
    """Whether the reader of a recording beside it opens this file too."""
    endings = (s for each in all_formats() if each.parts for s in each.suffixes)
    for suffix in (s for each in endings for s in (each, each.upper())):
        if _has_sibling(file, suffix):
            opened = RecordingFacts(File.at(file.file.sibling(suffix)), file.dataset).opened
            if not isinstance(opened, ReadError) and file.location in opened.header.files:
                return True
    return False


def _in_folder_recording(file: FileFacts) -> bool:
    """Whether it lies in a folder that is searched as one recording, or in a BIDS one's place."""
    folder = _sample_folder(file.file.path)
    return file.in_bids or bool(folder and is_recording(file.dataset.tree.locate(folder)))


def only_searched(tree: Dataset, indexed: Collection[File]) -> list[File]:
    """What only the privacy rules see: files outside the index, and folders of source samples."""
    paths = dict.fromkeys(_sample_folder(file.path) for file in (*indexed, *tree.outside))
    folders = (File.at(path) for path in paths if path)
    unseen = (each for each in folders if each not in indexed and is_recording(tree.location(each)))
    return [*tree.outside, *unseen]


def _sample_folder(path: str) -> str | None:
    """The folder above a file that has the name of a recording, such as `night.mefd`."""
    ends = (at + len(s) for s in SAMPLE_FOLDERS if (at := path.lower().find(f"{s}/")) >= 0)
    return next((path[:end] for end in ends), None)


def _head_of(file: FileFacts) -> bytes:
    """The first bytes of a file that is there and not empty."""
    try:
        if absent := absent_reason(file.location):
            raise ReadError(Flaw.CONTENT_ABSENT, absent)
        if not file.location.is_file():  # opening a pipe would hang
            raise ReadError(Flaw.UNREADABLE, say("this is not a regular file"))
        with file.location.open("rb") as stream:
            head = stream.read(_SNIFF_BYTES)
    except OSError as error:
        raise ReadError.from_os(error) from error
    if not head:
        raise ReadError(Flaw.EMPTY, say("the file is empty"))
    return head


def _require_text(head: bytes) -> None:
    if _is_binary(head):
        raise ReadError(Flaw.UNSUPPORTED, say("it is neither text nor a recording of a known kind"))


def _require_small(size: int, file: FileFacts) -> None:
    if size > (most := file.limits["searched-text-mib"]) * 2**20:
        raise ReadError(Flaw.TOO_LARGE, say("it is over {most:g} MiB", most=most))


@fact
def _unpacked(file: FileFacts) -> str:
    content = bytearray()
    for block in _unpacked_blocks(file):
        content += block
        _require_small(len(content), file)
    _require_text(bytes(content[:_SNIFF_BYTES]))
    return parse_text(bytes(content)).text


def _unpacked_blocks(file: FileFacts) -> Iterator[bytes]:
    """Whole lines, as far as they are of a sensible length."""
    _head_of(file)
    try:
        with gzip.open(file.location) as stream:
            while block := stream.read(_BLOCK_BYTES):
                yield block + stream.readline(_BLOCK_BYTES)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        reason = say("it is neither text nor a recording of a known kind")
        raise ReadError(Flaw.UNSUPPORTED, reason) from error
    except OSError as error:
        raise ReadError.from_os(error) from error


def worded_rows(file: FileFacts) -> Rows:
    """The rows of a compressed table of samples that hold more than numbers, each once."""
    return _samples(file)[0]


def sample_columns(file: FileFacts) -> list[Column]:
    return _samples(file)[1]


def _in_columns(file: FileFacts, known: Known) -> Iterator[Passage]:
    for number, column in enumerate(sample_columns(file), 1):
        purpose, place = purpose_of(column.name), Place(column.name or str(number))
        if purpose in (Purpose.FREE, Purpose.AGE):
            cells = filter(known.find, column.long_numbers) if known else ()
            yield from (Passage(place, Purpose.FREE, cell) for cell in sorted(cells))
        else:
            yield from (Passage(place, purpose, cell) for cell in sorted(column.given))


@fact
def _samples(file: FileFacts) -> tuple[Rows, list[Column]]:
    file.require_full()
    sample = RowSample()
    lines: dict[bytes, int] = {}
    done = size = 0
    for block in _unpacked_blocks(file):
        sample.add(block)
        if _is_worded(block):
            for number, line in enumerate(block.split(b"\n"), done + 1):
                if line not in lines and _is_worded(line):
                    lines[line] = number
                    _require_small(size := size + len(line), file)
        done += block.count(b"\n")
    _require_text(b"\n".join(islice(lines, 100)))
    rows = [(n, parse_text(line.rstrip(b"\r")).text.split("\t")) for line, n in lines.items()]
    return rows, sample.columns(column_names(file))


def _is_worded(content: bytes) -> bool:
    return bool(content.replace(b"n/a", b"").translate(None, b"0123456789.eE+-\t\r\n "))


def text_of(file: FileFacts) -> str:
    name = file.file.name.lower()
    if name.endswith(_PACKED):
        return _unpacked(file)
    if not (file.in_bids and name.endswith((".json", ".tsv"))):
        _require_text(_head_of(file))
        _require_small(content_size(file.location), file)
    content = file.dataset.attempt(file.file, parse_text)
    if isinstance(content, ReadError):
        raise ReadError(content.flaw, content.reason)
    return content.text


def is_table(file: File, text: str) -> bool:
    name = file.name.lower().removesuffix(".gz")
    return name.endswith((".tsv", ".csv")) or (name.endswith(".txt") and has_keys(text))


@fact
def office_of(file: FileFacts) -> "Office":
    from bcidata.dataset.office import read_office

    _head_of(file)
    _require_small(content_size(file.location), file)
    return read_office(file.location, file.limits["searched-text-mib"] * 2**20)


def _is_binary(head: bytes) -> bool:
    text = head.decode(detect(head), errors="replace")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19]", text.rstrip("\0")))
    # Text has a stray one at times: BrainVision writes a comma as \x01. Noise has one in twelve.
    return head.startswith(_BINARY) or 50 * controls > len(text)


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
