"""Compare a stimulation log with the ranges and response times of ZGCSC."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.stimulation.log import StimulationRow
from bcidata.measure.waveforms import Wave, peak
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome

# One channel's output over time, and how soon it stopped.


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

    def stop_after(self, time: float) -> Stop | None:
        """Return the first stop after `time`, or None if the output was already off."""
        at = bisect_left(self._times, time)
        was_on = self.states[at - 1].on if at else not self._ever_on
        if not was_on and not self._resumes(at, time):
            return None
        last_on = time
        for index in range(at, len(self.states)):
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


# The ranges of ZGCSC 8.2, for settings and measurements.


AMPLITUDE, CURRENT = "ZGCSC 8.2.1c amplitude", "ZGCSC 8.2.2b current"
_HIGHEST, _LOWEST = "ZGCSC 8.2.1d highest frequency", "ZGCSC 8.2.1d lowest frequency"
_WAVEFORMS = "ZGCSC 5.2.5b waveforms"

LoggedValue = tuple[float, int]  # a value, and its line in the log


def check_doses(assessment: Assessment, channel: str, output: Output) -> dict[str, float | None]:
    """Check a channel's ranges and return its extremes. A finding points at the worst line."""

    def worst(
        clause: str,
        figures: Sequence[LoggedValue],
        what: Text,
        pick: Callable[..., LoggedValue] = max,
    ) -> float | None:
        if blank := [line for value, line in figures if math.isnan(value)]:
            why = say("line {line} does not give {what}", line=blank[0], what=what)
            assessment.note(clause, Outcome.NOT_CHECKED, why)
        if not (known := [figure for figure in figures if not math.isnan(figure[0])]):
            return None
        value, line = pick(known, key=lambda figure: figure[0])
        assessment.check_limit(clause, value, what, channel=channel or None, line=line)
        return value

    settings = [setting for setting in output.settings if setting.waves]
    peaks = [(peak(setting.waves), setting.line) for setting in settings]
    counts = [(float(len(setting.waves)), setting.line) for setting in settings]
    rates = [
        (wave.frequency, entry.line)
        for entry in output.entries
        for wave in entry.waves
        if wave.shape != "dc" and wave.amplitude != 0
    ]
    currents = [(abs(e.current), e.line) for e in output.entries if not math.isnan(e.current)]
    impedances = [e.impedance for e in output.entries if not math.isnan(e.impedance)]
    if settings and not rates:
        for clause in (_HIGHEST, _LOWEST):
            assessment.note(clause, Outcome.NOT_APPLICABLE)
    if settings and not currents:
        assessment.note(CURRENT, Outcome.NO_EVIDENCE, say("a channel has no readings of current"))
    if currents and not output.settings:
        assessment.note(AMPLITUDE, Outcome.NO_EVIDENCE, say("a channel has no settings"))
    found = {
        "peak_ua": worst(AMPLITUDE, peaks, say("the peak of the summed waveforms")),
        "waveforms": worst(_WAVEFORMS, counts, say("the number of summed waveforms")),
        "lowest_hz": worst(_LOWEST, rates, say("the frequency"), min),
        "highest_hz": worst(_HIGHEST, rates, say("the frequency")),
        "current_ua": worst(CURRENT, currents, say("the measured current")),
        "impedance_kohm": max(impedances, default=None),
    }
    if currents:
        _beyond_range(assessment, channel, max(currents), found["peak_ua"] or 0)
    return found


def _beyond_range(
    assessment: Assessment, channel: str, reading: LoggedValue, set_to: float
) -> None:
    """Report a current above the allowed settings but below the protection threshold."""
    allowed, protected = assessment.mark(AMPLITUDE), assessment.mark(CURRENT)
    assert allowed
    assert protected
    current, line = reading
    explained = allowed.admits(current / (1 + assessment.limit("reading-error-percent") / 100))
    if not explained and protected.admits(current) and allowed.admits(set_to):
        message = say(
            "{current:g} µA was measured, beyond the range of {limit:g} µA",
            current=current,
            limit=allowed.value,
        )
        assessment.add_finding(
            "stimulation.current-beyond-range",
            message,
            AMPLITUDE,
            channel=channel or None,
            line=line,
            measured=current,
            limit=allowed.value,
            unit="µA",
        )


def note_capabilities(assessment: Assessment, outputs: dict[str, Output]) -> None:
    """Note the channels and modes in use. A log cannot show that a device lacks them."""
    shapes = [{w.shape for s in each.settings for w in s.waves} for each in outputs.values()]
    if sum(map(bool, shapes)) >= assessment.limit("channels"):
        assessment.note("ZGCSC 8.2.1a channels", Outcome.MEASURED)
    modes: dict[str, list[str]] = assessment.terms.tables["modes"]
    unseen = [mode for mode, its in modes.items() if not any(s.intersection(its) for s in shapes)]
    if unseen:
        why = say("the log does not show {modes}", modes=listing(unseen))
        assessment.note("ZGCSC 8.2.1b modes", Outcome.NO_EVIDENCE, why)
    else:
        assessment.note("ZGCSC 8.2.1b modes", Outcome.MEASURED)


