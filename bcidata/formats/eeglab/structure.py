"""Load the `EEG` structure from a MATLAB file, and find its samples."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.binary import read_exactly
from bcidata.formats.isolation import isolated
from bcidata.messages import say

FORMAT = "EEGLAB"
_HEAD_BYTES = 128
_HDF5_VERSION = 0x0200
_CALL_VALUES = 1 << 23  # read in one call to the child process
_BULKY = ["data", "times", "icaact", "icawinv", "icasphere", "icaweights", "specdata", "specicaact"]
_UNLOADED = ...  # stands for a bulky field that is not empty
_STRUCTURES = ("EEG", "ALLEEG")


@dataclass(frozen=True)
class Matrix:
    """Samples in a file older than 7.3, which can only be loaded whole."""

    path: Path
    shape: tuple[int, ...]
    loaded: NDArray[Any] | None = None

    @cached_property
    def _rows(self) -> NDArray[Any]:
        data = self.loaded
        if data is None:
            data = load_variables(self.path, ["data"])["data"]
        rows: NDArray[Any] = data.reshape(self.shape[0], -1, order="F")
        return rows

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        rows = self._rows[list(channels), first:last]
        return rows if rows.dtype.kind == "f" else rows.astype(float)


@dataclass(frozen=True)
class Hdf5Matrix:
    """Samples in a 7.3 file, whose axes lie in reverse: epoch, time, channel."""

    path: Path
    shape: tuple[int, ...]
    name: str

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        rows = np.empty((len(channels), last - first))
        step = max(_CALL_VALUES // self.shape[0], 1)
        for low in range(first, last, step):
            high = min(low + step, last)
            rows[:, low - first : high - first] = isolated(FORMAT, self._read, channels, low, high)
        return rows

    def _read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        import h5py

        points, picks = self.shape[1], list(channels)
        step = max((1 << 20) // self.shape[0], 1)
        rows = np.empty((len(picks), last - first))
        with h5py.File(self.path, "r", locking=False) as file:
            data, low = file[self.name], first
            while low < last:
                epoch, skip = divmod(low, points)
                count = min(step, points - skip, last - low)
                span = slice(skip, skip + count)
                frames = data[epoch, span] if data.ndim == 3 else data[span]
                rows[:, low - first : low - first + count] = frames[:, picks].T
                low += count
        return rows


Data = str | Matrix | Hdf5Matrix | None  # the name of the data file, or the samples


def load(path: Path) -> tuple[dict[str, Any], Data]:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    order = {b"IM": "<", b"MI": ">"}.get(head[126:])
    if order is None and head.startswith(b"MATLAB") and len(head) < _HEAD_BYTES:
        raise ReadError(Flaw.TRUNCATED, say("the file ends within its header"))
    if order is None:
        raise ReadError(Flaw.NOT_A_RECORDING, say("this is not a MATLAB file"))
    if struct.unpack(order + "H", head[124:126])[0] == _HDF5_VERSION:
        from bcidata.formats.hdf5_damage import require_safe

        require_safe(path, FORMAT)  # under tighter limits than the load can have
        return isolated(FORMAT, _load_hdf5, path.absolute(), size=path.stat().st_size)
    _require_whole(path, order)
    return isolated(FORMAT, _load_classic, path.absolute(), size=path.stat().st_size)


def load_variables(path: Path, names: list[str]) -> dict[str, Any]:
    """Variables of a file older than 7.3, as SciPy gives them."""
    return isolated(FORMAT, _variables, path.absolute(), names, size=path.stat().st_size)


def _variables(path: Path, names: list[str]) -> dict[str, Any]:
    from scipy.io import loadmat

    return dict(loadmat(path, variable_names=names))


def _require_whole(path: Path, order: str) -> None:
    end, size = _HEAD_BYTES, path.stat().st_size
    with path.open("rb") as file:
        while end < size:
            length = struct.unpack(order + "4xI", read_exactly(file, end, 8))[0]
            if not length:
                raise ReadError(Flaw.HEADER_INVALID, say("no variable at byte {at}", at=end))
            end += 8 + length
    if end > size:
        message = say("the file ends {count} bytes before its last variable does", count=end - size)
        raise ReadError(Flaw.TRUNCATED, message)


def _load_classic(path: Path) -> tuple[dict[str, Any], Data]:
    from scipy.io import loadmat, whosmat

    listed = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    shape, kind = listed.get("data", ((), "char"))
    names = [name for name in listed if name not in _BULKY or (name, kind) == ("data", "char")]
    eeg = loadmat(path, variable_names=names, simplify_cells=True)
    eeg |= {name: _UNLOADED for name in listed if name not in names and all(listed[name][0])}
    eeg = _dataset(eeg)
    data = eeg.pop("data", None)
    if kind != "char":
        return eeg, Matrix(path, shape)
    if isinstance(data, np.ndarray):  # one variable holds everything, so it is loaded by now
        width = data.shape[0] if data.ndim > 1 and eeg.get("nbchan") != 1 else 1
        return eeg, Matrix(path, (width, data.size // max(width, 1)), data)
    return eeg, data if isinstance(data, str) else None


def _dataset(variables: dict[str, Any]) -> dict[str, Any]:
    """The fields of the dataset: the variables themselves, or those of `EEG` or `ALLEEG`."""
    name = next((each for each in _STRUCTURES if each in variables), None)
    if name is None:
        return variables
    eeg = variables[name]
    if not isinstance(eeg, dict) or isinstance(eeg.get("nbchan"), list):
        if len(datasets := rows(eeg)) > 1:
            message = say(
                "the file holds {count} EEGLAB datasets; save each as a file of its own",
                count=len(datasets),
            )
            raise ReadError(Flaw.UNSUPPORTED, message)
        eeg = datasets[0] if datasets else {}
    beside = {key: value for key, value in variables.items() if key != name}
    fields: dict[str, Any] = beside | eeg
    return fields | {"ALLEEG": None} if name == "ALLEEG" else fields  # the name stays known


def _load_hdf5(path: Path) -> tuple[dict[str, Any], Data]:
    import h5py
    from pymatreader import read_mat

    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        if "truncated file" not in str(error):
            raise
        raise ReadError(Flaw.TRUNCATED, say("the file is shorter than its header says")) from error
    with file:
        _require_contained(file)
        group = next((file[name] for name in _STRUCTURES if name in file), file)
        stored = group.get("data")
        bulky = [
            name for name in _BULKY if name in group and "MATLAB_empty" not in group[name].attrs
        ]
        data: Data = None
        if stored is not None and stored.attrs.get("MATLAB_class") in (b"char", "char"):
            data = stored[:4096].astype("<u2").tobytes().decode("utf-16-le", "replace")
        elif stored is not None and stored.ndim in (2, 3):
            data = Hdf5Matrix(path, stored.shape[::-1], stored.name)
            _require_stored(stored)
    eeg = _dataset(read_mat(path, ignore_fields=list(_BULKY)))
    return eeg | dict.fromkeys(bulky, _UNLOADED), data


def _require_contained(file: Any) -> None:
    """MATLAB writes no links, so none is followed."""
    import h5py

    def leads_away(name: str, link: Any) -> bool | None:
        if not isinstance(link, h5py.HardLink):
            return True
        node = file[name]
        return (isinstance(node, h5py.Dataset) and bool(node.external or node.is_virtual)) or None

    if file.visititems_links(leads_away):
        raise ReadError(Flaw.LINK_OUTSIDE, say("the file holds an HDF5 link, which is not read"))


def _require_stored(data: Any) -> None:
    """HDF5 gives zeros for whatever was declared and never written."""
    if data.chunks:
        chunks = math.prod(-(-a // b) for a, b in zip(data.shape, data.chunks, strict=True))
        whole = data.id.get_num_chunks() == chunks
    else:
        whole = data.id.get_storage_size() >= data.nbytes
    if not whole:
        raise ReadError(Flaw.TRUNCATED, say("the file holds fewer samples than it declares"))


def rows(value: Any) -> list[dict[str, Any]]:
    """A structure array as rows. It comes as a list of rows, as one row, or as columns."""
    if not isinstance(value, dict):
        many = isinstance(value, list | np.ndarray)
        return [row for row in value if isinstance(row, dict)] if many else []
    if value and all(isinstance(column, list) for column in value.values()):
        return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
    return [value]


def number(value: Any) -> float:
    """NaN for what is empty or no number."""
    try:
        return float(np.asarray(value).item())
    except (TypeError, ValueError):
        return math.nan


def text(value: Any) -> str:
    """A label, which MATLAB may hold as a number."""
    if isinstance(value, str):
        return str(value)
    return "" if math.isnan(found := number(value)) else f"{found:.15g}"
