"""What `retime` did or would do."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass

from bcidata.messages import Text, printable, say


@dataclass(frozen=True, slots=True)
class Retimed:
    """The labels of one recording that one reference times. Errors are those before the move."""

    recording: str
    table: str
    reference: str
    on_edges: int  # rows moved onto their own edge or trigger
    by_fit: int  # rows moved by the offset and drift
    offset_ms: float  # positive where the labels were late
    drift_ms: float  # from the first event to the last
    jitter_ms: float
    uncertainty_ms: float  # of the offset
    step_ms: float = 0.0  # where the error changes at one point

    def summary(self) -> Text:
        figures = say(
            "against {reference}: offset {offset:+.2f} ± {uncertainty:.2f} ms, "
            "drift {drift:+z.2f} ms, jitter {jitter:.2f} ms",
            reference=self.reference,
            offset=self.offset_ms,
            uncertainty=self.uncertainty_ms,
            drift=self.drift_ms,
            jitter=self.jitter_ms,
        )
        if self.step_ms:
            return say("{figures}, step {step:+.2f} ms", figures=figures, step=self.step_ms)
        return figures


@dataclass(frozen=True, slots=True)
class RetimedKind:
    """What became of the rows of one name, in a table that changed."""

    table: str
    name: str
    on_edges: int
    by_fit: int
    stayed: int
    shift_ms: float  # the median of those that moved; positive where they are now later

    def summary(self) -> Text:
        if not self.on_edges + self.by_fit:
            return say("{name}: all {count} stay", name=self.name, count=self.stayed)
        return say(
            "{name}: {shift:+z.2f} ms; onto their edges: {edges}; by offset and drift: {fitted}; "
            "staying: {count}",
            name=self.name,
            shift=self.shift_ms,
            edges=self.on_edges,
            fitted=self.by_fit,
            count=self.stayed,
        )


@dataclass(frozen=True, slots=True)
class SkippedRetime:
    """Labels that were not moved, since their error could not be measured or mended."""

    recording: str
    reason: Text


@dataclass(frozen=True, slots=True)
class RetimeResult:
    """Paths are relative to the dataset. Identifying values are masked throughout."""

    retimed: tuple[Retimed, ...]
    left: tuple[SkippedRetime, ...]
    written: bool
    sealed: bool  # so the new times need a new version
    kinds: tuple[RetimedKind, ...] = ()

    def as_json(self) -> str:
        return json.dumps(asdict(self), indent=2, ensure_ascii=False)

    def __str__(self) -> str:
        return "\n".join(map(printable, self._lines()))

    def _lines(self) -> Iterator[str]:
        for table in dict.fromkeys(each.table for each in self.retimed):
            yield table
            yield from (f"  {each.summary()}" for each in self.retimed if each.table == table)
            yield from (f"    {each.summary()}" for each in self.kinds if each.table == table)
        if self.left:
            yield say("Left alone:")
            yield from (f"  {each.recording}: {each.reason}" for each in self.left)
        if not (count := sum(each.on_edges + each.by_fit for each in self.retimed)):
            yield say("No labels to move.")
        elif self.written:
            yield say("Labels moved: {count}", count=count)
        else:
            yield say("Labels to move: {count}. Add --write to do so.", count=count)
        if count and self.sealed:
            yield say("The dataset is sealed: follow with `bcidata seal --version`.")
