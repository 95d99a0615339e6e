"""Read one EDF or BDF file, and explain a size that does not match its header."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from io import FileIO
from itertools import accumulate, pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.formats import read
from bcidata.formats.edf.annotations import Annotations, follow_stamps, stamp_at, with_channels
from bcidata.formats.edf.channels import STATUS_MASK, epoch_signal, is_status
from bcidata.formats.edf.header import describe
from bcidata.formats.edf.layout import Layout, Signal, read_layout
from bcidata.formats.edf.records import opened, read_samples, read_texts
from bcidata.formats.edf.text import header_encoding, text_fields
from bcidata.messages import Text, say
from bcidata.recording.recording import OnBytes, Recording
from bcidata.recording.triggers import trigger_events
from bcidata.recording.types import Event, Header, Kind, Quirk, Segment, SpikeTrain, Timeline

# Explain a file whose size is not what its header says.


_SAMPLE_BYTES = 1 << 22  # of data, searched for traces of rewritten line ends
_PROBES, _PROBE_BYTES = 32, 1 << 16
_CONVINCING = 16  # line ends


def check_size(file: FileIO, layout: Layout) -> list[Quirk]:
    """What is missing or left over. Raises where no sample can be trusted, or there is none."""
    declared, records, spare = layout.declared_records, layout.records, layout.spare_bytes
    fits = not spare and declared in (records, None)
    # A rewritten file may have been cut back to its size: its time stamps still give it away.
    if (layout.annotations or not fits) and (cause := _rewritten_line_ends(file, layout)):
        raise ReadError(Flaw.LINE_ENDS_REWRITTEN, cause)
    if not records and (declared or spare):
        message = say(
            "the file ends before its first record does: it has {spare} of {size} bytes",
            spare=spare,
            size=layout.record_bytes,
        )
        raise ReadError(Flaw.TRUNCATED, message)
    if not records:
        raise ReadError(Flaw.EMPTY, say("the file has a header but no records"))
    if fits and declared:
        return []
    if declared is not None and declared > records:
        message = say(
            "the header announces {declared} records, but only {records} are whole: "
            "{missing} bytes are missing, and the last {seconds:g} s cannot be read",
            declared=declared,
            records=records,
            missing=(declared - records) * layout.record_bytes - spare,
            seconds=(declared - records) * layout.record_seconds,
        )
        return [Quirk(Flaw.TRUNCATED, message)]
    return [Quirk(Flaw.RECORD_COUNT, _miscount(declared, records, spare))]


def _miscount(declared: int | None, records: int, spare: int) -> Text:
    if declared == records:
        return say("{spare} bytes are left over after the last record", spare=spare)
    if declared is None:
        count = say("the record count is not set; the file holds {records}", records=records)
    else:
        count = say(
            "the header announces {declared} records, but the file holds {records}",
            declared=declared,
            records=records,
        )
    return (
        say("{count}, and {spare} bytes are left over", count=count, spare=spare)
        if spare
        else count
    )


def _rewritten_line_ends(file: FileIO, layout: Layout) -> Text | None:
    """The cause, if a transfer as text has put in or taken out a CR before each LF."""
    last = layout.position(layout.records - 1)
    if layout.records and stamp_at(file, layout, last) is not None:
        return None  # nothing has moved
    file.seek(layout.header_bytes)
    data = file.read(_SAMPLE_BYTES)
    size = layout.records * layout.record_bytes + layout.spare_bytes
    excess = size - (layout.declared_records or layout.records) * layout.record_bytes
    if _gained_returns(data, excess if len(data) == size else None, layout.sample_bytes):
        return say(
            "line ends were rewritten from LF to CRLF, as git or FTP does to a file that it "
            "takes for text; the samples are out of place"
        )
    if _lost_returns(data, -excess, size) and (
        (layout.records and stamp_at(file, layout, last + layout.spare_bytes) is not None)
        or _slips(data, layout)
    ):
        return say(
            "line ends were rewritten from CRLF to LF, as git or FTP does to a file that it "
            "takes for text; the samples are out of place"
        )
    return None


def _gained_returns(data: bytes, excess: int | None, width: int) -> bool:
    """Whether every LF follows a CR, and not by chance. `excess` is known if `data` is all."""
    ends = data.count(b"\r\n")
    if not ends or ends != data.count(b"\n"):
        return False
    # A channel that rests at 0x0A0D spells CRLF too, but always at one place within a sample.
    places = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) % width
    return ends == excess or (ends >= _CONVINCING and bool(np.ptp(places)))


def _lost_returns(data: bytes, missing: int, size: int) -> bool:
    """Whether CRLF is all but gone, and the file has enough LFs to have lost a byte at each."""
    ends = data.count(b"\n")
    left = data.count(b"\r\n")  # CR CR LF leaves one
    return missing > 0 and missing * len(data) <= ends * size and 4 * left <= missing


def _slips(data: bytes, layout: Layout) -> bool:
    """Whether samples start on their boundaries and later leave them. A cut moves nothing."""
    length = min(layout.record_bytes, _PROBE_BYTES // 6 * 6)
    records = len(data) // layout.record_bytes
    starts = range(0, records * layout.record_bytes, layout.record_bytes)
    probes = starts[:: max(1, records // _PROBES)]
    phases = [_phase(data[start : start + length], layout.sample_bytes) for start in probes]
    return phases[:1] == [0] and sum(map(bool, phases)) > 1


def _phase(data: bytes, width: int) -> int | None:
    """The byte at which samples start, where it shows: read from there, they are far smoother."""
    if len(data) < 32 * width:
        return None
    octets = np.frombuffer(data, np.int8)
    # The top byte of a sample changes least, and lies just before the next sample.
    roughness = [
        np.abs(np.diff(octets[(phase - 1) % width :: width]).astype(int)).mean()
        for phase in range(width)
    ]
    best, second = sorted(roughness)[:2]
    return roughness.index(best) if 4 * best < second else None


_TRIGGER_BLOCK = 1 << 18  # samples
_MAX_CODES = 1 << 16
_NEW_EPOCH = 1 << 16  # of `Status`: high as recording starts, and as it goes on after a pause


@dataclass(frozen=True)
class EdfSource:
    header: Header
    layout: Layout
    origin: float  # of the first sample, on the clock of the annotations
    encoding: str | None  # as forced
    on_bytes: OnBytes | None = None

    def attached(self, on_bytes: OnBytes | None, executor: Executor | None) -> "EdfSource":
        return replace(self, on_bytes=on_bytes)

    def stored(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        signals = [self.layout.channels[index] for index in channels]
        with opened(self.layout.path, self.on_bytes) as file:
            rows = read_samples(file, self.layout, signals, first, last)
        for row, index in enumerate(channels):
            if index in self._status:
                rows[row] &= STATUS_MASK
        return rows

    @cached_property
    def _status(self) -> set[int]:
        layout = self.layout
        return {index for index, signal in enumerate(layout.channels) if is_status(layout, signal)}

    def timeline(self) -> Timeline:
        annotations = Annotations()
        with opened(self.layout.path) as file:
            segments, clock_quirks = self._scan(file, annotations)
        events, quirks = annotations.decoded(self.origin, self.encoding)
        events = with_channels(events, self.header.channels)
        for index, channel in enumerate(self.header.channels):
            if channel.kind is Kind.TRIGGER:
                triggers = trigger_events(self._codes(index), channel.rate)
                events += _count_gaps(triggers, segments, channel.rate)
        events.sort(key=attrgetter("onset"))
        if status := epoch_signal(self.layout):
            segments = self._epochs(status) or segments
        return Timeline(tuple(events), tuple(segments), (*quirks, *clock_quirks))

    def _epochs(self, status: Signal) -> list[Segment]:
        """The stretches between BioSemi's pauses. Empty if there was no pause."""
        channel = self.header.channels[self.layout.channels.index(status)]
        starts, before = [0], True
        with opened(self.layout.path) as file:
            for first in range(0, channel.samples, _TRIGGER_BLOCK):
                last = min(first + _TRIGGER_BLOCK, channel.samples)
                bits = read_samples(file, self.layout, [status], first, last)[0]
                high = (bits & _NEW_EPOCH != 0) & (bits >> 16 != -1)  # not a small negative code
                starts += (first + np.flatnonzero(high & ~np.append(before, high[:-1]))).tolist()
                before = high[-1]
                if len(starts) > self.layout.records:  # nobody pauses that often
                    return []
        edges = pairwise([*starts, channel.samples] if starts[1:] else [])
        return [Segment(a / channel.rate, (b - a) / channel.rate) for a, b in edges]

    def spikes(self) -> tuple[SpikeTrain, ...]:
        return ()

    def _scan(self, file: FileIO, found: Annotations) -> tuple[list[Segment], list[Quirk]]:
        """Read the annotation signals into `found`. The first of them also keeps the time."""
        layout = self.layout
        signals = [map(found.add, read_texts(file, layout, each)) for each in layout.annotations]
        clock: tuple[list[Segment], list[Quirk]] = [], []
        if layout.channels:
            clock = follow_stamps(layout, signals[0] if signals else (), self.origin)
        for signal in signals:
            for _ in signal:
                pass
        return clock

    def _blocks(self, index: int) -> Iterator[NDArray[Any]]:
        samples = self.header.channels[index].samples
        for first in range(0, samples, _TRIGGER_BLOCK):
            yield self.stored([index], first, min(first + _TRIGGER_BLOCK, samples))[0]

    def _codes(self, index: int) -> Iterator[NDArray[Any]]:
        channel = self.header.channels[index]
        if (channel.gain, channel.offset) == (1, 0) or not self._scaled_codes(index):
            return self._blocks(index)
        return (
            np.rint(block * channel.gain + channel.offset).astype(np.int64)
            for block in self._blocks(index)
        )

    def _scaled_codes(self, index: int) -> bool:
        """Whether the codes are a channel's physical values, and not its stored integers.

        Writers do either. Physical codes are whole numbers, as nearly as one step allows.
        """
        channel = self.header.channels[index]
        levels = np.empty(0, np.int32)
        for block in self._blocks(index):
            levels = np.union1d(levels, np.append(block[1:][block[1:] != block[:-1]], block[0]))
            if len(levels) > _MAX_CODES:
                return False
        values = levels * channel.gain + channel.offset
        codes = np.rint(values)
        step = abs(channel.gain)
        whole = np.abs(values - codes).max() <= (1.01 * step if step < 1.01 else 0.01)
        return bool(whole and np.abs(codes).max() < 1 << 32 and np.diff(codes).all())


