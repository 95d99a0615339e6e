"""Small files in the clinical formats, each with the same samples, patient and start."""

import struct
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

NAMES, RATE, COUNT = ["Fp1", "Cz", "O2"], 500, 2048
STEPS = np.random.default_rng(5).integers(-900, 900, (3, COUNT)).astype("<i2")
START = datetime(2023, 4, 17, 9, 30, 15)
MICROSECONDS = int(START.replace(tzinfo=UTC).timestamp()) * 10**6
SPLIT = 1000  # the sample before which a pause falls
FRAMES = STEPS.T.astype(int)


def placed(size, fields):
    data = bytearray(size)
    for at, value in fields.items():
        data[at : at + len(value)] = value
    return bytes(data)


def micromed(folder, pause=0, step=2):
    zero = 1 << 8 * step - 1
    limits = (zero - 32000, zero + 31999, zero, -3200, 3200)  # 0.1 µV a step
    inputs = [
        struct.pack("<2x6s6s3I2ih5H", name.encode(), b"G2", *limits, 0, 150, 0, 200, 0, 1)
        for name in reversed(NAMES)
    ]
    names = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO"
    zones = dict.fromkeys(f"{names},EVENT A,EVENT B,TRIGGER".split(","), bytes(96)) | {
        "ORDER": struct.pack("<3H", 2, 1, 0),
        "LABCOD": b"".join(each.ljust(128, b"\0") for each in inputs),
        "NOTE": struct.pack("<I40s44x", 500, b"eyes shut"),
        "TRIGGER": struct.pack("<IH", 1500, 7) + b"\xff" * 12,
        "IMPED_B": b"\5\5",
    }
    if pause:
        zones["TRONCA"] = struct.pack("<4I8x", RATE, 0, RATE + SPLIT + pause * RATE, SPLIT)
    table, at = b"", 640
    for name, data in zones.items():
        table += struct.pack("<8sII", name.ljust(8).encode(), at, len(data))
        at += len(data)
    head = {
        0: b"* MICROMED  Brain-Quick file *",
        64: b"Quigley".ljust(22) + b"Marianne".ljust(20) + bytes([3, 14, 71]),
        128: bytes([17, 4, 123, 9, 30, 14 if pause else 15]),
        138: struct.pack("<I4H", at, 3, 3 * step, RATE, step),
        175: b"\4" + table,
    }
    samples = (FRAMES + zero).astype(f"<u{step}").tobytes()
    (path := folder / "EEG_1.TRC").write_bytes(
        placed(640, head) + b"".join(zones.values()) + samples
    )
    return path


