"""Find the true days of recordings in any form, since one of them gives the date offset away."""

import math
import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple
from uuid import UUID

from bcidata import resources
from bcidata.curate.anonymize.identifiers import is_true
from bcidata.measure.identifiers.long_numbers import personal_numbers

_SECONDS = 86400
_CODES_BELOW = 10_000  # a number so many times smaller than the times beside it is a code
_CODES_END = 10**10  # a Unix time in seconds has as many digits as many codes; finer ones, more
_YEAR_DAYS = 366
_LONGEST_DATE_LIST = 9  # as Python's `struct_time`
_UNIX_ZERO = date(1970, 1, 1).toordinal()


class _Clock(NamedTuple):
    """A way to write a time as one number."""

    zero: int  # the ordinal of the day from which it counts
    per_day: int

    def day(self, number: float) -> float:
        return self.zero + number / self.per_day


_UNIX = tuple(_Clock(_UNIX_ZERO, _SECONDS * 1000**power) for power in range(4))  # s to ns
_SERIAL = (_Clock(date(1899, 12, 30).toordinal(), 1), _Clock(-366, 1))  # Excel, MATLAB
_UUID_1 = _Clock(date(1582, 10, 15).toordinal(), _SECONDS * 10**7)

_TIME_FIELD = re.compile(
    r"(?i:time(?!s?_?(?:out|point))|stamp|unix|posix|clock|created|modified|datenum|时间|日期)"
    r"|(?<![A-Za-z])(?i:ts|utc|date|epoch)(?![a-z])|(?<=[a-z])(?:Date|UTC)"
)
# 44100 Hz is no day in 2020, and neither is an onset after twelve hours.
_QUANTITY_FIELD = re.compile(
    r"(?i)frequenc|rate$|duration|count$|length|cutoff|size$|bytes|impedance|latency|^samples?$"
)
_SMALL_FIELDS = ("onset", "value", "response_time", "type", "data", "x", "y", "z")
_NUMBER = re.compile(r"\d+(?:\.\d*)?(?:[eE]\+?\d\d?)?", re.ASCII)
_NO_VALUE = re.compile(r"(?i)|n/a|nan|-\d+(?:\.\d*)?|0(?:\.0*)?")

# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan(?:uary?|uari|vier|eiro|v)?|enero|gennaio",
    "feb(?:ruary?|ruari|rero|braio)?|f[ée]v(?:rier|ereiro|r)?",
    "mar(?:ch|s|zo|ço)?|m(?:ä|ae)rz|maart",
    "apr(?:ile?)?|avr(?:il)?|abr(?:il)?",
    "ma[yi]o?|maggio|mei",
    "jun(?:e|i|io|ho)?|juin|giugno",
    "jul(?:y|i|io|ho)?|juil(?:let)?|luglio",
    "aug(?:ust(?:us)?)?|ao[ûu]t|agosto",
    "sep(?:t|tember|tembre|tiembre)?|set(?:tembre|embro)",
    "o[ck]t(?:ober|obre|ubre)?|ottobre|outubro",
    "nov(?:ember|embre|iembre|embro)?",
    "de[cz](?:ember|embro)?|d[ée]c(?:embre)?|dici?embre",
)
_FIRST_NINE = "first second third fourth fifth sixth seventh eighth ninth"
_ORDINALS = (
    *_FIRST_NINE.split(),
    *("tenth", "eleventh", "twelfth", "thirteenth", "fourteenth", "fifteenth", "sixteenth"),
    *("seventeenth", "eighteenth", "nineteenth", "twentieth"),
    *(f"twenty.?{each}" for each in _FIRST_NINE.split()),
    *("thirtieth", "thirty.?first"),
)
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_GAP = r"[-/._, ]{0,2}(?:(?:of|de|the) )?"
_MONTH = rf"(?<![a-z])(?P<month>{'|'.join(_MONTHS)})(?![a-z])"
_DAY = rf"(?P<day>(?<!\d)\d\d?(?!\d)|\b(?:{'|'.join(_ORDINALS)})\b)(?:st|nd|rd|th|er)?"
_YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
_WEEKDAY = r"(?:\b(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]{0,3}day)?[., ]{1,2})?"
_REST = rf"(?:(?: \d\d:\d\d(?::\d\d)?(?: [a-z]{{3,4}}| [-+]\d{{4}})?)?{_GAP}{_YEAR})?"
_HAN_DIGITS = str.maketrans("〇○零一二三四五六七八九", "000123456789")
_HAN_NUMBER = r"[\d〇○零一二三四五六七八九十廿卅]"
_DAY_AND_MONTH = (
    rf"(?i){_WEEKDAY}(?:{_YEAR}{_GAP})?{_MONTH}{_GAP}{_DAY}{_REST}",
    rf"(?i){_WEEKDAY}{_DAY}{_GAP}{_MONTH}{_REST}",
    rf"(?:{_HAN_NUMBER}{{2,4}} ?[年년] ?)?(?P<month>{_HAN_NUMBER}{{1,2}}) ?[月월] ?"
    rf"(?P<day>{_HAN_NUMBER}{{1,3}})(?: ?[日号號일])?",
    rf"{_DAY}[-/. ]{{1,2}}(?P<month>[IVX]{{1,4}})[-/. ]{{1,2}}{_YEAR}",
)
_MONTH_AND_YEAR = (
    rf"(?i){_MONTH}{_GAP}(?P<year>{_YEAR})",
    rf"(?P<year>{_HAN_NUMBER}{{4}}) ?年 ?(?P<month>{_HAN_NUMBER}{{1,2}}) ?月",
)
_THREE_NUMBERS = re.compile(r"(?<!\d)(?=((\d{1,4})([-/._ ,\\]{1,2})(\d\d?)\3(\d{1,4}))(?!\d))")
_DIGITS = re.compile(r"(?=((?:19|20)\d\d(?:\d{4}|-\d{3}(?!\d)|-?W\d\d-?\d)))")
_DOTTED = re.compile(r"(?a)(?<!\d)\d+(?:\.\d+)*(?:[eE]\+?\d\d?(?![\da-f]))?")
_UNIT = re.compile(r"(?i) ?(?:k?hz|[mµu]?[sv]|sec|samples?|ohms?)\b")
_UUID = re.compile(r"(?i)\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b")
_HASH = re.compile(rf"{_UUID.pattern}|\b(?=\d*[a-f])[0-9a-f]{{32,128}}\b")
Span = tuple[int, int]


