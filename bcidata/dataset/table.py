"""`Table`, whose cells are text until numbers are requested, and header detection."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bcidata.dataset.text import FormatDeviation
from bcidata.errors import Flaw, ReadError
from bcidata.messages import excerpt, listing, say

# Stricter than float(), which also takes "1_000", "nan" and "infinity".
NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def missing(cell: str) -> bool:
    """Whether a cell holds no value. `NA` and `None` may be labels, so they are values."""
    return cell in ("n/a", "")


@dataclass(frozen=True, eq=False)
class Table:
    """Files with the same bytes may share one `Table`, so it can key a cache. Never change it."""

    columns: dict[str, tuple[str, ...]]  # cells are trimmed; decimal commas have become points
    lines: tuple[int, ...]  # each row's line in the file, from 1
    form: tuple[FormatDeviation, ...] = ()
    respelt: tuple[str, ...] = ()  # the columns from whose numbers a comma or space has gone
    _numbers: dict[str, NDArray[np.float64]] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, column: str) -> tuple[str, ...]:
        """A column's cells; all `n/a` if there is no such column."""
        return self.columns.get(column) or ("n/a",) * len(self)

    def numbers(self, column: str) -> NDArray[np.float64]:
        """A column as read-only numbers, with NaN for a cell that is missing or no number."""
        if column not in self._numbers:
            values = np.array(_numbers(self.cells(column)), dtype=np.float64)
            values[np.isinf(values)] = math.nan  # 1e999
            values.flags.writeable = False
            self._numbers[column] = values
        return self._numbers[column]

    def non_numbers(self, column: str) -> list[int]:
        """The rows whose cell is neither missing nor a number."""
        cells = self.cells(column)
        unread = np.isnan(self.numbers(column)).nonzero()[0].tolist()
        return [row for row in unread if not missing(cells[row])]

    def place(self, column: str) -> int:
        """A column's position in the file, from 1."""
        return list(self.columns).index(column) + 1


def _numbers(cells: tuple[str, ...]) -> list[float]:
    if not "".join(cells).strip("0123456789.-"):  # of such cells, float() takes just the numbers
        with suppress(ValueError):
            return list(map(float, cells))
    return [float(cell) if NUMBER.fullmatch(cell) else math.nan for cell in cells]


# Find a table's header among its first rows, and the names in it.


Row = tuple[int, list[str]]  # its line in the file, and its cells

TITLE_LINES = 30  # how far down the header may stand
# White space, and the invisible marks that come along when text is pasted.
PADDING = " \t\n\r\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


def known_names(cells: Iterable[str], known: Collection[str]) -> set[str]:
    # Most cells are numbers, which no name is.
    words = (cell.strip(' "') for cell in cells if cell.strip("-.0123456789"))
    return {name for word in words if (name := _as_known(word, known))}


def _as_known(name: str, known: Collection[str]) -> str | None:
    """The known name of which `name` is a spelling, as `Trial Type` is of `trial_type`."""
    plain = unicodedata.normalize("NFKC", name).strip(PADDING).lower()
    if plain in known:
        return plain
    return joined if (joined := plain.replace(" ", "_")) in known else None


def find_header(rows: list[Row], known: Collection[str]) -> int:
    """Which row is the header. Those above it are titles or the details of an export."""
    top = [cells for _, cells in rows[:TITLE_LINES]]
    if _merit(top[0], known) >= max(map(len, top)):
        return 0  # no other row can do better
    merits = [_merit(cells, known) for cells in top]
    if max(merits) >= 2:
        return merits.index(max(merits))
    for start, merit in enumerate(merits):
        if merit:
            return start
        if "".join(rows[start][1][1:]).strip():
            break  # with so little to go by, a title is only what keeps to the first cell
    return 0


def _merit(cells: list[str], known: Collection[str]) -> float:
    """A letter such as `x` is as likely a label as a name, so it counts for half."""
    return sum(1 if len(name) > 1 else 0.5 for name in known_names(cells, known))


def column_names(header: Row, known: Collection[str], form: list[FormatDeviation]) -> list[str]:
    line, cells = header
    trimmed = [name.strip(PADDING) for name in cells]
    # Beside a column `x`, one named `X` is another column, not a respelling.
    names = [p if (p := _as_known(n, known)) and p not in trimmed else n for n in trimmed]
    if changed := [old for old, new in zip(cells, names, strict=True) if old != new]:
        what = say("capitals or spaces in the column names {names}", names=listing(changed))
        form.append(FormatDeviation(what))
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            reason = say(
                "line {line}, column {column}: the header names the column {name} twice",
                line=line,
                column=names.index(name, names.index(name) + 1) + 1,
                name=excerpt(name),
            )
            raise ReadError(Flaw.TABLE_INVALID, reason)
    return names
