"""The faults of `bcidata example --faulty`: one in each category, each of which gives one rule.

To add a category, add a line to `FAULTS`. Its test comes with it.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bcidata.curate.example.design import RATE, runs_of
from bcidata.curate.text_files import write_json, write_text, write_tsv
from bcidata.formats.edf.layout import read_layout

Edit = Callable[[Path], None]


class PlantedFault(NamedTuple):
    rule: str
    path: str  # of the file that is edited
    story: str
    edit: Edit


def _header(offset: int, text: bytes) -> Edit:
    def edit(path: Path) -> None:
        with path.open("r+b") as file:
            file.seek(offset)
            file.write(text)

    return edit


def _field(name: str, value: object) -> Edit:
    """Set a value by its dotted name."""

    def edit(path: Path) -> None:
        *parents, key = name.split(".")
        content = inner = json.loads(path.read_bytes())
        for parent in parents:
            inner = inner[parent]
        inner[key] = value
        write_json(path, content)

    return edit


def _table(change: Callable[[dict[str, list[str]]], None]) -> Edit:
    def edit(path: Path) -> None:
        rows = [line.split("\t") for line in path.read_text(encoding="utf-8").splitlines()]
        columns = {name: cells for name, *cells in zip(*rows, strict=True)}
        change(columns)
        write_tsv(path, columns)

    return edit


@_table
def _swap_sides(columns: dict[str, list[str]]) -> None:
    columns["name"] = [{"C3": "C4", "C4": "C3"}.get(name, name) for name in columns["name"]]


@_table
def _dry_out(columns: dict[str, list[str]]) -> None:
    columns["impedance_after"][columns["name"].index("Pz")] = "38.0"


@_table
def _delay(columns: dict[str, list[str]]) -> None:
    samples = [int(sample) + round(0.02 * RATE) for sample in columns["sample"]]
    columns["sample"] = [str(sample) for sample in samples]
    columns["onset"] = [str(sample / RATE) for sample in samples]


def _drop_packet(path: Path) -> None:
    """Zero 20 ms of each electrode's signal, at the start of the sixth record."""
    with path.open("r+b", buffering=0) as file:
        layout = read_layout(path, file)
        for signal in layout.channels[: len(runs_of("sub-01")[0].montage.names)]:
            file.seek(layout.position(5) + signal.offset)
            file.write(bytes(round(0.02 * RATE) * layout.sample_bytes))


FAULTS = (
    PlantedFault(
        "bids.json-schema-validation-error",
        "sub-01/eeg/sub-01_task-imagery_eeg.json",
        "the head circumference is a text with its unit, where BIDS asks for a number",
        _field("HeadCircumference", "56 cm"),
    ),
    PlantedFault(
        "format.record-count",
        "sub-03/ieeg/sub-03_task-imagery_ieeg.edf",
        "the number of records is left at -1, as by a recorder that crashed",
        _header(236, b"-1      "),
    ),
    PlantedFault(
        "metadata.rate-mismatch",
        "sub-02/eeg/sub-02_task-imagery_eeg.json",
        "the sidecar says 2000 Hz, but the recording has 1000 Hz",
        _field("SamplingFrequency", 2000),
    ),
    PlantedFault(
        "electrodes.sides-swapped",
        "sub-01/eeg/sub-01_electrodes.tsv",
        "C3 and C4 have each other's position",
        _swap_sides,
    ),
    PlantedFault(
        "impedance.too-high",
        "sub-02/eeg/sub-02_electrodes.tsv",
        "Pz has 38 kΩ after the session",
        _dry_out,
    ),
    PlantedFault(
        "background.filtered",
        "sub-02/eeg/sub-02_task-background_acq-post_eeg.json",
        "the background EEG is said to have gone through a software filter",
        _field("SoftwareFilters", {"Highpass": {"Cutoff (Hz)": 0.1}}),
    ),
    PlantedFault(
        "signal.lost-samples",
        "sub-01/eeg/sub-01_task-background_acq-post_eeg.edf",
        "a packet of 20 ms was lost, and zeros stand in its place",
        _drop_packet,
    ),
    PlantedFault(
        "labels.timing-offset",
        "sub-01/eeg/sub-01_task-imagery_events.tsv",
        "every label is 20 ms late",
        _delay,
    ),
    PlantedFault(
        "provenance.uuid-duplicate",
        "sub-02/eeg/sub-02_task-background_acq-pre_eeg.json",
        "the sidecar was copied from sub-01, with its UUID",
        _field("BCI.UUID", runs_of("sub-01")[1].uuid),
    ),
    PlantedFault(
        "privacy.birth-date",
        "sub-01/eeg/sub-01_task-background_acq-pre_eeg.edf",
        "the header holds a made-up birth date",
        _header(8, b"sub-01 F 14-MAR-1961 X".ljust(80)),
    ),
    PlantedFault(
        "versioning.changes-invalid",
        "CHANGES",
        "the change record gives no date for version 1.0.0",
        lambda path: write_text(path, "1.0.0\n  - First version of the synthetic dataset.\n"),
    ),
)
