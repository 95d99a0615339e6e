"""Conversion of 2 GB: an EDF that is copied, and a BDF that must be transcoded."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from big_files import Shape, written
from timing import BCIDATA, Contender, Timing, against_first, compare, python

_COPY = """import hashlib, shutil, sys
shutil.copyfile(*sys.argv[1:])
hashlib.file_digest(open(sys.argv[1], 'rb'), 'sha256')"""

CASES = (
    ("Convert and anonymise an EDF of 2 GB", "long.edf", Shape(128, 2000, 3910), "eeg"),
    ("Transcode a BDF of 2 GB, and read it back", "long.bdf", Shape(128, 2000, 2610), "seeg"),
)


def lines(folder: Path) -> Iterator[str]:
    return against_first(_comparisons(folder))


def _comparisons(folder: Path) -> Iterator[tuple[str, list[Timing]]]:
    root, copy = folder / "dataset", folder / "copy"
    flags = ["--subject", "01", "--task", "rest", "--key", str(folder / "key.json")]

    def clear() -> None:
        shutil.rmtree(root, ignore_errors=True)
        copy.unlink(missing_ok=True)

    for work, name, shape, datatype in CASES:
        source = written(folder / name, shape)
        command = [*BCIDATA, "convert", source, root, *flags, "--datatype", datatype]
        peer = replace(python("A copy and its SHA-256", _COPY, source, copy), before=clear)
        yield work, compare(Contender("bcidata", command, before=clear), peer, runs=3)
    clear()
