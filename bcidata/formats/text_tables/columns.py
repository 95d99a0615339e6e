"""The columns of a text table, and whether they are those of a recording."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from bcidata import charset, resources
from bcidata.errors import Flaw, ReadError
from bcidata.formats import unsupported
from bcidata.messages import say
from bcidata.recording.channels import kind_of

LONGEST_LINE = 1 << 20
_FIRST_ROWS = 20
_NUMBER = re.compile(r"(?i)[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)|n/?a|")
_WITH_UNIT = re.compile(r"(.+?) *[(\[]([^()\[\]]+)[)\]]")
# What the rows of a table of results stand for.
_RESULTS = re.compile(
    r"(?i)(?:sub(?:j|ject)?|participant|patient|group|freq(?:uency)?|band|hz|feature|component"
    r"|window|channel|electrode|source)(?:[ _]?(?:id|hz|no|name))?"
)


class Columns(NamedTuple):
    start: int  # of the first row, in bytes
    comments: list[str]
    headings: list[str]  # none if the first row holds numbers
    rows: list[list[str]]  # the first few
    separator: str
    encoding: str

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def numeric(self, column: int) -> bool:
        cells = [row[column] for row in self.rows if column < len(row)]
        return any(cells) and all(map(_NUMBER.fullmatch, cells))


def columns_of(path: Path, encoding: str | None = None) -> Columns:
    comments: list[bytes] = []
    lines: list[tuple[int, bytes]] = []  # each with its place in the file
    with path.open("rb") as file:
        while len(lines) <= _FIRST_ROWS and (line := file.readline(LONGEST_LINE)):
            bare = line.removeprefix(b"\xef\xbb\xbf").strip(b"\r\n")
            if not lines and bare.startswith((b"%", b"#")):
                comments.append(bare)
            elif bare.strip():
                lines.append((file.tell() - len(line), bare))
    if len(lines) < 2:
        raise ReadError(Flaw.TRUNCATED, say("the data file ends before its first sample"))
    found = charset.decode(b"\n".join([*comments, *(line for _, line in lines)]), encoding).encoding
    texts = [line.decode(found, "replace") for _, line in lines]
    separator = next((each for each in "\t;" if each in texts[0] and each in texts[1]), ",")
    rows = [
        [cell.strip() for cell in row]
        for row in csv.reader(texts, delimiter=separator, skipinitialspace=True)
    ]
    headed = any(
        not _NUMBER.fullmatch(above) and below and _NUMBER.fullmatch(below)
        for above, below in zip(rows[0], rows[1], strict=False)
    ) or _counts_columns(rows[0])
    notes = [each.decode(found, "replace") for each in comments]
    return Columns(
        lines[headed][0], notes, rows[0] if headed else [], rows[headed:], separator, found
    )


def _counts_columns(row: list[str]) -> bool:
    """Whether these are headings such as pandas gives: 0, 1, 2."""
    cells = row[1:] if row[:1] == [""] else row
    return len(cells) > 2 and any(cells == [str(n + i) for i in range(len(cells))] for n in (0, 1))


def name_and_unit(heading: str) -> tuple[str, str]:
    """Of `Cz (µV)` or `Cz [µV]`."""
    found = _WITH_UNIT.fullmatch(heading)
    return (found[1], found[2].strip()) if found else (heading, "")


def holds_samples(path: Path) -> bool:
    """Whether a table is long, and many columns hold numbers under the names of electrodes."""
    if not path.is_file() or unsupported.identify(path):
        return False
    try:
        table = columns_of(path)
    except (ReadError, csv.Error):
        return False
    names, limits = (
        [name_and_unit(h)[0] for h in table.headings],
        resources.load("sources.json")["tables"],
    )
    brain = sum(kind_of(name).brain and table.numeric(n) for n, name in enumerate(names))
    if brain < max(limits["fewest_channels"], len(names) / 3) or any(
        map(_RESULTS.fullmatch, names)
    ):
        return False
    with path.open("rb") as file:
        return all(file.readline(LONGEST_LINE) for _ in range(limits["fewest_rows"]))
