"""The dataset's index as one check sees it. What the check asks is recorded for the cache."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from bcidata.dataset.entities import agree
from bcidata.dataset.files import File
from bcidata.dataset.tree import Dataset, lineage
from bcidata.recording.files import LISTING, QUERY, Files

# How the cache asks each query again, by name. It passes the `DatasetFacts` and the arguments.
QUERIES: dict[str, Callable[..., object]] = {
    "files": lambda dataset, path: path in dataset.tree.files,
    "unsupported": lambda dataset, path: (
        (found := dataset.tree.unsupported.get(path)) and (found.main.path, found.format)
    ),
    "scope": lambda dataset: dataset.tree.scope,
}


def query(name: str, *arguments: str) -> str:
    return QUERY.join(("", name, *arguments))


_LISTED, _UNSUPPORTED = ANSWERED_BY_LISTING = query("files", ""), query("unsupported", "")


class TreeView:
    """A recording proxy for `Dataset`.

    The cache always compares the names around `owner`, so lookups among them need no record.
    Any attribute that is not defined here makes the result depend on the whole listing.
    """

    def __init__(self, tree: Dataset, files: Files, owner: File | None) -> None:
        self._tree, self._files, self._owner = tree, files, owner
        self.bids, self.governs = tree.bids, tree.governs  # both are part of the cache key
        self.files = _RecordedMapping(_LISTED, tree.files, files)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("root", "listing", "outside"):  # they lead to the disk unrecorded
            self._files.cacheable = False
        self._files.inputs.add(query("scope") if name in ("scope", "in_scope") else LISTING)
        return getattr(self._tree, name)

    @cached_property
    def unsupported(self) -> Mapping[str, Any]:
        return _RecordedMapping(_UNSUPPORTED, self._tree.unsupported, self._files)

    def location(self, file: File) -> Path:
        return self.locate(file.path)

    def locate(self, path: str) -> Path:
        self._files.inputs.add(path)
        return self._tree.locate(path)

    def parts(self, recording: File) -> list[File]:
        return self._around(recording).parts(recording)

    def applicable(
        self, file: File, suffix: str, extension: str, free: tuple[str, ...] = ()
    ) -> list[File]:
        return self._around(file).applicable(file, suffix, extension, free)

    def _around(self, file: File) -> Dataset:
        owner = self._owner
        near = file is owner or (
            owner and file.folder in lineage(owner.folder) and agree(owner.entities, file.entities)
        )
        if not near:
            self._files.inputs.add(LISTING)
        return self._tree


class _RecordedMapping(Mapping[str, Any]):
    """Records each key that is looked up, or the whole listing when it is iterated."""

    def __init__(self, prefix: str, items: Mapping[str, Any], files: Files) -> None:
        self._prefix, self._items, self._inputs = prefix, items, files.inputs

    def __getitem__(self, path: str) -> Any:
        self._record(path)
        return self._items[path]

    def __contains__(self, path: object) -> bool:
        self._record(path)
        return path in self._items

    def __iter__(self) -> Iterator[str]:
        self._inputs.add(LISTING)
        return iter(self._items)

    def __len__(self) -> int:
        self._inputs.add(LISTING)
        return len(self._items)

    def _record(self, path: object) -> None:
        if LISTING not in self._inputs:
            self._inputs.add(f"{self._prefix}{path}")
