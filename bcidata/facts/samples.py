"""The one pass over a recording's samples, which feeds its hashes and every measure."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.dataset import checksums
from bcidata.dataset.manifest import MANIFEST
from bcidata.errors import ReadError
from bcidata.facts.base import NotApplicable, NotChecked, Unavailable, fact
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.measure.processing import step
from bcidata.measure.samples.diagnosis import Criteria, Diagnosis, diagnose, lost_samples
from bcidata.measure.samples.runs import LONG, Levels, lengths
from bcidata.measure.samples.scan import Layout, Summary, sweep
from bcidata.measure.samples.shapes import Deadness, Fill, nearly_flat
from bcidata.measure.samples.statistics import Bins
from bcidata.messages import say
from bcidata.recording.channels import microvolts
from bcidata.recording.recording import Recording, Source, attached
from bcidata.recording.types import Channel, Kind, Segment


@dataclass(frozen=True, slots=True, eq=False)
class Scan:
    """The channels of one series that share a rate. Every array has a row for each."""

    series: str | None  # where the file has several
    channels: tuple[Channel, ...]
    segments: tuple[Segment, ...]
    bins: Bins  # in each channel's own unit
    stored: Summary  # in stored values
    digests: tuple[bytes, ...]  # of each channel's stored values
    dead: NDArray[np.bool_]  # the brain channels that hold no signal, yet are not quite flat

    @property
    def rate(self) -> float:
        return self.channels[0].rate

    @property
    def watched(self) -> NDArray[np.bool_]:
        """The channels that are measured: those of the brain, if not `dead` or marked as bad."""
        return self.stored.layout.watched & ~self.dead

    def windows(self, rows: Sequence[int] | NDArray[np.intp]) -> NDArray[np.float32]:
        """Rows × windows × samples, in each channel's own unit, less each window's first value.

        They start at `stored.window_starts`. One may hold NaN, or reach across a gap.
        """
        stored = self.stored.windows[np.asarray(rows, np.intp)]
        gains = np.array([self.channels[row].gain for row in rows], np.float32)
        with np.errstate(all="ignore"):
            values = stored.astype(np.result_type(stored.dtype, np.float32), copy=False)
            values -= values[:, :, :1].copy()
            values *= gains[:, None, None]
            return values.astype(np.float32, copy=False)

    def span(self, start: int, stop: int) -> tuple[float, float]:
        """The time of samples `start` up to `stop`, in seconds with gaps counted."""
        return self.time(start), self.time(stop - 1) + 1 / self.rate

    def time(self, sample: int) -> float:
        left = sample / self.rate
        for segment in self.segments[:-1]:
            if left + 0.5 / self.rate < segment.duration:
                return segment.onset + left
            left -= segment.duration
        return max(left, 0.0) + (self.segments[-1].onset if self.segments else 0.0)


@dataclass(frozen=True, slots=True)
class Pass:
    scans: tuple[Scan, ...]
    samples_hash: str | None
    file_hash: str | None  # of the main file, in a sealed dataset


def scan(recording: RecordingFacts) -> tuple[Scan, ...]:
    """One for each series and rate that holds samples."""
    return one_pass(recording).scans


def one_pass(recording: RecordingFacts) -> Pass:
    if isinstance(found := _attempt(recording), ReadError):
        raise ReadError(found.flaw, found.reason)
    return found


def hash_in_passing(recording: RecordingFacts) -> str | None:
    """The file's hash from the pass; None where the samples are not read, or cannot be."""
    selected = {name.partition(".")[0] for name in recording.dataset.settings.select}
    if selected and "signal" not in selected:
        return None
    try:
        return one_pass(recording).file_hash
    except (ReadError, Unavailable):
        return None


@fact
def _attempt(recording: RecordingFacts) -> Pass | ReadError:
    """A file that fails half way is not read again by each rule."""
    try:
        return _read(recording)
    except ReadError as error:
        recording.files.note_error(error)
        return error.with_traceback(None)


