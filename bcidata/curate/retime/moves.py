"""Which labels of a recording move, and where to."""

from dataclasses import dataclass

import numpy as np

from bcidata.curate.retime.fits import doubt_about, fitted, is_lagging, is_off, near_fit
from bcidata.curate.retime.kinds import named, names_of, responses
from bcidata.facts.labels import Mask
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import (
    Means,
    TimedLabels,
    comparisons,
    timing_comparisons,
    unpaired_sensors,
)
from bcidata.measure.alignment import Floats
from bcidata.messages import Text, listing, say


@dataclass(frozen=True, slots=True)
class Options:
    fit: bool
    stimuli: tuple[str, ...]
    remove_lag: bool


@dataclass(frozen=True, slots=True)
class Move:
    """The new times that one reference gives, by row."""

    timed: TimedLabels
    on_edges: dict[int, float]
    by_fit: dict[int, float]


def moves_of(recording: RecordingFacts, options: Options, left: list[Text]) -> list[Move]:
    """Each kind of label follows its own reference. `left` gains the reasons for what stays."""
    found, idle = timing_comparisons(recording), unpaired_sensors(recording)
    sensors = [each for each in found if each.reference.means is Means.SENSOR]
    left += (say("{reference} pairs up with no label", reference=each.name) for each in idle)
    if idle and not sensors:  # the trigger is no stand-in: it precedes the screen
        return []
    if not found:
        left.append(say("no photodiode, audio, trigger or annotation pairs up with the labels"))
        return []
    if doubts := [doubt for each in sensors if (doubt := doubt_about(each, recording))]:
        left += doubts
        return []
    if sensors:
        return _with_sensors(recording, sensors, found[len(sensors) :], options, left)
    labels = found[0].labels
    free = np.isfinite(labels.onsets)
    return _to_codes(recording, found, free, free & ~_timed_by(found), options, left)


def _timed_by(found: list[TimedLabels]) -> Mask:
    """The rows of the kinds that these references mark."""
    kinds = found[0].labels.kinds
    return np.isin(kinds, kinds[np.concatenate([each.rows for each in found])])


def _with_sensors(
    recording: RecordingFacts,
    sensors: list[TimedLabels],
    coded: list[TimedLabels],
    options: Options,
    left: list[Text],
) -> list[Move]:
    """Moving only some of the stimuli would put a false difference between their responses."""
    labels, moves = sensors[0].labels, []
    free, unmarked = np.isfinite(labels.onsets), ~_timed_by(sensors)
    for timed in sensors:
        own = free & _timed_by([timed])
        own |= free & unmarked & np.isin(labels.onsets, labels.onsets[own])  # rows for one moment
        free &= ~own
        if own.any() and is_off(timed, near := near_fit(timed, recording), options.fit):
            moves.append(_move(timed, near, own, options.fit))
    main, stimuli = max(sensors, key=lambda each: len(each.rows)), named(labels, options.stimuli)
    shown = _as_stimuli(recording, main, coded, options.fit)
    notes: list[Text] = []
    rest = _to_codes(recording, coded, free & ~stimuli, np.zeros_like(free), options, notes)
    otherwise = labels.onsets.copy()
    for move in rest:
        times = move.on_edges | move.by_fit
        otherwise[list(times)] = list(times.values())
    unsure = _apart(main, shown, otherwise, free & ~responses(labels))
    if unsure.any() and not stimuli.any():
        message = say(
            "{reference} does not mark {kinds}, which may be stimuli with the same delay. Name "
            "each kind that is a stimulus with --stimulus; the others are taken for none",
            reference=main.reference.name,
            kinds=listing(names_of(labels, unsure), 20),
        )
        left.append(message)
        return []
    left += notes
    rows = np.flatnonzero(_apart(main, shown, labels.onsets, free & stimuli)).tolist()
    if rows:
        if not (first := next((move for move in moves if move.timed is main), None)):
            moves.append(first := Move(main, {}, {}))
        first.by_fit.update({row: float(shown[row]) for row in rows})
    return moves + rest


def _apart(sensor: TimedLabels, one: Floats, other: Floats, rows: Mask) -> Mask:
    """Those of the rows whose kind has times that differ by more than half a sample."""
    kinds = sensor.labels.kinds
    far = np.abs(one - other) > sensor.reference.period / 2
    apart: Mask = rows & np.isin(kinds, kinds[rows & far])
    return apart


def _as_stimuli(
    recording: RecordingFacts, sensor: TimedLabels, coded: list[TimedLabels], fit: bool
) -> Floats:
    """Each row's time if it has the sensor's delay. Labels may have been corrected in part."""
    onsets, kinds = sensor.labels.onsets, sensor.labels.kinds
    off = is_off(sensor, near_fit(sensor, recording), fit)
    shown = fitted(sensor) if off else onsets.copy()
    for timed in [each for each in coded if not doubt_about(each, recording)][:1]:
        pairs = next(each for each in comparisons(recording) if each.reference is timed.reference)
        triggers = np.full(len(onsets), np.nan)
        triggers[pairs.rows] = pairs.reference.events.onsets[pairs.marks]
        if np.isnan(delays := sensor.times - triggers[sensor.rows]).all():
            break
        plain = timed.rows[~timed.corrected & near_fit(timed, recording)]
        for kind in np.unique(kinds[plain]).tolist():
            rows = plain[kinds[plain] == kind]
            times = triggers[rows] + np.nanmedian(delays)
            shown[kinds == kind] += np.median(times - shown[rows])
            shown[rows] = shown[rows] if fit else times
    return shown


def _to_codes(
    recording: RecordingFacts,
    coded: list[TimedLabels],
    free: Mask,
    followers: Mask,
    options: Options,
    left: list[Text],
) -> list[Move]:
    """Move rows to their triggers or annotations. The `followers` go with the first."""
    moves = []
    for timed in coded:
        own = free & _timed_by([timed])
        free = free & ~own
        if not own.any():
            continue
        near = near_fit(timed, recording) & own[timed.rows]
        if doubt := doubt_about(timed, recording):
            left.append(doubt)
        elif not is_off(timed, near, options.fit):
            continue
        elif (lag := is_lagging(timed, near)).any() and not options.remove_lag:
            left.append(_lag_kept(timed, lag))
        else:
            rows = own | followers if timed is coded[0] else own
            moves.append(_move(timed, near, rows, options.fit))
    return moves


def _lag_kept(timed: TimedLabels, lagging: Mask) -> Text:
    rows = np.isin(np.arange(len(timed.labels)), timed.rows[lagging])
    return say(
        "the labels {kinds} lie a steady {lag:.1f} ms after {reference}, which may be a correction "
        "for the delay of a screen or speaker. If it is an error, pass --remove-lag",
        kinds=listing(names_of(timed.labels, rows)),
        lag=1000 * float(np.median(timed.timing.errors[lagging])),
        reference=timed.reference.name,
    )


def _move(timed: TimedLabels, near: Mask, chosen: Mask, fit: bool) -> Move:
    onsets, rows = timed.labels.onsets, np.flatnonzero(chosen).tolist()
    pairs = zip(timed.rows[near].tolist(), timed.times[near].tolist(), strict=True)
    edges = {} if fit else dict(pairs)
    together = {onsets[row]: time for row, time in edges.items()}  # several rows for one moment
    on_edges = {r: edges.get(r, together[onsets[r]]) for r in rows if onsets[r] in together}
    times = fitted(timed)
    return Move(timed, on_edges, {r: float(times[r]) for r in rows if r not in on_edges})
