"""`bcidata.convert`: one recording, or a sheet of them, into a BIDS dataset."""

import errno
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bcidata.charset import decode
from bcidata.curate.anonymize.quoting import quoting
from bcidata.curate.atomic import one_writer, require_finished
from bcidata.curate.convert.batch import Batch
from bcidata.curate.convert.channels import names_of
from bcidata.curate.convert.defaults import Defaults, with_defaults
from bcidata.curate.convert.electrodes import still_wanted
from bcidata.curate.convert.frames import frames_as_files, is_frame
from bcidata.curate.convert.inventory import masked
from bcidata.curate.convert.job import TABLES, job_of
from bcidata.curate.convert.merger import Merger
from bcidata.curate.convert.plan import ExistingRecordings, Plan, has_gaps, own_files, plan_of
from bcidata.curate.convert.privacy import Privacy
from bcidata.curate.convert.result import Conversion, Converted, LeftOut, Status
from bcidata.curate.convert.segments import runs_of
from bcidata.curate.convert.sidecars import sidecar_of
from bcidata.curate.convert.writer import Step, done_before, write
from bcidata.curate.sheet_columns import COLUMNS, HEADINGS, column_named
from bcidata.dataset.manifest import MANIFEST
from bcidata.dataset.table import missing
from bcidata.dataset.table_reader import read_table
from bcidata.errors import Error, ReadError, UsageError
from bcidata.formats import format_of, formats_for_name
from bcidata.formats.raw_input import is_raw, saved
from bcidata.messages import Text, listing, say
from bcidata.paths import refuse_loop

if TYPE_CHECKING:
    from mne.io import BaseRaw
    from pandas import DataFrame

# Read a conversion sheet: a row for each recording.


_EXTENSIONS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_HEADING_BYTES = 4096


def is_sheet(path: Path, flags: Mapping[str, str]) -> bool:
    if path.suffix.lower() not in _EXTENSIONS or format_of(path):
        return False
    if "rate" not in flags or not any(each.needs_rate for each in formats_for_name(path.name)):
        return True
    with suppress(ReadError, OSError), path.open("rb") as file:  # opening names the cause
        words = re.split(r'[,;\t"\r\n]', decode(file.read(_HEADING_BYTES)).text)
        return any(column_named(word) == "source" for word in words)
    return False


def read_sheet(path: Path, flags: dict[str, str]) -> tuple[dict[int, dict[str, str]], list[str]]:
    """Each row's cells by its line, with `flags` in the blanks; and the headings of no column."""
    table = read_table(path, HEADINGS)
    headings: dict[str, str] = {}
    for heading in table.columns:
        if (column := column_named(heading)) and headings.setdefault(column, heading) != heading:
            message = say(
                "the sheet's columns {first} and {second} both mean {column}",
                first=headings[column],
                second=heading,
                column=column,
            )
            raise UsageError(message)
    if lacking := [c.name for c in COLUMNS if c.required and c.name not in {*headings, *flags}]:
        raise UsageError(say("the sheet lacks the columns {columns}", columns=listing(lacking)))
    rows, others = {}, [each for each in table.columns if each and not column_named(each)]
    for row, line in enumerate(table.lines):
        cells = {column: table.columns[heading][row] for column, heading in headings.items()}
        if filled := {column: cell for column, cell in cells.items() if not missing(cell)}:
            rows[line] = {each: table.columns[each][row] for each in others} | flags | filled
    if not rows:
        raise UsageError(say("the sheet has no rows below its header"))
    return rows, others


PathLike = str | os.PathLike[str]
Detail = PathLike | float | Mapping[str, str] | Mapping[int, str] | None

_DETAILS = [column.name for column in COLUMNS[1:]]