def _read(recording: RecordingFacts) -> Pass:
    content, tree = recording.content, recording.dataset.tree
    file = checksums.FileHash(recording.location) if MANIFEST in tree.files else None
    scans: list[Scan] = []
    digests: list[bytes] = []
    threads, varied = recording.dataset.settings.threads, False
    for source in checksums.every_series(
        recording.source, recording.dataset.request(recording.file)
    ):
        main = source is recording.source
        channels = recording.channels if main else source.header.channels
        segments = (content if main else Recording(source)).segments
        series = source.header.series[0] if len(source.header.series) > 1 else None
        watched, found = _watched(recording, channels), dict[int, bytes]()
        for indices in checksums.alike(channels):
            group, hashes = (
                tuple(channels[i] for i in indices),
                checksums.ChannelHashes(len(indices)),
            )
            if group[0].samples:
                layout = _layout(source, indices, watched[indices])
                with ThreadPoolExecutor(max(threads, 1)) as pool:  # no thread starts unless used
                    view = attached(
                        source, file.offer if file else None, pool if threads > 1 else None
                    )
                    stored = sweep(partial(view.stored, indices), layout, threads, hashes.add)
                bins = _physical(stored.bins, group)
                own, dead = tuple(hashes.digests()), _dead(recording, stored, group)
                scans.append(Scan(series, group, segments, bins, stored, own, dead))
            found.update(zip(indices, hashes.digests(), strict=True))
            varied |= hashes.varied
        digests += [found[index] for index in sorted(found)]
    samples = checksums.joined_hash(digests, varied, content.spikes)
    return Pass(tuple(scans), samples, file.finish() if file else None)


def _physical(bins: Bins, channels: Sequence[Channel]) -> Bins:
    gains, offsets = np.array([(each.gain, each.offset) for each in channels], float).T
    with np.errstate(all="ignore"):
        return bins.scaled(gains, offsets)


def _dead(
    recording: RecordingFacts, stored: Summary, channels: Sequence[Channel]
) -> NDArray[np.bool_]:
    if recording.role is Role.NOISE:  # where every input is idle on purpose
        return np.zeros(len(channels), bool)
    limits = recording.limits
    share, most = limits["flat-percent"] / 100, limits["dead-channels-percent"] / 100
    scales = np.array([abs(each.gain) * (microvolts(each.unit) or np.nan) for each in channels])
    with np.errstate(all="ignore"):
        return nearly_flat(stored, scales, Deadness(share, limits["flat-uv"], most))


def _watched(recording: RecordingFacts, channels: Sequence[Channel]) -> NDArray[np.bool_]:
    try:
        bad = recording.bad
    except Unavailable:  # a broken table must not keep the samples from being checked
        bad = frozenset()
    brain = [each.kind.brain for each in channels]
    if not any(brain):
        brain = [each.kind is Kind.UNKNOWN and bool(microvolts(each.unit)) for each in channels]
    if not any(brain):
        brain = [each.kind is Kind.UNKNOWN for each in channels]
    scaled = [b and not c.unscaled for b, c in zip(brain, channels, strict=True)]
    brain = scaled if any(scaled) else brain  # stored values do not compare with volts
    return np.array([b and c.name not in bad for b, c in zip(brain, channels, strict=True)], bool)


def _layout(source: Source, indices: list[int], watched: NDArray[np.bool_]) -> Layout:
    channels, bits = [source.header.channels[index] for index in indices], source.header.bits
    levels = np.array([stored_levels(channel, bits) for channel in channels], float).T
    dtype = source.stored(indices, 0, 0).dtype
    return Layout(channels[0].samples, channels[0].rate, Levels(*levels), watched, dtype, bits)


def stored_levels(channel: Channel, bits: int | None) -> tuple[float, float, float]:
    """The stored values of a physical zero and of the two ends of the range."""
    gain = channel.gain or 1.0
    zero, floor, ceiling = -channel.offset / gain, -np.inf, np.inf
    if channel.range:
        floor, ceiling = sorted((end - channel.offset) / gain for end in channel.range)
    if bits is None:
        return zero, floor, ceiling
    # Some recorders stop one step short of the lowest code, to keep the range symmetric.
    return np.rint(zero), np.rint(floor) + (floor < -1), np.rint(ceiling)


# Lost, clipped and repeated samples.


_USUAL_RECORD_SECONDS = 1.0
_FEWEST_SAMPLES = 32


