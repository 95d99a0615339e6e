"""Split trials into folds, train a model for each, and predict its held-out trials."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from sklearn import model_selection
from sklearn.base import clone

from bcidata.errors import UsageError
from bcidata.evaluation.decoder.predictions import Factor
from bcidata.evaluation.decoder.trials import Trials
from bcidata.measure.scores import Codes
from bcidata.measure.spectra import Floats
from bcidata.messages import say
from bcidata.settings.profile import unknown

SplitUnit = Literal["subject", "session", "trial"]


def split_unit(trials: Trials, by: SplitUnit | None) -> SplitUnit:
    """Return the unit to split by. The default is the largest one of which there are several."""
    several = {"subject": len(set(trials.subjects)) > 1, "session": len(set(trials.sessions)) > 1}
    if by is None:
        return "subject" if several["subject"] else "session" if several["session"] else "trial"
    if by not in (*several, "trial"):
        raise unknown("value of by", by, (*several, "trial"))
    if not several.get(by, True):
        raise UsageError(say("by={by!r} takes trials that have at least two such labels", by=by))
    return by


def assign_folds(trials: Trials, by: SplitUnit, folds: int, stratify: bool, seed: int) -> Codes:
    """Return each trial's fold. There are fewer than `folds` if the trials allow no more."""
    groups = None
    if by != "trial":
        groups = Factor.of(trials.subjects if by == "subject" else trials.sessions).codes
        count = min(folds, int(groups.max()) + 1)
        splitter = model_selection.GroupKFold(count, shuffle=True, random_state=seed)
    elif stratify:
        count = min(folds, int(np.unique(trials.labels, return_counts=True)[1].min()))
        if count < 2:
            raise UsageError(say("cross-validation takes two trials or more of each class"))
        splitter = model_selection.StratifiedKFold(count, shuffle=True, random_state=seed)
    else:  # adjacent trials are correlated, so they stay together
        splitter = model_selection.KFold(min(folds, len(trials)))
    assigned = np.empty(len(trials), dtype=np.intp)
    labels = trials.labels.astype(str)
    for fold, (_, tested) in enumerate(splitter.split(trials.data, labels, groups)):
        assigned[tested] = fold
        if stratify and len(set(np.delete(labels, tested))) < 2:
            raise UsageError(say("a split by {by} leaves only one class to train on", by=repr(by)))
    return assigned


def parameters(estimator: Any) -> dict[str, Any]:
    return dict(estimator.get_params()) if hasattr(estimator, "get_params") else {}


def seeds_of(estimator: Any) -> dict[str, Any]:
    """Return every `random_state` parameter, including those of a pipeline's steps."""
    found = parameters(estimator).items()
    return {name: value for name, value in found if name.rpartition("__")[2] == "random_state"}


@dataclass(frozen=True, slots=True)
class FoldModels:
    """The fitted model of each fold, with its held-out rows."""

    models: list[tuple[Any, Codes]]

    @classmethod
    def on(
        cls, estimator: Any, trials: Trials, folds: Codes, seeds: dict[str, int]
    ) -> "FoldModels":
        models = []
        for fold in range(int(folds.max()) + 1):
            model, rest = clone(estimator, safe=False), folds != fold
            if seeds:
                model.set_params(**seeds)
            model.fit(trials.data[rest], trials.labels[rest])
            models.append((model, np.flatnonzero(~rest)))
        return cls(models)

    def outputs(self, data: Floats) -> NDArray[Any]:
        found = np.empty(len(data), dtype=object)
        for model, rows in self.models:
            found[rows] = predict(model, data[rows])
        return found

    def scores(self, data: Floats) -> Iterator[tuple[Codes, Any, Floats]]:
        """Yield rows, a class and its scores in those rows, if the models give scores."""
        for model, rows in self.models:
            method = getattr(model, "predict_proba", None) or getattr(
                model, "decision_function", None
            )
            if method is None or not hasattr(model, "classes_"):
                return
            found = np.asarray(method(data[rows]), dtype=float)
            found = np.column_stack((-found, found)) if found.ndim == 1 else found
            if found.shape[1] == len(model.classes_):
                yield from zip([rows] * found.shape[1], model.classes_, found.T, strict=True)

    def milliseconds(self, data: Floats) -> Floats:
        """Return the time that predicting each single trial takes, after a warm-up call."""
        times = np.empty(len(data))
        for model, rows in self.models:
            model.predict(data[rows[:1]])
            for row in rows:
                trial, began = data[[row]], time.perf_counter()
                model.predict(trial)
                times[row] = 1000 * (time.perf_counter() - began)
        return times


def predict(model: Any, data: Floats) -> NDArray[Any]:
    found = np.asarray(model.predict(data))
    if found.size != len(data):
        words = {"found": found.size, "trials": len(data)}
        raise UsageError(say("predict gave {found} values for {trials} trials", **words))
    return found.reshape(-1)
