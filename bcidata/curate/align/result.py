"""What `align` found, and what it wrote or would write."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, fields

from bcidata.messages import Text, printable, say


@dataclass(frozen=True, slots=True)
class AlignResult:
    """The recording's time is the log's plus `offset`, at the first paired event."""

    paired: int
    unmatched_events: int  # logged events without a trigger
    unmatched_triggers: int
    offset: float  # seconds
    drift_ppm: float  # positive where the recording's clock runs faster
    residual_ms: float  # root mean square of the pairs, after offset and drift
    largest_residual_ms: float
    pauses: int  # that only one clock counted
    onsets: tuple[float | None, ...]  # of the logged events; None where a pause leaves it open
    table: str  # in a dataset, relative to its root
    changed: bool  # whether the table differs from what is there
    written: bool
    sealed: bool  # so the table needs a new version
    notes: tuple[Text, ...]

    def as_json(self) -> str:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return json.dumps(values, indent=2, ensure_ascii=False)

    def __str__(self) -> str:
        return "\n".join(map(printable, self._lines()))

    def _lines(self) -> Iterator[str]:
        yield say(
            "Paired: {paired}. Logged events without a trigger: {events}. "
            "Triggers without a logged event: {triggers}.",
            paired=self.paired,
            events=self.unmatched_events,
            triggers=self.unmatched_triggers,
        )
        yield say(
            "Offset {offset:+z.4f} s, drift {drift:+z.0f} ppm, residual {residual:.2f} ms "
            "(at most {largest:.2f} ms).",
            offset=self.offset,
            drift=self.drift_ppm,
            residual=self.residual_ms,
            largest=self.largest_residual_ms,
        )
        yield from self.notes
        if not self.changed:
            yield say("{path} has these events already.", path=self.table)
        elif self.written:
            yield say("The events were written to {path}.", path=self.table)
        else:
            yield say("The events would go to {path}. Add --write to do so.", path=self.table)
        if self.changed and self.sealed:
            yield say("The dataset is sealed: follow with `bcidata seal --version`.")
