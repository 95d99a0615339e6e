"""Clean tables, JSON and prose. A file that needs no change keeps its bytes."""

import csv
import io
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from bcidata.curate.anonymize.decisions import as_decided
from bcidata.curate.anonymize.identifiers import IDENTIFYING
from bcidata.curate.anonymize.numbers import (
    date_parts,
    personal_in_json,
    released_number,
    telling_cells,
    telling_dates,
    unix_offset,
)
from bcidata.curate.anonymize.scrubber import MASK, Scrubber
from bcidata.curate.anonymize.source_links import names_subject
from bcidata.curate.anonymize.subjects import SubjectMap, label_in
from bcidata.curate.anonymize.withholder import Withholder
from bcidata.dataset.approvals import is_token
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.table import Table, missing
from bcidata.dataset.table_reader import parse_table
from bcidata.dataset.text import parse_legible
from bcidata.errors import Flaw, ReadError
from bcidata.facts.free_text import CREDITS, is_standard_name
from bcidata.facts.passages import are_quantities, is_key
from bcidata.formats.common import words
from bcidata.measure.identifiers import Purpose, day_in, find_in_field, purpose_of
from bcidata.measure.identifiers.dates import OLDEST_COMMON_AGE
from bcidata.measure.identifiers.headings import is_telling
from bcidata.messages import say

_MEASURED = frozenset({"onset", "duration", "sample", "value", "response_time"})
_DESCRIPTIONS = ("description", "status_description", "HED")
_DATED = re.compile(r"(?i)(?<![a-z])date|date$|acq_time|日期")
_COMMENT = re.compile(r"(?m)(?:(?<=^#)|(?<=\s#)) [^\r\n]*")
_REFERENCES = ("TermURL", "CogAtlasID", "CogPOID")
# Cells whose label or date has been dealt with, and that have room for nothing else.
_FORMAL = {
    "participant_id": re.compile(r"sub-[^\W_]+"),
    "acq_time": re.compile(r"\d{4}-\d\d-\d\d(?:T[\d:.]+(?:Z|[-+][\d:]+)?)?"),
}
_LONG_NUMBER = 10**6
# The columns of `participants.tsv` that need no review, without case and punctuation.
_OF_PARTICIPANTS = words("""
    participantid age ageyears agemonths sex gender handedness hand dominanthand group cohort
    condition species strain strainrrid hed height weight bmi education educationyears diagnosis
    pathology medication vision hearing headcircumference capsize bciexperience
    年龄 性别 利手 组别 身高 体重 诊断
""")
_FORM_ROWS = 40
_GONE = object()


@dataclass(frozen=True, slots=True)
class Context:
    """Where a file stands."""

    subjects: SubjectMap
    scrubber: Scrubber
    # Text that names a file of the source: its new name, or "" if it was left out. Else None.
    link: Callable[[str], str | None]
    participants: bool = False  # `participants.tsv` or its dictionary
    # The columns and keys that were dropped or emptied, each after the keys that hold it.
    dropped: list[tuple[str, ...]] = field(default_factory=list)


def clean_prose(
    content: bytes,
    scrubber: Scrubber,
    *,
    free: bool = True,
    changelog: bool = False,
    credits: bool = False,
) -> bytes:
    """Text that is not `free` only has its identifiers masked.

    In `credits`, such as a licence, the lines about a participant are free all the same.
    """
    unmixed = content
    for name in scrubber.identifiers.encoded if b"\0" not in content else ():
        unmixed = unmixed.replace(name, MASK.encode())
    text = parse_legible(unmixed, Flaw.TEXT_ENCODING).text
    if "\0" in text:
        raise ReadError(Flaw.TEXT_ENCODING, say("it is not plain text"))
    if free:
        clean = scrubber.release_prose(text, changelog=changelog)
    else:
        clean = _credits(text, scrubber) if credits else scrubber.prose(text)
    return unmixed if clean == text else clean.encode(errors="replace")


def _credits(text: str, scrubber: Scrubber) -> str:
    lines = text.split("\n")
    released = (scrubber.release_prose(s) if scrubber.is_personal(s) else s for s in lines)
    return scrubber.prose("\n".join(released))


