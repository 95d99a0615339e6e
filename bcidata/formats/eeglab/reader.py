"""EEGLAB: a MATLAB file (`.set`) that holds the samples, or names a file of them (`.fdt`)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import Multiplexed, count_samples
from bcidata.formats.common import (
    completed,
    find_companion,
    holds_anything,
    inventory,
    require_channel_count,
    require_rate,
    words,
)
from bcidata.formats.eeglab.names import split_name
from bcidata.formats.eeglab.structure import FORMAT, Data, load, number, rows, text
from bcidata.formats.mne_bridge import quietly
from bcidata.formats.source import (
    Samples,
    VendorSource,
    inner_pauses,
    positive,
    scalp_system,
    text_fields,
)
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Content, Electrode, Event, Header, Kind, Meaning, Quirk

_FLOAT = np.dtype("<f4")
_DATA = say("the data file")
_MEANINGS = {
    "EEG.subject": Meaning.PATIENT_CODE,
    "EEG.filename": Meaning.FILE_NAME,
    "EEG.filepath": Meaning.FILE_NAME,
    "EEG.datfile": Meaning.FILE_NAME,
    "EEG.data": Meaning.FILE_NAME,
}
_READ_AS_DATA = ("EEG.chanlocs.labels", "EEG.event.type")
# The fields that are read, follow from those that are, or only describe the file.
_ACCOUNTED = words("""
    chanlocs data datfile event filename filepath nbchan pnts saved srate times trials xmax
