"""Read an NWB file: one series, the events and spikes on its clock, and all text fields."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from copy import copy
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.common import bits_of
from bcidata.formats.nwb import series, tables
from bcidata.formats.nwb import series as timestamps
from bcidata.formats.nwb.hdf5 import MOST_OBJECTS, Node, Tree, opened, too_large
from bcidata.formats.nwb.inventory import other_content
from bcidata.formats.nwb.names import Names
from bcidata.formats.nwb.samples import Samples
from bcidata.messages import listing, say
from bcidata.recording.recording import OnBytes
from bcidata.recording.types import (
    Electrode,
    Header,
    Meaning,
    Quirk,
    Segment,
    SpikeTrain,
    TextField,
    Timeline,
)

# All the text of an NWB file, for the privacy rules.


MOST_STRINGS = 5_000_000  # in one dataset
MOST_TEXT = 2**25  # bytes of distinct text in a file
_BLOCK_BYTES = 2**15

_BOOKKEEPING = {".specloc", "help", "namespace", "neurodata_type", "nwb_version", "object_id"}
_FIXED_GROUPS = {
    *("acquisition", "analysis", "general", "intervals", "processing", "scratch", "stimulus"),
    *("devices", "electrodes", "extracellular_ephys", "subject", "presentation", "templates"),
    *("epochs", "events", "invalid_times", "trials", "units", ""),
}
_MEANINGS = {
    "/general/subject/date_of_birth": Meaning.BIRTH_DATE,
    "/general/subject/age": Meaning.AGE,
    "/general/subject/subject_id": Meaning.PATIENT_CODE,
    "/general/subject/description": Meaning.PATIENT,
    "/general/experimenter": Meaning.STAFF,
}


def texts(tree: Tree, nodes: dict[str, Node]) -> tuple[TextField, ...]:
    found: dict[tuple[str, Any], Meaning] = {}
    size, given = 0, Names(_specifications(tree))
    for parent, _, name in (path.rpartition("/") for path in tree.dead_ends):
        found[parent or "/", name] = Meaning.FREE
    for path, node in nodes.items():
        for place, value, meaning in chain(_strings(tree, path, node), _keys(path, node, given)):
            if (place, value) not in found:
                found[place, value] = meaning
                if (size := size + len(value)) > MOST_TEXT:
                    raise too_large(say("the file holds too many bytes of text"), MOST_TEXT)
    return tuple(
        TextField(place, text, meaning)
        for (place, value), meaning in found.items()
        if (text := tree.text(value).strip())
    )


def _strings(tree: Tree, path: str, node: Node) -> Iterator[tuple[str, Any, Meaning]]:
    for name in node.attrs:
        if name not in _BOOKKEEPING and _holds_text(node.attrs.get_id(name).dtype):
            values = tree.attribute_values(node, name)
            place = f"{path.rstrip('/')}/{tree.text(name)}"
            yield from ((place, value, Meaning.FREE) for value in _leaves(values))
    parent, _, name = path.rpartition("/")
    kind = tree.attribute(node, "neurodata_type")
    # Users name groups and typed datasets; the schema names the other datasets.
    if (kind or isinstance(node, h5py.Group)) and name not in _FIXED_GROUPS and name != kind:
        yield parent or "/", name, Meaning.FREE  # the place must not give the name away
    yield from ((path, file_name, Meaning.FILE_NAME) for file_name in _linked_files(node))
    if isinstance(node, h5py.Dataset) and node.shape is not None and _holds_text(node.dtype):
        meaning = _MEANINGS.get(path, Meaning.FREE)
        yield from ((path, value, meaning) for value in _column(tree, node))


def _keys(path: str, node: Node, given: Names) -> Iterator[tuple[str, Any, Meaning]]:
    """The names that someone chose for attributes, a dataset and the parts of a compound."""
    yield from ((path, name, Meaning.FREE) for name in given.free(node.attrs))
    if isinstance(node, h5py.Dataset):
        parent, _, name = path.rpartition("/")
        yield from ((path, part, Meaning.FREE) for part in given.free(node.dtype.names or ()))
        if "neurodata_type" not in node.attrs and name not in given:
            yield parent or "/", name, Meaning.FREE


def _specifications(tree: Tree) -> Iterator[tuple[str, str]]:
    """A part that cannot be read gives no names, which then count as free text."""
    paths = ["specifications"]
    for path in islice(paths, MOST_OBJECTS):  # a namespace, its version, and its documents
        with suppress(ReadError):
            node, parts = tree.get(tree.root, path), path.split("/")
            if isinstance(node, h5py.Group) and len(parts) < 4:
                paths += (f"{path}/{name}" for name in node)
            elif isinstance(node, h5py.Dataset) and node.shape == () and len(parts) > 1:
                yield from ((parts[1], str(text)) for text in _column(tree, node))


def _linked_files(node: Node) -> Iterator[str]:
    """The files that a group's members name, whether or not those were followed."""
    for name in node if isinstance(node, h5py.Group) else ():
        link = node.get(name, getlink=True) if isinstance(name, str) else None
        if isinstance(link, h5py.ExternalLink):
            yield link.filename
        elif isinstance(link, h5py.HardLink) and isinstance(data := node[name], h5py.Dataset):
            yield from (file_name for file_name, _, _ in data.external or ())
            if data.is_virtual:
                yield from (source.file_name for source in data.virtual_sources())


