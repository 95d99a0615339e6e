"""The rows of a regulator's log, and the table that `evaluate stimulation` reads."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple


class LogRow(NamedTuple):
    """A setting, a reading or an event. It holds no NaN: what it does not give is None or ""."""

    time: float  # seconds; to the microsecond, which keeps the rows in order
    channel: str = ""  # "" for all
    event: str = ""  # setting, reading, start, stopped, emergency_stop or alarm
    waveform: str = ""
    amplitude_ua: float | None = None
    frequency_hz: float | None = None
    requested_ua: float | None = None  # the peak of the channel's sum, before the clamp
    current_ua: float | None = None
    impedance_kohm: float | None = None  # inf for an open circuit
    reason: str = ""  # of an alarm or a stop, for people; the table leaves it out


COLUMNS = LogRow._fields[:-1]


def table(rows: Iterable[LogRow]) -> Iterator[str]:
    """Yield the lines of a TSV file, with its header and the line ends."""
    yield "\t".join(COLUMNS) + "\n"
    for row in rows:
        yield "\t".join((f"{row.time:.6f}", *map(_cell, row[1:-1]))) + "\n"


def _cell(value: str | float | None) -> str:
    return "" if value is None else str(value).removesuffix(".0")
