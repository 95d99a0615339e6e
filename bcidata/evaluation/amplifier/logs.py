"""Tests that are logged as tables: impedances, time stamps and accuracies."""

import math
from collections import defaultdict

import numpy as np

from bcidata.dataset.table import missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import ReadError
from bcidata.evaluation.amplifier.plan import AmplifierTest
from bcidata.evaluation.amplifier.readings import (
    WHOLE,
    AmplifierRun,
    Reading,
    too_short,
    too_uncertain,
)
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, listing, say
from bcidata.report.sections import Axis, Curves, Series

COLUMNS = {
    "impedance": ("name", "hours", "impedance"),
    "impedance_sweep": ("name", "frequency_hz", "impedance"),
    "clock_sync": ("reference_s", "device_s"),
    "trigger": ("reference_s", "device_s"),
    "training": ("hours", "accuracy"),
}
Log = dict[str, Floats]  # by channel, or WHOLE: the two numeric columns, ordered by the first
_MOST_CURVES = 8


def read_log(entry: AmplifierTest) -> Log:
    columns = COLUMNS[entry.test]
    try:
        table = read_table(entry.path, frozenset(columns))
    except ReadError as error:
        raise entry.error("file", str(error)) from None
    if absent := [name for name in columns if name not in table.columns]:
        raise entry.error("file", say("the table has no column {names}", names=listing(absent)))
    named, rows = "name" in columns, defaultdict(list)
    xs, ys = (table.numbers(column).tolist() for column in columns[-2:])
    names = table.cells("name") if named else [WHOLE] * len(xs)
    for line, name, cell, x, y in zip(
        table.lines, names, table.cells(columns[-1]), xs, ys, strict=True
    ):
        if named and missing(cell):
            continue
        if (named and missing(name)) or not _valid(entry.test, x, y):
            raise entry.error("file", _row_needs(entry.test, line))
        rows[name].append((x, y))
    if not rows:
        empty = say("the table holds no impedance") if named else say("the table has no rows")
        raise entry.error("file", empty)
    return {name: np.array(sorted(row, key=lambda xy: xy[0])).T for name, row in rows.items()}


def _valid(test: str, x: float, y: float) -> bool:
    ranges = {"impedance": y > 0, "impedance_sweep": x > 0 and y > 0, "training": 0 <= y <= 100}
    return math.isfinite(x) and math.isfinite(y) and ranges.get(test, True)


def _row_needs(test: str, line: int) -> Text:
    return {
        "impedance": say("line {line} needs a name, hours, and kΩ above 0", line=line),
        "impedance_sweep": say("line {line} needs a name, and Hz and kΩ above 0", line=line),
        "training": say("line {line} needs hours, and an accuracy from 0 to 100", line=line),
    }.get(test) or say("line {line} needs both times, in seconds", line=line)


def measure_log(run: AmplifierRun, entry: AmplifierTest, log: Log) -> None:
    measure = {"impedance": _impedance, "impedance_sweep": _sweep, "training": _training}
    for name, (x, y) in log.items():
        measure.get(entry.test, _time_stamps)(run, entry, name, x, y)
    if entry.test == "impedance_sweep":
        highest = sorted(log, key=lambda name: -log[name][1].max())[:_MOST_CURVES]
        curves = [Series(name, *log[name].tolist()) for name in highest]
        axes = Axis(say("Frequency (Hz)"), log=True), Axis(say("Impedance (kΩ)"))
        title = say("Impedance in {file}", file=entry.path.name)
        run.plots.append(Curves(f"sweep-{len(run.plots)}", title, *axes, curves))


def _record(
    run: AmplifierRun, entry: AmplifierTest, key: str, name: str, value: float, lack: Text | None
) -> None:
    """Record the worst that a log holds. One that lacks something gives only a lower bound."""
    figures = float(value), float(value), math.inf if lack else float(value)
    reading = Reading(*figures, lack or too_uncertain(), entry.path.name, name or None)
    run.add_reading(key, name, reading)


def _impedance(
    run: AmplifierRun, entry: AmplifierTest, name: str, hours: Floats, kilohms: Floats
) -> None:
    lack = too_short(3600 * np.ptp(hours), 3600 * run.hours("impedance"))
    pause = np.diff(hours).max(initial=0)
    if not lack and run.device.kind != "eeg" and pause > run.limit("impedance-pause-hours"):
        lack = say("a reading is needed each hour; there is none for {hours:.3g} h", hours=pause)
    jump = np.abs(kilohms[1:] / kilohms[:-1] - 1).max(initial=0)
    _record(run, entry, "impedance", name, kilohms.max(), None)
    _record(run, entry, "first-impedance", name, kilohms[0], None)
    _record(run, entry, "impedance-spread", name, 100 * np.ptp(kilohms) / kilohms.mean(), lack)
    _record(run, entry, "impedance-jump", name, 100 * jump, lack)


def _sweep(
    run: AmplifierRun, entry: AmplifierTest, name: str, hertz: Floats, kilohms: Floats
) -> None:
    (low, high), slack = run.band("sweep"), run.limit("input-percent") / 100
    inside = (hertz >= low * (1 - slack)) & (hertz <= high * (1 + slack))
    seen = np.unique(hertz[inside])
    why = say(
        "three frequencies are needed, spread from {low:g} to {high:g} Hz", low=low, high=high
    )
    run.unmeasured["impedance_sweep"] = why
    if len(seen):
        whole = len(seen) >= 3 and seen[0] <= low * (1 + slack) and seen[-1] >= high * (1 - slack)
        _record(run, entry, "swept-impedance", name, kilohms[inside].max(), None if whole else why)


def _training(
    run: AmplifierRun, entry: AmplifierTest, name: str, hours: Floats, accuracies: Floats
) -> None:
    lack = too_short(3600 * np.ptp(hours), 3600 * run.limit("training-hours"))
    run.unmeasured["training"] = say("the first accuracy is 0")
    chance = 100 / entry.keys.get("classes", 2)
    first = accuracies[0] * (100 if accuracies.max() <= 1 else 1)
    if round(first - chance, 9) < run.limit("above-chance-percent"):
        lack = say(
            "the first accuracy is {first:.3g}%, and guessing gives {chance:.3g}%; "
            "give classes if there are more",
            first=first,
            chance=chance,
        )
    if accuracies[0]:
        drop = 100 * (1 - accuracies.min() / accuracies[0])
        _record(run, entry, "accuracy-drop", name, drop, lack)


def _time_stamps(
    run: AmplifierRun, entry: AmplifierTest, name: str, reference: Floats, device: Floats
) -> None:
    error, margin = 1e3 * float(np.abs(device - reference).max()), entry.keys["resolution_us"] / 1e3
    high, why = error + margin, say("the time stamps are too coarse")
    if len(np.unique(reference)) < (needed := run.limit("fewest-pulses")):
        high, why = math.inf, say("{count:g} pulses are needed", count=needed)
    elif entry.test == "clock_sync" and (
        short := too_short(np.ptp(reference), run.limit("clock-span-s"))
    ):
        high, why = math.inf, short
    reading = Reading(error, max(error - margin, 0.0), high, why, entry.path.name, None)
    run.add_reading("trigger-delay" if entry.test == "trigger" else "clock-error", name, reading)