class Examined(NamedTuple):
    scan: Scan
    found: Diagnosis
    gaps: list[tuple[float, float]]  # too short for a pause; from and to, in seconds


class Rates(NamedTuple):
    """Each in percent of the samples that the checked channels should have."""

    lost: float
    missing: float  # GBT counts samples beyond the range too
    redundant: float


@fact
def examined(recording: RecordingFacts) -> tuple[Examined, ...]:
    """Each scan that has a channel to check, with its faults."""
    scans = [each for each in scan(recording) if each.watched.any() or each.dead.any()]
    if not scans:
        raise NotApplicable(say("a recording has no samples of a good brain channel"))
    if not (scans := [each for each in scans if each.channels[0].samples >= _FEWEST_SAMPLES]):
        raise NotChecked(say("a recording has too few samples to judge"))
    return tuple(_examine(recording, each) for each in scans)


def _examine(recording: RecordingFacts, each: Scan) -> Examined:
    limits = recording.limits
    criteria = Criteria(
        limits["loss-chance"],
        max(round(limits["stuck-seconds"] * each.rate), LONG),
        limits["flat-percent"] / 100,
        _fill(recording, each.rate),
        round(limits["start-up-seconds"] * each.rate),
    )
    gaps = [(a.onset + a.duration, b.onset) for a, b in pairwise(each.segments)]
    shortest, longest = 0.5 / each.rate, limits["pause-seconds"] - 0.5 / each.rate
    short = [(start, stop) for start, stop in gaps if shortest < stop - start < longest]
    return Examined(each, diagnose(each.stored, each.watched, each.digests, criteria), short)


def _fill(recording: RecordingFacts, rate: float) -> Fill:
    """A writer fills up the last record, and the next program carries that along."""
    seconds = carried = recording.limits["padding-seconds"]
    if recording.format.whole_records:
        seconds = max(recording.header.record_seconds or 0, _USUAL_RECORD_SECONDS)
    return Fill(round(seconds * rate), round((max(seconds, carried) + 1) * rate))


def rates(recording: RecordingFacts) -> Rates:
    expected = lost = clipped = redundant = 0
    for each, found, gaps in examined(recording):
        channels, samples = int((each.watched | each.dead).sum()), each.channels[0].samples
        absent = round(sum(stop - start for start, stop in gaps) * each.rate) * channels
        filled = lost_samples(found)
        expected += (samples - found.padding) * channels + absent
        lost += filled + absent + int(each.bins.invalid[each.watched].sum())
        clipped += int(lengths(found.clipped).sum())
        copies = sum(len(rows) - 1 for rows in found.copies)
        idle = len(found.flat) + int(each.dead.sum()) + copies
        twice = found.padding + sum(repeat.stop - repeat.start for repeat in found.repeats)
        redundant += filled + idle * samples + (twice + len(found.doubled)) * (channels - idle)
    counts = lost, lost + clipped, redundant
    return Rates(*(min(100 * count / max(expected, 1), 100.0) for count in counts))


# Bit depth.


_CHANNELS, _SAMPLES = 3, 4096  # enough to see a grid, and nothing beside reading the file


@fact
def stored_bits(recording: RecordingFacts) -> float:
    """The bits that the range of the coarsest brain channel takes up; infinite for floats."""
    if recording.header.bits is None:
        return math.inf
    scales = {(c.range, c.gain) for c in recording.brain_channels}
    steps = [round(abs((span[1] - span[0]) / gain)) for span, gain in scales if span and gain]
    return min([recording.header.bits, *(count.bit_length() for count in steps)])


def used_bits(recording: RecordingFacts) -> float:
    """Fewer than `stored_bits` only where every channel tried shows a coarser grid."""
    stored, found = stored_bits(recording), []
    good = [c for c in recording.brain_channels if c.name not in recording.bad and c.gain]
    for channel in good[:_CHANNELS] if stored < math.inf else ():
        size = step(recording.content.signal(channel.name, stop=_SAMPLES / channel.rate))
        if size is None or (unused := round(math.log2(size / abs(channel.gain)))) < 1:
            return stored
        found.append(stored - unused)
    return max(found, default=stored)
