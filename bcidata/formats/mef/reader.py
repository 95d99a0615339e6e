"""MEF3 through pymef: a folder for each channel, with compressed blocks and their index."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID, uuid4

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import cut_short
from bcidata.formats.blocks import Clock, StampedSource, field_text, require_samples
from bcidata.formats.common import completed, require_rate
from bcidata.formats.isolation import isolated
from bcidata.formats.mef import HEADER_BYTES
from bcidata.formats.mne_bridge import quietly
from bcidata.formats.source import positive, text_fields, unit_quirks
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Content, Event, Header, Meaning, Quirk

FORMAT = "MEF3"
_METADATA_BYTES, _INDEX_BYTES = 16_384, 56
_LOADED = (".tmet", ".tidx", ".rdat", ".ridx")
_CALL_VALUES = 1 << 23  # read in one call to the child process
_TEXTS = (
    ("section_3", "subject_name_1", Meaning.NAME),
    ("section_3", "subject_name_2", Meaning.NAME),
    ("section_3", "subject_ID", Meaning.PATIENT_CODE),
    ("section_3", "recording_location", Meaning.FREE),
    ("section_2", "session_description", Meaning.FREE),
    ("section_2", "channel_description", Meaning.FREE),
    ("section_2", "reference_description", Meaning.FREE),
)
_EVENT_TYPES = ("Note", "EDFA", "Seiz", "Epoc")
_YEAR_1980 = 315_532_800_000_000  # an earlier time was hidden by an offset

Metadata = dict[str, Any]  # pymef's arrays in it are views of memory that the session owns


class _Folder(NamedTuple):
    path: Path
    size: int  # of all but the samples, which the library loads on opening
    opening: UUID  # its files may have changed since another opening


@dataclass(frozen=True, slots=True)
class _Session:
    library: Any

    def __del__(self) -> None:
        self.library.close()  # frees the indices, which the library never does by itself


@lru_cache(maxsize=2)
def _session(folder: _Folder) -> _Session:
    """It stays open in the child process, for the next block of samples."""
    from pymef.mef_session import MefSession

    try:
        return _Session(MefSession(str(folder.path), ""))
    except RuntimeError as error:
        if "password" not in str(error):
            raise
        raise ReadError(Flaw.UNSUPPORTED, say("encrypted MEF3 is not read")) from error


@dataclass(frozen=True, slots=True)
class _Samples:
    folder: _Folder
    names: Sequence[str]

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        rows = np.empty((len(channels), last - first), np.int32)
        step = max(_CALL_VALUES // max(len(channels), 1), 1)
        for low in range(first, last, step):
            high = min(low + step, last)
            block = isolated(FORMAT, self._read, channels, low, high, size=self.folder.size)
            rows[:, low - first : high - first] = block
        return rows

    def _read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        rows = np.empty((len(channels), last - first), np.int32)
        with quietly(FORMAT):
            session = _session(self.folder).library
            for row, channel in zip(rows, channels, strict=True):
                values = session.read_ts_channels_sample(self.names[channel], [first, last])
                if values is None or np.isnan(values).any():
                    message = say("a block of samples is damaged, or holds no numbers")
                    raise ReadError(Flaw.HEADER_INVALID, message)
                row[:] = values
        return rows


def open_source(request: Request) -> StampedSource:
    import pymef.mef_session  # noqa: F401  # here, its absence becomes advice to install it

    files = sorted(path for path in request.path.rglob("*") if not path.is_dir())
    _require_whole(request, files)
    size = sum(path.stat().st_size for path in files if path.suffix in _LOADED)
    folder = _Folder(request.path.absolute(), size, uuid4())
    return isolated(FORMAT, _open, replace(request, path=folder.path), files, folder, size=size)


def _open(request: Request, files: list[Path], folder: _Folder) -> StampedSource:
    with quietly(FORMAT):
        return _source(request, files, folder)


def _require_whole(request: Request, files: list[Path]) -> None:
    """The C library trusts the sizes of its files, so they are checked before it sees them."""
    role = say("a file of the recording")
    for path in files:
        request.files.locate(path.name, path.parent, request.within, role)
    for stem in request.path.glob("*.timd/*.segd"):
        metadata, index, data = (stem / f"{stem.stem}.{end}" for end in ("tmet", "tidx", "tdat"))
        sizes = [request.files.require_content(path, role) for path in (metadata, index, data)]
        with index.open("rb") as file:
            entries = int.from_bytes(file.read(40)[32:], "little", signed=True)
        least = (_METADATA_BYTES, HEADER_BYTES + max(entries, 0) * _INDEX_BYTES, HEADER_BYTES)
        if any(size < needed for size, needed in zip(sizes, least, strict=True)):
            raise ReadError(Flaw.TRUNCATED, say("{role} is cut short", role=role))


def _source(request: Request, files: list[Path], folder: _Folder) -> StampedSource:
    session = _session(folder).library
    found: dict[str, Metadata] = session.session_md["time_series_channels"]
    names = sorted(found, key=lambda n: (_value(found[n], "acquisition_channel_number"), n))
    quirks: list[Quirk] = []
    clocks: list[Clock] = []
    described, origin = [], 0
    for name in names:
        stamps, counts = _blocks(request.path / f"{name}.timd", found[name], quirks)
        origin = origin or int(stamps[0])
        described.append(
            channel := _channel(name, found[name], int(counts.sum()), request.encoding)
        )
        clock = Clock((stamps - origin) / 1e6, counts, channel.rate, slack=1.0)
        clocks = clocks or [clock]
        _require_aligned(
            clock, clocks[0], (int(stamps[0]) - origin) / 1e6, min(channel.rate, described[0].rate)
        )
    channels, channel_quirks = completed(_same_length(described, quirks), np.dtype("<i4"))
    end = max(channel.samples / channel.rate for channel in channels)
    records = list(_records(session, found))
    offset = _offset(found[names[0]])
    events = [_event(r, on, offset, origin) for r, on in records if r["type"] in _EVENT_TYPES]
    timeline = clocks[0].timeline(events)
    header = Header(
        FORMAT,
        (request.path, *files),
        channels,
        continuous=len(timeline.segments) == 1,
        start=_start(origin),
        bits=32,
        texts=text_fields(_texts(found, records, request.encoding)),
        quirks=(*quirks[:1], *channel_quirks, *unit_quirks(channels)),
        line_frequency=positive(_value(found[names[0]], "AC_line_frequency")),
        other_content=tuple(_other_content(request.path, [record for record, _ in records])),
    )
    kept = []
    for segment in timeline.segments:  # another channel may be shorter than the first
        if end > 1e-9:
            kept.append(replace(segment, duration=min(segment.duration, end)))
        end -= segment.duration
    return StampedSource(header, _Samples(folder, names), replace(timeline, segments=tuple(kept)))


def _value(channel: Metadata, key: str, section: str = "section_2") -> Any:
    return channel[section][key][0].item()


def _offset(channel: Metadata) -> int:
    return max(int(_value(channel, "recording_time_offset", "section_3")), 0)


def _time(stored: int, offset: int) -> int:
    """Microseconds since 1970. A negative time counts from the recording's offset."""
    return offset - stored if stored <= 0 else stored


