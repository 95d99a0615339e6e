"""Read electrode files: tables, digitisers' and cap makers' files, and 3D Slicer's markups."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bcidata.curate.convert.result import LeftOut
from bcidata.dataset.table import NUMBER, Table, missing
from bcidata.dataset.table_reader import read_table
from bcidata.dataset.text import parse_legible, read_bytes
from bcidata.errors import Flaw, UsageError
from bcidata.measure.identifiers import Purpose, purpose_of
from bcidata.messages import Text, excerpt, listing, say

Rows = dict[str, dict[str, str]]  # cells by column, for each electrode

AXES = ("x", "y", "z")
IMPEDANCES = ("impedance", "impedance_after")
NUMBERS = (*AXES, "size", *IMPEDANCES)
BIDS_COLUMNS = (*NUMBERS, "type", "material", "manufacturer", "group", "hemisphere")
MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "µm": 0.001, "um": 0.001}


@dataclass
class ElectrodeFile:
    rows: Rows = field(default_factory=dict)
    unit: str | None = None  # where the file states it
    ras: bool = False  # the format fixes the axes, and they now point right, front and up
    table: bool = False
    left_out: list[LeftOut] = field(default_factory=list)

    def add(self, name: str, cells: dict[str, str], which: str = "electrodes") -> None:
        if name in self.rows:
            message = say("the {table} table has {name} twice", table=which, name=excerpt(name))
            raise UsageError(message)
        self.rows[name] = {
            c: " ".join(cell.split()) for c, cell in cells.items() if not missing(cell)
        }

    def leave_out(self, entry: LeftOut) -> None:
        if entry.names:
            self.left_out.append(entry)


def no_electrodes(names: Iterable[str]) -> LeftOut:
    return LeftOut(
        say("entries of the electrodes file"), tuple(names), say("they are no electrodes")
    )


def _columns_left_out(names: Iterable[str], reason: Text) -> LeftOut:
    return LeftOut(say("columns of the electrodes file"), tuple(names), reason)


def read_electrodes(path: Path, which: str, needed: Sequence[str]) -> ElectrodeFile:
    """`which` is the sheet's column that names the file, which must have one of `needed`."""
    suffix = path.suffix.lower()
    if which != "electrodes" or suffix not in _READERS:
        return _table(read_table(path, _HEADINGS), which, needed)
    text = parse_legible(read_bytes(path), Flaw.TABLE_INVALID).text
    try:
        found = _READERS[suffix](text)
    except UsageError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ElementTree.ParseError) as error:
        message = say("the electrodes file is not laid out as a {suffix} file", suffix=suffix)
        raise UsageError(message) from error
    if not any("x" in row for row in found.rows.values()):
        raise UsageError(say("the electrodes file holds no positions"))
    return found


def position_cells(point: Iterable[Any]) -> dict[str, str]:
    values = [float(value) + 0.0 for value in point]  # adding 0 drops the sign of -0
    cells = dict(zip(AXES, (f"{value:.8g}" for value in values), strict=True))
    return cells if all(map(math.isfinite, values)) else {}


# Tables, with whatever headings.


_NAMES = (  # the likeliest first
    *("name", "contact_name", "contact_label", "label", "labels", "channel_name", "ch_name"),
    *("contact", "channel", "electrode_name", "electrode_label", "electrode"),
    *("名称", "触点", "通道", "电极"),
)
_SHAFTS = ("electrode", "electrode_name", "shaft", "group", "电极")
_SYNONYMS = {
    **dict.fromkeys(("before", "pre", "impedance_before", "impedance_pre"), "impedance"),
    **dict.fromkeys(("after", "post", "impedance_post"), "impedance_after"),
}
_HEADINGS = frozenset(
    (*BIDS_COLUMNS, *_NAMES, *_SYNONYMS, *(f"{a} ({unit})" for a in AXES for unit in MILLIMETRES))
)
_KILOHMS = re.compile(r"_?k_?(?:ohms?|ω)$")
_LENGTH = re.compile(r"(?<=[xyz])_(?:in_)?([cmuμ]?m)$")
_VOXELS = re.compile(r"(?<![a-z])(?:vox(?:els?)?|vx|index|idx|ijk)(?![a-z])")
_PIXELS = re.compile(r"(?<![a-z])(?:px|pix(?:els?)?)(?![a-z])")
_TOTAL = re.compile(r"(?i)(?:(?:grand |sub)?totals?|sum|count|mean|average|合计|总计)(?:\W.*)?")
_SIDES = {"l": "L", "left": "L", "lh": "L", "左": "L", "r": "R", "right": "R", "rh": "R", "右": "R"}


