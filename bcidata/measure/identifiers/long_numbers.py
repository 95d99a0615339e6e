"""Tell whole numbers that may be a person's from measurements, positions and settings."""

import re
from collections.abc import Sequence
from functools import lru_cache

from bcidata.patterns import LazyPattern

_FEWEST_DIGITS = 6
_MANY_DIGITS = 9  # few instruments count so high
_LARGEST_TRIGGER = 2**24  # BioSemi's status channel
_LONG = LazyPattern(rf"(?m)^ *\+?(\d{{{_FEWEST_DIGITS},}})(?:\.0*)? *$")

# These see a heading as words in lower case, with a space between them.
_OF_IDENTITY = LazyPattern(
    r"(?<!sample )(?<!frame )\b(?:id|no|nr|num|number)$"
    r"|\b(?:mrn|ssn|account|phone|tel|mobile|zip|postcode)\b|号码?$|电话"
)
_OF_MEASURE = LazyPattern(
    r"onset|offset|sample|duration|latenc|frequenc|cutoff|impedance|amplitude|^[xyz]$"
    r"|\b(?:rate|count|length|size|bytes|power|energy|variance|volume|area|points|index|idx)\b"
    r"| (?:[mun]?s|hz|ohms?|[mun]v)$|采样|时长"
)
_OF_CLOCK = LazyPattern(r"time|stamp|clock|\b(?:ticks?|frames?|start|stop|end|seed)\b|时间")
_OF_TRIGGER = LazyPattern(r"\b(?:value|trigger|status|marker|ttl|event)\b")


def personal_numbers(key: str, cells: Sequence[str]) -> set[str]:
    """Return the cells of a column of numbers that may be someone's number.

    Such a number is long and not round. It is repeated, or stands apart from the others, or has a
    heading such as `case_no`. Measurements vary, and positions grow.
    """
    if _names_measure_or_time(key):
        return set()
    long = {m[0]: m[1] for m in _LONG.finditer("\n".join(set(cells))) if not _is_round(m[1])}
    if not long:
        return set()
    heading = _words(key)
    named = bool(_OF_IDENTITY.search(heading))
    given = [cell for cell in cells if cell not in ("", "n/a")]
    if len(set(given)) > 1 and _OF_TRIGGER.search(heading):
        long = {c: d for c, d in long.items() if int(d) > _LARGEST_TRIGGER or d[0] == "0"}
    return set(long) if long and (named or _are_codes(long, given)) else set()


@lru_cache(maxsize=1 << 12)
def _names_measure_or_time(key: str) -> bool:
    heading = _words(key)
    timed = bool(_OF_CLOCK.search(heading)) and not _OF_IDENTITY.search(heading)
    return timed or names_measure(key)


def names_measure(key: str) -> bool:
    """Whether a heading or key says that its numbers are measured or counted."""
    heading = _words(key)
    return bool(_OF_MEASURE.search(heading)) and not _OF_IDENTITY.search(heading)


def _are_codes(long: dict[str, str], given: list[str]) -> bool:
    """`long` has the digits of each long cell among those `given`."""
    digits = [long[cell] for cell in given if cell in long]
    if any(each[0] == "0" for each in digits):
        return True
    numbers, lengths = list(map(int, digits)), set(map(len, digits))
    others = (len(re.split("[.,]", cell)[0].strip("+-")) for cell in set(given) - long.keys())
    apart = max(others, default=0) < min(lengths) - 1
    if len(long) == 1:
        return apart or 2 * len(digits) > len(given)
    repeated = 2 * len(long) <= len(digits)
    if numbers == sorted(numbers) and (len(long) > 2 or not repeated):
        return False
    return apart and (repeated or (len(lengths) == 1 and min(lengths) >= _MANY_DIGITS))


def _is_round(digits: str) -> bool:
    """Settings are round in tens or in twos, and a placeholder repeats one digit."""
    if len(set(digits)) == 1 or len(digits.strip("0")) <= 3:
        return True
    if len(digits) < _MANY_DIGITS and digits.endswith("000"):
        return True
    return len(digits) <= 20 and 1 in (int(digits).bit_count(), (int(digits) + 1).bit_count())


@lru_cache(maxsize=1 << 12)
def _words(key: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", key).lower().strip()
