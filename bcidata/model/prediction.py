"""`predict`: a model's decisions on a recording, and the table that `evaluate warnings` reads."""

import csv
import io
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from bcidata.dataset.reading import read
from bcidata.errors import UsageError
from bcidata.evaluation.replay.stream import Playable, Stream
from bcidata.measure.features import require_mains
from bcidata.messages import say
from bcidata.model.channels import match_channels
from bcidata.model.inference import Decision, Model, Monitor, find_state
from bcidata.model.inputs import SECONDS
from bcidata.model.recordings import (
    bad_channels,
    checksum,
    failures,
    microvolts_of,
    naming,
    stated_mains,
    warn,
)
from bcidata.model.storage import load
from bcidata.recording.recording import Recording
from bcidata.report.tables import inert
from bcidata.settings.profile import unknown
from bcidata.validation.schedule import progress

COLUMNS = (
    "time", "duration", "state", "confidence", "level",
    "abnormal_probability", "transition_probability", "failed_channels", "unfamiliar",
)  # fmt: skip


def predict(
    model: Model | str | os.PathLike[str],
    recording: Playable,
    *,
    target: str | None = None,
    channels: Mapping[str, str] | None = None,
    mains: float | None = None,
) -> Iterator[Decision]:
    """Decide on each 2 s of a recording, from no later sample.

    Parameters
    ----------
    model : Model or path-like
        The model, or its file.
    recording : Recording or path-like
        The recording. After a gap in it, the model starts afresh.
    target : str, optional
        The state to warn of. By default the model's.
    channels : mapping of str to str, optional
        For a channel of the model, the recording's channel that stands for it.
    mains : float, optional
        50 or 60 Hz. By default that of the recording's sidecar, or else the model's.

    Returns
    -------
    iterator of Decision
        They are made as they are asked for. Their times are on the clock of the recording's events.

    Raises
    ------
    UsageError
        If a channel is missing, the rate is too low, or no window can be decided on.
    """
    model = model if isinstance(model, Model) else load(model)
    recording = recording if isinstance(recording, Recording) else read(recording)
    stream = stream_for(model, recording, channels or {})
    _warn_of_the_recording(model, recording)
    sidecars = recording._sidecars()
    mains = require_mains(stated_mains(sidecars) or model.mains if mains is None else mains)
    target = find_state(target or model.target, model.states)
    return _decisions(model, stream, target, mains, bad_channels(recording, sidecars))


def _decisions(
    model: Model, stream: Stream, target: str, mains: float, bad: tuple[str, ...]
) -> Iterator[Decision]:
    name, tally = stream.blocks[0].recording.path.name, _Tally(mains)
    with naming(name), progress(say("Deciding"), int(stream.duration / SECONDS), tally.done):
        for block in stream.blocks:
            monitor = Monitor(model, model.channels, block.rate, mains)
            monitor.target = target
            for piece in microvolts_of(block, bad):
                for decision in monitor.push(piece):
                    tally.add(decision)
                    yield replace(decision, time=block.onset + decision.time)
        tally.conclude()


def stream_for(model: Model, recording: Recording, renamed: Mapping[str, str]) -> Stream:
    """Return the recording's channels in the model's order."""
    for name in renamed.keys() - set(model.channels):
        raise unknown("channel of the model", name, model.channels)
    names = [channel.name for channel in recording.channels]
    with naming(recording.path.name):
        if not names:
            raise UsageError(say("it holds no continuous signal"))
        places = match_channels([renamed.get(name, name) for name in model.channels], names)
    return Stream(recording, channels=places)


def _warn_of_the_recording(model: Model, recording: Recording) -> None:
    if checksum(recording) in model.recordings:
        warn(say("the model was trained on this recording, so scores on it flatter the model"))
    for quirk in recording.quirks:
        warn(say("{name}: {reason}", name=recording.path.name, reason=quirk.message))


class _Tally:
    """Counts what a reader of the table has to be told."""

    def __init__(self, mains: float) -> None:
        self._mains = mains
        self._windows = self._undecided = self._unfamiliar = self._humming = 0
        self._failed = Counter[str]()

    def done(self) -> int:
        return self._windows

    def add(self, decision: Decision) -> None:
        self._windows += 1
        self._undecided += not decision.state
        self._unfamiliar += decision.unfamiliar
        self._humming += decision.hum
        self._failed.update(decision.failed_channels)

    def conclude(self) -> None:
        if not self._windows:
            raise UsageError(say("no unbroken stretch lasts {seconds:g} s", seconds=SECONDS))
        if self._failed:
            failed = failures(self._failed, self._windows)
            if self._undecided == self._windows:
                raise UsageError(say("no window can be decided on; {failed}", failed=failed))
            warn(failed)
        if self._undecided:
            warn(
                say(
                    "windows without a state, which could raise no alert: {count}",
                    count=self._undecided,
                )
            )
        if self._humming > self._windows / 10:
            warn(say("mains hum is left after filtering out {mains:g} Hz; give the other --mains",
                     mains=self._mains))  # fmt: skip
        if self._unfamiliar > self._windows / 10:
            warn(say("{count} of {total} windows are unlike the training data; do not trust them",
                     count=self._unfamiliar, total=self._windows))  # fmt: skip


def as_tsv(decisions: Iterable[Decision]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(COLUMNS)
    for each in decisions:
        writer.writerow([
            f"{each.time:.3f}",
            f"{SECONDS:g}",
            inert(each.state) or "n/a",
            _figure(each.confidence),
            each.level,
            _figure(each.abnormal_probability),
            _figure(each.transition_probability),
            inert(" ".join(each.failed_channels)) or "n/a",
            "yes" if each.unfamiliar else "no",
        ])  # fmt: skip
    return text.getvalue()


def _figure(probability: float) -> str:
    return "n/a" if math.isnan(probability) else f"{probability:.4f}"
