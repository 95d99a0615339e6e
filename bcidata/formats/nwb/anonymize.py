"""Anonymise NWB: rebuild every object in an empty file, so no free space holds the old text."""

import math
import posixpath
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from io import FileIO
from pathlib import Path
from typing import Any
from uuid import UUID, uuid5

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import TextPolicy
from bcidata.formats.common import words
from bcidata.formats.streams import BLOCK_BYTES
from bcidata.messages import Text, say
from bcidata.recording.types import Header, Meaning

# Rebuild an HDF5 file object by object, with its links and references, and other text.


_OBJECT_BYTES = 256  # about what a text or a reference takes in memory
_PROBED = 64  # numbers at each end of a list, which show whether it holds calendar times


def refusal(reason: Text) -> ReadError:
    return ReadError(Flaw.UNSUPPORTED, reason)


class Rebuilder(ABC):
    """Comments, time stamps, the user block and free space are left behind."""

    def __init__(self, old: Any, new: Any) -> None:
        self.old, self.new = old, new
        self._made = {old["/"].id: ("/", old["/"], new["/"])}  # by the old object
        self._paths = {"/": "/"}  # old to new
        self._soft: list[tuple[str, str]] = []
        self._replaced: set[str] = set()

    @abstractmethod
    def keeps(self, path: str, node: Any) -> bool: ...

    @abstractmethod
    def replacement(self, path: str, node: Any) -> str | list[str] | None:
        """A text, or a column of them, that takes the place of a whole dataset."""

    @abstractmethod
    def name(self, parent: str, name: str) -> str: ...

    @abstractmethod
    def member_name(self, parent: str, name: str) -> str:
        """As `name`, for a group or a dataset."""

    @abstractmethod
    def text(self, place: str, data: bytes, room: int = sys.maxsize) -> bytes: ...

    @abstractmethod
    def offset(self, place: str, numbers: NDArray[Any]) -> int:
        """What to subtract from a list of numbers that begins and ends with these."""

    def rebuild(self, check: Callable[[], None]) -> None:
        """`check` is called before each piece of data, and may end the work."""
        # All objects come first, since a reference may point at any of them.
        self._make_members("/", self.old["/"], self.new["/"])
        for path, target in self._soft:
            self.new[path] = h5py.SoftLink(self._moved(target))
        for path, old, new in self._made.values():
            if isinstance(old, h5py.Dataset) and path not in self._replaced:
                self._fill(path, old, new, check)
            for name in old.attrs:
                self._copy_attribute(path, old, new, name)

    def _make_members(self, parent: str, old: Any, new: Any) -> None:
        taken: set[str] = set()
        for name in old:
            path, link = posixpath.join(parent, name), old.get(name, getlink=True)
            clean = self.member_name(parent, name).replace("/", "_")
            while clean in taken or (clean != name and clean in old):
                clean += "_"
            taken.add(clean)
            self._paths[path] = posixpath.join(self._paths[parent], clean)
            if isinstance(link, h5py.SoftLink):
                self._soft.append((self._paths[path], posixpath.join(parent, link.path)))
            elif not isinstance(link, h5py.HardLink):
                raise refusal(say("it links to other files"))
            elif (node := old[name]).id in self._made:
                new[clean] = self._made[node.id][2]
            elif not isinstance(node, h5py.Datatype) and self.keeps(path, node):
                self._make(path, node, new, clean)

    def _make(self, path: str, node: Any, parent: Any, name: str) -> None:
        if isinstance(node, h5py.Group):
            settings = h5py.h5p.create(h5py.h5p.GROUP_CREATE)
            settings.set_obj_track_times(False)
            group = h5py.Group(h5py.h5g.create(parent.id, None, gcpl=settings))
            parent[name] = group
            self._made[node.id] = path, node, group
            self._make_members(path, node, group)
            return
        if node.external or node.is_virtual:
            raise refusal(say("it links to other files"))
        if (text := self.replacement(path, node)) is not None:
            self._replaced.add(path)
            made = parent.create_dataset(
                name, data=text, dtype=h5py.string_dtype(), track_times=False
            )
        elif _is_plain(node.dtype):
            settings = node.id.get_create_plist()
            settings.set_obj_track_times(False)
            kind, space = node.id.get_type().copy(), node.id.get_space()
            made = parent[name] = h5py.Dataset(
                h5py.h5d.create(parent.id, None, kind, space, settings)
            )
        else:
            growth = {"maxshape": node.maxshape, "chunks": node.chunks} if node.chunks else {}
            dtype = self._widened(
                path,
                node.dtype,
                (node[b] for b in _blocks(node.shape or (), node.dtype.itemsize) if node.size),
            )
            made = parent.create_dataset(name, node.shape, dtype, track_times=False, **growth)
        self._made[node.id] = path, node, made

    def _moved(self, path: str) -> str:
        if path in self._paths:
            return self._paths[path]
        parent, name = posixpath.split("/" + posixpath.normpath(path).lstrip("/"))
        return posixpath.join(self._moved(parent), self.member_name(parent, name))

    def _fill(self, path: str, old: Any, new: Any, check: Callable[[], None]) -> None:
        if not old.size:
            return
        plain = _is_plain(old.dtype)
        offset = self.offset(path, _ends(old)) if plain and old.ndim < 2 else 0
        if plain and not offset and old.chunks and (old.compression or old.scaleoffset is not None):
            # As they are: quicker than packing them again, and no filter rounds twice.
            old.id.chunk_iter(lambda chunk: _copy_chunk(old, new, chunk.chunk_offset, check))
            return
        size = old.dtype.itemsize if plain else max(old.dtype.itemsize, _OBJECT_BYTES)
        for block in _blocks(old.shape, size):
            check()
            values = _earlier(old[block], offset)
            new[block] = values if plain else self._cleaned(path, _array(values, new.dtype))

    def _copy_attribute(self, path: str, old: Any, new: Any, name: str) -> None:
        value, dtype = old.attrs[name], old.attrs.get_id(name).dtype
        if not (isinstance(value, h5py.Empty) or _is_plain(dtype)):
            place = posixpath.join(path, name)
            dtype = self._widened(place, dtype, [value])
            value = self._cleaned(place, _array(value, dtype))
        elif not isinstance(value, h5py.Empty) and value.size:
            value = _earlier(value, self.offset(name, np.ravel(value)))
        new.attrs.create(self.name(path, name), value, dtype=dtype)

    def _widened(self, place: str, dtype: np.dtype[Any], blocks: Iterable[Any]) -> np.dtype[Any]:
        """A token may be longer than the texts of a fixed length that it joins."""
        if dtype.kind != "S":
            return dtype
        texts = {bytes(text).partition(b"\0")[0] for block in blocks for text in np.ravel(block)}
        longest = max((len(self.text(place, text)) for text in texts), default=0)
        if longest <= dtype.itemsize:
            return dtype
        wider: np.dtype[Any] = h5py.string_dtype(h5py.check_string_dtype(dtype).encoding, longest)
        return wider

    def _cleaned(self, place: str, values: NDArray[Any]) -> NDArray[Any]:
        dtype = values.dtype
        clean = np.zeros(values.shape, dtype)  # the padding of a compound too
        if dtype.names:
            for name in dtype.names:
                if self.name(place, name) != name:
                    raise refusal(say("the name of a column identifies someone"))
                clean[name] = self._cleaned(f"{place}/{name}", values[name])
        elif h5py.check_string_dtype(dtype):
            for index, text in np.ndenumerate(values):
                data = text.encode(errors="surrogateescape") if isinstance(text, str) else text
                clean[index] = self.text(place, bytes(data).partition(b"\0")[0], _room(dtype))
        elif h5py.check_ref_dtype(dtype):
            for index, reference in np.ndenumerate(values):
                clean[index] = self._reference(reference)
        elif _is_plain(dtype) or _is_plain(np.dtype(h5py.check_vlen_dtype(dtype) or "O")):
            return values
        else:
            raise refusal(say("it holds bytes of an unknown kind"))
        return clean

    def _reference(self, reference: Any) -> Any:
        if not reference:
            return reference
        target = self._made[self.old[reference].id][2]
        if not isinstance(reference, h5py.RegionReference):
            return target.ref
        region = h5py.h5r.get_region(reference, self.old.id)
        return h5py.h5r.create(target.id, b".", h5py.h5r.DATASET_REGION, region)


