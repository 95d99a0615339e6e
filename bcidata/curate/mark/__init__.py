"""`bcidata.mark`: record bad channels in `channels.tsv`."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby

from bcidata.curate.atomic import change_files, one_writer
from bcidata.curate.log import logged
from bcidata.curate.mark.findings import bad_channels
from bcidata.curate.mark.tables import DESCRIPTION, STATUS, Rows, TableChanges, plan_tables
from bcidata.dataset.checksums import sha256
from bcidata.dataset.files import File
from bcidata.dataset.manifest import MANIFEST
from bcidata.dataset.table import missing
from bcidata.dataset.tree import Dataset
from bcidata.errors import ReadError, UsageError
from bcidata.facts.base import Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.masking import masker_at
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import Text, listing, printable, say
from bcidata.rules.metadata.agreement import channel_rows
from bcidata.settings.config import load_settings
from bcidata.validation.plan import Plan

_NO_REASON = "marked by hand"


@dataclass(frozen=True, slots=True)
class Mark:
    """One bad channel of one recording."""

    recording: str
    channel: str
    description: str
    table: str  # the channels.tsv that takes the mark


@dataclass(frozen=True, slots=True)
class SkippedMark:
    """Something in a recording that was not marked, or not checked."""

    recording: str
    reason: Text


@dataclass(frozen=True, slots=True)
class MarkResult:
    """Paths are relative to the dataset. Identifying values are masked throughout."""

    marks: tuple[Mark, ...]
    left: tuple[SkippedMark, ...]
    split: tuple[str, ...]  # shared tables that give way to one for each recording
    written: bool
    sealed: bool  # so the marks need a new version

    def __str__(self) -> str:
        return "\n".join(map(printable, self._lines()))

    def _lines(self) -> Iterator[str]:
        for table, marks in groupby(self.marks, lambda each: each.table):
            yield table
            yield from dict.fromkeys(f"  {each.channel}: {each.description}" for each in marks)
        for path in self.split:
            yield say("{path} is replaced by one table for each recording", path=path)
        if self.left:
            yield say("Left alone:")
            yield from (f"  {each.recording}: {each.reason}" for each in self.left)
        if not (count := len(self.marks)):
            yield say("Nothing to mark.")
        elif self.written:
            yield say("Channels marked: {count}", count=count)
        else:
            yield say("Channels to mark: {count}. Add --write to do so.", count=count)
        if count and self.sealed:
            yield say("The dataset is sealed: follow with `bcidata seal --version`.")


def mark(
    root: str | os.PathLike[str],
    write: bool = False,
    *,
    channels: Iterable[str] = (),
    reason: str | None = None,
) -> MarkResult:
    """Find bad channels, and with `write` set their `status` and `status_description`.

    A fault of a whole recording is never marked, and no mark is ever taken away.

    Parameters
    ----------
    root : path-like
        A BIDS dataset, or a folder or recording in one.
    write : bool
        Write the marks. By default they are only listed.
    channels : iterable of str
        Mark these in every recording under `root` that has them, and look for no others.
    reason : str, optional
        The `status_description` of `channels`.

    Returns
    -------
    MarkResult
        The marks, and what was left alone with the reason.

    Raises
    ------
    UsageError
        If no recording under `root` has one of `channels`.
    """
    named = _named([channels] if isinstance(channels, str) else list(channels), reason)
    with one_writer(Dataset.around(root).root, write):
        tree = Dataset.around(root)
        if not tree.bids:
            raise UsageError(f"{os.fspath(root)} is not in a BIDS dataset, so it has no tables")
        dataset = DatasetFacts(tree, load_settings(tree.root))
        wanted, left = _survey(dataset, named)
        changes = plan_tables(tree, wanted)
        result = _result(dataset, wanted, changes, left, write and bool(changes.contents))
        if result.written:
            _write(tree, changes, "hand" if named else "validation")
    return result


def _named(channels: list[str], reason: str | None) -> dict[str, str]:
    if reason is not None and not channels:
        raise UsageError("a reason describes the channels that you name: give --channel too")
    if reason is not None and (missing(reason.strip()) or printable(reason) != reason):
        raise UsageError("the reason must be one line of text, without tabs")
    return dict.fromkeys(channels, (reason or _NO_REASON).strip())


def _survey(
    dataset: DatasetFacts, named: Mapping[str, str]
) -> tuple[dict[File, Rows], list[tuple[File, Text]]]:
    tree, plan, unseen = dataset.tree, Plan(dataset.settings), set(named)
    wanted: dict[File, Rows] = {}
    left = [(File.at(path or "."), say("the folder cannot be listed")) for path in tree.refused]
    files = [file for file in tree.recordings if tree.governs(file) and _asked_for(tree, file)]
    if not files:
        raise UsageError(f"{tree.root / tree.scope} holds no recording to mark")
    for file in files:
        recording, notes = RecordingFacts(file, dataset), list[Text]()
        try:
            if named:
                held = {*recording.kinds, *_rows_by_name(recording)}
                unseen -= held
                bad = {name: text for name, text in named.items() if name in held}
            else:
                bad = bad_channels(recording, plan, notes)
            wanted[file] = _rows(recording, bad, notes)
        except (Unavailable, ReadError) as error:
            notes.append(say("not checked in full: {reason}", reason=error.reason or ""))
        left += ((file, note) for note in dict.fromkeys(notes))
    if unseen:
        raise UsageError(f"no readable recording here has the channel {listing(sorted(unseen))}")
    return wanted, left


def _asked_for(tree: Dataset, recording: File) -> bool:
    return any(tree.in_scope(part.path) for part in tree.parts(recording))


def _rows_by_name(recording: RecordingFacts) -> dict[str, int]:
    """By the table's spelling, and by the header's where that differs."""
    if not (listed := recording.channels_table) or "name" not in listed.table.columns:
        return {}
    rows = {name: row for row, name in enumerate(listed.table.columns["name"])}
    if isinstance(recording.opened, ReadError):
        return rows
    return rows | {channel.name: row for row, channel in channel_rows(recording).items()}


def _rows(recording: RecordingFacts, bad: Mapping[str, str], left: list[Text]) -> Rows:
    rows = _rows_by_name(recording) if bad else {}
    if unlisted := [name for name in bad if name not in rows]:
        left.append(say("no channels.tsv has a row for {names}", names=listing(unlisted)))
    if not rows or not (listed := recording.channels_table):
        return {}
    states = zip(listed.table.cells(STATUS), listed.table.cells(DESCRIPTION), strict=True)
    done = {row for row, (s, text) in enumerate(states) if s.lower() == "bad" and not missing(text)}
    return {rows[name]: bad[name] for name in bad if name in rows and rows[name] not in done}


def _result(
    dataset: DatasetFacts,
    wanted: Mapping[File, Rows],
    changes: TableChanges,
    left: list[tuple[File, Text]],
    written: bool,
) -> MarkResult:
    marks, skipped = [], []
    for file, table in changes.tables.items():
        mask = masker_at(file, dataset)
        names = dataset.table(dataset.tree.applicable(file, "channels", ".tsv")[-1]).cells("name")
        for row, text in sorted(wanted.get(file, {}).items()):
            marks.append(Mark(mask(file.path), mask(names[row]), mask(text), mask(table)))
    for file, reason in (*left, *changes.left):
        mask = masker_at(file, dataset)
        skipped.append(SkippedMark(mask(file.path), reason.rewritten(mask)))
    split = tuple(masker_at(File.at(path), dataset)(path) for path in changes.removed)
    return MarkResult(tuple(marks), tuple(skipped), split, written, MANIFEST in dataset.tree.files)


def _write(tree: Dataset, changes: TableChanges, source: str) -> None:
    hashes: dict[str, str | None] = dict.fromkeys(changes.removed)
    hashes |= {path: sha256(content) for path, content in changes.contents.items()}
    log, _ = logged(tree.root, "mark", {"by": source}, hashes)
    contents = {tree.root / path: content for path, content in changes.contents.items()}
    change_files(tree.root, contents | log, [tree.root / path for path in changes.removed])
