"""What `convert` did, or would do."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from bcidata.messages import Text, listing, say

Status = Literal["written", "unchanged", "planned", "refused"]


@dataclass(frozen=True, slots=True)
class LeftOut:
    """Something in a source that did not reach the dataset."""

    what: str  # such as "projectors"
    names: tuple[str, ...]
    reason: str

    def summary(self) -> Text:
        if not self.names:
            return say("{what}: {reason}", what=self.what, reason=self.reason)
        names = listing(self.names, 24)
        return say("{what} ({names}): {reason}", what=self.what, names=names, reason=self.reason)


@dataclass(frozen=True, slots=True)
class Converted:
    """One recording."""

    line: int | None  # of the sheet
    status: Status
    path: str | None = None  # in the dataset
    transcoded: bool = False
    reason: str | None = None  # for a refusal
    notes: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()

    def summary(self) -> Text:
        if self.status == "refused":
            return say(
                "Refused line {line}: {reason}", line=self.line or 0, reason=self.reason or ""
            )
        path = self.path or ""
        if self.status == "unchanged":
            return say("Unchanged {path}", path=path)
        how = say("transcoded") if self.transcoded else say("samples copied")
        if self.status == "planned":
            return say("Would write {path} ({how})", path=path, how=how)
        return say("Wrote {path} ({how})", path=path, how=how)


@dataclass(frozen=True, slots=True)
class Conversion:
    recordings: tuple[Converted, ...]
    notes: tuple[str, ...] = ()  # on the run as a whole
    withheld: int = 0  # distinct texts that became tokens; `review` lists them

    @property
    def ok(self) -> bool:
        """Whether no recording was refused."""
        return all(each.status != "refused" for each in self.recordings)

    def lines(self) -> Iterator[str]:
        """The account for a terminal. A note on many recordings stands once."""
        yield from (each.summary() for each in self.recordings)
        if lost := list(self._grouped(lambda each: map(LeftOut.summary, each.left_out))):
            yield from ("", say("Not carried over:"), *lost)
        if notes := [*(f"  {note}" for note in self.notes), *self._grouped(lambda r: r.notes)]:
            yield from ("", say("Left for you:"), *notes)
        if len(self.recordings) > 1:
            counts = Counter(each.status for each in self.recordings)
            yield ""
            yield say(
                "Recordings: {count}, refused: {refused}",
                count=len(self.recordings),
                refused=counts["refused"],
            )

    def _grouped(self, notes_of: Callable[[Converted], Iterable[str]]) -> Iterator[str]:
        places: dict[str, list[str]] = {}
        for each in self.recordings:
            for note in dict.fromkeys(notes_of(each)):
                places.setdefault(note, []).append((each.path or "").rpartition("/")[2])
        taken = sum(each.status != "refused" for each in self.recordings)
        for note, names in places.items():
            more = f" (+{len(names) - 1})" if len(names) > 1 else ""
            yield f"  {note}" if len(names) == taken else f"  {names[0]}{more}: {note}"
