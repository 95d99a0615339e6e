"""An `mne.io.Raw` as a source, and one as the result of reading a dataset."""

import json
import tempfile

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

import bcidata
from bcidata.formats.raw_input import saved

NAMES = ["Fz", "Cz", "Pz", "Oz", "eye"]
ROW = {"subject": "01", "task": "rest", "anonymize": False}


@pytest.fixture
def raw():
    info = mne.create_info(NAMES, 200, ["eeg"] * 4 + ["eog"])
    values = np.random.default_rng(0).normal(0, 2e-5, (5, 2000))
    raw = mne.io.RawArray(values, info, first_samp=300, verbose="error")
    raw.info["bads"], raw.info["line_freq"] = ["Pz"], 60
    measured = np.array([[3, 71, 98], [-2, 4, 127], [1, -55, 109], [-4, -92, 31]]) / 1e3
    marks = {"nasion": [0, 0.1, 0], "lpa": [-0.07, 0, 0], "rpa": [0.08, 0, 0]}
    points = dict(zip(NAMES, measured, strict=False))
    raw.set_montage(mne.channels.make_dig_montage(points, **marks, coord_frame="head"))
    return raw.set_annotations(mne.Annotations([1, 4.5], [0.5, 0], ["up", "down"]))


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def positions(raw):
    return np.array([channel["loc"][:3] for channel in raw.info["chs"][:4]])


def assert_alike(ours, theirs):
    assert ours.get_channel_types() == theirs.get_channel_types()
    assert (ours.info["bads"], ours.info["line_freq"]) == (["Pz"], 60)
    assert list(ours.annotations.description) == list(theirs.annotations.description)
    onsets = [each.annotations.onset - each.first_time for each in (ours, theirs)]
    np.testing.assert_allclose(*onsets, atol=1e-6)
    np.testing.assert_allclose(positions(ours), positions(theirs), atol=1e-6)
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), atol=1e-10)


def test_a_raw_is_converted_as_it_is_now(raw, tmp_path, temporary):
    raw.save(tmp_path / "old_raw.fif", verbose="error")
    raw = mne.io.read_raw(tmp_path / "old_raw.fif", verbose="error").crop(0.5, 8)
    before, root = raw.copy(), tmp_path / "bids"
    [first] = bcidata.convert(raw, root, **ROW).recordings
    assert_alike(bcidata.read(root / first.path).to_mne(), raw)
    assert_alike(raw, before)
    assert (raw.preload, raw.filenames) == (False, before.filenames)
    assert bcidata.convert(raw, root, **ROW).recordings[0].status == "unchanged"
    with pytest.raises(bcidata.UsageError):
        bcidata.convert(raw.crop(1), root, **ROW)
    assert not list(temporary.iterdir())


def test_a_raw_is_validated(raw, temporary):
    raw.apply_function(lambda values: 0 * values, picks="Cz")
    report = bcidata.validate(raw, select=["signal.flat"])
    assert [finding.channel for finding in report.findings] == ["Cz"]
    assert not list(temporary.iterdir())


def test_any_script_is_kept_and_a_name_in_it_is_removed(raw, tmp_path):
    raw.rename_channels({"Pz": "顶区电极", "Oz": "réf"})
    raw.info["subject_info"] = {"last_name": "王小明"}
    raw.set_annotations(mne.Annotations([1, 2], [0, 0], ["左手", "王小明 咳嗽"]))
    row = ROW | {"anonymize": True, "key": tmp_path / "key.json", "keep_unreviewed": True}
    [done] = bcidata.convert(raw, tmp_path / "bids", **row).recordings
    back = bcidata.read(tmp_path / "bids" / done.path)
    assert [channel.name for channel in back.channels] == raw.ch_names
    assert raw.info["bads"] == ["顶区电极"]
    first, second = back.to_mne().annotations.description
    assert (first, "咳嗽" in second, "王小明" in second) == ("左手", True, False)


def test_late_annotations_keep_their_exact_times():
    raw = mne.io.RawArray(np.zeros((1, 900)), mne.create_info(1, 0.01), verbose="error")
    with saved(raw.set_annotations(mne.Annotations([86_000.001], [0.002], ["late"]))) as path:
        [event] = bcidata.read(path).events
    assert (event.onset, event.duration) == pytest.approx((86_000.001, 0.002), abs=1e-9)


@pytest.fixture
def written(raw, tmp_path):
    path = mne_bids.BIDSPath("01", task="rest", datatype="eeg", root=tmp_path)
    options = {"format": "BrainVision", "allow_preload": True, "verbose": "error"}
    return mne_bids.write_raw_bids(raw, path, **options)


def turn_to_ctf(root):
    """Give the same head with x towards the nose, and y to the left."""
    table, frame = next(root.rglob("*_electrodes.tsv")), next(root.rglob("*_coordsystem.json"))
    rows = pd.read_csv(table, sep="\t")
    rows.assign(x=rows.y, y=-rows.x).to_csv(table, sep="\t", index=False, na_rep="n/a")
    fields = json.loads(frame.read_text("utf-8").replace('"CapTrak"', '"CTF"'))
    for point in fields["AnatomicalLandmarkCoordinates"].values():
        point[:2] = point[1], -point[0]
    frame.write_text(json.dumps(fields), "utf-8")


@pytest.mark.parametrize("ctf", [False, True])
def test_to_mne_agrees_with_mne_bids(raw, written, tmp_path, ctf):
    events = "onset\tduration\ttrial_type\tvalue\n1\t0\tcue\t1\n2\t1\tcue\t2\n3\tn/a\trest\t3\n"
    next(tmp_path.rglob("*_events.tsv")).write_text(events, "utf-8")
    if ctf:
        turn_to_ctf(tmp_path)
    ours = bcidata.read(written.fpath).to_mne()
    assert_alike(ours, mne_bids.read_raw_bids(written, verbose="error"))
    np.testing.assert_allclose(positions(ours), positions(raw), atol=1e-6)


def test_sidecars_are_inherited_and_positions_need_a_unit(written, tmp_path):
    next(tmp_path.rglob("*_events.tsv")).unlink()
    (tmp_path / "task-rest_events.tsv").write_text("onset\tduration\tvalue\n2\t0\t7\n", "utf-8")
    next(tmp_path.rglob("*_coordsystem.json")).write_text("{}", "utf-8")
    with pytest.warns(RuntimeWarning, match="no unit of length"):
        back = bcidata.read(written.fpath).to_mne()
    assert (list(back.annotations.description), back.get_montage()) == (["7"], None)
