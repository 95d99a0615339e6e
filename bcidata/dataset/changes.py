"""Parse `CHANGES`, in the CPAN format that BIDS requires and its common variants."""

import calendar
import re
import unicodedata
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from bcidata.patterns import LazyPattern

# BIDS allows only the first. The others are a fault of naming, but still a change record.
NAMES = ("CHANGES", "CHANGES.md", "CHANGES.txt", "CHANGES.rst")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"(?P<y>(?:19|20)\d\d)"
_DATES = [
    LazyPattern(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?{form}(?!\d)", re.IGNORECASE)
    for form in (
        rf"{_YEAR} ?[-/.年] ?(?P<m>\d{{1,2}})(?: ?[-/.月] ?{_DAY}日?|月)?",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)",
        rf"(?P<either>){_DAY}[-/.](?P<m>\d{{1,2}})[-/.]{_YEAR}",
        rf"{_DAY}[ .-]*{_MONTH}[ ,-]*{_YEAR}",
        rf"{_MONTH}(?: +{_DAY})?(?: +\d\d:[\d:]+(?: +[a-z]{{3,4}})?)?[ ,]+{_YEAR}",
        rf"{_YEAR}(?![-/.]\d| *[a-z])年?",  # not "2000 Hz"
    )
]
_STAGE = r"(?:[-. _]?(?P<stage>(?:dev|alpha|beta|pre|rc|[ab](?=\d))(?:\.?\d{1,9})?)\b)?"
_VERSION = LazyPattern(
    r"(?P<named>(?:version|release|revision|ver\.?|版本号?)[ :]*v?|v\.? ?)?"
    rf"(?P<version>(?P<numbers>\d{{1,9}}(?:\.\d{{1,9}})*){_STAGE})(?:\+[\w.]+)?(?![0-9a-z])",
    re.IGNORECASE,
)
_DECORATION = LazyPattern(r"(?:#+|=+|\*\*)? *\[?")
_GAP = LazyPattern(r"(?:\]\([^)]*\)|[\s\[\]()*:,;|–—-]|released?\b|on\b)*", re.IGNORECASE)
_UNDATED = LazyPattern(r"unknown|not released|unreleased|development|developer", re.IGNORECASE)
_TIME = LazyPattern(r"[T ]\d\d?:[\d:.]+ ?(?:Z|UTC|[-+][\d:]+)?")


class Release(NamedTuple):
    version: str  # as written, without a leading "v"
    line: int
    dated: bool  # it gives a date, or says as CPAN allows that there is none
    # The first and last day that its date can mean: "2017" is a year, and 01/02/2024 two days.
    days: tuple[date, date] | None
    impossible_date: bool = False
    described: bool = False


def version_key(version: str) -> tuple[tuple[int, ...], bool, str] | None:
    """What versions are ordered and compared by: v1.0 is 1.0.0, and follows 1.0-beta."""
    if not (match := _VERSION.fullmatch(version.strip())):
        return None
    numbers = [int(part) for part in match["numbers"].split(".")]
    while numbers and not numbers[-1]:
        numbers.pop()
    stage = re.sub(r"\.?(\d+)", lambda m: m[1].zfill(9), (match["stage"] or "").lower())
    return tuple(numbers), not stage, stage


def newest(releases: list[Release]) -> Release | None:
    return max(releases, key=lambda release: version_key(release.version) or (), default=None)


def parse_changes(text: str) -> list[Release]:
    """The releases in the order written. Whatever stands above the first is a preamble."""
    releases: list[Release] = []
    for number, line in enumerate(unicodedata.normalize("NFKC", text).split("\n"), 1):
        if release := _heading(line, number):
            releases.append(release)
        elif releases and _has_words(line):
            releases[-1] = releases[-1]._replace(described=True)
    return releases


def _heading(line: str, number: int) -> Release | None:
    text = _after(_DECORATION, line.strip())
    when = _date_at(text)
    if when and (match := _VERSION.match(_after(_GAP, text[when.end() :]))) and _plain(match):
        rest = match.string[match.end() :]
    elif (match := _VERSION.match(text)) and not (when and when.end() > match.end()):
        rest = _after(_GAP, text[match.end() :])
        when = _date_at(rest)
        if when:
            rest = _after(_TIME, rest[when.end() :])
        # A note may start with a number too: "0.5 Hz high-pass applied".
        elif line[0].isspace() or not (_plain(match) or _bare(match, rest)):
            return None
        else:
            when = _DATES[0].search(rest)  # "1.0.0 First release (2024-03-15)"
    else:
        return None
    days = _days(when) if when else None
    undated = _UNDATED.match(rest)
    described = not undated and _has_words(rest)
    return Release(
        match["version"], number, bool(when or undated), days, bool(when and not days), described
    )


def _plain(version: re.Match[str]) -> bool:
    """Whether this can be nothing but a version."""
    return bool(version["named"]) or version["numbers"].count(".") >= 2


def _bare(version: re.Match[str], rest: str) -> bool:
    return "." in version["numbers"] and (not rest or bool(_UNDATED.match(rest)))


def _after(pattern: LazyPattern, text: str) -> str:
    match = pattern.match(text)
    return text[match.end() :] if match else text


def _has_words(text: str) -> bool:
    return any(map(str.isalpha, text))


def _date_at(text: str) -> re.Match[str] | None:
    return next((match for form in _DATES if (match := form.match(text))), None)


def _days(when: re.Match[str]) -> tuple[date, date] | None:
    parts = when.groupdict()
    year, written = int(parts["y"]), parts.get("m")
    if not written:
        return date(year, 1, 1), date(year, 12, 31)
    month = int(written) if written.isdigit() else _MONTHS.index(written.lower()) + 1
    if parts.get("d"):
        day = int(parts["d"])
        readings = [(month, day), (day, month)] if "either" in parts else [(month, day)]
    else:
        readings = [(month, 1), (month, calendar.monthrange(year, min(max(month, 1), 12))[1])]
    days = []
    for reading in readings:
        with suppress(ValueError):
            days.append(date(year, *reading))
    return (min(days), max(days)) if days else None
