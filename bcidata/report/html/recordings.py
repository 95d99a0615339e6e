"""The figures of single recordings, and the choice of recordings that get them."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from markupsafe import Markup

from bcidata.messages import listing, say
from bcidata.report.finding import Finding, Severity
from bcidata.report.html.electrodes import layout_figure
from bcidata.report.html.plots import BOTTOM, HEIGHT, RIGHT, TOP, WIDTH, cells, figure
from bcidata.report.html.svg import (
    BLUE,
    INK,
    RED,
    Figure,
    Scale,
    clipped,
    label,
    picture,
    width_of,
    x_axis,
)
from bcidata.report.report import Report
from bcidata.report.sections import Axis, Band, Bar, Bars, Curves, Series
from bcidata.report.translation import said, translated
from bcidata.report.triage import grouped

Sketch = dict[str, Any]

_VISIBLE = frozenset({"background", "electrodes", "impedance", "labels", "signal"})
_FREQUENCY, _TIME = say("Frequency (Hz)"), say("Time (s)")
_FLAT, _CLIPPED = -99, 100
_STEPS = (_FLAT + 1, -12, -6, -3, 4, 7, 13, _CLIPPED)  # whole dB at which the next colour begins
_LEVELS = (INK, "#4a8cc2", "#a5c9e6", "#d9e7f3", "#eceff2", "#f6ebcb", "#f2c75c", RED, "#0f8b7a")
_LOST = "#a2489b"
_MOST_ROWS = 104  # two units of height each
_NAME_SIZE = 9
_STATES = {
    (False, False): (BLUE, say("eyes open")),
    (True, False): ("#d2691e", say("eyes closed")),
    (False, True): ("#8cbadd", say("eyes open, after the task")),
    (True, True): ("#eab184", say("eyes closed, after the task")),
}


class Plotted(NamedTuple):
    path: str
    figures: list[Figure]


def worst_recordings(report: Report, most: int) -> list[Plotted]:
    """First those whose faults a picture can show, then those with other faults."""
    findings = _findings_of(report)

    def worst_first(path: str) -> list[int]:
        counts = Counter((f.category in _VISIBLE, f.severity) for f in findings[path])
        serious = (Severity.ERROR, Severity.WARNING)
        return [-counts[visible, severity] for visible in (True, False) for severity in serious]

    return [
        Plotted(path, list(_figures(report.sketches, path, report.lang)))
        for path in sorted(report.sketches, key=worst_first)[:most]
    ]


def _findings_of(report: Report) -> dict[str, list[Finding]]:
    """A recording's own findings, and those in the sidecars beside it that apply to it."""
    found: dict[str, list[Finding]] = {path: [] for path in report.sketches}
    folders = grouped(report.sketches, _folder)
    for path, findings in grouped(report.findings, lambda finding: finding.path).items():
        if path in found:
            found[path] += findings
        elif path.endswith((".tsv", ".json")) and (entities := _entities(path)):
            for recording in folders.get(_folder(path), ()):
                if entities <= _entities(recording):
                    found[recording] += findings
    return found


def _folder(path: str) -> str:
    return path.rpartition("/")[0]


def _entities(path: str) -> set[str]:
    parts = path.rpartition("/")[2].split("_")[:-1]
    return {part for part in parts if "-" in part and not part.startswith("space-")}


def _figures(sketches: dict[str, Sketch], path: str, lang: str) -> Iterator[Figure]:
    own = sketches[path]
    if "layout" in own:
        yield layout_figure(own["layout"], lang)
    if "quality" in own:
        yield _quality(own["quality"], lang)
    if "spectrum" in own:
        yield _spectrum(own["spectrum"], lang)
    if "timing" in own:
        yield _timing(own["timing"], lang)
    if "rest" in own:
        yield _rest(own["rest"], _other_state(sketches, path), lang)
    if own.get("units", {}).get("name"):
        yield _units(own["units"], lang)


def _quality(sketch: Sketch, lang: str) -> Figure:
    title = said("Amplitude by channel and time", lang)
    size = math.ceil(len(sketch["channels"]) / _MOST_ROWS)
    rows = [
        max(
            zip(sketch["db"][i : i + size], sketch["channels"][i : i + size], strict=True),
            key=_deviation,
        )
        for i in range(0, len(sketch["channels"]), size)
    ]
    names = [clipped(name, 72, _NAME_SIZE) for _, name in rows]
    left = 8 + max(width_of(name, _NAME_SIZE) for name in names)
    time = Scale.around(Axis(translated(_TIME, lang)), sketch["edges"], left, RIGHT, 0)
    colours = [
        [_LOST if db is None else _LEVELS[bisect_right(_STEPS, db)] for db in levels]
        for levels, _ in rows
    ]
    height = (BOTTOM - TOP) / len(rows)
    edges = [time(edge) for edge in sketch["edges"]]
    parts = [
        *cells(colours, edges, height),
        *_row_names(names, [_deviation(row) for row in rows], left - 4, height),
        *x_axis(time, BOTTOM),
    ]
    steps = ("< −12", "< −6", "< −3", "±3", "> 3", "> 6", "> 12")
    keys = (say("flat"), *(f"{step} dB" for step in steps), say("clipped"), say("lost samples"))
    # A last bin of one sample is flat by nature, and too narrow to be seen.
    used = {c for row in colours for n, c in enumerate(row) if edges[n + 1] - edges[n] > 0.1}
    legend = tuple(key for key in zip((*_LEVELS, _LOST), keys, strict=True) if key[0] in used)
    note = said("RMS against the usual one. Channels marked bad are left out.", lang)
    if size > 1:
        note += " " + said("Each row is the least usual of {count} channels.", lang, count=size)
    return Figure(title, picture(title, WIDTH, HEIGHT, parts), legend, note)


