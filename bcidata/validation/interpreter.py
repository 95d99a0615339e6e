"""Settings of the interpreter, for a process that is bcidata's own. A caller's is left alone."""

import atexit
import gc
import os
import sys
from functools import cache
from importlib import import_module

# Our own threads fill the cores. Those of BLAS would spin beside them.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@cache
def tune() -> None:
    """Prepare the process for validating, and load the rules. Call it before NumPy is imported."""
    if "numpy" not in sys.modules:
        for name, value in ONE_THREAD.items():
            os.environ.setdefault(name, value)
    # A worker stands idle until the thread that hands it tasks gets a turn.
    sys.setswitchinterval(0.001)
    # Modules and results pile up, and hold no cycles worth searching for often, or at the exit.
    gc.set_threshold(20_000, 20, 50)
    atexit.register(gc.freeze)
    gc.disable()
    try:
        import_module("bcidata.rules")
        gc.freeze()
    finally:
        gc.enable()


def is_own_process() -> bool:
    """Whether this is a command or a worker of bcidata, which ends with its one job."""
    return tune.cache_info().currsize > 0
