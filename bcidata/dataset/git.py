"""What git's index holds: the files that a commit would have. Nothing here changes or fetches."""

import os
import re
import shutil
import subprocess
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, NamedTuple

from bcidata.dataset.files import File, Listing, is_litter, is_outside, walk
from bcidata.dataset.tree import DESCRIPTION, Dataset, lineage
from bcidata.errors import UsageError
from bcidata.formats import all_formats
from bcidata.paths import real_path
from bcidata.recording.files import POINTER_BYTES, absent_reason, pointer_reason

LINK, SUBMODULE = "120000", "160000"
_LFS_OBJECT = re.compile(r"^oid sha256:((..)(..)[0-9a-f]{60})\r?$", re.MULTILINE)
_LFS_SIZE = re.compile(r"^size ([0-9]+)\r?$", re.MULTILINE)


class GitIndexEntry(NamedTuple):
    mode: str
    blob: str


class Index:
    """Paths are relative to `top`, with forward slashes."""

    def __init__(self, folder: Path) -> None:
        # In a linked worktree git names its folder, and takes the current one for the top.
        self.top = Path.cwd() if "GIT_DIR" in os.environ else folder
        self.top = self._place("--show-toplevel")
        self.store = self._place("--git-common-dir")
        self.committing = "GIT_INDEX_FILE" in os.environ  # git sets it for the hooks of a commit
        self.entries: dict[str, GitIndexEntry] = {}
        self.staged: dict[str, str] = {}  # how each differs from the last commit: A, M, D or T
        self._edited: set[str] = set()
        self._read_entries()
        self._read_status()

    def _read_entries(self) -> None:
        for line in self._list("ls-files", "--stage", "-v"):
            about, _, path = line.partition("\t")
            tag, mode, blob, stage = about.split()
            if stage != "0":
                raise UsageError("the index holds a merge conflict; resolve it first")
            self.entries[path] = GitIndexEntry(mode, blob)
            if tag != "H":  # git was told not to look at the file
                self._edited.add(path)

    def _read_status(self) -> None:
        options = "--porcelain", "--no-renames", "--untracked-files=no", "--ignore-submodules=all"
        for line in self._list("status", *options):
            staged, unstaged, path = line[0], line[1], line[3:]
            if staged != " ":
                self.staged[path] = staged
            if unstaged == "A":  # `git add --intent-to-add`
                del self.entries[path]
            elif unstaged != " ":
                self._edited.add(path)

    def unlike_the_disk(self, paths: Iterable[str]) -> set[str]:
        """Those of `paths` whose staged content is not what the working tree has."""
        paths = [path for path in paths if self.entries[path].mode != SUBMODULE]
        plain = [path for path in paths if self.entries[path].mode != LINK]
        # Git calls a file unchanged although it rewrote its line ends. LFS and git-annex, which
        # are filters, also change the size, but keep the content.
        sizes = zip(plain, self._sizes(plain), strict=True)
        resized = [path for path, size in sizes if size != _size(f"{self.top}/{path}")]
        feed = "\0".join(resized)
        answer = self._list("check-attr", "--stdin", "filter", feed=feed) if resized else []
        filters = zip(answer[::3], answer[2::3], strict=True)
        rewritten = {path for path, name in filters if name in ("unspecified", "unset")}
        # A pointer that was not replaced on checkout may yet have its content in a store.
        pointers = {path for path in plain if path in self.staged and _is_pointer(self.top / path)}
        return rewritten | pointers | self._edited.intersection(paths)

    def brought_in(self, paths: Iterable[str]) -> list[str]:
        """Those of `paths` whose content is neither in the last commit nor in one being merged."""
        if not (staged := [path for path in paths if path in self.staged]):
            return []
        known: set[str] = set()
        for commit in ("HEAD", "MERGE_HEAD"):
            with suppress(UsageError):  # there is none
                known.update(line.split()[2] for line in self._list("ls-tree", "-r", commit))
        return [path for path in staged if self.entries[path].blob not in known]

    def export(self, path: str, target: Path) -> Path | None:
        """Write a file's blob to `target`. If it points to content, return where that would be."""
        entry = self.entries[path]
        with target.open("xb") as file:
            self._run("cat-file", "blob", entry.blob, into=file)
        if target.stat().st_size > POINTER_BYTES:
            return None
        text = os.fsdecode(blob := target.read_bytes())
        if entry.mode == LINK:
            return (self.top / path).parent / text
        if not pointer_reason(blob):
            return None
        if found := _LFS_OBJECT.search(text):
            places = (store / found[2] / found[3] / found[1] for store in self._lfs_stores)
            size = _LFS_SIZE.search(text)  # a transfer that broke off leaves less
            return next((each for each in places if size and _size(each) == int(size[1])), None)
        with suppress(UsageError):  # the content is elsewhere, or git-annex is not installed
            key = text.strip().rpartition("/")[2]
            return self.top / self._run("annex", "contentlocation", "--", key).strip()
        return None

    @cached_property
    def _lfs_stores(self) -> list[Path]:
        """Where Git LFS looks for content: its own store, then those of the alternates."""
        own = self._run("config", "--type=path", "--default=lfs", "--get", "lfs.storage")
        lines = self._run("-c", "core.quotePath=false", "count-objects", "-v").splitlines()
        alternates = (line.partition(" ")[2] for line in lines if line.startswith("alternate: "))
        borrowed = [(self.top / _unquoted(each)).parent / "lfs" for each in alternates]
        return [each / "objects" for each in (self.store / (own.rstrip("\n") or "lfs"), *borrowed)]

    def _sizes(self, paths: list[str]) -> list[int | None]:
        blobs = "".join(f"{self.entries[path].blob}\n" for path in paths)
        lines = self._run("cat-file", "--batch-check=%(objectsize)", feed=blobs).splitlines()
        return [int(line) if line.isdigit() else None for line in lines]

    def _place(self, option: str) -> Path:
        return real_path(self.top / self._run("rev-parse", option).removesuffix("\n"))

    def _list(self, *command: str, feed: str = "") -> list[str]:
        return self._run(*command, "-z", feed=feed).split("\0")[:-1]

    def _run(self, *command: str, feed: str = "", into: IO[bytes] | None = None) -> str:
        try:
            done = subprocess.run(
                ["git", *command],
                cwd=self.top,
                env=os.environ | {"GIT_OPTIONAL_LOCKS": "0", "GIT_NO_LAZY_FETCH": "1"},
                input=os.fsencode(feed),
                stdout=into or subprocess.PIPE,
                stderr=subprocess.PIPE,
                check=False,
            )
        except OSError as error:
            raise UsageError(f"git cannot be run: {error.strerror}") from error
        if done.returncode:
            raise UsageError(f"git {command[0]}: {os.fsdecode(done.stderr).strip()}")
        return os.fsdecode(done.stdout or b"")