def _limit(name: str) -> int:
    return int(resources.load("limits/privacy.json")[name]["value"])


class TrueDates:
    """The days on which some recordings began. `days` is how far back their dates move.

    With `withholds`, a number that may as well be someone's is left to be withheld, not moved.
    """

    def __init__(
        self, starts: Iterable[date], days: int | None, *, withholds: bool = False
    ) -> None:
        self._days, self._withholds = days, withholds
        self._starts = sorted({start.toordinal() for start in starts if is_true(start)})
        # A night, or another time zone, gives the day before or after.
        around = {date.fromordinal(n) + timedelta(k) for n in self._starts for k in (-1, 0, 1)}
        self._dates = {(d.year % 100, d.month, d.day) for d in around}
        self._in_year = {(d.month, d.day) for d in around}
        self._months = {(d.year, d.month) for d in map(date.fromordinal, self._starts)}
        forms = ("%Y%m%d", "%Y-%j", "%G-W%V-%u", "%GW%V%u")
        self._spelt = {d.strftime(form) for d in around for form in forms}

    def masked(self, text: str, mask: str, *, months: bool = True) -> str:
        """Return `text` with `mask` wherever it tells one of the days. It never grows.

        Without `months`, a month and year alone stay, as a reference needs them.
        """
        if not self._starts:
            return text
        hashes = [match.span() for match in _HASH.finditer(text)]
        found = (*self._in_words(text, months), *self._in_digits(text), *self._as_numbers(text))
        spans = [each for each in found if not any(a <= each[0] < b for a, b in hashes)]
        parts, done = [], 0
        for start, end in sorted([*spans, *self._in_uuids(text)]):
            if start >= done:
                parts += [text[done:start], mask]
            done = max(done, end)
        return "".join([*parts, text[done:]])

    def is_told_by(self, month: int, day: int, year: int = 0) -> bool:
        """Whether these are one of the days, or with a whole year, any date that has to move."""
        if _is_date(year, month, day):
            return True
        return (year % 100, month, day) in self._dates if year else (month, day) in self._in_year

    def is_listed_in(self, field: str, items: Sequence[object]) -> bool:
        """Whether a short list holds a day as three numbers, as `[2023, 5, 17, 9, 30, 0]` does.

        Without a field that is named as a time, it must be near a recording.
        """
        if not 3 <= len(items) <= _LONGEST_DATE_LIST or _QUANTITY_FIELD.search(field):
            return False
        numbers, named = list(map(date_part, items)), bool(_TIME_FIELD.search(field))
        # Without a century, a longer list matches by chance, as does any among everyone's days.
        short = len(items) in (3, 6) and (named or self._days is not None)
        for a, b, c in zip(numbers, numbers[1:], numbers[2:], strict=False):
            for year, month, day in ((a, b, c), (c, b, a), (c, a, b)):
                if short and (year, month, day) in self._dates:
                    return True
                if _is_date(year, month, day) and (
                    named
                    or self._is_near(date(year, month, day).toordinal(), _limit("true-date-days"))
                ):
                    return True
        return False

    def offset(self, field: str, numbers: Sequence[float]) -> int:
        """Return what to subtract from a field's numbers, or 0 if they are no times."""
        clock = self._clock(field, [n for n in numbers if n > 0])
        return clock.per_day * (self._days or 0) if clock else 0

    def moved_numbers(self, field: str, value: object) -> object:
        """Return a JSON value with a time, or a list of times, moved; None if it cannot be."""
        items = value if isinstance(value, list) else [value]
        if not all(type(each) in (int, float) for each in items):
            return value
        if not (cells := self.moved_column(field, list(map(repr, items)), [self] * len(items))):
            return value
        if self._days is None:
            return None
        moved = [int(cell) if cell.lstrip("-").isdigit() else float(cell) for cell in cells]
        return moved if isinstance(value, list) else moved[0]

    def _moved(self, cell: str, clock: _Clock) -> str | None:
        return None if self._days is None else f"{Decimal(cell) - clock.per_day * self._days:f}"

    def moved_column(
        self, field: str, cells: Sequence[str], owners: Iterable["TrueDates"]
    ) -> tuple[str, ...] | None:
        """Return a column of times, each moved as its row's owner is. None for other columns."""
        if not (times := self._times(field, cells)):
            return None
        clock, least = times
        return tuple(
            owner._moved_cell(cell, clock, least) for cell, owner in zip(cells, owners, strict=True)
        )

    def mover(self, field: str, cells: Sequence[str]) -> Callable[[str], str] | None:
        """Return what moves any cell of a column, if `cells` show it to hold times."""
        times = self._times(field, cells)
        return (lambda cell: self._moved_cell(cell, *times)) if times else None

    def _moved_cell(self, cell: str, clock: _Clock, least: float) -> str:
        is_time = _NUMBER.fullmatch(cell) and float(cell) >= least
        return (self._moved(cell, clock) or "n/a") if is_time else cell

    def _times(self, field: str, cells: Sequence[str]) -> tuple[_Clock, float] | None:
        """The clock of a column, and the value below which a cell is a code and no time."""
        given = {cell for cell in set(cells) if not _NO_VALUE.fullmatch(cell)}
        if not given or not all(map(_NUMBER.fullmatch, given)):
            return None
        least = max(map(float, given)) / _CODES_BELOW
        clock = self._clock(field, [n for n in map(float, given) if n >= least])
        return (clock, least) if clock else None

    def _clock(self, field: str, numbers: Sequence[float]) -> _Clock | None:
        """All must be times: a count of microseconds passes through any window on its way."""
        if not numbers:
            return None
        if _QUANTITY_FIELD.search(field):  # a count may be as large, but has no fraction
            return self._unix_by_looks(field, numbers) if any(n % 1 for n in numbers) else None
        named, ends = bool(_TIME_FIELD.search(field)), (min(numbers), max(numbers))
        if field == "onset" and all(_is_recent(_UNIX[0].day(n)) for n in ends):
            return _UNIX[0]  # no recording lasts for decades
        near = _limit("true-date-days")
        for clock in _UNIX:
            if all(self._is_near(clock.day(n), near) for n in ends) or (
                named and all(_is_recent(clock.day(n)) for n in ends)
            ):
                return clock
        for clock in _SERIAL if field.lower() not in _SMALL_FIELDS else ():
            if all(self._is_near(clock.day(n), near if named else 1) for n in ends) or (
                _is_one_visit(clock, *ends)
                and ((named and clock is _SERIAL[1]) or (not self._starts and ends[0] < ends[1]))
            ):
                return clock
        return self._unix_by_looks(field, numbers)

    def _unix_by_looks(self, field: str, numbers: Sequence[float]) -> _Clock | None:
        """Recent times within a year need neither a name nor a known day to vouch for them."""
        first, last = min(numbers), max(numbers)
        if field == "data" or (_is_setting(first) and _is_setting(last)):
            return None
        ends = [str(n) for n in sorted({first, last})]
        if self._withholds and last < _CODES_END and personal_numbers(field, ends):
            return None
        for clock in _UNIX:
            start, end = clock.day(first), clock.day(last)
            if _is_recent(start) and _is_recent(end) and end - start <= _YEAR_DAYS:
                return clock
        return None

    def _is_near(self, day: float, days: int) -> bool:
        at = bisect_left(self._starts, day - days - 1)
        return at < len(self._starts) and self._starts[at] <= day + days

    def _in_words(self, text: str, months: bool) -> Iterator[Span]:
        for pattern in _DAY_AND_MONTH:
            for match in re.finditer(pattern, text):
                if (_value(match["month"], _MONTHS), _value(match["day"])) in self._in_year:
                    yield match.span()
        for pattern in _MONTH_AND_YEAR if months else ():
            for match in re.finditer(pattern, text):
                if (_value(match["year"]), _value(match["month"], _MONTHS)) in self._months:
                    yield match.span()

    def _in_digits(self, text: str) -> Iterator[Span]:
        yield from (match.span(1) for match in _DIGITS.finditer(text) if match[1] in self._spelt)
        for match in _THREE_NUMBERS.finditer(text):
            a, b, c = match[2], match[4], match[5]
            for year, month, day in ((a, b, c), (c, b, a), (c, a, b)):
                # Without a century, 1.2.10 is a version and 3 4 12 a list.
                short = len(a + b + c) == 6 and len(year) == 2 and match[3] in "-/._"
                if (short or re.fullmatch(_YEAR, year)) and (
                    (int(year) % 100, int(month), int(day)) in self._dates
                ):
                    yield match.span(1)

    def _as_numbers(self, text: str) -> Iterator[Span]:
        near = _limit("true-date-days")
        for match in _DOTTED.finditer(text):
            if match[0].count(".") > 1:  # a UID, whose parts may run on after the seconds
                for part in re.finditer(r"(\d{10})\d*", match[0]):
                    if self._is_near(_UNIX[0].day(int(part[1])), near):
                        yield match.start() + part.start(), match.start() + part.end()
            elif any(self._is_near(clock.day(float(match[0])), near) for clock in _UNIX) or (
                any(self._is_near(clock.day(float(match[0])), 1) for clock in _SERIAL)
                and not _UNIT.match(text, match.end())
            ):
                yield match.span()

    def _in_uuids(self, text: str) -> Iterator[Span]:
        """Versions 1 and 7 hold the time at which they were made."""
        for match in _UUID.finditer(text):
            uuid = UUID(match[0])
            days = {1: _UUID_1.day(uuid.time), 7: _UNIX[1].day(uuid.int >> 80)}
            if self._is_near(days.get(uuid.version or 0, 0), _limit("true-date-days")):
                yield match.span()


