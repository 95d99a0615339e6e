"""Read CSV, TSV and Excel tables, with local delimiters and number formats."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NoReturn

from bcidata.dataset.office import is_workbook, split_workbook
from bcidata.dataset.table import (
    NUMBER,
    PADDING,
    TITLE_LINES,
    Row,
    Table,
    column_names,
    find_header,
    known_names,
    missing,
)
from bcidata.dataset.text import FormatDeviation, parse_legible, position, read_bytes
from bcidata.errors import Flaw, ReadError
from bcidata.messages import excerpt, listing, say
from bcidata.resources import input_limit

# Split CSV and TSV text into rows of cells.


_OTHER_SEPARATOR = re.compile("[;,|，]")
_DECLARED = re.compile(r'"?sep=([^\w"\n])"?[\t;, ]*\n', re.IGNORECASE)
_QUOTED_NUMBER = re.compile(r'(?:^|\t)"[-+]?[0-9.]+"(?:\t|$)', re.MULTILINE)


def split_text(
    text: str, known: Collection[str], form: list[FormatDeviation]
) -> tuple[list[Row], str]:
    """The rows, and the separator between their cells."""
    if declared := _DECLARED.match(text):
        form.append(FormatDeviation(say("a sep= line above the header")))
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else _separator(text, known)
    if separator != "\t":
        form.append(
            FormatDeviation(say("{separator} between columns", separator=excerpt(separator)))
        )
    lines = text.removesuffix("\n").split("\n")
    if '"' in text:
        rows = _unquoted(lines, separator)
        if len(rows) < len(lines):
            form.append(FormatDeviation(say("line breaks within cells")))
        elif separator == "\t" and (text[0] == '"' or _QUOTED_NUMBER.search(text)):
            form.append(FormatDeviation(say("quotes around names or numbers")))
    else:
        rows = [(number, line.split(separator)) for number, line in enumerate(lines, 1)]
    return rows[1:] if declared else rows, separator


def _separator(text: str, known: Collection[str]) -> str:
    """The separator that splits a line near the top into the most known column names."""
    if "\t" in text and not _OTHER_SEPARATOR.search(text):
        return "\t"
    top = [line for line in text.split("\n", 99)[:99] if line.strip()][:TITLE_LINES]

    def merit(separator: str) -> tuple[int, int]:
        split = [cells for line in top if len(cells := line.split(separator)) > 1]
        named = max((len(known_names(row, known)) for row in split), default=0)
        return named, len(split) if len(split) > len(top) / 2 else 0

    best = max("\t;,|，", key=merit)
    if top and "\t" not in text and best not in top[0] and merit(best)[0] < 2:
        named = known_names(top[:1], known)
        if named or not merit(best)[0]:
            return "\t"  # one column, whose cells may well hold commas
    return best


def _unquoted(lines: list[str], separator: str) -> list[Row]:
    # Where every line is a whole row, two ditto marks do not enclose the rows between them.
    counts = {line.count(separator) for line in lines if line.strip()}
    whole = len(counts) == 1 and counts != {0}
    rows, start = [], 0
    while start < len(lines):
        cells, taken = lines[start].split(separator), 1
        if '"' in lines[start]:
            following = _ended(lines, start, start + 1 if whole else len(lines))
            reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells = next(reader)
                taken = reader.line_num
            except csv.Error:
                pass  # the quotes are then part of the text, as in "Go" cue
        rows.append((start + 1, cells))
        start += taken
    return rows


def _ended(lines: list[str], start: int, stop: int) -> Iterator[str]:
    return (lines[index] + "\n" for index in range(start, stop))


# Normalise local number formats.


Columns = dict[str, tuple[str, ...]]

_ASCII = str.maketrans("０１２３４５６７８９．＋－−–\xa0\u202f\u2009’", "0123456789.+---   '")
_OTHER_MARK = {".": ",", ",": "."}
_WRITTEN = {  # by the decimal mark; thousands are set off by the other mark, a space or '
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?[0-9])"
        rf"(?:[1-9][0-9]{{0,2}}([{other} '])[0-9]{{3}}(?:\1[0-9]{{3}})*|[0-9]*)"
        rf"(?:[{mark}][0-9]+)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_UNUSUAL = re.compile(r"[^\x00-\x7f]|,|[0-9][ '][0-9]")


def mend_numbers(
    table: Table, numeric: Collection[str], labels: Collection[str], separator: str | None
) -> Table:
    """Respell the columns that are mostly numbers. `separator` is None for a workbook."""
    free = {name: cells for name, cells in table.columns.items() if name not in labels}
    odd = {
        name: plain
        for name, cells in free.items()
        if _UNUSUAL.search("\n".join(cells)) and _mostly_numbers(plain := _in_ascii(cells))
    }
    if not odd:
        return table
    free = {name: cells for name, cells in free.items() if _mostly_numbers(cells)} | odd
    if separator != ";" and any("." in c and NUMBER.fullmatch(c) for c in _cells(free)):
        # Where numbers have points, "1,2" in a column of unknown meaning may well be a list.
        free = {n: c for n, c in free.items() if n in numeric or "," not in _marks(c)}
    usual = _marks(_cells(free)) or ({","} if separator == ";" else set())
    if not any("," in cell for cell in _cells(free)):
        usual = {"."}
    mended: Columns = {}
    for name, cells in free.items():
        marks = _marks(cells) or usual
        doubtful = [row for row, cell in enumerate(cells) if _in_doubt(cell, marks, separator)]
        if doubtful and (name in numeric or "." in cells[doubtful[0]]):
            _refuse(table, name, doubtful[0])
        if not doubtful:
            mended[name] = tuple(map(_respelt, cells, table.columns[name]))
    respelt = tuple(
        name for name in mended if mended[name] not in (free[name], table.columns[name])
    )
    form = table.form + _form(table, mended)
    return replace(table, columns=table.columns | mended, form=form, respelt=respelt)


def _cells(columns: Columns) -> Iterable[str]:
    return (cell for cells in columns.values() for cell in cells)


def _in_ascii(cells: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(cell.translate(_ASCII) for cell in cells)


def _readings(cell: str) -> set[str]:
    """The decimal marks with which `cell` is a number."""
    return {mark for mark, written in _WRITTEN.items() if written.fullmatch(cell)}


def _mostly_numbers(cells: tuple[str, ...]) -> bool:
    return 2 * sum(not (missing(cell) or _readings(cell)) for cell in cells) < len(cells)


def _marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell shows beyond doubt."""
    return {mark for cell in cells if len(marks := _readings(cell)) == 1 for mark in marks}


