"""FIF, MNE's own format, in one file or split over several."""

import gzip
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.common import (
    bits_of,
    completed,
    holds_anything,
    inventory,
    require_channel_count,
    require_rate,
    translated,
    words,
)
from bcidata.formats.fif.escapes import restore, unescaped
from bcidata.formats.mne_bridge import RawSamples, events_of, quiet_mne, scales_of
from bcidata.formats.source import VendorSource, inner_pauses, positive, text_fields
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Content, Electrode, Event, Header, Kind, Meaning, Quirk

# Check each file of a FIF recording before MNE opens it.


_TAG = struct.Struct(">iIii")  # kind, type, size, and the place of the next tag
_FILE_ID, _BLOCK_START, _BLOCK_END, _CHANNELS, _BUFFER, _SKIP = 100, 104, 105, 200, 300, 301
_ROLE, _NUMBER, _NAME, _NEXT_FILE = 115, 117, 118, 2
_WANTED = (_CHANNELS, _SKIP, _ROLE, _NUMBER, _NAME)
_LONGEST_NAME = 4096
_MOST_SKIPPED = 1_000_000  # buffers, which MNE fills with zeros


def find_parts(request: Request) -> tuple[list[Path], list[str], list[Quirk]]:
    """The files in order, the names of files that they hold, and a part that is missing."""
    files, names = [request.path], list[str]()
    following = _check(request.path, names)
    while following is not None:
        role = say("part {number} of the recording", number=len(files) + 1)
        path = request.files.locate(following, files[-1].parent, request.within, role)
        if not request.files.exists(path) or "\\" in following:
            return files, names, [Quirk(Flaw.LINK_BROKEN, say("{role} is missing", role=role))]
        request.files.require_content(path, role)
        if any(path.samefile(earlier) for earlier in files):
            raise ReadError(Flaw.LINK_BROKEN, say("{role} is an earlier part again", role=role))
        files.append(path)
        try:
            following = _check(path, names)
        except ReadError as error:
            message = say("{role}: {reason}", role=role, reason=error.reason)
            raise ReadError(error.flaw, message) from None
    return files, names, []


def linked_parts(first: Path) -> tuple[Path, ...]:
    """Return a file and the later parts that it leads to. Opening it names any fault."""
    try:
        with translated(FORMAT):
            return tuple(find_parts(Request(first, first.parent))[0])
    except ReadError:
        return ()


def _check(path: Path, names: list[str]) -> str | None:
    """Walk a file's tags, and return the name of the next part."""
    following, buffers = None, 0
    link: dict[int, bytes] = {}
    for kind, data in _tags(path):
        buffers += kind == _BUFFER
        if kind == _CHANNELS:
            require_channel_count(int.from_bytes(data[:4]))
        elif kind == _SKIP and int.from_bytes(data[:4]) > _MOST_SKIPPED:
            message = say("the file skips more than {most} buffers", most=_MOST_SKIPPED)
            raise ReadError(Flaw.TOO_LARGE, message)
        elif kind in (_ROLE, _NUMBER, _NAME):
            link[kind] = data
        elif kind == _BLOCK_END and link:
            names.append(name := link.get(_NAME, b"").decode("latin-1"))
            if int.from_bytes(link.get(_ROLE, bytes([_NEXT_FILE]))) == _NEXT_FILE:
                following = following or name or _numbered(path, link.get(_NUMBER))
            link = {}
    if not buffers:
        message = say("this FIF file holds no continuous samples, but events, epochs or the like")
        raise ReadError(Flaw.NOT_A_RECORDING, message)
    return following


def _numbered(path: Path, number: bytes | None) -> str | None:
    stem, _, suffixes = path.name.partition(".")
    stem = re.sub(r"-\d+$", "", stem)
    return f"{stem}-{int.from_bytes(number[:4])}.{suffixes}" if number else None


def _tags(path: Path) -> Iterator[tuple[int, bytes]]:
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        try:
            if file.read(4) != _FILE_ID.to_bytes(4):
                raise ReadError(Flaw.NOT_A_RECORDING, say("this is not a FIF file"))
            yield from _walk(file)
        except EOFError:
            raise ReadError(Flaw.TRUNCATED, say("the file is cut short")) from None
        except gzip.BadGzipFile:
            raise ReadError(Flaw.NOT_A_RECORDING, say("this is not a sound gzip file")) from None


