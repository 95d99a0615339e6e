"""`bcidata.diff`: compare two versions of a dataset."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from bcidata.dataset import manifest
from bcidata.dataset.changes import version_key
from bcidata.dataset.files import File, Listing
from bcidata.dataset.manifest import (
    Manifest,
    SealedRecording,
    file_digests,
    pair_names,
    parse_manifest,
    recording_entries,
)
from bcidata.dataset.text import read_bytes
from bcidata.dataset.tree import Dataset, find_root, lineage
from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.masking import masker_at
from bcidata.messages import printable, say
from bcidata.report.json_report import json_bytes
from bcidata.settings.config import load_settings

# Changes between two manifests.


HEADINGS = {
    "recording-added": say("Recordings added"),
    "recording-removed": say("Recordings removed"),
    "recording-renamed": say("Recordings renamed"),
    "samples-changed": say("Samples changed"),
    "labels-changed": say("Labels changed"),
    "not-compared": say("Changed, but the samples or labels cannot be compared"),
    "metadata-changed": say("Only metadata changed"),
    "file-added": say("Other files added"),
    "file-removed": say("Other files removed"),
    "file-changed": say("Other files changed"),
}
_DESCRIBING = ("eeg", "ieeg", "channels", "events", "electrodes", "coordsystem")


@dataclass(frozen=True, slots=True)
class Change:
    kind: str  # a key of HEADINGS
    path: str  # a recording's main file, or another file
    was: str | None = None  # a renamed recording's old path
    files: tuple[str, ...] = ()  # those that differ, of a recording that changed in place


class _Side:
    def __init__(self, manifest: Manifest) -> None:
        self.files, self.recordings = manifest.files, manifest.recordings
        self._sidecars = defaultdict(list)
        for file in map(File.at, self.files):
            if file.extension in (".json", ".tsv") and file.suffix in _DESCRIBING:
                self._sidecars[file.folder].append(file)

    def belonging(self, path: str) -> set[str]:
        """A recording's own files, and the sidecars and tables that apply to it."""
        recording = File.at(path)
        return {*self.recordings[path].files} | {
            file.path
            for folder in lineage(recording.folder)
            for file in self._sidecars[folder]
            if file.suffix == recording.suffix or file.suffix not in ("eeg", "ieeg")
            if all(recording.entities.get(k) == v or k == "space" for k, v in file.entities.items())
        }


def compare(before: Manifest, after: Manifest) -> list[Change]:
    """Every file that differs is in some change: by itself, or with its recording."""
    old, new = _Side(_respelt(before, after)), _Side(after)
    differing = {p for p in old.files.keys() | new.files if old.files.get(p) != new.files.get(p)}
    changes: list[Change] = []
    told: set[str] = set()
    for was, path in _pairs(old.recordings, new.recordings):
        left = old.belonging(was) if was else set()
        right = new.belonging(path) if path else set()
        if was == path:
            files = tuple(sorted((left | right) & differing))
            kinds = _kinds(old.recordings[was], new.recordings[path], set(files)) if files else []
            changes += (Change(kind, path, files=files) for kind in kinds)
            told.update(files)
            continue
        changes += _moved(old, new, was, path)
        told |= (left - new.files.keys()) | (right - old.files.keys())
    for path in differing - told:
        kind = "added" if path not in old.files else "changed" if path in new.files else "removed"
        changes.append(Change(f"file-{kind}", path))
    return sorted(changes, key=lambda change: (list(HEADINGS).index(change.kind), change.path))


def _moved(old: _Side, new: _Side, was: str, path: str) -> Iterator[Change]:
    if not (was and path):
        yield Change("recording-added" if path else "recording-removed", path or was)
        return
    yield Change("recording-renamed", path, was)
    before = {old.files.get(each) for each in old.belonging(was)}
    if before != {new.files.get(each) for each in new.belonging(path)}:
        kinds = _kinds(old.recordings[was], new.recordings[path], set())
        yield from (Change(kind, path) for kind in kinds)


def _kinds(old: SealedRecording, new: SealedRecording, files: set[str]) -> list[str]:
    """What changed in a recording, of which `files` differ; none are named for a renamed one."""
    rewritten = not files or bool(files & {*old.files, *new.files})
    relabelled = rewritten or any(File.at(path).suffix == "events" for path in files)
    compared = [
        ("samples-changed", rewritten, old.samples_xxh3_128, new.samples_xxh3_128),
        ("samples-changed", rewritten, old.scaling_xxh3_128, new.scaling_xxh3_128),
        ("labels-changed", relabelled, old.labels_xxh3_128, new.labels_xxh3_128),
    ]
    kinds = (
        kind if one and other else "not-compared"
        for kind, touched, one, other in compared
        if touched and not (one and one == other)
    )
    return list(dict.fromkeys(kinds)) or ["metadata-changed"]


def _pairs(
    old: dict[str, SealedRecording], new: dict[str, SealedRecording]
) -> Iterator[tuple[str, str]]:
    """Each recording's old and new path, or "". One that moved goes by its UUID or samples."""
    yield from ((path, path) for path in old.keys() & new.keys())
    gone, come = set(old.keys() - new.keys()), set(new.keys() - old.keys())
    marks: list[Callable[[SealedRecording], str | None]] = [
        lambda each: each.samples_xxh3_128,
        lambda each: each.uuid,
    ]
    for mark in marks:
        marked = {key: path for path in sorted(gone) if (key := mark(old[path]))}
        for path in sorted(come):
            if was := marked.pop(mark(new[path]) or "", None):
                gone.remove(was)
                come.remove(path)
                yield was, path
    yield from ((path, "") for path in gone)
    yield from (("", path) for path in come)


