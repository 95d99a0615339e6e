"""Write a small NWB 2 file with h5py alone. The same arguments give the same bytes."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bcidata.recording.types import Event

_TEXT = h5py.string_dtype()
_COMMON_TYPES = {"DynamicTableRegion", "ElementIdentifiers", "VectorData", "VectorIndex"}


def write_nwb(
    path: Path,
    *,
    identifier: str,
    description: str,
    start: datetime,
    subject: str,
    names: Sequence[str],
    positions_mm: NDArray[Any],
    impedances_kohm: Sequence[float],
    samples: NDArray[np.int16],
    microvolts_per_step: float,
    rate: float,
    trials: Sequence[Event],
    spikes: Sequence[NDArray[Any]],
) -> None:
    """Write `samples` (channels × time) as one series. A `start` without a zone is UTC."""
    stamp = start.replace(tzinfo=start.tzinfo or UTC).isoformat()
    with h5py.File(path, "w") as file:
        file["identifier"] = identifier
        _typed(file, "NWBFile", nwb_version="2.9.0")
        file["session_description"] = description
        file["session_start_time"] = file["timestamps_reference_time"] = stamp
        file["file_create_date"] = _texts([stamp])
        for name in ("analysis", "processing", "stimulus/presentation", "stimulus/templates"):
            file.create_group(name)
        _typed(file.create_group("general/subject"), "Subject")["subject_id"] = subject
        electrodes = _electrodes(file, names, positions_mm, impedances_kohm)
        _series(file, electrodes, samples, microvolts_per_step, rate)
        if trials:
            _trials(file, trials)
        if spikes:
            _units(file, spikes, samples.shape[1] / rate)


def _electrodes(
    file: Any, names: Sequence[str], positions_mm: NDArray[Any], impedances_kohm: Sequence[float]
) -> Any:
    device = _typed(file.create_group("general/devices/amplifier"), "Device")
    group = file.create_group("general/extracellular_ephys/array")
    _typed(group, "ElectrodeGroup", description="all contacts", location="unknown")
    group["device"] = h5py.SoftLink(device.name)
    count = len(names)
    x, y, z = np.asarray(positions_mm, float).T * 1e3  # NWB keeps positions in µm
    columns = {
        "location": _texts(["unknown"] * count),
        "group": np.array([group.ref] * count, h5py.ref_dtype),
        "group_name": _texts(["array"] * count),
        "label": _texts(names),
        "x": x,
        "y": y,
        "z": z,
        "imp": np.asarray(impedances_kohm, float) * 1e3,
    }
    return _table(group.parent.create_group("electrodes"), "ElectrodesTable", count, columns)


def _series(
    file: Any, electrodes: Any, samples: NDArray[np.int16], microvolts_per_step: float, rate: float
) -> None:
    series = _typed(file.create_group("acquisition/ElectricalSeries"), "ElectricalSeries")
    series["data"] = samples.T
    series["data"].attrs.update(
        unit="volts", conversion=microvolts_per_step / 1e6, offset=0.0, resolution=-1.0
    )
    series["starting_time"] = 0.0
    series["starting_time"].attrs.update(rate=float(rate), unit="seconds")
    series["electrodes"] = np.arange(len(samples))
    _typed(series["electrodes"], "DynamicTableRegion", description="all", table=electrodes.ref)


def _trials(file: Any, trials: Sequence[Event]) -> None:
    columns = {
        "start_time": np.array([trial.onset for trial in trials], float),
        "stop_time": np.array([trial.onset + trial.duration for trial in trials], float),
        "trial_type": _texts([trial.label for trial in trials]),
    }
    _table(file.create_group("intervals/trials"), "TimeIntervals", len(trials), columns)


def _units(file: Any, spikes: Sequence[NDArray[Any]], duration: float) -> None:
    columns = {
        "spike_times": np.concatenate(spikes).astype(float),
        "obs_intervals": np.tile([0.0, duration], (len(spikes), 1)),
    }
    table = _table(file.create_group("units"), "Units", len(spikes), columns)
    lengths = {"spike_times": [len(times) for times in spikes], "obs_intervals": [1] * len(spikes)}
    for name, counts in lengths.items():
        index = table.create_dataset(f"{name}_index", data=np.cumsum(counts, dtype=np.uint64))
        _typed(index, "VectorIndex", description="where each row ends", target=table[name].ref)


def _table(group: Any, kind: str, rows: int, columns: dict[str, NDArray[Any]]) -> Any:
    _typed(group, kind, description=group.name.rpartition("/")[2], colnames=_texts(list(columns)))
    _typed(group.create_dataset("id", data=np.arange(rows)), "ElementIdentifiers")
    for name, values in columns.items():
        _typed(group.create_dataset(name, data=values), "VectorData", description=name)
    return group


def _typed(node: Any, kind: str, **attributes: Any) -> Any:
    seed = node.file["identifier"].asstr()[()] + node.name
    node.attrs.update(
        namespace="hdmf-common" if kind in _COMMON_TYPES else "core",
        neurodata_type=kind,
        object_id=str(uuid.uuid5(uuid.NAMESPACE_OID, seed)),
        **attributes,
    )
    return node


def _texts(values: Sequence[str]) -> NDArray[Any]:
    return np.array(values, _TEXT)
