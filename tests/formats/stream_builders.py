"""Small XDF, BCI2000, OpenBCI and CSV files, written from their formats' descriptions."""

import struct

import numpy as np

RATE = 200
NAMES = ["Fz", "C3", "C4", "Pz"]


def counts(samples=1200):
    return np.random.default_rng(5).integers(-900, 900, (samples, len(NAMES)))


def _sized(data):
    return struct.pack("<BQ", 8, len(data)) + data


def stream(
    times, values, name="amp", kind="EEG", rate=RATE, form="float32", desc=None, offset=None
):
    """A time of None is left out. `offset` gives the clock offset at a time of the sender."""
    labels = "".join(f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in NAMES)
    desc = f"<channels>{labels}</channels>" if desc is None else desc
    info = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(values[0])}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
        f"<desc>{desc}</desc></info>"
    )
    rows = [
        (b"\0" if time is None else struct.pack("<Bd", 8, time))
        + (
            b"".join(_sized(cell.encode()) for cell in row)
            if form == "string"
            else np.asarray(row, {"float32": "<f4", "int16": "<i2"}[form]).tobytes()
        )
        for time, row in zip(times, values, strict=True)
    ]
    pieces = [rows[at : at + 70] for at in range(0, len(rows), 70)]
    chunks = [(2, info.encode()), *((3, bytes([1, len(p)]) + b"".join(p)) for p in pieces)]
    if offset:
        chunks += [(4, struct.pack("<dd", t, offset(t))) for t in times[0] + np.arange(-5, 30, 5)]
    return [*chunks, (6, f"<info><sample_count>{len(rows)}</sample_count></info>".encode())]


def markers(marks, **options):
    values = [[text] for text in marks.values()]
    return stream(list(marks), values, "cues", "Markers", 0, "string", "", **options)


def write_xdf(path, *streams):
    chunks = [(tag, n, data) for n, each in enumerate(streams, 7) for tag, data in each]
    body = b"".join(
        _sized(struct.pack("<HI", t, n) + data) for t, n, data in sorted(chunks, key=lambda c: c[0])
    )
    path.write_bytes(b"XDF:" + _sized(b"\1\0<info><version>1.0</version></info>") + body)
    return path


def write_bci2000(path, gains="4 0.5 0.25muV 0.001mV 1e-6V", form="int16", subject="S7"):
    """TargetCode has 5 bits across two bytes. It is 19 from 1 s to 1.5 s."""
    lines = [
        "[ State Vector Definition ] ",
        "Running 1 1 0 0",
        "TargetCode 5 0 0 6",
        "Gaze 13 0 1 3",
        "[ Parameter Definition ] ",
        f"Source float SamplingRate= {RATE / 1000}kHz 256Hz 1 % // the rate",
        "Source int SampleBlockSize= 8 32 1 %",
        "Source list ChannelNames= { a b c d } Fz C3 C4 P%7A // names",
        f"Source floatlist SourceChGain= {gains} 1 % %",
        "Source floatlist SourceChOffset= 4 0 10 -10 0 0 % %",
        f"Storage string SubjectName= {subject} Name % %",
        "Storage string StorageTime= Tue%20Aug%2012%2010:15:57%202008 % % %",
    ]
    first = f"BCI2000V= 1.1 HeaderLen= 900 SourceCh= 4 StatevectorLen= 3 DataFormat= {form}"
    head = "\r\n".join([first, *lines]).ljust(896) + "\r\n\r\n"
    body = b"".join(
        row.astype(np.dtype(form).newbyteorder("<")).tobytes()
        + (1 | (19 << 6) * (RATE <= n < 1.5 * RATE) | n << 11).to_bytes(3, "little")
        for n, row in enumerate(counts())
    )
    path.write_bytes(head.encode() + body)
    return path


def write_openbci(path, lost=(), headings=True):
    lines = ["%OpenBCI Raw EXG Data", "%Number of channels = 4", f"%Sample Rate = {RATE}.0 Hz"]
    if headings:
        exg = ", ".join(f"EXG Channel {n}" for n in range(4))
        lines.append(
            f"Sample Index, {exg}, Accel Channel 0, Timestamp, Marker Channel, "
            "Timestamp (Formatted)"
        )
    for n, row in enumerate(counts() / 4):
        time = 1_600_000_000_000 + n // 12 * 60
        rest = [time, 2.0 * (n == 300), "12:26:40.000"] if headings else ["12:26:40.000", time]
        if n not in lost:
            lines.append(", ".join(map(str, [n % 256, *row, 0.5, *rest])))
    return write_lines(path, lines)


def write_csv(path, separator=",", names=NAMES, times=None):
    times = np.arange(1200) / RATE if times is None else times
    rows = [[times[n], *row, "go" * (400 <= n < 410)] for n, row in enumerate(counts() / 4)]
    lines = [separator.join(map(str, row)) for row in [["time", *names, "marker"], *rows]]
    return write_lines(
        path, [line.replace(".", ",") for line in lines] if separator == ";" else lines
    )


def write_lines(path, lines):
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode())
    return path
