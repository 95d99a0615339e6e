"""Find the subjects of a source, and give each a label and a scrubber for the copy."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import PurePosixPath

from bcidata.curate.anonymize.decisions import as_decided, scrubber_with
from bcidata.curate.anonymize.identifiers import (
    IdentifierSet,
    KnownIdentifier,
    identifiers_in,
    identifiers_in_header,
    identifiers_in_passages,
    shift_in,
    study_codes,
)
from bcidata.curate.anonymize.key import Key
from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.curate.anonymize.source_links import listed_starts
from bcidata.curate.anonymize.withholder import Withholder
from bcidata.dataset.files import File
from bcidata.dataset.tree import Dataset, lineage
from bcidata.errors import ReadError
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.free_text import is_standard_name
from bcidata.facts.text import in_scope, passages
from bcidata.formats import Request, all_formats, format_of, open_source
from bcidata.measure.identifiers import (
    Hit,
    Identifier,
    Known,
    Purpose,
    day_in,
    purpose_of,
    replaced,
)
from bcidata.measure.identifiers.hits import LETTER, folded
from bcidata.measure.identifiers.latin_names import is_listed
from bcidata.measure.identifiers.words import ORDINARY, PLACEHOLDERS
from bcidata.recording.types import Header, Meaning, Origin

# Read a whole source before anything is written, to learn who is in it.


_SUBJECT = re.compile(r"(?<![^/_])sub-([^\W_]+)")


@dataclass(slots=True)
class Survey:
    identifiers: set[KnownIdentifier] = field(default_factory=set)
    own: dict[str, set[KnownIdentifier]] = field(
        default_factory=lambda: defaultdict(set)
    )  # by subject
    subjects: dict[str, str] = field(default_factory=dict)  # by the path of a raw recording
    # Those of `identifiers` that a header or `participants.tsv` gives, and no note's wording.
    named: set[KnownIdentifier] = field(default_factory=set)
    labels: set[str] = field(default_factory=set)  # of BIDS subjects, without `sub-`
    starts: dict[str, date] = field(default_factory=dict)  # by the path of a recording


def label_in(path: str) -> str | None:
    return found[1] if (found := _SUBJECT.search(path)) else None


def survey(dataset: DatasetFacts, wanted: set[File]) -> Survey:
    """Learn from every file, those to be left out too. `wanted` are the recordings to copy."""
    found, tree = Survey(), dataset.tree
    people: dict[str, tuple[str, str, set[KnownIdentifier]]] = {}
    for file in filter(in_scope, tree.files.values()):
        format = format_of(tree.location(file))
        identifiers = set(identifiers_in(Purpose.PATH, file.path))
        header = _read(tree, file, identifiers, file in wanted) if format else None
        if not format or (header is None and format.text_header):
            with suppress(ReadError, Unavailable):
                identifiers.update(
                    identifiers_in_passages(passages(FileFacts(file, dataset), Known(())))
                )
        found.identifiers |= identifiers
        if format:
            found.named.update(identifiers_in_header(header) if header else _in_damaged(tree, file))
        if header and header.start:
            found.starts[file.path] = header.start
        if label := label_in(file.path):
            found.labels.add(label)
            found.own[label] |= identifiers
        elif header:
            people[file.path] = *_name_and_code(header), identifiers
    _group(people, found)
    found.identifiers -= study_codes(found.labels)
    found.named &= found.identifiers
    _read_roster(dataset, found)
    found.starts |= listed_starts(dataset)
    return found


def _read(
    tree: Dataset, file: File, identifiers: set[KnownIdentifier], wanted: bool
) -> Header | None:
    try:
        source = open_source(Request(tree.location(file), tree.root))
    except ReadError:
        identifiers.update(_in_damaged(tree, file))
        return None
    identifiers.update(identifiers_in_header(source.header))
    with suppress(ReadError):  # copying it will name the cause
        events = source.timeline().events if wanted else ()
        for label in {event.label for event in events if event.origin is Origin.ANNOTATION}:
            identifiers.update(identifiers_in(Purpose.FREE, label))
    return source.header


def _in_damaged(tree: Dataset, file: File) -> Iterator[KnownIdentifier]:
    """A file whose samples are lost may still have a header, and may have the wrong suffix."""
    path = tree.location(file)
    for salvage in {each.salvage for each in all_formats() if each.salvage and path.is_file()}:
        with suppress(ReadError):
            yield from identifiers_in_header(salvage(path))


def _name_and_code(header: Header) -> tuple[str, str]:
    """Namesakes differ by their birth dates."""
    identifiers = [each for each in identifiers_in_header(header) if not each.staff]
    name, born = (
        next((each.value for each in identifiers if each.kind is kind), "")
        for kind in (Identifier.NAME, Identifier.BIRTH_DATE)
    )
    words = " ".join(re.findall(r"[^\W_]+", folded(name)))
    code = next((each.text for each in header.texts if each.meaning is Meaning.PATIENT_CODE), "")
    return f"{words} {day_in(born) or ''}".strip() if words else "", code


def _group(people: dict[str, tuple[str, str, set[KnownIdentifier]]], found: Survey) -> None:
    """A raw recording's subject goes by its name, or else its code, or else its top folder."""
    named = {code: name for name, code, _ in people.values() if name and code}
    for path, (name, code, identifiers) in people.items():
        top = path.partition("/")[0] if "/" in path else ""
        found.subjects[path] = subject = name or named.get(code) or code or f"{top}/"
        found.own[subject] |= identifiers


