import math
from datetime import datetime

import numpy as np
import pybv
import pytest

import bcidata
from bcidata.recording.types import Segment
from tests.datasets import check
from tests.formats.helpers import (
    LFS,
    assert_like_mne,
    by_mne,
    cut,
    edit,
    flaws,
    refusal,
    signals,
    texts,
)

VALUES = np.random.default_rng(0).integers(-30000, 30000, (2, 4000))
TYPES = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}


def write(folder, *, form="INT_16", order="MULTIPLEXED", more="", markers="", values=VALUES):
    folder.mkdir(exist_ok=True)
    (folder / "a.eeg").write_bytes(
        values.astype(TYPES[form]).tobytes("F" if order == "MULTIPLEXED" else "C")
    )
    common = "File Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
    header = (
        f"Brain Vision Data Exchange Header {common}MarkerFile=a.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation={order}\nNumberOfChannels=2\nSamplingInterval=1000\n"
        f"[Binary Infos]\nBinaryFormat={form}\n[Channel Infos]\nCh1=Cz,,0.5,µV\nCh2=Pz,,2\n{more}"
    )
    marks = (
        f"Brain Vision Data Exchange Marker {common}[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0,20200102030405000000\nMk2=Stimulus,S\\1 1,101,1,0\n{markers}"
    )
    (folder / "a.vmrk").write_bytes(marks.encode())
    (folder / "a.vhdr").write_bytes(header.encode())
    return folder / "a.vhdr"


@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("form", TYPES)
def test_samples_and_markers_equal_mne(tmp_path, form, order):
    recording = assert_like_mne(write(tmp_path, form=form, order=order), "brainvision")
    assert recording.signal("Pz", 1, 1.5).tolist() == (2 * VALUES[1, 1000:1500]).tolist()
    assert (recording.start, recording.quirks) == (datetime(2020, 1, 2, 3, 4, 5), ())


def test_ascii_samples(tmp_path):
    path = write(tmp_path, more="[ASCII Infos]\nDecimalSymbol=.\nSkipLines=0\n")
    edit(path, b"=BINARY", b"=ASCII")
    np.savetxt(tmp_path / "a.eeg", VALUES.T, "%d")
    np.testing.assert_allclose(signals(bcidata.read(path)), VALUES * [[0.5], [2]])


def test_real_recordings(data):
    assert_like_mne(next(data.glob("bids/gripforce_ieeg/**/*.vhdr")), "brainvision")
    path = next(data.glob("bids/tiny_eeg/**/*.vhdr"))
    recording, raw = bcidata.read(path), by_mne("brainvision", path)
    np.testing.assert_allclose(signals(recording)[:67] * 1e-6, raw.get_data()[:67])
    impedances = {name: each["imp"] for name, each in raw.impedances.items()}
    assert {each.name: each.impedance for each in recording.electrodes} == impedances
    assert all(each.lowpass == 1000 for each in recording.channels[:64])
    assert recording.channels[0].highpass == pytest.approx(1 / (20 * math.pi))


def test_positions_equal_mne(tmp_path):
    path = write(tmp_path, more="[Coordinates]\nCh1=90,-45,30\nCh2=90,45,-90\n")
    expected = [each["loc"][:3] * 1000 for each in by_mne("brainvision", path).info["chs"]]
    found = [each.position for each in bcidata.read(path).electrodes]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(("stamp", "pause"), [("20200102030416000000", 10), ("", 0)])
def test_a_new_segment_counts_its_pause(tmp_path, stamp, pause):
    markers = f"Mk3=New Segment,,1001,1,0,{stamp}\nMk4=Response,R,1501,1,0\n"
    recording = bcidata.read(write(tmp_path, markers=markers))
    assert recording.segments == (Segment(0, 1), Segment(1 + pause, 3))
    assert [event.onset for event in recording.events] == [0.1, 1 + pause, 1.5 + pause]
    assert recording.signal("Pz", 1.5 + pause)[0] == 2 * VALUES[1, 1500]


def test_a_trigger_channel_gives_events(tmp_path):
    values = np.zeros((2, 4000))
    values[1, 2000:2010] = 3
    path = write(tmp_path, values=values)
    edit(path, b"Pz", b"Trigger")
    event = bcidata.read(path).events[-1]
    assert (event.onset, event.label, event.origin) == (2, "6", "trigger")


@pytest.mark.parametrize(
    ("encoding", "codepage", "expected"),
    [
        ("utf-8-sig", "UTF-8", []),
        ("gbk", "ANSI", []),
        ("gbk", "UTF-8", ["text-encoding"]),
        ("utf-16", "UTF-8", ["text-encoding"]),
    ],
)
def test_encodings_and_crlf(tmp_path, encoding, codepage, expected):
    path = write(tmp_path, more="[Comment]\n患者张三\n", markers="Mk3=Comment,睁眼,201,1,0\n")
    for file in (path, tmp_path / "a.vmrk"):
        text = file.read_text("utf-8").replace("UTF-8", codepage).replace("µ", "μ")
        file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    recording = bcidata.read(path)
    assert (recording.events[-1].label, flaws(path)) == ("Comment/睁眼", expected)
    assert any("患者张三" in text for _, text in texts(recording))


