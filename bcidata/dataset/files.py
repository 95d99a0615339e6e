"""List a dataset's files, parse their names, and match ignore patterns."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bcidata.dataset.text import read_text
from bcidata.errors import ReadError, TooDeep
from bcidata.formats.unsupported import BIDS_FOLDERS
from bcidata.resources import input_limit

# Folders whose content BIDS leaves free.
OPAQUE = ("sourcedata", "derivatives", "code", "stimuli", "docs", "provenance")
_HEADERLESS = ("motion", "physio", "physioevents", "stim")
_LITTER = frozenset({"thumbs.db", "desktop.ini", "__macosx", "__pycache__"})
LOCK = ".bcidata-lock"  # at the root, while a command writes
UNFINISHED = ".bcidata-unfinished-"  # with a number: the folder in which it prepares its files
# What tools keep for themselves. Their settings hold the addresses of servers and maintainers.
_OF_TOOLS = re.compile(
    r"(?:.*/)?\.(?:(?:git|hg|svn|github|datalad|(?:mypy|pytest|ruff)_cache)(?:/.*)?|gitmodules"
    r"|gitlab-ci\.yml|lfsconfig|mailmap|zenodo\.json|pre-commit-config\.yaml|DS_Store|_[^/]*"
    r"|bcidata-(?:(?:converting|unfinished)-.*|lock|[0-9a-f]+\.(?:tmp|lock)))",
    re.DOTALL,
)


@dataclass(frozen=True, slots=True)
class File:
    """A file of a dataset. Any name parses: one that is not BIDS just has no entities."""

    path: str  # relative to the root, with forward slashes
    folder: str = field(compare=False)
    name: str = field(compare=False)
    entities: dict[str, str] = field(compare=False)  # {"sub": "01", "task": "rest"}
    suffix: str = field(compare=False)
    extension: str = field(compare=False)  # from the first dot: ".tsv.gz"

    def __hash__(self) -> int:
        return hash(self.path)  # the generated one builds a tuple, and files are keys everywhere

    @classmethod
    def at(cls, path: str) -> "File":
        folder, _, name = path.rpartition("/")
        stem, dot, extension = name.partition(".")
        *pairs, suffix = stem.split("_")
        entities = {}
        for pair in pairs:
            key, dash, label = pair.partition("-")
            if key and dash:
                entities[key] = label
        return cls(path, folder, name, entities, suffix, dot + extension)

    @property
    def datatype(self) -> str:
        """The name of the folder that holds it: `eeg`, `ieeg`, `anat`…"""
        return self.folder.rpartition("/")[2]

    @property
    def session(self) -> str:
        """Its session's folder (`sub-01/ses-02`), or its subject's where there are no sessions."""
        return "/".join(p for p in self.folder.split("/") if p.startswith(("sub-", "ses-")))

    @property
    def headerless(self) -> bool:
        """Whether it is a table of samples, whose columns BIDS names in another file."""
        return self.extension == ".tsv" and self.suffix in _HEADERLESS and bool(self.entities)

    @property
    def opaque(self) -> bool:
        return self.folder.partition("/")[0] in OPAQUE

    @property
    def outside(self) -> bool:
        """Whether it is hidden or in `derivatives/`: shared with the dataset, but no part of it."""
        return is_outside(self.path)

    def sibling(self, extension: str) -> str:
        """The path of the file of the same name with another last extension."""
        return self.path.rpartition(".")[0] + extension


@dataclass(frozen=True, slots=True)
class Listing:
    paths: list[str] = field(default_factory=list)
    bundles: list[str] = field(default_factory=list)  # their content is among `paths` too
    refused: dict[str, OSError] = field(default_factory=dict)  # folders that cannot be listed
    folders: list[str] = field(default_factory=list)
    litter: list[str] = field(default_factory=list)  # Thumbs.db and the like; not among `paths`
    loops: list[str] = field(default_factory=list)  # links to a folder that holds them
    untracked: list[str] = field(default_factory=list)  # on the disk, but not in the commit
    passed_over: list[str] = field(default_factory=list)  # hidden names, and `derivatives`
    stand_ins: dict[str, Path] = field(default_factory=dict)  # content that is yet to be written


def walk(root: Path) -> Listing:
    """List the files under `root`, but for hidden ones, system litter and `derivatives/`."""
    listing = Listing()
    listing.paths.extend(sorted(_walk(str(root), "", listing, (os.path.realpath(root),))))
    return listing


def walk_only(folder: Path) -> Listing:
    """List one folder's files, as seen from the folder that holds it."""
    listing, real = Listing(folders=[folder.name]), os.path.realpath(folder)
    listing.paths.extend(sorted(_walk(str(folder), f"{folder.name}/", listing, (real,))))
    return listing


