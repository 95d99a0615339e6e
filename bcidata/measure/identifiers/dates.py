"""Birth dates, and ages over 89."""

import re
from collections.abc import Iterator
from datetime import date

from bcidata.measure.identifiers.hits import END, GAP, START, Hit, Identifier, followed, preceded
from bcidata.measure.identifiers.words import words

CUES = words("""
    dob birth birthday birthdate dateofbirth born geb geboren age aged old yo yr yrs years year
""")
OLDEST_COMMON_AGE = 89
_OLDEST_AGE = 122  # a larger number counts months or days, or stands for "unknown"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?i:{'|'.join(_MONTHS)})[A-Za-z]{{0,6}}"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
DATE = (
    r"(?<!\d)(?:\d{4} ?[-/._年] ?\d{1,2} ?[-/._月] ?\d{1,2}日?"
    r"|\d{1,2}[-/._]\d{1,2}[-/._]\d\d(?:\d\d)?|\d{8}"
    rf"|{_DAY}[-/._ ]{{0,2}}(?:of )?{_MONTH}[-/._, ]{{0,2}}\d\d(?:\d\d)?"
    rf"|{_MONTH}[._ ]{{1,2}}{_DAY}[,_ ]{{1,2}}\d{{4}})(?!\d)"
)
_BIRTH = (
    rf"(?:{START}(?i:d\.?o\.?b|date[ _]?of[ _]?birth|birth[ _-]?(?:date|day)?|born(?: on)?"
    rf"|geb(?:oren)?(?: am)?)|出生(?:日期|年月日?|时间|于)?|生日|生于){GAP}(?P<date>{DATE})"
    rf"|(?P<before>{DATE}) ?出?生(?![成效产理物])"
)
_YEARS = r"(?<![\d.])(?:9\d|1[0-2]\d)(?:\.\d{1,2})?(?!\d)"
_AGE = (
    rf"(?:{START}(?i:aged?){END}|年龄){GAP}(?:of )?(?P<after>{_YEARS})"
    rf"|(?P<before>{_YEARS})(?=[ _-]?(?:(?i:(?:years?|yrs?)[ _-](?:old|of age)|y/?o|y\.o|yr){END}"
    r"|周?岁))"
)
_NO_EXACT_AGE = (
    r"[ _-]?(?:\+|%|days?|d\b|weeks?|wk|months?|mo\b|天|周(?!岁)|个?月)"
    r"|(?: years?)? (?:or|and) (?:older|over|above)|岁[及或]?以上"
)
# What programs write for "no date": day zero of Unix and of EDF.
_NO_DATE = (date(1970, 1, 1), date(1985, 1, 1))


def birth_dates(text: str) -> Iterator[Hit]:
    for match in re.finditer(_BIRTH, text):
        group = "date" if match["date"] else "before"
        if is_birth_date(match[group]):
            yield Hit(Identifier.BIRTH_DATE, *match.span(group))


def is_birth_date(text: str) -> bool:
    """Whether `text` holds a day on which a participant can have been born."""
    day = day_in(text)
    return day is not None and 1900 < day.year < 2100 and day not in _NO_DATE


def day_in(text: str) -> date | None:
    """The first full date in `text`, however it is written."""
    written = re.search(DATE, text)
    return parse(written[0]) if written else None


def parse(text: str) -> date | None:
    """Parse a match of `DATE`. Where the order is ambiguous, the day comes before the month."""
    numbers = re.findall(r"\d+", text)
    if month := re.search(_MONTH, text):
        orders = [(numbers[-1], str(_MONTHS.index(month[0][:3].lower()) + 1), numbers[0])]
    elif len(numbers) == 1:
        orders = [(text[:4], text[4:6], text[6:]), (text[4:], text[2:4], text[:2])]
        orders = [order for order in orders if order[0].startswith(("19", "20"))]
    else:
        a, b, c = numbers
        orders = [(a, b, c)] if len(a) == 4 else [(c, b, a), (c, a, b)]
    for year, number, day in orders:
        century = 0 if len(year) == 4 else 1900 if int(year) > 30 else 2000
        try:
            return date(century + int(year), int(number), int(day))
        except ValueError:
            continue
    return None


def ages(text: str) -> Iterator[Hit]:
    for match in re.finditer(_AGE, text):
        group = "after" if match["after"] else "before"
        start, end = match.span(group)
        bound = preceded(text, start, "(?:[<>≥≤]=?|over|under|above|than|超过|大于) ?")
        if is_rare_age(match[group]) and not (bound or followed(text, end, _NO_EXACT_AGE)):
            yield Hit(Identifier.AGE, start, end)


def is_rare_age(years: str) -> bool:
    return OLDEST_COMMON_AGE < int(float(years)) <= _OLDEST_AGE
