"""Redundant samples: flat and copied channels, buffers written twice, and padding."""

import numpy as np

from bcidata.facts.recording import RecordingFacts
from bcidata.facts.samples import Examined, Scan, examined, rates
from bcidata.facts.spectra import reference_channels
from bcidata.messages import say
from bcidata.report.finding import Severity
from bcidata.rules.base import ERROR, INFO, WARNING, Evidence, Fault, Results, each_recording, rule
from bcidata.rules.signal import places

_REDUNDANCY = "GBT 5.2.1.2"

FLAT = rule(
    "signal.flat",
    ERROR,
    say("Mark the channel as bad in channels.tsv, and say why."),
    """A channel keeps one value for nearly all of the recording, or holds next to nothing.

    It was not connected, and its samples do not count as lost. This is a warning, unless
    `dead-channels-percent` of the channels or more are dead, for `dead-time-percent` of the time or
    more. The reference that the sidecar names may be flat.
    """,
)


@each_recording(FLAT)
def flat(recording: RecordingFacts) -> Results:
    scans = examined(recording)
    others = sum(len(each.found.live) + len(each.found.square) for each in scans)
    dead = [(each.scan, *_dead(recording, each, others > 0)) for each in scans]
    count = sum(len(still) + len(idle) for _, still, idle in dead)
    limit, percent = recording.limits["dead-channels-percent"], 100 * count / max(count + others, 1)
    for scan, still, idle in dead:
        if not (rows := sorted([*still, *idle])):
            continue
        if (percent > limit or (percent == limit and count > 1)) and (others or idle):
            message = say(
                "{count} of {total} channels hold no signal: {channels}",
                count=count,
                total=count + others,
                channels=places.channels(scan, rows),
            )
            names = tuple(scan.channels[row].name for row in rows)
            yield Fault(message, channels=names, at=0.0, measured=percent, limit=limit, unit="%")
        else:
            yield from _each_dead(scan, still, idle, WARNING if others else ERROR)


def _dead(recording: RecordingFacts, each: Examined, alive: bool) -> tuple[list[int], list[int]]:
    """The flat channels and the nearly flat ones, but for the reference of a live recording."""
    names = [channel.name for channel in each.scan.channels]
    still, idle = each.found.flat, np.flatnonzero(each.scan.dead).tolist()
    expected = reference_channels(recording, (names[row] for row in (*still, *idle) if alive))
    return (
        [row for row in still if names[row] not in expected],
        [row for row in idle if names[row] not in expected],
    )


def _each_dead(scan: Scan, still: list[int], idle: list[int], severity: Severity) -> Results:
    times = places.times(scan, [(0, scan.channels[0].samples)])
    if still:
        message = say(
            "{channels}: one value for all or nearly all of {times}",
            channels=places.channels(scan, still),
            times=times,
        )
        yield Fault(message, **places.named(scan, still), at=0.0, severity=severity)
    if idle:
        message = say(
            "{channels}: next to no signal for all or nearly all of {times}",
            channels=places.channels(scan, idle),
            times=times,
        )
        yield Fault(message, **places.named(scan, idle), at=0.0, severity=severity)


@each_recording(
    rule(
        "signal.square-wave",
        WARNING,
        say("Check that the calibration signal was off, or give the channel another type."),
    )
)
def square_wave(recording: RecordingFacts) -> Results:
    """A channel holds a square wave, as an amplifier's calibration signal is.

    Its level parts count as neither flat, lost nor clipped. This is only a note where the channel
    is not known to record the brain.
    """
    for scan, found, _ in examined(recording):
        if rows := found.square:
            message = say(
                "{channels}: a square wave throughout", channels=places.channels(scan, rows)
            )
            severity = None if any(scan.channels[row].kind.brain for row in rows) else INFO
            yield Fault(message, **places.named(scan, rows), at=0.0, severity=severity)


@each_recording(
    rule(
        "signal.copied-channel",
        WARNING,
        say("Check the montage of the export. Remove the copy, or mark it as bad in channels.tsv."),
    )
)
def copied_channel(recording: RecordingFacts) -> Results:
    """Channels hold the same stored values, sample for sample.

    Two inputs of an amplifier always differ by their noise, so software made this copy.
    """
    for scan, found, _ in examined(recording):
        if found.copies:
            copies = [row for rows in found.copies for row in rows[1:]]
            message = say(
                "{channels}: an exact copy of {originals}, at {times}",
                channels=places.channels(scan, copies),
                originals=places.channels(scan, [rows[0] for rows in found.copies]),
                times=places.times(scan, [(0, scan.channels[0].samples)]),
            )
            yield Fault(message, **places.named(scan, copies), at=0.0)


@each_recording(
    rule(
        "signal.written-twice",
        WARNING,
        say("Check the recorder's buffering, and whether later events still lie on their samples."),
    )
)
def written_twice(recording: RecordingFacts) -> Results:
    """A stretch repeats earlier samples in every channel, as when a buffer is written twice.

    Single samples that every channel repeats are a note: drivers add them to keep up with a clock.
    GBT's redundancy rate has no limit. The clause shows it as its figure.
    """
    rate = rates(recording).redundant
    for scan, found, _ in examined(recording):
        if found.repeats:
            message = say(
                "{channels}: samples are repeated at {times}, first from {lag:.3f} s before",
                channels=places.channels(scan, found.live),
                times=places.times(scan, [(each.start, each.stop) for each in found.repeats]),
                lag=found.repeats[0].lag / scan.rate,
            )
            channel, at = places.only(scan, found.live), scan.time(found.repeats[0].start)
            yield Fault(message, channel=channel, at=at, measured=rate, unit="%")
        elif len(found.doubled):
            message = say(
                "every channel repeats a single sample, at {times}",
                times=places.times(scan, places.stretches(found.doubled)),
            )
            at = scan.time(int(found.doubled["start"][0]))
            yield Fault(message, at=at, measured=rate, unit="%", severity=INFO)
    yield Evidence(None, measured=rate, unit="%", clauses=(_REDUNDANCY,))
    yield Evidence(None)


@each_recording(rule("signal.padding", INFO, say("Leave these samples out of any analysis.")))
def padding(recording: RecordingFacts) -> Results:
    """The last record was filled up with constant values.

    EDF and BDF hold whole records only, and their fill is carried into other formats. The padding
    does not count as lost samples.
    """
    for scan, found, _ in examined(recording):
        if found.padding:
            samples = scan.channels[0].samples
            message = say(
                "the last {count:,} samples of each channel are padding, at {times}",
                count=found.padding,
                times=places.times(scan, [(samples - found.padding, samples)]),
            )
            at = scan.time(samples - found.padding)
            yield Fault(message, at=at, measured=found.padding / scan.rate, unit="s")
