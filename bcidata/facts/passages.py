"""Cut tables, JSON and prose into passages that each have a place and a purpose."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

from bcidata.dataset.table import NUMBER
from bcidata.measure.identifiers import (
    Known,
    Purpose,
    find,
    find_in_field,
    purpose_of,
)
from bcidata.measure.identifiers.long_numbers import personal_numbers

Rows = list[tuple[int, list[str]]]  # each row's line, and its cells

_TITLE_ROWS = 10  # how far down the header may stand
_VAGUE = (Purpose.FREE, Purpose.CREDIT, Purpose.PATH, Purpose.PERSON)
_NOTHING_KNOWN = Known(())
_UNHEADED = ("", Purpose.FREE)
_OF_PEOPLE = re.compile(r"(?i)sex|gender|handedness|(?:participant|subject)[ _]?id|性别")
_LONGEST_QUANTITY = 17  # digits; a resident number has one more
# In a column joined by line ends: what is no number, or is grouped or long like an identifier.
_NO_QUANTITY = re.compile(r"[^0-9.,eE+\n-]|-(?<=[0-9]-)|\n[0-9]{18}")
_COUNTED = re.compile(r"(?i)time|stamp|onset|sample|size|bytes|seed|tick|clock|时间")


class Place(NamedTuple):
    """Where in a file. With nothing given, in its path."""

    field: str | None = None  # a header's field, a JSON key or a column
    line: int | None = None
    onset: float | None = None  # of an annotation
    part: str | None = None  # of a Word or Excel file


class Passage(NamedTuple):
    place: Place
    purpose: Purpose
    text: str


def separator_of(text: str) -> str:
    """The separator that the most lines have: a cell may hold any of the others."""
    top = text[:2000]
    if not ("," in top or ";" in top or "|" in top):
        return "\t"
    lines = top.split("\n")
    return max("\t,;|", key=lambda s: (sum(s in line for line in lines), s == "\t", top.count(s)))


def split_rows(text: str) -> Rows:
    """The rows of a table. Unlike a `Table` they may be ragged, and no title is dropped."""
    separator = separator_of(text)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, strict=True)
        return [(reader.line_num, cells) for cells in reader]
    except csv.Error:
        return [(line, row.split(separator)) for line, row in enumerate(text.split("\n"), 1)]


def has_keys(text: str, *, titled: bool = False) -> bool:
    """Whether a table asks something about people, so that its cells need no cue.

    If it may be `titled`, or be a form, its keys need not stand in its first line.
    """
    return any(
        map(
            _names_key, text[:8000].split("\n", 2 * _TITLE_ROWS)[: 2 * _TITLE_ROWS if titled else 1]
        )
    )


@lru_cache(maxsize=256)
def _names_key(line: str) -> bool:
    return any(is_key(key.strip('" ')) for key in line.split(separator_of(line)))


def in_rows(
    rows: Rows,
    known: Known,
    *,
    of_people: bool | None = None,
    part: str | None = None,
    in_years: bool = True,
) -> Iterator[Passage]:
    """The cells of a form, or those of a table that hold an identifier or a `known` value.

    `of_people` is None where only the keys can tell.
    """
    if sum(bool(cells) and is_key(cells[0]) for _, cells in rows[: 2 * _TITLE_ROWS]) > 1:
        yield from _in_form(rows, part, Purpose.NAME)
        return
    keyed = (i for i, (_, cells) in enumerate(rows[:_TITLE_ROWS]) if any(map(is_key, cells)))
    start = next(keyed, 0)
    # Here the cell after "name" may as well be the next key.
    yield from _in_form(rows[: start + 1], part, Purpose.PERSON)
    header = [key.strip() for key in rows[start][1]] if rows else []
    if of_people is None:
        of_people = any(map(is_key, header))
    purposes = [purpose_of(key, of_people=of_people) for key in header]
    if not (of_people and in_years):
        purposes = [Purpose.FREE if each is Purpose.AGE else each for each in purposes]
    body = rows[start + 1 :]
    for index, cells in enumerate(zip_longest(*(row for _, row in body), fillvalue="")):
        key, purpose = (header[index], purposes[index]) if index < len(header) else _UNHEADED
        values = set(cells) - {"", "n/a"}
        if purpose is Purpose.FREE and not of_people and are_quantities(key, values):
            values = set(filter(known.find, personal_numbers(key, cells))) if known else set()
        if telling := {
            value for value in values if find_in_field(purpose, value) or known.find(value)
        }:
            yield from (
                Passage(Place(key or str(index + 1), line, part=part), purpose, cell)
                for (line, _), cell in zip(body, cells, strict=True)
                if cell in telling
            )


def are_quantities(key: str, values: set[str]) -> bool:
    """An onset in microseconds can look like a phone number, but hardly all in a column do."""
    if _NO_QUANTITY.search("\n".join(["", *values])):
        return False
    return bool(_COUNTED.search(key)) or not all(map(find, values))


def _in_form(rows: Rows, part: str | None, after_name: Purpose) -> Iterator[Passage]:
    """Cells whose key, if they have one, stands to their left."""
    for line, cells in rows:
        for index, (key, cell) in enumerate(zip(["", *cells], cells, strict=False)):
            purpose = Purpose.FREE if is_key(cell) else purpose_of(key, of_people=True)
            if purpose is Purpose.NAME:
                purpose = after_name
            if purpose is not Purpose.FREE or not _is_quantity(cell):
                yield Passage(Place(str(index + 1), line, part=part), purpose, cell)


@lru_cache(maxsize=1 << 12)
def is_key(cell: str) -> bool:
    """Whether a cell names something that is asked about a person."""
    if len(cell) >= 40 or _is_quantity(cell):
        return False
    return purpose_of(cell) not in _VAGUE or bool(_OF_PEOPLE.fullmatch(cell.strip()))


def _is_quantity(cell: str) -> bool:
    return len(cell) <= _LONGEST_QUANTITY and bool(NUMBER.fullmatch(cell))


def in_json(
    value: Any, known: Known, name: str = "", purpose: Purpose = Purpose.FREE
) -> Iterator[Passage]:
    """The keys and values that hold an identifier, or may hold a `known` value.

    What stands under a key such as `Authors` is all credit.
    """
    if isinstance(value, dict):
        of_people = purpose is Purpose.PERSON or any(map(is_key, value))
        members = value.items()
        for key, inner in members if known else _unsettled(members, purpose, of_people):
            of_key, own, telling = _key(key, purpose, of_people)
            if known or telling:
                yield Passage(Place(name or "{}"), of_key, key)
            yield from in_json(inner, known, f"{name}.{key}" if name else key, own)
    elif isinstance(value, list):
        for inner in value:
            yield from in_json(inner, known, name, purpose)
    elif isinstance(value, str) or purpose not in _VAGUE:
        if known or find_in_field(purpose, str(value)):
            yield Passage(Place(name), purpose, str(value))
    elif known and any(map(known.find, personal_numbers(name.rpartition(".")[2], [str(value)]))):
        yield Passage(Place(name), purpose, str(value))


def _unsettled(
    members: Iterable[tuple[str, Any]], outer: Purpose, of_people: bool
) -> list[tuple[str, Any]]:
    """The members that are nested, or hold an identifier."""
    return [
        (key, value)
        for key, value in members
        if isinstance(value, (dict, list)) or _identifies(key, value, outer, of_people)
    ]


@lru_cache(maxsize=1 << 12, typed=True)
def _identifies(key: str, value: str | float | None, outer: Purpose, of_people: bool) -> bool:
    """The sidecars of a study differ in few of their values."""
    _, own, telling = _key(key, outer, of_people)
    return telling or any(in_json(value, _NOTHING_KNOWN, key, own))


@lru_cache(maxsize=1 << 12)
def _key(key: str, outer: Purpose, of_people: bool) -> tuple[Purpose, Purpose, bool]:
    """The purpose of a key, that of its value, and whether the key itself identifies."""
    of_key = _within(outer, Purpose.FREE)
    return (
        of_key,
        _within(outer, purpose_of(key, of_people=of_people)),
        bool(find_in_field(of_key, key)),
    )


def _within(outer: Purpose, inner: Purpose) -> Purpose:
    return outer if outer is Purpose.CREDIT else inner


def in_lines(lines: Iterable[str], purpose: Purpose, part: str | None = None) -> Iterator[Passage]:
    return (Passage(Place(line=n, part=part), purpose, line) for n, line in enumerate(lines, 1))
