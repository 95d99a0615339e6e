"""A regulator on a simulated stimulator and load. The signal does not respond to the output."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from enum import StrEnum

import numpy as np

from bcidata.errors import UsageError
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, say
from bcidata.model.regulation import limits
from bcidata.model.regulation.log import LogRow
from bcidata.model.regulation.regulator import Regulator, Status
from bcidata.model.regulation.safety import StartRefused


class Action(StrEnum):
    LOOSE_ELECTRODE = "loose-electrode"
    OVERCURRENT = "overcurrent"
    EMERGENCY_STOP = "emergency-stop"
    RESTART = "restart"


class Stimulator:
    """An ideal current source with a resistor on each channel. Faults strike the first channel."""

    def __init__(self) -> None:
        self.loose_until = -math.inf
        self.runaway = False  # the source drives what its overcurrent protection allows

    def drive(self, time: float, samples: Floats) -> tuple[list[float], list[float]]:
        """Put out the samples up to `time`. Return each channel's peak current and impedance."""
        currents = [float(row[np.abs(row).argmax()]) for row in samples]
        impedances = [limits.LOAD_KOHM] * len(samples)
        if time <= self.loose_until:
            currents[0], impedances[0] = 0.0, limits.LOOSE_LOAD_KOHM
        elif self.runaway:
            currents[0] = limits.PROTECTION_UA
        return currents, impedances


class Simulation:
    """One run of `seconds`, which begins with a start and ends with a stop.

    `actions` are times in seconds, each with what happens then.
    """

    def __init__(
        self, regulator: Regulator, seconds: float, actions: Iterable[tuple[float, Action]] = ()
    ) -> None:
        self.statuses: Counter[Status] = Counter()  # after each decision
        self.alarms: Counter[str] = Counter()
        self.outcomes: list[tuple[float, Action, Text]] = []
        self._regulator, self._stimulator = regulator, Stimulator()
        self._at, self._end = 0, _index(seconds)  # in samples
        self._actions: dict[int, list[Action]] = defaultdict(list)
        for time, action in actions:
            if not 0 <= time < seconds:
                message = say(
                    "{action} at {time:g} s is outside the recording, which lasts {seconds:g} s",
                    action=action.value,
                    time=time,
                    seconds=seconds,
                )
                raise UsageError(message)
            self._actions[min(_index(time), self._end - 1)].append(action)
        # Read before an action, a sample later to see a fault, and then to see the output off.
        self._due = sorted({at + n for at in self._actions for n in range(3)}, reverse=True)

    def run(self, decisions: Iterable[tuple[float, Floats, bool]]) -> Iterator[LogRow]:
        """Yield the log. A decision is its time, its vector, and whether a channel has failed."""
        regulator = self._regulator
        regulator.start(0)
        for time, vector, degraded in decisions:
            yield from self._run_until(_index(time))
            regulator.set_degraded(time, degraded)
            self.statuses[regulator.update(time, vector).status] += 1
        yield from self._run_until(self._end)
        regulator.stop(self._time)
        yield from self._run_until(self._at + 1)

    @property
    def _time(self) -> float:
        return self._at / limits.RATE

    def _run_until(self, end: int) -> Iterator[LogRow]:
        interval = _index(limits.REPORT_SECONDS)
        while self._at < end:
            for action in self._actions.pop(self._at, ()):
                self.outcomes.append((self._time, action, self._act(action)))
            while self._due and self._due[-1] <= self._at:
                self._due.pop()
            until = min(end, (self._at // interval + 1) * interval, *self._due[-1:])
            samples = self._regulator.samples(self._time, until - self._at)
            self._at = until
            if self._regulator.output.status in (Status.OFF, Status.STOPPED):
                self._stimulator.runaway = False  # a stop cuts the source's power
            self._regulator.read(self._time, *self._stimulator.drive(self._time, samples))
            rows = self._regulator.take_log()
            self.alarms.update(row.reason for row in rows if row.event == "alarm")
            yield from rows

    def _act(self, action: Action) -> Text:
        before = self._regulator.advance(self._time).status
        if action is Action.RESTART:
            return self._restart(before)
        if action is Action.EMERGENCY_STOP:
            self._regulator.emergency_stop(self._time)
        elif action is Action.LOOSE_ELECTRODE:
            self._stimulator.loose_until = self._time + limits.LOOSE_SECONDS
        else:
            self._stimulator.runaway = True
        if before is Status.REGULATING:
            return say("the output was on")
        return say("there was no output at that time ({status})", status=before.value)

    def _restart(self, before: Status) -> Text:
        try:
            self._regulator.start(self._time)
        except StartRefused as refusal:
            reason: Text = refusal.args[0]
            return reason
        return say("started") if before is Status.STOPPED else say("it was running already")


def _index(seconds: float) -> int:
    return round(seconds * limits.RATE)
