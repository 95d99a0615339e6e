"""Guarded access to an HDF5 file.

Left to itself, HDF5 follows links into any file on the machine and allocates whatever a shape
claims. Here every link is resolved by hand, and every size is checked before it is read.
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.charset import decode
from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.common import translated
from bcidata.formats.hdf5_damage import (
    ALWAYS_PLAUSIBLE,
    MOST_EXPANSION,
    CheckedFile,
    damage_in_samples,
    damage_named,
    open_hdf5,
    require_plain,
    require_safe,
)
from bcidata.messages import Text, say
from bcidata.recording.types import Header


class ExternalDataset(h5py.Dataset):  # type: ignore[misc]
    """Values in a raw file, which HDF5 would look for in the working directory."""

    def __init__(self, dataset: Any, path: Path, offset: int) -> None:
        super().__init__(dataset.id)
        self._raw_path, self._raw_offset = path, offset

    def __getitem__(self, key: Any) -> NDArray[Any]:
        mapped = np.memmap(self._raw_path, self.dtype, "r", self._raw_offset, self.shape)
        return np.array(mapped[key])


MOST_OBJECTS = 50_000
MOST_DEPTH = 64  # groups within groups
MOST_LINKS = 16  # in a row, as in HDF5 itself
MOST_BYTES = 2**30  # of one chunk or one table column
_SIGNATURE = b"\x89HDF\r\n\x1a\n"

Node = Any  # an h5py group or dataset


@contextmanager
def opened(request: Request, *, checked: bool = True) -> Iterator["Tree"]:
    """Only what reads no text may go without `checked`, and is faster then."""
    with translated("NWB"), ExitStack() as stack, np.errstate(all="ignore"), damage_named():
        yield Tree(request, stack, checked)


def damage(header: Header) -> Text | None:
    return next(filter(None, (damage_in_samples(path, "NWB") for path in header.files)), None)


def too_large(what: Text, most: int) -> ReadError:
    return ReadError(Flaw.TOO_LARGE, say("{what}; the limit is {most}", what=what, most=most))


class Tree:
    """An open file, and the files that its links have led to."""

    def __init__(self, request: Request, stack: ExitStack, checked: bool) -> None:
        self._request, self._stack, self._checked = request, stack, checked
        self._open: dict[tuple[Path, bool], Node] = {}
        self._paths: dict[object, Path] = {}  # by HDF5's number for the file
        self._sizes = {request.path: request.path.stat().st_size}
        self.root = self._file(request.path, checked)
        self.dead_ends: dict[str, ReadError] = {}  # the links that `walk` could not follow

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(self._sizes)

    def walk(self) -> dict[str, Node]:
        """Every object by its path, once, leaving out the copy of the NWB schema."""
        nodes, seen, pending, count = {"/": self.root}, {self.root.id}, [""], 0
        while pending:
            parent = pending.pop()
            group = nodes[parent or "/"]
            if (count := count + len(group)) > MOST_OBJECTS:
                raise too_large(say("the file holds too many objects"), MOST_OBJECTS)
            if parent.count("/") > MOST_DEPTH:
                raise too_large(say("groups are nested too deeply"), MOST_DEPTH)
            for name in group:
                path = f"{parent}/{name if isinstance(name, str) else self.text(name)}"
                node = self._visit(group, name, path)
                if node is not None and node.id not in seen:
                    seen.add(node.id)
                    nodes[path] = node
                    if isinstance(node, h5py.Group):
                        pending.append(path)
        return nodes

    def _visit(self, group: Node, name: str | bytes, path: str) -> Node | None:
        if path == "/specifications":
            return None
        if isinstance(name, bytes):  # h5py cannot look these up
            message = say("an object whose name is not UTF-8 is not read")
            self.dead_ends[path] = ReadError(Flaw.TEXT_ENCODING, message)
            return None
        try:
            node = self._child(group, name, [])
        except ReadError as error:
            if error.flaw is Flaw.TOO_LARGE:
                raise
            self.dead_ends[path] = error
            return None
        # What a soft link leads to is met again under its own name.
        return None if isinstance(group.get(name, getlink=True), h5py.SoftLink) else node

    def get(self, group: Node, path: str, trail: list[str] | None = None) -> Node | None:
        """The object at `path`, or None. `trail` gathers the links that were taken."""
        trail = [] if trail is None else trail
        node = group.file if path.startswith("/") else group
        for name in path.split("/"):
            if name not in ("", "."):
                node = self._child(node, name, trail) if isinstance(node, h5py.Group) else None
        return node

    def dataset(self, group: Node, path: str) -> Node | None:
        node = self.get(group, path)
        return node if isinstance(node, h5py.Dataset) and node.shape is not None else None

    def values(self, group: Node, path: str) -> NDArray[Any]:
        """A whole dataset, with at least one axis. It is empty where there is none."""
        dataset = self.dataset(group, path)
        if dataset is None:
            return np.empty(0)
        if self.plausible(dataset) > MOST_BYTES:
            raise too_large(say("a table column holds too many bytes"), MOST_BYTES)
        return np.atleast_1d(dataset[()])

    def plausible(self, dataset: Node) -> int:
        """The bytes that `dataset` claims, provided that the files could hold them."""
        require_plain(dataset.dtype)
        claimed: int = math.prod(dataset.shape) * dataset.dtype.itemsize
        most = max(MOST_EXPANSION * sum(self._sizes.values()), ALWAYS_PLAUSIBLE)
        if claimed > most:
            what = say("a dataset claims {size} bytes, more than the file can hold", size=claimed)
            raise too_large(what, most)
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > MOST_BYTES:
            raise too_large(say("a chunk holds too many bytes"), MOST_BYTES)
        return claimed

    def text(self, value: object) -> str:
        if isinstance(value, str):  # h5py escapes the bytes that are not UTF-8
            value = value.encode(errors="surrogateescape")
        if isinstance(value, bytes):
            return decode(value, self._request.encoding).text
        return f"{value:.15g}" if isinstance(value, float | np.floating) else str(value)

    def attribute_values(self, node: Node, name: str) -> NDArray[Any]:
        """An attribute, flat. It is empty where there is none."""
        if name not in node.attrs:
            return np.empty(0)
        require_plain(node.attrs.get_id(name).dtype)
        value = node.attrs[name]
        return np.empty(0) if isinstance(value, h5py.Empty) else np.ravel(value)

    def attribute(self, node: Node, name: str) -> str:
        return " ".join(map(self.text, self.attribute_values(node, name)))

    def _child(self, group: Node, name: str, trail: list[str]) -> Node | None:
        if not group.id.links.exists(name.encode()):
            return None
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.HardLink):
            node = group[name]
            if isinstance(node, h5py.Dataset) and node.is_virtual:
                return self._virtual(node, trail)
            if isinstance(node, h5py.Dataset) and node.external:
                return self._external(node)
            return node
        if isinstance(link, h5py.ExternalLink):
            group = self._file(self._companion(group, link.filename), self._checked)
        return self._follow(group, link.path, trail)

    def _follow(self, group: Node, path: str, trail: list[str]) -> Node:
        trail.append(path)
        if len(trail) > MOST_LINKS:
            raise too_large(say("links form a loop, or too many follow each other"), MOST_LINKS)
        node = self.get(group, path, trail)
        if node is None:
            raise ReadError(Flaw.LINK_BROKEN, say("a link leads to an object that is missing"))
        return node

    def _virtual(self, dataset: Node, trail: list[str]) -> Node:
        """HDF5 opens the sources by itself, and fills in zeros for one that it does not find."""
        home = self._paths[dataset.id.fileno]
        for file_name, name in {source[1:3] for source in dataset.virtual_sources()}:
            path = home if file_name == "." else self._companion(dataset, file_name)
            unsure = "%" in file_name + name or ("\\" in file_name and os.sep != "\\")
            if unsure or self._follow(self._file(path, self._checked), name, [*trail]).external:
                message = say("the sources of a virtual dataset cannot be checked")
                raise ReadError(Flaw.LINK_BROKEN, message)
        return self._file(home, checked=False)[dataset.name]  # a stream has no neighbours

    def _external(self, dataset: Node) -> Node:
        paths = [self._companion(dataset, file_name) for file_name, _, _ in dataset.external]
        if len(paths) > 1 or dataset.dtype.hasobject:
            message = say("external storage is read only where it is one block of numbers")
            raise ReadError(Flaw.UNSUPPORTED, message)
        offset = dataset.external[0][1]
        if self._sizes[paths[0]] < offset + dataset.nbytes:
            raise ReadError(Flaw.TRUNCATED, say("a linked file is cut short"))
        return ExternalDataset(dataset, paths[0], offset)

    def _companion(self, node: Node, name: str) -> Path:
        role = say("a linked file")
        path = self._request.files.locate(
            name, self._paths[node.id.fileno].parent, self._request.within, role
        )
        self._sizes[path] = self._request.files.require_content(path, role)
        return path

    def _file(self, path: Path, checked: bool) -> Node:
        if (path, checked) not in self._open:
            if checked:  # any other use follows one that was
                require_safe(path, "NWB")
            try:
                content = self._stack.enter_context(CheckedFile(path)) if checked else path
                file = self._stack.enter_context(_open(content))
            except OSError as error:
                if not error.errno:
                    _diagnose(path, str(error))
                raise
            self._open[path, checked], self._paths[file.id.fileno] = file, path
        return self._open[path, checked]


def _open(content: Path | CheckedFile) -> Node:
    try:
        return open_hdf5(content)
    except OSError as error:
        if "lock" not in str(error):
            raise
        # Another program holds the lock, or this one has the file open without it.
        return open_hdf5(content, locking=False)


def _diagnose(path: Path, complaint: str) -> None:
    with path.open("rb") as file:
        head = file.read(128)
    if sizes := re.search(r"truncated file: eof = (\d+).*stored_eof = (\d+)", complaint):
        message = say(
            "the file is cut short: it has {size} of {expected} bytes",
            size=int(sizes[1]),
            expected=int(sizes[2]),
        )
        raise ReadError(Flaw.TRUNCATED, message)
    if head.startswith(_SIGNATURE):
        if len(head) < 128:
            raise ReadError(Flaw.TRUNCATED, say("the file ends inside its header"))
    elif head.startswith((b"\x89HDF\n\x1a\n", b"\x89HDF\r\n\x1a\r\n", b"\x89HDF\r\r\n")):
        message = say("the line ends were rewritten, as git or FTP does to a text file")
        raise ReadError(Flaw.LINE_ENDS_REWRITTEN, message)
    else:
        raise ReadError(Flaw.NOT_A_RECORDING, say("the content is not HDF5, as that of NWB is"))