def convert(
    source: "PathLike | DataFrame | BaseRaw",
    root: PathLike,
    *,
    anonymize: bool = True,
    key: PathLike | None = None,
    roster: PathLike | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
    split: bool = False,
    keep_unreviewed: bool = False,
    **details: "Detail | DataFrame",
) -> Conversion:
    """Convert a recording, or each row of a sheet, into the BIDS dataset at `root`.

    Parameters
    ----------
    source : path-like, DataFrame or mne.io.Raw
        A recording, or a sheet with a row for each recording. A `Raw` is taken as it is now.
    root : path-like
        The dataset's folder. It is created if it is missing.
    anonymize : bool
        Remove identifiers and shift dates.
    key : path-like, optional
        The key file that date offsets come from. By default the user's own.
    roster : path-like, optional
        A table of the participants (`name`, `id`, `birth_date`), to search for in every spelling.
    dry_run : bool
        Check everything and write nothing.
    overwrite : bool
        Replace a recording of the same name.
    split : bool
        Write a recording with gaps as one run for each segment.
    keep_unreviewed : bool
        Keep text that is neither known nor approved, and mask only what is found to identify.
        Decisions that were made in a review still hold.
        By default such text becomes a token, until `review` gives it back.
    **details
        The sheet's columns, such as `subject`, `task`, `session` and `line_frequency`.
        With a sheet, they fill its blank cells. A table may be a `DataFrame`.

    Returns
    -------
    Conversion
        What happened to each recording, including a sheet's refused rows.

    Raises
    ------
    Error
        If a single recording is refused, or the disk is full.
    """
    root = Path(root)
    refuse_loop(root)
    if root.exists() and not root.is_dir():
        raise UsageError(say("{root} is a file, not a dataset's folder", root=str(root)))
    with (
        saved(source) if is_raw(source) else nullcontext(source) as file,
        frames_as_files({"source": file, **details}) as given,
    ):
        path = Path(given.pop("source"))
        rows, notes = _rows(path, _flags(given))
        folder = Path.cwd() if is_frame(source) else path.parent
        privacy = Privacy(root, anonymize, key, dry_run, keep_unreviewed=keep_unreviewed)
        privacy.read_roster(roster)
        with one_writer(root, not dry_run, create=True):
            recordings = _Run(root, folder, privacy, dry_run, overwrite, split).all(rows)
    notes += privacy.notes
    if (root / MANIFEST).exists() and any(each.status == "written" for each in recordings):
        notes.append(say("The dataset has changed since its seal; seal a new version."))
    return Conversion(recordings, tuple(notes), privacy.withheld)


def _rows(source: Path, flags: dict[str, str]) -> tuple[dict[int, dict[str, str]], list[Text]]:
    if not is_sheet(source, flags):
        return {0: flags | {"source": str(source.absolute())}}, []
    rows, ignored = read_sheet(source, flags)
    note = say("These columns were not used: {names}.", names=listing(ignored, 12))
    return rows, [note] if ignored else []


def _flags(details: Mapping[str, Detail]) -> dict[str, str]:
    if unknown := [name for name in details if name not in _DETAILS]:
        message = say(
            "convert knows no {names}, only {known}",
            names=listing(unknown),
            known=", ".join(_DETAILS),
        )
        raise UsageError(message)
    flags = {}
    for name, value in details.items():
        if isinstance(value, Mapping):
            flags[name] = ", ".join(f"{key}={text}" for key, text in value.items())
        elif value is not None:
            flags[name] = str(Path(str(value)).absolute() if name in TABLES else value)
    return flags


def _unwritten(error: OSError) -> Error:
    cause = error.strerror or type(error).__name__
    return Error(say("the dataset cannot be written: {cause}", cause=cause))


def _disk_is_full(error: BaseException | None) -> bool:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return True
    return error is not None and _disk_is_full(error.__cause__)


