"""`bcidata.seal`."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bcidata.curate.atomic import change_files, one_writer
from bcidata.curate.git_attributes import keeping_line_ends
from bcidata.curate.log import existing, head_of, ignoring_provenance, logged, now
from bcidata.curate.text_files import with_version
from bcidata.curate.uuids import identify
from bcidata.dataset import changes
from bcidata.dataset import manifest as releases
from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.dataset.checksums import content_size
from bcidata.dataset.json_files import lookup, read_json
from bcidata.dataset.log import LOG, parse_log, require_entry, require_head
from bcidata.dataset.manifest import (
    CHECKSUMS,
    FOLDER,
    MANIFEST,
    Manifest,
    file_digests,
    pair_names,
    parse_manifest,
    recording_entries,
    sealable,
)
from bcidata.dataset.text import parse_text, read_bytes
from bcidata.dataset.tree import DESCRIPTION, Dataset, whole_tree
from bcidata.errors import Error, Flaw, ReadError, UsageError
from bcidata.facts.provenance import VERSION_FIELDS
from bcidata.measure.vocabulary import is_known
from bcidata.messages import say
from bcidata.report.report import Report
from bcidata.report.verdicts import parse_required, unmet
from bcidata.settings.config import load_settings
from bcidata.validation.plan import plugin_formats
from bcidata.validation.validate import validate_with
from bcidata.version import __version__


@dataclass(frozen=True, slots=True)
class SealResult:
    """What `seal` did. Paths are relative to the dataset."""

    version: str | None  # the newest in CHANGES
    files: int
    size: int  # of all of them, in bytes
    identified: tuple[str, ...]  # the sidecars that were given a UUID
    # Against the seal before this one; all empty for a first seal.
    changed: tuple[str, ...]
    added: tuple[str, ...]
    removed: tuple[str, ...]
    written: bool  # False where the dataset was already sealed just so
    log_lost: bool = False  # the earlier log is gone
    report: Report | None = field(default=None, compare=False)  # on the dataset as it is sealed


class SealRefused(Error):
    """A required verdict did not pass, and nothing was written. `report` says why."""

    def __init__(self, report: Report) -> None:
        super().__init__(report)
        self.report = report

    def __str__(self) -> str:
        missed = ", ".join(f"{name} ({self.report.verdicts[name]})" for name in unmet(self.report))
        return f"not sealed, since these verdicts did not pass: {missed}"


def seal(
    root: str | os.PathLike[str],
    version: str | None = None,
    message: str | None = None,
    *,
    require: Iterable[str] = (),
    allow_plugins: bool = False,
) -> SealResult:
    """Validate a dataset, give recordings their UUIDs, and record every file's checksums.

    The dataset is validated as it will be once sealed. Everything is read before anything is
    written, so a refusal leaves it as it was. ``derivatives/``, ``provenance/`` and hidden files
    are not sealed.

    Parameters
    ----------
    root : path-like
        The root of a BIDS dataset.
    version, message : str, optional
        A new entry for ``CHANGES``. By default, its newest version is sealed.
    require : iterable of str
        The verdicts that must pass. By default, those that the config requires.
    allow_plugins : bool
        Run the Python code that the dataset's ``.bcidata.toml`` names as plug-ins.

    Returns
    -------
    SealResult
        What was sealed, and the report on it.

    Raises
    ------
    SealRefused
        If a required verdict does not pass.
    UsageError
        If the version was already sealed with other content.
    """
    required = parse_required(require)
    with one_writer(Path(root)), ExitStack() as stack:
        tree = whole_tree(root)
        settings = load_settings(tree.root, allow_plugins=allow_plugins)
        if stack.enter_context(plugin_formats(settings)):
            tree = whole_tree(root)
        done, contents = _prepare(tree, version, message)
        pending = {p.relative_to(tree.root).as_posix(): new for p, new in contents(None).items()}
        report = validate_with(tree, pending, settings)
        report = replace(report, required=required or report.required)
        if unmet(report):
            raise SealRefused(report)
        writes = {path: new for path, new in contents(report).items() if new != existing(path)}
        change_files(tree.root, writes)
    return replace(done, written=bool(writes), report=report)


def _prepare(
    tree: Dataset, version: str | None, message: str | None
) -> tuple[SealResult, Callable[[Report | None], dict[Path, bytes]]]:
    """What the seal will have done, and its files, which depend on the report on them."""
    _require_content(tree)
    before = _earlier(tree)
    history = _history(tree, before)
    version, record = _change_record(tree, version, message)
    identified = identify(tree, history)
    edits = identified.edits | record
    files, time = file_digests(tree, edits), now()
    created = before.created if before else time
    manifest = Manifest(version, created, time, f"bcidata {__version__}", files, {})
    done = _outcome(before, manifest, tuple(sorted(identified.new)))
    done = replace(done, log_lost=bool(_lost_entry(tree, before)))
    wanted = {tree.root / path: new for path, new in edits.items()} | ignoring_provenance(tree.root)
    wanted |= keeping_line_ends(tree.root) | _approving(tree, record, message)
    if before and not (edits or done.changed or done.added or done.removed):
        wanted |= _seal_files(tree, before, before, {})
        return done, lambda _: wanted
    _require_new_version(tree, before, manifest, history)
    entries = recording_entries(tree, files, identified.uuids, before)

    def contents(report: Report | None) -> dict[Path, bytes]:
        sealed = replace(manifest, recordings=entries)
        if report:
            verdicts = {question: str(verdict) for question, verdict in report.verdicts.items()}
            sealed = replace(sealed, profile=report.profile, verdicts=verdicts)
        return wanted | _logged_seal(tree, before, sealed, edits, identified.settings)

    return done, contents


def _approving(tree: Dataset, record: dict[str, bytes], message: str | None) -> dict[Path, bytes]:
    """The message is the steward's own word, so its lines in ``CHANGES`` need no review."""
    said = [line.strip() for line in (message or "").splitlines() if line.strip()]
    lines = (line for new in record.values() for line in parse_text(new).text.split("\n"))
    own = (line for line in lines if line.strip().removeprefix("- ") in said)
    if not (unknown := [line for line in own if not is_known(line)]):
        return {}
    return {tree.root / APPROVALS: Approvals.read(tree.root).adding(unknown).as_json()}


