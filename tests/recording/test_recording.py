import math

import pytest

from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.formats import read
from tests.formats.edf_builder import Signal, write_edf


@pytest.fixture
def recording(tmp_path):
    """1 kHz and 1 Hz, for a second from 0 s and a second from 5 s."""
    signals = [Signal("Cz", range(2000)), Signal("Resp", [7, 8])]
    return read(write_edf(tmp_path / "a.edf", signals, stamps=[0, 5]))


@pytest.mark.parametrize(
    ("start", "stop", "samples"),
    [
        (None, None, range(2000)),
        (0.1 + 0.2, 0.302, [300, 301]),
        (0.0005, 0.002, [1]),
        (0.999, 5.001, [999, 1000]),
        (2, 4, []),
        (-math.inf, 0.001, [0]),
        (5.999, 99, [1999]),
    ],
)
def test_a_window_holds_the_samples_taken_in_it(recording, start, stop, samples):
    assert recording.signal("Cz", start, stop).tolist() == list(samples)


def test_a_channel_is_chosen_by_name_or_index_and_keeps_its_rate(recording):
    assert [recording.signal(key).tolist() for key in ("Resp", 1, -1)] == [[7, 8]] * 3
    assert recording.duration == 6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("Pz",), "Cz, Resp"), ((2,), "no channel 2"), ((0, 2, 1), "before"), ((0, math.nan), "NaN")],
)
def test_a_wrong_argument_is_explained(recording, arguments, words):
    with pytest.raises(UsageError, match=words):
        recording.signal(*arguments)


@pytest.mark.parametrize(
    ("name", "make", "flaw"),
    [
        ("a.edf", lambda path: None, Flaw.UNREADABLE),
        ("a.edf", lambda path: path.touch(), Flaw.EMPTY),
        ("a.edf", lambda path: path.mkdir(), Flaw.NOT_A_RECORDING),
        ("a.txt", write_edf, Flaw.NOT_A_RECORDING),
        ("a.edf", lambda path: path.write_bytes(b"/annex/objects/MD5E-s9"), Flaw.CONTENT_ABSENT),
    ],
)
def test_what_is_no_recording_is_refused_by_name(tmp_path, name, make, flaw):
    make(tmp_path / name)
    with pytest.raises(ReadError) as caught:
        read(tmp_path / name)
    assert (caught.value.flaw, caught.value.name) == (flaw, name)
    assert str(tmp_path) not in str(caught.value)


def test_a_path_may_be_text_in_any_script_and_case(tmp_path):
    assert read(str(write_edf(tmp_path / "脑电" / "一.EDF"))).format == "EDF"
