"""Write EDF and BDF byte by byte, so that a test can get any field wrong."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Signal:
    """One signal. `data` are stored integers, which fill the records evenly.

    Any header value may be given as text or bytes, and is then written as it stands.
    """

    label: object = "Cz"
    data: object = (0, 1, 2, 3, 4, 5, 6, 7)
    unit: object = "uV"
    physical: tuple | None = None  # the digital range, unless given
    digital: tuple | None = None  # all that the format can store, unless given
    transducer: object = ""
    prefilter: object = ""
    reserved: object = ""
    samples: object = None  # what the header claims for one record


def tal(onset, *labels, duration=None, encoding="utf-8"):
    """One annotation list. With the label "" it is a record's time stamp."""
    time = f"{onset:+.7f}".rstrip("0").rstrip(".")
    time += "" if duration is None else f"\x15{duration}"
    return "".join(f"{part}\x14" for part in (time, *labels)).encode(encoding) + b"\0"


def edf_bytes(
    signals=None,
    *,
    records=2,
    duration=1,
    bdf=False,
    events=None,
    stamps=None,
    annotations=None,
    encoding="utf-8",
    patient="X X X X",
    recording="Startdate X X X X",
    date="02.03.21",
    time="04.05.06",
    version=None,
    reserved=None,
    count=None,
    header_bytes=None,
    signal_count=None,
):
    """The bytes of a file.

    `events`, each (onset, label) or (onset, label, duration), make it EDF+C. `stamps`, one for
    each record, make it EDF+D. `annotations` gives raw bytes instead: for each annotation
    signal, a list with an entry for each record. The last five override header fields.
    """
    signals = [Signal()] if signals is None else list(signals)
    width, family = (3, "BDF") if bdf else (2, "EDF")
    if annotations is None and (events is not None or stamps is not None):
        times = stamps or [index * float(duration) for index in range(records)]
        annotations = [_annotation_rows(times, events or (), encoding)]
    if reserved is None:
        plain = "24BIT" if bdf else ""
        reserved = f"{family}+{'D' if stamps else 'C'}" if annotations else plain
    columns = [_stored(signal.data, records, width) for signal in signals]
    for rows in annotations or ():
        size = (max(map(len, rows)) // width + 1) * width
        padded = b"".join(row.ljust(size, b"\0") for row in rows)
        columns.append(np.frombuffer(padded, np.uint8).reshape(records, size))
        signals.append(Signal(f"{family} Annotations", unit="", physical=(-1, 1)))
    main = [
        (_either(version, b"\xffBIOSEMI" if bdf else "0"), 8),
        (patient, 80),
        (recording, 80),
        (date, 8),
        (time, 8),
        (_either(header_bytes, 256 * (len(signals) + 1)), 8),
        (reserved, 44),
        (_either(count, records), 8),
        (duration, 8),
        (_either(signal_count, len(signals)), 4),
    ]
    each = [_fields(s, c.shape[1] // width, width) for s, c in zip(signals, columns, strict=True)]
    fields = main + [field for alike in zip(*each, strict=True) for field in alike]
    header = b"".join(_padded(value, size, encoding) for value, size in fields)
    return header + np.hstack(columns).tobytes()


def write_edf(path, signals=None, **options):
    """Write `edf_bytes` to `path`, as BDF if that is its extension, and return the path."""
    options.setdefault("bdf", path.suffix.lower() == ".bdf")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(edf_bytes(signals, **options))
    return path


def _either(value, default):
    return default if value is None else value


def _annotation_rows(times, events, encoding):
    rows = [tal(time, "") for time in times]
    for onset, label, *rest in events:
        record = max((index for index, time in enumerate(times) if time <= onset), default=0)
        rows[record] += tal(onset, label, duration=rest[0] if rest else None, encoding=encoding)
    return rows


def _stored(data, records, width):
    octets = np.ascontiguousarray(data, "<i4").view(np.uint8).reshape(-1, 4)[:, :width]
    return octets.reshape(records, octets.size // records)


def _fields(signal, samples, width):
    half = 1 << (8 * width - 1)
    digital = signal.digital or (-half, half - 1)
    return [
        (signal.label, 16),
        (signal.transducer, 80),
        (signal.unit, 8),
        *((limit, 8) for limit in (*(signal.physical or digital), *digital)),
        (signal.prefilter, 80),
        (_either(signal.samples, samples), 8),
        (signal.reserved, 32),
    ]


def _padded(value, size, encoding):
    raw = value if isinstance(value, bytes) else str(value).encode(encoding)
    assert len(raw) <= size, f"{value!r} does not fit {size} bytes"
    return raw.ljust(size)
