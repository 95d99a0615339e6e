"""Positions and impedances, from the user's tables or else the vendor's header."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.bids.schema import objects
from bcidata.curate.convert.channels import INTRACRANIAL
from bcidata.curate.convert.job import Job
from bcidata.dataset.table import missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import ReadError, UsageError
from bcidata.formats.mne_bridge import quiet_mne
from bcidata.measure.montage import contacts
from bcidata.messages import Text, excerpt, listing, say
from bcidata.recording.recording import Recording
from bcidata.recording.types import Electrode

# Tell a template's electrode positions from measured ones.


Point = tuple[float, float, float]

FEWEST = 4  # fewer positions fit anything
_FEWEST_ON_SPHERE = 6
# A digitiser errs by a millimetre or two, and heads differ by far more.
_ROUNDING = 0.004  # of the head's size


def is_template(positions: Mapping[str, Point]) -> bool:
    """Whether the points lie on an ideal sphere, or are a montage of MNE's, moved or scaled."""
    points = {name.lower(): point for name, point in positions.items()}
    if len(points) >= _FEWEST_ON_SPHERE and _on_a_sphere(np.array(list(points.values()))):
        return True
    for montage in _montages() if len(points) >= FEWEST else ():
        shared = [name for name in points if name in montage]
        if len(shared) >= max(FEWEST, len(points) / 2):
            ours, theirs = (_shape([each[name] for name in shared]) for each in (points, montage))
            if np.abs(ours - theirs).max() < _ROUNDING:
                return True
    return False


def _on_a_sphere(points: NDArray[np.float64]) -> bool:
    terms = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(terms, (points**2).sum(axis=1))[0][:3]
    radii = np.linalg.norm(points - centre, axis=1)
    return bool(np.ptp(radii) < 2 * _ROUNDING * radii.mean())


def _shape(points: list[Any]) -> NDArray[np.float64]:
    """The distances between the points, as shares of the longest."""
    array = np.array(points, dtype=float)
    distances: NDArray[np.float64] = np.linalg.norm(array[:, None] - array, axis=2)
    return distances / (float(distances.max()) or 1)


@cache
def _montages() -> list[dict[str, Any]]:
    with quiet_mne("MNE") as mne:
        found = map(mne.channels.make_standard_montage, mne.channels.get_builtin_montages())
        montages = [montage.get_positions()["ch_pos"] for montage in found]
    return [{name.lower(): point for name, point in montage.items()} for montage in montages]


Rows = dict[str, dict[str, str]]  # cells by column, for each electrode

PREFIX = {"eeg": "EEG", "ieeg": "iEEG"}
_AXES = ("x", "y", "z")
_NUMBERS = (*_AXES, "size", "impedance", "impedance_after")
_HEADINGS = {
    **{name: name for name in (*_NUMBERS, "type", "material", "group", "hemisphere")},
    **dict.fromkeys(("name", "label", "electrode", "channel"), "name"),
    **dict.fromkeys(("before", "impedance_before"), "impedance"),
    "after": "impedance_after",
}
_KILOHMS = re.compile(r"[ _]*[(\[]?k ?(?:ohms?|ω)[)\]]?$")
_NO_POSITIONS = "No positions are on record."
_NO_SYSTEM = "The coordinate system is not on record."
_FROM_HEADER = "Positions as the recording's header gave them; how they were found is not known."


@dataclass(frozen=True)
class Electrodes:
    names: list[str]  # of those that the channels use
    held: Rows  # by the header
    given: Rows  # by the user
    coordinate_system: dict[str, str]

    @property
    def columns(self) -> set[str]:
        return {name for rows in (self.held, self.given) for row in rows.values() for name in row}

    @property
    def placed(self) -> bool:
        return "x" in self.columns


def electrodes_of(
    job: Job,
    recording: Recording,
    types: Sequence[str],
    datatype: str,
    clean: Callable[[str], str],
    notes: list[Text],
) -> Electrodes:
    given: Rows = {}
    for column, needed in (("electrodes", _AXES), ("impedances", ("impedance", "impedance_after"))):
        if column in job.tables:
            for name, row in _read(job.tables[column], column, needed).items():
                given.setdefault(name, {}).update(row)
    held = {e.name: _impedance(e) for e in recording.electrodes if e.impedance is not None}
    unit, description = job.said.get("coordinate_units"), _NO_SYSTEM
    points = {name: _point(row) for name, row in given.items() if row.keys() >= set(_AXES)}
    if points and datatype == "eeg" and is_template(points):
        given = {n: {c: v for c, v in row.items() if c not in _AXES} for n, row in given.items()}
        notes.append(say("The table's positions are a template's, so they were left out."))
    elif not points and (placed := _placed(recording.electrodes, datatype, notes)):
        for each in placed:
            cells = (f"{value:.8g}" for value in each.position or ())
            held.setdefault(each.name, {}).update(zip(_AXES, cells, strict=True))
        unit, description = unit or placed[0].unit, _FROM_HEADER
    brain = [
        channel.label or channel.name
        for channel, type_ in zip(recording.channels, types, strict=True)
        if type_ in (("EEG",) if datatype == "eeg" else INTRACRANIAL)
    ]
    used = (n for name in brain for n in ([name] if name in held | given else contacts(name)))
    held, given = (_cleaned(rows, clean) for rows in (held, given))
    found = Electrodes(list(dict.fromkeys(map(clean, used))), held, given, {})
    found.coordinate_system.update(_system(job, datatype, found.placed, unit, description, notes))
    return found


