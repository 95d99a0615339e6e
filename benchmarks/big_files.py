"""Write long synthetic recordings, a second at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_STEP = 0.1  # µV
_LOOP_SECONDS = 37


class Shape(NamedTuple):
    channels: int
    rate: int
    seconds: int

    @property
    def names(self) -> list[str]:
        import mne

        if self.channels > 256:  # more than any cap of BioSemi's
            return [f"E{number}" for number in range(1, self.channels + 1)]
        names = mne.channels.make_standard_montage(f"biosemi{self.channels}").ch_names
        return list(names)


def seconds_of(shape: Shape) -> Iterator[NDArray[np.int16]]:
    """A loop of shared 1/f activity, under fresh noise so that no stretch repeats."""
    random, count = np.random.default_rng(0), _LOOP_SECONDS * shape.rate
    hertz = np.fft.rfftfreq(count, 1 / shape.rate)
    spectra = np.fft.rfft(random.standard_normal((shape.channels + 8, count))) / (1 + hertz)
    sources = np.fft.irfft(spectra)
    sources /= sources.std()
    loop = random.normal(0, 60, (shape.channels, 8)) @ sources[:8] + 60 * sources[8:]
    loop = (loop + 10 * np.sin(2 * np.pi * 50 * np.arange(count) / shape.rate)).astype(np.int16)
    for second in range(shape.seconds):
        first = second % _LOOP_SECONDS * shape.rate
        noise = random.integers(-16, 17, (shape.channels, shape.rate), np.int16)
        yield loop[:, first : first + shape.rate] + noise


def write_edf(path: Path, shape: Shape) -> None:
    """EDF+, or BDF+ with 32 times finer steps and an offset, as a DC amplifier has."""
    import pyedflib

    wide = path.suffix == ".bdf"
    top, step = (8_000_000, _STEP / 32) if wide else (32_000, _STEP)
    kind = pyedflib.FILETYPE_BDFPLUS if wide else pyedflib.FILETYPE_EDFPLUS
    signal: dict[str, Any] = {"dimension": "uV", "sample_frequency": shape.rate}
    signal |= {"digital_min": -top, "digital_max": top}
    signal |= {"physical_min": -round(top * step), "physical_max": round(top * step)}
    random = np.random.default_rng(1)
    with pyedflib.EdfWriter(str(path), shape.channels, kind) as writer:
        writer.setSignalHeaders([{**signal, "label": f"EEG {name}"} for name in shape.names])
        for second in seconds_of(shape):
            values = second.astype(np.int32)
            if wide:
                values = values * 32 + random.integers(0, 32, values.shape, np.int32) + 1_000_000
            writer.blockWriteDigitalSamples(values.ravel())
        for onset in range(5, shape.seconds, 5):
            writer.writeAnnotation(onset, 1, "trial")


def write_brainvision(path: Path, shape: Shape) -> None:
    """Multiplexed floats, as most converters write."""
    data, markers = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    with data.open("wb") as file:
        for second in seconds_of(shape):
            file.write(second.T.astype("<f4").tobytes())
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "[Marker Infos]"]
    markers.write_text("\n".join(lines) + "\n", encoding="utf-8")
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={shape.channels}",
        f"SamplingInterval={1e6 / shape.rate:g}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{place}={name},,{_STEP},µV" for place, name in enumerate(shape.names, 1)),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_nwb(path: Path, shape: Shape) -> None:
    """In chunks of one second, shuffled and compressed with gzip."""
    import h5py

    with h5py.File(path, "w") as file:
        file.attrs.update(neurodata_type="NWBFile", nwb_version="2.9.0")
        file["session_start_time"] = "1985-01-01T00:00:00+00:00"
        table = file.create_group("general/extracellular_ephys/electrodes")
        table.attrs["colnames"] = ["label"]
        table["id"], table["label"] = np.arange(shape.channels), shape.names
        series = file.create_group("acquisition/ElectricalSeries")
        series.attrs["neurodata_type"] = "ElectricalSeries"
        series.create_dataset("starting_time", data=0.0).attrs["rate"] = shape.rate
        series.create_dataset("electrodes", data=table["id"][:]).attrs["table"] = table.ref
        data = series.create_dataset(
            "data",
            (shape.seconds * shape.rate, shape.channels),
            np.int16,
            chunks=(shape.rate, shape.channels),
            compression="gzip",
            shuffle=True,
        )
        data.attrs.update(unit="volts", conversion=_STEP * 1e-6)
        for index, second in enumerate(seconds_of(shape)):
            data[index * shape.rate : (index + 1) * shape.rate] = second.T


def written(path: Path, shape: Shape) -> Path:
    """Write the recording, unless an earlier run finished it."""
    writers = {".vhdr": write_brainvision, ".nwb": write_nwb}
    done = path.with_name(f".{path.name}.done")
    if not done.exists():
        writers.get(path.suffix, write_edf)(path, shape)
        done.touch()
    return path
