"""The reference model on three public tasks, beside a random forest on band powers."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import public_tasks
from public_tasks import Run, write_dataset
from scipy import signal
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from timing import table

from bcidata import model

sys.path.append(str(Path(__file__).parents[1]))
from tests.public_data import data_folder

TARGETS = {"seizure": "seizure", "sleep": "N3", "arithmetic": "arithmetic"}
_BANDS = ((0.5, 4), (4, 8), (8, 12), (12, 20), (20, 40), (40, 100))
_HEADINGS = (
    "Task", "Commonest state", "Forest", "Forest, 30 s", "Model", "Balanced", "Calibration error",
    "Training, CPU",
)  # fmt: skip


def tasks(folder: Path) -> Iterator[tuple[Path, list[Run]]]:
    for task in TARGETS:
        try:
            runs = list(getattr(public_tasks, task)(data_folder()))
        except FileNotFoundError:
            runs = []
        if runs:
            yield write_dataset(folder / task, runs), runs
        else:
            print(f"The recordings for {task} are missing: see docs/model.md.", file=sys.stderr)


def lines(folder: Path) -> Iterator[str]:
    return table(_HEADINGS, (_row(root, runs) for root, runs in tasks(folder)))


def _row(root: Path, runs: list[Run]) -> list[str]:
    begun = time.process_time()
    trained = model.train(root, root.with_suffix(".safetensors"), TARGETS[root.name])
    seconds, scores = time.process_time() - begun, trained.history[0]["scores"]
    figures = [scores["commonest_state"], _forest(runs, 1), _forest(runs, 15)]
    figures += [scores[key] for key in ("accuracy", "balanced_accuracy", "calibration_error")]
    return [root.name.title(), *(f"{each:.3f}" for each in figures), f"{seconds:.0f} s"]


def _forest(runs: list[Run], memory: int) -> float:
    """Its accuracy in the model's own folds, on each window's powers and their running mean."""
    from bcidata.model.cross_validation import split
    from bcidata.model.trainer import seeded

    features, states, subjects = [], [], []
    for run in runs:
        powers = _band_powers(run)
        means = pd.DataFrame(powers).rolling(memory, min_periods=1).mean()
        features.append(np.hstack([powers, means]) if memory > 1 else powers)
        seconds = len(next(iter(run.signals.values()))) / run.rate
        middles = 2 * np.arange(len(powers)) + 1
        states += [run.states[int(each * len(run.states) / seconds)] for each in middles]
        subjects += [run.subject] * len(powers)
    whose, truth = (np.unique(each, return_inverse=True)[1] for each in (subjects, states))
    with seeded(0):
        folds = PredefinedSplit(split(whose, truth))
    forest = RandomForestClassifier(300, random_state=0, n_jobs=-1)
    return float((cross_val_predict(forest, np.vstack(features), truth, cv=folds) == truth).mean())


def _band_powers(run: Run) -> np.ndarray:
    values, length = np.array(list(run.signals.values())), 2 * run.rate
    windows = np.stack(np.hsplit(values, range(length, values.shape[1] + 1, length))[:-1])
    hertz, density = signal.periodogram(windows, run.rate, "hann")
    powers = [density[..., (hertz >= low) & (hertz < high)].sum(-1) for low, high in _BANDS]
    logarithms = np.log(np.stack(powers, -1) + 1e-6)
    relative = logarithms - np.log(sum(powers))[..., None]
    return np.hstack([each.reshape(len(windows), -1) for each in (logarithms, relative)])
