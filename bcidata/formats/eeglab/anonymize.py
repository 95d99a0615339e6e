"""Anonymise EEGLAB: a new `.set` with the listed fields, and the samples byte for byte."""

import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat, whosmat

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import TextPolicy
from bcidata.formats.common import words
from bcidata.formats.eeglab.names import is_of_rejection, split_name
from bcidata.formats.eeglab.structure import load_variables
from bcidata.formats.mne_bridge import quietly
from bcidata.formats.numeric_fields import Array, clean_fields
from bcidata.formats.streams import copy_start, reading
from bcidata.formats.unix_onsets import require_own_clock
from bcidata.messages import say
from bcidata.recording.types import Header

# The others, such as history, comments and etc, are emptied.
_KEPT = words("""
    chaninfo chanlocs condition data epoch epochdescription event eventdescription group icaact
    icachansind icasphere icaweights icawinv nbchan pnts ref reject run saved session srate stats
    times trials urchanlocs urevent xmax xmin
""")
_TEXTS = words("comments datfile filename filepath history setname subject")
# Numbers that EEGLAB works out from the samples and the positions, and that readers rely on.
_MEASURED = words("""
    X Y Z data duration epoch event eventduration eventlatency eventurevent icaact icachansind
    icasphere icaweights icawinv latency nbchan pnts radius sph_phi sph_radius sph_theta
    srate theta times trials urchan urevent xmax xmin
""")
_LONGEST_NAME = 63
_NOT_CLEANED = say("this kind of MATLAB file cannot be cleaned; bcidata convert rewrites it")
_HEAD_BYTES, _TITLE_BYTES = 128, 116
_CLASSIC = b"\x00\x01IM"  # the version and the byte order


def is_cleanable(header: Header) -> bool:
    """False for MATLAB 7.3, which is HDF5, and for a file of several datasets."""
    with reading(header.files[0]) as reader:
        if not reader.take(_HEAD_BYTES).endswith(_CLASSIC):
            return False
    with quietly("EEGLAB"):
        names = [name for name, _, _ in whosmat(header.files[0])]
    return "EEG" in names or "ALLEEG" not in names


def anonymize(header: Header, targets: Sequence[Path], policy: TextPolicy) -> None:
    if not is_cleanable(header):
        raise ReadError(Flaw.UNSUPPORTED, _NOT_CLEANED)
    path = header.files[0]
    given = {"subject": policy.subject, "filename": targets[0].name}
    if len(targets) > 1:
        given |= dict.fromkeys(("data", "datfile"), targets[1].name)
    with reading(path) as reader, targets[0].open("wb") as file:
        reader.take(_HEAD_BYTES)
        with quietly("EEGLAB"):
            names = [name for name, _, _ in whosmat(path)]
            streamed = "EEG" not in names and len(targets) == 1
            content = _rebuilt(header, names, given, policy, streamed)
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
    header: Header, names: list[str], given: dict[str, str], policy: TextPolicy, streamed: bool
) -> bytes:
    """A MATLAB file of the fields, which stand alone or in one variable `EEG`."""
    path = header.files[0]
    if "EEG" in names:
        whole = load_variables(path, ["EEG"])["EEG"]
        fields = {name: whole[name].flat[0] for name in whole.dtype.names}
    else:
        wanted = [name for name in names if not (streamed and name == "data")]
        loaded = load_variables(path, wanted)
        fields = {name: loaded[name] for name in wanted}
    for latency in _latencies(fields):
        require_own_clock(latency, header, policy)
    new_names = _new_names(filter(str.isidentifier, fields), "", policy)
    kept = _cleaned_fields({n: fields[n] for n in new_names if n in _KEPT}, policy)
    clean = {
        new: kept.get(name, "" if name in _TEXTS else _nothing()) for name, new in new_names.items()
    }
    clean |= {name: text for name, text in given.items() if name in clean}
    savemat(
        content := BytesIO(), {"EEG": clean} if "EEG" in names else clean, long_field_names=True
    )
    return content.getvalue()


def _latencies(fields: dict[str, Any]) -> Iterator[float]:
    for events in (fields.get("event"), fields.get("urevent")):
        if isinstance(events, np.ndarray) and "latency" in (events.dtype.names or ()):
            yield from (float(each.max()) for each in _numbers_in(events["latency"]))


def _nothing() -> Any:
    return np.zeros((0, 0))


def _new_names(names: Iterable[str], parent: str, policy: TextPolicy) -> dict[str, str]:
    """The name of each field in the copy, by the old. A field that identifies has none."""
    new_names: dict[str, str] = {}
    for name in names:
        given, chosen = split_name(name, parent)
        spelt = (name, chosen, name.removeprefix("event"))
        if chosen and any(policy.forbids(each) or policy.names_subject(each) for each in spelt):
            continue
        new = name
        if chosen and (clean := policy.clean(chosen)) != chosen:
            # A steward's replacement may be no name to MATLAB.
            new = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"(?a)\W", "_", given + clean))
        while new in new_names.values():
            new += "_"
        new_names[name] = new[-_LONGEST_NAME:]
    return new_names


def _cleaned_fields(fields: dict[str, Any], policy: TextPolicy) -> dict[str, Any]:
    """The fields of one structure. Those of a structure array hold a cell for each element."""
    own = (name for name in fields if not (name in _MEASURED or is_of_rejection(name)))
    numbers = {name: list(_numbers_in(fields[name])) for name in own}
    changed = clean_fields({name: each for name, each in numbers.items() if each}, policy)
    return {
        name: _cleaned(value, name, iter(changed.get(name, ())), policy)
        for name, value in fields.items()
    }


def _numbers_in(value: Any) -> Iterator[Array]:
    """The numeric arrays of a field, in the order in which `_cleaned` meets them."""
    if type(value) is np.ndarray and value.dtype.kind == "O":
        for cell in value.flat:
            yield from _numbers_in(cell)
    elif _is_numbers(value):
        yield value


def _is_numbers(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype.kind in "iuf" and value.size > 0


def _cleaned(value: Any, field: str, numbers: Iterator[Array], policy: TextPolicy) -> Any:
    """`numbers` take the place of the field's own, if there are any."""
    if type(value) is not np.ndarray:  # an object or a function
        return _nothing()
    if value.dtype.kind == "U":
        texts = [policy.clean(str(text)) for text in value.flat]
        return np.array(texts, dtype=str).reshape(value.shape)
    if value.dtype.names:
        return _cleaned_structure(value, field, policy)
    if _is_numbers(value):
        new = next(numbers, value)
        return new.item() if new.dtype.kind == "O" and new.size == 1 else new
    if value.dtype.kind != "O":
        return value
    cells = np.empty(value.shape, object)
    for index, cell in np.ndenumerate(value):
        cells[index] = _cleaned(cell, field, numbers, policy)
    return cells


def _cleaned_structure(value: Array, field: str, policy: TextPolicy) -> Any:
    if not (names := _new_names(value.dtype.names or (), field, policy)):
        return _nothing()
    clean = np.empty(value.shape, [(new, object) for new in names.values()])
    for name, cells in _cleaned_fields({name: value[name] for name in names}, policy).items():
        clean[names[name]] = cells
    return clean
