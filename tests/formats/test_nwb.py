import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.formats import Request, open_source, read
from bcidata.formats.nwb import series as timestamps
from bcidata.recording.types import Kind
from tests.formats.nwb_builder import SAMPLES, add_series, add_table, nwb_file, write_nwb

STEADY = 5 + np.arange(200) / 100


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.nwb"


@pytest.fixture
def reads(monkeypatch, in_process):
    """The name of the dataset and the size of the result, for each read from HDF5."""
    seen, original = [], h5py.Dataset.__getitem__

    def spy(dataset, *arguments, **options):
        values = original(dataset, *arguments, **options)
        seen.append((dataset.name.rpartition("/")[2], np.size(values)))
        return values

    monkeypatch.setattr(h5py.Dataset, "__getitem__", spy)
    monkeypatch.setattr("bcidata.formats.nwb.hdf5.require_safe", lambda *_: None)  # not the reader
    return seen


def flaws(recording):
    return [quirk.flaw for quirk in recording.quirks]


def spans(recording):
    return [(round(s.onset, 6), round(s.duration, 6)) for s in recording.segments]


def test_opening_reads_no_samples(path, reads):
    recording = read(write_nwb(path))
    assert (recording.duration, recording.events, recording.quirks) == (2, (), ())
    assert "data" not in dict(reads)
    recording.signal(0, 0, 0.1)
    assert dict(reads)["data"] == 10


@pytest.mark.parametrize(
    ("stamps", "rate"),
    [
        (STEADY, 100),
        (STEADY.astype(np.float32), 100),
        (STEADY + 1.6e9, 100),
        (np.round(np.arange(20_000) / 512, 3), 512),
        (STEADY + np.random.default_rng(0).uniform(-1e-3, 1e-3, 200), 100),
    ],
    ids=["exact", "single precision", "since 1970", "rounded to ms", "jitter"],
)
def test_steady_time_stamps_are_one_segment_and_no_fault(path, stamps, rate):
    recording = read(write_nwb(path, np.zeros((len(stamps), 3)), stamps=stamps))
    assert recording.channels[0].rate == pytest.approx(rate, rel=1e-3)
    assert (len(recording.segments), recording.quirks) == (1, ())


@pytest.mark.parametrize("gap", [0.01, 3])
def test_a_gap_in_the_time_stamps_starts_a_segment(path, gap):
    recording = read(write_nwb(path, stamps=STEADY + gap * (np.arange(200) >= 50)))
    assert spans(recording) == [(0, 0.5), (0.5 + gap, 1.5)]
    assert recording.signal(0, 0.5 + gap)[0] == SAMPLES[50, 0]
    assert flaws(recording) == []


@pytest.mark.parametrize(
    ("where", "value", "words"),
    [
        (slice(0, 3), np.nan, "not a number: 3"),
        (slice(90, 200), np.nan, "not a number: 110"),
        (70, 0.0, "run back: 1"),
        (70, 99.0, "run back: 1"),
    ],
)
def test_a_bad_time_stamp_is_reported_and_moves_no_sample(path, where, value, words):
    stamps = STEADY.copy()
    stamps[where] = value
    recording = read(write_nwb(path, stamps=stamps))
    assert spans(recording) == [(0, 2)]
    assert recording.start.second == 11
    assert [words in str(quirk.message) for quirk in recording.quirks] == [True]


def test_too_few_time_stamps_are_reported(path):
    (quirk,) = read(write_nwb(path, stamps=STEADY[:150])).quirks
    assert "150 time stamps for 200 samples" in str(quirk.message)


def test_time_stamps_are_read_in_blocks(path, reads, monkeypatch):
    monkeypatch.setattr(timestamps, "_BLOCK", 10_000)
    stamps = np.arange(50_000) / 1000 + (np.arange(50_000) >= 20_000)
    recording = read(write_nwb(path, np.zeros(50_000, "i1"), electrodes=1, stamps=stamps))
    assert spans(recording) == [(0, 20), (21, 30)]
    assert max(size for _, size in reads) == 10_000


def test_time_on_the_second_axis_is_read_where_the_electrodes_prove_it(path):
    recording = read(write_nwb(path, SAMPLES.T))
    assert recording.signal("G2").tolist() == SAMPLES[:, 2].tolist()
    assert flaws(recording) == [Flaw.TIME_AXIS]


def test_time_on_the_second_axis_is_otherwise_refused(path):
    with pytest.raises(ReadError, match="3 × 200") as caught:
        read(write_nwb(path, SAMPLES.T, electrodes=0))
    assert caught.value.flaw is Flaw.TIME_AXIS


