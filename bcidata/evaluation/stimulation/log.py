"""Read a stimulation log: settings, readings and events, in the order of time."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bcidata.errors import UsageError
from bcidata.evaluation.log_table import ABOVE, SECONDS, TEXT, LogTable, Units, normalise
from bcidata.measure.spectra import Floats
from bcidata.measure.waveforms import Wave
from bcidata.messages import excerpt, listing, say
from bcidata.settings.clauses import evaluation

MICROAMPS: Units = {"": 1, "ua": 1, "ma": 1e3, "a": 1e6}
_COLUMNS = {
    "time": (SECONDS, ["onset", "timestamp"]),
    "duration": (SECONDS, []),
    "channel": (TEXT, []),
    "waveform": (TEXT, ["mode"]),
    "amplitude": (MICROAMPS, ["amp"]),
    "offset": (MICROAMPS, []),
    "frequency": ({"": 1, "hz": 1, "khz": 1e3}, ["freq", "frq"]),
    "phase": ({"": 1, "deg": 1, "rad": 180 / math.pi}, []),
    "requested": (MICROAMPS, ["requested_amplitude"]),
    "current": (MICROAMPS, ["measured_current", "output_current"]),
    "impedance": ({"": 1, "kohm": 1, "kohms": 1, "ohm": 1e-3, "ohms": 1e-3}, []),
    "event": (TEXT, ["trial_type"]),
}


@dataclass(frozen=True, slots=True)
class StimulationRow:
    """One row of the log. Missing numbers are NaN."""

    line: int
    time: float
    channel: str  # "" for all
    event: str
    waves: tuple[Wave, ...]  # what it sets
    duration: float
    requested: float
    current: float
    impedance: float


@dataclass(frozen=True, slots=True)
class Log:
    entries: list[StimulationRow]
    unread_columns: list[str]
    unread_events: list[str]
    unclear_impedances: list[int]  # the lines of bounds, such as `>20`, that lie below the limit

    def channels(self) -> dict[str, list[StimulationRow]]:
        """Each channel's rows, with those that name no channel."""
        names = dict.fromkeys(entry.channel for entry in self.entries if entry.channel) or [""]
        return {name: [e for e in self.entries if e.channel in (name, "")] for name in names}


def read_log(path: Path) -> Log:
    table = LogTable(path, _COLUMNS)
    times = table.times(table.require("time"), dated=True)
    table.require("amplitude", "current", "impedance", "event")
    events, unread = _events(table)
    durations = table.numbers("duration")
    if (durations < 0).any():
        raise table.row_error(int((durations < 0).argmax()), say("the duration is negative"))
    impedances, unclear = _impedances(table)
    figures = (
        durations,
        _microamps(table, "requested"),
        _microamps(table, "current"),
        impedances,
    )
    rows = zip(
        table.lines,
        times.tolist(),
        table.texts("channel"),
        events,
        _waves(table, times),
        *(column.tolist() for column in figures),
        strict=True,
    )
    entries = _unify_channel_names([StimulationRow(*row) for row in rows])
    return Log(sorted(entries, key=lambda entry: entry.time), table.unread, unread, unclear)


def _impedances(table: LogTable) -> tuple[Floats, list[int]]:
    """Return the readings, infinite for an open circuit, and the lines that cannot be judged."""
    terms = evaluation("stimulation")
    words = dict.fromkeys(map(normalise, terms.tables["open-circuit"]), math.inf)
    values = table.numbers("impedance", words)
    bounds = np.array([cell.startswith(ABOVE) for cell in table.texts("impedance")])
    unclear = bounds & (values < terms.limits["loose-electrode-kohm"].value)
    values[unclear | (values < 0)] = np.nan  # a negative one is a device's code for no reading
    return values, [table.lines[row] for row in np.flatnonzero(unclear)]


def _unify_channel_names(entries: list[StimulationRow]) -> list[StimulationRow]:
    """Unify the case of channel names, so that the waveforms of `ch1` and `CH1` are summed."""
    first = {"all": ""}
    for entry in entries:
        first.setdefault(entry.channel.casefold(), entry.channel)
    return [
        e if (name := first[e.channel.casefold()]) == e.channel else replace(e, channel=name)
        for e in entries
    ]


def _vocabulary(key: str) -> dict[str, str]:
    words: dict[str, list[str]] = evaluation("stimulation").tables[key]
    return {normalise(word): name for name, others in words.items() for word in (name, *others)}


def _events(table: LogTable) -> tuple[list[str], list[str]]:
    known, cells = _vocabulary("events"), table.texts("event")
    meanings = {cell: known.get(normalise(cell), "") for cell in dict.fromkeys(cells)}
    stop = "stopped"
    if "stopped" in meanings.values():  # then `stop` is a command, and not its effect
        stop = "" if "emergency_stop" in meanings.values() else "emergency_stop"
    events = [stop if meanings[cell] == "stop" else meanings[cell] for cell in cells]
    return events, [cell for cell, meaning in meanings.items() if cell and not meaning]


def _microamps(table: LogTable, name: str) -> Floats:
    """Read a current in µA. Small numbers without a unit are refused, since they may be mA."""
    values = table.numbers(name)
    largest = np.nan_to_num(np.abs(values)).max()
    if 0 < largest <= evaluation("stimulation").limits["doubtful-ua"].value and (
        not table.has_unit(name)
    ):
        message = say(
            "{name}: {column} could be in mA or in µA; call it {column}_ma or {column}_ua",
            name=table.name,
            column=name,
        )
        raise UsageError(message)
    return values


def _waves(table: LogTable, times: Floats) -> list[tuple[Wave, ...]]:
    known, cells = _vocabulary("waveforms"), table.texts("waveform")
    shapes = {cell: known.get(normalise(cell), "") for cell in set(cells)}
    columns = (
        _microamps(table, "amplitude"),
        table.numbers("frequency"),
        table.numbers("phase"),
        times,
    )
    offsets = np.nan_to_num(_microamps(table, "offset")).tolist()
    found: list[tuple[Wave, ...]] = []
    for row, figures in enumerate(np.transpose(columns).tolist()):
        wave = Wave(shapes[cells[row]], *figures)
        if cells[row] and not wave.shape and abs(wave.amplitude) > 0:
            reason = say(
                "the waveform {cell} is none of {known}; give each part of a sum its own row",
                cell=excerpt(cells[row]),
                known=listing(dict.fromkeys(known.values()), 9),
            )
            raise table.row_error(row, reason)
        if not wave.shape and wave.frequency == 0:
            wave = wave._replace(shape="dc")
        # A waveform without an amplitude is a setting of unknown size.
        waves = [wave] if not math.isnan(wave.amplitude) or _sets(wave) else []
        found.append((*waves, *([Wave("dc", offsets[row])] if offsets[row] else [])))
    return found


def _sets(wave: Wave) -> bool:
    return bool(wave.shape) or wave.frequency > 0
