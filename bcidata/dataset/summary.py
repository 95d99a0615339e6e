"""One recording in a few figures, from its files and never from what a sidecar claims."""

from pathlib import Path
from typing import Any

from bcidata.dataset.files import File
from bcidata.dataset.tree import Dataset
from bcidata.errors import Flaw, ReadError
from bcidata.recording.absence import require_file
from bcidata.recording.opening import Request, open_source
from bcidata.recording.recording import Recording
from bcidata.recording.unsupported import refusal

COLUMNS: dict[str, type] = {
    "path": str,
    "format": str,
    "channels": int,
    "rate": float,
    "duration": float,
    "size": int,
    "present": bool,
    "problem": str,
}
_ABSENT = (Flaw.CONTENT_ABSENT, Flaw.EMPTY, Flaw.LINK_BROKEN)


def summarise(tree: Dataset, file: File) -> dict[str, Any]:
    """A value for each of `COLUMNS`, None where it cannot be had."""
    row: dict[str, Any] = dict.fromkeys(COLUMNS) | {"path": file.path}
    try:
        row |= _unsupported(tree, file) if file.path in tree.unsupported else _recording(tree, file)
    except ReadError as error:
        row["problem"] = str(error.reason)
        if error.flaw not in _ABSENT:
            row["size"] = _size([tree.location(part) for part in tree.parts(file)])
    return row | {"present": row["size"] is not None}


def _recording(tree: Dataset, file: File) -> dict[str, Any]:
    source = open_source(Request(tree.location(file), tree.root))
    recording = Recording(source)
    channels = [each for each in recording.channels if each.kind.brain] or recording.channels
    return {
        "format": recording.format,
        "channels": len(recording.channels),
        "rate": max((channel.rate for channel in channels), default=None),
        "duration": recording.duration if channels else None,
        "size": _size(list(source.header.files)),
    }


def _unsupported(tree: Dataset, file: File) -> dict[str, Any]:
    whole = tree.unsupported[file.path]
    parts = [path for path, each in tree.unsupported.items() if each == whole]
    size = _size([tree.root / path for path in parts if path in tree.files])
    return {"size": size, "problem": str(refusal(whole.format).reason)}


def _size(paths: list[Path]) -> int | None:
    """The bytes of all of `paths`, or None unless each has its content."""
    try:
        for path in paths:
            require_file(path)
        return sum(path.stat().st_size for path in paths) or None
    except (ReadError, OSError):
        return None
