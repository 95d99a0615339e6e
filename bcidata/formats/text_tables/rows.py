"""Read the rows of a text table a block at a time."""

import csv
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.binary import read_exactly
from bcidata.formats.text_tables.columns import LONGEST_LINE, Columns
from bcidata.messages import say
from bcidata.recording.types import Quirk

_BLOCK_BYTES = 1 << 20


class Rows:
    """`scan` indexes the file, and `read` then gives the columns `signals` as channels."""

    def __init__(self, path: Path, table: Columns, signals: Sequence[int]) -> None:
        self._path, self._table, self._signals = path, table, list(signals)
        self._blocks: list[tuple[int, int]] = []  # where each lies, and its bytes
        self._edges = [0]
        self.quirks: list[Quirk] = []

    @property
    def count(self) -> int:
        return self._edges[-1]

    def scan(self, numbers: Sequence[int], texts: Sequence[int]) -> Iterator[tuple[int, Any]]:
        """Each block's first row, and its data frame with these further columns."""
        with self._path.open("rb") as file:
            start = file.seek(self._table.start)
            while data := file.read(_BLOCK_BYTES) + file.readline(LONGEST_LINE):
                if (whole := self._whole_rows(data, last=not file.peek(1))).strip():
                    frame = self._parsed(whole, [*self._signals, *numbers], texts)
                    self._blocks.append((start, len(whole)))
                    self._edges.append(self.count + len(frame))
                    yield self._edges[-2], frame
                start += len(data)

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        columns = [self._signals[each] for each in channels]
        rows = np.empty((len(columns), last - first))
        index, low = bisect_right(self._edges, first) - 1, first
        with self._path.open("rb") as file:
            while low < last:
                high, begin = min(self._edges[index + 1], last), self._edges[index]
                frame = self._parsed(read_exactly(file, *self._blocks[index]), columns, ())
                rows[:, low - first : high - first] = (
                    frame[columns].to_numpy()[low - begin : high - begin].T
                )
                index, low = index + 1, high
        return rows

    def _whole_rows(self, data: bytes, last: bool) -> bytes:
        """Drop a last row that was cut. Any other of the wrong width would shift the channels."""
        lines, width = [line for line in data.splitlines() if line.strip()], self._table.width
        widths = [self._width(line) for line in lines]
        cut = last and bool(lines) and (widths[-1] < width or self._ends_early(data))
        if wrong := next(
            (n for n, w in enumerate(widths[: -1 if cut else None], 1) if w != width), 0
        ):
            message = say(
                "sample {sample} does not have the {count} columns of the first",
                sample=self.count + wrong,
                count=width,
            )
            raise ReadError(Flaw.TABLE_INVALID, message)
        if cut:
            message = say("the file ends within sample {sample}", sample=self.count + len(lines))
            self.quirks.append(Quirk(Flaw.TRUNCATED, message))
        return data[: data.rindex(lines[-1])] if cut else data

    def _ends_early(self, data: bytes) -> bool:
        """Whether the last cell is a sample's, and stops short of being a number."""
        return self._table.width - 1 in self._signals and bool(
            re.search(rb"[-+,;\teE]\Z", data[-1:])
        )

    def _width(self, line: bytes) -> int:
        if b'"' in line:
            cells = csv.reader(
                [line.decode("latin-1")], delimiter=self._table.separator, skipinitialspace=True
            )
            return len(next(cells))
        return line.count(self._table.separator.encode()) + 1

    def _parsed(self, data: bytes, numbers: Sequence[int], texts: Sequence[int]) -> Any:
        table = self._table
        commas = table.separator != "," and any(
            "," in r[c] for r in table.rows for c in self._signals if c < len(r)
        )
        try:
            return pd.read_csv(
                BytesIO(data),
                sep=table.separator,
                decimal="," if commas else ".",
                names=range(table.width),
                usecols=sorted({*numbers, *texts}),
                dtype=dict.fromkeys(numbers, float) | dict.fromkeys(texts, object),
                keep_default_na=False,
                na_values={column: ["", "NaN", "nan", "NA", "n/a", "N/A"] for column in numbers},
                skipinitialspace=True,
                encoding="utf-8" if table.encoding == "ascii" else table.encoding,
                encoding_errors="replace",
            )
        except ValueError:  # whose message quotes the cell
            raise ReadError(Flaw.TABLE_INVALID, say("a column of samples holds text")) from None
