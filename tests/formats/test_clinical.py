"""Micromed, Nihon Kohden, Blackrock, Neuralynx and MEF3, on files that are built here."""

import shutil
import struct
import sys
from functools import partial

import mne
import mne_bids
import numpy as np
import pytest
from neo import rawio

import bcidata
from bcidata.cli import main
from bcidata.errors import Flaw
from bcidata.recording.types import Event, Meaning, Origin
from tests.formats import clinical_builders as build
from tests.formats.clinical_builders import NAMES, RATE, START, STEPS
from tests.parity.official import official_errors

FORMATS = {
    "Micromed": build.micromed,
    "Nihon Kohden": build.nihon_kohden,
    "Blackrock": build.blackrock,
    "Neuralynx": build.neuralynx,
    "MEF3": build.mef,
}
VARIANTS = FORMATS | {
    "Micromed, 32 bits": partial(build.micromed, step=4),
    "Blackrock, a stamp for each sample": partial(build.blackrock, gemini=True),
    "MEF3, times from an offset": partial(build.mef, offset=build.MICROSECONDS - 10**9),
}


def microvolts(name):
    return STEPS[:, :2000] * (3200 / 32768) if name == "Nihon Kohden" else STEPS * 0.1


def signals(recording, *span):
    return np.array([recording.signal(name, *span) for name in NAMES])


def header(path):
    return bcidata.read(path)._source.header


def format_rules(path):
    return [f.rule for f in bcidata.validate(path, select=["format"], jobs=1).findings]


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    return {name: make(tmp_path_factory.mktemp("source")) for name, make in FORMATS.items()}


@pytest.fixture(scope="module")
def converted(sources, tmp_path_factory):
    folder = tmp_path_factory.mktemp("converted")
    for number, path in enumerate(sources.values()):
        details = {"subject": str(number), "task": "rest", "line_frequency": 50}
        bcidata.convert(path, folder / "bids", key=folder / "key.json", **details)
    return folder / "bids"


@pytest.mark.parametrize("pause", [0, 5])
@pytest.mark.parametrize("name", VARIANTS)
def test_samples_events_and_pauses(tmp_path, name, pause):
    recording, expected = bcidata.read(VARIANTS[name](tmp_path, pause)), microvolts(name)
    assert [(c.name, c.rate) for c in recording.channels[:3]] == [(n, RATE) for n in NAMES]
    np.testing.assert_allclose(signals(recording), expected, atol=1e-6)
    np.testing.assert_allclose(
        signals(recording, 1.9, 2.2 + pause), expected[:, 950:1100], atol=1e-6
    )
    assert [(e.label, round(e.onset, 4)) for e in recording.events] == [
        ("eyes shut", 1),
        ("7", 3 + pause),
    ]
    assert [s.onset for s in recording.segments] == pytest.approx([0, 7] if pause else [0])
    assert recording.duration == pytest.approx(expected.shape[1] / RATE + pause)
    assert (recording.start.replace(tzinfo=None), recording.quirks) == (START, ())


@pytest.mark.parametrize("name", ["Nihon Kohden", "Blackrock"])
def test_mne_reads_the_same(sources, name):
    read = mne.io.read_raw_nsx if name == "Blackrock" else mne.io.read_raw_nihon
    raw = read(sources[name], verbose="error")
    assert raw.ch_names == NAMES
    np.testing.assert_allclose(
        signals(bcidata.read(sources[name])), raw.get_data() * 1e6, atol=1e-3
    )


@pytest.mark.parametrize("name", ["Micromed", "Neuralynx"])
def test_neo_reads_the_same(sources, name):
    other = getattr(rawio, f"{name}RawIO")(str(sources[name]))
    other.parse_header()
    stored = other.get_analogsignal_chunk(channel_names=NAMES, stream_index=0)
    values = other.rescale_signal_raw_to_float(stored, "float64", 0, channel_names=NAMES)
    # Further on, neo gives the unused end of a Neuralynx record as samples.
    ours = signals(bcidata.read(sources[name]), 0, 2)
    np.testing.assert_allclose(ours, values.T[:, :1000], atol=1e-6)


def test_a_marked_stretch_in_a_micromed_file(tmp_path):
    data = bytearray((path := build.micromed(tmp_path)).read_bytes())
    (zone,) = struct.unpack_from("<I", data, data.index(b"EVENT A") + 8)
    struct.pack_into("<64sII", data, zone, b"spindle", 1000, 1250)
    path.write_bytes(data)
    assert bcidata.read(path).events[1] == Event(2.0, 0.5, "spindle", Origin.INTERVAL)


def test_the_extended_blocks_of_an_eeg_1200(tmp_path):
    recording = bcidata.read(build.nihon_kohden(tmp_path, extended=True))
    np.testing.assert_allclose(signals(recording), microvolts("Nihon Kohden"))


