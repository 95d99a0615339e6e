"""Many small recordings: `--quick` against the official validator, with and without the cache."""

import json
import os
import random
import shutil
import sys
import sysconfig
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

from timing import BCIDATA, Row, timed

from bcidata import example as write_example

RUNS = 4  # of each subject: with their sidecars and the electrodes, 18 files
OFFICIAL = "bids-validator-deno"
HEAVY = ("mne", "pandas", "scipy", "matplotlib")


def rows(folder: Path) -> Iterator[Row]:
    root = write_dataset(folder / "1000", 1000)
    program = shutil.which(OFFICIAL, path=sysconfig.get_path("scripts")) or OFFICIAL
    official = timed([program, root], env={"DENO_NO_UPDATE_CHECK": "1"}, codes=(0,))
    quick = (*BCIDATA, "validate", "--quick")
    fresh = timed([*quick, "--no-cache", root])
    yield Row("1,000 recordings in 4,500 files, `--quick`, no cache", fresh, OFFICIAL, official)
    timed([*quick, root], runs=1)
    events = min(root.rglob("sub-*_events.tsv"))
    cached = timed([*quick, root], before=lambda: events.write_bytes(events.read_bytes()))
    yield Row("The same, cached, one file changed", cached, OFFICIAL, official)
    tenfold = timed([*quick, "--no-cache", write_dataset(folder / "10000", 10_000)], runs=1)
    yield Row(f"Ten times the files: {tenfold.seconds / fresh.seconds:.1f}× the time", tenfold)
    for work, code in (
        ("`import bcidata`", "import bcidata"),
        ("`bcidata --help`", "from bcidata.cli import main; main(['--help'])"),
    ):
        light = f"{code}; import sys; sys.exit(any(name in sys.modules for name in {HEAVY}))"
        timing = timed([sys.executable, "-c", light], codes=(0,))
        yield Row(f"{work}, without MNE, pandas, SciPy or matplotlib", timing)


def write_dataset(root: Path, recordings: int) -> Path:
    """Copies of the example's task, each with a header, a UUID, events and impedances of its own.

    All records but the first and last are left as holes, since neither program reads them.
    """
    if (root / "participants.tsv").exists():
        return root
    chance = random.Random(0)
    subjects = [f"sub-{number:04}" for number in range(1, recordings // RUNS + 1)]
    with tempfile.TemporaryDirectory() as scratch:
        write_example(example := Path(scratch, "example"))
        for subject in subjects:
            _write_subject(example / "sub-02" / "eeg", root / subject / "eeg", chance)
        for name in ("dataset_description.json", "README", "CHANGES", "task-imagery_events.json"):
            shutil.copyfile(example / name, root / name)
        shutil.copyfile(example / "sub-02/eeg/sub-02_electrodes.json", root / "electrodes.json")
    (root / "participants.tsv").write_bytes("\n".join(["participant_id", *subjects, ""]).encode())
    return root


def _write_subject(model: Path, folder: Path, chance: random.Random) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    subject = folder.parent.name
    shutil.copyfile(model / "sub-02_coordsystem.json", folder / f"{subject}_coordsystem.json")
    electrodes = _varied(model / "sub-02_electrodes.tsv", "impedance", 1, chance)
    (folder / f"{subject}_electrodes.tsv").write_bytes(electrodes)
    source = model / "sub-02_task-imagery"
    for run in range(1, RUNS + 1):
        stem = folder / f"{subject}_task-imagery_run-{run}"
        shutil.copyfile(f"{source}_channels.tsv", f"{stem}_channels.tsv")
        events = _varied(Path(f"{source}_events.tsv"), "duration", 0.1, chance)
        Path(f"{stem}_events.tsv").write_bytes(events)
        sidecar = json.loads(Path(f"{source}_eeg.json").read_bytes())
        sidecar["BCI"]["UUID"] = str(uuid.UUID(int=chance.getrandbits(128), version=4))
        Path(f"{stem}_eeg.json").write_bytes(json.dumps(sidecar, indent=2).encode())
        with Path(f"{source}_eeg.edf").open("rb") as edf, Path(f"{stem}_eeg.edf").open("wb") as out:
            header = bytearray(edf.read(256))
            header += edf.read(int(header[184:192]) - 256)
            header[8:88] = f"{subject} X X X".ljust(80).encode()
            header[176:184] = b"%02d.%02d.00" % (8 + run, chance.randrange(60))
            out.write(header)
            record = (os.fstat(edf.fileno()).st_size - len(header)) // int(header[236:244])
            out.write(edf.read(record))
            out.seek(edf.seek(-record, os.SEEK_END))
            out.write(edf.read())


def _varied(table: Path, column: str, most: float, chance: random.Random) -> bytes:
    """So that no memory of equal tables flatters the figures."""
    head, *rows = (line.split("\t") for line in table.read_text(encoding="utf-8").splitlines())
    at = head.index(column)
    for row in rows:
        if row[at] != "n/a":
            row[at] = f"{max(float(row[at]) - chance.uniform(0, most), 0):.3f}"
    return "".join("\t".join(row) + "\n" for row in (head, *rows)).encode()
