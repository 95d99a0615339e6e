"""Many small recordings: `--quick` against the official validator, the cache, and the hook."""

import json
import os
import random
import shutil
import subprocess
import sysconfig
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from timing import BCIDATA, Contender, Timing, against_first, compare, python

from bcidata import example as write_example

RUNS = 4  # of each subject: with their sidecars and the electrodes, 18 files
OFFICIAL = "bids-validator-deno"
_NO_UPDATE_CHECK = {"DENO_NO_UPDATE_CHECK": "1"}


def lines(folder: Path) -> Iterator[str]:
    return against_first(_comparisons(folder))


def _comparisons(folder: Path) -> Iterator[tuple[str, list[Timing]]]:
    root = write_dataset(folder / "1000", 1000)
    program = shutil.which(OFFICIAL, path=sysconfig.get_path("scripts")) or OFFICIAL
    official = Contender("The official validator", [program, root], env=_NO_UPDATE_CHECK)
    quick = [*BCIDATA, "validate", "--quick", root]
    fresh, cached, theirs = compare(
        Contender("bcidata", [*quick, "--no-cache"], codes=(0, 1)),
        Contender("bcidata", quick, codes=(0, 1)),
        official,
    )
    yield "1,000 recordings, `--quick`, no cache", [fresh, theirs]
    yield "The same, unchanged since the last run", [cached, theirs]
    imports = python("`import mne.io, pandas`", "import mne.io, pandas")
    hook, quick_hook = _hooks(write_dataset(folder / "repository", 1000))
    yield "The hook on one changed sidecar", compare(imports, hook, quick_hook)
    help_page = Contender("`bcidata --help`", [*BCIDATA, "--help"])
    bare, package = python("Python alone", "pass"), python("`import bcidata`", "import bcidata")
    yield "Starting", compare(bare, package, help_page)


def _hooks(root: Path) -> tuple[Contender, Contender]:
    """The hook, with and without `--quick`, before a commit that changes one sidecar."""

    def git(*words: str | Path) -> None:
        who = ["-c", "user.name=Steward", "-c", "user.email=steward@example.org"]
        subprocess.run(["git", *who, *words], cwd=root, check=True, stdout=subprocess.DEVNULL)

    def change() -> None:
        content = json.loads(sidecar.read_bytes())
        content["BCI"]["UUID"] = str(uuid.uuid4())
        sidecar.write_bytes(json.dumps(content, indent=2).encode())
        git("add", sidecar)

    if not (root / ".git").exists():
        for words in (["init", "-q"], ["add", "-A"], ["commit", "-qm", "Add the recordings"]):
            git("-c", "core.compression=1", "-c", "gc.auto=0", *words)
    sidecar = min(root.rglob("sub-*_eeg.json"))
    committing = {"GIT_INDEX_FILE": ".git/index"}  # as in a commit; without it, all files count
    hook = Contender("`bcidata hook`", [*BCIDATA, "hook"], (0, 1), change, committing, root)
    return hook, replace(hook, name="`bcidata hook --quick`", command=[*hook.command, "--quick"])


def write_dataset(root: Path, recordings: int, runs: int = RUNS) -> Path:
    """Copies of the example's task, each with a header, a UUID, events and impedances of its own.

    All records but the first and last are left as holes, since neither program reads them.
    """
    if (root / "participants.tsv").exists():
        return root
    chance = random.Random(0)
    subjects = [f"sub-{number:04}" for number in range(1, recordings // runs + 1)]
    with tempfile.TemporaryDirectory() as scratch:
        write_example(example := Path(scratch, "example"))
        for subject in subjects:
            _write_subject(example / "sub-02" / "eeg", root / subject / "eeg", runs, chance)
        for name in ("dataset_description.json", "README", "CHANGES", "task-imagery_events.json"):
            shutil.copyfile(example / name, root / name)
        shutil.copyfile(example / "sub-02/eeg/sub-02_electrodes.json", root / "electrodes.json")
    (root / "participants.tsv").write_bytes("\n".join(["participant_id", *subjects, ""]).encode())
    return root


def _write_subject(model: Path, folder: Path, runs: int, chance: random.Random) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    subject = folder.parent.name
    shutil.copyfile(model / "sub-02_coordsystem.json", folder / f"{subject}_coordsystem.json")
    electrodes = _varied(model / "sub-02_electrodes.tsv", "impedance", 1, chance)
    (folder / f"{subject}_electrodes.tsv").write_bytes(electrodes)
    source = model / "sub-02_task-imagery"
    for run in range(1, runs + 1):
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
            header[176:184] = b"%02d.%02d.00" % (8 + run % 12, chance.randrange(60))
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