def _walk(file: BufferedIOBase) -> Iterator[tuple[int, bytes]]:
    place = depth = 0
    jumps = set()
    while place >= 0:
        file.seek(place)
        if len(head := file.read(_TAG.size)) < _TAG.size:
            break
        kind, _, size, following = _TAG.unpack(head)
        if size < 0 or not kind or following in jumps:
            raise ReadError(Flaw.HEADER_INVALID, say("the tag at byte {at} is damaged", at=place))
        data = file.read(min(size, _LONGEST_NAME)) if kind in _WANTED else b""
        if size > len(data):
            file.seek(place + _TAG.size + size - 1)
            if not file.read(1):
                raise EOFError
        depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
        yield kind, data
        if following:
            jumps.add(following)
        place = following or place + _TAG.size + size
    if depth > 0:
        raise EOFError


FORMAT = "FIF"
_DTYPES = {"short": "i2", "int": "i4", "single": "f4"}
_UNITS = {107: "V", 112: "T", 201: "T/m", 114: "°C", 110: "S", 6: "mol", 1: "m", 3: "s"}
_KINDS = {each: Kind(each) for each in ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg")}
_KINDS["stim"] = Kind.TRIGGER
_BIDS_TYPES = {"gsr": "GSR", "temperature": "TEMP", "resp": "RESP", "pupil": "PUPIL"}
_BIDS_TYPES["eyegaze"] = "EYEGAZE"
_HEAD = 4
_SYSTEMS = {_HEAD: "CapTrak", 2003: "fsaverage", 2002: "ScanRAS"}  # by FIF's coordinate frame
_POINTS = {1: "fiducials", 2: "HPI coils", 3: "EEG reference", 4: "head shape"}
# The fields of MNE's `Info` that are read, listed on their own, or only describe the file.
_ACCOUNTED = words("""
    bads ch_names chs dig file_id highpass line_freq lowpass meas_date meas_id nchan projs sfreq
""")
_JOIN = "EDGE boundary"  # where MNE has put two recordings end to end
_FIELDS = {
    "description": Meaning.FREE,
    "experimenter": Meaning.STAFF,
    "proj_name": Meaning.FREE,
    "meas_file": Meaning.FILE_NAME,
    "working_dir": Meaning.FILE_NAME,
    "command_line": Meaning.FREE,
}


def open_source(request: Request) -> VendorSource:
    with translated(FORMAT):
        files, names, quirks = find_parts(request)
    with quiet_mne(FORMAT) as mne:
        raw = mne.io.read_raw_fif(request.path, allow_maxshield="yes", on_split_missing="ignore")
        restore(raw)
        rate = require_rate(float(raw.info["sfreq"]))
        dtype = np.dtype(_DTYPES.get(raw.orig_format, "f8"))
        samples = RawSamples(FORMAT, raw, scales_of(raw), dtype)
        channels, channel_quirks = completed(list(_channels(samples, rate)), dtype)
        events = events_of(raw.annotations, raw.first_time)
        joins = ((round(each.onset * rate), 0.0) for each in events if each.label == _JOIN)
        pauses = inner_pauses(joins, raw.n_times)
        linked = (("linked file", name, Meaning.FILE_NAME) for name in names)
        own = ((place, unescaped(text), meaning) for place, text, meaning in _texts(raw.info))
        header = Header(
            FORMAT,
            tuple(files),
            channels,
            continuous=not pauses,
            start=_start(raw),
            bits=bits_of(dtype),
            electrodes=tuple(_electrodes(raw.info, channels)),
            texts=text_fields([*own, *linked, *_extra_texts(events)]),
            quirks=(*quirks, *channel_quirks),
            line_frequency=positive(raw.info["line_freq"] or 0),
            coordinate_system=_coordinate_system(raw.info, channels),
            other_content=_other_content(raw, channels),
        )
    return VendorSource(header, samples, events, pauses)


def _channels(samples: RawSamples, rate: float) -> Iterator[Channel]:
    info, count = samples.raw.info, int(samples.raw.n_times)
    high = positive(info["highpass"])
    low = positive(info["lowpass"]) if info["lowpass"] < rate / 2 else None  # else: no filter
    types = samples.raw.get_channel_types()
    for each, type_, gain in zip(info["chs"], types, samples.scales.tolist(), strict=True):
        name = each["ch_name"]
        named = kind_of(name)
        kind = _KINDS.get(type_, named if named in (Kind.PHOTODIODE, Kind.AUDIO) else Kind.MISC)
        channel = Channel(name, kind, "", rate, count, gain=gain, bad=name in info["bads"])
        if kind is Kind.TRIGGER:
            yield channel
        else:
            unit = _UNITS.get(each["unit"], "")
            bids_type = _BIDS_TYPES.get(type_)
            yield replace(channel, unit=unit, highpass=high, lowpass=low, bids_type=bids_type)


def _start(raw: Any) -> datetime | None:
    began: datetime | None = raw.info["meas_date"]
    return began and began + timedelta(seconds=raw.first_time)


def _electrodes(info: Any, channels: tuple[Channel, ...]) -> Iterator[Electrode]:
    for each, channel in zip(info["chs"], channels, strict=True):
        if channel.kind.brain and (position := _position(each)):
            yield Electrode(channel.name, position, "m")


def _position(channel: dict[str, Any]) -> tuple[float, float, float] | None:
    x, y, z = channel["loc"][:3].tolist()
    return (x, y, z) if np.isfinite(x + y + z) and (x or y or z) else None


def _coordinate_system(info: Any, channels: tuple[Channel, ...]) -> str | None:
    pairs = zip(info["chs"], channels, strict=True)
    placed = [(each, c.kind) for each, c in pairs if c.kind.brain and _position(each)]
    frames = {int(each["coord_frame"]) for each, _ in placed}
    # MNE files an implant's positions under the head's frame, whatever space they came in.
    if len(frames) != 1 or (_HEAD in frames and any(kind.intracranial for _, kind in placed)):
        return None
    return _SYSTEMS.get(frames.pop())


def _other_content(raw: Any, channels: tuple[Channel, ...]) -> tuple[Content, ...]:
    info = raw.info
    pairs = zip(info["chs"], channels, strict=True)
    told = {*_KINDS, *_BIDS_TYPES, "misc"}
    return inventory(
        (say("projectors"), (each["desc"] for each in info["projs"])),
        (say("digitised points"), _other_points(info)),
        (say("sensor positions"), (c.name for e, c in pairs if not c.kind.brain and _position(e))),
        (say("channel types"), (each for each in raw.get_channel_types() if each not in told)),
        (say("header fields"), (k for k in info if k not in _ACCOUNTED and _is_set(info[k]))),
    )


def _other_points(info: Any) -> Iterator[str]:
    """The kinds of the digitised points that are no channel's position."""
    places = np.array([each["loc"][:3] for each in info["chs"]])
    for point in info["dig"] or ():
        if not np.isclose(places, point["r"], atol=1e-6).all(axis=1).any():
            kind = int(point["kind"])
            yield (
                "unused electrodes" if kind == 3 and point["ident"] else _POINTS.get(kind, "other")
            )


def _is_set(value: Any) -> bool:
    if isinstance(value, dict) and "trans" in value:
        return not np.array_equal(value["trans"], np.eye(4))
    return bool(value) if isinstance(value, int) else holds_anything(value)


def _extra_texts(events: list[Event]) -> Iterator[tuple[str, str, Meaning]]:
    for event in events:
        for name, value in event.extras:
            yield "annotation column", name, Meaning.FREE
            if not re.fullmatch(r"-?\d*\.\d+(e[-+]?\d+)?", value):  # a fraction names nobody
                yield "annotation extras", value, Meaning.FREE


def _texts(info: Any) -> Iterator[tuple[str, str, Meaning]]:
    subject = info["subject_info"] or {}
    name = " ".join(subject.get(f"{part}_name") or "" for part in ("first", "middle", "last"))
    yield "subject name", " ".join(name.split()), Meaning.NAME
    yield "subject his_id", str(subject.get("his_id") or ""), Meaning.PATIENT_CODE
    yield "subject id", str(subject.get("id") or ""), Meaning.PATIENT_CODE
    yield "subject birthday", str(subject.get("birthday") or ""), Meaning.BIRTH_DATE
    for key, meaning in _FIELDS.items():
        yield key, str(info.get(key) or ""), meaning
    for key, value in (info["device_info"] or {}).items():
        yield f"device {key}", str(value or ""), Meaning.FREE
    for step in info["proc_history"]:
        yield "processing experimenter", step.get("experimenter") or "", Meaning.STAFF
    for projector in info["projs"]:
        yield "projector", projector["desc"], Meaning.FREE
