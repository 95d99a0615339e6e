"""Made-up windows that stand for a model's earlier data, so that an update does not forget them.

Each is drawn from a normal distribution with the mean and covariance of one state's features.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional

from bcidata.model.network import EXAMPLES, NOW, SOON, Network, probabilities
from bcidata.settings.clauses import evaluation

_REHEARSED = 256  # windows in a step
_COMPARED = 4096
_SURE = 0.9


def examples(features: Tensor, generator: torch.Generator | None = None) -> Tensor:
    """Make up `EXAMPLES` windows like these. Each is a mixture of them all, and a copy of none."""
    return _like(features, EXAMPLES, generator)


def _like(features: Tensor, count: int, generator: torch.Generator | None = None) -> Tensor:
    weights = torch.randn(count, len(features), generator=generator) / math.sqrt(len(features))
    mean = features.mean(0)
    return mean + torch.einsum("kn,n...->k...", weights, features - mean)


def _made_up(network: Network, count: int) -> Tensor:
    """Windows of every state. Half lie between two states, where answers are lost first."""
    each = math.ceil(count / 2 / len(network.examples))
    pure = torch.cat([_like(examples, each) for examples in network.examples])
    shares = torch.rand(len(pure), 1, pure.shape[2], 1)  # the window's own, and its past's
    return torch.cat([pure, pure.lerp(pure[torch.randperm(len(pure))], shares)])


def _logits(network: Network, features: Tensor) -> Tensor:
    """There is no made-up signal. Training withholds it from most windows, too."""
    return network.classify(features, torch.zeros(0, network.classifier.from_encoder.in_features))


def forgetting(network: Network, original: Network) -> Tensor:
    """The loss for answering otherwise than `original` on made-up windows of each state."""
    features = _made_up(original, _REHEARSED)
    with torch.no_grad():
        before = _logits(original, features)
    after = _logits(network, features)
    now = functional.cross_entropy(after[:, NOW], before[:, NOW].softmax(1))
    soon = functional.binary_cross_entropy_with_logits(
        after[:, SOON], before[:, SOON].sigmoid(), reduction="none"
    )
    return now + soon.sum(1).mean()


@torch.no_grad()
def kept(network: Network, original: Network) -> list[float]:
    """For each state, the share of `original`'s sure answers that would still raise an alert."""
    features = _made_up(original, _COMPARED)
    before, after = (
        probabilities(_logits(each, features), each.temperature)[NOW]
        for each in (original, network)
    )
    surest = before.amax(0)  # well under 1 for a state that the model hardly tells
    sure = before >= _SURE * surest
    least = evaluation("warnings").limits["abnormal-probability"].value * surest
    return ((sure & (after >= least)).sum(0) / sure.sum(0)).tolist()
