"""A copy never passes for whole where its source was not."""

import os
import shutil

import h5py
import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from tests.formats.nwb_builder import write_nwb
from tests.sealing import FIRST, MANIFEST, SECOND, flip_last_bit, sealed, unsealed

EVENTS = "sub-01/eeg/sub-01_task-a_events.tsv"


@pytest.fixture
def run(tmp_path, capsys):
    def anonymize(source, name="copy"):
        code = main(["anonymize", str(source), str(tmp_path / name), f"--key={tmp_path}/key"])
        return code, capsys.readouterr().out

    return anonymize


def test_a_source_that_fails_its_seal_gives_no_sealed_copy(tmp_path, run):
    root = sealed(tmp_path / "study")
    assert run(root, "whole")[0] == 0
    assert (tmp_path / "whole" / MANIFEST).exists()
    flip_last_bit(root / FIRST)
    for number, part in enumerate(("", "sub-01", FIRST)):
        code, said = run(root / part, f"copy{number}")
        assert code == 1
        assert "fails its own seal" in said
        assert f"{FIRST}: the content differs" in said
    assert not (tmp_path / "copy0" / MANIFEST).exists()
    assert run(root / SECOND)[0] == 0


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (EVENTS, b"onset\tduration\n1\t2\t3\t4\n"),
        ("task-a_eeg.json", b'{"Task'),
        ("README", b"a\0b"),
    ],
)
def test_a_file_that_cannot_be_read_is_a_failure(tmp_path, name, content):
    root = unsealed(tmp_path / "study")
    (root / name).write_bytes(content)
    (root / "notes.docx").write_bytes(b"left out on purpose")
    done = bcidata.anonymize(root, tmp_path / "copy", key=tmp_path / "key")
    assert done.failed == done.unread == (name,)


@pytest.mark.usefixtures("symlinks")
def test_a_subject_on_an_unplugged_drive_is_a_failure(tmp_path, run):
    root = unsealed(tmp_path / "study")
    (root / "sourcedata").symlink_to(tmp_path / "drive/raw")
    assert run(root, "whole")[0] == 0
    shutil.rmtree(root / "sub-02")
    (root / "sub-02").symlink_to(tmp_path / "drive/sub-02")
    code, said = run(root)
    assert code == 1
    assert "sub-02: it is a link to something that is not there" in said


@pytest.mark.parametrize(("closed", "expected"), [("sub-02", 1), ("sourcedata", 0)])
def test_a_closed_folder_fails_if_it_is_shared(tmp_path, run, monkeypatch, closed, expected):
    root, scandir = unsealed(tmp_path / "study"), os.scandir
    (root / closed).mkdir(exist_ok=True)

    def refusing(path):
        if str(path) == str(root / closed):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    code, said = run(root)
    assert code == expected
    assert "Permission denied" in said


def test_a_damaged_chunk_is_named_by_both_commands(tmp_path, run):
    samples = np.random.default_rng(0).integers(-99, 99, (3000, 3), dtype="i2")
    path = write_nwb(tmp_path / "a.nwb", samples, chunks=(1000, 3), compression="gzip")
    assert "unpacked" not in run(path, "whole")[1]
    with h5py.File(path) as file:
        place = file["acquisition/raw/data"].id.get_chunk_info(2).byte_offset
    with path.open("r+b") as file:
        file.seek(place + 100)
        file.write(bytes(64))
    assert "cannot be unpacked" in run(path)[1]
    for clean in (True, False):
        details = {"subject": "01", "task": "a", "datatype": "ecog", "anonymize": clean}
        key = {"key": tmp_path / "key"} if clean else {}
        done = bcidata.convert(path, tmp_path / f"bids{clean}", **details, **key)
        assert "In the source: some samples cannot be unpacked" in "\n".join(done.lines())


def test_a_cut_recording_is_named(tmp_path, run):
    root = unsealed(tmp_path / "study")
    (root / FIRST).write_bytes((root / FIRST).read_bytes()[:-2])
    assert f"so in the copy:\n  {FIRST}: " in run(root)[1]
