"""Collect what awaits review in a dataset: withheld texts, unreviewed texts, and files."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from bcidata.curate.review.result import ReviewItem
from bcidata.curate.withheld import Action, WithheldTexts
from bcidata.dataset.approvals import TOKEN, Approvals, text_hash
from bcidata.dataset.checksums import sha256
from bcidata.dataset.files import File
from bcidata.dataset.tree import Dataset
from bcidata.errors import Flaw, ReadError
from bcidata.facts import text as reading
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.file_content import text_of
from bcidata.facts.file_form import Form, form_of
from bcidata.facts.free_text import free_texts
from bcidata.facts.identifiers import search
from bcidata.facts.passages import Place, split_rows
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.unreviewed import is_approved, unreviewed
from bcidata.formats import open_source
from bcidata.formats.streams import BLOCK_BYTES
from bcidata.measure.identifiers import find
from bcidata.measure.identifiers.notes import find_in_note
from bcidata.recording.recording import Source
from bcidata.settings.config import load_settings

_ID_LENGTH = 16
_OVERLAP = 16  # bytes, so that no token hides between two blocks
_NOT_THERE = (Flaw.CONTENT_ABSENT, Flaw.UNREADABLE)
_RECORDS = re.compile(r"(?:.*/)?provenance/")  # they name files as these once were called
# What names and personal numbers look like, where no search has found one.
_SIGNS = re.compile(r"[A-Z][a-z]+|[A-Z]{3,}|\d{4,}|[^\x00-\x7f]+")


@dataclass(slots=True)
class FoundText:
    text: str = field(repr=False)
    places: list[str] = field(default_factory=list)
    tokens: set[str] = field(default_factory=set)
    withheld_in: set[str] = field(default_factory=set)  # the files that hold its token
    standing_in: set[str] = field(default_factory=set)  # those that hold the text itself
    identifiers: set[str] = field(default_factory=set)


@dataclass(slots=True)
class FoundFile:
    sha256: str
    paths: list[str] = field(default_factory=list)  # all with this content


class Survey:
    """Reads the files at the paths `only`, or else all. Texts and files are listed by id."""

    def __init__(
        self, tree: Dataset, store: WithheldTexts, only: Iterable[str] | None = None
    ) -> None:
        self.tree, self._store = tree, store
        self.approvals = Approvals.read(tree.root)
        self.texts: dict[str, FoundText] = {}
        self.files: dict[str, FoundFile] = {}
        self.unread = [
            f"{path or '.'}: {ReadError.from_os(error).reason}"
            for path, error in tree.refused.items()
        ]
        self.unknown_tokens: set[str] = set()
        self.text_files: set[str] = set()
        mains = [each for each in tree.recordings if each.path not in tree.unsupported]
        self.recordings = {part.path: main for main in mains for part in tree.parts(main)}
        self._dataset = DatasetFacts(tree, load_settings(tree.root, "bids"))
        everything = {*tree.files.values(), *tree.outside, *mains}
        for path in sorted(each.path for each in everything) if only is None else only:
            is_main = self.recordings.get(path) == (file := File.at(path))
            self._read((RecordingFacts if is_main else FileFacts)(file, self._dataset))

    def open(self, recording: File) -> Source | None:
        """None for a recording whose samples are an empty placeholder."""
        try:
            return open_source(self._dataset.request(recording))
        except ReadError as error:
            if error.flaw is Flaw.EMPTY:
                return None
            raise

    def items(self) -> list[ReviewItem]:
        """The texts, the likeliest identifiers first, and then the files."""
        texts = sorted((self._item(*each) for each in self.texts.items()), key=_rank)
        files = (
            ReviewItem(id, "file", each.paths[0], len(each.paths), tuple(each.paths))
            for id, each in self.files.items()
        )
        return [*texts, *files]

    def _item(self, id: str, found: FoundText) -> ReviewItem:
        decision = self._store.decision(found.text)
        kind = "dropped" if decision and decision.action is Action.DROP else "withheld"
        named = self._store.named_as(found.text)
        return ReviewItem(
            id,
            "unreviewed" if found.standing_in else kind,
            found.text,
            len(found.places),
            tuple(dict.fromkeys(found.places)),
            tuple(sorted(found.identifiers.union(identifiers_in(found.text), named))),
            named=bool(named),
        )

    def _read(self, file: FileFacts) -> None:
        path = file.file.path
        matches, obstacle = search(file)
        named: dict[Place, list[tuple[str, str]]] = {}
        for match in matches:
            named.setdefault(match.place, []).append((match.kind.value, match.value))
        for each in unreviewed(file).texts:
            found = self._add(each.text, path, each.place)
            found.standing_in.add(path)
            found.identifiers.update(
                kind
                for kind, value in named.get(each.place, ())
                if value in each.text or each.text in value
            )
        with suppress(ReadError, Unavailable):  # the search met the same obstacle
            for place, text in self._texts_of(file):
                for token in TOKEN.findall(text):
                    self._add_token(token, path, place)
        if isinstance(obstacle, ReadError) and obstacle.flaw is not Flaw.EMPTY:
            self._add_file(file, obstacle)

    def _texts_of(self, file: FileFacts) -> Iterator[tuple[Place, str]]:
        """Wherever a token may stand, which is in credits and settings too."""
        if _RECORDS.match(path := file.file.path):
            return
        yield Place(), path
        form = form_of(file)
        if form is Form.TEXT:
            text = text_of(file)
            self.text_files.add(path)
            yield from _in_text(file.file, text) if TOKEN.search(text) else ()
        elif form is Form.SAMPLES:
            self.text_files.add(path)
            yield from _inside(file)
        elif form is Form.HEADER:
            self.recordings.setdefault(path, file.file)
            yield from (fields := _inside(file))
            # No reader gives every attribute and name that an anonymiser cleans.
            seen = {token for _, text in fields for token in TOKEN.findall(text)}
            yield from ((Place(), token) for token in _tokens_in(file.location) - seen)

    def _add(self, text: str, path: str, place: Place) -> FoundText:
        found = self.texts.setdefault(f"text-{text_hash(text)[:_ID_LENGTH]}", FoundText(text))
        # A withheld cell such as "yes" can be judged only by the heading of its column.
        name = place.field and TOKEN.sub(lambda m: self._store.original(m[0]) or m[0], place.field)
        found.places.append(_worded(path, place._replace(field=name)))
        return found

    def _add_token(self, token: str, path: str, place: Place) -> None:
        if (text := self._store.original(token)) is None:
            self.unknown_tokens.add(token)
        else:
            found = self._add(text, path, place)
            found.tokens.add(token)
            found.withheld_in.add(path)

    def _add_file(self, file: FileFacts, obstacle: ReadError) -> None:
        path = file.file.path
        if obstacle.flaw in _NOT_THERE or path in self.recordings or not file.location.is_file():
            self.unread.append(f"{path}: {obstacle.reason}")
        elif not is_approved(file):
            digest = sha256(file.location)
            id = f"file-{digest[:_ID_LENGTH]}"
            self.files.setdefault(id, FoundFile(digest)).paths.append(path)


def _inside(file: FileFacts) -> list[tuple[Place, str]]:
    return [(each.place, each.text) for each in free_texts(file) if each.place != Place()]


def _tokens_in(path: Path) -> set[str]:
    found: set[bytes] = set()
    if path.is_file():
        with path.open("rb") as file:
            window = b""
            while block := file.read(BLOCK_BYTES):
                window = window[-_OVERLAP:] + block
                found.update(re.findall(TOKEN.pattern.encode(), window))
    return {each.decode() for each in found}


def _in_text(file: File, text: str) -> Iterator[tuple[Place, str]]:
    if not reading.is_table(file, text):
        yield from ((Place(line=n), line) for n, line in enumerate(text.split("\n"), 1))
        return
    rows = split_rows(text)
    for line, cells in rows:
        headings = rows[0][1] if line > rows[0][0] else []
        for heading, cell in zip_longest(headings, cells, fillvalue=""):
            yield Place(heading or None, line), cell


def identifiers_in(text: str) -> tuple[str, ...]:
    return tuple(sorted({hit.kind.value for hit in (*find(text), *find_in_note(text))}))


def _rank(item: ReviewItem) -> tuple[bool, int, bool, int, str]:
    """A text that recurs is likely a class of events, and a rare one a note."""
    plain = not _SIGNS.search(item.text)
    return not item.named, -len(item.identifiers), plain, item.count, item.text


def _worded(path: str, place: Place) -> str:
    onset = None if place.onset is None else f"{place.onset:.10g} s"
    within = " ".join(filter(None, (place.part, place.field, onset)))
    return path + (f":{place.line}" if place.line else "") + (f" ({within})" if within else "")