def _column(tree: Tree, dataset: Node) -> Iterator[Any]:
    if dataset.dtype.itemsize > MOST_TEXT:
        raise too_large(say("a text holds too many bytes"), MOST_TEXT)
    size = tree.plausible(dataset)
    if dataset.size > MOST_STRINGS:
        raise too_large(say("a dataset holds too many texts"), MOST_STRINGS)
    if size <= _BLOCK_BYTES or not dataset.shape:
        yield from _leaves(dataset[()])
        return
    rows = max(_BLOCK_BYTES * len(dataset) // size, 1)
    for first in range(0, len(dataset), rows):
        yield from dict.fromkeys(_leaves(dataset[first : first + rows]))


def _holds_text(dtype: np.dtype[Any]) -> bool:
    if dtype.names:
        return any(_holds_text(dtype[name]) for name in dtype.names)
    return h5py.check_string_dtype(dtype.base) is not None


def _leaves(value: object) -> Iterator[str | bytes]:
    if isinstance(value, str | bytes):
        yield value
    elif isinstance(value, np.ndarray | np.void):
        yield from _leaves(value.tolist())
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _leaves(item)


def open_source(request: Request) -> "NwbSource":
    with opened(request) as tree:
        return NwbSource(request, tree)


class NwbSource:
    def __init__(self, request: Request, tree: Tree) -> None:
        _require_nwb(tree)
        nodes = tree.walk()
        paths = series.find(tree, nodes)
        path = _path_to_open(tree, nodes, paths, request.series)
        unread = series.unreadable_shape(tree, path) if path else None
        if unread and request.series is not None:
            raise ReadError(Flaw.UNSUPPORTED, unread)
        found = series.describe(tree, path) if path and not unread else None
        groups = {path: node for path, node in nodes.items() if isinstance(node, h5py.Group)}
        self._request, self._series = request, found
        self._samples = Samples(request, found) if found else None
        self._origin = found.origin if found else 0.0
        self._event_tables = [p for p, group in groups.items() if tables.holds_events(tree, group)]
        self._unit_tables = [p for p in groups if f"{p}/spike_times" in nodes]
        start, date_quirks = _start(tree, self._origin)
        self.header = Header(
            format="NWB",
            files=tree.files,
            channels=found.channels if found else (),
            continuous=not (found and found.stamped),
            start=start,
            bits=bits_of(found.dtype) if found else None,
            electrodes=found.electrodes if found else _all_electrodes(tree),
            series=tuple(dict.fromkeys([path, *paths])) if path else (),
            texts=texts(tree, nodes),
            quirks=(
                *(found.quirks if found else ()),
                *([Quirk(Flaw.UNSUPPORTED, unread)] if unread else []),
                *date_quirks,
                *_link_quirks(tree),
                *_empty_series(nodes, paths),
            ),
            other_content=other_content(tree, nodes, found, self._event_tables),
        )

    def timeline(self) -> Timeline:
        paths, several = self._event_tables, len(self._event_tables) > 1
        with opened(self._request) as tree:
            rows = [e for p in paths for e in tables.events(tree, p, self._origin, several)]
            segments, quirks = self._segments(tree)
        events = sorted((e for e in rows if math.isfinite(e.onset)), key=lambda e: e.onset)
        if lost := len(rows) - len(events):
            message = say("intervals whose start is not a number: {count}", count=lost)
            quirks += (Quirk(Flaw.ANNOTATION_MALFORMED, message),)
        if backward := [each.onset for each in events if each.duration < 0]:
            message = say(
                "intervals that stop before they start: {count}, the first at {time:.6g} s",
                count=len(backward),
                time=backward[0],
            )
            quirks += (Quirk(Flaw.ANNOTATION_MALFORMED, message),)
            events = [replace(e, duration=0.0) if e.duration < 0 else e for e in events]
        return Timeline(tuple(events), segments, quirks)

    def _segments(self, tree: Tree) -> tuple[tuple[Segment, ...], tuple[Quirk, ...]]:
        if self._series is None:
            return (), ()
        channel = self._series.channels[0]
        if not self._series.stamped:
            return (Segment(0.0, channel.samples / channel.rate),), ()
        stamps = tree.get(tree.root, f"{self._series.path}/timestamps")
        return timestamps.segments(stamps, channel.samples, self._origin, channel.rate)

    def attached(self, on_bytes: OnBytes | None, executor: Executor | None) -> Self:
        view = copy(self)
        view._samples = Samples(self._request, self._series, executor) if self._series else None
        return view

    def stored(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        return self._samples.read(channels, first, last) if self._samples else np.empty((0, 0))

    def spikes(self) -> tuple[SpikeTrain, ...]:
        with opened(self._request) as tree:
            found = (tables.Table(tree, tree.get(tree.root, p)) for p in self._unit_tables)
            return tuple(t for table in found for t in tables.spike_trains(table, self._origin))


def _require_nwb(tree: Tree) -> None:
    version = tree.attribute(tree.root, "nwb_version")
    if tree.dataset(tree.root, "nwb_version") is not None and not version:
        raise ReadError(Flaw.NOT_A_RECORDING, say("this is NWB 1; only NWB 2 is read"))
    if not version and tree.attribute(tree.root, "neurodata_type") != "NWBFile":
        raise ReadError(Flaw.NOT_A_RECORDING, say("this is an HDF5 file, but not NWB"))


def _path_to_open(
    tree: Tree, nodes: dict[str, Node], paths: list[str], wanted: str | None
) -> str | None:
    """The series to open. One that a dead link stands for fails with that link's error."""
    lost = {
        path.removesuffix("/data"): error
        for path, error in tree.dead_ends.items()
        if path.startswith(("/acquisition", "/processing"))
    }
    choices = [*paths, *lost]
    path = next(iter(choices), None)
    if wanted is not None:
        path = series.choose([*dict.fromkeys(choices + series.stamped(tree, nodes))], wanted)
    if path in lost:
        raise lost[path]
    return path


def _start(tree: Tree, origin: float) -> tuple[datetime | None, tuple[Quirk, ...]]:
    stamps = [
        *tree.values(tree.root, "timestamps_reference_time"),
        *tree.values(tree.root, "session_start_time"),
    ]
    try:
        return datetime.fromisoformat(tree.text(stamps[0]).strip()) + timedelta(seconds=origin), ()
    except (IndexError, OverflowError, ValueError):
        message = say("the session's start time is missing or not a possible date")
        return None, (Quirk(Flaw.DATE_INVALID, message),)


def _all_electrodes(tree: Tree) -> tuple[Electrode, ...]:
    group: Node = tree.get(tree.root, tables.ELECTRODES)
    if not isinstance(group, h5py.Group):
        return ()
    return tuple(tables.electrodes(tree, tables.Table(tree, group)))


def _empty_series(nodes: dict[str, Node], paths: list[str]) -> Iterator[Quirk]:
    # The frames of a video may lie in files of their own.
    own = (p for p in paths if f"{p}/data" in nodes and f"{p}/external_file" not in nodes)
    if names := [path.rpartition("/")[2] for path in own if not nodes[f"{path}/data"].size]:
        yield Quirk(Flaw.SERIES_EMPTY, say("series without samples: {names}", names=listing(names)))


def _link_quirks(tree: Tree) -> Iterator[Quirk]:
    for error in {error.reason: error for error in tree.dead_ends.values()}.values():
        yield Quirk(error.flaw, error.reason)