def _is_plain(dtype: np.dtype[Any]) -> bool:
    """Numbers and nothing else: an enumeration has names."""
    return dtype.kind in "biufc" and not h5py.check_enum_dtype(dtype)


def _ends(node: Any) -> NDArray[Any]:
    return np.concatenate([node[:_PROBED], node[-_PROBED:]]) if node.ndim else np.ravel(node[()])


def _earlier(times: Any, offset: int) -> Any:
    """Move calendar times back. Zero and less stand for no time, and stay."""
    if not offset:
        return times
    if times.dtype.kind == "u" or times.dtype.itemsize < 8:  # it cannot hold a time before 1970
        raise refusal(say("its times count from a calendar date, which they give away"))
    return np.where(times > 0, times - offset, times)


def _room(dtype: np.dtype[Any]) -> int:
    return dtype.itemsize if dtype.kind == "S" else sys.maxsize


def _array(value: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.asarray(value, dtype.base)


def _copy_chunk(old: Any, new: Any, offset: tuple[int, ...], check: Callable[[], None]) -> None:
    check()
    skipped_filters, data = old.id.read_direct_chunk(offset)
    new.id.write_direct_chunk(offset, data, skipped_filters)


def _blocks(shape: tuple[int, ...], size: int) -> Iterator[tuple[int | slice, ...]]:
    """Selections that cover an array whose items have `size` bytes, each of a bounded size."""
    if not shape:
        yield ()
    elif step := BLOCK_BYTES // (size * math.prod(shape[1:])):
        yield from ((slice(first, first + step),) for first in range(0, shape[0], step))
    else:
        yield from ((row, *rest) for row in range(shape[0]) for rest in _blocks(shape[1:], size))


# A file for HDF5 to write to, which crashes the process if a write fails or is lost.


class Destination(FileIO):
    """Once the disk is full it goes on in memory, until `require_sound` ends the work."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []  # each with its position

    def require_sound(self) -> None:
        """Raise the failure, if there was one. Call it between HDF5's operations."""
        if self._failure:
            raise self._failure

    def write(self, data: Any) -> int:
        start = self.tell()
        left = whole = memoryview(data).cast("B")
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        if left:
            self._unwritten.append((start, bytes(whole)))
            self.seek(start + len(whole))
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        if not self._unwritten:
            return count
        view[count:] = bytes(len(view) - count)
        for position, data in self._unwritten:
            low, high = max(position, start), min(position + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - position : high - position]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def __exit__(self, *_: object) -> None:
        self.close()
        self.require_sound()


# Where NWB keeps names, dates and pictures.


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
