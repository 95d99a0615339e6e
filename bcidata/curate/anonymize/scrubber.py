"""Remove identifiers from free text, and keep clinical terms."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache

from bcidata.charset import detect
from bcidata.curate.anonymize.identifiers import (
    Day,
    IdentifierSet,
    KnownIdentifier,
    shift_in,
    shifted,
    short_forms,
    short_names,
)
from bcidata.curate.anonymize.key import Key
from bcidata.curate.anonymize.true_dates import TrueDates
from bcidata.measure.identifiers import Hit, Identifier, Purpose, find_in_field, replaced

MASK = "X"  # EDF's word for "not given". One byte, so scrubbed text always fits its old place.
_ENTITY = re.compile(r"(?<![^\W_])[a-z]+-[^\W_]+")
_HOME = re.compile(r"(?i)(?:(?<=[/\\]users[/\\])|(?<=/home/))[^/\\\s'\"]+")


class Scrubber:
    """Cleans the text of one subject's files, or with no `days`, of files about everyone.

    `label` goes where a header has a subject code. `identifiers` are searched for, and the
    subject's `own` also in short forms. `renamed` maps entities such as `sub-smith` to their
    pseudonyms. `starts` are the true days of the subject's recordings.
    """

    def __init__(
        self,
        label: str = "",
        days: int | None = None,
        identifiers: IdentifierSet | None = None,
        own: Iterable[KnownIdentifier] = (),
        renamed: Mapping[str, str] | None = None,
        starts: Iterable[date] = (),
        key: Key | None = None,
    ) -> None:
        own, starts = frozenset(own), tuple(starts)
        self.key, self.true_dates = key, TrueDates(starts, days)
        self.label, self.days, self.renamed = label, days, renamed or {}
        self.identifiers = (
            identifiers
            if identifiers and own <= identifiers.all
            else IdentifierSet(own.union(identifiers.all if identifiers else ()))
        )
        self._short = short_names(own)
        self.short_dates = short_forms(starts)
        self.text = lru_cache(maxsize=1 << 12)(self._text)

    def date(self, day: Day) -> Day:
        if self.days is None:
            raise ValueError("only a subject's dates can be moved")
        return shifted(day, self.days)

    def _text(self, text: str, purpose: Purpose = Purpose.FREE) -> str:
        """`text` with `MASK` for each identifier, and with its dates moved."""
        text = _HOME.sub(MASK, self.relabelled(text))
        if purpose is Purpose.CREDIT:
            hits = find_in_field(purpose, text) + self.identifiers.find_whole(text)
            return self.true_dates.masked(replaced(text, hits, MASK), MASK, months=False)
        text = shift_in(self.short_dates.sub(MASK, self.masked(text, purpose)), self.days, MASK)
        return self.true_dates.masked(text, MASK)

    def masked(self, text: str, purpose: Purpose = Purpose.FREE) -> str:
        """As `text`, but dates other than birth dates stay."""
        while (clean := replaced(text, self.hits(text, purpose), MASK)) != text:
            text = clean  # what is left of two names side by side may be a third
        return text

    def prose(self, text: str) -> str:
        """A README or the like, whose authors stay, and all dates but those of recordings."""
        text = _HOME.sub(MASK, self.relabelled(text))
        hits = find_in_field(Purpose.CREDIT, text) + self.identifiers.find(text, staff=False)
        return self.true_dates.masked(replaced(text, hits, MASK), MASK)

    def raw(
        self, data: bytes, encoding: str | None = None, purpose: Purpose = Purpose.FREE
    ) -> bytes:
        """Text in a field of fixed size and doubtful encoding. It never grows."""
        for name in () if data.isascii() else self.identifiers.encoded:
            data = data.replace(name, MASK.encode())
        encoding = encoding or detect(b" " + data.replace(b"\0", b" "))
        text = data.decode(encoding, "surrogateescape")
        if (clean := self.text(text, purpose)) == text:
            return data
        if len(result := clean.encode(encoding, "surrogateescape")) > len(data):
            masks = _ENTITY.sub(lambda match: MASK if match[0] in self.renamed else match[0], text)
            return self.text(masks, purpose).encode(encoding, "surrogateescape")
        return result

    def relabelled(self, text: str) -> str:
        if not self.renamed:
            return text
        return _ENTITY.sub(lambda match: self.renamed.get(match[0], match[0]), text)

    def hits(self, text: str, purpose: Purpose = Purpose.FREE) -> list[Hit]:
        found = find_in_field(purpose, text) + self.identifiers.find(text)
        found += (Hit(Identifier.NAME, *match.span()) for match in self._short.finditer(text))
        return found + (self.identifiers.find_glued(text) if purpose is Purpose.PATH else [])
