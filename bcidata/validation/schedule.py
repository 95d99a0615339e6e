"""Get each file's result: from the cache where it still holds, else from a worker."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain
from threading import Event, Thread
from typing import Any

from bcidata.dataset.files import File
from bcidata.facts.dataset import DatasetFacts
from bcidata.messages import say
from bcidata.validation.cache.key import Cache
from bcidata.validation.engine import Result
from bcidata.validation.plan import Plan
from bcidata.validation.workers.local import LocalWorkers
from bcidata.validation.workers.tasks import (
    Allocation,
    Checker,
    Workers,
    allocate,
    check_all,
    fatal_to_open,
    may_crash,
)

# The progress bar, on standard error and only if that is a terminal.


_QUIET_SECONDS = 1.0  # a short run shows nothing, and does not wait for the import


@contextmanager
def progress(title: str, total: int, done: Callable[[], int]) -> Iterator[None]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    ended = Event()
    thread = Thread(target=_draw_progress, args=(title, total, done, ended), daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _draw_progress(title: str, total: int, done: Callable[[], int], ended: Event) -> None:
    if ended.wait(_QUIET_SECONDS):
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    with Progress(
        title,
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task("", total=total, completed=done())
        while not ended.wait(0.2):
            bar.update(task, completed=done(), refresh=True)


# Scheduling.


def gather(
    work: dict[File, bool],
    dataset: DatasetFacts,
    plan: Plan,
    *,
    jobs: int | None,
    cached: Cache | None,
    scheduler: Any,
) -> dict[File, Result]:
    """In the order of `work`, whichever ends first."""
    results: dict[File, Result] = {}
    with ExitStack() as stack:
        stack.enter_context(progress(say("Checking files"), len(work), results.__len__))
        checker = Checker(dataset, plan, caching=bool(cached))
        isolate = (jobs or 1) > 1 or bool(cached and cached.warns)
        if cached:
            if isolate or scheduler is not None:  # to recall, this process may have to open headers
                with closing(LocalWorkers(checker, 1, join_in=False)) as probe:
                    dataset.fatal |= fatal_to_open(cached.untried(), probe)
            results.update(cached.recall())
        left = {file: recording for file, recording in work.items() if file not in results}
        allocation = allocate(left, dataset.tree, dataset.settings.quick, jobs)
        workers = stack.enter_context(closing(_workers(checker, allocation, isolate, scheduler)))
        files = {file.path: file for file in left}
        for path, (result, entry) in check_all(allocation.tasks, workers, checker):
            results[files[path]] = result
            if cached and entry:
                cached.keep(files[path], entry)
    return {file: results[file] for file in work}


def _workers(checker: Checker, allocation: Allocation, isolate: bool, scheduler: Any) -> Workers:
    if scheduler is not None:
        from bcidata.validation.workers.cluster import ClusterWorkers

        return ClusterWorkers(checker, scheduler)
    dataset = checker.dataset
    dataset.settings = replace(dataset.settings, threads=allocation.threads)
    paths = chain(dataset.tree.files, *(task.files for task in allocation.tasks))
    if (isolate or allocation.processes > 1) and any(map(may_crash, paths)):
        return LocalWorkers(checker, allocation.processes, join_in=False)
    return LocalWorkers(checker, allocation.processes - 1, join_in=True)
