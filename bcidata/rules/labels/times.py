"""Whether the rows of an events table are whole, and their times possible."""

from dataclasses import replace

import numpy as np

from bcidata.dataset.table import Table, missing
from bcidata.facts.base import NotApplicable, NotChecked, Unavailable
from bcidata.facts.damage import CUT_SHORT, cut_off, is_accepted
from bcidata.facts.labels import (
    SLACK,
    Mask,
    events_table,
    period,
    recorded,
    sample_lag,
    written,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import labels, wrong_units
from bcidata.measure.alignment import Floats
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, WARNING, Evidence, Fault, Results, each_recording, rule
from bcidata.rules.labels.places import fault_at
from bcidata.rules.labels.timing import reported_as_mistimed

_TIMES = ("onset", "duration", "sample")


def unlabelled(table: Table) -> list[int]:
    """The rows that say nothing but when."""
    rows = list(range(len(table)))
    for name, cells in table.columns.items():
        if name not in _TIMES:
            rows = [row for row in rows if missing(cells[row])]
    return rows


@each_recording(
    rule(
        "labels.invalid",
        ERROR,
        say("Give each row an onset and a duration in seconds, and a label."),
    )
)
def invalid(recording: RecordingFacts) -> Results:
    """A row of an events table has no usable time, or no label.

    An onset must be a number. A duration may also be `n/a`, but not negative. Any column
    besides `onset`, `duration` and `sample` can hold the label.
    """
    table, found = events_table(recording).table, written(recording)
    if "onset" not in table.columns:
        yield Fault(say("there is no `onset` column"), path=found.path, line=1)
        return
    negative = np.flatnonzero(found.durations < 0).tolist()
    for what, rows in (
        (say("the onset is not a number"), np.flatnonzero(np.isnan(found.onsets)).tolist()),
        (say("the duration is not a number"), table.non_numbers("duration")),
        (say("the duration is negative"), negative),
        (say("the sample is not a number"), table.non_numbers("sample")),
        (say("the event has no label"), unlabelled(table)),
    ):
        if rows:
            yield fault_at(found, rows, what)


@each_recording(
    rule(
        "labels.wrong-time-unit",
        ERROR,
        say("Give times in seconds from the first sample, gaps counted."),
    )
)
def wrong_time_unit(recording: RecordingFacts) -> Results:
    """Onsets or durations are in milliseconds or samples, not in seconds.

    The `sample` column shows it, or the times fit the recording only in the other unit. Onsets
    that leave out the gaps of a paused recording are reported here too, except in BrainVision.
    Until the onsets are converted, the rules that need them are not checked.
    """
    units = {
        ("milliseconds",): say("milliseconds"),
        ("samples",): say("samples"),
        ("milliseconds", "samples"): say("milliseconds or samples"),
    }
    wrong = wrong_units(recording)
    for column, fitting in wrong.items():
        if unit := units.get(fitting):
            message = say("`{column}` is in {unit}, not in seconds", column=column, unit=unit)
        else:
            message = say("`onset` leaves out the gaps of the recording, which it must count")
        yield Fault(message, path=written(recording).path)
    if not wrong and not recording.duration:  # a pass needs the file's true length
        raise NotApplicable


@each_recording(
    rule(
        "labels.sample-mismatch",
        ERROR,
        say("Count samples from 0, and write each onset in full as sample / rate."),
    )
)
def sample_mismatch(recording: RecordingFacts) -> Results:
    """The `sample` and `onset` columns give different times.

    Samples counted from 1 and rounded onsets are named as such. Otherwise a row may be off
    by one sample, which allows for any way of rounding.
    """
    if np.isnan(events_table(recording).table.numbers("sample")).all():
        raise NotApplicable
    found, step = labels(recording), period(recording)
    if not step:
        raise NotChecked(say("the sampling rate is not known"))
    lag, decimals = sample_lag(recording)
    samples = lag[np.isfinite(lag)] / step
    if decimals is not None:
        message = say(
            "the onsets are rounded to {unit:g} s, up to {most:.3g} ms from their samples",
            unit=10.0**-decimals,
            most=np.nanmax(np.abs(lag)) * 1000,
        )
        yield Fault(message, path=found.path)
    elif len(samples) and np.abs(samples - 1).max() <= 0.501 and abs(samples.mean() - 1) < 0.25:
        yield Fault(say("`sample` counts from 1, not from 0"), path=found.path)
    elif (apart := np.abs(lag) > step + SLACK).any():
        yield from _at_odds(recording, apart)


def _at_odds(recording: RecordingFacts, apart: Mask) -> Results:
    found, lag, step = labels(recording), sample_lag(recording).seconds, period(recording)
    try:
        apart &= recorded(recording, found.onsets)
        if not recording.header.continuous:  # samples may count just what was stored
            apart &= np.abs(lag + _paused_before(recording, found.onsets)) > step + SLACK
    except Unavailable:
        if recording.dataset.settings.quick:
            raise
    if not (rows := np.flatnonzero(apart).tolist()):
        return
    if reported_as_mistimed(recording, rows):
        yield Evidence(say("mistimed onsets also differ from their samples"), Outcome.FAILED)
        return
    most = float(np.abs(lag[rows]).max())
    what = say("`sample` and `onset` differ by up to {most:.6g} samples", most=most / step)
    yield fault_at(found, rows, what)


def _paused_before(recording: RecordingFacts, times: Floats) -> Floats:
    segments = recording.content.segments
    onsets = np.array([0.0, *(segment.onset for segment in segments)])
    stored = np.cumsum([0.0, 0.0, *(segment.duration for segment in segments[:-1])])
    within = np.searchsorted(onsets[1:], times + SLACK)
    paused: Floats = onsets[within] - stored[within]
    return paused


@each_recording(
    rule(
        "labels.outside-recording",
        ERROR,
        say("Check that the events belong to this recording, and that the file is complete."),
    )
)
def outside_recording(recording: RecordingFacts) -> Results:
    """Events lie where the recording has no samples.

    An onset past the file's true end, or in a gap, is an error. A negative onset, which BIDS
    allows, and an event that outlasts the recording are warnings. Events in the missing part of a
    recording that was cut short are left to the finding on the cut.
    """
    found = labels(recording)
    if not len(found) or not recording.header.channels:
        raise NotApplicable
    onsets, end = found.onsets, recording.duration
    inside = recorded(recording, onsets)
    lost, ends = cut_off(recording, onsets), onsets + found.durations
    outside = np.isfinite(onsets) & ~inside & ~lost
    late = outside & (onsets > end)
    outlasting = inside & (ends > end + max(period(recording), 1e-3) + SLACK)
    if lost.any() or (outlasting & cut_off(recording, ends)).any():
        outlasting &= ~cut_off(recording, ends)
        yield Evidence(
            CUT_SHORT, Outcome.DECLARED if is_accepted(recording) else Outcome.NOT_CHECKED
        )
    for chosen, severity, what in (
        (late, None, say("events begin after the recording ends at {end:g} s", end=end)),
        (outside & ~late & (onsets > 0), None, say("events begin in a gap of the recording")),
        (outside & (onsets < 0), WARNING, say("events begin before the first sample")),
        (outlasting & ~late.any(), WARNING, say("events run past the end at {end:g} s", end=end)),
    ):
        if rows := np.flatnonzero(chosen).tolist():
            yield replace(fault_at(found, rows, what), severity=severity)
