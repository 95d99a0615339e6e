"""Write a small synthetic dataset that meets the default profile, or one with known faults."""

import os
from pathlib import Path

from bcidata.curate.atomic import new_folder
from bcidata.curate.example import metadata, seizure_metadata
from bcidata.curate.example.design import PATIENTS, SUBJECTS, Montage, Run, monitoring_of, runs_of
from bcidata.curate.example.faults import FAULTS, PlantedFault
from bcidata.curate.example.signals import write_recording
from bcidata.curate.seal import seal
from bcidata.curate.text_files import write_json, write_text, write_tsv
from bcidata.errors import UsageError


def example(
    folder: str | os.PathLike[str], *, faulty: bool = False, seizures: bool = False
) -> tuple[PlantedFault, ...]:
    """Write a small synthetic dataset with scalp EEG, ECoG and an NWB file.

    Parameters
    ----------
    folder : path-like
        A folder that is new or empty.
    faulty : bool
        Plant one fault in each category of rules.
    seizures : bool
        Write a dataset for trying the early-warning model instead: five subjects' scalp EEG, with
        simulated seizures.

    Returns
    -------
    tuple of PlantedFault
        The faults that were planted; empty without `faulty`.

    Raises
    ------
    UsageError
        If the folder holds something, or both `faulty` and `seizures` are asked for.
    """
    if faulty and seizures:
        raise UsageError("the example with seizures has no faults to plant; ask for one of the two")
    planted = FAULTS if faulty else ()
    job = f"example {Path(folder).name} {'seizures' if seizures else faulty}"
    with new_folder(Path(folder), job) as root:
        (_write_seizures if seizures else _write_dataset)(root)
        for fault in planted:
            fault.edit(root / fault.path)
        seal(root)  # last, or every fault would be a changed file too
    return planted


def _write_dataset(root: Path) -> None:
    write_json(root / "dataset_description.json", metadata.description())
    write_text(root / "README", metadata.README)
    write_text(root / "CHANGES", metadata.CHANGES)
    write_tsv(root / "participants.tsv", metadata.PARTICIPANTS)
    write_json(root / "participants.json", metadata.PARTICIPANTS_JSON)
    for subject in SUBJECTS:
        _write_subject(root, subject, runs_of(subject))


def _write_seizures(root: Path) -> None:
    write_json(root / "dataset_description.json", seizure_metadata.description())
    write_text(root / "README", seizure_metadata.README)
    write_text(root / "CHANGES", metadata.CHANGES)
    write_text(root / ".bcidata.toml", seizure_metadata.CONFIG)
    write_tsv(root / "participants.tsv", seizure_metadata.PARTICIPANTS)
    write_json(root / "participants.json", seizure_metadata.PARTICIPANTS_JSON)
    for subject in PATIENTS:
        _write_subject(root, subject, [monitoring_of(subject)])


def _write_subject(root: Path, subject: str, runs: list[Run]) -> None:
    write_tsv(root / subject / f"{subject}_scans.tsv", metadata.scans(runs))
    _write_electrodes(root, subject, runs[0].montage)
    for run in runs:
        _write_run(root, run)


def _write_electrodes(root: Path, subject: str, montage: Montage) -> None:
    folder = root / subject / montage.datatype
    stem = subject if montage.scalp else f"{subject}_space-ACPC"
    write_tsv(folder / f"{stem}_electrodes.tsv", metadata.electrodes(subject, montage))
    write_json(folder / f"{stem}_electrodes.json", metadata.ELECTRODES_JSON)
    write_json(folder / f"{stem}_coordsystem.json", metadata.coordinate_system(montage))


def _write_run(root: Path, run: Run) -> None:
    path = root / run.subject / run.montage.datatype / run.filename
    write_json(path.with_suffix(".json"), metadata.sidecar(run))
    write_tsv(path.with_name(f"{run.stem}_channels.tsv"), metadata.channels(run))
    write_recording(path, run)
    write_tsv(path.with_name(f"{run.stem}_events.tsv"), metadata.events(run))
    write_json(root / f"task-{run.task}_events.json", metadata.events_json(run))
