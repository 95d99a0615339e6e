"""The curation log on disk: one JSON object a line, each holding the hash of the one before."""

import codecs
import json
from typing import Any

from bcidata.dataset.checksums import sha256
from bcidata.dataset.manifest import FOLDER
from bcidata.errors import Flaw, ReadError
from bcidata.messages import say

LOG = f"{FOLDER}/log.jsonl"
HEAD = f"{FOLDER}/log.head"  # the hash of the last entry
VERSION = 1


def as_head(entry: str) -> bytes:
    return f"{entry}\n".encode("ascii")


def parse_head(content: bytes) -> str:
    return content.removeprefix(codecs.BOM_UTF8).strip().decode("ascii", errors="replace")


def with_entry(content: bytes, step: dict[str, Any]) -> tuple[bytes, str]:
    """The log with one more entry, and that entry's hash. A damaged log stays as damaged."""
    entry = {"version": VERSION, **step, "previous": _last(content).get("hash")}
    entry["hash"] = _hash(entry)
    if content and not content.endswith(b"\n"):
        content += b"\n"
    return content + json.dumps(entry, allow_nan=False).encode("ascii") + b"\n", entry["hash"]


def parse_log(content: bytes) -> list[dict[str, Any]]:
    """The entries of an unbroken log; else a `ReadError` that names the first break."""
    entries: list[dict[str, Any]] = []
    for number, line in _lines(content):
        entry = _entry(line)
        if isinstance(version := entry.get("version"), int) and version > VERSION:
            reason = say("its format version is {found}; upgrade bcidata to read it", found=version)
            raise ReadError(Flaw.UNSUPPORTED, reason, LOG)
        if entry.get("hash") != _hash(entry) or not _whole(entry):
            reason = say("the entry in line {line} was edited or is damaged", line=number)
            raise ReadError(Flaw.JSON_INVALID, reason, LOG)
        if entry.get("previous") != (entries[-1]["hash"] if entries else None):
            reason = say("entries were removed, added or reordered at line {line}", line=number)
            raise ReadError(Flaw.JSON_INVALID, reason, LOG)
        entries.append(entry)
    return entries


def require_entry(entries: list[dict[str, Any]], sealed: str | None) -> None:
    """A chain cannot show that its end was cut off, so the manifest names the seal's entry."""
    if sealed and all(entry["hash"] != sealed for entry in entries):
        reason = say("the latest seal's entry is gone: the log was cut short, removed or replaced")
        raise ReadError(Flaw.TRUNCATED, reason, LOG)


def require_head(entries: list[dict[str, Any]], head: str | None) -> None:
    """The head names the last entry. An earlier release adds entries and leaves it as it is."""
    if _reaches(entries, head):
        return
    if head is None:
        reason = say("{head} is gone, so entries may have been cut off unseen", head=HEAD)
    else:
        reason = say(
            "the entry that {head} names is gone: the log was cut short, removed or replaced",
            head=HEAD,
        )
    raise ReadError(Flaw.TRUNCATED, reason, LOG)


def reaches_head(content: bytes, head: str | None) -> bool:
    """Whether no entry was cut off, whatever other damage the log has."""
    if head and _last(content).get("hash") == head:
        return True
    return _reaches([_entry(line) for _, line in _lines(content)], head)


def _reaches(entries: list[dict[str, Any]], head: str | None) -> bool:
    if head is None:
        return not any(entry.get("head") for entry in entries)
    return any(entry.get("hash") == head for entry in entries)


def _whole(entry: dict[str, Any]) -> bool:
    kinds = {"command": str, "settings": dict, "files": dict}
    return all(isinstance(entry.get(key), kind) for key, kind in kinds.items())


def _lines(content: bytes) -> list[tuple[int, bytes]]:
    lines = content.removeprefix(codecs.BOM_UTF8).splitlines()
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def _last(content: bytes) -> dict[str, Any]:
    """The last entry, without splitting a log that grows with each row of a sheet."""
    lines = _lines(content[content.rfind(b"\n", 0, -2) + 1 :]) or _lines(content)
    return _entry(lines[-1][1]) if lines else {}


def _entry(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _hash(entry: dict[str, Any]) -> str:
    """Of the values, not their spelling, so line ends that git rewrote break nothing."""
    values = {key: value for key, value in entry.items() if key != "hash"}
    canonical = json.dumps(values, sort_keys=True, separators=(",", ":"))
    return sha256(canonical.encode("ascii"))
