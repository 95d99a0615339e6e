"""What a datasheet is made of. A `Text` is our own words, and any other string is users'."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bcidata.wording import Text, say

Cell = str | int | float | None


@dataclass(frozen=True, slots=True)
class Gap:
    """Something that the standard asks for and the dataset does not give. All go to the end."""

    what: Text


@dataclass(frozen=True, slots=True)
class Paragraph:
    """Sentences, which may follow a few words in bold. Without those, the first is our own."""

    sentences: Sequence[str]
    lead: Text | None = None


@dataclass(frozen=True, slots=True)
class Items:
    title: Text
    items: Sequence[Paragraph]


@dataclass(frozen=True, slots=True)
class Grid:
    title: Text
    headings: Sequence[Text]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True, slots=True)
class Picture:
    title: Text
    svg: str


@dataclass(frozen=True, slots=True)
class Code:
    language: str
    source: str  # never holds users' text


Block = Text | Paragraph | Items | Grid | Picture | Code
Blocks = Iterable[Block | Gap]


@dataclass(frozen=True, slots=True)
class Chapter:
    title: Text
    blocks: Sequence[Block]


@dataclass(frozen=True, slots=True)
class Datasheet:
    title: Text
    opening: Sequence[Block]
    chapters: Sequence[Chapter]


def span(values: Iterable[float]) -> str | None:
    """The lowest and the highest, or the one that there is."""
    if not (ordered := sorted(values)):
        return None
    low, high = (f"{value:.6g}" for value in (ordered[0], ordered[-1]))
    return low if low == high else say("{low} to {high}", low=low, high=high)


def joined(parts: Sequence[str]) -> str:
    """With semicolons, since a part may hold commas. Each part keeps its language."""
    if len(parts) < 2:
        return parts[0] if parts else ""
    half = len(parts) // 2
    return say("{first}; {second}", first=joined(parts[:half]), second=joined(parts[half:]))


def recordings(count: int) -> Text:
    return say("1 recording") if count == 1 else say("{count:,} recordings", count=count)


def participants(count: int) -> Text:
    return say("1 participant") if count == 1 else say("{count:,} participants", count=count)
