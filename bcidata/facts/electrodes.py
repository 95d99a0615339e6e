"""Where a recording's electrodes are, and which of them each channel stands for."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bcidata.dataset.files import File
from bcidata.dataset.table import Table
from bcidata.errors import ReadError
from bcidata.facts.base import NoEvidence, NotApplicable, NotChecked, fact
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.measure.montage import contacts, site
from bcidata.measure.positions import Points
from bcidata.messages import say
from bcidata.settings.clauses import Signal
from bcidata.settings.fields import file_bounds

MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "µm": 0.001}

# Spaces with x = 0 between the hemispheres, and x growing to the right.
_ATLAS = re.compile(r"acpc|talairach|(mni|icbm|ixi|fsaverage|fslr|nihpd|oasis|uncinfant).*")
_AXES = {
    **dict.fromkeys(("captrak", "scanras", "chietiitab"), "RAS"),
    **dict.fromkeys(("elektaneuromag", "neuromagelektamegin"), "RAS"),
    **dict.fromkeys(("ctf", "4dbti", "kityokogawa", "eeglab", "eeglab-hj"), "ALS"),
}
_MICRO = re.compile(r"micro|[uµμ]ecog|utah|neuropixel|tetrode|silicon|\bmea\b|微", re.IGNORECASE)
_MICRO_AREA = 0.1  # mm²; clinical contacts have 1 or more


class Frame(NamedTuple):
    """What the dataset says of a set of coordinates."""

    system: str = ""
    unit: str = ""
    axes: str | None = None  # "RAS" or "ALS"

    @property
    def atlas(self) -> bool:
        return bool(_ATLAS.fullmatch(self.system.lower()))


@dataclass(frozen=True, slots=True, eq=False)
class Positions:
    """The electrodes that have a position. Recordings with one table share one of these."""

    names: tuple[str, ...]
    points: Points
    lines: tuple[int | None, ...]
    frame: Frame
    hemispheres: tuple[str, ...] = ()
    micro: frozenset[str] = frozenset()  # those that are microelectrodes
    area: float | None = None  # of the usual contact, in mm²
    unread: tuple[tuple[str, str], ...] = ()  # an electrode, and a coordinate that is no number


def require_worn(recording: RecordingFacts) -> None:
    if recording.role is Role.NOISE:
        raise NotApplicable


@fact
def brain_names(recording: RecordingFacts) -> tuple[str, ...]:
    """The names of the brain channels; from channels.tsv where the file does not open."""
    if isinstance(recording.opened, ReadError):
        if names := tuple(name for name, kind in recording.kinds.items() if kind.brain):
            return names
        raise NotChecked(say("no channel is known to record the brain"))
    if names := tuple(channel.name for channel in recording.brain_channels):
        return names
    raise NoEvidence(say("no channel is known to record the brain"))


@lru_cache(maxsize=64)
def rows_of(
    channels: tuple[str, ...], electrodes: tuple[str, ...], scalp: bool
) -> dict[str, dict[str, int | None]]:
    """For each channel its electrodes, each with its place among `electrodes` if it has one."""

    def key(name: str) -> Hashable:  # on the scalp T3 is T7; on a strip it is not
        return (scalp and site(name)) or name.lower()

    exact = {name: row for row, name in enumerate(electrodes)}
    loose = {key(bare[0]): row for name, row in exact.items() if len(bare := contacts(name)) == 1}
    loose |= {key(name): row for name, row in exact.items()}

    def find(channel: str) -> dict[str, int | None]:
        if (row := exact.get(channel, loose.get(key(channel)))) is not None:
            return {channel: row}
        # A repeated label is told apart by "#2", and is still the same electrode.
        first, *others = contacts(re.sub(r"(?<=.)#\d+$", "", channel))
        if scalp:  # an ear is the reference, which the sidecar states
            others = [name for name in others if name.lower() not in ("a1", "a2", "m1", "m2")]
        return {name: exact.get(name, loose.get(key(name))) for name in (first, *others)}

    return {channel: find(channel) for channel in channels}


@fact
def positions(recording: RecordingFacts) -> dict[str, Positions]:
    """By path: each electrodes table, or outside BIDS the recording's own header."""
    require_worn(recording)
    scalp = recording.signal is Signal.SCALP
    if recording.in_bids:
        return {
            file.path: _from_table(table, _frame(recording, file), scalp)
            for file, table in recording.electrodes_tables
        }
    placed = [each for each in recording.header.electrodes if each.position]
    if not placed:
        raise NoEvidence(say("the recording holds no electrode positions"))
    names = tuple(each.name for each in placed)
    points = np.array([each.position for each in placed], dtype=float)
    rows = _placed(points, scalp)
    kept = tuple(names[row] for row in rows)
    frame = Frame(unit=placed[0].unit or "")
    # A header tells nothing of its contacts' size, and NWB is the format of microelectrodes.
    micro = frozenset(() if scalp else names)
    found = Positions(kept, points[rows], (None,) * len(rows), frame, micro=micro)
    return {recording.file.path: found}


def _frame(recording: RecordingFacts, table: File) -> Frame:
    space = table.entities.get("space")
    files = recording.dataset.tree.applicable(table, "coordsystem", ".json")
    own = [file for file in files if file.entities.get("space") == space]
    stated: dict[str, Any] = {}
    for file in own or files:
        stated |= recording.dataset.json(file)
    prefix = "EEG" if recording.signal is Signal.SCALP else "iEEG"
    system = str(stated.get(f"{prefix}CoordinateSystem", space or ""))
    axes = "RAS" if _ATLAS.fullmatch(system.lower()) else _AXES.get(system.lower())
    description = str(stated.get(f"{prefix}CoordinateSystemDescription", ""))
    if not axes and len(named := set(re.findall(r"\b(?:RAS|ALS)\b", description))) == 1:
        axes = named.pop()
    return Frame(system, str(stated.get(f"{prefix}CoordinateUnits", "")), axes)


@lru_cache(maxsize=32)
def _from_table(table: Table, frame: Frame, scalp: bool) -> Positions:
    points = np.column_stack([table.numbers(axis) for axis in "xyz"])
    if not scalp and np.isnan(points[:, 2]).all():  # BIDS allows positions on a photograph
        points[:, 2] = 0
    rows = _placed(points, scalp)
    names, sizes = table.cells("name"), table.numbers("size")
    words = zip(*map(table.cells, ("name", "type", "group", "manufacturer")), strict=True)
    micro = frozenset(
        name
        for name, size, about in zip(names, sizes, words, strict=True)
        if not scalp and (size < _MICRO_AREA or _MICRO.search(" ".join(about)))
    )
    possible = ~file_bounds("electrodes", ".tsv")["size"].excludes(sizes)
    areas = sizes[(sizes >= _MICRO_AREA) & possible]
    hemispheres = table.cells("hemisphere")
    return Positions(
        tuple(names[row] for row in rows),
        points[rows],
        tuple(table.lines[row] for row in rows),
        frame,
        tuple(hemispheres[row][:1].upper() for row in rows),
        micro,
        float(np.median(areas)) if len(areas) else None,
        tuple((names[r], table.cells(axis)[r]) for axis in "xyz" for r in table.non_numbers(axis)),
    )


def _placed(points: Points, scalp: bool) -> list[int]:
    """The rows with a position. Zeros stand for none, unless one implanted contact has them."""
    placed, zero = np.isfinite(points).all(axis=1), ~points.any(axis=1)
    rows: list[int] = np.flatnonzero(placed & ~zero if scalp or zero.sum() > 1 else placed).tolist()
    return rows
