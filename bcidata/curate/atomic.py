"""Change a dataset wholly or not at all, whatever interrupts the command.

A command holds `one_writer` while it reads and writes. It prepares its files in a hidden work
folder, and `change_files` moves them in under a journal. After a kill, the next `one_writer`
finishes a work folder that has a journal, and removes one that has none.
"""

import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from secrets import token_hex

from bcidata.curate.journal import DONE, JOURNAL, Journal, flush_tree
from bcidata.dataset.drafts import Content, flush_folder, replace_file
from bcidata.dataset.files import LOCK, UNFINISHED, is_unfinished
from bcidata.dataset.locks import locked
from bcidata.errors import Error, UsageError
from bcidata.messages import say

_IN_USE, _STAGE, _GITIGNORE = "lock", "content", ".gitignore"  # in a work folder


@contextmanager
def one_writer(
    root: Path, write: bool = True, *, job: str = "", create: bool = False
) -> Iterator[bool]:
    """Have other commands wait, and first finish what a killed one began.

    Gives whether that was this very `job`. Without `write`, nothing is touched. With `create`,
    a missing `root` is made, and removed again if it stays empty.
    """
    if not write:
        require_finished(root)
    if not write or not (create or os.path.isdir(root)):  # noqa: PTH112 (Path.is_dir can raise)
        yield False
        return
    with ExitStack() as stack:
        try:
            for folder in reversed((root, *root.parents)):
                if not folder.exists():
                    stack.callback(_remove_if_empty, folder)
            stack.enter_context(locked(root / LOCK))
        except OSError as error:
            raise _unwritten(root, error) from error
        finished = _recover(root, job)
        yield finished
        if finished:
            _recover(root)


def require_finished(root: Path) -> None:
    """For a command that only reads, and would take half a change for the dataset."""
    if any(os.path.lexists(work / JOURNAL) for work in _work_folders(root)):
        message = say(
            "a command that was changing {root} is unfinished; let it end, or run it again",
            root=str(root),
        )
        raise UsageError(message)


def change_files(
    root: Path,
    contents: Mapping[Path, Content | Path],
    removed: Iterable[Path] = (),
    *,
    stage: Path | None = None,
    job: str = "",
    prune: bool = False,
) -> None:
    """Remove files or folders, then write `contents` in order. A failure puts everything back.

    Call it within `one_writer`. A content that is a path is moved from `stage`, which
    `stage_in(root)` gave. With `prune`, folders that are left empty go too.
    """
    if not (removed := list(removed)) and not contents:
        return
    with ExitStack() as stack:
        try:
            work = (stage or stack.enter_context(stage_in(root))).parent
        except OSError as error:
            raise _unwritten(root, error) from error
        journal = Journal(work, [], job, prune)
        try:
            journal.prepare(contents, removed)
            journal.write()
            journal.run()
        except BaseException as error:
            _undo(journal)
            if not isinstance(error, OSError):
                raise
            message = say(
                "{path} cannot be written: {cause}; nothing was changed",
                path=str(journal.place),
                cause=_cause(error),
            )
            raise UsageError(message) from error


def write_file(path: Path, content: Content, *, private: bool = False) -> None:
    """Write one file that belongs with no other."""
    try:
        replace_file(path, content, private=private)
    except OSError as error:
        raise _unwritten(path, error) from error


@contextmanager
def stage_in(folder: Path) -> Iterator[Path]:
    """A hidden folder to write in, which is removed afterwards."""
    work = folder / f"{UNFINISHED}{token_hex(4)}"
    try:
        with locked(work / _IN_USE):
            try:
                (work / _GITIGNORE).write_bytes(b"*\n")  # it may come to hold participants' data
                (work / _STAGE).mkdir()
                yield work / _STAGE
            finally:
                if not (work / JOURNAL).exists():  # else it is for the next run to finish
                    _empty(work)
    finally:
        _remove_if_empty(work)


def files_in(stage: Path) -> list[str]:
    return sorted(p.relative_to(stage).as_posix() for p in stage.rglob("*") if p.is_file())


@contextmanager
def new_folder(folder: Path, job: str = "") -> Iterator[Path]:
    """Give a hidden folder to write in, whose content becomes `folder` if nothing goes wrong.

    `folder` must be empty or not exist yet, unless a killed run of this `job` filled it. Then it
    stays as that run made it.
    """
    try:
        target = Path(os.path.realpath(folder))
        nearest = next(each for each in (target, *target.parents) if os.path.lexists(each))
        if not stat.S_ISDIR(nearest.stat().st_mode):
            raise UsageError(f"{nearest} is a file; name a new or empty folder")
        above = [each for each in target.parents if _recover(each, job, moving=False)]
        if nearest == target:
            making = _filling(folder, target, job, created=bool(above))
        else:
            making = _creating(target, nearest, job)
        with making as stage:
            yield stage
        for each in above:
            _recover(each, moving=False)
    except OSError as error:
        raise _unwritten(folder, error) from error


