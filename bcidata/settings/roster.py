"""Read a roster: the lab's own list of its participants' names, numbers and birth dates."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from bcidata.dataset.table import missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import ReadError, UsageError
from bcidata.measure.identifiers import Identifier, Purpose, day_in, purpose_of
from bcidata.measure.identifiers.hits import HAN, narrow
from bcidata.measure.identifiers.known import dated_initials
from bcidata.messages import say

_HEADINGS = frozenset({"name", "id", "birth_date", "姓名", "编号", "住院号", "出生日期"})
_NUMBERS = (Purpose.HOSPITAL_NUMBER, Purpose.RESIDENT_NUMBER, Purpose.CODE, Purpose.PHONE)
_SUBJECT_CODE = re.compile(r"(?i)(?:sub|subj|subject|s|p)[-_ ]?[a-z]{0,8}0*\d{1,3}|sub-.*")
_SPREADSHEET_DAY_ZERO = date(1899, 12, 30)


@dataclass(frozen=True, slots=True)
class Roster:
    """The values to search for. They are never shown or stored."""

    values: tuple[tuple[Identifier, str], ...] = field(default=(), repr=False)


def read_roster(path: str | os.PathLike[str] | None) -> Roster:
    """Read a TSV, CSV or xlsx file with any of the columns `name`, `id` and `birth_date`."""
    if path is None:
        return Roster()
    try:
        table = read_table(Path(path), _HEADINGS)
    except ReadError as error:
        # Its reason may quote a cell.
        reason = error.reason if not Path(path).is_file() else say("it is not a readable table")
        raise UsageError(say("the roster cannot be read: {reason}", reason=reason)) from None
    kinds = {heading: kind for heading in table.columns if (kind := _kind(heading))}
    values: list[tuple[Identifier, str]] = []
    for row, line in enumerate(table.lines):
        cells = [(kind, narrow(table.columns[key][row]).strip()) for key, kind in kinds.items()]
        values += _of_person([each for each in cells if each[1] and not missing(each[1])], line)
    if not values:
        raise UsageError(say("the roster lists no one under name, id or birth_date"))
    return Roster(tuple(dict.fromkeys(values)))


def _kind(heading: str) -> Identifier | None:
    purpose = purpose_of(heading, of_people=True)
    if purpose in _NUMBERS or heading.lower() in ("id", "编号"):
        return Identifier.NUMBER
    return {Purpose.NAME: Identifier.NAME, Purpose.BIRTH_DATE: Identifier.BIRTH_DATE}.get(purpose)


def _of_person(cells: list[tuple[Identifier, str]], line: int) -> Iterator[tuple[Identifier, str]]:
    names = [cell for kind, cell in cells if kind is Identifier.NAME]
    if len(names) > 1:  # a given name and a surname, each in its column
        names.append(" ".join(names))
    yield from ((Identifier.NAME, name) for name in names)
    yield from ((Identifier.NAME, name[1:]) for name in names if re.fullmatch(f"{HAN}{{3}}", name))
    for kind, cell in cells:
        if kind is Identifier.NUMBER and not _SUBJECT_CODE.fullmatch(cell):
            number = cell.removesuffix(".0")
            yield from ((kind, form) for form in (number, re.sub(r"^[\D0]+", "", number)))
        elif kind is Identifier.BIRTH_DATE and (born := _birth_date(cell, line)):
            yield kind, born.isoformat()
            yield from ((Identifier.NAME, c) for name in names for c in dated_initials(name, born))


def _birth_date(cell: str, line: int) -> date | None:
    if re.fullmatch(r"\d{4}(?:\D\d\d?\D?)?", cell):
        return None  # a year or a month identifies no one
    if days := re.fullmatch(r"([1-4]\d{4})(?:\.0)?", cell):
        return _SPREADSHEET_DAY_ZERO + timedelta(days=int(days[1]))
    if born := day_in(cell):
        return born
    raise UsageError(
        say("line {line} of the roster: write the birth date as 1987-03-09", line=line)
    )
