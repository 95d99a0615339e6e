import struct
from datetime import datetime

import numpy as np
import pytest

import bcidata
from tests.formats.helpers import assert_like_mne, cut, flaws, refusal, texts

VALUES = np.random.default_rng(0).integers(-2000, 2000, (2, 400)).astype("<i2")


def write(folder, version=2.10, runs=(100, 100), records=4, tags=b""):
    def both(form, *values):
        return b"".join(struct.pack("<" + form, value) for value in (values * 2)[:2])

    head = f"GDF {version:.2f}".encode()
    names = both("16s", b"Cz", b"Pz") + bytes(160)
    physical, storage = both("d", -100) + both("d", 300), both("i", *runs) + both("i", 3)
    if version < 2:
        head += struct.pack("<80s80x16sq44x", b"P7 Li_Lei x", b"2020010203040500", 768)
        channels = names + both("8s", b"uV") + physical + both("q", -2000) + both("q", 2000)
        channels += bytes(160) + storage + bytes(64)
        table = struct.pack("<BHxI", 3, 100, 2)
    else:
        born = (datetime(1980, 2, 3).toordinal() + 366) << 32
        head += struct.pack("<66s94xQQH50x", b"P7 Li_Lei x", 0, born, 3 + bool(tags))
        channels = names + bytes(12) + both("H", 4275) + physical + both("d", -2000)
        channels += both("d", 2000) + bytes(136) + both("f", 40) + both("f", 1) + both("f", 50)
        channels += storage + bytes(24) + both("B", 96) + bytes(38)
        table = struct.pack("<BHxf", 3, 2, 100)
    head += struct.pack("<qIII", records, 1, 1, 2) + channels + (tags and tags.ljust(256, b"\0"))
    for record in range(4):
        for row, run in zip(VALUES, runs, strict=True):
            head += row[record * run : (record + 1) * run].tobytes()
    path = folder / "a.gdf"
    path.write_bytes(head + table + struct.pack("<2I2H2H2I", 51, 201, 769, 770, 0, 0, 10, 20))
    return path


@pytest.mark.parametrize("version", [1.25, 2.10])
def test_equals_mne(tmp_path, version):
    recording = assert_like_mne(write(tmp_path, version), "gdf")
    assert [event.duration for event in recording.events] == [0.1, 0.2]
    assert (recording.channels[0].range, recording.quirks) == ((-100, 300), ())
    assert ("name", "Li_Lei") in texts(recording)


def test_mixed_rates_tags_and_impedances(tmp_path):
    recording = bcidata.read(write(tmp_path, runs=(100, 25), tags=b"\x06\x03\0\0Han"))
    slow = recording.channels[1]
    assert (slow.rate, slow.highpass, slow.lowpass, slow.notch) == (25, 1, 40, 50)
    np.testing.assert_allclose(recording.signal(1, 0.4, 3), VALUES[1, 10:75] / 10 + 100)
    assert recording.electrodes[0].impedance == 4.096
    assert {("staff", "Han"), ("birth-date", "1980-02-03")} <= texts(recording)


def test_cut_and_absurd_files(tmp_path):
    path = write(tmp_path)
    for size in (path.stat().st_size - 1, 1700):
        cut(path, size)
        assert flaws(path) == ["truncated"]
    assert flaws(write(tmp_path, records=1 << 60)) == ["truncated"]
    assert refusal(write(tmp_path, runs=(1 << 30, 1))) == "truncated"