@pytest.mark.parametrize("name", FORMATS)
def test_info_and_validate(sources, name, capsys):
    assert main(["info", str(sources[name])]) == 0
    shown = capsys.readouterr().out
    assert (name in shown, "Cz" in shown, "Quigley" in shown) == (True, True, False)
    report = bcidata.validate(sources[name].parent, select=["format", "privacy"], jobs=1)
    assert report.recordings == 1
    assert not [f for f in report.findings if f.rule.startswith("format") or "Quigley" in f.message]
    assert any("Quigley" in field.text for field in header(sources[name]).texts)


@pytest.mark.parametrize(
    ("name", "born"), [("Micromed", "1971-03-14"), ("Nihon Kohden", "1971/03/14")]
)
def test_the_patient(sources, name, born):
    texts = header(sources[name]).texts
    assert [f.text for f in texts if f.meaning is Meaning.BIRTH_DATE] == [born]
    report = bcidata.validate(sources[name], select=["privacy"], jobs=1)
    assert {"privacy.name", "privacy.birth-date"} <= {f.rule for f in report.findings}


@pytest.mark.parametrize(
    ("name", "held"), [("Micromed", "IMPED_B"), ("Blackrock", "2"), ("MEF3", "SyLg")]
)
def test_what_is_not_read_is_listed(sources, name, held):
    assert (held,) in [each.names for each in header(sources[name]).other_content]


@pytest.mark.parametrize("name", VARIANTS)
def test_a_cut_file(tmp_path, name):
    path = VARIANTS[name](tmp_path)
    cut = max([*path.rglob("*.tdat"), *path.glob("*.ncs")]) if path.is_dir() else path
    cut.write_bytes(cut.read_bytes()[:-101])
    recording = bcidata.read(path)
    assert [quirk.flaw for quirk in recording.quirks] == [Flaw.TRUNCATED]
    held = signals(recording)
    assert 1000 < held.shape[1] < microvolts(name).shape[1]
    np.testing.assert_allclose(held, microvolts(name)[:, : held.shape[1]], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "file"), [("Nihon Kohden", "*.LOG"), ("Blackrock", "*.nev"), ("Neuralynx", "*.nev")]
)
def test_a_cut_file_of_events(tmp_path, name, file):
    path = FORMATS[name](tmp_path)
    [events] = tmp_path.rglob(file)
    events.write_bytes(events.read_bytes()[:-200])
    assert format_rules(path) == ["format.truncated"]


def test_neuralynx_channels_of_another_start_are_another_recording(tmp_path):
    folder = build.neuralynx(tmp_path)
    data = (folder / "CSC1.ncs").read_bytes()
    (folder / "CSC1_0001.ncs").write_bytes(data[:16384] + data[16384 + 1044 :])
    (folder / "CSC3.ncs").write_bytes(data[:16384])
    assert [each.names for each in header(folder).other_content[1:]] == [
        ("CSC3.ncs",),
        ("CSC1_0001.ncs",),
    ]
    report = bcidata.validate(folder, select=["format"], jobs=1)
    assert (report.recordings, report.findings) == (2, ())


def test_neuralynx_channels_out_of_step_are_not_joined(tmp_path):
    folder = build.neuralynx(tmp_path, pause=5)
    (tmp_path / "other").mkdir()
    shutil.copy(build.neuralynx(tmp_path / "other") / "CSC2.ncs", folder)
    with pytest.raises(bcidata.ReadError, match="same times"):
        bcidata.read(folder).signal("Cz")


@pytest.mark.parametrize("name", FORMATS)
def test_the_signals_of_a_paused_recording_are_checked(tmp_path, name):
    path = FORMATS[name](tmp_path, 5)
    report = bcidata.validate(path, select=["format", "signal"], jobs=1)
    assert [f.rule for f in report.findings if f.rule.startswith("format")] == []
    assert bcidata.read(path)._source.stored([0], 1000, 1000).shape == (1, 0)


def test_mef3_with_a_password_or_without_its_library(tmp_path, monkeypatch):
    path = build.mef(tmp_path, password="secret")
    with pytest.raises(bcidata.ReadError, match="encrypted"):
        bcidata.read(path)
    monkeypatch.setitem(sys.modules, "pymef.mef_session", None)
    with pytest.raises(bcidata.ReadError, match=r"bcidata\[formats\]") as caught:
        bcidata.read(path)
    assert caught.value.flaw is Flaw.UNSUPPORTED


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("number", "name"), list(enumerate(FORMATS)))
def test_mne_bids_reads_the_conversion_back(converted, number, name):
    path = mne_bids.BIDSPath(str(number), task="rest", datatype="eeg", root=converted)
    raw = mne_bids.read_raw_bids(path, verbose="error")
    np.testing.assert_allclose(raw.get_data(NAMES) * 1e6, microvolts(name), atol=1e-4)
    assert list(raw.annotations.description) == ["eyes shut", "7"]
    assert raw.annotations.onset == pytest.approx([1, 3], abs=1e-4)


def test_the_conversion_is_valid_and_names_nobody(converted):
    assert not official_errors(converted)
    written = b"".join(p.read_bytes() for p in converted.rglob("*") if p.is_file()).lower()
    secrets = (b"quigley", b"marianne", b"1971-03", b"1971/03", b"2023-04-17", b"20230417")
    assert [each for each in secrets if each in written] == []
