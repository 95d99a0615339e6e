"""Read a roster: the lab's own list of its participants' names, numbers and birth dates."""

import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from bcidata.dataset.table import Table, missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import ReadError, UsageError
from bcidata.measure.identifiers import Identifier, Purpose, day_in, purpose_of
from bcidata.measure.identifiers.hits import HAN, narrow
from bcidata.measure.identifiers.known import dated_initials
from bcidata.messages import say

_HEADINGS = frozenset({"name", "id", "birth_date", "patient", "姓名", "编号", "住院号", "出生日期"})
_WHO = "(?:patient|pat|pt|subject|subj|participant|person|volunteer|患者|病人|被试者?|受试者)?s?"
# Headings in lower case, without spaces and punctuation, beside those that `purpose_of` knows.
_NAME_HEADING = re.compile(
    f"{_WHO}(?:(?:full|chinese|english|maiden|nick|preferred)?names?|first|last|given|family|alias"
    "|pinyin|vorname|nachname|nom|pr[ée]nom|nombre|apellidos?|姓|名|名字|拼音|氏名)"
)
_NUMBER_HEADING = re.compile(
    "id|pid|ssn|编号|(?:case|record|hospital|insurance|account|eeg)(?:id|no|nr|number)|病例号|脑电图?号"
)
_PATIENT_HEADING = re.compile("(?:patient|pat|pt|患者|病人)s?")
_PERSON_HEADING = re.compile(_WHO)
_BIRTH_HEADING = re.compile("geburtsdatum|datedenaissance|fechadenacimiento|bday")
_TEXT = re.compile(r"[^\W\d_]{2}|[^\x00-\xff]|\d{3}|\d[-/.]\d+[-/.]\d")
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
    values = [
        value
        for row, line in enumerate(table.lines)
        for value in _of_person(list(_cells_of(table, row)), line)
    ]
    if not values:
        raise UsageError(say("the roster lists no one under name, id or birth_date"))
    _warn_of_unread(table)
    return Roster(tuple(dict.fromkeys(values)))


def _cells_of(table: Table, row: int) -> Iterator[tuple[Identifier, str]]:
    for heading, cells in table.columns.items():
        cell = narrow(cells[row]).strip()
        if cell and not missing(cell) and (kind := _kind(heading, cell)):
            yield kind, cell


def _warn_of_unread(table: Table) -> None:
    """Columns go by their numbers: in a list without headings, the first row is someone's."""
    unread = [
        str(number)
        for number, (heading, cells) in enumerate(table.columns.items(), 1)
        if any(
            _TEXT.search(cell)
            and not (missing(cell) or _kind(heading, cell) or _SUBJECT_CODE.fullmatch(cell))
            for cell in cells
        )
    ]
    if unread:
        message = say(
            "these columns of the roster are not searched for: {columns}. If one identifies, "
            "head it name, id or birth_date",
            columns=", ".join(unread),
        )
        warnings.warn(UserWarning(message), stacklevel=2)


def _kind(heading: str, cell: str) -> Identifier | None:
    purpose = purpose_of(heading, of_people=True)
    plain = re.sub(r"[\W_]", "", narrow(heading).lower())
    if purpose in _NUMBERS or _NUMBER_HEADING.fullmatch(plain):
        return Identifier.NUMBER
    if _NAME_HEADING.fullmatch(plain):
        return Identifier.NAME
    if _BIRTH_HEADING.fullmatch(plain):
        return Identifier.BIRTH_DATE
    if len(plain) > 1 and _PERSON_HEADING.fullmatch(plain):
        if not re.search(r"\d", cell):
            return Identifier.NAME
        # Under `subject` stands the study's own label, which the dataset is meant to hold.
        return Identifier.NUMBER if _PATIENT_HEADING.fullmatch(plain) else None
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
