"""The device's response to an emergency stop, a loose electrode or an overcurrent."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.stimulation.limits import AMPLITUDE
from bcidata.evaluation.stimulation.log import StimulationRow
from bcidata.evaluation.stimulation.output import Output, Stop
from bcidata.messages import Text, say
from bcidata.report.finding import Outcome

EMERGENCY = "ZGCSC 8.2.2c emergency stop"
LOOSE, _SURGE = "ZGCSC 10.3b stop on impedance", "ZGCSC 10.3b stop on current"
_LOOSE_ALARM, _CLIP_ALARM = "ZGCSC 8.2.2a alarm", "ZGCSC 10.3a alarm"

Cause = tuple[float, int]  # its time, and its line in the log


@dataclass(frozen=True, slots=True)
class Response:
    clause: str
    channel: str
    cause: Cause
    milliseconds: float | None  # until the log shows the output off


def check_responses(assessment: Assessment, outputs: dict[str, Output]) -> list[Response]:
    """Check the alarms and stops. A fault on a channel that is on has to stop all of them."""
    faults = {name: _faults(assessment, output) for name, output in outputs.items()}
    shared: dict[str, set[Cause]] = {LOOSE: set(), _SURGE: set()}
    for name, output in outputs.items():
        for clause, causes in faults[name].items():
            shared[clause].update(cause for cause in causes if output.is_live(cause[0]))
    responses: list[Response] = []
    for name, output in outputs.items():
        _check_due_alarms(assessment, name, output.entries)
        pressed = {(e.time, e.line) for e in output.entries if e.event == "emergency_stop"}
        for clause, found in {EMERGENCY: pressed, **shared}.items():
            responses += _check_stops(assessment, clause, name, output, sorted(found))
    _check_restarts(assessment, outputs, responses)
    return responses


def _check_restarts(
    assessment: Assessment, outputs: dict[str, Output], responses: list[Response]
) -> None:
    """Report each start that lifts a stop sooner than a person could."""
    least, seen = assessment.limit("restart-seconds"), set()
    starts = {name: [e for e in o.entries if e.event == "start"] for name, o in outputs.items()}
    for response in responses:
        (time, line), own = response.cause, starts[response.channel]
        at = bisect_right(own, time, key=lambda entry: entry.time)
        if (
            at == len(own)
            or own[at].line in seen
            or (delay := round(own[at].time - time, 6)) >= least
        ):
            continue
        seen.add(own[at].line)
        message = say(
            "the start comes {delay:g} ms after line {line} calls for a stop",
            delay=1000 * delay,
            line=line,
        )
        assessment.add_finding(
            "stimulation.restart-automatic", message, response.clause, line=own[at].line
        )


def _faults(assessment: Assessment, output: Output) -> dict[str, list[Cause]]:
    entries, surge = output.entries, assessment.limit("stop-current-ua")
    loose = _loose_electrode_causes(assessment, output)
    return {
        LOOSE: loose + [(e.time, e.line) for e in entries if e.event == "lead_off"],
        _SURGE: [
            (e.time, e.line) for e in entries if abs(e.current) >= surge or e.event == "overcurrent"
        ],
    }


def _check_due_alarms(assessment: Assessment, channel: str, entries: list[StimulationRow]) -> None:
    allowed, loose = assessment.mark(AMPLITUDE), assessment.limit("loose-electrode-kohm")
    assert allowed
    readings = [(e, e.impedance >= loose) for e in entries if not math.isnan(e.impedance)]
    requests = [(e, not allowed.admits(abs(e.requested))) for e in entries if abs(e.requested) >= 0]
    _check_alarms(assessment, _LOOSE_ALARM, channel, entries, _onsets(readings))
    _check_alarms(assessment, _CLIP_ALARM, channel, entries, _onsets(requests))


def _loose_electrode_causes(assessment: Assessment, output: Output) -> list[Cause]:
    """Return each high impedance reading, and each output before the next low reading."""
    limit, allowed = assessment.limit("loose-electrode-kohm"), assessment.mark(LOOSE)
    assert allowed
    readings = [entry for entry in output.entries if not math.isnan(entry.impedance)]
    times = [entry.time for entry in readings]
    causes = [(entry.time, entry.line) for entry in readings if entry.impedance >= limit]
    for state in output.states:
        at = bisect_right(times, state.time)
        if not (state.on and at and readings[at - 1].impedance >= limit):
            continue
        # A device may check the electrode as it starts: at once, or before it sets an output.
        sound = at < len(readings) and readings[at].impedance < limit
        at_once = sound and allowed.admits(round(1000 * (times[at] - state.time), 3))
        wait = assessment.limit("reading-gap-seconds")
        if not at_once and (
            state.sampled or not sound or not output.awaits_setting(state.time, wait)
        ):
            causes.append((state.time, readings[at - 1].line))
    return sorted(causes)


def _check_stops(
    assessment: Assessment, clause: str, channel: str, output: Output, causes: list[Cause]
) -> Iterator[Response]:
    answered = -math.inf
    resumed: dict[StimulationRow, int] = {}
    for time, line in causes:
        if time <= answered:
            continue
        if stop := output.stop_after(time):
            answered = stop.latest
            yield _check_delay(assessment, clause, channel, (time, line), stop)
        if row := output.resumption(time, stop.latest if stop else time):
            resumed.setdefault(row, line)
    for row, line in resumed.items():
        message = say(
            "the output is on after the stop that line {line} calls for, with no start", line=line
        )
        assessment.add_finding(
            "stimulation.stop-not-held", message, clause, channel=channel or None, line=row.line
        )


def _check_delay(
    assessment: Assessment, clause: str, channel: str, cause: Cause, stop: Stop
) -> Response:
    (time, line), mark, shown = cause, assessment.mark(clause), math.isfinite(stop.latest)
    assert mark
    # Round to the microsecond, the precision of a Unix time in a float.
    least, most = (round(1000 * (end - time), 3) for end in (stop.earliest, stop.latest))
    if mark.admits(most) or (shown and not mark.admits(least)):
        assessment.check_limit(clause, most, _delay(clause), channel=channel or None, line=line)
    elif not mark.admits(least):
        message = say("the output is still on {delay:g} ms later, and no stop follows", delay=least)
        rule = assessment.terms.clauses[clause].rules[0]
        assessment.add_finding(rule, message, clause, channel=channel or None, line=line)
    else:
        why = say("the log does not show the output off within {limit:g} ms", limit=mark.value)
        assessment.note(clause, Outcome.NOT_CHECKED, why)
        assessment.add_finding("stimulation.not-shown", why, channel=channel or None, line=line)
    return Response(clause, channel, cause, most if shown else None)


def _delay(clause: str) -> Text:
    return {
        EMERGENCY: say("the time from the emergency stop to no output"),
        LOOSE: say("the time from a high impedance to no output"),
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