def _read_roster(dataset: DatasetFacts, found: Survey) -> None:
    if not (file := dataset.tree.files.get("participants.tsv")):
        return
    with suppress(Unavailable):
        table = dataset.table(file)
        for row, cell in enumerate(table.cells("participant_id")):
            if label := label_in(cell):
                found.labels.add(label)
                for key, cells in table.columns.items():
                    identifiers = identifiers_in(purpose_of(key, of_people=True), cells[row])
                    found.own[label].update(identifiers)
                    found.identifiers.update(identifiers)
                    found.named.update(identifiers)


# Each subject's label and scrubber, and each file's new path.


_STUDY_WORDS = re.compile(
    r"(?i)(?:sub|subj|subject|test|pilot|patient|participant|control|healthy|emptyroom|phantom)+"
)
_PSEUDONYM = re.compile(r"[^\Waeiouy\d_A-Z]{9}", re.ASCII)
_NUMBERED = re.compile(r"([A-Za-z]*)0*\d{1,4}(?:[A-Za-z]\d{0,2})?", re.ASCII)
_UNPORTABLE = re.compile(r'[\\/:*?"<>|\x00-\x1f]')  # in a file's name
_EXTENSION = re.compile(r"(?:\.[A-Za-z][A-Za-z0-9]{0,4})?(?:\.gz)?\Z")


def is_neutral(label: str) -> bool:
    """Whether a label only counts subjects: `01`, `P07`, `control12`. Initials do not."""
    if numbered := _NUMBERED.fullmatch(label):
        word = numbered[1].lower()
        plain = word in ORDINARY or _STUDY_WORDS.fullmatch(word)
        return bool(plain) or len(word) < 3 or (len(word) < 5 and not is_listed(word))
    lone_letter = len(label) == 1 and label.isascii()
    return lone_letter or bool(_STUDY_WORDS.fullmatch(label) or _PSEUDONYM.fullmatch(label))


