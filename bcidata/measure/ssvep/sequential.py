"""Sequential target probabilities during a trial, from a model learnt without labels.

After whitening, the Fourier sum of the background at a line is a standard complex normal
vector. A response adds to its covariance in proportion to the time that it has lasted. That
gives each target a likelihood ratio, and Bayes' rule a probability. The response's spatial
pattern and its delay are learnt from earlier trials, each weighted by its own probabilities.
"""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.measure.spectra import Floats
from bcidata.measure.ssvep.cca import HARMONICS, VISUAL_DELAY, highest

# The background EEG at each stimulus frequency: the null hypothesis.


Complex = NDArray[np.complex128]

_SEGMENT = 0.5  # seconds; so short that a response is smeared out, and counts for little
# A short sum takes in strong neighbours too. A second, brief taper gives them this share.
_LEAKAGE = 0.2
_MEMORY = 60.0  # seconds
_LOUD = 2.0  # times the usual power; what is louder counts in inverse proportion


def adjoint(matrices: NDArray[Any]) -> NDArray[Any]:
    return matrices.conj().swapaxes(-1, -2)


class Background:
    """Running cross-spectra of the channels at `lines` (Hz), by Welch's method."""

    def __init__(self, lines: Floats, rate: float, channels: int) -> None:
        self._size = max(4, round(_SEGMENT * rate))
        tapers = np.zeros((2, self._size))
        tapers[0], tapers[1, : self._size // 6 + 1] = np.hanning(self._size + 2)[1:-1], 1
        tapers *= np.sqrt([[1 - _LEAKAGE], [_LEAKAGE]] / (tapers**2).sum(axis=1, keepdims=True))
        turns = np.outer(lines, np.arange(self._size)) / rate
        self._probes = np.exp(-2j * np.pi * turns)[:, None, :] * tapers
        self._waiting = np.empty((0, channels))
        self._spectra = np.zeros((len(lines), channels, channels), complex)
        self._segments = 0.0
        self._power = 0.0  # the sum of the segments' mean squares

    @property
    def seconds(self) -> float:
        return self._segments * _SEGMENT / 2

    def add(self, samples: Floats) -> None:
        """Take in the next samples × channels."""
        self._waiting = np.concatenate([self._waiting, samples])
        while len(self._waiting) >= self._size:
            segment, self._waiting = self._waiting[: self._size], self._waiting[self._size // 2 :]
            if not (power := float(np.mean(segment**2))):
                continue
            weight, kept = float(self.artefact_weight(np.array(power))), 1 - _SEGMENT / 2 / _MEMORY
            found = self._probes @ segment
            self._spectra *= kept
            self._spectra += weight * found.swapaxes(1, 2) @ found.conj()
            self._power = kept * self._power + weight * power
            self._segments = kept * self._segments + 1

    def artefact_weight(self, power: Floats) -> Floats:
        """Return the weight of segments with this mean square: 1, or less during an artefact."""
        if not self._power:
            return np.ones_like(power)
        limit = _LOUD * self._power / self._segments
        return limit / np.maximum(power, limit)

    def whitening(self) -> Complex:
        """For each line, the matrix that leaves the background with unit covariance.

        It is the symmetric root, so a source keeps much the same direction from line to line.
        """
        channels = self._spectra.shape[-1]
        spectra = self._spectra / self._segments
        levels = np.einsum("lcc->l", spectra).real[:, None, None] / channels
        # Few segments cannot show a whole matrix: lean on the shape that all lines share.
        shared = (spectra / levels).real.mean(axis=0) + 1e-5 * np.eye(channels)
        share = channels / (channels + self._segments / 2)
        sizes, axes = np.linalg.eigh((1 - share) * spectra + share * levels * shared)
        sizes *= 1 + share  # the inverse of an estimate is too large by about this
        return np.asarray(axes / np.sqrt(sizes)[:, None, :] @ adjoint(axes))


# The sequential model.


STEP = 0.08  # seconds; evidence is summed in steps of this length
LEAD = 12  # steps before the trigger, which show what was being looked at until then
_DELAYS = np.round((VISUAL_DELAY + np.arange(0, 2, 0.24)) / STEP).astype(int)  # gaze may be slow
_PRIOR_RATIO = 4.0  # power of the fundamental over the background's in 1 s, before any trial
_SHARED_WEIGHT = 0.3  # the weight of a trial for another target's pattern
_SHORTEST = 0.2  # seconds; a shorter stretch has too few cycles to show a frequency
_TRIALS_KEPT = 80
_TRIALS_CARRIED = 5  # the weight of all earlier blocks, which may be of another person
_log_sum = np.logaddexp.reduce


@dataclass(slots=True)
class _LearntTrial:
    sums: Complex  # lines × channels, from the response's onset, at the background's variance
    seconds: float
    targets: Floats  # probabilities
    delays: Floats
    weight: float = 1.0


class SequentialModel:
    """Target probabilities.

    Trials are filtered samples × channels, from `lead` before the trigger.
    """

    def __init__(self, frequencies: tuple[float, ...], rate: float, channels: int) -> None:
        lines = np.outer(frequencies, np.arange(1, HARMONICS + 1))
        target, harmonic = np.nonzero(lines <= highest(frequencies, rate))
        self._lines, self._harmonic = lines[target, harmonic], harmonic + 1
        self._owner = np.eye(len(frequencies))[target]  # lines × targets
        self._rate, self._channels = rate, channels
        self.step = max(1, round(STEP * rate))
        self.lead = LEAD * self.step
        self._probes = np.exp(-2j * np.pi * np.outer(self._lines, np.arange(self.step)) / rate)
        self._history: deque[_LearntTrial] = deque(maxlen=_TRIALS_KEPT)
        self.background = Background(self._lines, rate, channels)

    def begin_block(self) -> None:
        self.background = Background(self._lines, self._rate, self._channels)
        total = sum(trial.weight for trial in self._history)
        for trial in self._history:
            trial.weight *= min(1, _TRIALS_CARRIED / total)

    def prepare(self) -> None:
        """Update the spatial filters from the background and the trials so far."""
        self._whitening = self.background.whitening()
        self._ratios, self._patterns = self._response()
        self._filters = adjoint(self._patterns) @ self._whitening
        counts = sum((each.weight * each.delays for each in self._history), 1 / len(_DELAYS))
        self._delay_prior = np.log(counts * np.ones(len(_DELAYS)))

    def probabilities(self, trial: Floats) -> Floats:
        return np.asarray(self._joint(*self._running_sums(trial)).sum(axis=0))

    def learn(self, trial: Floats) -> None:
        sums, counts = self._running_sums(trial)
        joint = self._joint(sums, counts)
        delays = joint.sum(axis=1)
        onset = LEAD + _DELAYS[np.searchsorted(np.cumsum(delays), 0.5)]
        if onset < len(counts) - 1 and (count := counts[-1] - counts[onset]) > 0:
            white = self._whitening @ (sums[-1] - sums[onset])[:, :, None] / np.sqrt(count)
            seconds = count / self._rate
            self._history.append(_LearntTrial(white[:, :, 0], seconds, joint.sum(axis=0), delays))

    def _response(self) -> tuple[Floats, Complex]:
        """For each line: spatial patterns, and the power that a second of response has in each."""
        shape = len(self._lines), self._channels
        prior = np.broadcast_to((_PRIOR_RATIO / self._harmonic**2 / shape[1])[:, None], shape)
        if not self._history:
            return prior, np.tile(np.eye(shape[1], dtype=complex), (shape[0], 1, 1))
        sums = np.array([each.sums for each in self._history]).transpose(1, 2, 0)
        weights = self._owner @ np.array([each.weight * each.targets for each in self._history]).T
        sharing = _SHARED_WEIGHT * (self._harmonic[:, None] == self._harmonic)
        np.fill_diagonal(sharing, 1)
        scatter = np.tensordot(sharing, (sums * weights[:, None, :]) @ adjoint(sums), 1)
        trials = (sharing @ weights.sum(axis=1))[:, None] + 1e-9
        seconds = (sharing @ weights @ [each.seconds for each in self._history])[:, None]
        sizes, patterns = np.linalg.eigh(scatter / trials[:, :, None])
        # Noise alone spreads the eigenvalues up to the Marchenko-Pastur edge.
        independent = trials**2 / ((sharing**2 @ weights.sum(axis=1))[:, None] + 1e-9)
        edge = (1 + np.sqrt(shape[1] / independent)) ** 2
        shown = np.where(sizes > edge, sizes - (1 + edge) / 2, 0)
        return shown * trials / (seconds + 1) + prior / np.sqrt(1 + trials), patterns

    def _running_sums(self, trial: Floats) -> tuple[Complex, Floats]:
        """From the start to each step: the Fourier sums, and how many samples they are worth."""
        steps = trial[: len(trial) // self.step * self.step].reshape(-1, self.step, self._channels)
        power = np.mean(steps**2, axis=(1, 2))
        artefact_weight = self.background.artefact_weight(power) * (power > 0)
        turns = np.outer(np.arange(len(steps)), self._lines) * self.step / self._rate
        factors = artefact_weight[:, None] * np.exp(-2j * np.pi * turns)
        sums = np.zeros((len(steps) + 1, len(self._lines), self._channels), complex)
        np.cumsum(self._probes @ steps * factors[:, :, None], axis=0, out=sums[1:])
        return sums, np.concatenate([[0], np.cumsum(artefact_weight) * self.step])

    def _joint(self, sums: Complex, counts: Floats) -> Floats:
        """Return the joint probabilities, as delays × targets."""
        onsets = np.minimum(LEAD + _DELAYS, len(counts) - 1)
        before = self._evidence(sums[[LEAD]], counts[[LEAD]])
        early = self._evidence(sums[onsets] - sums[LEAD], counts[onsets] - counts[LEAD])
        late = self._evidence(sums[-1] - sums[onsets], counts[-1] - counts[onsets])
        # Until the gaze has moved, the response to what it rested on may go on, or may not.
        rested_on = before - np.log(before.size)  # log odds against nothing
        lingering = _log_sum(early + rested_on, axis=1, initial=0)
        lingering -= _log_sum(rested_on, axis=1, initial=0)
        odds = late + (np.logaddexp(0, lingering) + self._delay_prior)[:, None]
        return np.asarray(np.exp(odds - _log_sum(odds.ravel())))

    def _evidence(self, sums: Complex, counts: Floats) -> Floats:
        """Log likelihood ratios of response against background: stretches × targets."""
        power = np.abs(self._filters @ sums.transpose(1, 2, 0)) ** 2 / np.maximum(counts, 1e-9)
        seconds = counts / self._rate
        expected = self._ratios[:, :, None] * seconds * (seconds >= _SHORTEST)
        by_line = (power * expected / (1 + expected) - np.log1p(expected)).sum(axis=1)
        return np.asarray(by_line.T @ self._owner)
