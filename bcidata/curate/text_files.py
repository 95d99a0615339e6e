"""Write and edit JSON, TSV and `CHANGES`."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any

from bcidata.charset import decode
from bcidata.dataset.changes import Release, newest, parse_changes, version_key
from bcidata.dataset.manifest import same_version
from bcidata.dataset.text import parse_text
from bcidata.errors import UsageError

# Change one thing in a text file, and keep the rest as its author saved it.


_INDENT = re.compile(r'\{\s*?[\r\n]([ \t]+)"')


def with_key(content: bytes, key: str, value: Any) -> bytes:
    """A valid JSON object with one top-level key set: in its old place, or else at the end."""
    text, encoding = _decoded(content)
    indent = found[1] if (found := _INDENT.search(text)) else "  "
    newline = _newline(text) + indent
    written = json.dumps(value, indent=indent, ensure_ascii=not encoding.startswith("utf"))
    written = written.replace("\n", newline)
    members = list(_members(text))
    if spans := [(start, end) for name, start, end in members if name == key]:
        start, end = spans[-1]
    else:
        start = end = members[-1][2] if members else text.index("{") + 1
        written = f"{newline}{json.dumps(key)}: {written}"
        written = f",{written}" if members else written + _newline(text)
    return (text[:start] + written + text[end:]).encode(encoding, "backslashreplace")


def without_key(content: bytes, key: str) -> bytes:
    """A valid JSON object without one top-level key."""
    text, encoding = _decoded(content)
    members = list(_members(text))
    for place, (name, _, after) in enumerate(members):
        if name == key:
            start = members[place - 1][2] if place else text.index("{") + 1
            end = text.index(",", after) + 1 if not place and len(members) > 1 else after
            return without_key((text[:start] + text[end:]).encode(encoding), key)
    return content


def with_line(content: bytes, line: str) -> bytes:
    text, encoding = _decoded(content)
    newline = _newline(text)
    if text and not text.endswith(("\n", "\r")):
        text += newline
    return (text + line + newline).encode(encoding)


def _members(text: str) -> Iterator[tuple[str, int, int]]:
    """Each top-level key, with where its value starts and ends."""
    read = json.JSONDecoder().raw_decode
    end = text.index("{") + 1
    while text[start := _next(text, end)] != "}":
        name, end = read(text, start)
        _, end = read(text, start := _next(text, end))
        yield name, start, end


def _next(text: str, at: int) -> int:
    while text[at] in " \t\r\n,:":
        at += 1
    return at


def _decoded(content: bytes) -> tuple[str, str]:
    text, encoding = decode(content)
    return text, "utf-8" if encoding == "ascii" else encoding


def _newline(text: str) -> str:
    return "\r\n" if "\r\n" in text else "\n"


# Write JSON and TSV as BIDS asks: UTF-8, LF, and `n/a` for what is not known.


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode("utf-8"))


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_tsv(path: Path, columns: Mapping[str, Sequence[object]]) -> None:
    """Write columns of equal length. None, NaN and empty text become `n/a`."""
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    write_text(path, "".join("\t".join(map(_cell, row)) + "\n" for row in rows))


def _cell(value: object) -> str:
    if isinstance(value, str) and value.isprintable() and value[:1] not in '"':
        return str(value)  # the usual cell, in a table that `convert` writes anew for each row
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "n/a"
    text = str(value) or "n/a"
    # BIDS's validator and MNE-BIDS read quotes as text, so a cell is quoted only if it must be.
    if text.startswith('"') or any(character in text for character in "\t\r\n"):
        return '"' + text.replace('"', '""') + '"'
    return text


# Add a version to `CHANGES`, and keep the rest as its author saved it.


_VERSION = re.compile(r"[vV]?([0-9][0-9A-Za-z.-]*)")
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


def with_version(content: bytes, version: str, message: str | None) -> bytes:
    """`content` with `version` as its newest release, and `message` among that one's notes."""
    file = parse_text(content)
    version, notes = _checked(version), _notes(message)
    releases = parse_changes(file.text)
    latest = newest(releases)
    if latest and same_version(latest.version, version):
        lines = file.text.split("\n")
        end = next((r.line - 1 for r in releases if r.line > latest.line), len(lines))
        while not lines[end - 1].strip():
            end -= 1
        notes = [note for note in notes if note not in lines[latest.line : end]]
        return _inserted(content, file.encoding, end, notes) if notes else content
    if latest and (version_key(version) or ()) < (version_key(latest.version) or ()):
        raise UsageError(f"version {version} is lower than {latest.version}, the newest in CHANGES")
    if not notes:
        raise UsageError(f"CHANGES does not list version {version}: say what changed in --message")
    entry = [f"{version} {date.today().isoformat()}", *notes]
    if _newest_first(releases):
        return _inserted(content, file.encoding, releases[0].line - 1, [*entry, ""])
    gap = [""] if file.text.strip() and not file.text.endswith("\n\n") else []
    return _inserted(content, file.encoding, len(content), gap + entry)


def _checked(version: str) -> str:
    given = _VERSION.fullmatch(version.strip())
    # It must read back from a heading as itself.
    if not given or [r.version for r in parse_changes(f"{given[1]} 2000-01-01")] != [given[1]]:
        raise UsageError(f"{version!r} is not a version; write it like 1.2.0 or 2.0.0-rc1")
    return given[1]


def _notes(message: str | None) -> list[str]:
    if message and _CONTROL.search(message):
        raise UsageError("the message holds a control code, or bytes that are not text")
    lines = (line.strip().removeprefix("- ") for line in (message or "").splitlines())
    notes = [f"  - {line}" for line in lines if line]
    if message is not None and not any(map(str.isalpha, message)):
        raise UsageError("the message must say in words what changed")
    return notes


def _newest_first(releases: list[Release]) -> bool:
    return bool(releases) and newest(releases) is releases[0]


def _inserted(content: bytes, encoding: str, after: int, new: list[str]) -> bytes:
    """`content` with the lines `new` after its first `after` lines."""
    encoding = "utf-8" if encoding == "ascii" else encoding
    try:
        text = content.decode(encoding).removesuffix("\x1a")
        newline = "\r\n" if "\r\n" in text else "\n"
        lines = _LINE.findall(text)
        above = "".join(lines[:after])
        if above and not above.endswith(("\n", "\r")):
            above += newline
        return "".join([above, *(line + newline for line in new), *lines[after:]]).encode(encoding)
    except UnicodeError:
        raise UsageError("the encoding of CHANGES cannot hold this; save it as UTF-8") from None