def still_wanted(folder: Path, given: Collection[str]) -> list[Text]:
    """What a session lacks, going by its tables and the columns that its rows have `given`."""
    filled = set(given)
    for path in folder.glob("*_electrodes.tsv"):
        with suppress(ReadError):  # `validate` reports that
            columns = read_table(path).columns
            filled.update(name for name, cells in columns.items() if not all(map(missing, cells)))
    questions = {
        "x": say("Give the electrodes' measured positions: electrodes."),
        "impedance": say("Give the impedances: impedances."),
    }
    return [question for column, question in questions.items() if column not in filled]


def _impedance(electrode: Electrode) -> dict[str, str]:
    value = electrode.impedance or 0.0
    return {"impedance": f"{value:.8g}"} if math.isfinite(value) else {}


def _point(row: dict[str, str]) -> Point:
    return float(row["x"]), float(row["y"]), float(row["z"])


def _cleaned(rows: Rows, clean: Callable[[str], str]) -> Rows:
    return {
        clean(name): {c: cell if c in _NUMBERS else clean(cell) for c, cell in row.items()}
        for name, row in rows.items()
    }


def _placed(electrodes: Sequence[Electrode], datatype: str, notes: list[Text]) -> list[Electrode]:
    """The header's positions, unless they may be a template's."""
    points = {each.name: each.position for each in electrodes if each.position}
    if points and datatype == "eeg" and (len(points) < FEWEST or is_template(points)):
        notes.append(say("The file's positions look like a template's, so they were left out."))
        return []
    return [each for each in electrodes if each.position]


def _read(path: Path, which: str, needed: Sequence[str]) -> Rows:
    table = read_table(path, frozenset(_HEADINGS))
    meant = {_HEADINGS.get(_KILOHMS.sub("", each.lower())): each for each in table.columns}
    columns = {column: heading for column, heading in meant.items() if column}
    if "name" not in columns or columns.keys().isdisjoint(needed):
        wanted = listing(["name", *needed])
        raise UsageError(
            say("the {table} table needs the columns {names}", table=which, names=wanted)
        )
    names = table.columns[columns.pop("name")]
    rows: Rows = {}
    for column in columns.keys() & _NUMBERS:
        for row in table.non_numbers(columns[column]):
            message = say(
                "line {line} of the {table} table: {column} is not a number",
                line=table.lines[row],
                table=which,
                column=column,
            )
            raise UsageError(message)
    for row, name in enumerate(names):
        if name in rows:
            message = say("the {table} table has {name} twice", table=which, name=excerpt(name))
            raise UsageError(message)
        cells = {column: table.columns[heading][row] for column, heading in columns.items()}
        if not missing(name):
            rows[name] = {column: cell for column, cell in cells.items() if not missing(cell)}
    return rows


def _system(
    job: Job, datatype: str, placed: bool, unit: str | None, description: str, notes: list[Text]
) -> dict[str, str]:
    key = f"{PREFIX[datatype]}Coordinate"
    known = {name.lower(): name for name in objects("metadata")[f"{key}System"]["enum"]}
    stated = job.said.get("coordinate_system", "Other")
    if stated.lower() not in known:
        message = say(
            "{name} is no coordinate system of BIDS for {datatype}: {known}",
            name=excerpt(stated),
            datatype=datatype,
            known=listing(known.values(), 10),
        )
        raise UsageError(message)
    system = known[stated.lower()] if placed else "Other"
    unit = unit if placed and unit in objects("metadata")[f"{key}Units"]["enum"] else None
    if placed and (system == "Other" or not unit):
        notes.append(say("Describe the positions: coordinate_system, coordinate_units."))
    found = {f"{key}System": system, f"{key}Units": unit or "n/a"}
    if system == "Other":
        found[f"{key}SystemDescription"] = description if placed else _NO_POSITIONS
    return found
