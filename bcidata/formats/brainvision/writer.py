"""Copy BrainVision files, or write any recording as BrainVision.

When transcoded, each channel keeps its own step as its resolution, so the numbers stored
are the source's.
"""

import re
import shutil
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcidata.errors import Error
from bcidata.formats import Request, open_source
from bcidata.formats.source import VendorSource
from bcidata.messages import say
from bcidata.recording.recording import Recording, Source, StoredClock
from bcidata.recording.types import Channel, Event, Header, Origin

_BLOCK_VALUES = 1 << 20
_FORMATS = {"INT_16": "<i2", "IEEE_FLOAT_32": "<f4", "INT_32": "<i4"}
_FLOAT_STEP = 2.0**-23
_MARKER_TYPES = ("Stimulus", "Response", "Comment", "SyncStatus")
_LINK = re.compile(rb"(?im)^(?:(DataFile)|MarkerFile) *=[^\r\n]*")
_NO_DATE = datetime(1985, 1, 1)  # where gaps need a clock and the source has none


def copyable(source: Source) -> Header | None:
    """BIDS requires a marker file."""
    portable = not isinstance(source, VendorSource) or source.portable
    return source.header if portable and len(source.header.files) == 3 else None


def copy(header: Header, targets: Sequence[Path]) -> None:
    """Copy the three files, and make the two text files name the copies."""
    stem = targets[0].stem.encode()

    def link(match: re.Match[bytes]) -> bytes:
        return b"DataFile=%b.eeg" % stem if match[1] else b"MarkerFile=%b.vmrk" % stem

    for source, target in zip(header.files, targets, strict=True):
        shutil.copyfile(source, target)
        if target.suffix != ".eeg":
            target.write_bytes(_LINK.sub(link, target.read_bytes()))


def write(
    recording: Recording,
    source: Source,
    vhdr: Path,
    channels: Sequence[Channel],
    events: Sequence[Event],
    start: datetime | None,
) -> bool:
    """Write the three files and read them back. Return whether 64-bit floats were rounded."""
    stored = source.stored([0], 0, 1).dtype
    small = stored.kind == "i" and (source.header.bits or 32) <= 16
    exact = not any(channel.offset for channel in channels)
    # INT_32 is last, since not every program reads it.
    formats = ["INT_16"] * (small and exact) + ["IEEE_FLOAT_32"] + ["INT_32"] * (stored.kind != "f")
    vhdr.parent.mkdir(parents=True, exist_ok=True)
    chosen = next((f for f in formats if _write_samples(source, vhdr.with_suffix(".eeg"), f)), None)
    if chosen is None:
        raise Error(say("the samples do not fit in 32 bits without loss"))
    vhdr.write_bytes(_header(channels, vhdr, chosen).encode())
    vhdr.with_suffix(".vmrk").write_bytes(_markers(recording, events, vhdr, start).encode())
    return (
        _compare(source, channels, open_source(Request(vhdr, vhdr.parent))) and stored.kind == "f"
    )


def _blocks(source: Source) -> Iterator[NDArray[Any]]:
    channels = source.header.channels
    step, count = max(_BLOCK_VALUES // len(channels), 1), channels[0].samples
    for first in range(0, count, step):
        yield source.stored(range(len(channels)), first, min(first + step, count))


def _in_steps(source: Source) -> Iterator[tuple[NDArray[np.float64], bool]]:
    """The samples with the offset added, as BrainVision has none; and whether they were whole."""
    shifts = np.array([[each.offset / each.gain] for each in source.header.channels])
    for block in _blocks(source):
        yield block + shifts, block.dtype.kind != "f"


def _close(found: NDArray[Any], wanted: NDArray[np.float64], whole: bool) -> bool:
    """Within half a step of the source, so that each of its values can be told again."""
    relative, absolute = (0, 0.5) if whole else (_FLOAT_STEP, float(np.finfo("f4").tiny))
    return np.array_equal(found, wanted) or np.allclose(
        found, wanted, relative, absolute, equal_nan=True
    )


def _write_samples(source: Source, path: Path, format: str) -> bool:
    dtype = np.dtype(_FORMATS[format])
    with path.open("wb") as file, np.errstate(all="ignore"):
        for block, whole in _in_steps(source):
            narrow = (np.rint(block) if dtype.kind == "i" else block).astype(dtype)
            if not _close(narrow, block, whole):
                return False
            file.write(narrow.T.tobytes())
    return True


def _compare(source: Source, channels: Sequence[Channel], written: Source) -> bool:
    """Whether any sample was rounded. More than that is an error."""
    failure = Error(say("the transcoded file does not read back as the source does"))
    old, new = ([(c.samples, c.gain) for c in each] for each in (channels, written.header.channels))
    if old != new:
        raise failure
    rounded = False
    for (wanted, whole), found in zip(_in_steps(source), _blocks(written), strict=True):
        if not (np.array_equal(found, wanted) or np.array_equal(found, wanted, equal_nan=True)):
            rounded = True
            if not _close(found, wanted, whole):
                raise failure
    return rounded


def _field(text: str) -> str:
    return " ".join(text.splitlines()).replace(",", r"\1")


def _header(channels: Sequence[Channel], vhdr: Path, format: str) -> str:
    entries = (
        f"Ch{place}={_field(each.name)},,{float(each.gain)!r},{_field(each.unit)}"
        for place, each in enumerate(channels, 1)
    )
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "\n[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={vhdr.stem}.eeg",
        f"MarkerFile={vhdr.stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(channels)}",
        f"SamplingInterval={1e6 / float(channels[0].rate)!r}",
        "\n[Binary Infos]",
        f"BinaryFormat={format}",
        "\n[Channel Infos]",
        *entries,
    ]
    return "\n".join(lines) + "\n"


def _markers(
    recording: Recording, events: Sequence[Event], vhdr: Path, start: datetime | None
) -> str:
    """A `New Segment` with its time keeps each gap. Triggers stay in their channel."""
    rate, segments = recording.channels[0].rate, recording.segments
    clock = StoredClock(segments, rate)
    if start is None and recording.duration * rate > clock.edges[-1] + 0.5:
        start = _NO_DATE
    markers = []
    for segment, sample in zip(segments, clock.edges, strict=False):
        stamp = f",{start + timedelta(seconds=segment.onset):%Y%m%d%H%M%S%f}" if start else ""
        markers.append((sample, f"New Segment,,{sample + 1},1,0{stamp}"))
    for event in events:
        if event.origin is not Origin.TRIGGER and not event.label.startswith("New Segment/"):
            sample, size = clock.nearest(event.onset), max(round(event.duration * rate), 1)
            markers.append((sample, f"{_marker(event.label)},{sample + 1},{size},0"))
    markers.sort(key=lambda marker: marker[0])
    lines = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        "\n[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={vhdr.stem}.eeg",
        "\n[Marker Infos]",
        *(f"Mk{place}={entry}" for place, (_, entry) in enumerate(markers, 1)),
    ]
    return "\n".join(lines) + "\n"


def _marker(label: str) -> str:
    if label.isascii() and label.isdecimal():
        return f"Stimulus,S{label:>3}"
    kind, _, description = label.partition("/")
    if kind in _MARKER_TYPES and description:
        return f"{kind},{_field(description)}"
    if re.fullmatch(r"[SR] *\d+", label):
        return f"{_MARKER_TYPES[label[0] == 'R']},{label}"
    return f"Comment,{_field(label)}"
