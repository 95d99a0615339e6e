"""A local worker: tasks come in on standard input, and results go out on standard output."""

import os
import pickle
import sys

from bcidata.validation.interpreter import tune


def serve() -> None:
    source, sink = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the results
    tune()
    from bcidata.validation.plan import plugin_formats  # after tune(), as it imports NumPy

    setup = pickle.load(source)
    with plugin_formats(setup.settings):
        checker = setup.checker()
        answer = "ready"
        while True:
            pickle.dump(answer, sink)
            sink.flush()
            answer = checker.do(pickle.load(source))  # ends with EOFError once the parent is gone


if __name__ == "__main__":
    serve()
