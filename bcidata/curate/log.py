"""Add a step to a dataset's curation log."""

import os
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bcidata.curate.atomic import change_files, one_writer
from bcidata.curate.text_files import with_line
from bcidata.dataset.log import HEAD, LOG, as_head, parse_head, reaches_head, with_entry
from bcidata.dataset.manifest import FOLDER
from bcidata.dataset.text import parse_text, read_bytes
from bcidata.version import __version__

_BIDSIGNORE = ".bidsignore"


def record_step(
    root: Path, command: str, settings: Mapping[str, Any], files: Mapping[str, str | None]
) -> None:
    """Append one step to `provenance/log.jsonl`. A kill leaves the log with it or without it.

    `files` gives the SHA-256 of each file written (None if removed), by its path in the dataset.
    `settings` is any JSON. The log is shared with the data: pass no source's name, no absolute
    path, and of a key only its fingerprint. Record no step that changed nothing.
    """
    with one_writer(root):
        change_files(root, logged(root, command, settings, files)[0])


def logged(
    root: Path,
    command: str,
    settings: Mapping[str, Any],
    files: Mapping[str, str | None],
    *,
    afresh: bool = False,
) -> tuple[dict[Path, bytes], str]:
    """What to write for one more step, and its hash: for a caller that writes it with its own.

    A log that was cut keeps its old head, so that the cut still shows. `afresh` is for a step
    that puts the loss of the whole log on record.
    """
    return logged_steps(root, command, [(settings, files)], afresh=afresh)


def logged_steps(
    root: Path,
    command: str,
    steps: Sequence[tuple[Mapping[str, Any], Mapping[str, str | None]]],
    *,
    afresh: bool = False,
) -> tuple[dict[Path, bytes], str]:
    """As `logged`, for the settings and files of one or more steps. The hash is the last one's."""
    log = existing(root / LOG)
    parts, entry = [log], ""
    for settings, files in steps:
        step = {
            "time": now(),
            "command": command,
            "tool": f"bcidata {__version__}",
            "settings": dict(settings),
            "files": dict(sorted(files.items())),
            "head": True,
        }
        longer, entry = with_entry(parts[-1], step)  # it needs only the entry before
        parts.append(longer[len(parts[-1]) :])
    head = {root / HEAD: as_head(entry)} if afresh or reaches_head(log, head_of(root)) else {}
    return {**ignoring_provenance(root), root / LOG: b"".join(parts), **head}, entry


def head_of(root: Path) -> str | None:
    return parse_head(read_bytes(root / HEAD)) if os.path.lexists(root / HEAD) else None


def ignoring_provenance(root: Path) -> dict[Path, bytes]:
    """What to write so that the official validator passes over `provenance/`."""
    content = existing(root / _BIDSIGNORE)
    if FOLDER in map(str.rstrip, parse_text(content).text.split("\n")):
        return {}
    return {root / _BIDSIGNORE: with_line(content, FOLDER)}


def existing(path: Path) -> bytes:
    return read_bytes(path) if os.path.lexists(path) else b""


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