def clean_settings(content: bytes, scrubber: Scrubber) -> bytes:
    """A tool's settings, in which only the comments are free text."""
    text = clean_prose(content, scrubber, free=False).decode(errors="surrogateescape")
    text = _COMMENT.sub(lambda match: scrubber.release_prose(match[0]), text)
    return text.encode(errors="surrogateescape")


def clean_json(content: bytes, context: Context, *, of_people: bool, description: bool) -> bytes:
    document = parse_json(content)
    clean = _Json(context, description).cleaned(document.data, "", Purpose.FREE, of_people)
    if context.participants:
        clean = _described_columns(document.data, clean, context.scrubber)
    if clean == document.data and not document.form:  # a repeated key hides its first value
        return content
    return (json.dumps(clean, indent=2, ensure_ascii=False) + "\n").encode(errors="replace")


def _described_columns(source: dict[str, Any], clean: dict[str, Any], scrubber: Scrubber) -> Any:
    """Name a withheld column of the participants, and its levels, as their table does."""
    for key, entry in source.items():
        name = _heading(key, scrubber)
        if name in clean and (withholder := _withholder_of_column(key, scrubber)):
            described = clean[withholder.withheld(key)] = clean.pop(name)
            if isinstance(entry, dict) and isinstance(levels := described.get("Levels"), dict):
                names = {scrubber.release(each): each for each in entry.get("Levels", ())}
                described["Levels"] = {
                    withholder.withheld(str(names.get(level, level))): meaning
                    for level, meaning in levels.items()
                }
    return clean


def _heading(key: str, scrubber: Scrubber) -> str:
    return scrubber.own(key) if _is_listed(key) else scrubber.release(key)


def _is_listed(key: str) -> bool:
    return re.sub(r"[\W_]", "", key.lower()) in _OF_PARTICIPANTS


def _withholder_of_column(key: str, scrubber: Scrubber) -> Withholder | None:
    """Return None if a column of the participants is listed or approved.

    In any other, even a number may identify, as a postal code does.
    """
    withholder = scrubber.withholder
    if not withholder or _is_listed(key) or withholder.is_approved(key):
        return None
    decided = withholder.decided(key)
    return withholder if decided is None or is_token(decided) else None


