from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF

from bcidata.errors import UsageError
from bcidata.formats import read
from tests.formats.edf_builder import Signal, write_edf
from tests.formats.nwb_builder import SAMPLES, add_series, add_table, nwb_file


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.edf"


def with_gap(path, events):
    """100 Hz, from 0 to 1 s and from 5 to 6 s. Each sample is its own number."""
    signals = [Signal("Cz", range(200), unit="V")]
    return read(write_edf(path, signals, stamps=[0, 5], events=events))


def marks(raw):
    found = [a for a in raw.annotations if "boundary" not in a["description"]]
    return [(round(a["onset"], 6), round(a["duration"], 6), a["description"]) for a in found]


@pytest.mark.parametrize("name", ["S001R03.edf", "subsecond_starttime.edf"])
def test_a_public_file_is_as_mne_reads_it(data, name):
    ours = read(data / "edf" / name).to_mne()
    theirs = mne.io.read_raw_edf(data / "edf" / name, verbose="error")
    assert (ours.ch_names, ours.info["sfreq"]) == (theirs.ch_names, theirs.info["sfreq"])
    assert ours.get_channel_types() == theirs.get_channel_types()
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), atol=1e-12)
    assert marks(ours) == marks(theirs)


def test_types_and_volts(path):
    units = {"Cz": "uV", "ECoG 1": "mV", "EOG": "V", "X": "mV", "SpO2": "%", "Trigger": "uV"}
    raw = read(write_edf(path, [Signal(n, [2] * 8, unit) for n, unit in units.items()])).to_mne()
    assert raw.get_channel_types() == ["eeg", "ecog", "eog", "misc", "misc", "stim"]
    assert raw.get_data()[:, 0] == pytest.approx([2e-6, 2e-3, 2, 2e-3, 2, 2])
    assert [c["unit"] == FIFF.FIFF_UNIT_V for c in raw.info["chs"]] == [True] * 4 + [False] * 2
    assert raw.info["meas_date"] == datetime(2021, 3, 2, 4, 5, 6, tzinfo=UTC)


@pytest.mark.parametrize("unit", ["", "uVV", "counts"])
def test_an_unknown_unit_is_never_volts(path, unit):
    with pytest.warns(RuntimeWarning, match="unscaled as 'misc': Cz") as caught:
        raw = read(write_edf(path, [Signal("Cz", unit=unit)])).to_mne()
    assert caught[0].filename == __file__
    assert (raw.get_channel_types(), raw.info["chs"][0]["unit"]) == (["misc"], FIFF.FIFF_UNIT_NONE)
    assert raw.get_data()[0].tolist() == list(range(8))


def test_mixed_rates_need_a_choice(path):
    recording = read(write_edf(path, [Signal("Cz"), Signal("Resp", [7, 8], "%"), Signal("Pz")]))
    with pytest.raises(UsageError, match=r"4 Hz: Cz, Pz; 1 Hz: Resp.*channels="):
        recording.to_mne()
    assert recording.to_mne(["Pz", 0]).ch_names == ["Pz", "Cz"]
    slow = recording.to_mne("Resp")
    assert (slow.info["sfreq"], slow.get_data().tolist()) == (1, [[7, 8]])


@pytest.mark.parametrize(("channels", "words"), [([], "no samples"), (["Cz", 0], "twice")])
def test_a_wrong_choice_is_explained(path, channels, words):
    with pytest.raises(UsageError, match=words):
        read(write_edf(path)).to_mne(channels)


def test_events_stay_on_their_samples_across_a_gap(path):
    raw = with_gap(path, [(0.25, "a"), (0.998, "b"), (4.999, "c"), (5.5, "d")]).to_mne()
    events, _ = mne.events_from_annotations(raw, verbose="error")
    assert raw.get_data()[0, events[:, 0]].tolist() == [25, 99, 100, 150]
    joins = {(a["onset"], a["description"]) for a in raw.annotations if " " in a["description"]}
    assert joins == {(1, "BAD boundary"), (1, "EDGE boundary")}


def test_a_long_event_keeps_the_part_that_was_recorded(path):
    events = [(-1, "early", 1.5), (0.5, "across", 5), (3, "from gap", 2.25), (6, "end")]
    assert marks(with_gap(path, events).to_mne()) == [
        (0, 0.5, "early"),
        (0.5, 1, "across"),
        (1, 0.25, "from gap"),
        (2, 0, "end"),
    ]


def test_an_event_without_a_sample_is_left_out_aloud(path):
    recording = with_gap(path, [(-1, "early"), (1, "paused"), (2, "in gap", 1), (7, "late")])
    with pytest.warns(RuntimeWarning, match="left out.*: 4"):
        assert marks(recording.to_mne()) == []


def test_nwb_arrives_with_its_scale_and_intervals(tmp_path):
    with nwb_file(tmp_path / "a.nwb") as file:
        stamps = 10 + np.arange(200) / 100 + 3 * (np.arange(200) >= 100)
        add_series(file, stamps=stamps)["data"].attrs.update(conversion=1e-6, offset=0.5)
        add_table(file, "intervals/trials", start_time=[14.5], stop_time=[14.75])
    raw = read(tmp_path / "a.nwb").to_mne()
    np.testing.assert_allclose(raw.get_data(), SAMPLES.T * 1e-6 + 0.5, rtol=1e-12)
    assert (raw.get_channel_types(), marks(raw)) == (["seeg"] * 3, [(1.5, 0.25, "trials")])
    assert raw.info["meas_date"] == datetime(2021, 3, 1, 20, 5, 16, tzinfo=UTC)
