"""Withhold plain numbers that are a date, the parts of one, or a code for someone."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from bcidata.curate.anonymize.identifiers import shift_in
from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.curate.anonymize.true_dates import date_part
from bcidata.measure.identifiers.long_numbers import personal_numbers

_WHOLE = re.compile(r"(\d{5,14})(?:\.0+)?", re.ASCII)
_CODE_DIGITS = 6
_MEASURE = re.compile(
    r"(?i)onset|offset|sample|duration|latency|frequenc|cutoff|impedance|^[xyz]$"
    r"|(?:rate|count|length|size|response_time|_[mun]?s)$"
)
_TIME = re.compile(r"(?i)time|clock|tick|frame")
_PART = re.compile(
    r"(?i)(.*?)(?:(year|yyyy|yy|yr|年|(?<![a-z])y)|(month(?:_?value)?|mon|mm|mo|月|(?<![a-z])m)"
    r"|(day_?of_?month|m?day|date|dd|日|(?<![a-z])d))((?:[_ .-].*)?)"
)


def telling_dates(field: str, cells: Sequence[str], scrubber: Scrubber) -> set[str]:
    """Return the cells that spell a recording's day, or all those of a column of dates."""
    if _MEASURE.search(field):
        return set()
    given = _given(cells)
    digits = {cell: match[1] for cell in given if (match := _WHOLE.fullmatch(cell))}
    dates = {cell for cell, each in digits.items() if shift_in(each, None, MASK) != each}
    # As a number, 010623 has lost its zero. Among other values, five digits match by chance.
    width = _CODE_DIGITS if len(given) == 1 else 0
    own = {
        cell
        for cell, each in digits.items()
        if scrubber.short_dates.match(each.zfill(width))
        or (cell in dates and scrubber.true_dates.masked(each, MASK) != each)
    }
    if dates | own == given:
        return given
    return set() if _TIME.search(field) else own


def telling_cells(field: str, cells: Sequence[str], scrubber: Scrubber) -> set[str]:
    """As `telling_dates`, and the numbers that `validate` doubts as someone's."""
    return telling_dates(field, cells, scrubber) | _personal(field, cells, scrubber)


def personal_in_json(key: str, value: object, scrubber: Scrubber) -> set[str]:
    """Return the numbers of a JSON value, or of its lists, that `validate` doubts as someone's."""
    items = value if isinstance(value, list) else [value]
    inner = (personal_in_json(key, each, scrubber) for each in items if isinstance(each, list))
    numbers = [str(each) for each in items if type(each) in (int, float)]
    return _personal(key, numbers, scrubber).union(*inner)


def _personal(field: str, cells: Sequence[str], scrubber: Scrubber) -> set[str]:
    if not (cells and (withholder := scrubber.withholder)):
        return set()
    doubted = personal_numbers(field, [cell for cell in cells if cell != "nan"])
    return {cell for cell in doubted if not withholder.is_approved(cell)}


def released_number(cell: str, scrubber: Scrubber) -> str:
    """Return what to write for a telling cell: the moved date, a token or `n/a`."""
    digits = cell.partition(".")[0]
    if (moved := shift_in(digits, scrubber.days, MASK)) != digits and moved.isdigit():
        return scrubber.own(moved)
    return scrubber.withholder.withheld(cell) if scrubber.withholder else "n/a"


def unix_offset(onset: float, scrubber: Scrubber) -> int:
    """Return what to subtract from an onset that is a Unix time, and else 0."""
    return scrubber.true_dates.offset("onset", [onset]) if 10**8 < onset < math.inf else 0


def date_parts(columns: Mapping[str, Sequence[object]], scrubber: Scrubber) -> set[str]:
    """Return the names of the columns that together hold a year, a month and a day."""
    found: set[str] = set()
    for names in _named_as_parts(columns):
        if "month" in names and "day" in names:
            rows = zip(*(map(date_part, columns[name]) for name in names.values()), strict=False)
            dates = (dict(zip(names, row, strict=True)) for row in set(rows))
            if any(scrubber.true_dates.is_told_by(**each) for each in dates):
                found.update(names.values())
    return found


def _named_as_parts(columns: Mapping[str, object]) -> Iterator[dict[str, str]]:
    """Group names that differ only in the part, as `visit_month` and `visit_day` do."""
    groups: dict[tuple[str, str], dict[str, str]] = {}
    for name in columns:
        if match := _PART.fullmatch(name):
            part = "year" if match[2] else "month" if match[3] else "day"
            group = groups.setdefault((match[1].lower(), match[5].lower()), {})
            if part not in group or (match[4] or "").lower() != "date":  # `day` goes before it
                group[part] = name
    yield from groups.values()


def _given(cells: Sequence[str]) -> set[str]:
    return set(cells) - {"", "n/a", "nan"}
