"""The word lists, read on first use. README.md gives their sources."""

from bisect import bisect_left
from functools import cache, lru_cache
from pathlib import Path

Span = tuple[int, int]
ACCENTED = "àáâãäçèéêëìíîïñòóôõöùúûüßÀÁÄÇÈÉÍÑÓÖÚÜ"
_ACCENTS = str.maketrans(ACCENTED, "aaaaaceeeeiiiinooooouuuusAAACEEINOOUU")


def lines(name: str) -> list[str]:
    """The lines of a list, without its comments."""
    return [line for line in _text(name).splitlines() if line and line[0] != "#"]


@cache
def _text(name: str) -> str:
    return Path(__file__).with_name(f"{name}.txt").read_text(encoding="utf-8")


@lru_cache(maxsize=16384)
def in_sorted(name: str, word: str) -> bool:
    """Whether a sorted list, with one word a line, has it. A long one is slow to load as a set."""
    text = _text(name)

    def line_at(place: int) -> str:
        return text[text.rfind("\n", 0, place) + 1 : text.find("\n", place)]

    place = bisect_left(range(len(text)), word, key=line_at)
    return place < len(text) and line_at(place) == word


@cache
def words(name: str) -> frozenset[str]:
    """The words of a list."""
    return frozenset(" ".join(lines(name)).split())


@cache
def terms() -> frozenset[str]:
    """The terms in Latin letters, in lower case and without accents."""
    return (
        words("terms-en") | words("terms-pinyin") | frozenset(map(unaccented, words("terms-other")))
    )


def unaccented(word: str) -> str:
    """The word with each accented letter as its plain one, and so of the same length."""
    return word.translate(_ACCENTS)