def _respelt(before: Manifest, after: Manifest) -> Manifest:
    """`before` with the accents in its names composed as in `after`."""
    names = {was: path for path, was in pair_names(before.files, after.files).items()}
    recordings = {
        names.get(path, path): replace(entry, files=[names.get(p, p) for p in entry.files])
        for path, entry in before.recordings.items()
    }
    files = {names.get(path, path): entry for path, entry in before.files.items()}
    return replace(before, files=files, recordings=recordings)


# The public function.


_FORMAT_VERSION = 1


@dataclass(frozen=True, slots=True)
class Difference:
    """What changed from one state of a dataset to another."""

    old: str | None  # the version; None for a folder, or a seal without one
    new: str | None
    changes: tuple[Change, ...]

    def as_json(self) -> bytes:
        head = {"version": _FORMAT_VERSION, "old": self.old, "new": self.new}
        return json_bytes(head | {"changes": self.changes})

    def __str__(self) -> str:
        lines: list[str] = []
        for kind, heading in HEADINGS.items():
            if changes := [change for change in self.changes if change.kind == kind]:
                lines.append(say("{heading}: {count}", heading=heading, count=len(changes)))
            for change in changes:
                lines.append(
                    f"  {change.was} -> {change.path}" if change.was else f"  {change.path}"
                )
                if change.files != (change.path,):
                    lines += (f"    {path}" for path in change.files)
        return "\n".join(map(printable, lines)) or say("No difference.")


def diff(
    old: str | os.PathLike[str], new: str | os.PathLike[str], root: str | os.PathLike[str] = "."
) -> Difference:
    """Compare two folders, two manifests, two sealed versions of the dataset at `root`, or a mix.

    A folder is read as it is now, whatever its seal says. Nothing is written.

    Parameters
    ----------
    old, new : str or path-like
        Each is a folder, a manifest or a sealed version, such as "1.0.0".
    root : path-like
        The dataset in which versions are looked up.

    Returns
    -------
    Difference
        The changes from `old` to `new`, with identifiers in paths masked.

    Raises
    ------
    UsageError
        If `old` or `new` is no folder, manifest or version.
    """
    before, old_tree = _state(old, root, None)
    after, new_tree = _state(new, root, before)
    mask = _path_masker(old_tree, new_tree)
    changes = (
        replace(c, path=mask(c.path), was=c.was and mask(c.was), files=tuple(map(mask, c.files)))
        for c in compare(before, after)
    )
    return Difference(before.dataset_version, after.dataset_version, tuple(changes))


def _state(
    given: str | os.PathLike[str], root: str | os.PathLike[str], known: Manifest | None
) -> tuple[Manifest, Dataset]:
    """What `given` stands for, and the dataset that it is from."""
    path, name = Path(given), os.fspath(given)
    if path.is_dir():
        return _folder(path, known)
    if os.path.lexists(path):
        home = find_root(path.absolute())
        return _manifest(path), Dataset.around(home) if home else _nothing(path.parent)
    if not version_key(name):
        raise UsageError(f"{name} is no folder, no manifest and no version")
    tree = Dataset.around(root)
    if not tree.bids:
        raise UsageError(f"to compare version {name}, name its dataset with --root")
    if not (kept := manifest.kept_manifest(tree, name)):
        sealed = ", ".join(manifest.kept_versions(tree)) or "none"
        raise UsageError(f"version {name} was not sealed; the sealed versions are: {sealed}")
    return kept, tree


def _folder(path: Path, known: Manifest | None) -> tuple[Manifest, Dataset]:
    tree = Dataset.around(path)
    if tree.scope:
        raise UsageError(f"{path} is part of a dataset; give its root, {tree.root}")
    try:
        for folder, refusal in tree.refused.items():
            raise ReadError.from_os(refusal, folder or ".")
        files = file_digests(tree, {})
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, str(path / error.name)) from None
    return Manifest(None, "", "", "", files, recording_entries(tree, files, {}, known)), tree


def _manifest(path: Path) -> Manifest:
    try:
        return parse_manifest(read_bytes(path))
    except ReadError as error:
        reason = error.reason
        if error.flaw in (Flaw.JSON_INVALID, Flaw.TOO_LARGE):
            reason = say("this is no manifest of a seal: {reason}", reason=reason)
        raise ReadError(error.flaw, reason, str(path)) from None


def _nothing(folder: Path) -> Dataset:
    return Dataset(folder, Listing([]), bids=False)


def _path_masker(*trees: Dataset) -> Callable[[str], str]:
    distinct = {tree.root: tree for tree in trees}.values()
    datasets = [DatasetFacts(tree, load_settings(tree.root, "bids")) for tree in distinct]

    @cache
    def mask(path: str) -> str:
        masked = path
        for dataset in datasets:
            masked = masker_at(File.at(path), dataset)(masked)
        return masked

    return mask
