"""A recording as MNE's `Raw`, which has one rate, no gaps, and voltages in volts."""

import math
import re
import warnings
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from itertools import accumulate
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import NDArray

from bcidata import resources
from bcidata.errors import UsageError
from bcidata.messages import listing
from bcidata.recording.channels import microvolts
from bcidata.recording.recording import Recording, Source
from bcidata.recording.sidecars import Sidecars
from bcidata.recording.types import Channel, Event, Header, Kind, Segment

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
_BIDS_KINDS = {
    **{kind.name: kind for kind in _VOLTAGE_TYPES},
    "HEOG": Kind.EOG,
    "VEOG": Kind.EOG,
    "TRIG": Kind.TRIGGER,
}
_OTHER_TYPES = {"RESP": "resp", "GSR": "gsr", "TEMP": "temperature"}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6}
_LANDMARKS = {"NAS": "nasion", "LPA": "lpa", "RPA": "rpa"}
_RESERVED = ("onset", "duration", "description", "ch_names")  # no extra of MNE's has these names
_JOIN = ("BAD boundary", "EDGE boundary")  # MNE neither filters nor cuts epochs across these
_BLOCK_VALUES = 2**22
_CALLER = 4  # the stack level of whoever called `Recording.to_mne`


def to_mne(recording: Recording, source: Source, picks: Sequence[int], sidecars: Sidecars) -> Any:
    channels = [_described(recording.channels[index], sidecars) for index in picks]
    _require_one_table(channels)
    raw = mne.io.RawArray(_values(source, picks, channels), _info(channels), verbose="error")
    if start := recording.start:
        # Like MNE's own readers, take a time without a zone for UTC.
        raw.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
    raw.info["bads"] = [channel.name for channel in channels if channel.bad]
    raw.info["line_freq"] = sidecars.line_frequency or source.header.line_frequency
    _set_positions(raw, sidecars if sidecars.positions else _own_positions(source.header))
    for message in (*sidecars.warnings, *_unlisted(channels, sidecars)):
        warnings.warn(message, RuntimeWarning, stacklevel=_CALLER - 1)
    events = recording.events if sidecars.events is None else sidecars.events
    clock = _Joined(recording.segments, channels[0].rate)
    return raw.set_annotations(_annotations(events, clock, raw.ch_names), verbose="error")


def _described(channel: Channel, sidecars: Sidecars) -> Channel:
    name = channel.name if channel.name in sidecars.types else channel.label or channel.name
    if type_ := sidecars.types.get(name):
        channel = replace(channel, kind=_BIDS_KINDS.get(type_, Kind.MISC), bids_type=type_)
    return replace(channel, bad=sidecars.bad.get(name, channel.bad))


def _unlisted(channels: Sequence[Channel], sidecars: Sidecars) -> list[str]:
    names = [c.name for c in channels if not {c.name, c.label} & sidecars.types.keys()]
    if not (sidecars.types and names):
        return []
    return [f"channels.tsv gives no type, so the file's own is kept: {listing(names, 6)}"]


def _own_positions(header: Header) -> Sidecars:
    """The header's positions, where it says how they are to be understood."""
    positions = {
        each.name: (each.position[0] * scale, each.position[1] * scale, each.position[2] * scale)
        for each in (header.electrodes if header.coordinate_system not in (None, "Other") else ())
        if each.position and (scale := _METRES.get(each.unit or ""))
    }
    return Sidecars(positions=positions, coordinate_system=header.coordinate_system)


def _set_positions(raw: Any, found: Sidecars) -> None:
    """With three landmarks MNE moves the positions to its head frame. Else they stay as given."""
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    names = [n for n, type_ in types if type_ in ("eeg", "ecog", "seeg", "dbs")]
    nose = resources.load("coordinate-systems.json")
    turned = found.coordinate_system in nose["x"]  # MNE has the nose along y

    def placed(point: Sequence[float]) -> NDArray[np.float64]:
        return np.array([-point[1], point[0], point[2]] if turned else point)

    if not (points := {n: placed(found.positions[n]) for n in names if n in found.positions}):
        return
    marks = {
        ours: placed(found.landmarks[n]) for n, ours in _LANDMARKS.items() if n in found.landmarks
    }
    if len(marks) < len(_LANDMARKS):
        marks = {}
    frame = "head" if not marks and found.coordinate_system in nose["x"] + nose["y"] else "unknown"
    montage = mne.channels.make_dig_montage(points, **marks, coord_frame=frame)
    raw.set_montage(montage, on_missing="ignore", verbose="error")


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
    if channel.kind is Kind.MISC:
        return _OTHER_TYPES.get(channel.bids_type or "", "misc")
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
        if not math.isfinite(event.onset):
            return None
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


def _annotations(events: Sequence[Event], clock: _Joined, names: Sequence[str]) -> Any:
    known = set(names)
    rows = [
        (*span, event.label, _channels_of(event, known), _extras_of(event))
        for event in events
        if (span := clock.span(event))
    ]
    if lost := len(events) - len(rows):
        message = f"events left out, since they lie in a gap or outside the samples: {lost}"
        warnings.warn(message, RuntimeWarning, stacklevel=_CALLER)
    rows += [(start, 0.0, label, (), {}) for start in clock.starts[1:] for label in _JOIN]
    *columns, channels, extras = ([row[field] for row in rows] for field in range(5))
    return mne.Annotations(*columns, ch_names=channels, extras=extras)


def _channels_of(event: Event, known: set[str]) -> tuple[str, ...]:
    """A cell of an events table may list several."""
    cells = ([cell] if cell in known else re.split(r"[,;|]", cell) for cell in event.channels)
    return tuple(name.strip() for cell in cells for name in cell if name.strip() in known)


def _extras_of(event: Event) -> dict[str, str]:
    return {f"{name}_" if name in _RESERVED else name: value for name, value in event.extras}
