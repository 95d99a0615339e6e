"""Add a recording to the files that it shares with others, and keep what they already say."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bcidata.bids.schema import schema
from bcidata.curate.convert.batch import Batch
from bcidata.curate.convert.electrode_files import Rows
from bcidata.curate.convert.events import described, more_columns
from bcidata.curate.convert.images import Image
from bcidata.curate.convert.plan import Plan, differing
from bcidata.curate.convert.shared_table import Columns, rows_in
from bcidata.curate.convert.sidecars import wider_files
from bcidata.curate.convert.spaces import update_of
from bcidata.curate.event_logs.matching import LOG_ONSET
from bcidata.curate.text_files import write_tsv
from bcidata.dataset.approvals import APPROVALS
from bcidata.dataset.json_files import answered, lookup
from bcidata.dataset.table import missing
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import UsageError
from bcidata.facts.labels import code_of
from bcidata.formats import bids_suffixes
from bcidata.messages import Text, excerpt, listing, say
from bcidata.version import __version__

_PERSON = ("age", "sex", "handedness", "group")
_EVENT_COLUMNS = {
    "trial_type": {"Description": "The name of the event."},
    "value": {"Description": "The event's code or text, as the recording has it."},
    "sample": {"Description": "The stored sample at the onset, from 0. Gaps hold no samples."},
}


class Merger:
    """Works out how shared files change. Nothing does before `write` and `apply`."""

    def __init__(self, batch: Batch, plan: Plan, overwrite: bool) -> None:
        self._batch, self._plan, self._overwrite = batch, plan, overwrite
        self._json = batch.json
        self._tables: dict[str, Columns] = {}
        self._parts: dict[str, tuple[str, list[str], Columns]] = {}  # key column, keys, new rows
        self._documents: dict[str, dict[str, Any]] = {}  # the keys to set
        self.notes: list[Text] = []
        self._description()
        self._participants()
        self._scans()
        self._electrodes()
        self._images = self._new_images()
        self._dictionary()

    @property
    def paths(self) -> list[str]:
        images = (image.path for image in self._images)
        steward = self._plan.anonymizer.steward
        adds = steward and not all(map(self._batch.approvals().approves, steward.approved))
        approvals = [APPROVALS] if adds else []
        return [*self._parts, *self._tables, *self._documents, *images, *approvals]

    def write(self, stage: Path) -> list[str]:
        """Stage the files that a later row reads whole, and name them."""
        for image in self._images:
            image.write(stage / image.path)
        for path, columns in self._tables.items():
            write_tsv(stage / path, columns)
        return [*self._tables, *(image.path for image in self._images)]

    def apply(self) -> None:
        """Leave the other changes with the batch, which writes each file once."""
        if steward := self._plan.anonymizer.steward:
            self._batch.approve(steward)
        for path, (key, keys, part) in self._parts.items():
            self._batch.table(path, key).replace(keys, part)
        for path, values in self._documents.items():
            self._batch.set_keys(path, values)

    def _set(self, path: str, keys: Mapping[str, Any]) -> None:
        old = self._json(path)
        if changed := {key: value for key, value in keys.items() if old.get(key) != value}:
            self._documents[path] = changed

    def _merge_row(
        self, path: str, first: Sequence[str], firm: Rows, gone: Sequence[str] = ()
    ) -> list[str]:
        """As `_merge`, in a table that grows with the dataset: only these rows are looked at."""
        old = self._batch.table(path, first[0]).part(keys := [*gone, *firm])
        new, clashes = self._merge(path, old, first, {}, firm, gone)
        if new:
            self._parts[path] = first[0], keys, new
        return clashes

    def _merge(
        self,
        path: str,
        old: Columns,
        first: Sequence[str],
        soft: Rows,
        firm: Rows,
        gone: Sequence[str] = (),
    ) -> tuple[Columns, list[str]]:
        """Fill a table's blanks. Give it if it changes, and the columns that differ from `firm`.

        `first` are the columns that it starts with, the key first. `soft` never replaces a cell.
        """
        if old and first[0] not in old:
            raise UsageError(say("{path} has no column {column}", path=path, column=first[0]))
        before = rows_in(old)
        rows = [dict(row) for row in before if row[first[0]] not in gone]
        by_name = {row[first[0]]: row for row in rows}
        clashes = []
        for name in soft | firm:
            if name not in by_name:
                rows.append(by_name.setdefault(name, {first[0]: name}))
            for column, cell in (soft.get(name, {}) | firm.get(name, {})).items():
                held, insists = by_name[name].get(column, ""), column in firm.get(name, {})
                if not answered(held) or (insists and self._overwrite):
                    by_name[name][column] = cell
                elif insists and not _same(column, held, cell):
                    clashes.append(column)
        names = dict.fromkeys([*(old or first), *(column for row in rows for column in row)])
        new = {name: [row.get(name, "n/a") for row in rows] for name in names}
        return new if rows != before else {}, list(dict.fromkeys(clashes))

    def _description(self) -> None:
        if not self._batch.exists(DESCRIPTION):
            self._documents[DESCRIPTION] = {
                "Name": "n/a",
                "BIDSVersion": schema()["bids_version"],
                "DatasetType": "raw",
                "GeneratedBy": [{"Name": "bcidata", "Version": __version__}],
            }
        if not answered(self._json(DESCRIPTION).get("Name")):
            self.notes.append(say("Name and describe the dataset in dataset_description.json."))

    def _participants(self) -> None:
        job, clean = self._plan.job, self._plan.anonymizer.clean
        cells = {column: clean(job.said[column]) for column in _PERSON if column in job.said}
        for column in cells.keys() & {"sex", "handedness"}:  # in the user's own spelling
            levels = lookup(self._json("participants.json"), f"{column}.Levels")
            for level in levels if isinstance(levels, dict) else ():
                cells[column] = level if _same(column, level, cells[column]) else cells[column]
        if clashes := self._merge_row(
            "participants.tsv", ["participant_id"], {job.visit[0]: cells}
        ):
            message = say(
                "participants.tsv already gives {subject} another {columns}, which was kept.",
                subject=job.visit[0],
                columns=listing(clashes),
            )
            self.notes.append(message)

    def _scans(self) -> None:
        plan = self._plan
        visit = "/".join(plan.job.visit)
        name, start = plan.path.removeprefix(f"{visit}/"), plan.anonymizer.start
        time = start.replace(tzinfo=None).isoformat() if start else "n/a"
        stem = name.removesuffix(plan.extension)
        gone = [stem + end for end in bids_suffixes() if stem + end != name]
        path = f"{visit}/{'_'.join(plan.job.visit)}_scans.tsv"
        self._merge_row(path, ["filename", "acq_time"], {name: {"acq_time": time}}, gone)

    def _electrodes(self) -> None:
        if not (update := update_of(self._batch, self._plan, self._overwrite)):
            return
        first = ["name", "x", "y", "z", *(["size"] if self._plan.datatype == "ieeg" else [])]
        path = update.stem + "electrodes.tsv"
        new, clashes = self._merge(path, self._batch.columns(path), first, update.soft, update.firm)
        if new:
            self._tables[path] = new
        if clashes := clashes + update.clashes:
            message = say(
                "the session's electrodes already have other values of {columns}; "
                "pass --overwrite to replace them",
                columns=listing(clashes),
            )
            raise UsageError(message)
        self._set(update.stem + "coordsystem.json", update.fields)
        path = update.stem + "electrodes.json"
        self._set(path, update.dictionary(self._plan.datatype) | self._json(path))

    def _new_images(self) -> list[Image]:
        if not (image := self._plan.image):
            return []
        if (held := self._batch.find(image.path)).exists():
            if image.same_as(held):
                return []
            if not self._overwrite:
                raise differing(image.path)
        return [image]

    def _dictionary(self) -> None:
        """One for each task, at the root, so that a code is described once."""
        plan = self._plan
        if not plan.events:
            return
        wider = wider_files(self._batch, plan, "events.json")
        own = plan.beside("events.json")
        path = wider[-1] if wider else None
        path = own if self._batch.exists(own) else path
        path = path or f"task-{plan.job.entities['task']}_events.json"
        further = {name: entry for name in more_columns(plan.events) if (entry := described(name))}
        entries: dict[str, Any] = _EVENT_COLUMNS | further | self._json(path)
        ours = ("channel", LOG_ONSET)
        if vague := [c for c in further if c not in ours and entries[c] == further[c]]:
            names = listing(vague, 12)
            self.notes.append(
                say("Describe the columns {names} in {path}.", names=names, path=path)
            )
        for column in ("value", "trial_type"):
            entry = entries[column]
            if isinstance(entry, dict) and (column == "value" or "Levels" in entry):
                entries[column] = entry | {"Levels": self._levels(column, entry.get("Levels"))}
        self._set(path, entries)
        listed = [entries[c].get("Levels", {}) for c in entries if isinstance(entries[c], dict)]
        used = {label for row in plan.events for label in (row.value, row.trial_type)}
        told = {
            x for each in listed if isinstance(each, dict) for x in used if answered(each.get(x))
        }
        if untold := [
            r.value for r in plan.events if r.value and told.isdisjoint({r.value, r.trial_type})
        ]:
            labels = listing(map(excerpt, dict.fromkeys(untold)))
            self.notes.append(say("Describe {labels} in {path}.", labels=labels, path=path))

    def _levels(self, column: str, old: Any) -> dict[str, Any]:
        levels = dict(old) if isinstance(old, dict) else {}
        for row in self._plan.events:
            label = getattr(row, column)
            named = column == "value" and row.value in self._plan.job.event_names
            if not missing(label) and (
                label not in levels or (named and not answered(levels[label]))
            ):
                levels[label] = (
                    row.trial_type if named and code_of(row.trial_type) != label else "n/a"
                )
        return levels


def _same(column: str, first: str, second: str) -> bool:
    if column in ("sex", "handedness"):  # F and female
        return first[:1].lower() == second[:1].lower()
    try:
        return float(first) == float(second)
    except ValueError:
        return first == second
