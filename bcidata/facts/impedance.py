"""The impedances on record for the electrodes that a recording uses."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bcidata.dataset.json_files import answered, lookup
from bcidata.dataset.table import Table, missing
from bcidata.errors import ReadError
from bcidata.facts.background import scalp_roles
from bcidata.facts.base import NotApplicable, fact, shared_fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.electrodes import brain_names, require_worn, rows_of
from bcidata.facts.recording import RecordingFacts, Role
from bcidata.messages import Text, excerpt, say
from bcidata.settings.clauses import Signal
from bcidata.settings.fields import bound

BEFORE, AFTER = COLUMNS = ("impedance", "impedance_after")

_OHMS = re.compile(r"(k|kilo?|m|mega?)?[ -]?(?:ohms?|ω)")
_KILOHMS = {"": 1e-3, "k": 1.0, "m": 1e3}  # no electrode has milliohms
_FEWEST_FOR_PATTERN = 3


class Reading(NamedTuple):
    electrode: str
    column: str
    kilohms: float | None  # None where something is written that cannot be used
    path: str
    line: int | None


class Problem(NamedTuple):
    message: Text
    electrode: str | None = None
    line: int | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Sheet:
    """The impedances in one table or header."""

    path: str
    names: tuple[str, ...]
    readings: dict[int | None, list[Reading]]  # by row
    problems: tuple[Problem, ...] = ()


class Contact(NamedTuple):
    channel: str  # the first that uses it
    readings: list[Reading]  # those of electrodes.tsv first, then channels.tsv, then the header
    columns: frozenset[str]  # in which something is written
    highest: tuple[float, Reading] | None  # of the usable ones
    zero: bool  # whether some column has no other figure than 0


@fact
def sheets(recording: RecordingFacts) -> tuple[Sheet, ...]:
    require_worn(recording)
    scalp = recording.signal is Signal.SCALP
    ohm_like = recording.limits["scalp-ohm-like-kohm" if scalp else "implant-ohm-like-kohm"]
    found = []
    for file, table in filter(None, (*recording.electrodes_tables, recording.channels_table)):
        if not table.columns.keys().isdisjoint(COLUMNS):
            described = recording.dataset.sidecar(file)
            stated = (lookup(described, f"{column}.Units") for column in COLUMNS)
            before, after = (str(unit) if answered(unit) else None for unit in stated)
            units = before or "kOhm", after or before or "kOhm"
            found.append(_from_table(file.path, table, units, ohm_like))
    if (found or recording.in_bids) and isinstance(recording.opened, ReadError):
        return tuple(found)
    path = recording.file.path
    held = [
        each
        for each in recording.header.electrodes
        if each.impedance is not None or each.out_of_range
    ]
    readings: dict[int | None, list[Reading]] = {
        row: [Reading(each.name, BEFORE, each.impedance, path, None)]
        for row, each in enumerate(held)
        if 0 <= (each.impedance or 0) < np.inf
    }
    if any(each.impedance or each.out_of_range for each in held):  # all zeros stand for none
        found.append(Sheet(path, tuple(each.name for each in held), readings))
    if scalp and not any(sheet.readings for sheet in found) and _beside_a_task(recording):
        raise NotApplicable  # a session is measured once, and its task answers for that
    return tuple(found)


def _beside_a_task(recording: RecordingFacts) -> bool:
    return recording.role is Role.BACKGROUND and _has_task(
        recording.dataset, recording.file.session
    )


@shared_fact
def _has_task(dataset: DatasetFacts, session: str) -> bool:
    return session in _sessions_with_a_task(dataset)


@fact
def _sessions_with_a_task(dataset: DatasetFacts) -> frozenset[str]:
    roles = scalp_roles(dataset).items()
    return frozenset(file.session for file, (role, _) in roles if role is Role.TASK)


@lru_cache(maxsize=32)
def _from_table(path: str, table: Table, units: tuple[str, str], ohm_like: float) -> Sheet:
    names = table.cells("name")
    readings: dict[int | None, list[Reading]] = {}
    problems: list[Problem] = []
    most = bound("impedance").ranges[-1][1]
    for column, unit in zip(COLUMNS, units, strict=True):
        cells, values = table.cells(column), _in_kilohms(table, column, unit)
        written = [row for row, cell in enumerate(cells) if not missing(cell)]
        whole = _fault_of_column(table, column, unit, ohm_like) if written else None
        if whole and Problem(whole) not in problems:
            problems.append(Problem(whole))
        for row in written:
            line, value = table.lines[row], values[row]
            usable = value if 0 <= value <= most and not whole else None
            readings.setdefault(row, []).append(Reading(names[row], column, usable, path, line))
            if value > most and not whole:
                message = say(
                    "{column} is over {most:.0f} kΩ, which no meter reads", column=column, most=most
                )
                problems.append(Problem(message, names[row], line))
            elif usable is None and not whole:
                message = say(
                    "{column} is {cell}, which is no number from 0 up",
                    column=column,
                    cell=excerpt(cells[row]),
                )
                problems.append(Problem(message, names[row], line))
    return Sheet(path, names, readings, tuple(problems))


def _in_kilohms(table: Table, column: str, unit: str) -> list[float]:
    values: list[float] = table.numbers(column).tolist()
    factor = _kilohms(unit)
    return values if factor == 1 else [round(value * factor, 9) for value in values]


def _fault_of_column(table: Table, column: str, unit: str, ohm_like: float) -> Text | None:
    """What is wrong with a column as a whole, so that it is said once and not row by row."""
    if np.isnan(factor := _kilohms(unit)):
        return say("the impedances are in {unit}, which is not Ω, kΩ or MΩ", unit=excerpt(unit))
    values, unread = table.numbers(column), table.non_numbers(column)
    if len(unread) >= _FEWEST_FOR_PATTERN and np.isnan(values).all():
        cell = excerpt(table.cells(column)[unread[0]])
        return say("{column} holds no numbers, but text such as {cell}", column=column, cell=cell)
    if (values == 0).any() and not (np.abs(values) > 0).any():
        return say("the impedances are all 0, which is no measurement")
    values = values[values > 0]
    most = 2 * np.count_nonzero(values >= ohm_like) > len(values) >= _FEWEST_FOR_PATTERN
    if factor == 1 and most:
        return say("the impedances count as kΩ, but are so large that they look like Ω")
    return None


def _kilohms(unit: str) -> float:
    """How many kΩ one `unit` is; NaN for any other text."""
    match = _OHMS.fullmatch(unicodedata.normalize("NFKC", unit).strip().lower())
    return _KILOHMS[(match[1] or "")[:1]] if match else np.nan


@fact
def contacts_in_use(recording: RecordingFacts) -> dict[str, Contact]:
    """The electrodes of the brain channels that are not marked bad, with their readings."""
    found, bad = sheets(recording), recording.bad
    channels = brain_names(recording)
    if bad:
        channels = tuple(name for name in channels if name not in bad)
    return _contacts(found, channels, recording.signal is Signal.SCALP)


@lru_cache(maxsize=32)
def _contacts(
    found: tuple[Sheet, ...], channels: tuple[str, ...], scalp: bool
) -> dict[str, Contact]:
    # A sheet may list a bipolar channel as such, or its two electrodes.
    places = [(sheet, rows_of(channels, sheet.names, scalp)) for sheet in found]
    contacts: dict[str, Contact] = {}
    for channel in channels:
        own: dict[str, list[Reading]] = {}
        for sheet, rows in places:
            held = [(name, sheet.readings.get(row, ())) for name, row in rows[channel].items()]
            if len(held) > 1 and any(readings for _, readings in held):
                for name, readings in held:
                    own.setdefault(name, []).extend(readings)
            elif held[0][1]:  # `EEG Cz-Ref` in one sheet is the `Cz` of another
                own.setdefault(channel, []).extend(held[0][1])
        for name, readings in (own or {channel: []}).items():
            if name not in contacts:
                contacts[name] = _contact(channel, readings)
    return contacts


def _contact(channel: str, readings: list[Reading]) -> Contact:
    usable = [(each.kilohms, each) for each in readings if each.kilohms is not None]
    highest = max(usable, key=itemgetter(0)) if usable else None
    zero = {r.column for value, r in usable if not value} - {
        r.column for value, r in usable if value
    }
    columns = frozenset([each.column for each in readings])
    return Contact(channel, readings, columns, highest, bool(zero))
