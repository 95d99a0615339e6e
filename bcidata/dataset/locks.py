"""Locks that a kill frees, and that leave no file behind."""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_SHARED = 0o666  # it is empty, and a colleague must be able to take it
_held: set[tuple[int, str]] = set()  # by thread and path


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold the lock file at `path`, whose folder is made if need be.

    With `wait`, a thread may take its own lock again, and goes on without one where the folder is
    read-only or the file system has no locks. Without `wait`, those raise an `OSError`, as does a
    lock that is taken.
    """
    own = (threading.get_ident(), os.path.join(os.path.realpath(path.parent), path.name))  # noqa: PTH118
    if own in _held:
        if not wait:
            raise BlockingIOError(errno.EAGAIN, "it is in use")
        yield
        return
    with ExitStack() as stack:
        try:
            while not _take(path, wait, stack):
                stack.close()
        except OSError as error:
            read_only = path.parent.is_dir() and not os.access(path.parent, os.W_OK)
            if not (wait and (read_only or error.errno in _NO_LOCKS)):
                raise
            stack.callback(_remove, path)
        _held.add(own)
        stack.callback(_held.discard, own)
        yield


def _take(path: Path, wait: bool, stack: ExitStack) -> bool:
    """False if the last holder removed the file meanwhile, so that ours locks nobody out."""
    from filelock import FileLock

    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_symlink():  # it came with the data, and must lead nowhere
        path.unlink()
    # A lock that is only a file's presence would outlast a kill.
    lock = FileLock(path, mode=_SHARED, blocking=wait, fallback_to_soft=False)
    if sys.platform == "win32":  # which removes no file that another has open
        lock.acquire()
        stack.callback(_remove, path)
        stack.callback(lock.release)
        return True
    try:
        before = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NONBLOCK, _SHARED)
        stack.callback(os.close, before)
        stack.enter_context(lock)
        if not os.path.samestat(os.fstat(before), path.lstat()):
            return False
    except FileNotFoundError:
        return False
    stack.callback(_remove, path)  # while it is still held
    return True


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
