"""Rewrite a dataset's log and manifests without a participant, under a new version."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bcidata.curate.log import existing, head_of, ignoring_provenance, now
from bcidata.curate.text_files import with_key, with_version
from bcidata.curate.withdraw.participant import Participant
from bcidata.dataset import changes
from bcidata.dataset.checksums import Digest, sha256
from bcidata.dataset.json_files import lookup, parse_json
from bcidata.dataset.log import (
    HEAD,
    LOG,
    as_head,
    parse_log,
    require_entry,
    require_head,
    with_entry,
)
from bcidata.dataset.manifest import (
    CHECKSUMS,
    FOLDER,
    MANIFEST,
    Manifest,
    fingerprint,
    parse_manifest,
)
from bcidata.dataset.text import parse_text
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import ReadError, UsageError
from bcidata.facts.provenance import VERSION_FIELDS
from bcidata.messages import say
from bcidata.version import __version__

_NOTE = "One participant was withdrawn, and their data removed."
_TOOL = f"bcidata {__version__}"
Entry = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Records:
    version: str
    contents: dict[str, bytes]  # the new content of each record, in the order of writing
    named: bool  # the old records named the participant


def new_records(
    root: Path, participant: Participant, edits: Mapping[str, bytes], version: str | None
) -> Records:
    """`edits` are the tables as they will be. Damage is refused: a rewrite would hide it."""
    stored = [path.relative_to(root).as_posix() for path in root.glob(f"{FOLDER}/versions/*.json")]
    paths = [*sorted(stored), *([MANIFEST] if os.path.lexists(root / MANIFEST) else [])]
    old = {path: _read(root, path, parse_manifest) for path in paths}
    entries: list[Entry] = _read(root, LOG, parse_log)
    if entries and MANIFEST in old:
        require_entry(entries, old[MANIFEST].log_entry)
    if os.path.lexists(root / LOG):
        require_head(entries, head_of(root))
    new = {path: _manifest_without(each, participant) for path, each in old.items()}
    renewed = {fingerprint(old[path]): fingerprint(new[path]) for path in old}
    log, hashes, rewritten = _log_without(entries, participant, renewed)
    named = bool(rewritten) or new != old
    new = {p: replace(m, log_entry=hashes.get(m.log_entry, m.log_entry)) for p, m in new.items()}
    version, contents = _raised(root, version, [each.dataset_version for each in old.values()])
    sealed = (
        _resealed(root, new.pop(MANIFEST), {**edits, **contents}, version)
        if MANIFEST in new
        else None
    )
    contents |= {path: each.as_json() for path, each in new.items() if each != old[path]}
    written = {**edits, **contents, **({CHECKSUMS: sealed.as_checksums()} if sealed else {})}
    settings = {
        "version": version,
        "entries_rewritten": rewritten,
        "earlier_log": entries[-1]["hash"] if entries else head_of(root),
    }
    files = {p: sha256(c) for p, c in sorted(written.items()) if not participant.named_in(p)}
    step = {"time": now(), "command": "withdraw", "tool": _TOOL, "settings": settings}
    contents |= {path.name: content for path, content in ignoring_provenance(root).items()}
    contents[LOG], entry = with_entry(log, step | {"files": files, "head": True})
    contents[HEAD] = as_head(entry)
    if sealed:
        manifest = replace(sealed, log_entry=entry).as_json()
        contents[f"{FOLDER}/versions/{version}.json"] = manifest
        contents |= {CHECKSUMS: sealed.as_checksums(), MANIFEST: manifest}
    return Records(version, contents, named)


def unchanged_records(root: Path) -> Records:
    """For a withdrawal that is made already."""
    entries: list[Entry] = _read(root, LOG, parse_log)
    return Records(str(entries[-1]["settings"].get("version")) if entries else "", {}, True)


def _read(root: Path, path: str, parse: Callable[[bytes], Any]) -> Any:
    try:
        return parse(existing(root / path))
    except ReadError as error:
        reason = say("{reason}; restore it or move it away, then withdraw", reason=error.reason)
        raise ReadError(error.flaw, reason, path) from None


def _manifest_without(manifest: Manifest, participant: Participant) -> Manifest:
    return replace(
        manifest,
        files={p: each for p, each in manifest.files.items() if not participant.owns(p)},
        recordings={p: each for p, each in manifest.recordings.items() if not participant.owns(p)},
    )


def _resealed(root: Path, manifest: Manifest, edits: Mapping[str, bytes], version: str) -> Manifest:
    """Only our own edits are sealed, so `verify` still shows any other change since the seal."""
    files = dict(manifest.files)
    for path, content in edits.items():
        covered = not path.startswith("derivatives/") and "/." not in f"/{path}"
        created = covered and not os.path.lexists(root / path)
        if created or path in changes.NAMES or files.get(path) == Digest.of(existing(root / path)):
            files[path] = Digest.of(content)
    files = dict(sorted(files.items()))
    return Manifest(version, manifest.created, now(), _TOOL, files, manifest.recordings)


def _log_without(
    entries: list[Entry], participant: Participant, fingerprints: Mapping[str, str]
) -> tuple[bytes, dict[str | None, str], int]:
    """The log chained anew, the new hash of each entry, and how many were changed or dropped."""
    lines: list[bytes] = []
    hashes: dict[str | None, str] = {}
    rewritten = 0
    for entry in entries:
        step = {key: value for key, value in entry.items() if key not in ("previous", "hash")}
        files = {path: each for path, each in step["files"].items() if not participant.owns(path)}
        theirs = participant.owns(str(step["settings"].get("recording")))
        if theirs or (step["files"] and not files):
            rewritten += 1
            continue
        if files.get(CHECKSUMS) in fingerprints:
            files[CHECKSUMS] = fingerprints[files[CHECKSUMS]]
        new = step | {"settings": _scrubbed(step["settings"], participant), "files": files}
        rewritten += new != step
        last = lines[-1] if lines else b""
        both, hashes[entry["hash"]] = with_entry(last, new)
        lines.append(both[len(last) :])
    return b"".join(lines), hashes, rewritten


def _scrubbed(value: Any, participant: Participant) -> Any:
    def kept(item: Any) -> bool:
        return not (isinstance(item, str) and participant.named_in(item))

    if isinstance(value, dict):
        return {k: _scrubbed(v, participant) for k, v in value.items() if kept(k) and kept(v)}
    if isinstance(value, list):
        return [_scrubbed(item, participant) for item in value if kept(item)]
    return value


def _raised(
    root: Path, given: str | None, sealed: list[str | None]
) -> tuple[str, dict[str, bytes]]:
    """The new version, and the files that state it."""
    name = next((n for n in changes.NAMES if os.path.lexists(root / n)), changes.NAMES[0])
    content = existing(root / name)
    listed = [release.version for release in changes.parse_changes(parse_text(content).text)]
    keys = [key for each in (*listed, *sealed) if each and (key := changes.version_key(each))]
    version = given or f"{max((key[0][0] for key in keys if key[0]), default=0) + 1}.0.0"
    version = version.strip().lstrip("vV")
    if (key := changes.version_key(version)) and keys and key <= max(keys):
        raise UsageError(f"version {version} is not higher than the dataset's; give a new one")
    return version, {name: with_version(content, version, _NOTE), **_described(root, version)}


def _described(root: Path, version: str) -> dict[str, bytes]:
    with suppress(ReadError):  # `validate` reports that
        new = old = existing(root / DESCRIPTION)
        for name in VERSION_FIELDS:
            data = parse_json(new).data
            if isinstance(stated := lookup(data, name), str) and changes.version_key(stated):
                key, _, inner = name.partition(".")
                new = with_key(new, key, data[key] | {inner: version} if inner else version)
        return {DESCRIPTION: new} if new != old else {}
    return {}
