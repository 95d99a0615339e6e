"""Read each rater's events from a table or a recording, and compare the two sets."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from bcidata.dataset.table import Table
from bcidata.dataset.table_reader import BIDS_COLUMNS, read_table
from bcidata.errors import UsageError
from bcidata.evaluation.log_table import normalise_headings
from bcidata.facts.labels import Labels, code_of, numbers
from bcidata.formats import is_recording, read
from bcidata.measure.alignment import Floats
from bcidata.measure.scores import kappa
from bcidata.messages import listing, say

_LABEL_COLUMNS = ("trial_type", "value", "label", "description")
_IN_SECONDS = {
    f"{name}_{unit}": name for name in ("onset", "duration") for unit in ("s", "sec", "seconds")
}


@dataclass(frozen=True, slots=True, eq=False)
class Rating:
    name: str
    onsets: Floats
    durations: Floats  # 0 where none is given
    labels: list[str]  # "" for an event without one
    lines: tuple[int | None, ...]

    def __len__(self) -> int:
        return len(self.labels)

    def events(self) -> list[tuple[float, float, str]]:
        """Each onset, duration and label, in an order that does not depend on the file."""
        times = (each.round(6).tolist() for each in (self.onsets, self.durations))
        return sorted(zip(*times, self.labels, strict=True))


def read_ratings(first: Path, second: Path, column: str | None) -> tuple[Rating, Rating]:
    """Read both raters' events. `column` defaults to the first usual one that both filled."""
    known = BIDS_COLUMNS | {*_LABEL_COLUMNS, (column or "label").lower()}
    paths = first, second
    tables = {p: read_table(p, known) for p in paths if not is_recording(p)}
    tables = {
        p: normalise_headings(table, ("onset", "duration"), _IN_SECONDS)
        for p, table in tables.items()
    }
    wanted = [column, column.lower()] if column else list(_LABEL_COLUMNS)
    wanted.sort(key=lambda name: not all(_filled(table, name) for table in tables.values()))
    one, other = (_rows(p, tables[p], wanted) if p in tables else _annotations(p) for p in paths)
    for rating in (one, other):
        if not len(rating):
            raise UsageError(say("{name} holds no events", name=rating.name))
    return one, other


def _filled(table: Table, column: str) -> bool:
    return any(map(code_of, table.cells(column)))


def _rows(path: Path, table: Table, wanted: list[str]) -> Rating:
    words = {"name": path.name, "columns": listing(table.columns)}
    if "onset" not in table.columns:
        raise UsageError(say("{name} has no column onset, only {columns}", **words))
    column = next((name for name in wanted if _filled(table, name)), "")
    if len(table) and not column:
        message = say(
            "{name} has no labels under {wanted}; name one of {columns} with --column",
            wanted=listing(dict.fromkeys(wanted)),
            **words,
        )
        raise UsageError(message)
    onsets, durations = numbers(table, "onset"), numbers(table, "duration")
    unread = np.isnan(onsets) | (durations < 0)
    unread[table.non_numbers("duration")] = True
    if unread.any():
        line = table.lines[int(unread.argmax())]
        message = say(
            "{name}, line {line}: give onset and duration in seconds", name=path.name, line=line
        )
        raise UsageError(message)
    labels = [code_of(cell) for cell in table.cells(column)]
    return Rating(path.name, onsets, np.nan_to_num(durations), labels, table.lines)


def _annotations(path: Path) -> Rating:
    found = Labels.of(read(path).events)
    return Rating(path.name, found.onsets, found.durations, found.values, (None,) * len(found))


# Two ratings side by side.


Pair = tuple[int | None, int | None]  # a row of each rating; None where one has no such event


@dataclass(frozen=True, eq=False)
class Comparison:
    a: Rating
    b: Rating
    pairs: list[tuple[int, int]]

    @cached_property
    def events(self) -> list[Pair]:
        """The events of either rater, in time order."""
        only_a = set(range(len(self.a))) - {i for i, _ in self.pairs}
        only_b = set(range(len(self.b))) - {j for _, j in self.pairs}
        alone: list[Pair] = [(i, None) for i in sorted(only_a)]
        alone += [(None, j) for j in sorted(only_b)]
        return sorted([*self.pairs, *alone], key=self.onset)

    def onset(self, event: Pair) -> float:
        i, j = event
        return float(self.b.onsets[j or 0] if i is None else self.a.onsets[i])

    def labels(self, event: Pair) -> tuple[str, str]:
        i, j = event
        return "" if i is None else self.a.labels[i], "" if j is None else self.b.labels[j]

    @cached_property
    def labelled(self) -> list[tuple[str, str]]:
        """The labels of the events that both have labelled."""
        return [both for both in map(self.labels, self.pairs) if all(both)]

    def kappa(self, unpaired: bool = False) -> float | None:
        """Return Cohen's κ. With `unpaired`, a missing label counts as one more category."""
        labels = list(filter(any, map(self.labels, self.events))) if unpaired else self.labelled
        return kappa([one for one, _ in labels], [other for _, other in labels])

    @cached_property
    def differences(self) -> tuple[Floats, Floats]:
        """B − A for each pair in ms: of the onsets, and of the ends where both give one."""
        i, j = np.array(self.pairs, np.intp).reshape(-1, 2).T
        onsets = self.b.onsets[j] - self.a.onsets[i]
        lasting = (self.a.durations[i] > 0) & (self.b.durations[j] > 0)
        ends = np.where(lasting, onsets + self.b.durations[j] - self.a.durations[i], np.nan)
        return (1e3 * onsets).round(6), (1e3 * ends).round(6)
