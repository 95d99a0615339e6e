"""Read and build manifests: the current one, `SHA256SUMS`, and one for each version."""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import xxhash

from bcidata import resources
from bcidata.dataset import uuids
from bcidata.dataset.changes import version_key
from bcidata.dataset.checksums import Digest, digest, every_series, samples_hash
from bcidata.dataset.files import File
from bcidata.dataset.json_files import lookup, parse_json, read_json
from bcidata.dataset.table_reader import read_table
from bcidata.dataset.text import read_bytes
from bcidata.dataset.tree import Dataset
from bcidata.errors import Flaw, ReadError
from bcidata.formats import Request, open_source
from bcidata.messages import say
from bcidata.recording.recording import Recording, Source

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


# The manifest that is kept of each version, in `provenance/versions/`.


_VERSIONS = f"{FOLDER}/versions/"


def kept_versions(tree: Dataset) -> list[str]:
    """Oldest first."""
    paths = (path for path in tree.files if path.startswith(_VERSIONS) and path.endswith(".json"))
    names = (path.removeprefix(_VERSIONS).removesuffix(".json") for path in paths)
    return sorted(filter(version_key, names), key=lambda name: version_key(name) or ())


def kept_path(tree: Dataset, version: str) -> str:
    """Where the manifest of a version is, or would go. 1.0 is 1.0.0."""
    name = next((each for each in kept_versions(tree) if same_version(each, version)), version)
    return f"{_VERSIONS}{name}.json"


def kept_manifest(tree: Dataset, version: str) -> Manifest | None:
    if (path := kept_path(tree, version)) not in tree.files:
        return None
    try:
        return parse_manifest(read_bytes(tree.root / path))
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, path) from None


def same_version(one: str | None, other: str | None) -> bool:
    return bool(one and other and version_key(one) == version_key(other))


def fingerprint(manifest: Manifest) -> str:
    """The SHA-256 of its `SHA256SUMS`, by which the log knows a version's content."""
    return Digest.of(manifest.as_checksums()).sha256


def logged_versions(entries: Iterable[dict[str, Any]]) -> dict[str, str]:
    """The fingerprint of each version that the log saw sealed."""
    return {
        str(version): entry["files"].get(CHECKSUMS)
        for entry in entries
        if entry["command"] == "seal" or CHECKSUMS in entry["files"]  # `withdraw` seals too
        if (version := entry["settings"].get("version"))
    }


# Describe a folder's current content as a manifest does.


def file_digests(tree: Dataset, pending: Mapping[str, bytes]) -> dict[str, Digest]:
    """Each file that a seal covers, as it will be once `pending` is written."""
    return {
        path: Digest.of(pending[path]) if path in pending else _digest(tree, path)
        for path in sorted({*filter(sealable, tree.files), *pending})
    }


def recording_entries(
    tree: Dataset, files: Mapping[str, Digest], given: Mapping[str, str], before: Manifest | None
) -> dict[str, SealedRecording]:
    """`given` holds UUIDs by sidecar. Samples that `before` knows are not hashed again."""
    entries = {}
    for recording in tree.recordings:
        parts = [part.path for part in tree.parts(recording)]
        known = before.recordings.get(recording.path) if before else None
        intact = before and all(before.files.get(part) == files.get(part) for part in parts)
        samples = known.samples_xxh3_128 if known and intact and known.files == parts else None
        scaling = labels = None
        # Its bytes are sealed all the same; `validate` says what is wrong with it.
        with suppress(ReadError):
            source = open_source(Request(tree.location(recording), tree.root))
            samples = samples or samples_hash(source, tree.root)
            scaling = _scaling(tree, source)
            labels = _labels(tree, recording, source)
        uuid = given.get(uuids.own_sidecar(recording)) or _stated_uuid(tree, recording)
        entries[recording.path] = SealedRecording(uuid, parts, samples, scaling, labels)
    return entries


def _digest(tree: Dataset, path: str) -> Digest:
    try:
        return digest(tree.root / path)
    except ReadError as error:
        raise ReadError(error.flaw, error.reason, path) from error.__cause__


def _stated_uuid(tree: Dataset, recording: File) -> str:
    try:
        sidecar = read_json(tree.root / uuids.own_sidecar(recording)).data
    except ReadError:
        return ""
    return uuids.canonical(lookup(sidecar, uuids.FIELD)) or ""


def _scaling(tree: Dataset, source: Source) -> str:
    """The same stored values are other samples under another rate, unit, gain or offset."""
    return _hash(
        [
            [each.unit, *(f"{number + 0.0:.9g}" for number in (each.rate, each.gain, each.offset))]
            for series in every_series(source, Request(source.header.files[0], tree.root))
            for each in series.header.channels
        ]
    )


def _labels(tree: Dataset, recording: File, source: Source) -> str:
    """The events in the file, in its table and in their dictionary, however these are saved."""
    embedded = [
        [f"{event.onset:.7f}", f"{duration:.7f}", label]
        for event in Recording(source).events
        for duration, label in event.written or [(event.duration, event.label)]
    ]
    tables = tree.applicable(recording, "events", ".tsv")
    columns = read_table(tree.location(tables[-1])).columns if tables else {}
    dictionary: dict[str, Any] = {}
    for file in tree.applicable(recording, "events", ".json"):
        dictionary |= read_json(tree.location(file)).data
    levels = {name: found for name in dictionary if (found := _levels(dictionary[name]))}
    return _hash([embedded, columns, levels])


def _levels(column: Any) -> Any:
    return column.get("Levels") if isinstance(column, dict) else None


def _hash(value: Any) -> str:
    return xxhash.xxh3_128_hexdigest(json.dumps(value, sort_keys=True).encode("ascii"))
