"""Anonymise EEGLAB: a new `.set` with the listed fields, and the samples byte for byte."""

import struct
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat, whosmat

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import TextPolicy
from bcidata.formats.common import words
from bcidata.formats.mne_bridge import quietly
from bcidata.formats.streams import copy_start, reading
from bcidata.messages import say
from bcidata.recording.types import Header

# The others, such as history, comments and etc, are emptied.
_KEPT = words("""
    chaninfo chanlocs condition data epoch epochdescription event eventdescription group icaact
    icachansind icasphere icaweights icawinv nbchan pnts ref reject run saved session srate stats
    times trials urchanlocs urevent xmax xmin
""")
_TEXTS = words("comments datfile filename filepath history setname subject")
_NOT_CLEANED = say("this kind of MATLAB file cannot be cleaned; bcidata convert rewrites it")
_HEAD_BYTES, _TITLE_BYTES = 128, 116
_CLASSIC = b"\x00\x01IM"  # the version and the byte order


def anonymize(header: Header, targets: Sequence[Path], policy: TextPolicy) -> None:
    path = header.files[0]
    given = {"subject": policy.subject, "filename": targets[0].name}
    if len(targets) > 1:
        given |= dict.fromkeys(("data", "datfile"), targets[1].name)
    with reading(path) as reader, targets[0].open("wb") as file:
        if not reader.take(_HEAD_BYTES).endswith(_CLASSIC):
            raise ReadError(Flaw.UNSUPPORTED, _NOT_CLEANED)
        with quietly("EEGLAB"):
            names = [name for name, _, _ in whosmat(path)]
            if "ALLEEG" in names and "EEG" not in names:
                raise ReadError(Flaw.UNSUPPORTED, _NOT_CLEANED)
            streamed = "EEG" not in names and len(targets) == 1
            content = _rebuilt(path, names, given, policy, streamed)
        file.write(b"MATLAB 5.0 MAT-file".ljust(_TITLE_BYTES) + content[_TITLE_BYTES:])
        for name in names if streamed else ():
            size = struct.unpack("<4xI", tag := reader.take(8))[0]
            if name == "data":
                file.write(tag)
            reader.copy(size, file if name == "data" else None)
    size = 4 * sum(channel.samples for channel in header.channels)
    for part, target in zip(header.files[1:], targets[1:], strict=True):
        copy_start(part, size, target)


def _rebuilt(
    path: Path, names: list[str], given: dict[str, str], policy: TextPolicy, streamed: bool
) -> bytes:
    """A MATLAB file of the fields, which stand alone or in one variable `EEG`."""
    if "EEG" in names:
        whole = loadmat(path, variable_names=["EEG"])["EEG"]
        fields = {name: whole[name].flat[0] for name in whole.dtype.names}
    else:
        wanted = [name for name in names if not (streamed and name == "data")]
        loaded = loadmat(path, variable_names=wanted)
        fields = {name: loaded[name] for name in wanted}
    clean = {
        name: _cleaned(value, policy) if name in _KEPT else "" if name in _TEXTS else _nothing()
        for name, value in fields.items()
        if name.isidentifier() and policy.masked(name) == name
    }
    clean |= {name: text for name, text in given.items() if name in clean}
    savemat(
        content := BytesIO(), {"EEG": clean} if "EEG" in names else clean, long_field_names=True
    )
    return content.getvalue()


def _nothing() -> Any:
    return np.zeros((0, 0))


def _moved(field: str, cells: Any, policy: TextPolicy) -> Any:
    """Move a field that holds a calendar time for each event."""
    numeric = {at: cell for at, cell in np.ndenumerate(cells) if cell.dtype.kind in "iuf"}
    if offset := policy.offset(field, [n for c in numeric.values() for n in c.ravel().tolist()]):
        for at, cell in numeric.items():
            cells[at] = np.where(cell > 0, cell.astype(float) - offset, cell)
    return cells


def _cleaned(value: Any, policy: TextPolicy) -> Any:
    if type(value) is not np.ndarray:  # an object or a function
        return _nothing()
    if value.dtype.kind == "U":
        texts = [policy.clean(str(text)) for text in value.flat]
        return np.array(texts, dtype=str).reshape(value.shape)
    if value.dtype.names:
        names = [
            name
            for name in value.dtype.names
            if not (policy.forbids(name) or policy.names_subject(name))
            and policy.masked(name) == name
        ]
        clean = np.empty(value.shape, [(name, object) for name in names])
        for name in names:
            clean[name] = _moved(name, _cleaned(value[name], policy), policy)
        return clean if names else _nothing()
    if value.dtype.kind != "O":
        return value
    cells = np.empty(value.shape, object)
    for index, cell in np.ndenumerate(value):
        cells[index] = _cleaned(cell, policy)
    return cells
