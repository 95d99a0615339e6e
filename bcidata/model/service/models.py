"""The model in use and its target, which both can change while the service runs."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bcidata.errors import UsageError
from bcidata.model.inference import Model, Monitor
from bcidata.model.service.frames import Layout

_TRIAL_SECONDS = 3  # enough for one decision


class Current(NamedTuple):
    """Replaced as a whole, so that no frame sees one model with the target of another."""

    model: Model
    target: str

    @property
    def default_goal(self) -> str:
        """The state that stimulation is to move towards, unless an operator names one."""
        others = [state for state in self.model.states if state != self.target]
        return "normal" if "normal" in others else others[0]


def file_state(path: Path) -> tuple[int, ...]:
    """What changes when the file is replaced; empty if there is none."""
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns


def try_out(model: Model, layouts: Iterable[Layout]) -> None:
    """Raise `UsageError` unless the model decides on each layout. That also warms it up."""
    for channels, rate, mains in layouts:
        monitor = Monitor(model, channels, rate, mains)
        shape = len(channels), round(_TRIAL_SECONDS * rate)
        decisions = monitor.push(np.random.default_rng(0).normal(0, 20, shape))
        if not (decisions and np.isfinite(decisions[-1].confidence)):
            raise UsageError("the model gives no decision on a test signal")
