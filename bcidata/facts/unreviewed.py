"""Which text of a file is free text, and which of that is neither known nor approved.

Free text is whatever a person may have typed: labels in file names, header fields, annotations,
the headings and cells of tables, the keys and values of JSON, and prose. Credits, references,
settings and bcidata's own records are not.
"""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

from bcidata import resources
from bcidata.bids.schema import objects
from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.dataset.checksums import sha256
from bcidata.dataset.files import File
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.log import LOG
from bcidata.dataset.manifest import CHECKSUMS, MANIFEST
from bcidata.dataset.media import MEDIA
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import Flaw, ReadError
from bcidata.facts import text as reading
from bcidata.facts.base import NotChecked, fact, shared_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.text import Form, Place, Rows
from bcidata.measure.identifiers import day_in
from bcidata.measure.identifiers.dates import DATE
from bcidata.measure.vocabulary import is_known, unknown_spans

# The keys of a description whose values credit people and works.
CREDITS = frozenset(
    {"Authors", "ReferencesAndLinks", "HowToAcknowledge", "Funding", "EthicsApprovals", "License"}
    | {"DatasetDOI", "DatasetLinks", "SourceDatasets", "GeneratedBy", "BIDSVersion", "HEDVersion"}
)
_LANDMARKS = ("NAS", "LPA", "RPA")
_REFERENCES = frozenset({"TermURL", "CogAtlasID", "CogPOID"})  # in any JSON file
_NOT_FREE = re.compile(
    rf"(?:.*/)?(?:{LOG}|{MANIFEST}|{CHECKSUMS}|{APPROVALS}|provenance/versions/[^/]+\.json"
    r"|\.(?:bidsignore|bcidata\.toml|gitignore|gitattributes|gitkeep)"
    r"|(?i:licen[cs]e|copying|authors|citation)(?:\.(?:md|rst|txt|cff|bib))?)"
)
_CREDITING_FIELD = re.compile(r"/general/related_publications\b|/specifications")
_RELEASE = re.compile(r"^v?\d+(?:\.\d+)+\S* +\d{4}-\d\d-\d\d")  # as a line of CHANGES starts
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+(?:Z|[+-][\d:]+)?)?")
_UUID = re.compile(r"(?:urn:uuid:)?[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_EXTENSION = re.compile(r"(?<=.)\.[A-Za-z0-9]{1,5}(?:\.gz)?$")
_ENTITIES = re.compile(r"(?:[a-z]+-[^\W_]+_)*(?:[a-z]+-)?[^\W_]+")
_LONG_NUMBER = 10**6  # from here a whole number may be a date or a person's


class FreeText(NamedTuple):
    place: Place
    text: str
    prose: bool = False  # then only its doubtful spans count, and not the whole


class Unreviewed(NamedTuple):
    texts: list[FreeText]  # each is what a steward has to approve: of prose, one span
    complete: bool = True  # False where some of the file could not be read


# Known or approved.


@shared_fact
def approvals(dataset: DatasetFacts) -> Approvals:
    """The dataset's approvals. A damaged list approves nothing."""
    found = read_approvals(dataset)
    return Approvals() if isinstance(found, ReadError) else found


def read_approvals(dataset: DatasetFacts) -> Approvals | ReadError:
    file = dataset.tree.files.get(APPROVALS)
    return dataset.attempt(file, Approvals.parse) if file else Approvals()


@fact
def is_approved(file: FileFacts) -> bool:
    """Whether a person looked at the file as it is now, and approved all of it."""
    approved = approvals(file.dataset)
    try:
        return bool(approved.files) and approved.approves_file(sha256(file.location))
    except ReadError as error:
        file.files.note_error(error)
        return False


def needs_look(file: FileFacts) -> bool:
    """Whether it is a picture, sound, video or MRI that no one has approved."""
    return file.file.name.lower().endswith(MEDIA) and not is_approved(file)


@fact
def unreviewed(file: FileFacts) -> Unreviewed:
    """The free text of a file that is neither known nor approved, once for each place."""
    approved, limit = approvals(file.dataset), file.limits["shifted-date-year"]
    found, complete = [], True
    try:
        for each in free_texts(file):
            for text in doubtful(each.text, approved, limit, prose=each.prose):
                found.append(each._replace(text=text))
    except (ReadError, NotChecked) as error:
        file.files.note_error(error)
        complete = isinstance(error, ReadError) and error.flaw is Flaw.EMPTY
    if (found or not complete) and not reading.as_recording(file) and is_approved(file):
        return Unreviewed([each for each in found if each.place == Place()])  # a hash has no path
    return Unreviewed(found, complete)


def doubtful(text: str, approved: Approvals, shifted: float, *, prose: bool = False) -> list[str]:
    """What is left to approve of one text. Dates up to the year `shifted` are harmless."""
    spans = _unknown(text, shifted, prose)
    if spans is None or approved.approves(text):
        return []
    left = [span for span in spans if not approved.approves(span)]
    if prose:
        return left
    return [text.strip()] if left or not spans else []


@lru_cache(maxsize=1 << 14)
def _unknown(text: str, shifted: float, prose: bool) -> tuple[str, ...] | None:
    """The doubtful spans of a text, or None if it is known."""
    text = text.strip()
    if text in ("", "n/a", "X") or _UUID.fullmatch(text):
        return None

    def without_shifted(date: re.Match[str]) -> str:
        return " " if (day := day_in(date[0])) and day.year <= shifted else date[0]

    if re.search(r"1[89]\d\d", text):
        text = re.sub(DATE, without_shifted, _TIMESTAMP.sub(without_shifted, text))
    if not text.strip() or (not prose and (is_known(text) or is_standard_name(text))):
        return None
    spans = (text[start:end] for start, end in unknown_spans(text))
    return tuple(span for span in spans if not is_standard_name(span))


def is_standard_name(text: str) -> bool:
    """Whether BIDS or bcidata defines it: a key, a column, a suffix or one of a list of values."""
    return text.isascii() and text in _standard_names()


@cache
def _standard_names() -> frozenset[str]:
    kinds = ("metadata", "columns", "suffixes", "datatypes", "enums", "entities")
    nodes = [node for kind in kinds for node in objects(kind).values()]
    names = {str(node[key]) for node in nodes for key in ("name", "value") if key in node}
    own = [resources.load(f"{name}.schema.json") for name in ("dataset", "recording")]
    return frozenset(names.union(_LANDMARKS, _defined_in([*nodes, *own])))


def _defined_in(schema: Any) -> Iterator[str]:
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
        yield from (each for each in schema.get("enum", ()) if isinstance(each, str))
        schema = list(schema.values())
    for inner in schema if isinstance(schema, list) else ():
        yield from _defined_in(inner)


# What is free text.


def facts_of_files(dataset: DatasetFacts) -> Iterator[FileFacts]:
    """Every file in scope that the privacy rules see, hidden ones and `derivatives/` too."""
    tree = dataset.tree
    recordings = dict.fromkeys(tree.recordings)
    indexed = [file for file in (*recordings, *tree.files.values()) if tree.in_scope(file.path)]
    for file in dict.fromkeys([*indexed, *reading.only_searched(tree, indexed)]):
        yield (RecordingFacts if file in recordings else FileFacts)(file, dataset)


def holds_free_text(path: str) -> bool:
    """False for a licence, a list of authors, settings and bcidata's own records."""
    return not _NOT_FREE.fullmatch(path)


def free_texts(file: FileFacts) -> Iterator[FreeText]:
    """All of a file's free text. Where the rest cannot be read, this ends in an exception."""
    if not holds_free_text(file.file.path):
        return
    yield from (FreeText(Place(), label) for label in labels_in(file.file.path))
    match reading.form_of(file):
        case Form.HEADER:
            yield from _in_recording(file)
        case Form.MEDIA:
            yield from (FreeText(each.place, each.text) for each in reading.in_media(file))
        case Form.OFFICE:
            office = reading.office_of(file)
            for part, rows in office.tables.items():
                yield from _in_rows(rows, part=part)
            for part, text in office.prose.items():
                yield from _in_prose(text, part)
        case Form.SAMPLES:
            yield from _in_rows(reading.worded_rows(file), headed=False)
        case Form.TEXT:
            yield from _in_text(file)


def labels_in(path: str) -> list[str]:
    """What someone chose in a path: the labels of BIDS names, and other names whole."""
    labels = []
    for name in path.split("/"):
        stem = _EXTENSION.sub("", name)
        if _ENTITIES.fullmatch(stem) and all(map(_is_entity, re.findall("([a-z]+)-", stem))):
            labels += (part.rpartition("-")[2] for part in stem.split("_"))
        else:
            labels.append(stem)
    return list(dict.fromkeys(labels))


def _is_entity(key: str) -> bool:
    return key in ("sub", "ses", "task", "run", "acq") or is_standard_name(key)


def _in_recording(file: FileFacts) -> Iterator[FreeText]:
    for each in reading.in_header(file):
        if not _CREDITING_FIELD.match(each.place.field or ""):
            yield FreeText(each.place, each.text)
    if recording := reading.as_recording(file):
        names = (channel.name for channel in recording.header.channels)
        yield from (FreeText(Place(reading.CHANNEL_NAME), name) for name in names)
    yield from (FreeText(each.place, each.text) for each in reading.annotations(file))


def _in_text(file: FileFacts) -> Iterator[FreeText]:
    own, text = file.file, reading.text_of(file)
    if own.name.lower().endswith(".json"):
        document = file.dataset.attempt(own, parse_json)
        if not isinstance(document, ReadError):
            credits = CREDITS if own.name == DESCRIPTION else ()
            yield from _in_json({k: v for k, v in document.data.items() if k not in credits})
            return
    if reading.is_table(own, text):
        of_people = bool(reading.is_of_people(file))
        yield from _in_rows(
            reading.split_rows(text), headed=not own.headerless, of_people=of_people
        )
    elif text.lstrip().startswith(("Brain Vision", "BrainVision")):
        yield from _in_settings(text)
    elif _is_changelog(own):
        yield from _in_prose("\n".join(_RELEASE.sub("", line) for line in text.split("\n")))
    else:
        yield from _in_prose(text)


def _is_changelog(file: File) -> bool:
    return file.name.upper().startswith(("CHANGES", "CHANGELOG"))


def _in_prose(text: str, part: str | None = None) -> Iterator[FreeText]:
    for number, line in enumerate(text.split("\n"), 1):
        yield FreeText(Place(line=number, part=part), line, prose=True)


def _in_settings(text: str) -> Iterator[FreeText]:
    """Lines of `key=value,value`, between comments."""
    for number, line in enumerate(text.split("\n"), 1):
        place, setting = Place(line=number), re.fullmatch(r"(\w+)=(.*)", line)
        if setting is None:
            yield FreeText(place, line, prose=True)
        elif setting[1] in ("DataFile", "MarkerFile"):
            yield from (FreeText(place, label) for label in labels_in(setting[2].strip()))
        elif re.fullmatch(r"(?:Mk|Ch)\d+", setting[1]):  # two texts, then numbers and a unit
            cells = setting[2].split(",")
            worded = [*cells[:2], *(cell for cell in cells[2:] if re.search(r"[^\d.eE+-]", cell))]
            yield from (FreeText(place, cell.replace("\\1", ",")) for cell in worded)
        else:
            yield FreeText(place, line, prose=True)


def _in_rows(
    rows: Rows, *, headed: bool = True, of_people: bool = False, part: str | None = None
) -> Iterator[FreeText]:
    header, body = (rows[0][1], rows[1:]) if rows and headed else ([], rows)
    for index, heading in enumerate(header, 1):
        yield FreeText(Place(str(index), rows[0][0], part=part), heading)
    for index, cells in enumerate(zip_longest(*(row for _, row in body), fillvalue="")):
        key = header[index].strip() if index < len(header) else ""
        values = set(cells) - {"", "n/a"}
        if not of_people and reading.are_quantities(key, values):
            continue
        if key == "acq_time":  # `privacy.recording-date` is about these
            values = {value for value in values if not _TIMESTAMP.fullmatch(value)}
        column = key if key and _is_plain(key) else str(index + 1)
        for (line, _), cell in zip(body, cells, strict=True):
            if cell in values:
                for text in _labels_or_whole(cell):
                    yield FreeText(Place(column, line, part=part), text)


def _in_json(value: Any, name: str = "") -> Iterator[FreeText]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield FreeText(Place(name or "{}"), key)
            shown = key if _is_plain(key) else "*"
            if key not in _REFERENCES:
                yield from _in_json(inner, f"{name}.{shown}" if name else shown)
    elif isinstance(value, list):
        for inner in value:
            yield from _in_json(inner, name)
    elif isinstance(value, str):
        yield from (FreeText(Place(name), text) for text in _labels_or_whole(value))
    elif isinstance(value, int) and value >= _LONG_NUMBER and not is_standard_name(name):
        yield FreeText(Place(name), str(value))


def _labels_or_whole(text: str) -> list[str]:
    """A cell or value that points to a BIDS file has the labels of that file's name."""
    if "sub-" in text and re.fullmatch(r"(?:bids::)?[\w/.+-]+", text):
        return labels_in(text.removeprefix("bids::"))
    return [text]


@lru_cache(maxsize=1 << 12)
def _is_plain(key: str) -> bool:
    """Whether a key may be shown as a place: an unknown one is itself unreviewed text."""
    return is_known(key) or is_standard_name(key)
