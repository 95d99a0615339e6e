"""A few seconds of a few channels, reduced to what a small plot can show."""

import math
from base64 import b64encode
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.dataset import checksums
from bcidata.facts.base import NotApplicable
from bcidata.facts.masking import masker
from bcidata.facts.recording import RecordingFacts
from bcidata.recording.channels import microvolts
from bcidata.recording.recording import Recording, Source
from bcidata.recording.types import Channel, Segment

_SECONDS, _BEFORE = 3.0, 1.0  # in all, and before the fault
_MOST_COLUMNS, _MOST_NAMED = 300, 2
_TOP, _NONE = 254, 255  # the highest level, and a column without a sample


def trace(
    recording: RecordingFacts,
    named: Sequence[str],
    suspect: Collection[str],
    series: str | None,
    at: float | None,
) -> dict[str, Any]:
    """The first `named` channels beside neighbours that are not `suspect`, with masked names.

    The time is around `at`, or else the middle of the recording. `levels` holds, in Base64, the
    lowest and the highest sample of each column as two bytes, from 0 to 254 over the row's
    `range`, or 255 where there is none. So the samples cannot be had back at full precision.
    """
    source = _series(recording, series)
    main = source is recording.source
    channels = recording.channels if main else source.header.channels
    rows = _chosen(channels, named, suspect)
    first = channels[rows[0]]
    segments = (recording.content if main else Recording(source)).segments
    start, stop = _window(segments, at)
    sample, times = _samples_between(segments, first, start, stop)
    columns = min(_MOST_COLUMNS, max(1, math.floor((stop - start) * first.rate)))
    places = ((times - start) / (stop - start) * columns + 1e-6).astype(int).clip(0, columns - 1)
    stored, mask = source.stored(rows, sample, sample + len(times)), masker(recording)
    drawn = [
        {"name": mask(channels[row].name), "named": channels[row].name in named}
        | {"unit": "µV" if microvolts(channels[row].unit) else mask(channels[row].unit)}
        | _envelope(values, channels[row], places, columns)
        for row, values in zip(rows, stored, strict=True)
    ]
    return {"start": start, "stop": stop, "at": at, "rows": drawn}


def _series(recording: RecordingFacts, name: str | None) -> Source:
    for source in checksums.every_series(
        recording.source, recording.dataset.request(recording.file)
    ):
        if name is None or name in source.header.series[:1]:
            return source
    raise NotApplicable


def _chosen(
    channels: Sequence[Channel], named: Sequence[str], suspect: Collection[str]
) -> list[int]:
    """Rows of one rate: the named ones, then the nearest of their kind, sound ones first."""
    rows = {each.name: row for row, each in enumerate(channels) if each.samples}
    own = [rows[name] for name in dict.fromkeys(named) if name in rows]
    brain = [row for row in rows.values() if channels[row].kind.brain] or list(rows.values())
    if not brain:
        raise NotApplicable
    most = max(checksums.alike([channels[row] for row in brain]), key=len)
    centre = own[0] if own else brain[most[(len(most) - 1) // 2]]
    first = channels[centre]
    alike = [
        row
        for row in rows.values()
        if (channels[row].rate, channels[row].samples) == (first.rate, first.samples)
    ]
    shown = [row for row in own if row in alike][:_MOST_NAMED]
    others = sorted(
        (row for row in alike if row not in shown and channels[row].kind is first.kind),
        key=lambda row: (row in own, channels[row].name in suspect, abs(row - centre)),
    )
    return shown + sorted(others[: 2 if shown else 3])


def _window(segments: Sequence[Segment], at: float | None) -> tuple[float, float]:
    if not segments:
        raise NotApplicable
    if at is None:
        longest = max(segments, key=lambda each: each.duration)
        start = max(longest.onset, math.floor(longest.onset + (longest.duration - _SECONDS) / 2))
    else:
        start = at - _BEFORE
    end = max(each.onset + each.duration for each in segments)
    start = max(0.0, min(start, end - _SECONDS))
    return float(start), float(min(start + _SECONDS, end))


def _samples_between(
    segments: Sequence[Segment], channel: Channel, start: float, stop: float
) -> tuple[int, NDArray[np.float64]]:
    """The number of the first sample, and the time of each. A gap holds none."""
    first, times, passed = None, [], 0
    for segment in segments:
        count = min(round(segment.duration * channel.rate), channel.samples - passed)
        low, high = (math.ceil((t - segment.onset) * channel.rate - 1e-4) for t in (start, stop))
        if (low := max(low, 0)) < (high := min(high, count)):
            first = passed + low if first is None else first
            times.append(segment.onset + np.arange(low, high) / channel.rate)
        elif first is not None:
            break
        passed += count
    if first is None:
        raise NotApplicable
    return first, np.concatenate(times)


def _envelope(
    stored: NDArray[Any], channel: Channel, places: NDArray[Any], columns: int
) -> dict[str, Any]:
    """A column with a sample that is no number stays empty, so that one such sample shows."""
    with np.errstate(all="ignore"):
        values = stored.astype(float) * channel.gain * (microvolts(channel.unit) or 1.0)
        ends = np.tile([np.inf, -np.inf], (columns, 1))
        np.minimum.at(ends[:, 0], places, values)
        np.maximum.at(ends[:, 1], places, values)
        known = np.isfinite(ends).all(axis=1)
        low, high = (ends[known].min(), ends[known].max()) if known.any() else (0.0, 0.0)
        if not math.isfinite(extent := float(high - low)):
            raise NotApplicable
        levels = np.where(known[:, None], np.rint((ends - low) / (extent or 1.0) * _TOP), _NONE)
    return {
        "range": float(f"{extent:.3g}"),
        "levels": b64encode(levels.astype(np.uint8).tobytes()).decode(),
    }
