"""Start a worker's process. Little is imported here, so that one can start ahead of the rules."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from bcidata.processes import start_module, stop

_MANY_ENTRIES = 50  # in a folder, such as subjects: their checks will repay a second process
_ahead: list[subprocess.Popen[bytes]] = []


def cores(jobs: int | None) -> int:
    if jobs is None:  # a batch system grants fewer than the machine has
        granted = getattr(os, "sched_getaffinity", None)
        return len(granted(0)) if granted else os.cpu_count() or 1
    return jobs


@contextmanager
def worker_ahead(folder: Path, jobs: int | None) -> Iterator[None]:
    """For a large folder, let a worker load its modules while this process loads its own."""
    with suppress(OSError), os.scandir(folder) as entries:
        if cores(jobs) > 1 and any(islice(entries, _MANY_ENTRIES, None)):
            _ahead.append(start())
    try:
        yield
    finally:
        while _ahead:
            stop(_ahead.pop())


def start() -> subprocess.Popen[bytes]:
    with suppress(IndexError):
        return _ahead.pop()
    return start_module("bcidata.validation.workers")
