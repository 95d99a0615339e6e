"""How much of a task is labelled."""

from dataclasses import replace

import numpy as np

from bcidata.facts.base import NoEvidence, NotApplicable, NotChecked
from bcidata.facts.labels import Labels, events_table, has_task, statement
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import Means, coded_comparison, comparisons, dropped, labels, wrong_units
from bcidata.measure.alignment import Floats
from bcidata.messages import Text, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import WARNING, Evidence, Fault, Results, each_recording, rule
from bcidata.rules.labels.times import unlabelled


@each_recording(rule("labels.coverage", WARNING, say("Label the rest of the task.")))
def coverage(recording: RecordingFacts) -> Results:
    """Too little of the task is labelled.

    Where `BCI.TaskStructure` is "continuous", this is the share of the recorded time that lies
    within a label. Otherwise it is the share of the recording's events that have a labelled row.
    """
    if not has_task(recording):
        raise NotApplicable
    if not len(events_table(recording).table):
        raise NoEvidence(say("an events table is empty"))
    if statement(recording, "BCI.TaskStructure") == "continuous":
        yield _time_coverage(recording)
    else:
        yield _event_coverage(recording)


def _time_coverage(recording: RecordingFacts) -> Fault | Evidence:
    found, segments = labels(recording), recording.content.segments
    if wrong_units(recording):
        raise NotChecked(say("the durations of an events table are not in seconds"))
    if not (total := sum(segment.duration for segment in segments)):
        raise NotApplicable
    starts, ends = _spans(found)
    covered = sum(
        float((ends.clip(max=s.onset + s.duration) - starts.clip(min=s.onset)).clip(min=0).sum())
        for s in segments
    )
    what = say("{covered:.6g} s of {total:.6g} s", covered=covered, total=total)
    return _verdict(found, what, covered / total, recording.limits["label-time-coverage-percent"])


def _spans(found: Labels) -> tuple[Floats, Floats]:
    """Where labels start and end, in order, with each overlap counted once."""
    lasting = np.flatnonzero(np.isfinite(found.onsets) & (found.durations > 0))
    lasting = lasting[np.argsort(found.onsets[lasting])]
    starts = found.onsets[lasting]
    ends = np.maximum.accumulate(starts + found.durations[lasting])
    starts[1:] = np.maximum(starts[1:], ends[:-1])
    return starts, ends


def _event_coverage(recording: RecordingFacts) -> Fault | Evidence:
    found, limit = labels(recording), recording.limits["label-event-coverage-percent"]
    blank, unlisted = len(unlabelled(events_table(recording).table)), _unlisted(recording)
    total = len(found) + (unlisted or 0)
    labelled = len(found) - blank
    what = say("{labelled} of {total} events", labelled=labelled, total=total)
    verdict = _verdict(found, what, labelled / total, limit)
    if isinstance(verdict, Evidence):
        if unlisted is None:
            raise NoEvidence(say("nothing in a recording shows how many events there were"))
        return verdict
    if total - labelled == 1 and (blank or coded_comparison(recording)):
        # The one event is a finding already, as dropped or invalid.
        evidence = Evidence(verdict.message, Outcome.FAILED, limit=limit, unit="%")
        return replace(evidence, measured=verdict.measured)
    return verdict


def _unlisted(recording: RecordingFacts) -> int | None:
    """How many events the recording holds beyond the table's; None where it cannot tell."""
    if comparison := coded_comparison(recording):
        return len(dropped(comparison))
    starts, ends = _spans(labels(recording))
    counts = []
    for each in comparisons(recording):
        if each.reference.means is Means.SENSOR and len(each.rows) and not each.aliased:
            # Further pulses within a labelled stimulus are part of it.
            times = each.reference.events.onsets[each.spare]
            counts.append(int((times > np.r_[-np.inf, ends][np.searchsorted(starts, times)]).sum()))
    return min(counts, default=None)


def _verdict(found: Labels, what: Text, share: float, limit: float) -> Fault | Evidence:
    percent = round(share * 100, 6)
    if percent >= limit:
        return Evidence(
            say("labels cover {what}", what=what), measured=percent, limit=limit, unit="%"
        )
    message = say(
        "labels cover {what}: {percent:.4g}%, below {limit:g}%",
        what=what,
        percent=percent,
        limit=limit,
    )
    return Fault(message, path=found.path, measured=percent, limit=limit, unit="%")
