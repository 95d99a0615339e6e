"""`bcidata.read`: a recording, with the sidecars of the dataset that it lies in."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bcidata import formats
from bcidata.dataset.files import File, Listing
from bcidata.dataset.json_files import number, read_json
from bcidata.dataset.table import Table, missing
from bcidata.dataset.table_reader import read_table
from bcidata.dataset.tree import Dataset, find_root, lineage
from bcidata.recording.recording import Recording
from bcidata.recording.sidecars import Point, Sidecars
from bcidata.recording.types import Event

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_PREFIXES = {"eeg": "EEG", "ieeg": "iEEG"}
_NOT_EXTRAS = ("onset", "duration", "sample", "trial_type", "channel")


def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    series: str | None = None,
    rate: float | None = None,
    unit: str | None = None,
) -> Recording:
    """Open a recording without reading its samples.

    Parameters
    ----------
    path : path-like
        The recording, or any of its companion files.
    encoding : str, optional
        The character set of the file's text. By default it is detected.
    series : str, optional
        Which series to open, where the file holds several, as NWB and XDF files may.
    rate : float, optional
        The sampling rate in Hz of a CSV file. A file that has its own keeps it.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the channels for which a CSV or XDF file names none.

    Returns
    -------
    Recording
        Its events and samples are read when they are asked for. It gives what the file holds;
        in a BIDS dataset, its `to_mne` also applies the sidecars.

    Raises
    ------
    ReadError
        If the file cannot be opened. The error names the cause.
    """
    recording = formats.read(path, encoding=encoding, series=series, rate=rate, unit=unit)
    opened = recording.series[0] if series is not None and recording.series else None
    return replace(recording, _sidecars=partial(sidecars_of, Path(path).absolute(), opened))


def sidecars_of(path: Path, series: str | None = None) -> Sidecars:
    """Read the sidecars that apply to `path` by inheritance. Outside a dataset there are none."""
    path = Path(os.path.normpath(path))
    if not (root := find_root(path)):
        return Sidecars()
    file = File.at(path.relative_to(root).as_posix())
    if file.suffix not in _PREFIXES or not file.path.startswith("sub-"):
        return Sidecars()
    if series and series not in formats.read(path).series[:1]:
        return Sidecars()  # they describe the first series, on its clock
    # Only the folders above the recording are listed, since a dataset may be large.
    near = (each for folder in lineage(file.folder) for each in (root / folder).iterdir())
    listing = Listing(sorted(each.relative_to(root).as_posix() for each in near))
    tree = Dataset(root, listing, bids=True)
    channels, events = _table(tree, file, "channels"), _table(tree, file, "events")
    names = channels.cells("name")
    statuses = zip(names, map(str.lower, channels.cells("status")), strict=True)
    return replace(
        _placed(tree, file),
        types={
            name: type_.upper()
            for name, type_ in zip(names, channels.cells("type"), strict=True)
            if not missing(type_)
        },
        bad={name: status == "bad" for name, status in statuses if status in ("good", "bad")},
        events=tuple(_events(events)) if "onset" in events.columns else None,
        line_frequency=number(_fields(tree, file, file.suffix).get("PowerLineFrequency")),
    )


def _table(tree: Dataset, file: File, suffix: str) -> Table:
    found = tree.applicable(file, suffix, ".tsv")
    return read_table(tree.location(found[-1])) if found else Table({}, ())


def _fields(tree: Dataset, file: File, suffix: str) -> dict[str, Any]:
    found = (read_json(tree.location(each)).data for each in tree.applicable(file, suffix, ".json"))
    return {key: value for data in found for key, value in data.items()}


def _placed(tree: Dataset, file: File) -> Sidecars:
    """The positions of the nearest electrode table that has any, in a unit of length."""
    prefix, warnings = _PREFIXES[file.suffix], list[str]()
    found = tree.applicable(file, "electrodes", ".tsv", ("space",))
    for each in sorted(found, key=lambda f: (-len(f.folder), -len(f.entities), f.name)):
        table = read_table(tree.location(each))
        rows = zip(table.cells("name"), *(table.numbers(a).tolist() for a in "xyz"), strict=True)
        if not (points := {name: (x, y, z) for name, x, y, z in rows if math.isfinite(x + y + z)}):
            continue
        space = {"space": each.entities["space"]} if "space" in each.entities else {}
        fields = _fields(tree, replace(file, entities={**file.entities, **space}), "coordsystem")
        if not (scale := _METRES.get(str(fields.get(f"{prefix}CoordinateUnits")))):
            warnings.append(f"positions left out, since they are in no unit of length: {each.name}")
            continue
        if len({other.entities.get("space") for other in found}) > 1:
            warnings.append(f"of several spaces, the positions are those of {each.name}")
        system = fields.get(f"{prefix}CoordinateSystem")
        return Sidecars(
            positions={n: (x * scale, y * scale, z * scale) for n, (x, y, z) in points.items()},
            landmarks=dict(_landmarks(fields, system, scale)),
            coordinate_system=system if isinstance(system, str) else None,
            warnings=tuple(warnings),
        )
    return Sidecars(warnings=tuple(warnings))


def _landmarks(fields: dict[str, Any], system: object, scale: float) -> Iterator[tuple[str, Point]]:
    given = fields.get("AnatomicalLandmarkCoordinates")
    if isinstance(given, dict) and fields.get("AnatomicalLandmarkCoordinateSystem") in (
        system,
        None,
    ):
        scale = _METRES.get(str(fields.get("AnatomicalLandmarkCoordinateUnits")), scale)
        for name, point in given.items():
            numbers = map(number, point if isinstance(point, list) else ())
            if len(xyz := [each * scale for each in numbers if each is not None]) == 3:
                yield name.upper(), (xyz[0], xyz[1], xyz[2])


def _events(table: Table) -> Iterator[Event]:
    """A row without an onset is kept, so that it is counted among those left out."""
    others = {name: cells for name, cells in table.columns.items() if name not in _NOT_EXTRAS}
    times = zip(table.numbers("onset").tolist(), table.numbers("duration").tolist(), strict=True)
    channels = table.cells("channel")
    for row, ((onset, duration), label) in enumerate(zip(times, _labels(table), strict=True)):
        yield Event(
            onset,
            duration if duration > 0 else 0.0,
            label,
            channels=() if missing(cell := channels[row]) else (cell,),
            extras=tuple((n, cells[row]) for n, cells in others.items() if not missing(cells[row])),
        )


def _labels(table: Table) -> list[str]:
    """As MNE-BIDS names them: the type, followed by the value where a type has several."""
    types = table.cells("trial_type" if "trial_type" in table.columns else "stim_type")
    rows = list(zip(types, table.cells("value"), strict=True))
    values = defaultdict(set)
    for type_, value in rows:
        values[type_].add(value)

    def label(type_: str, value: str) -> str:
        if missing(type_):
            return "n/a" if missing(value) else value
        return f"{type_}/{'na' if missing(value) else value}" if len(values[type_]) > 1 else type_

    return [label(*row) for row in rows]
