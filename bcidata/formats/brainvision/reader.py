"""Read BrainVision: the header, the samples, and the markers with their pauses."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import Multiplexed, Records, Run, count_samples
from bcidata.formats.brainvision.header import (
    Sections,
    Setup,
    fields,
    number,
    read_sections,
    read_setup,
)
from bcidata.formats.common import (
    bits_of,
    completed,
    find_companion,
    inventory,
    require_channel_count,
    require_rate,
    words,
)
from bcidata.formats.mne_bridge import RawSamples, quiet_mne, scales_of
from bcidata.formats.source import (
    Samples,
    VendorSource,
    inner_pauses,
    scalp_system,
    text_fields,
    unit_quirks,
)
from bcidata.messages import Text, excerpt, listing, say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Content, Electrode, Event, Header, Meaning, Quirk

# BrainVision's markers: events, the start, and the pauses before each `New Segment`.


_NEW_SEGMENT = "New Segment"
_MOST_DIGITS = 15


@dataclass(slots=True)
class Markers:
    events: list[Event] = field(default_factory=list)
    start: datetime | None = None
    pauses: list[tuple[int, float]] = field(default_factory=list)
    quirks: list[Quirk] = field(default_factory=list)


def read_markers(sections: Sections, rate: float, names: Sequence[str] = ()) -> Markers:
    found = Markers()
    by_number = {place: (name,) for place, name in enumerate(names, 1)}  # 0 is every channel
    stamps: dict[int, str] = {}
    malformed = 0
    for key, entry in sections.entries.get("marker infos", ()):
        kind, description, position, size, channel, stamp = fields(entry, 6)
        if not key.startswith("mk") or (place := _count(position)) is None:
            malformed += 1
            continue
        sample = max(place - 1, 0)
        if kind == _NEW_SEGMENT:
            stamps.setdefault(sample, stamp.strip())
        if kind != _NEW_SEGMENT or sample or description:  # else it only opens the file
            duration = (_count(size) or 0) / rate
            label, own = f"{kind}/{description}", by_number.get(_count(channel) or 0, ())
            found.events.append(Event(sample / rate, duration, label, channels=own))
    if malformed:
        message = say("markers without a readable position are left out: {count}", count=malformed)
        found.quirks.append(Quirk(Flaw.ANNOTATION_MALFORMED, message))
    _follow_stamps(stamps, rate, found)
    return found


def _follow_stamps(stamps: dict[int, str], rate: float, found: Markers) -> None:
    found.start = before = _time(stamps.get(0, ""))
    if before is None and stamps.get(0, "").strip("0"):
        found.quirks.append(Quirk(Flaw.DATE_INVALID, say("the first marker's date is impossible")))
    previous = 0
    for sample in sorted(stamps):
        time, pause = _time(stamps[sample]), 0.0
        if time and before:
            pause = (time - before).total_seconds() - (sample - previous) / rate
        found.pauses.append((sample, pause if pause > 0.5 / rate else 0.0))
        previous, before = sample, time


def _count(text: str) -> int | None:
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) <= _MOST_DIGITS else None


def _time(stamp: str) -> datetime | None:
    try:
        return datetime.strptime(stamp.ljust(20, "0"), "%Y%m%d%H%M%S%f")
    except ValueError:
        return None


FORMAT = "BrainVision"
_COMMON = "common infos"
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_PADDING = ("DataOffset", "TrailerSize", "ChannelOffset", "SegmentHeaderSize")  # in bytes
_LINKS = {"datafile": "DataFile", "markerfile": "MarkerFile"}
_READ_AS_DATA = ("binary infos", "ascii infos", "channel infos", "coordinates", "marker infos")
_READ_SECTIONS = (_COMMON, *_READ_AS_DATA)
_READ_SETTINGS = words("""
    codepage datafile dataformat dataorientation datapoints datatype markerfile numberofchannels
    samplinginterval segmentationtype segmentdatapoints