def _in_doubt(cell: str, marks: set[str], separator: str | None) -> bool:
    """Whether the mark in the likes of 1,234 could be decimal or could set off thousands."""
    if not _EITHER.fullmatch(cell):
        return False
    if "," in cell:
        return marks != {","}
    return marks == {","} and separator is not None  # a workbook's own numbers have points


def _respelt(cell: str, written: str) -> str:
    if NUMBER.fullmatch(cell):
        return cell
    if not (marks := _readings(cell)):
        return written
    mark = "," if "," in marks else "."
    return re.sub(f"[{_OTHER_MARK[mark]} ']", "", cell).replace(",", ".")


def _refuse(table: Table, column: str, row: int) -> NoReturn:
    reason = say(
        "line {line}, column {column}: {cell} may have a decimal mark or a thousands "
        "separator; write all numbers with a decimal point and no separator",
        line=table.lines[row],
        column=excerpt(column),
        cell=excerpt(table.columns[column][row]),
    )
    raise ReadError(Flaw.TABLE_INVALID, reason)


def _form(table: Table, mended: Columns) -> tuple[FormatDeviation, ...]:
    commas: dict[str, bool] = {}
    others: dict[str, bool] = {}
    for name, cells in mended.items():
        for old, new in zip(table.columns[name], cells, strict=True):
            if old != new:
                (commas if old.replace(",", ".") == new else others)[name] = True
    form = []
    if commas:
        form.append(say("decimal commas in {names}", names=listing(commas)))
    if others:
        names = listing(others)
        form.append(say("thousands separators, or unusual digits or signs in {names}", names=names))
    return tuple(map(FormatDeviation, form))


NUMERIC = frozenset(
    {"onset", "duration", "sample", "response_time", "x", "y", "z", "size", "age"}
    | {"impedance", "impedance_after", "low_cutoff", "high_cutoff", "sampling_frequency"}
)
BIDS_COLUMNS = NUMERIC | frozenset(
    {"name", "type", "units", "status", "status_description", "description", "reference"}
    | {"notch", "material", "group", "hemisphere", "trial_type", "value", "stim_file"}
    | {"participant_id", "session_id", "sex", "handedness", "filename", "acq_time"}
)
_LABELS = BIDS_COLUMNS - NUMERIC - {"value"}  # in these, "1,2" is no number
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports keep Excel from making 1 of 01
_SHARED_BYTES = 2**16
UNNAMED = FormatDeviation(say("a column without a name"))
TITLE = FormatDeviation(say("a title above the header"))


