"""Score a way of learning on held-out subjects, and calibrate its confidence on them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from bcidata.messages import listing, printable, say
from bcidata.model import card, trainer
from bcidata.model.inference import Model
from bcidata.model.inputs import Mask
from bcidata.model.network import NOW, Network, probabilities
from bcidata.model.training_set import TrainingSet
from bcidata.validation.schedule import progress

Tell = Callable[[str], None]
Learn = Callable[[Mask, Callable[[], None]], Network]  # from these windows, counting its steps

FOLDS = 5


def split(subjects: NDArray[np.int64], states: NDArray[np.int64]) -> NDArray[np.int64]:
    """Give each window a fold, by subject. The windows of a lone subject are split by time."""
    everyone = np.unique(subjects)
    if len(everyone) == 1:
        return np.arange(len(subjects)) * FOLDS // len(subjects)
    # Dealt out in the order of their states, so that a rare state is spread over the folds.
    shuffled = everyone[torch.randperm(len(everyone)).numpy()]
    dealt = sorted(shuffled, key=lambda subject: np.unique(states[subjects == subject]).tolist())
    folds = np.zeros(everyone[-1] + 1, np.int64)
    folds[dealt] = np.arange(len(dealt)) % FOLDS
    return folds[subjects]


def cross_validated(
    learn: Learn,
    data: TrainingSet,
    states: Sequence[str],
    target: str,
    steps: int,
    tell: Tell,
    earlier: Model | None = None,
) -> tuple[Network, dict[str, Any]]:
    """Score each fold with a network that has not seen it, and then learn from all."""
    counts = zip(states, np.bincount(data.states, minlength=len(states)), strict=True)
    named = listing((f"{state} ({count:,})" for state, count in counts), len(states))
    tell(say("Windows of 2 s: {states}", states=printable(named)))
    folds = split(data.subjects, data.states)
    count = int(folds.max()) + 1
    logits = torch.zeros(len(data), 2, len(states))
    for fold in range(count):
        held, title = folds == fold, say("Fold {fold} of {count}", fold=fold + 1, count=count)
        logits[held] = trainer.logits_of(_shown(title, learn, ~held, steps), data, held)
        accuracy = float((logits[held, NOW].argmax(1).numpy() == data.states[held]).mean())
        tell(say("{title}: accuracy {accuracy:.3f} on {windows:,} held-out windows",
                 title=title, accuracy=accuracy, windows=int(held.sum())))  # fmt: skip
    network = _shown(say("Training on all data"), learn, np.ones(len(data), bool), steps)
    network.temperature = trainer.temperatures(logits, data)
    if earlier:  # a few new windows are little ground for changing the confidence in all others
        share = len(data) / (len(data) + _windows_learned(earlier))
        logs = earlier.network.temperature.log(), network.temperature.log()
        network.temperature = torch.lerp(*logs, share).exp()
    now, soon = (each.double().numpy() for each in probabilities(logits, network.temperature))
    early = card.early_scores(
        soon[:, states.index(target)], data.beginning[:, states.index(target)]
    )
    return network, card.scores(now, data, states) | early | {"folds": count}


def _windows_learned(model: Model) -> int:
    states = (each for entry in model.history for each in entry["scores"]["states"].values())
    return sum(int(each["windows"]) for each in states)


def _shown(title: str, learn: Learn, rows: Mask, steps: int) -> Network:
    done = 0

    def count() -> None:
        nonlocal done
        done += 1

    with progress(title, steps, lambda: done):
        return learn(rows, count)