""")
_HEADER, _DATA, _MARKERS = say("the header"), say("the data file"), say("the marker file")


def open_source(request: Request) -> VendorSource:
    vhdr = read_sections(request.path, _HEADER, request.encoding)
    common = vhdr.section(_COMMON)
    width = int(_required(common, "NumberOfChannels"))
    require_channel_count(width)
    rate = require_rate(1e6 / _required(common, "SamplingInterval"))
    data, links = find_companion(request, _link(request, vhdr), (".eeg", ".dat"), _DATA)
    samples, dtype, count, size_quirks = _samples(request, vhdr, data, width)
    setup = read_setup(vhdr.comment)
    channels, quirks = completed(list(_channels(vhdr, setup, width, rate, count)), dtype)
    marker_files, vmrk, marker_links = _marker_file(request, vhdr, data)
    markers = read_markers(vmrk, rate, [each.name for each in channels])
    pauses = inner_pauses(markers.pauses, count)
    electrodes = _electrodes(vhdr, setup, channels)
    foreign = _outside_core(vhdr, bool(marker_files or marker_links))
    header = Header(
        "V-Amp" if _is_v_amp(request) else FORMAT,
        (request.path, data, *marker_files),
        channels,
        continuous=not pauses,
        start=markers.start,
        bits=bits_of(dtype),
        encoding=vhdr.encoding,
        electrodes=electrodes,
        texts=text_fields(
            [*_texts(vhdr, "header", setup.prose), *_texts(vmrk, "marker file", vmrk.comment)]
        ),
        quirks=(
            *_merged([*links, *marker_links]),
            *_merged([*vhdr.quirks, *vmrk.quirks]),
            *(size_quirks or _late_markers(markers, count, rate)),
            *quirks,
            *unit_quirks(channels),
            *markers.quirks,
        ),
        epochs=_epochs(vhdr.section(_COMMON), count),
        coordinate_system=scalp_system(channels, electrodes),
        other_content=_other_content(request, vhdr, vmrk, setup),
        bids_quirks=foreign,
    )
    swapped = dtype.byteorder == ">"  # which MNE overlooks
    portable = not (foreign or swapped or isinstance(samples, RawSamples))
    return VendorSource(header, samples, markers.events, pauses, portable)


def _is_v_amp(request: Request) -> bool:
    return request.path.suffix.lower() == ".ahdr"


def _outside_core(vhdr: Sections, has_markers: bool) -> tuple[Quirk, ...]:
    """BIDS takes the BrainVision Core Data Format, which is a part of the whole."""
    binary, quirks = vhdr.section("binary infos"), []
    settings = [key for key in _PADDING if _bytes(binary, key)]
    if (form := binary.get("binaryformat", "").upper()) in ("INT_32", "UINT_16"):
        settings.append(form)
    if settings:
        message = say("BIDS takes BrainVision Core, which has no {names}", names=listing(settings))
        quirks.append(Quirk(Flaw.HEADER_FORM, message))
    if not has_markers:
        message = say("the header names no marker file, which BIDS requires")
        quirks.append(Quirk(Flaw.LINK_BROKEN, message))
    return tuple(quirks)


def _bytes(binary: dict[str, str], key: str) -> int:
    text = binary.get(key.lower()) or "0"
    if (count := _count(text)) is None:
        message = say("{key} is {text}, not a positive number", key=key, text=excerpt(text))
        raise ReadError(Flaw.HEADER_INVALID, message)
    return count


def _other_content(
    request: Request, vhdr: Sections, vmrk: Sections, setup: Setup
) -> tuple[Content, ...]:
    sections = [*vhdr.entries.items(), *vmrk.entries.items()]
    unread = [f"[{name}]" for name, entries in sections if entries and name not in _READ_SECTIONS]
    unread += (key for key in vhdr.section(_COMMON) if key not in _READ_SETTINGS)
    unread += ["[comment]"] * any(line.strip() for line in (*setup.prose, *vmrk.comment))
    unread += (key for key in _PADDING if _bytes(vhdr.section("binary infos"), key))
    references = (fields(entry, 2)[1].strip() for entry in vhdr.section("channel infos").values())
    return inventory(
        (say("header fields"), unread),
        (say("reference channels"), filter(None, references)),
        (say("impedances out of range"), setup.out_of_range),
        (say("other parts of the file"), ["unlisted last channel"] * _is_v_amp(request)),
    )


def _epochs(common: dict[str, str], count: int) -> int:
    points = number(common.get("segmentdatapoints", ""))
    cut = common.get("segmentationtype", "").upper() in ("MARKERBASED", "FIXTIME")
    return int(count // points) if cut and 1 <= points <= count else 1


def _required(common: dict[str, str], key: str) -> float:
    text = common.get(key.lower())
    if text is None:
        raise ReadError(Flaw.HEADER_INVALID, say("the header has no {key}", key=key))
    if 10**_MOST_DIGITS < (value := number(text)) < math.inf:
        message = say("{key} is {text}, which is absurdly large", key=key, text=excerpt(text))
        raise ReadError(Flaw.HEADER_INVALID, message)
    if not 0 < value < math.inf:
        message = say("{key} is {text}, not a positive number", key=key, text=excerpt(text))
        raise ReadError(Flaw.HEADER_INVALID, message)
    return value


def _choice(section: dict[str, str], key: str, default: str, *known: str) -> str:
    value = (section.get(key.lower()) or default).upper()
    if value not in known:
        message = say(
            "{key} is {text}, not one of {known}",
            key=key,
            text=excerpt(value),
            known=", ".join(known),
        )
        raise ReadError(Flaw.HEADER_INVALID, message)
    return value


def _link(request: Request, sections: Sections, key: str = "datafile") -> str:
    return sections.section(_COMMON).get(key, "").strip('"').replace("$b", request.path.stem)


def _samples(
    request: Request, vhdr: Sections, data: Path, width: int
) -> tuple[Samples, np.dtype[Any], int, list[Quirk]]:
    common, binary = vhdr.section(_COMMON), vhdr.section("binary infos")
    size = request.files.require_content(data, _DATA)
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise ReadError(Flaw.NOT_A_RECORDING, say("the DataType is not that of samples in time"))
    order = _choice(common, "DataOrientation", "MULTIPLEXED", "MULTIPLEXED", "VECTORIZED")
    if _choice(common, "DataFormat", "BINARY", "BINARY", "ASCII") == "ASCII":
        text = _ascii_samples(request, data, order)
        return text, text.dtype, int(text.raw.n_times), []
    endian = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = np.dtype(endian + _TYPES[_choice(binary, "BinaryFormat", "", *_TYPES)])
    points = number(common.get("datapoints", ""))
    declared = int(points) if 1 <= points <= 10**_MOST_DIGITS else None
    start, trailer, lead, between = (_bytes(binary, key) for key in _PADDING)
    if between:
        raise ReadError(Flaw.UNSUPPORTED, say("bcidata cannot read segments with headers"))
    width += _is_v_amp(request)  # it stores one more channel than it lists
    lead *= order == "VECTORIZED"  # before each channel
    size = max(size - start - trailer - lead * width, 0)
    count, quirks = count_samples(data, size, width * dtype.itemsize, declared)
    if order == "MULTIPLEXED":
        return Multiplexed(data, start, dtype, width), dtype, count, quirks
    if quirks and quirks[0].flaw is Flaw.TRUNCATED:  # what is lost is whole channels
        raise ReadError(Flaw.TRUNCATED, quirks[0].message)
    count = declared or count
    step = lead + count * dtype.itemsize
    runs = tuple(Run(index * step + lead, dtype, count) for index in range(width))
    return Records(data, start, width * step, runs), dtype, count, quirks


def _ascii_samples(request: Request, data: Path, order: str) -> RawSamples:
    if order != "MULTIPLEXED":
        raise ReadError(Flaw.UNSUPPORTED, say("bcidata cannot read vectorized ASCII samples"))
    with quiet_mne(FORMAT) as mne:
        checked = {"data_fname": data, "marker_fname": False}  # so that MNE follows no link
        raw = mne.io.read_raw_brainvision(request.path, overrides=checked)
    return RawSamples(FORMAT, raw, scales_of(raw), np.dtype(float))


def _channels(
    vhdr: Sections, setup: Setup, width: int, rate: float, samples: int
) -> Iterator[Channel]:
    entries = vhdr.section("channel infos")
    expected = [f"ch{place}" for place in range(1, width + 1)]
    if not all(key in entries for key in expected) or f"ch{width + 1}" in entries:
        message = say(
            "NumberOfChannels is {width}, but the {count} entries are not Ch1 to Ch{width}",
            width=width,
            count=len(entries),
        )
        raise ReadError(Flaw.HEADER_INVALID, message)
    for place, key in enumerate(expected, 1):
        label, _, resolution, unit = map(str.strip, fields(entries[key], 4))
        # µV is the default. Recorders write it in Latin-1 whatever the code page, hence 礦 in GBK.
        unit = unit.replace("Âµ", "µ").replace("礦", "µV") or "µV"
        high, low, notch = setup.filters.get(place, (None, None, None))
        gain = number(resolution) if resolution else 1.0
        yield Channel(
            label, kind_of(label, unit), unit, rate, samples, None, high, low, notch, gain
        )


def _marker_file(
    request: Request, vhdr: Sections, data: Path
) -> tuple[tuple[Path, ...], Sections, list[Quirk]]:
    """The marker file, if there is one. The samples can be read without it."""
    name = _link(request, vhdr, "markerfile")
    suffix = ".amrk" if _is_v_amp(request) else ".vmrk"
    if not name and not request.files.local_path(request.path.with_suffix(suffix)).exists():
        return (), Sections(vhdr.encoding), []
    files: tuple[Path, ...] = ()
    try:
        path, quirks = find_companion(request, name, (suffix,), _MARKERS)
        files = (path,)
        request.files.require_content(path, _MARKERS)
        vmrk = read_sections(path, _MARKERS, request.encoding)
    except ReadError as error:
        flaw = Flaw.ANNOTATION_MALFORMED if error.flaw is Flaw.NOT_A_RECORDING else error.flaw
        return files, Sections(vhdr.encoding), [Quirk(flaw, error.reason)]
    if PureWindowsPath(_link(request, vmrk)).name not in ("", data.name):
        quirks.append(Quirk(Flaw.LINK_BROKEN, say("the marker file names another data file")))
    return files, vmrk, quirks


def _merged(quirks: list[Quirk]) -> list[Quirk]:
    """One quirk for each flaw: a renaming breaks three links, and is one cause."""
    messages: dict[Flaw, Text] = {}
    for quirk in quirks:
        first = messages.get(quirk.flaw)
        both = first and say("{first}; {second}", first=first, second=quirk.message)
        messages[quirk.flaw] = both or quirk.message
    return [Quirk(flaw, message) for flaw, message in messages.items()]


def _late_markers(markers: Markers, samples: int, rate: float) -> list[Quirk]:
    """Without `DataPoints`, nothing else shows a data file that was cut between two samples."""
    late = [event.onset for event in markers.events if event.onset > samples / rate]
    if not late:
        return []
    message = say(
        "the data file ends at {end:g} s, but the markers go on to {last:g} s",
        end=samples / rate,
        last=max(late),
    )
    return [Quirk(Flaw.TRUNCATED, message)]


def _electrodes(
    vhdr: Sections, setup: Setup, channels: tuple[Channel, ...]
) -> tuple[Electrode, ...]:
    coordinates = vhdr.section("coordinates")
    found = {name: Electrode(name, impedance=value) for name, value in setup.impedances.items()}
    for place, channel in enumerate(channels if coordinates else (), 1):
        radius, theta, phi = map(number, fields(coordinates.get(f"ch{place}", ""), 3))
        if radius > 0 and math.isfinite(radius + theta + phi):
            theta, phi = math.radians(theta), math.radians(phi)
            flat = radius * math.sin(theta)
            position = flat * math.cos(phi), flat * math.sin(phi), radius * math.cos(theta)
            unit = None if radius == 1 else "mm"  # 1 stands for an ideal sphere
            impedance = setup.impedances.get(channel.name)
            found[channel.name] = Electrode(channel.name, position, unit, impedance)
    return tuple(replace(e, out_of_range=e.name in setup.out_of_range) for e in found.values())


def _texts(sections: Sections, file: str, prose: list[str]) -> Iterator[tuple[str, str, Meaning]]:
    yield f"{file} comment", "\n".join([*sections.remarks, *prose]), Meaning.FREE
    others = []
    for section, entries in sections.entries.items():
        for key, value in () if section in _READ_AS_DATA else entries:
            if key in _LINKS:
                yield f"{file} {_LINKS[key]}", value, Meaning.FILE_NAME
            elif section != _COMMON or key not in ("samplinginterval", "datapoints"):
                others.append(f"{key}={value}")
    yield f"{file} entries", "\n".join(others), Meaning.FREE
