"""Neuralynx's `.ncs`: a header of text, then stamped records of up to 512 samples."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import cut_short, read_exactly
from bcidata.formats.blocks import Clock, StampedSource, events_cut, field_text, require_samples
from bcidata.formats.common import completed, require_rate, translated
from bcidata.formats.neuralynx import HEADER_BYTES, channel_files, event_files, files_in
from bcidata.formats.source import positive, text_fields
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Content, Event, Header, Meaning, Origin, Quirk

FORMAT = "Neuralynx"
_SLOTS = 512
_RECORD = np.dtype([("stamp", "<i8"), ("", "V8"), ("valid", "<u4"), ("values", "<i2", (_SLOTS,))])
_EVENT = np.dtype(
    [("", "V6"), ("stamp", "<i8"), ("", "V2"), ("ttl", "<u2"), ("", "V38"), ("text", "S128")]
)
_CHUNK_RECORDS = 2048
_YEAR_2000 = 946_684_800_000_000  # larger stamps count from 1970, smaller ones from switching on
_OPENED = re.compile(r"Time Opened.*?(\d+/\d+/\d+).*?(\d+:\d+:\d+)|-TimeCreated (\S+) (\S+)")
_FILE_NAME = re.compile(r"(?:## File Name:?|-OriginalFileName) +(.*)")


@dataclass(frozen=True, slots=True)
class _Samples:
    paths: Sequence[Path]
    stamps: NDArray[np.int64]
    edges: NDArray[np.int64]  # the first sample of each record, and the end
    slack: float  # µs by which the channels' stamps may differ

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        rows = np.empty((len(channels), last - first), np.int16)
        low = int(np.searchsorted(self.edges, first, "right")) - 1
        high = int(np.searchsorted(self.edges, last))
        for row, channel in zip(rows, channels, strict=True):
            for at, records in _records(self.paths[channel], low, high):
                values, edge = self._values(records, at), int(self.edges[at])
                values = values[max(first - edge, 0) : last - edge]
                row[max(edge - first, 0) :][: len(values)] = values
        return rows

    def _values(self, records: NDArray[Any], at: int) -> NDArray[Any]:
        valid = np.diff(self.edges[at : at + len(records) + 1])
        apart = np.abs(records["stamp"] - self.stamps[at : at + len(records)])
        if (records["valid"] != valid).any() or (apart > self.slack).any():
            message = say("the channels were not recorded over the same times")
            raise ReadError(Flaw.TIMESTAMPS_INVALID, message)
        values: NDArray[Any] = records["values"][np.arange(_SLOTS) < valid[:, None]]
        return values


def open_source(request: Request) -> StampedSource:
    with translated(FORMAT):
        return _open(request)


def _open(request: Request) -> StampedSource:
    folder = request.files.local_path(request.path.parent)
    for each in files_in(folder, ".ncs", ".nev"):
        request.files.locate(each.name, folder, request.within, say("a file of the recording"))
    (paths, unused), lists = channel_files(request.path), event_files(folder)
    require_samples(len(paths))
    texts = [_header_text(path, request.encoding) for path in paths]
    settings = [_settings(text) for text in texts]
    rate = require_rate(float(settings[0]["samplingfrequency"]))
    stamps, counts, quirks = _index(paths)
    edges = np.concatenate([[0], np.cumsum(counts)])
    require_samples(count := int(edges[-1]))
    described = [_channel(p, s, rate, count) for p, s in zip(paths, settings, strict=True)]
    channels, channel_quirks = completed(described, np.dtype("<i2"))
    filled, origin = counts > 0, int(stamps[counts > 0][0])
    clock = Clock((stamps[filled] - origin) / 1e6, counts[filled], rate)
    events = [e for path in lists for e in _events(path, origin, request.encoding, quirks)]
    header = Header(
        FORMAT,
        (*paths, *unused, *lists),
        channels,
        continuous=len(clock.segments) == 1,
        start=_start(texts[0], origin),
        bits=16,
        texts=text_fields(field for text in texts for field in _texts(text)),
        quirks=(*quirks, *channel_quirks),
        other_content=tuple(_other_content(folder, paths, unused)),
    )
    return StampedSource(
        header, _Samples(paths, stamps, edges, 0.5e6 / rate), clock.timeline(events)
    )


def _header_text(path: Path, encoding: str | None) -> str:
    with path.open("rb") as file:
        return field_text(read_exactly(file, 0, HEADER_BYTES), encoding)


def _settings(text: str) -> dict[str, str]:
    pairs = re.findall(r"(?m)^[ \t]*-(\S+)[ \t]+(.*)", text)
    return {key.lower(): value.strip().strip('"') for key, value in pairs}


def _records(path: Path, first: int, last: int) -> Iterator[tuple[int, NDArray[Any]]]:
    with path.open("rb") as file:
        for low in range(first, last, _CHUNK_RECORDS):
            size = min(_CHUNK_RECORDS, last - low) * _RECORD.itemsize
            data = read_exactly(file, HEADER_BYTES + low * _RECORD.itemsize, size)
            yield low, np.frombuffer(data, _RECORD)


def _index(paths: list[Path]) -> tuple[NDArray[np.int64], NDArray[np.int64], list[Quirk]]:
    """The stamp and the count of samples of each record that all channels hold."""
    sizes = [path.stat().st_size - HEADER_BYTES for path in paths]
    held, begun = min(sizes) // _RECORD.itemsize, -(-max(sizes) // _RECORD.itemsize)
    stamps, counts = np.empty(held, np.int64), np.empty(held, np.int64)
    for at, records in _records(paths[0], 0, held):
        stamps[at : at + len(records)] = records["stamp"]
        counts[at : at + len(records)] = records["valid"]
    if (counts > _SLOTS).any():
        raise ReadError(Flaw.HEADER_INVALID, say("a record claims more samples than it can hold"))
    count = int(counts.sum())
    quirks = [cut_short(count, count + (begun - held) * _SLOTS)] if held < begun else []
    return stamps, counts, quirks


def _channel(path: Path, settings: dict[str, str], rate: float, count: int) -> Channel:
    def is_on(key: str) -> bool:
        return settings.get(key, "").lower() in ("true", "1")

    def corner(side: str) -> float | None:
        on = is_on(f"dsp{side}cutfilterenabled")
        return positive(float(settings.get(f"dsp{side}cutfrequency", 0))) if on else None

    name = settings.get("acqentname") or path.stem
    gain = float(settings["adbitvolts"].split()[0]) * 1e6
    return Channel(
        name,
        kind_of(name),
        "µV",
        rate,
        count,
        highpass=corner("low"),
        lowpass=corner("high"),
        gain=-gain if is_on("inputinverted") else gain,
    )


def _events(path: Path, origin: int, encoding: str | None, quirks: list[Quirk]) -> Iterator[Event]:
    count, spare = divmod(path.stat().st_size - HEADER_BYTES, _EVENT.itemsize)
    if spare or count < 0:
        quirks.append(events_cut())
    if count < 1:
        return
    records = np.fromfile(path, _EVENT, count, offset=HEADER_BYTES)
    for stamp, ttl, written in records[["stamp", "ttl", "text"]].tolist():
        onset, text = (stamp - origin) / 1e6, field_text(written, encoding)
        if text.startswith("TTL Input") or not text:
            yield Event(onset, 0.0, str(ttl), Origin.TRIGGER, extras=(("message", text),))
        else:
            yield Event(onset, 0.0, text, extras=(("ttl", str(ttl)),) if ttl else ())


def _start(text: str, stamp: int) -> datetime | None:
    with suppress(ValueError, OverflowError):
        if stamp > _YEAR_2000:
            return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=stamp)
    if found := _OPENED.search(text):
        for day in ("%Y/%m/%d", "%m/%d/%Y", "%m/%d/%y"):
            with suppress(ValueError):
                return datetime.strptime(" ".join(filter(None, found.groups())), f"{day} %H:%M:%S")
    return None


def _texts(text: str) -> Iterator[tuple[str, str, Meaning]]:
    for written in _FILE_NAME.findall(text):  # its folders are often named after the patient
        folder = PureWindowsPath(written.strip().strip('"')).parent
        yield "original folder", str(folder) if folder.name else "", Meaning.FILE_NAME
    for key, value in _settings(text).items():
        if re.search(r"[^\W\d]", value) and not key.endswith(("filename", "uuid")):
            yield key, value, Meaning.FREE


def _other_content(folder: Path, paths: list[Path], unused: list[Path]) -> Iterator[Content]:
    yield Content(say("settings of the recorder"))
    others = [each for each in files_in(folder, ".ncs") if each not in (*paths, *unused)]
    for what, files in (
        (say("channels without samples"), unused),
        (say("channels of another rate or start"), others),
        (say("spikes"), files_in(folder, ".nse", ".nst", ".ntt")),
        (say("other files of the recording"), files_in(folder, ".nvt", ".nrd")),
    ):
        if files:
            yield Content(what, tuple(each.name for each in files))
