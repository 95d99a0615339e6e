"""The reader against other readers, against what was written, and against damage."""

import tracemalloc

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcidata.errors import Flaw, ReadError
from bcidata.formats import Request, open_source, read
from bcidata.formats.edf import records as record_reader
from bcidata.recording.types import Origin
from tests.formats.edf_builder import Signal, edf_bytes, write_edf

SOUND = [
    "S001R01.edf",
    "S001R03.edf",
    "SC4001EC-Hypnogram.edf",
    "short_psg.edf",
    "subsecond_starttime.edf",
    "test_generator.edf",
    "test_generator_datarec_generator_2.bdf",
    "test_uneven_samp.edf",
    "test_utf8.edf",
]


@pytest.mark.parametrize("name", SOUND)
def test_samples_and_events_equal_pyedflibs(data, name):
    recording = read(data / "edf" / name)
    with pyedflib.EdfReader(str(recording.path)) as other:
        assert [channel.name for channel in recording.channels] == other.getSignalLabels()
        for index, channel in enumerate(recording.channels):
            assert channel.rate == pytest.approx(other.getSampleFrequency(index))
            np.testing.assert_allclose(recording.signal(index), other.readSignal(index), atol=1e-8)
        onsets, durations, labels = other.readAnnotations()
    assert [event.label for event in recording.events] == list(labels)
    assert [event.onset for event in recording.events] == pytest.approx(onsets, abs=1e-6)
    assert [event.duration for event in recording.events] == pytest.approx(durations.clip(0))
    assert recording.quirks == ()


@pytest.mark.parametrize(
    "name", ["MB0400FU.EDF", "duplicate_channel_labels.edf", "test_edf_stim_channel.edf"]
)
def test_samples_equal_edfios(data, name):
    recording = read(data / "edf" / name)
    signals = edfio.read_edf(recording.path, lazy_load_data=False).signals
    assert len(signals) == len(recording.channels)
    for index, signal in enumerate(signals):
        np.testing.assert_allclose(recording.signal(index), signal.data, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [("test.bdf", 1, (589, "128")), ("test_bdf_stim_channel.bdf", 9, (242, "4"))],
)
def test_biosemi_samples_and_triggers_equal_mnes(data, name, count, first):
    recording = read(data / "edf" / name)
    raw = mne.io.read_raw_bdf(recording.path, preload=True, verbose="error")
    for index, volts in enumerate(raw.get_data()[:-1]):
        np.testing.assert_allclose(recording.signal(index), volts * 1e6, atol=1e-6)
    found = [(round(event.onset * raw.info["sfreq"]), event.label) for event in recording.events]
    theirs = mne.find_events(raw, mask=0xFFFF, verbose="error")
    assert found == [(sample, str(code)) for sample, _, code in theirs]
    assert (len(found), found[0], recording.quirks) == (count, first, ())


def test_the_nihon_kohden_file_has_two_events(data):
    assert [event.onset for event in read(data / "edf/MB0400FU.EDF").events] == [0, 1.14]


def test_the_damaged_public_files_get_their_true_cause(data):
    assert [quirk.flaw for quirk in read(data / "edf/S001R02.edf").quirks] == [Flaw.TRUNCATED]
    with pytest.raises(ReadError) as caught:
        read(data / "edf/S001R03_crlf.edf")
    assert caught.value.flaw is Flaw.LINE_ENDS_REWRITTEN


