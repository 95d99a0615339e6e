import pytest

from bcidata.errors import Flaw, ReadError
from bcidata.formats import read, split_parts
from bcidata.recording.types import Segment
from tests.formats.edf_builder import Signal, write_edf

NAMES = ["data.bdf", "data.1.bdf", "data.2.bdf", "evt.bdf"]


@pytest.fixture
def folder(tmp_path):
    """Three parts of 2 s at 4 Hz, from 0 s, 10 s and 12 s; the day turns in the pause."""
    starts = [("02.03.21", "23.59.55"), ("03.03.21", "00.00.05"), ("03.03.21", "00.00.07")]
    for part, (date, time) in enumerate(starts):
        signal = Signal(data=range(8 * part, 8 * part + 8))
        write_edf(tmp_path / NAMES[part], [signal], date=date, time=time)
    events = [(0.5, "1"), (10.25, "开始"), (13, "Start Impedance")]
    write_edf(tmp_path / "evt.bdf", [Signal("Empty Event Data", [0, 0])], events=events)
    return tmp_path


@pytest.mark.parametrize("name", NAMES)
def test_any_of_the_files_opens_the_whole_recording(folder, name):
    recording = read(folder / name)
    assert (recording.path.name, recording.quirks) == ("data.bdf", ())
    assert recording.segments == (Segment(0, 2), Segment(10, 4))
    assert [event.label for event in recording.events] == ["1", "开始", "Start Impedance"]
    assert recording.signal("Cz").tolist() == list(range(24))
    assert [recording.signal("Cz", event.onset)[0] for event in recording.events] == [2, 9, 20]


def test_companions_are_found_by_name_and_in_order(tmp_path):
    names = ["data.bdf", "data.2.bdf", "data.10.bdf", "evt.bdf"]
    for name in [*names, "data.old.bdf"]:
        (tmp_path / name).touch()
    assert split_parts(tmp_path / "data.10.bdf") == tuple(tmp_path / name for name in names)
    assert split_parts(tmp_path / "data.old.bdf") == ()
    (tmp_path / "evt.bdf").unlink()
    assert split_parts(tmp_path / "data.bdf") == ()


def test_a_missing_part_is_reported(folder):
    (folder / "data.1.bdf").unlink()
    recording = read(folder / "data.bdf")
    assert recording.segments == (Segment(0, 2), Segment(12, 2))
    assert [quirk.flaw for quirk in recording.quirks] == [Flaw.LINK_BROKEN]


@pytest.mark.parametrize("name", ["data.2.bdf", "evt.bdf"])
def test_a_file_that_broke_off_is_named_and_the_rest_is_read(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:300])
    recording = read(folder / "data.bdf")
    (quirk,) = recording.quirks
    assert (quirk.flaw, name in quirk.message) == (Flaw.TRUNCATED, True)
    assert recording.signal(0, 10, 12).tolist() == list(range(8, 16))


def test_a_part_that_starts_too_early_follows_the_one_before(folder):
    write_edf(folder / "data.2.bdf")
    recording = read(folder / "data.bdf")
    assert recording.segments == (Segment(0, 2), Segment(10, 4))
    assert [quirk.flaw for quirk in recording.quirks] == [Flaw.TIMESTAMPS_INVALID]


def test_parts_with_other_channels_are_not_joined(folder):
    write_edf(folder / "data.1.bdf", [Signal("Pz")])
    with pytest.raises(ReadError, match=r"in data\.1\.bdf: its channels"):
        read(folder / "data.bdf")


def test_the_folder_opens_as_the_recording(folder):
    assert read(folder).segments == (Segment(0, 2), Segment(10, 4))
