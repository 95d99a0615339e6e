"""Write marks into channels tables, each only for the recordings that it is true of."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from bcidata.dataset.files import File
from bcidata.dataset.table import missing
from bcidata.dataset.table_reader import parse_table
from bcidata.dataset.text import read_bytes
from bcidata.dataset.tree import Dataset
from bcidata.messages import Text, say

STATUS, DESCRIPTION = "status", "status_description"
Rows = Mapping[int, str]  # the description of each row to mark


@dataclass(slots=True)
class TableChanges:
    contents: dict[str, bytes] = field(default_factory=dict)
    removed: list[str] = field(default_factory=list)
    tables: dict[File, str] = field(default_factory=dict)  # where each recording's marks go
    left: list[tuple[File, Text]] = field(default_factory=list)


def plan_tables(tree: Dataset, wanted: Mapping[File, Rows]) -> TableChanges:
    readers = defaultdict(list)
    for file in tree.recordings:
        for nearest in tree.applicable(file, "channels", ".tsv")[-1:]:
            readers[nearest].append(file)
    changes = TableChanges()
    for shared, files in readers.items():
        if any(map(wanted.get, files)):
            _place(changes, tree, shared, {file: wanted.get(file, {}) for file in files})
    return changes


def _place(changes: TableChanges, tree: Dataset, shared: File, rows: dict[File, Rows]) -> None:
    content = read_bytes(tree.location(shared))
    marked = [file for file in rows if rows[file]]
    alike = all(each == rows[marked[0]] for each in rows.values())
    # BIDS allows one such table in each folder, so one beside the recordings is split among them.
    split = not alike and any(file.folder == shared.folder for file in marked)
    places = {file: shared.path if alike else _own(file) for file in (rows if split else marked)}
    if not _is_plain(content):
        reason = say("first save {path} as BIDS asks", path=shared.path)
    elif not alike and _clash(places, tree):
        reason = say("other recordings share {path}; give each its own", path=shared.path)
    else:
        changes.contents |= {path: _with_marks(content, rows[f]) for f, path in places.items()}
        changes.tables |= places
        changes.removed += [shared.path] if split else []
        return
    changes.left += ((file, reason) for file in marked)


def _own(recording: File) -> str:
    return f"{recording.path.rpartition('_')[0]}_channels.tsv"


def _clash(places: dict[File, str], tree: Dataset) -> bool:
    """Whether a recording's own table would apply to another one, whose name extends its name."""
    return any(
        other != file
        and other.folder == file.folder
        and file.entities.items() <= other.entities.items()
        for file in places
        for other in tree.recordings
    )


def _is_plain(content: bytes) -> bool:
    """Whether each tab ends a cell, so that cells can be replaced where they stand."""
    table = parse_table(content)
    tabs = {line.count(b"\t") for line in content.splitlines() if line}
    return all(each.tolerated for each in table.form) and tabs == {len(table.columns) - 1}


def _with_marks(content: bytes, rows: Rows) -> bytes:
    """Every other byte stays. In a new column, the other rows are `n/a`: nobody judged them."""
    if not rows:
        return content
    table = parse_table(content)
    added = [name for name in (STATUS, DESCRIPTION) if name not in table.columns]
    names = [*table.columns, *added]
    parts = re.split(r"(\r*\n)", content.decode("utf-8"))  # lines, and their ends between them
    parts[0] = "\t".join([parts[0], *added])
    for row, line in enumerate(table.lines):
        cells = [*parts[2 * line - 2].split("\t"), *("n/a" for _ in added)]
        if row in rows:
            old = table.cells(DESCRIPTION)[row]
            text = rows[row] if missing(old) else f"{old}; {rows[row]}"
            quoted = '"' + text.replace('"', '""') + '"' if text.startswith('"') else text
            cells[names.index(STATUS)], cells[names.index(DESCRIPTION)] = "bad", quoted
        parts[2 * line - 2] = "\t".join(cells)
    return "".join(parts).encode("utf-8")
