"""The dataset as BIDS sees it: which files it governs, and which apply to which."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache, cached_property
from operator import attrgetter
from typing import NamedTuple

from bcidata.bids.schema import Node, objects, schema
from bcidata.dataset.entities import EntityIndex, indexed_by
from bcidata.dataset.files import bids_ignored
from bcidata.dataset.tree import DESCRIPTION, Dataset, lineage

# Nothing in these is checked, whatever the type of the dataset.
_FREE = ("sourcedata", "derivatives", "code", "stimuli", "log", "doc")
_UNLISTED = ("sourcedata", "derivatives", "code")  # and a sidecar cannot point into these
_NEVER_IGNORED = (DESCRIPTION, "CITATION.cff")  # other tools read them regardless
_WORD = re.compile("[a-zA-Z0-9]+")


class Name(NamedTuple):
    """A name as the schema takes it apart: every part before the suffix is an entity."""

    path: str
    folder: str
    name: str
    entities: dict[str, str]  # the label is "" where there is none
    suffix: str
    extension: str  # ends in a slash for a folder that counts as one file
    datatype: str

    @classmethod
    def at(cls, path: str, slash: str = "") -> "Name":
        folder, _, name = path.rpartition("/")
        stem, dot, extension = name.partition(".")
        parts = stem.split("_")
        suffix = parts.pop() if len(parts) > 1 or _WORD.fullmatch(stem) else ""
        entities = {}
        for part in parts:
            key, _, label = part.partition("-")
            entities[key if label else part] = label
        parent = folder.rpartition("/")[2]
        datatype = parent if parent in objects("datatypes") else ""
        return cls(path, folder, name + slash, entities, suffix, dot + extension + slash, datatype)


class Ambiguous(Exception):
    """Several files in one folder apply, and none of them exactly."""

    def __init__(self, rivals: list[Name]) -> None:
        self.rivals = rivals


class _Folder(NamedTuple):
    """The files in one folder. Their names are parsed only in a run that checks one of them."""

    names: dict[str, Name]  # by path
    kinds: dict[tuple[str, str], EntityIndex[Name]]  # by suffix and extension
    in_lower_case: dict[str, list[str]]

    @classmethod
    def of(cls, paths: Iterable[str]) -> "_Folder":
        names = {path: Name.at(path) for path in paths}
        alike = defaultdict(list)
        for name in names.values():
            alike[name.name.lower()].append(name.name)
        return cls(names, indexed_by(names.values(), attrgetter("suffix", "extension")), alike)


class Index:
    def __init__(self, tree: Dataset, dataset_type: str) -> None:
        self.tree = tree
        self.folder_rules: list[Node] = [
            *schema()["rules"]["directories"].get(dataset_type, {}).values()
        ]
        self._free = {*_FREE, *(rule["name"] for rule in self.folder_rules if rule.get("opaque"))}
        self._ignored = bids_ignored(tree.locate(".bidsignore").parent)
        self.bundles = {
            path: name for path in tree.folders if "_" in path and (name := _bundle(path))
        }
        self._paths: dict[str, list[str]] = defaultdict(list)
        for path in tree.files:
            self._paths[path.rpartition("/")[0]].append(path)
        self._folder = cache(lambda folder: _Folder.of(self._paths.get(folder, ())))

    def name(self, path: str) -> Name | None:
        """That of a listed file."""
        return self._folder(path.rpartition("/")[0]).names.get(path)

    @cached_property
    def names(self) -> dict[str, Name]:
        """Those of all listed files, in the order of their paths."""
        found = (each for folder in self._paths for each in self._folder(folder).names.items())
        return dict(sorted(found))

    def governs(self, path: str) -> bool:
        top, slash, _ = path.partition("/")
        if slash and top in self._free:
            return False
        if self._ignored(path):
            return path in _NEVER_IGNORED
        return not (self.bundles and self._in_bundle(path))

    def _in_bundle(self, path: str) -> bool:
        while path := path.rpartition("/")[0]:
            if path in self.bundles:
                return True
        return False

    def has(self, path: str) -> bool:
        found = self.name(path) is not None or path in self._folders
        return found and path.partition("/")[0] not in _UNLISTED

    @cached_property
    def _folders(self) -> frozenset[str]:
        return frozenset(self.tree.folders)

    @cached_property
    def subjects(self) -> list[str]:
        return sorted(f for f in self.tree.folders if f.startswith("sub-") and "/" not in f)

    def collisions(self, name: Name) -> list[str]:
        """The names in a file's folder that differ from its own in letter case only."""
        alike = self._folder(name.folder).in_lower_case.get(name.name.lower(), ())
        return [other for other in alike if other != name.name]

    def inherited(
        self,
        source: Name,
        suffix: str,
        extension: str,
        free: Collection[str] = (),
        upwards: bool = True,
    ) -> Iterator[list[Name]]:
        """What applies to `source` in each folder up to the root, the nearest first.

        One file applies in a folder; several only if they may differ in the entities `free`.
        """
        for folder in reversed(lineage(source.folder)) if upwards else (source.folder,):
            if not (kind := self._folder(folder).kinds.get((suffix, extension))):
                continue
            found = kind.applying_to(source.entities, free)
            if len(found) > 1:
                found = [name for name in found if name.entities == source.entities][:1] or found
                if len(found) > 1 and not free:
                    raise Ambiguous(found)
            if found:
                yield found


def _bundle(path: str) -> Name | None:
    """A folder that is named like a file counts as one, and is not looked into."""
    name = Name.at(path, "/")
    if not (name.suffix and name.entities):
        return None
    if name.extension == "/":
        return name._replace(suffix="")  # the official validator accepts none without extension
    known = any(each["value"] == name.extension for each in objects("extensions").values())
    return name if known else None
