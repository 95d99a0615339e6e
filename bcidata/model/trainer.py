"""Fit the network to labelled windows, and calibrate it on those that it has not seen."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from bcidata.model import rehearsal
from bcidata.model.inputs import FEATURES, MEMORY, Mask, mean_of_known
from bcidata.model.network import EXAMPLES, NOW, SOON, Network
from bcidata.model.training_set import TrainingSet

_BATCH = 128  # windows
_ENCODED = 96  # channels × windows of a batch that also pass the Transformer, which is costly
_RATE = 5e-3
_ENCODER_RATE = 1e-3
_PENALTY = 2e-3
_ROBUSTNESS = 0.5  # 0 is cross-entropy, and 1 the absolute error
_RAREST = 0.05  # a rarer kind of window is drawn as if it had this share
_UPDATE_PACE = 0.3  # of the learning rate
_REHEARSAL = 10.0  # the weight of the earlier data in an update
_TEMPERATURES = torch.logspace(-0.5, 1.5, 81)

# How much a training window is disturbed, to stand for people whom the data lack. With more than
# `_FEW` subjects, the first four and the penalty fall with the root of their number.
_FEW = 16
_GAIN = 0.5  # natural logarithm of power
_SUBJECT = 1.5  # times what sets one training subject apart
_NOISE = 0.3  # standard deviations, in the mean of the channels
_DROPPED_FEATURES = 0.2
_DROPPED_CHANNELS = 0.05
_OTHER_PASTS = 0.2  # of the windows

_LOG_POWERS = torch.from_numpy(np.isin(FEATURES, ["power", "relative"]))
_FOLLOWS_GAIN = torch.tensor((FEATURES == "power") + (FEATURES == "size") / 2, dtype=torch.float32)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """One thread, since the order of a sum, and so the weights, would depend on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def fit(
    network: Network, data: TrainingSet, rows: Mask, steps: int, on_step: Callable[[], None]
) -> Network:
    """Train a new network on the windows that `rows` selects."""
    _set_scales(network, data.features[rows, :, :1])
    batches = _Batches(network, data, rows)
    batches.leave_examples(network, slice(None))
    _descend(
        network, lambda done: batches.loss(network, done), steps, on_step, 1.0, batches.caution
    )
    return network


