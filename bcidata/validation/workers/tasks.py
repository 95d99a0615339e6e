"""Divide the files into tasks, run them, and recover when a worker process dies."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple, Protocol

from bcidata.dataset.files import File, Listing
from bcidata.dataset.tree import Dataset
from bcidata.facts.base import fact
from bcidata.facts.dataset import FILES_REMEMBERED, DatasetFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.formats import all_formats, formats_for_name
from bcidata.recording.files import LISTING, Files
from bcidata.settings.config import Settings
from bcidata.validation.cache.key import CacheEntry, entry_for
from bcidata.validation.engine import Result, check_file, lost_file
from bcidata.validation.plan import Plan
from bcidata.validation.workers.startup import cores

Checked = tuple[Result, CacheEntry | None]

_INTERLEAVED = FILES_REMEMBERED - 16  # leaves room for the sidecars that they inherit


class Task(NamedTuple):
    files: dict[str, bool]  # by path: whether it is a recording
    fatal: frozenset[str] = frozenset()  # recordings that have ended a process
    only_open: bool = False  # to find out which those are


class Workers(Protocol):
    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, list[Checked] | None]]:
        """Each task as it ends, with None where it took its process with it."""

    def close(self) -> None:
        """Stop whatever is still running."""


class Checker(NamedTuple):
    dataset: DatasetFacts
    plan: Plan
    caching: bool

    def do(self, task: Task) -> list[Checked]:
        self.dataset.fatal |= task.fatal
        files = self.dataset.tree.files
        work = {files.get(path) or File.at(path): kind for path, kind in task.files.items()}
        if not task.only_open:
            return [checked for group in self._groups(work) for checked in self._interleave(group)]
        for file in work:
            try:
                _ = RecordingFacts(file, self.dataset).opened
            except Exception:  # its checks will report that
                continue
        return []

    def _groups(self, work: dict[File, bool]) -> Iterator[dict[File, bool]]:
        """The files that may be open together: never two whose samples could be in memory."""
        group: dict[File, bool] = {}
        formats = [each for each in all_formats() if each.light]
        suffixes = {".json", ".tsv", *(s for f in formats for s in (*f.suffixes, *f.companions))}
        for file, recording in work.items():
            group[file] = recording
            light = self.dataset.settings.quick and file.extension in suffixes
            if len(group) == _INTERLEAVED or not light:
                yield group
                group = {}
        yield group

    def _interleave(self, group: dict[File, bool]) -> list[Checked]:
        """Take all files through one check, then the next: its code stays in the CPU's cache."""
        views = {file: self._view(file) for file in group}
        steps = {
            file: check_file(file, kind, views[file], self.plan)
            for file, kind in sorted(group.items(), key=lambda each: each[0].suffix)
        }
        results = {file: next(each) for file, each in steps.items()}  # they grow with each step
        deque(zip_longest(*steps.values()), maxlen=0)
        return [self._checked(file, results[file], views[file].files) for file in group]

    def _view(self, file: File) -> DatasetFacts:
        view = self.dataset.view(file)
        # Other files are cheap to check again, and are checked against names anywhere.
        if not file.outside and file not in _recording_parts(self.dataset):
            view.files.inputs.add(LISTING)
        return view

    def _checked(self, file: File, result: Result, files: Files) -> Checked:
        return result, entry_for(file, result, files, self.dataset) if self.caching else None

    def setup(self) -> "WorkerSetup":
        tree = self.dataset.tree
        settings = self.dataset.settings
        return WorkerSetup(tree.root, tree.listing, tree.bids, tree.scope, settings, self.caching)


@fact
def _recording_parts(dataset: DatasetFacts) -> set[File]:
    tree = dataset.tree
    return {part for file in tree.recordings for part in (file, *tree.parts(file))}


class WorkerSetup(NamedTuple):
    """What another process needs to become the same `Checker`, without listing the files again."""

    root: Path
    listing: Listing
    bids: bool
    scope: str
    settings: Settings
    caching: bool

    def checker(self) -> Checker:
        tree = Dataset(self.root, self.listing, bids=self.bids, scope=self.scope)
        return Checker(DatasetFacts(tree, self.settings), Plan(self.settings), self.caching)


