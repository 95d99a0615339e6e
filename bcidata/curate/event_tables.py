"""Edit a recording's `events.tsv` and its dictionary, and keep every other cell as written."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bcidata.curate.atomic import change_files
from bcidata.curate.log import logged
from bcidata.curate.text_files import with_key
from bcidata.dataset.checksums import sha256
from bcidata.dataset.files import File
from bcidata.dataset.json_files import read_json
from bcidata.dataset.table import NUMBER, missing
from bcidata.dataset.table_reader import parse_table
from bcidata.dataset.text import read_bytes
from bcidata.dataset.tree import Dataset
from bcidata.errors import UsageError
from bcidata.messages import say
from bcidata.recording.recording import StoredClock

_BOM = "\ufeff"


def seconds(time: float) -> str:
    if not math.isfinite(time):
        return "n/a"
    return f"{round(time, 9) + 0.0:.9f}".rstrip("0").removesuffix(".")


@dataclass(slots=True)
class EventsTable:
    """The cells of a table as they stand in the file."""

    columns: list[str] = field(default_factory=lambda: ["onset", "duration"])
    rows: list[dict[str, str]] = field(default_factory=list)
    newline: str = "\n"
    start: str = ""

    @classmethod
    def read(cls, tree: Dataset, file: File) -> "EventsTable":
        content = read_bytes(tree.location(file))
        table = parse_table(content)
        tabs = {line.count(b"\t") for line in content.splitlines() if line}
        if not all(each.tolerated for each in table.form) or tabs != {len(table.columns) - 1}:
            raise UsageError(say("first save {path} as BIDS asks", path=file.path))
        text = content.decode("utf-8")
        lines = re.split(r"\r*\n", text)
        cells = (lines[line - 1].split("\t") for line in table.lines)
        rows = [dict(zip(table.columns, row, strict=True)) for row in cells]
        newline = "\r\n" if "\r\n" in text else "\n"
        return cls(list(table.columns), rows, newline, _BOM if text.startswith(_BOM) else "")

    def onsets(self) -> list[float]:
        cells = (row.get("onset", "").strip() for row in self.rows)
        return [float(cell) if NUMBER.fullmatch(cell) else math.nan for cell in cells]

    def set(self, row: dict[str, str], column: str, cell: str) -> None:
        if column not in self.columns:
            self.columns.append(column)
        row[column] = cell

    def move(self, onsets: Mapping[int, tuple[float, int | None]], kept: str) -> None:
        """Give rows a new onset and sample. The column `kept` holds each row's first onset."""
        old = [onset for onset in self.onsets() if math.isfinite(onset)]
        for at, row in enumerate(self.rows):
            if missing(row.get(kept, "").strip()):
                self.set(row, kept, row["onset"])
            if at in onsets:
                onset, sample = onsets[at]
                row["onset"] = seconds(onset)
                if "sample" in row:
                    row["sample"] = "n/a" if sample is None else str(sample)
        if old == sorted(old):
            self.sort()

    def sort(self) -> None:
        """Put the rows in time order. Those without a time keep their places."""
        onsets = self.onsets()
        places = [at for at, onset in enumerate(onsets) if math.isfinite(onset)]
        ordered = [self.rows[at] for at in sorted(places, key=onsets.__getitem__)]
        for at, row in zip(places, ordered, strict=True):
            self.rows[at] = row

    def content(self) -> bytes:
        rows = ([row.get(name) or "n/a" for name in self.columns] for row in self.rows)
        lines = ("\t".join(cells) + self.newline for cells in (self.columns, *rows))
        return (self.start + "".join(lines)).encode("utf-8")


def sample_at(clock: StoredClock, onset: float) -> int | None:
    return clock.sample(onset) if math.isfinite(onset) else None


class EventChanges:
    """New tables and dictionaries for a dataset, to be written together."""

    def __init__(self, tree: Dataset) -> None:
        self._tree = tree
        self.contents: dict[str, bytes] = {}

    def place(self, recording: File) -> str:
        """Return where a table of this recording alone goes. One that it inherits is left."""
        tree = self._tree
        found = tree.applicable(recording, "events", ".tsv")
        beside = [file for file in found if file.folder == recording.folder]
        own = File.at(f"{recording.path.rpartition('_')[0]}_events.tsv")
        table = beside[-1] if beside else own
        for other in tree.recordings:
            near = other != recording and other.folder == recording.folder
            if near and table.entities.items() <= other.entities.items():
                nearest = tree.applicable(other, "events", ".tsv")[-1:]
                if not beside or nearest == [table]:
                    raise UsageError(
                        say("other recordings share {path}; give each its own", path=table.path)
                    )
        return table.path

    def add(self, path: str, table: EventsTable, entries: Mapping[str, Mapping[str, str]]) -> None:
        """Set a table, describe the columns that lack an entry, and list its new levels."""
        tree = self._tree
        files = tree.applicable(File.at(path), "events", ".json")
        known = {key: v for file in files for key, v in read_json(tree.location(file)).data.items()}
        target = files[-1].path if files else path.removesuffix(".tsv") + ".json"
        wanted: dict[str, Any] = {k: v for k, v in entries.items() if k not in known}
        for column in filter(known.__contains__, table.columns):
            if new := self._new_levels(path, table, column, known[column]):
                wanted[column] = known[column] | {"Levels": known[column]["Levels"] | new}
        if wanted and not files:
            self.contents[target] = (json.dumps(wanted, indent=2) + "\n").encode()
        elif wanted:
            content = self.contents.get(target) or read_bytes(tree.locate(target))
            for key, entry in wanted.items():
                content = with_key(content, key, entry)
            self.contents[target] = content
        self.contents[path] = table.content()

    def _new_levels(self, path: str, table: EventsTable, column: str, entry: Any) -> dict[str, str]:
        if not isinstance(entry, dict) or not isinstance(entry.get("Levels"), dict):
            return {}
        found = self._tree.applicable(File.at(path), "events", ".tsv")[-1:]
        old = [parse_table(read_bytes(self._tree.location(each))).cells(column) for each in found]
        listed = {*entry["Levels"], *(old[0] if old else ()), "", "n/a"}
        cells = (row.get(column, "").strip() for row in table.rows)
        return {cell: "n/a" for cell in cells if cell not in listed}

    def write(self, command: str, settings: Mapping[str, Any]) -> None:
        root = self._tree.root
        hashes = {path: sha256(content) for path, content in self.contents.items()}
        log, _ = logged(root, command, settings, hashes)
        change_files(root, {root / path: each for path, each in self.contents.items()} | log, [])
