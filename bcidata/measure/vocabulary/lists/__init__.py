"""The word lists, read on first use. README.md gives their sources."""

from functools import cache
from pathlib import Path

Span = tuple[int, int]


def lines(name: str) -> list[str]:
    """The lines of a list, without its comments."""
    text = Path(__file__).with_name(f"{name}.txt").read_text(encoding="utf-8")
    return [line for line in text.splitlines() if line and line[0] != "#"]


@cache
def words(name: str) -> frozenset[str]:
    """The words of a list."""
    return frozenset(" ".join(lines(name)).split())
