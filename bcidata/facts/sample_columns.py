"""Judge the columns of a table of samples, which has no headings and may be of any size."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice, zip_longest
from typing import NamedTuple

from bcidata.facts.base import Unavailable
from bcidata.facts.file import FileFacts
from bcidata.measure.identifiers.long_numbers import personal_numbers

_SPREAD_ROWS = 512  # of a block, and twice as many of the file
_RARE_ROWS = 16
_SHAPES = bytes.maketrans(b"123456789\n", b"000000000\t")
_LONG_CELLS = (b"\t" + b"0" * 6, b"\t" + b"0" * 10)  # as long as someone's number, or a Unix time
_SIGNALS = ("cardiac", "respiratory", "trigger", "x_coordinate", "y_coordinate", "pupil_size")
_BLANK = re.compile(r"|n/a|nan|0(?:\.0*)?", re.IGNORECASE)
_YEAR_SECONDS = 366 * 86400


class Column(NamedTuple):
    name: str  # "" where no sidecar gives one
    cells: tuple[str, ...]  # of some rows

    @property
    def given(self) -> set[str]:
        return {cell for cell in set(self.cells) if not _BLANK.fullmatch(cell)}

    @property
    def is_signal(self) -> bool:
        """Whether BIDS defines it as a measurement, which may take any value."""
        return self.name in _SIGNALS

    @property
    def long_numbers(self) -> set[str]:
        """The cells to hold against the identifiers that are known."""
        return personal_numbers(self.name, self.cells)

    @property
    def doubted(self) -> set[str]:
        """One long number throughout. Unlike a table's codes, a signal's values repeat anyway."""
        return self.long_numbers if len(self.given) == 1 and not self.is_signal else set()


class RowSample:
    """Rows from all over a table, in bounded memory. It is given blocks of whole lines."""

    def __init__(self) -> None:
        self._spread: list[bytes] = []
        self._rare: list[bytes] = []
        self._blocks, self._stride = 0, 1

    def add(self, block: bytes) -> None:
        if self._blocks % self._stride == 0:
            lines = block.splitlines()
            self._spread += lines[:: len(lines) // _SPREAD_ROWS + 1]
            if len(self._spread) > 2 * _SPREAD_ROWS:
                self._spread, self._stride = self._spread[::2], 2 * self._stride
        self._blocks += 1
        if len(self._rare) < _SPREAD_ROWS:  # a column may be blank in all but a few rows
            shapes = b"\t" + block.translate(_SHAPES)
            for cell in _LONG_CELLS:
                self._rare += islice(_lines_with(cell, shapes, block), _RARE_ROWS)

    def columns(self, names: list[str]) -> list[Column]:
        # Each row once, so that those with long numbers do not seem to repeat.
        lines = [*self._spread, *sorted(set(self._rare).difference(self._spread))]
        rows = (line.decode(errors="replace").split("\t") for line in lines)
        return [
            Column(names[index] if index < len(names) else "", tuple(map(str.strip, cells)))
            for index, cells in enumerate(zip_longest(*rows, fillvalue=""))
        ]


def _lines_with(cell: bytes, shapes: bytes, block: bytes) -> Iterator[bytes]:
    end = 0
    while (at := shapes.find(cell, end)) >= 0:
        end = block.find(b"\n", at) + 1 or len(block) + 1
        yield block[block.rfind(b"\n", 0, at) + 1 : end].rstrip(b"\r\n")


def column_names(file: FileFacts) -> list[str]:
    with suppress(Unavailable):
        if isinstance(names := file.dataset.sidecar(file.file).get("Columns"), list):
            return list(map(str, names))
    return []


def holds_unix_times(column: Column, file: FileFacts) -> bool:
    """Whether all its values are recent times within one year, in s, ms, µs or ns."""
    try:
        numbers = sorted(number for number in map(float, column.given) if number > 0)
    except ValueError:
        return False
    if column.is_signal or not numbers or numbers[0] == numbers[-1]:
        return False
    first, last = (
        datetime(int(file.limits[f"clock-{end}-year"]), 1, 1, tzinfo=UTC).timestamp()
        for end in ("first", "last")
    )
    ends = ((numbers[0] / 1000**power, numbers[-1] / 1000**power) for power in range(4))
    return any(first <= start <= end < min(last, start + _YEAR_SECONDS) for start, end in ends)
