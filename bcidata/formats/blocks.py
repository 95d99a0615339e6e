"""Samples that are stored in separate blocks, and the clock that the blocks' time stamps give."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcidata.charset import decode
from bcidata.errors import Flaw, ReadError
from bcidata.formats.binary import Multiplexed
from bcidata.formats.common import translated
from bcidata.formats.source import Samples
from bcidata.messages import say
from bcidata.recording.types import Event, Header, Quirk, Segment, SpikeTrain, Timeline


class Blocks:
    """Stretches of multiplexed samples, each given by its first byte and its count of samples."""

    def __init__(
        self, path: Path, dtype: np.dtype[Any], width: int, blocks: Sequence[tuple[int, int]]
    ) -> None:
        self._dtype = dtype
        self._blocks = [Multiplexed(path, start, dtype, width) for start, _ in blocks]
        self._edges = [0, *accumulate(count for _, count in blocks)]

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        rows = np.empty((len(channels), last - first), self._dtype)
        low = first
        while low < last:
            index = bisect_right(self._edges, low) - 1
            edge, high = self._edges[index], min(self._edges[index + 1], last)
            block = self._blocks[index]
            rows[:, low - first : high - first] = block.read(channels, low - edge, high - edge)
            low = high
        return rows


class Clock:
    """Finds the pauses between blocks, given each block's time in seconds and its samples.

    A step of up to `slack` samples is jitter or drift. Events are placed by the stamp before
    them, so that they stay on their samples however far the two clocks drift apart.
    """

    def __init__(
        self, stamps: ArrayLike, counts: ArrayLike, rate: float, slack: float = 0.5
    ) -> None:
        self._stamps = np.asarray(stamps, float)
        edges = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
        steps = np.diff(self._stamps) - np.diff(edges[:-1]) / rate
        paused = steps > slack / rate
        self._onsets = edges[:-1] / rate + np.concatenate([[0], np.cumsum(steps * paused)])
        firsts = [0, *(np.flatnonzero(paused) + 1)]
        self.segments = tuple(
            Segment(float(self._onsets[first]), int(edges[last] - edges[first]) / rate)
            for first, last in zip(firsts, [*firsts[1:], -1], strict=True)
        )
        self.quirks: tuple[Quirk, ...] = ()
        if count := int((np.diff(self._stamps) < 0).sum()):
            message = say("times that the clock runs backwards: {count}", count=count)
            self.quirks = (Quirk(Flaw.TIMESTAMPS_INVALID, message),)

    def timeline(self, events: Iterable[Event]) -> Timeline:
        """Take events that are timed as the stamps are."""
        placed = (replace(event, onset=self._onset(event.onset)) for event in events)
        return Timeline(tuple(sorted(placed, key=attrgetter("onset"))), self.segments, self.quirks)

    def _onset(self, time: float) -> float:
        index = max(int(np.searchsorted(self._stamps, time, "right")) - 1, 0)
        return round(float(self._onsets[index] + time - self._stamps[index]), 9)


@dataclass(frozen=True, slots=True)
class StampedSource:
    """A recording whose events are timed by a clock that runs on through pauses."""

    header: Header
    samples: Samples
    times: Timeline

    def timeline(self) -> Timeline:
        return self.times

    def stored(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        with translated(self.header.format):
            return self.samples.read(channels, first, last)

    def spikes(self) -> tuple[SpikeTrain, ...]:
        return ()


def field_text(data: bytes, encoding: str | None) -> str:
    """The text of a field of fixed width, which ends at a NUL."""
    return decode(data.partition(b"\0")[0], encoding).text.strip()


def require_samples(count: int) -> None:
    if count < 1:
        raise ReadError(Flaw.TRUNCATED, say("the file ends before its first sample"))


def impossible_start() -> Quirk:
    return Quirk(Flaw.DATE_INVALID, say("the start of the recording is no possible date"))


def events_cut() -> Quirk:
    return Quirk(Flaw.TRUNCATED, say("the file of events is cut short"))


def events_unreadable() -> Quirk:
    return Quirk(Flaw.ANNOTATION_MALFORMED, say("the table of events is not readable"))