def _plain(heading: str) -> str:
    plain = re.sub(r"\W+", "_", heading.casefold()).strip("_")
    plain = _KILOHMS.sub("", plain)
    return _SYNONYMS.get(plain, plain)


def further_cells(extras: Iterable[tuple[str, str]], left_out: list[LeftOut]) -> dict[str, str]:
    """A header's further columns on one electrode, headed as those of a table would be."""
    cells: dict[str, str] = {}
    for heading, text in extras:
        column = _plain(heading) or "unnamed"
        if column not in BIDS_COLUMNS and purpose_of(column) is not Purpose.FREE:
            why = say("they may identify someone")
            left_out.append(LeftOut(say("columns of the electrode table"), (heading,), why))
            continue
        cell = _SIDES.get(text.lower(), text) if column == "hemisphere" else text
        # BIDS gives these a unit or levels that the file's column need not have.
        reserved = column in (*NUMBERS, "name", "dimension")
        reserved |= column == "hemisphere" and cell not in _SIDES.values()
        while reserved or column in cells:
            column, reserved = f"source_{column}", False
        cells[column] = " ".join(cell.split())
    return cells


def _table(table: Table, which: str, needed: Sequence[str]) -> ElectrodeFile:
    found = ElectrodeFile(table=True)
    headings: dict[str, str] = {}
    for place, heading in enumerate(table.columns, 1):
        column = _plain(heading) or f"column_{place}"
        headings[f"{column}_{place}" if column in headings else column] = heading
    mirrored = _find_axes(headings, found)
    names = _take_names(table, headings)
    if names is None or headings.keys().isdisjoint(needed):
        wanted = listing(["name", *needed])
        raise UsageError(
            say("the {table} table needs the columns {names}", table=which, names=wanted)
        )
    personal = [c for c in headings if c not in BIDS_COLUMNS and purpose_of(c) is not Purpose.FREE]
    found.leave_out(
        _columns_left_out(map(headings.pop, personal), say("they may identify someone"))
    )
    if not names:
        raise UsageError(say("the {table} table has no rows", table=which))
    unnamed = []
    for row, name in enumerate(names):
        cells = {column: table.columns[heading][row] for column, heading in headings.items()}
        if _TOTAL.fullmatch(name):
            found.leave_out(no_electrodes([name]))
        elif missing(name):
            unnamed.append(str(table.lines[row]))
        else:
            found.add(name, _checked(cells, table.lines[row], which, mirrored), which)
    found.leave_out(
        LeftOut(say("lines of the electrodes file"), tuple(unnamed), say("they have no name"))
    )
    return found


def _find_axes(headings: dict[str, str], found: ElectrodeFile) -> bool:
    """Rename the columns of the position to x, y and z, and tell whether they are LPS."""
    bare = {_LENGTH.sub("", column): column for column in headings}
    sets = [
        [re.sub(r"(?<![a-z])x(?![a-z])", axis, column) for axis in AXES]
        for column in bare
        if "x" in column.split("_")
    ]
    sets = [each for each in (*sets, list("ras"), list("lps")) if bare.keys() >= set(each)]
    if not sets:
        return False
    if not (sets := [each for each in sets if not _VOXELS.search(each[0])]):
        raise UsageError(
            say("the table's positions are voxel indices; give them in mm, by the image's affine")
        )
    if list(AXES) not in sets and len(sets) > 1:
        message = say(
            "the table has several positions, in {names}; head the one to use x, y and z",
            names=listing(headings[bare[each[0]]] for each in sets),
        )
        raise UsageError(message)
    chosen = list(AXES) if list(AXES) in sets else sets[0]
    units = {unit[1] for column in chosen if (unit := _LENGTH.search(bare[column]))}
    if len(units) > 1:
        raise UsageError(say("x, y and z have different units"))
    found.unit = units.pop().replace("μ", "u") if units else None
    found.unit = "pixels" if _PIXELS.search(chosen[0]) else found.unit
    found.ras = chosen[2] == "s"
    headings.update({a: headings.pop(bare[c]) for a, c in zip(AXES, chosen, strict=True)})
    return chosen[0] == "l"


