"""Write NWB with h5py alone, so that a test can get any part wrong."""

from contextlib import contextmanager

import h5py
import numpy as np

SAMPLES = np.arange(-300, 300, dtype=np.int16).reshape(200, 3)


@contextmanager
def nwb_file(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs.update(neurodata_type="NWBFile", nwb_version="2.9.0")
        file["session_start_time"] = "2021-03-02T04:05:06+08:00"
        yield file


def add_series(
    file, data=SAMPLES, *, path="acquisition/raw", electrodes=3, rate=100, stamps=None, **storage
):
    """An ElectricalSeries. `electrodes` is a count or labels; with `data=None` it has no data."""
    group = file.create_group(path)
    group.attrs["neurodata_type"] = "ElectricalSeries"
    if data is not None:
        group.create_dataset("data", data=data, **storage).attrs["unit"] = "volts"
    if stamps is None:
        group.create_dataset("starting_time", data=0.0).attrs["rate"] = rate
    else:
        group["timestamps"] = stamps
    if electrodes:
        labels = [f"G{n}" for n in range(electrodes)] if isinstance(electrodes, int) else electrodes
        where = "general/extracellular_ephys/electrodes"
        table = file[where] if where in file else add_table(file, where, label=labels)
        group.create_dataset("electrodes", data=np.arange(len(labels))).attrs["table"] = table.ref
    return group


def add_table(file, path, **columns):
    table = file.create_group(path)
    table.attrs["colnames"] = list(columns)
    table["id"] = np.arange(min(map(len, columns.values())))
    for name, values in columns.items():
        table[name] = values
    return table


def write_nwb(path, data=SAMPLES, **options):
    with nwb_file(path) as file:
        add_series(file, data, **options)
    return path
