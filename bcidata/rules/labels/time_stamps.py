"""Whether labels can be placed in UTC."""

import re
from contextlib import suppress
from datetime import datetime

from bcidata.facts.base import NoEvidence, NotApplicable
from bcidata.facts.labels import has_task
from bcidata.facts.provenance import acquisition_time, header_start
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import say
from bcidata.rules.base import ERROR, Fault, Results, each_recording, rule

_MICROSECONDS = re.compile(r"[.,]\d{6}")


@each_recording(
    rule(
        "metadata.start-imprecise",
        ERROR,
        say("Give `acq_time` in `scans.tsv` in UTC, with six decimals and a final Z."),
    )
)
def start_imprecise(recording: RecordingFacts) -> Results:
    """A task's start is not given in UTC to the microsecond.

    The time stamp of each sample and label is that start plus its onset. `acq_time` or the header
    may give it, with any time zone and with a shifted date. How true the clock was is declared, in
    `BCI.Synchronization`. It is a warning in the default profile; the clause fails either way.
    """
    if not has_task(recording):
        raise NotApplicable
    starts = []  # for each, whether it has a time zone and whether it has microseconds
    written = acquisition_time(recording) if recording.in_bids else ""
    with suppress(ValueError):
        zoned = datetime.fromisoformat(written).tzinfo is not None
        starts.append((zoned, bool(_MICROSECONDS.search(written))))
    if (True, True) not in starts and (start := header_start(recording)):
        # A header does not say how many digits it keeps, so only digits in use show them.
        starts.append((start.tzinfo is not None, start.microsecond % 1000 != 0))
    if not starts:  # `provenance.start-missing` has it
        raise NoEvidence(say("a recording has no start time"))
    if (True, True) in starts:
        return
    zoned, precise = starts[0]
    if zoned:
        yield Fault(say("the start is not given to the microsecond"))
    elif precise:
        yield Fault(say("the start has no time zone"))
    else:
        yield Fault(say("the start has no time zone, and is not given to the microsecond"))
