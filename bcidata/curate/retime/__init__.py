"""`bcidata.retime`: move labels onto the times that a recording's sensors measured."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from bcidata.curate.atomic import one_writer
from bcidata.curate.event_tables import EventChanges, EventsTable
from bcidata.curate.retime.kinds import named
from bcidata.curate.retime.moves import Move, Options, moves_of
from bcidata.curate.retime.result import Retimed, RetimedKind, RetimeResult, SkippedRetime
from bcidata.dataset.manifest import MANIFEST
from bcidata.dataset.tree import Dataset
from bcidata.errors import ReadError, UsageError
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.labels import rate, sample_lag, written
from bcidata.facts.masking import masker_at
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import kind_name
from bcidata.messages import Text, listing, say
from bcidata.recording.recording import StoredClock
from bcidata.settings.config import load_settings

OLD_ONSET = "uncorrected_onset"
_ENTRY = {
    "Description": "The onset before it was first moved to the time that the recording shows.",
    "Units": "s",
}


def retime(
    root: str | os.PathLike[str],
    write: bool = False,
    *,
    fit: bool = False,
    stimuli: Iterable[str] = (),
    remove_lag: bool = False,
) -> RetimeResult:
    """Measure the error of the labels, and with `write` move them onto their sensor's edges.

    Stimuli without an edge move by the measured offset and drift. The column `uncorrected_onset`
    keeps the first onsets. Nothing is moved by a measurement that is ambiguous or pairs too few.

    Parameters
    ----------
    root : path-like
        A BIDS dataset, or a folder or recording in one.
    write : bool
        Write the new times. By default the moves are only listed.
    fit : bool
        Move all labels by the offset and drift, which leaves their jitter.
    stimuli : iterable of str
        The `trial_type` or `value` of each kind that is a stimulus. Where a sensor marks only some
        kinds and the others may be stimuli too, the recording is left alone without this.
    remove_lag : bool
        Also move labels that steadily follow their triggers, which may be a correction.

    Returns
    -------
    RetimeResult
        What was measured and moved, and what was left alone with the reason.

    Raises
    ------
    UsageError
        If no events table has one of `stimuli`.
    """
    options = Options(fit, (stimuli,) if isinstance(stimuli, str) else tuple(stimuli), remove_lag)
    with one_writer(Dataset.around(root).root, write):
        tree = Dataset.around(root)
        if not tree.bids:
            raise UsageError(f"{os.fspath(root)} is not in a BIDS dataset, so it has no tables")
        asked = (f for f in tree.recordings if any(tree.in_scope(p.path) for p in tree.parts(f)))
        if not (files := list(filter(tree.governs, asked))):
            raise UsageError(f"{tree.root / tree.scope} holds no recording to retime")
        dataset, changes = DatasetFacts(tree, load_settings(tree.root)), EventChanges(tree)
        retimed: list[Retimed] = []
        kinds: list[RetimedKind] = []
        unseen = list(options.stimuli)
        left = [SkippedRetime(p or ".", say("the folder cannot be listed")) for p in tree.refused]
        for file in files:
            mask, notes = masker_at(file, dataset), list[Text]()
            recording = RecordingFacts(file, dataset)
            unseen = _absent(recording, unseen)
            path, moves = _attempt(recording, changes, options, notes)
            retimed += (_retimed(mask(file.path), mask(path), each, mask) for each in moves)
            kinds += _kinds(mask(path), moves, mask)
            left += (SkippedRetime(mask(file.path), note.rewritten(mask)) for note in notes)
        if unseen:
            raise UsageError(say("no events table has the label {names}", names=listing(unseen)))
        if done := write and bool(retimed):
            asked_for = {"stimuli": list(map(mask, options.stimuli)), "remove_lag": remove_lag}
            settings = {name: value for name, value in asked_for.items() if value}
            changes.write("retime", {"by": "fit" if fit else "edges", **settings})
    return RetimeResult(tuple(retimed), tuple(left), done, MANIFEST in tree.files, tuple(kinds))


def _absent(recording: RecordingFacts, names: list[str]) -> list[str]:
    with suppress(Unavailable, ReadError):
        return [name for name in names if not named(written(recording), [name]).any()]
    return names


def _attempt(
    recording: RecordingFacts, changes: EventChanges, options: Options, left: list[Text]
) -> tuple[str, list[Move]]:
    """Return the path of the changed table and its moves, which are none if it is left alone."""
    try:
        listed = recording.events_table
        if not listed or not (moves := moves_of(recording, options, left)):
            return "", []
        path = changes.place(recording.file)
        table = EventsTable.read(recording.dataset.tree, listed.file)
        table.move(_cells(recording, moves), OLD_ONSET)
        changes.add(path, table, {OLD_ONSET: _ENTRY})
    except (Unavailable, ReadError) as error:
        left.append(say("not checked in full: {reason}", reason=error.reason or ""))
    except UsageError as error:
        left.append(error.args[0])
    else:
        return path, moves
    return "", []


def _kinds(table: str, moves: list[Move], mask: Callable[[str], str]) -> Iterator[RetimedKind]:
    if not moves:
        return
    labels, kinds = moves[0].timed.labels, dict[str, list[int]]()
    on_edges = {row: time for move in moves for row, time in move.on_edges.items()}
    times = on_edges | {row: time for move in moves for row, time in move.by_fit.items()}
    for row in range(len(labels)):
        kinds.setdefault(kind_name(labels, row), []).append(row)
    for name, rows in kinds.items():
        shifts = [times[row] - labels.onsets[row] for row in rows if row in times]
        edges, stayed = sum(row in on_edges for row in rows), len(rows) - len(shifts)
        shift = round(1000 * float(np.median(shifts or [0])), 3)
        yield RetimedKind(table, mask(name), edges, len(shifts) - edges, stayed, shift)


def _cells(recording: RecordingFacts, moves: list[Move]) -> dict[int, tuple[float, int | None]]:
    """The onset and sample of each row. A table that leaves out the pauses goes on doing so."""
    clock = StoredClock(recording.content.segments, rate(recording) or 1.0)
    pauses = moves[0].timed.labels.onsets - written(recording).onsets
    if (lag := sample_lag(recording)).decimals is not None:
        pauses -= np.nan_to_num(lag.seconds)
    times = {row: time for move in moves for row, time in (move.on_edges | move.by_fit).items()}
    return {row: (time - float(pauses[row]), clock.sample(time)) for row, time in times.items()}


def _retimed(recording: str, table: str, move: Move, mask: Callable[[str], str]) -> Retimed:
    timing = move.timed.timing
    figures = (
        timing.offset,
        timing.drift,
        timing.jitter,
        move.timed.uncertainty.offset,
        timing.step,
    )
    reference = str(move.timed.reference.name.rewritten(mask))
    in_ms = (round(float(each) * 1000, 3) for each in figures)
    return Retimed(recording, table, reference, len(move.on_edges), len(move.by_fit), *in_ms)
