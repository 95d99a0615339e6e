"""Write files and folders so that each is either complete or unchanged."""

import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import BinaryIO

from bcidata.errors import Error, UsageError

# Replace files atomically.


def write_files(contents: Mapping[Path, bytes | Iterable[bytes]]) -> None:
    """Write every file under a hidden name, and only then move them into place, in order.

    So a full disk or a folder without permission changes no file. A link is replaced, never
    written through: its target may be git-annex's only copy.
    """
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            staged[path] = path.with_name(f".bcidata-{secrets.token_hex(8)}.tmp")
            _stage(staged[path], content, path)
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        cause = error.strerror or type(error).__name__
        raise Error(f"{path} cannot be written: {cause}") from error
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.chmod(stat.S_IWRITE)  # Windows removes no read-only file
            with suppress(OSError):
                temporary.unlink()


def _stage(temporary: Path, content: bytes | Iterable[bytes], path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(0, "a folder has this name")
    path.parent.mkdir(parents=True, exist_ok=True)
    with temporary.open("xb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
        file.flush()
        os.fsync(file.fileno())
    if path.exists() and not path.is_symlink():
        shutil.copymode(path, temporary)


# Replace some files and remove others, all or none.


CHANGING = ".bcidata-changing-"


def change_files(
    root: Path, contents: Mapping[Path, bytes | Path], removed: Iterable[Path]
) -> None:
    """Write `contents` and remove files or folders. A failure puts everything back.

    What is removed waits in a hidden folder until all else is done. A content that is a path
    is a finished file on the same disk, and is moved.
    """
    removed = dict.fromkeys(removed)
    path = aside = root / f"{CHANGING}{token_hex(4)}"
    undo: list[tuple[Path, Path | None]] = []  # each place, and where its old content waits
    try:
        aside.mkdir()
        for number, (path, content) in enumerate(contents.items()):
            if isinstance(content, Path):
                path.parent.mkdir(parents=True, exist_ok=True)
                content.rename(aside / f"new-{number}")
            else:
                _stage(aside / f"new-{number}", content, path)
            if os.path.lexists(path) and path not in removed:
                shutil.copy2(path, aside / f"old-{number}", follow_symlinks=False)
        for number, path in enumerate(removed):
            undo.append((path, path.rename(aside / f"removed-{number}")))
        for number, path in enumerate(contents):
            old = aside / f"old-{number}"
            (aside / f"new-{number}").replace(path)
            undo.append((path, old if os.path.lexists(old) else None))
    except BaseException as error:
        _put_back(undo, aside)
        if isinstance(error, OSError):
            cause = error.strerror or type(error).__name__
            raise Error(f"{path} cannot be changed: {cause}; nothing was changed") from error
        raise
    try:
        _remove_folder(aside)
    except OSError as error:
        raise Error(f"the changes are made, but {aside} holds old files: delete it") from error


def _put_back(undo: list[tuple[Path, Path | None]], aside: Path) -> None:
    try:
        for path, old in reversed(undo):
            if old:
                old.replace(path)
            else:
                path.unlink()
    except OSError as error:
        raise Error(f"{path} cannot be put back; the old files are in {aside}") from error
    with suppress(OSError):
        _remove_folder(aside)


def _remove_folder(folder: Path) -> None:
    """Also what is read-only. Elsewhere than on Windows, only a folder's mode matters."""
    for parent, folders, files in os.walk(folder):
        for name in folders + files if sys.platform == "win32" else folders:
            if not (path := Path(parent, name)).is_symlink():
                with suppress(OSError):
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder)


# Create a folder atomically.


_UNFINISHED, _LOCK = ".bcidata-unfinished-", "lock"


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """Give a hidden folder to write in, whose content becomes `folder` if nothing goes wrong.

    `folder` must be empty, or not exist yet.
    """
    try:
        target = folder.resolve()
        nearest = next((each for each in (target, *target.parents) if each.exists()), target)
        if nearest.is_file():
            raise UsageError(f"{nearest} is a file; name a new or empty folder")
        with stage_in(nearest) as stage:
            if nearest == target:
                _require_empty(folder, stage.parent.name)
            yield stage
            if nearest == target:
                _require_empty(folder, stage.parent.name)
                _move_into(target, stage)
            else:
                target.parent.mkdir(parents=True, exist_ok=True)
                stage.rename(target)
    except OSError as error:
        raise UsageError(f"{folder} cannot be written: {error.strerror or error}") from error


@contextmanager
def stage_in(folder: Path) -> Iterator[Path]:
    """A hidden place to write in. Those that killed commands left in `folder` are removed."""
    for lock in folder.glob(f"{_UNFINISHED}*/{_LOCK}"):
        with suppress(OSError):  # its command is still running
            with lock.open("r+b") as file:
                _hold(file)
            lock.unlink()  # which Windows refuses while the file is open
            shutil.rmtree(lock.parent)
    (outer := folder / f"{_UNFINISHED}{token_hex(4)}").mkdir()
    try:
        with (outer / _LOCK).open("xb") as file:
            with suppress(OSError):  # where nothing can be locked, nothing is removed
                _hold(file)
            (stage := outer / "content").mkdir()
            yield stage
    finally:
        shutil.rmtree(outer, ignore_errors=True)


def _hold(file: BinaryIO) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _require_empty(folder: Path, but: str) -> None:
    if names := [entry.name for entry in folder.iterdir() if entry.name != but]:
        raise UsageError(
            f"{folder} is not empty (it holds {min(names)!r}); name a new or empty folder"
        )


def _move_into(folder: Path, stage: Path) -> None:
    """A folder that exists is filled, not replaced: it may be someone's working directory."""
    entries = list(stage.iterdir())
    try:
        for entry in entries:
            entry.rename(folder / entry.name)
    except BaseException:
        for entry in entries:
            if not entry.exists():
                (folder / entry.name).rename(entry)
        raise


# Move finished files into a dataset, so that it only ever holds whole recordings.


_STAGE = ".bcidata-converting-"


@contextmanager
def staged(root: Path) -> Iterator[Path]:
    """A hidden folder in `root`, laid out like it. All writing is done there."""
    stage = root / f"{_STAGE}{token_hex(4)}"
    stage.mkdir()
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def clear_stages(root: Path) -> None:
    """Remove what a killed run left behind."""
    for stage in root.glob(f"{_STAGE}*"):
        shutil.rmtree(stage, ignore_errors=True)


def files_in(stage: Path) -> list[str]:
    return sorted(p.relative_to(stage).as_posix() for p in stage.rglob("*") if p.is_file())


def flush(stage: Path, paths: Iterable[str]) -> None:
    for path in paths:
        with (stage / path).open("r+b") as file:
            os.fsync(file.fileno())


def place(stage: Path, root: Path, paths: list[str], stale: Iterable[str] = ()) -> None:
    """Remove `stale`, then move `paths` in order. A new folder arrives whole, in one step.

    Nothing here needs space, so a full disk shows before the first move.
    """
    flush(stage, paths)
    for path in stale:
        (root / path).unlink(missing_ok=True)
    for path in paths:
        if (stage / path).exists():
            folders = reversed(Path(path).parents)
            top = next((folder for folder in folders if not (root / folder).exists()), Path(path))
            (stage / top).replace(root / top)
