"""A frame of signal, and whether it follows from the frames before it."""

import hashlib
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bcidata.errors import UsageError
from bcidata.measure.spectra import Floats
from bcidata.model.service.errors import Refusal
from bcidata.model.service.limits import limit
from bcidata.model.service.tokens import check_name


class Layout(NamedTuple):
    """What the standard's upload does not say."""

    channels: tuple[str, ...]
    rate: float
    mains: float | None = None  # by default the model's


class Mark(NamedTuple):
    """What tells one frame from another."""

    number: int
    timestamp: int
    sha256: str


@dataclass(frozen=True, eq=False)
class Frame:
    number: int
    timestamp: int  # ms, of its first sample
    samples: Floats  # channels × samples, µV
    layout: Layout

    @property
    def seconds(self) -> float:
        return float(self.samples.shape[1] / self.layout.rate)

    @property
    def end(self) -> float:
        return self.timestamp + 1000 * self.seconds

    @cached_property
    def stored(self) -> bytes:
        return as_stored(self.samples)

    @cached_property
    def mark(self) -> Mark:
        return Mark(self.number, self.timestamp, hashlib.sha256(self.stored).hexdigest())


def as_stored(values: Floats) -> bytes:
    """Row after row, as little-endian 32-bit floats."""
    return np.asarray(values, dtype="<f4").tobytes()


def require_layout(layout: Layout) -> None:
    channels, rate, _ = layout
    if not 0 < rate <= limit("rate-hz"):
        raise UsageError(f"the rate must be above 0 and at most {limit('rate-hz'):g} Hz")
    if len(set(channels)) < len(channels):
        raise UsageError("a channel is named twice")
    for name in channels:
        check_name(name, "a channel's name")


def require_order(frame: Frame, last: Mark, live: bool) -> None:
    """Refuse a late frame. A lower number at a later time is a device that started again."""
    restarted = frame.timestamp > last.timestamp and (frame.number < last.number or not live)
    if frame.number <= last.number and not restarted:
        raise Refusal(
            409,
            f"Frame {frame.number} is out of order: the stream is at Frame {last.number},"
            f" Timestamp {last.timestamp}, and this is no repeat of a stored frame",
        )


class Timing:
    """Finds the gaps of one stream, and holds its timestamps against its rate."""

    def __init__(self) -> None:
        self.last: Frame | None = None
        self.implied_rate: float | None = None  # set while it contradicts the stated one
        self._starts: deque[tuple[int, float]] = deque()  # timestamp, seconds of signal before
        self._seconds = 0.0
        self._paused = False

    def gap_before(self, frame: Frame) -> str:
        """Why the frame's samples do not continue those before, or "" if they do."""
        if (last := self.last) is None:
            return "the stream begins"
        if frame.layout != last.layout:
            return "the channels or the rate changed"
        if frame.number <= last.number:
            return "the device started again"
        late = frame.timestamp - last.end
        # Some devices number their frames in larger steps, as by the first sample.
        if frame.number > last.number + 1 and abs(late) > max(1, 500 / frame.layout.rate):
            return f"frames {last.number + 1} to {frame.number - 1} are lost"
        return f"{late:.0f} ms are missing" if late > limit("jitter-ms") else ""

    def take(self, frame: Frame) -> None:
        last, gap = self.last, self.gap_before(frame)
        follows = last and last.layout == frame.layout and frame.number == last.number + 1
        pause = bool(gap and follows)
        if gap and not (pause and self._paused):  # a pause after each frame is a wrong rate
            self._starts.clear()
        self.last, self._paused = frame, pause
        self._starts.append((frame.timestamp, self._seconds))
        while len(self._starts) > 2 and self._seconds - self._starts[1][1] >= limit("rate-seconds"):
            self._starts.popleft()
        timestamp, before = self._starts[0]
        signal, clock = self._seconds - before, (frame.timestamp - timestamp) / 1000
        allowed = limit("jitter-ms") / 1000 + signal * limit("rate-error-percent") / 100
        implied = frame.layout.rate * signal / clock if clock > 0 else np.inf
        self.implied_rate = implied if abs(clock - signal) > allowed else None
        self._seconds += frame.seconds
