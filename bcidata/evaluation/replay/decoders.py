"""The reference SSVEP decoders: CCA, filter-bank CCA and an adaptive one."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.signal import sosfilt, sosfilt_zi

from bcidata.evaluation.replay.stream import Packet
from bcidata.evaluation.replay.targets import Problem
from bcidata.measure.spectra import Floats
from bcidata.measure.ssvep.cca import (
    VISUAL_DELAY,
    band_filter,
    correlations,
    filter_bank_scores,
)
from bcidata.measure.ssvep.channels import visual_rows
from bcidata.measure.ssvep.sequential import SequentialModel


class TrialDecoder(ABC):
    """A base class that calls `choose` after each packet of a trial and reports once."""

    frequencies: tuple[float, ...]
    rate: float

    def run(self, problem: Problem) -> None:
        self.frequencies = tuple(target.frequency for target in problem.targets)
        while not self._follow_block(problem).finished_flag:
            pass

    def _follow_block(self, problem: Problem) -> Packet:
        packet = problem.get_data()
        rows = visual_rows([channel.name for channel in packet.channels])
        self.rate, size = packet.srate, packet.data.shape[1]
        self.begin_block(tuple(packet.channels[row].name for row in rows))
        trial: list[Floats] = []
        counted, answered, held = 0, False, np.zeros(len(rows))
        while True:
            samples = _hold_last_finite(packet.data[rows].T, held)
            held, samples = samples[-1], self.preprocess(samples)
            if trial:  # the packet with the next trigger still counts for this trial
                trigger = min(packet.events_position, default=packet.start_position + size)
                trial.append(samples[: trigger - packet.start_position])
                counted += len(samples)
                out_of_time = counted + size > problem.max_seconds * self.rate + 1e-6
                last = out_of_time or packet.block_end_flag or bool(packet.events_position)
                if not answered and (choice := self.choose(trial, last)) is not None:
                    problem.report(problem.targets[choice])
                    answered = True
                if last:
                    self.end_trial(trial)
                    trial = []
            if packet.events_position:
                trial = [samples[packet.events_position[-1] - packet.start_position :]]
                counted, answered = 0, False
                self.begin_trial(len(trial[0]))
            if packet.block_end_flag:
                return packet
            packet = problem.get_data()

    @abstractmethod
    def choose(self, trial: list[Floats], last: bool) -> int | None:
        """Return the target's index, or None to wait. `trial` holds samples × channels arrays."""

    def begin_block(self, channels: tuple[str, ...]) -> None:  # noqa: B027 (optional)
        pass

    def preprocess(self, samples: Floats) -> Floats:
        """Process the samples of every packet, and return what goes into the trial."""
        return samples

    def begin_trial(self, samples_ago: int) -> None:  # noqa: B027
        pass

    def end_trial(self, trial: list[Floats]) -> None:  # noqa: B027
        pass


def _hold_last_finite(samples: Floats, held: Floats) -> Floats:
    """Replace NaN and infinity, which would corrupt the filters, with the previous value."""
    if not np.isfinite(samples).all():
        for sample in samples:
            np.copyto(sample, held, where=~np.isfinite(sample))
            held = sample
    return samples


# Decoders that use the full length of each trial.


class CCA(TrialDecoder):
    def choose(self, trial: list[Floats], last: bool) -> int | None:
        if not last:
            return None
        window = np.concatenate(trial)[round(VISUAL_DELAY * self.rate) :].T
        return int(self._scores(window).argmax())

    def _scores(self, window: Floats) -> Floats:
        return correlations(window, self.frequencies, self.rate)


class FBCCA(CCA):
    def _scores(self, window: Floats) -> Floats:
        return filter_bank_scores(window, self.frequencies, self.rate)


# A decoder with dynamic stopping, which adapts to the trials that it has seen.


_STOP_PROBABILITY = 0.95
_BACKGROUND_NEEDED = 5.0  # seconds; FBCCA decides until this much has been seen


class Adaptive(FBCCA):
    _montage: object = None

    def run(self, problem: Problem) -> None:
        self._montage = None  # nothing is carried from one run to the next
        super().run(problem)

    def begin_block(self, channels: tuple[str, ...]) -> None:
        if self._montage != (channels, self.rate):
            self._montage = channels, self.rate
            self._model = SequentialModel(self.frequencies, self.rate, len(channels))
        self._model.begin_block()
        self._filter = band_filter(self.frequencies, self.rate)
        self._state: Floats | None = None
        self._recent = np.zeros((self._model.lead, len(channels)))

    def preprocess(self, samples: Floats) -> Floats:
        if self._state is None:  # start in the steady state, so that an offset does not ring
            self._state = sosfilt_zi(self._filter)[:, :, None] * samples[0]
        passed, self._state = sosfilt(self._filter, samples, axis=0, zi=self._state)
        self._recent = np.concatenate([self._recent[-self._model.lead :], passed])
        self._model.background.add(passed)
        return np.asarray(passed)

    def begin_trial(self, samples_ago: int) -> None:
        self._before = self._recent[:-samples_ago][-self._model.lead :]
        self._steps = 0
        self._ready = self._model.background.seconds >= _BACKGROUND_NEEDED
        if self._ready:
            self._model.prepare()

    def choose(self, trial: list[Floats], last: bool) -> int | None:
        if not self._ready:
            return super().choose(trial, last)
        steps = sum(map(len, trial)) // self._model.step
        if steps == self._steps and not last:
            return None
        self._steps = steps
        probabilities = self._model.probabilities(np.concatenate([self._before, *trial]))
        return (
            int(probabilities.argmax())
            if last or probabilities.max() >= _STOP_PROBABILITY
            else None
        )

    def end_trial(self, trial: list[Floats]) -> None:
        """Learn from the whole trial, including the samples after the report."""
        if self._ready:
            self._model.learn(np.concatenate([self._before, *trial]))