def refit(
    trained: Network, data: TrainingSet, rows: Mask, steps: int, on_step: Callable[[], None]
) -> Network:
    """Train a copy further (6.2 c).

    The earlier data are not needed. So that it does not forget them, the copy also learns to
    answer as the original does on made-up windows like them.
    """
    network = copy.deepcopy(trained)
    batches = _Batches(network, data, rows)

    def loss(done: float) -> Tensor:
        return batches.loss(network, done) + _REHEARSAL * rehearsal.forgetting(network, trained)

    _descend(network, loss, steps, on_step, _UPDATE_PACE, batches.caution)
    batches.leave_examples(network, torch.randperm(EXAMPLES)[: EXAMPLES // 4])
    return network


def _set_scales(network: Network, features: np.ndarray) -> None:
    centre = mean_of_known(features)
    spread = torch.tensor(mean_of_known((features - centre) ** 2) ** 0.5, dtype=torch.float32)
    network.centre = torch.tensor(centre, dtype=torch.float32)
    # A band that hardly varies shows the amplifier and not the brain, so it is not magnified.
    network.scale = torch.where(_LOG_POWERS, spread.clamp(min=1), 2 * spread.clamp(min=1e-3))


def _descend(
    network: Network,
    loss: Callable[[float], Tensor],
    steps: int,
    on_step: Callable[[], None],
    pace: float,
    caution: float,
) -> None:
    named = dict(network.classifier.named_parameters())
    groups = [
        {"params": [p for name, p in named.items() if "bias" not in name], "lr": _RATE,
         "weight_decay": caution * _PENALTY},
        {"params": [p for name, p in named.items() if "bias" in name], "lr": 5 * _RATE},
        {"params": list(network.encoder.parameters()), "lr": _ENCODER_RATE},
    ]  # fmt: skip
    optimizer = torch.optim.Adam(groups, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: pace * (1 - step / steps))
    network.train()
    for step in range(steps):
        optimizer.zero_grad()
        torch.autograd.backward(loss((step + 1) / steps))
        optimizer.step()
        schedule.step()
        on_step()
    network.eval()


class _Batches:
    """Draws disturbed windows from part of a training set."""

    def __init__(self, network: Network, data: TrainingSet, rows: Mask) -> None:
        self._data, self._places = data, np.flatnonzero(rows)
        self._features = network.normalised(torch.from_numpy(data.features[rows]))
        self._states = torch.from_numpy(data.states[rows])
        self._beginning = torch.from_numpy(data.beginning[rows])
        self._gain = (_FOLLOWS_GAIN / network.scale).nan_to_num()
        self._known = ~network.centre.isnan()
        state_means = _means(self._features[:, :, :1], self._states, len(network.examples))
        subjects = torch.from_numpy(np.unique(data.subjects[rows], return_inverse=True)[1])
        apart = self._features[:, :, :1] - state_means[self._states]
        self._subject_offsets = _means(apart, subjects, int(subjects.max()) + 1)
        self.caution = min(math.sqrt(_FEW / len(self._subject_offsets)), 1)
        kinds = 2 * self._states + self._beginning.any(1)
        shares = (kinds.bincount() / len(kinds))[kinds]
        self._chances = (_RAREST / shares).clamp(min=1).double()
        self._drawn_too_often = self._log_ratios(len(network.examples))

    def leave_examples(self, network: Network, places: slice | Tensor) -> None:
        """Let made-up windows like these take some places, for a later update to rehearse."""
        generator = torch.Generator().manual_seed(torch.initial_seed())
        for state in set(self._states.tolist()):
            made_up = rehearsal.examples(self._features[self._states == state], generator)
            network.examples[state, places] = made_up[places]

    def _log_ratios(self, count: int) -> Tensor:
        """How far drawing rare windows more often moves each logit, so that it can be undone."""
        kinds = torch.stack([functional.one_hot(self._states, count), self._beginning], 1).double()
        drawn = torch.einsum("n,nks->ks", self._chances / self._chances.sum(), kinds)
        natural = kinds.mean(0)
        ratios = [
            drawn[NOW].log() - natural[NOW].log(),
            drawn[SOON].logit() - natural[SOON].logit(),
        ]
        return torch.stack(ratios).nan_to_num().float()

    def loss(self, network: Network, done: float) -> Tensor:
        """The loss on a new batch, when the share `done` of the training is over."""
        drawn = torch.multinomial(self._chances, _BATCH, replacement=True)
        working = torch.from_numpy(self._data.working[self._places[drawn]])
        if (channels := working.shape[1]) > 1:
            working &= torch.rand(working.shape) > _DROPPED_CHANNELS
        count = min(max(_ENCODED // channels, 4), _BATCH // 4)
        indices = torch.from_numpy(self._data.indices[self._places[drawn[:count]]]).long()
        features = self._disturbed(_with_other_pasts(self._features[drawn]))
        logits = network(features, indices, working) + self._drawn_too_often
        # Generalised cross-entropy: a window that is surely mislabelled stops pulling. That sets in
        # by degrees, since at first a rare state looks the same.
        robustness = _ROBUSTNESS * min(2 * done, 1)
        surprise = functional.cross_entropy(logits[:, NOW], self._states[drawn], reduction="none")
        now = -torch.expm1(-robustness * surprise) / robustness
        soon = functional.binary_cross_entropy_with_logits(
            logits[:, SOON], self._beginning[drawn].float(), reduction="none"
        )
        return now.mean() + soon.sum(1).mean()

    def _disturbed(self, features: Tensor) -> Tensor:
        batch, channels, _, count = features.shape
        offsets = self._subject_offsets[torch.randint(len(self._subject_offsets), (batch,))]
        shift = _GAIN * torch.randn(batch, 1, 1, 1) * self._gain
        shift += _SUBJECT * torch.randn(batch, 1, 1, 1) * offsets
        shift += min(_NOISE * channels**0.5, 1) * torch.randn(batch, channels, 1, count)
        dropped = self.caution * _DROPPED_FEATURES
        kept = torch.rand(batch, 1, 1, count) > dropped
        return (features + self.caution * shift) * (kept * self._known / (1 - dropped))


def _with_other_pasts(features: Tensor) -> Tensor:
    """Make some windows' states begin a moment ago, after another's, and some last for ever.

    Else a model that saw only whole recordings of one state would be slow to follow a change, and
    one that saw only short seizures would take a long one to be over.
    """
    count = round(_OTHER_PASTS * len(features) / 2)
    begun, lasting = features[:count], features[count : 2 * count]
    since = torch.randint(1, max(MEMORY), (count, 1, 1, 1))
    own = (since / torch.tensor(MEMORY)[:, None]).clamp(max=1)
    begun = torch.lerp(features[len(features) - count :], begun, own)
    lasting = lasting[:, :, [0, 0, 0]] if torch.rand(1) < 0.5 else lasting[:, :, [0, 1, 1]]
    return torch.cat([begun, lasting, features[2 * count :]])


def _means(values: Tensor, groups: Tensor, count: int) -> Tensor:
    sums = torch.zeros(count, *values.shape[1:]).index_add(0, groups, values)
    return sums / groups.bincount(minlength=count).clamp(min=1)[:, None, None, None]


@torch.no_grad()
def logits_of(network: Network, data: TrainingSet, rows: Mask) -> Tensor:
    parts = []
    places = np.flatnonzero(rows)
    size = max(512 // data.working.shape[1], 1)
    for part in np.split(places, range(size, len(places), size)):
        features = network.normalised(torch.from_numpy(data.features[part]))
        indices = torch.from_numpy(data.indices[part]).long()
        parts.append(network(features, indices, torch.from_numpy(data.working[part])))
    return torch.cat(parts)


def temperatures(logits: Tensor, data: TrainingSet) -> Tensor:
    """Find the divisor of each kind of held-out logit that makes the labels most likely."""
    states, beginning = torch.from_numpy(data.states), torch.from_numpy(data.beginning).float()
    doubt = 1 / len(states)  # without it, labels that are all right would ask for certainty
    beginning = beginning.lerp(1 - beginning, doubt)
    losses = torch.tensor([
        (
            functional.cross_entropy(logits[:, NOW] / each, states, label_smoothing=doubt),
            functional.binary_cross_entropy_with_logits(logits[:, SOON] / each, beginning),
        )
        for each in _TEMPERATURES
    ])  # fmt: skip
    return _TEMPERATURES[losses.argmin(0)]