def test_renamed_files_are_read_with_one_quirk(tmp_path):
    write(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("b"))
    recording = bcidata.read(tmp_path / "b.vhdr")
    assert (flaws(recording.path), len(recording.events)) == (["link-broken"], 1)
    assert ("file-name", "a.eeg") in texts(recording)


@pytest.mark.parametrize("link", ["../a.eeg", "..\\a.eeg", "C:\\data\\a.eeg"])
def test_no_link_is_followed_outside(tmp_path, link):
    path = write(tmp_path / "inner")
    edit(path, b"=a.eeg", b"=" + link.encode())
    assert flaws(path) == ["link-outside"]
    path.with_suffix(".eeg").rename(tmp_path / "a.eeg")
    assert refusal(path) == "link-outside"


@pytest.mark.parametrize(
    ("content", "flaw"), [(None, "link-broken"), (b"", "empty"), (LFS, "content-absent")]
)
def test_absent_companions(tmp_path, content, flaw):
    path = write(tmp_path)
    for name, outcome, expected in (("a.vmrk", flaws, [flaw]), ("a.eeg", refusal, flaw)):
        (tmp_path / name).unlink()
        if content is not None:
            (tmp_path / name).write_bytes(content)
        assert outcome(path) == expected


@pytest.mark.parametrize(
    ("size", "expected"), [(4001, ["truncated"]), (396, ["truncated"]), (404, [])]
)
def test_a_cut_shows_in_the_size_or_the_markers(tmp_path, size, expected):
    path = write(tmp_path)
    cut(tmp_path / "a.eeg", size)
    assert flaws(path) == expected


def test_rewritten_line_ends(tmp_path):
    path = write(tmp_path)
    edit(path, b"NumberOf", b"DataPoints=4000\nNumberOf")
    edit(tmp_path / "a.eeg", b"\n", b"\r\n")
    assert refusal(path) == "line-ends-rewritten"


@pytest.mark.parametrize(
    ("old", "new", "flaw"),
    [
        (b"Channels=2", b"Channels=999999999999", "too-large"),
        (b"Channels=2", b"Channels=4", "header-invalid"),
        (b"Interval=1000", b"Interval=0", "header-invalid"),
        (b"INT_16", b"INT_7", "header-invalid"),
        (b"[Common Infos]", b"", "not-a-recording"),
    ],
)
def test_bad_headers(tmp_path, old, new, flaw):
    edit(path := write(tmp_path), old, new)
    assert refusal(path) == flaw


def test_a_latin_micro_sign_amid_gbk(tmp_path):
    path = write(tmp_path, more="[Comment]\n患者张三\n")
    path.write_bytes(path.read_text("utf-8").replace("µV", "礦").encode("gbk"))
    assert bcidata.read(path).channels[0].unit == "µV"


@pytest.mark.parametrize("resolution", ["inf", "nan", "1e308", "-1e30", "1e-300", "0"])
def test_an_absurd_resolution_leaves_that_channel_unscaled(tmp_path, resolution):
    edit(path := write(tmp_path), b"Cz,,0.5", f"Cz,,{resolution}".encode())
    recording = bcidata.read(path)
    assert [(each.flaw, each.channel) for each in recording.quirks] == [("range-invalid", "Cz")]
    np.testing.assert_array_equal(signals(recording), VALUES * [[1], [2]])


@pytest.mark.parametrize("interval", ["1e-308", "1e-20", "1e150"])
def test_an_absurd_rate_is_refused(tmp_path, interval):
    edit(path := write(tmp_path), b"Interval=1000", f"Interval={interval}".encode())
    assert refusal(path) == "header-invalid"


def test_an_unscaled_channel_is_not_also_called_noisy(tmp_path):
    values = np.random.default_rng(0).normal(0, 1e-5, (6, 3000))
    names = ["Fz", "Cz", "Pz", "C3", "C4", "Oz"]
    pybv.write_brainvision(
        data=values, sfreq=100, ch_names=names, fname_base="a", folder_out=tmp_path
    )
    edit(path := tmp_path / "a.vhdr", b"Cz,,0.1", b"Cz,,inf")
    found = check(path, "format", "signal").findings
    assert [each.rule for each in found if each.channel == "Cz"] == ["format.range-invalid"]


def test_an_absurd_filter_setting_counts_as_not_stated(tmp_path):
    table = "[Comment]\n# Low Cutoff [s] High Cutoff [Hz]\n1 1e150 70 1e99"
    channel = bcidata.read(write(tmp_path, more=table)).channels[0]
    assert (channel.highpass, channel.lowpass, channel.notch) == (None, 70, None)