def date_part(value: object) -> int:
    """Return the small whole number, or the month, that a value stands for, or else 0."""
    text = re.sub(r"\.0*$", "", str(value).strip().rstrip("年月日"))
    return _value(text, _MONTHS) if len(text) <= 10 else 0


def _is_date(year: int, month: int, day: int) -> bool:
    with suppress(ValueError, OverflowError):
        return is_true(date(year, month, day)) and bool(re.fullmatch(_YEAR, str(year)))
    return False


def _is_recent(day: float) -> bool:
    first, last = (date(_limit(f"clock-{end}-year"), 1, 1) for end in ("first", "last"))
    return first.toordinal() <= day < last.toordinal()


def _is_setting(number: float) -> bool:
    """Such as 10**9 or 2**31 - 1. Moving a number that anyone can guess gives the offset away."""
    if number % 1 or number == math.inf:
        return number == math.inf
    whole = int(number)
    return len(str(whole).rstrip("0")) <= 2 or 1 in (whole.bit_count(), (whole + 1).bit_count())


def _is_one_visit(clock: _Clock, first: float, last: float) -> bool:
    """Serial days have a fraction, which counts of samples or milliseconds lack."""
    return _is_recent(clock.day(first)) and first % 1 > 0 and last - first < 1


def _value(word: str, names: Sequence[str] = _ORDINALS) -> int:
    """Return the number that digits, numerals or one of `names` stand for, or else 0."""
    digits = word.replace("廿", "二十").replace("卅", "三十").translate(_HAN_DIGITS)
    tens, ten, ones = digits.partition("十")
    with suppress(ValueError):
        return int(tens or 1) * 10 + int(ones or 0) if ten else int(digits)
    if word in _ROMAN:
        return _ROMAN.index(word) + 1
    return next((n for n, name in enumerate(names, 1) if re.fullmatch(name, word, re.I)), 0)
