"""Read a log table whose headings may name a unit: `amplitude_ma`, `Amplitude (mA)`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from bcidata.dataset.table import NUMBER, Table, missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import UsageError
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, excerpt, listing, say

Units = Mapping[str, float]  # factors to the working unit; "" is for a bare number

SECONDS: Units = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 1e-3}
MILLISECONDS: Units = {"": 1, "ms": 1, "s": 1e3}
TEXT: Units = {"": 1}
ABOVE = (">", "＞", "≥")
_NO_VALUE = ("na", "n/a", "nan", "#n/a", "null", "-", "–", "—")
_WITH_UNIT = re.compile(rf"({NUMBER.pattern})\s*(\D*)")


def normalise(text: str) -> str:
    """Normalise case and punctuation, so that `(kΩ)` equals `kohm` and `A b` equals `a-b`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    text = text.replace("μ", "u").replace("ω", "ohm").replace("°", "deg")
    return re.sub(r"[\s_\-()\[\]/]+", "_", text).strip("_").rstrip(".。")


def normalise_headings(table: Table, known: Collection[str], aliases: Mapping[str, str]) -> Table:
    """Rename `Latency (ms)` to `latency_ms`, unless two columns would then share a name."""
    meant = {heading: aliases.get(name := normalise(heading), name) for heading in table.columns}
    ways = Counter(meant.values())
    names = (name if name in known and ways[name] == 1 else old for old, name in meant.items())
    return replace(table, columns=dict(zip(names, table.columns.values(), strict=True)))


class LogTable:
    """A log with normalised columns. `columns` gives the units and aliases of each."""

    def __init__(self, path: Path, columns: Mapping[str, tuple[Units, Sequence[str]]]) -> None:
        spellings = {
            normalise(f"{alias} {unit}"): (name, unit)
            for name, (units, aliases) in columns.items()
            for alias in (name, *aliases)
            for unit in units
        }
        bracketed = {re.sub(r"_([a-z]+)$", r"_(\1)", each) for each in spellings}
        self.name, self._table = path.name, read_table(path, frozenset({*spellings, *bracketed}))
        self._units = {name: units for name, (units, _) in columns.items()}
        self.lines = self._table.lines
        self._found: dict[str, tuple[str, str]] = {}
        for heading in self._table.columns:
            if match := spellings.get(normalise(heading)):
                self._take(heading, *match)
        taken = {heading for heading, _ in self._found.values()}
        self.unread = [heading for heading in self._table.columns if heading not in taken]
        if not self.lines:
            raise UsageError(say("{name} has a header and no rows", name=self.name))

    def _take(self, heading: str, name: str, unit: str) -> None:
        if name in self._found:
            message = say(
                "{name}: the columns {one} and {other} mean the same; rename or remove one",
                name=self.name,
                one=excerpt(self._found[name][0]),
                other=excerpt(heading),
            )
            raise UsageError(message)
        self._found[name] = heading, unit

    def __contains__(self, name: str) -> bool:
        return name in self._found

    def require(self, *names: str) -> str:
        """Return the first of `names` that the table has, or raise a `UsageError`."""
        if found := next((name for name in names if name in self), None):
            return found
        message = say(
            "{name} needs one of the columns {wanted}, and has {columns}",
            name=self.name,
            wanted=listing(names),
            columns=listing(self._table.columns, 12),
        )
        raise UsageError(message)

    def row_error(self, row: int, reason: Text) -> UsageError:
        line = self.lines[row]
        return UsageError(
            say("{name}, line {line}: {reason}", name=self.name, line=line, reason=reason)
        )

    def texts(self, name: str) -> list[str]:
        """A column's cells, with "" for those that are missing."""
        if name not in self:
            return [""] * len(self.lines)
        cells = self._table.cells(self._found[name][0])
        return ["" if missing(cell) or cell.lower() in _NO_VALUE else cell for cell in cells]

    def has_unit(self, name: str) -> bool:
        """Whether the heading, or each cell, names a unit."""
        return bool(self._found[name][1]) or not any(map(NUMBER.fullmatch, self.texts(name)))

    def numbers(self, name: str, words: Mapping[str, float] | None = None) -> Floats:
        """Return a column's values, NaN where missing. A cell may have its own unit: `1.5 mA`.

        With `words`, a cell may be one of them, or a lower bound such as `>200`.
        """
        if name not in self:
            return np.full(len(self.lines), np.nan)
        (heading, unit), units, cells = self._found[name], self._units[name], self.texts(name)
        values = self._table.numbers(heading) * units[unit]
        for row in self._table.non_numbers(heading):
            if words and (word := normalise(cells[row])) in words:
                values[row] = words[word]
                continue
            cell = cells[row].lstrip(f"{''.join(ABOVE)}= ") if words else cells[row]
            match = _WITH_UNIT.fullmatch(cell.replace("−", "-"))
            if match and (match[2] or cell != cells[row]) and normalise(match[2]) in units:
                values[row] = float(match[1]) * units[normalise(match[2]) or unit]
            if cells[row] and not np.isfinite(values[row]):
                place = {"cell": excerpt(cells[row]), "column": excerpt(heading)}
                raise self.row_error(row, say("{cell} under {column} is not a number", **place))
        return values

    def times(self, name: str, dated: bool = False) -> Floats:
        """Return each row's time in seconds. With `dated`, ISO times count from the first row."""
        cells = self.texts(name)
        if "" in cells:
            raise self.row_error(cells.index(""), say("the row has no time"))
        if normalise(self._found[name][0]) == "timestamp" and all(map(str.isdigit, cells)):
            message = say(
                "{name}: timestamp could be in s or in ms; call it timestamp_s or timestamp_ms",
                name=self.name,
            )
            raise UsageError(message)
        if not (dated and ":" in cells[0]):
            return self.numbers(name)
        seconds = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                since = datetime.fromisoformat(cell) - datetime.fromisoformat(cells[0])
            except (ValueError, TypeError):
                reason = say("give all times in seconds, or all as 2025-01-31 14:05:00.250")
                raise self.row_error(row, reason) from None
            seconds[row] = since.total_seconds()
        return seconds
