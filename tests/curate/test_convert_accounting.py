"""What a source holds is carried over or reported, and a dataset keeps its settings and key."""

import json
import os
from dataclasses import fields, replace

import mne
import numpy as np
import pandas as pd
import pybv
import pytest

import bcidata
from bcidata.curate.convert import batch, inventory
from bcidata.curate.convert.job import Job
from bcidata.dataset.log import LOG, parse_log
from bcidata.messages import say
from bcidata.recording.types import Content, Event, Header, Meaning, Segment, SpikeTrain, TextField
from tests.curate.converting import by_mne, by_mne_bids, contents, load, noise, raw_file, token_of

STEM = "sub-01/eeg/sub-01_task-t"


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "bids"


@pytest.fixture
def edf(tmp_path):
    return raw_file(tmp_path / "a.edf")


@pytest.fixture
def holding(tmp_path, monkeypatch):
    """Return a FIF file of 4 s, whose reader is made to find more in it."""
    path, opened = tmp_path / "a_raw.fif", Job.open
    data = np.array([noise(), noise(seed=1)]) * 1e-8
    raw = mne.io.RawArray(data, mne.create_info(["Cz", "Pz"], 100, "eeg"), verbose="error")
    raw.save(path, verbose="error")

    def make(events=(), segments=None, spikes=(), **header):
        class Richer:
            def __init__(self, job):
                plain = opened(job)
                self.header = replace(plain.header, continuous=not segments, **header)
                timeline = replace(plain.timeline(), events=events, segments=segments)
                self.stored, self.timeline = plain.stored, lambda: timeline
                self.spikes = lambda: spikes

        monkeypatch.setattr(Job, "open", lambda job: Richer(job))  # noqa: PLW0108 (a class is not bound)
        return path

    return make


def convert(source, root, **details):
    return bcidata.convert(source, root, **{"subject": "01", "task": "t"} | details)


def table(path):
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False).to_dict("list")


def logged(root):
    return parse_log((root / LOG).read_bytes())[-1]["settings"]


def test_each_field_of_a_header_is_accounted_for():
    known = (*inventory.ABOUT_THE_FILE, *inventory.IN_SIDECARS, *inventory.LISTED_IF_LOST)
    assert sorted(known) == sorted(each.name for each in fields(Header))


def test_what_is_lost_is_named_everywhere_and_masked(holding, root):
    source = holding(
        spikes=(SpikeTrain("unit 7", np.ones(3)),),
        series=("first", "second"),
        texts=(TextField("last name", "Okonkwo", Meaning.NAME),),
        other_content=(Content(say("projectors"), ("blink", "by Okonkwo")),),
    )
    done = convert(source, root)
    lost = done.recordings[0].left_out
    names = [("second",), ("unit 7",), ("last name",), ("blink", "by X")]
    assert [each.names for each in lost] == names
    assert [tuple(each["names"]) for each in logged(root)["left_out"]] == names
    assert "projectors (blink, by X): " in "".join(done.lines())
    assert all(b"Okonkwo" not in content for content, _ in contents(root).values())
    [again] = convert(source, root).recordings
    assert (again.status, again.left_out) == ("unchanged", lost)


@pytest.mark.parametrize("anonymize", [True, False])
def test_a_copy_loses_only_what_anonymising_takes(tmp_path, root, anonymize):
    source = raw_file(tmp_path / "a.edf", patient="X F 02-MAY-1951 Grace_Okonkwo")
    [done] = convert(source, root, anonymize=anonymize).recordings
    assert [each.what for each in done.left_out] == ["header text"] * anonymize


def test_channels_and_columns_of_events(holding, root):
    extras = (("reward", "2.5"), ("value", "high"), ("phone", "none"))
    events = (Event(1, 0, "go", channels=("Cz", "Pz"), extras=extras), Event(2, 0, "stop"))
    given = pd.DataFrame({"onset": [1.0], "trial_type": ["go"], "rating": [4]})
    [done] = convert(holding(events), root, events=given).recordings
    found = table(root / f"{STEM}_events.tsv")
    more = {"channel": "Cz|Pz", "reward": "2.5", "source_value": "high", "rating": "4"}
    assert {c: found[c] for c in list(found)[5:]} == {c: [v, "n/a"] for c, v in more.items()}
    dictionary = load(root / "task-t_events.json")
    assert (set(more) - set(dictionary), dictionary["channel"]["Delimiter"]) == (set(), "|")
    assert ("phone",) in [each.names for each in done.left_out]


def test_columns_of_events_are_anonymised(holding, root):
    extras = (("note", "Okonkwo blinks"), ("date", "1700000000"), ("x", "0.13812345678"))
    name = TextField("name", "Okonkwo", Meaning.NAME)
    [done] = convert(holding((Event(1, 0, "go", extras=extras),), texts=(name,)), root).recordings
    found = table(root / f"{STEM}_events.tsv")
    assert found["note"] + found["date"] + found["x"] == [
        token_of("Okonkwo blinks"),
        "n/a",
        "0.13812345678",
    ]
    assert ("note", "date") in [each.names for each in done.left_out]


@pytest.mark.parametrize("suffix", [".edf", ".vhdr", ".set", ".fif", ".nwb", ".gdf"])
def test_a_refused_source_leaves_the_dataset_as_it_was(edf, root, suffix):
    convert(edf, root)
    before, broken = contents(root), edf.with_name(f"b{suffix}")
    broken.write_bytes(b"")
    with pytest.raises(bcidata.Error, match="empty"):
        convert(broken, root, subject="02")
    assert (contents(root), (root / "sub-02").exists()) == (before, False)


