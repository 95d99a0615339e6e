"""Facts about the seal, the dataset's version and its derivatives."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.dataset import changes, checksums
from bcidata.dataset import manifest as releases
from bcidata.dataset.changes import Release
from bcidata.dataset.checksums import Digest
from bcidata.dataset.files import File
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.log import HEAD, LOG, parse_head, parse_log, require_entry, require_head
from bcidata.dataset.manifest import (
    CHECKSUMS,
    MANIFEST,
    Manifest,
    pair_names,
    parse_manifest,
    sealable,
)
from bcidata.dataset.table import Table
from bcidata.dataset.text import parse_text, read_bytes
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import Flaw, ReadError
from bcidata.facts.base import NotApplicable, NotChecked, fact, shared_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.samples import Scan, hash_in_passing, one_pass
from bcidata.measure.samples.fingerprint import Fingerprint, fingerprint
from bcidata.messages import Text, say
from bcidata.settings.fields import is_real_answer

# The seal, and a recording's hashes and date.


# What formats and anonymisers write where there is no date: EDF's first day, and Unix's.
_NO_DATES = (date(1985, 1, 1), date(1970, 1, 1))


@dataclass(frozen=True, slots=True)
class Inventory:
    """The manifest's list against the files that are there."""

    sealed: dict[str, Digest]  # by the path that each has now
    missing: list[str]
    added: frozenset[str]


def is_sealed(dataset: DatasetFacts) -> bool:
    dataset.require_bids()
    return MANIFEST in dataset.tree.files


def _require_sealed(dataset: DatasetFacts) -> None:
    if not is_sealed(dataset):
        raise NotApplicable(say("the dataset is not sealed"))


@fact
def manifest(dataset: DatasetFacts) -> Manifest:
    _require_sealed(dataset)
    parsed = dataset.attempt(File.at(MANIFEST), parse_manifest)
    if isinstance(parsed, ReadError):  # provenance.manifest-invalid reports it, once
        raise NotChecked(say("the manifest is absent or cannot be read"))
    return parsed


def seal_flaw(dataset: DatasetFacts) -> tuple[str, Text] | None:
    """Which of the seal's two files is unsound, and why."""
    if is_sealed(dataset):
        parsed = dataset.attempt(File.at(MANIFEST), parse_manifest)
        if isinstance(parsed, ReadError) and parsed.flaw is not Flaw.CONTENT_ABSENT:
            return MANIFEST, parsed.reason
    expected = manifest(dataset).as_checksums()
    try:
        found = read_bytes(dataset.tree.locate(CHECKSUMS))
    except ReadError as error:
        if error.flaw is Flaw.CONTENT_ABSENT:
            raise NotChecked(error.reason) from None
        return CHECKSUMS, error.reason
    if set(found.splitlines()) != set(expected.splitlines()):
        return CHECKSUMS, say("its lines differ from the hashes in manifest.json")
    return None


def history_flaws(dataset: DatasetFacts) -> Iterator[tuple[str, Text]]:
    """Where the log is broken, or else which versions' manifests are not those that it names."""
    sealed = None
    with suppress(NotApplicable, NotChecked):
        sealed = manifest(dataset).log_entry
    if not sealed and LOG not in dataset.tree.files and HEAD not in dataset.tree.files:
        raise NotApplicable(say("the dataset has no curation log"))
    entries = dataset.attempt(File.at(LOG), parse_log) if LOG in dataset.tree.files else []
    try:
        if isinstance(entries, ReadError):
            raise entries
        require_entry(entries, sealed)
        head = dataset.attempt(File.at(HEAD), parse_head) if HEAD in dataset.tree.files else None
        if isinstance(head, ReadError):
            yield HEAD, _reason(head)
            return
        require_head(entries, head)
    except ReadError as error:
        yield LOG, _reason(error)
        return
    for version, content in releases.logged_versions(entries).items():
        path = releases.kept_path(dataset.tree, version)
        kept = dataset.attempt(File.at(path), parse_manifest)
        if isinstance(kept, ReadError):
            yield path, _reason(kept)
        elif releases.fingerprint(kept) != content:
            yield path, say("this is not what was sealed as version {version}", version=version)


def _reason(error: ReadError) -> Text:
    if error.flaw is Flaw.CONTENT_ABSENT:
        raise NotChecked(error.reason)
    return error.reason


def sealed_digest(dataset: DatasetFacts, path: str) -> Digest | None:
    """What the manifest records for the file that is now at `path`."""
    _require_sealed(dataset)  # one query for all files of a dataset without a seal
    return _listed_digest(dataset, path)


@shared_fact
def _listed_digest(dataset: DatasetFacts, path: str) -> Digest | None:
    return inventory(dataset).sealed.get(path)


@fact
def inventory(dataset: DatasetFacts) -> Inventory:
    """Only files of the index are ever opened, so no path in a manifest can lead anywhere."""
    listed = manifest(dataset).files
    present = set(filter(sealable, dataset.tree.files))
    names = pair_names(listed, present)
    closed = tuple(f"{folder}/" for folder in dataset.tree.refused)
    return Inventory(
        {path: listed[name] for path, name in names.items()},
        sorted(p for p in listed.keys() - names.values() if not p.startswith(closed)),
        frozenset(present - names.keys()),
    )


@fact
def size(file: FileFacts) -> int:
    try:
        return checksums.content_size(file.location)
    except ReadError as error:
        raise _unhashed(file, error) from None


