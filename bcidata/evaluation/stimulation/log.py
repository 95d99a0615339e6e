"""Read a stimulation log: settings, readings and events, in the order of time."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bcidata.errors import UsageError
from bcidata.evaluation.log_table import SECONDS, TEXT, Logbook, Units, plain
from bcidata.measure.spectra import Floats
from bcidata.measure.waveforms import Wave
from bcidata.messages import excerpt, listing, say
from bcidata.settings.clauses import evaluation

_MICROAMPS: Units = {"": 1, "ua": 1, "ma": 1e3, "a": 1e6}
_COLUMNS = {
    "time": (SECONDS, ["onset", "timestamp"]),
    "duration": (SECONDS, []),
    "channel": (TEXT, []),
    "waveform": (TEXT, ["mode"]),
    "amplitude": (_MICROAMPS, ["amp"]),
    "offset": (_MICROAMPS, []),
    "frequency": ({"": 1, "hz": 1, "khz": 1e3}, ["freq", "frq"]),
    "phase": ({"": 1, "deg": 1, "rad": 180 / math.pi}, []),
    "requested": (_MICROAMPS, ["requested_amplitude"]),
    "current": (_MICROAMPS, ["measured_current", "output_current"]),
    "impedance": ({"": 1, "kohm": 1, "kohms": 1, "ohm": 1e-3, "ohms": 1e-3}, []),
    "event": (TEXT, ["trial_type"]),
}


@dataclass(frozen=True, slots=True)
class StimulationRow:
    """One row. A figure that it does not give is NaN."""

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

    def channels(self) -> dict[str, list[StimulationRow]]:
        """Each channel's rows, with those that name no channel."""
        names = dict.fromkeys(entry.channel for entry in self.entries if entry.channel) or [""]
        return {name: [e for e in self.entries if e.channel in (name, "")] for name in names}


def read_log(path: Path) -> Log:
    book = Logbook(path, _COLUMNS)
    times = book.times(book.require("time"), dated=True)
    book.require("amplitude", "current", "impedance", "event")
    events, unread = _events(book)
    durations = book.numbers("duration")
    if (durations < 0).any():
        raise book.refusal(int((durations < 0).argmax()), say("the duration is negative"))
    figures = durations, _amps(book, "requested"), _amps(book, "current"), book.numbers("impedance")
    rows = zip(
        book.lines,
        times.tolist(),
        book.texts("channel"),
        events,
        _waves(book, times),
        *(column.tolist() for column in figures),
        strict=True,
    )
    entries = _one_spelling([StimulationRow(*row) for row in rows])
    return Log(sorted(entries, key=lambda entry: entry.time), book.unread, unread)


def _one_spelling(entries: list[StimulationRow]) -> list[StimulationRow]:
    """`ch1` and `CH1` are one channel, or their waveforms would not be summed."""
    first = {"all": ""}
    for entry in entries:
        first.setdefault(entry.channel.casefold(), entry.channel)
    return [
        e if (name := first[e.channel.casefold()]) == e.channel else replace(e, channel=name)
        for e in entries
    ]


def _vocabulary(table: str) -> dict[str, str]:
    words: dict[str, list[str]] = evaluation("stimulation").tables[table]
    return {plain(word): name for name, others in words.items() for word in (name, *others)}


def _events(book: Logbook) -> tuple[list[str], list[str]]:
    known, cells = _vocabulary("events"), book.texts("event")
    meanings = {cell: known.get(plain(cell), "") for cell in dict.fromkeys(cells)}
    stop = "stopped"
    if "stopped" in meanings.values():  # then `stop` is a command, and not its effect
        stop = "" if "emergency_stop" in meanings.values() else "emergency_stop"
    events = [stop if meanings[cell] == "stop" else meanings[cell] for cell in cells]
    return events, [cell for cell, meaning in meanings.items() if cell and not meaning]


def _amps(book: Logbook, name: str) -> Floats:
    """Milliamperes taken for microamperes would pass every limit, so small bare numbers stop us."""
    values = book.numbers(name)
    largest = np.nan_to_num(np.abs(values)).max()
    if 0 < largest <= evaluation("stimulation").limits["doubtful-ua"].value and (
        not book.has_unit(name)
    ):
        message = say(
            "{name}: {column} could be in mA or in µA; call it {column}_ma or {column}_ua",
            name=book.name,
            column=name,
        )
        raise UsageError(message)
    return values


def _waves(book: Logbook, times: Floats) -> list[tuple[Wave, ...]]:
    known, cells = _vocabulary("waveforms"), book.texts("waveform")
    shapes = {cell: known.get(plain(cell), "") for cell in set(cells)}
    columns = _amps(book, "amplitude"), book.numbers("frequency"), book.numbers("phase"), times
    offsets = np.nan_to_num(_amps(book, "offset")).tolist()
    found: list[tuple[Wave, ...]] = []
    for row, figures in enumerate(np.transpose(columns).tolist()):
        wave = Wave(shapes[cells[row]], *figures)
        if cells[row] and not wave.shape and abs(wave.amplitude) > 0:
            reason = say(
                "the waveform {cell} is none of {known}; give each part of a sum its own row",
                cell=excerpt(cells[row]),
                known=listing(dict.fromkeys(known.values()), 9),
            )
            raise book.refusal(row, reason)
        if not wave.shape and wave.frequency == 0:
            wave = wave._replace(shape="dc")
        # A waveform without an amplitude is a setting of unknown size.
        waves = [wave] if not math.isnan(wave.amplitude) or _sets(wave) else []
        found.append((*waves, *([Wave("dc", offsets[row])] if offsets[row] else [])))
    return found


def _sets(wave: Wave) -> bool:
    return bool(wave.shape) or wave.frequency > 0
