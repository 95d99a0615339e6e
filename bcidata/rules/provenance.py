"""Whether each recording can be told from the others, and is still what was sealed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from bcidata.dataset import uuids
from bcidata.dataset.checksums import Digest
from bcidata.dataset.files import File, is_unfinished
from bcidata.dataset.manifest import MANIFEST
from bcidata.facts import provenance as facts
from bcidata.facts.base import NoEvidence, NotApplicable, NotChecked, Unavailable, fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.samples.fingerprint import Fingerprint, copies
from bcidata.messages import Text, listing, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Evidence,
    Fault,
    Results,
    across_recordings,
    each_file,
    each_recording,
    rule,
    whole_dataset,
)

_RESTORE = say("Restore the file. If the change is meant, run `bcidata seal --version`.")

UNSEALED = rule(
    "provenance.unsealed",
    WARNING,
    say("Run `bcidata seal --require bids,sound,safe` on the dataset."),
    """The dataset is not sealed.

    Without a manifest of hashes, nothing can show that a file is still what it was.""",
)
MANIFEST_INVALID = rule(
    "provenance.manifest-invalid",
    ERROR,
    say("Restore `provenance/` from a copy, or remove the damaged file and seal again."),
    """The manifest cannot be read, or SHA256SUMS disagrees with it.

    While the manifest cannot be read, the hashes are `not-checked`.""",
)
LOG_BROKEN = rule(
    "provenance.log-broken",
    ERROR,
    say("Restore the file from a copy. Failing that, move the log away and seal a new version."),
    """The curation log, or a version's manifest that it names, has been altered.

    An entry was edited, removed or reordered, or the log ends before the latest seal or before
    the entry that `provenance/log.head` names.""",
)
INTERRUPTED = rule(
    "provenance.interrupted",
    ERROR,
    say("Let the command end, or run it again. Do not delete its folder."),
    """A command that writes the dataset was interrupted, or is still running.

    Its hidden folder holds copies of files, and its changes may be half made. The next command
    that writes the dataset finishes them and removes the folder.""",
)
UNFINISHED_WORK = say("a command has not finished its work in this folder")
HASH_MISMATCH = rule(
    "provenance.hash-mismatch",
    ERROR,
    _RESTORE,
    """A file has changed since the seal.

    `validate` compares size and xxh3-128, or only the size in a quick run. `verify` compares
    SHA-256 too.""",
)
FILE_MISSING = rule("provenance.file-missing", ERROR, _RESTORE, "A sealed file is gone.")
FILE_ADDED = rule(
    "provenance.file-added",
    ERROR,
    say("Remove the file. If it belongs, run `bcidata seal --version`."),
    """A file was added since the seal.

    `derivatives/`, `provenance/` and hidden files are outside the seal.""",
)
DUPLICATE = rule(
    "provenance.duplicate-recording",
    ERROR,
    say("Find out whose recording it is, and replace or remove the copies."),
)


@each_recording(
    rule(
        "provenance.uuid-missing",
        ERROR,
        say("Run `bcidata seal`, which gives one to each recording that has no `BCI.UUID`."),
    )
)
def uuid_missing(recording: RecordingFacts) -> Results:
    """A recording has no UUID.

    It belongs in `BCI.UUID` of the recording's own sidecar.
    """
    value = recording.stated(uuids.FIELD)
    if uuids.blank(value):
        yield Fault(say("its sidecar gives no BCI.UUID"))
    elif not uuids.canonical(value):
        yield Fault(say("its BCI.UUID is not 32 hexadecimal digits in the form 8-4-4-4-12"))


def _identity(recording: RecordingFacts) -> tuple[str, str | None]:
    """The UUID, and the hash of the samples where copies are looked for anyway."""
    if not (uuid := uuids.canonical(recording.stated(uuids.FIELD))):
        raise NotChecked(say("a recording has no UUID"))
    if _finds_copies(recording.dataset):
        with suppress(Unavailable):
            return uuid, facts.samples_hash(recording)
    return uuid, None


@fact
def _finds_copies(dataset: DatasetFacts) -> bool:
    settings = dataset.settings
    return (
        any(DUPLICATE.named_by(clause.rules) for clause in settings.profile.clauses.values())
        and (not settings.select or DUPLICATE.named_by(settings.select))
        and not DUPLICATE.named_by([ignore.rule for ignore in settings.ignores])
    )


@across_recordings(
    _identity,
    rule(
        "provenance.uuid-duplicate",
        ERROR,
        say("Remove `BCI.UUID` from the sidecar that was copied, then run `bcidata seal`."),
    ),
)
def uuid_duplicate(dataset: DatasetFacts, found: dict[File, tuple[str, str | None]]) -> Results:
    """Several recordings have the same UUID.

    A sidecar was copied, or the UUID stands in one that several recordings inherit. A recording
    that was copied with its sidecar is reported as `provenance.duplicate-recording` alone.
    """
    originals: dict[tuple[str, str], File] = {}
    for file in sorted(found, key=lambda each: each.path):
        uuid, samples = found[file]
        original = originals.setdefault((uuid, samples or file.path), file)
        if uuids.own_sidecar(original) != uuids.own_sidecar(file):
            yield Evidence(say("a copy of a recording also has its UUID"), Outcome.FAILED)
    for first, others in _alike({file: uuid for (uuid, _), file in originals.items()}):
        yield Fault(say("its BCI.UUID is also that of {others}", others=others), path=first)
    dataset.require_whole()


Samples = tuple[str, Sequence[Any] | None]  # their hash, and their fingerprint


def _samples(recording: RecordingFacts) -> Samples:
    if not (samples := facts.samples_hash(recording)):
        raise NotApplicable(say("a recording has no samples that vary"))
    return samples, (found := facts.samples_fingerprint(recording)) and list(found)


@across_recordings(_samples, DUPLICATE)
def duplicate_recording(dataset: DatasetFacts, found: dict[File, Samples]) -> Results:
    """One recording is filed under several names.

    The stored samples are compared, so another header or other annotations do not hide a copy.
    From about eight seconds on, nor do another scale, sign, offset, format or order of channels.
    A copy that was cut, filtered, resampled or rounded coarsely is not found.
    """
    for first, others in _alike(_originals(found)):
        message = say(
            "its signal is that of {others}, but for scale, sign, offset, rounding or order",
            others=others,
        )
        yield Fault(message, path=first)
    for first, others in _alike({file: digest for file, (digest, _) in found.items()}):
        yield Fault(
            say("its samples are identical to those of {others}", others=others), path=first
        )
    if dataset.tree.bids or len(found) < 2:  # a raw folder can be checked, a lone file cannot
        dataset.require_whole()


def _originals(found: Mapping[File, Samples]) -> dict[File, str]:
    """Each copy and its original, with the original's path. Identical ones count once."""
    distinct: dict[str, tuple[File, Fingerprint]] = {}
    for file in sorted(found, key=lambda each: each.path):
        digest, values = found[file]
        if values:
            distinct.setdefault(digest, (file, Fingerprint(*values)))
    files = [file for file, _ in distinct.values()]
    pairs = copies([each for _, each in distinct.values()])
    return {files[each]: files[pair[1]].path for pair in pairs for each in pair}


