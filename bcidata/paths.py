"""Follow links alike in every release of Python, and say why a path cannot be written."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bcidata.errors import UsageError
from bcidata.messages import say

_CANNOT_RESOLVE = 1921  # on Windows


def real_path(path: Path) -> Path:
    """As `Path.resolve`, which before Python 3.13 raises `RuntimeError` for links in a loop.

    Such a path is left for the system to refuse when it is opened.
    """
    return Path(os.path.realpath(path))


def refuse_loop(path: Path) -> None:
    """For a path to be written: such a link would pass for a missing file, and be replaced."""
    try:
        path.stat()
    except OSError as error:
        if error.errno == errno.ELOOP or getattr(error, "winerror", 0) == _CANNOT_RESOLVE:
            raise UsageError(say("{path}: its links form a loop", path=str(path))) from error


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Name the place in an error that has none, as that of a full disk."""
    try:
        yield
    except OSError as error:
        if error.filename:
            raise
        cause = error.strerror or type(error).__name__
        message = say("{path} cannot be written: {cause}", path=str(folder), cause=cause)
        raise UsageError(message) from error
