"""Excel workbooks as rows of text, and the text in Word and Excel files."""

import io
import re
import warnings
import zlib
from bisect import bisect
from collections.abc import Collection, Iterator
from contextlib import closing
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bcidata.dataset.table import TITLE_LINES, Row, known_names
from bcidata.dataset.text import FormatDeviation
from bcidata.errors import Flaw, ReadError
from bcidata.messages import excerpt, listing, say

if TYPE_CHECKING:  # every table is asked whether it is a workbook, and few are
    from xml.etree.ElementTree import Element
    from zipfile import ZipFile

# The rows of an Excel workbook, with each cell as text.


MOST_UNPACKED_BYTES = 128 * 2**20
MOST_CELLS = 5_000_000
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_PADDED = re.compile(r'((?:"[^"]*"|\\.)*)(0+)')  # number formats such as 00 and "sub-"000


class _Sheet(NamedTuple):
    source: Any
    rows: dict[int, list[str]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def split_workbook(
    content: bytes, known: Collection[str], form: list[FormatDeviation]
) -> list[Row]:
    """The rows of the one visible sheet that holds the table."""
    import zipfile

    if content.startswith(_COMPOUND):
        reason = say(
            "this is an old .xls workbook, or one with a password; save it as plain .xlsx or CSV"
        )
        raise ReadError(Flaw.TABLE_INVALID, reason)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would drop on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            title, rows = _read(content, archive, known)
    except (ReadError, ImportError):
        raise
    except Exception as error:  # a damaged part can raise nearly anything
        reason = say("this is no .xlsx workbook, or a damaged one; save it again as .xlsx or CSV")
        raise ReadError(Flaw.TABLE_INVALID, reason) from error
    form.append(
        FormatDeviation(say("Excel's format (the sheet {name} was read)", name=excerpt(title)))
    )
    width = max(map(len, rows.values()))
    _limit_cells(width * len(rows))
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows.items()]


def _read(
    content: bytes, archive: "ZipFile", known: Collection[str]
) -> tuple[str, dict[int, list[str]]]:
    if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
        most = MOST_UNPACKED_BYTES >> 20
        reason = say("the workbook unpacks to over {most} MiB; save the table as CSV", most=most)
        raise ReadError(Flaw.TOO_LARGE, reason)
    with _open(content, results=True) as book:
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        source, rows = _choose([_Sheet(sheet, _rows(sheet)) for sheet in visible], known)
        xml = archive.read(source._worksheet_path)  # openpyxl streams no merged ranges
        if _FORMULA.search(xml):
            # Libraries that cannot calculate store a 0, and ask Excel to calculate on opening.
            pending = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            with _open(content, results=False) as formulas:
                _require_results(source, formulas[source.title], pending)
    _fill_merged(rows, xml)
    return source.title, rows


def _open(content: bytes, *, results: bool) -> closing[Any]:
    from openpyxl import load_workbook

    file = io.BytesIO(content)
    return closing(load_workbook(file, read_only=True, data_only=results, keep_links=False))


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state the size wrongly, which would cut rows off
    count = 0
    for row in sheet.iter_rows():
        _limit_cells(count := count + max(len(row), 1))
        yield from row


def _limit_cells(count: int) -> None:
    if count > MOST_CELLS:
        reason = say("a sheet has over {most} cells; save the table as CSV", most=MOST_CELLS)
        raise ReadError(Flaw.TOO_LARGE, reason)


def _rows(sheet: Any) -> dict[int, list[str]]:
    rows: dict[int, list[str]] = {}
    for cell in _cells(sheet):
        if cell.value is not None and (text := _text(cell.value, cell.number_format)).strip():
            row = rows.setdefault(cell.row, [])
            row += [""] * (cell.column - 1 - len(row)) + [text]
    return rows


