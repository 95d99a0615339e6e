"""A session's electrode tables, one for each coordinate space, and which a recording adds to."""

import math
from dataclasses import dataclass
from typing import Any

from bcidata.curate.convert.batch import Batch
from bcidata.curate.convert.electrode_files import AXES, BIDS_COLUMNS, Rows
from bcidata.curate.convert.electrodes import (
    NO_SYSTEM,
    PREFIX,
    TEMPLATE,
    points_of,
    positions_left_out,
)
from bcidata.curate.convert.images import Image
from bcidata.curate.convert.montages import Point
from bcidata.curate.convert.plan import Plan
from bcidata.dataset.json_files import answered
from bcidata.dataset.table_reader import read_table
from bcidata.errors import UsageError
from bcidata.messages import listing, say

_AFTER = {"Description": "The impedance after the session.", "Units": "kOhm"}
_OF_IMPLANTS = ("size", "manufacturer", "group", "hemisphere")  # not defined for scalp EEG
_FURTHER = {"Description": "A column of the laboratory's electrode file."}


@dataclass(frozen=True)
class Space:
    stem: str  # the names of its files, up to `electrodes.tsv` and `coordsystem.json`
    fields: dict[str, Any]
    points: dict[str, Point]

    def field(self, ending: str) -> Any:
        return _field(self.fields, ending)


@dataclass(frozen=True)
class Update:
    """What a recording adds to a space."""

    stem: str
    soft: Rows  # fills blanks only
    firm: Rows
    fields: dict[str, Any]  # to set in `coordsystem.json`
    clashes: list[str]  # the fields that differ, and may not be set

    def dictionary(self, datatype: str) -> dict[str, Any]:
        """The entries of `electrodes.json`, for the columns that BIDS does not define."""
        columns = dict.fromkeys(
            column for rows in (self.soft, self.firm) for row in rows.values() for column in row
        )
        defined = set(BIDS_COLUMNS).difference(_OF_IMPLANTS if datatype == "eeg" else ())
        further = {column: _FURTHER for column in columns if column not in defined}
        return further | ({"impedance_after": _AFTER} if "impedance_after" in columns else {})


def update_of(batch: Batch, plan: Plan, overwrite: bool) -> Update | None:
    """Work out what a recording adds to its session's electrodes."""
    visit = "_".join(plan.job.visit)
    datatype, found = plan.datatype, plan.electrodes
    spaces = [_read(batch, p) for p in batch.matching(plan.folder, f"{visit}_", "electrodes.tsv")]
    spaces = [s for s in spaces if s.stem == f"{visit}_" or s.stem.startswith(f"{visit}_space-")]
    needed = datatype == "ieeg" and not batch.matching(plan.folder, "", "electrodes.tsv")  # by BIDS
    if not (found.held or found.given or needed or (plan.image and spaces)):
        return None
    held, given = found.held, found.given
    fields: dict[str, Any] = dict(found.coordinate_system)
    placed = [space for space in spaces if space.points]
    measured = [space for space in placed if not _is_template(space.fields)]
    # A header's frame may be another than the table's, and a template is second best.
    if (placed and points_of(held)) or (measured and _is_template(fields)):
        same = any(_agree(space.points, found.points) for space in placed)
        if not same:
            plan.left_out.append(positions_left_out(found.points, say("the session has others")))
        if not (same and overwrite):
            held, given = _unplaced(held), _unplaced(given)
    points = points_of(held) | points_of(given)
    system = _field(fields, "System")
    # A cap's only table keeps the plain name, which scripts written for earlier releases expect.
    labelled = spaces or (datatype == "ieeg" and system != "Other")
    new = Space(f"{visit}_space-{system}_" if labelled else f"{visit}_", {}, {})
    space = _fitting(spaces, system, points, overwrite) or new
    clashes: list[str] = []
    if space.fields and not any("x" in row for row in (*held.values(), *given.values())):
        fields = {}
    elif space.points:
        fields, clashes = _revised(space, fields, points, overwrite)
    elif space.field("SystemDescription"):  # it says that there are no positions
        fields.setdefault(f"{PREFIX[datatype]}CoordinateSystemDescription", _as_in_bids(fields))
    if placed and space not in spaces:
        plan.notes.append(say("The session now has several spaces; tell MNE-BIDS which to read."))
    if plan.image:
        fields["IntendedFor"] = _intended_for(batch, plan.image, space, spaces)
    # Without a table, a run's channels may well be the same contacts in another spelling.
    names = (found.names or ["n/a"]) if found.held or found.given or needed else []
    soft: Rows = {name: {} for name in names} | held
    return Update(f"{plan.folder}/{space.stem}", soft, given, fields, clashes)


