"""The files beside a Nihon Kohden `.EEG`: channel names, the patient, and the log of events."""

import re
import struct
from collections.abc import Iterator

from bcidata.charset import decode, detect
from bcidata.formats.blocks import events_cut, events_unreadable, field_text
from bcidata.recording.types import Event, Meaning, Quirk

_SCALP = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"
_USUAL_NAMES = {  # by the code of the input
    **dict(enumerate(_SCALP.split())),
    **{25 + n: f"X{n}" for n in range(1, 12)},
    **{41 + n: f"DC{n:02}" for n in range(1, 33)},
    **dict(enumerate(("BN1", "BN2", "Mark1", "Mark2"), 74)),
    **{88 + n: f"X{n}" for n in range(12, 166)},
    255: "Z",
}
_PATIENT = (  # first byte, length
    (0x604, 10, "patient id", Meaning.PATIENT_CODE),
    (0x61C, 10, "examination number", Meaning.ADMIN_CODE),
    (0x62E, 20, "patient name", Meaning.NAME),
    (0x64A, 6, "sex", Meaning.PATIENT),
    (0x660, 10, "birth date", Meaning.BIRTH_DATE),
    (0x6AA, 20, "technician", Meaning.STAFF),
)
_ENTRY_BYTES = 45
_SECOND_HALVES = 22  # so many blocks on are the rest of each text and the fraction of its second


def channel_names(data: bytes, encoding: str | None) -> dict[int, str]:
    names, section = dict(_USUAL_NAMES), ""
    for line in map(str.strip, decode(data, encoding).text.splitlines()):
        code, _, name = map(str.strip, line.partition("="))
        if line.startswith("["):
            section = line.upper()
        elif section in ("[ELECTRODE]", "[REFERENCE]") and code.isdecimal() and name:
            names[int(code)] = name
    return names


def patient_texts(data: bytes, encoding: str | None) -> Iterator[tuple[str, str, Meaning]]:
    for start, size, place, meaning in _PATIENT:
        text = field_text(data[start : start + size], encoding)
        yield place, text if re.search(r"\w", text) else "", meaning


def log_events(data: bytes, encoding: str | None, quirks: list[Quirk]) -> list[Event]:
    """The entries of the log, which counts recorded time and stands still in a pause."""
    found: list[tuple[float, bytes]] = []
    try:
        blocks = data[0x91] if data else 0
        for block in range(blocks):
            entries = _entries(data, block)
            halves = _entries(data, block + _SECOND_HALVES) if blocks < _SECOND_HALVES else []
            if len(halves) != len(entries):
                halves = [b""] * len(entries)
            found += map(_entry, entries, halves)
    except (IndexError, struct.error):
        quirks.append(events_cut())
    except ValueError:
        quirks.append(events_unreadable())
    encoding = encoding or detect(b" ".join(text.partition(b"\0")[0] for _, text in found))
    return [Event(onset, 0.0, field_text(text, encoding)) for onset, text in found]


def _entries(log: bytes, block: int) -> list[bytes]:
    (start,) = struct.unpack_from("<I", log, 0x92 + 20 * block)
    count = log[start + 0x12] if start else 0
    return list(struct.unpack_from(f"{_ENTRY_BYTES}s" * count, log, start + 0x14))


def _entry(entry: bytes, half: bytes) -> tuple[float, bytes]:
    seconds = 3600 * int(entry[20:22]) + 60 * int(entry[22:24]) + int(entry[24:26])
    fraction = int(half[24:30]) / 1e6 if half[24:30].isdigit() else 0.0
    return seconds + fraction, entry[:20] + half[:20]
