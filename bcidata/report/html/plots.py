"""Curves, bars and matrices."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, groupby

from markupsafe import Markup

from bcidata.messages import printable
from bcidata.report.html.svg import (
    ALLOWED,
    BLUE,
    FONT,
    INK,
    Figure,
    Scale,
    allowed,
    clipped,
    drawable,
    element,
    label,
    line,
    picture,
    upright,
    width_of,
    x_axis,
    y_axis,
)
from bcidata.report.sections import Band, Bars, Curves, Matrix, Plot, Series
from bcidata.report.translation import translated_within

WIDTH, HEIGHT = 360, 260
TOP, RIGHT, BOTTOM = 10, 346, 218
# They stay apart for readers who confuse red and green.
_COLOURS = (BLUE, "#d2691e", "#1b8a70", "#a2489b", "#6b7480", "#c9a400", "#56b4e9", INK)
_SHADES = ("#f4f8fc", "#dce9f5", "#b9d5ec", "#8cbadd", "#3f7fb8", "#2166a5", "#12406d")
_LONGEST_NAME = 76


def figure(plot: Plot, lang: str, colours: Sequence[str] = _COLOURS) -> Figure:
    """Draw a plot with its labels in `lang`. `colours` are those of its curves."""
    plot = translated_within(plot, lang)
    if isinstance(plot, Curves):
        return _curves(plot, colours)
    return _bars(plot) if isinstance(plot, Bars) else _matrix(plot)


def _curves(plot: Curves, colours: Sequence[str]) -> Figure:
    y, left = _y_scale(plot, [value for series in plot.series for value in series.y])
    x = Scale.around(plot.x_axis, (v for each in plot.series for v in each.x), left, RIGHT, 0.02)
    coloured = list(zip(cycle(colours), plot.series))
    parts = [
        *_background(plot.bands, y, left),
        *x_axis(x, BOTTOM),
        # Earlier dots are larger, so that they show behind later ones in the same place.
        *(_series(s, x, y, c, max(7 - 2 * n, 4)) for n, (c, s) in enumerate(coloured)),
    ]
    legend = (*((colour, series.label) for colour, series in coloured), *_limits(plot.bands))
    return Figure(plot.title, picture(plot.title, WIDTH, HEIGHT, parts), legend)


def _y_scale(
    plot: Curves | Bars, values: list[float | None], bottom: float = BOTTOM
) -> tuple[Scale, float]:
    """Return the y scale, with room for the limits, and the width of its labels."""
    ends = [end for band in plot.bands for end in (band.low, band.high)]
    scale = Scale.around(plot.y_axis, values + ends, bottom, TOP, 0.08)
    return scale, 26 + max((width_of(f"{tick:g}") for tick in scale.ticks()), default=0)


def _background(bands: Sequence[Band], y: Scale, left: float) -> Iterator[Markup]:
    yield from y_axis(y, left, RIGHT)
    for band in bands:
        yield from allowed(band, y, left, RIGHT)


def _limits(bands: Sequence[Band]) -> tuple[tuple[str, str], ...]:
    return tuple((ALLOWED, band.label) for band in bands)


def _series(series: Series, x: Scale, y: Scale, colour: str, dot: float) -> Markup:
    """A missing value breaks the line. A stroke of no length with round ends is a dot."""
    points = [
        (x(a), y(b)) if drawable(a, x.axis) and drawable(b, y.axis) else None
        for a, b in zip(series.x, series.y, strict=True)
    ]
    if series.style == "points":
        data = "".join(dict.fromkeys(f"{line(point)}h0" for point in points if point))
    else:
        runs = (filter(None, run) for drawn, run in groupby(points, bool) if drawn)
        data = "".join(f"{line(*run)}h0" for run in runs)
    return element(
        "path",
        d=data,
        fill="none",
        stroke=colour,
        stroke_width=dot if series.style == "points" else 1.5,
        stroke_linecap="round",
        stroke_linejoin="round",
    )


def _bars(plot: Bars) -> Figure:
    names = [bar.label for bar in plot.bars]
    label_height = _label_height(names, WIDTH - 80)
    bottom = HEIGHT - 24 - label_height
    values = [value for bar in plot.bars for value in (bar.value, bar.low, bar.high)]
    y, left = _y_scale(plot, [*values, 0], bottom)
    step, ground = (RIGHT - left) / max(len(names), 1), bottom if y.axis.log else y(0)
    parts = list(_background(plot.bands, y, left))
    for index, bar in enumerate(plot.bars):
        x = left + (index + 0.5) * step
        if drawable(bar.value, y.axis):
            tip = element("title", f"{printable(bar.label)}: {bar.value:.4g}")
            data, wide = line((x, ground), (x, y(bar.value))), max(min(step * 0.7, 40), 0.2)
            parts.append(element("path", tip, d=data, stroke="#6fa3d0", stroke_width=wide))
        else:
            parts.append(label("–", x, ground - 8))  # not to be taken for zero
        if drawable(bar.low, y.axis) and drawable(bar.high, y.axis):
            caps = "".join(line((x - 3, y(end)), (x + 3, y(end))) for end in (bar.low, bar.high))
            data = line((x, y(bar.low)), (x, y(bar.high))) + caps
            parts.append(element("path", d=data, stroke=INK))
    parts += _columns(names, left, step, bottom, label_height)
    parts.append(label(plot.x_axis.label, (left + RIGHT) / 2, HEIGHT - 12))
    return Figure(plot.title, picture(plot.title, WIDTH, HEIGHT, parts), _limits(plot.bands))


def _widest(names: Sequence[str]) -> float:
    return min(max((width_of(printable(name)) for name in names), default=0), _LONGEST_NAME)


def _label_height(names: Sequence[str], width: float) -> float:
    """The room below the columns: one line, or more where the names must stand upright."""
    crowded = sum(width_of(printable(name)) + 4 for name in names) > width
    return max(_widest(names), 12) + 8 if crowded else 18


def _columns(
    names: Sequence[str], left: float, step: float, bottom: float, label_height: float
) -> Iterator[Markup]:
    for index in range(0, len(names), math.ceil(FONT / step)):
        x = left + (index + 0.5) * step
        if label_height > 18:
            yield upright(clipped(names[index], _LONGEST_NAME), x, bottom + 5, "end")
        else:
            yield label(clipped(names[index], step), x, bottom + 11)


def _matrix(plot: Matrix) -> Figure:
    left = 26 + _widest(plot.rows)
    label_height = _label_height(plot.columns, RIGHT - left)
    bottom = HEIGHT - 24 - label_height
    wide, high = (RIGHT - left) / (len(plot.columns) or 1), (bottom - TOP) / (len(plot.rows) or 1)
    known = [value for row in plot.values for value in row if drawable(value)]
    low, span = min(known, default=0), max(known, default=0) - min(known, default=0)

    def shade(value: float) -> int:
        return round((value - low) / (span or 1) * (len(_SHADES) - 1))

    shades = [[_SHADES[shade(v)] if drawable(v) else None for v in row] for row in plot.values]
    parts = list(cells(shades, [left + n * wide for n in range(len(plot.columns) + 1)], high))
    if high >= FONT and wide >= max((width_of(_short(value)) for value in known), default=0):
        for row, values in enumerate(plot.values):
            for column, value in enumerate(values):
                text = _short(value) if drawable(value) else "–"
                ink = "#fff" if drawable(value) and shade(value) > 3 else INK
                at = left + (column + 0.5) * wide, TOP + (row + 0.5) * high
                parts.append(label(text, *at, fill=ink))
    for row in range(0, len(plot.rows), math.ceil(FONT / high)):
        name = clipped(plot.rows[row], _LONGEST_NAME)
        parts.append(label(name, left - 5, TOP + (row + 0.5) * high, "end"))
    parts += _columns(plot.columns, left, wide, bottom, label_height)
    parts.append(label(plot.x_axis.label, (left + RIGHT) / 2, HEIGHT - 12))
    parts.append(upright(plot.y_axis.label, 8, (TOP + bottom) / 2))
    ends = sorted({low, low + span}) if known else []
    legend = tuple((_SHADES[shade(end)], f"{end:.4g} {printable(plot.unit)}") for end in ends)
    return Figure(plot.title, picture(plot.title, WIDTH, HEIGHT, parts), legend)


def _short(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def cells(
    colours: Sequence[Sequence[str | None]], edges: Sequence[float], height: float
) -> Iterator[Markup]:
    """A grid as one path for each colour, in which neighbours of one colour are one stroke."""
    strokes: dict[str, list[str]] = {}
    for row, own in enumerate(colours):
        first = 0
        for colour, run in groupby(own):
            last = first + len(list(run))
            if colour:
                stroke = f"M{edges[first]:.1f},{row}.5H{edges[last]:.1f}"
                strokes.setdefault(colour, []).append(stroke)
            first = last
    paths = (element("path", d="".join(data), stroke=colour) for colour, data in strokes.items())
    place = f"translate(0 {TOP})scale(1 {height:.4f})"
    filled = 0.9 if 8 < height < 30 else 1  # a gap between rows, where there is room
    yield element("g", *paths, transform=place, stroke_width=filled, shape_rendering="crispEdges")
