"""Time and memory at a usual size and at ten times that, in each way that an input can grow."""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import edfio
import numpy as np
from big_files import Shape, written
from datasets import write_dataset
from timing import BCIDATA, Contender, compare, table

_RATE = 1000
_SPACING = 0.05  # seconds between events
_STEM = "sub-01/eeg/sub-01_task-cue"


def _validate(path: Path, *flags: str) -> Contender:
    return Contender(path.name, [*BCIDATA, "validate", path, "--no-cache", *flags], codes=(0, 1))


def _write_table(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    text = "".join("\t".join(map(str, row)) + "\n" for row in (headings, *rows))
    path.write_bytes(text.encode())


def _noise(seconds: int) -> list[edfio.EdfSignal]:
    values = np.random.default_rng(0).normal(0, 10, (2, seconds * _RATE))
    return [
        edfio.EdfSignal(each, _RATE, label=name, physical_dimension="uV")
        for name, each in zip(("C3", "C4"), values, strict=True)
    ]


def _dataset(root: Path, recording: edfio.Edf) -> Path:
    """A dataset of one recording."""
    (root / _STEM).parent.mkdir(parents=True, exist_ok=True)
    recording.write(root / f"{_STEM}_eeg.edf")
    sidecar = {"TaskName": "cue", "SamplingFrequency": _RATE, "PowerLineFrequency": 50}
    (root / f"{_STEM}_eeg.json").write_bytes(json.dumps(sidecar).encode())
    description = {"Name": "Growth", "BIDSVersion": "1.10.0"}
    (root / "dataset_description.json").write_bytes(json.dumps(description).encode())
    return root


def _onsets(count: int) -> list[float]:
    steps = np.random.default_rng(0).uniform(0.6 * _SPACING, 1.3 * _SPACING, count)
    return list((1 + steps.cumsum()).round(3).tolist())


def recordings(folder: Path, count: int) -> Contender:
    return _validate(write_dataset(folder, count), "--quick")


def one_folder(folder: Path, count: int) -> Contender:
    return _validate(write_dataset(folder, count, runs=count), "--quick")


def channels(folder: Path, count: int) -> Contender:
    return _validate(written(folder / "wide.vhdr", Shape(count, _RATE, 120)))


def hours(folder: Path, count: int) -> Contender:
    return _validate(written(folder / "long.edf", Shape(32, 500, 3600 * count)))


def events(folder: Path, count: int) -> Contender:
    onsets, seconds = _onsets(count), round(count * _SPACING) + 3
    codes = np.zeros(seconds * _RATE)
    codes[(np.array(onsets) * _RATE).round().astype(int)] = 1 + np.arange(count) % 2
    trigger = edfio.EdfSignal(codes, _RATE, label="TRIG", physical_range=(-32768, 32767))
    root = _dataset(folder, edfio.Edf([*_noise(seconds), trigger]))
    rows = ((t, 0, ("left", "right")[n % 2], 1 + n % 2) for n, t in enumerate(onsets))
    _write_table(root / f"{_STEM}_events.tsv", ("onset", "duration", "trial_type", "value"), rows)
    return _validate(root)


def annotations(folder: Path, count: int) -> Contender:
    notes = [
        edfio.EdfAnnotation(t, None, f"block {n // 100} trial {n % 100}")
        for n, t in enumerate(_onsets(count))
    ]
    recording = edfio.Edf(_noise(round(count * _SPACING) + 3), annotations=notes)
    return _validate(_dataset(folder, recording))


def table_rows(folder: Path, count: int) -> Contender:
    rows = ((n / 2, 0.25, ("left", "right")[n % 2], 0.3 + n % 97 / 500) for n in range(count))
    headings = ("onset", "duration", "trial_type", "response_time")
    _write_table(folder / "sub-01/beh/sub-01_task-cue_events.tsv", headings, rows)
    return _validate(_dataset(folder, edfio.Edf(_noise(10))))


def findings(folder: Path, count: int) -> Contender:
    """Each file's name is no BIDS name, and so is a finding."""
    root = _dataset(folder, edfio.Edf(_noise(10)))
    for number in range(count):
        (root / "sub-01" / "eeg" / f"note{number}.txt").write_bytes(b"rest\n")
    return _validate(root, "--format", "json")


def sheet_rows(folder: Path, count: int) -> Contender:
    """Each recording names a patient of its own, who is then looked for in all the others."""
    chance, signals = np.random.default_rng(0), _noise(2)
    syllables = [first + second for first in "bdfgklmnprstvz" for second in "aeiou"]
    for number in range(count):
        name = "_".join("".join(chance.choice(syllables, size)).title() for size in (3, 4))
        edfio.Edf(signals, patient=edfio.Patient(name=name)).write(folder / f"{number}.edf")
    rows = ((f"{number}.edf", f"{number:04}", "rest") for number in range(count))
    _write_table(sheet := folder / "sheet.tsv", ("source", "subject", "task"), rows)
    root = folder / "dataset"
    command = [*BCIDATA, "convert", sheet, root, "--key", folder / "key.json"]
    return Contender("convert", command, before=lambda: shutil.rmtree(root, ignore_errors=True))


# What grows, how to build and run it, and its usual size.
CASES: tuple[tuple[str, Callable[[Path, int], Contender], int], ...] = (
    ("Recordings, with `--quick`", recordings, 500),
    ("Recordings in one folder, with `--quick`", one_folder, 100),
    ("Channels", channels, 128),
    ("Hours", hours, 1),
    ("Events with triggers", events, 10_000),
    ("Annotations", annotations, 5_000),
    ("Rows of a table", table_rows, 20_000),
    ("Findings", findings, 1_000),
    ("Rows of `convert`'s sheet", sheet_rows, 50),
)


def lines(folder: Path) -> Iterator[str]:
    headings = ("What grows", "From", "Time", "At ten times", "Ratio", "Memory", "At ten times")
    return table(headings, (_row(folder, *case) for case in CASES))


def _row(
    folder: Path, what: str, build: Callable[[Path, int], Contender], size: int
) -> list[object]:
    contenders = []
    for count in (size, 10 * size):
        (own := folder / f"{build.__name__}-{count}").mkdir(exist_ok=True)
        contenders.append(build(own, count))
    small, large = compare(*contenders, runs=3)
    memory = (f"{each.megabytes:,.0f} MB" for each in (small, large))
    return [what, f"{size:,}", small, large, f"{large.seconds / small.seconds:.1f}", *memory]