def _deviation(row: tuple[list[int | None], str]) -> int:
    """Sum how far a channel deviates from the usual amplitude."""
    return sum(max(abs(_FLAT if db is None else db) - 6, 0) for db in row[0])


def _row_names(
    names: list[str], deviations: list[int], x: float, height: float
) -> Iterator[Markup]:
    """Where not all names fit, those of the least usual channels do."""
    named: list[int] = []
    for row in sorted(range(len(names)), key=deviations.__getitem__, reverse=True):
        if all(abs(row - other) * height >= _NAME_SIZE for other in named):
            named.append(row)
            yield label(names[row], x, TOP + (row + 0.5) * height, "end", font_size=_NAME_SIZE)


def _spectrum(sketch: Sketch, lang: str) -> Figure:
    density = Axis(say("Density (dB of {unit}²/Hz)", unit=sketch["unit"]))
    series = [
        Series(say("10th and 90th percentile"), sketch["hz"], sketch["low"]),
        Series("", sketch["hz"], sketch["high"]),
        Series(say("median channel"), sketch["hz"], sketch["median"]),
    ]
    plot = Curves("spectrum", say("Spectrum"), Axis(_FREQUENCY, log=True), density, series)
    return figure(plot, lang, ("#b9d5ec", "#b9d5ec", BLUE))


def _timing(sketch: list[Sketch], lang: str) -> Figure:
    series = [Series(each["reference"], each["seconds"], each["ms"], "points") for each in sketch]
    bands = [
        Band(say("limit ±{limit:.3g} ms", limit=limit), -limit, limit)
        for limit in sorted({each["limit"] for each in sketch})
    ]
    title, error = say("Label error over time"), Axis(say("Label minus reference (ms)"))
    drawn = figure(Curves("timing", title, Axis(_TIME), error, series, bands), lang)
    notes = [translated(each["figures"], lang) for each in sketch]
    for reason in dict.fromkeys(each["measurement"]["reason"] for each in sketch):
        if reason:
            notes.append(translated(say("This recording cannot tell: {why}", why=reason), lang))
    if any(each["count"] > len(each["ms"]) for each in sketch):
        notes.append(
            translated(say("Of many labels, the extremes of each stretch are drawn."), lang)
        )
    return drawn._replace(note=" · ".join(notes))


def _other_state(sketches: dict[str, Sketch], path: str) -> tuple[str, Sketch] | None:
    """Where a recording holds one state only, the other from the same session."""
    own, *more = sketches[path]["rest"]
    if more or not _entities(path):
        return None
    for other in sketches:
        for each in sketches[other].get("rest", ()) if _folder(other) == _folder(path) else ():
            if each["closed"] != own["closed"] and each["after"] == own["after"]:
                return other.rpartition("/")[2], each
    return None


def _rest(sketch: list[Sketch], other: tuple[str, Sketch] | None, lang: str) -> Figure:
    stretches = [*sketch, other[1]] if other else sketch
    both = len({each["after"] for each in stretches}) > 1
    keys = [_STATES[each["closed"], both and each["after"]] for each in stretches]
    series = [Series(key[1], s["hz"], s["db"]) for key, s in zip(keys, stretches, strict=True)]
    title = say("Eyes open and eyes closed")
    plot = Curves("rest", title, Axis(_FREQUENCY), Axis(say("Density (dB)")), series)
    names = listing(sketch[0]["channels"])
    note = said("Mean of {names}. Closed eyes should raise 8–13 Hz.", lang, names=names)
    if other:
        note += " " + said("The other state is from {file}.", lang, file=other[0])
    return figure(plot, lang, [colour for colour, _ in keys])._replace(note=note)


def _units(sketch: Sketch, lang: str) -> Figure:
    bars = [Bar(name, rate) for name, rate in zip(sketch["name"], sketch["rate"], strict=True)]
    unit, rate = Axis(say("Sorted unit")), Axis(say("Rate (Hz)"))
    return figure(Bars("units", say("Firing rates"), unit, rate, bars), lang)
