"""What `withdraw` did or would do."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from bcidata.messages import Text, listing, printable, say


@dataclass(frozen=True, slots=True)
class Mention:
    """A place that may still hold something of the participant, for a person to look at."""

    path: str
    reason: Text
    lines: tuple[int, ...] = ()  # counted once the participant's rows are gone


@dataclass(frozen=True, slots=True)
class WithdrawResult:
    """Paths are relative to the dataset. They are exact, and so not masked."""

    subject: str
    version: str  # the dataset's new one
    removed: tuple[str, ...]  # every file
    rows: Mapping[str, tuple[int, ...]]  # for each table, the lines of the rows that go
    records: tuple[str, ...]  # the event dictionaries, log, manifests and versions written
    mentions: tuple[Mention, ...]
    elsewhere: tuple[Text, ...]  # what git, releases and keys still hold
    written: bool
    texts: int = field(default=0, kw_only=True)  # cleared from the store beside the key

    def __str__(self) -> str:
        return "\n".join(map(printable, self._lines()))

    def _lines(self) -> Iterator[str]:
        mentions = [f"{_place(each.path, each.lines)}: {each.reason}" for each in self.mentions]
        if self.texts:
            yield say(
                "Withheld texts that go from the store beside the key: {count}", count=self.texts
            )
            yield ""
        for heading, lines in (
            (say("Files that go:"), self.removed),
            (say("Rows that go:"), [_place(*each) for each in self.rows.items()]),
            (say("Records that are written anew:"), self.records),
            (say("Not changed; check these by hand:"), mentions),
            (say("Beyond this command's reach:"), self.elsewhere),
        ):
            if lines:
                yield from (heading, *(f"  {line}" for line in lines), "")
        if self.written:
            yield say(
                "{subject} is withdrawn, and the validation cache is empty. The version is "
                "{version}.",
                subject=self.subject,
                version=self.version,
            )
        else:
            yield say(
                "Add --write to withdraw {subject}, empty the validation cache and raise the "
                "version to {version}. That cannot be undone.",
                subject=self.subject,
                version=self.version,
            )


def _place(path: str, lines: tuple[int, ...]) -> str:
    return f"{path}:{listing(map(str, lines), len(lines))}" if lines else path
