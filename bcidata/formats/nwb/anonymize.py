"""Anonymise NWB: rebuild every object in an empty file, so no free space holds the old text."""

import posixpath
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any
from uuid import UUID, uuid5

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.formats.base import TextPolicy
from bcidata.formats.common import words
from bcidata.formats.nwb.destination import Destination
from bcidata.formats.nwb.rebuilder import Rebuilder, refusal
from bcidata.formats.streams import BLOCK_BYTES
from bcidata.messages import say
from bcidata.recording.types import Header, Meaning

_DROPPED = ("/general/subject/date_of_birth", "/general/experimenter")
_DATES = ("/session_start_time", "/timestamps_reference_time", "/file_create_date")
_BOOKKEEPING = ("namespace", "neurodata_type", "nwb_version", ".specloc")
_SPECIFIED = re.compile(r'"(?:name|default_name|\w+_type_def)": ?"(\w+)"')
# What a reader needs, for a file that does not hold its specifications.
_CORE_NAMES = words("""
    ElectricalSeries LFP acquisition analysis channel_conversion data device devices ecephys
    electrodes epochs extracellular_ephys file_create_date filtering general group group_name id
    identifier imp intervals invalid_times location obs_intervals presentation processing rel_x
    rel_y rel_z session_description session_id session_start_time specifications spike_times
    start_time starting_time stimulus stop_time subject subject_id tags templates timeseries
    timestamps timestamps_reference_time trials units x y z
""")
_MEANINGS = {
    "/general/subject/description": Meaning.PATIENT,
    "/general/session_id": Meaning.PATIENT_CODE,
}
_PICTURES = re.compile(r"(?:Grayscale|RGBA?)?Image|ImageSeries|OpticalSeries")
_CALENDAR_SECONDS = 3e8  # no session lasts ten years: such a time counts from 1970


def anonymize(header: Header, targets: Sequence[Path], policy: TextPolicy) -> None:
    if len(header.files) > 1:
        raise refusal(say("it links to other files"))
    with (
        _understood(),
        header.files[0].open("rb") as stream,  # as a stream, it may be open elsewhere too
        h5py.File(stream, "r") as old,
        Destination(targets[0]) as file,
        h5py.File(file, "w") as new,
    ):
        _NwbRebuilder(old, new, policy, header.files[0]).rebuild(file.require_sound)


@contextmanager
def _understood() -> Iterator[None]:
    """HDF5's own messages name objects, and so may name people."""
    try:
        yield
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, OSError) and error.errno:  # such as a full disk
            raise
        raise refusal(say("a part of it is damaged, or of an unknown kind")) from None


