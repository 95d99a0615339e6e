"""Regulation for one user's stream: the controller, the safety limits and the log together."""

import math
import threading
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from bcidata.errors import UsageError
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, say
from bcidata.model.regulation import limits, safety
from bcidata.model.regulation.controller import Controller, direction
from bcidata.model.regulation.log import LogRow
from bcidata.model.regulation.waveforms import Sum, Waveform, sample

# A placeholder within the limits. No effect is claimed for it.
DEFAULT_WAVEFORMS = (Waveform("dc", 500), Waveform("sine", 1500, 10))
_TICK = 1e-6  # seconds; the audit adds up settings that share a time

Readings = Sequence[float | None]


class Status(StrEnum):
    OFF = "off"  # not started, or stopped in the ordinary way
    STOPPED = "stopped"  # latched by a fault or an emergency stop
    DEGRADED = "degraded"
    NO_SIGNAL = "no-signal"  # the last vector was NaN or zero
    AT_GOAL = "at-goal"  # in the band or above it, or just below it since then
    WAITING = "waiting"  # for a negative bias
    REGULATING = "regulating"  # the only one with an output


@dataclass(frozen=True, slots=True)
class Output:
    """A regulator's state after its latest call."""

    status: Status
    channels: tuple[Sum, ...]  # each channel's waveforms, within the limits
    similarity: float  # to the goal, from -1 to 1; NaN without a usable vector
    bias: float  # the change in similarity; NaN without two usable vectors in a row
    cause: Text | None  # why the status is `stopped`

    def tes(self) -> list[list[dict[str, str | float]]]:
        """Return the field `tES` of ZGCSC 9.1.2: a row for each channel, empty if it is off."""
        return [[asdict(term) for term in terms] for terms in self.channels]


