"""Clean tables. A file that needs no change keeps its bytes."""

import csv
import io
import re
from collections.abc import Callable

from bcidata.curate.anonymize.decisions import as_decided
from bcidata.curate.anonymize.identifiers import IDENTIFYING
from bcidata.curate.anonymize.metadata import (
    Context,
    outside_credits,
    released_heading,
    withheld_number,
    withholder_of_column,
)
from bcidata.curate.anonymize.numbers import (
    date_parts,
    released_number,
    telling_cells,
    unix_offset,
)
from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.curate.anonymize.source_links import names_subject
from bcidata.curate.anonymize.subjects import label_in
from bcidata.dataset.table import Table, missing
from bcidata.dataset.table_reader import parse_table
from bcidata.errors import Flaw, ReadError
from bcidata.facts.passages import are_quantities, is_key
from bcidata.measure.identifiers import Purpose, day_in, find_in_field, purpose_of
from bcidata.measure.identifiers.dates import OLDEST_COMMON_AGE
from bcidata.messages import say

_MEASURED = frozenset({"onset", "duration", "sample", "value", "response_time"})
_DESCRIPTIONS = ("description", "status_description", "HED")
_DATED = re.compile(r"(?i)(?<![a-z])date|date$|acq_time|日期")
# Cells whose label or date has been dealt with, and that have room for nothing else.
_FORMAL = {
    "participant_id": re.compile(r"sub-[^\W_]+"),
    "acq_time": re.compile(r"\d{4}-\d\d-\d\d(?:T[\d:.]+(?:Z|[-+][\d:]+)?)?"),
}
_FORM_ROWS = 40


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
    parts = date_parts(table.columns, context.scrubber) | _samples_since_1970(table, context)
    for key, given in table.columns.items():
        cells, name = ("n/a",) * len(given) if key in parts else given, None
        purpose = purpose_of(key, of_people=of_people)
        if purpose is Purpose.AGE and not (of_people and in_years):
            purpose = Purpose.FREE
        if purpose not in IDENTIFYING and not ("onset" in table.columns and names_subject(key)):
            unlisted = withholder_of_column(key, context.scrubber) if context.participants else None
            name = unlisted.withheld(key) if unlisted else released_heading(key, context.scrubber)
            while name in columns:
                name += "_"
            columns[name] = (
                tuple(cell if missing(cell) else unlisted.withheld(cell) for cell in cells)
                if unlisted
                else _column(
                    key, cells, purpose, scrubbers, context.scrubber, context.link, of_people
                )
            )
            columns[name] = tuple(
                (of_people and withheld_number(key, cell, context.scrubber, in_years)) or cell
                for cell in columns[name]
            )
        if name is None or (all(map(missing, columns[name])) and not all(map(missing, given))):
            context.dropped.append((key,))
    if not columns:
        raise ReadError(Flaw.UNSUPPORTED, say("every column of it identifies"))
    rows = list(zip(*columns.values(), strict=True))
    rows = _of_copied_files(rows, table, context) if "filename" in columns else rows
    if any(f"sub-{label}" in context.subjects.renamed for label in labels):
        place = list(columns).index("participant_id")
        rows.sort(key=lambda row: row[place])  # the old order was that of the names
    if columns == table.columns and all(each.tolerated for each in table.form):
        return content
    return _written([tuple(columns), *rows], separator)


def _of_copied_files(
    rows: list[tuple[str, ...]], table: Table, context: Context
) -> list[tuple[str, ...]]:
    files = table.cells("filename")
    return [row for row, file in zip(rows, files, strict=True) if context.link(file) != ""]


def _samples_since_1970(table: Table, context: Context) -> set[str]:
    """Samples that were worked out from Unix times in `onset` tell the day as those do."""
    if not {"onset", "sample"} <= table.columns.keys():
        return set()
    onsets, samples = (table.numbers(name).tolist() for name in ("onset", "sample"))
    pairs = zip(onsets, samples, strict=True)
    told = any(unix_offset(onset, context.scrubber) and sample >= onset for onset, sample in pairs)
    return {"sample"} if told else set()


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
    of_people: bool = False,
) -> tuple[str, ...]:
    dated = bool(_DATED.search(key))
    owners = (each.true_dates for each in scrubbers)
    if not dated and (times := common.true_dates.moved_column(key, cells, owners)):
        return times
    # A number may identify where it is a label, or stands in a table of people.
    each_cell = common.withholder and (of_people or key == "trial_type")
    if (
        purpose is Purpose.FREE
        and not (dated or each_cell)
        and are_quantities(key, set(cells) - {"", "n/a"})
    ):
        clean = _quantities(key, cells, scrubbers, common)
        # These are the numbers that a review is shown.
        labels = of_people or key == "trial_type" or (len(set(cells)) == 1 and key not in _MEASURED)
        keeps = labels and not common.withholder
        return tuple(as_decided(cell, common) for cell in clean) if keeps else clean

    def cleaned(cell: str, scrubber: Scrubber) -> str:
        if (link := link_of(cell)) is not None:
            return scrubber.own(link) or "n/a"
        if purpose is Purpose.AGE and find_in_field(purpose, cell):
            return str(OLDEST_COMMON_AGE)
        clean = scrubber.text(cell, purpose)
        # A count of days or seconds, or a date that was masked.
        if dated and (clean.startswith(MASK) or (re.search(r"\d{5}", clean) and not day_in(clean))):
            return "n/a"
        if key in _FORMAL and _FORMAL[key].fullmatch(clean):
            return clean
        return _released_cell(key, cell, purpose, scrubber)

    return tuple(map(cleaned, cells, scrubbers))


def _released_cell(key: str, cell: str, purpose: Purpose, scrubber: Scrubber) -> str:
    if not scrubber.withholder:
        return scrubber.release(cell, purpose)
    if key == "channel":
        return "|".join(map(scrubber.release, cell.split("|")))
    if key in _DESCRIPTIONS:
        return scrubber.release_description(cell)
    return scrubber.release(cell, outside_credits(purpose))


def _quantities(
    key: str, cells: tuple[str, ...], scrubbers: list[Scrubber], common: Scrubber
) -> tuple[str, ...]:
    find = common.identifiers.find
    if key not in _MEASURED:
        cells = tuple("n/a" if find(c) else c for c in cells)
    telling = telling_cells(key, cells, common)
    pairs = zip(cells, scrubbers, strict=True)
    return tuple(released_number(c, owner) if c in telling else c for c, owner in pairs)


def _written(rows: list[tuple[str, ...]], separator: str) -> bytes:
    text = io.StringIO()
    if separator == "\t" and not any(re.search('[\t\n]|^"', cell) for row in rows for cell in row):
        text.writelines("\t".join(row) + "\n" for row in rows)
    else:
        csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")
