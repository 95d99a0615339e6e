"""The contest's targets, and the interface that a decoder is given (CONTEST 7.3)."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np

from bcidata.dataset.table import NUMBER, Table, missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import Flaw, ReadError
from bcidata.evaluation.replay.stream import Packet
from bcidata.facts.labels import code_of
from bcidata.messages import Text, excerpt, listing, say
from bcidata.settings.clauses import evaluation

# The targets: the contest's 40, or those of a table.


_COLUMNS = frozenset({"label", "frequency", "phase"})
_HERTZ = re.compile(r"\s*hz$", re.IGNORECASE)
_ANGLE = re.compile(r"(.*?)\s*\*?\s*(π|pi|°|deg|rad|)(?:\s*/\s*([1-9]\d*))?", re.IGNORECASE)
_RADIANS = {"π": math.pi, "pi": math.pi, "°": math.pi / 180, "deg": math.pi / 180}


@dataclass(frozen=True, slots=True)
class Target:
    """A flickering stimulus that a decoder can report.

    Attributes
    ----------
    label : str
        The label of the events that start its trials.
    frequency : float
        The flicker frequency in Hz.
    phase : float or None
        The phase in radians, if known.
    """

    label: str
    frequency: float
    phase: float | None = None


def contest_targets() -> tuple[Target, ...]:
    """Return the targets of CONTEST 2.2.4: the first is 8.6 Hz, and phases step by 90°."""
    frequencies = evaluation("replay").tables["frequencies"]
    return tuple(Target(str(n + 1), hz, n % 4 * math.pi / 2) for n, hz in enumerate(frequencies))


def read_targets(path: Path) -> tuple[Target, ...]:
    table = read_table(path, _COLUMNS)
    try:
        return _targets(table)
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, path.name) from None


def _targets(table: Table) -> tuple[Target, ...]:
    # A heading may carry its unit: "Frequency (Hz)".
    named = {re.split(r"[\s(（\[_]", name.lower())[0]: name for name in reversed(table.columns)}
    named |= {name: name for name in _COLUMNS & table.columns.keys()}
    if not {"label", "frequency"} <= named.keys():
        found = listing(table.columns)
        raise _invalid(say("the columns must include label and frequency: {found}", found=found))
    phase = named.get("phase", "phase")
    unit = next((unit for unit in _RADIANS if unit in phase.lower()), "")
    cells = table.cells(named["label"]), table.cells(named["frequency"]), table.cells(phase)
    targets: list[Target] = []
    for line, label, frequency, angle in zip(table.lines, *cells, strict=True):
        target = Target(code_of(label), _frequency(frequency, line), _phase(angle, unit, line))
        if not target.label:
            raise _invalid(say("line {line}: the label is missing", line=line))
        if any(target.label == other.label for other in targets):
            raise _invalid(say("line {line}: {label} is there twice", line=line, label=label))
        targets.append(target)
    if len(targets) < 2:
        raise _invalid(say("a choice takes at least two targets"))
    return tuple(targets)


def _frequency(cell: str, line: int) -> float:
    if not (value := _number(_HERTZ.sub("", cell))) > 0:
        message = say(
            "line {line}: {cell} is no frequency in Hz; list only the targets that flicker",
            line=line,
            cell=excerpt(cell),
        )
        raise _invalid(message)
    return value


def _phase(cell: str, unit: str, line: int) -> float | None:
    if missing(cell):
        return None
    factor, own, divisor = match.groups() if (match := _ANGLE.fullmatch(cell)) else (cell, "", "")
    if own.lower() in ("π", "pi") and factor in ("", "-"):
        factor += "1"
    value = _number(factor) * _RADIANS.get(own.lower() or unit, 1) / int(divisor or 1)
    if math.isnan(value):
        message = say(
            "line {line}: {cell} is no phase; write radians, or the likes of 0.5π or 90°",
            line=line,
            cell=excerpt(cell),
        )
        raise _invalid(message)
    return value


def _number(text: str) -> float:
    text = text.replace(",", ".")
    return float(text) if NUMBER.fullmatch(text) and math.isfinite(float(text)) else math.nan


def _invalid(reason: Text) -> ReadError:
    return ReadError(Flaw.TABLE_INVALID, reason)


# The decoder's interface (CONTEST 7.3).


TRIAL = "trial"  # the type of every event that a decoder sees


class DecoderStopped(BaseException):
    """Stops a decoder whose run is over. `except Exception` does not catch it."""


class Problem:
    """The interface through which a decoder gets packets and reports targets.

    `bcidata.evaluate.replay` creates it and passes it to the decoder's `run`. Packets come from
    another thread, one per call, so this object holds no labels and no future samples.

    Attributes
    ----------
    targets : tuple of Target
        The targets to choose from.
    max_seconds : float
        The time allowed for a trial. A later report counts as wrong.
    """

    def __init__(
        self,
        targets: tuple[Target, ...],
        max_seconds: float,
        calls: SimpleQueue[Any],
        packets: SimpleQueue[Packet | None],
    ) -> None:
        self.targets, self.max_seconds = targets, max_seconds
        self._calls, self._packets = calls, packets

    def get_data(self) -> Packet:
        """Return the next packet.

        Returns
        -------
        Packet
            After the one with `finished_flag`, packets hold no samples.
        """
        self._calls.put(None)
        if (packet := self._packets.get()) is None:
            self._packets.put(None)  # for any later call
            raise DecoderStopped
        return packet

    def report(self, result: object) -> None:
        """Report the target of the current trial. Only the first report of a trial counts.

        Parameters
        ----------
        result : object
            A `Target`, its label, or an object that has either as its `result_type`.
        """
        result = getattr(result, "result_type", result)
        if isinstance(result, np.ndarray) and result.size == 1:
            result = result.item()
        self._calls.put(result.label if isinstance(result, Target) else code_of(str(result)))
