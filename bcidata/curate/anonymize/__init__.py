"""Make an anonymised copy of a recording, a folder or a dataset."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from bcidata.curate.anonymize.copier import Copier, recordings_to_copy
from bcidata.curate.anonymize.identifiers import identifiers_in_roster
from bcidata.curate.anonymize.key import open_key
from bcidata.curate.anonymize.losses import seal_faults, unread_paths
from bcidata.curate.anonymize.quoting import shown_name
from bcidata.curate.anonymize.subjects import SubjectMap, survey
from bcidata.curate.anonymize.transcoder import TRANSCODED
from bcidata.curate.anonymize.withholder import Withholder
from bcidata.curate.atomic import change_files, new_folder, one_writer, require_finished, stage_in
from bcidata.curate.log import record_step
from bcidata.curate.seal import SealRefused, seal
from bcidata.curate.withheld import WithheldTexts
from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.dataset.checksums import sha256
from bcidata.dataset.files import File, walk
from bcidata.dataset.manifest import MANIFEST
from bcidata.dataset.tree import Dataset, find_root
from bcidata.errors import Error, ReadError, UsageError
from bcidata.facts.dataset import DatasetFacts
from bcidata.formats import (
    Request,
    companion_headers,
    format_of,
    open_source,
    split_parts,
    suffixes,
)
from bcidata.messages import Text, say
from bcidata.paths import refuse_loop
from bcidata.settings.config import load_settings
from bcidata.settings.roster import read_roster
from bcidata.validation.identity import stamps


@dataclass(frozen=True, slots=True)
class AnonymizeResult:
    """What `anonymize` did. Paths are relative to the copy, and as scrubbed as its own."""

    folder: Path  # that holds the copy
    written: tuple[str, ...]
    left_out: dict[str, str]  # the reason, by the path of a file or folder
    unsearched: tuple[str, ...]  # stimuli, whose content nobody has looked at
    sealed: bool
    key: Path
    key_is_new: bool
    # Recordings that became BrainVision, each with what that format has no place for.
    transcoded: dict[str, tuple[str, ...]] = field(default_factory=dict, kw_only=True)
    # The recordings and stimuli among `left_out`, and `unread`.
    failed: tuple[str, ...] = field(default=(), kw_only=True)
    withheld: int = field(default=0, kw_only=True)  # distinct texts that became tokens
    # The columns and JSON keys that were dropped or emptied, with `X` for a doubtful word.
    dropped: dict[str, tuple[str, ...]] = field(default_factory=dict, kw_only=True)
    # Decisions of a review that were not followed, since the roster or a header names the text.
    overruled: int = field(default=0, kw_only=True)
    # The other files and folders that belong in the copy, but could not be read.
    unread: tuple[str, ...] = field(default=(), kw_only=True)
    # Recordings that were copied with samples that cannot be read, each with the cause.
    damaged: dict[str, str] = field(default_factory=dict, kw_only=True)
    # Where the source fails its own seal, and how. The copy then has none.
    seal_faults: dict[str, str] = field(default_factory=dict, kw_only=True)


def anonymize(
    source: str | os.PathLike[str],
    dest: str | os.PathLike[str],
    *,
    key: str | os.PathLike[str] | None = None,
    roster: str | os.PathLike[str] | None = None,
    keep_unreviewed: bool = False,
) -> AnonymizeResult:
    """Make a copy to share of a recording, a folder of raw files or a BIDS dataset.

    Parameters
    ----------
    source : path-like
        What to copy. It is never changed.
    dest : path-like
        A new or empty folder; for one recording, any folder or a new file.
    key : path-like, optional
        The key file that pseudonyms and date offsets come from. By default the user's own.
        It is created if it is missing.
    roster : path-like, optional
        A table of the participants (`name`, `id`, `birth_date`), to search for in every spelling.
    keep_unreviewed : bool
        Keep text that is neither known nor approved, and mask only what is found to identify.
        Decisions that were made in a review still hold, unless the roster or a header
        names the text.
        By default such text becomes a token, until `review` gives it back.

    Returns
    -------
    AnonymizeResult
        The files that were written, and those left out with the reason.
    """
    source, dest = (Path(os.path.normpath(Path(each).absolute())) for each in (source, dest))
    around = Dataset.around(source)
    lone = not source.is_dir()
    name = _file_name(source, dest) if lone else None
    _require_apart(around.root if around.bids else source, dest)
    require_finished(around.root)
    recording = _lone_recording(around, source) if lone else None
    tree = Dataset(source, walk(source), bids=False) if around.scope and not lone else around
    listed = identifiers_in_roster(read_roster(roster))
    secret = open_key(key, [source, dest])
    dataset = DatasetFacts(tree, load_settings(tree.root, "bids"))
    found = survey(dataset, {recording} if recording else set(recordings_to_copy(tree)))
    found.identifiers |= listed
    found.named |= listed
    if tree is not around:  # the rest of the dataset knows names too
        rest = survey(DatasetFacts(around, dataset.settings), set())
        found.identifiers |= rest.identifiers
        found.named |= rest.named
    approvals = Approvals() if keep_unreviewed else Approvals.read(around.root)
    withholder = Withholder(
        WithheldTexts(secret), approvals, found.named, keep_unreviewed=keep_unreviewed
    )
    subjects = SubjectMap(tree, found, secret, withholder)
    folder, sealed = dest.parent if name else dest, False
    # A killed run's copy stands for this run's only if the inputs are still the same.
    inputs = (source, stamps(around), roster and sha256(Path(roster)), keep_unreviewed)
    job = secret.digest(repr((inputs, dest)))
    if recording:
        secret.remember(subjects.pseudonyms)
        copier = _copy_one(dataset, subjects, withholder, recording, folder, name, job)
        faults = seal_faults(dataset, copier.written)
    else:
        with new_folder(dest, job) as stage:
            (copier := Copier(dataset, subjects, stage)).copy_all()
            _require_some(copier)
            withholder.save(dest)
            if tree.bids or withholder.reviewed:
                _approve(tree, copier, withholder, stage)
            faults = _seal_faults(around, dataset, copier)
            sealed = tree.bids and _record(tree, copier, stage, keep_unreviewed, len(faults))
            secret.remember(subjects.pseudonyms)
    shown = SubjectMap(tree, found, secret)  # no tokens in a message
    masked = subjects.scrubber(None).masked
    lost, unread = ([], []) if lone else _failed(tree, shown, copier)
    return AnonymizeResult(
        folder,
        tuple(sorted(copier.written.values())),
        {} if lone else _listing(tree, shown, copier),
        tuple(copier.unsearched),
        sealed,
        secret.path,
        secret.created,
        transcoded={
            path: tuple(each.rewritten(masked) for each in without)
            for path, without in copier.transcoded.items()
        },
        failed=tuple(sorted(lost + unread)),
        withheld=0 if keep_unreviewed else len(withholder.tokens),
        dropped=_dropped(subjects, copier),
        overruled=len(withholder.overruled),
        unread=tuple(unread),
        damaged={path: why.rewritten(masked) for path, why in sorted(copier.damaged.items())},
        seal_faults={shown.path(path): why.rewritten(masked) for path, why in faults.items()},
    )


def _seal_faults(around: Dataset, dataset: DatasetFacts, copier: Copier) -> dict[str, Text]:
    if dataset.tree is around:
        return seal_faults(dataset, copier.written)
    copied = (f"{around.scope}/{path}" for path in copier.written)
    return seal_faults(DatasetFacts(around, dataset.settings), copied)


def _file_name(source: Path, dest: Path) -> str | None:
    """The name that the user chose for one recording; None if `dest` is a folder."""
    own = format_of(source)
    named = (*suffixes(), *(own.suffixes if own else ()))
    if dest.is_dir() or not dest.name.lower().endswith((*named, *companion_headers())):
        return None
    if own and not own.anonymize and dest.suffix in TRANSCODED.suffixes:  # it is transcoded
        return dest.name
    if split_parts(source):
        raise UsageError(say("this recording is several files of fixed names; give a folder"))
    if dest.suffix.lower() != source.suffix.lower() or not dest.name.lower().endswith(named):
        raise UsageError(say("the copy keeps the format: name both by the same main extension"))
    return dest.name


def _require_apart(source: Path, dest: Path) -> None:
    refuse_loop(dest)
    if Path(os.path.realpath(dest)).is_relative_to(os.path.realpath(source)):
        raise UsageError(say("the copy cannot lie in its source, which is never changed"))


def _lone_recording(tree: Dataset, source: Path) -> File:
    main = open_source(Request(source, tree.root)).header.files[0]
    path = Path(os.path.relpath(main, tree.root)).as_posix()
    return tree.files.setdefault(path, File.at(path))


def _copy_one(
    dataset: DatasetFacts,
    subjects: SubjectMap,
    withholder: Withholder,
    recording: File,
    folder: Path,
    name: str | None,
    job: str,
) -> Copier:
    try:
        with one_writer(folder, job=job, create=True) as finished, stage_in(folder) as stage:
            copier = Copier(dataset, subjects, stage)
            copier.copy_recording(
                recording, name or subjects.path(recording.path).rpartition("/")[2]
            )
            names = list(copier.written.values())
            if finished:
                return copier
            if taken := [each for each in names if os.path.lexists(folder / each)]:
                raise UsageError(say("{path} exists already", path=str(folder / taken[0])))
            withholder.save(*(folder / each for each in names))
            if withholder.reviewed:
                _add_approvals(find_root(folder) or folder, withholder.approved)
            files = {folder / each: stage / each for each in reversed(names)}  # the main file last
            change_files(folder, files, stage=stage, job=job)
    except OSError as error:
        cause = error.strerror or type(error).__name__
        message = say("{path} cannot be written: {cause}", path=str(folder), cause=cause)
        raise UsageError(message) from error
    return copier


def _require_some(copier: Copier) -> None:
    if not copier.written:
        reason = next(iter(copier.left_out.values()), say("the folder holds no file"))
        raise Error(say("nothing can be copied: {reason}", reason=reason))


def _approve(tree: Dataset, copier: Copier, withholder: Withholder, stage: Path) -> None:
    """Record the approvals that the copy uses: a hash of any other text could be guessed."""
    source = Approvals.read(tree.root)
    stimuli = (
        sha256(stage / copier.written[path])  # without its metadata, it has another hash
        for path in copier.stimuli
        if source.files and path in copier.written
        if source.approves_file(sha256(tree.root / path))
    )
    _add_approvals(stage, withholder.approved, stimuli)


def _add_approvals(root: Path, texts: Iterable[str], files: Iterable[str] = ()) -> None:
    with one_writer(root):
        old = Approvals.read(root)
        if (new := old.adding(texts, files)) != old:
            change_files(root, {root / APPROVALS: new.as_json()})


def _record(tree: Dataset, copier: Copier, stage: Path, keep_unreviewed: bool, faults: int) -> bool:
    """Start the copy's log, and seal it if the source has a seal without `faults`."""
    files = {path: sha256(stage / path) for path in copier.written.values()}
    kept = {"keep_unreviewed": True} if keep_unreviewed else {}
    broken = {"source_seal_faults": faults} if faults else {}
    record_step(stage, "anonymize", {"left_out": len(copier.left_out), **kept, **broken}, files)
    if faults or MANIFEST not in tree.files:
        return False
    try:
        seal(stage)
    except (ReadError, SealRefused, UsageError):  # `bcidata seal` on the copy names the cause
        return False
    return True