def _outcome(
    before: Manifest | None, manifest: Manifest, identified: tuple[str, ...]
) -> SealResult:
    old, new = (before or manifest).files, manifest.files
    names = pair_names(old, new)
    return SealResult(
        version=manifest.dataset_version,
        files=len(new),
        size=sum(entry.size for entry in new.values()),
        identified=identified,
        changed=tuple(path for path in new if path in names and old[names[path]] != new[path]),
        added=tuple(path for path in new if path not in names),
        removed=tuple(sorted(old.keys() - names.values())),
        written=False,
    )


def _require_content(tree: Dataset) -> None:
    """Refuse at once, not after hours of hashing, to vouch for what is not there."""
    for folder, refusal in tree.refused.items():
        raise ReadError.from_os(refusal, folder or ".")
    if FOLDER in tree.files:
        raise UsageError(f"{FOLDER} is a file, but the seal needs a folder of that name")
    recorded = {part.path for recording in tree.recordings for part in tree.parts(recording)}
    for path in filter(sealable, tree.files):
        try:
            if not content_size(tree.root / path) and path in recorded:
                raise ReadError(Flaw.CONTENT_ABSENT, say("the content is absent: it is empty"))
        except ReadError as error:
            reason = error.reason
            if error.flaw is Flaw.CONTENT_ABSENT:
                reason = say("{reason}; fetch the content, then seal", reason=reason)
            raise ReadError(error.flaw, reason, path) from error.__cause__


def _earlier(tree: Dataset) -> Manifest | None:
    if MANIFEST not in tree.files:
        return None
    try:
        return parse_manifest(read_bytes(tree.root / MANIFEST))
    except ReadError as error:  # it may be the only record of what the files were
        reason = say("{reason}; restore it, or remove it to seal afresh", reason=error.reason)
        plain = error.flaw in (Flaw.UNSUPPORTED, Flaw.CONTENT_ABSENT, Flaw.UNREADABLE)
        raise ReadError(error.flaw, error.reason if plain else reason, MANIFEST) from None


