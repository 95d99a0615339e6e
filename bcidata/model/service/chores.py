"""Work that the service does beside requests, each kind in a thread of its own."""

import threading
from collections.abc import Callable
from typing import Self

from bcidata.model.service.recorder import ALARM, Recorder


class Chores:
    def __init__(self, recorder: Recorder) -> None:
        self.ended = threading.Event()
        self._recorder = recorder
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.ended.set()
        for thread in self._threads:
            thread.join()

    def once(self, job: Callable[[], object]) -> None:
        self._start(lambda: self._attempt(job, ""))

    def every(self, seconds: float, job: Callable[[], object]) -> None:
        """Run it now and again after each pause, also if it fails."""

        def repeat() -> None:
            failure = self._attempt(job, "")
            while not self.ended.wait(seconds):
                failure = self._attempt(job, failure)

        self._start(repeat)

    def _start(self, work: Callable[[], object]) -> None:
        self._threads.append(threading.Thread(target=work, daemon=True))
        self._threads[-1].start()

    def _attempt(self, job: Callable[[], object], known: str) -> str:
        try:
            job()
        except Exception as error:
            if (failure := f"{job.__name__} failed: {error}") != known:
                self._recorder.announce(ALARM, failure)
            return failure
        return ""