def _dropped(subjects: SubjectMap, copier: Copier) -> dict[str, tuple[str, ...]]:
    listed = {}
    for path, names in copier.dropped.items():
        if names and path in copier.written:
            scrubber = subjects.scrubber(subjects.subject_of(path))
            listed[copier.written[path]] = tuple(
                ".".join(shown_name(key, scrubber) for key in keys) for keys in dict.fromkeys(names)
            )
    return dict(sorted(listed.items()))


def _failed(tree: Dataset, subjects: SubjectMap, copier: Copier) -> tuple[list[str], list[str]]:
    """The recordings and stimuli that were left out, and what else could not be read."""
    needed = (*(file.path for file in recordings_to_copy(tree)), *copier.stimuli)
    lost = [path for path in needed if path not in copier.written]
    parts = {part.path for file in tree.recordings for part in tree.parts(file)}
    unread = set(unread_paths(tree, copier.flaws)).difference(needed, parts, copier.written)
    return sorted(map(subjects.path, lost)), sorted(map(subjects.path, unread))


def _listing(tree: Dataset, subjects: SubjectMap, copier: Copier) -> dict[str, str]:
    """A folder of which nothing was copied is one entry: its names need not be shown."""
    shared = {path.partition("/")[0] for path in copier.written}
    listed: dict[str, str] = {}
    for path, reason in (*copier.left_out.items(), *_unlisted(tree)):
        top, slash, _ = path.partition("/")
        whole = tree.bids and slash and top not in shared and not top.startswith("sub-")
        if path not in copier.written:
            shown = subjects.path(top) + "/" if whole else subjects.path(path)
            listed.setdefault(shown, reason.rewritten(subjects.scrubber(None).masked))
    return dict(sorted(listed.items()))


def _unlisted(tree: Dataset) -> Iterator[tuple[str, Text]]:
    """What the index passes over."""
    hidden = say("hidden and system files are not copied")
    yield from ((path, hidden) for path in tree.litter)
    yield from ((path, say("it is a link to a folder that holds it")) for path in tree.loops)
    yield from ((path, ReadError.from_os(error).reason) for path, error in tree.refused.items())
    if (tree.root / "derivatives").is_dir():
        yield "derivatives/", say("make derivatives again from the copy")
    for folder in {"", *tree.folders} - tree.refused.keys():
        for entry in (tree.root / folder).glob(".*"):
            yield (
                entry.relative_to(tree.root).as_posix() + "/" * (not folder and entry.is_dir()),
                hidden,
            )
