"""Copy a table of samples in blocks, with its times moved and its telling columns emptied."""

import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from bcidata.curate.anonymize.decisions import steward_of
from bcidata.curate.anonymize.identifiers import IDENTIFYING, shift_in
from bcidata.curate.anonymize.numbers import date_parts, telling_dates
from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.curate.anonymize.source_links import names_subject
from bcidata.errors import Flaw, ReadError
from bcidata.facts.sample_columns import Column, RowSample
from bcidata.formats.streams import BLOCK_BYTES
from bcidata.measure.identifiers import purpose_of
from bcidata.messages import say

Change = Callable[[str], str]


def copy_samples(source: Path, target: Path, names: list[str], scrubber: Scrubber) -> list[str]:
    """Return the columns that were emptied. They stay in place, since a sidecar lists them.

    A `.tsv.gz` is packed again: gzip stores the file's first name and its date.
    """
    sample = RowSample()
    for block in _blocks(source):
        if block.translate(None, b"-+.0123456789eE\t\r\n n/aN"):
            raise ReadError(Flaw.UNSUPPORTED, say("it holds text beside its numbers"))
        sample.add(block)
    columns = sample.columns(names)
    parts = date_parts(dict(columns), scrubber)
    changes = {
        index: change
        for index, each in enumerate(columns)
        if (change := _emptied if each.name in parts else _change(each, scrubber))
    }
    blocks = (_changed(block, changes) if changes else block for block in _blocks(source))
    with target.open("wb") as file:
        if source.suffix == ".gz":
            with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                packed.writelines(blocks)
        else:
            file.writelines(blocks)
    return [columns[n].name or str(n + 1) for n, change in changes.items() if change is _emptied]


def _change(column: Column, scrubber: Scrubber) -> Change | None:
    name, given = column.name, column.given
    if purpose_of(name) in IDENTIFYING or names_subject(name):
        return _emptied
    if any(map(scrubber.identifiers.find, column.long_numbers)):
        return _emptied
    if column.is_signal or not given:
        return None
    if moved := scrubber.true_dates.mover(name, column.cells):
        return moved
    if telling_dates(name, sorted(given), scrubber) == given:
        return lambda cell: _moved_day(cell, scrubber) if re.search("[1-9]", cell) else cell
    return None if all(_is_kept(cell, scrubber) for cell in column.doubted) else _emptied


def _emptied(cell: str) -> str:
    """A token would make text of every row, which neither readers nor the search could take."""
    return "n/a"


def _moved_day(cell: str, scrubber: Scrubber) -> str:
    moved = shift_in(digits := cell.partition(".")[0], scrubber.days, MASK)
    return scrubber.own(moved) if moved != digits and moved.isdigit() else "n/a"


def _is_kept(cell: str, scrubber: Scrubber) -> bool:
    steward = steward_of(scrubber)
    if steward and (decided := steward.decided(cell)) is not None:
        return decided == cell
    return not scrubber.withholder or scrubber.withholder.is_approved(cell)


def _changed(block: bytes, changes: dict[int, Change]) -> bytes:
    lines = []
    for line in block.decode().splitlines(keepends=True):
        cells = (row := line.rstrip("\r\n")).split("\t")
        for index, change in changes.items():
            if row and index < len(cells):
                cells[index] = change(cells[index].strip())
        lines.append("\t".join(cells) + line[len(row) :])
    return "".join(lines).encode()


def _blocks(path: Path) -> Iterator[bytes]:
    """Whole lines."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            while block := file.read(BLOCK_BYTES):
                yield block + file.readline()
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise ReadError(Flaw.UNREADABLE, say("it cannot be unpacked")) from None
    except OSError as error:
        raise ReadError.from_os(error) from error
