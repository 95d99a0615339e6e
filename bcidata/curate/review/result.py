"""What `review` lists, and what it changed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from bcidata.messages import Text, listing, printable, say

_PLACES_SHOWN = 3


@dataclass(frozen=True, slots=True)
class ReviewItem:
    """One distinct text, or one file that needs a person's look.

    Attributes
    ----------
    id : str
        What a decision names it by. It follows from the text, or from the file's content.
    kind : str
        "withheld" where a token stands for the text, "unreviewed" where the text itself is in the
        dataset, "dropped" for a token that was decided to stay, and "file".
    text : str
        The text in clear, or the file's path.
    count : int
        How often it occurs.
    places : tuple of str
        Each file that holds it, with the line, field or onset.
    identifiers : tuple of str
        The kinds of identifier that validation finds in it, such as "name".
    named : bool
        Whether a roster or a header gave an identifier in it when it was withheld.
    """

    id: str
    kind: str
    text: str = field(repr=False)
    count: int
    places: tuple[str, ...] = field(repr=False)
    identifiers: tuple[str, ...] = ()
    named: bool = field(default=False, kw_only=True)

    @property
    def warning(self) -> str:
        if not self.identifiers:
            return ""
        kinds = ", ".join(self.identifiers)
        if self.named:
            return say("the roster or a header names it: {kinds}", kinds=kinds)
        return say("looks like an identifier: {kinds}", kinds=kinds)

    @property
    def where(self) -> str:
        return listing(self.places, _PLACES_SHOWN)

    def __str__(self) -> str:
        if self.kind == "file":
            lines = [self.where, "    " + say("needs a person's look")]
        else:
            notes = filter(None, (self.kind, f"{self.count}×", self.warning))
            lines = [self.text, "    " + ", ".join(notes), "    " + self.where]
        return "\n".join(map(printable, lines))


@dataclass(frozen=True, slots=True)
class ReviewResult:
    """It holds withheld texts in clear, so do not share it. Paths are relative to the dataset."""

    items: tuple[ReviewItem, ...]  # what still awaits a decision, the likeliest identifiers first
    unread: tuple[str, ...] = ()  # files whose text could not be listed, each with the reason
    unknown_tokens: int = 0  # distinct tokens whose texts are not beside this key
    decided: int = 0
    changed: tuple[str, ...] = ()  # the files that the decisions rewrote, renamed or removed
    warnings: tuple[Text, ...] = field(default=(), repr=False)
    table: Path | None = None
    sealed: bool = False  # so changed files need a new version

    def __str__(self) -> str:
        listed = () if self.table or self.decided else self.items
        return "\n".join([*map(str, listed), *map(printable, self._summary())])

    def _summary(self) -> Iterator[str]:
        yield from (say("Not read: {what}", what=each) for each in self.unread)
        yield from (say("WARNING: {what}", what=each) for each in self.warnings)
        if self.unknown_tokens:
            yield say(
                "Tokens whose texts are not beside this key: {count}. Name the right one by --key.",
                count=self.unknown_tokens,
            )
        if self.decided:
            yield say(
                "Decisions applied: {count}. Files changed: {files}.",
                count=self.decided,
                files=len(self.changed),
            )
        if self.changed and self.sealed:
            yield say("The dataset is sealed: follow with `bcidata seal --version`.")
        files = sum(each.kind == "file" for each in self.items)
        if self.items:
            yield say(
                "To review: texts {texts}, files {files}.",
                texts=len(self.items) - files,
                files=files,
            )
        elif not (self.unread or self.unknown_tokens):
            yield say("Nothing awaits review.")
        if self.table:
            yield say(
                "Write keep, replace or drop in the column `decision` of {path}, then give it to "
                "--apply. It holds the texts in clear: delete it afterwards.",
                path=str(self.table),
            )
        elif self.items:
            yield say("Decide in a terminal, or in a spreadsheet with --table FILE.xlsx.")
