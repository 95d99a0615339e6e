"""Positions and impedances, from the user's files or else the vendor's header."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from bcidata.bids.schema import objects
from bcidata.curate.convert.channels import INTRACRANIAL, names_of
from bcidata.curate.convert.contacts import electrodes_in, match, match_pairs
from bcidata.curate.convert.electrode_files import (
    AXES,
    IMPEDANCES,
    MILLIMETRES,
    NUMBERS,
    ElectrodeFile,
    Rows,
    further_cells,
    no_electrodes,
    position_cells,
    read_electrodes,
)
from bcidata.curate.convert.job import Job
from bcidata.curate.convert.montages import Point, is_template, may_be_template, template
from bcidata.curate.convert.privacy import RecordingAnonymizer
from bcidata.curate.convert.result import LeftOut
from bcidata.dataset.table import missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import ReadError, UsageError
from bcidata.formats import format_of_header
from bcidata.formats.coordinates import NOSE_FIRST, ON_THE_HEAD
from bcidata.messages import Text, excerpt, listing, say
from bcidata.recording.recording import Source
from bcidata.recording.types import Electrode

PREFIX = {"eeg": "EEG", "ieeg": "iEEG"}
TEMPLATE = "Template positions, not measured on this participant"
NO_SYSTEM = "The coordinate system is not on record."
_NO_POSITIONS = "No positions are on record."
_FROM_HEADER = "Positions as the recording's header gave them; how they were found is not known."
_LANDMARK = re.compile(r"(?i)fid(?:nz|t9|t10)|nz|nas(?:ion)?|[lr]pa|(?:left|right) ?ear")
_HEAD_RADIUS = 95.0  # mm, MNE's for a template that has only angles


@dataclass(frozen=True)
class Electrodes:
    names: list[str]  # of those that the channels use
    held: Rows  # by the header
    given: Rows  # by the user
    coordinate_system: dict[str, str]
    left_out: list[LeftOut]

    @property
    def columns(self) -> set[str]:
        return {name for rows in (self.held, self.given) for row in rows.values() for name in row}

    @property
    def placed(self) -> bool:
        return "x" in self.columns

    @property
    def points(self) -> dict[str, Point]:
        return points_of(self.held) | points_of(self.given)


@dataclass(frozen=True)
class _Frame:
    """What the source of the positions says about them."""

    unit: str | None = None
    ras: bool = False  # they point right, front and up, whatever system the user names
    system: str | None = None
    description: str = NO_SYSTEM


def electrode_files(job: Job) -> dict[str, ElectrodeFile]:
    """The user's files, by the column that names them."""
    needed = {"electrodes": AXES, "impedances": IMPEDANCES}
    return {c: read_electrodes(job.tables[c], c, needed[c]) for c in needed if c in job.tables}


def electrodes_of(
    job: Job,
    source: Source,
    files: dict[str, ElectrodeFile],
    types: Sequence[str],
    datatype: str,
    anonymizer: RecordingAnonymizer,
    notes: list[Text],
) -> Electrodes:
    recording = source.header
    channels = names_of(recording.channels)
    wanted = ("EEG",) if datatype == "eeg" else INTRACRANIAL
    brain = [name for name, type_ in zip(channels, types, strict=True) if type_ in wanted]
    said: list[Text] = []
    left_out = [each for file in files.values() for each in file.left_out]
    given: Rows = {}
    for file in files.values():
        for name, row in _matched(file.rows, channels, said, left_out).items():
            given.setdefault(name, {}).update(row)
    written = dict(zip((each.name for each in recording.channels), channels, strict=True))
    header = [replace(e, name=written.get(e.name, e.name)) for e in recording.electrodes]
    held = {e.name: _impedance(e) for e in header if e.impedance is not None}
    for each in (e for e in header if e.extras):
        held.setdefault(each.name, {}).update(further_cells(each.extras, left_out))
    frame = _from_file(files.get("electrodes"), given, datatype, said, left_out)
    frame = frame or _from_header(header, recording.coordinate_system, held, datatype, said)
    if unused := [e.name for e in header if e.position and "x" not in held.get(e.name, {})]:
        why = (
            say("the electrodes file replaces them")
            if frame
            else say("they look like a template's")
        )
        left_out.append(positions_left_out(unused, why))
    if points_of(held) and (axes := format_of_header(recording).axes):
        said.append(
            say(
                "The positions are written as the file has them. Its format's own axes "
                "({axes}) were not assumed; check that they fit coordinate_system.",
                axes=axes,
            )
        )
    if "montage" in job.said:
        frame = _from_montage(job.said["montage"], frame, datatype, brain, given, said)
    system = _system(job, datatype, frame, (held, given), said)
    used = electrodes_in(brain)
    known = held | given
    names = (n for c in brain for n in ([c] if c in known or len(used[c]) == 1 else used[c]))
    notes += (note.rewritten(anonymizer.clean) for note in dict.fromkeys(said))
    return Electrodes(
        list(dict.fromkeys(map(anonymizer.release, names))),
        _cleaned(held, anonymizer.release),
        _cleaned(given, anonymizer.release),
        system,
        left_out,
    )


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


