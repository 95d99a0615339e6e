"""A user of the service: one device, its stream and its stimulation."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from bcidata.model.service.analysis import Analysis, is_decided
from bcidata.model.service.errors import Refusal
from bcidata.model.service.frames import Mark, Timing
from bcidata.model.service.limits import limit
from bcidata.model.service.records import percent
from bcidata.model.service.stimulation import Stimulation
from bcidata.model.service.store import Row


@dataclass(eq=False)
class User:
    uid: int
    device: str
    analysis: Analysis
    stimulation: Stimulation
    last: Mark | None = None  # its newest frame, also from before a restart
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

    def find_causes(self, now: float) -> list[str]:
        if self.due is None:
            return []
        causes = self.analysis.causes()
        if self.timing.implied_rate is not None and (frame := self.timing.last):
            causes.append(f"the timestamps contradict the rate of {frame.layout.rate:g} Hz")
        if now > self.due:
            causes.append("the model is too slow" if self.analysing else "the stream is silent")
        return causes

    def shown(self, now: float, general: list[str]) -> Row:
        """`general` are the causes that hold for all users."""
        live, latest, trace = self.is_live(now), self.analysis.latest, self.analysis.trace
        decision = latest if live and latest and is_decided(latest) else None
        return {
            "UID": self.uid,
            "DeviceID": self.device,
            "Live": live,
            "Timestamp": math.floor(trace.end) if trace else None,
            "State": decision.state if decision else "",
            "Confidence": percent(decision.confidence) if decision else None,
            "Level": decision.level if decision else 0,
            "Degraded": bool(general or self.causes),
            "Causes": general + self.causes,
            "FailedChannels": self.analysis.failed_channels if live else (),
            "Stimulation": self.stimulation.shown(),
        }