""")
_OF_CHANNELS = words("X Y Z labels radius sph_phi sph_radius sph_theta theta type urchan")
_OF_EVENTS = words("channel duration latency type")
_BIDS_TYPES = words("EYEGAZE GSR HEOG PPG PUPIL RESP TEMP VEOG")
_NUMERIC_BOUNDARY = -99  # where the types of events are numbers
# The X and Y of a step towards the nose, by `chaninfo.nosedir`.
_NOSES = {"+X": (1, 0), "-X": (-1, 0), "+Y": (0, 1), "-Y": (0, -1)}


def open_source(request: Request) -> VendorSource:
    with quietly(FORMAT):
        return _open(request, *load(request.path))


def _open(request: Request, eeg: dict[str, Any], data: Data) -> VendorSource:
    if data is None or not {"nbchan", "pnts", "srate"} <= eeg.keys():
        raise ReadError(Flaw.NOT_A_RECORDING, say("this MATLAB file holds no EEGLAB dataset"))
    width, points, epochs = (_count(eeg, key) for key in ("nbchan", "pnts", "trials"))
    require_channel_count(width)
    rate = require_rate(number(eeg["srate"]))
    files, samples, count, quirks = _samples(request, data, width, points * epochs)
    places = rows(eeg.get("chanlocs")) or [{}] * width
    if len(places) != width:
        message = say("nbchan is {width}, but chanlocs has {count}", width=width, count=len(places))
        raise ReadError(Flaw.HEADER_INVALID, message)
    channels, channel_quirks = completed([_channel(each, rate, count) for each in places], _FLOAT)
    listed = rows(eeg.get("event"))
    timed = [row for row in listed if math.isfinite(number(row.get("latency")))]
    events = [_event(row, rate, channels) for row in timed]
    if untimed := len(listed) - len(events):
        message = say("events without a latency are left out: {count}", count=untimed)
        quirks.append(Quirk(Flaw.ANNOTATION_MALFORMED, message))
    # A boundary lies half-way between two samples.
    cuts = [math.ceil(number(row["latency"]) - 1.25) for row in timed if _is_boundary(row)]
    pauses = inner_pauses(((cut, 0.0) for cut in (*cuts, *range(0, count, points))), count)
    electrodes = tuple(_electrodes(places, channels, eeg.get("chaninfo")))
    header = Header(
        FORMAT,
        (request.path, *files),
        channels,
        continuous=not pauses,
        electrodes=electrodes,
        texts=text_fields(_texts("EEG", {**eeg, "data": data})),
        quirks=(*quirks, *channel_quirks),
        epochs=epochs,
        coordinate_system=scalp_system(channels, electrodes),
        other_content=_other_content(eeg, places, timed, channels),
    )
    # MNE refuses ALLEEG, and makes up other names for channels that have none.
    portable = "ALLEEG" not in eeg and all(each.label != "" for each in channels)
    return VendorSource(header, samples, events, pauses, portable)


def _other_content(
    eeg: dict[str, Any],
    places: list[dict[str, Any]],
    events: list[dict[str, Any]],
    channels: tuple[Channel, ...],
) -> tuple[Content, ...]:
    fields = {key: value for key, value in eeg.items() if key not in _ACCOUNTED}
    if not number(fields.get("xmin")):
        del fields["xmin"]
    if isinstance(about := fields.pop("chaninfo", None), dict):
        fields |= {f"chaninfo.{key}": value for key, value in about.items() if key != "nosedir"}
    held = [key for key, value in fields.items() if holds_anything(value) and key[:2] != "__"]
    of_channels = (
        key
        for place in places
        for key, value in place.items()
        if holds_anything(value)
        and (key not in _OF_CHANNELS or ("theta" in key and math.isnan(number(place.get("X")))))
    )
    of_events = (
        key
        for row in events
        for key, value in row.items()
        if holds_anything(value) and not _is_read(key, value, channels)
    )
    return inventory(
        (say("ICA decomposition"), (key for key in held if key.startswith("ica"))),
        (say("header fields"), (key for key in held if not key.startswith("ica"))),
        (say("channel fields"), of_channels),
        (say("event fields"), of_events),
    )


def _count(eeg: dict[str, Any], key: str) -> int:
    if not 1 <= (value := number(eeg.get(key, 1))) < math.inf:
        raise ReadError(Flaw.HEADER_INVALID, say("{key} is {value:g}", key=key, value=value))
    return int(value)


def _samples(
    request: Request, data: Data, width: int, declared: int
) -> tuple[tuple[Path, ...], Samples, int, list[Quirk]]:
    if isinstance(data, str):
        if data.lower().endswith(".dat"):
            raise ReadError(Flaw.UNSUPPORTED, say("bcidata cannot read EEGLAB's old .dat files"))
        path, links = find_companion(request, data, (".fdt",), _DATA)
        size = request.files.require_content(path, _DATA)
        count, quirks = count_samples(path, size, width * _FLOAT.itemsize, declared)
        return (path,), Multiplexed(path, 0, _FLOAT, width), min(count, declared), links + quirks
    if data is None or (data.shape[0], math.prod(data.shape[1:])) != (width, declared):
        message = say(
            "the samples are not the {width} × {count} that the header gives",
            width=width,
            count=declared,
        )
        raise ReadError(Flaw.HEADER_INVALID, message)
    return (), data, declared, []


def _channel(place: dict[str, Any], rate: float, samples: int) -> Channel:
    label = text(place.get("labels")).strip()
    named, typed = kind_of(label), kind_of(text(place.get("type")))
    # Importers type every channel EEG, so a label that says more than that wins.
    vague = typed is Kind.UNKNOWN or (typed in (Kind.EEG, Kind.MISC) and not named.brain)
    kind = named if vague and named is not Kind.UNKNOWN else typed
    stated = text(place.get("type")).strip().upper()
    bids_type = stated if stated in _BIDS_TYPES else None
    if bids_type and kind is not Kind.EOG:
        kind = Kind.EOG if "EOG" in bids_type else Kind.MISC
    return Channel(label, kind, "µV", rate, samples, bids_type=bids_type)


def _is_boundary(row: dict[str, Any]) -> bool:
    kind = row.get("type")
    return kind == "boundary" if isinstance(kind, str) else number(kind) == _NUMERIC_BOUNDARY


def _event(row: dict[str, Any], rate: float, channels: tuple[Channel, ...]) -> Event:
    duration = (positive(number(row.get("duration"))) or 0.0) / rate
    cells = ((key, text(value)) for key, value in row.items() if key not in _OF_EVENTS)
    event = Event(
        (number(row["latency"]) - 1) / rate,
        duration,
        text(row.get("type")),
        channels=_channels_of(row.get("channel"), channels),
        extras=tuple((key, cell) for key, cell in cells if cell),
    )
    if duration and _is_boundary(row):  # it is the length of what was cut out
        extras = (*event.extras, ("removed_seconds", f"{duration:.15g}"))
        return replace(event, duration=0.0, extras=extras, written=((duration, event.label),))
    return event


def _channels_of(value: Any, channels: tuple[Channel, ...]) -> tuple[str, ...]:
    """An event names its channel by label, or by number from 1."""
    if isinstance(value, str):
        return tuple(each.name for each in channels if each.name == value)
    place = number(value)
    return (channels[int(place) - 1].name,) if 1 <= place <= len(channels) else ()


def _is_read(key: str, value: Any, channels: tuple[Channel, ...]) -> bool:
    """Whether an event's field reaches its `Event`. Arrays and structures do not."""
    if key == "channel":
        return number(value) == 0 or bool(_channels_of(value, channels))
    return isinstance(value, str | float) or bool(text(value))


def _electrodes(
    places: list[dict[str, Any]], channels: tuple[Channel, ...], about: Any
) -> Iterator[Electrode]:
    """Positions with x to the right and y to the nose, wherever the file has the nose."""
    nose = text(about.get("nosedir")) if isinstance(about, dict) else ""
    along_x, along_y = _NOSES.get(nose.upper(), _NOSES["+X"])
    for place, channel in zip(places, channels, strict=True):
        x, y, up = (number(place.get(axis)) for axis in "XYZ")
        front, left = x * along_x + y * along_y, y * along_x - x * along_y
        if math.isfinite(front + left + up) and (front or left or up):
            yield Electrode(channel.name, (-left, front, up))


def _texts(place: str, value: Any) -> Iterator[tuple[str, str, Meaning]]:
    if isinstance(value, str):
        if place not in _READ_AS_DATA:
            yield place, str(value), _MEANINGS.get(place, Meaning.FREE)
    elif isinstance(value, dict):
        for key, each in value.items():
            if not key.startswith("__"):
                if chosen := split_name(key, place.removeprefix("EEG."))[1]:
                    yield place, chosen, Meaning.FREE
                yield from _texts(f"{place}.{key}", each)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU"):
        for each in value.flat if isinstance(value, np.ndarray) else value:
            yield from _texts(place, each)