@whole_dataset(
    rule(
        "provenance.several-formats",
        ERROR,
        say("Keep one of the files, and move the others to `sourcedata/`."),
    )
)
def several_formats(dataset: DatasetFacts) -> Results:
    """One run is there in several formats, such as `.edf` and `.bdf`.

    BIDS allows one data file for each name. The files would share their sidecars and UUID, and
    each tool would pick another, or count the run twice.
    """
    tree, runs = dataset.tree, defaultdict(list)
    if not tree.bids:
        raise NotApplicable
    for file in tree.recordings:
        if file.entities and tree.governs(file):
            runs[file.path.removesuffix(file.extension)].append(file.path)
    for first, *others in map(sorted, runs.values()):
        if others and any(map(tree.in_scope, (first, *others))):
            yield Fault(say("the same run is also in {others}", others=listing(others)), path=first)


def _alike(found: Mapping[File, str]) -> Iterator[tuple[str, str]]:
    """Each set of recordings with one value: the first, and a list of the others.

    Files that differ only in their extension are one recording under one name.
    """
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for file, value in found.items():
        groups[value].setdefault(uuids.own_sidecar(file), file.path)
    for group in groups.values():
        first, *others = sorted(group.values())
        if others:
            yield first, listing(others, 3)


@each_recording(
    rule(
        "provenance.start-missing",
        ERROR,
        say("Give the start, true or shifted, as `acq_time` in the session's `scans.tsv`."),
    )
)
def start_missing(recording: RecordingFacts) -> Results:
    """Nothing says when a recording started.

    The header or `acq_time` in `scans.tsv` will do, and so will a shifted date. In a header,
    1 January 1985 and 1 January 1970 stand for no date.
    """
    try:
        if facts.header_start(recording):
            return
    except Unavailable:
        if not _is_time(facts.acquisition_time(recording)):
            raise
        return
    if not recording.in_bids:
        raise NoEvidence(say("the header gives no start, and there is no scans.tsv"))
    if not _is_time(facts.acquisition_time(recording)):
        yield Fault(say("the header gives no start, and no scans.tsv has an ISO 8601 acq_time"))


