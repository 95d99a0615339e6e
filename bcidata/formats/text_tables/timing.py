"""Gaps and events from the clock, the counter and the marker columns of a text table."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata import resources
from bcidata.errors import Flaw
from bcidata.formats.rates import rate_quirks
from bcidata.formats.text_tables.rows import Rows
from bcidata.messages import say
from bcidata.recording.types import Event, Origin, Quirk

Floats = NDArray[np.float64]
_LIMITS = resources.load("sources.json")["tables"]
_NO_MARK = re.compile(r"(?i)-?0*\.?0*|nan|n/a")
_CYCLE = 256  # a Cyton board counts its packets in one byte
_SPAN = 100  # samples over which bursts of time stamps even out


class Timing(NamedTuple):
    events: list[Event]
    pauses: dict[int, float]
    first_time: float | None  # in seconds
    quirks: list[Quirk]


def timing_of(
    rows: Rows, rate: float, markers: dict[int, str], clock: int | None, counter: int | None = None
) -> Timing:
    """Scan the table. `markers` are the headings of the columns that hold events."""
    events: list[Event] = []
    pauses: dict[int, float] = {}
    held = dict.fromkeys(markers, "")
    watch = _Watch(rate)
    for first, frame in rows.scan([c for c in (clock, counter) if c is not None], list(markers)):
        for column, heading in markers.items():
            cells = frame[column].to_numpy()
            extras = (("column", heading),) if len(markers) > 1 else ()
            for sample, label in _marks(cells, held[column]):
                events.append(
                    Event((first + sample) / rate, 0.0, label, Origin.TRIGGER, extras=extras)
                )
            held[column] = cells[-1]
        times, counts = (
            np.full(len(frame), np.nan) if c is None else frame[c].to_numpy()
            for c in (clock, counter)
        )
        lost = watch.lost(times, counts)
        pauses |= {first + at: float(lost[at]) for at in np.flatnonzero(lost).tolist()}
    quirks = watch.quirks(rows.count, sum(pauses.values()))
    return Timing(events, pauses, watch.first, [*rows.quirks, *quirks])


def _marks(cells: NDArray[Any], before: str) -> Iterator[tuple[int, str]]:
    for sample in np.flatnonzero(cells != np.concatenate([[before], cells[:-1]])).tolist():
        if not _NO_MARK.fullmatch(label := cells[sample].strip()):
            yield sample, re.sub(r"^(-?\d+)\.0+$", r"\1", label)


class _Watch:
    """Follows the clock and the counter from block to block."""

    def __init__(self, rate: float) -> None:
        self._rate, self._tick = rate, 0.0
        self._time = self._count = np.nan
        self._backwards = 0
        self.first: float | None = None

    def lost(self, times: Floats, counts: Floats) -> Floats:
        """The seconds that are missing before each sample."""
        self._tick = self._tick or _tick(times, self._rate)
        times = times * (self._tick or np.nan)
        if self.first is None and np.isfinite(times[0]):
            self.first = float(times[0])
        late = np.nan_to_num(np.diff(times, prepend=self._time) - 1 / self._rate)
        skipped = _skipped(counts, self._count)
        self._time, self._count = times[-1], counts[-1]
        self._backwards += int((late < -_LIMITS["shortest_gap_seconds"]).sum())
        gaps = np.where(late > _LIMITS["shortest_gap_seconds"], late, 0.0)
        if skipped is None:
            return gaps
        # The stamps are the computer's. Where the board's counter goes on, they only came late.
        return np.where((skipped > 0) & (gaps > 0), gaps, skipped / self._rate)

    def quirks(self, samples: int, lost: float) -> list[Quirk]:
        if self._backwards:
            message = say(
                "places where the time stamps run backwards: {count}", count=self._backwards
            )
            return [Quirk(Flaw.TIMESTAMPS_INVALID, message)]
        seconds = 0.0 if self.first is None else float(self._time - self.first - lost)
        if not seconds > 0:
            return []
        # The first and the last stamp may each belong to a burst.
        expected, slack = (samples - 1) / self._rate, _LIMITS["burst_seconds"]
        return (
            rate_quirks((samples - 1) / seconds, self._rate)
            if abs(seconds - expected) > slack
            else []
        )


def _tick(times: Floats, rate: float) -> float:
    """The seconds in one unit of a clock, which may count s, ms, µs or ns. 0 if it is no clock."""
    span = min(_SPAN, len(times) - 1)
    step = float(np.median(times[span:] - times[: len(times) - span])) / max(span, 1)
    if not 0 < step < np.inf or (step == 1 and rate != 1000):  # the latter counts samples
        return 0.0
    return float(1000.0 ** -round(np.log10(step * rate) / 3))


def _skipped(counts: Floats, before: float) -> Floats | None:
    """How many samples the counter skips before each. None unless it counts steadily in a byte."""
    if not _CYCLE - 2 <= np.max(counts) < _CYCLE:
        return None
    steps = np.nan_to_num(np.diff(counts, prepend=before)) % _CYCLE
    usual = np.median(steps)  # 2 with a Daisy module
    if not usual or np.mean(steps == usual) < _LIMITS["steady_share"]:
        return None
    skipped: Floats = np.maximum(steps // usual - 1, 0)
    return skipped