def test_fewer_samples_than_channels_are_no_fault(path):
    recording = read(write_nwb(path, SAMPLES[:2]))
    assert (len(recording.channels), recording.quirks) == (3, ())


def test_a_name_that_two_series_share_needs_more_of_the_path(path):
    with nwb_file(path) as file:
        add_series(file, path="processing/a/raw")
        add_series(file, SAMPLES[:50], path="processing/b/raw")
    assert read(path, series="b/raw").duration == 0.5
    with pytest.raises(UsageError, match="several series"):
        read(path, series="raw")


def test_a_file_of_units_alone_has_spikes(path):
    with nwb_file(path) as file:
        add_table(file, "units", spike_times=[0.5, 0.75, 2.0], spike_times_index=[2, 3])
    recording = read(path)
    assert [train.times.tolist() for train in recording.spikes] == [[0.5, 0.75], [2.0]]
    assert (recording.channels, recording.segments, recording.quirks) == ((), (), ())


def test_an_interval_without_a_start_is_reported(path):
    with nwb_file(path) as file:
        add_table(file, "intervals/trials", start_time=[1, np.nan], stop_time=[np.nan, 3])
    recording = read(path)
    assert [(e.onset, e.duration, e.label) for e in recording.events] == [(1, 0, "trials")]
    assert flaws(recording) == [Flaw.ANNOTATION_MALFORMED]


@pytest.mark.parametrize(
    ("labels", "description", "kinds"),
    [
        (["C3", "Cz", "VEOG"], "", ["eeg", "eeg", "eog"]),
        (["C3", "C4", "C5"], "", ["ieeg"] * 3),
        (["1", "2", "3"], "EEG in a recognition task", ["eeg"] * 3),
        (["1", "2", "EKG"], "ECoG", ["ecog", "ecog", "ecg"]),
        (["1", "2", "DBS 1"], "ECoG and depth contacts", ["ieeg", "ieeg", "dbs"]),
    ],
)
def test_kinds_come_from_labels_and_descriptions(path, labels, description, kinds):
    with nwb_file(path) as file:
        add_series(file, electrodes=labels).attrs["description"] = description
    assert [channel.kind for channel in read(path).channels] == list(map(Kind, kinds))


def test_text_in_any_form_reaches_the_header(path):
    with nwb_file(path) as file:
        file["general/fixed"] = np.bytes_("患者张三丰".encode("gbk"))
        file["general/rows"] = np.array([(1, b"in a row")], [("n", "i4"), ("note", "S10")])
        file["general/long"] = [b"same"] * 9000 + [b"last"]
        file["general"].attrs["list"] = ["one", "two"]
        file.create_group("患者李四光".encode("gbk"))
    header = open_source(Request(path, path.parent)).header
    found = {each.text for each in header.texts}
    assert {"患者张三丰", "in a row", "same", "last", "one", "two", "患者李四光"} <= found
    assert [quirk.flaw for quirk in header.quirks] == [Flaw.TEXT_ENCODING]


def test_a_forced_encoding_does_not_hide_a_series(path):
    with nwb_file(path) as file:
        add_series(file, path="acquisition/脑电")
    assert read(path, encoding="cp1252").series == ("/acquisition/脑电",)


@given(
    storage=st.sampled_from([{}, {"chunks": (7, 2)}, {"chunks": (8, 3), "compression": "gzip"}]),
    dtype=st.sampled_from(["<i2", ">i2", "f4"]),
    transposed=st.booleans(),
    channels=st.lists(st.integers(0, 8), min_size=1, max_size=9),
    windows=st.lists(st.tuples(st.integers(-3, 3), st.integers(1, 20)), max_size=4),
)
def test_any_block_equals_what_was_written(path, storage, dtype, transposed, channels, windows):
    values = np.arange(900).reshape(100, 9).astype(dtype)
    write_nwb(path, values.T if transposed else values, electrodes=9, **storage)
    source, last = open_source(Request(path, path.parent)), 0
    for skip, length in windows:
        first = max(last + skip, 0)
        last = first + length
        block = source.stored(channels, first, last)
        assert block.tolist() == values[first:last, channels].T.tolist()
        assert block.dtype.isnative
        block[:] = -1  # the caller owns it


def test_a_scan_unpacks_each_chunk_once(path, reads):
    write_nwb(path, chunks=(100, 1), compression="gzip")
    source = open_source(Request(path, path.parent))
    blocks = [source.stored([0, 1, 2], first, first + 8) for first in range(0, 200, 8)]
    assert np.hstack(blocks).tolist() == SAMPLES.T.tolist()
    assert [size for name, size in reads if name == "data"] == [300, 300]
