"""Clean tables, JSON and prose. A file that needs no change keeps its bytes."""

import csv
import io
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bcidata.curate.anonymize.identifiers import IDENTIFYING
from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.curate.anonymize.source_links import names_subject
from bcidata.curate.anonymize.subjects import SubjectMap, label_in
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.table import Table
from bcidata.dataset.table_reader import parse_table
from bcidata.dataset.text import parse_legible
from bcidata.errors import Flaw, ReadError
from bcidata.facts.text import are_quantities, is_key
from bcidata.measure.identifiers import Purpose, day_in, find_in_field, purpose_of
from bcidata.measure.identifiers.dates import OLDEST_COMMON_AGE
from bcidata.messages import say

_MEASURED = frozenset({"onset", "duration", "sample", "value", "response_time"})
_DATED = re.compile(r"(?i)(?<![a-z])date|date$|acq_time|日期")
_FORM_ROWS = 40
_GONE = object()


@dataclass(frozen=True, slots=True)
class Context:
    """Where a file stands."""

    subjects: SubjectMap
    scrubber: Scrubber
    # Text that names a file of the source: its new name, or "" if it was left out. Else None.
    link: Callable[[str], str | None]


def clean_prose(content: bytes, scrubber: Scrubber) -> bytes:
    unmixed = content
    for name in scrubber.identifiers.encoded if b"\0" not in content else ():
        unmixed = unmixed.replace(name, MASK.encode())
    text = parse_legible(unmixed, Flaw.UNSUPPORTED).text
    if "\0" in text:
        raise ReadError(Flaw.UNSUPPORTED, say("it is not plain text"))
    return unmixed if (clean := scrubber.prose(text)) == text else clean.encode(errors="replace")


def clean_json(content: bytes, context: Context, *, of_people: bool, description: bool) -> bytes:
    document = parse_json(content)
    clean = _Json(context, description).cleaned(document.data, "", Purpose.FREE, of_people)
    if clean == document.data and not document.form:  # a repeated key hides its first value
        return content
    return (json.dumps(clean, indent=2, ensure_ascii=False) + "\n").encode(errors="replace")


@dataclass(frozen=True, slots=True)
class _Json:
    context: Context
    description: bool  # of the dataset: it is about the authors

    def cleaned(self, value: Any, key: str, purpose: Purpose, of_people: bool = False) -> Any:
        if isinstance(value, dict):
            return self._object(value, purpose, of_people)
        if (moved := self.context.scrubber.true_dates.moved_numbers(key, value)) is not value:
            return _GONE if moved is None else moved
        if isinstance(value, list):
            items = [each for v in value if (each := self.cleaned(v, key, purpose)) is not _GONE]
            return items if items or not value else _GONE
        if self.description and find_in_field(Purpose.CREDIT, f"{key}: {value}"):
            if not find_in_field(Purpose.CREDIT, str(value)):
                return _GONE  # it is the key that makes it an identifier
        elif purpose is Purpose.AGE and find_in_field(purpose, str(value)):
            return OLDEST_COMMON_AGE
        if isinstance(value, str):
            return self._string(value, purpose)
        numbered = purpose in (Purpose.CODE, Purpose.PERSON) and find_in_field(purpose, str(value))
        known = isinstance(value, int) and self.context.scrubber.identifiers.find(str(value))
        return _GONE if numbered or known else value

    def _object(self, members: dict[str, Any], outer: Purpose, of_people: bool) -> dict[str, Any]:
        if not self.description:
            of_people = of_people or outer is Purpose.PERSON or any(map(is_key, members))
        clean = {}
        for key, value in members.items():
            purpose = outer if outer is Purpose.CREDIT else purpose_of(key, of_people=of_people)
            if purpose in IDENTIFYING and not isinstance(value, bool):
                continue
            if (inner := self.cleaned(value, key, purpose)) is not _GONE:
                clean[self._text(key, outer if outer is Purpose.CREDIT else Purpose.FREE)] = inner
        return clean

    def _string(self, text: str, purpose: Purpose) -> Any:
        if (link := self.context.link(text)) is not None:
            return link or _GONE
        return self._text(text, purpose)

    def _text(self, text: str, purpose: Purpose) -> str:
        if self.description and purpose is not Purpose.CREDIT:
            return self.context.scrubber.prose(text)
        return self.context.scrubber.text(text, purpose)


