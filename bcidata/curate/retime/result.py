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

    def as_json(self) -> str:
        return json.dumps(asdict(self), indent=2, ensure_ascii=False)

    def __str__(self) -> str:
        return "\n".join(map(printable, self._lines()))

    def _lines(self) -> Iterator[str]:
        for each in self.retimed:
            yield each.table
            yield "  " + say(
                "against {reference}: offset {offset:+.2f} ± {uncertainty:.2f} ms, "
                "drift {drift:+z.2f} ms, jitter {jitter:.2f} ms",
                reference=each.reference,
                offset=each.offset_ms,
                uncertainty=each.uncertainty_ms,
                drift=each.drift_ms,
                jitter=each.jitter_ms,
            )
            yield "  " + say(
                "onto their edges: {edges}; by offset and drift: {fitted}",
                edges=each.on_edges,
                fitted=each.by_fit,
            )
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
