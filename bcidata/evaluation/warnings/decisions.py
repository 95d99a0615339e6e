"""A model's decisions, and how to read them from a table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.evaluation.log_table import MILLISECONDS, SECONDS, TEXT, Logbook, plain
from bcidata.evaluation.warnings.windows import Window, Windows
from bcidata.formats.common import cause_of
from bcidata.measure.spectra import Floats
from bcidata.messages import excerpt, say
from bcidata.plugins import load

_COLUMNS = {
    "time": (SECONDS, ["timestamp"]),
    "onset": (SECONDS, []),
    "duration": (SECONDS, []),
    "state": (TEXT, ["prediction", "trial_type", "label"]),
    "alert": (TEXT, ["warning", "alarm"]),
    "level": (TEXT, []),
    "latency": (MILLISECONDS, []),
}
_ALERTS = dict.fromkeys(["1", "2", "3", "true", "yes", "y", "是", "一级", "二级", "三级"], True)
_ALERTS |= dict.fromkeys(["", "0", "false", "no", "n", "none", "否"], False)
_GAP = 2.5  # usual steps between two decisions, beyond which the run was broken


@dataclass(frozen=True, slots=True, eq=False)
class Decisions:
    """In the order of time. Where every row of a table is an alert, the others are unknown."""

    times: Floats  # when each was made
    lengths: Floats  # of the window before it, or 0
    states: list[str]  # "" where it names none
    alerts: NDArray[np.bool_] | None
    latencies: Floats  # ms, or NaN
    alerts_only: bool = False

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0

    def runs(self) -> list[tuple[float, float]]:
        """The start and the end of each stretch that was decided on without a break."""
        step = self.step
        firsts = np.flatnonzero(np.diff(self.times, prepend=-np.inf) > _GAP * step)
        starts = self.times[firsts] - np.maximum(self.lengths[firsts], step)
        return list(zip(starts.tolist(), self.times[np.roll(firsts, -1) - 1].tolist(), strict=True))


def is_alert(cell: str) -> bool | None:
    """None for what is neither a yes, a no nor a level."""
    return None if cell.startswith("-") else _ALERTS.get(plain(cell).removesuffix(".0"))


def read_decisions(path: Path) -> Decisions:
    book = Logbook(path, _COLUMNS)
    column, lengths = book.require("time", "onset"), np.nan_to_num(book.numbers("duration"))
    if (lengths < 0).any():
        raise book.refusal(int((lengths < 0).argmax()), say("the duration is negative"))
    alerts = _alerts(book)
    alerts_only = alerts is not None and bool(alerts.all())
    # A window is decided on at its end; an alert that lasts is raised at its start.
    times = book.times(column) + (lengths if column == "onset" and not alerts_only else 0)
    order = np.argsort(times := times.round(9), kind="stable")
    if not alerts_only and (twice := np.diff(times[order]) == 0).any():
        reason = say("an earlier row has the same time; give one model's run on one recording")
        raise book.refusal(int(order[twice.argmax() + 1]), reason)
    states = book.texts("state")
    return Decisions(
        times[order],
        lengths[order],
        [states[row] for row in order],
        None if alerts is None else alerts[order],
        book.numbers("latency")[order],
        alerts_only,
    )


def _alerts(book: Logbook) -> NDArray[np.bool_] | None:
    if (column := book.require("alert", "level", "state")) == "state":
        return None
    cells = book.texts(column)
    meanings = {cell: is_alert(cell) for cell in dict.fromkeys(cells)}
    for cell, meaning in meanings.items():
        if meaning is None:
            reason = say(
                "{cell} is no alert; write yes or no, or a level 0 to 3", cell=excerpt(cell)
            )
            raise book.refusal(cells.index(cell), reason)
    return np.array([meanings[cell] for cell in cells])


# Run a warning model on a replayed recording, and time it.


Decide = Callable[[Window], Mapping[str, Any]]
Model = str | type | Decide


def load_model(model: Model) -> tuple[Decide, float | None]:
    """The model, and the seconds that importing and building it took, if it was not built yet."""
    begun = perf_counter()
    found: Any = load(model) if isinstance(model, str) else model
    try:
        built = found() if isinstance(found, type) else found
    except (Exception, SystemExit) as error:
        raise UsageError(
            say("the model could not be built: {cause}", cause=cause_of(error))
        ) from error
    if not callable(built):
        raise UsageError(say("a model is a function of a window, or a class with __call__"))
    return built, None if built is model else perf_counter() - begun


def run_model(decide: Decide, windows: Windows, seconds: float) -> Decisions:
    """Latency runs from the packet that completes a window until the model has answered."""
    rows = []
    for window in windows:
        try:
            answer = decide(window)
        except (Exception, SystemExit) as error:
            words = say(
                "the model failed at {time:g} s: {cause}", time=window.time, cause=cause_of(error)
            )
            raise UsageError(words) from error
        latency = 1000 * (perf_counter() - windows.arrived)
        rows.append((window.time, *_understood(answer, window.time), latency))
    times, states, alerts, latencies = zip(*rows, strict=True)
    raised = None if set(alerts) == {None} else np.array(alerts, dtype=bool)
    lengths = np.full(len(times), seconds)
    return Decisions(np.round(times, 9), lengths, list(states), raised, np.array(latencies))


def _understood(answer: object, time: float) -> tuple[str, bool | None]:
    if isinstance(answer, Mapping) and answer.keys() & {"state", "alert"}:
        state = "" if answer.get("state") is None else str(answer["state"])
        if "alert" not in answer:
            return state, None
        if (alert := is_alert(str(answer["alert"]))) is not None:
            return state, alert
    message = say(
        "at {time:g} s the model gave no dict of state and alert (a bool, or a level 0 to 3)",
        time=time,
    )
    raise UsageError(message)
