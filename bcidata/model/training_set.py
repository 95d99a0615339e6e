"""The labelled windows of the recordings that were chosen for training."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.evaluation.warnings.reference import state_of
from bcidata.measure.features import amplitude_indices
from bcidata.messages import say
from bcidata.model.dataset import Labelled
from bcidata.model.inputs import Input, Inputs, Mask
from bcidata.model.labels import Labels
from bcidata.model.recordings import failures, microvolts_of, naming, warn
from bcidata.validation.schedule import progress


@dataclass(frozen=True, slots=True, eq=False)
class TrainingSet:
    """Labelled windows, in the order of recording and time."""

    features: NDArray[np.float32]  # windows × channels × memory × features
    indices: NDArray[np.int16]  # windows × channels × samples
    working: Mask  # windows × channels
    states: NDArray[np.int64]
    beginning: Mask  # windows × states: the state begins soon after the window
    subjects: NDArray[np.int64]
    left_out: Mapping[str, int]  # windows, by cause

    def __len__(self) -> int:
        return len(self.states)


def read_windows(
    recordings: list[Labelled],
    channels: Sequence[str],
    states: Sequence[str],
    *,
    target: str,
    unlabelled: str | None,
    mains: float,
    bandwidth: float,
) -> TrainingSet:
    subjects = sorted({each.subject for each in recordings})
    codes = {state_of(state): code for code, state in enumerate(states)}
    rows, left_out, done = [], Counter[str](), 0
    with progress(say("Reading recordings"), len(recordings), lambda: done):
        for each in recordings:
            labels, subject = Labels(each.spans, target, unlabelled), subjects.index(each.subject)
            for window in _windows(each, channels, each.mains or mains, bandwidth):
                state = labels.state(window.time)
                if not state or not window.usable:
                    left_out["failed" if state else "unlabelled"] += 1
                    continue
                soon = labels.beginning(window.time)
                rows.append((
                    window.features.astype(np.float32),
                    amplitude_indices(window.signal).astype(np.int16),
                    ~window.failed,
                    codes[state],
                    [key in soon and key != state for key in codes],
                    subject,
                ))  # fmt: skip
            done += 1
    if not rows:
        raise UsageError(say("no window of 2 s has both a state and working channels"))
    features, indices, working, truth, beginning, whose = map(np.array, zip(*rows, strict=True))
    _warn_of_failures(channels, working, left_out["failed"])
    return TrainingSet(features, indices, working, truth, beginning, whose, dict(left_out))


def _warn_of_failures(channels: Sequence[str], working: Mask, left_out: int) -> None:
    if left_out:
        warn(say("windows left out, since most channels failed in them: {count}", count=left_out))
    if failed := Counter(np.array(channels)[np.nonzero(~working)[1]].tolist()):
        warn(failures(failed, len(working)))


def _windows(
    each: Labelled, channels: Sequence[str], mains: float, bandwidth: float
) -> Iterator[Input]:
    for block in each.stream(channels).blocks:
        inputs = Inputs(len(channels), block.rate, mains, bandwidth)
        with naming(each.name):
            for piece in microvolts_of(block, each.bad):
                yield from (replace(w, time=block.onset + w.time) for w in inputs.push(piece))