def open_file(path: Path, encoding: str | None) -> EdfSource:
    with opened(path) as file:
        layout = read_layout(path, file)
        quirks = check_size(file, layout)
        origin = stamp_at(file, layout, layout.header_bytes) or 0.0
    if not layout.channels and not 0 <= origin < 1:
        origin = 0.0  # without samples, a late stamp is merely the time of the first event
    return EdfSource(describe(layout, origin, encoding, quirks), layout, origin, encoding)


def _count_gaps(events: list[Event], segments: list[Segment], rate: float) -> list[Event]:
    """Move events that are timed by the stored samples to the clock that counts the gaps."""
    if len(segments) < 2:
        return events
    starts = [0.0, *accumulate(segment.duration for segment in segments[:-1])]
    moved = []
    for event in events:
        index = bisect_right(starts, event.onset + 0.5 / rate) - 1
        onset = segments[index].onset + (event.onset - starts[index])
        moved.append(replace(event, onset=onset))
    return moved


def salvage(path: Path) -> Header:
    """Return the text fields of a file whose samples cannot be read."""
    with opened(path) as file:
        layout = read_layout(path, file)
    texts = text_fields(layout, header_encoding(layout, None))
    return Header(layout.family, (path,), (), texts=texts)


def read_events(path: Path, recording: Recording) -> list[Event]:
    """Return the annotations of another file, such as a hypnogram, on the recording's clock."""
    other = read(path)
    if not (other.start and recording.start):
        raise UsageError(say("without both start times, the events cannot be put on the recording"))
    lag = (other.start - recording.start.replace(tzinfo=None)).total_seconds()
    return [replace(event, onset=event.onset + lag) for event in other.events]
