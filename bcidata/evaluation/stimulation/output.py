"""One channel's output over time: when it stopped, and whether it came back."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

from bcidata.evaluation.stimulation.log import StimulationRow
from bcidata.measure.waveforms import Wave


class Setting(NamedTuple):
    """The waves that are in force from `time` until the next setting."""

    time: float
    waves: tuple[Wave, ...]
    line: int


class OutputState(NamedTuple):
    """A moment at which the log shows the output as on or off."""

    time: float
    on: bool
    sampled: bool  # measured, so the change happened at some time since the previous one


@dataclass(frozen=True, slots=True)
class Stop:
    """The output stopped between `earliest` and `latest`, which is infinite if none is shown."""

    earliest: float
    latest: float


def settings(entries: list[StimulationRow]) -> Iterator[Setting]:
    """Yield the settings. Rows with a duration add up; one without replaces others without."""
    moments = {time: list(rows) for time, rows in groupby(entries, lambda entry: entry.time)}
    ends = {_end(entry) for entry in entries if entry.waves and entry.duration > 0}
    active: list[StimulationRow] = []
    for time in sorted(moments.keys() | ends):
        rows = moments.get(time, [])
        new = [row for row in rows if row.waves and row.event != "stopped"]
        kept = [row for row in active if _end(row) > time]
        if any(row.event == "stopped" for row in rows):
            kept = []
        elif any(_end(row) == math.inf for row in new):
            kept = [row for row in kept if _end(row) < math.inf]
        if new or len(kept) < len(active):
            line = (new or rows or active)[-1].line
            active = kept + new
            waves = (wave for row in active for wave in row.waves if wave.amplitude != 0)
            yield Setting(time, tuple(waves), line)


def _end(entry: StimulationRow) -> float:
    # Rounded, so that 0.1 + 0.2 does not overlap what starts at 0.3.
    return round(entry.time + entry.duration, 9) if entry.duration > 0 else math.inf


class Output:
    """One channel's output. Currents up to `zero` count as off; a stop lasts `quiet` seconds."""

    def __init__(self, entries: list[StimulationRow], zero: float, quiet: float) -> None:
        self.entries, self.settings, self._quiet = entries, list(settings(entries)), quiet
        self._starts = [entry.time for entry in entries if entry.event == "start"]
        states = {time: OutputState(time, True, False) for time in self._starts}
        states |= {s.time: OutputState(s.time, bool(s.waves), False) for s in self.settings}
        states |= {
            e.time: OutputState(e.time, False, False) for e in entries if e.event == "stopped"
        }
        readings = [entry for entry in entries if not math.isnan(entry.current)]
        for entry in sorted(readings, key=lambda entry: abs(entry.current)):
            on, logged = abs(entry.current) > zero, states.get(entry.time)
            if on or not logged or logged.on:  # a measurement overrides a setting
                states[entry.time] = OutputState(entry.time, on, True)
        self.states = sorted(states.values())
        self._times = [state.time for state in self.states]
        self._ever_on = any(state.on for state in self.states)
        self._readings = [entry.time for entry in readings]
        # The end of one of two overlapping settings is also a state that is on, but no new output.
        rows = {e.time: e for e in entries if any(wave.amplitude != 0 for wave in e.waves)}
        self._flowing = [entry for entry in readings if abs(entry.current) > zero]
        self._set = [rows[s.time] for s in self.states if s.on and s.time in rows]

    def resumption(self, cause: float, stopped: float) -> StimulationRow | None:
        """Return the first row that shows output after `stopped` and before the next start."""
        at = bisect_right(self._starts, cause)
        start = self._starts[at] if at < len(self._starts) else math.inf
        found = []
        # A setting just ahead of a start prepares it.
        for rows, until in ((self._flowing, start), (self._set, start - self._quiet)):
            at = bisect_right(rows, stopped, key=lambda row: row.time)
            found += [row for row in rows[at : at + 1] if row.time < until]
        return min(found, key=lambda row: row.time, default=None)

    def longest_unread(self) -> float:
        """Return the longest time for which an output was set and no current was read."""
        longest, since = 0.0, None
        last = Setting(self.entries[-1].time, (), 0)
        for setting in (*self.settings, last):
            if setting.waves:
                since = setting.time if since is None else since
            elif since is not None:
                inside = slice(*(bisect_left(self._readings, t) for t in (since, setting.time)))
                moments = since, *self._readings[inside], setting.time
                longest, since = max(longest, *(b - a for a, b in pairwise(moments))), None
        return longest

    def awaits_setting(self, time: float, within: float) -> bool:
        """Return whether nothing is set at `time`, and a setting follows soon, before any stop."""
        at = bisect_right(self.settings, time, key=lambda setting: setting.time)
        if at == len(self.settings) or (at and self.settings[at - 1].waves):
            return False
        stopped = any(
            e.event == "stopped" and time < e.time < self.settings[at].time for e in self.entries
        )
        return not stopped and self.settings[at].time - time <= within

    def is_live(self, time: float) -> bool:
        """Return whether the output may be on at `time`, or between two of its pulses."""
        at = bisect_left(self._times, time)
        was_on = self.states[at - 1].on if at else not self._ever_on
        return was_on or self._resumes(at, time)

    def stop_after(self, time: float) -> Stop | None:
        """Return the first stop after `time`, or None if the output was already off."""
        if not self.is_live(time):
            return None
        last_on = time
        for index in range(bisect_left(self._times, time), len(self.states)):
            state = self.states[index]
            if state.on:
                last_on = state.time
            elif not self._resumes(index + 1, state.time):
                return Stop(last_on if state.sampled else state.time, state.time)
        still_set = self.settings and self.settings[-1].waves
        return Stop(self.entries[-1].time if still_set else last_on, math.inf)

    def _resumes(self, index: int, since: float) -> bool:
        """Return whether the output resumes soon, as after a zero crossing or between pulses."""
        until = bisect_right(self._times, since + self._quiet)
        if (start := bisect_right(self._starts, since)) < len(self._starts):
            until = min(until, bisect_left(self._times, self._starts[start]))
        return any(self.states[each].on for each in range(index, until))