def _take_names(table: Table, headings: dict[str, str]) -> Sequence[str] | None:
    """The contacts' names, which may be split into a shaft and a number."""
    cells = {c: table.columns[headings[c]] for c in (*_NAMES, *_SHAFTS) if c in headings}
    if not (columns := [column for column in _NAMES if column in cells]):
        return None
    worded = [c for c in columns if 2 * sum(map(str.isdigit, cells[c])) <= len(table)]
    # Beside the contacts' names, `label` is often the brain region, which repeats.
    distinct = [c for c in worded if len(set(cells[c])) == len(table)]
    numbers = next((c for c in columns if c not in worded), None)
    shaft = next((c for c in _SHAFTS if c in cells and c != numbers), None)
    if not distinct and numbers and shaft:
        del headings[numbers]
        return [
            a + b if b.isdigit() else a for a, b in zip(cells[shaft], cells[numbers], strict=True)
        ]
    column = (distinct or worded or columns)[0]
    del headings[column]
    return cells[column]


def _checked(cells: dict[str, str], line: int, which: str, mirrored: bool) -> dict[str, str]:
    for column in NUMBERS:
        if cells.get(column, "").lower() in ("nan", "na", "n/a", "#n/a", ""):
            cells.pop(column, None)
        elif not (NUMBER.fullmatch(cells[column]) and math.isfinite(float(cells[column]))):
            message = say(
                "line {line} of the {table} table: {column} is not a number",
                line=line,
                table=which,
                column=column,
            )
            raise UsageError(message)
    # A grid on a photograph has no z. Any other part of a position could not be converted.
    if cells.keys() & AXES and not cells.keys() >= {"x", "y"}:
        message = say(
            "line {line} of the {table} table has only part of a position", line=line, table=which
        )
        raise UsageError(message)
    if side := cells.get("hemisphere"):
        cells["hemisphere"] = _SIDES.get(side.lower(), side)
    if mirrored:
        cells |= {axis: f"{0 - float(cells[axis]):.8g}" for axis in "xy" if axis in cells}
    return cells


# Caps. MNE's readers of these rescale the head, keep the last of two names, or take fewer variants.


def _lines(text: str) -> list[str]:
    lines = (line.strip() for line in text.splitlines())
    return [line for line in lines if line and not line.startswith(("#", "%", "//"))]


def _sfp(text: str) -> ElectrodeFile:
    found, shape = ElectrodeFile(ras=True), set()
    for line in _lines(text):
        name, *point = line.rsplit(maxsplit=3)
        if name.lower() == "headshape":
            shape.add(name)
        else:
            found.add(name, position_cells(point))
    found.leave_out(no_electrodes(shape))
    return found


def _elc(text: str) -> ElectrodeFile:
    """ASA's format leaves the axes open."""
    unit = re.search(r"(?m)^UnitPosition\W+(\w+)", text)
    found = ElectrodeFile(unit=unit[1].lower() if unit and unit[1].lower() in MILLIMETRES else None)
    _, *parts = re.split(
        r"(?m)^(Positions|Labels|Number\w+|Unit\w+|HeadShapePoints|Polygons)\b", text
    )
    sections = dict(zip(parts[::2], map(_lines, parts[1::2]), strict=True))
    points = [line.rpartition(":") for line in sections["Positions"]]
    names = [name.strip() for name, _, _ in points]
    if not all(names):
        names = sections["Labels"]
        names = names if len(names) == len(points) else " ".join(names).split()
    for name, (_, _, point) in zip(names, points, strict=True):
        found.add(name, position_cells(point.split()))
    others = [name for name in ("HeadShapePoints", "Polygons") if name in sections]
    found.leave_out(no_electrodes(others))
    return found


def _spherical(radius: float, from_top: float, from_right: float) -> dict[str, str]:
    polar, azimuth = math.radians(from_top), math.radians(from_right)
    flat = radius * math.sin(polar)
    point = flat * math.cos(azimuth), flat * math.sin(azimuth), radius * math.cos(polar)
    return position_cells(round(value, 9) for value in point)


