"""Give each recording a UUID of its own.

Inheritance replaces the `BCI` object whole, so the sidecar that takes a UUID needs a copy of the
values that it inherited. The log notes what was copied, so that the copies can follow their source.
"""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

from bcidata.curate.text_files import with_key, without_key
from bcidata.dataset import uuids
from bcidata.dataset.checksums import sha256
from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered, leaves, lookup, parse_json
from bcidata.dataset.text import read_bytes
from bcidata.dataset.tree import Dataset
from bcidata.errors import ReadError, UsageError

Layers = dict[str, dict[str, Any]]  # the sidecars that apply, by path, the nearest last
Digests = dict[str, str]  # of the values in a `BCI` object, which may identify, by key
_TODO = re.compile(r"\s*(todo|fixme)\b", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Identified:
    """By the path of each recording's own sidecar."""

    uuids: dict[str, str] = field(default_factory=dict)
    new: list[str] = field(default_factory=list)  # those that get a UUID now
    edits: dict[str, bytes] = field(default_factory=dict)
    copies: dict[str, Digests] = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, Any]:
        """For the log. Most copies are alike, so they are grouped."""
        groups: dict[str, dict[str, Any]] = {}
        for path, digests in self.copies.items():
            group = groups.setdefault(_digest(digests), {"values": digests, "sidecars": []})
            group["sidecars"].append(path)
        return {"inherited": list(groups.values())} if groups else {}


def identify(tree: Dataset, history: Sequence[Mapping[str, Any]]) -> Identified:
    """A UUID that a recording has to itself is never changed. Nothing is written here."""
    layers = {uuids.own_sidecar(file): _layers(tree, file) for file in tree.recordings}
    given = {own: _given(each) for own, each in layers.items()}
    holders, copied, found = Counter(given.values()), _copied(history), Identified()
    for own, uuid in given.items():
        held = layers[own].get(own, {})
        shared = holders[uuid] > 1 and "BCI" not in held
        found.uuids[own] = uuid if uuid and not shared else str(uuid4())
        wider = {path: layer for path, layer in layers[own].items() if path != own}
        values, inherited = _values({own: held}), _answers(_values(wider), copied.get(own, {}))
        if inherited and (own in copied or values in ({}, inherited, _values(wider))):
            found.copies[own] = {key: _digest(value) for key, value in inherited.items()}
            values = _following(values, copied.get(own, {}), inherited)
        if found.uuids[own] != uuid:
            found.new.append(own)
        counting = _values(layers[own]) if "BCI" in held else inherited
        if found.uuids[own] != uuid or values != counting:
            bci = {**values, "UUID": found.uuids[own]}
            found.edits[own] = with_key(_content(tree, own, layers[own]), "BCI", bci)
    return found


def _copied(history: Sequence[Mapping[str, Any]]) -> dict[str, Digests]:
    """What each sidecar inherited when it was last sealed."""
    seals = (step["settings"] for step in history if step["command"] == "seal")
    groups = (group for settings in seals for group in settings.get("inherited", ()))
    return {path: group["values"] for group in groups for path in group["sidecars"]}


def _answers(values: dict[str, Any], sealed: Digests) -> dict[str, Any]:
    """`values` without placeholders, but for those that a sealed copy holds already."""
    kept = {}
    for key, value in values.items():
        if sealed.get(key) == _digest(value) or not _holds_placeholder(value):
            kept[key] = value
        elif isinstance(value, dict) and (inner := _answers(value, {})):
            kept[key] = inner
        elif isinstance(value, list) and (items := [v for v in value if not _holds_placeholder(v)]):
            kept[key] = items
    return kept


def _holds_placeholder(value: Any) -> bool:
    return any(_TODO.match(str(leaf)) for _, leaf in leaves(value))


def _following(own: dict[str, Any], before: Digests, inherited: dict[str, Any]) -> dict[str, Any]:
    """What was copied follows its source. What the user changed, added or removed stays so."""
    copies = {key for key in own if before.get(key) == _digest(own[key])}
    kept = {
        k: inherited[k] if k in copies else own[k] for k in own if k in inherited or k not in copies
    }
    return kept | {key: inherited[key] for key in inherited if key not in own and key not in before}


def _digest(value: Any) -> str:
    return sha256(json.dumps(value, sort_keys=True).encode())


def _values(layers: Layers) -> dict[str, Any]:
    """The `BCI` object that counts, without its UUID."""
    bci = layers[source]["BCI"] if (source := _source(layers)) else None
    return {key: bci[key] for key in bci if key != "UUID"} if isinstance(bci, dict) else {}


def _layers(tree: Dataset, recording: File) -> Layers:
    paths = [file.path for file in tree.applicable(recording, recording.suffix, ".json")]
    if (own := uuids.own_sidecar(recording)) in tree.files:
        paths = [*(path for path in paths if path != own), own]
    layers = {}
    for path in paths:
        try:
            layers[path] = parse_json(read_bytes(tree.root / path)).data
        except ReadError as error:
            raise ReadError(error.flaw, error.reason, path) from error.__cause__
    return layers


def _source(layers: Layers) -> str | None:
    """The sidecar whose `BCI` counts: inheritance replaces the object whole."""
    return next((path for path in reversed(layers) if "BCI" in layers[path]), None)


def _given(layers: Layers) -> str | None:
    if (path := _source(layers)) is None:
        return None
    if not isinstance(layers[path]["BCI"], dict) and answered(layers[path]["BCI"]):
        raise UsageError(f"{path}: BCI is not an object in braces, so it cannot hold a UUID")
    value = lookup(layers[path], uuids.FIELD)
    if not uuids.blank(value) and not uuids.canonical(value):
        raise UsageError(f"{path}: BCI.UUID is not a UUID; correct it, or remove it to get one")
    return uuids.canonical(value)


def _content(tree: Dataset, own: str, layers: Layers) -> bytes:
    if own in layers:
        return read_bytes(tree.root / own)
    # BIDS reads one sidecar in each folder, so the new one takes over from a wider one there.
    beside = [path for path in layers if File.at(path).folder == File.at(own).folder]
    if not beside:
        return b"{}\n"
    content = read_bytes(tree.root / beside[-1])
    for key, value in layers[beside[-1]].items():
        if _holds_placeholder(value):
            kept = _answers({key: value}, {})
            content = with_key(content, key, kept[key]) if kept else without_key(content, key)
    return content
