"""Recordings as a stream of packets, with the fields of CONTEST 7.4."""

import math
import os
import time
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.formats import read
from bcidata.messages import say
from bcidata.recording.recording import Recording
from bcidata.recording.types import Channel, Event, Kind

Playable = Recording | str | os.PathLike[str]
MARKERS = (Kind.TRIGGER, Kind.PHOTODIODE, Kind.AUDIO)
_VALUES_READ_AT_ONCE = 2**18


@dataclass(frozen=True, slots=True, eq=False)
class Packet:
    """A few samples of every channel. Positions count samples from 0 at the start of the block.

    A block is a recording, or one segment of a recording that has gaps.

    Attributes
    ----------
    data : ndarray, shape (channels, samples)
        The samples, each channel in its own unit.
    events_position : tuple of int
        The position of each event in this packet.
    events_type : tuple of str
        The label of each event. A decoder that is being scored sees only "trial".
    srate : float
        The sampling rate in Hz.
    start_position : int
        The position of the first sample.
    block_end_flag : bool
        Whether this is the last packet of its block.
    person_id : int
        Always 1. The contest's interface has this field.
    block_id : int
        The number of the block, from 1.
    finished_flag : bool
        Whether this is the last packet of the stream.
    onset : float
        The time of the first sample in seconds, on the clock of the recording's events.
    channels : tuple of Channel
        The channel of each row of `data`.
    """

    data: NDArray[np.float64]
    events_position: tuple[int, ...]
    events_type: tuple[str, ...]
    srate: float
    start_position: int
    block_end_flag: bool
    person_id: int
    block_id: int
    finished_flag: bool
    onset: float
    channels: tuple[Channel, ...]


@dataclass(frozen=True, slots=True)
class Block:
    """Samples without a gap: a recording, or one of its segments."""

    recording: Recording
    rows: tuple[int, ...]
    channels: tuple[Channel, ...]
    first: int  # the index of its first sample in the file
    samples: int
    onset: float
    positions: tuple[int, ...]  # of its events, in order
    labels: tuple[str, ...]

    @property
    def rate(self) -> float:
        return self.channels[0].rate

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        stored = self.recording._source.stored(self.rows, self.first + start, self.first + stop)
        gains, offsets = np.array([(c.gain, c.offset) for c in self.channels]).T[:, :, None]
        values: NDArray[np.float64] = stored * gains + offsets
        return values

    def without(self, names: Collection[str]) -> Self:
        kept = [place for place, channel in enumerate(self.channels) if channel.name not in names]
        rows, channels = (self.rows[i] for i in kept), (self.channels[i] for i in kept)
        return replace(self, rows=tuple(rows), channels=tuple(channels))


