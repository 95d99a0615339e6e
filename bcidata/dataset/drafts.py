"""Replace one file in one step, by way of a hidden draft beside it."""

import hashlib
import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bcidata.dataset.locks import locked

Content = bytes | Iterable[bytes]


def replace_file(path: Path, content: Content, *, private: bool = False) -> None:
    """A kill or a full disk leaves the earlier file. Only its owner can read a `private` one.

    A link is replaced, never written through: its target may be git-annex's only copy.
    """
    with holding(path):
        write_draft(_draft(path), content, path, private=private)
        _draft(path).replace(path)
        flush_folder(path.parent)


def write_output(path: Path, content: Content) -> None:
    """Write where the user points, be it a link, a pipe or a device."""
    target = Path(os.path.realpath(path))
    special = path.absolute().parts[1:3] in (("dev", "stdout"), ("dev", "stderr"), ("dev", "fd"))
    plain = not os.path.lexists(target) or (target.is_file() and os.access(target, os.W_OK))
    if plain and not special and os.access(target.parent, os.W_OK):
        replace_file(target, content)
        return
    with path.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)


@contextmanager
def holding(path: Path) -> Iterator[None]:
    """Have other writers of this file wait, as between reading it and replacing it."""
    with locked(_lock(path)):
        _discard(_draft(path))
        try:
            yield
        finally:
            _discard(_draft(path))


def clear_draft(path: Path) -> None:
    """Remove what a killed writer of this file left."""
    if os.path.lexists(_lock(path)):
        with suppress(OSError), holding(path):
            pass


def write_draft(draft: Path, content: Content, path: Path, *, private: bool = False) -> None:
    """Write to the disk what is to replace `path`, with that file's permissions."""
    mode = 0o600 if private else 0o666
    with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        if not private and path.is_file() and not path.is_symlink():
            with suppress(PermissionError):  # some network drives have no modes
                shutil.copymode(path, draft)
        file.writelines([content] if isinstance(content, bytes) else content)
        file.flush()
        os.fsync(file.fileno())


def flush_folder(folder: Path) -> None:
    """Make the names in it outlast a power cut, where the system can."""
    if sys.platform != "win32":
        with suppress(OSError):
            flush_file(folder)


def flush_file(path: Path) -> None:
    handle = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _draft(path: Path) -> Path:
    """Always the same for one file, so that the next run finds what a killed one left."""
    name = hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]
    return path.with_name(f".bcidata-{name}.tmp")


def _lock(path: Path) -> Path:
    return _draft(path).with_suffix(".lock")


def _discard(draft: Path) -> None:
    with suppress(OSError):
        if sys.platform == "win32":  # which removes no read-only file
            draft.chmod(stat.S_IWRITE)
        draft.unlink()
