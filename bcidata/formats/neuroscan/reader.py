"""Neuroscan's `.cnt`: a header, the samples, and a table of events."""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bcidata.charset import decode, detect
from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import Multiplexed, Records, cut_short, read_exactly
from bcidata.formats.common import (
    bits_of,
    completed,
    inventory,
    require_channel_count,
    require_rate,
)
from bcidata.formats.mne_bridge import events_of, quiet_mne
from bcidata.formats.source import Samples, VendorSource, positive, text_fields
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Event, Header, Meaning, Quirk

FORMAT = "Neuroscan CNT"
_SETUP_BYTES = 900
_SHAPE = struct.Struct("<370xH4xH486xi18xI4xi")  # channels, rate, samples, event table, run bytes
_FILTERS = struct.Struct("<438x??429xf2xf")  # low-pass on, high-pass on, high-pass, low-pass
_CHANNEL = struct.Struct(
    "<10s4x?4x8s20xh10xf8xf"
)  # label, bad, place on screen, baseline, 2 scales
_STEPS_PER_UNIT = 204.8
_TEXTS = {  # each of 20 bytes, by where it starts
    21: ("patient id", Meaning.PATIENT_CODE),
    41: ("operator", Meaning.STAFF),
    61: ("doctor", Meaning.STAFF),
    81: ("referral", Meaning.STAFF),
    101: ("hospital", Meaning.FREE),
    121: ("patient name", Meaning.NAME),
    145: ("medication", Meaning.PATIENT),
    165: ("category", Meaning.PATIENT),
    185: ("state", Meaning.PATIENT),
    205: ("session label", Meaning.FREE),
}
_DATES = ("%m/%d/%y", "%m/%d/%Y", "%d/%m/%y", "%d/%m/%Y")
_PROBED_BYTES = 1 << 18
_COMPARED_FRAMES, _ALIKE = 256, 8  # samples of each channel; the ratio of their mean steps
_LARGEST_ADDRESSABLE = 2_000_000_000  # beyond it, the place of the event table overflows