class SubjectMap:
    def __init__(
        self, tree: Dataset, survey: Survey, key: Key, withholder: Withholder | None = None
    ) -> None:
        self.steward = withholder
        self.withholder = withholder = (
            None if withholder and withholder.keep_unreviewed else withholder
        )
        self._tree, self._survey, self._key = tree, survey, key
        learnt = Scrubber(identifiers=IdentifierSet(survey.identifiers))
        telling = {each for each in survey.labels if not is_neutral(each) or learnt.hits(each)}
        unknown = {each for each in survey.labels if not _is_cleared(each, withholder)}
        self.identifiers = IdentifierSet(
            [*survey.identifiers, *(c for each in telling for c in _in_label(each))]
        )
        self.renamed = {f"sub-{each}": f"sub-{key.pseudonym(each)}" for each in telling | unknown}
        self.renamed |= self._telling_entities() if tree.bids else {}
        self.pseudonyms = {key.pseudonym(each): f"sub-{each}" for each in telling | unknown}
        if withholder:
            withholder.labels = survey.labels - telling - unknown
            withholder.approve(*(each.partition("-")[2] for each in self.renamed.values()))
        self._scrubbers: dict[str | None, Scrubber] = {}
        self._in_folder: dict[str, set[str]] = defaultdict(set)
        for path, subject in survey.subjects.items():
            for folder in lineage(path.rpartition("/")[0]):
                self._in_folder[folder].add(subject)
        self._starts: dict[str | None, list[date]] = defaultdict(list)
        for path, start in survey.starts.items():
            for owner in {None, self.subject_of(path)}:
                self._starts[owner].append(start)
        self._given: dict[str, str] = {"": ""}
        self._taken: set[str] = set()

    def scrubber(self, subject: str | None) -> Scrubber:
        """For one subject's text, or with None, for text about no one in particular."""
        if subject not in self._scrubbers:
            label = self._label(subject) if subject else ""
            if self.withholder:
                self.withholder.approve(label)
            days = self._key.days(subject) if subject else None
            own = self._survey.own.get(subject or "", ())
            self._scrubbers[subject] = scrubber_with(
                self.steward,
                label,
                days,
                self.identifiers,
                own,
                self.renamed,
                self._starts[subject],
                self._key,
            )
        return self._scrubbers[subject]

    def subject_of(self, path: str) -> str | None:
        """Of a file or folder. Among raw files, it is the only subject in the nearest folder."""
        if (subject := label_in(path) or self._survey.subjects.get(path)) or self._tree.bids:
            return subject
        nearest = next((f for f in reversed(lineage(path)) if f in self._in_folder), "")
        subjects = self._in_folder.get(nearest, ())
        return next(iter(subjects)) if len(subjects) == 1 else None

    def path(self, path: str) -> str:
        """The path in the copy. No two get the same, even where case does not count."""
        if path not in self._given:
            folder, _, name = path.rpartition("/")
            stem, extension = _split(name if path in self._tree.files else f"{name}.")
            stem = self._name(stem if extension else name, self.scrubber(self.subject_of(path)))
            start = str(PurePosixPath(self.path(folder), stem))
            new, count = start + extension, 1
            while new.casefold() in self._taken:
                count += 1
                new = f"{start}-{count}{extension}"
            self._taken.add(new.casefold())
            self._given[path] = new
        return self._given[path]

    def _label(self, subject: str) -> str:
        if subject in self._survey.labels:
            return self.renamed.get(f"sub-{subject}", f"sub-{subject}").removeprefix("sub-")
        if subject.endswith("/"):  # known by its folder alone
            return ""
        code = re.fullmatch(r"(?i)(?:sub-?|[a-z])?\d{1,3}", subject)
        if code or _PSEUDONYM.fullmatch(subject):
            return subject
        self.pseudonyms[self._key.pseudonym(subject)] = subject
        return self._key.pseudonym(subject)

    def _name(self, name: str, scrubber: Scrubber) -> str:
        name = scrubber.relabelled(name)
        formal = re.fullmatch(r"((?:[a-z]+-[^\W_]+(?:_|\Z))+)([a-zA-Z0-9]*)", name)
        if self._tree.bids and formal and not scrubber.hits(formal[2]):
            # Its entities have been checked.
            return shift_in(formal[1], scrubber.days, MASK) + self._released(formal[2], scrubber)
        return self._released(name, scrubber)

    def _released(self, name: str, scrubber: Scrubber) -> str:
        if not name or is_standard_name(name):
            return name
        if not self.withholder and (decided := as_decided(name, scrubber)) != name:
            return _UNPORTABLE.sub("_", decided)
        hits = [*scrubber.hits(name, Purpose.PATH), *_listed_names(name)]
        if self.withholder and not (hits and scrubber.label):
            released = (
                self.withholder.withheld(name) if hits else scrubber.release(name, Purpose.PATH)
            )
            return _UNPORTABLE.sub("_", released) if released != name else name
        if hits:  # one stand-in for all that identifies, and what lies between
            whole = Hit(Identifier.NAME, min(h.start for h in hits), max(h.end for h in hits))
            if self.withholder:  # the name still says whose file it is
                before, after = name[: whole.start], name[whole.end :]
                return scrubber.label.join(
                    _beside_label(each, scrubber) for each in (before, after)
                )
            name = replaced(name, [whole], scrubber.label or MASK)
        return (
            _UNPORTABLE.sub("_", new)
            if (new := scrubber.release(name, Purpose.PATH)) != name
            else name
        )

    def _telling_entities(self) -> Iterator[tuple[str, str]]:
        """Such as `acq-smith`, and `ses-31Jan2020`, whose date cannot be moved where it stands."""
        general = Scrubber(identifiers=self.identifiers, starts=self._survey.starts.values())
        pairs = {pair for file in self._tree.files.values() for pair in file.entities.items()}
        for name, value in pairs:
            hidden = general.true_dates.masked(shift_in(value, 1, "\0"), "\0")
            dated = "\0" in hidden or general.short_dates.search(value)
            if name != "sub" and (dated or general.hits(value, Purpose.PATH)):
                yield f"{name}-{value}", f"{name}-{self._key.pseudonym(f'{name}-{value}')}"
            elif name != "sub" and (label := self._released_label(value)) != value:
                yield f"{name}-{value}", f"{name}-{label}"

    def _released_label(self, value: str) -> str:
        if not (withholder := self.steward):
            return value
        if (label := withholder.decided(value)) is not None:
            return label if label.isascii() and label.isalnum() else withholder.token(value)
        if withholder.keep_unreviewed:
            return value
        # A date that starts with its year is moved where it stands.
        moved = shift_in(value, 1, MASK) != value and re.fullmatch(r"\d{8}(?:T?\d{4,6})?", value)
        return value if moved or withholder.clears(value) else withholder.token(value)


def _is_cleared(label: str, withholder: Withholder | None) -> bool:
    if withholder and _PSEUDONYM.fullmatch(label):
        withholder.approve(label)
        return True
    return not withholder or withholder.clears(label)


def _beside_label(part: str, scrubber: Scrubber) -> str:
    core = part.strip("-_. ")
    return part.replace(core, _UNPORTABLE.sub("_", scrubber.release(core, Purpose.PATH)))


def _in_label(label: str) -> Iterator[KnownIdentifier]:
    yield from identifiers_in(Purpose.CODE, label)
    for word in re.findall(r"[^\W\d_]+", label):
        if not _STUDY_WORDS.fullmatch(word):
            yield from identifiers_in(Purpose.NAME, word)


def _listed_names(name: str) -> Iterator[Hit]:
    """In a file's name, a surname needs no cue."""
    for word in re.finditer(f"{LETTER}{{4,}}", name):
        plain = folded(word[0])
        if is_listed(plain) and plain not in ORDINARY and plain not in PLACEHOLDERS:
            yield Hit(Identifier.NAME, *word.span())


def _split(name: str) -> tuple[str, str]:
    at = next(_EXTENSION.finditer(name, 1), None)
    return (name[: at.start()], at[0]) if at else (name, "")
