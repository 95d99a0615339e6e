"""The recordings that wait to be moved into the dataset together.

The log and the shared tables grow with each row of a sheet, so writing them for each row would
take quadratic time. A later row sees the dataset as it will be, by reading through the batch.
"""

import os
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from time import monotonic
from typing import Any

from bcidata.curate.anonymize.withholder import Withholder
from bcidata.curate.atomic import change_files, stage_in
from bcidata.curate.convert.shared_table import Columns, SharedTable
from bcidata.curate.log import logged_steps
from bcidata.curate.text_files import with_key, write_json, write_tsv
from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.dataset.checksums import sha256
from bcidata.dataset.json_files import read_json
from bcidata.dataset.table_reader import read_table
from bcidata.dataset.text import read_bytes
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import Error
from bcidata.messages import say

COMMAND = "convert"
_SECONDS = 5.0  # of work that a kill may cost
_BYTES = 1 << 28  # what is replaced takes room until the batch is in
_WORK_PER_COMMIT = 10  # where commits are slow they get rarer, so their share of the time is fixed


@dataclass(frozen=True)
class Entry:
    """What the log will say of one recording."""

    path: str
    settings: dict[str, Any]
    files: dict[str, str | None]
    shared: list[str]  # their hashes are known only when the batch is complete


class Batch:
    """Use it within `one_writer`, and `clear` it after each `commit` and at the end."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._stack, self._numbers = ExitStack(), count()
        self._seconds = _SECONDS
        self.clear()

    def clear(self) -> None:
        """Forget what was read, and drop what was not committed."""
        self._stage: Path | None = None
        self._started, self._bytes = monotonic(), 0
        self._entries: list[Entry] = []
        self._files: dict[str, Path] = {}
        self._removed: list[str] = []
        self._names: dict[str, dict[str, set[str]]] = {}  # by folder and by what follows the last _
        self._tables: dict[str, SharedTable] = {}
        self._documents: dict[str, dict[str, Any]] = {}
        self._keys: dict[str, dict[str, Any]] = {}  # to set in those
        self.channel_types: dict[str, dict[str, str]] = {}  # of the tables that were read
        self._approvals: Approvals | None = None
        self._steward: Withholder | None = None
        self._stack.close()

    # Read the dataset as it will be.

    def find(self, path: str) -> Path:
        """Where a file is now. Shared tables and JSON files have their own methods."""
        return self._files.get(path, self.root / path)

    def exists(self, path: str) -> bool:
        return path in self._keys or self.find(path).exists()

    def ending_in(self, folder: str, ending: str) -> set[str]:
        """The names in a folder that are `ending`, or end in it after an underscore."""
        if folder not in self._names:
            names = self._names[folder] = {}
            with suppress(OSError):
                for name in os.listdir(self.root / folder):  # noqa: PTH208
                    names.setdefault(name.rpartition("_")[2], set()).add(name)
        return self._names[folder].setdefault(ending, set())

    def matching(self, folder: str, start: str, ending: str) -> list[str]:
        names = sorted(self.ending_in(folder, ending))
        return [f"{folder}/{name}" for name in names if name.startswith(start)]

    def json(self, path: str) -> dict[str, Any]:
        """Empty if the file is missing. Do not change what this gives."""
        if path not in self._documents:
            self._documents[path] = read_json(self.find(path)).data if self.exists(path) else {}
        return self._documents[path]

    def columns(self, path: str) -> Columns:
        return read_table(self.find(path)).columns if self.exists(path) else {}

    def table(self, path: str, key: str) -> SharedTable:
        if path not in self._tables:
            self._tables[path] = SharedTable(self.columns(path), key)
        return self._tables[path]

    def approvals(self) -> Approvals:
        if self._approvals is None:
            self._approvals = Approvals.read(self.root)
        return self._approvals

    # Add a recording.

    @contextmanager
    def stage(self) -> Iterator[Path]:
        """A folder for one recording's files, which stays only if the recording is added."""
        if not self._stage:
            self._stage = self._stack.enter_context(stage_in(self.root))
            self._started = monotonic()
        folder, before = self._stage / str(next(self._numbers)), len(self._entries)
        folder.mkdir()
        try:
            yield folder
        finally:
            if len(self._entries) == before:
                shutil.rmtree(folder, ignore_errors=True)  # else it goes with the batch's

    def add(self, entry: Entry, files: Mapping[str, Path], removed: Sequence[str]) -> None:
        self._bytes += sum(path.stat().st_size for path in files.values())
        for path in removed:
            self._list(path, present=False)
        for path in files:
            self._list(path)
        self._files |= files
        self._removed += removed
        self._entries.append(entry)

    def set_keys(self, path: str, keys: Mapping[str, Any]) -> None:
        self._documents[path] = {**self.json(path), **keys}
        self._keys.setdefault(path, {}).update(keys)
        self._list(path)

    def approve(self, steward: Withholder) -> None:
        self._approvals = self.approvals().adding(steward.approved)
        if steward.tokens or not self._steward:  # all share one store, so one can save it
            self._steward = steward

    def _list(self, path: str, present: bool = True) -> None:
        self.channel_types.pop(path, None)
        folder, _, name = path.rpartition("/")
        names = self.ending_in(folder, name.rpartition("_")[2])
        (names.add if present else names.discard)(name)

    # Move all in.

    @property
    def due(self) -> bool:
        late = monotonic() - self._started >= self._seconds
        return bool(self._entries) and (late or self._bytes >= _BYTES)

    def commit(self) -> None:
        """Move in every recording, each with its entry in the log, or none."""
        if not (self._entries and self._stage):
            return
        started, root = monotonic(), self.root
        shared = dict.fromkeys(path for entry in self._entries for path in entry.shared)
        _require_distinct(shared)
        if self._steward:
            self._steward.save(root)
        files = {path: self._shared(path, self._stage) for path in shared}
        hashes = {path: sha256(file) for path, file in files.items()}
        steps = [(e.settings, e.files | {p: hashes[p] for p in e.shared}) for e in self._entries]
        records, _ = logged_steps(root, COMMAND, steps)
        files = self._files | files
        order = _in_order(files, {entry.path for entry in self._entries})
        contents = {root / path: files[path] for path in order}
        removed = [root / path for path in self._removed]
        change_files(root, {**contents, **records}, removed, stage=self._stage)
        self._seconds = max(_SECONDS, _WORK_PER_COMMIT * (monotonic() - started))

    def _shared(self, path: str, stage: Path) -> Path:
        """Write a shared file, unless a recording has staged it."""
        if path in self._files:
            return self._files[path]
        file = stage / str(next(self._numbers))
        if path == APPROVALS:
            file.write_bytes(self.approvals().as_json())
        elif path in self._tables:
            write_tsv(file, self._tables[path].columns())
        elif (self.root / path).exists():
            content = read_bytes(self.root / path)
            for key, value in self._keys[path].items():
                content = with_key(content, key, value)
            file.write_bytes(content)
        else:
            write_json(file, self._keys[path])
        return file


def _require_distinct(paths: Collection[str]) -> None:
    """Such names are one file on some disks, so their rows have to go in one by one."""
    seen: dict[str, str] = {}
    for path in paths:
        if (other := seen.setdefault(path.lower(), path)) != path:
            raise Error(say("{new} differs from {old} only in case", new=path, old=other))


def _in_order(paths: Collection[str], recordings: Collection[str]) -> list[str]:
    """A recording appears after its sidecars, and then the tables name it."""

    def turn(path: str) -> int:
        if path == DESCRIPTION:
            return 0
        if path.endswith(("participants.tsv", "_scans.tsv")):
            return 4
        return 3 if path in recordings else 2 if "/" in path else 1

    return sorted(paths, key=turn)
