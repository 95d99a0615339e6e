import shutil
import struct

import numpy as np
import pytest

import bcidata
from tests.formats.helpers import (
    assert_like_mne,
    cut,
    edit,
    flaws,
    refusal,
    signals,
    texts,
)

NEUROSCAN, ANT = "vendor/neuroscan_scan41_short.cnt", "vendor/ant_CA_208.cnt"


def test_real_neuroscan(data, tmp_path):
    recording = assert_like_mne(data / NEUROSCAN, "cnt", data_format="int16")
    assert (len(recording.events), recording.quirks) == (6, ())
    path = shutil.copyfile(data / NEUROSCAN, tmp_path / "A.CNT")
    assert bcidata.read(path).events == recording.events
    cut(path, 100_000)
    assert flaws(path) == ["truncated"]


@pytest.mark.parametrize("run", [1, 20])
@pytest.mark.parametrize("step", [2, 4])
def test_neuroscan_sample_size_without_a_count(tmp_path, step, run):
    values = np.random.default_rng(0).integers(-3000, 3000, (2, 400))
    setup = bytearray(b"Version 3.0".ljust(900, b"\0"))
    setup[121:127] = "张三丰".encode("gbk")
    struct.pack_into("<H4xH", setup, 370, 2, 100)
    struct.pack_into("<I4xi", setup, 886, 1050 + 800 * step, run * step if run > 1 else 1)
    channels = b"".join(struct.pack("<10s37xh10xf8xf", n, 0, 204.8, 1) for n in (b"Cz", b"Pz"))
    samples = values.reshape(2, -1, run).transpose(1, 0, 2).astype(f"<i{step}").tobytes()
    table = struct.pack("<BiiHBBi", 1, 8, 0, 7, 0, 0, 1050 + 51 * 2 * step)
    (tmp_path / "a.cnt").write_bytes(setup + channels + samples + table)
    recording = bcidata.read(tmp_path / "a.cnt")
    np.testing.assert_allclose(signals(recording), values, rtol=1e-6)
    assert [(event.onset, event.label) for event in recording.events] == [(0.5, "7")]
    assert texts(recording) == {("name", "张三丰")}


def test_real_ant(data, tmp_path, capfd):
    recording = assert_like_mne(data / ANT, "ant")
    assert {("name", "antio test"), ("birth-date", "2024-08-14")} <= texts(recording)
    path = shutil.copyfile(data / ANT, tmp_path / "a.cnt")
    edit(path, b"[Channels]\n88", b"[Channels]\n99")
    assert refusal(path) == "header-invalid"
    cut(path, 300_000)
    assert refusal(path) == "truncated"
    assert capfd.readouterr() == ("", "")


def test_damaged_ant_samples_are_refused_quietly(data, tmp_path, capfd):
    content = bytearray((data / ANT).read_bytes())
    content[9000:14000] = np.random.default_rng(0).bytes(5000)
    (tmp_path / "a.cnt").write_bytes(content)
    with pytest.raises(bcidata.Error, match="samples are damaged"):
        bcidata.read(tmp_path / "a.cnt").signal(0)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("step", [2, 4])
@pytest.mark.parametrize(("count", "after"), [(400, b"Gain\0\0\0\0\0\0" * 50), (300, b"")])
def test_neuroscan_count_holds_unless_the_signal_goes_on(tmp_path, step, count, after):
    values = np.random.default_rng(0).integers(-90, 90, (2, 400))
    content = values.T.astype(f"<i{step}").tobytes() + after
    setup = bytearray(b"Version 3.0".ljust(900, b"\0"))
    struct.pack_into("<H4xH", setup, 370, 2, 100)
    struct.pack_into("<i18xI4xi", setup, 864, count, 1050 + len(content), 1)
    channels = b"".join(struct.pack("<10s37xh10xf8xf", n, 0, 204.8, 1) for n in (b"Cz", b"Pz"))
    table = struct.pack("<BiiHBBi", 1, 8, 0, 7, 0, 0, 1050 + 51 * 2 * step)
    (tmp_path / "a.cnt").write_bytes(setup + channels + content + table)
    recording = bcidata.read(tmp_path / "a.cnt")
    np.testing.assert_allclose(signals(recording), values, rtol=1e-6)
    assert [(event.onset, event.label) for event in recording.events] == [(0.5, "7")]