class _Run:
    def __init__(
        self,
        root: Path,
        folder: Path,
        privacy: Privacy,
        dry_run: bool,
        overwrite: bool,
        split: bool,
    ) -> None:
        self._root, self._folder, self._privacy = root, folder, privacy
        self._dry_run, self._overwrite, self._split = dry_run, overwrite, split
        self._batch = Batch(root)
        self._holdings = ExistingRecordings(root)
        self._defaults = Defaults(self._holdings.settings)
        earlier = self._holdings.settings.values()
        privacy.require_key([each for each in earlier if each.get("anonymized")])
        self._subjects: dict[str, tuple[str, ...]] = {}
        self._measured: dict[str, set[str]] = {}  # the electrodes' columns given, by folder
        self._open: dict[int | None, str] = {}  # the folders of the rows that have notes

    def all(self, rows: Mapping[int, dict[str, str]]) -> tuple[Converted, ...]:
        if len(rows) > 1:
            self._privacy.learn(rows.values(), self._folder)
        try:
            done = list(self._in_batches(rows) if len(rows) > 1 else self._one_by_one(rows))
        finally:
            self._batch.clear()
        # Only now, since any row of a session may bring its electrodes.
        wanted = {at: still_wanted(self._root / at, given) for at, given in self._measured.items()}
        return tuple(
            replace(each, notes=(*each.notes, *wanted[self._open[each.line]]))
            if each.line in self._open and each.status != "refused"
            else each
            for each in done
        )

    def _in_batches(self, rows: Mapping[int, dict[str, str]]) -> Iterator[Converted]:
        waiting: dict[int, dict[str, str]] = {}
        results: list[Converted] = []
        for line, cells in rows.items():
            try:
                results += self._attempt(line, cells)
            except Error:  # the disk is full; the rows before may still fit
                self._commit(waiting, results)
                raise
            waiting[line] = cells
            if self._batch.due:
                yield from self._commit(waiting, results)
                waiting, results = {}, []
        yield from self._commit(waiting, results)

    def _commit(
        self, rows: Mapping[int, dict[str, str]], results: list[Converted]
    ) -> list[Converted]:
        """If the rows cannot go in together, find the one at fault, and convert the others."""
        try:
            self._batch.commit()
        except (Error, OSError):
            self._batch.clear()
            require_finished(self._root)  # what could not be put back is for the next run
            return list(self._one_by_one(rows))
        self._batch.clear()
        return results

    def _one_by_one(self, rows: Mapping[int, dict[str, str]]) -> Iterator[Converted]:
        for line, cells in rows.items():
            yield from self._attempt(line or None, cells, alone=True)
            self._batch.clear()

    def _attempt(
        self, line: int | None, cells: dict[str, str], alone: bool = False
    ) -> Iterator[Converted]:
        try:
            try:
                for plan, step in self._planned(line, cells):
                    done = _as_logged(line, plan, step) if step else self._convert(line, plan)
                    if alone:
                        self._batch.commit()
                        self._batch.clear()
                    yield done
            except OSError as fault:
                raise _unwritten(fault) from fault
        except Error as raised:
            error = self._privacy.refusal(raised, cells)
            if line is None:
                raise error from None
            if _disk_is_full(raised):
                message = say(
                    "stopped at line {line} of the sheet: {cause}. The rows that are in the "
                    "dataset stay; make room, then run the same command again",
                    line=line,
                    cause=str(error),
                )
                raise Error(message) from None
            # The line says which file it is, and a source's name may identify someone.
            named = isinstance(error, ReadError) and error.name in cells.get("source", "")
            reason = error.reason if named and isinstance(error, ReadError) else str(error)
            yield Converted(line, "refused", reason=reason)

    def _planned(self, line: int | None, cells: dict[str, str]) -> list[tuple[Plan, Step | None]]:
        """Check all runs of a row before any is written. One that is done comes with its step."""
        root, overwrite, holdings = self._root, self._overwrite, self._holdings
        job = job_of(cells, self._folder)
        self._require_one_person(job.entities["sub"], cells["subject"])
        whole, planned = plan_of(self._batch, job, self._privacy, self._split), []
        for run in runs_of(whole) if self._split else [whole]:
            plan = with_defaults(self._batch, run, self._defaults, overwrite)
            holdings.accept(line, plan, overwrite)
            step = holdings.steps.get(plan.path)
            planned.append((plan, step if done_before(root, plan, step, overwrite) else None))
        return planned

    def _convert(self, line: int | None, plan: Plan) -> Converted:
        root, overwrite = self._root, self._overwrite
        step = self._holdings.steps.get(plan.path)
        sidecar, lacking = sidecar_of(self._batch, plan)
        merger = Merger(self._batch, plan, overwrite)
        status: Status = "planned"
        if self._dry_run and not overwrite and own_files(root, plan):
            lacking.append(say("Its files exist. Where they differ, --overwrite is needed."))
        if not self._dry_run:
            changed = write(self._batch, plan, sidecar, merger, step, overwrite)
            status = "written" if changed else "unchanged"
        self._privacy.count(plan.anonymizer)
        self._open[line] = plan.folder
        self._measured.setdefault(plan.folder, set()).update(plan.electrodes.columns)
        for name in names_of(plan.recording.channels):  # a dry run has not withheld them yet
            plan.anonymizer.release(name)
        said = (*merger.notes, *lacking, *plan.notes, *_timing_notes(plan))
        notes = tuple(quoting(note, plan.anonymizer.shown) for note in said)
        left_out = masked(plan.left_out, plan.anonymizer.shown)
        return Converted(line, status, plan.path, not plan.copied, notes=notes, left_out=left_out)

    def _require_one_person(self, label: str, written: str) -> None:
        """A label has no separators, so 1-11 and 11-1 would become one participant."""
        numbers = tuple(re.findall(r"\d+", written.removesuffix(".0")))
        if self._subjects.setdefault(label, numbers) != numbers:
            raise UsageError(say("two subjects would both become sub-{label}", label=label))


def _as_logged(line: int | None, plan: Plan, step: Step) -> Converted:
    done = Converted(line, "unchanged", plan.path, not plan.copied)
    if (logged := step["settings"].get("left_out")) is None:
        note = say("An earlier release converted this; --overwrite adds what it passed over.")
        return replace(done, notes=(note,), left_out=masked(plan.left_out, plan.anonymizer.shown))
    entries = (LeftOut(each["what"], tuple(each["names"]), each["reason"]) for each in logged)
    return replace(done, left_out=tuple(entries))


def _timing_notes(plan: Plan) -> Iterator[Text]:
    if has_gaps(plan.source, plan.recording):
        yield say(
            "MNE-BIDS cannot read gaps; --split writes the {count} segments as runs.",
            count=len(plan.recording.segments),
        )
    if plan.gaps and plan.events:
        yield say("Onsets count the gaps. With MNE, which closes them, use the column sample.")
    slack = 1 / plan.rate
    if outside := sum(
        not -slack <= r.onset <= plan.recording.duration + slack for r in plan.events
    ):
        yield say("Events that lie outside the recording were kept: {count}.", count=outside)