@settings(max_examples=150)
@given(
    st.data(),
    st.booleans(),
    st.integers(1, 5),
    st.lists(st.sampled_from([1, 7, 3000]), min_size=1, max_size=6),
    st.sampled_from([1000, 1 << 21]),
)
def test_any_window_of_any_channels_is_what_was_written(
    tmp_path, monkeypatch, choice, bdf, records, sizes, block
):
    monkeypatch.setattr(record_reader, "BLOCK_BYTES", block)
    half = 1 << (23 if bdf else 15)
    rng = np.random.default_rng(records)
    rows = [rng.integers(-half, half, size * records) for size in sizes]
    signals = [Signal(f"X{index}", row) for index, row in enumerate(rows)]
    path = write_edf(tmp_path / "a.edf", signals, records=records, bdf=bdf)
    alike = [index for index, size in enumerate(sizes) if size == sizes[-1]]
    channels = choice.draw(st.lists(st.sampled_from(alike), min_size=1, max_size=4))
    first = choice.draw(st.integers(0, len(rows[-1])))
    last = choice.draw(st.integers(first, len(rows[-1])))
    stored = open_source(Request(path, tmp_path)).stored(channels, first, last)
    assert stored.dtype == (np.int32 if bdf else np.int16)
    np.testing.assert_array_equal(stored, [rows[index][first:last] for index in channels])


LABELS = st.text(st.characters(codec="utf-8", min_codepoint=33), min_size=1, max_size=9)


@given(st.dictionaries(st.integers(0, 1999), LABELS.filter(str.strip), max_size=8))
def test_events_come_back_as_written(tmp_path, labels):
    events = sorted((time / 1000, label) for time, label in labels.items())
    recording = read(write_edf(tmp_path / "a.edf", events=events))
    assert [(event.onset, event.label) for event in recording.events] == events


SAMPLE = edf_bytes(
    [Signal(), Signal("TRIG", physical=(0, 255))], stamps=[0, 5], events=[(5.5, "go", 1)]
)
NUMBERS = [168, 176, 184, 236, 244, 252, *range(568, 664, 8), *range(904, 928, 8)]
VALUES = [b"0", b"-1", b"1e308", b"-1e308", b"1e-320", b"nan", b"99999999", b"1,5", b"", b"3"]
DAMAGE = st.one_of(
    st.tuples(st.sampled_from(NUMBERS), st.sampled_from([value.ljust(8) for value in VALUES])),
    st.tuples(st.integers(0, len(SAMPLE)), st.binary(min_size=1, max_size=4)),
    st.tuples(st.integers(1024, len(SAMPLE)), st.sampled_from([b"\x14", b"\x15", b"-", b"e99"])),
)


@settings(max_examples=400)
@given(st.lists(DAMAGE, min_size=1, max_size=3), st.none() | st.integers(0, len(SAMPLE)))
def test_a_damaged_file_is_refused_or_works(tmp_path, damage, length):
    content = bytearray(SAMPLE)
    for place, value in damage:
        content[place : place + len(value)] = value
    (tmp_path / "a.edf").write_bytes(content[:length])
    try:
        recording = read(tmp_path / "a.edf")
    except ReadError:
        return
    assert np.isfinite([recording.duration, *(event.onset for event in recording.events)]).all()
    for channel in recording.channels:
        assert np.isfinite(recording.signal(channel.name)).sum() == channel.samples


def test_one_channel_of_a_wide_file_costs_only_its_own_bytes(tmp_path, monkeypatch):
    signals = [Signal(f"X{index}", np.full(1000, index)) for index in range(64)]
    recording = read(write_edf(tmp_path / "a.edf", signals, records=10))
    sizes, real = [], record_reader._read_into
    monkeypatch.setattr(
        record_reader, "_read_into", lambda *args: (sizes.append(len(args[2])), real(*args))
    )
    assert set(recording.signal("X9")) == {9}
    assert sum(sizes) == 2000


def test_the_timeline_of_a_long_file_takes_little_memory(tmp_path):
    codes = np.zeros(8_000_000, np.int16)
    codes[7_000_000] = 9
    path = write_edf(tmp_path / "a.edf", [Signal("TRIG", codes)], records=8000, events=[])
    tracemalloc.start()
    events = read(path).events
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [(event.onset, event.origin) for event in events] == [(7000, Origin.TRIGGER)]
    assert peak < path.stat().st_size / 4
