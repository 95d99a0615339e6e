"""A ready-made `Source` built from a header, a sample reader and events."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw
from bcidata.formats.binary import Multiplexed, Records
from bcidata.formats.common import translated
from bcidata.messages import listing, say
from bcidata.recording.channels import microvolts
from bcidata.recording.recording import OnBytes, Source
from bcidata.recording.triggers import trigger_events
from bcidata.recording.types import (
    Channel,
    Electrode,
    Event,
    Header,
    Kind,
    Meaning,
    Quirk,
    Segment,
    SpikeTrain,
    TextField,
    Timeline,
)

_BLOCK_VALUES = 1 << 22
_SUMMED_LINES = ("STI101", "STI 014")  # beside these, other trigger channels are single bits
_WHOLE = 0.01


class Samples(Protocol):
    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]: ...


class _NoCodes(Exception):
    """The values of a trigger channel are not whole numbers."""


@dataclass(frozen=True, slots=True)
class VendorSource:
    header: Header
    samples: Samples
    events: Sequence[Event] = ()  # timed by the stored samples, as if there were no pauses
    pauses: Mapping[int, float] = field(default_factory=dict)  # seconds lost before a sample
    portable: bool = True  # False where other programs would misread a copy of the files

    def attached(self, on_bytes: OnBytes | None, executor: Executor | None) -> "VendorSource":
        if isinstance(self.samples, Multiplexed | Records):
            return replace(self, samples=replace(self.samples, on_bytes=on_bytes))
        return self

    def stored(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        with translated(self.header.format):
            return self.samples.read(channels, first, last)

    def spikes(self) -> tuple[SpikeTrain, ...]:
        return ()

    def timeline(self) -> Timeline:
        channel = self.header.channels[0]
        edges = [0, *sorted(self.pauses), channel.samples]
        lost = [0.0, *accumulate(self.pauses[edge] for edge in edges[1:-1])]
        segments = tuple(
            Segment(first / channel.rate + shift, (last - first) / channel.rate)
            for (first, last), shift in zip(pairwise(edges), lost, strict=True)
        )
        events = sorted([*self.events, *self._triggers()], key=attrgetter("onset"))
        if lost[-1]:
            starts = [(edge - 0.5) / channel.rate for edge in edges[1:-1]]
            events = [
                replace(event, onset=event.onset + lost[bisect_right(starts, event.onset)])
                for event in events
            ]
        return Timeline(tuple(events), segments)

    def _triggers(self) -> Iterator[Event]:
        channels = self.header.channels
        lines = [index for index, each in enumerate(channels) if each.kind is Kind.TRIGGER]
        for index in [each for each in lines if channels[each].name in _SUMMED_LINES] or lines:
            channel = channels[index]
            # Writers put the codes in the physical values, or else in the stored ones.
            for scale in dict.fromkeys([(channel.gain, channel.offset), (1.0, 0.0)]):
                try:
                    yield from trigger_events(self._codes(index, *scale), channel.rate)
                    break
                except _NoCodes:
                    continue

    def _codes(self, index: int, gain: float, offset: float) -> Iterator[NDArray[np.int64]]:
        samples = self.header.channels[index].samples
        step = _BLOCK_VALUES // len(self.header.channels)
        for first in range(0, samples, step):
            stored = self.stored([index], first, min(first + step, samples))[0]
            with np.errstate(all="ignore"):
                values = np.nan_to_num(stored.astype(float) * gain + offset)
            codes = np.rint(values)
            if np.abs(values - codes).max() > _WHOLE or np.abs(codes).max() > 1 << 53:
                raise _NoCodes
            yield codes.astype(np.int64)


def copyable(source: Source) -> Header | None:
    """Return the header of a recording that may be copied into a dataset as it is."""
    return None if isinstance(source, VendorSource) and not source.portable else source.header


def inner_pauses(pauses: Iterable[tuple[int, float]], samples: int) -> dict[int, float]:
    """The pauses that have samples on both sides."""
    return {sample: seconds for sample, seconds in pauses if 0 < sample < samples}


def scalp_system(channels: Iterable[Channel], electrodes: Iterable[Electrode]) -> str | None:
    """BIDS's name for positions on the head with x to the right and y to the nose."""
    placed = any(each.position for each in electrodes)
    return "CapTrak" if placed and not any(each.kind.intracranial for each in channels) else None


def text_fields(fields: Iterable[tuple[str, str, Meaning]]) -> tuple[TextField, ...]:
    """Each field that holds anything, once."""
    found = (TextField(place, text.strip(), meaning) for place, text, meaning in fields)
    return tuple(dict.fromkeys(each for each in found if each.text))


def unit_quirks(channels: Iterable[Channel]) -> list[Quirk]:
    names = [each.name for each in channels if each.kind.brain and microvolts(each.unit) is None]
    if not names:
        return []
    message = say("the unit is not one of voltage: {channels}", channels=listing(names))
    return [Quirk(Flaw.UNIT_UNKNOWN, message, names[0] if len(names) == 1 else None)]


def positive(value: float) -> float | None:
    """Formats write 0, a negative number or NaN for a setting that is off or unknown."""
    return float(value) if 0 < value < np.inf else None
