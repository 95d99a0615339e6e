"""A cached result depends on nothing that its entry does not record."""

import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
import pybv
import pytest

import bcidata
from bcidata.dataset.tree import Dataset
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.recording.files import LISTING
from bcidata.settings.config import load_settings
from bcidata.validation.cache.hashes import canonical
from bcidata.validation.engine import check_dataset, check_file
from bcidata.validation.plan import Plan
from tests.datasets import add_recording, edit_json
from tests.formats.nwb_builder import write_nwb

EDF = "sub-01/eeg/sub-01_task-a_eeg.edf"
_listeners = []


def _audit(event, arguments):
    if _listeners and event in ("open", "os.listdir", "os.scandir"):
        _listeners[0](arguments[0])


sys.addaudithook(_audit)  # a hook cannot be removed, so it is idle without a listener


def _in_shared_fact():
    """What a shared fact reads is covered by the hash of its answer."""
    frame = sys._getframe()
    while frame and frame.f_code.co_qualname != "shared_fact.<locals>.memoized":
        frame = frame.f_back
    return frame is not None


@contextmanager
def watched(root, monkeypatch):
    """Gather the paths under `root` that are opened, listed or looked for."""
    touched = set()

    def listen(path):
        if str(path).startswith(f"{root}{os.sep}") and not _in_shared_fact():
            touched.add(Path(path))

    def stat(path, original=os.stat, **options):  # it raises no audit event
        listen(path)
        return original(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", stat)
        patch.setattr(sys.modules[__name__], "_listeners", [listen])
        yield touched


def recorded_by(view, root):
    """With `.bidsignore`, which is part of every key."""
    return {root / name for name in (*view.files.inputs, ".bidsignore") if "\0" not in name}


def unrecorded(root, monkeypatch):
    """For each file, what its checks touched without recording it."""
    tree, found = Dataset.around(root), {}
    settings, recordings = load_settings(root), set(tree.recordings)
    plan = Plan(settings)
    for file in tree.files.values():
        view = DatasetFacts(tree, settings).view(file)
        with watched(root, monkeypatch) as touched:
            *_, result = check_file(file, file in recordings, view, plan)
        assert view.files.cacheable, file.path
        assert "format.check-crashed" not in {finding.rule for finding in result.findings}
        if missed := touched - recorded_by(view, root) - {root / file.path}:
            found[file.path] = sorted(path.name for path in missed)
    return found


@pytest.fixture
def root(tmp_path):
    """Four formats, with inherited sidecars and companions of another name."""
    root = tmp_path / "dataset"
    add_recording(root)
    data = np.random.default_rng(0).normal(0, 1e-5, (2, 500))
    folder = root / "sub-02/eeg"
    pybv.write_brainvision(
        data=data, sfreq=250, ch_names=["Cz", "Pz"], fname_base="b", folder_out=folder
    )
    (folder / "b.vhdr").rename(folder / "sub-02_task-a_eeg.vhdr")
    raw = mne.io.RawArray(data, mne.create_info(["Cz", "Pz"], 250, "eeg"), verbose="error")
    raw.save(folder / "sub-02_task-b_eeg.fif", verbose="error")
    (root / "sub-03/ieeg").mkdir(parents=True)
    write_nwb(root / "sub-03/ieeg/sub-03_task-a_ieeg.nwb")
    edit_json(root / "task-a_eeg.json", {"TaskName": "a"})
    (root / "task-a_events.tsv").write_bytes(b"onset\tduration\ttrial_type\n0.5\t0\tleft\n")
    (root / "participants.tsv").write_bytes(b"participant_id\nsub-01\nsub-02\nsub-03\n")
    return root


def test_checks_touch_only_what_they_record(root, monkeypatch):
    assert unrecorded(root, monkeypatch) == {}


def test_checks_of_the_dataset_touch_only_what_they_record(root, monkeypatch):
    (root / "CHANGES").write_bytes(b"1.0.0 2020-01-01\n - First release\n")
    bcidata.seal(root)
    tree, settings = Dataset.around(root), load_settings(root)
    dataset, plan, kept = DatasetFacts(tree, settings), Plan(settings), []
    results = {
        file: list(check_file(file, file in tree.recordings, dataset.view(file), plan))[-1]
        for file in tree.files.values()
    }

    def recall(name, check):
        view = DatasetFacts(tree, settings).view()
        with watched(root, monkeypatch) as touched:
            result = check(view)
        if view.files.cacheable:
            kept.append(name)
            assert not touched - recorded_by(view, root), name
        return result

    check_dataset(dataset, results, plan, recall)
    assert "bids.together" in kept


def test_an_unrecorded_read_is_noticed(tmp_path, monkeypatch):
    add_recording(tmp_path)
    require_full = FileFacts.require_full

    def peeking(file):
        os.listdir(tmp_path / "sub-01")  # noqa: PTH208
        require_full(file)

    monkeypatch.setattr(FileFacts, "require_full", peeking)
    assert unrecorded(tmp_path, monkeypatch)[EDF] == ["sub-01"]


def test_after_each_edit_a_cached_run_equals_a_fresh_one(root):
    def run(cache):
        return bcidata.validate(root, quick=True, cache=cache, jobs=1)

    time.sleep(0.06)  # a newer file is not cached
    run(cache=True)
    for path in sorted(path for path in root.rglob("*") if path.is_file()):
        path.write_bytes(path.read_bytes()[:-9])
        time.sleep(0.06)
        assert run(cache=True) == run(cache=False), path.name


def test_the_index_records_what_it_is_asked(tmp_path):
    add_recording(tmp_path)
    add_recording(tmp_path, "sub-02_task-a_eeg")
    tree = Dataset.around(tmp_path)
    own, other = tree.recordings
    dataset = DatasetFacts(tree, load_settings(tmp_path))

    def asked(question):
        question((view := dataset.view(own)).tree)
        return view.files.inputs, view.files.cacheable

    assert asked(lambda tree: tree.applicable(own, "eeg", ".json")) == (set(), True)
    assert asked(lambda tree: tree.applicable(other, "eeg", ".json")) == ({LISTING}, True)
    assert asked(lambda tree: tree.files.get("README")) == ({"\0files\0README"}, True)
    assert asked(lambda tree: list(tree.files.values()))[0] == {LISTING}
    assert asked(lambda tree: tree.recordings) == ({LISTING}, True)
    assert asked(lambda tree: tree.locate("CHANGES")) == ({"CHANGES"}, True)
    assert asked(lambda tree: tree.root)[1] is False


def test_only_plain_data_is_hashed():
    assert canonical({"a": {1, 9, 17}}) == canonical({"a": {17, 9, 1}}) != canonical({"a": {1, 9}})
    with pytest.raises(TypeError):
        canonical([object()])