def _history(tree: Dataset, before: Manifest | None) -> list[dict[str, Any]]:
    """The log's entries. A new seal must not vouch for a broken log."""
    if not os.path.lexists(tree.root / LOG):
        return []
    try:
        entries = parse_log(read_bytes(tree.root / LOG))
        require_entry(entries, before.log_entry if before else None)
        require_head(entries, head_of(tree.root))
    except ReadError as error:
        reason = error.reason
        if error.flaw in (Flaw.JSON_INVALID, Flaw.TRUNCATED):
            reason = say(
                "{reason}; restore it, or move it away and seal a new version", reason=reason
            )
        raise ReadError(error.flaw, reason, LOG) from None
    return entries


def _change_record(
    tree: Dataset, version: str | None, message: str | None
) -> tuple[str | None, dict[str, bytes]]:
    """The version to seal, and `CHANGES` if it is to be written for that."""
    name = next((name for name in changes.NAMES if name in tree.files), changes.NAMES[0])
    new = old = existing(tree.root / name)
    if version is not None:
        new = with_version(old, version, message)
        _require_described(tree, version)
    elif message is not None:
        raise UsageError("a message describes a version: give --version too")
    release = changes.newest(changes.parse_changes(parse_text(new).text))
    return release.version if release else None, {name: new} if new != old else {}


def _require_described(tree: Dataset, version: str) -> None:
    """Found after the seal, this slip would cost another version."""
    with suppress(ReadError):  # `validate` reports that
        description = read_json(tree.root / DESCRIPTION).data
        for name in VERSION_FIELDS:
            given = lookup(description, name)
            stated = isinstance(given, str) and changes.version_key(given)
            if stated and not releases.same_version(given, version):
                raise UsageError(f"{DESCRIPTION}: {name} is {given}; make it {version}, then seal")


def _require_new_version(
    tree: Dataset, before: Manifest | None, manifest: Manifest, history: list[dict[str, Any]]
) -> None:
    """One version never stands for two contents, whichever record of it is left."""
    if not (version := manifest.dataset_version):
        return
    earlier = [each for each in (before, releases.kept_manifest(tree, version)) if each]
    contents = [(each.dataset_version, releases.fingerprint(each)) for each in earlier]
    for name, content in (*contents, *releases.logged_versions(history).items()):
        if releases.same_version(name, version) and content != releases.fingerprint(manifest):
            raise UsageError(
                f"version {version} was sealed with other content, and stays as it was. Seal a "
                "higher one with --version and --message, or undo what `bcidata verify` lists"
            )


def _logged_seal(
    tree: Dataset,
    before: Manifest | None,
    manifest: Manifest,
    edits: dict[str, bytes],
    more: dict[str, Any],
) -> dict[Path, bytes]:
    settings = {"version": manifest.dataset_version, "verdicts": manifest.verdicts, **more}
    if lost := _lost_entry(tree, before):
        settings["earlier_log_lost"] = lost
    written: dict[str, str | None] = {path: manifest.files[path].sha256 for path in edits}
    written[CHECKSUMS] = releases.fingerprint(manifest)
    log, entry = logged(tree.root, "seal", settings, written, afresh=LOG not in tree.files)
    return _seal_files(tree, before, replace(manifest, log_entry=entry), log)


def _lost_entry(tree: Dataset, before: Manifest | None) -> str | None:
    if LOG in tree.files:
        return None
    head = head_of(tree.root) or ""
    return head if re.fullmatch("[0-9a-f]{64}", head) else before.log_entry if before else None


def _seal_files(
    tree: Dataset, before: Manifest | None, manifest: Manifest, log: dict[Path, bytes]
) -> dict[Path, bytes]:
    kept = {
        tree.root / path: each.as_json()
        for each in (before, manifest)
        if each
        and each.dataset_version
        and (path := releases.kept_path(tree, each.dataset_version)) not in tree.files
    }
    current = {CHECKSUMS: manifest.as_checksums(), MANIFEST: manifest.as_json()}
    return kept | log | {tree.root / path: content for path, content in current.items()}
