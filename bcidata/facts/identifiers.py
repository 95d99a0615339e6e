"""Find participants' identifiers in a file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import NamedTuple

from bcidata.dataset.files import File
from bcidata.dataset.media import POSITION
from bcidata.errors import ReadError
from bcidata.facts.base import NotChecked, Unavailable, fact, shared_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.file_form import as_recording
from bcidata.facts.passages import Passage, Place
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.text import annotations, passages
from bcidata.measure.identifiers import (
    Hit,
    Identifier,
    Known,
    Purpose,
    day_in,
    find_in_field,
)
from bcidata.recording.files import Files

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
    if file.file.extension == ".json" and not isinstance(file, RecordingFacts):
        return _search_once(file.file, file.dataset)  # the masks of other files need it too
    found = _search_fields(file, roster(file.dataset))
    if isinstance(file, RecordingFacts):
        _searched(file.dataset)[file.file] = found, file.files.copy()
    return found


def in_header(recording: File, dataset: DatasetFacts) -> list[IdentifierMatch]:
    """The identifiers in another recording's header or JSON sidecar, which is opened only once."""
    return _search_once(recording, dataset).matches


def _search_once(file: File, dataset: DatasetFacts) -> Search:
    seen = _searched(dataset)
    if file not in seen:
        kind = FileFacts if file.extension == ".json" else RecordingFacts
        facts = kind(file, dataset.view(file))
        seen[file] = _search_fields(facts, roster(facts.dataset)), facts.files.copy()
    found, files = seen[file]
    dataset.files.merge(files)
    return found


@fact
def _searched(dataset: DatasetFacts) -> dict[File, tuple[Search, Files]]:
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
        if passage.place.field is POSITION:
            hits = [Hit(Identifier.ADDRESS, 0, len(passage.text))]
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
