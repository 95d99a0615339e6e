"""Calls into MNE that neither print, warn nor raise anything but a `ReadError`."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.formats.common import translated
from bcidata.recording.types import Event

# MNE's log level and Python's warning filters belong to the process, not to a thread.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def quietly(format: str) -> Iterator[None]:
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"), translated(format):
        yield


@contextmanager
def quiet_mne(format: str) -> Iterator[Any]:
    with _ONE_AT_A_TIME:
        import mne

        with quietly(format), mne.use_log_level("critical"):
            yield mne


@dataclass(frozen=True, slots=True)
class RawSamples:
    """The samples of an `mne.io.Raw`, with MNE's scaling taken off again."""

    format: str
    raw: Any
    scales: NDArray[np.float64]
    dtype: np.dtype[Any]

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        if last <= first:
            return np.empty((len(channels), 0), self.dtype)
        with quiet_mne(self.format):
            values: NDArray[Any] = self.raw.get_data(list(channels), first, last)
            values /= self.scales[list(channels), None]
            return (np.rint(values) if self.dtype.kind == "i" else values).astype(self.dtype)


def scales_of(raw: Any) -> NDArray[np.float64]:
    scales = np.array([channel["cal"] * channel["range"] for channel in raw.info["chs"]], float)
    return np.where(np.isfinite(scales) & (scales != 0), scales, 1.0)


def events_of(annotations: Any, first_time: float = 0.0) -> list[Event]:
    columns = annotations.onset - first_time, np.nan_to_num(annotations.duration)
    extras = getattr(annotations, "extras", None) or [{}] * len(annotations)  # since MNE 1.10
    return [
        Event(
            float(onset),
            float(duration),
            str(label),
            channels=tuple(map(str, names)),
            extras=tuple((key, str(value)) for key, value in more.items() if value is not None),
        )
        for onset, duration, label, names, more in zip(
            *columns, annotations.description, annotations.ch_names, extras, strict=True
        )
    ]
