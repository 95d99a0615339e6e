"""A dataset's recordings: to list, to select by entity, and to hand to other libraries."""

import copy
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any, Self

from bcidata.dataset.files import File
from bcidata.dataset.tree import DESCRIPTION, Dataset
from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.formats import Request, open_source
from bcidata.formats.unsupported import refusal
from bcidata.recording.files import require_file
from bcidata.recording.recording import Recording

# Summarise one recording from its files, not from its sidecar.


COLUMNS: dict[str, type] = {
    "path": str,
    "format": str,
    "channels": int,
    "rate": float,
    "duration": float,
    "size": int,
    "present": bool,
    "problem": str,
}
_ABSENT = (Flaw.CONTENT_ABSENT, Flaw.EMPTY, Flaw.LINK_BROKEN)


def summarise(tree: Dataset, file: File) -> dict[str, Any]:
    """A value for each of `COLUMNS`, None where it cannot be had."""
    row: dict[str, Any] = dict.fromkeys(COLUMNS) | {"path": file.path}
    try:
        row |= _unsupported(tree, file) if file.path in tree.unsupported else _recording(tree, file)
    except ReadError as error:
        row["problem"] = str(error.reason)
        if error.flaw not in _ABSENT:
            row["size"] = _size([tree.location(part) for part in tree.parts(file)])
    return row | {"present": row["size"] is not None}


def _recording(tree: Dataset, file: File) -> dict[str, Any]:
    source = open_source(Request(tree.location(file), tree.root))
    recording = Recording(source)
    channels = [each for each in recording.channels if each.kind.brain] or recording.channels
    return {
        "format": recording.format,
        "channels": len(recording.channels),
        "rate": max((channel.rate for channel in channels), default=None),
        "duration": recording.duration if channels else None,
        "size": _size(list(source.header.files)),
    }


def _unsupported(tree: Dataset, file: File) -> dict[str, Any]:
    whole = tree.unsupported[file.path]
    parts = [path for path, each in tree.unsupported.items() if each == whole]
    size = _size([tree.root / path for path in parts if path in tree.files])
    return {"size": size, "problem": str(refusal(whole.format).reason)}


def _size(paths: list[Path]) -> int | None:
    """The bytes of all of `paths`, or None unless each has its content."""
    try:
        paths = [path for path in paths if not path.is_dir()]
        for path in paths:
            require_file(path)
        return sum(path.stat().st_size for path in paths) or None
    except (ReadError, OSError):
        return None


# Always columns, so that a program finds them in every dataset.
_USUAL = ("subject", "session", "task", "acquisition", "run")
_Label = str | int | None


@dataclass(frozen=True, slots=True)
class _Entity:
    name: str  # "subject"
    key: str  # "sub"
    index: bool = False  # a number, so that run-1 and run-01 are the same run

    def of(self, file: File) -> str | None:
        if self.name == "datatype":
            return next((d for d in (file.suffix, file.datatype) if d in ("eeg", "ieeg")), None)
        return file.entities.get(self.key)

    def comparable(self, label: object) -> str | None:
        if self.index and isinstance(label, Integral):
            return str(label)
        if label is None:
            return None
        if not isinstance(label, str):
            raise UsageError(f"give {self.name} as text, as in the file names, not as {label!r}")
        bare = label.removeprefix(f"{self.key}-")
        return (bare.lstrip("0") or "0") if self.index and bare.isdecimal() else bare


@cache
def _entities() -> tuple[_Entity, ...]:
    """The entities of BIDS in the order of a file name, and then the datatype."""
    from bidsschematools.schema import load_schema

    schema = load_schema()
    defined = [(name, schema.objects.entities[name]) for name in schema.rules.entities]
    entities = (_Entity(name, each["name"], each["format"] == "index") for name, each in defined)
    return (*entities, _Entity("datatype", "datatype"))


class Inventory:
    """The recordings at `path`: a BIDS dataset, a part of one, or a folder of raw recordings.

    Iterating gives their paths. Only a table opens the files.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._tree = tree = Dataset.around(path)
        for folder, error in tree.refused.items():  # a short list would pass for the whole
            related = tree.in_scope(folder) or not folder or tree.scope.startswith(f"{folder}/")
            if related and (tree.scope or not tree.bids or tree.governs(File.at(f"{folder}/any"))):
                raise UsageError(f"{tree.root / folder} cannot be listed: {error.strerror}")
        found = (f for f in tree.recordings if any(tree.in_scope(p.path) for p in tree.parts(f)))
        self._files = sorted(found, key=lambda file: file.path)
        keys = {key for file in self._files for key in file.entities}
        self._shown = [e for e in _entities() if e.name in (*_USUAL, "datatype") or e.key in keys]

    def __len__(self) -> int:
        return len(self._files)

    def __iter__(self) -> Iterator[Path]:
        return map(self._tree.location, self._files)

    def __repr__(self) -> str:
        return f"<Inventory of {self._tree.root.name!r}, recordings: {len(self)}>"

    def select(self, /, **entities: _Label | Iterable[_Label]) -> Self:
        """The recordings that match every entity: `select(subject=["01", "02"], task="rest")`.

        A list stands for any of its labels, and None for a name without that entity.
        """
        chosen = copy.copy(self)
        for name, given in entities.items():
            entity = self._entity(name)
            many = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
            wanted = {entity.comparable(label) for label in many}
            chosen._files = [f for f in chosen._files if entity.comparable(entity.of(f)) in wanted]
        return chosen

    def to_frame(self) -> Any:
        """A `pandas.DataFrame` with a row for each recording."""
        import pandas

        types = {str: "string", int: "Int64", float: "Float64", bool: "bool"}
        columns = {name: types[kind] for name, kind in self._columns().items()}
        return pandas.DataFrame(rows(self), columns=list(columns), dtype=object).astype(columns)

    def to_arrow(self) -> Any:
        """A `pyarrow.Table` with a row for each recording."""
        import pyarrow

        types = {str: "string", int: "int64", float: "float64", bool: "bool"}
        schema = pyarrow.schema({name: types[kind] for name, kind in self._columns().items()})
        return pyarrow.Table.from_pylist(rows(self), schema)

    def to_pybids(self, **options: Any) -> Any:
        """The whole dataset, whatever is selected, as a `bids.BIDSLayout` with `options`."""
        root = self._tree.root
        if not self._tree.bids:
            raise UsageError(f"{root} is not a BIDS dataset: it has no {DESCRIPTION}")
        from bids import BIDSLayout

        try:
            return BIDSLayout(root, **options)
        except (ValueError, OSError) as error:
            raise UsageError(f"pybids cannot index {root}: {error}") from error

    def _columns(self) -> Mapping[str, type]:
        return {entity.name: str for entity in self._shown} | COLUMNS

    def _entity(self, name: str) -> _Entity:
        for entity in _entities():
            if name in (entity.name, entity.key):
                return entity
        known = ", ".join(entity.name for entity in self._shown)
        raise UsageError(f"{name!r} is no BIDS entity; select by {known}")


def rows(inventory: Inventory) -> list[dict[str, Any]]:
    """The inventory's table in plain values."""
    table = []
    for file in inventory._files:
        row = {entity.name: entity.of(file) for entity in inventory._shown}
        row |= summarise(inventory._tree, file)
        table.append({name: _encodable(value) for name, value in row.items()})
    return table


def _encodable(value: object) -> object:
    """Arrow refuses a file name that is not Unicode, such as one out of an old zip archive."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
