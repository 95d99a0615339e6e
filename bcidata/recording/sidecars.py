"""What the BIDS dataset around a recording says about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bcidata.recording.types import Event

Point = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class Sidecars:
    """Where these say nothing, the file's own header holds."""

    types: Mapping[str, str] = field(default_factory=dict)  # BIDS's, by channel
    bad: Mapping[str, bool] = field(default_factory=dict)
    positions: Mapping[str, Point] = field(default_factory=dict)  # in metres
    landmarks: Mapping[str, Point] = field(default_factory=dict)  # "NAS", "LPA" and "RPA"
    coordinate_system: str | None = None
    events: tuple[Event, ...] | None = None
    line_frequency: float | None = None
    warnings: tuple[str, ...] = ()
