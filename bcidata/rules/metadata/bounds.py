"""Stated numbers that cannot be true."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from itertools import combinations
from typing import Any

import numpy as np

from bcidata.bids import schema as bids
from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered, leaves, lookup, number
from bcidata.dataset.table import Table, missing
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import ReadError
from bcidata.facts.base import NotApplicable, Unavailable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.electrodes import MILLIMETRES
from bcidata.facts.file import FileFacts
from bcidata.facts.recording import RecordingFacts
from bcidata.messages import Text, say
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Fault,
    Results,
    across_files,
    each_file,
    each_recording,
    rule,
)
from bcidata.settings.fields import (
    DATASET,
    RECORDING,
    Bound,
    bound,
    file_bounds,
    invalid_fields,
    unread_bounds,
)

IMPOSSIBLE = rule(
    "metadata.value-impossible",
    ERROR,
    say("Correct the value or its unit, or write n/a if it is not known."),
    """A sidecar or table states a number that cannot be true.

    `schemas/bounds.json` gives the bounds: a mains frequency, a head's size, an age and so on.
    An epoch or a response time cannot outlast its recording, and a date must be in the calendar.
    """,
)
_HUMAN = re.compile(r"homo[ _]sapiens|human|人", re.IGNORECASE)
_LANDMARKS = ("NAS", "LPA", "RPA")


def outside(name: str, value: float, held: Bound) -> Text:
    return say(
        "{name} is {value:g}; it can only be {allowed} {unit}",
        name=name,
        value=value,
        allowed=held.allowed,
        unit=held.unit,
    )


@each_file(IMPOSSIBLE)
def numbers(file: FileFacts) -> Results:
    own, dataset = file.file, file.dataset
    suffix = "description" if own.path == DESCRIPTION else own.suffix
    bounds = file_bounds(suffix, own.extension)
    if not file.in_bids:
        raise NotApplicable
    if (suffix, own.extension) == ("coordsystem", ".json"):
        yield from _landmarks(dataset.json(own))
    elif not bounds:
        raise NotApplicable
    elif own.extension == ".json":
        yield from _fields(
            dataset.json(own), bounds, DATASET if own.path == DESCRIPTION else RECORDING
        )
    else:
        table = dataset.table(own)
        for heading in table.columns:
            if held := bounds.get(heading.lower()):
                yield from _column(table, heading, held, _declared_unit(dataset, own, heading))


def _fields(document: dict[str, Any], bounds: dict[str, Bound], schema: str) -> Iterator[Fault]:
    for name, held in bounds.items():
        if (given := lookup(document, name)) is None:
            continue
        stated = (number(leaf) for _, leaf in leaves(given))
        value = next((v for v in stated if v is not None and not held.allows(v)), None)
        if value is not None and not _already_invalid(document, name, value, schema):
            yield Fault(outside(name, value, held), measured=value, unit=held.unit)


def _already_invalid(document: dict[str, Any], name: str, value: float, schema: str) -> bool:
    if name.startswith("BCI."):
        return any(name == wrong for wrong, _, _ in invalid_fields(document["BCI"], schema))
    described = bids.objects("metadata").get(name, {})
    return any(
        value < each.get("minimum", -math.inf) or value <= each.get("exclusiveMinimum", -math.inf)
        for each in described.get("anyOf", [described])
    )


def _declared_unit(dataset: DatasetFacts, table: File, column: str) -> str | None:
    described = dataset.sidecar(table).get(column)
    unit = described.get("Units") if isinstance(described, dict) else None
    return str(unit) if answered(unit) else None


def _column(table: Table, heading: str, held: Bound, unit: str | None) -> Iterator[Fault]:
    if not (factors := held.factors(unit)):
        return
    values = table.numbers(heading)
    wrong = np.all([held.excludes(values * factor) for factor in factors], axis=0)
    if held.human:
        wrong &= [missing(cell) or bool(_HUMAN.match(cell)) for cell in table.cells("species")]
    if rows := np.flatnonzero(wrong).tolist():
        # The cell stays out of the message: an age of 1987 is a year of birth.
        message = say(
            "{name} is outside {allowed} {unit} at line {line} (rows: {count})",
            name=heading,
            allowed=held.allowed,
            unit=held.unit,
            line=table.lines[rows[0]],
            count=len(rows),
        )
        yield Fault(message, line=table.lines[rows[0]])


def _landmarks(document: dict[str, Any]) -> Iterator[Fault]:
    held = bound("landmarks")
    for kind in ("AnatomicalLandmark", "Fiducials"):
        given = document.get(field := f"{kind}Coordinates")
        scale = MILLIMETRES.get(str(document.get(f"{kind}CoordinateUnits")))
        points = [_point(given.get(name)) for name in _LANDMARKS] if isinstance(given, dict) else []
        pairs = combinations([point for point in points if point], 2)
        apart = [scale * math.dist(*pair) for pair in pairs if scale]
        # All at one place is how some tools write that there are none.
        if any(apart) and (wrong := [each for each in apart if not held.allows(each)]):
            name = say("a distance in {field}", field=field)
            yield Fault(outside(name, float(f"{wrong[0]:.3g}"), held))


def _point(given: Any) -> list[float] | None:
    values = [number(each) for each in given] if isinstance(given, list) else []
    known = [value for value in values if value is not None]
    return known if len(known) == len(values) == 3 else None


@each_recording(IMPOSSIBLE)
def lengths(recording: RecordingFacts) -> Results:
    if not recording.in_bids:
        raise NotApplicable
    unread = isinstance(recording.opened, ReadError)
    sound = True
    for name, held in unread_bounds().items() if unread else ():
        if (value := number(recording.stated(name))) is not None and not held.allows(value):
            sound = False
            yield Fault(outside(name, value, held), path=recording.sidecar_path(name))
    if unread and (listed := recording.channels_table):
        for fault in _column(listed.table, name := "sampling_frequency", bound(name), None):
            fault.path = listed.file.path
            yield fault
    length = number(recording.stated("RecordingDuration")) if sound else None
    if not unread and recording.header.channels:  # the longer, since a cut file is one fault
        stored = max(channel.samples / channel.rate for channel in recording.header.channels)
        length = max(stored, length or 0)
    if length:
        yield from _longer_than(recording, length)


def _longer_than(recording: RecordingFacts, length: float) -> Iterator[Fault]:
    longest = length + recording.limits["length-tolerance-s"]
    if (epoch := number(recording.stated("EpochLength")) or 0) > longest:
        message = say("EpochLength is {value:g} s, more than the whole recording", value=epoch)
        yield Fault(message, path=recording.sidecar_path("EpochLength"), measured=epoch, unit="s")
    with suppress(Unavailable):  # an unreadable table is not checked as a file either
        if not (listed := recording.events_table) or "response_time" not in listed.table.columns:
            return
        held, (file, table) = file_bounds("events", ".tsv")["response_time"], listed
        for factor in held.factors(_declared_unit(recording.dataset, file, "response_time")):
            seconds = table.numbers("response_time") * factor
            rows = np.flatnonzero(seconds > longest).tolist()
            if rows and not held.excludes(seconds).any():
                line = table.lines[rows[0]]
                message = say(
                    "response_time at line {line} is longer than the whole recording", line=line
                )
                yield Fault(message, path=file.path, line=line)


# Times of acquisition that cannot be true.


# Any other form is invalid BIDS, and reported as that.
_DAY = re.compile(r"[0-9]{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12][0-9]|3[01])(?=T)")
_TIME_ZONES = timedelta(days=1)


def _lists_times(suffix: str, extension: str) -> bool:
    return extension == ".tsv" and suffix in ("scans", "sessions")


def _days(file: FileFacts) -> Iterator[tuple[str, int]]:
    """Each `acq_time` of a table without its time of day, and its line."""
    if not file.in_bids:
        raise NotApplicable
    table = file.dataset.table(file.file)
    rows = zip(table.cells("acq_time"), table.lines, strict=True)
    return ((day[0], line) for cell, line in rows if (day := _DAY.match(cell)))


def _exists(day: str) -> bool:
    try:
        date.fromisoformat(day)
    except ValueError:
        return False
    return True


@each_file(IMPOSSIBLE, about=_lists_times)
def calendar(file: FileFacts) -> Results:
    if lines := [line for day, line in _days(file) if not _exists(day)]:
        message = say("acq_time at line {line} is a day that no calendar has", line=lines[0])
        yield Fault(message, line=lines[0])


def _latest(file: FileFacts) -> tuple[str, int]:
    return max((each for each in _days(file) if _exists(each[0])), default=("", 0))


@across_files(
    _latest,
    rule(
        "metadata.date-in-future",
        WARNING,
        say("Correct the date. To hide it, shift it back to 1925 or before, as BIDS advises."),
    ),
    about=_lists_times,
)
def in_future(dataset: DatasetFacts, found: dict[File, tuple[str, int]]) -> Results:
    """An `acq_time` has not come yet.

    It is a warning, since some archives shift their dates forward on purpose.
    """
    dataset.files.cacheable = False  # it asks the clock
    last = (datetime.now(UTC) + _TIME_ZONES).date().isoformat()
    for file, (day, line) in found.items():
        if day > last:
            message = say("acq_time at line {line} lies in the future", line=line)
            yield Fault(message, path=file.path, line=line)