def walk_outside(root: Path, passed_over: Sequence[str]) -> list[str]:
    """The files that `walk` passed over, but for those of tools and for litter.

    A folder that cannot be listed is given as a file, which then cannot be searched.
    """
    found = []
    real = os.path.realpath(root)
    left = list(passed_over)
    while left:
        if is_of_tools(path := left.pop()):
            continue
        place = root / path
        if not os.path.isdir(place):  # noqa: PTH112 (Path.is_dir raises without permission)
            found.append(path)
        elif not _loops(target := os.path.realpath(place), str(place.parent), (real,)):
            inner = Listing()
            found += _walk(str(place), f"{path}/", inner, (real, target))
            found += inner.refused
            if not place.is_symlink() or path == "derivatives":
                left += inner.passed_over
            else:  # hidden links can lead to one another without end
                found += (each for each in inner.passed_over if not is_of_tools(each))
    return sorted(found)


def _walk(folder: str, prefix: str, listing: Listing, linked: tuple[str, ...]) -> Iterator[str]:
    if prefix.count("/") > (most := input_limit("folder-depth")):
        listing.refused[prefix.rstrip("/")] = TooDeep(most)
        return
    try:
        with os.scandir(folder) as scan:
            entries = list(scan)
    except OSError as error:
        listing.refused[prefix.rstrip("/")] = error
        return
    for entry in entries:
        path = prefix + entry.name
        if entry.name[0] == "." or (path == "derivatives" and _is_folder(entry)):
            listing.passed_over.append(path)
        elif entry.name.lower() in _LITTER:
            listing.litter.append(path)
        elif not _is_folder(entry):
            yield path
        else:
            listing.folders.append(path)
            if entry.name.endswith(BIDS_FOLDERS):
                listing.bundles.append(path)
            if not entry.is_symlink():
                yield from _walk(entry.path, f"{path}/", listing, linked)
            elif not _loops(target := os.path.realpath(entry.path), folder, linked):
                yield from _walk(entry.path, f"{path}/", listing, (*linked, target))
            else:
                listing.loops.append(listing.folders.pop())


def require_shallow(folder: Path, top: Path) -> None:
    """For a command that goes through folders itself, and must not pass over any."""
    if len(folder.parts) - len(top.parts) > (most := input_limit("folder-depth")):
        raise ReadError.from_os(TooDeep(most), str(folder))


def is_of_tools(path: str) -> bool:
    return bool(_OF_TOOLS.fullmatch(path))


def is_unfinished(path: str) -> bool:
    """Whether it is the work folder of a command at the root, or of an earlier release's."""
    return path.startswith((UNFINISHED, ".bcidata-converting-"))


def is_outside(path: str) -> bool:
    return path != "." and (path.startswith((".", "derivatives/")) or "/." in path)


def is_litter(path: str) -> bool:
    return not _LITTER.isdisjoint(path.lower().split("/"))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link to itself: listed as a file, and reported when it is read
        return False


def _loops(target: str, folder: str, linked: tuple[str, ...]) -> bool:
    """Whether a linked folder holds the one that we are in, or one that we came through."""
    return any(Path(seen).is_relative_to(target) for seen in (os.path.realpath(folder), *linked))


# Patterns in the style of `.gitignore`, as `.bidsignore` and the config use them.


_SPECIAL = frozenset("*?[]!\\/")


def matcher(patterns: Sequence[str]) -> Callable[[str], bool]:
    """A test of whether a relative path, or a folder above it, matches `patterns`."""
    patterns = [p.rstrip() for p in patterns if p.strip() and not p.startswith("#")]
    if not patterns:
        return lambda _: False
    if not any(_SPECIAL & set(pattern) for pattern in patterns):
        names = frozenset(patterns)  # the usual case, which needs no regular expression
        return lambda path: not names.isdisjoint(path.split("/"))
    from bcidata.dataset.ignore_patterns import compiled

    return compiled(patterns)


def bids_ignored(root: Path) -> Callable[[str], bool]:
    """A test of whether the dataset's `.bidsignore` covers a path.

    Letter case does not count, as in the official validator.
    """
    try:
        covers = matcher(read_text(root / ".bidsignore").text.lower().splitlines())
    except ReadError:
        return matcher(())
    return lambda path: covers(path.lower())
