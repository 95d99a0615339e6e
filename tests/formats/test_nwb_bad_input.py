import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcidata.errors import Flaw, ReadError
from bcidata.formats import Request, open_source, read
from bcidata.recording.types import Meaning
from tests.formats.nwb_builder import SAMPLES, add_series, add_table, nwb_file, write_nwb


@pytest.fixture
def path(tmp_path):
    return tmp_path / "dataset" / "a.nwb"


def read_all(path):
    recording = read(path)
    signals = [recording.signal(channel.name) for channel in recording.channels]
    return signals, recording.events, recording.spikes, recording.quirks


def refusal(path):
    with pytest.raises(ReadError) as caught:
        read_all(path)
    assert str(path.parent) not in str(caught.value)
    return caught.value


def external_link(group, name, target):
    with h5py.File(target, "w") as file:
        file["values"] = SAMPLES
    group["data"] = h5py.ExternalLink(name, "values")


def external_storage(group, name, target):
    target.write_bytes(SAMPLES.tobytes())
    group.create_dataset("data", SAMPLES.shape, "i2", external=[(name, 0, h5py.h5f.UNLIMITED)])


def virtual(group, name, target):
    with h5py.File(target, "w") as file:
        file["values"] = SAMPLES
    layout = h5py.VirtualLayout(SAMPLES.shape, "i2")
    layout[:] = h5py.VirtualSource(name, "values", SAMPLES.shape)
    group.create_virtual_dataset("data", layout)


each_link = pytest.mark.parametrize("link", [external_link, external_storage, virtual])


def write_linked(path, link, name):
    with nwb_file(path) as file:
        link(add_series(file, None), name, path.parent / name)
    return path


@each_link
def test_a_link_inside_the_dataset_is_followed(path, link):
    write_linked(path, link, "b.bin")
    assert read(path).signal(1).tolist() == SAMPLES[:, 1].tolist()
    assert open_source(Request(path, path.parent)).header.files == (path, path.parent / "b.bin")


@each_link
@pytest.mark.parametrize("absolute", [False, True])
def test_a_link_out_of_the_dataset_is_not_followed(path, tmp_path, link, absolute):
    write_linked(path, link, str(tmp_path / "b.bin") if absolute else "../b.bin")
    assert refusal(path).flaw is Flaw.LINK_OUTSIDE
    assert open_source(Request(path, tmp_path)).stored([0], 0, 1) == SAMPLES[0, 0]


@each_link
def test_a_link_cannot_leave_by_way_of_another_file(path, link):
    write_linked(path.with_name("b.nwb"), link, "../b.bin")
    with nwb_file(path) as file:
        add_series(file, None)["data"] = h5py.ExternalLink("b.nwb", "acquisition/raw/data")
    assert refusal(path).flaw is Flaw.LINK_OUTSIDE


@each_link
def test_a_linked_file_that_is_missing_or_short_is_not_read_as_zeros(path, link):
    target = write_linked(path, link, "b.bin").with_name("b.bin")
    target.write_bytes(target.read_bytes()[:-1])
    assert refusal(path).flaw is Flaw.TRUNCATED
    target.unlink()
    assert refusal(path).flaw is Flaw.LINK_BROKEN


@each_link
def test_a_link_beside_the_series_is_reported_and_its_name_kept(path, tmp_path, link):
    with nwb_file(path) as file:
        add_series(file)
        link(file.create_group("analysis"), "../Doe.bin", tmp_path / "Doe.bin")
    header = open_source(Request(path, path.parent)).header
    assert [quirk.flaw for quirk in header.quirks] == [Flaw.LINK_OUTSIDE]
    assert [t.text for t in header.texts if t.meaning is Meaning.FILE_NAME] == ["../Doe.bin"]


def huge_samples(file):
    add_series(file, None).create_dataset("data", (2**40, 3), "i2", chunks=(100, 3))


def huge_channels(file):
    add_series(file, None, electrodes=0).create_dataset("data", (0, 10**6), "i2")


def huge_column(file):
    table = add_table(file, "intervals/trials", stop_time=[1.0])
    table.create_dataset("start_time", (2**40,), "f8", chunks=(100,))


def huge_text(file):
    file.create_dataset("notes", (7_000_000,), h5py.string_dtype(), chunks=(100,))


def deep_groups(file):
    file.create_group("a/" * 100)


def link_loop(file):
    file["a"], file["b"] = h5py.SoftLink("/b"), h5py.SoftLink("/a")


