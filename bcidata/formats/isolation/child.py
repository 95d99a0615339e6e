"""The child process: calls come in on standard input, and replies go out on standard output."""

import math
import os
import pickle
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from bcidata.errors import Error
from bcidata.formats.common import translated
from bcidata.formats.isolation import Limits, Reply, progress

_PROGRESS_SECONDS = 0.1


class _Server:
    def __init__(self, sink: IO[bytes]) -> None:
        self._sink, self._limits, self._sent = sink, Limits.for_size(0), 0.0

    def send(self, content: bytes | None = None, *buffers: Any) -> None:
        pickle.dump(Reply(os.getpid(), os.times().user, content, buffers), self._sink, 5)
        self._sink.flush()
        self._sent = time.process_time()

    def progress(self) -> None:
        if time.process_time() - self._sent > _PROGRESS_SECONDS:
            self.send()
            _set_backstop(self._limits)

    def answer(self, source: IO[bytes]) -> None:
        format, function, args, self._limits = pickle.load(source)
        _set_backstop(self._limits)
        buffers: list[pickle.PickleBuffer] = []
        try:
            with translated(format):
                content = pickle.dumps((function(*args), None), 5, buffer_callback=buffers.append)
        except Error as error:
            content, buffers = pickle.dumps((None, error)), []
        self.send(content, *buffers)


def _set_backstop(limits: Limits) -> None:
    """Have the system end a runaway whose parent was killed, and so no longer watches it."""
    if sys.platform == "win32":
        return
    import resource

    for kind, most in (
        (resource.RLIMIT_CORE, 0),
        (resource.RLIMIT_CPU, math.ceil(time.process_time() + 10 * limits.seconds)),
        (resource.RLIMIT_DATA, 4 * limits.memory),
    ):
        with suppress(ValueError, OSError, OverflowError):  # a lower limit holds already
            resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))


def serve() -> None:
    server = _Server(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # whatever a library prints stays out of the replies
    warnings.simplefilter("ignore")
    sys.path[:] = [str(Path(each).absolute()) for each in sys.path]
    os.chdir(Path(sys.executable).anchor)  # Windows cannot remove a folder that a process is in
    progress.listeners.append(server.progress)
    server.send()
    while True:
        server.answer(sys.stdin.buffer)  # ends with EOFError once the parent is gone


if __name__ == "__main__":
    serve()