def points_of(rows: Rows) -> dict[str, Point]:
    return {
        name: (float(row["x"]), float(row["y"]), float(row["z"]))
        for name, row in rows.items()
        if row.keys() >= set(AXES)
    }


def positions_left_out(names: Iterable[str], reason: Text) -> LeftOut:
    return LeftOut(say("positions"), tuple(names), reason)


def _impedance(electrode: Electrode) -> dict[str, str]:
    value = electrode.impedance or 0.0
    return {"impedance": f"{value:.8g}"} if math.isfinite(value) else {}


def _cleaned(rows: Rows, clean: Callable[[str], str]) -> Rows:
    return {
        clean(name): dict(
            (c, cell) if c in NUMBERS else (clean(c), clean(cell)) for c, cell in row.items()
        )
        for name, row in rows.items()
    }


def _matched(
    rows: Rows, channels: Sequence[str], notes: list[Text], left_out: list[LeftOut]
) -> Rows:
    """Name each contact as its channel is named: MNE-BIDS takes no other spelling."""
    single = match(rows, channels)
    doubtful = {name for names, _ in single.doubts for name in names}
    paired = match_pairs([n for n in rows if n not in {*single.channels, *doubtful}], channels)
    names = single.channels | {a: b for a, b in paired.channels.items() if b not in rows}
    if inexact := [f"{name} → {channel}" for name, channel in names.items() if name != channel]:
        notes.append(
            say(
                "Check these contacts, now named as their channels: {pairs}.",
                pairs=", ".join(inexact),
            )
        )
    for ours, theirs in (*single.doubts, *paired.doubts):
        message = say(
            "Which of {contacts} is {channels}? None was taken. In the electrodes file, name "
            "the right contact exactly as its channel.",
            contacts=", ".join(ours),
            channels=" / ".join(theirs),
        )
        notes.append(message)
    landmarks = [name for name in rows if name not in names and _LANDMARK.fullmatch(name)]
    if landmarks:
        left_out.append(no_electrodes(landmarks))
    if spare := [name for name in rows if name not in {*names, *doubtful, *landmarks}]:
        notes.append(
            say("These contacts have no channel, and were kept: {names}.", names=listing(spare, 12))
        )
    return {names.get(name, name): dict(row) for name, row in rows.items() if name not in landmarks}


# Where the positions come from: the first of these that has any.


def _from_file(
    file: ElectrodeFile | None,
    rows: Rows,
    datatype: str,
    notes: list[Text],
    left_out: list[LeftOut],
) -> _Frame | None:
    if not (points := points_of(rows)):  # a grid on a photograph has only x and y
        return _Frame() if any("x" in row for row in rows.values()) else None
    file = file or ElectrodeFile(table=True)  # the impedances' table has them
    if datatype != "eeg" or not (is_template(points) or _only_angles(points.values())):
        return _Frame(file.unit, file.ras)
    if file.table:
        for row in rows.values():
            for axis in AXES:
                row.pop(axis, None)
        left_out.append(positions_left_out(points, say("they are a template's")))
        notes.append(say("The table's positions are a template's, so they were left out."))
        return None
    notes.append(say("The positions are a template's, and are marked as such."))
    if not _only_angles(points.values()):
        return _Frame(file.unit, file.ras, None, f"{TEMPLATE}.")
    _move(rows, _HEAD_RADIUS)
    return _Frame("mm", file.ras, None, f"{TEMPLATE}: angles, on a sphere of {_HEAD_RADIUS:g} mm.")


def _only_angles(points: Iterable[Point]) -> bool:
    return all(math.isclose(math.hypot(*point), 1, abs_tol=0.01) for point in points)


