"""Private temporary folders. What a killed run left is removed when the next one is made."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

_PREFIX = "bcidata-"
_LOCK, _CONTENT = "in-use.lock", "content"


@contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield an empty folder under `parent`, or else under the system's temporary folder."""
    parent = parent or Path(gettempdir())
    for earlier in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # it is in use, or another run is removing it
            _remove_if_abandoned(earlier)
    with ExitStack() as stack:
        made = TemporaryDirectory(prefix=_PREFIX, dir=parent, ignore_cleanup_errors=True)
        top = Path(stack.enter_context(made))
        with suppress(OSError):  # where nothing can be locked, no other run removes it either
            stack.enter_context(_in_use(top))
        (top / _CONTENT).mkdir()  # only now, so that a folder about to be locked is left alone
        yield top / _CONTENT


def _remove_if_abandoned(top: Path) -> None:
    if top.is_symlink() or (sys.platform != "win32" and top.stat().st_uid != os.getuid()):
        return
    if {path.name for path in top.iterdir()} == {_LOCK, _CONTENT}:
        with _in_use(top):
            shutil.rmtree(top / _CONTENT)
        shutil.rmtree(top)


@contextmanager
def _in_use(top: Path) -> Iterator[None]:
    from filelock import FileLock

    with FileLock(top / _LOCK, blocking=False, fallback_to_soft=False):
        yield
