"""What `*_events.json` says about the columns of an events table, and about their labels."""

from functools import lru_cache
from typing import Any, NamedTuple

from bcidata.dataset.json_files import Document, answered
from bcidata.facts.base import fact
from bcidata.facts.labels import code_of, events_table
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.statements import is_placeholder_label

ENTRIES_REMEMBERED = 256


class Entry(NamedTuple):
    """What one file says about one column.

    It is equal for all recordings that inherit it, and quick to hash. So it can key a cache, and a
    long dictionary is not gone through for each of them.
    """

    path: str
    document: Document
    column: str

    def get(self, key: str) -> Any:
        return self.document.data[self.column].get(key)


@fact
def entries(recording: RecordingFacts) -> dict[str, Entry]:
    """For each column of the events table that is described, the entry in the nearest file."""
    (file, table), dataset = events_table(recording), recording.dataset
    sources = dataset.tree.applicable(file, file.suffix, ".json")
    documents = {source.path: dataset.document(source) for source in sources}
    nearest = {
        column: Entry(path, document, column)
        for column in table.columns
        for path, document in documents.items()
        if column in document.data
    }
    return {name: e for name, e in nearest.items() if isinstance(e.document.data[name], dict)}


@fact
def label_dictionary(recording: RecordingFacts) -> dict[str, dict[str, str]]:
    """For each column whose labels are listed: their descriptions. Never change them."""
    found = {column: descriptions(entry) for column, entry in entries(recording).items()}
    return {column: labels for column, labels in found.items() if labels is not None}


@lru_cache(ENTRIES_REMEMBERED)
def descriptions(entry: Entry) -> dict[str, str] | None:
    """Each label's description, "" for none. None where the entry lists no labels."""
    if not isinstance(levels := entry.get("Levels") or entry.get("HED"), dict):
        return None
    return {code_of(key.strip()): _text(level) for key, level in levels.items()}


@lru_cache(ENTRIES_REMEMBERED)
def tagged_labels(entry: Entry) -> frozenset[str]:
    """Those that have HED tags."""
    tags = entry.get("HED")
    pairs = tags.items() if isinstance(tags, dict) else ()
    return frozenset(code_of(key.strip()) for key, tag in pairs if answered(tag))


def _text(level: Any) -> str:
    if isinstance(level, dict):
        level = level.get("Description") or level.get("TermURL")
    # A speller's "x" and a response's "no" describe their labels, and a "test" trial does too.
    said = isinstance(level, str) and answered(level) and not is_placeholder_label(level)
    return " ".join(level.split()) if said else ""
