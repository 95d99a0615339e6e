"""Listed words that are written with accents, in kana or in traditional characters."""

import re
from functools import cache

from bcidata.measure.vocabulary.codes import MASK
from bcidata.measure.vocabulary.lists import ACCENTED, unaccented, words
from bcidata.patterns import LazyPattern

_WORD = LazyPattern(rf"[A-Za-z{ACCENTED}]+|[\u3041-\u30fc\u4e00-\u9fff]+")


def simplify(text: str) -> str:
    """Take the accents off listed words, blank those in kana, and simplify Chinese characters.

    The length stays.
    """
    return text if text.isascii() else _WORD.sub(_simplified, text).translate(_simple_forms())


@cache
def _simple_forms() -> dict[int, str]:
    return {ord(pair[0]): pair[1] for pair in words("han-traditional")}


def _simplified(match: re.Match[str]) -> str:
    word = match[0]
    if word.lower() not in words("terms-other"):
        return word
    return plain if (plain := unaccented(word)).isascii() else MASK * len(word)
