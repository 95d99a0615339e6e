"""Whether the table holds the events that the recording holds, and no others."""

from bcidata.facts.base import NoEvidence, NotApplicable
from bcidata.facts.labels import events_table, has_task
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import (
    Comparison,
    Means,
    coded_comparison,
    comparisons,
    contradictions,
    dropped,
    references,
)
from bcidata.messages import excerpt, listing, say
from bcidata.rules.base import ERROR, WARNING, Fault, Results, each_recording, rule
from bcidata.rules.labels.places import fault_at, where


def _no_reference(recording: RecordingFacts) -> NoEvidence | NotApplicable:
    if has_task(recording):
        return NoEvidence(say("a recording has no triggers or annotations that bear on its labels"))
    return NotApplicable()


def _coded(recording: RecordingFacts) -> Comparison:
    events_table(recording)
    if comparison := coded_comparison(recording):
        return comparison
    raise _no_reference(recording)


@each_recording(rule("labels.missing", ERROR, say("Add an events table for this recording.")))
def missing(recording: RecordingFacts) -> Results:
    """A task recording has no events, neither in a table nor in the file.

    Rest, baseline, background and noise recordings need none.
    """
    if not has_task(recording):
        raise NotApplicable
    listed = recording.events_table
    if (listed and len(listed.table)) or recording.content.events:
        return
    if not recording.in_bids:
        raise NoEvidence(say("the file holds no events, and outside BIDS its task is not known"))
    if not any(each.means is Means.TRIGGER for each in references(recording)):
        yield Fault(say("the recording has no events, neither in a table nor in the file"))


@each_recording(rule("labels.dropped", ERROR, say("Add a row for each of these events.")))
def dropped_labels(recording: RecordingFacts) -> Results:
    """The recording holds triggers that the events table lacks.

    Of embedded annotations, only those count whose like the table does hold.
    """
    if recording.in_bids and has_task(recording) and not recording.events_table:
        for each in references(recording)[:1]:
            if each.means in (Means.TRIGGER, Means.MARKER):
                message = say(
                    "there is no events table for the {count} events of {reference}",
                    count=len(each.events),
                    reference=each.name,
                )
                yield Fault(message)
                return
    comparison = _coded(recording)
    if marks := dropped(comparison):
        events = comparison.reference.events
        message = say(
            "no row for {count} of the {total} events of {reference}: {codes} at {where}",
            count=len(marks),
            total=len(events),
            reference=comparison.reference.name,
            codes=listing(dict.fromkeys(excerpt(events.values[mark]) for mark in marks)),
            where=where(events, marks),
        )
        yield Fault(message, path=comparison.labels.path)


@each_recording(
    rule("labels.unmatched", WARNING, say("Check that these events took place, and when."))
)
def unmatched(recording: RecordingFacts) -> Results:
    """A row has no trigger, annotation or pulse, although others of its kind do.

    Kinds of event that a reference does not mark, such as responses on a photodiode, are left out.
    """
    events_table(recording)
    bearing = [each for each in comparisons(recording) if len(each.rows)]
    if not bearing:
        raise _no_reference(recording)
    told: set[int] = set()
    for each in bearing:
        if each.aliased or each.brief:  # the samples may have missed the stimulus
            continue
        if rows := [row for row in each.unmatched if row not in told]:
            what = say("no counterpart in {reference}", reference=each.reference.name)
            yield fault_at(each.labels, rows, what)
            told.update(rows)


@each_recording(
    rule("labels.contradicts-trigger", ERROR, say("Set `value` to the code that was recorded."))
)
def contradicts_trigger(recording: RecordingFacts) -> Results:
    """A row's label is not the code that the recording has at that time.

    Against a trigger channel, `value` must be the code itself. Annotations and BrainVision
    markers may be renumbered, as mne-bids does, but each in one way only.
    """
    comparison = _coded(recording)
    if wrong := contradictions(recording):
        swaps = dict.fromkeys(f"{excerpt(a)} ≠ {excerpt(b)}" for a, b in wrong.values())
        what = say(
            "the table's label differs from the code in {reference}: {swaps}",
            reference=comparison.reference.name,
            swaps=listing(swaps, 4),
        )
        yield fault_at(comparison.labels, list(wrong), what)
