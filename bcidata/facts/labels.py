"""A recording's labels, and what their own columns say about their times."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcidata.dataset.json_files import number
from bcidata.dataset.table import Table, missing
from bcidata.facts.base import NoEvidence, NotApplicable, NotChecked, fact
from bcidata.facts.recording import RecordingFacts, Role, Sidecar
from bcidata.measure.alignment import Floats
from bcidata.messages import say
from bcidata.recording.types import Event

Mask = NDArray[np.bool_]

# BrainVision files a trigger as "Stimulus/S  1", and a button as "Response/R  1".
MARKER = re.compile(r"(?:Stimulus[/, ])?S *(\d+)|(?:Response[/, ])?(R) *(\d+)")
_INTEGER = re.compile(r"\+?0*([0-9]+)(?:\.0*)?")
_REST = re.compile(r"^(?:pre|post)?rest(?!or|r)|(?<!inte)resting|^baseline|^eyes?(?:open|clos)")
SLACK = 1e-9  # seconds; times are decimal and floats are not


@lru_cache(maxsize=4096)
def code_of(label: str) -> str:
    """One spelling for `1`, `1.0` and `Stimulus/S  1`; "" for no label."""
    if marker := MARKER.fullmatch(label):
        return code_of(marker[1]) if marker[1] else f"R{code_of(marker[3])}"
    integer = _INTEGER.fullmatch(label)
    return integer[1] if integer else "" if missing(label) else unicodedata.normalize("NFC", label)


@dataclass(frozen=True, slots=True, eq=False)
class Labels:
    """The rows of an events table, or events of the recording itself."""

    onsets: Floats  # NaN where a cell is no number
    durations: Floats
    values: list[str]  # as `code_of` spells them
    types: list[str]
    path: str | None = None  # of the table
    lines: tuple[int, ...] = ()

    @classmethod
    def of(cls, events: Sequence[Event]) -> "Labels":
        onsets = np.array([event.onset for event in events], dtype=float)
        durations = np.array([event.duration for event in events], dtype=float)
        return cls(onsets, durations, [code_of(e.label) for e in events], [""] * len(events))

    def __len__(self) -> int:
        return len(self.onsets)

    @property
    def kinds(self) -> NDArray[np.intp]:
        """A number for each row, the same for rows that are labelled alike."""
        seen: dict[tuple[str, str], int] = {}
        pairs = zip(self.values, self.types, strict=True)
        return np.array([seen.setdefault(pair, len(seen)) for pair in pairs], np.intp)


def has_task(recording: RecordingFacts) -> bool:
    """Whether something happens in the recording that labels should mark."""
    task = recording.file.entities.get("task", "").lower()
    return recording.role is Role.TASK and not _REST.search(task)


def statement(recording: RecordingFacts, field: str) -> Any:
    """What the sidecar says, or else the dataset's description."""
    if not recording.in_bids:
        return None
    stated = recording.stated(field)
    return recording.dataset.stated(field) if stated is None else stated


def events_table(recording: RecordingFacts) -> Sidecar:
    if found := recording.events_table:
        return found
    if has_task(recording):
        raise NoEvidence(say("a recording has no events table"))
    raise NotApplicable


def numbers(table: Table, column: str) -> Floats:
    """A column of times, kept to a size that no arithmetic on them overflows."""
    return table.numbers(column).clip(-1e20, 1e20)


@fact
def written(recording: RecordingFacts) -> Labels:
    """The events table as it stands."""
    file, table = events_table(recording)
    values, types = ([*map(code_of, table.cells(name))] for name in ("value", "trial_type"))
    onsets, durations = numbers(table, "onset"), numbers(table, "duration")
    return Labels(onsets, durations, values, types, file.path, table.lines)


@fact
def rate(recording: RecordingFacts) -> float | None:
    """The rate that labels are counted in; the sidecar's where the content is absent."""
    try:
        channels = recording.brain_channels or recording.channels
    except NotChecked:
        stated = number(recording.stated("SamplingFrequency")) if recording.in_bids else None
        return stated if stated and stated > 0 else None
    return max((channel.rate for channel in channels), default=None)


def period(recording: RecordingFacts) -> float:
    return 1 / found if (found := rate(recording)) else 0.0


def recorded(recording: RecordingFacts, times: Floats) -> Mask:
    """Which times fall where the file has samples. Its very end counts as inside."""
    header, margin = recording.header, period(recording) / 2 + SLACK
    if not header.channels:
        return np.isfinite(times)
    if header.continuous:
        return (times >= -margin) & (times <= recording.duration + margin)
    segments = recording.content.segments
    starts = np.array([-np.inf, *(segment.onset for segment in segments)])
    ends = np.array([-np.inf, *(segment.onset + segment.duration for segment in segments)])
    inside: Mask = times <= ends[np.searchsorted(starts, times + margin, "right") - 1] + margin
    return inside


class SampleLag(NamedTuple):
    """How much later than `onset` each row's `sample` lies; NaN where either is missing."""

    seconds: Floats
    decimals: int | None = None  # where all of it comes from onsets rounded to so many


@fact
def sample_lag(recording: RecordingFacts) -> SampleLag:
    table, step = events_table(recording).table, period(recording)
    onsets = numbers(table, "onset")
    lag = numbers(table, "sample") * (step or np.nan) - onsets
    known = np.isfinite(lag)
    if not known.any() or (largest := np.abs(lag[known]).max()) <= step + SLACK:
        return SampleLag(lag)
    for decimals in range(5):
        if largest <= 10.0**-decimals / 2 + step and rounded(onsets[known], decimals):
            # Rounding moves most rows, each by its own amount. Onsets may be round anyway.
            varied = np.ptp(lag[known]) > step and np.median(np.abs(lag[known])) > step / 10
            return SampleLag(lag, decimals if varied else None)
    return SampleLag(lag)


def rounded(times: Floats, decimals: int) -> bool:
    return bool((np.abs(times - times.round(decimals)) < SLACK).all())