def _from_header(
    electrodes: Sequence[Electrode],
    system: str | None,
    rows: Rows,
    datatype: str,
    notes: list[Text],
) -> _Frame | None:
    """The header's positions, unless they may be a template's."""
    if not (points := {each.name: each.position for each in electrodes if each.position}):
        return None
    if datatype == "eeg" and may_be_template(points):
        notes.append(say("The file's positions look like a template's, so they were left out."))
        return None
    for name, point in points.items():
        x, y, z = point
        rows.setdefault(name, {}).update(
            position_cells((-y, x, z) if system in NOSE_FIRST and datatype == "eeg" else point)
        )
    unit = next(each.unit for each in electrodes if each.position)
    return _Frame(unit, datatype == "eeg", system, _FROM_HEADER)


def _from_montage(
    name: str,
    frame: _Frame | None,
    datatype: str,
    brain: Sequence[str],
    rows: Rows,
    notes: list[Text],
) -> _Frame | None:
    if datatype != "eeg":
        raise UsageError(say("a montage is for scalp EEG; an implant has no template"))
    points = template(name)
    if frame:
        notes.append(say("The montage was not used, since there are other positions."))
        return frame
    found = match_pairs(points, brain).channels | match(points, brain).channels
    if not found:
        raise UsageError(say("no channel is named as in the montage {name}", name=excerpt(name)))
    _matched({site: {} for site in found}, brain, notes, [])
    for site, channel in found.items():
        rows.setdefault(channel, {}).update(position_cells(points[site]))
    placed = set(found.values())
    if lacking := [
        c for c, sites in electrodes_in(brain).items() if not (c in placed or placed >= set(sites))
    ]:
        notes.append(say("The montage has no position for {names}.", names=listing(lacking, 12)))
    notes.append(say("The positions are a template's, and are marked as such."))
    return _Frame("m", True, "CapTrak", f"{TEMPLATE}: MNE's montage {name}.")


# The coordinate system, its axes and its unit.


def _system(
    job: Job, datatype: str, frame: _Frame | None, tables: Sequence[Rows], notes: list[Text]
) -> dict[str, str]:
    """The fields of `*_coordsystem.json`. The positions in `tables` are brought into line."""
    key = f"{PREFIX[datatype]}Coordinate"
    known = {name.lower(): name for name in objects("metadata")[f"{key}System"]["enum"]}
    stated = job.said.get("coordinate_system", "Other")
    if stated.lower() not in known:
        if stated.lower() in map(str.lower, objects("metadata")["iEEGCoordinateSystem"]["enum"]):
            raise UsageError(
                say(
                    "{name} is a coordinate system for implants, and this was taken for scalp "
                    "EEG; pass --datatype seeg, ecog or dbs",
                    name=excerpt(stated),
                )
            )
        message = say(
            "{name} is no coordinate system of BIDS for {datatype}: {known}",
            name=excerpt(stated),
            datatype=datatype,
            known=listing(known.values(), 10),
        )
        raise UsageError(message)
    if not frame:
        return {
            f"{key}System": "Other",
            f"{key}Units": "n/a",
            f"{key}SystemDescription": _NO_POSITIONS,
        }
    system, own = known[stated.lower()], known.get((frame.system or "").lower(), "Other")
    if own not in ("Other", system) and not {own, system} <= set(ON_THE_HEAD):
        if system != "Other":
            notes.append(
                say("The positions are in {own}, not in {system}.", own=own, system=system)
            )
        system = own
    unit, scale = _unit(frame.unit, job.said.get("coordinate_units"))
    unit = unit if unit in objects("metadata")[f"{key}Units"]["enum"] else None
    for rows in tables:
        _move(rows, scale, frame.ras and system in NOSE_FIRST)
    if system == "Other" or not unit:
        notes.append(say("Describe the positions: coordinate_system, coordinate_units."))
    found = {f"{key}System": system, f"{key}Units": unit or "n/a"}
    if system == "Other" or frame.description.startswith(TEMPLATE):
        found[f"{key}SystemDescription"] = frame.description
    return found


def _unit(own: str | None, stated: str | None) -> tuple[str | None, float]:
    """The unit to write, and the factor to it. A file's own unit is converted, not relabelled."""
    if own not in MILLIMETRES:
        return (own if own == "pixels" else stated), 1.0
    unit = next(each for each in (stated, own, "mm") if each in ("m", "cm", "mm"))
    return unit, MILLIMETRES[own] / MILLIMETRES[unit]


def _move(rows: Rows, scale: float, nose_first: bool = False) -> None:
    for name, (x, y, z) in points_of(rows).items() if scale != 1 or nose_first else ():
        point = (y, -x, z) if nose_first else (x, y, z)
        rows[name].update(position_cells(scale * value for value in point))