def _bvef(text: str) -> ElectrodeFile:
    """A radius is in mm, or 1 for an ideal head, or 0 for no position."""
    found = ElectrodeFile(ras=True)
    for each in ElementTree.fromstring(text.strip()).iter("Electrode"):
        cells = {child.tag: (child.text or "").strip() for child in each}
        radius, theta, phi = (float(cells[tag]) for tag in ("Radius", "Theta", "Phi"))
        found.add(cells["Name"], _spherical(radius, theta, phi) if radius else {})
        found.unit = "mm" if radius > 1 else found.unit
    return found


def _polar(angle: str, radius: str) -> dict[str, str]:
    """EEGLAB's angle turns from the nose to the right, and a radius of 0.5 is the equator."""
    return _spherical(1, 180 * float(radius), 90 - float(angle))


def _locs(text: str) -> ElectrodeFile:
    found = ElectrodeFile(ras=True)
    for line in _lines(text):
        _, angle, radius, name = line.split(maxsplit=3)
        found.add(name.rstrip("."), _polar(angle, radius))
    return found


def _ced(text: str) -> ElectrodeFile:
    """EEGLAB's X points to the nose, and Y to the left."""
    found = ElectrodeFile(ras=True)
    header, *body = (line.split("\t" if "\t" in line else None) for line in _lines(text))
    columns = [heading.strip().lower() for heading in header]
    for line in body:
        cells = {c: cell.strip() for c, cell in zip(columns, line, strict=False) if cell.strip()}
        position = {}
        if cells.keys() >= set(AXES):
            position = position_cells((-float(cells["y"]), cells["x"], cells["z"]))
        elif "x" not in columns and cells.keys() >= {"theta", "radius"}:
            position = _polar(cells["theta"], cells["radius"])
        found.add(cells["labels"], position)
    same = ("", "number", "labels", "theta", "radius", *AXES)  # or the position in another form
    others = [column for column in columns if column not in same and not column.startswith("sph_")]
    found.leave_out(_columns_left_out(others, say("only names and positions are read")))
    return found


# 3D Slicer, which saves LPS by default.


def _from_slicer(point: Iterable[Any], system: str) -> dict[str, str]:
    if not (sign := {"RAS": 1, "0": 1, "LPS": -1, "1": -1}.get(system.upper())):
        raise UsageError(
            say("the markups are neither in RAS nor in LPS; save them in one of those")
        )
    x, y, z = map(float, point)
    return position_cells((sign * x, sign * y, z))


def _fcsv(text: str) -> ElectrodeFile:
    found = ElectrodeFile(unit="mm", ras=True)
    settings = dict(re.findall(r"(?m)^# *(\w+) *= *(.*?)[\s,]*$", text))
    columns = settings.get("columns", "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc").split(",")
    for line in csv.reader(_lines(text)):
        cells = dict(zip(columns, line, strict=False))
        position = _from_slicer((cells[a] for a in AXES), settings.get("CoordinateSystem", "RAS"))
        # Slicer 5 adds the status after the named columns: 2 is a point that has been placed.
        placed = line[len(columns) :][:1] not in (["0"], ["1"], ["3"])
        described = {"description": cells.get("desc", "")}
        found.add(cells["label"] or cells["id"], (position if placed else {}) | described)
    return found


def _markups(text: str) -> ElectrodeFile:
    found = ElectrodeFile(unit="mm", ras=True)
    for markup in json.loads(text)["markups"]:
        points = markup.get("controlPoints", ())
        if markup.get("type", "Fiducial") != "Fiducial":
            found.leave_out(no_electrodes(p["label"] for p in points))
            continue
        unit = markup.get("coordinateUnits", "mm")
        scale = MILLIMETRES[unit if isinstance(unit, str) else unit[0]]
        for point in points:
            cells = {"description": point.get("description", "")}
            if point.get("positionStatus", "defined") == "defined":
                scaled = (scale * value for value in point["position"])
                cells |= _from_slicer(scaled, markup.get("coordinateSystem", "LPS"))
            found.add(point["label"].strip(), cells)
    return found


_READERS: dict[str, Callable[[str], ElectrodeFile]] = {
    ".sfp": _sfp,
    ".elc": _elc,
    ".bvef": _bvef,
    ".ced": _ced,
    **dict.fromkeys((".locs", ".loc", ".eloc"), _locs),
    ".fcsv": _fcsv,
    ".json": _markups,
}
