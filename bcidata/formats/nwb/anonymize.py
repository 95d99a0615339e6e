"""Anonymise NWB: rebuild every object in an empty file, so no free space holds the old text."""

import posixpath
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import UUID, uuid5

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.formats.base import TextPolicy
from bcidata.formats.common import words
from bcidata.formats.hdf5_damage import open_hdf5, require_safe
from bcidata.formats.numeric_fields import Array, as_numbers, clean_fields
from bcidata.formats.nwb.destination import Destination
from bcidata.formats.nwb.names import Names
from bcidata.formats.nwb.rebuilder import Rebuilder, is_numbers, refusal
from bcidata.formats.streams import BLOCK_BYTES
from bcidata.messages import say
from bcidata.recording.types import Header, Meaning

_DROPPED = ("/general/subject/date_of_birth", "/general/experimenter")
_DATES = ("/session_start_time", "/timestamps_reference_time", "/file_create_date")
_BOOKKEEPING = ("namespace", "neurodata_type", "nwb_version", ".specloc")
# NWB's own measurements and counts, which may be long whole numbers.
_MEASURED = words("""
    channel_conversion conversion count data electrodes gain id idx_start num_samples offset rate
    resistance_comp_bandwidth resolution starting_frame starting_time sweep_number timestamps
    whole_cell_series_resistance_comp
""")
_MOST_NUMBERS = 1024  # in a field outside a table; more are samples
_MEANINGS = {
    "/general/subject/description": Meaning.PATIENT,
    "/general/session_id": Meaning.PATIENT_CODE,
}
_PICTURES = re.compile(r"(?:Grayscale|RGBA?)?Image|ImageSeries|OpticalSeries")
_CALENDAR_SECONDS = 3e8  # no session lasts ten years: such a time counts from 1970


def anonymize(header: Header, targets: Sequence[Path], policy: TextPolicy) -> None:
    if len(header.files) > 1:
        raise refusal(say("it links to other files"))
    require_safe(header.files[0], "NWB", samples=True)
    with (
        _understood(),
        header.files[0].open("rb") as stream,  # as a stream, it may be open elsewhere too
        open_hdf5(stream) as old,
        Destination(targets[0]) as file,
        open_hdf5(file, "w") as new,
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
        self._names = Names(_specifications(old))
        self._changed: dict[str, dict[str, Array]] = {}  # the datasets of numbers, by group

    def keeps(self, path: str, node: Any) -> bool:
        if path in _DROPPED:
            return False
        timed = path.endswith(("/starting_time", "/timestamps")) and isinstance(node, h5py.Dataset)
        if timed and is_numbers(node) and _first(node) > _CALENDAR_SECONDS:
            raise refusal(say("its times count from a calendar date, which they give away"))
        kind = node.attrs.get("neurodata_type", "")
        kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
        if _PICTURES.fullmatch(kind) and not path.startswith("/stimulus/"):
            pixels = node if isinstance(node, h5py.Dataset) else node.get("data")
            if pixels is not None and pixels.size:
                raise refusal(say("it holds pictures or video"))
        return True

    def numbers(self, fields: Mapping[str, Array], *, columns: bool = False) -> dict[str, Array]:
        listed = {name: [each] for name, each in fields.items() if name not in _MEASURED}
        return {
            name: as_numbers(new, fields[name].dtype) if self._is_typed(name, new) else new
            for name, (new,) in clean_fields(listed, self._policy, columns=columns).items()
        }

    def _is_typed(self, name: str, new: Array) -> bool:
        """Whether text would stand where an extension's reader wants a number."""
        return new.dtype.kind == "O" and name in self._names and not self._names.is_core(name)

    def _changed_in(self, parent: str) -> dict[str, Array]:
        """What replaces a group's datasets of numbers, where they tell a date or a person."""
        if parent not in self._changed:
            group = self.old[parent]
            table = "colnames" in group.attrs
            hard = (n for n in group if isinstance(group.get(n, getlink=True), h5py.HardLink))
            fields = {n: np.asarray(group[n][()]) for n in hard if self._is_field(n, group, table)}
            self._changed[parent] = self.numbers(fields, columns=table)
        return self._changed[parent]

    def _is_field(self, name: str, group: Any, table: bool) -> bool:
        """Whether it is a single number, or a lab's own numbers that are few enough to read."""
        node = group[name]
        if not (isinstance(node, h5py.Dataset) and is_numbers(node)):
            return False
        if node.external or node.is_virtual or "target" in node.attrs or "table" in node.attrs:
            return False
        if self._names.is_core(name):
            return node.size == 1 and not table
        return bool(node.nbytes <= BLOCK_BYTES if table else node.size <= _MOST_NUMBERS)

    def _new_numbers(self, path: str) -> Array | None:
        parent, name = posixpath.split(path)
        if (new := self._changed_in(parent).get(name)) is not None or not self._policy.forbids(
            name
        ):
            return new
        if "colnames" not in self.old[parent].attrs:
            return np.array(self._policy.mask, object)
        reason = say(
            "the column {place} is named as an identifier, and is too large to replace or points "
            "to other rows; remove or rename it in a copy of the source",
            place=self._policy.masked(path),
        )
        raise refusal(reason)

    def replacement(self, path: str, node: Any) -> Array | None:
        if path == "/general/subject/subject_id" and node.shape == ():
            return np.array(self._policy.subject or self._policy.mask, object)
        if is_numbers(node):
            return self._new_numbers(path)
        text = self._new_text(path, node)
        return None if text is None else np.array(text, object)

    def _new_text(self, path: str, node: Any) -> str | None:
        if node.shape != () or h5py.check_string_dtype(node.dtype) is None:
            return None
        text = node[()].decode(errors="replace")
        if path == "/general/subject/age" and self._policy.identifies(_in_years(text), Meaning.AGE):
            return "P89Y/"  # NWB's way to say "or more"
        if path == "/identifier":
            return self._id
        return None

    def name(self, parent: str, name: str) -> str:
        """A name is free text unless NWB or an extension gives it."""
        if parent.startswith("/specifications"):
            return name
        return self._policy.masked(name) if name in self._names else self._policy.clean(name)

    def member_name(self, parent: str, name: str) -> str:
        if name.endswith("_index") and name not in self._names:
            # Of a ragged column, and found by that column's name.
            return self.member_name(parent, name.removesuffix("_index")) + "_index"
        return self.name(parent, name)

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


def _specifications(file: Any) -> Iterator[tuple[str, str]]:
    paths: list[str] = []
    if isinstance(group := file.get("specifications"), h5py.Group):
        group.visit(paths.append)
    for path in paths:
        if isinstance(node := group[path], h5py.Dataset):
            yield path.partition("/")[0], str(node[()])


def _first(node: Any) -> float:
    return float(node[(0,) * node.ndim])


def _in_years(age: str) -> str:
    days = re.fullmatch(r"P(\d+)D", age)
    return f"{int(days[1]) / 365.25:.1f}" if days else age