def _unquoted(path: str) -> str:
    """Git quotes a path that holds a backslash or a quotation mark."""
    return re.sub(r"\\(.)", r"\1", path[1:-1]) if path.startswith('"') else path


def _is_pointer(path: Path) -> bool:
    try:
        return bool(absent_reason(path))
    except OSError:
        return False


def _size(path: str | Path) -> int | None:
    try:
        return os.stat(path).st_size  # noqa: PTH116 (a Path costs more than the call)
    except OSError:
        return None


# A dataset as a commit would have it.
#
# Nearly always that is the working tree without its untracked files, which is read where it lies,
# so the cache holds. Otherwise it is laid out inside `.git`, mostly as links.


SETTINGS = (".bcidata.toml", ".bidsignore")


def names_under(index: Index, folder: str) -> list[str]:
    """The index's files in `folder`, which is "" or ends in a slash, relative to it."""
    return [path.removeprefix(folder) for path in index.entries if path.startswith(folder)]


@contextmanager
def staged_dataset(index: Index, folder: str) -> Iterator[Dataset]:
    root, names = index.top / folder, names_under(index, folder)
    listing = _tracked(root, names)
    differing = index.unlike_the_disk(folder + name for name in names)
    if differing or _readers_would_find(listing.untracked, root, names):
        with laid_out(index, folder, names, differing) as copy:
            yield Dataset(copy, replace(walk(copy), untracked=listing.untracked), bids=True)
    else:
        yield Dataset(root, listing, bids=True)