def _is_time(text: str) -> bool:
    try:
        datetime.fromisoformat(text)
    except ValueError:
        return False
    return True


@whole_dataset(UNSEALED)
def unsealed(dataset: DatasetFacts) -> Results:
    dataset.require_whole()
    if not facts.is_sealed(dataset):
        yield Fault(say("there is no {manifest}", manifest=MANIFEST))


@whole_dataset(MANIFEST_INVALID)
def manifest_invalid(dataset: DatasetFacts) -> Results:
    if facts.is_sealed(dataset):
        dataset.require_whole()
    if flaw := facts.seal_flaw(dataset):
        yield Fault(flaw[1], path=flaw[0])


@whole_dataset(LOG_BROKEN)
def log_broken(dataset: DatasetFacts) -> Results:
    if facts.is_sealed(dataset):
        dataset.require_whole()
    for path, reason in facts.history_flaws(dataset):
        yield Fault(reason, path=path)


@whole_dataset(INTERRUPTED)
def interrupted(dataset: DatasetFacts) -> Results:
    if not (folders := sorted(filter(is_unfinished, dataset.tree.listing.passed_over))):
        raise NotApplicable
    for path in folders:
        yield Fault(UNFINISHED_WORK, path=path)


def difference(sealed: Digest, size: int) -> Text:
    """How a file that has changed differs from its entry."""
    if size == sealed.size:
        return say("the content differs from what was sealed, at the same size")
    return say(
        "the size is {size:,} bytes, but {sealed:,} were sealed", size=size, sealed=sealed.size
    )


def change(file: FileFacts) -> Text | None:
    """How a file differs from what was sealed under its name, if it does."""
    if not (sealed := facts.sealed_digest(file.dataset, file.file.path)):
        return None
    if facts.size(file) == sealed.size and facts.fast_hash(file) == sealed.xxh3_128:
        return None
    return difference(sealed, facts.size(file))


@each_file(HASH_MISMATCH)
def hash_mismatch(file: FileFacts) -> Results:
    if message := change(file):
        yield Fault(message)


@whole_dataset(FILE_MISSING)
def file_missing(dataset: DatasetFacts) -> Results:
    for path in filter(dataset.tree.in_scope, facts.inventory(dataset).missing):
        yield Fault(say("the manifest lists this file, but it is not there"), path=path)
    _require_all_seen(dataset)


@whole_dataset(FILE_ADDED)
def file_added(dataset: DatasetFacts) -> Results:
    for path in sorted(filter(dataset.tree.in_scope, facts.inventory(dataset).added)):
        yield Fault(say("the manifest does not list this file"), path=path)
    _require_all_seen(dataset)


def _require_all_seen(dataset: DatasetFacts) -> None:
    dataset.require_whole()
    if dataset.tree.refused:
        raise NotChecked(say("a folder cannot be listed"))
