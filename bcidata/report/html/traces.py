"""A few seconds of the signal, to stand beside a finding."""

from base64 import b64decode
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice, pairwise, zip_longest
from typing import Any

from markupsafe import Markup

from bcidata.messages import listing, printable
from bcidata.report.finding import Finding
from bcidata.report.fingerprint import fingerprint_in_file
from bcidata.report.html.svg import (
    INK,
    MUTED,
    RED,
    Scale,
    clipped,
    element,
    label,
    line,
    picture,
)
from bcidata.report.report import Report
from bcidata.report.sections import Axis
from bcidata.report.translation import said
from bcidata.report.triage import grouped

_WIDTH, _LEFT, _RIGHT = 400, 3, 334
_ROW, _NAME, _AXIS = 40, 12, 22  # the heights of a channel, of its name within that, of the axis
_HIGHEST, _NONE = 254, 255  # see `facts.traces`
_FINE = 4  # steps to a unit of height, so that a path is made of whole numbers
_NEIGHBOUR = "#5f7890"

Sketch = dict[str, Any]


def trace_of(report: Report, finding: Finding) -> Sketch | None:
    own = report.sketches.get(finding.path, {}).get("traces")
    return own.get(fingerprint_in_file(finding)) if own and finding.category == "signal" else None


def pictures(report: Report, first: Iterable[Finding], most: int) -> dict[Finding, Markup]:
    """At most `most` traces: those of `first`, then one of each rule in turn."""
    traced = {each: own for each in report.findings if (own := trace_of(report, each))}
    turns = zip_longest(*grouped(traced, lambda each: (each.severity, each.rule)).values())
    chosen = dict.fromkeys(each for each in chain(first, *turns) if each and each in traced)
    return {each: trace_picture(traced[each], report.lang) for each in islice(chosen, most)}


def trace_picture(sketch: Sketch, lang: str) -> Markup:
    """Channels of one unit share a scale, so that a loud or a faint one looks it."""
    rows = sketch["rows"]
    bottom = _ROW * len(rows) + 2
    time = Scale(Axis(""), sketch["start"], sketch["stop"], _LEFT, _RIGHT)
    parts = list(_time_axis(time, sketch["at"], bottom))
    for number, row in enumerate(rows):
        widest = max(each["range"] for each in rows if each["unit"] == row["unit"])
        parts += _row(row, number * _ROW, widest)
    title = said(
        "Trace of {names} from {start:.1f} to {stop:.1f} s",
        lang,
        names=listing(row["name"] for row in rows),
        start=sketch["start"],
        stop=sketch["stop"],
    )
    return picture(title, _WIDTH, bottom + _AXIS, parts)


def _time_axis(time: Scale, at: float | None, bottom: float) -> Iterator[Markup]:
    yield element("path", d=line((_LEFT, bottom), (_RIGHT, bottom)), stroke=MUTED)
    ticks = time.ticks()
    for tick in [each for each in ticks if each % 1 == 0] if time.high - time.low > 2 else ticks:
        yield element("path", d=line((time(tick), bottom), (time(tick), bottom + 4)), stroke=MUTED)
        yield label(
            f"{tick:.8g} s", time(tick), bottom + 13, "start" if time(tick) < 30 else "middle"
        )
    if at is not None and time.low <= at <= time.high:
        mark = line((time(at), 0), (time(at), bottom))
        yield element("path", d=mark, stroke="#e5b84b", stroke_width=5, stroke_opacity=0.45)


def _row(row: Sketch, top: float, widest: float) -> Iterator[Markup]:
    """The name, the trace, and a bar from its lowest to its highest sample with that range."""
    middle = top + (_ROW + _NAME) / 2
    height = (_ROW - _NAME) * row["range"] / widest if widest else 0.0
    levels = b64decode(row["levels"])
    style: dict[str, str] = {"fill": RED, "font_weight": "bold"} if row["named"] else {"fill": INK}
    name = clipped(row["name"], _RIGHT - _LEFT, 10)
    yield label(name, _LEFT, top + _NAME / 2 + 1, "start", font_size=10, **style)
    wide = (_RIGHT - _LEFT) / (len(levels) // 2)
    yield element(
        "path",
        d=_strokes(levels, height * _FINE / _HIGHEST),
        transform=f"translate({_LEFT + wide / 2:.2f} {middle + height / 2:.1f})"
        f"scale({wide:.4f} {-1 / _FINE})",
        fill="none",
        stroke=RED if row["named"] else _NEIGHBOUR,
        stroke_linejoin="round",
        stroke_linecap="round",
        vector_effect="non-scaling-stroke",
    )
    if min(levels) < _NONE:
        bar = line((_RIGHT + 5, middle - height / 2 - 0.5), (_RIGHT + 5, middle + height / 2 + 0.5))
        yield element("path", d=bar, stroke=MUTED, stroke_width=2)
        extent = clipped(_extent(row["range"], row["unit"]), _WIDTH - _RIGHT - 2, 10)
        yield label(extent, _RIGHT + 10, middle, "start", font_size=10)


def _strokes(levels: Sequence[int], scale: float) -> str:
    """Through both ends of each column, the nearer first. A column without samples breaks it."""
    columns = enumerate(zip(levels[::2], levels[1::2], strict=True))
    data = []
    for empty, run in groupby(columns, lambda column: column[1][0] == _NONE):
        points: list[tuple[int, int]] = []
        for x, ends in () if empty else run:
            last = points[-1][1] if points else 0
            heights = sorted({round(end * scale) for end in ends}, key=lambda y: abs(y - last))
            points += ((x, y) for y in heights)
        if points:
            steps = (f"{x - a},{y - b}" for (a, b), (x, y) in pairwise(points))
            data.append(f"M{points[0][0]},{points[0][1]}l0,0 {' '.join(steps)}")
    return "".join(data).replace(",-", "-")


def _extent(value: float, unit: str) -> str:
    if unit == "µV" and value >= 1e3:
        value, unit = (value / 1e6, "V") if value >= 1e6 else (value / 1e3, "mV")
    return f"{value:.3g} {printable(unit)}".rstrip()