def _composed(path: str) -> str:
    """On macOS, git composes the accents that the disk may keep apart."""
    return unicodedata.normalize("NFC", path)


def _tracked(root: Path, names: list[str]) -> Listing:
    files = set(map(_composed, names))
    folders = {above for name in files for above in lineage(name.rpartition("/")[0])}

    def is_tracked(path: str) -> bool:  # a submodule, or a link to a folder, counts whole
        path = _composed(path)
        return path in files or path in folders or not files.isdisjoint(lineage(path))

    def only(paths: Iterable[str]) -> list[str]:
        return list(filter(is_tracked, paths))

    disk = walk(root)
    settings = [name for name in SETTINGS if os.path.lexists(root / name)]
    return Listing(
        paths=only(disk.paths),
        bundles=only(disk.bundles),
        refused={folder: disk.refused[folder] for folder in only(disk.refused)},
        folders=only(disk.folders),
        litter=only(disk.litter),
        loops=only(disk.loops),
        passed_over=[name for name in names if is_outside(name) and not is_litter(name)],
        untracked=[path for path in (*disk.paths, *settings) if not is_tracked(path)],
    )


def _folders_with_companions(names: Iterable[str]) -> set[str]:
    endings = _with_companions()
    return {File.at(name).folder for name in names if name.lower().endswith(endings)}


def _readers_would_find(untracked: list[str], root: Path, names: list[str]) -> bool:
    """Whether an untracked file lies where the disk is asked, and not the listing."""
    folders = _folders_with_companions(names)
    derived = (path.relative_to(root) for path in root.glob(f"derivatives/*/{DESCRIPTION}"))
    return not {path.as_posix() for path in derived} <= set(names) or any(
        path in SETTINGS or path.endswith(".toml") or File.at(path).folder in folders
        for path in untracked
    )


@contextmanager
def laid_out(index: Index, folder: str, names: list[str], differing: set[str]) -> Iterator[Path]:
    """A temporary folder with the staged content of `names`."""
    accompanied = _folders_with_companions(names)
    with TemporaryDirectory(prefix="bcidata-", dir=index.store, ignore_cleanup_errors=True) as top:
        for name in names:
            path, target = folder + name, Path(top, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            mode, content = index.entries[path].mode, index.top / path
            if path in differing or mode == LINK:
                if not (held := index.export(path, target)) or not os.path.exists(held):  # noqa: PTH110
                    continue  # the blob is the content, or says that the content is absent
                target.unlink()
                content = held
            # Readers refuse a companion that is a link out of the dataset. A hard link is no
            # first choice, since it makes git and the cache read the file again.
            hard = mode not in (LINK, SUBMODULE) and File.at(name).folder in accompanied
            _stand_in(target, content, hard and not name.endswith((".json", ".tsv")))
        yield Path(top)


def _stand_in(target: Path, content: Path, hard: bool) -> None:
    for link in (target.hardlink_to,) if hard else (target.symlink_to, target.hardlink_to):
        with suppress(OSError):
            link(content)
            return
    if content.is_dir():
        shutil.copytree(content, target, ignore=shutil.ignore_patterns(".git"))
    else:
        shutil.copyfile(content, target)


def _with_companions() -> tuple[str, ...]:
    return tuple(s for each in all_formats() if not each.self_contained for s in each.suffixes)
