"""Run native readers in a child process, so that a crash, a hang or a runaway is a `ReadError`.

The child is started on first use and serves every later call. The parent watches its processor
time and its memory, since a loop in C code would starve a thread in the child.
"""

import atexit
import os
import pickle
from collections.abc import Callable
from queue import Empty, SimpleQueue
from threading import RLock, Thread
from typing import IO, Any, NamedTuple, TypeVar

from bcidata import resources
from bcidata.errors import Flaw, ReadError
from bcidata.formats.common import translated
from bcidata.messages import Text, say
from bcidata.processes import DEAD, start_module, stop

T = TypeVar("T")

CRASHED = say("the file is damaged: it crashes the library that reads it")
HANGS = say("the file is damaged: the library that reads it never finishes")
OUT_OF_MEMORY = say("the file is damaged or too large: reading it takes too much memory")
_POLL_SECONDS = 0.05
_MIB = 1 << 20


class Limits(NamedTuple):
    seconds: float
    memory: int  # bytes

    @classmethod
    def for_size(cls, size: int) -> "Limits":
        stated = resources.load("native-readers.json")
        return cls(
            stated["cpu_seconds"] + stated["cpu_seconds_per_mib"] * size / _MIB,
            stated["memory_mib"] * _MIB + stated["memory_mib_per_mib"] * size,
        )


class Reply(NamedTuple):
    """What the child sends. One without `content` only says that the work goes on."""

    pid: int  # on Windows, the process that was started may only be a launcher
    seconds: float  # of processor time so far
    content: bytes | None = None  # the pickled result and error
    buffers: tuple[Any, ...] = ()  # the arrays in it, which are thus not copied


class _Stopped(Exception):
    """The child has died or is past a limit. The argument is the reason."""


class _Child:
    def __init__(self) -> None:
        self.used = False
        self._replies: SimpleQueue[Reply | None] = SimpleQueue()
        self._process = start_module(f"{__name__}.child")
        assert self._process.stdout
        try:
            self._last: Reply = pickle.load(self._process.stdout)
        except BaseException:
            stop(self._process)
            raise
        self._listener = Thread(target=self._listen, args=(self._process.stdout,), daemon=True)
        self._listener.start()

    def _listen(self, pipe: IO[bytes]) -> None:
        try:
            while True:
                self._replies.put(pickle.load(pipe))
        except (*DEAD, MemoryError):
            self._replies.put(None)

    def ask(self, question: bytes, limits: Limits) -> Reply:
        assert self._process.stdin
        try:
            self._process.stdin.write(question)
            self._process.stdin.flush()
        except DEAD:
            raise _Stopped(CRASHED) from None
        while True:
            try:
                reply = self._replies.get(timeout=_POLL_SECONDS)
            except Empty:
                self._require_within(limits)
                continue
            if reply is None:
                raise _Stopped(CRASHED)
            self._last = Reply(reply.pid, reply.seconds)
            if reply.content is not None:
                return reply

    def _require_within(self, limits: Limits) -> None:
        import psutil

        try:
            process = psutil.Process(self._last.pid)
            seconds, memory = process.cpu_times().user, process.memory_info().rss
        except psutil.Error:  # it has just ended, which the listener will tell
            return
        if seconds - self._last.seconds > limits.seconds:
            raise _Stopped(HANGS)
        spare = resources.load("native-readers.json")["spare_memory_mib"] * _MIB
        large = memory > Limits.for_size(0).memory
        if memory > limits.memory or (large and psutil.virtual_memory().available < spare):
            raise _Stopped(OUT_OF_MEMORY)

    def stop(self) -> None:
        self._process.kill()
        self._listener.join()
        stop(self._process)


class _Runner:
    def __init__(self) -> None:
        self._inherited: list[_Child | None] = []
        self._child: _Child | None = None
        self._lock = RLock()

    def ask(self, question: bytes, limits: Limits) -> Reply | None:
        """None where no process can be started, as in a frozen application."""
        with self._lock:
            try:
                child = self._child = self._child or _Child()
            except DEAD:
                return None
            used, child.used = child.used, True
            try:
                return child.ask(question, limits)
            except _Stopped as stopped:
                self.close()
                reason: Text = stopped.args[0]
            except BaseException:  # such as Ctrl-C: the answer must not reach the next call
                self.close()
                raise
            if used and reason is not HANGS:  # an earlier file may have done the harm
                return self.ask(question, limits)
            raise ReadError(Flaw.UNREADABLE, reason)

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.stop()

    def after_fork(self) -> None:
        """The child is the parent's. Closing its pipes here would wait for the parent's thread."""
        self._inherited.append(self._child)
        self._child, self._lock = None, RLock()


_RUNNER = _Runner()
atexit.register(_RUNNER.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_RUNNER.after_fork)


def isolated(format: str, function: Callable[..., T], *args: Any, size: int = 0) -> T:
    """Return `function(*args)`, called in the child. Any failure is a `ReadError`.

    The function, its arguments and its result are pickled, and paths must be absolute. `size` is
    the number of bytes that the call loads whole, with which its limits grow.
    """
    limits = Limits.for_size(size)
    reply = _RUNNER.ask(pickle.dumps((format, function, args, limits)), limits)
    with translated(format):
        if reply is None or reply.content is None:
            return function(*args)
        result: T
        result, error = pickle.loads(reply.content, buffers=reply.buffers)
    if error:
        raise error
    return result
