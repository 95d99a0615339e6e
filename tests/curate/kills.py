"""Kill each command at every move and at every third other write, run it again, and compare.

`python -m tests.curate.kills FOLDER [COMMAND ...]` prints the counts. Each run is a fork.
"""

import csv
import os
import re
import shutil
import signal
import sys
import traceback
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import bcidata
from bcidata.cli import main
from bcidata.curate.anonymize.key import open_key
from bcidata.dataset.log import parse_log
from tests.curate.converting import raw_file, sheet
from tests.curate.timed import NAMES, TIMES, in_dataset, rows_at
from tests.datasets import beside
from tests.sealing import FIRST, sealed, unsealed

EDF = f"set/{FIRST}"
WRITES = ("os.remove", "os.rmdir", "os.mkdir", "os.link")


def with_table():
    unsealed(Path("set"))
    beside(Path(EDF), "channels.tsv").write_bytes(b"name;type;units\nCz;EEG;uV\n")


def to_mark():
    with_table()
    bcidata.fix("set", write=True)


def raw():
    for number in range(2):
        raw_file(Path(f"{number}.bdf"), number, events=[(1, f"Zorblat {number}")])
    sheet(Path(), "source,subject,task,datatype", "0.bdf,01,a,seeg", "1.bdf,02,a,seeg")


def converted():
    raw()
    bcidata.convert("0.bdf", "set", subject="01", task="a", datatype="seeg")


def to_review():
    converted()
    bcidata.review("set", table="list.csv")
    with Path("list.csv").open(encoding="utf-8-sig", newline="") as file:
        head, *rows = csv.reader(file)
    with Path("list.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([head, *([row[0], "keep", *row[2:]] for row in rows)])


def to_retime():
    in_dataset(Path("set"), rows_at(TIMES), edges=TIMES + 0.02)


def to_align():
    in_dataset(Path("set"), rows_at(TIMES))
    sheet(
        Path(),
        "time,event",
        *(f"{t + 40},{name}" for t, name in zip(TIMES, NAMES, strict=True)),
        name="log.csv",
    )


def released():
    sealed(Path("set"))
    Path("empty").mkdir()
    Path("earlier.json").write_bytes(b"earlier")


COMMANDS = {
    "convert sheet.csv out": raw,
    "convert 1.bdf set --subject 01 --task a --datatype seeg --overwrite": converted,
    "anonymize set out": released,
    "anonymize set empty": released,
    f"anonymize {EDF} empty": released,
    "fix set --write": with_table,
    "seal set --version 1.2.0 --message More.": with_table,
    "init out --from set": released,
    "mark set --write --channel Cz": to_mark,
    "withdraw set 01 --write": released,
    "review set --apply list.csv": to_review,
    "review set --table new.csv": to_review,
    "retime set --write": to_retime,
    f"align {EDF} log.csv --write": to_align,
    "datasheet set --output sheet.md": released,
    "validate set --quick --jobs 1 --output earlier.json": released,
    "example out": Path,
}


def run(words, folder, at=None):
    """The exit code and, unless it is killed just before step number `at`, the kind of each."""
    source, sink = os.pipe()
    if not (child := os.fork()):
        try:
            os.chdir(folder)
            sys.addaudithook(watcher(str(folder), at, sink))
            os._exit(quietly(words))
        finally:
            traceback.print_exc()
            os._exit(70)
    os.close(sink)
    with os.fdopen(source, "rb") as file:
        steps = file.read().decode()
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), steps


def quietly(words):
    os.environ["BCIDATA_KEY"] = str(Path("keys/key.json").absolute())
    with Path(os.devnull).open("w", encoding="utf-8") as null:  # noqa: SIM117
        with redirect_stdout(null), redirect_stderr(null):
            return main(words.split())


def watcher(folder, at, sink):
    steps = []

    def watch(event, arguments):
        opens = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if not (opens or event == "os.rename" or event in WRITES) or isinstance(arguments[0], int):
            return
        if str(Path(os.fsdecode(arguments[0])).absolute()).startswith(folder):
            if len(steps) == at:
                os.kill(os.getpid(), signal.SIGKILL)
            steps.append(event)
            os.write(sink, b"m" if event == "os.rename" else b"w")

    return watch


def state(folder):
    """Every name, and every content that no clock or chance enters."""
    found = {}
    for path in folder.rglob("*"):
        content = path.read_bytes() if path.is_file() else None
        if path.name == "log.jsonl":
            content = [(step["command"], *step["files"]) for step in parse_log(content)]
        elif path.name == "dataset_description.json":
            content = content, sorted(each.rule for each in bcidata.verify(path.parent).findings)
        elif content and "provenance" in path.parts:
            content = len(content)
        elif content:
            content = re.sub(VARYING, b"", content)
        found[path.relative_to(folder).as_posix()] = content
    return found


VARYING = rb"[0-9a-f-]{36,}|\d{4}-\d\d-\d\d[T ][\d:.]+"


def sweep(words, top):
    """The numbers of kills at moves and at writes, of refused reruns, and of other outcomes."""
    (start := top / "start").mkdir(parents=True)
    with chdir(start):
        os.environ["BCIDATA_KEY"] = str(start / "keys/key.json")
        open_key(None, [])
        COMMANDS[words]()
    with chdir(shutil.copytree(start, top / "warm")):
        quietly(words)  # so that each fork has the imports
    code, steps = run(words, whole := shutil.copytree(start, top / "again"))
    expected = state(whole)
    shutil.rmtree(whole)
    assert code in (0, 1), words
    assert "m" in steps, words
    writes = [at for at, kind in enumerate(steps) if kind == "w"][
        :: 12 if "example" in words else 3
    ]
    moves = [at for at, kind in enumerate(steps) if kind == "m"]
    refused = wrong = 0
    for at in sorted(moves + writes):
        folder = shutil.copytree(start, top / "again")
        assert run(words, folder, at)[0] == -signal.SIGKILL
        # All is done and cleared away but for a lock or an empty folder.
        over = at > moves[-1] and not list(folder.rglob("done.json"))
        again, found = run(words, folder)[0], state(folder)
        if found != expected or (again != code and not over):
            wrong += 1
            names = [
                name for name in found | expected if found.get(name, 0) != expected.get(name, 0)
            ]
            print(f"  step {at} of {len(steps)}: exit {again}, {names}", flush=True)
        refused += over and again != code
        shutil.rmtree(folder)
    return len(moves), len(writes), refused, wrong


if __name__ == "__main__":
    base, failures = Path(sys.argv[1]).resolve(), 0
    os.environ["BCIDATA_CACHE_DIR"] = str(base / "cache")
    print("moves, writes, refused as done, wrong")
    for number, line in enumerate(COMMANDS):
        if line.startswith(tuple(sys.argv[2:]) or ""):
            counts = sweep(line, base / str(number))
            failures += counts[-1]
            print(*counts, line, flush=True)
    sys.exit(bool(failures))
