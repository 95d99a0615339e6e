"""Match a log to a recording's triggers, and word the outcome."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bcidata.curate.event_logs import UNITS, Log
from bcidata.errors import UsageError
from bcidata.facts.labels import MARKER, Labels
from bcidata.measure.clock_search import Floats
from bcidata.measure.clocks import FEWEST, Bounds, ClockMatch, Doubt, match_clocks
from bcidata.messages import Text, listing, say
from bcidata.recording.recording import Recording
from bcidata.recording.types import Event, Origin

LOG_ONSET = "log_onset"
LOG_ONSET_ENTRY = {
    "Description": "The time of the event in the log, before it was matched to the triggers. "
    "Times that would tell the date count from the first event.",
    "Units": "s",
}
_SPACING_RATIO = 100  # events that are so much denser or sparser than triggers are in another unit


@dataclass(frozen=True, slots=True, eq=False)
class MatchedLog:
    log: Log
    unit: float
    seconds: Floats  # each entry's time on the log's clock
    triggers: Labels
    match: ClockMatch
    period: float  # what the times are good to

    @property
    def onsets(self) -> Floats:
        """The trigger's time for a paired entry and those logged with it, else the fitted time."""
        rows, marks = self.match.rows, self.match.marks
        paired = dict(zip(self.seconds[rows], self.triggers.onsets[marks], strict=True))
        both = zip(self.seconds, self.match.times, strict=True)
        onsets = np.array([paired.get(logged, fitted) for logged, fitted in both])
        onsets[rows] = self.triggers.onsets[marks]
        return onsets

    def summary(self) -> Text:
        match = self.match
        return say(
            "Paired {paired} of {events} logged events with {triggers} triggers: offset "
            "{offset:+z.4f} s, drift {drift:+z.0f} ppm, residual {residual:.2f} ms.",
            paired=len(match.rows),
            events=len(self.seconds),
            triggers=len(self.triggers),
            offset=match.offset,
            drift=match.drift * 1e6,
            residual=match.residual * 1000,
        )

    def notes(self) -> Iterator[Text]:
        if self.log.unit is None and self.unit != 1:
            name = next(name for name, unit in UNITS.items() if unit == self.unit)
            yield say("The log's times match as {unit}.", unit=name)
        if self.match.jumps:
            yield say("Pauses that only one clock counted: {count}.", count=self.match.jumps)
        if self.log.omitted:
            yield say(
                "Columns that describe the session, or are the same for all trials, were left "
                "out: {columns}.",
                columns=listing(self.log.omitted, len(self.log.omitted)),
            )

    def require_trusted(self) -> None:
        if self.match.doubt:
            raise UsageError(say("the log cannot be aligned: {cause}", cause=self.cause()))

    def cause(self) -> Text:
        match, paired = self.match, len(self.match.rows)
        causes = {
            Doubt.FEW: say(
                "it has {events} timed events and the recording {triggers} triggers; "
                "each needs at least {fewest}",
                events=int(np.isfinite(self.seconds).sum()),
                triggers=len(self.triggers),
                fewest=FEWEST,
            ),
            Doubt.CHANCE: say(
                "it matches the triggers no better than chance; it may be another recording's "
                "log, or have too few events"
            ),
            Doubt.AMBIGUOUS: say(
                "the match is ambiguous, since it fits as well {apart:.3g} s earlier or later; "
                "the events are evenly spaced, and no codes tell them apart. If only some of "
                "them sent triggers, name those with `bcidata align --match`",
                apart=match.rival,
            ),
            Doubt.PARTIAL: say(
                "the match is poor, since only {paired} events pair with triggers; it may be "
                "another recording's log",
                paired=paired,
            ),
            Doubt.SCATTERED: say(
                "the match is poor, since its events lie {residual:.0f} ms from the triggers "
                "after offset and drift are removed",
                residual=match.residual * 1000,
            ),
            Doubt.CODES: say(
                "its times match the triggers, but its codes come in another order; it may be "
                "another recording's log"
            ),
        }
        return causes[match.doubt or Doubt.FEW]


