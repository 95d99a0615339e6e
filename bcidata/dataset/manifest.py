"""The seal on disk: `provenance/manifest.json`, and `SHA256SUMS` beside it."""

import json
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from bcidata import resources
from bcidata.dataset.documents import parse_json
from bcidata.dataset.hashing import Digest
from bcidata.errors import Flaw, ReadError
from bcidata.wording import say

FOLDER = "provenance"
MANIFEST = f"{FOLDER}/manifest.json"
CHECKSUMS = f"{FOLDER}/SHA256SUMS"
_SCHEMA = "manifest.schema.json"
_TYPES = {"object": dict, "array": list, "string": str, "integer": int, "null": type(None)}


@dataclass(frozen=True, slots=True)
class SealedRecording:
    uuid: str
    files: list[str]  # the main one first
    samples_xxh3_128: str | None
    scaling_xxh3_128: str | None = None
    labels_xxh3_128: str | None = None


@dataclass(frozen=True, slots=True)
class Manifest:
    dataset_version: str | None
    created: str
    modified: str
    sealed_by: str
    files: dict[str, Digest]
    recordings: dict[str, SealedRecording]
    log_entry: str | None = None  # the hash of this seal's entry in the log
    # What validation made of the sealed content. Not every stored manifest has them.
    profile: str | None = None
    verdicts: dict[str, str] | None = None

    def as_json(self) -> bytes:
        data = {"version": _newest(), **asdict(self)}
        if self.verdicts is None:  # so that such a manifest is written back byte for byte
            del data["profile"], data["verdicts"]
        # A name that is not UTF-8 holds lone surrogates, which become JSON escapes here.
        text = json.dumps(data, indent=2, ensure_ascii=False) + "\n"
        return text.encode("utf-8", "backslashreplace")

    def as_checksums(self) -> bytes:
        return checksums((path, each.sha256) for path, each in self.files.items())


def checksums(files: Iterable[tuple[str, str]]) -> bytes:
    """The content of `SHA256SUMS`, from each file's path and hash."""
    lines = (_checksum_line(path, sha256) for path, sha256 in sorted(files))
    return "".join(lines).encode("utf-8", "surrogateescape")


def _checksum_line(path: str, sha256: str) -> str:
    """As GNU sha256sum writes it: a leading backslash marks an escaped name, and `-` is stdin."""
    name = path.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")
    mark = "" if name == path else "\\"
    return f"{mark}{sha256}  {'./-' if name == '-' else name}\n"


def sealable(path: str) -> bool:
    """Whether a file of the index belongs in the manifest. The seal does not cover itself."""
    return not path.startswith(f"{FOLDER}/")


def pair_names(sealed: Iterable[str], present: Iterable[str]) -> dict[str, str]:
    """The sealed name of each file that has one. macOS may store `é` as `e` and an accent."""
    sealed, present = set(sealed), set(present)
    pairs = {path: path for path in sealed & present}
    respelt = {unicodedata.normalize("NFC", path): path for path in sorted(sealed - present)}
    for path in sorted(present - sealed):
        if name := respelt.pop(unicodedata.normalize("NFC", path), None):
            pairs[path] = name
    return pairs


def parse_manifest(content: bytes) -> Manifest:
    data = parse_json(content).data
    if isinstance(version := data.get("version", 1), int) and version > _newest():
        reason = say("its format version is {found}; upgrade bcidata to read it", found=version)
        raise ReadError(Flaw.UNSUPPORTED, reason)
    _require(data, resources.load(_SCHEMA), "manifest")
    return Manifest(
        data["dataset_version"],
        data["created"],
        data["modified"],
        data["sealed_by"],
        {p: Digest(e["size"], e["xxh3_128"], e["sha256"]) for p, e in data["files"].items()},
        {path: _recording(entry) for path, entry in data["recordings"].items()},
        data.get("log_entry"),
        data.get("profile"),
        data.get("verdicts"),
    )


def _recording(entry: dict[str, Any]) -> SealedRecording:
    hashes = (entry.get(f"{name}_xxh3_128") for name in ("samples", "scaling", "labels"))
    return SealedRecording(entry["uuid"], entry["files"], *hashes)


def _newest() -> int:
    return int(resources.load(_SCHEMA)["properties"]["version"]["maximum"])


def _require(value: Any, schema: dict[str, Any], field: str) -> None:
    """Hold `value` to the few keywords that the schema uses; jsonschema is slow on long lists."""
    kinds = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    if (
        not any(type(value) is _TYPES[kind] for kind in kinds)
        or (isinstance(value, str) and not re.search(schema.get("pattern", ""), value))
        or (isinstance(value, int) and value < schema["minimum"])
    ):
        raise ReadError(Flaw.JSON_INVALID, say("a value of {field} is malformed", field=field))
    if isinstance(value, list):
        for item in value:
            _require(item, schema["items"], field)
    elif isinstance(value, dict):
        _require_members(value, schema, field)


def _require_members(members: dict[str, Any], schema: dict[str, Any], field: str) -> None:
    for key in schema.get("required", ()):
        if key not in members:
            raise ReadError(Flaw.JSON_INVALID, say("the field {field} is missing", field=key))
    for key, value in members.items():
        if "propertyNames" in schema:
            if not re.search(schema["propertyNames"]["pattern"], key):
                reason = say("a path in {field} is not a plain one inside the dataset", field=field)
                raise ReadError(Flaw.LINK_OUTSIDE, reason)
            _require(value, schema["additionalProperties"], field)
        elif key in schema["properties"]:
            _require(value, schema["properties"][key], key)
