"""Samples that are lost, not numbers, or beyond the range, and their share of the recording."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bcidata.facts.base import Unavailable
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.samples import Examined, examined, rates
from bcidata.measure.samples.diagnosis import lost_samples
from bcidata.measure.samples.runs import lengths, stretches
from bcidata.messages import Text, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, INFO, WARNING, Evidence, Fault, Results, each_recording, rule
from bcidata.rules.signal import places

_BASIC, _PACKETS, _MISSING = "BASIC signal", "EEG-DATA 5.2", "GBT 5.2.1.1"

LOST = rule(
    "signal.lost-samples",
    ERROR,
    say("Check the link and the recorder. Mark a channel that drops out as bad in channels.tsv."),
    """Samples were lost, and zeros, a held value or a gap stand in their place.

    A run counts however short it is, but only where chance cannot explain it. It is an error
    where the share of lost samples exceeds a standard's limit, and else a warning. The limit
    depends on `BCI.Transmission`; where that is not stated, the one for wireless systems holds.

    A loss of `dead-time-percent` or more is an error in every profile.
    """,
)
NOT_FINITE = rule(
    "signal.not-finite",
    ERROR,
    say("Export the recording again from its source, or mark the channels as bad."),
    """Samples are NaN or infinite.

    They count as lost, and are graded like `signal.lost-samples`.
    """,
)
CLIPPED = rule(
    "signal.clipped",
    ERROR,
    say("Check the electrode and the input range, or mark the channel as bad in channels.tsv."),
    """The signal is cut off at the end of its range.

    The end is the one in the header, or a channel's extreme value where the signal stays there.
    It is a warning, unless GBT's missing rate applies and is exceeded, which counts such samples,
    or that rate passes `clipped-percent`.
    """,
)


class _LossLimit(NamedTuple):
    clause: str
    rate: float
    limit: float
    open: bool  # whether the limit for wired systems is missed, and may be the one that holds


@each_recording(LOST, NOT_FINITE, CLIPPED)
def losses(recording: RecordingFacts) -> Results:
    demands = list(_demands(recording))
    for each in examined(recording):
        for fault in (*_lost(each), *_not_finite(each), *_clipped(each)):
            yield _graded(fault, demands, recording)
    for clause, rate, limit, undecided in demands:
        note = say("BCI.Transmission is not stated, and decides the limit") if undecided else None
        outcome = Outcome.NO_EVIDENCE if undecided else Outcome.MEASURED
        yield Evidence(note, outcome, measured=rate, limit=limit, unit="%", clauses=(clause,))
    yield Evidence(None)


@each_recording(
    rule(
        "signal.beyond-range",
        INFO,
        say("Export the recording again with its true range: some readers cut the samples to it."),
    )
)
def beyond_range(recording: RecordingFacts) -> Results:
    """The samples pass through an end of the range that the header declares.

    The range is wrong and the signal is whole, so this is no clipping.
    """
    for scan, found, _ in examined(recording):
        if rows := [row for row in found.live if scan.stored.beyond[row]]:
            message = say(
                "{channels}: the samples pass through the declared range",
                channels=places.channels(scan, rows),
            )
            yield Fault(message, **places.named(scan, rows))


def _demands(recording: RecordingFacts) -> Iterator[_LossLimit]:
    found, limits = rates(recording), recording.limits
    try:
        link = recording.stated("BCI.Transmission")
    except Unavailable:
        link = None
    for clause, rate, name in (
        (_PACKETS, found.lost, "lost"),
        (_MISSING, found.missing, f"missing-{recording.signal}"),
    ):
        held = recording.dataset.settings.profile.clauses.get(clause)
        if held and recording.signal in held.signals:
            wired, wireless = limits[f"{name}-wired-percent"], limits[f"{name}-wireless-percent"]
            undecided = link not in ("wired", "wireless") and wired < rate <= wireless
            yield _LossLimit(clause, rate, wired if link == "wired" else wireless, undecided)


def _graded(fault: Fault, demands: list[_LossLimit], recording: RecordingFacts) -> Fault:
    clipping = fault.rule == CLIPPED.id
    counted = [each for each in demands if each.clause == _MISSING or not clipping]
    missed = [each for each in counted if each.rate > each.limit]
    fault.severity = None if missed else WARNING
    fault.clauses = (_BASIC, *(each.clause for each in missed))
    if shown := missed or counted:
        fault.measured, fault.limit, fault.unit = shown[0].rate, shown[0].limit, "%"
    elif not clipping:
        fault.measured, fault.unit = rates(recording).lost, "%"
    most = recording.limits["clipped-percent"]
    if clipping and not missed and (missing := rates(recording).missing) > most:
        fault.severity, fault.measured, fault.limit, fault.unit = None, missing, most, "%"
    most = recording.limits["dead-time-percent"]
    if not clipping and not missed and (lost := rates(recording).lost) >= most:
        fault.severity, fault.measured, fault.limit, fault.unit = None, lost, most, "%"
    return fault


def _lost(each: Examined) -> Iterator[Fault]:
    scan, found, gaps = each
    spans = places.stretches(found.dropouts, found.lost)
    if not spans and not gaps:
        return
    rows = found.live if gaps or len(found.dropouts) else places.rows_of(found.lost)
    absent = round(sum(stop - start for start, stop in gaps) * scan.rate) * len(rows)
    message = say(
        "{channels}: {count} lost, at {times}",
        channels=places.channels(scan, rows),
        count=_count(lost_samples(found) + absent, bool(scan.stored.crowded[rows].any())),
        times=places.times(scan, spans, gaps),
    )
    at = min([*(scan.time(start) for start, _ in spans[:1]), *(start for start, _ in gaps)])
    yield Fault(message, **places.named(scan, rows), at=at, rule=LOST.id)


def _not_finite(each: Examined) -> Iterator[Fault]:
    scan = each.scan
    invalid = scan.bins.invalid * scan.watched[:, None]
    if rows := np.flatnonzero(invalid.any(axis=1)).tolist():
        starts, stops = (scan.bins.edges[e].tolist() for e in stretches(invalid.any(axis=0)))
        message = say(
            "{channels}: NaN or infinity in {count}, within {times}",
            channels=places.channels(scan, rows),
            count=_count(int(invalid.sum())),
            times=places.times(scan, list(zip(starts, stops, strict=True))),
        )
        at = scan.time(starts[0])
        yield Fault(message, **places.named(scan, rows), at=at, rule=NOT_FINITE.id)


def _clipped(each: Examined) -> Iterator[Fault]:
    scan, runs = each.scan, each.found.clipped
    if rows := places.rows_of(runs):
        message = say(
            "{channels}: {count} at the end of the range, at {times}",
            channels=places.channels(scan, rows),
            count=_count(int(lengths(runs).sum()), bool(scan.stored.crowded[rows].any())),
            times=places.times(scan, places.stretches(runs)),
        )
        at = scan.time(int(runs["start"].min()))
        yield Fault(message, **places.named(scan, rows), at=at, rule=CLIPPED.id)


def _count(samples: int, partial: bool = False) -> Text:
    if partial:
        return say("at least {count:,} samples", count=samples)
    return say("1 sample") if samples == 1 else say("{count:,} samples", count=samples)
