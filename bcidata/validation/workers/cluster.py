"""Workers of a `dask.distributed` cluster, which see the dataset under the same path."""

import logging
import pickle
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any
from uuid import uuid4

from bcidata.errors import Error, UsageError
from bcidata.validation.cache.hashes import release
from bcidata.validation.plan import plugin_formats
from bcidata.validation.workers.tasks import Checked, Checker, Task

_CONNECT_SECONDS = 10
_thread = threading.local()  # a worker's threads share no facts


class ClusterWorkers:
    def __init__(self, checker: Checker, scheduler: Any) -> None:
        self._setup = pickle.dumps(checker.setup())
        self._borrowed = not isinstance(scheduler, str)
        self._client = _client(scheduler)
        self._running: dict[Any, Task] = {}

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, list[Checked] | None]]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        run, client = uuid4().hex, self._client
        # A task, not scattered data: the scheduler can make it again when its worker is lost.
        setup = client.submit(bytes, self._setup, key=f"bcidata-setup-{run}")
        for number, task in enumerate(tasks):
            arguments = (run, release(), setup, pickle.dumps(task))
            key = f"bcidata-{run}-{number}"
            self._running[client.submit(_do, *arguments, key=key, priority=-number)] = task
        for future in as_completed(list(self._running), loop=client.loop):
            task = self._running.pop(future)
            try:
                checked = pickle.loads(future.result())
            except KilledWorker:  # the scheduler has already tried it on several
                checked = None
            except (CancelledError, OSError) as error:
                raise Error("the scheduler was lost, or cancelled the work") from error
            yield task, checked

    def close(self) -> None:
        if not self._borrowed:
            # A client that is trying to find its scheduler again logs a traceback as it closes.
            log = logging.getLogger("distributed.client")
            level = log.level
            log.setLevel(logging.CRITICAL)
            try:
                self._client.close()
            finally:
                log.setLevel(level)
        elif self._running:
            with suppress(OSError):
                self._client.cancel(list(self._running))


def _client(scheduler: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError('a scheduler needs Dask: pip install "bcidata[cluster]"') from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise UsageError("the Dask client must be running, and not asynchronous")
        return scheduler
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise UsageError("the scheduler must be an address, such as tcp://HOST:8786, or a client")
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise UsageError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


def _do(run: str, expected: str, setup: bytes, task: bytes) -> bytes:
    if getattr(_thread, "run", None) != run:
        if release() != expected:
            raise UsageError("a worker has another bcidata than this one: install the same on all")
        given = pickle.loads(setup)
        if not given.root.is_dir():
            raise UsageError(f"a worker cannot see {given.root}: it must be on shared storage")
        _thread.checker, _thread.run = given.checker(), run
    with plugin_formats(_thread.checker.dataset.settings):
        return pickle.dumps(_thread.checker.do(pickle.loads(task)))