def _blocks(
    folder: Path, channel: Metadata, quirks: list[Quirk]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The time and the count of samples of each block, up to the first that is cut."""
    stamps: list[int] = []
    counts: list[int] = []
    for name, segment in sorted(channel["segments"].items()):
        index, size = segment["indices"], (folder / f"{name}.segd" / f"{name}.tdat").stat().st_size
        if _value(segment, "start_sample") + index["start_sample"][:1].sum() != sum(counts):
            message = say("the segments do not number their samples one after another")
            raise ReadError(Flaw.UNSUPPORTED, message)  # the library would misplace them
        whole = index[index["file_offset"] + index["block_bytes"] <= size]
        stamps += [_time(time, _offset(channel)) for time in whole["start_time"].tolist()]
        counts += whole["number_of_samples"].tolist()
        if len(whole) < len(index):
            # The library reads on into the block after the last one that it is asked for.
            stamps, counts = stamps[:-1], counts[:-1]
            quirks.append(cut_short(sum(counts), _value(channel, "number_of_samples")))
            break
    require_samples(sum(counts))
    return np.array(stamps, np.int64), np.array(counts, np.int64)


def _require_aligned(clock: Clock, first: Clock, delay: float, rate: float) -> None:
    pairs = zip(clock.segments, first.segments, strict=False)
    apart = max(abs(own.onset + delay - other.onset) for own, other in pairs)
    short, long = sorted((clock.segments, first.segments), key=len)
    runs_on = (
        len(short) < len(long) and short[-1].duration > long[len(short) - 1].duration + 1 / rate
    )
    if apart > 1 / rate or runs_on:
        raise ReadError(Flaw.UNSUPPORTED, say("the channels were not recorded over the same times"))


def _same_length(channels: list[Channel], quirks: list[Quirk]) -> list[Channel]:
    shortest = {c.rate: c.samples for c in sorted(channels, key=lambda c: -c.samples)}
    quirks += [
        cut_short(shortest[c.rate], c.samples) for c in channels if c.samples > shortest[c.rate]
    ]
    return [replace(channel, samples=shortest[channel.rate]) for channel in channels]


def _channel(name: str, channel: Metadata, count: int, encoding: str | None) -> Channel:
    unit = field_text(_value(channel, "units_description"), encoding)
    unit = {"microvolts": "µV", "millivolts": "mV", "volts": "V"}.get(unit.lower(), unit)
    return Channel(
        name,
        kind_of(name, unit),
        unit,
        require_rate(_value(channel, "sampling_frequency")),
        count,
        highpass=positive(_value(channel, "low_frequency_filter_setting")),
        lowpass=positive(_value(channel, "high_frequency_filter_setting")),
        notch=positive(_value(channel, "notch_filter_frequency_setting")),
        gain=_value(channel, "units_conversion_factor"),
    )


def _records(
    session: Any, found: dict[str, Metadata]
) -> Iterator[tuple[Metadata, tuple[str, ...]]]:
    """The records of the session, of each channel and of each segment, with their channel."""
    levels: list[tuple[Metadata, tuple[str, ...]]] = [(session.session_md, ())]
    for name, channel in found.items():
        levels += [(level, (name,)) for level in (channel, *channel["segments"].values())]
    for level, channels in levels:
        for record in level.get("records_info", {}).get("records", ()):
            yield session._create_dict_record(record), channels


def _event(record: Metadata, channels: tuple[str, ...], offset: int, origin: int) -> Event:
    onset = (_time(int(record.get("earliest_onset") or record["time"]), offset) - origin) / 1e6
    label = record.get("text") or record.get("annotation") or record["type"]
    channels = channels or tuple(each["name"] for each in record.get("channels", ()))
    return Event(onset, max(int(record.get("duration", 0)), 0) / 1e6, label, channels=channels)


def _start(time: int) -> datetime | None:
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    return epoch + timedelta(microseconds=time) if time > _YEAR_1980 else None


def _texts(
    found: dict[str, Metadata], records: list[tuple[Metadata, Any]], encoding: str | None
) -> Iterator[tuple[str, str, Meaning]]:
    for record, _ in records:
        if record["type"] not in _EVENT_TYPES:
            yield "system log", record.get("text", ""), Meaning.FREE
    for channel in found.values():
        for segment in channel["segments"].values():
            named = _value(segment["universal_headers"], "session_name", "metadata")
            yield "session name", field_text(named, encoding), Meaning.FILE_NAME
            for section, key, meaning in _TEXTS:
                text = field_text(_value(segment, key, section), encoding)
                yield key.replace("_", " "), text, meaning


def _other_content(folder: Path, records: list[Metadata]) -> Iterator[Content]:
    if types := {record["type"] for record in records} - set(_EVENT_TYPES):
        yield Content(say("records of other types"), tuple(sorted(types)))
    if videos := sorted(path.stem for path in folder.glob("*.vidd")):
        yield Content(say("links to video"), tuple(videos))
