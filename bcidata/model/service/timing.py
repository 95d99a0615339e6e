"""How a stream's frames follow each other: their gaps, the rate they imply, and their lag."""

import math
from collections import deque

from bcidata.model.service.frames import Frame
from bcidata.model.service.limits import limit


class Timing:
    """Of one stream, until it is ended."""

    def __init__(self) -> None:
        self.last: Frame | None = None
        self.implied_rate: float | None = None  # set while it contradicts the stated one
        self._stretch = _Stretch()
        self._paused = False  # before the last frame
        self._arrived = self._lag = 0.0

    def take(self, frame: Frame, now: float) -> str:
        """Return why the frame's samples do not continue those before, or "" if they do."""
        last = self.last
        gap = _gap(last, frame) if last else "the stream begins"
        paused = bool(last and gap and _is_next(last, frame))
        # A pause after each frame is what a rate that is stated too high looks like.
        if gap and not (paused and self._paused):
            self._stretch = _Stretch()
        self._stretch.add(frame)
        self.implied_rate = self._stretch.other_rate(frame.layout.rate)
        self._lag = self._lag_of(frame, now)
        self.last, self._paused, self._arrived = frame, paused, now
        return gap

    def causes(self) -> list[str]:
        causes = []
        if self.last and (implied := self.implied_rate) is not None:
            found = f"they imply {implied:.0f} Hz" if implied < math.inf else "they do not advance"
            causes.append(
                f"the timestamps contradict the rate of {self.last.layout.rate:g} Hz: {found}."
                " Send the true rate as Rate, or serve with --rate"
            )
        if self._lag > (most := limit("lag-seconds")):
            causes.append(f"the stream has fallen over {most:g} s behind real time")
        return causes

    def _lag_of(self, frame: Frame, now: float) -> float:
        """How far the stream has fallen behind, beyond what two clocks may drift apart."""
        if self.last is None or frame.number <= self.last.number:
            return 0.0
        waited = (now - self._arrived) * (1 - limit("rate-error-percent") / 100)
        advanced = max(frame.seconds, (frame.end - self.last.end) / 1000)
        return max(0.0, self._lag + waited - advanced)


class _Stretch:
    """The newest frames without a gap, whose timestamps are held against their samples."""

    def __init__(self) -> None:
        self._starts: deque[tuple[int, float]] = deque()  # timestamp, seconds of signal before
        self._seconds = 0.0

    def add(self, frame: Frame) -> None:
        self._starts.append((frame.timestamp, self._seconds))
        oldest = self._seconds - limit("rate-seconds")
        while len(self._starts) > 2 and self._starts[1][1] <= oldest:
            self._starts.popleft()
        self._seconds += frame.seconds

    def other_rate(self, stated: float) -> float | None:
        """The rate that the timestamps imply, unless the stated one fits them."""
        (first, before_first), (last, before_last) = self._starts[0], self._starts[-1]
        by_samples, by_clock = before_last - before_first, (last - first) / 1000
        allowed = limit("jitter-ms") / 1000 + by_samples * limit("rate-error-percent") / 100
        if abs(by_clock - by_samples) <= allowed:
            return None
        return stated * by_samples / by_clock if by_clock > 0 else math.inf


def _is_next(last: Frame, frame: Frame) -> bool:
    """By its number. Devices count frames, or samples."""
    steps = 1, last.samples.shape[1], frame.samples.shape[1]
    return frame.layout == last.layout and frame.number - last.number in steps


def _gap(last: Frame, frame: Frame) -> str:
    if frame.layout != last.layout:
        return "the channels or the rate changed"
    if frame.number <= last.number:
        return "the device started again"
    late, allowed = frame.timestamp - last.end, limit("jitter-ms")
    if not _is_next(last, frame):  # it need only rise, so a frame is lost only if its time is
        allowed = min(allowed, 1000 * last.seconds / 2)
    return f"{late:.0f} ms are missing after Frame {last.number}" if late > allowed else ""
