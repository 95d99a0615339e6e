"""Split a discontinuous recording into one run for each segment."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, TypeVar

from numpy.typing import NDArray

from bcidata.curate.convert.events import Row
from bcidata.curate.convert.plan import Plan, has_gaps
from bcidata.curate.convert.result import LeftOut
from bcidata.errors import Flaw
from bcidata.messages import say
from bcidata.recording.recording import Recording, Source, StoredClock
from bcidata.recording.types import Event, Header, Segment, SpikeTrain, Timeline

Timed = TypeVar("Timed", Event, Row)


class OneSegment:
    """A `Source` with the samples and events of one segment of another, which has one rate."""

    def __init__(self, source: Source, whole: Recording, clock: StoredClock, index: int) -> None:
        self._source, self._whole, self._clock = source, whole, clock
        self._onset, old = whole.segments[index].onset, source.header
        self._first, last = clock.edges[index], min(clock.edges[index + 1], old.channels[0].samples)
        self._samples = range(self._first, last)
        cut = index == len(whole.segments) - 1  # only the last can lack its end
        self.header: Header = replace(
            old,
            channels=tuple(replace(each, samples=len(self._samples)) for each in old.channels),
            continuous=True,
            start=self.moved(old.start),
            quirks=tuple(q for q in whole.quirks if cut or q.flaw is not Flaw.TRUNCATED),
        )

    def moved(self, start: datetime | None) -> datetime | None:
        return start and start + timedelta(seconds=self._onset)

    def own(self, events: Sequence[Timed]) -> list[Timed]:
        """Return the events that begin in this segment, timed from its start."""
        timed = ((e, self._clock.sample(e.onset)) for e in events if math.isfinite(e.onset))
        inside = (event for event, at in timed if at is not None and at in self._samples)
        return [replace(event, onset=max(event.onset - self._onset, 0.0)) for event in inside]

    def timeline(self) -> Timeline:
        duration = len(self._samples) / self.header.channels[0].rate
        return Timeline(tuple(self.own(self._whole.events)), (Segment(0.0, duration),))

    def stored(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        return self._source.stored(channels, self._first + first, self._first + last)

    def spikes(self) -> tuple[SpikeTrain, ...]:
        return ()


def runs_of(plan: Plan) -> Iterator[Plan]:
    """Yield a plan for each segment. Runs are counted on from the one given, or from 1."""
    if not has_gaps(plan.source, plan.recording):
        yield plan
        return
    whole, first = plan.recording, plan.job.entities.get("run", "1")
    clock = StoredClock(whole.segments, plan.rate)
    sources = (OneSegment(plan.source, whole, clock, n) for n in range(len(whole.segments)))
    left_out = list(plan.left_out)
    if lost := tuple(row.trial_type for row in plan.events if clock.sample(row.onset) is None):
        left_out.append(LeftOut(say("events"), lost, say("they begin in no segment")))
    for count, source in enumerate(each for each in sources if each.header.channels[0].samples):
        run = str(int(first) + count).zfill(len(first))
        yield replace(
            plan,
            job=replace(plan.job, entities=plan.job.entities | {"run": run}),
            source=source,
            recording=Recording(source),
            anonymizer=replace(plan.anonymizer, start=source.moved(plan.anonymizer.start)),
            events=source.own(plan.events),
            notes=list(plan.notes),
            left_out=list(left_out),
            segment=count + 1,
        )
