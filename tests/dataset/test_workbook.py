import io
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl import Workbook

from bcidata.dataset.table_reader import parse_table, read_table
from bcidata.errors import ReadError

KNOWN = frozenset({"subject", "task", "run"})
TABLE = [["Subject", "task", "run"], ["01", "NA", 1]]
COLUMNS = {"subject": ("01",), "task": ("NA",), "run": ("1",)}
SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def read(book, part=None, old=b"", new=b""):
    """Read `book`, with one change to its XML for what openpyxl does not write."""
    saved, changed = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            content = source.read(name).replace(b" />", b"/>").replace(b"<v></v>", b"<v/>")
            assert name != part or old in content
            target.writestr(name, content.replace(old, new) if name == part else content)
    return parse_table(changed.getvalue(), KNOWN)


def test_a_workbook_is_known_by_its_content(tmp_path):
    workbook(Data=TABLE).save(tmp_path / "sheet.csv")
    table = read_table(tmp_path / "sheet.csv", KNOWN)
    assert table.columns == COLUMNS
    assert '"Data"' in table.form[0].what


@pytest.mark.parametrize(
    ("value", "shown_as", "text"),
    [
        (1, "00", "01"),
        (7, '"sub-"000', "sub-007"),
        (7, r"\S00", "S07"),
        (12.0, "0.00", "12"),
        (1.23456, "0", "1.23456"),
        (0.955, "0%", "0.955"),
        (1234.5, "#,##0.00", "1234.5"),
        (123456789012, "General", "123456789012"),
        (True, "General", "TRUE"),
        ("#DIV/0!", "General", "#DIV/0!"),
        (date(2024, 3, 4), "dd/mm/yyyy", "2024-03-04"),
        (datetime(2024, 3, 4), "yyyy-mm-dd hh:mm", "2024-03-04T00:00:00"),
        (datetime(2024, 3, 4, 9, 30), "m/d/yy", "2024-03-04T09:30:00"),
        (time(9, 30), "h:mm", "09:30:00"),
        (timedelta(hours=26, seconds=5), "[h]:mm:ss", "26:00:05"),
        (45355, "mm-dd-yy", "2024-03-04"),
    ],
)
def test_typed_cells(value, shown_as, text):
    book = workbook(Data=[["subject"], [value]])
    book["Data"]["A2"].number_format = shown_as
    assert read(book).columns == {"subject": (text,)}


def test_a_merged_title_and_a_subject_merged_over_its_runs():
    book = workbook(Data=[["Sessions"], [], *TABLE, [None, "b", 2], [None, None, 3]])
    book["Data"].merge_cells("A1:C2")
    book["Data"].merge_cells("A4:A5")
    table = read(book)
    assert table.lines == (4, 5, 6)
    assert (table.columns["subject"], table.columns["task"]) == (("01", "01", ""), ("NA", "b", ""))


def test_notes_templates_and_hidden_sheets_are_passed_over():
    notes = [["task"], ["What was done"]]
    book = workbook(Notes=notes, Old=[TABLE[0], ["9"]], Blank=[], Form=TABLE[:1], Data=TABLE)
    book["Old"].sheet_state = "hidden"
    assert read(book).columns == COLUMNS


def test_two_tables_are_ambiguous():
    with pytest.raises(ReadError, match='sheets "Monday", "Tuesday" could be'):
        read(workbook(Monday=TABLE, Tuesday=[row[:2] for row in TABLE]))


def test_a_wrongly_stated_size_loses_no_row():
    assert read(workbook(Data=TABLE), SHEET, b'ref="A1:C2"', b'ref="A1"').columns == COLUMNS


def test_a_formula_needs_a_stored_result():
    book = workbook(Data=[TABLE[0], ["01", "NA", "=0+1"]])
    assert read(book, SHEET, b"<v/>", b"<v>1</v>").columns == COLUMNS
    assert read(book, SHEET, b'r="C2"', b'r="C2" t="str"').columns["run"] == ("",)
    for stored in (b"<v/>", b"<v>0</v>"):
        with pytest.raises(ReadError, match="line 2, column C: the formula has no stored result"):
            read(book, SHEET, b"<v/>", stored)
    book.calculation.fullCalcOnLoad = False
    assert read(book, SHEET, b"<v/>", b"<v>0</v>").columns["run"] == ("0",)


@pytest.mark.parametrize(("limit", "most"), [("MOST_CELLS", 5), ("MOST_UNPACKED_BYTES", 999)])
def test_limits(monkeypatch, limit, most):
    monkeypatch.setattr(f"bcidata.dataset.office.{limit}", most)
    with pytest.raises(ReadError, match="save the table as CSV") as error:
        read(workbook(**{limit: TABLE}))
    assert error.value.flaw == "too-large"


def test_what_is_no_workbook():
    with pytest.raises(ReadError, match=r"old \.xls workbook"):
        parse_table(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504))
    with pytest.raises(ReadError, match="damaged"):
        parse_table(b"PK\x03\x04 cut short")
    with pytest.raises(ReadError, match="damaged"):
        read(workbook(Data=TABLE), SHEET, b"</sheetData>", b"")
    with pytest.raises(ReadError, match="no visible sheet"):
        read(workbook(Data=[]))
