"""Which lines of prose cite a publication."""

import re
from itertools import takewhile

from bcidata.measure.identifiers.documents import is_personal
from bcidata.patterns import LazyPattern

_DOI = r"\b10\.\d{4,}/"
_AUTHOR = r"[\s*\d.\[\]-]{0,8}[^\W\d][\w' -]{1,40}, [A-Z]\."
# An entry starts with "Surname, I." and gives a year or a DOI.
_START = LazyPattern(rf"(?s){_AUTHOR}.{{0,1200}}?(?:\((?:19|20)\d\d\)|{_DOI})")
# A list of people may start so too, but gives no link, volume, pages or publisher.
_SOURCE = LazyPattern(
    rf"{_DOI}|https?://|(?i:arxiv|biorxiv|in press|preprint|thesis)|\bpp?\. ?\d"
    r"|[A-Za-z][.,*_]{0,2}\s+\d+(?: ?\(\d[\d-]*\)|[,:] ?e?\d+)"
    r"|\d{4}\)[.,:]?\s+\W?[A-Z][^.?!]{8,}[.?!]\W?\s+\W?[A-Z]"
)
_OF_PERSON = LazyPattern(
    r"(?i)\d{4}\)\W{1,3}(?:(?:fe)?male|[mf]|(?:wo)?man|(?:left|right)-handed|aged? \d+)(?:[,.;]|$)"
)
_MOST_LINES = 8


def reference_lines(text: str) -> set[int]:
    """The numbers of the lines that cite a publication, up to the one that ends in its DOI."""
    lines, cited = text.split("\n"), set[int]()
    for start, line in enumerate(lines):
        if ", " in line:
            entry = list(takewhile(str.strip, lines[start : start + _MOST_LINES]))
            cited.update(range(start + 1, start + 1 + _length(entry)))
    return {number for number in cited if not is_personal(lines[number - 1])}


def _length(lines: list[str]) -> int:
    """How many of the lines belong to a citation that starts in the first."""
    if not (found := _START.match("\n".join(lines))):
        return 0
    dated = found[0].count("\n") + 1
    entry = [*lines[:dated], *takewhile(lambda line: not re.match(_AUTHOR, line), lines[dated:])]
    if not _SOURCE.search(text := "\n".join(entry)) or _OF_PERSON.search(text):
        return 0
    return next((n for n, line in enumerate(entry, 1) if re.search(_DOI, line)), dated)
