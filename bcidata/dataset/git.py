"""What git's index holds: the files that a commit would have. Nothing here changes or fetches.

Little is imported here, so that git can work while the rules are loaded.
"""

import os
import re
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple

from bcidata.errors import UsageError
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
        self._sizes = self._read_sizes()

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

    def _read_sizes(self) -> dict[str, int | None]:
        """Of the blobs of the files that git takes for unchanged."""
        blobs = {
            path: entry.blob
            for path, entry in self.entries.items()
            if entry.mode not in (LINK, SUBMODULE) and path not in self._edited
        }
        feed = "".join(f"{blob}\n" for blob in blobs.values())
        lines = self._run("cat-file", "--buffer", "--batch-check=%(objectsize)", feed=feed)
        sizes = (int(line) if line.isdigit() else None for line in lines.splitlines())
        return dict(zip(blobs, sizes, strict=True))

    def unlike_the_disk(self, paths: Iterable[str]) -> set[str]:
        """Those of `paths` whose staged content is not what the working tree has."""
        paths = [path for path in paths if self.entries[path].mode != SUBMODULE]
        plain = [path for path in paths if self.entries[path].mode != LINK]
        # Git calls a file unchanged although it rewrote its line ends. LFS and git-annex, which
        # are filters, also change the size, but keep the content.
        top, sizes = str(self.top), self._sizes
        resized = [p for p in plain if p in sizes and sizes[p] != _size(f"{top}/{p}")]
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
