"""Tell whether a file has changed, without reading it."""

import os
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from bcidata.dataset.checksums import fast_hash
from bcidata.errors import ReadError

# A second edit within one tick of the file system's clock leaves the times as they are.
_TICK_NS = 50_000_000
_COARSE_TICK_NS = 3_000_000_000  # where times are whole seconds
_NO_CHANGE_TIME = {"vfat", "msdos", "exfat", "fuseblk", "fuse.sshfs", "fuse.rclone", "vboxsf"}
_QUICKLY_HASHED_BYTES = 1 << 20


def stamp(path: str, quick: bool) -> str | None:
    """What differs after any change to the file; None where that cannot be promised."""
    now = time.time_ns()
    try:
        status = os.stat(path)  # noqa: PTH116 (a Path costs more than the call)
    except FileNotFoundError:
        with suppress(OSError):
            return f"link to {Path(path).readlink()}"
        return "missing"
    except (OSError, ValueError):
        return None
    known = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
    if not keeps_change_time(status.st_dev):
        if quick and status.st_size > _QUICKLY_HASHED_BYTES:
            return None  # its header is read sooner than it is hashed
        try:
            return f"{known} {fast_hash(Path(path))}"
        except ReadError:
            return None
    tick = _TICK_NS if status.st_ctime_ns % 10**9 else _COARSE_TICK_NS
    return known if status.st_ctime_ns < now - tick else None


@cache
def keeps_change_time(device: int) -> bool:
    """Whether `st_ctime` moves with each edit and cannot be set back. On Windows it is birth."""
    if sys.platform == "win32":
        return False
    with suppress(OSError):
        for mount in Path("/proc/self/mountinfo").read_text("utf-8", "replace").splitlines():
            if mount.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return mount.partition(" - ")[2].split()[0] not in _NO_CHANGE_TIME
    return True
