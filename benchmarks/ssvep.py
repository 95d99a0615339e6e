"""The reference SSVEP decoders' scores, on the public runs and on simulated responses."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
from timing import table

from bcidata import evaluate

sys.path.append(str(Path(__file__).parents[1]))
from tests.evaluation.replay.simulation import CONTEST, THREE, simulate, write_targets
from tests.public_data import data_folder

_FIGURES = {"accuracy": ".2f", "mean_seconds": ".2f", "itr": ".1f"}


def lines(folder: Path) -> Iterator[str]:
    np.save(simulated := folder / "simulated.npy", simulate(CONTEST, 80, size=0.4))
    rows = list(_rows("Simulated, 40 targets", [simulated], None))
    if real := sorted((data_folder() / "ssvep").glob("*_raw.fif")):
        rows[:0] = _rows("Real, 3 targets", real, write_targets(folder / "targets.tsv", THREE))
    else:
        yield "The real runs are missing: see tests/public_data.py.\n"
    yield from table(("Signals", "Decoder", "Accuracy", "Mean time (s)", "ITR (bits/min)"), rows, 2)


def _rows(signals: str, runs: Sequence[Path], targets: Path | None) -> Iterator[list[str]]:
    for decoder in ("cca", "fbcca", "adaptive"):
        scores = [evaluate.replay(run, decoder, targets).metrics for run in runs]
        means = (format(fmean(s[name] for s in scores), form) for name, form in _FIGURES.items())
        yield [signals, f"`{decoder}`", *means]
