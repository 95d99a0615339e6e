"""A trained model, and its decisions on a live signal (ZGCSC 5.2.4 c, 6.1 c)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from bcidata import resources
from bcidata.errors import UsageError
from bcidata.measure.features import amplitude_indices, require_mains
from bcidata.measure.spectra import Floats
from bcidata.messages import say
from bcidata.model.channels import match_channels
from bcidata.model.inputs import Input, Inputs, spectral_range
from bcidata.model.network import LIMIT, Network, probabilities
from bcidata.settings.clauses import evaluation
from bcidata.settings.profile import unknown

URGENT, NOTICE, ATTENTION = 1, 2, 3


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model, as `train`, `update` and `load` give it.

    Attributes
    ----------
    states : tuple of str
        The states that it tells apart.
    target : str
        The state to warn of.
    channels : tuple of str
        The channels that it needs.
    rates : tuple of float
        The sampling rates of its training data, from the lowest.
    mains : float
        The mains frequency of its training data.
    transitions : tuple of str
        The states that its training data showed beginning, and that it can therefore foresee.
    history : tuple of dict
        Its training and each update, with the dataset and the held-out scores.
    """

    states: tuple[str, ...]
    target: str
    channels: tuple[str, ...]
    rates: tuple[float, ...]
    mains: float
    transitions: tuple[str, ...]
    width: int
    layers: int
    history: tuple[dict[str, Any], ...] = field(repr=False)
    network: Network = field(repr=False)

    @property
    def version(self) -> str:
        """`1.0`, and one more after the point for each update."""
        return f"1.{len(self.history) - 1}"

    @property
    def rate(self) -> float:
        return self.rates[-1]

    @property
    def recordings(self) -> set[str]:
        """The checksum of each recording that it has learned from."""
        return {checksum for entry in self.history for checksum in entry["checksums"]}

    @property
    def state_vectors(self) -> dict[str, Floats]:
        """The `Decision.vector` of each state when it is certain: the weights of ZGCSC 5.2.5."""
        return dict(zip(self.states, np.eye(len(self.states)), strict=True))


@dataclass(frozen=True, slots=True, eq=False)
class Decision:
    """What a model makes of one window of 2 s.

    Attributes
    ----------
    time : float
        The window's end, in seconds.
    state : str
        The most probable state. It is empty, and the figures are NaN, if too many channels failed.
    confidence : float
        The calibrated probability of `state`.
    probabilities : dict of str to float
        That of each state.
    abnormal_probability : float
        That of the target.
    transition_probability : float
        The probability that the target begins within 10 s. NaN if the model cannot foresee it.
    level : int
        The alert: 0 for none, 1 for urgent, 2 for notice, 3 for attention.
    features : ndarray, shape (channels, 48)
        The window's features, as the network gets them before they are normalised.
    signal : ndarray, shape (channels, 500)
        The preprocessed window, in µV at 250 Hz.
    failed_channels : tuple of str
        Those that were flat, clipped, implausible or not finite, and were left out.
    unfamiliar : bool
        Whether the signal is unlike the training data: far outside their range, white noise, the
        same in all channels, or with `hum`.
    hum : bool
        Whether the mains frequency that is not filtered out, 50 or 60 Hz, stands out.
    """

    time: float
    state: str
    confidence: float
    probabilities: dict[str, float]
    abnormal_probability: float
    transition_probability: float
    level: int
    features: Floats = field(repr=False)
    signal: Floats = field(repr=False)
    failed_channels: tuple[str, ...] = ()
    unfamiliar: bool = False
    hum: bool = False

    @property
    def vector(self) -> Floats:
        """The features as the classifier weighs them, for regulation: each state's probability."""
        return np.array(list(self.probabilities.values()))


