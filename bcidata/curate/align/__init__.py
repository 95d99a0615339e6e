"""`bcidata.align`: bring a stimulus program's log onto a recording's clock."""

import math
import os
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bcidata.curate.align.result import AlignResult
from bcidata.curate.align.tables import add_rows
from bcidata.curate.anonymize.quoting import quoting
from bcidata.curate.atomic import one_writer, write_file
from bcidata.curate.convert.events import described, logged_rows, released_rows
from bcidata.curate.convert.inventory import masked
from bcidata.curate.convert.job import job_of
from bcidata.curate.convert.privacy import Privacy, RecordingAnonymizer
from bcidata.curate.convert.result import LeftOut
from bcidata.curate.event_logs import read_log
from bcidata.curate.event_logs.matching import LOG_ONSET, MatchedLog, match_log, triggers_in
from bcidata.curate.event_tables import EventChanges, EventsTable, sample_at, seconds
from bcidata.curate.log import existing
from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.dataset.drafts import clear_draft
from bcidata.dataset.log import LOG, parse_log
from bcidata.dataset.manifest import MANIFEST
from bcidata.dataset.tree import Dataset, find_root
from bcidata.errors import ReadError, UsageError
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.labels import Labels, rate
from bcidata.facts.masking import masker_at
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.timing import Means, references
from bcidata.formats import recording_at
from bcidata.messages import Text, say
from bcidata.recording.recording import StoredClock
from bcidata.recording.types import Kind
from bcidata.settings.config import load_settings

PathLike = str | os.PathLike[str]


def align(
    recording: PathLike,
    log: PathLike,
    write: bool = False,
    *,
    output: PathLike | None = None,
    time_column: str | None = None,
    code_column: str | None = None,
    time_unit: str | None = None,
    match: Iterable[str] = (),
    anonymize: bool = True,
    key: PathLike | None = None,
    roster: PathLike | None = None,
    keep_unreviewed: bool = False,
) -> AlignResult:
    """Match a log's events to a recording's triggers, and with `write` save them on its clock.

    In a BIDS dataset they are added to the recording's `events.tsv`. Elsewhere they go to a new
    table beside the log. The log's own times are kept in the column `log_onset`.

    Parameters
    ----------
    recording : path-like
        A recording with triggers or annotations.
    log : path-like
        A log of PsychoPy, E-Prime or Presentation, a table, or the recording's own `events.tsv`.
    write : bool
        Write the events. By default the match is only reported.
    output : path-like, optional
        Write a new table here instead, outside any dataset.
    time_column, code_column : str, optional
        The log's columns of times and of trigger codes. By default their names tell.
    time_unit : {"s", "ms", "us", "ns"}, optional
        The unit of the times. By default it is the program's, or the one that matches.
    match : iterable of str
        The names of the events that sent triggers, where others fit as well.
    anonymize, key, roster, keep_unreviewed
        As for `convert`. They apply to text that goes into a dataset.

    Returns
    -------
    AlignResult
        Offset, drift, residual, and how many events were left unmatched on each side.

    Raises
    ------
    UsageError
        If the match is ambiguous, poor or no better than chance.
    """
    path, log = recording_at(Path(recording).absolute()), Path(log)
    root = find_root(path)
    with one_writer(root, write and output is None) if root else nullcontext():
        facts = _facts_of(path)
        names = [match] if isinstance(match, str) else list(match)
        read = read_log(log, time_column, code_column, time_unit)
        found = match_log(read, _triggers(facts), facts.content, facts.limits, names)
        found.require_trusted()
        run = _Alignment(facts, found, write, [*found.notes()])
        tree = facts.dataset.tree
        if output is not None or not tree.governs(facts.file):
            return run.to_file(Path(output or log.with_name(f"{log.stem}_events.tsv")))
        own = tree.applicable(facts.file, "events", ".tsv")[-1:]
        if own and log.samefile(tree.location(own[0])):
            return run.in_place(EventsTable.read(tree, own[0]))
        privacy = Privacy(tree.root, anonymize, key, not write, keep_unreviewed=keep_unreviewed)
        privacy.read_roster(roster)
        steps = parse_log(existing(tree.root / LOG))
        privacy.require_key([s["settings"] for s in steps if s["settings"].get("anonymized")])
        table = EventsTable.read(tree, own[0]) if own else EventsTable()
        return run.to_dataset(table, log, privacy)


def _facts_of(path: Path) -> RecordingFacts:
    tree = Dataset.around(path)
    files = [f for f in tree.recordings if any(tree.in_scope(p.path) for p in tree.parts(f))]
    if len(files) != 1:
        raise UsageError(say("name one recording to align the log with"))
    facts = RecordingFacts(files[0], DatasetFacts(tree, load_settings(tree.root)))
    if isinstance(facts.opened, ReadError):
        raise facts.opened
    return facts


def _triggers(facts: RecordingFacts) -> Labels:
    """A dataset may know of a trigger channel that the file does not declare."""
    pairs = zip(facts.channels, facts.header.channels, strict=True)
    if any(ours.kind is Kind.TRIGGER and own.kind is not Kind.TRIGGER for ours, own in pairs):
        try:
            for each in references(facts):
                if each.means is Means.TRIGGER:
                    return each.events
        except Unavailable as error:
            raise UsageError(error.reason) from None
    return triggers_in(facts.content.events)


