"""Known identifiers and dates: how they are found again in text, and how dates are shifted."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple, TypeVar

from bcidata import resources
from bcidata.facts.identifiers import NO_DATES
from bcidata.facts.passages import Passage
from bcidata.facts.text import purpose_in_header
from bcidata.measure.identifiers import (
    Hit,
    Identifier,
    Known,
    Purpose,
    find_in_field,
    purpose_of,
)
from bcidata.measure.identifiers.dates import DATE, parse
from bcidata.measure.identifiers.hits import HAN, LETTER, folded
from bcidata.measure.identifiers.known import is_distinctive
from bcidata.measure.identifiers.words import ORDINARY, PLACEHOLDERS
from bcidata.recording.types import Header, Meaning
from bcidata.settings.roster import Roster

# The values that are known to identify someone, and how to find them again.


# A column or a key with such a purpose goes as a whole, whatever it holds.
IDENTIFYING = frozenset(
    {Purpose.NAME, Purpose.BIRTH_DATE, Purpose.RESIDENT_NUMBER, Purpose.HOSPITAL_NUMBER}
    | {Purpose.PHONE, Purpose.ADDRESS}
)
_ENCODINGS = ("utf-8", "gb18030", "cp1252", "utf-16-le", "utf-16-be")
_FEW = 32  # identifiers, which cost little to spell again
_WORD = r"[^\W\d_]+"


class KnownIdentifier(NamedTuple):
    kind: Identifier
    value: str
    staff: bool = False  # such a name may stay where authors are credited


def identifiers_in(purpose: Purpose, text: str) -> list[KnownIdentifier]:
    return [
        KnownIdentifier(hit.kind, text[hit.start : hit.end]) for hit in find_in_field(purpose, text)
    ]


def identifiers_in_roster(roster: Roster) -> set[KnownIdentifier]:
    return {KnownIdentifier(kind, value) for kind, value in roster.values}


def identifiers_in_passages(passages: Iterable[Passage]) -> Iterator[KnownIdentifier]:
    for passage in passages:
        yield from identifiers_in(passage.purpose, passage.text)


def identifiers_in_header(header: Header) -> Iterator[KnownIdentifier]:
    """What a recording's fields give away. A field counts for its purpose, even in doubt."""
    for field in header.texts:
        yield from identifiers_in(purpose_in_header(field), field.text)
        if (named := purpose_of(re.split("[/.]", field.place)[-1])) in IDENTIFYING:
            yield from identifiers_in(named, field.text)
        if field.meaning is Meaning.STAFF:
            yield from (
                each._replace(staff=True) for each in identifiers_in(Purpose.NAME, field.text)
            )
        elif field.meaning in (Meaning.PATIENT_CODE, Meaning.ADMIN_CODE):
            digits = re.sub(r"\D", "", field.text)
            is_short = len(field.text) < 7 and bool(digits) and is_distinctive(field.text)
            is_code = is_short or len(digits.lstrip("0")) >= 4
            if is_code and not field.text.lower().startswith("sub"):
                yield KnownIdentifier(Identifier.HOSPITAL_NUMBER, field.text)
        elif field.meaning is Meaning.NAME and re.fullmatch(f"{HAN}{{2,4}}", field.text):
            yield KnownIdentifier(Identifier.NAME, field.text)
        elif field.meaning is Meaning.NAME:  # labs type their code for the subject there
            codes = re.findall(r"[^\W_]*?(?<!\d)0*(?!(?:19|20)\d\d\b)[1-9]\d{3}[^\W_]*", field.text)
            yield from (KnownIdentifier(Identifier.HOSPITAL_NUMBER, code) for code in codes)


def study_codes(labels: Iterable[str]) -> set[KnownIdentifier]:
    """A short code in a header is the study's own if it is also the subject's label."""
    return {KnownIdentifier(Identifier.HOSPITAL_NUMBER, each) for each in labels if len(each) < 6}


class IdentifierSet:
    """Finds known identifiers in text, in any spelling and character set."""

    def __init__(self, identifiers: Iterable[KnownIdentifier] = ()) -> None:
        self.all = frozenset(identifiers)
        own = [each for each in self.all if not each.staff]
        self.known = Known(_variants(own))
        self._staff = Known(_variants(each for each in self.all if each.staff))
        names = [each.value for each in own if each.kind is Identifier.NAME]
        self._parts = {folded(part) for name in names for part in _parts(name)}
        foreign = {word for name in names for word in re.findall(_WORD, name) if _is_foreign(word)}
        self.encoded = sorted({raw for word in foreign for raw in _encoded(word)}, key=len)[::-1]
        self._garbled = _any_of(text for raw in self.encoded for text in _misread(raw))
        self._glued = _any_of(
            (word for name in names for word in re.findall(_WORD, name) if _is_rare(word)), "(?i)"
        )

    def find(self, text: str, *, staff: bool = True) -> list[Hit]:
        if not self.all:
            return []
        hits = self.known.find(text) + (self._staff.find(text) if staff else [])
        if not text.isascii():
            hits += (Hit(Identifier.NAME, *match.span()) for match in self._garbled.finditer(text))
        return hits

    def find_whole(self, text: str) -> list[Hit]:
        """As `find`, but an author may share a surname with a participant."""
        hits = self.find(text, staff=False)
        return [hit for hit in hits if not self._is_part(text[hit.start : hit.end])]

    def _is_part(self, text: str) -> bool:
        return folded(text) in self._parts

    def find_glued(self, text: str) -> list[Hit]:
        """Names within longer words, as file names have them: `smithrest`."""
        return [Hit(Identifier.NAME, *match.span()) for match in self._glued.finditer(text)]