# Cut the work into tasks, and decide how many processes and threads it is worth.


# Rough costs in seconds. They steer the sharing of the work, never its result.
_FILE, _HEADER, _SAMPLES, _BYTE = 0.0003, 0.0015, 0.03, 1.5e-9
_TASK = 0.085
_START = 0.7  # the least work that repays starting a process


class Allocation(NamedTuple):
    tasks: list[Task]  # the longest first
    processes: int
    threads: int  # in each


def allocate(work: dict[File, bool], tree: Dataset, quick: bool, jobs: int | None) -> Allocation:
    costed = sorted(_tasks(work, tree, quick), key=lambda each: -(each[0] // (2 * _TASK)))
    total = sum(cost for cost, _ in costed)
    longest = max((cost for cost, _ in costed), default=1)
    # One recording that outweighs the rest is served better by threads.
    worth = len(costed) if jobs else min(round(total / longest), int(total / _START))
    processes = max(min(cores(jobs), worth), 1)
    return Allocation([task for _, task in costed], processes, cores(jobs) // processes)


def _tasks(work: dict[File, bool], tree: Dataset, quick: bool) -> Iterator[tuple[float, Task]]:
    """Neighbours stay together, since they share their sidecars."""
    files: dict[str, bool] = {}
    cost = 0.0
    for file, recording in work.items():
        files[file.path] = recording
        cost += _FILE + recording * _HEADER
        if recording and not quick:
            cost += _SAMPLES
            with suppress(OSError):
                cost += _BYTE * sum(tree.location(p).stat().st_size for p in tree.parts(file))
        if cost >= _TASK:
            yield cost, Task(files)
            files, cost = {}, 0.0
    if files:
        yield cost, Task(files)


# Get a result for every file, also where one of them ends the process that reads it.


_OPENED_TOGETHER = 16


def may_crash(path: str) -> bool:
    """Whether the file is read by a C library, which a damaged file can bring down."""
    return any(format.native_code for format in formats_for_name(path))


def check_all(
    tasks: list[Task], workers: Workers, checker: Checker
) -> Iterator[tuple[str, Checked]]:
    dataset = checker.dataset
    lost = yield from _round([task._replace(fatal=dataset.fatal) for task in tasks], workers)
    if not lost:
        return
    # Masking opens the headers of other files, so the file in hand need not be the cause.
    dataset.fatal |= fatal_to_open(dataset.tree.files.keys() | lost.keys(), workers)
    lost = yield from _round(_single_tasks(lost, dataset), workers)
    dataset.fatal |= {path for path, recording in lost.items() if recording}
    lost = yield from _round(_single_tasks(lost, dataset), workers)
    for path in lost:
        yield path, (lost_file(path, dataset, checker.plan), None)


def _round(
    tasks: list[Task], workers: Workers
) -> Generator[tuple[str, Checked], None, dict[str, bool]]:
    """Yields what was checked, and returns the files of the tasks that died."""
    lost: dict[str, bool] = {}
    for task, checked in workers.run(tasks) if tasks else ():
        if checked is None:
            lost |= task.files
        else:
            yield from zip(task.files, checked, strict=True)
    return lost


def _single_tasks(files: dict[str, bool], dataset: DatasetFacts) -> list[Task]:
    return [Task({path: recording}, dataset.fatal) for path, recording in files.items()]


def fatal_to_open(paths: Iterable[str], workers: Workers) -> frozenset[str]:
    suspects = sorted(filter(may_crash, paths))
    for size in (_OPENED_TOGETHER, 1):
        groups = (suspects[at : at + size] for at in range(0, len(suspects), size))
        tasks = [Task(dict.fromkeys(group, True), only_open=True) for group in groups]
        ended = workers.run(tasks) if tasks else ()
        suspects = [path for task, checked in ended if checked is None for path in task.files]
    return frozenset(suspects)
