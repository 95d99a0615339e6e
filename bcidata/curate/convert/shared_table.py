"""A table with a row for each participant or recording, changed a few rows at a time."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count

Columns = Mapping[str, Sequence[str]]


def rows_in(columns: Columns) -> list[dict[str, str]]:
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


class SharedTable:
    """Rows are found by their cell in the column `key`. Where that repeats, the last one counts."""

    def __init__(self, columns: Columns, key: str) -> None:
        self._names, self._key = dict.fromkeys(columns), key
        self._rows = dict(enumerate(rows_in(columns)))
        self._numbers = count(len(self._rows))
        self._places: dict[str, list[int]] = {}
        for place, row in self._rows.items():
            self._places.setdefault(row.get(key, ""), []).append(place)

    def columns(self) -> Columns:
        return self._columns(list(self._rows.values()))

    def part(self, keys: Iterable[str]) -> Columns:
        """All columns, with only the rows of `keys`."""
        return self._columns([self._rows[self._places[k][-1]] for k in keys if k in self._places])

    def replace(self, keys: Iterable[str], part: Columns) -> None:
        """Put `part` for the rows of `keys`. One that it lacks is removed."""
        self._names |= dict.fromkeys(part)
        rows = {row[self._key]: row for row in rows_in(part)}
        for key in keys:
            if key in rows:
                self._rows[self._places.setdefault(key, [next(self._numbers)])[-1]] = rows[key]
            else:
                for place in self._places.pop(key, ()):
                    del self._rows[place]

    def _columns(self, rows: Sequence[Mapping[str, str]]) -> Columns:
        return {name: [row.get(name, "n/a") for row in rows] for name in self._names}