class Stream:
    """An iterator of `Packet` objects over one or more recordings, read on demand.

    Parameters
    ----------
    recordings : Recording, path-like, or an iterable of these
        The recordings, in the order of play.
    seconds : float
        The length of a packet, rounded to the nearest sample.
    channels : sequence of str or int, optional
        Channels of one rate. By default, the brain channels at their highest rate.
    events : callable, optional
        Takes a recording and returns the events to send in place of its own.
    realtime : bool
        Whether each packet waits until its last sample would have been recorded.

    Raises
    ------
    UsageError
        If there are no samples to replay, or the channels differ in rate.
    """

    def __init__(
        self,
        recordings: Playable | Iterable[Playable],
        seconds: float = 0.04,
        *,
        channels: Sequence[str | int] | None = None,
        events: Callable[[Recording], Iterable[Event]] = lambda recording: recording.events,
        realtime: bool = False,
    ) -> None:
        if not 0 < seconds < math.inf:
            raise UsageError(say("a packet has to last longer than 0 s"))
        if isinstance(recordings, Recording | str | os.PathLike):
            recordings = [recordings]
        opened = [each if isinstance(each, Recording) else read(each) for each in recordings]
        if not opened:
            raise UsageError(say("there is no recording to replay"))
        self.seconds, self.realtime = seconds, realtime
        self._by_recording = [list(_blocks(r, _rows(r, channels), events(r))) for r in opened]
        self.blocks = tuple(block for blocks in self._by_recording for block in blocks)
        self._packets = self._play(0, 0)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Packet:
        return next(self._packets)

    @property
    def duration(self) -> float:
        """The total seconds of signal, excluding gaps."""
        return sum(block.samples / block.rate for block in self.blocks)

    def packet_samples(self, block: Block) -> int:
        """Return the number of samples in a full packet of `block`."""
        return max(1, round(self.seconds * block.rate))

    def seek(self, onset: float, recording: int = 0) -> None:
        """Continue from the first sample at or after a time.

        Parameters
        ----------
        onset : float
            Seconds, on the clock of the recording's events.
        recording : int
            The index of the recording, from 0.

        Raises
        ------
        UsageError
            If there is no such recording, or `onset` lies outside it.
        """
        if not 0 <= recording < len(self._by_recording):
            last = len(self._by_recording) - 1
            raise UsageError(say("the recordings are numbered 0 to {last}", last=last))
        before = sum(map(len, self._by_recording[:recording]))
        blocks = self._by_recording[recording] if 0 <= onset < math.inf else []
        for index, block in enumerate(blocks, before):
            position = max(0, math.ceil((onset - block.onset) * block.rate - 1e-4))
            if position < block.samples:
                self._packets = self._play(index, position)
                return
        raise UsageError(say("{onset:g} s lies outside the recording", onset=onset))

    def _play(self, index: int, position: int) -> Iterator[Packet]:
        due = time.monotonic()
        for number in range(index, len(self.blocks)):
            for packet in self._cut(number, position if number == index else 0):
                if self.realtime:  # against one clock, so that delays do not add up
                    due += packet.data.shape[1] / packet.srate
                    time.sleep(max(0.0, due - time.monotonic()))
                yield packet

    def _cut(self, index: int, position: int) -> Iterator[Packet]:
        block = self.blocks[index]
        size = self.packet_samples(block)
        stride = size * max(1, _VALUES_READ_AT_ONCE // (size * len(block.rows)))
        for first in range(position, block.samples, stride):
            held = block.read(first, min(first + stride, block.samples))
            for start in range(first, first + held.shape[1], size):
                stop = min(start + size, block.samples)
                inside = slice(*(bisect_left(block.positions, end) for end in (start, stop)))
                yield Packet(
                    # A view would expose future samples through its `base`.
                    data=held[:, start - first : stop - first].copy(),
                    events_position=block.positions[inside],
                    events_type=block.labels[inside],
                    srate=block.rate,
                    start_position=start,
                    block_end_flag=stop == block.samples,
                    person_id=1,
                    block_id=index + 1,
                    finished_flag=stop == block.samples and index + 1 == len(self.blocks),
                    onset=block.onset + start / block.rate,
                    channels=block.channels,
                )


def _rows(recording: Recording, wanted: Sequence[str | int] | None) -> tuple[int, ...]:
    channels, name = recording.channels, recording.path.name
    if wanted is None:
        fitting = (
            [row for row, c in enumerate(channels) if c.kind.brain]
            or [row for row, c in enumerate(channels) if c.kind is Kind.UNKNOWN]
            or [row for row, c in enumerate(channels) if c.kind not in MARKERS]
        )
        rate = max((channels[row].rate for row in fitting), default=0)
        rows = tuple(row for row in fitting if channels[row].rate == rate)
    else:
        rows = tuple(map(recording._index, [wanted] if isinstance(wanted, str) else wanted))
    if not rows or not channels[rows[0]].samples:
        raise UsageError(say("{name} has no samples to replay", name=name))
    if len({channels[row].rate for row in rows}) > 1:
        raise UsageError(say("the channels chosen from {name} differ in rate", name=name))
    return rows


def _blocks(recording: Recording, rows: tuple[int, ...], found: Iterable[Event]) -> Iterator[Block]:
    channels = tuple(recording.channels[row] for row in rows)
    events = sorted((e for e in found if math.isfinite(e.onset)), key=lambda event: event.onset)
    onsets, rate, first = [event.onset for event in events], channels[0].rate, 0
    for segment in recording.segments:
        samples = min(math.ceil(segment.duration * rate - 1e-4), channels[0].samples - first)
        if samples < 1:
            continue
        ends = (segment.onset + (sample - 0.5) / rate for sample in (0, samples))
        inside = events[slice(*(bisect_left(onsets, end) for end in ends))]
        nearest = (round((event.onset - segment.onset) * rate) for event in inside)
        positions = tuple(min(max(sample, 0), samples - 1) for sample in nearest)
        labels = tuple(event.label for event in inside)
        yield Block(recording, rows, channels, first, samples, segment.onset, positions, labels)
        first += samples
