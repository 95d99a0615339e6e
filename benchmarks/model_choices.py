"""What each departure from a literal reading of ZGCSC 5.2 is worth, in held-out accuracy."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from model_accuracy import TARGETS, tasks
from timing import table

Change = Callable[[ExitStack], None]


def _with_features(stack: ExitStack, change: Callable[[np.ndarray], np.ndarray]) -> None:
    from bcidata.model import training

    original = training.read_windows

    def read_windows(*arguments, **options):
        data = original(*arguments, **options)
        return replace(data, features=change(data.features))

    stack.enter_context(patch.object(training, "read_windows", read_windows))


def no_memory(stack: ExitStack) -> None:
    _with_features(stack, lambda features: features[:, :, [0, 0, 0]])


def standard_features(stack: ExitStack) -> None:
    """The five bands, entropy, DFA and phase locking. The other places hold no value."""
    from bcidata.model import inputs

    original = inputs.window_features

    def window_features(signal: np.ndarray, bandwidth: float) -> np.ndarray:
        found = original(signal, bandwidth)
        bands = np.logaddexp.reduceat(found[:, :16], [0, 3, 5, 7, 10, 13], axis=1)
        found[:, ~np.isin(inputs.FEATURES, ["entropy", "dfa", "locking"])] = np.nan
        found[:, :5] = np.delete(bands, 4, axis=1)
        return found

    stack.enter_context(np.errstate(invalid="ignore"))
    stack.enter_context(patch.object(inputs, "window_features", window_features))


def plain_training(stack: ExitStack) -> None:
    from bcidata.model import trainer

    off = dict.fromkeys(("_GAIN", "_SUBJECT", "_NOISE", "_DROPPED_FEATURES", "_PENALTY"), 0)
    stack.enter_context(patch.multiple(trainer, _ROBUSTNESS=1e-6, **off))


def literal_encoder(stack: ExitStack) -> None:
    """A free table of 10,000 vectors, and sums with equal weights."""
    import torch

    from bcidata.model.network import Encoder

    original = Encoder.__init__

    def build(self: Encoder, channels: int, width: int, layers: int) -> None:
        original(self, channels, width, layers)
        self.embedding = torch.nn.Embedding(10_001, width)
        self.weights.requires_grad_(False).fill_(1)

    stack.enter_context(patch.object(Encoder, "__init__", build))


def no_encoder(stack: ExitStack) -> None:
    import torch

    from bcidata.model.network import Encoder

    def nothing(self: Encoder, indices: torch.Tensor, _: torch.Tensor) -> torch.Tensor:
        return torch.zeros(len(indices), self.weights.shape[-1])

    stack.enter_context(patch.object(Encoder, "forward", nothing))


_VARIANTS: dict[str, list[Change]] = {
    "Without memory": [no_memory],
    "The standard's features only": [standard_features],
    "Plain training": [plain_training],
    "A free table and equal sums": [literal_encoder],
    "All four: the literal reading": [
        no_memory,
        standard_features,
        plain_training,
        literal_encoder,
    ],
    "Without the Transformer": [no_encoder],
}


def lines(folder: Path) -> Iterator[str]:
    roots = [root for root, _ in tasks(folder)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:  # training takes one core
        found = {title: pool.map(partial(_accuracy, title), roots) for title in _VARIANTS}
        rows = ([title, *accuracies] for title, accuracies in found.items())
        yield from table(("Variant", *(root.name.title() for root in roots)), rows)


def _accuracy(variant: str, root: Path) -> str:
    from bcidata.model import train

    with ExitStack() as stack:
        for change in _VARIANTS[variant]:
            change(stack)
        file = Path(stack.enter_context(TemporaryDirectory()), "model")
        trained = train(root, file, TARGETS[root.name])
    return f"{trained.history[0]['scores']['accuracy']:.3f}"