class Monitor:
    """Decides on one unbroken signal as it arrives. Several may share a model.

    Parameters
    ----------
    model : Model
        The model.
    channels : sequence of str
        The name of each row that `push` will get. The model's must be among them, in any order.
    rate : float
        The sampling rate in Hz.
    mains : float, optional
        50 or 60 Hz. By default the model's.

    Raises
    ------
    UsageError
        If a channel is missing, or the rate is too low for this model.
    """

    def __init__(
        self, model: Model, channels: Sequence[str], rate: float, mains: float | None = None
    ) -> None:
        if not isinstance(model, Model):
            raise UsageError(say("a monitor needs a model, as `load` gives it"))
        require_rate(rate, model.rates[0])
        self._model, self._target, self._abnormal_before = model, model.target, False
        self._rows, self._given = match_channels(model.channels, channels), len(channels)
        mains = require_mains(model.mains if mains is None else mains)
        self._inputs = Inputs(len(self._rows), rate, mains, model.rate / 2)

    @property
    def target(self) -> str:
        """The state to warn of. It can be set to any of the model's states at any time."""
        return self._target

    @target.setter
    def target(self, name: str) -> None:
        if (state := find_state(name, self._model.states)) != self._target:
            self._target, self._abnormal_before = state, False

    def push(self, block: Floats) -> list[Decision]:
        """Take channels × samples in µV, and return a decision for each window they complete."""
        block = np.asarray(block, dtype=float)
        if block.ndim != 2 or len(block) != self._given:
            raise UsageError(
                say("a block has a row for each of {count} channels", count=self._given)
            )
        return [self._decide(window) for window in self._inputs.push(block[self._rows])]

    def _decide(self, window: Input) -> Decision:
        model = self._model
        if window.usable:
            now, soon, normalised = _run(model.network, window)
        else:
            now = soon = np.full(len(model.states), np.nan)
            normalised = np.full(window.features.shape, np.nan)
        target = model.states.index(self._target)
        abnormal = float(now[target])
        transition = float(soon[target]) if self._target in model.transitions else math.nan
        return Decision(
            time=window.time,
            state=model.states[int(now.argmax())] if window.usable else "",
            confidence=float(now.max()),
            probabilities=dict(zip(model.states, now.tolist(), strict=True)),
            abnormal_probability=abnormal,
            transition_probability=transition,
            level=self._level(abnormal, transition),
            features=window.features[:, 0],
            signal=window.signal,
            failed_channels=tuple(np.array(model.channels)[window.failed].tolist()),
            unfamiliar=window.usable and _is_unfamiliar(model.network, window, normalised),
            hum=window.hum,
        )

    def _level(self, abnormal: float, transition: float) -> int:
        limits, before = evaluation("warnings").limits, self._abnormal_before
        self._abnormal_before = abnormal >= limits["abnormal-probability"].value
        if self._abnormal_before:
            return URGENT if before else NOTICE
        return ATTENTION if transition >= limits["transition-probability"].value else 0


def _is_unfamiliar(network: Network, window: Input, normalised: Floats) -> bool:
    """A network is as sure of a signal that is no EEG as of any other."""
    limits, working = resources.load("model-limits.json"), ~window.failed
    extreme = (np.abs(normalised[working, 0]) >= LIMIT).sum(axis=1).mean()
    usual = spectral_range(network.centre.numpy()[working, 0])
    flat = spectral_range(window.features[working, 1]) < limits["flat_spectrum"]
    white = (flat & (usual > 2 * limits["flat_spectrum"])).mean() > 0.5
    identical = working.sum() > 1 and not np.ptp(window.signal[working], axis=0).any()
    return bool(window.hum or white or identical or extreme > limits["unfamiliar_features"])


@torch.inference_mode()
def _run(network: Network, window: Input) -> tuple[Floats, Floats, Floats]:
    normalised = network.normalised(torch.tensor(window.features[None], dtype=torch.float32))
    indices = torch.from_numpy(amplitude_indices(window.signal[None]))
    logits = network(normalised, indices, torch.from_numpy(~window.failed[None]))
    if not logits.isfinite().all():
        raise UsageError(say("the model gives no number: its weights are unusable"))
    now, soon = (each[0].double().numpy() for each in probabilities(logits, network.temperature))
    # Rounded as in the table, so that a reader finds an alert wherever a threshold is reached.
    return now.round(4), soon.round(4), normalised[0].double().numpy()


def find_state(name: str, states: Sequence[str]) -> str:
    """Return the state that `name` means, in any case or spelling that the scoring accepts."""
    from bcidata.evaluation.warnings.reference import state_of  # slow, and not needed for loading

    for state in states:
        if state_of(state) == state_of(name):
            return state
    raise unknown("state", name, states)


def require_rate(rate: float, lowest_trained: float) -> None:
    """A slower recording lacks bands that the model has never had to do without."""
    limits = resources.load("model-limits.json")
    least = max(min(lowest_trained, limits["standard_rate_hz"]), limits["lowest_rate_hz"])
    if not least * (1 - limits["rate_tolerance"]) <= rate < math.inf:
        message = say(
            "the sampling rate is {rate:g} Hz, and the model needs {least:g} Hz or more",
            rate=rate,
            least=least,
        )
        raise UsageError(message)
