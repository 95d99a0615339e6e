"""What is wrong with a recording's samples in time, and how many of them it concerns."""

from itertools import pairwise
from typing import NamedTuple

from bcidata.facts.base import NotApplicable, NotChecked, fact
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.scan import Scan, scan
from bcidata.measure.scan.diagnosis import Criteria, Diagnosis, diagnose, lost_samples
from bcidata.measure.scan.runs import LONG, lengths
from bcidata.measure.scan.shapes import Fill
from bcidata.recording.edf.source import EdfSource
from bcidata.wording import say

_USUAL_RECORD_SECONDS = 1.0
_FEWEST_SAMPLES = 32


class Examined(NamedTuple):
    scan: Scan
    found: Diagnosis
    gaps: list[tuple[float, float]]  # too short for a pause; from and to, in seconds


class Rates(NamedTuple):
    """Each in percent of the samples that the judged channels should have."""

    lost: float
    missing: float  # GBT counts samples beyond the range too
    redundant: float


@fact
def examined(recording: RecordingFacts) -> tuple[Examined, ...]:
    """Each scan that has a channel to judge, with its faults."""
    scans = [each for each in scan(recording) if each.watched.any() or each.dead.any()]
    if not scans:
        raise NotApplicable(say("a recording has no samples of a good brain channel"))
    if not (scans := [each for each in scans if each.channels[0].samples >= _FEWEST_SAMPLES]):
        raise NotChecked(say("a recording has too few samples to judge"))
    return tuple(_examine(recording, each) for each in scans)


def _examine(recording: RecordingFacts, each: Scan) -> Examined:
    limits = recording.limits
    criteria = Criteria(
        limits["loss-chance"],
        max(round(limits["stuck-seconds"] * each.rate), LONG),
        limits["flat-percent"] / 100,
        _fill(recording, each.rate),
        round(limits["start-up-seconds"] * each.rate),
    )
    gaps = [(a.onset + a.duration, b.onset) for a, b in pairwise(each.segments)]
    shortest, longest = 0.5 / each.rate, limits["pause-seconds"] - 0.5 / each.rate
    short = [(start, stop) for start, stop in gaps if shortest < stop - start < longest]
    return Examined(each, diagnose(each.stored, each.watched, each.digests, criteria), short)


def _fill(recording: RecordingFacts, rate: float) -> Fill:
    """A writer fills up the last record, and the next program carries that along."""
    seconds = carried = recording.limits["padding-seconds"]
    if isinstance(recording.source, EdfSource):
        seconds = max(recording.source.layout.record_seconds, _USUAL_RECORD_SECONDS)
    elif recording.header.format.startswith(("EDF", "BDF", "GDF")):
        seconds = _USUAL_RECORD_SECONDS
    return Fill(round(seconds * rate), round((max(seconds, carried) + 1) * rate))


def rates(recording: RecordingFacts) -> Rates:
    expected = lost = clipped = redundant = 0
    for each, found, gaps in examined(recording):
        channels, samples = int((each.watched | each.dead).sum()), each.channels[0].samples
        absent = round(sum(stop - start for start, stop in gaps) * each.rate) * channels
        filled = lost_samples(found)
        expected += (samples - found.padding) * channels + absent
        lost += filled + absent + int(each.bins.invalid[each.watched].sum())
        clipped += int(lengths(found.clipped).sum())
        copies = sum(len(rows) - 1 for rows in found.copies)
        idle = len(found.flat) + int(each.dead.sum()) + copies
        twice = found.padding + sum(repeat.stop - repeat.start for repeat in found.repeats)
        redundant += filled + idle * samples + (twice + len(found.doubled)) * (channels - idle)
    counts = lost, lost + clipped, redundant
    return Rates(*(min(100 * count / max(expected, 1), 100.0) for count in counts))
