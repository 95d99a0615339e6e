"""A dataset's index: which files are recordings, and which sidecars apply to them."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from bcidata.dataset.approvals import APPROVALS
from bcidata.dataset.entities import EntityIndex, indexed_by
from bcidata.dataset.files import File, Listing, bids_ignored, walk, walk_only, walk_outside
from bcidata.errors import UsageError
from bcidata.formats import (
    all_formats,
    all_suffixes,
    companion_headers,
    format_of,
    formats_for_name,
    is_recording,
    sample_headers,
    split_parts,
    unsupported_format_of,
)
from bcidata.formats.unsupported import ENDINGS, UNSUPPORTED, UnsupportedFormat


class Unsupported(NamedTuple):
    main: File  # it stands for the recording, and may be a folder
    format: str


def find_unsupported(
    root: Path, files: Iterable[File], folders: Iterable[File]
) -> dict[str, Unsupported]:
    """For the path of each part of such a recording, the recording."""
    by_folder: dict[str, list[File]] = defaultdict(list)
    for file in files:
        by_folder[file.folder].append(file)
    found: dict[str, Unsupported] = {}
    for folder in sorted(folders, key=lambda each: each.path):
        if folder.path not in found and (format := unsupported_format_of(root / folder.path)):
            found[folder.path] = whole = Unsupported(folder, format.name)
            for path in [p for p in by_folder if f"{p}/".startswith(f"{folder.path}/")]:
                found |= {file.path: whole for file in by_folder.pop(path)}
    for neighbours in by_folder.values():
        found |= _in_folder(root, neighbours)
    return found


def named_as_recordings(root: Path, files: list[File]) -> Iterator[Unsupported]:
    """The files that BIDS names make recordings, whatever they hold, if none of them opens."""
    named = [file for file in files if file.suffix in ("eeg", "ieeg") and file.entities]
    readable = (file for file in named if file.name.lower().endswith(all_suffixes()))
    taken = {_stem(file) for file in readable if is_recording(root / file.path)}
    beside = (".json", ".tsv", *companion_headers())  # what BIDS allows beside a recording
    for file in named:
        if file.extension and not file.name.lower().endswith(beside) and _stem(file) not in taken:
            taken.add(_stem(file))
            yield Unsupported(file, file.extension)


def _stem(file: File) -> str:
    return file.path.removesuffix(file.extension)


def _in_folder(root: Path, files: list[File]) -> dict[str, Unsupported]:
    names = {file.name.lower() for file in files}
    known: list[tuple[UnsupportedFormat, File]] = []
    for file in files:
        name = file.name.lower()
        if not name.endswith(ENDINGS):
            continue
        stem, suffix = os.path.splitext(name)  # noqa: PTH122 (a name, not a path)
        read = suffix in sample_headers() and stem + sample_headers()[suffix] in names
        if not read and (format := unsupported_format_of(root / file.path)):
            known.append((format, file))
    found: dict[str, Unsupported] = {}
    for format, main in sorted(known, key=lambda pair: UNSUPPORTED.index(pair[0])):
        if main.path not in found:
            whole, shared = Unsupported(main, format.name), format.stem(main.name)
            parts = (file for file in files if format.stem(file.name) == shared)
            found = {file.path: whole for file in parts} | found
    return found


DESCRIPTION = "dataset_description.json"


class Dataset:
    """The files under one root: a BIDS dataset, a folder of raw recordings, or a lone one."""

    def __init__(self, root: Path, listing: Listing, *, bids: bool, scope: str = "") -> None:
        self.root = root
        self.listing = listing
        self.bids = bids
        self.scope = scope  # the file or folder that was asked for; "" for the whole
        self.files = {path: File.at(path) for path in listing.paths}
        self.bundles = [File.at(path) for path in listing.bundles]
        self.refused = listing.refused
        self.folders, self.litter, self.loops = listing.folders, listing.litter, listing.loops
        self._splits: dict[File, tuple[Path, ...]] = {}
        self._ignore = bids_ignored(self.locate(".bidsignore").parent) if bids else None

    @classmethod
    def around(cls, path: str | os.PathLike[str]) -> "Dataset":
        """Index the dataset that `path` is, or lies in."""
        # Links stay unresolved: an annexed file belongs where its link is.
        target = Path(os.path.normpath(Path(path).absolute()))
        if not os.path.lexists(target):
            raise UsageError(f"{os.fspath(path)}: no such file or folder")
        if root := find_root(target):
            scope = "" if root == target else target.relative_to(root).as_posix()
            return cls(root, walk(root), bids=True, scope=scope)
        if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir raises without permission)
            if _is_folder_recording(target) or unsupported_format_of(
                target
            ):  # the folder is the recording
                return cls(target.parent, walk_only(target), bids=False, scope=target.name)
            return cls(target, walk(target), bids=False)
        names = [part.name for part in split_parts(target)] or [target.name]
        records = [APPROVALS] if os.path.lexists(target.parent / APPROVALS) else []
        return cls(target.parent, Listing([*names, *records]), bids=False, scope=names[0])

    def location(self, file: File) -> Path:
        return self.locate(file.path)

    def locate(self, path: str) -> Path:
        return self.listing.stand_ins.get(path) or _joined(self.root, path)

    def governs(self, file: File) -> bool:
        """Whether BIDS has a say over `file`."""
        return self._ignore is not None and not file.opaque and not self._ignore(file.path)

    def in_scope(self, path: str) -> bool:
        return not self.scope or path == self.scope or path.startswith(self.scope + "/")

    @cached_property
    def outside(self) -> list[File]:
        """The hidden files and those of `derivatives/`, which only the privacy rules see."""
        tops = [
            top
            for top in self.listing.passed_over
            if self.in_scope(top) or self.scope.startswith(f"{top}/")
        ]
        return [File.at(path) for path in walk_outside(self.root, tops) if self.in_scope(path)]

    @cached_property
    def recordings(self) -> list[File]:
        """Every recording, by its main file."""
        found = [*filter(self._records, self.files.values()), *self._folder_recordings]
        later = {part for file in found for part in self.parts(file)[1:]}
        unread = dict.fromkeys(each.main for each in self.unsupported.values())
        return [*(file for file in found if file not in later), *unread]

    @cached_property
    def _folder_recordings(self) -> dict[File, list[File]]:
        """The recordings that are folders, each with the files in it."""
        endings = tuple(s for each in all_formats() if each.folder for s in each.suffixes)
        named = (File.at(path) for path in self.folders if path.lower().endswith(endings))
        return {
            folder: [f for f in self.files.values() if f.path.startswith(f"{folder.path}/")]
            for folder in named
            if self._may_record(folder) and _is_folder_recording(self.location(folder))
        }

    @cached_property
    def unsupported(self) -> dict[str, Unsupported]:
        """The recordings that no reader opens, by the path of each of their parts."""
        folders = [File.at(path) for path in self.folders if path.lower().endswith(ENDINGS)]
        folders = list(filter(self._may_record, folders))
        inside = tuple(f"{folder.path}/" for folder in folders)
        files = [f for f in self.files.values() if self._may_record(f) or f.path.startswith(inside)]
        read = {file for held in self._folder_recordings.values() for file in held}
        files = [file for file in files if file not in read] if read else files
        found = find_unsupported(self.root, files, folders)
        taken = {each.main.path.removesuffix(each.main.extension) for each in found.values()}
        rest = [f for f in files if self.bids and f.path.removesuffix(f.extension) not in taken]
        named = (each for each in named_as_recordings(self.root, rest) if self.governs(each.main))
        return {each.main.path: each for each in named} | found

    def _records(self, file: File) -> bool:
        if file.path in self.unsupported:
            return False
        if not self.bids and file.path == self.scope:
            return True  # whatever it is, it was given to us as a recording
        named = file.name.lower().endswith(all_suffixes())
        return named and self._may_record(file) and is_recording(self.location(file))

    def _may_record(self, file: File) -> bool:
        """Whether `file` lies where recordings are looked for."""
        if self.governs(file):
            # EyeLink's eye tracking shares the extension .edf.
            return file.suffix in ("eeg", "ieeg") or file.datatype in ("eeg", "ieeg")
        return not self.bids or (self._scope_is_free and self.in_scope(file.path))

    @cached_property
    def _scope_is_free(self) -> bool:
        """Whether we were pointed into `sourcedata/` or the like, to check raw files there."""
        inside = self.scope if self.scope in self.files else f"{self.scope}/any"
        return bool(self.scope) and not self.governs(File.at(inside))

    def parts(self, recording: File) -> list[File]:
        """A recording's files, going by their names alone; the main one is first."""
        if recording in self._folder_recordings:
            return [recording, *self._folder_recordings[recording]]
        formats = formats_for_name(recording.name)
        paths = [recording.sibling(other) for each in formats for other in each.companions]
        if any(each.parts for each in formats) and (split := self._split_parts(recording)):
            paths = [part.relative_to(self.root).as_posix() for part in split]
            return [self.files[path] for path in paths if path in self.files]
        return [recording, *(self.files[path] for path in paths if path in self.files)]

    def _split_parts(self, recording: File) -> tuple[Path, ...]:
        """Looked up once, as part of the index, so that no check has to probe the disk for it."""
        if recording not in self._splits:
            self._splits[recording] = split_parts(self.location(recording))
        return self._splits[recording]

    def applicable(
        self, file: File, suffix: str, extension: str, free: tuple[str, ...] = ()
    ) -> list[File]:
        """The files of one kind that apply to `file` by inheritance, the nearest last.

        `free` names entities that such a file may have although `file` does not.
        """
        found: list[File] = []
        for folder in lineage(file.folder):
            if kind := self._by_kind.get((folder, suffix, extension)):
                found += kind.applying_to(file.entities, free)
        return found

    def inherited(self, file: File) -> list[File]:
        """Every JSON file and table that could apply to `file`, of whatever kind."""
        levels = filter(None, map(self._by_folder.get, lineage(file.folder)))
        return [each for level in levels for each in level.applying_to(file.entities, ("space",))]

    @cached_property
    def _metadata(self) -> list[File]:
        """The JSON files and tables, the most specific last."""
        files = sorted(self.files.values(), key=lambda file: len(file.entities))
        return [f for f in files if f.extension in (".json", ".tsv") and self.governs(f)]

    @cached_property
    def _by_folder(self) -> dict[str, EntityIndex[File]]:
        return indexed_by(self._metadata, attrgetter("folder"))

    @cached_property
    def _by_kind(self) -> dict[tuple[str, str, str], EntityIndex[File]]:
        return indexed_by(self._metadata, attrgetter("folder", "suffix", "extension"))


