"""The model's decisions on one user's frames, and what is wrong with them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bcidata.errors import UsageError
from bcidata.measure.spectra import Floats
from bcidata.messages import listing
from bcidata.model.channels import match_channels
from bcidata.model.inference import Decision, Model, Monitor
from bcidata.model.inputs import SECONDS
from bcidata.model.service.errors import Refusal
from bcidata.model.service.frames import Frame, Layout
from bcidata.model.service.limits import limit
from bcidata.model.service.models import Current

_rows_of = lru_cache(match_channels)
_UNDECIDED_SECONDS = 3 * SECONDS  # one gap can cost two windows


class Dated(NamedTuple):
    timestamp: int  # the window's end, on the stream's clock
    decision: Decision


class Trace(NamedTuple):
    """The newest samples without a gap."""

    layout: Layout
    samples: Floats
    end: float  # ms


class Analysis:
    """One thread at a time pushes frames. Others may read the attributes."""

    def __init__(self) -> None:
        self.trace: Trace | None = None
        self.latest: Decision | None = None
        self.failed_channels: tuple[str, ...] = ()
        self._model: Model | None = None
        self._monitor: Monitor | None = None
        self._fed = self._decided = 0.0  # seconds of the monitor's signal
        self._undecided = 0.0  # seconds of signal, gaps or not
        self._failure = ""

    def require_fit(self, frame: Frame, model: Model) -> None:
        """Refuse channels or a rate that the model cannot use, before anything changes."""
        if self.trace and self.trace.layout == frame.layout and model is self._model:
            return
        try:
            Monitor(model, *frame.layout)
        except UsageError as error:
            raise Refusal(422, str(error)) from error
        except Exception:  # no fault of the frame: `push` meets it again, and reports it
            return

    def push(self, frame: Frame, current: Current, gap: bool) -> list[Dated]:
        """A failure of the model is kept as a cause of the degraded mode, and never raised."""
        if gap:
            self._monitor = self.trace = None
        self._undecided += frame.seconds
        try:
            found = self._decide(frame, current)
        except Exception as error:
            self._failure = f"the model failed: {type(error).__name__}: {error}"
            self._monitor, self.latest, found = None, None, []
        if found:
            self.latest, self._failure, self._undecided = found[-1].decision, "", 0.0
        elif self._undecided >= _UNDECIDED_SECONDS:
            self.latest = None
        trace = self._extend_trace(frame)
        failed = {name for _, decision in found for name in decision.failed_channels}
        failed.update(self.latest.failed_channels if self.latest else ())
        failed.update(_flat_channels(trace, current.model))
        self.failed_channels = tuple(sorted(failed))
        return found

    def causes(self) -> list[str]:
        if self._failure:
            return [self._failure]
        causes = []
        if failed := self.failed_channels:
            causes.append(f"channel{'s' * (len(failed) > 1)} {listing(failed)} failed")
        if (latest := self.latest) and not is_decided(latest):
            causes.append("no decision could be made")
        if self._undecided >= _UNDECIDED_SECONDS:
            causes.append("the gaps leave no whole window to decide on")
        return causes

    def _decide(self, frame: Frame, current: Current) -> list[Dated]:
        if self._monitor is None or current.model is not self._model:
            self._monitor = self._new_monitor(frame.layout, current.model)
        self._monitor.target = current.target
        decisions, before = self._monitor.push(frame.samples), self._fed
        self._fed += frame.seconds
        self._decided = decisions[-1].time if decisions else self._decided
        return [Dated(frame.timestamp + round(1000 * (d.time - before)), d) for d in decisions]

    def _new_monitor(self, layout: Layout, model: Model) -> Monitor:
        """A new model takes over in mid-window, after one window that settles its filters."""
        monitor, lead = Monitor(model, *layout), 0
        if self._monitor and self.trace:
            settle = min(self._decided, SECONDS)
            if lead := math.ceil(round((self._fed - self._decided + settle) * layout.rate, 3)):
                monitor.push(self.trace.samples[:, -lead:])
            self._decided = settle
        else:
            self._decided = 0.0
        self._model, self._fed = model, lead / layout.rate
        return monitor

    def _extend_trace(self, frame: Frame) -> Trace:
        parts = [self.trace.samples, frame.samples] if self.trace else [frame.samples]
        most = round(limit("trace-seconds") * frame.layout.rate)
        self.trace = Trace(frame.layout, np.hstack(parts)[:, -most:], frame.end)
        return self.trace


def is_decided(decision: Decision) -> bool:
    return bool(decision.state) and math.isfinite(decision.confidence)


def _flat_channels(trace: Trace, model: Model) -> list[str]:
    """The model tells at the end of its window, which is too late for an alarm within 1 s."""
    count = round(limit("flat-seconds") * trace.layout.rate)
    if trace.samples.shape[1] < count:
        return []
    rows = _rows_of(model.channels, trace.layout.channels)
    varies = np.ptp(trace.samples[rows, -count:], axis=1) > 0
    return [name for name, works in zip(model.channels, varies, strict=True) if not works]
