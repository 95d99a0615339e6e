"""EEGLAB: a MATLAB file (`.set`) that holds the samples, or names a file of them (`.fdt`)."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bcidata.errors import Flaw, ReadError
from bcidata.recording.foreign import completed, require_channel_count, require_rate
from bcidata.recording.links import require_content
from bcidata.recording.naming import kind_of
from bcidata.recording.opening import Request
from bcidata.recording.parts import Channel, Electrode, Event, Header, Kind, Meaning, Quirk
from bcidata.recording.vendors.binary import Multiplexed, count_samples
from bcidata.recording.vendors.companions import find_companion
from bcidata.recording.vendors.matlab import Data, load, number, rows, text
from bcidata.recording.vendors.source import (
    Samples,
    VendorSource,
    inner_pauses,
    positive,
    text_fields,
)
from bcidata.recording.vendors.through_mne import quietly
from bcidata.wording import say

FORMAT = "EEGLAB"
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
    events = [_event(row, rate) for row in listed if math.isfinite(number(row.get("latency")))]
    if untimed := len(listed) - len(events):
        message = say("events without a latency are left out: {count}", count=untimed)
        quirks.append(Quirk(Flaw.ANNOTATION_MALFORMED, message))
    # A boundary lies half-way between two samples.
    cuts = [math.ceil(each.onset * rate - 0.25) for each in events if each.label == "boundary"]
    pauses = inner_pauses(((cut, 0.0) for cut in (*cuts, *range(0, count, points))), count)
    header = Header(
        FORMAT,
        (request.path, *files),
        channels,
        continuous=not pauses,
        electrodes=tuple(_electrodes(places, channels)),
        texts=text_fields(_texts("EEG", {**eeg, "data": data})),
        quirks=(*quirks, *channel_quirks),
        epochs=epochs,
    )
    return VendorSource(header, samples, events, pauses)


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
        size = require_content(path, _DATA)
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
    return Channel(label, kind, "µV", rate, samples)


def _event(row: dict[str, Any], rate: float) -> Event:
    duration = positive(number(row.get("duration"))) or 0.0
    return Event((number(row["latency"]) - 1) / rate, duration / rate, text(row.get("type")))


def _electrodes(places: list[dict[str, Any]], channels: tuple[Channel, ...]) -> Iterator[Electrode]:
    for place, channel in zip(places, channels, strict=True):
        front, left, up = (number(place.get(axis)) for axis in "XYZ")
        if math.isfinite(front + left + up) and (front or left or up):
            yield Electrode(channel.name, (-left, front, up))


def _texts(place: str, value: Any) -> Iterator[tuple[str, str, Meaning]]:
    if isinstance(value, str):
        if place not in _READ_AS_DATA:
            yield place, str(value), _MEANINGS.get(place, Meaning.FREE)
    elif isinstance(value, dict):
        for key, each in value.items():
            if not key.startswith("__"):
                yield from _texts(f"{place}.{key}", each)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU"):
        for each in value.flat if isinstance(value, np.ndarray) else value:
            yield from _texts(place, each)