def open_source(request: Request) -> VendorSource:
    path, size = request.path, request.path.stat().st_size
    with path.open("rb") as file:
        if file.read(7) != b"Version":
            message = say("this is neither a Neuroscan nor an ANT recording")
            raise ReadError(Flaw.NOT_A_RECORDING, message)
        setup = read_exactly(file, 0, _SETUP_BYTES)
        width, rate, declared, end, run_bytes = _SHAPE.unpack_from(setup)
        require_channel_count(width)
        entries = list(
            _CHANNEL.iter_unpack(read_exactly(file, _SETUP_BYTES, width * _CHANNEL.size))
        )
        start = file.tell()
        known = start < end and size < _LARGEST_ADDRESSABLE
        step = _sample_bytes(file, start, end if known else size, width, declared)
        if not known:
            end = start + declared * width * step if declared > 0 else size
        quirks = _check_end(file, start, end, size, width * step)
        counted = start + declared * width * step
        if start < counted < min(end, size) and not _goes_on(
            file, start, counted, end, width, step
        ):
            end = counted
    dtype, run = np.dtype(f"<i{step}"), max(run_bytes // step, 1)
    count = (min(end, size) - start) // (width * step * run) * run
    if not count:
        raise ReadError(Flaw.TRUNCATED, say("the file ends before its first sample"))
    samples: Samples = Multiplexed(path, start, dtype, width)
    if run > 1:
        samples = Records.even(path, start, dtype, width, run)
    written = [setup[at : at + 20] for at in _TEXTS] + [entry[0] for entry in entries]
    encoding = request.encoding or detect(b" ".join(each.partition(b"\0")[0] for each in written))

    def text(data: bytes) -> str:
        return decode(data.partition(b"\0")[0], encoding).text.strip()

    described = _channels(setup, entries, text, require_rate(float(rate)), count)
    channels, channel_quirks = completed(list(described), dtype)
    events = [] if quirks else _events(path, step, quirks)
    texts = text_fields(_texts(setup, text))
    drawn = (c.name for c, entry in zip(channels, entries, strict=True) if any(entry[2]))
    header = Header(
        FORMAT,
        (path,),
        channels,
        start=_start(f"{text(setup[225:235])} {text(setup[235:247])}"),
        bits=bits_of(dtype),
        encoding=encoding,
        texts=texts,
        quirks=(*quirks, *channel_quirks),
        other_content=inventory(
            (say("header fields"), (each.place for each in texts)),
            (say("places on the screen"), drawn),
        ),
    )
    return VendorSource(header, samples, events)


def _sample_bytes(file: BinaryIO, start: int, end: int, width: int, declared: int) -> int:
    """2 or 4. No field says which, and the count of samples that would tell is often 0."""
    for step in (2, 4):
        if end - start == declared * width * step:
            return step
    file.seek(start)
    counted = 0 < declared * width * 2 < end - start  # then other bytes may follow the samples
    data = file.read(min(declared * width * 2 if counted else end - start, _PROBED_BYTES))
    frames = len(data) // (4 * width)
    if frames < 2 or (not counted and (end - start) % (4 * width) == 2 * width):
        return 2
    # The upper halves of 32-bit samples hardly move; neighbouring 16-bit samples move alike.
    halves = np.frombuffer(data, "<i2", frames * width * 2).reshape(frames, width, 2)
    lower, upper = np.abs(np.diff(halves.astype(float), axis=0)).mean(axis=0).T
    return 4 if (upper < lower / 20).sum() > (lower > 0).sum() / 2 else 2


def _goes_on(file: BinaryIO, start: int, counted: int, end: int, width: int, step: int) -> bool:
    """Whether the bytes after the counted samples move as those before them do.

    Some files keep the program's settings there. In others the count is simply too low.
    """
    frame = width * step
    sizes = []
    for low, high in (
        (max(counted - _COMPARED_FRAMES * frame, start), counted),
        (counted, min(counted + _COMPARED_FRAMES * frame, end)),
    ):
        file.seek(low)
        data = file.read(high - low)
        if (frames := len(data) // frame) < 2:
            return False
        values = np.frombuffer(data, f"<i{step}", frames * width).reshape(frames, width)
        sizes.append(np.abs(np.diff(values.astype(float), axis=0)).mean(axis=0))
    before, after = sizes
    alike = (after > before / _ALIKE) & (after < before * _ALIKE)
    return bool(alike.sum() > (before > 0).sum() / 2)


def _check_end(file: BinaryIO, start: int, end: int, size: int, frame: int) -> list[Quirk]:
    if end > size:
        return [cut_short((size - start) // frame, (end - start) // frame)]
    file.seek(end)
    head = file.read(9)
    if len(head) < 9 or end + 9 + int.from_bytes(head[1:5], "little") > size:
        return [Quirk(Flaw.TRUNCATED, say("the file ends before its table of events does"))]
    return []


def _channels(
    setup: bytes,
    entries: list[tuple[bytes, bool, bytes, int, float, float]],
    text: Callable[[bytes], str],
    rate: float,
    count: int,
) -> Iterator[Channel]:
    low_on, high_on, high, low = _FILTERS.unpack_from(setup)
    for label, bad, _, baseline, sensitivity, calibration in entries:
        name, gain = text(label), sensitivity * calibration / _STEPS_PER_UNIT
        yield Channel(
            name,
            kind_of(name),
            "µV",
            rate,
            count,
            highpass=positive(high) if high_on else None,
            lowpass=positive(low) if low_on else None,
            gain=gain,
            offset=-baseline * gain,
            bad=bad,
        )


def _events(path: Path, step: int, quirks: list[Quirk]) -> list[Event]:
    try:
        with quiet_mne(FORMAT) as mne:
            form = f"int{8 * step}"
            if path.suffix == ".cnt":  # this keeps events past the end, but knows no ".CNT"
                return events_of(mne.read_annotations(path, data_format=form))
            return events_of(mne.io.read_raw_cnt(path, data_format=form).annotations)
    except ReadError:
        quirks.append(Quirk(Flaw.ANNOTATION_MALFORMED, say("the table of events is not readable")))
        return []


def _start(written: str) -> datetime | None:
    for date in _DATES:
        with suppress(ValueError):
            return datetime.strptime(written, f"{date} %H:%M:%S")
    return None


def _texts(setup: bytes, text: Callable[[bytes], str]) -> Iterator[tuple[str, str, Meaning]]:
    for at, (place, meaning) in _TEXTS.items():
        if (value := text(setup[at : at + 20])) != "Unspecified":  # the recorder's own filler
            yield place, value, meaning
    yield "age", str(int.from_bytes(setup[141:143], "little") or ""), Meaning.AGE
