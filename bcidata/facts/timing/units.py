"""Whether an events table counts in the recording's seconds."""

from contextlib import suppress
from dataclasses import replace
from statistics import median

import numpy as np

from bcidata.dataset.json_files import number
from bcidata.dataset.table import Table
from bcidata.facts.base import NotChecked, fact
from bcidata.facts.damage import full_length
from bcidata.facts.labels import (
    Labels,
    events_table,
    numbers,
    rate,
    rounded,
    sample_lag,
    written,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing.references import on_clock, references
from bcidata.measure.alignment import Floats
from bcidata.messages import say

NEAR = 0.05  # seconds; takes in the delay of a screen


@fact
def labels(recording: RecordingFacts) -> Labels:
    """The table's labels, in so far as their times are of use; without one, the file's own."""
    if not recording.events_table:
        return Labels.of(recording.content.events)
    if "onset" not in recording.events_table.table.columns:
        raise NotChecked(say("an events table has no onsets"))
    found, wrong = written(recording), wrong_units(recording)
    if "onset" in wrong:
        raise NotChecked(say("the onsets of an events table are not in the recording's seconds"))
    if "duration" in wrong:
        found = replace(found, durations=np.full(len(found), np.nan))
    if sample_lag(recording).decimals is not None:
        found = replace(found, onsets=found.onsets + np.nan_to_num(sample_lag(recording).seconds))
    return _across_pauses(recording, found) if _pauses_optional(recording) else found


def _pauses_optional(recording: RecordingFacts) -> bool:
    """Some formats count their markers in stored samples, so tables made from them do too."""
    with suppress(NotChecked):
        return recording.format.events_in_stored_samples and not recording.header.continuous
    return False


def _across_pauses(recording: RecordingFacts, found: Labels) -> Labels:
    """The labels on the clock that counts the pauses, unless they are on it already."""
    restored = on_clock(recording, found.onsets, rate(recording) or np.inf)
    if _hits(recording, restored) < _hits(recording, found.onsets):
        return found
    return replace(found, onsets=restored)


@fact
def wrong_units(recording: RecordingFacts) -> dict[str, tuple[str, ...]]:
    """The columns that are not in seconds, each with what fits.

    That is "milliseconds", "samples" or both; or "stored" for seconds that leave out the gaps.
    """
    table, found = events_table(recording).table, written(recording)
    scales = {"milliseconds": 1000.0}
    if (hertz := rate(recording)) and hertz > 10:
        scales["samples"] = hertz
    length = _length(recording)
    onset = _by_sample(table, scales) or _by_length(found.onsets, scales, length)
    with suppress(NotChecked):  # without the content, the table alone must tell
        if len(onset) > 1:
            hits = {unit: _hits(recording, found.onsets / scales[unit]) for unit in onset}
            onset = tuple(unit for unit in onset if 2 * hits[unit] + 2 >= max(hits.values()))
        elif not onset and _leaves_out_gaps(recording, found.onsets):
            onset = ("stored",)
    if onset:  # the durations are then no second finding, whatever they are in
        return {"onset": onset}
    duration = _by_overlap(found, scales, length)
    return {"duration": duration} if duration else {}


def _hits(recording: RecordingFacts, times: Floats) -> int:
    """How many of the times fall on an event of the reference that fits them best."""
    counts = [0]
    for reference in references(recording):
        events = np.sort(reference.events.onsets)
        near = np.searchsorted(events, times - NEAR) < np.searchsorted(events, times + NEAR)
        counts.append(int(near.sum()))
    return max(counts)


def _leaves_out_gaps(recording: RecordingFacts, onsets: Floats) -> bool:
    """Whether the onsets meet their events once the gaps are put back, and only then."""
    if recording.header.continuous or not recording.header.channels or _pauses_optional(recording):
        return False
    onsets = onsets[np.isfinite(onsets)]
    restored = on_clock(recording, onsets, rate(recording) or np.inf)
    moved = restored - onsets > NEAR
    as_written = _hits(recording, onsets[moved])
    return _hits(recording, restored[moved]) > max(2 * as_written, moved.sum() / 3, 1)


def _length(recording: RecordingFacts) -> float:
    try:
        return full_length(recording) or recording.duration if recording.header.channels else np.inf
    except NotChecked:
        return number(recording.stated("RecordingDuration")) or np.inf


def _by_sample(table: Table, scales: dict[str, float]) -> tuple[str, ...]:
    """The units in which the onsets are the same times as the samples."""
    onsets, samples = numbers(table, "onset"), numbers(table, "sample")
    telling = (samples > 10) & np.isfinite(onsets)
    if "samples" not in scales or not telling.any():
        return ()
    ratio: float = median((onsets[telling] / samples[telling]).tolist()) * scales["samples"]
    return tuple(unit for unit, scale in scales.items() if abs(ratio / scale - 1) < 0.01)


def _by_length(onsets: Floats, scales: dict[str, float], length: float) -> tuple[str, ...]:
    """The units that bring onsets from far beyond the end to where they spread over the file."""
    onsets = onsets[onsets > 0]
    if not len(onsets) or median(onsets.tolist()) <= 5 * length:
        return ()
    spread = np.ptp(onsets) or onsets[0]
    return tuple(
        unit
        for unit, scale in scales.items()
        if np.mean(onsets / scale <= length) >= 0.9
        and spread / scale >= length / 50
        and (unit != "samples" or rounded(onsets, 1))
    )


def _by_overlap(found: Labels, scales: dict[str, float], length: float) -> tuple[str, ...]:
    """The units that mend durations which run over many events of their kind."""
    lasting = (found.durations > 0) & (found.onsets <= length)
    onsets, durations = found.onsets[lasting], found.durations[lasting]
    if not len(onsets) or (usual := median(durations.tolist())) < 4:
        return ()
    kinds = found.kinds[lasting]
    order = np.lexsort((onsets, kinds))
    gaps = np.diff(onsets[order])[np.diff(kinds[order]) == 0]
    past_end = (onsets + durations > length).any() and usual >= 10
    if usual <= 3 * (np.median(gaps) if len(gaps) > 1 else length):
        return ()
    if not past_end and not _are_stimuli(gaps[gaps > 0], durations):
        return ()
    return tuple(
        unit
        for unit, scale in scales.items()
        if np.mean(onsets + durations / scale <= length) > 0.7
    )


def _are_stimuli(gaps: Floats, durations: Floats) -> bool:
    """Whether overlapping events are neither sliding windows nor one episode on many channels."""
    if len(gaps) < 8 or 4 * len(np.unique(durations)) > len(durations):
        return False
    overlaps = np.median(durations) / np.median(gaps)
    sliding = (
        np.ptp(np.percentile(gaps, [10, 90])) < 1e-3 and abs(overlaps - round(overlaps)) < 0.01
    )
    # An episode's rows come in clusters, with pauses that its duration does not bridge.
    clustered = gaps[gaps > np.median(durations)].sum() > gaps.sum() / 2
    return bool(overlaps > 4 and not clustered and not (sliding and overlaps <= 60))
