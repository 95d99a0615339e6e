"""Sorted units have possible spike times, and fire at a steady rate."""

from statistics import median

import numpy as np

from bcidata.facts.base import NoEvidence, NotApplicable
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.spikes import firings
from bcidata.measure.alignment import Floats
from bcidata.messages import listing, say
from bcidata.recording.types import SpikeTrain
from bcidata.rules.base import ERROR, WARNING, Evidence, Fault, Results, each_recording, rule

_NAMED_SINGLY = 3


@each_recording(
    rule(
        "signal.spike-times-invalid",
        ERROR,
        say("Write each unit's spike times in seconds, in ascending order."),
    )
)
def spike_times_invalid(recording: RecordingFacts) -> Results:
    """A unit's spike times are not numbers, run backwards, or are not in seconds.

    They count as samples or milliseconds where at least `spike-whole-intervals` intervals are all
    whole numbers, and the last spike lies past the end of the signal.
    """
    if not recording.format.has_spikes or not (trains := recording.content.spikes):
        raise NotApplicable
    for what, units in (
        (say("are not all numbers"), [t for t in trains if not np.isfinite(t.times).all()]),
        (say("do not ascend"), [t for t in trains if (_intervals(t) < 0).any()]),
        (say("are in samples or milliseconds"), [t for t in trains if _counted(t, recording)]),
    ):
        if units:
            message = say(
                "the spike times of {count} of {total} units {what}: {names}",
                count=len(units),
                total=len(trains),
                what=what,
                names=listing(unit.name for unit in units),
            )
            yield Fault(message)


def _intervals(train: SpikeTrain) -> Floats:
    return np.diff(train.times[np.isfinite(train.times)])


def _counted(train: SpikeTrain, recording: RecordingFacts) -> bool:
    steps = _intervals(train)
    if np.count_nonzero(steps) < max(recording.limits["spike-whole-intervals"], 1):
        return False
    end = max((each.onset + each.duration for each in recording.content.segments), default=0.0)
    return bool(np.allclose(steps, steps.round(), rtol=0) and np.nanmax(train.times) > end)


@each_recording(
    rule(
        "signal.spike-rate-unstable",
        ERROR,
        say("Check the sorting for drift, or give the unit's obs_intervals if it was lost."),
    )
)
def spike_rate_unstable(recording: RecordingFacts) -> Results:
    """A unit's firing rate varies too much from one period to the next.

    The standard deviation of the rates must stay below `spike-rate-variation` times their mean.
    Periods are lengthened for a sparse unit, and one that cannot fill three is not judged.
    In a profile without GBT 5.2.2 this is a warning.
    """
    units, limit = firings(recording), recording.limits["spike-rate-variation"]
    measured = {
        name: (round(found.variation, 6), found)
        for name, found in units.items()
        if found and found.variation is not None and name not in recording.bad
    }
    if not measured:
        raise NoEvidence(say("no unit has enough spikes to show how steady it is"))
    severity = None if "GBT 5.2.2" in recording.dataset.settings.profile.clauses else WARNING
    worst_first = sorted(measured, key=lambda name: -measured[name][0])
    unstable = [name for name in worst_first if measured[name][0] >= limit]
    worst = measured[worst_first[0]][0]
    if len(unstable) > _NAMED_SINGLY:
        message = say(
            "the rates of {count} of {total} units vary by up to {worst:.2f} of their mean: "
            "{names}",
            count=len(unstable),
            total=len(units),
            worst=worst,
            names=listing(unstable),
        )
        yield Fault(message, measured=worst, limit=limit, severity=severity)
        return
    for name in unstable:
        variation, found = measured[name]
        farthest = int(abs(found.rates - found.rate).argmax())
        message = say(
            "fires at {mean:.3g} Hz on average but at {rate:.3g} Hz from {start:.0f} to "
            "{stop:.0f} s; the SD is {variation:.2f} of the mean, not below {limit:g}",
            mean=found.rate,
            rate=float(found.rates[farthest]),
            start=float(found.edges[farthest]),
            stop=float(found.edges[farthest + 1]),
            variation=variation,
            limit=limit,
        )
        yield Fault(message, channel=name, measured=variation, limit=limit, severity=severity)
    if not unstable:
        note = say(
            "{count} of {total} units have enough spikes to judge, at a median of {rate:.3g} Hz",
            count=len(measured),
            total=len(units),
            rate=median(found.rate for _, found in measured.values()),
        )
        yield Evidence(note, measured=worst, limit=limit)
