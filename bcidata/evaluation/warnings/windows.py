"""Preprocessed windows of a replayed recording, each with the features of ZGCSC 5.2.4."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import UsageError
from bcidata.evaluation.replay.stream import Playable, Stream
from bcidata.measure import features as signal_features
from bcidata.measure.features import RATE, Preprocessor, amplitude_indices, require_mains
from bcidata.measure.spectra import Floats
from bcidata.messages import excerpt, say
from bcidata.recording.channels import microvolts
from bcidata.recording.types import Channel
from bcidata.report.tables import inert
from bcidata.settings.clauses import evaluation
from bcidata.settings.profile import unknown

if TYPE_CHECKING:
    import pandas as pd


_SHORTEST, _LONGEST = 1.0, 60.0  # seconds; the cost of entropy grows with the square
_SLOWEST = 40.0  # Hz; a lower rate cannot show the beta band


@dataclass(frozen=True, eq=False)
class Window:
    """The input of a warning model. Indices and features are computed on first use."""

    time: float  # of its end, on the clock of the recording's events
    channels: tuple[str, ...]
    signal: Floats = field(repr=False)  # channels × samples, filtered, in µV at 250 Hz
    _bandwidth: float = RATE / 2  # of the recording
    _band: str = "alpha"

    @cached_property
    def indices(self) -> NDArray[np.int64]:
        return amplitude_indices(self.signal)

    @cached_property
    def features(self) -> dict[str, Floats]:
        """A value for each channel, under the names of the table's columns."""
        tables = evaluation("warnings").tables
        scales, bands = tables["scales"], tables["bands"]
        entropy = signal_features.multiscale_entropy(self.signal, scales)
        edges = np.minimum(list(bands.values()), self._bandwidth)
        absent = edges[:, 0] == edges[:, 1]
        power = np.where(absent, np.nan, signal_features.band_power(self.signal, RATE, edges))
        locking = signal_features.phase_locking(self.signal, RATE, bands[self._band])
        if bands[self._band][0] >= self._bandwidth:
            locking[:] = np.nan
        return {
            **{f"mse_{scale}": values for scale, values in zip(scales, entropy.T, strict=True)},
            **dict(zip(bands, power.T, strict=True)),
            "dfa": signal_features.dfa(self.signal),
            "plv": signal_features.mean_locking(locking),
            **{f"plv_{name}": row for name, row in zip(self.channels, locking, strict=True)},
        }


class Windows:
    """Iterates over a stream's windows. None spans a gap, and the filters restart after one."""

    def __init__(
        self, stream: Stream, seconds: float, step: float | None, mains: float, band: str = "alpha"
    ) -> None:
        step = seconds if step is None else step
        if not _SHORTEST <= seconds <= _LONGEST:
            raise UsageError(
                say("a window lasts {low:g} to {high:g} s", low=_SHORTEST, high=_LONGEST)
            )
        if not 1 / RATE <= step < math.inf:
            raise UsageError(say("the step is at least {low:g} s", low=1 / RATE))
        require_mains(mains)
        if band not in (bands := evaluation("warnings").tables["bands"]):
            raise unknown("band", band, bands)
        if stream.blocks[0].rate < _SLOWEST:
            raise UsageError(say("these channels are sampled at under {low:g} Hz", low=_SLOWEST))
        if max(block.samples / block.rate for block in stream.blocks) < seconds:
            raise UsageError(say("no unbroken stretch lasts {seconds:g} s", seconds=seconds))
        self._stream, self._mains, self._band = stream, mains, band
        self._length, self._step = round(seconds * RATE), round(step * RATE)
        self._scales = np.array(
            [[microvolt_scale(channel)] for channel in stream.blocks[0].channels]
        )
        self.arrived = 0.0  # when the packet came that completed the latest window

    def __iter__(self) -> Iterator[Window]:
        for packet in self._stream:
            self.arrived = perf_counter()
            if packet.start_position == 0:
                names = tuple(channel.name for channel in packet.channels)
                preprocessor = Preprocessor(packet.srate, len(names), self._mains)
                held, count, due, onset = np.empty((len(names), 0)), 0, self._length, packet.onset
            fresh = preprocessor.push(packet.data * self._scales, packet.block_end_flag)
            held, count = np.hstack([held[:, -self._length :], fresh]), count + fresh.shape[1]
            while due <= count:
                end = held.shape[1] - (count - due)
                signal = held[:, end - self._length : end].copy()
                yield Window(onset + due / RATE, names, signal, packet.srate / 2, self._band)
                due += self._step


def microvolt_scale(channel: Channel) -> float:
    if (scale := microvolts(channel.unit)) is None:
        message = say(
            "the unit of {channel} is {unit}, not a voltage; choose other channels",
            channel=channel.name,
            unit=excerpt(channel.unit),
        )
        raise UsageError(message)
    return scale


def feature_columns(
    recording: Playable,
    window: float,
    step: float | None,
    channels: Sequence[str | int] | None,
    mains: float,
    band: str,
) -> Iterator[dict[str, Any]]:
    """Yield the columns of the feature table, one window at a time."""
    for each in Windows(Stream(recording, 1.0, channels=channels), window, step, mains, band):
        times = np.full(len(each.channels), round(each.time, 6))
        yield {"time": times, "channel": each.channels, **each.features}


def features(
    recording: Playable,
    *,
    window: float = 2.0,
    step: float | None = None,
    channels: Sequence[str | int] | None = None,
    mains: float = 50.0,
    band: str = "alpha",
) -> "pd.DataFrame":
    """Compute the features of ZGCSC 5.2.4 for each window and channel of a recording.

    Parameters
    ----------
    recording : Recording or path-like
        The recording.
    window : float
        The length of a window, from 1 to 60 seconds.
    step : float, optional
        The seconds between windows. By default they do not overlap.
    channels : sequence of str or int, optional
        Channels of one rate, in a unit of voltage. By default, the brain channels.
    mains : float
        The mains frequency to filter out: 50 or 60 Hz.
    band : str
        The frequency band of the phase-locking value.

    Returns
    -------
    pandas.DataFrame
        A row for each window and channel: `time` (the window's end), `channel`, multiscale entropy,
        band powers, DFA exponent and phase-locking values.

    Raises
    ------
    UsageError
        If an argument is invalid, or the recording is too short or its rate too low.
    """
    import pandas as pd

    parts = list(feature_columns(recording, window, step, channels, mains, band))
    return pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})


def as_tsv(parts: Iterable[dict[str, Any]]) -> Iterator[str]:
    """Yield the feature table as TSV text, in constant memory."""
    for index, columns in enumerate(parts):
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        if not index:
            writer.writerow(map(inert, columns))
        for time, channel, *values in zip(*columns.values(), strict=True):
            figures = ("n/a" if math.isnan(value) else f"{value:.6g}" for value in values)
            writer.writerow([f"{time:.3f}", inert(channel), *figures])
        yield text.getvalue()
