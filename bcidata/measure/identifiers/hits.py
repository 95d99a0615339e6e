"""The result type of a search, and the patterns and helpers that all searches share."""

import re
import unicodedata
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

HAN = "[\u3400-\u9fff]"
LETTER = "[A-Za-zÀ-ÖØ-öø-ɏ]"
# Cues are often joined by underscores or digits, where \b sees no boundary.
START, END = "(?<![A-Za-z])", "(?![A-Za-z])"
# Between a cue and its value: `DOB: …`, `"dob": "…"`, `<dob>…`, `dob_…`, `住院号为…`.
GAP = r"""(?:[ \t_.:=#>"'(\-为是]|is |was ){0,8}"""

_NARROW = {0x3000: 0x20, 0xA0: 0x20} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class Identifier(StrEnum):
    NAME = "name"
    BIRTH_DATE = "birth-date"
    RESIDENT_NUMBER = "resident-number"
    HOSPITAL_NUMBER = "hospital-number"
    PHONE = "phone"
    EMAIL = "email"
    ADDRESS = "address"
    AGE = "age-over-89"
    # In notes. The name may be anyone's: a doctor's, a technician's or a relative's.
    PERSON = "person"
    NUMBER = "identifying-number"
    WARD = "ward"
    DATE = "full-date"


class Hit(NamedTuple):
    """`text[start:end]` is an identifier of this kind."""

    kind: Identifier
    start: int
    end: int

    def shifted(self, by: int) -> "Hit":
        return Hit(self.kind, self.start + by, self.end + by)


def narrow(text: str) -> str:
    """Convert full-width forms to ASCII. Every character keeps its position."""
    return text if text.isascii() else text.translate(_NARROW)


def folded(word: str) -> str:
    """Convert to lower case without accents, as in the word lists."""
    if word.isascii():
        return word.lower()
    parts = unicodedata.normalize("NFKD", word.casefold())
    return "".join(char for char in parts if not unicodedata.combining(char))


def preceded(text: str, position: int, pattern: str) -> bool:
    """Whether `pattern`, in any case, ends at `position`."""
    return bool(re.search(f"(?i:{pattern})\\Z", text[max(position - 40, 0) : position]))


def followed(text: str, position: int, pattern: str) -> bool:
    """Whether `pattern`, in any case, starts at `position`."""
    return bool(re.match(f"(?i:{pattern})", text[position : position + 40]))


def merged(hits: Iterable[Hit]) -> list[Hit]:
    """Sort the hits, merging those that overlap into the first and longest."""
    result: list[Hit] = []
    for hit in sorted(hits, key=lambda hit: (hit.start, -hit.end)):
        if result and hit.start < result[-1].end:
            result[-1] = result[-1]._replace(end=max(hit.end, result[-1].end))
        else:
            result.append(hit)
    return result


def replaced(text: str, hits: Iterable[Hit], mask: str) -> str:
    """`text` with `mask` in place of each hit."""
    pieces, position = [], 0
    for hit in merged(hits):
        pieces += [text[position : hit.start], mask]
        position = hit.end
    return "".join(pieces) + text[position:]