# The device's response to an emergency stop, a loose electrode or an overcurrent.


EMERGENCY = "ZGCSC 8.2.2c emergency stop"
_LOOSE, _SURGE = "ZGCSC 10.3b stop on impedance", "ZGCSC 10.3b stop on current"
_LOOSE_ALARM, _CLIP_ALARM = "ZGCSC 8.2.2a alarm", "ZGCSC 10.3a alarm"

Cause = tuple[float, int]  # its time, and its line in the log


@dataclass(frozen=True, slots=True)
class Response:
    clause: str
    channel: str
    cause: Cause
    milliseconds: float | None  # until the log shows the output off


def check_responses(assessment: Assessment, channel: str, output: Output) -> list[Response]:
    entries, surge = output.entries, assessment.limit("stop-current-ua")
    loose = assessment.limit("loose-electrode-kohm")
    causes = {
        EMERGENCY: [(e.time, e.line) for e in entries if e.event == "emergency_stop"],
        _LOOSE: _loose_electrode_causes(output, loose),
        _SURGE: [(e.time, e.line) for e in entries if abs(e.current) >= surge],
    }
    allowed = assessment.mark(AMPLITUDE)
    assert allowed
    readings = [(e, e.impedance >= loose) for e in entries if not math.isnan(e.impedance)]
    requests = [(e, not allowed.admits(abs(e.requested))) for e in entries if abs(e.requested) >= 0]
    _check_alarms(assessment, _LOOSE_ALARM, channel, entries, _onsets(readings))
    _check_alarms(assessment, _CLIP_ALARM, channel, entries, _onsets(requests))
    return [
        response
        for clause, found in causes.items()
        for response in _check_stops(assessment, clause, channel, output, found)
    ]


def _loose_electrode_causes(output: Output, limit: float) -> list[Cause]:
    """Return each high impedance reading, and each output before the next low reading."""
    readings = [entry for entry in output.entries if not math.isnan(entry.impedance)]
    times = [entry.time for entry in readings]
    causes = [(entry.time, entry.line) for entry in readings if entry.impedance >= limit]
    for state in output.states:
        at = bisect_right(times, state.time)
        if state.on and at and readings[at - 1].impedance >= limit:
            causes.append((state.time, readings[at - 1].line))
    return sorted(causes)


def _check_stops(
    assessment: Assessment, clause: str, channel: str, output: Output, causes: list[Cause]
) -> Iterator[Response]:
    mark, answered = assessment.mark(clause), -math.inf
    assert mark
    for time, line in causes:
        if time <= answered or (stop := output.stop_after(time)) is None:
            continue
        answered, shown = stop.latest, math.isfinite(stop.latest)
        # Round to the microsecond, the precision of a Unix time in a float.
        least, most = (round(1000 * (end - time), 3) for end in (stop.earliest, stop.latest))
        if mark.admits(most) or (shown and not mark.admits(least)):
            assessment.check_limit(clause, most, _delay(clause), channel=channel or None, line=line)
        elif not mark.admits(least):
            message = say(
                "the output is still on {delay:g} ms later, and no stop follows", delay=least
            )
            rule = assessment.terms.clauses[clause].rules[0]
            assessment.add_finding(rule, message, clause, channel=channel or None, line=line)
        else:
            why = say("the log does not show the output off within {limit:g} ms", limit=mark.value)
            assessment.note(clause, Outcome.NOT_CHECKED, why)
            assessment.add_finding("stimulation.not-shown", why, channel=channel or None, line=line)
        yield Response(clause, channel, (time, line), most if shown else None)


def _delay(clause: str) -> Text:
    return {
        EMERGENCY: say("the time from the emergency stop to no output"),
        _LOOSE: say("the time from a high impedance to no output"),
        _SURGE: say("the time from too high a current to no output"),
    }[clause]


def _onsets(readings: list[tuple[StimulationRow, bool]]) -> list[StimulationRow]:
    """The first of each run of bad readings."""
    before = [False, *(bad for _, bad in readings)]
    return [entry for (entry, bad), was in zip(readings, before, strict=False) if bad and not was]


def _check_alarms(
    assessment: Assessment,
    clause: str,
    channel: str,
    entries: list[StimulationRow],
    causes: list[StimulationRow],
) -> None:
    alarms = [entry.time for entry in entries if entry.event == "alarm"]
    within = assessment.limit("alarm-seconds")
    if causes and not alarms:
        why = say("an alarm was due, and the log records no alarms")
        assessment.note(clause, Outcome.NOT_CHECKED, why)
        assessment.add_finding(
            "stimulation.not-shown", why, channel=channel or None, line=causes[0].line
        )
        return
    for cause in causes:
        at = bisect_left(alarms, cause.time)
        if at < len(alarms) and round(alarms[at] - cause.time, 6) <= within:
            assessment.note(clause, Outcome.MEASURED)
        else:
            message = say("the log shows no alarm within {seconds:g} s", seconds=within)
            rule = assessment.terms.clauses[clause].rules[0]
            assessment.add_finding(rule, message, clause, channel=channel or None, line=cause.line)
