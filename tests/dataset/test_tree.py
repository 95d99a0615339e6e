import os
from pathlib import Path

import pytest

from bcidata.dataset.files import File, bids_ignored, matcher, walk
from bcidata.dataset.tree import Dataset
from tests.datasets import add_recording, beside, check, requirement


def touch(root, *paths):
    for path in paths:
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).touch()


def test_what_a_name_says():
    file = File.at("sub-01/ses-a/eeg/sub-01_ses-a_run-01_physio.tsv.gz")
    assert file.entities == {"sub": "01", "ses": "a", "run": "01"}
    assert (file.suffix, file.extension, file.session) == ("physio", ".tsv.gz", "sub-01/ses-a")


def test_what_lies_in_derivatives_and_git_is_never_listed(example, monkeypatch):
    touch(example, "derivatives/filtered/b.edf", ".git/objects/c", ".DS_Store", "sub-01/Thumbs.db")
    entered, scandir = set(), os.scandir

    def watched(folder):
        entered.update(Path(folder).parts)
        return scandir(folder)

    monkeypatch.setattr(os, "scandir", watched)
    found = [(each.rule, each.path) for each in check(example, quick=True).findings]
    assert found == [("bids.not-included", "sub-01/Thumbs.db")]  # as the official validator
    assert "sub-01" in entered
    assert not entered & {"filtered", ".git"}
    assert [file.path for file in Dataset.around(example / "derivatives").recordings] == [
        "filtered/b.edf"
    ]


@pytest.mark.usefixtures("symlinks")
def test_links_that_loop(tmp_path):
    recording = add_recording(tmp_path)
    events = beside(recording, "events.tsv")
    events.symlink_to(events.name)
    (recording.parent / "up").symlink_to(tmp_path, target_is_directory=True)
    assert len(walk(tmp_path).paths) == 4
    found = [(f.rule, f.path) for f in check(tmp_path, "format").findings]
    assert found == [("format.unreadable", events.relative_to(tmp_path).as_posix())]


def test_an_empty_placeholder_is_not_checked_but_its_sidecars_are(tmp_path):
    recording = add_recording(tmp_path)
    recording.write_bytes(b"")
    beside(recording, "events.tsv").write_bytes(b"onset\tduration\n1\t-1\n")
    report = check(tmp_path, "format", "labels")
    assert {f.path.rpartition("_")[2] for f in report.findings} == {"eeg.edf", "events.tsv"}
    assert [f.rule for f in report.findings if f.path.endswith(".edf")] == ["format.empty"]
    assert requirement(report, "BASIC files").outcome != "measured"


def test_sidecars_apply_from_the_root_down(tmp_path):
    own = "sub-01/eeg/sub-01_task-a_eeg"
    applying = ["eeg.json", "task-a_eeg.json", "sub-01/sub-01_eeg.json", f"{own}.json"]
    touch(tmp_path, "dataset_description.json", "task-b_eeg.json", f"{own}.edf", *applying)
    dataset = Dataset.around(tmp_path)
    [recording] = dataset.recordings
    assert [file.path for file in dataset.applicable(recording, "eeg", ".json")] == applying


@pytest.mark.parametrize(
    ("patterns", "ignored"),
    [
        (["notes"], [True, True, False]),
        (["/notes/"], [True, False, False]),
        (["*.txt", "!a/notes/*"], [True, False, True]),
        (["# notes", "", "\\"], [False, False, False]),
    ],
)
def test_patterns(patterns, ignored):
    assert list(map(matcher(patterns), ["notes/x.txt", "a/notes/x.txt", "x.txt"])) == ignored


def test_a_bidsignore_from_notepad(tmp_path):
    (tmp_path / ".bidsignore").write_bytes("笔记\r\n*.log\r\n".encode("utf-16"))
    assert list(map(bids_ignored(tmp_path), ["笔记/a", "a.log", "a.tsv"])) == [True, True, False]
