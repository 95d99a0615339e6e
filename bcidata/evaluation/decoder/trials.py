"""Trials × channels × samples, cut from a recording by its events."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.evaluation.decoder.predictions import composed
from bcidata.formats import read
from bcidata.measure.spectra import Floats
from bcidata.messages import listing, say
from bcidata.recording.recording import Recording
from bcidata.recording.types import Channel, Event

_SLACK = 1e-9  # seconds


@dataclass(frozen=True, eq=False, repr=False)
class Trials:
    """Labelled trials for `estimator`. Make them with `trials`, or from your own arrays.

    `a + b` joins two sets that have the same channels, rate and length.

    Attributes
    ----------
    data : ndarray, shape (trials, channels, samples)
        The samples, all finite.
    labels : ndarray, shape (trials,)
        The class or numeric value of each trial.
    subjects, sessions : sequence of str
        A label for each trial, or empty.
    rate : float or None
        The sampling rate in Hz.
    spikes : bool
        Whether `data` holds spike counts, in bins of 1 ÷ `rate` seconds.
    channels, units : tuple of str
        The name and unit of each channel, or empty.
    files : tuple of Path
        The recordings that the trials were cut from.
    left_out : int
        The number of events whose trial would reach past the recording or into a gap.
    overlapping : bool
        Whether any trials overlap in time.
    """

    data: Floats
    labels: NDArray[Any]
    _: KW_ONLY
    subjects: Sequence[str] = ()
    sessions: Sequence[str] = ()
    rate: float | None = None
    spikes: bool = False
    channels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    left_out: int = 0
    overlapping: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", np.asarray(self.data, dtype=np.float64))
        object.__setattr__(self, "labels", _composed(np.asarray(self.labels)))
        for name in ("subjects", "sessions"):
            object.__setattr__(self, name, tuple(map(str, getattr(self, name))))
        self._check_shapes()
        if not (finite := np.isfinite(self.data).all(axis=(1, 2))).all():
            first = int(finite.argmin())
            raise UsageError(say("the trial at index {index} holds NaN or infinity", index=first))
        if any(label is None or label != label for label in self.labels.tolist()):
            raise UsageError(say("a label is None or NaN"))
        if self.spikes and not (self.rate and np.array_equal(self.data, np.abs(self.data.round()))):
            raise UsageError(say("spikes must be whole counts, and need the rate of their bins"))

    def _check_shapes(self) -> None:
        if self.data.ndim != 3 or not self.data.size:
            shape = str(self.data.shape)
            raise UsageError(
                say("expected trials × channels × samples, found {shape}", shape=shape)
            )
        if self.labels.ndim != 1:
            raise UsageError(say("give one label for each trial; score each dimension apart"))
        for name in ("labels", "subjects", "sessions"):
            count = len(getattr(self, name))
            if count != len(self) and (count or name == "labels"):
                words = {"trials": len(self), "count": count, "name": name}
                raise UsageError(say("there are {trials} trials, but {count} {name}", **words))

    def __len__(self) -> int:
        return len(self.data)

    def __add__(self, other: "Trials") -> "Trials":
        ours, theirs = self._layout(), other._layout()
        if unlike := [name for name in ours if ours[name] != theirs[name]]:
            raise UsageError(say("these trials differ in {names}", names=listing(unlike)))
        return replace(
            self,
            data=np.concatenate((self.data, other.data)),
            labels=np.concatenate((self.labels, other.labels)),
            subjects=(*self.subjects, *other.subjects),
            sessions=(*self.sessions, *other.sessions),
            files=self.files + other.files,
            left_out=self.left_out + other.left_out,
            overlapping=self.overlapping or other.overlapping,
        )

    def _layout(self) -> dict[str, object]:
        alike = {name: getattr(self, name) for name in ("channels", "units", "rate", "spikes")}
        given = {"subjects": bool(self.subjects), "sessions": bool(self.sessions)}
        return {"shape": self.data.shape[1:], **alike, **given}

    def __repr__(self) -> str:
        return "<Trials: {} trials × {} channels × {} samples>".format(*self.data.shape)


def trials(
    recording: Recording | str | os.PathLike[str],
    labels: Collection[str] | Mapping[str, Any] | None = None,
    *,
    start: float = 0.0,
    stop: float | None = None,
    channels: Sequence[str] | None = None,
    subject: str | None = None,
    session: str | None = None,
    bin_seconds: float | None = None,
) -> Trials:
    """Cut a trial from a recording at each event.

    Parameters
    ----------
    recording : Recording or path-like
        The recording, with its events.
    labels : collection of str or mapping, optional
        The event labels to use; by default, all. A mapping gives each label's class or value.
    start, stop : float
        The trial's limits, in seconds after the event. `stop` defaults to the duration of the
        shortest event.
    channels : sequence of str, optional
        The channels to use, all of one rate. By default, the brain channels.
    subject, session : str, optional
        Labels for all of these trials, by which `estimator` can split.
    bin_seconds : float, optional
        If given, the channels are the sorted units, and the samples are their spike counts in bins
        of this width.

    Returns
    -------
    Trials
        Without those that would reach past the recording or into a gap.

    Raises
    ------
    UsageError
        If a label or a channel is unknown, or no trial fits in the recording.
    """
    recording = recording if isinstance(recording, Recording) else read(recording)
    events = _events(recording, [labels] if isinstance(labels, str) else labels)
    stop = min(event.duration for event in events) if stop is None else stop
    if not 0 < stop - start < math.inf:
        raise UsageError(say("stop must lie after start; events without a duration need it given"))
    whole = [e for e in events if _recorded(recording, e.onset + start, e.onset + stop)]
    if not whole:
        raise UsageError(say("every trial would reach past the recording, or into a gap"))
    onsets = np.array([event.onset + start for event in whole])
    names = [labels[e.label] if isinstance(labels, Mapping) else e.label for e in whole]
    if bin_seconds is None:
        cut = _signals(recording, _channels(recording, channels), onsets, stop - start, names)
    else:
        cut = _spikes(recording, channels, onsets, stop - start, bin_seconds, names)
    return replace(
        cut,
        subjects=() if subject is None else [subject] * len(whole),
        sessions=() if session is None else [session] * len(whole),
        files=(recording.path,),
        left_out=len(events) - len(whole),
        overlapping=bool((np.diff(onsets) < stop - start - _SLACK).any()),
    )


def _composed(labels: NDArray[Any]) -> NDArray[Any]:
    if (
        labels.ndim == 1
        and len(labels)
        and all(isinstance(label, str) for label in labels.tolist())
    ):
        return np.array(composed(labels.tolist()), dtype=object if labels.dtype == object else str)
    return labels


def _events(recording: Recording, labels: Collection[str] | None) -> list[Event]:
    known = sorted({event.label for event in recording.events})
    if not known:
        raise UsageError(say("the recording has no events"))
    if (absent := [str(each) for each in labels or () if each not in known]) or labels in ([], ()):
        words = {"absent": listing(absent), "known": listing(known, 12)}
        raise UsageError(say("no event is labelled {absent}; there are {known}", **words))
    chosen = (event for event in recording.events if not labels or event.label in labels)
    return sorted(chosen, key=lambda event: event.onset)


def _recorded(recording: Recording, start: float, stop: float) -> bool:
    """Return whether the span lies within one segment. A file of only spikes has no segments."""
    return not recording.channels or any(
        each.onset - _SLACK <= start and stop <= each.onset + each.duration + _SLACK
        for each in recording.segments
    )


def _channels(recording: Recording, names: Sequence[str] | None) -> list[Channel]:
    known = {channel.name: channel for channel in recording.channels}
    if names is None:
        names = [name for name, channel in known.items() if channel.kind.brain]
    chosen = [known[name] for name in _require_channels(names, known)]
    if len({channel.rate for channel in chosen}) > 1:
        raise UsageError(say("the channels differ in rate; name those of one rate"))
    return chosen


def _require_channels(names: Sequence[str], known: Collection[str]) -> Sequence[str]:
    names = [names] if isinstance(names, str) else names
    if not len(names) or any(name not in known for name in names):
        raise UsageError(say("name channels from among {known}", known=listing(known, 12)))
    return names


def _signals(
    recording: Recording, channels: list[Channel], onsets: Floats, seconds: float, labels: list[Any]
) -> Trials:
    rate = channels[0].rate
    data = np.empty((len(onsets), len(channels), length := _samples(seconds, rate)))
    for trial, onset in zip(data, onsets, strict=True):
        for row, channel in zip(trial, channels, strict=True):
            row[:] = recording.signal(channel.name, onset, onset + seconds + 1 / rate)[:length]
    names, units = zip(*((channel.name, channel.unit) for channel in channels), strict=True)
    return Trials(data, np.array(labels), rate=rate, channels=names, units=units)


def _spikes(
    recording: Recording,
    names: Sequence[str] | None,
    onsets: Floats,
    seconds: float,
    width: float,
    labels: list[Any],
) -> Trials:
    if not (known := {train.name: train for train in recording.spikes}):
        raise UsageError(say("the recording has no sorted spikes"))
    if not width > 0:
        raise UsageError(say("a bin must be longer than 0 seconds"))
    chosen = tuple(_require_channels(list(known) if names is None else names, known))
    edges = onsets[:, np.newaxis] + width * np.arange(_samples(seconds, 1 / width) + 1)
    counts = [np.diff(np.searchsorted(np.sort(known[name].times), edges)) for name in chosen]
    data = np.stack(counts, axis=1).astype(float)
    return Trials(data, np.array(labels), rate=1 / width, spikes=True, channels=chosen)


def _samples(seconds: float, rate: float) -> int:
    if not (count := math.floor(seconds * rate + 1e-6)):
        raise UsageError(say("a trial would be shorter than one sample"))
    return count
