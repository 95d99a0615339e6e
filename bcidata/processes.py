"""Start and stop a Python process that talks through its standard input and output.

It is a plain child process, since `multiprocessing` would fork, or run the caller's script
again, and refuses to start from a daemon.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

DEAD = (OSError, EOFError, ValueError, pickle.UnpicklingError)  # from the pipes of a dead process
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_module(module: str) -> subprocess.Popen[bytes]:
    if not sys.executable or getattr(sys, "frozen", False):
        raise OSError("there is no interpreter to start")
    # The same bcidata as here, and with -P nothing from the working folder, which may be data.
    paths = [*filter(None, sys.path), str(Path(__file__).parents[1])]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # a library's last words may quote the data
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(paths)},
        # Ctrl-C is for the parent, which then ends its children.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # closes the pipes, and waits
        pass
    process.wait()