def clean_table(
    content: bytes, context: Context, *, of_people: bool | None, in_years: bool, separator: str
) -> bytes:
    """`of_people` is None where only the columns can tell."""
    table = parse_table(content)
    if of_people is None:
        of_people = _asks_about_people(table)
    labels = [label_in(cell) for cell in table.cells("participant_id")]
    scrubbers = [context.subjects.scrubber(each) if each else context.scrubber for each in labels]
    columns: dict[str, tuple[str, ...]] = {}
    for key, cells in table.columns.items():
        purpose = purpose_of(key, of_people=of_people)
        if purpose is Purpose.AGE and not (of_people and in_years):
            purpose = Purpose.FREE
        if purpose not in IDENTIFYING and not ("onset" in table.columns and names_subject(key)):
            name = context.scrubber.text(key)
            while name in columns:
                name += "_"
            columns[name] = _column(key, cells, purpose, scrubbers, context.scrubber, context.link)
    if not columns:
        raise ReadError(Flaw.UNSUPPORTED, say("every column of it identifies"))
    rows = list(zip(*columns.values(), strict=True))
    if "filename" in columns:
        files = table.cells("filename")
        rows = [row for row, file in zip(rows, files, strict=True) if context.link(file) != ""]
    if any(f"sub-{label}" in context.subjects.renamed for label in labels):
        place = list(columns).index("participant_id")
        rows.sort(key=lambda row: row[place])  # the old order was that of the names
    if columns == table.columns and all(each.tolerated for each in table.form):
        return content
    return _written([tuple(columns), *rows], separator)


def _asks_about_people(table: Table) -> bool:
    if any(is_key(cell) for cells in table.columns.values() for cell in cells[:_FORM_ROWS]):
        raise ReadError(Flaw.UNSUPPORTED, say("it is a form about a person, not a table"))
    return any(map(is_key, table.columns))


def clean_column(key: str, cells: tuple[str, ...], scrubber: Scrubber) -> tuple[str, ...]:
    """Clean a column of a table that is about one subject's recording, such as its events."""
    purpose = Purpose.FREE if purpose_of(key) is Purpose.AGE else purpose_of(key)
    return _column(key, cells, purpose, [scrubber] * len(cells), scrubber, lambda _: None)


def _column(
    key: str,
    cells: tuple[str, ...],
    purpose: Purpose,
    scrubbers: list[Scrubber],
    common: Scrubber,
    link_of: Callable[[str], str | None],
) -> tuple[str, ...]:
    dated = bool(_DATED.search(key))
    owners = (each.true_dates for each in scrubbers)
    if not dated and (times := common.true_dates.moved_column(key, cells, owners)):
        return times
    if purpose is Purpose.FREE and not dated and are_quantities(key, set(cells) - {"", "n/a"}):
        find = common.identifiers.find
        return cells if key in _MEASURED else tuple("n/a" if find(c) else c for c in cells)

    def cleaned(cell: str, scrubber: Scrubber) -> str:
        if (link := link_of(cell)) is not None:
            return link or "n/a"
        if purpose is Purpose.AGE and find_in_field(purpose, cell):
            return str(OLDEST_COMMON_AGE)
        clean = scrubber.text(cell, purpose)
        # A count of days or seconds, or a date that was masked.
        if dated and (clean.startswith(MASK) or (re.search(r"\d{5}", clean) and not day_in(clean))):
            return "n/a"
        return clean

    return tuple(map(cleaned, cells, scrubbers))


def _written(rows: list[tuple[str, ...]], separator: str) -> bytes:
    text = io.StringIO()
    if separator == "\t" and not any(re.search('[\t\n]|^"', cell) for row in rows for cell in row):
        text.writelines("\t".join(row) + "\n" for row in rows)
    else:
        csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")
