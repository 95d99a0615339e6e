"""A recording as MNE's `Raw`, which has one rate, no gaps, and voltages in volts."""

import warnings
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC
from itertools import accumulate
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.messages import listing
from bcidata.recording.channels import microvolts
from bcidata.recording.recording import Recording, Source
from bcidata.recording.types import Channel, Event, Kind, Segment

# MNE takes the values of these types for volts. It has no type for "intracranial".
_VOLTAGE_TYPES = {
    Kind.EEG: "eeg",
    Kind.ECOG: "ecog",
    Kind.SEEG: "seeg",
    Kind.DBS: "dbs",
    Kind.IEEG: "seeg",
    Kind.EOG: "eog",
    Kind.ECG: "ecg",
    Kind.EMG: "emg",
}
_JOIN = ("BAD boundary", "EDGE boundary")  # MNE neither filters nor cuts epochs across these
_BLOCK_VALUES = 2**22
_CALLER = 4  # the stack level of whoever called `Recording.to_mne`


def to_mne(recording: Recording, source: Source, picks: Sequence[int]) -> Any:
    channels = [recording.channels[index] for index in picks]
    _require_one_table(channels)
    raw = mne.io.RawArray(_values(source, picks, channels), _info(channels), verbose="error")
    if start := recording.start:
        # Like MNE's own readers, take a time without a zone for UTC.
        raw.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
    annotations = _annotations(recording.events, _Joined(recording.segments, channels[0].rate))
    return raw.set_annotations(annotations, verbose="error")


def _require_one_table(channels: Sequence[Channel]) -> None:
    if not any(channel.samples for channel in channels):
        raise UsageError("there are no samples to give to MNE; see `events` and `spikes`")
    if len({channel.name for channel in channels}) < len(channels):
        raise UsageError("`channels` names one channel twice")
    names = defaultdict(list)
    for channel in channels:
        names[channel.rate].append(channel.name)
    if len(names) > 1:
        rates = "; ".join(f"{rate:g} Hz: {listing(names[rate], 6)}" for rate in names)
        raise UsageError(
            f"MNE holds one sampling rate, and the channels have {len(names)} ({rates}). "
            "Pass those of one rate: to_mne(channels=[…])"
        )


def _volts(channel: Channel) -> float | None:
    """How many volts one of the channel's units is. Trigger codes are no voltage."""
    factor = microvolts(channel.unit)
    return None if factor is None or channel.kind is Kind.TRIGGER else factor / 1e6


def _type(channel: Channel) -> str:
    if channel.kind is Kind.TRIGGER:
        return "stim"
    return _VOLTAGE_TYPES.get(channel.kind, "misc") if _volts(channel) else "misc"


def _info(channels: Sequence[Channel]) -> Any:
    names, types = [c.name for c in channels], [_type(c) for c in channels]
    info = mne.create_info(names, channels[0].rate, types, verbose="error")
    for entry, channel in zip(info["chs"], channels, strict=True):
        entry["unit"] = FIFF.FIFF_UNIT_V if _volts(channel) else FIFF.FIFF_UNIT_NONE
    if unscaled := [c.name for c in channels if c.kind in _VOLTAGE_TYPES and not _volts(c)]:
        message = f"no known unit of voltage, so left unscaled as 'misc': {listing(unscaled, 6)}"
        warnings.warn(message, RuntimeWarning, stacklevel=_CALLER)
    return info


def _values(source: Source, picks: Sequence[int], channels: Sequence[Channel]) -> NDArray[Any]:
    samples = channels[0].samples
    values = np.empty((len(picks), samples))
    step = max(_BLOCK_VALUES // len(picks), 1)
    for first in range(0, samples, step):
        last = min(first + step, samples)
        values[:, first:last] = source.stored(picks, first, last)
    values *= [[channel.gain] for channel in channels]
    values += [[channel.offset] for channel in channels]
    values *= [[_volts(channel) or 1.0] for channel in channels]
    return values


class _Joined:
    """The clock of the segments laid end to end."""

    def __init__(self, segments: Sequence[Segment], rate: float) -> None:
        self._segments, self._period = segments, 1 / rate
        self._onsets = [segment.onset for segment in segments]
        self.starts = [0.0, *accumulate(segment.duration for segment in segments[:-1])]

    def span(self, event: Event) -> tuple[float, float] | None:
        """The onset and duration of the part of `event` that was recorded, if any was."""
        onset, recorded = self._time(event.onset)
        end, _ = self._time(event.onset + max(event.duration, 0.0))
        if not recorded and end <= onset:
            return None
        return onset, max(end - onset, 0.0) if event.duration > 0 else 0.0

    def _time(self, time: float) -> tuple[float, bool]:
        """Where `time` falls, and whether it has a sample. In a gap it falls on the join."""
        index = bisect_right(self._onsets, time + self._period / 2) - 1
        if index < 0:
            return 0.0, False
        length = self._segments[index].duration
        inside = max(time - self._onsets[index], 0.0)
        is_last = index == len(self._segments) - 1
        if inside > length - self._period * 1e-4:
            # A mark at the very end is usual, and no later sample can be mistaken for it.
            return self.starts[index] + length, is_last and inside < length + self._period / 2
        if not is_last and inside >= length - self._period / 2:
            inside = length - self._period  # else it would round to the sample after the gap
        return self.starts[index] + inside, True


def _annotations(events: Sequence[Event], clock: _Joined) -> Any:
    rows = [(*span, event.label) for event in events if (span := clock.span(event))]
    if lost := len(events) - len(rows):
        message = f"events left out, since they lie in a gap or outside the samples: {lost}"
        warnings.warn(message, RuntimeWarning, stacklevel=_CALLER)
    rows += [(start, 0.0, label) for start in clock.starts[1:] for label in _JOIN]
    return mne.Annotations(*([row[field] for row in rows] for field in range(3)))
