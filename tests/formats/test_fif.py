from datetime import date

import mne
import numpy as np
import pytest

import bcidata
from tests.formats.helpers import LFS, assert_like_mne, cut, edit, flaws, refusal, texts


def write(path, samples=1000, **options):
    info = mne.create_info(["Cz", "G1", "STI 014"], 1000, ["eeg", "ecog", "stim"])
    info["subject_info"] = {"first_name": "Lei", "last_name": "Li", "birthday": date(1980, 2, 3)}
    values = np.random.default_rng(0).normal(0, 1e-5, (3, samples))
    values[2] = 0
    values[2, 300:310] = 5
    raw = mne.io.RawArray(values, info, first_samp=250, verbose="error")
    raw.set_annotations(mne.Annotations([0.1, 0.5], 0, ["go", "EDGE boundary"]))
    raw.save(path, verbose="error", **options)
    return path


@pytest.mark.parametrize("name", ["any name.fif", "a_raw.fif.gz"])
def test_equals_mne_and_is_silent(tmp_path, name, capfd):
    recording = assert_like_mne(write(tmp_path / name), "fif", volts=1)
    assert [each.kind for each in recording.channels] == ["eeg", "ecog", "trigger"]
    assert [(e.onset, e.label) for e in recording.events if e.origin == "trigger"] == [(0.3, "5")]
    assert [each.onset for each in recording.segments] == [0, 0.5]
    assert {("name", "Lei Li"), ("birth-date", "1980-02-03")} <= texts(recording)
    assert capfd.readouterr() == ("", "")
    cut(recording.path, 5000)
    assert refusal(recording.path) == "truncated"


def test_split_files(tmp_path):
    path = write(tmp_path / "abc_raw.fif", 120_000, split_size="2MB")
    second = tmp_path / "abc_raw-1.fif"
    assert assert_like_mne(path, "fif", volts=1)._source.header.files == (path, second)
    second.write_bytes(LFS)
    assert refusal(path) == "content-absent"
    second.unlink()
    assert flaws(path) == ["link-broken"]
    edit(path, b"abc_raw-1.fif", b"../_raw-1.fif")
    assert refusal(path) == "link-outside"
    edit(path, b"../_raw-1.fif", b"./abc_raw.fif")
    assert refusal(path) == "link-broken"


def test_real_recordings(data):
    for path in data.glob("ssvep/*_raw.fif"):
        assert_like_mne(path, "fif", volts=1)
    with pytest.raises(bcidata.Error, match="no continuous samples"):
        bcidata.read(data / "ssvep/subject01_run1-eve.fif")