@pytest.mark.parametrize(
    "make", [huge_samples, huge_channels, huge_column, huge_text, deep_groups, link_loop]
)
def test_absurd_sizes_are_refused_without_allocating(path, make):
    read(write_nwb(path))  # imports allocate too
    with nwb_file(path) as file:
        make(file)
    tracemalloc.start()
    try:
        assert refusal(path).flaw is Flaw.TOO_LARGE
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rate": 0}, "rate is 0 Hz"),
        ({"rate": np.nan}, "rate is not a finite number"),
        ({"stamps": np.full(200, np.nan)}, "no sampling rate"),
        ({"data": np.int16(4)}, "time × channels"),
    ],
)
def test_a_series_that_makes_no_sense_is_refused_with_the_cause(path, options, words):
    assert words in str(refusal(write_nwb(path, **options)))


@pytest.mark.parametrize(
    ("damage", "flaw"),
    [
        (lambda content: b"<html>Not found</html>" * 20, Flaw.NOT_A_RECORDING),
        (lambda content: content.replace(b"\r\n", b"\n"), Flaw.LINE_ENDS_REWRITTEN),
        (lambda content: content.replace(b"\n", b"\r\n"), Flaw.LINE_ENDS_REWRITTEN),
        (lambda content: content[:200] + bytes(len(content) - 200), Flaw.HEADER_INVALID),
    ],
)
def test_other_content_is_refused_with_the_cause(path, damage, flaw):
    path.write_bytes(damage(write_nwb(path).read_bytes()))
    assert refusal(path).flaw is flaw


def test_a_damaged_index_of_names_is_refused_in_plain_words(path):
    path.write_bytes(write_nwb(path).read_bytes().replace(b"TREE", b"tree"))
    assert "HDF5 structure is damaged: wrong B-tree signature" in str(refusal(path))


def test_other_hdf5_is_not_taken_for_nwb(tmp_path):
    h5py.File(tmp_path / "a.nwb", "w").close()
    assert "not NWB" in str(refusal(tmp_path / "a.nwb"))


def test_a_damaged_chunk_fails_when_it_is_read(path):
    with h5py.File(write_nwb(path, compression="gzip"), "r+") as file:
        file["acquisition/raw/data"].id.write_direct_chunk((0, 0), b"not gzip")
    recording = read(path)
    with pytest.raises(ReadError, match="samples 0 to 200 cannot be unpacked"):
        recording.signal(0)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("nwb") / "a.nwb"
    with nwb_file(path) as file:
        add_series(file, stamps=np.arange(200) / 100, compression="gzip")
        add_table(file, "intervals/trials", start_time=[0.5], stop_time=[1.0], label=["go"])
        add_table(file, "units", spike_times=[0.5, 0.75], spike_times_index=[2])
    return path.read_bytes()


def test_a_heap_on_which_hdf5_would_hang_is_refused(tmp_path, sound):
    first = sound.index(b"GCOL") + 16
    (tmp_path / "a.nwb").write_bytes(sound[:first] + bytes(16) + sound[first + 16 :])
    assert "store of text is damaged" in str(refusal(tmp_path / "a.nwb"))


def test_a_type_on_which_hdf5_would_crash_is_refused(tmp_path, sound):
    string, neither = b"\x19\x01\x01\0\x10", b"\x19\x07\x01\0\x10"
    (tmp_path / "a.nwb").write_bytes(sound.replace(string, neither))
    assert "type of a value is damaged" in str(refusal(tmp_path / "a.nwb"))


@given(share=st.floats(0, 1, exclude_max=True))
def test_a_file_cut_anywhere_is_called_truncated(tmp_path, sound, share):
    (tmp_path / "a.nwb").write_bytes(sound[: max(int(share * len(sound)), 8)])
    assert refusal(tmp_path / "a.nwb").flaw is Flaw.TRUNCATED


@given(random=st.randoms(use_true_random=True))
def test_a_damaged_file_is_read_or_refused_and_nothing_else(tmp_path, sound, random):
    content = bytearray(sound)
    for place in random.sample(np.flatnonzero(content).tolist(), 3):
        content[place] = random.randrange(256)
    (tmp_path / "a.nwb").write_bytes(content)
    try:
        signals = read_all(tmp_path / "a.nwb")[0]
    except ReadError:
        assert str(refusal(tmp_path / "a.nwb").reason)
    else:
        assert len({len(signal) for signal in signals}) <= 1
