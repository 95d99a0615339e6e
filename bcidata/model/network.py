"""The network of ZGCSC 5.2.2 to 5.2.4: embedding, Transformer and convolutional classifier."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from bcidata.measure.features import amplitude_indices
from bcidata.model.inputs import FEATURES, MEMORY, SAMPLES

HEADS = 8
_STRIDE = 25  # samples; each sum covers two strides, and so overlaps the next by half
_RANK = 8
_HIDDEN = 32
_DROPOUT = 0.2
NOW, SOON = 0, 1  # the two kinds of logit: that a state holds, and that it begins soon
EXAMPLES = 64
LIMIT = 4.0  # standard deviations, at which a normalised feature is clipped


def sinusoidal_positions(length: int, width: int) -> Tensor:
    """The positional encoding of 5.2.2 c, as length × width."""
    angles = torch.arange(length)[:, None] / 10_000 ** (torch.arange(0, width, 2) / width)
    return torch.stack([angles.sin(), angles.cos()], dim=2).flatten(1)


class Embedding(nn.Module):
    """Maps each of the 10,000 amplitude indices to a vector, by a linear layer (5.2.2 b).

    The layer's table is a learned mixture of a few smooth curves. A free table would have to learn
    each step of 0.1 µV by itself, and few recordings visit them all.
    """

    curves: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        microvolts = torch.linspace(-500, 500, int(amplitude_indices(np.array(math.inf))))
        compressed = torch.asinh(microvolts / 20)[:, None]
        angles = compressed * torch.arange(1, _RANK // 2) / 2
        curves = torch.cat([compressed, compressed.abs(), angles.sin(), angles.cos()], dim=1)
        self.register_buffer("curves", curves, persistent=False)
        self.mixture = nn.Linear(_RANK, width, bias=False)

    def forward(self, indices: Tensor) -> Tensor:
        vectors: Tensor = self.mixture(nn.functional.embedding(indices - 1, self.curves))
        return vectors


class Encoder(nn.Module):
    """Sums the embedded samples to a short sequence, and encodes it with a Transformer (5.2.3)."""

    positions: Tensor

    def __init__(self, channels: int, width: int, layers: int) -> None:
        super().__init__()
        self.embedding: nn.Module = Embedding(width)
        self.register_buffer("positions", sinusoidal_positions(SAMPLES, width), persistent=False)
        # Equal weights would average away all above 5 Hz. These start as wavelets of 0 to 40 Hz.
        cycles = torch.linspace(0, 1, 2 * _STRIDE)[:, None] * torch.linspace(0, 8, width)
        wavelets = torch.cos(2 * math.pi * cycles) * torch.hann_window(2 * _STRIDE)[:, None]
        self.weights = nn.Parameter(wavelets.reshape(2, _STRIDE, width) / 4)
        self.montage = nn.Parameter(1 + torch.randn(channels, 1, width) / 2)
        self.layers = nn.Sequential(*(
            nn.TransformerEncoderLayer(
                width, HEADS, 4 * width, dropout=0, layer_norm_eps=1e-6, batch_first=True
            )
            for _ in range(layers)
        ))  # fmt: skip

    def forward(self, indices: Tensor, shares: Tensor) -> Tensor:
        """Take batch × channels × samples and each channel's weight, and give batch × width."""
        samples = (self.embedding(indices) * (self.montage * shares)).sum(1) + self.positions
        strides = samples.unflatten(1, (-1, _STRIDE))
        sums = (strides[:, :-1] * self.weights[0] + strides[:, 1:] * self.weights[1]).sum(2)
        encoded: Tensor = self.layers(sums)
        return encoded.mean(1)