def triggers_in(events: Sequence[Event]) -> Labels:
    """Return the trigger channel's events; too few of those, the markers; else the annotations."""
    timed = [event for event in events if math.isfinite(event.onset)]
    wired = [event for event in timed if event.origin is Origin.TRIGGER]
    markers = [event for event in timed if "/" in event.label and MARKER.fullmatch(event.label)]
    return Labels.of(next((each for each in (wired, markers) if len(each) >= FEWEST), timed))


def match_log(
    log: Log,
    triggers: Labels,
    recording: Recording,
    limits: Mapping[str, float],
    names: Collection[str] = (),
) -> MatchedLog:
    """Match the entries with these `names`, or all. An unknown unit is found by trial."""
    known = dict.fromkeys(entry.name for entry in log.entries)
    if unknown := [name for name in names if name not in known]:
        message = say(
            "the log has no events named {names}, only {known}",
            names=listing(unknown),
            known=listing(known, 12),
        )
        raise UsageError(message)
    bounds = _bounds(recording, limits)
    pauses = [segment.onset for segment in recording.segments[1:]]
    tried = []
    for unit in [log.unit] if log.unit else _likely_units(log, triggers):
        seconds = np.array(log.seconds(unit), float).clip(-1e15, 1e15)
        chosen = np.array([not names or entry.name in names for entry in log.entries], bool)
        rows = np.flatnonzero(chosen & np.isfinite(seconds))
        entries = [log.entries[row] for row in rows]
        labels = [entry.name for entry in entries], [entry.code for entry in entries]
        found = match_clocks(
            seconds[rows], *labels, triggers.onsets, triggers.values, bounds, pauses
        )
        times = _carried(seconds, seconds[rows], found, bounds.tolerance)
        found = replace(found, times=times, rows=rows[found.rows])
        tried.append(MatchedLog(log, unit, seconds, triggers, found, bounds.period))
        if not found.doubt:
            return tried[-1]
    return tried[0]


def _bounds(recording: Recording, limits: Mapping[str, float]) -> Bounds:
    rate = max((channel.rate for channel in recording.channels), default=math.inf)
    return Bounds(
        period=max(1 / rate, 0.001),  # logs are seldom finer
        tolerance=limits["align-tolerance-ms"] / 1000,
        residual=limits["align-residual-ms"] / 1000,
        drift=limits["align-drift-ppm"] / 1e6,
        paired=limits["align-paired-percent"] / 100,
        chance=limits["align-chance"],
        margin=limits["align-margin-events"],
        wrong_codes=limits["align-wrong-codes-percent"] / 100,
    )


def spacing(times: Floats) -> float:
    """Return the usual time between events; NaN for fewer than two."""
    gaps = np.diff(np.unique(times[np.isfinite(times)]))
    return float(np.percentile(gaps, 75)) if len(gaps) else math.nan


def _likely_units(log: Log, triggers: Labels) -> list[float]:
    ratio = spacing(np.array([entry.time for entry in log.entries])) / spacing(triggers.onsets)
    units = [u for u in UNITS.values() if 1 / _SPACING_RATIO < ratio * u < _SPACING_RATIO]
    return sorted(units, key=lambda unit: abs(math.log(ratio * unit))) or [1.0]


def _carried(seconds: Floats, matched: Floats, found: ClockMatch, tolerance: float) -> Floats:
    """Time all entries by their matched neighbours. Where those disagree, a pause lies between."""
    if not len(matched):
        return seconds
    order = np.argsort(matched)
    old, new = matched[order], found.times[order]
    sides = np.searchsorted(old, seconds, "right") - 1, np.searchsorted(old, seconds)
    before, after = (side.clip(0, len(old) - 1) for side in sides)
    one, other = (new[at] + (seconds - old[at]) * (1 + found.drift) for at in (before, after))
    return np.where(np.abs(one - other) <= tolerance, one, np.nan)
