"""Find participants' identifiers in a file, and mask them in a report."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import NamedTuple

from bcidata.dataset.files import File
from bcidata.errors import ReadError
from bcidata.facts.base import NotChecked, Unavailable, fact, index_fact, shared_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.passages import Passage, Place
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.text import annotations, as_recording, passages
from bcidata.facts.tree_view import entities_agree
from bcidata.formats import is_recording, suffixes
from bcidata.measure.identifiers import (
    Hit,
    Identifier,
    Known,
    Purpose,
    day_in,
    find,
    find_in_field,
    find_in_path,
    replaced,
)
from bcidata.measure.identifiers.notes import find_in_note
from bcidata.recording.files import Files

# Searching.


# What programs write for "no date": day zero of Unix and of EDF, and MNE's stand-in.
NO_DATES = (date(1970, 1, 1), date(1985, 1, 1), date(2000, 1, 1))


@dataclass(frozen=True, slots=True)
class IdentifierMatch:
    kind: Identifier
    place: Place
    value: str = field(repr=False)  # for masking: it never goes into a message


class Search(NamedTuple):
    matches: list[IdentifierMatch]
    obstacle: ReadError | NotChecked | None = None  # why it did not cover the whole file


@fact
def search(file: FileFacts) -> Search:
    """Search a file's path, fields and annotations."""
    matches, obstacle = search_fields(file)
    known = known_to(file.dataset, matches)
    rest = [Passage(Place(), Purpose.PATH, file.file.path)]
    if obstacle is None:
        try:
            rest += annotations(file)
        except (ReadError, NotChecked) as error:
            file.files.note_error(error)
            obstacle = error.with_traceback(None)
    found = (each for each in _matches(rest, known) if not _names_stimulus(each, file, known))
    return Search([*matches, *found], obstacle)


def _names_stimulus(match: IdentifierMatch, file: FileFacts, known: list[Known]) -> bool:
    """A stimulus may be called after whom it shows. Its name is left to the review."""
    in_path = match.place == Place() and file.file.path.startswith("stimuli/")
    named = in_path and match.kind is Identifier.NAME
    return named and not any(each.find(match.value) for each in known)


@fact
def search_fields(file: FileFacts) -> Search:
    """Search all that can be read without going through a recording."""
    found = _search_fields(file, roster(file.dataset))
    if isinstance(file, RecordingFacts):
        _headers_seen(file.dataset)[file.file] = found.matches, file.files.copy()
    return found


def in_header(recording: File, dataset: DatasetFacts) -> list[IdentifierMatch]:
    """The identifiers in another recording's header or JSON sidecar, which is opened only once."""
    seen = _headers_seen(dataset)
    if recording not in seen:
        kind = FileFacts if recording.extension == ".json" else RecordingFacts
        facts = kind(recording, dataset.view(recording))
        seen[recording] = search_fields(facts).matches, facts.files.copy()
    matches, files = seen[recording]
    dataset.files.merge(files)
    return matches


@fact
def _headers_seen(dataset: DatasetFacts) -> dict[File, tuple[list[IdentifierMatch], Files]]:
    return {}


@shared_fact
def roster(dataset: DatasetFacts) -> Known:
    """The identifiers in the lab's roster and in `participants.tsv`, which may recur anywhere."""
    table = dataset.tree.files.get("participants.tsv")
    listed = dataset.settings.roster.values
    found = _search_fields(FileFacts(table, dataset), Known(())).matches if table else []
    return Known([*listed, *((each.kind, each.value) for each in found)])


@shared_fact
def _of_lab(dataset: DatasetFacts) -> Known:
    return Known(dataset.settings.roster.values)


def known_to(dataset: DatasetFacts, matches: list[IdentifierMatch]) -> list[Known]:
    """The values to look for in a file: the dataset's, and those of its own fields."""
    own = [Known((each.kind, each.value) for each in matches)] if matches else []
    return [known for known in (roster(dataset), *own) if known]


def _search_fields(file: FileFacts, listed: Known) -> Search:
    read: list[Passage] = []
    obstacle = None
    try:
        read.extend(passages(file, listed))
    except (ReadError, NotChecked) as error:
        file.files.note_error(error)
        obstacle = error.with_traceback(None)
    found = list(_matches(read, [listed] if listed else []))
    if file.dataset.settings.roster.values:  # it counts in a README too
        found += (
            _match(passage, hit)
            for passage in read
            if passage.purpose is Purpose.CREDIT and passage.place.field is None
            for hit in _of_lab(file.dataset).find_in_credits(passage.text)
        )
    if found and as_recording(file):
        found = [each for each in found if not _is_no_birth_date(each, file)]
        own = Known((each.kind, each.value) for each in found)
        found += (
            _match(passage, hit)
            for passage in read
            if passage.purpose is not Purpose.CREDIT
            for hit in own.find(passage.text)
        )
    return Search(found, obstacle)


def _matches(read: Iterable[Passage], known: list[Known]) -> Iterator[IdentifierMatch]:
    for passage in read:
        hits = find_in_field(passage.purpose, passage.text)
        if known and passage.purpose is not Purpose.CREDIT:
            hits += (hit for each in known for hit in each.find(passage.text))
        for hit in hits:
            yield _match(passage, hit)


def _match(passage: Passage, hit: Hit) -> IdentifierMatch:
    return IdentifierMatch(hit.kind, passage.place, passage.text[hit.start : hit.end])