class Regulator:
    """Compute the stimulation that is to move one user towards a goal state. It drives no device.

    It starts off. Every method may be called from any thread, and none waits for I/O.

    Times are seconds on ONE clock of the caller's choice. A time that is not later than the
    latest one is taken as a microsecond after it. An output ends `limits.HOLD_SECONDS` after the
    latest decision. Call `take_log` regularly: the rows are kept until then.

    Parameters
    ----------
    goal : array
        The vector of the state to move TOWARDS, such as `model.state_vectors["normal"]`.
        It is not that of the state to warn of.
    waveforms : sequence of sequences of Waveform
        For each of two or more channels, the strongest sum that regulation may ask for.
    """

    def __init__(
        self,
        goal: ArrayLike,
        waveforms: Sequence[Sequence[Waveform]] = (DEFAULT_WAVEFORMS,) * limits.FEWEST_CHANNELS,
    ) -> None:
        if len(waveforms) < (least := limits.FEWEST_CHANNELS):
            raise UsageError(say("give waveforms for {count} channels or more", count=least))
        self.channels = tuple(f"tES{number + 1}" for number in range(len(waveforms)))
        self._waveforms = tuple(map(tuple, waveforms))
        self._controller = Controller(_goal(goal), self._waveforms)
        self._interlock, self._lock = safety.Interlock(), threading.RLock()
        self._off: tuple[Sum, ...] = ((),) * len(waveforms)
        self._sums: tuple[Sum, ...] = self._off
        self._now = self._expiry = -math.inf
        self._degraded = self._no_signal = False
        self._rows: list[LogRow] = []

    @property
    def output(self) -> Output:
        """The state after the latest call. `advance` brings it up to a later time."""
        with self._lock:
            figures = self._controller.similarity, self._controller.bias
            return Output(self._status(), self._sums, *figures, self._interlock.cause)

    def start(self, time: float) -> Output:
        """Allow output, from the next negative bias on. Only a person should ask for this.

        Raises
        ------
        safety.StartRefused
            While a faulty reading has not been followed by a sound one, or within 0.5 s of a stop.
        """
        with self._lock:
            self._advance(_finite(time))
            if not self._interlock.running:
                self._interlock.start(self._now)
                self._log("start")
            return self.output

    def stop(self, time: float | None = None) -> Output:
        """End the output until the next `start`. Without a time, it is logged at the latest one."""
        with self._lock:
            self._advance(time)
            self._interlock.stop(self._now)
            self._switch_off()
            return self.output

    def emergency_stop(self, time: float | None = None) -> Output:
        """Stop as `stop` does, and log an emergency. It never raises, whatever the state."""
        with self._lock:
            self._advance(time)
            self._interlock.stop(self._now, say("the emergency stop was used"))
            self._log("emergency_stop")
            self._switch_off()
            return self.output

    def update(self, time: float, vector: ArrayLike) -> Output:
        """Take one `Decision.vector`, and return the new output. A NaN in it gives no output.

        The similarity is computed while the regulator is off, too. A vector of another length
        than the goal's ends the output and raises `UsageError`.
        """
        values = np.asarray(vector, dtype=float)
        with self._lock:
            self._advance(_finite(time))
            fits = values.shape == (goal := self._controller.goal).shape
            self._controller.update(values if fits else np.full_like(goal, np.nan))
            self._no_signal = math.isnan(self._controller.similarity)
            self._apply(self._controller.request())
            if not fits:
                raise UsageError(say("the vector has to hold {count} numbers", count=len(goal)))
            return self.output

    def request(self, time: float, waveforms: Sequence[Sequence[Waveform]]) -> Output:
        """Set each channel's waveforms by hand until the next decision, as for the test of 11.3c.

        They pass the same clamp, and have no effect while no output is allowed.
        """
        self._require_channels(waveforms)
        with self._lock:
            self._advance(_finite(time))
            self._apply(waveforms)
            return self.output

    def read(self, time: float, currents_ua: Readings, impedances_kohm: Readings) -> Output:
        """Take the stimulator's readings, one of each kind for each channel, and stop for a fault.

        None is a quantity that was not measured. NaN is one that could not be read, which stops
        the output, as does a negative impedance. So does a wrong count, before it raises.
        """
        with self._lock:
            if not len(currents_ua) == len(impedances_kohm) == len(self.channels):
                self.read(time, *[[math.nan] * len(self.channels)] * 2)
                self._require_channels(currents_ua, impedances_kohm)
            self._advance(time)
            readings = zip(self.channels, currents_ua, impedances_kohm, strict=True)
            alarms = sum(self._take_reading(*each) for each in readings)
            if alarms:
                self._switch_off()
            return self.output

    def set_degraded(self, time: float | None, degraded: bool) -> Output:
        """Enter or leave the degraded mode of 10.2d, which has no output. Entering is an alarm."""
        with self._lock:
            self._advance(time)
            if degraded and not self._degraded:
                self._log("alarm", reason=say("there is no output in the degraded mode"))
                self._end_output()
            self._degraded = degraded
            return self.output

    def set_goal(self, time: float | None, goal: ArrayLike) -> Output:
        """End the output, and regulate towards another vector. A latched stop stays."""
        controller = Controller(_goal(goal), self._waveforms)
        with self._lock:
            self._advance(time)
            self._controller = controller
            self._end_output()
            return self.output

    def advance(self, time: float) -> Output:
        """Return the output at `time`, which has ended if the decisions have ceased."""
        with self._lock:
            self._advance(_finite(time))
            return self.output

    def samples(self, start: float, count: int) -> Floats:
        """Return the present output from `start` on: channels × count, in whole µA at 250 Hz."""
        times = _finite(start) + np.arange(count) / limits.RATE
        with self._lock:
            sums, expiry = self._sums, self._expiry
        # Outside the lock, so that a stop does not wait for it; and a stop meanwhile still counts.
        values = np.array([sample(terms, times) for terms in sums])
        steps = np.round(values / limits.STEP_UA) * limits.STEP_UA
        return np.where((times < expiry) & any(self._sums), steps, 0.0)

    def take_log(self) -> list[LogRow]:
        """Return the rows since the last call, in order. `log.table` makes a file of them."""
        with self._lock:
            rows, self._rows = self._rows, []
            return rows

    def _status(self) -> Status:
        if not self._interlock.running:
            return Status.STOPPED if self._interlock.cause else Status.OFF
        if self._degraded or self._no_signal:
            return Status.DEGRADED if self._degraded else Status.NO_SIGNAL
        if any(self._sums):
            return Status.REGULATING
        return Status.AT_GOAL if self._controller.settled else Status.WAITING

    def _advance(self, time: float | None = None) -> None:
        time = float(time) if time is not None and math.isfinite(time) else -math.inf
        if any(self._sums) and max(time, self._now) >= self._expiry:
            self._now = max(self._expiry, _after(self._now))
            self._end_output()
        now = max(round(time, 6), _after(self._now))
        self._now = now if math.isfinite(now) else 0.0

    def _apply(self, requested: Sequence[Sequence[Waveform]]) -> None:
        """The only way to an output."""
        if not self._interlock.running or self._degraded or self._no_signal:
            self._end_output()
            return
        self._expiry = round(self._now + limits.HOLD_SECONDS, 6)
        self._set([safety.clamp(terms) for terms in requested])

    def _end_output(self) -> None:
        self._controller.rest()
        self._set([safety.clamp(())] * len(self.channels))

    def _set(self, clamped: list[safety.Clamped]) -> None:
        before, self._sums = self._sums, tuple(each.terms for each in clamped)
        for channel, old, (terms, asked, alarms) in zip(
            self.channels, before, clamped, strict=True
        ):
            if terms != old or alarms:
                for term in terms or (Waveform("dc", 0),):
                    figures = term.amp, term.frq or None, _known(round(asked, 3))
                    self._rows.append(LogRow(self._now, channel, "setting", term.mode, *figures))
            for alarm in alarms:
                self._log("alarm", channel, alarm)

    def _switch_off(self) -> None:
        self._sums = self._off
        self._controller.rest()
        self._advance()  # the stop follows its cause
        self._log("stopped", reason=self._interlock.cause or "")

    def _take_reading(self, channel: str, current: float | None, impedance: float | None) -> bool:
        """Log one channel's readings, and return whether they raise an alarm."""
        faults = {} if current is None else {"current": safety.current_fault(current)}
        if impedance is not None:
            faults["impedance"] = safety.impedance_fault(impedance)
        if faults:
            kilohms = float(impedance) if impedance is not None and impedance >= 0 else None
            row = LogRow(self._now, channel, "reading")
            self._rows.append(row._replace(current_ua=_known(current), impedance_kohm=kilohms))
        new = [self._interlock.note(self._now, channel, *each) for each in faults.items()]
        for cause in filter(None, new):
            self._log("alarm", channel, cause)
        return any(new)

    def _log(self, event: str, channel: str = "", reason: str = "") -> None:
        self._rows.append(LogRow(self._now, channel, event, reason=reason))

    def _require_channels(self, *given: Sequence[object]) -> None:
        if any(len(each) != len(self.channels) for each in given):
            message = say("give one entry for each of {count} channels", count=len(self.channels))
            raise UsageError(message)


def _goal(vector: ArrayLike) -> Floats:
    values = np.asarray(vector, dtype=float)
    if values.ndim != 1 or (unit := direction(values)) is None:
        raise UsageError(say("the goal has to be a vector of finite numbers, not all zero"))
    return unit


def _finite(time: float) -> float:
    if not math.isfinite(time):
        raise UsageError(say("the time has to be a finite number of seconds"))
    return time


def _after(time: float) -> float:
    return round(time + _TICK, 6)


def _known(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
