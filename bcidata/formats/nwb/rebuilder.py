"""Rebuild an HDF5 file object by object, with its links and references, and other text."""

import math
import posixpath
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.numeric_fields import Array, as_numbers
from bcidata.formats.streams import BLOCK_BYTES
from bcidata.messages import Text, say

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
    def replacement(self, path: str, node: Any) -> Array | None:
        """Numbers, or `str` objects, that take the place of a whole dataset."""

    @abstractmethod
    def numbers(self, fields: Mapping[str, Array], *, columns: bool = False) -> dict[str, Array]:
        """As `replacement`, for those of an object's attributes or `columns` that change."""

    @abstractmethod
    def name(self, parent: str, name: str) -> str:
        """The new name of an attribute, or of a part of a compound."""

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
            self._copy_attributes(path, old, new)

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
        if (new := self.replacement(path, node)) is not None:
            self._replaced.add(path)
            made = parent.create_dataset(name, data=new, dtype=_stored(new), track_times=False)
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
            new[block] = (
                values if plain else self._cleaned(path, _array(values, old.dtype), new.dtype)
            )

    def _copy_attributes(self, path: str, old: Any, new: Any) -> None:
        values = dict(old.attrs)
        dtypes = {name: old.attrs.get_id(name).dtype for name in values}
        given = {
            n: _array(v, dtypes[n]) for n, v in values.items() if not isinstance(v, h5py.Empty)
        }
        changed = self.numbers({name: each for name, each in given.items() if is_numbers(each)})
        for name, clean in self._new_names(path, values).items():
            value, dtype, place = values[name], dtypes[name], posixpath.join(path, name)
            if name in changed:
                value, dtype = changed[name], _stored(changed[name])
            elif not _is_plain(dtype):
                dtype = self._widened(place, dtype, [value] if name in given else [])
                value = (
                    self._cleaned(place, given[name], dtype) if name in given else h5py.Empty(dtype)
                )
            new.attrs.create(clean, value, dtype=dtype)

    def _new_names(self, parent: str, names: Iterable[str]) -> dict[str, str]:
        new: dict[str, str] = {}
        for name in names:
            clean = self.name(parent, name)
            while clean in new.values():
                clean += "_"
            new[name] = clean
        return new

    def _widened(self, place: str, dtype: np.dtype[Any], blocks: Iterable[Any]) -> np.dtype[Any]:
        """The type in the copy. A token may be longer than the texts of a fixed length it joins."""
        if (names := self._new_names(place, dtype.names or ())) != {n: n for n in names}:
            return np.dtype([(new, dtype[name]) for name, new in names.items()])
        if dtype.kind != "S":
            return dtype
        texts = {bytes(text).partition(b"\0")[0] for block in blocks for text in np.ravel(block)}
        longest = max((len(self.text(place, text)) for text in texts), default=0)
        if longest <= dtype.itemsize:
            return dtype
        wider: np.dtype[Any] = h5py.string_dtype(h5py.check_string_dtype(dtype).encoding, longest)
        return wider

    def _cleaned(self, place: str, values: Array, dtype: np.dtype[Any]) -> Array:
        dtype = dtype.base
        clean = np.zeros(values.shape, dtype)  # the padding of a compound too
        if dtype.names:
            parts = {name: values[name] for name in values.dtype.names or ()}
            changed = self.numbers({n: v for n, v in parts.items() if is_numbers(v)}, columns=True)
            for (name, part), new in zip(parts.items(), dtype.names, strict=True):
                clean[new] = (
                    as_numbers(changed[name], part.dtype)
                    if name in changed
                    else self._cleaned(f"{place}/{name}", part, dtype[new])
                )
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


def is_numbers(values: Any) -> bool:
    """Whether an array or a dataset holds real numbers."""
    return values.dtype.kind in "iuf" and _is_plain(values.dtype) and bool(values.size)


def _stored(values: Array) -> np.dtype[Any]:
    dtype: np.dtype[Any] = h5py.string_dtype() if values.dtype.kind == "O" else values.dtype
    return dtype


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