def _intended_for(batch: Batch, image: Image, own: Space, spaces: list[Space]) -> str | list[str]:
    """The image joins those that the space names already."""
    others = (str(space.fields.get("IntendedFor")) for space in spaces if space != own)
    path = batch.find(image.path)
    if any(path.name in each for each in others) and path.exists() and not image.same_as(path):
        raise UsageError(say("{path} is the image of another space", path=image.path))
    old = own.fields.get("IntendedFor")
    listed = [str(each) for each in (old if isinstance(old, list) else [old]) if answered(each)]
    if not any(each.removeprefix("bids::") == image.path for each in listed):
        listed.append(f"bids::{image.path}")
    return listed if len(listed) > 1 else listed[0]


def _as_in_bids(fields: dict[str, Any]) -> str:
    return f"{_field(fields, 'System')}, as BIDS defines it."


def _field(fields: dict[str, Any], ending: str) -> Any:
    return next((v for key, v in fields.items() if key.endswith(f"EEGCoordinate{ending}")), None)


def _is_template(fields: dict[str, Any]) -> bool:
    return str(_field(fields, "SystemDescription")).startswith(TEMPLATE)


def _read(batch: Batch, path: str) -> Space:
    stem, table = path.removesuffix("electrodes.tsv"), read_table(batch.find(path))
    rows = zip(table.cells("name"), *(table.numbers(axis).tolist() for axis in AXES), strict=True)
    points = {name: (x, y, z) for name, x, y, z in rows if not math.isnan(x + y + z)}
    return Space(stem.rpartition("/")[2], batch.json(stem + "coordsystem.json"), points)


def _unplaced(rows: Rows) -> Rows:
    return {n: {c: cell for c, cell in row.items() if c not in AXES} for n, row in rows.items()}


def _agree(old: dict[str, Point], new: dict[str, Point]) -> bool:
    shared = old.keys() & new.keys()
    return bool(shared) and all(old[name] == new[name] for name in shared)


def _fitting(
    spaces: list[Space], system: str, points: dict[str, Point], overwrite: bool
) -> Space | None:
    """The space that the positions are in, if the session has it."""
    named = system != "Other"
    fitting = [space for space in spaces if not points or space.field("System") == system]
    # A table that lacks only its positions, or only the name of their system, is completed.
    fitting += (s for s in spaces if not s.points and "_space-" not in s.stem)
    fitting += (
        s
        for s in spaces
        if _agree(s.points, points)
        and (not named or (s.field("System") in ("Other", None) and "_space-" not in s.stem))
    )
    if not named and not overwrite:
        fitting += spaces  # more likely a slip than a second space, so it is left to clash
    return next(iter(fitting), None)


def _revised(
    space: Space, fields: dict[str, Any], points: dict[str, Point], overwrite: bool
) -> tuple[dict[str, Any], list[str]]:
    """The fields to set where a space has positions already, and those that clash."""
    [key] = (f"{key}Description" for key in fields if key.endswith("System"))
    stated = {k: v for k, v in fields.items() if v not in ("Other", "n/a") and k != key}
    differing = [
        k
        for k, value in stated.items()
        if answered(old := space.fields.get(k)) and old not in (value, "Other")
    ]
    if _is_template(space.fields) != _is_template(fields):
        differing.append(key)
    if differing and not overwrite:
        return {}, differing
    if differing and (others := [name for name in space.points if name not in points]):
        message = say(
            "this would change the meaning of the positions of {names}; give those too",
            names=listing(others),
        )
        raise UsageError(message)
    named = _field(stated, "System") and space.fields.get(key) == NO_SYSTEM
    if named or _is_template(space.fields) or _is_template(fields):
        stated[key] = fields.get(key) or _as_in_bids(fields)
    return (stated if space.fields else fields), []
