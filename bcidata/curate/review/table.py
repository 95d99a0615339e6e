"""The table of decisions: written for a spreadsheet, and read back as people save it."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from bcidata.curate.review.result import ReviewItem
from bcidata.curate.withheld import Action, Decision
from bcidata.dataset.drafts import clear_draft, holding, replace_file
from bcidata.dataset.table_reader import read_table
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import UsageError
from bcidata.messages import printable, say

_WIDTHS = {
    "text": 50,
    "decision": 12,
    "replacement": 24,
    "warning": 36,
    "kind": 12,
    "count": 8,
    "places": 80,
    "id": 20,
}
_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_LONGEST_CELL = 32_000  # Excel holds 32,767 characters
_FORMULA = re.compile(r"\s*[-=+@＝＋－＠']")
_ID = re.compile(r"(?:text|file)-[0-9a-f]+")
# What a spreadsheet leaves of a text that it took for a formula, or could not encode.
_GARBLED = re.compile(r"^(?:=|#[A-Z/0]+[!?]?$|Err:\d+$)|\?\?|^\?$|\ufffd")
_ANSWERS = {
    **dict.fromkeys(("keep", "k", "保留"), Action.KEEP),
    **dict.fromkeys(("replace", "r", "替换"), Action.REPLACE),
    **dict.fromkeys(("drop", "d", "删除"), Action.DROP),
}


def require_fit(path: Path, root: Path) -> None:
    """Refuse a table that would be shared with a dataset, or overwrite earlier decisions."""
    if path.suffix.lower() not in (".xlsx", *_SEPARATORS):
        raise UsageError(say("name the table .xlsx, .csv or .tsv"))
    folder = Path(os.path.realpath(path.absolute().parent))
    if folder.is_relative_to(os.path.realpath(root)) or any(
        os.path.lexists(each / DESCRIPTION) for each in (folder, *folder.parents)
    ):
        raise UsageError(say("the table holds the texts in clear; write it outside the dataset"))
    clear_draft(path)
    if os.path.lexists(path):
        raise UsageError(say("{path} exists already", path=str(path)))


def write_table(path: Path, items: Iterable[ReviewItem]) -> None:
    """Only its owner can read the file."""
    rows = [list(_WIDTHS), *map(_row, items)]
    separator = _SEPARATORS.get(path.suffix.lower())
    content = _delimited(rows, separator) if separator else _workbook(rows)
    try:
        with holding(path):
            if os.path.lexists(path):
                raise UsageError(say("{path} exists already", path=str(path)))
            replace_file(path, content, private=True)
    except OSError as error:
        cause = error.strerror or type(error).__name__
        message = say("{path} cannot be written: {cause}", path=str(path), cause=cause)
        raise UsageError(message) from error


def _row(item: ReviewItem) -> list[str]:
    cells = [item.text, "", "", item.warning, item.kind, str(item.count), item.where, item.id]
    return list(map(_shown, cells))


def _shown(text: str) -> str:
    return printable(text)[:_LONGEST_CELL]


def _delimited(rows: list[list[str]], separator: str) -> bytes:
    text = io.StringIO()
    guarded = ([f"'{cell}" if _FORMULA.match(cell) else cell for cell in row] for row in rows)
    # Quoted throughout, so that no other separator starts a new cell with a formula.
    csv.writer(text, delimiter=separator, quoting=csv.QUOTE_ALL).writerows(guarded)
    return text.getvalue().encode("utf-8-sig", "backslashreplace")  # Excel needs the mark


def _workbook(rows: list[list[str]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.worksheet.datavalidation import DataValidation

    book = Workbook()
    sheet = book.worksheets[0]
    for number, row in enumerate(rows, 1):
        for column, text in enumerate(row, 1):
            cell = sheet.cell(number, column, text)
            cell.data_type, cell.number_format = "s", "@"  # never a formula, a number or a date
    for cell, width in zip(sheet[1], _WIDTHS.values(), strict=True):
        sheet.column_dimensions[cell.column_letter].width = width
    choices = DataValidation(type="list", formula1=f'"{",".join(Action)}"', allow_blank=True)
    choices.add(f"B2:B{max(len(rows), 2)}")
    sheet.add_data_validation(choices)
    sheet.freeze_panes = "A2"
    book.save(content := io.BytesIO())
    return content.getvalue()


def read_decisions(path: Path, items: Mapping[str, ReviewItem]) -> dict[str, Decision]:
    """The decisions by id. A spreadsheet may have changed any text, but leaves an id alone."""
    table = read_table(path, frozenset(_WIDTHS))
    if not {"id", "decision"} <= table.columns.keys():
        raise UsageError(say("{path} needs the columns `id` and `decision`", path=str(path)))
    shown = {_shown(item.text).strip() for item in items.values()}
    blank = ("",) * len(table)
    columns = (table.columns.get(name, blank) for name in ("id", "text", "decision", "replacement"))
    decisions: dict[str, Decision] = {}
    for line, id, text, answer, replacement in zip(table.lines, *columns, strict=True):
        if answer in ("", "n/a") and replacement in ("", "n/a"):
            continue
        try:
            decision = _decision(answer, replacement)
            if not _ID.fullmatch(id := id.lower()):
                raise UsageError(say("its id is missing or was changed"))
            if id in items and text in shown and text != _shown(items[id].text).strip():
                raise UsageError(say("its id is that of another text; sort whole rows only"))
            if decisions.setdefault(id, decision) != decision:
                raise UsageError(say("another row decides otherwise on the same text"))
        except UsageError as error:
            message = say(
                "{path}, row {line}: {cause}; nothing was changed",
                path=str(path),
                line=line,
                cause=error.args[0],
            )
            raise UsageError(message) from None
    return decisions


def _decision(answer: str, replacement: str) -> Decision:
    action = Action.REPLACE if answer in ("", "n/a") else _ANSWERS.get(answer.lower())
    if action is None:
        raise UsageError(say("the decision must be keep, replace or drop"))
    if action is not Action.REPLACE:
        if replacement not in ("", "n/a"):
            raise UsageError(say("it has a replacement, but its decision is not replace"))
        return Decision(action)
    if replacement in ("", "n/a"):
        raise UsageError(say("the replacement is missing"))
    if _GARBLED.search(replacement):
        raise UsageError(say("the spreadsheet garbled the replacement; save the table as .xlsx"))
    return Decision(action, replacement)
