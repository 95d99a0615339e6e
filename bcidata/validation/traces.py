"""Which signal findings get a trace, and of which channels."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from bcidata.errors import ReadError
from bcidata.facts.base import Unavailable
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.traces import trace
from bcidata.messages import Text
from bcidata.report.finding import Finding, Severity
from bcidata.report.fingerprint import fingerprint_in_file
from bcidata.rules.base import Fault

MOST_TRACES = 12  # of one recording, and of all that are found by comparing recordings
_NOT_IN_SAMPLES = frozenset(
    {"signal.cohort-rate", "signal.cohort-channels", "signal.cohort-trials"}
)

Found = tuple[Fault, Finding]


def shows_in_samples(finding: Finding) -> bool:
    return finding.category == "signal" and finding.rule not in _NOT_IN_SAMPLES


def traces(recording: RecordingFacts, found: Sequence[Found]) -> dict[str, Any]:
    """By `fingerprint_in_file`. Each rule gets one before any gets a second."""
    named = [_channels(fault) for fault, _ in found]
    suspect = {name for names in named for name in names}
    with suppress(Unavailable):
        suspect |= recording.bad
    drawn = {}
    for index in _in_turn([finding for _, finding in found])[:MOST_TRACES]:
        fault, finding = found[index]
        series = next((text for key, text in _values(fault.message) if key == "series"), None)
        at = float(fault.at) if fault.at is not None and math.isfinite(fault.at) else None
        try:
            drawn[fingerprint_in_file(finding)] = trace(
                recording, named[index], suspect, series, at
            )
        except (Unavailable, ReadError) as error:  # the finding stands without its picture
            recording.files.note_error(error)
    return drawn


def _in_turn(findings: Sequence[Finding]) -> list[int]:
    seen: Counter[str] = Counter()
    ranks = []
    for finding in findings:
        ranks.append((seen[finding.rule], list(Severity).index(finding.severity)))
        seen[finding.rule] += 1
    return sorted(range(len(findings)), key=ranks.__getitem__)


def _channels(fault: Fault) -> list[str]:
    """The fault's channel, then whatever its message names, such as the other end of a bridge.

    One name comes from each value before a second comes from any. Not all are channels.
    """
    lists = [text.partition(" (+")[0].split(", ") for _, text in _values(fault.message)]
    lists.sort(key=len)
    names = [*(each[0] for each in lists), *(name for each in lists for name in each[1:])]
    return [fault.channel, *names] if fault.channel else names


def _values(text: Text) -> Iterator[tuple[str, str]]:
    for key, value in text.values.items():
        if isinstance(value, Text):
            yield from _values(value)
        elif isinstance(value, str):
            yield key, value