def _is_no_birth_date(match: IdentifierMatch, file: FileFacts) -> bool:
    """Whether the recording's own date shows a birth date to be a placeholder, or shifted."""
    born = day_in(match.value) if match.kind is Identifier.BIRTH_DATE else None
    if born is None or (start := start_of(file)) is None:
        return False
    day, true = start.date(), looks_true(start.date(), file)
    # Dates that were cut down to their years give an age and no more.
    if _is_new_year(born) and (_is_new_year(day) or (true and born > day)):
        return True
    # Tools that move a recording into the distant past move the birth date with it.
    return born.year <= file.limits["shifted-date-year"] and not true


def _is_new_year(day: date) -> bool:
    return (day.month, day.day) == (1, 1)


def start_of(file: FileFacts) -> datetime | None:
    """When a recording began, if the file is one that opens and says so."""
    recording = as_recording(file)
    try:
        return recording.header.start if recording else None
    except Unavailable:
        return None


def looks_true(day: date, file: FileFacts) -> bool:
    """Whether a recording's date is neither a stand-in nor shifted as BIDS advises."""
    return day.year > file.limits["shifted-date-year"] and day not in NO_DATES


def is_year_only(start: datetime) -> bool:
    """Whether a time is the first moment of its year, as when all the rest was removed."""
    return _is_new_year(start) and start.time() == time()


# Masking.


MASK = "***"
_MAY_BE_PERSONAL = re.compile(r"[^\W\d_]{3}|\d{6}|[^\x00-\x7f]")  # as a subject's label
_FILE_NAME = re.compile(r"sub-|^\S*(?:/|\.[a-z]\w{0,4}$)")
_SUBJECT = re.compile(r"sub-[^\W_]+")


@fact
def masker(file: FileFacts) -> Callable[[str], str]:
    """Replace each identifying value in a path, channel name or message value by `MASK`.

    It never raises `Unavailable`. `file` may be a folder, "." or a file that does not exist.
    """
    dataset = file.dataset
    listed = file.file.outside or file.file.path in dataset.tree.files
    own = search_fields(file).matches if listed else []
    described = (each for other in _related(file) for each in in_header(other, dataset))
    known = known_to(dataset, [*own, *described])
    known.append(_in_recording_paths(dataset))
    if file.file.path.startswith("sourcedata"):
        known.append(_in_source_paths(dataset))

    def hits(text: str) -> list[Hit]:
        found = find(text) + (find_in_path(text) if "/" in text else [])
        found += _in_label(text)
        return found + [hit for each in known for hit in each.find(text)]

    def numbered(subject: re.Match[str]) -> str:
        """Subjects stay apart, by their place among the sorted folders."""
        place = _subjects(dataset).get(subject[0])
        return f"sub-{MASK}{place}" if place and hits(subject[0]) else subject[0]

    def mask(text: str) -> str:
        if not hits(text):
            return text
        text = _SUBJECT.sub(numbered, text)
        return replaced(text, hits(text), MASK)

    return mask


def _in_label(text: str) -> list[Hit]:
    """A message may quote a note. Its dates stay: most are values that a rule is about."""
    if _FILE_NAME.search(text):
        return []
    return [hit for hit in find_in_note(text) if hit.kind is not Identifier.DATE]


def masker_at(file: File, dataset: DatasetFacts) -> Callable[[str], str]:
    """`masker`, for a command that has no facts of its own about the file."""
    recorded = file in _recordings_by_folder(dataset).get(file.folder, ())
    return masker((RecordingFacts if recorded else FileFacts)(file, dataset))


def _related(file: FileFacts) -> list[File]:
    """The recordings that a file describes, and their JSON sidecars: it may repeat their names."""
    recordings = _described_by(file)
    own = [file.file] if isinstance(file, RecordingFacts) else []
    applicable = file.dataset.tree.applicable
    sidecars = (each for of in recordings + own for each in applicable(of, of.suffix, ".json"))
    return [*recordings, *dict.fromkeys(sidecars)]


def _described_by(file: FileFacts) -> list[File]:
    """The recordings beside a sidecar, whose labels and channel names it may repeat."""
    own = file.file
    return [
        recording
        for recording in _recordings_by_folder(file.dataset).get(own.folder, ())
        if own.entities and recording != own and entities_agree(recording, own)
    ]


@index_fact
def _recordings_by_folder(dataset: DatasetFacts) -> dict[str, list[File]]:
    found: dict[str, list[File]] = {}
    for file in dataset.tree.recordings:
        found.setdefault(file.folder, []).append(file)
    return found


@fact
def _subjects(dataset: DatasetFacts) -> dict[str, int]:
    tops = {path.partition("/")[0] for path in dataset.tree.files}
    return {name: place for place, name in enumerate(sorted(filter(_SUBJECT.fullmatch, tops)), 1)}


@shared_fact
def _in_recording_paths(dataset: DatasetFacts) -> Known:
    """A name that only a header gives away also stands in the paths of the files beside it."""
    suspects: dict[str, File] = {}
    for file in dataset.tree.recordings:
        subject = file.entities.get("sub")
        if subject is None or _MAY_BE_PERSONAL.search(subject):
            suspects.setdefault(subject or file.path, file)
    return _in_own_path((file, in_header(file, dataset)) for file in suspects.values())


@shared_fact
def _in_source_paths(dataset: DatasetFacts) -> Known:
    return _in_own_path(
        (file, search_fields(FileFacts(file, dataset)).matches)
        for path, file in dataset.tree.files.items()
        if path.startswith("sourcedata/")
        and (path.lower().endswith(suffixes()) or is_recording(dataset.tree.location(file)))
    )


def _in_own_path(files: Iterable[tuple[File, list[IdentifierMatch]]]) -> Known:
    return Known(
        (each.kind, each.value)
        for file, matches in files
        for each in matches
        if Known([(each.kind, each.value)]).find(file.path)
    )
