"""Recorded access to the disk, links between files, and pointers to unfetched content."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from bcidata.errors import Flaw, ReadError
from bcidata.messages import Text, say

# Pointers that git-annex and Git LFS leave for content that has not been fetched.


POINTER_BYTES = 1024  # no pointer is longer
_LFS = re.compile(rb"version https://(git-lfs|hawser)\.github\.com/spec/v\d+\r?\n")
_ANNEX = re.compile(rb"(/annex/objects/|(\.\./)*\.git/(\S+/)?annex/objects/)\S+\s*$")


def pointer_reason(content: bytes) -> Text | None:
    """Why `content` is not the file's real content, if it is a pointer."""
    if len(content) > POINTER_BYTES:
        return None
    if _LFS.match(content):
        return say("the content is absent: this is a Git LFS pointer")
    if _ANNEX.match(content):  # also a link as checked out where there are no links
        return say("the content is absent: this is a git-annex pointer")
    return None


def absent_reason(path: Path) -> Text | None:
    """Why the content of `path` is absent, or None if it is no stand-in."""
    try:
        size = path.stat().st_size
    except FileNotFoundError:
        if path.is_symlink() and "annex/objects/" in path.readlink().as_posix():
            return say("the content is absent: this is a git-annex link")
        raise
    return pointer_reason(path.read_bytes()) if 0 < size <= POINTER_BYTES else None


def require_file(path: Path) -> None:
    """Raise unless `path` is a regular file with its content in it."""
    if reason := absent_reason(path):
        raise ReadError(Flaw.CONTENT_ABSENT, reason)
    if not path.is_file():  # opening a pipe or a device would hang
        raise ReadError(Flaw.NOT_A_RECORDING, say("this is not a regular file"))
    if not path.stat().st_size:
        raise ReadError(Flaw.EMPTY, say("the file is empty"))


# Files that a recording names, which are followed only inside the dataset.


# An input is a path, or a query: NUL, a name, and any arguments, each after a NUL.
QUERY = "\0"
LISTING = f"{QUERY}listing"  # the names of all files in the dataset


@dataclass(slots=True)
class Files:
    """The way to the disk for checks and readers. It records each path that is asked for.

    The cache keeps a result only while its inputs are unchanged, so a reader gets any path
    other than its request's from here, also that of a file which turns out to be missing.

    Attributes
    ----------
    inputs : set of str
        The paths and queries so far.
    cacheable : bool
        False after an I/O error or a crash, which the next run may not meet.
    """

    inputs: set[str] = field(default_factory=set)
    cacheable: bool = True

    def local_path(self, path: Path) -> Path:
        """Record a file to be opened or a folder to be listed, and return its path."""
        self.inputs.add(str(path))
        return path

    def exists(self, path: Path) -> bool:
        """Whether anything is at `path`. A broken link counts."""
        return os.path.lexists(self.local_path(path))

    def note_error(self, error: Exception) -> None:
        """Keep the result out of the cache if `error` is one of input or output."""
        if isinstance(error, ReadError):
            self.cacheable &= error.flaw is not Flaw.UNREADABLE
        elif isinstance(error, OSError):  # a missing file is an input like any other
            self.cacheable &= isinstance(error, FileNotFoundError)

    def merge(self, other: "Files") -> None:
        """Add what `other` has recorded."""
        self.inputs |= other.inputs
        self.cacheable &= other.cacheable

    def copy(self) -> "Files":
        return Files(set(self.inputs), self.cacheable)

    def locate(self, name: str, folder: Path, within: Path, role: Text) -> Path:
        """Where `name` leads from `folder`. The name may identify someone, so no message has it."""
        if "\0" in name:
            raise ReadError(Flaw.LINK_BROKEN, say("{role} has an impossible name", role=role))
        path = folder / name.replace("\\", "/")
        # A drive or a network share is recognised by its name: to look there would be to follow it.
        remote = PureWindowsPath(name).drive not in ("", within.drive)
        if remote or not _inside(path, folder, within):
            message = say("{role} lies outside the dataset and is not read", role=role)
            self.cacheable = False  # the link may be mended, but must not be looked at
            raise ReadError(Flaw.LINK_OUTSIDE, message)
        return self.local_path(path)

    def require_content(self, path: Path, role: Text) -> int:
        """The size of a companion file that is really there."""
        if not self.exists(path):
            raise ReadError(Flaw.LINK_BROKEN, say("{role} is missing", role=role))
        try:
            if reason := absent_reason(path):
                raise ReadError(
                    Flaw.CONTENT_ABSENT, say("{role}: {reason}", role=role, reason=reason)
                )
            if not path.is_file():
                raise ReadError(Flaw.LINK_BROKEN, say("{role} is not a regular file", role=role))
            with path.open("rb") as file:
                size = file.seek(0, os.SEEK_END)
        except OSError as error:
            self.cacheable = False
            message = say("{role} cannot be read: {cause}", role=role, cause=error.strerror or "")
            raise ReadError(Flaw.UNREADABLE, message) from error
        if size == 0:
            raise ReadError(Flaw.EMPTY, say("{role} is empty", role=role))
        return size


def _inside(path: Path, folder: Path, within: Path) -> bool:
    real, root = Path(os.path.realpath(path)), Path(os.path.realpath(within))
    if real.is_relative_to(root):
        return True
    # git-annex keeps content at the top of the repository, which may lie above `within`.
    above = Path(os.path.realpath(folder)).parents
    return (
        Path(os.path.realpath(path.parent)).is_relative_to(root)
        and "/annex/objects/" in real.as_posix()
        and any(real.is_relative_to(top / ".git") for top in above)
    )
