"""The word lists, read on first use. README.md gives their sources."""

from functools import cache
from pathlib import Path

Span = tuple[int, int]
ACCENTED = "àáâãäçèéêëìíîïñòóôõöùúûüßÀÁÄÇÈÉÍÑÓÖÚÜ"
_ACCENTS = str.maketrans(ACCENTED, "aaaaaceeeeiiiinooooouuuusAAACEEINOOUU")


def lines(name: str) -> list[str]:
    """The lines of a list, without its comments."""
    text = Path(__file__).with_name(f"{name}.txt").read_text(encoding="utf-8")
    return [line for line in text.splitlines() if line and line[0] != "#"]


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
