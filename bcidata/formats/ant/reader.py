"""ANT Neuro's `.cnt`, decompressed by antio, the library behind MNE's reader."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from bcidata.charset import decode, detect
from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import Request
from bcidata.formats.binary import read_exactly
from bcidata.formats.common import (
    completed,
    inventory,
    require_channel_count,
    require_rate,
    translated,
)
from bcidata.formats.isolation import isolated
from bcidata.formats.mne_bridge import quietly
from bcidata.formats.source import VendorSource, text_fields, unit_quirks
from bcidata.messages import say
from bcidata.recording.channels import kind_of
from bcidata.recording.types import Channel, Electrode, Event, Header, Meaning

FORMAT = "ANT CNT"
SIZE_BYTES = {b"RIFF": 4, b"RF64": 8}  # of a chunk's size, by how the file begins
_BESIDE = (".evt", ".seg", ".trg")  # the library opens these unasked
_LONGEST_TEXT = 16 << 20
_MOST_CHUNKS = 1000
_READ_CHUNKS = (b"LIST", b"chan", b"data", b"eeph", b"ep  ", b"evt ", b"info")
_MEANINGS = {
    "SubjectName": Meaning.NAME,
    "SubjectID": Meaning.PATIENT_CODE,
    "SubjectAddress": Meaning.PATIENT,
    "SubjectPhone": Meaning.PATIENT,
    "Physician": Meaning.STAFF,
    "Technician": Meaning.STAFF,
}
_NOT_TEXT = ("StartDate", "StartFraction", "SubjectDateOfBirth")
_COMPLAINT = re.compile(rb"(?:cnt|raw3|libeep): .*\n?")
Chunks = dict[bytes, tuple[int, int]]  # where each starts, and its size


@dataclass(frozen=True, slots=True)
class _Compressed:
    path: Path
    width: int

    def read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        rows = np.empty((len(channels), last - first), np.float32)
        step = max((1 << 22) // self.width, 1)
        for low in range(first, last, step):
            high = min(low + step, last)
            rows[:, low - first : high - first] = isolated(FORMAT, self._read, channels, low, high)
        return rows

    def _read(self, channels: Sequence[int], first: int, last: int) -> NDArray[Any]:
        with quietly(FORMAT), _complaints():  # one at a time: the library has no lock
            file = _opened(self.path)
            rows: NDArray[Any] = file.get_samples_as_nparray(first, last)[list(channels)]
            del file
        return rows


@contextmanager
def _complaints() -> Iterator[None]:
    """The library tells of damaged samples only on standard error, and returns noise for them."""
    with tempfile.TemporaryFile() as log:
        saved = os.dup(2)
        os.dup2(log.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
            log.seek(0)
            written = log.read()
            os.write(2, _COMPLAINT.sub(b"", written))  # what other threads wrote meanwhile
    if b"checksum error" in written or b"unknown compression" in written:
        raise ReadError(Flaw.UNREADABLE, say("the compressed samples are damaged"))


def _opened(path: Path) -> Any:
    from antio.libeep import InputCNT, pyeep  # its `read_cnt` refuses ".CNT"

    return InputCNT(pyeep.read(str(path)))


def open_source(request: Request) -> VendorSource:
    with translated(FORMAT):
        layout, info, others = _checked_texts(request.path)
        files = tuple(path.absolute() for path in (request.path, *_beside(request)))
        encoding = request.encoding or detect(layout + info)
    size = sum(path.stat().st_size for path in files[1:])
    return isolated(FORMAT, _source, files, layout, info, others, encoding, size=size)


def _source(
    files: tuple[Path, ...], layout: bytes, info: bytes, others: list[str], encoding: str
) -> VendorSource:
    with quietly(FORMAT), _complaints():
        file = _opened(files[0])
        rate, count = require_rate(float(file.get_sample_frequency())), file.get_sample_count()
        described, references = [], []
        for index in range(file.get_channel_count()):
            label, unit, reference, *_ = file.get_channel(index, encoding=encoding)
            references.append(reference)
            described.append(Channel(label, kind_of(label, unit), unit, rate, count))
        channels, quirks = completed(described, np.dtype(np.float32))
        events, impedances = _events(file, rate)
        sections = _sections(decode(info, encoding).text)
        texts = [
            (key, value, _MEANINGS.get(key, Meaning.FREE))
            for key, value in sections.items()
            if key not in _NOT_TEXT
        ]
        texts.append(
            ("History", _sections(decode(layout, encoding).text).get("History", ""), Meaning.FREE)
        )
        born = file.get_patient_info(encoding="latin-1")[3]
        texts.append(("SubjectDateOfBirth", str(born or ""), Meaning.BIRTH_DATE))
        header = Header(
            FORMAT,
            files,
            channels,
            start=file.get_start_time_and_fraction() if "StartDate" in sections else None,
            encoding=encoding,
            electrodes=tuple(
                Electrode(channel.name, impedance=ohms / 1000)
                for channel, ohms in zip(
                    channels, impedances[0] if impedances else (), strict=False
                )
            ),
            texts=text_fields(texts),
            quirks=(*quirks, *unit_quirks(channels)),
            other_content=inventory(
                (say("header fields"), (each.place for each in text_fields(texts))),
                (say("reference channels"), filter(None, references)),
                (say("later impedance measurements"), map(str, range(2, len(impedances) + 1))),
                (say("other parts of the file"), others),
            ),
        )
        del file
    return VendorSource(header, _Compressed(files[0], len(channels)), events)


def _checked_texts(path: Path) -> tuple[bytes, bytes, list[str]]:
    """The layout, the patient's details and the names of unread chunks, once the chunks add up.

    The library trusts them.
    """
    with path.open("rb") as file:
        word = SIZE_BYTES[file.read(4)]
        head = read_exactly(file, 4, word + 4)
        if head[word:] != b"CNT ":
            message = say("this is neither a Neuroscan nor an ANT recording")
            raise ReadError(Flaw.NOT_A_RECORDING, message)
        size = path.stat().st_size
        if (missing := int.from_bytes(head[:word], "little") - size) > 0:
            message = say("the file is at least {count} bytes short of its size", count=missing)
            raise ReadError(Flaw.TRUNCATED, message)
        chunks = _chunks(file, word, size)
        layout, info, epochs = (_content(file, chunks, key) for key in (b"eeph", b"info", b"ep  "))
    sections = _sections(layout.decode("latin-1"))
    width, samples = (int(sections.get(key, 0)) for key in ("Channels", "Samples"))
    require_channel_count(width)
    listed = [
        line for line in sections.get("Basic Channel Data", "").splitlines() if line[:1] != ";"
    ]
    length, *starts = np.frombuffer(epochs, f"<u{word}").tolist() or [0]
    if not (
        len(listed) == width == chunks.get(b"chan", (0, 0))[1] // 2
        and 0 < samples <= length * len(starts)
        and length * width < 1 << 28
        and max(starts) < chunks.get(b"data", (0, 0))[1]
    ):
        raise ReadError(Flaw.HEADER_INVALID, say("the header does not fit the stored samples"))
    others = [key.decode("latin-1").strip() for key in chunks if key not in _READ_CHUNKS]
    return layout.rstrip(b"\0"), info.rstrip(b"\0"), others


def _chunks(file: BinaryIO, word: int, size: int) -> Chunks:
    chunks: Chunks = {}
    place = word + 8
    for _ in range(_MOST_CHUNKS):
        if place + word + 4 > size:
            break
        head = read_exactly(file, place, word + 4)
        start, length = place + word + 4, int.from_bytes(head[4:], "little")
        if start + length > size:
            raise ReadError(
                Flaw.TRUNCATED, say("the file ends within the chunk at byte {at}", at=place)
            )
        chunks.setdefault(head[:4], (start, length))
        place = start + (4 if head[:4] == b"LIST" else length + length % 2)
    return chunks


def _content(file: BinaryIO, chunks: Chunks, key: bytes) -> bytes:
    start, length = chunks.get(key, (0, 0))
    if length > _LONGEST_TEXT:
        message = say("the header is larger than {most} MiB", most=_LONGEST_TEXT >> 20)
        raise ReadError(Flaw.TOO_LARGE, message)
    return read_exactly(file, start, length)


def _sections(text: str) -> dict[str, str]:
    parts = re.split(r"^\[([\w ]+)\]\r?\n", text, flags=re.MULTILINE)
    return {
        key: value.strip("\0\r\n ") for key, value in zip(parts[1::2], parts[2::2], strict=True)
    }


def _beside(request: Request) -> Iterator[Path]:
    for suffix in _BESIDE:
        if request.files.exists(path := request.path.with_suffix(suffix)):
            role = say("the {suffix} file", suffix=suffix)
            request.files.locate(path.name, path.parent, request.within, role)
            if not path.is_file() or path.stat().st_size:  # empty where there are no events
                request.files.require_content(path, role)
            yield path


def _events(file: Any, rate: float) -> tuple[list[Event], list[list[float]]]:
    """The events, and each measurement of the impedances, in Ω."""
    from antio.parser import read_triggers

    onsets, durations, labels, impedances, cuts = read_triggers(file)
    marks = list(zip(onsets, durations, labels, strict=True))
    marks += ((sample, 0, "Amplifier disconnected") for sample in cuts["start"])
    marks += ((sample, 0, "Amplifier reconnected") for sample in cuts["stop"])
    events = [Event(sample / rate, span / rate, label) for sample, span, label in marks]
    return events, impedances
