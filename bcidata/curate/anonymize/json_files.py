"""Clean JSON. A file that needs no change keeps its bytes."""

import json
from dataclasses import dataclass, replace
from typing import Any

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
    personal_in_json,
    released_number,
    telling_dates,
)
from bcidata.curate.anonymize.scrubber import Scrubber
from bcidata.dataset.json_files import parse_json
from bcidata.facts.free_text import CREDITS, is_standard_name
from bcidata.facts.passages import is_key
from bcidata.measure.identifiers import Purpose, find_in_field, purpose_of
from bcidata.measure.identifiers.dates import OLDEST_COMMON_AGE

_REFERENCES = ("TermURL", "CogAtlasID", "CogPOID")
_LONG_NUMBER = 10**6
_GONE = object()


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
        name = released_heading(key, scrubber)
        if name in clean and (withholder := withholder_of_column(key, scrubber)):
            described = clean[withholder.withheld(key)] = clean.pop(name)
            if isinstance(entry, dict) and isinstance(levels := described.get("Levels"), dict):
                names = {scrubber.release(each): each for each in entry.get("Levels", ())}
                described["Levels"] = {
                    withholder.withheld(str(names.get(level, level))): meaning
                    for level, meaning in levels.items()
                }
    return clean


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
        if not self.credits and (held := withheld_number(key, str(value), self.context.scrubber)):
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
            return released_heading(key, self.context.scrubber)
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
        return scrubber.release_description(text, outside_credits(purpose))

    def _masked(self, text: str, purpose: Purpose) -> str:
        scrubber, prose = self.context.scrubber, self.description and purpose is not Purpose.CREDIT
        if self.credits:
            return scrubber.prose(text) if prose else scrubber.text(text, purpose)
        return scrubber.release_prose(text) if prose else scrubber.release(text, purpose)
