"""Collect what a datasheet needs in one pass over the headers and sidecars.

Values are tallied, so memory stays small.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar
from unicodedata import normalize

from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered, leaves, lookup
from bcidata.dataset.table import missing
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import ReadError
from bcidata.facts.background import Stretch, stretches
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.identifiers import IdentifierMatch, in_header, search_fields
from bcidata.facts.impedance import contacts_in_use
from bcidata.facts.labels import code_of
from bcidata.facts.layout import layout
from bcidata.facts.masking import MASK, masker_at
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.measure.identifiers import Known, find_in_document, replaced
from bcidata.settings.clauses import Signal
from bcidata.settings.fields import RECORDING, Answer, fields, read_answer

T = TypeVar("T")
_HOME = re.compile(r"(?<![\w.])(?:[A-Za-z]:)?[/\\](?:home|Users)[/\\][^/\\\s]+")


def attempt(ask: Callable[[], T]) -> T | None:
    """Return the result, or None if it is unavailable. `validate` reports the cause."""
    with suppress(Unavailable, ReadError):
        return ask()
    return None


class MaskedDataset:
    """A dataset, the datasheet's language, and one mask for all text quoted from it."""

    def __init__(self, dataset: DatasetFacts, lang: str) -> None:
        self.dataset, self.tree, self.lang = dataset, dataset.tree, lang
        # A datasheet quotes from all files at once, so it hides what any one of them gives away.
        self._known = Known((each.kind, each.value) for each in self._identifiers())
        self._anyone = masker_at(File.at(DESCRIPTION), dataset)
        self._masked: dict[str, str] = {}

    def recordings(self) -> Iterator[RecordingFacts]:
        return (RecordingFacts(file, self.dataset) for file in self.tree.recordings)

    def mask(self, text: str) -> str:
        if text not in self._masked:
            self._masked[text] = self._anyone(self.mask_credit(text))
        return self._masked[text]

    def mask_credit(self, text: str) -> str:
        """Mask identifiers, but keep the names of authors."""
        text = _HOME.sub(MASK, text.replace(str(self.tree.root), MASK))
        return replaced(text, self._known.find(text) + find_in_document(text), MASK)

    def _identifiers(self) -> Iterator[IdentifierMatch]:
        for file in self.tree.recordings:
            yield from in_header(file, self.dataset)
        for file in self.tree.files.values():
            if file.extension in (".json", ".tsv") and self.tree.governs(file):
                yield from search_fields(FileFacts(file, self.dataset)).matches


@dataclass(frozen=True, slots=True)
class RecordingSummary:
    """A recording. What its header does not give is None."""

    subject: str
    session: str
    task: str
    role: Role
    signal: Signal
    format: str | None
    channels: int | None
    rate: float | None
    seconds: float | None


@dataclass(slots=True)
class Survey:
    entries: list[RecordingSummary] = field(default_factory=list)
    # By field, how many recordings give each answer; None for no answer.
    answers: dict[str, Counter[str | None]] = field(default_factory=lambda: defaultdict(Counter))
    tasks: dict[tuple[str, str | None], set[str]] = field(default_factory=dict)  # of each answer
    labels: Counter[tuple[str, str, str | None]] = field(default_factory=Counter)
    kilohms: dict[str, dict[str, set[float]]] = field(default_factory=dict)  # electrode, column
    background: list[Stretch] = field(default_factory=list)
    layouts: dict[tuple[Any, ...], list[Any]] = field(default_factory=dict)  # sketch, and count


def survey(source: MaskedDataset, names: Iterable[str]) -> Survey:
    """Survey every recording. `names` are the sidecar fields to collect."""
    found, names = Survey(), list(names)
    for recording in source.recordings():
        found.entries.append(_summarize(recording))
        for name in names:
            answer = _answer(recording, name)
            found.answers[name][answer] += 1
            found.tasks.setdefault((name, answer), set()).add(found.entries[-1].task)
        _collect(recording, found)
    return found


def one_line(value: Any) -> str | None:
    """Format a JSON value on one line, without its placeholders."""
    parts = [
        f"{name}: {_as_text(leaf)}" if name else _as_text(leaf)
        for name, leaf in leaves(value)
        if answered(leaf)
    ]
    return "; ".join(parts) or None


def stated_text(field: str, value: Any) -> str | None:
    """Return a field's text, or None if it is empty. A denial is not empty."""
    return None if read_answer(field, value) is Answer.EMPTY else one_line(value)


def _as_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _summarize(recording: RecordingFacts) -> RecordingSummary:
    file, channels = recording.file, attempt(lambda: recording.brain_channels)
    return RecordingSummary(
        file.entities.get("sub", ""),
        file.session,
        file.entities.get("task", ""),
        recording.role,
        recording.signal,
        attempt(lambda: recording.header.format),
        None if channels is None else len(channels),
        min((channel.rate for channel in channels or ()), default=None),
        attempt(lambda: recording.duration),
    )


def _answer(recording: RecordingFacts, name: str) -> str | None:
    if stated := stated_text(name, attempt(lambda: recording.stated(name))):
        return stated
    known = fields(RECORDING).get(name)
    if not known or not (column := known.schema.get("x-electrodes-column")):
        return None
    tables = attempt(lambda: recording.electrodes_tables) or ()
    return one_line(sorted({cell for _, table in tables for cell in table.cells(column)}))


def _collect(recording: RecordingFacts, found: Survey) -> None:
    found.labels += attempt(lambda: _labels(recording)) or Counter()
    if recording.signal is Signal.SCALP and recording.role is not Role.NOISE:
        found.background += attempt(lambda: stretches(recording)) or ()
    for name, contact in (attempt(lambda: contacts_in_use(recording)) or {}).items():
        columns = found.kilohms.setdefault(name, {})
        for reading in contact.readings:
            if reading.kilohms is not None:
                columns.setdefault(reading.column, set()).add(reading.kilohms)
    if (sketch := attempt(lambda: layout(recording))) and sketch["view"] != "list":
        found.layouts.setdefault((recording.signal, *sketch["names"]), [sketch, 0])[1] += 1


def _labels(recording: RecordingFacts) -> Counter[tuple[str, str, str | None]]:
    """Events by task, label and the label's description."""
    counts: Counter[tuple[str, str, str | None]] = Counter()
    if not (events := recording.events_table):
        return counts
    dictionary = recording.dataset.sidecar(events.file)
    meanings: dict[tuple[str, str], str | None] = {}
    for column in ("trial_type", "value"):
        if isinstance(levels := lookup(dictionary, f"{column}.Levels"), dict):
            meanings |= {(column, _code(key)): one_line(text) for key, text in levels.items()}
    pairs = zip(events.table.cells("trial_type"), events.table.cells("value"), strict=True)
    for (kind, value), count in Counter(pairs).items():
        if label := " / ".join(cell for cell in (kind, value) if not missing(cell)):
            meaning = meanings.get(("trial_type", _code(kind)))
            meaning = meaning or meanings.get(("value", _code(value)))
            counts[recording.file.entities.get("task", ""), normalize("NFC", label), meaning] += (
                count
            )
    return counts


def _code(label: str) -> str:
    """An accent may be typed as part of its letter or after it."""
    return code_of(normalize("NFC", label))
