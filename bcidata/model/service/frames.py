"""A frame of signal, and whether it comes in its order."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bcidata.errors import UsageError
from bcidata.measure.spectra import Floats
from bcidata.model.service.errors import Refusal
from bcidata.model.service.limits import limit
from bcidata.model.service.tokens import check_name


class Layout(NamedTuple):
    """What the standard's upload does not say."""

    channels: tuple[str, ...]
    rate: float
    mains: float | None = None  # by default the model's


class Mark(NamedTuple):
    """What tells one frame from another."""

    number: int
    timestamp: int
    sha256: str


@dataclass(frozen=True, eq=False)
class Frame:
    number: int
    timestamp: int  # ms, of its first sample
    samples: Floats  # channels × samples, µV
    layout: Layout

    @property
    def seconds(self) -> float:
        return float(self.samples.shape[1] / self.layout.rate)

    @property
    def end(self) -> float:
        return self.timestamp + 1000 * self.seconds

    @cached_property
    def stored(self) -> bytes:
        return as_stored(self.samples)

    @cached_property
    def mark(self) -> Mark:
        return Mark(self.number, self.timestamp, hashlib.sha256(self.stored).hexdigest())


def as_stored(values: Floats) -> bytes:
    """Row after row, as little-endian 32-bit floats."""
    return np.asarray(values, dtype="<f4").tobytes()


def require_layout(layout: Layout) -> None:
    channels, rate, _ = layout
    if not 0 < rate <= limit("rate-hz"):
        raise UsageError(f"the rate must be above 0 and at most {limit('rate-hz'):g} Hz")
    if len(set(channels)) < len(channels):
        raise UsageError("a channel is named twice")
    for name in channels:
        check_name(name, "a channel's name")


def require_order(frame: Frame, last: Mark, live: bool) -> None:
    """Refuse a late frame. A lower number at a later time is a device that started again."""
    restarted = frame.timestamp > last.timestamp and (frame.number < last.number or not live)
    if frame.number <= last.number and not restarted:
        raise Refusal(
            409,
            f"Frame {frame.number} is out of order: the stream is at Frame {last.number},"
            f" Timestamp {last.timestamp}, and this is no repeat of a stored frame."
            " If the device or its clock started again, POST /api/v1/stream/end first",
        )
