"""Put the streams of an XDF file on the recorder's clock, and markers on their samples."""

import logging
import struct
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from itertools import pairwise
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyxdf
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from bcidata import resources
from bcidata.errors import Flaw, ReadError
from bcidata.formats.rates import rate_quirks
from bcidata.formats.xdf.chunks import CLOCK_OFFSET, HEADER, MAGIC, SAMPLES, Stream
from bcidata.messages import say
from bcidata.recording.types import Quirk

Floats = NDArray[np.float64]
_LIMITS = resources.load("sources.json")
_BATCH = 1 << 16
_SHORTEST_RUN = 256  # samples; it bounds the memory at low rates
_INFO = (
    "<info><name>s</name><channel_count>{}</channel_count><nominal_srate>{}</nominal_srate>"
    "<channel_format>{}</channel_format></info>"
)
# Otherwise Python prints the library's remarks, of which we report those that matter.
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


def markers_of(file: BinaryIO, stream: Stream) -> tuple[Floats, Any]:
    """The times and the values of a marker stream."""
    info = _INFO.format(
        stream.width, stream.rate, stream.info.findtext("channel_format", "").strip()
    )
    chunks = (stream.chunk(file, index) for index in range(len(stream.starts)))
    times, values = _synchronized(stream, info, chunks)
    if len(times) != stream.samples:
        raise ReadError(
            Flaw.HEADER_INVALID, say("a chunk does not hold the samples that it counts")
        )
    return times, values


def _synchronized(
    stream: Stream, info: str, chunks: Iterable[tuple[bytes, int]]
) -> tuple[Floats, Any]:
    """Have pyxdf correct the clock. It loads all that it is given, so it gets an excerpt."""
    parts = [(HEADER, info.encode())]
    parts += [(SAMPLES, struct.pack("<BQ", 8, count) + data) for data, count in chunks]
    parts += [(CLOCK_OFFSET, offset) for offset in stream.offsets]
    body = b"".join(struct.pack("<BQHI", 8, len(data) + 6, tag, 1) + data for tag, data in parts)
    with np.errstate(all="ignore"):
        [loaded], _ = pyxdf.load_xdf(
            BytesIO(MAGIC + body),
            synchronize_clocks=bool(stream.offsets),
            dejitter_timestamps=False,
        )
    return loaded["time_stamps"], loaded["time_series"]


def _corrected(stream: Stream, times: Floats) -> Floats:
    samples = np.zeros(len(times), [("size", "u1"), ("time", "<f8"), ("value", "i1")])
    samples["size"], samples["time"] = 8, times
    return _synchronized(stream, _INFO.format(1, 0, "int8"), [(samples.tobytes(), len(times))])[0]


def _stamps(file: BinaryIO, stream: Stream) -> Iterator[Floats]:
    """Every time stamp, in batches. One that is left out follows the last by one period."""
    pending: list[Floats] = []
    last, done = 0.0, 0
    for index in range(len(stream.starts)):
        pending.append(stream.decoded(file, index)[0])
        if (count := stream.edges[index + 1] - done) >= _BATCH or done + count == stream.samples:
            stamps, places = np.concatenate([[last], *pending]), np.arange(count + 1)
            known = np.maximum.accumulate(np.where(np.isfinite(stamps), places, 0))
            stamps = stamps[known] + (places - known) / stream.rate
            yield stamps[1:]
            pending, last, done = [], stamps[-1], done + count


class _Runs(NamedTuple):
    """The time stamps in brief: a run lasts about a second, and ends early where they jump."""

    first: Floats  # sample
    middle: Floats  # sample
    time: Floats  # of the middle
    lag: Floats  # the least by which a stamp is later than the count of samples says
    jumps: Floats  # 1 where the run begins with a jump


