"""What an NWB file holds beside its samples, and the checks on its times."""

import h5py
import numpy as np
import pytest

from bcidata import Flaw, Kind, ReadError, UsageError, convert, read, validate
from tests.formats.nwb_builder import add_series, add_table, nwb_file, write_nwb

ELECTRODES = "general/extracellular_ephys/electrodes"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "session.nwb"


def add_units(file, times):
    add_table(file, "units", spike_times=times, spike_times_index=[len(times)])


def test_all_that_is_not_read_is_listed(path):
    with nwb_file(path) as file:
        add_table(file, ELECTRODES, label=["A", "B", "C", "D"], bad=[0, 1, 0, 0], shank=[1] * 4)
        add_series(file)["control"] = np.zeros(200)
        add_units(file, [0.5])
        for where in ("processing/behavior/Position/hand", "stimulus/presentation/tone"):
            add_series(file, np.ones(9), path=where, electrodes=0).attrs["neurodata_type"] = "Any"
        file["processing/behavior/Position"].attrs["neurodata_type"] = "Position"
        add_table(file, "analysis/scores", score=[1, 2])
        add_table(file, "intervals/trials", start_time=[1.0], trace=np.ones((1, 500)))
        file["general/lab"] = "ours"
        file["scratch/weights"] = [1, 2]
    recording = read(path)
    assert {c.what: c.names for c in recording._source.header.other_content} == {
        "sorted units and their spikes": ("units",),
        "other series": ("processing/behavior/Position/hand",),
        "stimuli": ("stimulus/presentation/tone",),
        "other tables": ("analysis/scores",),
        "metadata": ("general/lab",),
        "other objects": ("scratch/weights", "acquisition/raw/control"),
        "columns of events": ("trials/trace",),
        "electrodes that the series does not use": ("D",),
    }
    assert [channel.bad for channel in recording.channels] == [False, True, False]
    assert all("shank" in dict(each.extras) for each in recording.electrodes)


def test_columns_of_trials_are_extras_and_their_moments_follow_the_onsets(path):
    with nwb_file(path) as file:
        add_series(file)["starting_time"][()] = 10.0
        add_table(
            file, "intervals/trials", start_time=[10.5, 11], stop_time=[11, 12.0],
            gain=np.array([0.1, np.nan], "f4"), go_time=[10.75, 11.5], reaction_time=[0.25, 0.3],
            keys=[4, 5, 6], keys_index=[2, 3],
        )  # fmt: skip
        file["intervals/trials"].attrs["colnames"] = [
            name for name in file["intervals/trials"].attrs["colnames"] if name != "keys_index"
        ]
    assert [dict(event.extras) for event in read(path).events] == [
        {"gain": "0.1", "go_time": "0.75", "reaction_time": "0.25", "keys": "4, 5"},
        {"go_time": "1.5", "reaction_time": "0.3", "keys": "6"},
    ]


@pytest.mark.parametrize(
    ("name", "about", "kind"),
    [
        ("ArmEMG", "", Kind.EMG),
        ("raw", "electrocardiogram, lead II", Kind.ECG),
        ("eog_left", "recorded with the depth electrodes", Kind.EOG),
        ("raw", "ECoG, with ECG removed", Kind.ECOG),
        ("raw", "cleaned of EMG artefacts", Kind.IEEG),
    ],
)
def test_a_series_from_the_body_is_not_intracranial(path, name, about, kind):
    with nwb_file(path) as file:
        add_series(file, path=f"acquisition/{name}").attrs["description"] = about
    assert {channel.kind for channel in read(path).channels} == {kind}


@pytest.mark.parametrize(
    ("about", "column", "scale", "unit"),
    [
        ("ECoG", "", 1e3, "µm"),
        ("ECoG", "", 1, "mm"),
        ("ECoG", "", 1e-3, "m"),
        ("ECoG", "", 0.1, None),
        ("ECoG", "in cm", 0.1, "cm"),
        ("tetrode", "", 1, "µm"),
    ],
)
def test_the_unit_of_positions(path, about, column, scale, unit):
    with nwb_file(path) as file:
        x = np.array([30.0, 35, 40]) * scale
        add_table(file, ELECTRODES, x=x, y=x, z=-x)["x"].attrs["description"] = column
        add_series(file).attrs["description"] = about
    assert {electrode.unit for electrode in read(path).electrodes} == {unit}


def test_three_dimensions_are_legal_but_not_checked(path):
    recording = read(write_nwb(path, np.zeros((20, 3, 4))))
    assert (recording.channels, [q.flaw for q in recording.quirks]) == ((), [Flaw.UNSUPPORTED])
    with pytest.raises(ReadError, match="3 dimensions"):
        read(path, series="raw")
    with pytest.raises(UsageError, match="3 dimensions"):
        convert(path, path.parent / "bids", subject="01", task="rest", anonymize=False)


def test_an_empty_series_and_a_backward_trial(path):
    with nwb_file(path) as file:
        add_series(file)
        add_series(file, np.zeros(0), path="acquisition/grip", electrodes=0)
        add_table(file, "intervals/trials", start_time=[1.0, 1.5], stop_time=[1.0, 0.5])
    recording = read(path)
    assert [quirk.message for quirk in recording.quirks] == [
        "series without samples: grip",
        "intervals that stop before they start: 1, the first at 1.5 s",
    ]
    assert [event.duration for event in recording.events] == [0, 0]


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (np.arange(1, 30) * 7.0, "in samples"),
        ([0.1, 0.3, 0.2], "do not ascend"),
        ([0.1, np.inf], "not all numbers"),
        (np.arange(1, 30) * 7.01, None),  # the signal is an excerpt
        ([1.0, 2.0, 2.0, 5.0], None),
    ],
)
def test_spike_times(path, times, words):
    with nwb_file(path) as file:
        add_series(file)
        add_units(file, times)
    found = validate(path, select=["signal.spike-times-invalid"], cache=False).findings
    assert [words in each.message for each in found] == ([True] if words else [])


@pytest.mark.parametrize("options", [{"mode": "r+"}, {"mode": "r", "locking": False}])
def test_a_file_that_is_open_elsewhere_is_converted(path, tmp_path, options):
    signal, root = read(write_nwb(path)).signal(0), tmp_path / "bids"
    with h5py.File(path, **options):
        assert (read(path).signal(0) == signal).all()
        convert(path, root, subject="01", task="rest", datatype="seeg", key=tmp_path / "key.json")
    assert (read(next(root.rglob("*.nwb"))).signal(0) == signal).all()
