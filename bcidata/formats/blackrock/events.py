"""Blackrock's `.nev`: packets of one size that hold digital inputs, comments and spikes."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bcidata.formats.binary import read_exactly
from bcidata.formats.blocks import events_cut, events_unreadable, field_text
from bcidata.messages import say
from bcidata.recording.types import Content, Event, Meaning, Origin, Quirk

_HEADER = struct.Struct("<8sB3xIII52x256sI")  # signature, version, bytes, packet, ticks, comment
_DIGITAL, _COMMENT, _LAST_ELECTRODE = 0, 0xFFFF, 0x7FFF
_SERIAL = 0x80
_CHUNK_BYTES = 1 << 22


@dataclass(slots=True)
class EventFile:
    events: list[Event] = field(default_factory=list)
    texts: list[tuple[str, str, Meaning]] = field(default_factory=list)
    quirks: list[Quirk] = field(default_factory=list)
    other_content: list[Content] = field(default_factory=list)


def read_events(path: Path, origin: int, encoding: str | None) -> EventFile:
    """Read the events, timed from the whole second `origin` of the recorder's clock."""
    size, found, kinds = path.stat().st_size, EventFile(), set[int]()
    if size < _HEADER.size:
        return EventFile(quirks=[events_cut()])
    with path.open("rb") as file:
        signature, version, start, step, ticks, comment, _ = _HEADER.unpack(file.read(_HEADER.size))
        if signature not in (b"NEURALEV", b"BREVENTS") or not 12 <= step <= 1024 or not ticks:
            return EventFile(quirks=[events_unreadable()])
        found.texts.append(("comment on the events", field_text(comment, encoding), Meaning.FREE))
        if size < start or (size - start) % step:
            found.quirks.append(events_cut())
        extended = file.read(max(min(start, _CHUNK_BYTES) - _HEADER.size, 0))
        found.texts += _notes(extended, encoding)
        stamp = 8 if version >= 3 else 4
        packet = np.dtype([("time", f"<u{stamp}"), ("id", "<u2"), ("body", f"V{step - stamp - 2}")])
        count, chunk = (size - start) // step, _CHUNK_BYTES // step
        for first in range(0, count, chunk):
            data = read_exactly(file, start + first * step, min(chunk, count - first) * step)
            packets = np.frombuffer(data, packet)
            kinds.update(np.unique(packets["id"]).tolist())
            for time, kind, body in packets[np.isin(packets["id"], (_DIGITAL, _COMMENT))].tolist():
                found.events.append(_event((time - origin * ticks) / ticks, kind, body, encoding))
    if spiking := sorted(kind for kind in kinds if 0 < kind <= _LAST_ELECTRODE):
        found.other_content.append(Content(say("spikes"), tuple(map(str, spiking))))
    if any(_LAST_ELECTRODE < kind < _COMMENT for kind in kinds):
        found.other_content.append(Content(say("video, tracking and system events")))
    return found


def _notes(extended: bytes, encoding: str | None) -> Iterator[tuple[str, str, Meaning]]:
    for at in range(0, len(extended), 32):
        if extended[at : at + 7] in (b"ECOMMEN", b"CCOMMEN", b"ARRAYNM", b"MAPFILE"):
            text = field_text(extended[at + 8 : at + 32], encoding)
            yield "comment on the events", text, Meaning.FREE


def _event(onset: float, kind: int, body: bytes, encoding: str | None) -> Event:
    if kind == _DIGITAL:
        code = int.from_bytes(body[2:4], "little")
        return Event(
            onset, 0.0, f"serial {code}" if body[0] & _SERIAL else str(code), Origin.TRIGGER
        )
    if body[0] == 1:  # the comment's character set
        return Event(onset, 0.0, body[6:].decode("utf-16-le", "replace").partition("\0")[0].strip())
    return Event(onset, 0.0, field_text(body[6:], encoding))