@contextmanager
def _creating(target: Path, nearest: Path, job: str) -> Iterator[Path]:
    """One move makes the folder, so its journal only tells whose it is."""
    with stage_in(nearest) as stage:
        yield stage
        flush_tree(stage)
        Journal(stage.parent, [], job).write(DONE)
        target.parent.mkdir(parents=True, exist_ok=True)
        stage.rename(target)
        for folder in target.relative_to(nearest).parents:
            flush_folder(nearest / folder)


@contextmanager
def _filling(folder: Path, target: Path, job: str, created: bool) -> Iterator[Path]:
    """A folder that exists is filled, not replaced: it may be someone's working directory."""
    with one_writer(target, job=job) as filled:
        if not (finished := (created or filled) and bool(_names(target))):
            _require_empty(folder)
        with stage_in(target) as stage:
            yield stage
            if not finished:
                _require_empty(folder)
                entries = {target / entry.name: entry for entry in sorted(stage.iterdir())}
                change_files(target, entries, stage=stage, job=job)


def _names(folder: Path) -> list[str]:
    names = (entry.name for entry in folder.iterdir())
    return [name for name in names if name != LOCK and not is_unfinished(name)]


def _require_empty(folder: Path) -> None:
    if names := _names(folder):
        raise UsageError(
            f"{folder} is not empty (it holds {min(names)!r}); name a new or empty folder"
        )


# Clear up after a kill.


def _recover(folder: Path, job: str = "", *, moving: bool = True) -> bool:
    """Finish or remove the work folders that no command holds. Tell if one had done `job`.

    That one keeps its journal, in case this run is killed too.
    """
    finished = False
    for work in _work_folders(folder):
        with ExitStack() as stack:
            stack.callback(_remove_if_empty, work)
            if not stack.enter_context(_abandoned(work, alone=moving)):
                continue
            if os.path.lexists(work / JOURNAL):
                if not moving:
                    continue
                _finish(work)
            own = bool(job) and _job_done(work) == job
            finished |= own
            with suppress(Error):  # `validate` reports what stays
                _empty(work, but=DONE if own else "")
    return finished


@contextmanager
def _abandoned(work: Path, alone: bool) -> Iterator[bool]:
    """Where nothing can be locked, only a command that writes this very folder takes over."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(work / _IN_USE, wait=False))
            free = True
        except (BlockingIOError, TimeoutError):
            free = False
        except OSError:
            free = alone
        yield free


def _work_folders(folder: Path) -> list[Path]:
    try:
        found = sorted(folder / name for name in os.listdir(folder) if is_unfinished(name))  # noqa: PTH208
        return [each for each in found if each.is_dir() and not each.is_symlink()]
    except OSError:
        return []


def _finish(work: Path) -> None:
    try:
        Journal.read(work / JOURNAL).run(found=True)
    except OSError as error:
        message = say(
            "the interrupted command in {folder} cannot be finished yet: {cause}",
            folder=str(work),
            cause=_cause(error),
        )
        raise Error(message) from error


def _job_done(work: Path) -> str | None:
    with suppress(OSError, Error):
        journal = Journal.read(work / DONE)
        if journal.moves or not (work / _STAGE).exists():
            return journal.job
        (work / DONE).unlink()  # its folder was never moved
    return None


def _undo(journal: Journal) -> None:
    try:
        journal.undo()
    except OSError as error:
        message = say(
            "{path} cannot be written: {cause}; run the command again to finish it",
            path=str(journal.place),
            cause=_cause(error),
        )
        raise Error(message) from error


def _empty(work: Path, but: str = "") -> None:
    """The journal goes last, so that a run that is killed meanwhile is still known by it."""
    last = {_GITIGNORE: 1, DONE: 2}
    try:
        for entry in sorted(work.iterdir(), key=lambda each: last.get(each.name, 0)):
            if entry.name not in (_IN_USE, but):
                _remove(entry)
    except OSError as error:
        message = say("{folder} holds copies of files; delete it", folder=str(work))
        raise Error(message) from error


def _remove(path: Path) -> None:
    """Also what is read-only. Elsewhere than on Windows, only a folder's mode matters."""
    is_folder = path.is_dir() and not path.is_symlink()
    if is_folder or sys.platform == "win32":
        _make_writable(path)
    if not is_folder:
        path.unlink()
        return
    for parent, folders, files in os.walk(path):
        for name in folders + files if sys.platform == "win32" else folders:
            _make_writable(Path(parent, name))
    shutil.rmtree(path)


def _make_writable(path: Path) -> None:
    if not path.is_symlink():
        with suppress(OSError):
            path.chmod(stat.S_IRWXU)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _cause(error: OSError) -> str:
    return error.strerror or type(error).__name__


def _unwritten(path: Path, error: OSError) -> Error:
    return UsageError(say("{path} cannot be written: {cause}", path=str(path), cause=_cause(error)))
