"""NWB's tables: electrodes, intervals and sorted units."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.nwb.hdf5 import Node, Tree
from bcidata.messages import say
from bcidata.recording.types import Electrode, Event, Origin, Segment, SpikeTrain

_ELECTRODE_LABELS = (
    *("label", "labels", "channel_name", "channel_names", "channel_label"),
    *("electrode_name", "electrode_label", "name", "origchannel_name"),
)
_EVENT_LABELS = (
    *("trial_type", "label", "labels", "event_type", "event_name", "annotation", "condition"),
    *("stimulus_name", "stimulus", "stim", "type", "name", "tags", "value", "code"),
)
_MICRONS_SINCE = (2, 9)  # earlier versions of NWB name no unit for positions


class Table:
    """The columns of a DynamicTable. A column that is not there is empty."""

    def __init__(self, tree: Tree, group: Node) -> None:
        self._tree, self._group = tree, group
        self.ids = self.texts("id")
        self.columns = [tree.text(name) for name in tree.attribute_values(group, "colnames")]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """One number for each row; NaN where the column has none."""
        values = self._tree.values(self._group, column)
        if values.dtype.kind in "iuf" and values.shape == (len(self.ids),):
            return values.astype(float)
        return np.full(len(self.ids), np.nan)

    def texts(self, column: str) -> list[str]:
        if self._tree.dataset(self._group, f"{column}_index") is not None:
            return [", ".join(map(self._tree.text, row)) for row in self.ragged(column)]
        return [self._tree.text(value).strip() for value in self._tree.values(self._group, column)]

    def ragged(self, column: str) -> list[NDArray[Any]]:
        values = self._tree.values(self._group, column)
        ends = self._tree.values(self._group, f"{column}_index").astype(np.int64)
        if len(ends) and (ends[-1] > len(values) or (np.diff(ends, prepend=0) < 0).any()):
            message = say("the index of the column {column} does not fit it", column=column)
            raise ReadError(Flaw.HEADER_INVALID, message)
        return np.split(values, ends)[:-1]

    def labels(self, preferred: Sequence[str], *, or_any_text: bool = False) -> list[str]:
        """The first of the `preferred` columns that says something, in any spelling of case."""
        by_lower_case = {column.lower(): column for column in self.columns}
        columns = [by_lower_case[name] for name in preferred if name in by_lower_case]
        if or_any_text:
            columns += filter(self._is_text, self.columns)
        for labels in map(self.texts, columns):
            if len(labels) == len(self.ids) and any(labels):
                return labels
        return [""] * len(self.ids)

    def _is_text(self, column: str) -> bool:
        dataset = self._tree.dataset(self._group, column)
        return dataset is not None and h5py.check_string_dtype(dataset.dtype) is not None


def electrodes(tree: Tree, table: Table) -> list[Electrode]:
    positions = np.column_stack([table.numbers(axis) for axis in "xyz"])
    # Columns that once were required are often filled with one placeholder.
    placed = np.atleast_1d(np.isfinite(positions).all(axis=1))
    if not positions.any() or (len(positions) > 1 and (positions == positions[0]).all()):
        placed[:] = False
    version = tuple(map(int, re.findall(r"\d+", tree.attribute(tree.root, "nwb_version"))))
    unit = "µm" if version >= _MICRONS_SINCE else None
    return [
        Electrode(
            name=label or table.ids[row],
            position=tuple(positions[row].tolist()) if placed[row] else None,
            unit=unit if placed[row] else None,
            impedance=ohms / 1e3 if 0 < ohms < math.inf else None,
        )
        for row, (label, ohms) in enumerate(
            zip(table.labels(_ELECTRODE_LABELS), table.numbers("imp").tolist(), strict=True)
        )
    ]


def holds_events(tree: Tree, group: Node) -> bool:
    kind = tree.attribute(group, "neurodata_type")
    members = set(group)
    return kind in ("AnnotationSeries", "EventsTable") or {"id", "start_time"} <= members


def events(tree: Tree, path: str, origin: float) -> Iterator[Event]:
    """The rows of the table at `path`. An onset that the file does not give is NaN."""
    group = tree.get(tree.root, path)
    if tree.dataset(group, "id") is None:
        times, notes = tree.values(group, "timestamps"), tree.values(group, "data")
        for time, note in zip(times.tolist(), notes, strict=False):
            yield Event(time - origin, 0.0, tree.text(note))
        return
    table = Table(tree, group)
    if "timestamp" in table.columns and "start_time" not in table.columns:
        starts, durations = table.numbers("timestamp"), table.numbers("duration")
    else:
        starts = table.numbers("start_time")
        durations = table.numbers("stop_time") - starts
    durations[~np.isfinite(durations)] = 0.0
    labels = table.labels(_EVENT_LABELS, or_any_text=True)
    for start, duration, label in zip(starts.tolist(), durations.tolist(), labels, strict=True):
        yield Event(start - origin, duration, label or path.rpartition("/")[2], Origin.INTERVAL)


def spike_trains(table: Table, origin: float) -> Iterator[SpikeTrain]:
    watched = dict(enumerate(table.ragged("obs_intervals")))
    rows = zip(table.ids, table.labels(["unit_name"]), table.ragged("spike_times"), strict=False)
    for row, (number, name, times) in enumerate(rows):
        spans = watched[row].tolist() if row in watched else []
        observed = tuple(Segment(start - origin, stop - start) for start, stop in spans)
        yield SpikeTrain(name or number, times.astype(float) - origin, observed)
