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
_HUM = "the signal hums at the other mains frequency: serve with the other --mains"
_UNFAMILIAR = "the signal is unlike the training data: check the electrodes, and that it is in µV"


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
        self._unfamiliar = 0  # windows in a row
        self._doubt = ""  # why the last of them was unfamiliar
        self._identical = False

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

    def push(self, frame: Frame, current: Current) -> list[Dated]:
        """A failure of the model is kept as a cause of the degraded mode, and never raised."""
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
        for _, decision in found:
            self._count_unfamiliar(decision)
        newest = _newest_samples(self._extend_trace(frame), current.model)
        working = {name: row for name, row in newest.items() if np.ptp(row) > 0}
        self._identical = _are_identical(list(working.values()))
        failed = {name for _, decision in found for name in decision.failed_channels}
        failed.update(self.latest.failed_channels if self.latest else ())
        failed.update(newest.keys() - working.keys())
        self.failed_channels = tuple(sorted(failed))
        return found

    def interrupt(self) -> None:
        """After a gap no window goes on, and the state is unknown until the next decision."""
        self._monitor = self.trace = self.latest = None

    def end(self) -> None:
        """The stream is over. Its trace stays to be seen, and its faults are not the next one's."""
        self._failure, self._undecided, self._unfamiliar = "", 0.0, 0
        self.failed_channels, self._identical = (), False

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
        return causes + self.doubts()

    def doubts(self) -> list[str]:
        """The causes under which decisions are made, but a quiet one says nothing."""
        doubts = ["all channels carry the same signal"] if self._identical else []
        if self._unfamiliar >= limit("unfamiliar-windows"):
            doubts.append(self._doubt)
        return doubts

    def _count_unfamiliar(self, decision: Decision) -> None:
        if decision.unfamiliar:
            self._doubt = _HUM if decision.hum else _UNFAMILIAR
            self._unfamiliar += 1
        elif is_decided(decision):
            self._unfamiliar = 0

    def _decide(self, frame: Frame, current: Current) -> list[Dated]:
        if self._monitor is None:
            self._monitor, self._fed, self._decided = (
                Monitor(current.model, *frame.layout),
                0.0,
                0.0,
            )
        elif current.model is not self._model and self.trace:
            self._monitor = self._take_over(current.model, self.trace)
        self._model = current.model
        self._monitor.target = current.target
        decisions, before = self._monitor.push(frame.samples), self._fed
        self._fed += frame.seconds
        self._decided = decisions[-1].time if decisions else self._decided
        return [Dated(frame.timestamp + round(1000 * (d.time - before)), d) for d in decisions]

    def _take_over(self, model: Model, trace: Trace) -> Monitor:
        """A new model gets the last whole window, which settles its filters, and the begun one."""
        whole, begun = min(self._decided, SECONDS), self._fed - self._decided
        count = math.ceil(round((whole + begun) * trace.layout.rate, 3))
        monitor = Monitor(model, *trace.layout)
        monitor.push(trace.samples[:, -count:])  # the old model has decided on that window
        self._fed, self._decided = count / trace.layout.rate, whole
        return monitor

    def _extend_trace(self, frame: Frame) -> Trace:
        parts = [self.trace.samples, frame.samples] if self.trace else [frame.samples]
        most = round(limit("trace-seconds") * frame.layout.rate)
        self.trace = Trace(frame.layout, np.hstack(parts)[:, -most:], frame.end)
        return self.trace


def is_decided(decision: Decision) -> bool:
    return bool(decision.state) and math.isfinite(decision.confidence)


def _newest_samples(trace: Trace, model: Model) -> dict[str, Floats]:
    """Of the model's channels. Its window's end would be too late for an alarm within 1 s."""
    count = round(limit("flat-seconds") * trace.layout.rate)
    if trace.samples.shape[1] < count:
        return {}
    rows = _rows_of(model.channels, trace.layout.channels)
    return dict(zip(model.channels, trace.samples[rows, -count:], strict=True))


def _are_identical(rows: list[Floats]) -> bool:
    return len(rows) > 1 and all(np.array_equal(rows[0], row) for row in rows[1:])