@dataclass(frozen=True, slots=True)
class _Alignment:
    facts: RecordingFacts
    found: MatchedLog
    write: bool
    notes: list[Text]

    @property
    def _clock(self) -> StoredClock:
        return StoredClock(self.facts.content.segments, rate(self.facts) or 1.0)

    def to_file(self, path: Path) -> AlignResult:
        root = find_root(path.absolute().parent)
        if root and path.absolute().relative_to(root).parts[0] != "sourcedata":
            message = say(
                "{path} lies in a dataset, and would hold the log's text unreviewed; "
                "give an --output outside it",
                path=str(path),
            )
            raise UsageError(message)
        table = EventsTable()
        self._add(table, RecordingAnonymizer(None, None))
        changed = existing(path) != table.content()
        if changed and os.path.lexists(path):
            raise UsageError(say("{path} exists; give another --output", path=str(path)))
        if changed and self.write:
            write_file(path, table.content())
        elif self.write:
            clear_draft(path)
        return self._result(str(path), changed)

    def in_place(self, table: EventsTable) -> AlignResult:
        """Move the rows of the recording's own table."""
        before, old, clock = table.content(), table.onsets(), self._clock
        moved = {
            row: (onset, sample_at(clock, onset))
            for row, onset in enumerate(self.found.onsets.tolist())
            if math.isfinite(old[row]) and not abs(onset - old[row]) < self.found.period / 10
        }
        for row in moved if self.found.unit != 1 else ():
            length = self.found.log.entries[row].duration * self.found.unit
            table.set(table.rows[row], "duration", seconds(length))
        if moved:
            table.move(moved, LOG_ONSET)
        return self._to_dataset(table, [LOG_ONSET], table.content() != before, {})

    def to_dataset(self, table: EventsTable, log: Path, privacy: Privacy) -> AlignResult:
        entities = self.facts.file.entities
        cells = {"subject": entities.get("sub", ""), "task": entities.get("task", "")}
        job = job_of(cells | {"source": str(log.absolute())}, log.parent)
        anonymizer = privacy.anonymizer(job, self.facts.header)
        before, known = table.content(), set(table.columns)
        self._add(table, anonymizer)
        privacy.count(anonymizer)
        self.notes[:] = [quoting(note, anonymizer.shown) for note in self.notes]
        self.notes.extend(privacy.notes)
        settings = {"anonymized": True, "key": anonymizer.key} if anonymizer.scrubber else {}
        new = [column for column in table.columns if column not in known]
        return self._to_dataset(table, new, table.content() != before, settings, anonymizer)

    def _add(self, table: EventsTable, anonymizer: RecordingAnonymizer) -> None:
        left_out: list[LeftOut] = []
        rows = logged_rows(self.found, self.facts.content, self.notes)
        if anonymizer.withholder:  # a trigger's code is in the samples, however long it is
            anonymizer.withholder.allow(*filter(str.isdecimal, self.found.triggers.values))
        rows = released_rows(rows, {}, anonymizer, left_out, self.notes)
        self.notes.extend(each.summary() for each in masked(left_out, anonymizer.shown))
        delay = self.facts.limits["align-screen-delay-ms"] / 1000
        add_rows(table, rows, self.found, self._clock, delay)

    def _to_dataset(
        self,
        table: EventsTable,
        columns: list[str],
        changed: bool,
        settings: dict[str, Any],
        anonymizer: RecordingAnonymizer | None = None,
    ) -> AlignResult:
        tree = self.facts.dataset.tree
        changes = EventChanges(tree)
        path = changes.place(self.facts.file)
        changes.add(path, table, {name: entry for name in columns if (entry := described(name))})
        result = self._result(masker_at(self.facts.file, self.facts.dataset)(path), changed)
        if result.written:
            if anonymizer and (steward := anonymizer.steward):
                steward.save(tree.root)  # before any token reaches the dataset
                old = Approvals.read(tree.root)
                if (new := old.adding(steward.approved)) != old:
                    changes.contents[APPROVALS] = new.as_json()
            figures = ("paired", "offset", "drift_ppm", "residual_ms", "pauses")
            changes.write("align", settings | {name: getattr(result, name) for name in figures})
        return replace(result, sealed=MANIFEST in tree.files)

    def _result(self, table: str, changed: bool) -> AlignResult:
        found, match = self.found, self.found.match
        return AlignResult(
            paired=len(match.rows),
            unmatched_events=len(found.seconds) - len(match.rows),
            unmatched_triggers=len(found.triggers) - len(match.rows),
            offset=round(match.offset, 6),
            drift_ppm=round(match.drift * 1e6, 2),
            residual_ms=round(match.residual * 1000, 3),
            largest_residual_ms=round(float(np.abs(match.errors).max()) * 1000, 3),
            pauses=match.jumps,
            onsets=tuple(round(t, 9) if math.isfinite(t) else None for t in found.onsets.tolist()),
            table=table,
            changed=changed,
            written=changed and self.write,
            sealed=False,
            notes=tuple(self.notes),
        )
