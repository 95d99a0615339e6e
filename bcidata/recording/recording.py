"""`Recording`, a lazy view of a file in any format, and the `Source` that readers provide."""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.messages import listing
from bcidata.recording.sidecars import Sidecars
from bcidata.recording.types import (
    Channel,
    Electrode,
    Event,
    Header,
    Quirk,
    Segment,
    SpikeTrain,
    Timeline,
)

# Times are decimal and floats are not: 0.3 s at 1 kHz must be sample 300, never 301.
_SAMPLE_SLACK = 1e-4

OnBytes = Callable[[str, int, bytes | memoryview], None]  # a file's name, a position, the bytes


class Source(Protocol):
    """What a reader provides. It holds no open file between calls, and fails by `ReadError`."""

    @property
    def header(self) -> Header: ...

    def timeline(self) -> Timeline:
        """Read the events and segments, in constant memory beside the result."""

    def stored(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        """Samples `first` to `last` (excluded) as stored, a row for each channel of one rate."""

    def spikes(self) -> tuple[SpikeTrain, ...]: ...


def attached(
    source: Source, on_bytes: OnBytes | None = None, executor: Executor | None = None
) -> Source:
    """Return a view of `source` for a pass over all its samples.

    `on_bytes` is shown the bytes that `stored` reads, so that a checksum needs no second read.
    `executor` may be used to unpack them. A reader that can use either has a method `attached`.
    """
    attach = getattr(source, "attached", None)
    return attach(on_bytes, executor) if attach else source


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """A recording, as `bcidata.read` opens it. Events and samples are read when asked for."""

    _source: Source
    _sidecars: Callable[[], Sidecars] = Sidecars  # given by the layer that knows datasets

    @property
    def path(self) -> Path:
        return self._source.header.files[0]

    @property
    def format(self) -> str:
        return self._source.header.format

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self._source.header.channels

    @property
    def start(self) -> datetime | None:
        """When the first sample was taken, if the file gives a possible date."""
        return self._source.header.start

    @property
    def encoding(self) -> str | None:
        return self._source.header.encoding

    @property
    def electrodes(self) -> tuple[Electrode, ...]:
        return self._source.header.electrodes

    @property
    def series(self) -> tuple[str, ...]:
        """The series of an NWB file, this one first. `read(path, series=…)` opens another."""
        return self._source.header.series

    @cached_property
    def _timeline(self) -> Timeline:
        return self._source.timeline()

    @property
    def events(self) -> tuple[Event, ...]:
        return self._timeline.events

    @property
    def segments(self) -> tuple[Segment, ...]:
        header = self._source.header
        if header.continuous and self.channels and not header.pauses_in_samples:
            return (Segment(0.0, max(c.samples / c.rate for c in self.channels)),)
        return self._timeline.segments

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the end of the last, gaps counted."""
        return max((segment.onset + segment.duration for segment in self.segments), default=0.0)

    @property
    def quirks(self) -> tuple[Quirk, ...]:
        """What is wrong with the file, although it could be read."""
        return self._source.header.quirks + self._timeline.quirks

    @cached_property
    def spikes(self) -> tuple[SpikeTrain, ...]:
        return self._source.spikes()

    def signal(
        self, channel: str | int, start: float | None = None, stop: float | None = None
    ) -> NDArray[np.float64]:
        """The samples taken from `start` up to `stop`, in the channel's own unit and rate.

        Times are seconds on the clock of `events`. A gap holds no samples: those on either
        side of it follow one another in the result.
        """
        index = self._index(channel)
        found = self.channels[index]
        if start is not None and stop is not None and stop < start:
            raise UsageError(f"stop ({stop} s) lies before start ({start} s)")
        first = 0 if start is None else self._samples_before(found, start)
        last = found.samples if stop is None else self._samples_before(found, stop)
        if last <= first:
            return np.empty(0)
        stored = self._source.stored([index], first, last)[0]
        with np.errstate(invalid="ignore", over="ignore"):  # stored floats may be any bits
            values: NDArray[np.float64] = stored.astype(float)
            values *= found.gain
            values += found.offset
        return values

    def to_mne(self, channels: Sequence[str | int] | None = None) -> Any:
        """Load `channels`, or all, as an `mne.io.Raw` in volts. They must share one rate.

        Segments are joined at MNE's boundary annotations, and events stay on their samples.
        In a BIDS dataset, the sidecars give the types, bad channels, positions, events and line
        frequency.
        """
        from bcidata.recording.to_mne import to_mne

        wanted = range(len(self.channels)) if channels is None else channels
        names = [wanted] if isinstance(wanted, str) else wanted
        picks = [self._index(each) for each in names]
        return to_mne(self, self._source, picks, self._sidecars())

    def _index(self, channel: str | int) -> int:
        names = [each.name for each in self.channels]
        if isinstance(channel, str):
            if channel in names:
                return names.index(channel)
        elif -len(names) <= operator.index(channel) < len(names):
            return operator.index(channel) % len(names)
        raise UsageError(f"no channel {channel!r} among the {len(names)}: {listing(names, 12)}")

    def _samples_before(self, channel: Channel, time: float) -> int:
        if math.isnan(time):
            raise UsageError("start and stop must be numbers of seconds, not NaN")
        count = 0
        for segment in self.segments:
            inside = min(max(time - segment.onset, 0.0), segment.duration)
            count += math.ceil(inside * channel.rate - _SAMPLE_SLACK)
        return min(count, channel.samples)

    def __repr__(self) -> str:
        return f"<Recording {self.path.name!r}: {self.format}, {len(self.channels)} channels>"


class StoredClock:
    """Finds the stored sample that was taken at a time."""

    def __init__(self, segments: Sequence[Segment], rate: float) -> None:
        self._rate = rate
        self._onsets = [segment.onset for segment in segments]
        self.edges = [0, *accumulate(round(segment.duration * rate) for segment in segments)]

    def sample(self, time: float) -> int | None:
        """None in a gap, and outside the recording."""
        index = self._segment(time)
        sample = self._counted(index, time)
        return sample if self.edges[index] <= sample < self.edges[index + 1] else None

    def nearest(self, time: float) -> int:
        """As `sample`, but in a gap the one that ends it."""
        index = self._segment(time)
        return min(max(self._counted(index, time), 0), self.edges[index + 1], self.edges[-1] - 1)

    def _segment(self, time: float) -> int:
        return max(bisect_right(self._onsets, time + 0.5 / self._rate) - 1, 0)

    def _counted(self, index: int, time: float) -> int:
        return self.edges[index] + round((time - self._onsets[index]) * self._rate)