@dataclass(frozen=True, slots=True)
class _Json:
    context: Context
    description: bool  # of the dataset: it is about the authors
    credits: bool = False  # within authors or references, which are not free text
    keys: tuple[str, ...] = ()  # that lead to the value
    personal: frozenset[str] = frozenset()  # those of its numbers that may be someone's

    def cleaned(self, value: Any, key: str, purpose: Purpose, of_people: bool = False) -> Any:
        if isinstance(value, dict):
            return self._object(value, purpose, of_people)
        if (moved := self.context.scrubber.true_dates.moved_numbers(key, value)) is not value:
            return _GONE if moved is None else moved
        if isinstance(value, list):
            if self.context.scrubber.true_dates.is_listed_in(key, value):
                return _GONE
            items = [each for v in value if (each := self.cleaned(v, key, purpose)) is not _GONE]
            if len(items) < len(value):
                self.context.dropped.append(self.keys)
            return items if items or not value else _GONE
        if self.description and find_in_field(Purpose.CREDIT, f"{key}: {value}"):
            if not find_in_field(Purpose.CREDIT, str(value)):
                return _GONE  # it is the key that makes it an identifier
        elif purpose is Purpose.AGE and find_in_field(purpose, str(value)):
            return OLDEST_COMMON_AGE
        return self._leaf(value, key, purpose)

    def _leaf(self, value: Any, key: str, purpose: Purpose) -> Any:
        if not self.credits and (held := _held(key, str(value), self.context.scrubber)):
            return value if held == str(value) else held
        if isinstance(value, str):
            return self._string(value, purpose)
        numbered = purpose in (Purpose.CODE, Purpose.PERSON) and find_in_field(purpose, str(value))
        known = isinstance(value, int) and self.context.scrubber.identifiers.find(str(value))
        return _GONE if numbered or known else self._number(value, key)

    def _number(self, value: Any, key: str) -> Any:
        """A long whole number under a key of the lab's own may be a date or a person's."""
        withholder = self.context.scrubber.withholder
        long = isinstance(value, int) and value >= _LONG_NUMBER and not is_standard_name(key)
        doubted = long or (str(value) in self.personal and not self.credits)
        if withholder and doubted and not withholder.clears(str(value)):
            new = withholder.withheld(str(value))
        elif value is not None and telling_dates(key, [str(value)], self.context.scrubber):
            new = released_number(str(value), self.context.scrubber)
        elif long:
            new = as_decided(str(value), self.context.scrubber)
        else:
            return value
        return value if new == str(value) else _GONE if new == "n/a" else new

    def _object(self, members: dict[str, Any], outer: Purpose, of_people: bool) -> dict[str, Any]:
        if not self.description:
            of_people = of_people or outer is Purpose.PERSON or any(map(is_key, members))
        clean = {}
        parts = date_parts(
            {key: each if isinstance(each, list) else [each] for key, each in members.items()},
            self.context.scrubber,
        )
        for key, value in members.items():
            purpose = outer if outer is Purpose.CREDIT else purpose_of(key, of_people=of_people)
            gone = (purpose in IDENTIFYING and not isinstance(value, bool)) or (
                key in parts and not (self.credits or outer is Purpose.CREDIT)
            )
            credits = key in _REFERENCES or (self.description and key in CREDITS)
            personal = frozenset(personal_in_json(key, value, self.context.scrubber))
            within = replace(
                self, credits=self.credits or credits, keys=(*self.keys, key), personal=personal
            )
            if gone or (inner := within.cleaned(value, key, purpose)) is _GONE:
                self.context.dropped.append(within.keys)
            else:
                clean[self._key(key, outer)] = inner
        return clean

    def _key(self, key: str, outer: Purpose) -> str:
        if self.context.scrubber.withholder and not self.credits:
            return _heading(key, self.context.scrubber)
        return self._masked(key, outer if outer is Purpose.CREDIT else Purpose.FREE)

    def _string(self, text: str, purpose: Purpose) -> Any:
        scrubber = self.context.scrubber
        if (link := self.context.link(text)) is not None:
            return scrubber.own(link) or _GONE
        if scrubber.withholder and self.credits and scrubber.is_personal(text):
            return scrubber.release_prose(text)
        if not scrubber.withholder or self.credits:
            return self._masked(text, purpose)
        if self.description:
            return scrubber.release_prose(text)
        return scrubber.release_description(text, _free(purpose))

    def _masked(self, text: str, purpose: Purpose) -> str:
        scrubber, prose = self.context.scrubber, self.description and purpose is not Purpose.CREDIT
        if self.credits:
            return scrubber.prose(text) if prose else scrubber.text(text, purpose)
        return scrubber.release_prose(text) if prose else scrubber.release(text, purpose)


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
            unlisted = (
                _withholder_of_column(key, context.scrubber) if context.participants else None
            )
            name = unlisted.withheld(key) if unlisted else _heading(key, context.scrubber)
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
                (of_people and _held(key, cell, context.scrubber, in_years)) or cell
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


def _held(key: str, value: str, scrubber: Scrubber, in_years: bool = True) -> str | None:
    """What to write for a number that tells under its heading, such as a bed's. Else None."""
    withholder = scrubber.withholder
    if not withholder or is_token(value) or not is_telling(key, value, in_years=in_years):
        return None
    return value if withholder.is_approved(value) else withholder.withheld(value.strip())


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
    return scrubber.release(cell, _free(purpose))


def _quantities(
    key: str, cells: tuple[str, ...], scrubbers: list[Scrubber], common: Scrubber
) -> tuple[str, ...]:
    find = common.identifiers.find
    if key not in _MEASURED:
        cells = tuple("n/a" if find(c) else c for c in cells)
    telling = telling_cells(key, cells, common)
    pairs = zip(cells, scrubbers, strict=True)
    return tuple(released_number(c, owner) if c in telling else c for c, owner in pairs)


def _free(purpose: Purpose) -> Purpose:
    """Outside the credits, a member of staff is a person like any other."""
    return Purpose.FREE if purpose is Purpose.CREDIT else purpose


def _written(rows: list[tuple[str, ...]], separator: str) -> bytes:
    text = io.StringIO()
    if separator == "\t" and not any(re.search('[\t\n]|^"', cell) for row in rows for cell in row):
        text.writelines("\t".join(row) + "\n" for row in rows)
    else:
        csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")