def _is_folder_recording(path: Path) -> bool:
    return bool((format := format_of(path)) and format.folder)


@lru_cache(maxsize=256)
def _joined(root: Path, path: str) -> Path:
    """Several checks ask for one file's `Path`, which is slow to make and to turn into text."""
    return root / path


@lru_cache(maxsize=64)
def lineage(folder: str) -> tuple[str, ...]:
    """The root, then each folder on the way down to `folder`."""
    parts = folder.split("/") if folder else []
    return tuple("/".join(parts[:depth]) for depth in range(len(parts) + 1))


def find_root(target: Path) -> Path | None:
    """The root of the BIDS dataset that holds `target`, if one does."""
    for folder in (target, *target.parents):
        if os.path.lexists(folder / DESCRIPTION):
            # derivatives/ is not indexed, so a part of it without a description stands alone.
            return None if target.relative_to(folder).parts[:1] == ("derivatives",) else folder
    # A dataset that lacks its description is still a dataset, and should be told so.
    subject = next((p for p in (target, *target.parents) if p.name.startswith("sub-")), None)
    root = subject.parent if subject else target
    shapes = ("sub-*/*eeg/sub-*eeg.*", "sub-*/ses-*/*eeg/sub-*eeg.*")
    try:
        return root if any(next(root.glob(shape), None) for shape in shapes) else None
    except OSError:
        return None


# The index for a command that works on a whole dataset and nothing less.


def whole_tree(root: str | os.PathLike[str]) -> Dataset:
    tree = Dataset.around(root)
    if not tree.bids:
        raise UsageError(f"{os.fspath(root)} is not a BIDS dataset: it has no {DESCRIPTION}")
    if tree.scope:
        raise UsageError(f"{os.fspath(root)} is part of a dataset; give its root, {tree.root}")
    return tree