def test_events_outside_are_not_moved_in(holding, root):
    events = (Event(-2, 0, "early"), Event(1, 0, "go"), Event(9, 0, "late"), Event(np.nan, 0, "x"))
    [done] = convert(holding(events), root).recordings
    assert list(by_mne(root / done.path).annotations.description) == ["Comment/go"]
    assert table(root / f"{STEM}_events.tsv")["onset"] == ["-2", "1", "9"]
    assert ("x",) in [each.names for each in done.left_out]


@pytest.mark.parametrize(("given", "written"), [(None, 60), (50, 50)])
def test_the_line_frequency_of_the_file(holding, root, given, written):
    [done] = convert(holding(line_frequency=60.0), root, line_frequency=given).recordings
    assert load(root / f"{STEM}_eeg.json")["PowerLineFrequency"] == written
    assert (("60 Hz",) in [each.names for each in done.left_out]) == bool(given)


def test_epochs(holding, root):
    convert(holding(epochs=8), root)
    sidecar = load(root / f"{STEM}_eeg.json")
    assert (sidecar["RecordingType"], sidecar["EpochLength"]) == ("epoched", 0.5)


def test_split(holding, root):
    events = (Event(0.5, 0, "a"), Event(5, 0, "pause"), Event(12, 0, "b"))
    source = holding(events, (Segment(0, 1), Segment(10, 3)))
    assert "--split" in "".join(convert(source, root, dry_run=True).lines())
    done = convert(source, root, split=True, run="02").recordings
    assert [each.path for each in done] == [f"{STEM}_run-0{n}_eeg.vhdr" for n in (2, 3)]
    runs = [by_mne_bids(root / each.path) for each in done]
    assert [run.n_times for run in runs] == [100, 300]
    np.testing.assert_allclose(np.hstack([r.get_data() for r in runs]), by_mne(source).get_data())
    assert [list(run.annotations.onset) for run in runs] == [[0.5], [2]]
    assert ("pause",) in [each.names for each in done[0].left_out]
    before = contents(root)
    convert(source, root, split=True, run="02")
    with pytest.raises(bcidata.Error, match="another recording"):
        convert(source, root, split=True, run="01", overwrite=True)
    assert contents(root) == before


def test_a_marker_beyond_a_cut_has_its_row(tmp_path, root):
    marks = np.array([[50, 1], [350, 2]])
    options = {"sfreq": 100, "ch_names": ["Cz"], "fname_base": "a", "folder_out": tmp_path}
    pybv.write_brainvision(data=noise()[None] * 1e-8, events=marks, **options)
    os.truncate(tmp_path / "a.eeg", 4 * 200)
    convert(tmp_path / "a.vhdr", root)
    select = ["format.truncated", "labels.dropped"]
    assert [each.rule for each in bcidata.validate(root, select=select).findings] == select[:1]


def test_settings_are_remembered_while_all_agree(edf, root):
    def stated(subject, **details):
        [done] = convert(edf, root, subject=subject, **details).recordings
        sidecar = load((root / done.path).with_suffix(".json"))
        reference = sidecar.get("EEGReference") or sidecar["iEEGReference"]
        return done.status, sidecar["PowerLineFrequency"], reference

    stated("01", line_frequency=50, reference="Fz")
    assert stated("02") == ("written", 50, "Fz")
    assert stated("03", reference="A1") == ("written", 50, "A1")
    assert stated("04") == ("written", 50, "n/a")
    assert stated("02") == ("unchanged", 50, "Fz")
    stated("05", datatype="seeg", reference="B3")
    assert stated("05", datatype="seeg", task="u") == ("written", 50, "B3")
    assert stated("06", datatype="seeg") == ("written", 50, "n/a")


@pytest.mark.parametrize("second", ["other.json", None])
def test_another_key_is_refused(edf, root, tmp_path, second):
    convert(edf, root, key="study.json")
    before = contents(root)
    with pytest.raises(bcidata.Error, match="another key"):
        convert(edf, root, task="u", key=second)
    assert (contents(root), (tmp_path / "other.json").exists()) == (before, False)
    log = json.dumps(logged(root))
    assert load(tmp_path / "study.json")["secret"][:8] not in log
    assert "study" not in log


def test_a_dataset_whose_log_has_neither_key_nor_inventory(edf, root, monkeypatch):
    log = batch.logged_steps

    def as_released(root, command, steps):
        [(settings, files)] = steps
        older = {name: each for name, each in settings.items() if name not in ("key", "left_out")}
        return log(root, command, [(older, files)])

    with monkeypatch.context() as patch:
        patch.setattr(batch, "logged_steps", as_released)
        convert(edf, root)
    assert convert(edf, root).recordings[0].status == "unchanged"
    assert "which key" in "".join(convert(edf, root, overwrite=True).notes)
    assert logged(root).keys() >= {"key", "left_out"}


def test_data_frames(edf, root):
    sheet = pd.DataFrame({"source": [edf.name], "subject": ["01"], "run": [np.nan], "task": "t"})
    impedances = pd.DataFrame({"impedance": [4.5, 7]}, index=["Cz", "Pz"])
    assert bcidata.convert(sheet, root, impedances=impedances).ok
    found = table(root / "sub-01/eeg/sub-01_electrodes.tsv")
    assert (found["name"], found["impedance"][0]) == (["Cz", "Pz"], "4.5")
    with pytest.raises(bcidata.Error, match="takes no table"):
        convert(edf, root, reference=sheet)
