"""Made-up windows that stand for a model's earlier data, so that an update does not forget them.

Each is drawn from a normal distribution with the mean and covariance of one state's features.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional

from bcidata.model.network import EXAMPLES, NOW, SOON, Network

_REHEARSED = 256  # windows in a step
_COMPARED = 2048


def examples(features: Tensor, generator: torch.Generator | None = None) -> Tensor:
    """Make up `EXAMPLES` windows like these. Each is a mixture of them all, and a copy of none."""
    return _like(features, EXAMPLES, generator)


def _like(features: Tensor, count: int, generator: torch.Generator | None = None) -> Tensor:
    weights = torch.randn(count, len(features), generator=generator) / math.sqrt(len(features))
    mean = features.mean(0)
    return mean + torch.einsum("kn,n...->k...", weights, features - mean)


def _logits(network: Network, features: Tensor) -> Tensor:
    """There is no made-up signal. Training withholds it from most windows, too."""
    return network.classify(features, torch.zeros(0, network.classifier.from_encoder.in_features))


def forgetting(network: Network, original: Network) -> Tensor:
    """The loss for answering otherwise than `original` on made-up windows of each state."""
    count = max(_REHEARSED // len(original.examples), 1)
    features = torch.cat([_like(each, count) for each in original.examples])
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
    """For each state, the share of `original`'s right answers on made-up windows that remain."""
    shares = []
    for state, each in enumerate(original.examples):
        features = _like(each, _COMPARED)
        before, after = (
            _logits(n, features)[:, NOW].argmax(1) == state for n in (original, network)
        )
        shares.append(float(after[before].float().mean().nan_to_num(1)))
    return shares
