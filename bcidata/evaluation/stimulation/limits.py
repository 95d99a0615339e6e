"""Compare a log's settings and readings with the ranges of ZGCSC 8.2."""

import math
from collections.abc import Callable, Sequence

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.stimulation.output import Output
from bcidata.measure.waveforms import peak
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome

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
    impedances = [e.impedance for e in output.entries if math.isfinite(e.impedance)]
    _report_unrated(assessment, channel, rates)
    if settings and not rates:
        for clause in (_HIGHEST, _LOWEST):
            assessment.note(clause, Outcome.NOT_APPLICABLE)
    if settings and not currents:
        assessment.note(CURRENT, Outcome.NO_EVIDENCE, say("a channel has no readings of current"))
    elif (unread := output.longest_unread()) > assessment.limit("reading-gap-seconds"):
        why = say("the output is on for {seconds:g} s without a reading of current", seconds=unread)
        assessment.note(CURRENT, Outcome.NOT_CHECKED, why)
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


def _report_unrated(assessment: Assessment, channel: str, rates: Sequence[LoggedValue]) -> None:
    if lines := [line for rate, line in rates if math.isnan(rate)]:
        why = say("a waveform has no frequency; for noise, give the upper edge of its band")
        assessment.add_finding("stimulation.not-shown", why, channel=channel or None, line=lines[0])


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


def note_small_currents(assessment: Assessment, peak: float | None, current: float | None) -> None:
    """Keep a log from passing whose currents are all tiny, as mA under a heading of µA are."""
    doubtful = assessment.limit("doubtful-ua")
    if peak is not None and 0 < peak <= doubtful:
        why = say("no setting is above {limit:g} µA; check whether they are in mA", limit=doubtful)
        assessment.note(AMPLITUDE, Outcome.NOT_CHECKED, why)
        assessment.add_finding("stimulation.not-shown", why)
    if current is not None and current <= doubtful:
        why = say("no reading is above {limit:g} µA, so none shows the output on", limit=doubtful)
        assessment.note(CURRENT, Outcome.NOT_CHECKED, why)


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
