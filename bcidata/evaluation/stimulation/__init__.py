"""`evaluate stimulation`: audit a stimulator's log."""

from os import PathLike
from pathlib import Path

from bcidata.evaluation.assessment import Assessment, appendix
from bcidata.evaluation.stimulation.limits import (
    check_doses,
    note_capabilities,
    note_small_currents,
)
from bcidata.evaluation.stimulation.log import Log, read_log
from bcidata.evaluation.stimulation.output import Output
from bcidata.evaluation.stimulation.statements import check_statements
from bcidata.evaluation.stimulation.stops import EMERGENCY, LOOSE, Response, check_responses
from bcidata.messages import listing, say
from bcidata.report.finding import Outcome
from bcidata.report.report import Report
from bcidata.report.sections import Section, Table

Doses = dict[str, dict[str, float | None]]  # by channel


def stimulation(
    log: str | PathLike[str],
    *,
    sine: str | PathLike[str] | None = None,
    about: str | PathLike[str] | None = None,
) -> Report:
    """Audit a stimulator's log against the limits of ZGCSC 8.2 and 10.3. No device is driven.

    Parameters
    ----------
    log : path-like
        A TSV, CSV or xlsx table of settings, readings and events.
    sine : path-like, optional
        A table of `time` and `current` or `voltage`: the output, set to a sine of 50 Hz.
    about : path-like, optional
        A TOML file that states the step sizes and the controls for an emergency stop.

    Returns
    -------
    Report
        A clause that the log does not test is `no-evidence`.

    Raises
    ------
    UsageError
        If a required column is missing, or a value or its unit is ambiguous.
    """
    path = Path(log)
    found, assessment = read_log(path), Assessment("stimulation", path.name)
    zero, quiet = assessment.limit("no-current-ua"), assessment.limit("quiet-seconds")
    outputs = {name: Output(entries, zero, quiet) for name, entries in found.channels().items()}
    doses = {name: check_doses(assessment, name, output) for name, output in outputs.items()}
    responses = check_responses(assessment, outputs)
    metrics, inputs = _metrics(doses, responses), [path]
    note_small_currents(assessment, metrics["peak_ua"], metrics["current_ua"])
    note_capabilities(assessment, outputs)
    _report_unread(assessment, found)
    if all(assessment.outcome(each) is Outcome.NO_EVIDENCE for each in assessment.terms.clauses):
        assessment.add_finding("stimulation.not-shown", say("the log puts no limit to the test"))
    metrics |= check_statements(assessment, None if about is None else Path(about))
    inputs += [] if about is None else [Path(about)]
    if sine is not None:
        # This loads SciPy, which a log does not need.
        from bcidata.evaluation.stimulation.distortion import check_distortion

        inputs.append(Path(sine))
        metrics["distortion_percent"] = check_distortion(assessment, Path(sine))
    libraries = ["numpy"] if sine is None else ["numpy", "scipy"]
    sections = _section(doses, responses), appendix(inputs, libraries=libraries)
    return assessment.report(metrics, sections, files=len(inputs))


def _report_unread(assessment: Assessment, log: Log) -> None:
    if log.unread_columns:
        message = say("the columns {names} were not read", names=listing(log.unread_columns))
        assessment.add_finding("stimulation.not-understood", message)
    if log.unclear_impedances:
        why = say("an impedance is beyond the meter's range, which ends below the limit")
        assessment.note(LOOSE, Outcome.NOT_CHECKED, why)
        assessment.add_finding("stimulation.not-shown", why, line=log.unclear_impedances[0])
    if log.unread_events:
        message = say("the events {names} were not read", names=listing(log.unread_events))
        assessment.add_finding("stimulation.not-understood", message)


def _metrics(doses: Doses, responses: list[Response]) -> dict[str, float | None]:
    metrics: dict[str, float | None] = {}
    for key in next(iter(doses.values())):
        values = [value for each in doses.values() if (value := each[key]) is not None]
        metrics[key] = (min if key == "lowest_hz" else max)(values, default=None)
    stops = [each.milliseconds for each in responses if each.clause == EMERGENCY]
    if None not in stops:
        metrics["stop_ms"] = max((each or 0 for each in stops), default=None)
    return metrics


def _section(doses: Doses, responses: list[Response]) -> Section:
    headings = (
        say("Channel"),
        say("Summed peak (µA)"),
        say("Waveforms"),
        say("Lowest (Hz)"),
        say("Highest (Hz)"),
        say("Measured (µA)"),
        say("Impedance (kΩ)"),
    )
    keys = "channel", *next(iter(doses.values()))
    rows = [(name, *figures.values()) for name, figures in doses.items()]
    tables = [Table("channels", say("Extremes of each channel"), keys, headings, rows)]
    if responses:
        stops = [
            (*each.cause, each.channel, each.clause, each.milliseconds)
            for each in sorted(responses, key=lambda each: each.cause)
        ]
        titles = say("Time (s)"), say("Line"), say("Channel"), say("Clause"), say("Off after (ms)")
        names = "time", "line", "channel", "clause", "stop_ms"
        tables.append(Table("stops", say("Stops"), names, titles, stops))
    note = say("This audits what the log says. It is no measurement of the device.")
    return Section("stimulation", say("Stimulation"), [note], tables)
