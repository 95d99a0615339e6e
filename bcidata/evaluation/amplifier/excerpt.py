"""The channels and time span of a recording that one test uses, read in blocks."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import ReadError, UsageError
from bcidata.evaluation.amplifier.plan import AmplifierTest, Device
from bcidata.facts.samples import stored_levels
from bcidata.formats import Request, format_of_header, open_source, recording_at
from bcidata.measure.samples.runs import LONG, Levels
from bcidata.measure.spectra import Floats
from bcidata.messages import listing, say
from bcidata.recording.channels import microvolts
from bcidata.recording.recording import Recording, Source
from bcidata.recording.types import Channel, Kind

VALUES_AT_ONCE = 1 << 21
_PROBE = 256  # samples


class Stretch(NamedTuple):
    """A range of samples recorded without a gap."""

    onset: float  # seconds from the start of the test
    first: int
    last: int


def open_recording(entry: AmplifierTest) -> Recording:
    path = recording_at(entry.path.absolute())
    try:
        return Recording(open_source(Request(path, path.parent, series=entry.keys.get("series"))))
    except (ReadError, UsageError) as error:
        raise entry.error("file", str(error)) from None


class Excerpt:
    """The samples of one test. Arrays have a row for each of `names`; values are in µV."""

    def __init__(self, entry: AmplifierTest, device: Device, recording: Recording) -> None:
        self.entry, self.file = entry, recording.path.name
        self._source: Source = recording._source
        self._rows = _select_rows(entry, device, recording.channels)
        channels, bits = [recording.channels[row] for row in self._rows], self._source.header.bits
        self.names, self.rate = tuple(each.name for each in channels), channels[0].rate
        scales = np.array([microvolts(each.unit) for each in channels], float)
        self._gains = scales * [each.gain for each in channels]
        self._offsets = scales * [each.offset for each in channels]
        self.steps: Floats = np.abs(self._gains) * bool(bits)
        self.levels = Levels(*np.array([stored_levels(each, bits) for each in channels], float).T)
        spans = scales * [np.ptp(each.range) if each.range else np.nan for each in channels]
        self.spans: Floats = np.full_like(spans, 2 * device.range_uv) if device.range_uv else spans
        self._whole = _stretches(recording, channels[0], self._unpadded(channels[0].samples))
        self.stretches = self.between(entry.start, entry.stop)
        self._require_samples(recording.duration)

    @property
    def recorded(self) -> float:
        """The duration in seconds, excluding gaps."""
        return sum(each.last - each.first for each in self.stretches) / self.rate

    @property
    def seconds(self) -> float:
        """The duration in seconds from the start of the test, including gaps."""
        onset, first, last = self.stretches[-1]
        return onset + (last - first) / self.rate

    def overlaps(self, other: "Excerpt") -> bool:
        """Whether both use some of the same samples, in one file or in copies of it."""
        first = max(self.stretches[0].first, other.stretches[0].first)
        last = min(self.stretches[-1].last, other.stretches[-1].last)
        # A second of slack, because the times in a plan are rounded.
        shortest = min(self.recorded, other.recorded)
        if last - first <= min(1.0, shortest / 2) * self.rate:
            return False
        shared = self._probes.keys() & other._probes.keys()
        return bool(shared) and all(self._probes[name] == other._probes[name] for name in shared)

    @cached_property
    def _probes(self) -> dict[str, bytes]:
        """Each channel's samples at five places of the file, by which a copy is known."""
        end = self._whole[-1].last
        starts = np.linspace(0, max(end - _PROBE, 0), 5).astype(int).tolist()
        values = np.hstack([self.read(Stretch(0, at, min(at + _PROBE, end))) for at in starts])
        return {name: row.tobytes() for name, row in zip(self.names, values, strict=True)}

    def between(self, start: float, stop: float) -> list[Stretch]:
        cut = []
        for onset, first, last in self._whole:
            ends = np.ceil((np.array([start, stop]) - onset) * self.rate - 1e-4)
            low, high = map(int, ends.clip(0, last - first))
            if low < high:
                cut.append(Stretch(onset + low / self.rate - start, first + low, first + high))
        return cut

    def pieces(self, size: int) -> Iterator[Stretch]:
        """Split into equal pieces of about `size` samples, none of which spans a gap."""
        for onset, first, last in self.stretches:
            count = max(round((last - first) / size), 1)
            for low, high in pairwise((last - first) * k // count for k in range(count + 1)):
                yield Stretch(onset + low / self.rate, first + low, first + high)

    def stored(self, piece: Stretch) -> NDArray[Any]:
        return self._source.stored(self._rows, piece.first, piece.last)

    def scaled(self, stored: NDArray[Any]) -> Floats:
        """Convert stored values to µV. NaN and infinity become zero, like other lost samples."""
        values: Floats = stored * self._gains[:, None]
        values += self._offsets[:, None]
        if stored.dtype.kind == "f":
            values[~np.isfinite(values)] = 0.0
        return values

    def read(self, piece: Stretch, decimation: int = 1) -> Floats:
        """Read a piece in µV, averaging every `decimation` samples into one."""
        if decimation == 1:
            return self.scaled(self.stored(piece))
        last = piece.last - (piece.last - piece.first) % decimation
        size, count = (
            max(VALUES_AT_ONCE // len(self.names) // decimation, 1) * decimation,
            len(self.names),
        )
        parts = (Stretch(0, at, min(at + size, last)) for at in range(piece.first, last, size))
        return np.hstack([self.read(p).reshape(count, -1, decimation).mean(axis=2) for p in parts])

    def read_channel(self, row: int, piece: Stretch) -> Floats:
        stored = self._source.stored([self._rows[row]], piece.first, piece.last)[0]
        values: Floats = stored * self._gains[row] + self._offsets[row]
        return values

    def _unpadded(self, samples: int) -> int:
        """Return the sample count without the constant padding of the last EDF record."""
        if not samples or not format_of_header(self._source.header).pads_last_record:
            return samples
        tail = self.stored(Stretch(0, max(samples - math.ceil(self.rate) - 1, 0), samples))
        moving = np.flatnonzero((tail != tail[:, -1:]).any(axis=0))
        held = tail.shape[1] - 1 - int(moving[-1]) if len(moving) else 0
        return samples - held if held >= LONG else samples

    def _require_samples(self, duration: float) -> None:
        entry = self.entry
        reason = say("{file} ends at {end:.10g} s", file=self.file, end=duration)
        if not self.stretches and not entry.start:
            raise entry.error("file", say("{file} holds no samples there", file=self.file))
        if not self.stretches:
            raise entry.error("step_s" if "step_s" in entry.keys else "start_s", reason)
        if duration + 1 < entry.stop < math.inf:
            raise entry.error("step_s" if "step_s" in entry.keys else "stop_s", reason)


def default_channels(channels: Sequence[Channel]) -> list[str]:
    """Return the channels to test when the plan names none."""
    return [c.name for c in channels if c.kind.brain or (c.kind is Kind.UNKNOWN and _is_voltage(c))]


def _is_voltage(channel: Channel) -> bool:
    return microvolts(channel.unit) is not None


def _select_rows(entry: AmplifierTest, device: Device, channels: Sequence[Channel]) -> list[int]:
    rows = {channel.name: row for row, channel in enumerate(channels)}
    names = entry.keys.get("channels") or device.channels or default_channels(channels)
    if not names:
        raise entry.error("channels", say("no channel is known to be an input; name them"))
    if absent := [name for name in names if name not in rows]:
        words = {"absent": listing(absent), "present": listing(rows, 12)}
        raise entry.error("channels", say("the file has no {absent}, but {present}", **words))
    chosen = [channels[rows[name]] for name in names]
    if odd := [each.name for each in chosen if not _is_voltage(each)]:
        raise entry.error("channels", say("the unit of {names} is no voltage", names=listing(odd)))
    if odd := [each.name for each in chosen if each.rate != chosen[0].rate]:
        reason = say("{names} differ in rate; name channels of one rate", names=listing(odd))
        raise entry.error("channels", reason)
    return [rows[name] for name in names]


def _stretches(recording: Recording, channel: Channel, samples: int) -> list[Stretch]:
    found, first = [], 0
    for segment in recording.segments:
        last = min(first + round(segment.duration * channel.rate), samples)
        found.append(Stretch(segment.onset, first, last))
        first = last
    return found