def nihon_kohden(folder, pause=0, extended=False):
    device = b"EEG-1200A V01.00" if extended else b"EEG-1100C V01.00"
    frames = np.column_stack([FRAMES[:2000] + 32768, np.zeros(2000)]).astype("<u2")
    pieces = [(15, frames[:SPLIT]), (17 + pause, frames[SPLIT:])] if pause else [(15, frames)]
    codes = b"".join(struct.pack("<H8x", code) for code in (0, 17, 9))
    head, body = {0: device, 0x81: device, 0x91: b"\1\0\4", 0x411: bytes([len(pieces)])}, b""
    for row, (second, piece) in enumerate(pieces):
        head[0x412 + 20 * row] = struct.pack("<I", 0x17FE + len(body))
        shape = struct.pack("<HI6xB", 0xC000 | RATE, len(piece) * 10 // RATE, 3)
        body += b"\1".ljust(0x14, b"\0") + bytes.fromhex(f"2304170930{second}") + shape + codes
        body += b"" if extended else piece.tobytes()
    if extended:
        head |= {0x3EE: b"\0\x08", 0x811: b"\1\0\x09", 0x914: struct.pack("<I", 0x17FE + len(body))}
        body += placed(72, {68: b"\3"}) + codes + frames.tobytes()
    (path := folder / "FA001.EEG").write_bytes(placed(0x17FE, head) + body)
    path.with_suffix(".21E").write_bytes(
        b"[ELECTRODE]\r\n0000=Fp1\r\n0017=Cz\r\n[SD_DEF]\r\n0009=x\r\n"
    )
    patient = {0x40: b"20230417093015", 0x62E: b"Marianne Quigley", 0x660: b"1971/03/14"}
    path.with_suffix(".PNT").write_bytes(placed(0x800, {0: device} | patient))
    log = {0: device, 0x91: b"\1\0\4", 0x92 + 22 * 20: b"\0\5"}
    log |= {0x401: device + b"\0\2", 0x414: b"eyes shut", 0x428: b"000001"}
    log |= {0x441: b"7", 0x455: b"000002", 0x501: device + b"\0\2"}
    log |= {0x52C: b"000000", 0x559: b"999999"}
    path.with_suffix(".LOG").write_bytes(placed(0x600, log))
    return path


def blackrock(folder, pause=0, gemini=False):
    ticks, zero = (10**9, MICROSECONDS * 1000) if gemini else (30_000, 0)
    version, stamp = (b"\3\0", "Q") if gemini else (b"\2\3", "I")
    origin = struct.pack("<8H", 2023, 4, 1, 17, 9, 30, 15, 0)
    data = (b"BRSMPGRP" if gemini else b"NEURALCD") + version
    data += struct.pack(
        "<I16s256sII16sI", 512, b"500 S/s", b"Patient: Marianne Quigley", 60, ticks, origin, 3
    )
    for number, name in enumerate(NAMES, 1):
        data += struct.pack(
            "<2sH16s2B4h", b"CC", number, name.encode(), 1, number, -32000, 32000, -3200, 3200
        )
        data += struct.pack("<16sIIHIIH", b"uV", 150, 1, 1, 200_000, 3, 1)
    firsts = range(COUNT) if gemini else [0, SPLIT] if pause else [0]
    for first, last in zip(firsts, [*firsts[1:], COUNT], strict=True):
        time = zero + first * ticks // RATE + pause * ticks * (first >= SPLIT)
        data += struct.pack(f"<B{stamp}I", 1, time, last - first) + STEPS.T[first:last].tobytes()
    (path := folder / "rest.ns2").write_bytes(data)
    events = (
        b"NEURALEV" + version + struct.pack("<H4I16s288xI", 1, 336, 104, ticks, 30_000, origin, 0)
    )
    for time, kind, body in (
        (1, 0xFFFF, bytes(6) + b"eyes shut"),
        (1, 2, b"\1"),
        (3 + pause, 0, b"\1\0\7"),
    ):
        events += (struct.pack(f"<{stamp}H", zero + time * ticks, kind) + body).ljust(104, b"\0")
    path.with_suffix(".nev").write_bytes(events)
    return path


def neuralynx(folder, pause=0):
    def header(*lines):
        start = ["######## Neuralynx Data File Header", '-ApplicationName Cheetah "6.3.2"']
        start += ["-TimeCreated 2023/04/17 11:30:15", "-TimeClosed 2023/04/17 11:31:15"]
        return "\r\n".join([*start, *lines, ""]).encode().ljust(16384, b"\0")

    (folder := folder / "session").mkdir()
    edges = [0, 512, SPLIT, 1512, 2024, COUNT]
    for number, name, row in zip((1, 2, 10), NAMES, STEPS, strict=True):
        data = header(
            rf'-OriginalFileName "D:\Marianne Quigley\CSC{number}.ncs"',
            *("-FileType NCS", f"-AcqEntName {name}", f"-ADChannel {number}", "-InputRange 3200"),
            *(f"-SamplingFrequency {RATE}", "-ADBitVolts 0.0000001", "-InputInverted True"),
        )
        for first, last in pairwise(edges):
            time = MICROSECONDS + first * 2000 + pause * 10**6 * (first >= SPLIT)
            values = (-row[first:last]).tobytes()
            data += struct.pack("<Q3I1024s", time, number, RATE, last - first, values)
        (folder / f"CSC{number}.ncs").write_bytes(data)
    events = header("-FileType Event")
    for time, ttl, text in ((1, 0, b"eyes shut"), (3 + pause, 7, b"TTL Input on port 0")):
        events += struct.pack("<6xQ2xH38x128s", MICROSECONDS + time * 10**6, ttl, text)
    (folder / "Events.nev").write_bytes(events)
    return folder


def mef(folder, pause=0, password=None, offset=0):
    from pymef.mef_session import MefSession

    session = MefSession(str(path := folder / "rest.mefd"), password, new_session=True)
    keys = (password, password and password * 2)
    patient = {
        "subject_name_1": b"Marianne",
        "subject_name_2": b"Quigley",
        "recording_time_offset": offset,
    }
    for number, (name, row) in enumerate(zip(NAMES, STEPS, strict=True)):
        for segment, (first, last) in enumerate([(0, SPLIT), (SPLIT, COUNT)]):
            begin, span = (
                MICROSECONDS + first * 2000 + pause * 10**6 * segment,
                (last - first) * 2000,
            )
            settings = {
                "sampling_frequency": RATE,
                "start_sample": first,
                "recording_duration": span,
            }
            settings |= {"units_conversion_factor": 0.1, "units_description": b"uV"}
            settings |= {"acquisition_channel_number": number}
            session.write_mef_ts_segment_metadata(
                name, segment, *keys, begin, begin + span, settings, patient
            )
            session.write_mef_ts_segment_data(
                name, segment, *keys, 300, row[first:last].astype("int32")
            )
    records = [
        {"type": "Note", "time": MICROSECONDS + 10**6, "text": "eyes shut"},
        {"type": "SyLg", "time": MICROSECONDS + 10**6, "text": "disk checked"},
        {"type": "EDFA", "time": MICROSECONDS + (3 + pause) * 10**6, "duration": 0, "text": "7"},
    ]
    session.write_mef_records(*keys, MICROSECONDS, MICROSECONDS + 10**8, offset, records)
    return path
