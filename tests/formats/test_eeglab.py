import numpy as np
import pytest
from eeglabio.raw import export_set
from scipy.io import loadmat, savemat

import bcidata
from tests.formats.helpers import (
    LFS,
    assert_like_mne,
    cut,
    flaws,
    refusal,
    signals,
    texts,
)

VALUES = np.random.default_rng(0).normal(0, 20, (2, 600)).astype("f4")


def write(folder, *, fdt=True, nested=False, **changes):
    eeg = {
        "nbchan": 2.0,
        "pnts": 600.0,
        "trials": 1.0,
        "srate": 100.0,
        "subject": "Li Lei",
        "etc": {"note": "ward 3"},
        "data": "a.fdt" if fdt else VALUES,
        "chanlocs": np.rec.fromarrays(
            [["Cz", "X1"], ["EEG", "EOG"], [0.0, 80.0], [0.0, 30.0], [85.0, 0.0]],
            names="labels,type,X,Y,Z",
        ),
        "event": np.rec.fromarrays([["go", "boundary"], [51.0, 200.5]], names="type,latency"),
    } | changes
    if fdt:
        (folder / "a.fdt").write_bytes(VALUES.tobytes("F"))
    savemat(folder / "a.set", {"EEG": eeg} if nested else eeg, appendmat=False)
    return folder / "a.set"


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("fdt", [False, True])
def test_equals_mne(tmp_path, fdt, nested):
    recording = assert_like_mne(write(tmp_path, fdt=fdt, nested=nested), "eeglab")
    assert [(each.onset, each.duration) for each in recording.segments] == [(0, 2), (2, 4)]
    assert [each.kind for each in recording.channels] == ["eeg", "eog"]
    assert recording.electrodes[1].position == (-30, 80, 0)
    assert {("patient-code", "Li Lei"), ("free", "ward 3")} <= texts(recording)
    assert recording.quirks == ()


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("version", ["v5", "v7.3"])
def test_files_of_another_writer(tmp_path, version, count):
    path = tmp_path / "a.set"
    marks = [["go", "stop"][:count], np.array([0.5, 2.0])[:count], np.array([0.0, 1.0])[:count]]
    names = ["Cz", "Pz"][:count]
    export_set(str(path), VALUES[:count] * 1e-6, 100, names, annotations=marks, fmt=version)
    recording = bcidata.read(path)
    np.testing.assert_allclose(signals(recording), VALUES[:count], rtol=1e-6)
    assert [each.name for each in recording.channels] == names
    assert [(e.label, e.onset, e.duration) for e in recording.events] == list(
        zip(*marks, strict=True)
    )
    cut(path, path.stat().st_size - 100)
    assert refusal(path) == "truncated"


def test_epochs_are_segments(tmp_path):
    epochs = VALUES.reshape(2, 200, 3, order="F")
    recording = bcidata.read(write(tmp_path, data=epochs, pnts=200.0, trials=3.0))
    assert [each.onset for each in recording.segments] == [0, 2, 4]
    np.testing.assert_array_equal(signals(recording), VALUES)


def test_opening_loads_no_samples(tmp_path, monkeypatch, in_process):
    loaded = []

    def spy(*arguments, **options):
        loaded.extend(found := loadmat(*arguments, **options))
        return found

    monkeypatch.setattr("scipy.io.loadmat", spy)
    bcidata.read(write(tmp_path, fdt=False))
    assert "srate" in loaded
    assert "data" not in loaded


def test_the_data_file(tmp_path):
    assert flaws(write(tmp_path, data="old.fdt")) == ["link-broken"]
    assert flaws(write(tmp_path, pnts=1e15)) == ["truncated"]
    assert refusal(write(tmp_path, nbchan=1e12)) == "too-large"
    path = write(tmp_path)
    (tmp_path / "a.fdt").write_bytes(LFS)
    assert refusal(path) == "content-absent"
    (tmp_path / "inner").mkdir()
    assert refusal(write(tmp_path / "inner", fdt=False, data="../a.fdt")) == "link-outside"
