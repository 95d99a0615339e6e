"""Find the event names in shared dictionaries that only the participant's recordings use."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

from bcidata.curate.text_files import with_key
from bcidata.curate.withdraw.result import Mention
from bcidata.curate.withdraw.search import Search
from bcidata.dataset.files import File
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.table_reader import read_table
from bcidata.dataset.text import read_bytes
from bcidata.errors import ReadError
from bcidata.messages import say


def without_their_levels(search: Search) -> dict[str, bytes]:
    """The new content of each dictionary that changes. An annotation may be a clinical note."""
    theirs, others = (
        [File.at(path) for path in paths if path.endswith("_events.tsv")]
        for paths in (search.files, search.events)
    )

    @cache
    def cells(path: str) -> dict[str, set[str]]:
        return {name: set(each) for name, each in read_table(search.root / path).columns.items()}

    edits = {}
    for path in (each for each in search.events if each.endswith(".json")):
        if not (gone := _described(File.at(path), theirs)):
            continue
        try:
            kept = _described(File.at(path), others)
            new = _pruned(search.root / path, [*map(cells, gone)], [*map(cells, kept)])
        except ReadError:
            reason = say("its levels may be the participant's, but it or a table cannot be read")
            search.mentions.append(Mention(path, reason))
            continue
        if new:
            edits[path] = new
    return edits


def _described(dictionary: File, tables: Iterable[File]) -> list[str]:
    folder = f"{dictionary.folder}/" if dictionary.folder else "sub-"
    return [
        table.path
        for table in tables
        if table.path.startswith(folder) and dictionary.entities.items() <= table.entities.items()
    ]


def _pruned(
    path: Path, theirs: list[dict[str, set[str]]], others: list[dict[str, set[str]]]
) -> bytes | None:
    new = old = read_bytes(path)
    for column, entry in parse_json(old).data.items():
        if not (isinstance(entry, dict) and isinstance(levels := entry.get("Levels"), dict)):
            continue
        gone, used = ({c for t in tables for c in t.get(column, ())} for tables in (theirs, others))
        kept = {label: text for label, text in levels.items() if label in used or label not in gone}
        if kept != levels:
            new = with_key(new, column, entry | {"Levels": kept})
    return new if new != old else None