class _NwbRebuilder(Rebuilder):
    def __init__(self, old: Any, new: Any, policy: TextPolicy, source: Path) -> None:
        super().__init__(old, new)
        self._policy, self._id = policy, policy.new_id(source)
        self._object_ids: dict[bytes, bytes] = {}  # the new, by the old
        self._columns: dict[str, dict[str, list[str]]] = {}  # those that become text, by table

    def keeps(self, path: str, node: Any) -> bool:
        name = path.rpartition("/")[2]
        if isinstance(node, h5py.Dataset) and node.dtype.kind in "iuf" and node.size:
            if name in ("starting_time", "timestamps") and _first(node) > _CALENDAR_SECONDS:
                raise refusal(say("its times count from a calendar date, which they give away"))
            if self._policy.forbids(name) and self._as_text(path) is None:
                raise refusal(say("it has a column of numbers that identify"))
        kind = node.attrs.get("neurodata_type", "")
        kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
        if _PICTURES.fullmatch(kind) and not path.startswith("/stimulus/"):
            pixels = node if isinstance(node, h5py.Dataset) else node.get("data")
            if pixels is not None and pixels.size:
                raise refusal(say("it holds pictures or video"))
        return path not in _DROPPED

    def _as_text(self, path: str) -> list[str] | None:
        """What replaces a lab's own column of numbers, if they tell a date or a person."""
        table, name = posixpath.split(path)
        if table not in self._columns:
            group = self.old[table]
            names = group if "colnames" in group.attrs else ()
            own = {each: group.get(each) for each in names if each not in self._specified}
            self._columns[table] = self._policy.clean_numbers(
                {each: node[()].tolist() for each, node in own.items() if _is_numbers(node)}
            )
        return self._columns[table].get(name)

    def replacement(self, path: str, node: Any) -> str | list[str] | None:
        if _is_numbers(node):
            return self._as_text(path)
        if node.shape != () or h5py.check_string_dtype(node.dtype) is None:
            return None
        text = node[()].decode(errors="replace")
        if path == "/general/subject/subject_id":
            return self._policy.subject or self._policy.mask
        if path == "/general/subject/age" and self._policy.identifies(_in_years(text), Meaning.AGE):
            return "P89Y/"  # NWB's way to say "or more"
        if path == "/identifier":
            return self._id
        return None

    def name(self, parent: str, name: str) -> str:
        return name if parent.startswith("/specifications") else self._policy.masked(name)

    def member_name(self, parent: str, name: str) -> str:
        """A name is free text unless NWB or an extension gives it."""
        if parent.startswith("/specifications") or name in self._specified:
            return self.name(parent, name)
        if name.endswith("_index"):  # of a ragged column, and found by that column's name
            return self.member_name(parent, name.removesuffix("_index")) + "_index"
        return self._policy.clean(name)

    @cached_property
    def _specified(self) -> frozenset[str]:
        texts: list[str] = []
        if isinstance(specifications := self.old.get("specifications"), h5py.Group):
            specifications.visititems(
                lambda _, node: (
                    texts.append(str(node[()])) if isinstance(node, h5py.Dataset) else None
                )
            )
        return _CORE_NAMES.union(*map(_SPECIFIED.findall, texts))

    def text(self, place: str, data: bytes, room: int = sys.maxsize) -> bytes:
        field = place.rpartition("/")[2]
        if field in ("object_id", "file_object_id"):
            # By their order: from an old id, anyone who has the source could work out the new one.
            new = uuid5(UUID(self._id), str(len(self._object_ids)))
            return self._object_ids.setdefault(data, str(new).encode())
        if field in _BOOKKEEPING:
            return data
        if place.startswith("/specifications/"):
            text = data.decode(errors="replace")
            return self._policy.remove_known(text).encode()
        if place in _DATES:
            return self._time(place, data)
        if self._policy.forbids(field):
            return self._policy.mask.encode() if data else data
        if place == "/general/related_publications":  # references are not free text
            return self._policy.remove_known(data.decode(errors="replace")).encode()
        if field == "colnames":
            table = place.rpartition("/")[0]
            return self.member_name(table, data.decode(errors="replace")).replace("/", "_").encode()
        return self._policy.clean_bytes(data, _MEANINGS.get(place, Meaning.FREE), place, room)

    def offset(self, place: str, numbers: NDArray[Any]) -> int:
        if numbers.dtype.kind not in "iuf" or numbers.dtype.itemsize < 4:
            return 0
        return self._policy.offset(place.rpartition("/")[2], numbers.tolist())

    def _time(self, place: str, data: bytes) -> bytes:
        # The day on which a file was made may be public, and moving it would show by how much.
        if place == "/file_create_date" and (start := self.old.get("session_start_time")):
            data = bytes(np.ravel(start[()])[0])
        return self._policy.shift_text(data.decode(errors="replace")).encode()


def _is_numbers(node: Any) -> bool:
    """Whether it is a plain column of numbers that is small enough to read whole."""
    if not isinstance(node, h5py.Dataset) or node.ndim != 1 or node.dtype.kind not in "iuf":
        return False
    pointers = "target" in node.attrs or "table" in node.attrs
    return not pointers and 0 < node.nbytes <= BLOCK_BYTES


def _first(node: Any) -> float:
    return float(node[(0,) * node.ndim])


def _in_years(age: str) -> str:
    days = re.fullmatch(r"P(\d+)D", age)
    return f"{int(days[1]) / 365.25:.1f}" if days else age
