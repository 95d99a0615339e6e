"""A recording's electrodes laid out on a page, each with its impedance."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bcidata.errors import ReadError
from bcidata.facts.base import NotApplicable, Unavailable
from bcidata.facts.electrodes import Positions, brain_names, positions, require_worn, rows_of
from bcidata.facts.impedance import sheets
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.montage import contacts, site
from bcidata.measure.positions import from_above, on_plane, on_sphere
from bcidata.settings.clauses import Signal


class _Drawing(NamedTuple):
    view: str
    places: dict[str, list[float]]  # by electrode


def layout(recording: RecordingFacts) -> dict[str, Any]:
    """Columns with a row for each electrode in use, for `report.html.layout.layout_figure`.

    `x` and `y` run from about -1 to 1, and `view` says how they came about. `kohm` is the highest
    impedance on record. No samples are read, and the names are not yet masked.
    """
    require_worn(recording)
    scalp, channels = recording.signal is Signal.SCALP, brain_names(recording)
    stated = None
    with suppress(Unavailable, ReadError):
        stated = max(positions(recording).values(), key=lambda p: len(p.names), default=None)
    used = _electrodes(channels, stated, scalp)
    view, places = _drawing(channels, stated, scalp)
    kilohms = _highest(recording, tuple(used), scalp)
    if view == "list" and not kilohms:
        raise NotApplicable
    return {
        "view": view,
        "names": list(places),
        "x": [x for x, _ in places.values()],
        "y": [y for _, y in places.values()],
        "kohm": [kilohms.get(name, kilohms.get(used[name][0])) for name in places],
        "bad": [all(channel in recording.bad for channel in used[name]) for name in places],
        "limit": recording.limits["scalp-impedance-kohm" if scalp else "implant-impedance-kohm"],
        "unplaced": len(used) - len(places),
    }


@lru_cache(maxsize=32)
def _electrodes(
    channels: tuple[str, ...], stated: Positions | None, scalp: bool
) -> dict[str, list[str]]:
    """Each electrode, by the name that it has with its position, and the channels that use it."""
    names = stated.names if stated else ()
    used: dict[str, list[str]] = {}
    for channel, rows in rows_of(channels, names, scalp).items():
        for name, row in rows.items():
            used.setdefault(name if row is None else names[row], []).append(channel)
    return used


@lru_cache(maxsize=32)
def _drawing(channels: tuple[str, ...], stated: Positions | None, scalp: bool) -> _Drawing:
    used = _electrodes(channels, stated, scalp)
    rows = {name: row for row, name in enumerate(stated.names if stated else ()) if name in used}
    if scalp and stated and rows and (axes := stated.frame.axes):
        points = stated.points if axes == "RAS" else stated.points[:, [1, 0, 2]] * [-1, 1, 1]
        if (directions := on_sphere(points)) is not None:
            return _drawn("head", rows, from_above(directions[list(rows.values())]))
    sites = {name: at for name in used if scalp and (at := site(contacts(name)[0]))}
    if sites and 2 * len(sites) >= len(used):
        return _drawn("names", sites, from_above(np.array(list(sites.values()))))
    if stated and rows:
        return _drawn("plane", rows, on_plane(stated.points[list(rows.values())]))
    side = math.ceil(math.sqrt(len(used)))
    grid = np.array([(index % side, -(index // side)) for index in range(len(used))], float)
    return _drawn("list", used, (grid + np.array([0.5, -0.5])) * 2 / side + [-1, 1])


def _drawn(view: str, names: dict[str, Any], places: Any) -> _Drawing:
    return _Drawing(view, dict(zip(names, places.round(2).tolist(), strict=True)))


def _highest(recording: RecordingFacts, names: tuple[str, ...], scalp: bool) -> dict[str, float]:
    """By electrode, and by channel for the sheets that list bipolar channels as such."""
    highest: dict[str, float] = {}
    with suppress(Unavailable, ReadError):
        asked = tuple(dict.fromkeys((*names, *brain_names(recording))))
        for sheet in sheets(recording):
            for name, rows in rows_of(asked, sheet.names, scalp).items():
                for reading in (each for r in rows.values() for each in sheet.readings.get(r, ())):
                    if reading.kilohms is not None and math.isfinite(reading.kilohms):
                        highest[name] = max(reading.kilohms, highest.get(name, 0.0))
    return highest