def _text(value: Any, number_format: str) -> str:
    """A cell's whole value, not rounded as it is shown, but with the zeros shown before it."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and float(value).is_integer() and abs(value) < 1e16:
        if value >= 0 and (padded := _PADDED.fullmatch(number_format.partition(";")[0])):
            return re.sub(r'"|\\(.)', r"\1", padded[1]) + str(int(value)).zfill(len(padded[2]))
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time() and "h" not in number_format.lower():
        return value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
        return f"-{clock}" if value < timedelta() else clock
    return str(value).replace("_x000D_", "")  # how a carriage return is stored


def _choose(sheets: list[_Sheet], known: Collection[str]) -> _Sheet:
    def merit(sheet: _Sheet) -> int:
        return max(len(known_names(row, known)) for row in [*sheet.rows.values()][:TITLE_LINES])

    filled = [sheet for sheet in sheets if sheet.rows]
    if not filled:
        raise ReadError(Flaw.EMPTY, say("the workbook has no visible sheet with anything in it"))
    best = max(map(merit, filled))
    # Two sheets that share most of the columns are two tables, of which none may be dropped.
    rivals = [sheet for sheet in filled if 2 * merit(sheet) > best or not best]
    rivals = [sheet for sheet in rivals if len(sheet.rows) > 1] or rivals[:1]
    if len(rivals) > 1:
        reason = say(
            "each of the sheets {names} could be the table; hide or remove all but one",
            names=listing(excerpt(sheet.source.title) for sheet in rivals),
        )
        raise ReadError(Flaw.TABLE_INVALID, reason)
    return rivals[0]


def _require_results(results: Any, formulas: Any, pending: bool) -> None:
    for result, cell in zip(_cells(results), _cells(formulas), strict=True):
        unset = result.value is None and result.data_type != "str"  # "str": the result is ""
        if cell.data_type == "f" and (unset or (pending and result.value == 0)):
            reason = say(
                "line {line}, column {column}: the formula has no stored result; open the "
                "workbook in a spreadsheet program and save it",
                line=cell.row,
                column=cell.column_letter,
            )
            raise ReadError(Flaw.TABLE_INVALID, reason)


def _fill_merged(rows: dict[int, list[str]], xml: bytes) -> None:
    """A cell merged downwards, such as a subject beside its runs, holds for each of its rows."""
    from openpyxl.utils import column_index_from_string

    lines = sorted(rows)
    for letters, first, last in _MERGED.findall(xml):
        column = column_index_from_string(letters.decode())
        if value := rows.get(int(first), [])[column - 1 : column]:
            for line in lines[bisect(lines, int(first)) : bisect(lines, int(last))]:
                rows[line] += [""] * (column - len(rows[line]))
                rows[line][column - 1] = value[0]


# The text in Word and Excel files, which are zipped XML.


Rows = list[tuple[int, list[str]]]  # each row's number, and its cells

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_PROSE = re.compile(r"(?:word/[^/]+|xl/comments[^/]*|xl/(?:drawings|threadedComments)/[^/]+)\.xml")
_PARAGRAPHS = ("p", "text")  # of Word and of drawings; of a comment on a cell


class Office(NamedTuple):
    tables: dict[str, Rows]  # by the name of the part: "sheet1"
    prose: dict[str, str]  # a line for each paragraph
    embeds: bool  # whether it also holds pictures or other files


def read_office(path: Path, most_bytes: float) -> Office:
    import zipfile
    from xml.etree import ElementTree

    try:
        with zipfile.ZipFile(path) as archive:
            parts = [each for each in archive.infolist() if each.filename.endswith(".xml")]
            if sum(part.file_size for part in parts) > most_bytes:
                raise ReadError(Flaw.TOO_LARGE, say("it unpacks to too much text"))
            roots = {part.filename: ElementTree.fromstring(archive.read(part)) for part in parts}
            embeds = any(re.search("/(media|embeddings)/.", name) for name in archive.namelist())
            return _content(roots, embeds)
    except OSError as error:
        raise ReadError.from_os(error) from error
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, ElementTree.ParseError),
        *(RuntimeError, LookupError, ValueError),
    ):
        raise ReadError(Flaw.UNREADABLE, say("it is damaged or has a password")) from None


def _content(roots: dict[str, "Element"], embeds: bool) -> Office:
    shared = [_xml_text(item) for item in roots.get("xl/sharedStrings.xml", ())]
    office = Office({}, {}, embeds)
    for name, root in roots.items():
        part = Path(name).stem
        if _SHEET.fullmatch(name):
            office.tables[part] = [
                (int(row.get("r", number)), _xml_cells(row, shared))
                for number, row in enumerate(root.iterfind(".//{*}row"), 1)
            ]
        elif name == "xl/workbook.xml":
            office.prose[part] = "\n".join(s.get("name", "") for s in root.iterfind(".//{*}sheet"))
        elif _PROSE.fullmatch(name):
            for count, table in enumerate(root.findall(".//{*}tbl"), 1):
                office.tables[f"{part} table {count}"] = [
                    (number, [" ".join(_paragraphs(cell)) for cell in row.iterfind(".//{*}tc")])
                    for number, row in enumerate(table.iterfind(".//{*}tr"), 1)
                ]
                table.clear()
            office.prose[part] = "\n".join(_paragraphs(root))
    return office


def _xml_cells(row: "Element", shared: list[str]) -> list[str]:
    """A sheet leaves its empty cells out, and gives the others an address such as `C7`."""
    cells: list[str] = []
    for cell in row.iterfind("{*}c"):
        column = 0
        for letter in cell.get("r", "").rstrip("0123456789")[:3]:
            column = 26 * column + ord(letter) % 32
        cells += [""] * (column - 1 - len(cells))
        value = cell.findtext("{*}v") or ""
        cells.append(
            shared[int(value)] if value and cell.get("t") == "s" else value or _xml_text(cell)
        )
    return cells


def _paragraphs(root: "Element") -> Iterator[str]:
    return (_xml_text(each) for each in root.iter() if _tag(each) in _PARAGRAPHS)


def _xml_text(element: "Element") -> str:
    """A word may be split over runs, and what a tracked change deleted is still there."""
    pieces = (
        " " if _tag(each) in ("tab", "br") else each.text or ""
        for each in element.iter()
        if _tag(each) in ("t", "delText", "text", "tab", "br")
    )
    return "".join(pieces)


def _tag(element: "Element") -> str:
    return element.tag.rpartition("}")[2]
