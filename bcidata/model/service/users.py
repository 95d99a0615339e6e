"""A user of the service: one device, its stream and its stimulation."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from bcidata.model.inference import Decision
from bcidata.model.service.analysis import Analysis, is_decided
from bcidata.model.service.errors import Refusal
from bcidata.model.service.frames import Frame, Mark
from bcidata.model.service.limits import limit
from bcidata.model.service.records import percent
from bcidata.model.service.stimulation import Stimulation
from bcidata.model.service.store import Row
from bcidata.model.service.timing import Timing


@dataclass(eq=False)
class User:
    uid: int
    device: str
    analysis: Analysis
    stimulation: Stimulation
    last: Mark | None = None  # the newest frame of its stream, also from before a restart
    timing: Timing = field(default_factory=Timing)
    due: float | None = None  # when its stream counts as silent; None without a stream
    analysing: bool = False
    causes: list[str] = field(default_factory=list)  # of its degraded mode, as announced
    _busy: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """One frame at a time. Those behind a model that hangs must not use up the threads."""
        if not self._busy.acquire(timeout=limit("turn-seconds")):
            raise Refusal(503, "an earlier frame of this user is still being analysed", 1)
        try:
            yield
        finally:
            self._busy.release()

    def is_live(self, now: float) -> bool:
        return self.due is not None and now <= self.due

    def is_silent(self, now: float) -> bool:
        return self.due is not None and now > self.due and not self.analysing

    def resume_stream(self, last: Mark | None) -> None:
        """A stream that the service's end broke off is silent until its next frame."""
        self.last, self.due = last, -math.inf

    def end_stream(self) -> None:
        """The next frame begins a new one, with any number and timestamp."""
        self.last, self.due, self.timing = None, None, Timing()
        self.analysis.end()
        self.stimulation.stop("the stream ended")

    def repeats_last(self, frame: Frame, now: float) -> bool:
        """A client that tries again may stamp its frame anew."""
        if self.last is None or not self.is_live(now):
            return False
        return (frame.number, frame.mark.sha256) == (self.last.number, self.last.sha256)

    def find_causes(self, now: float) -> list[str]:
        if self.due is None:
            return []
        causes = self.analysis.causes() + self.timing.causes()
        if now > self.due:
            causes.append("the model is too slow" if self.analysing else "the stream is silent")
        return causes

    def current_decision(self, now: float) -> Decision | None:
        """In doubt an alert still stands, but its absence does not."""
        latest = self.analysis.latest
        if not (self.is_live(now) and latest and is_decided(latest)):
            return None
        in_doubt = self.analysis.doubts() or self.timing.causes()
        return None if in_doubt and not latest.level else latest

    def shown(self, now: float, general: list[str]) -> Row:
        """`general` are the causes that hold for all users."""
        live, decision, trace = self.is_live(now), self.current_decision(now), self.analysis.trace
        return {
            "UID": self.uid,
            "DeviceID": self.device,
            "Live": live,
            "Silent": self.is_silent(now),
            "Timestamp": math.floor(trace.end) if trace else None,
            "State": decision.state if decision else "",
            "Confidence": percent(decision.confidence) if decision else None,
            "Level": decision.level if decision else None,
            "Degraded": bool(general or self.causes),
            "Causes": general + self.causes,
            "FailedChannels": self.analysis.failed_channels if live else (),
            "Stimulation": self.stimulation.shown(),
        }
