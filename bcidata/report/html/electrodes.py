"""The electrode layout, coloured by impedance."""

import math
from collections.abc import Iterator
from typing import Any

from markupsafe import Markup

from bcidata.messages import say
from bcidata.report.html.svg import (
    INK,
    MUTED,
    RED,
    Figure,
    clipped,
    element,
    label,
    picture,
    width_of,
)
from bcidata.report.translation import displayed, said

_WIDTH, _HEIGHT = 360, 260
_X, _Y, _REACH = 134, 134, 112  # the middle of the drawing, and half its side
_LOW, _NEAR, _UNKNOWN = "#d3e6f5", "#7fb0d8", "#ffffff"
_NAME_SIZE, _SMALLEST_SIZE = 9.0, 6.0
_NOTES = {
    "head": say("Stated positions, seen from above with the nose up."),
    "names": say("Placed by their names, seen from above with the nose up."),
    "plane": say("Stated positions, in the plane in which they spread most."),
    "list": say("In the order of the channels, since positions are not known."),
}

Point = tuple[float, float]


def layout_figure(sketch: dict[str, Any], lang: str) -> Figure:
    """Draw what `facts.layout.layout` gives. The SVG holds its legend, so it can stand alone."""
    title = said("Electrodes and impedance", lang)
    reach = max(1.0, *map(abs, sketch["x"]), *map(abs, sketch["y"]))
    scale = _REACH / reach
    points = [
        (_X + x * scale, _Y - y * scale) for x, y in zip(sketch["x"], sketch["y"], strict=True)
    ]
    radius = _radius(points)
    size = min(_NAME_SIZE, 1.9 * radius / max(1.0, *(width_of(n, 1) for n in sketch["names"])))
    # The highest impedances are drawn last, and named first.
    order = sorted(range(len(points)), key=lambda row: sketch["kohm"][row] or 0)
    parts = [
        *(_head(scale, lang) if sketch["view"] in ("head", "names") else ()),
        *_legend(sketch, lang),
    ]
    if size >= _SMALLEST_SIZE:  # the names fit into the dots
        for row in order:
            ink = "#fff" if _colour(sketch, row) == RED else INK
            name = label(sketch["names"][row], *points[row], font_size=size, fill=ink)
            parts.append(_electrode(sketch, row, points[row], radius, name))
    else:
        radius = min(radius, 7.0)
        parts += (_electrode(sketch, row, points[row], radius) for row in order)
        parts += _names([(sketch["names"][row], points[row]) for row in reversed(order)], radius)
    note = displayed(_NOTES[sketch["view"]], lang)
    if unplaced := sketch["unplaced"]:
        note += " " + said("Electrodes without a position: {count}.", lang, count=unplaced)
    return Figure(title, picture(title, _WIDTH, _HEIGHT, parts), note=note)


def _head(radius: float, lang: str) -> Iterator[Markup]:
    outline = {"fill": "none", "stroke": "#b4bdc8"}
    yield element("circle", cx=_X, cy=_Y, r=radius, **outline)
    nose = f"M{_X - 12},{_Y - radius + 1:.1f}l12,-16 12,16"
    ears = (f"M{_X + s * (radius - 1):.1f},{_Y - 16}c{s * 14},-6 {s * 14},38 0,32" for s in (-1, 1))
    yield element("path", d=nose + "".join(ears), **outline)
    yield label(said("left side", lang), 6, _HEIGHT - 10, "start")
    yield label(said("right side", lang), 2 * _X - 6, _HEIGHT - 10, "end")


def _radius(points: list[Point]) -> float:
    """As large as lets most dots stand clear of their neighbours."""
    gaps = sorted(
        min((math.dist(point, other) for other in points if other != point), default=_REACH)
        for point in points[:: len(points) // 64 + 1]
    )
    return min(12.0, max(2.0, 0.49 * gaps[len(gaps) // 3]))


def _colour(sketch: dict[str, Any], row: int) -> str:
    kohm, limit = sketch["kohm"][row], sketch["limit"]
    if kohm is None:
        return _UNKNOWN
    return RED if kohm > limit else _NEAR if kohm > limit / 2 else _LOW


def _electrode(
    sketch: dict[str, Any], row: int, point: Point, radius: float, *inside: Markup
) -> Markup:
    name, kohm = sketch["names"][row], sketch["kohm"][row]
    tip = element("title", name if kohm is None else f"{name}: {kohm:g} kΩ")
    return element("g", tip, _dot(point, radius, _colour(sketch, row), sketch["bad"][row]), *inside)


def _dot(point: Point, radius: float, fill: str, bad: bool) -> Markup:
    edge: dict[str, Any] = {"stroke": MUTED, "stroke_width": 0.6}
    if bad:
        edge = {"stroke": INK, "stroke_width": 2, "stroke_dasharray": "2 2"}
    return element("circle", cx=point[0], cy=point[1], r=radius, fill=fill, **edge)


def _names(named: list[tuple[str, Point]], radius: float) -> Iterator[Markup]:
    """Each name below its electrode, if it covers nothing there."""
    taken = [(x, y, radius * 0.8, radius * 0.8) for _, (x, y) in named]
    for name, (x, y) in named[:128]:
        text = clipped(name, 80, _NAME_SIZE)
        wide, high = width_of(text, _NAME_SIZE) / 2, _NAME_SIZE / 2
        middle, at = max(x, wide), y + radius + high + 1
        if all(abs(middle - a) > wide + w or abs(at - b) > high + h for a, b, w, h in taken):
            taken.append((middle, at, wide, high))
            yield label(text, middle, at, font_size=_NAME_SIZE, fill=INK)


def _legend(sketch: dict[str, Any], lang: str) -> Iterator[Markup]:
    limit, values = sketch["limit"], sketch["kohm"]
    keys: list[tuple[str, str, bool]] = []
    if any(value is not None for value in values):
        keys.append((f"≤ {limit / 2:g} kΩ", _LOW, False))
        keys.append((f"≤ {limit:g} kΩ", _NEAR, False))
        keys.append((f"> {limit:g} kΩ", RED, False))
    if None in values:
        keys.append((said("no value", lang), _UNKNOWN, False))
    if any(sketch["bad"]):
        keys.append((said("marked bad", lang), _UNKNOWN, True))
    for row, (text, fill, bad) in enumerate(keys):
        yield _dot((278, 24 + 18 * row), 5, fill, bad)
        yield label(text, 288, 24 + 18 * row, "start")
