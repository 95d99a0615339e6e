"""A warning model's decisions: read from a table, or made by running it on a recording."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.evaluation.log_table import MILLISECONDS, SECONDS, TEXT, LogTable, Units, normalise
from bcidata.evaluation.warnings.windows import Window, Windows
from bcidata.formats.common import cause_of
from bcidata.measure.spectra import Floats
from bcidata.messages import excerpt, say
from bcidata.plugins import load

PROBABILITIES = ("transition_probability", "abnormal_probability")
_SHARE: Units = {"": 1, "percent": 0.01, "%": 0.01}
_COLUMNS = {
    "time": (SECONDS, ["timestamp"]),
    "onset": (SECONDS, []),
    "duration": (SECONDS, []),
    "state": (TEXT, ["prediction", "trial_type", "label"]),
    "alert": (TEXT, ["warning", "alarm"]),
    "level": (TEXT, []),
    "latency": (MILLISECONDS, []),
    "confidence": (_SHARE, []),
    **{name: (_SHARE, []) for name in PROBABILITIES},
}
_LEVELS = ("1", "2", "3", "一级", "二级", "三级")
_ALERTS = dict.fromkeys([*_LEVELS, "true", "yes", "y", "是"], True)
_ALERTS |= dict.fromkeys(["", "0", "false", "no", "n", "none", "否"], False)
_GAP = 2.5  # a pause longer than this many median steps breaks the run


@dataclass(frozen=True, slots=True, eq=False)
class Decisions:
    """Decisions in time order. With `alerts_only`, the windows without an alert are unknown."""

    times: Floats  # when each was made
    lengths: Floats  # of the window before it, or 0
    states: list[str]  # "" where it names none
    alerts: NDArray[np.bool_] | None
    latencies: Floats  # ms, or NaN
    alerts_only: bool = False
    probabilities: dict[str, Floats] = field(default_factory=dict)  # those given; NaN where blank
    complete: NDArray[np.bool_] | None = None  # has a level, a state and a confidence

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0

    def runs(self) -> list[tuple[float, float]]:
        """Return the start and end of each unbroken run of decisions."""
        step = self.step
        firsts = np.flatnonzero(np.diff(self.times, prepend=-np.inf) > _GAP * step)
        starts = self.times[firsts] - np.maximum(self.lengths[firsts], step)
        return list(zip(starts.tolist(), self.times[np.roll(firsts, -1) - 1].tolist(), strict=True))


def is_alert(cell: str) -> bool | None:
    """Parse yes, no or an alert level. Return None for anything else."""
    return None if cell.startswith("-") else _ALERTS.get(normalise(cell).removesuffix(".0"))


def read_decisions(path: Path) -> Decisions:
    table = LogTable(path, _COLUMNS)
    column, lengths = table.require("time", "onset"), np.nan_to_num(table.numbers("duration"))
    if (lengths < 0).any():
        raise table.row_error(int((lengths < 0).argmax()), say("the duration is negative"))
    alerts = _alerts(table)
    alerts_only = alerts is not None and bool(alerts.all())
    # A window is decided on at its end; an alert that lasts is raised at its start.
    times = table.times(column) + (lengths if column == "onset" and not alerts_only else 0)
    order = np.argsort(times := times.round(9), kind="stable")
    if not alerts_only and (twice := np.diff(times[order]) == 0).any():
        reason = say("an earlier row has the same time; give one model's run on one recording")
        raise table.row_error(int(order[twice.argmax() + 1]), reason)
    states, levels = table.texts("state"), table.texts("level" if "level" in table else "alert")
    complete = _complete(levels, states, table.texts("confidence"))
    return Decisions(
        times[order],
        lengths[order],
        [states[row] for row in order],
        None if alerts is None else alerts[order],
        table.numbers("latency")[order],
        alerts_only,
        {name: _probabilities(table, name)[order] for name in PROBABILITIES if name in table},
        complete[order] if "confidence" in table else None,
    )


def _is_level(cell: str) -> bool:
    return bool(is_alert(cell)) and normalise(cell).removesuffix(".0") in _LEVELS


def _complete(levels: list[str], states: list[str], confidences: list[str]) -> NDArray[np.bool_]:
    known = set(filter(_is_level, set(levels)))
    rows = zip(levels, states, confidences, strict=True)
    return np.array([level in known and bool(state and sure) for level, state, sure in rows])


def _probabilities(table: LogTable, name: str) -> Floats:
    values = table.numbers(name)
    if (wrong := (values < 0) | (values > 1)).any():
        reason = say("{column} runs from 0 to 1; or call it {column}_percent", column=name)
        raise table.row_error(int(wrong.argmax()), reason)
    return values


def _alerts(table: LogTable) -> NDArray[np.bool_] | None:
    if (column := table.require("alert", "level", "state")) == "state":
        return None
    cells = table.texts(column)
    meanings = {cell: is_alert(cell) for cell in dict.fromkeys(cells)}
    for cell, meaning in meanings.items():
        if meaning is None:
            reason = say(
                "{cell} is no alert; write yes or no, or a level 0 to 3", cell=excerpt(cell)
            )
            raise table.row_error(cells.index(cell), reason)
    return np.array([meanings[cell] for cell in cells])


# Run a warning model on a replayed recording, and time it.


Decide = Callable[[Window], Mapping[str, Any]]
Model = str | type | Decide


def load_model(model: Model) -> tuple[Decide, float | None]:
    """Return the model, and its loading time in seconds unless it was already built."""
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
    """Run the model on each window. Latency counts from the packet that completes the window."""
    rows, details = [], []
    for window in windows:
        try:
            answer = decide(window)
        except (Exception, SystemExit) as error:
            words = say(
                "the model failed at {time:g} s: {cause}", time=window.time, cause=cause_of(error)
            )
            raise UsageError(words) from error
        latency = 1000 * (perf_counter() - windows.arrived)
        rows.append((window.time, *_parse_output(answer, window.time), latency))
        details.append(_parse_details(answer, window.time))
    times, states, alerts, latencies = zip(*rows, strict=True)
    levels, confidences, *shares = map(list, zip(*details, strict=True))
    given = zip(PROBABILITIES, np.array(shares), strict=True)
    raised = None if set(alerts) == {None} else np.array(alerts, dtype=bool)
    lengths = np.full(len(times), seconds)
    return Decisions(
        np.round(times, 9),
        lengths,
        list(states),
        raised,
        np.array(latencies),
        probabilities={name: values for name, values in given if not np.isnan(values).all()},
        complete=_complete(levels, list(states), confidences) if any(confidences) else None,
    )


def _parse_details(answer: Mapping[str, Any], time: float) -> tuple[Any, ...]:
    """Return the level and the confidence as text, and then each probability or NaN."""
    shares = [answer.get(name) for name in PROBABILITIES]
    if not all(
        each is None or (isinstance(each, Real) and 0 <= float(each) <= 1) for each in shares
    ):
        raise UsageError(
            say("at {time:g} s the model gave a probability outside 0 to 1", time=time)
        )
    confidence = answer.get("confidence")
    return (
        str(answer.get("level", answer.get("alert"))),
        "" if confidence is None else str(confidence),
        *(np.nan if each is None else float(each) for each in shares),
    )


def _parse_output(answer: object, time: float) -> tuple[str, bool | None]:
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
