"""NWB's tables: electrodes, intervals and sorted units."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.nwb.hdf5 import Node, Tree
from bcidata.formats.nwb.positions import position_unit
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
_BAD_MARKS = {
    **dict.fromkeys(("bad", "is_bad", "bad_channel"), ("true", "1")),
    **dict.fromkeys(("good", "is_good"), ("false", "0")),
    "status": ("bad",),
}
_MOST_IN_CELL = 64  # values, on average; more are a signal, and no cell of an events table
ELECTRODES = "/general/extracellular_ephys/electrodes"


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
        column = self.label_column(preferred, or_any_text=or_any_text)
        return self.texts(column) if column else [""] * len(self.ids)

    def label_column(self, preferred: Sequence[str], *, or_any_text: bool = False) -> str | None:
        """The first of the `preferred` columns that says something, in any spelling of case."""
        by_lower_case = {column.lower(): column for column in self.columns}
        columns = [by_lower_case[name] for name in preferred if name in by_lower_case]
        if or_any_text:
            columns += filter(self._is_text, self.columns)
        for column in columns:
            if len(labels := self.texts(column)) == len(self.ids) and any(labels):
                return column
        return None

    def description(self, column: str) -> str:
        if (dataset := self._tree.dataset(self._group, column)) is None:
            return ""
        return " ".join(self._tree.attribute(dataset, name) for name in ("unit", "description"))

    def is_plain(self, column: str) -> bool:
        """Whether each row has a few numbers or texts, which `cells` can give."""
        dataset, rows = self._tree.dataset(self._group, column), len(self.ids)
        if dataset is None or not dataset.shape or dataset.size > _MOST_IN_CELL * rows:
            return False
        if dataset.dtype.kind not in "biuf" and not self._is_text(column):
            return False
        if self._tree.dataset(self._group, f"{column}_index") is None:
            return len(dataset) == rows
        nested = self._tree.dataset(self._group, f"{column}_index_index") is not None
        try:
            return not nested and len(self.ragged(column)) == rows
        except ReadError:
            return False

    def cells(self, column: str) -> list[str]:
        """A plain column as text. A number that is missing is empty."""
        ragged = self._tree.dataset(self._group, f"{column}_index") is not None
        rows = self.ragged(column) if ragged else self._tree.values(self._group, column)
        if not ragged and np.ndim(rows) == 1:
            return [self._cell(value) for value in rows]
        return [", ".join(self._cell(each) or "n/a" for each in row.flat) for row in rows]

    def _cell(self, value: object) -> str:
        if isinstance(value, np.floating):  # the shortest text for its own precision
            return "" if np.isnan(value) else str(value).removesuffix(".0")
        return self._tree.text(value).strip()

    def _is_text(self, column: str) -> bool:
        dataset = self._tree.dataset(self._group, column)
        return dataset is not None and h5py.check_string_dtype(dataset.dtype) is not None


def electrode_names(table: Table) -> list[str]:
    return [label or table.ids[row] for row, label in enumerate(table.labels(_ELECTRODE_LABELS))]


def bad_electrodes(table: Table) -> set[int]:
    """The rows that a column such as `bad` or `good` marks as bad."""
    return {
        row
        for column in table.columns
        if column.lower() in _BAD_MARKS and table.is_plain(column)
        for row, cell in enumerate(table.cells(column))
        if cell.lower() in _BAD_MARKS[column.lower()]
    }


def unread_electrode_columns(table: Table) -> list[str]:
    # `group` refers to the object that `group_name` names.
    named = {"group"} if "group_name" in table.columns else set()
    return [c for c in _further_electrode_columns(table) if not (table.is_plain(c) or c in named)]


def _further_electrode_columns(table: Table) -> list[str]:
    read = {"x", "y", "z", "imp", table.label_column(_ELECTRODE_LABELS)}
    marks = _BAD_MARKS.keys() - {"status"}  # a status may say more than good or bad
    return [c for c in table.columns if c not in read and c.lower() not in marks]


def electrodes(tree: Tree, table: Table, clinical: bool = False) -> list[Electrode]:
    positions = np.column_stack([table.numbers(axis) for axis in "xyz"])
    # Columns that once were required are often filled with one placeholder.
    placed = np.atleast_1d(np.isfinite(positions).all(axis=1))
    if not positions.any() or (len(positions) > 1 and (positions == positions[0]).all()):
        placed[:] = False
    unit = position_unit(tree, positions[placed], table.description("x"), clinical)
    further = {
        "group" if column == "group_name" else column: table.cells(column)
        for column in _further_electrode_columns(table)
        if table.is_plain(column)
    }
    return [
        Electrode(
            name=name,
            position=tuple(positions[row].tolist()) if placed[row] else None,
            unit=unit if placed[row] else None,
            impedance=ohms / 1e3 if 0 < ohms < math.inf else None,
            extras=tuple((column, cells[row]) for column, cells in further.items() if cells[row]),
        )
        for row, (name, ohms) in enumerate(
            zip(electrode_names(table), table.numbers("imp").tolist(), strict=True)
        )
    ]


def holds_events(tree: Tree, group: Node) -> bool:
    kind = tree.attribute(group, "neurodata_type")
    members = set(group)
    return kind in ("AnnotationSeries", "EventsTable") or {"id", "start_time"} <= members


def events(tree: Tree, path: str, origin: float, several: bool = False) -> Iterator[Event]:
    """The rows of the table at `path`. An onset that the file does not give is NaN.

    Where the file has `several` tables, each event names its own.
    """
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
    name = path.rpartition("/")[2]
    columns = _further_columns(table, starts, durations, origin)
    if several:
        columns.setdefault("nwb_table", [name] * len(starts))
    for row, (start, duration) in enumerate(zip(starts.tolist(), durations.tolist(), strict=True)):
        extras = tuple((column, cells[row]) for column, cells in columns.items() if cells[row])
        yield Event(start - origin, duration, labels[row] or name, Origin.INTERVAL, extras=extras)


def _further_columns(
    table: Table, starts: NDArray[np.float64], durations: NDArray[np.float64], origin: float
) -> dict[str, list[str]]:
    timing = ("start_time", "stop_time")
    given = (
        *(timing if "start_time" in table.columns else ("timestamp", "duration")),
        "trial_type",
    )
    columns = {c: table.cells(c) for c in table.columns if c not in given and table.is_plain(c)}
    for column in columns:
        # A moment within the trial moves to the events' clock. A reaction time is no moment.
        if origin and column.endswith(("_time", "_times")):
            times = table.numbers(column)
            within = (times >= starts) & (times <= starts + durations)
            if 2 * within.sum() > np.isfinite(times).sum():
                moved = np.round(times - origin, 9).tolist()
                columns[column] = ["" if math.isnan(time) else f"{time:.15g}" for time in moved]
    return columns


def spike_trains(table: Table, origin: float) -> Iterator[SpikeTrain]:
    watched = dict(enumerate(table.ragged("obs_intervals")))
    rows = zip(table.ids, table.labels(["unit_name"]), table.ragged("spike_times"), strict=False)
    for row, (number, name, times) in enumerate(rows):
        spans = watched[row].tolist() if row in watched else []
        observed = tuple(Segment(start - origin, stop - start) for start, stop in spans)
        yield SpikeTrain(name or number, times.astype(float) - origin, observed)
