"""SVG elements, scales and axes. They need no style sheet, and take translated text."""

import math
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeGuard

from markupsafe import Markup, escape

from bcidata.messages import printable
from bcidata.report.sections import Axis, Band

INK, MUTED, GRID = "#1d2733", "#5a6675", "#e3e7ec"
BLUE, RED, ALLOWED = "#2166a5", "#b3261e", "#dcefe2"
FONT = 11


class Figure(NamedTuple):
    title: str
    svg: Markup
    legend: tuple[tuple[str, str], ...] = ()  # each a colour, and what it stands for
    note: str = ""


def element(name: str, /, *children: str, **attributes: str | float) -> Markup:
    """Children and values are escaped, unless they are elements. `font_size` is `font-size`."""
    pairs = "".join(
        f' {key.replace("_", "-")}="{escape(value) if isinstance(value, str) else _short(value)}"'
        for key, value in attributes.items()
    )
    inner = "".join(
        each if isinstance(each, Markup) else escape(printable(each)) for each in children
    )
    return Markup(f"<{name}{pairs}>{inner}</{name}>" if inner else f"<{name}{pairs}/>")


def picture(title: str, width: float, height: float, parts: Iterable[Markup]) -> Markup:
    return element(
        "svg",
        *parts,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width:g} {height:g}",
        role="img",
        aria_label=printable(title),
        font_family="system-ui, sans-serif",
        font_size=FONT,
        fill=MUTED,
    )


def label(text: str, x: float, y: float, anchor: str = "middle", **style: str | float) -> Markup:
    """Text whose middle is at the height `y`."""
    return element("text", text, x=x, y=y, dy=".35em", text_anchor=anchor, **style)


def upright(text: str, x: float, y: float, anchor: str = "middle") -> Markup:
    """Text that reads from the bottom up."""
    return label(text, 0, 0, anchor, transform=f"translate({x:.1f} {y:.1f})rotate(-90)")


def line(*points: tuple[float, float]) -> str:
    """The data of a path through `points`."""
    return "M" + " ".join(f"{_short(x)},{_short(y)}" for x, y in points)


def width_of(text: str, size: float = FONT) -> float:
    """An estimate, since the reader's font is not known."""
    return size * sum(1 if unicodedata.east_asian_width(c) in "WF" else 0.62 for c in text)


def clipped(text: str, width: float, size: float = FONT) -> str:
    """Shortened in the middle, since names mostly differ at their end."""
    text = printable(text)
    if width_of(text, size) <= width:
        return text
    short = (f"{text[:half]}…{text[-half:]}" for half in range(int(width / size), 0, -1))
    return next((each for each in short if width_of(each, size) <= width), "…")


def _short(value: float) -> str:
    return f"{round(value, 1):g}"


# Scales, ticks and the frame of a plot.


_LARGEST = 1e300  # beyond it, the distance between two values overflows


def drawable(value: float | None, axis: Axis | None = None) -> TypeGuard[float]:
    return value is not None and abs(value) < _LARGEST and (value > 0 or not (axis and axis.log))


@dataclass(frozen=True, slots=True)
class Scale:
    """From values to places. On a logarithmic axis `low` and `high` are powers of ten."""

    axis: Axis
    low: float
    high: float
    start: float
    stop: float

    @classmethod
    def around(
        cls, axis: Axis, values: Iterable[float | None], start: float, stop: float, pad: float
    ) -> Self:
        kept = [math.log10(v) if axis.log else v for v in values if drawable(v, axis)]
        low, high = min(kept, default=0.0), max(kept, default=1.0)
        room = (high - low) * pad
        if high - low <= max(abs(high) * 1e-9, 1 / _LARGEST):
            room = 0.5 if axis.log else max(abs(high) / 10, 0.5)
        # An axis that begins at zero stays there.
        return cls(axis, low if low == 0 < high else low - room, high + room, start, stop)

    def __call__(self, value: float) -> float:
        share = ((math.log10(value) if self.axis.log else value) - self.low) / (
            self.high - self.low
        )
        return self.start + share * (self.stop - self.start)

    def ticks(self) -> list[float]:
        if not self.axis.log:
            return _round_values(self.low, self.high)
        low, high = max(self.low, -300), min(self.high, 300)
        if high - low < 1:
            return _round_values(10**low, 10**high)
        powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 6))
        values = (m * 10.0**p for p in powers for m in ((1, 2, 5) if high - low < 2.8 else (1,)))
        return [value for value in values if low <= math.log10(value) <= high]


def _round_values(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(m * power for m in (1, 2, 5, 10, 20) if (high - low) / (m * power) <= 6)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def x_axis(scale: Scale, bottom: float) -> Iterator[Markup]:
    yield element("path", d=line((scale.start, bottom), (scale.stop, bottom)), stroke=MUTED)
    for tick in scale.ticks():
        yield element(
            "path", d=line((scale(tick), bottom), (scale(tick), bottom + 4)), stroke=MUTED
        )
        yield label(f"{tick:g}", scale(tick), bottom + 13)
    yield label(scale.axis.label, (scale.start + scale.stop) / 2, bottom + 30)


def y_axis(scale: Scale, left: float, right: float) -> Iterator[Markup]:
    for tick in scale.ticks():
        yield element("path", d=line((left, scale(tick)), (right, scale(tick))), stroke=GRID)
        yield label(f"{tick:g}", left - 5, scale(tick), "end")
    yield upright(scale.axis.label, 8, (scale.start + scale.stop) / 2)


def allowed(band: Band, scale: Scale, left: float, right: float) -> Iterator[Markup]:
    """The values that a limit allows, with a dashed line at each limit."""
    low = scale(band.low) if drawable(band.low, scale.axis) else None
    high = scale(band.high) if drawable(band.high, scale.axis) else None
    top, bottom = scale.stop if high is None else high, scale.start if low is None else low
    corners = (left, top), (right, top), (right, bottom), (left, bottom)
    yield element("path", d=line(*corners), fill=ALLOWED, fill_opacity=0.7)
    for y in (low, high):
        if y is not None:
            edge = line((left, y), (right, y))
            yield element("path", d=edge, stroke="#3d8556", stroke_dasharray="4 3")
