"""Mask in a report whatever the privacy rules name as an identifier."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache

from bcidata.dataset.files import File
from bcidata.facts.base import Unavailable, fact, shared_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.file_form import as_recording
from bcidata.facts.free_text import labels_in
from bcidata.facts.identifiers import (
    IdentifierMatch,
    in_header,
    known_to,
    looks_true,
    search,
    search_fields,
)
from bcidata.facts.notes import in_notes
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.related import recordings_by_folder, related_files
from bcidata.facts.unreviewed import approvals, doubtful
from bcidata.formats import is_recording, suffixes
from bcidata.measure.identifiers import (
    Hit,
    Identifier,
    Known,
    find,
    find_in_path,
    replaced,
)
from bcidata.measure.identifiers.notes import day_of, find_in_note
from bcidata.measure.vocabulary import is_known
from bcidata.messages import Text
from bcidata.report.finding import Finding

MASK = "***"
_MAY_BE_PERSONAL = re.compile(r"[^\W\d_]{3}|\d{6}|[^\x00-\x7f]")  # as a subject's label
_FILE_NAME = re.compile(r"sub-|^\S*(?:/|\.[a-z]\w{0,4}$)")
_BIDS_PATH = re.compile(r"\S*sub-[^\W_]+[_/]\S*")
_QUOTED = re.compile(r'"(.+?)"(?=, "| \(\+\d+\)$| →|$)')  # by `excerpt`, maybe in a `listing`
_LISTED = re.compile(r"(?:^|(?<=, )|(?<= → ))(.+?)(?=, | → | \(\+\d+\)$|$)")
_SUBJECT = re.compile(r"sub-[^\W_]+")


@fact
def masker(file: FileFacts) -> Callable[[str], str]:
    """Replace each identifying value in a path, channel name or message value by `MASK`.

    It never raises `Unavailable`. `file` may be a folder, "." or a file that does not exist.
    """
    dataset = file.dataset
    listed = file.file.outside or file.file.path in dataset.tree.files
    own = search_fields(file).matches if listed else []
    described = (each for other in related_files(file) for each in in_header(other, dataset))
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

    @cache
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


def quotation_masker(file: FileFacts) -> Callable[[str], str]:
    """`masker` for a message, which may quote a note of the file, or a part of one."""
    mask = masker(file)

    @cache
    def masked(text: str) -> str:
        if not _is_open(text):
            return mask(text)
        # To read a recording's annotations takes long, so there must be a reason.
        unread = as_recording(file) and not (find_in_note(text) or _as_labels(text, file))
        return _without(text, [] if unread else _finder(file)(text), mask)

    return masked


def label_masker(file: FileFacts) -> Callable[[str], str]:
    """`masker` for what may quote the labels of any file, each of which is taken for a note."""
    mask = masker(file) if as_recording(file) else quotation_masker(file)
    dataset = file.dataset

    @cache
    def masked(text: str) -> str:
        if not _is_open(text):
            return mask(text)
        hits = _as_labels(text, file)
        if not (as_recording(file) or related_files(file)):  # it speaks for all recordings
            hits += _in_all_headers(dataset).find(text)
        return _without(text, hits, mask)

    return masked


def _is_open(text: str) -> bool:
    """Whether a text could hold a note: it is no BIDS path, number or known word."""
    return not (_BIDS_PATH.fullmatch(text) and text[0] != '"') and (
        text[:1] == '"' or not is_known(text)
    )


def _without(text: str, hits: list[Hit], mask: Callable[[str], str]) -> str:
    """Mask with both. Either may take away a cue that the other needs, so both see the original."""
    if not hits:
        return mask(text)
    values = {text[hit.start : hit.end] for hit in hits}
    if (masked := mask(text)) == text:
        return replaced(text, hits, MASK)
    if all(value in masked for value in values):
        return re.sub("|".join(map(re.escape, sorted(values, key=len, reverse=True))), MASK, masked)
    # They overlap: keep only the words that both would keep.
    kept = set(re.findall(r"[^\W_]+", replaced(text, hits, MASK)))
    return re.sub(r"[^\W_]+", lambda word: word[0] if word[0] in kept else MASK, masked)


def _as_labels(text: str, file: FileFacts) -> list[Hit]:
    """Search each label by itself, as the privacy rules do: quotes and commas change the sense."""
    parts = list(_QUOTED.finditer(text)) or list(_LISTED.finditer(text))
    found: list[Hit] = []
    for start, label in dict.fromkeys([(0, text), *((m.start(1), m[1]) for m in parts)]):
        found += (hit.shifted(start) for hit in find(label))
        hits = [hit for hit in find_in_note(label) if not _is_shifted(hit, label, file)]
        if hits and not approvals(file.dataset).approves(label.strip('"')):
            found += (hit.shifted(start) for hit in hits)
    return found


def _is_shifted(hit: Hit, text: str, file: FileFacts) -> bool:
    day = day_of(text[hit.start : hit.end]) if hit.kind is Identifier.DATE else None
    return day is not None and not looks_true(day, file)


def _named_in(file: FileFacts) -> list[IdentifierMatch]:
    """All that the privacy rules name in a file, and in a recording's table of events."""
    own, tree = file.file, file.dataset.tree
    if not (own.outside or own.path in tree.files):
        return []
    tables = tree.applicable(own, "events", ".tsv") if isinstance(file, RecordingFacts) else ()
    found: list[IdentifierMatch] = []
    for each in (file, *(FileFacts(table, file.dataset) for table in tables)):
        with suppress(Unavailable):
            found += search(each).matches
            found += in_notes(each)
    return found


@fact
def _finder(file: FileFacts) -> Callable[[str], list[Hit]]:
    """Find the values in any spelling, and as they stand: `Known` leaves out dates and beds."""
    matches = _named_in(file)
    known = Known((each.kind, each.value) for each in matches)
    kinds = {each.value.strip(): each.kind for each in matches if each.value.strip()}

    def hits(text: str) -> list[Hit]:
        found = known.find(text)
        for value in (value for value in kinds if value.lower() in text.lower()):
            spelt = re.escape(value)
            short = value.isdigit() and len(value) < 4  # an age may as well be a line's number
            pattern = f'(?<="){spelt}(?=")' if short else rf"(?ai)(?<![a-z\d]){spelt}(?![a-z\d])"
            found += (Hit(kinds[value], *match.span()) for match in re.finditer(pattern, text))
        return found

    return hits


@shared_fact
def _in_all_headers(dataset: DatasetFacts) -> Known:
    found = (each for file in dataset.tree.recordings for each in in_header(file, dataset))
    return Known((each.kind, each.value) for each in found)


def shows_unreviewed(finding: Finding, dataset: DatasetFacts) -> bool:
    """Whether a finding's path, channel or quotations hold text that no one has approved."""
    texts = [*labels_in(finding.path), finding.channel or "", *_quotations(finding.message)]
    approved, shifted = approvals(dataset), dataset.limits["shifted-date-year"]
    return any(doubtful(text.replace(MASK, " "), approved, shifted) for text in texts)


def _quotations(message: str) -> Iterator[str]:
    for value in message.values.values() if isinstance(message, Text) else ():
        if isinstance(value, Text):
            yield from _quotations(value)
        elif isinstance(value, str):
            yield from _QUOTED.findall(value)


def masker_at(file: File, dataset: DatasetFacts) -> Callable[[str], str]:
    """`masker`, for a command that has no facts of its own about the file."""
    beside = recordings_by_folder(dataset).get(file.folder)
    recorded = beside and file in beside.agreeing(file.entities)
    return masker((RecordingFacts if recorded else FileFacts)(file, dataset))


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