class Classifier(nn.Module):
    """A CNN over channels and memory, on the features fused with the encoded window (5.2.4 b).

    Two linear paths run beside it: one on each channel, one on their mean. They carry over to new
    subjects best, and the convolutions add what they cannot tell.
    """

    def __init__(self, channels: int, width: int, outputs: int) -> None:
        super().__init__()
        self.over_features = nn.Conv2d(len(FEATURES), _HIDDEN, 1)
        self.over_memory = nn.Conv2d(_HIDDEN, _HIDDEN, (1, len(MEMORY)))
        self.from_encoder = nn.Linear(width, _HIDDEN, bias=False)
        self.over_channels = nn.Conv2d(_HIDDEN, outputs, (channels, 1), bias=False)
        self.each_channel = nn.Linear(channels * len(MEMORY) * len(FEATURES), outputs, bias=False)
        self.mean_channel = nn.Linear(len(MEMORY) * len(FEATURES), outputs)
        for layer in (self.from_encoder, self.over_channels, self.each_channel, self.mean_channel):
            nn.init.zeros_(layer.weight)

    def forward(self, features: Tensor, encoded: Tensor) -> Tensor:
        gelu, channels = nn.functional.gelu, features.shape[1]
        hidden = self.over_memory(gelu(self.over_features(features.permute(0, 3, 1, 2))))
        hidden = gelu(hidden + self.from_encoder(encoded)[:, :, None, None])
        hidden = nn.functional.dropout(hidden, _DROPOUT, self.training)
        local = self.over_channels(hidden).flatten(1) + self.each_channel(features.flatten(1))
        logits: Tensor = local / math.sqrt(channels) + self.mean_channel(
            features.mean(1).flatten(1)
        )
        return logits


class Network(nn.Module):
    """Gives two logits for each state: that it holds now, and that it begins soon."""

    centre: Tensor  # channels × 1 × features, as is `scale`; NaN where training had no value
    scale: Tensor
    examples: Tensor  # states × EXAMPLES made-up windows, normalised; see `rehearsal`
    temperature: Tensor  # one for each kind of logit

    def __init__(self, channels: int, states: int, width: int, layers: int) -> None:
        super().__init__()
        self.encoder = Encoder(channels, width, layers)
        self.classifier = Classifier(channels, width, 2 * states)
        shape = (channels, 1, len(FEATURES))
        self.register_buffer("centre", torch.zeros(shape))
        self.register_buffer("scale", torch.ones(shape))
        examples = torch.zeros(states, EXAMPLES, channels, len(MEMORY), len(FEATURES))
        self.register_buffer("examples", examples)
        self.register_buffer("temperature", torch.ones(2))

    def normalised(self, features: Tensor) -> Tensor:
        """What is unknown becomes 0, the mean of the training data."""
        return ((features - self.centre) / self.scale).nan_to_num().clamp(-LIMIT, LIMIT)

    def forward(self, normalised: Tensor, indices: Tensor, working: Tensor) -> Tensor:
        """Return batch × 2 × states. `indices` may cover only the first windows."""
        working = working & ~self.centre.isnan().all(2)[:, 0]  # not if it never worked in training
        shares = (working / working.sum(1, keepdim=True).clamp(min=1))[:, :, None, None]
        # A failed channel is taken to be like the others. Zeros would dilute a seizure.
        others = (normalised * shares).sum(1, keepdim=True)
        normalised = torch.where(working[:, :, None, None], normalised, others)
        return self.classify(normalised, self.encoder(indices, shares[: len(indices)]))

    def classify(self, normalised: Tensor, encoded: Tensor) -> Tensor:
        encoded = nn.functional.pad(encoded, (0, 0, 0, len(normalised) - len(encoded)))
        logits: Tensor = self.classifier(normalised, encoded)
        return logits.reshape(len(logits), 2, -1)


def probabilities(logits: Tensor, temperature: Tensor) -> tuple[Tensor, Tensor]:
    """Return the probability of each state, and that of its beginning soon."""
    scaled = logits / temperature[:, None]
    return scaled[:, NOW].softmax(1), scaled[:, SOON].sigmoid()