@fact
def fast_hash(file: FileFacts) -> str:
    """The xxh3-128 of the file's bytes."""
    file.require_full()
    if isinstance(file, RecordingFacts) and (found := hash_in_passing(file)):
        return found
    try:
        return checksums.fast_hash(file.location)
    except ReadError as error:
        raise _unhashed(file, error) from None


def _unhashed(file: FileFacts, error: ReadError) -> NotChecked:
    file.files.note_error(error)
    if error.flaw is Flaw.CONTENT_ABSENT:
        return NotChecked(say("the content of a sealed file is absent"))
    return NotChecked(say("a sealed file cannot be read"))


@fact
def samples_hash(recording: RecordingFacts) -> str | None:
    """A hash of the samples alone; None where they never change."""
    return one_pass(recording).samples_hash


def samples_fingerprint(recording: RecordingFacts) -> Fingerprint | None:
    """Of the largest group of brain channels, whether or not they are marked as bad."""

    def rows(scan: Scan) -> NDArray[np.bool_]:
        brain = np.array([each.kind.brain for each in scan.channels], bool)
        return np.where(brain, True, scan.stored.layout.watched)

    largest = max(one_pass(recording).scans, key=lambda scan: rows(scan).sum(), default=None)
    return fingerprint(largest.stored.bins, rows(largest)) if largest else None


def header_start(recording: RecordingFacts) -> datetime | None:
    start = recording.header.start
    return None if start is None or start.date() in _NO_DATES else start


def acquisition_time(recording: RecordingFacts) -> str:
    """The recording's `acq_time` in a scans table, as written; "" where none lists it."""
    dataset, file = recording.dataset, recording.file
    recording.require_bids()
    for scans in reversed(dataset.tree.applicable(file, "scans", ".tsv")):
        times = _times(dataset.table(scans))
        for part in dataset.tree.parts(file):
            if part.name in times:
                return times[part.name]
    return ""


def _times(scans: Table) -> dict[str, str]:
    """By file name, which BIDS makes unique: a wrong folder in the table is another fault."""
    rows = zip(scans.cells("filename"), scans.cells("acq_time"), strict=True)
    return {path.replace("\\", "/").rstrip("/").rpartition("/")[2]: time for path, time in rows}


# The dataset's version and derivatives.


# BIDS has no field for it, so these are the ones that people add.
VERSION_FIELDS = ("DatasetVersion", "Version", "BCI.DatasetVersion", "BCI.Version")
_OPENNEURO_DOI = re.compile(r"openneuro\.ds\d+\.v(\d+\.\d+\.\d+)")


class ChangeRecord(NamedTuple):
    path: str
    releases: list[Release]
    unreadable: Text | None = None


@fact
def change_record(dataset: DatasetFacts) -> ChangeRecord | None:
    dataset.require_whole()
    files = dataset.tree.files
    if not (name := next((name for name in changes.NAMES if name in files), None)):
        return None
    parsed = dataset.attempt(files[name], parse_text)
    if not isinstance(parsed, ReadError):
        return ChangeRecord(name, changes.parse_changes(parsed.text))
    if parsed.flaw is Flaw.CONTENT_ABSENT:
        raise NotChecked(say("the content of CHANGES is absent"))
    return ChangeRecord(name, [], parsed.reason)


def current_version(dataset: DatasetFacts) -> str:
    """The newest version in CHANGES."""
    record = change_record(dataset)
    if not record or not (release := changes.newest(record.releases)):
        raise NotChecked(say("CHANGES gives no version"))
    return release.version


def described_versions(dataset: DatasetFacts) -> dict[str, str]:
    """The versions that the description gives, by field."""
    found = {field: dataset.stated(field) for field in VERSION_FIELDS}
    if doi := _OPENNEURO_DOI.search(str(dataset.stated("DatasetDOI"))):
        found["DatasetDOI"] = doi[1]
    # A JSON number cannot be compared: 1.10 has become 1.1.
    return {f: v for f, v in found.items() if isinstance(v, str) and changes.version_key(v)}


def derived_descriptions(dataset: DatasetFacts) -> dict[str, dict[str, Any] | ReadError | None]:
    """The description of each dataset in `derivatives/`; None for a folder that has none."""
    root = dataset.tree.root
    folders = ["derivatives"]
    if not os.path.lexists(root / "derivatives" / DESCRIPTION):
        try:
            with os.scandir(root / "derivatives") as scan:
                names = sorted(e.name for e in scan if e.name[0] != "." and e.is_dir())
        except (FileNotFoundError, NotADirectoryError):
            names = []
        except OSError:
            raise NotChecked(say("derivatives/ cannot be listed")) from None
        folders = [f"derivatives/{name}" for name in names]
    found: dict[str, dict[str, Any] | ReadError | None] = {}
    for path in (f"{folder}/{DESCRIPTION}" for folder in folders):
        found[path] = None
        if os.path.lexists(root / path):
            parsed = dataset.attempt(File.at(path), parse_json)
            found[path] = parsed if isinstance(parsed, ReadError) else parsed.data
    return found


def holds(dataset: DatasetFacts, path: str) -> bool:
    """Whether a path from the root exists, also in `derivatives/`, which is not listed."""
    return os.path.lexists(dataset.tree.root / path)


def names_steps(description: dict[str, Any]) -> bool:
    """Whether `GeneratedBy` names each step that it lists, and lists one."""
    given = description.get("GeneratedBy")
    steps = given if isinstance(given, list) else [given]
    names = [step.get("Name") if isinstance(step, dict) else step for step in steps]
    return bool(names) and all(is_real_answer("GeneratedBy.Name", name) for name in names)