def _runs(file: BinaryIO, stream: Stream, shortest_gap: float) -> _Runs:
    parts, done, before = [], 0, np.nan
    for stamps in _stamps(file, stream):
        places = np.arange(len(stamps))
        lags = stamps - (done + places) / stream.rate
        jumps = np.abs(np.diff(lags, prepend=before)) > shortest_gap
        starts = np.flatnonzero(jumps | (places % max(round(stream.rate), _SHORTEST_RUN) == 0))
        counts = np.diff(starts, append=len(stamps))
        times, least = np.add.reduceat(stamps, starts) / counts, np.minimum.reduceat(lags, starts)
        parts.append([done + starts, done + starts + (counts - 1) / 2, times, least, jumps[starts]])
        done, before = done + len(stamps), lags[-1]
    first, middle, time, lag, jumps = np.concatenate(parts, axis=1)
    corrected = _corrected(stream, time)
    return _Runs(first, middle, corrected, lag + corrected - time, jumps)


def _breaks(runs: _Runs, rate: float, shortest_gap: float) -> list[int]:
    """The runs that begin a segment. Stamps that come late and catch up make no gap."""
    found, reach = [0], _LIMITS["xdf"]["catch_up_seconds"] * rate
    for run in np.flatnonzero(runs.jumps).tolist():
        low, high = np.searchsorted(runs.first, [runs.first[run] - reach, runs.first[run] + reach])
        before = runs.lag[max(min(low, run - 1), found[-1]) : run].min()
        if abs(runs.lag[run:high].min() - before) > shortest_gap:
            found.append(run)
    return found


class _Stretch(NamedTuple):
    samples: Floats  # from its first sample to the one after its last
    times: Floats  # of these, without jitter


def _stretch(first: float, last: float, middle: Floats, time: Floats, rate: float) -> _Stretch:
    samples = np.concatenate([[first], middle, [last]])
    period, half = 1 / rate, len(time) // 2
    if half and last - first > 2 * rate:
        period = float(np.median((time[half:] - time[:-half]) / (middle[half:] - middle[:-half])))
    # The median follows a rate that wanders or a few lost samples, but no burst.
    rest = median_filter(time - middle * period, _LIMITS["xdf"]["smoothing_seconds"], mode="mirror")
    return _Stretch(samples, np.maximum.accumulate(np.pad(rest, 1, "edge") + samples * period))


class Clock:
    """Turns the recorder's time into the recording's, in which samples have the nominal rate."""

    def __init__(self, file: BinaryIO, stream: Stream) -> None:
        rate = self._rate = stream.rate
        shortest = max(_LIMITS["xdf"]["shortest_gap_seconds"], 1.5 / rate)
        runs = _runs(file, stream, shortest)
        edges = [*runs.first, stream.samples]
        self._stretches = [
            _stretch(edges[low], edges[high], runs.middle[low:high], runs.time[low:high], rate)
            for low, high in pairwise([*_breaks(runs, rate, shortest), len(runs.first)])
        ]
        gaps = {
            int(b.samples[0]): float(b.times[0] - a.times[-1]) for a, b in pairwise(self._stretches)
        }
        self.pauses = {sample: gap for sample, gap in gaps.items() if gap > 0}
        self.quirks = list(self._faults(list(gaps.values())))
        self._lost = np.cumsum([0.0, *np.maximum(list(gaps.values()), 0)])
        self._begins = np.maximum.accumulate(
            [each.times[0] - 0.5 / rate for each in self._stretches]
        ).tolist()

    def onset(self, time: float) -> float:
        index = max(bisect_right(self._begins, time) - 1, 0)
        samples, times = self._stretches[index]
        outside = time - min(max(time, times[0]), times[-1])
        onset = np.interp(time, times, samples) / self._rate + self._lost[index] + outside
        return round(float(onset), 6) + 0.0

    def _faults(self, gaps: Sequence[float]) -> Iterator[Quirk]:
        if count := sum(gap < 0 for gap in gaps):
            message = say("places where the time stamps run backwards: {count}", count=count)
            yield Quirk(Flaw.TIMESTAMPS_INVALID, message)
        seconds = sum(each.times[-1] - each.times[0] for each in self._stretches)
        found = float(self._stretches[-1].samples[-1] / seconds) if seconds else np.inf
        yield from rate_quirks(found, self._rate)