class JoinedIdentifiers(IdentifierSet):
    """A few identifiers beside many that are already spelt out, and are not spelt again.

    `all` need hold only the few.
    """

    def __init__(self, few: Iterable[KnownIdentifier], many: IdentifierSet) -> None:
        # A name in one and a birth date in the other make a code only where both are small.
        small = len(many.all) <= _FEW
        super().__init__({*few, *(many.all if small else ())})
        self.many = IdentifierSet() if small else many
        self.encoded = sorted([*self.many.encoded, *self.encoded], key=len, reverse=True)

    def find(self, text: str, *, staff: bool = True) -> list[Hit]:
        return super().find(text, staff=staff) + self.many.find(text, staff=staff)

    def _is_part(self, text: str) -> bool:
        return super()._is_part(text) or self.many._is_part(text)

    def find_glued(self, text: str) -> list[Hit]:
        return super().find_glued(text) + self.many.find_glued(text)


def short_names(identifiers: Iterable[KnownIdentifier]) -> re.Pattern[str]:
    """Parts of names that are too short or too wordy to look for beyond their owner's files."""
    words = {
        word
        for each in identifiers
        if each.kind is Identifier.NAME and not each.staff
        for word in re.findall(f"{LETTER}{{2,}}", each.value)
        if folded(word) not in ORDINARY | PLACEHOLDERS
    }
    forms = {word.title() for word in words} | {word.upper() for word in words if len(word) > 2}
    return re.compile(rf"(?<!{LETTER})(?:{_any_of(forms).pattern})(?!{LETTER}|\d)")


def _variants(identifiers: Iterable[KnownIdentifier]) -> Iterator[tuple[Identifier, str]]:
    for kind, value, _ in identifiers:
        yield kind, value
        if kind is Identifier.NAME:
            yield from ((kind, part) for part in _parts(value) if not folded(part).isascii())
            if re.fullmatch(f"{HAN}{{3}}", value):
                yield kind, value[1:]  # the given name
            yield kind, value.translate({0xE4: "ae", 0xF6: "oe", 0xFC: "ue"})
        elif kind is Identifier.HOSPITAL_NUMBER:
            yield kind, re.sub(r"^\D+", "", value)


def _parts(name: str) -> list[str]:
    return words if len(words := re.findall(_WORD, name)) > 1 else []


def _is_foreign(word: str) -> bool:
    return len(word) > 1 and not word.isascii()


def _is_rare(word: str) -> bool:
    return len(word) > 4 and folded(word) not in ORDINARY


def _encoded(word: str) -> Iterator[bytes]:
    for encoding in _ENCODINGS:
        with suppress(UnicodeEncodeError):
            if len(raw := word.encode(encoding)) > 3:
                yield raw


def _misread(raw: bytes) -> Iterator[str]:
    for encoding in ("latin-1", "cp1252", "gb18030"):
        with suppress(UnicodeDecodeError):
            yield raw.decode(encoding)


def _any_of(texts: Iterable[str], flags: str = "") -> re.Pattern[str]:
    longest_first = sorted(set(texts), key=lambda text: (-len(text), text))
    return re.compile(flags + ("|".join(map(re.escape, longest_first)) or "(?!)"))


# Move dates back, in fields and in free text.


Day = TypeVar("Day", bound=date)

_YEAR_FIRST = r"((?:19|20)\d\d)([-/._]?)(\d\d)\2(\d\d)"
# Not within a decimal or a hash. A time of day may follow at once: 20200131T0930, 20200131093000.
_DATES = re.compile(
    rf"(?<!\d)(?<!\d\.)(?:{_YEAR_FIRST}(?=(?:[0-2]\d[0-5]\d(?:[0-5]\d)?)?(?!\d))|{DATE})(?!\.\d+\.)"
)
_HASH = re.compile(r"(?i)\b(?:[0-9a-f]{32,128}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\b")
# Without a century or a month's name, only this is a date: 1.2.10 is a version.
_SURE = re.compile(r"(?:19|20)\d\d|[A-Za-z]|^\d\d([-.])\d\d\1\d\d$|/\d\d?/")


@cache
def last_shifted_year() -> int:
    return int(resources.load("limits/privacy.json")["shifted-date-year"]["value"])


def is_true(day: date) -> bool:
    plain = date(day.year, day.month, day.day)
    return day.year > last_shifted_year() and plain not in NO_DATES


def shifted(day: Day, days: int) -> Day:
    """Stand-ins and dates that were moved before stay: moving a known day gives `days` away."""
    return day - timedelta(days=days) if is_true(day) else day


def short_forms(days: Iterable[date]) -> re.Pattern[str]:
    """Known days in digits alone, such as 230517, which nothing else shows to be dates."""
    forms = ("%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y")
    spelt = {day.strftime(form) for day in filter(is_true, days) for form in forms}
    time = r"(?:[0-2]\d[0-5]\d(?:[0-5]\d)?)?"
    return re.compile(
        rf"(?<!\d)(?<!\d\.)(?:{'|'.join(sorted(spelt)) or '(?!)'})(?={time}(?!\.?\d))"
    )


def shift_in(text: str, days: int | None, mask: str) -> str:
    """Move each date that starts with its year. Others, and all without `days`, become `mask`.

    The text never grows.
    """
    hashes = [match.span() for match in _HASH.finditer(text)] if len(text) >= 32 else []

    def moved(match: re.Match[str]) -> str:
        day = parse(match[0]) if _SURE.search(match[0]) else None
        if not day or not is_true(day) or any(a <= match.start() < b for a, b in hashes):
            return match[0]
        if days is None or not match[1]:
            return mask
        return shifted(day, days).isoformat().replace("-", match[2])

    return _DATES.sub(moved, text)
