"""Three public sets of recordings with labelled states, written as BIDS datasets.

docs/model.md says where to get them. Their licences keep them, and models of them, out of the
project.
"""

import json
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import edfio
import numpy as np


class Run(NamedTuple):
    subject: str
    signals: dict[str, np.ndarray]  # µV
    rate: int
    states: list[str]  # of equal parts of the run


def seizure(data: Path) -> Iterator[Run]:
    """Bonn's segments do not say whose they are, so each stands as a subject."""
    states = {"S": "seizure"} | dict.fromkeys("FN", "interictal") | dict.fromkeys("OZ", "healthy")
    with zipfile.ZipFile(data / "bonn" / "segments.zip") as archive:
        for member in map(PurePosixPath, sorted(archive.namelist())):
            if member.suffix.lower() == ".txt" and member.stem[0] in states:
                values = np.loadtxt(archive.read(str(member)).splitlines())
                # EDF has whole records, which 173.61 Hz would not fill.
                yield Run(member.stem, {"C": values[: 23 * 174]}, 174, [states[member.stem[0]]])


def sleep(data: Path) -> Iterator[Run]:
    stages = ("N3", "N3", "N2", "N1", "REM", "wake")  # by DREAMS' codes
    for path in sorted((data / "dreams").glob("Hypnogram_excerpt?.txt")):
        values = np.loadtxt(path.with_name(path.name.removeprefix("Hypnogram_")), skiprows=1)
        states = [stages[code] for code in np.loadtxt(path, int, skiprows=1)]
        yield Run(path.stem[-1], {"C": values}, len(values) // (5 * len(states)), states)


def arithmetic(data: Path) -> Iterator[Run]:
    """The first minute of the task, and the last of rest before the file's 2 s of padding."""
    for path in sorted((data / "eegmat").glob("Subject??_?.edf")):
        subject, part = path.stem.removeprefix("Subject").split("_")
        recording = edfio.read_edf(path)
        start = recording.duration - 62 if part == "1" else 0
        signals = {
            each.label.removeprefix("EEG "): each.get_data_slice(start, start + 60)
            for each in recording.signals
            if each.label.startswith("EEG ") and each.label != "EEG A2-A1"
        }
        yield Run(subject, signals, 500, ["rest" if part == "1" else "arithmetic"])


def write_dataset(root: Path, runs: list[Run]) -> Path:
    for number, run in enumerate(runs, 1):
        (folder := root / f"sub-{run.subject}" / "eeg").mkdir(parents=True, exist_ok=True)
        stem = f"sub-{run.subject}_task-{root.name}_run-{number}"
        signals = [
            edfio.EdfSignal(values, run.rate, label=name, physical_dimension="uV")
            for name, values in run.signals.items()
        ]
        (edf := edfio.Edf(signals)).write(folder / f"{stem}_eeg.edf")
        step = edf.duration / len(run.states)
        events = (f"{i * step:g}\t{step:g}\t{state}\n" for i, state in enumerate(run.states))
        sidecar = {"TaskName": root.name, "SamplingFrequency": run.rate, "PowerLineFrequency": 50}
        texts = {
            "events.tsv": "onset\tduration\ttrial_type\n" + "".join(events),
            "channels.tsv": "name\ttype\tunits\n" + "".join(f"{n}\tEEG\tuV\n" for n in run.signals),
            "eeg.json": json.dumps(sidecar | {"EEGReference": "n/a", "SoftwareFilters": "n/a"}),
        }
        for ending, text in texts.items():
            (folder / f"{stem}_{ending}").write_bytes(text.encode())
    description = {"Name": root.name, "BIDSVersion": "1.10.0"}
    (root / "dataset_description.json").write_bytes(json.dumps(description).encode())
    return root