def read_table(path: Path, known: frozenset[str] = BIDS_COLUMNS) -> Table:
    """Read a TSV, CSV or xlsx file. `known` holds, in lower case, the columns looked for."""
    try:
        return parse_table(read_bytes(path), known)
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, path.name) from error.__cause__


def parse_table(content: bytes, known: frozenset[str] = BIDS_COLUMNS) -> Table:
    # The recordings of a study tend to have the very same channels table.
    return (_parse_shared if len(content) <= _SHARED_BYTES else _parse)(content, known)


def _parse(content: bytes, known: frozenset[str]) -> Table:
    form: list[FormatDeviation] = []
    rows, separator = _split(content, known, form)
    rows = _without_blanks(rows, form)
    if start := find_header(rows, known):
        form.append(TITLE)
    header, *body = rows[start:]
    columns = _columns(column_names(header, known, form), body, form)
    table = Table(columns, tuple(line for line, _ in body), tuple(dict.fromkeys(form)))
    return mend_numbers(table, NUMERIC, _LABELS, separator)


_parse_shared = lru_cache(maxsize=256)(_parse)


def _split(
    content: bytes, known: frozenset[str], form: list[FormatDeviation]
) -> tuple[list[Row], str | None]:
    if not content:
        raise ReadError(Flaw.EMPTY, say("the file is empty"))
    if is_workbook(content):
        return split_workbook(content, known, form), None
    file = parse_legible(content, Flaw.TABLE_INVALID)
    if (at := file.text.find("\0")) >= 0:
        reason = say("{place}: binary data (a NUL), not a table", place=position(file.text, at))
        raise ReadError(Flaw.TABLE_INVALID, reason)
    if re.match(r"\s*<(\?xml|!doctype|html|table)\b", file.text, re.IGNORECASE):
        reason = say("this is a web page or XML; save the table as .xlsx, CSV or TSV")
        raise ReadError(Flaw.TABLE_INVALID, reason)
    if file.text.count("\n", 0, -1) > (most := input_limit("table-rows")):
        raise ReadError(
            Flaw.TOO_LARGE, say("the table is over the limit of {most:,} rows", most=most)
        )
    form += file.form
    return split_text(file.text, known, form)


def _without_blanks(rows: list[Row], form: list[FormatDeviation]) -> list[Row]:
    kept = [row for row in rows if row[1][0].strip(PADDING) or "".join(row[1]).strip(PADDING)]
    if not kept:
        raise ReadError(Flaw.TABLE_INVALID, say("the table has no header line"))
    if len(kept) < len(rows):
        form.append(FormatDeviation(say("blank rows")))
    return kept


def _columns(
    names: list[str], body: list[Row], form: list[FormatDeviation]
) -> dict[str, tuple[str, ...]]:
    width = max(index for index, name in enumerate(names, 1) if name)
    for line, cells in body:
        if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip(PADDING)):
            filled = len(cells) if len(cells) < width else _last_filled(cells)
            reason = say(
                "line {line}, column {column}: the row has {found} cells, "
                "but the header has {expected}",
                line=line,
                column=min(filled, width) + 1,
                found=filled,
                expected=width,
            )
            raise ReadError(Flaw.TABLE_INVALID, reason)
    if len(names) > width or any(len(cells) > width for _, cells in body):
        form.append(FormatDeviation(say("empty columns at the end")))
    cut = zip(*(cells for _, cells in body), strict=False) if body else [()] * width
    columns, padded = {}, []
    for place, (name, raw) in enumerate(zip(names[:width], cut, strict=False), 1):
        key, trimmed = name or f"column {place}", tuple([cell.strip(PADDING) for cell in raw])
        columns[key] = _without_formulas(trimmed, form)
        if trimmed != raw:
            padded.append(key)
    if padded:
        what = say("spaces around cells in {names}", names=listing(padded))
        form.append(FormatDeviation(what, tolerated=True))
    if not all(names[:width]):
        form.append(UNNAMED)
    return columns


def _last_filled(cells: list[str]) -> int:
    return max(place for place, cell in enumerate(cells, 1) if cell.strip(PADDING))


def _without_formulas(cells: tuple[str, ...], form: list[FormatDeviation]) -> tuple[str, ...]:
    if '="' in "".join(cells) and any(map(_KEPT_AS_TEXT.fullmatch, cells)):
        form.append(FormatDeviation(say("text written as a formula")))
        return tuple(kept[1] if (kept := _KEPT_AS_TEXT.fullmatch(c)) else c for c in cells)
    return cells
