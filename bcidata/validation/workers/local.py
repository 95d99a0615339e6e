"""Workers on this machine."""

import pickle
import subprocess
from collections import deque
from collections.abc import Iterable, Iterator
from queue import Empty, SimpleQueue
from threading import Lock, Thread
from typing import Any

from bcidata.processes import DEAD, stop
from bcidata.validation.workers.startup import start
from bcidata.validation.workers.tasks import Checked, Checker, Task

Ended = tuple[Task, list[Checked] | None]


class LocalWorkers:
    def __init__(self, checker: Checker, children: int, *, join_in: bool) -> None:
        """With `join_in` this process checks files too, and so loses no time while they start."""
        self._checker, self._join_in = checker, join_in
        setup = pickle.dumps(checker.setup()) if children else b""
        self._children = [_Child(setup) for _ in range(children)]

    def run(self, tasks: Iterable[Task]) -> Iterator[Ended]:
        waiting = deque(tasks)
        ended: SimpleQueue[Ended] = SimpleQueue()
        left = len(waiting)
        for child in self._children[:left]:
            Thread(target=child.serve, args=(waiting, ended), daemon=True).start()
        serving = self._children[:left]
        while left:
            alone = self._join_in or all(child.gone for child in serving)
            if alone and ended.empty() and (task := _next(waiting)):
                ended.put((task, self._checker.do(task)))
            try:
                done = ended.get(timeout=0.1)  # on Windows, Ctrl-C cannot break an endless wait
            except Empty:
                continue
            left -= 1
            yield done

    def close(self) -> None:
        for child in self._children:
            child.gone = True
            child.stop()


def _next(waiting: deque[Task]) -> Task | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


class _Child:
    def __init__(self, setup: bytes) -> None:
        self.gone = False  # it cannot be started, or is no longer wanted
        self._setup = setup
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = Lock()  # one round of tasks at a time

    def serve(self, waiting: deque[Task], ended: SimpleQueue[Ended]) -> None:
        with self._lock:
            while waiting and self._ready() and (task := _next(waiting)):
                try:
                    ended.put((task, self._ask(pickle.dumps(task))))
                except DEAD:
                    self.stop()
                    ended.put((task, None))

    def _ready(self) -> bool:
        if not self._process and not self.gone:
            try:
                self._process = start()
                if not self.gone:
                    self._ask(self._setup)
            except DEAD:  # as in a frozen application, or at a limit on processes
                self.gone = True
            if self.gone:
                self.stop()
        return not self.gone

    def _ask(self, question: bytes) -> Any:
        if not ((process := self._process) and process.stdin and process.stdout):
            raise EOFError
        process.stdin.write(question)
        process.stdin.flush()
        return pickle.load(process.stdout)

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            stop(process)
