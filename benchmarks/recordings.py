"""The full check of one long recording, against tools that load it. Needs 16 GB of memory."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from big_files import Shape, written
from timing import BCIDATA, Contender, Timing, against_first, compare, python

_MNE = "import mne, sys; raw = mne.io.read_raw(sys.argv[1], preload=True, verbose='error')"
_READ = """import mmap, sys
block = mmap.mmap(-1, 1 << 20)  # aligned to a page, or the kernel copies far more slowly
with open(sys.argv[1], 'rb', buffering=0) as file:
    while file.readinto(block): pass"""
PEERS = {
    "MNE, load alone": _MNE,
    "pyprep, `find_all_bads`": f"""{_MNE}
import pyprep
pyprep.NoisyChannels(raw, random_state=0).find_all_bads(ransac=False)""",
    "h5py, load alone": "import h5py, sys; "
    "h5py.File(sys.argv[1])['acquisition/ElectricalSeries/data'][:]",
    "Reading the file": _READ,
    "Its SHA-256": "import hashlib, sys; hashlib.file_digest(open(sys.argv[1], 'rb'), 'sha256')",
}
_MNE_AND_LIMITS = ("MNE, load alone", "Reading the file", "Its SHA-256")

# The format, the file, its shape, and the peers.
CASES = (
    ("EDF", "hour.edf", Shape(128, 2000, 3600), _MNE_AND_LIMITS),
    ("BDF", "half-hour.bdf", Shape(64, 2000, 1800), _MNE_AND_LIMITS),
    ("BrainVision", "half-hour.vhdr", Shape(64, 2000, 1800), ("MNE, load alone",)),
    ("NWB with gzip", "half-hour.nwb", Shape(64, 2000, 1800), ("h5py, load alone",)),
    ("EDF", "short.edf", Shape(64, 1000, 600), ("pyprep, `find_all_bads`",)),
)


def lines(folder: Path) -> Iterator[str]:
    return against_first(_comparisons(folder))


def _comparisons(folder: Path) -> Iterator[tuple[str, list[Timing]]]:
    for kind, name, shape, peers in CASES:
        path = written(folder / name, shape)
        ours = [Contender("bcidata", [*BCIDATA, "validate", path, "--no-cache"], codes=(0, 1))]
        if peers is _MNE_AND_LIMITS:
            without = {"BCIDATA_NO_COMPILED": "1"}
            ours.append(replace(ours[0], name="bcidata, NumPy alone", env=without))
        work = f"{kind}, {shape.channels} channels, {shape.rate} Hz, {shape.seconds // 60} min"
        theirs = [python(peer, PEERS[peer], path) for peer in peers]
        yield work, compare(*ours, *theirs, runs=5 if len(ours) > 1 else 3, twice=True)
