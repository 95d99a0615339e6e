import json
import shutil
from pathlib import Path

import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.log import record_step
from bcidata.dataset.log import LOG, parse_log
from tests.datasets import add_recording, edit_json, fired
from tests.git import commit_all, git, isolate

FILES = {
    "participants.tsv": "participant_id\tnote\r\nsub-01\tx\r\nsub-010\ttwin of sub-01\r\n",
    "phenotype/mood.tsv": "participant_id\tscore\nsub-01\t1\nsub-010\t2.50\nsub-01\t3",
    "sourcedata/sub-01_notes.txt": "private",
    "sourcedata/Subject_01.txt": "unsure",
    "derivatives/p/sub-01/.hidden": "x",
    "derivatives/p/sub-01_vs_sub-010.txt": "both",
    "derivatives/p/group.csv": 'subject,note\n01,"two\nlines"\n010,b\n1,c\n',
    "derivatives/p/scans.tsv": "filename\tok\nsub-01/eeg/a.edf\t1\nsub-010/eeg/a.edf\t1\n",
    "derivatives/p/sub-010/faces.tsv": "subject\tseen\n01\t1\n",
    "README": "A study.\nsub-01 slept.\nsub-010 did not.\n",
}


def contents(root):
    files = (path for path in root.rglob("*") if path.is_file())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def sealed(tmp_path_factory):
    root = tmp_path_factory.mktemp("sealed")
    for label in ("01", "010"):
        path = add_recording(root, f"sub-{label}_task-a_eeg").relative_to(root).as_posix()
        record_step(root, "convert", {"recording": path}, {path: "0" * 64, "README": "0" * 64})
    for path, text in FILES.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(text.encode())
    bcidata.seal(root, "1.0.0", "First")
    edit_json(root / "dataset_description.json", {"DatasetVersion": "1.1.0"})
    bcidata.seal(root, "1.1.0", "Second")
    return root


@pytest.fixture
def root(sealed, tmp_path):
    return shutil.copytree(sealed, tmp_path / "study")


def test_the_preview_is_exact(root):
    before = contents(root)
    planned = bcidata.withdraw(root, "01")
    assert contents(root) == before
    bcidata.withdraw(root, "sub-01", write=True)
    after = contents(root)
    assert before.keys() - after.keys() == set(planned.removed)
    assert {p for p in after if after[p] != before.get(p)} == {*planned.rows, *planned.records}
    assert sorted(planned.removed) == [
        "derivatives/p/sub-01/.hidden",
        "sourcedata/sub-01_notes.txt",
        "sub-01/eeg/sub-01_task-a_eeg.edf",
        "sub-01/eeg/sub-01_task-a_eeg.json",
    ]
    assert {path: after[path] for path in planned.rows} == {
        "participants.tsv": b"participant_id\tnote\r\nsub-010\ttwin of sub-01\r\n",
        "phenotype/mood.tsv": b"participant_id\tscore\nsub-010\t2.50\n",
        "derivatives/p/group.csv": b"subject,note\n010,b\n1,c\n",
        "derivatives/p/scans.tsv": b"filename\tok\nsub-010/eeg/a.edf\t1\n",
    }
    assert {each.path: each.lines for each in planned.mentions} == {
        "README": (2,),
        "participants.tsv": (2,),
        "derivatives/p/group.csv": (3,),
        "derivatives/p/sub-01_vs_sub-010.txt": (),
        "sourcedata/Subject_01.txt": (),
    }


def test_the_records_hold_together_without_them(root, cache_folder):
    bcidata.validate(root)
    assert list(cache_folder.iterdir())
    assert main(["withdraw", str(root), "01", "--write"]) == 0
    assert not list(cache_folder.iterdir())
    records = b"".join(contents(root / "provenance").values())
    assert b"sub-01/" not in records
    assert b"sub-01_" not in records
    assert bcidata.verify(root).ok
    assert not fired(root, "versioning", "provenance.log-broken", quick=True)
    steps = parse_log((root / LOG).read_bytes())
    assert [step["command"] for step in steps] == ["convert", "seal", "seal", "withdraw"]
    assert steps[-1]["settings"]["entries_rewritten"] == 3
    assert json.loads((root / "dataset_description.json").read_bytes())["DatasetVersion"] == "2.0.0"
    assert not bcidata.seal(root).written
    (root / "provenance/versions/2.0.0.json").unlink()
    assert not bcidata.verify(root).ok


def test_other_changes_are_not_sealed_along(root):
    (root / "phenotype/mood.tsv").write_bytes(b"participant_id\tscore\nsub-01\t1\nsub-010\t9\n")
    bcidata.withdraw(root, "01", write=True)
    assert [each.path for each in bcidata.verify(root).findings] == ["phenotype/mood.tsv"]


def test_a_sealed_dataset_inside_is_rewritten_too(root, sealed):
    inner = shutil.copytree(sealed, root / "sourcedata/raw")
    edit_json(root / "dataset_description.json", {"DatasetVersion": None})
    bcidata.seal(root, "1.2.0", "Third")
    bcidata.withdraw(root, "01", write=True)
    assert b"sub-01/" not in b"".join(contents(inner / "provenance").values())
    assert bcidata.verify(inner).ok
    assert bcidata.verify(root).ok


def test_a_table_in_utf16(root):
    (table := root / "derivatives/p/wide.tsv").write_bytes(
        "participant_id\tx\r\nsub-01\t上\r\nsub-010\t上\r\n".encode("utf-16")
    )
    bcidata.withdraw(root, "01", write=True)
    assert table.read_bytes().decode("utf-16") == "participant_id\tx\r\nsub-010\t上\r\n"


def test_a_failure_puts_everything_back(root, monkeypatch):
    before, replace = contents(root), Path.replace

    def refusing(path, target):
        if target.name == "manifest.json":
            raise PermissionError(13, "in use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)
    with pytest.raises(bcidata.Error, match="in use"):
        bcidata.withdraw(root, "01", write=True)
    assert contents(root) == before


@pytest.mark.parametrize(("subject", "version"), [("0", None), ("../01", None), ("01", "1.1")])
def test_a_wrong_request_changes_nothing(root, subject, version):
    before = contents(root)
    with pytest.raises(bcidata.UsageError):
        bcidata.withdraw(root, subject, write=True, version=version)
    assert contents(root) == before


def test_an_edited_log_is_not_chained_anew(root):
    (root / LOG).write_bytes((root / LOG).read_bytes().replace(b"convert", b"fix"))
    with pytest.raises(bcidata.ReadError, match="edited"):
        bcidata.withdraw(root, "01", write=True)


def test_nothing_outside_is_removed(root, tmp_path, symlinks):
    (outside := tmp_path / "disk" / "sub-01").mkdir(parents=True)
    (root / "derivatives/linked").symlink_to(outside.parent)
    with pytest.raises(bcidata.UsageError, match="there first"):
        bcidata.withdraw(root, "01", write=True)
    (root / "derivatives/linked").rename(root / "derivatives/sub-01")
    assert "only the link" in str(bcidata.withdraw(root, "01", write=True))
    assert outside.exists()


def test_it_says_what_git_holds(root, tmp_path, monkeypatch):
    isolate(monkeypatch, tmp_path)
    monkeypatch.chdir(root)
    git("init", "--quiet")
    commit_all()
    (root / ".git/annex").mkdir()
    told = str(bcidata.withdraw(root, "01"))
    assert "participant's files: 1)" in told
    assert "git-annex" in told
    assert "LFS" not in told


def test_their_levels_and_decimal_ids_go_and_anothers_file_stays(tmp_path):
    levels = dict.fromkeys(("go", "private", "planned"), "n/a")
    files = {
        "dataset_description.json": "{}",
        "task-a_events.json": json.dumps({"value": {"Levels": levels}}),
        "sub-1/eeg/sub-1_task-a_events.tsv": "onset\tvalue\n1\tgo\n2\tprivate\n",
        "sub-2/eeg/sub-2_task-a_events.tsv": "onset\tvalue\n1\tgo\n",
        "derivatives/scores.csv": "subject,score\n1.0,5\n2.0,6\n",
        "derivatives/sub-1_vs_group/sub-2_stats.tsv": "a\n1\n",
        "derivatives/sub-1_vs_group/plot.txt": "x",
    }
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(text.encode())
    result = bcidata.withdraw(tmp_path, "1", write=True)
    left = contents(tmp_path)
    assert list(json.loads(left["task-a_events.json"])["value"]["Levels"]) == ["go", "planned"]
    assert left["derivatives/scores.csv"] == b"subject,score\n2.0,6\n"
    assert "derivatives/sub-1_vs_group/plot.txt" not in left
    assert "derivatives/sub-1_vs_group/sub-2_stats.tsv" in {m.path for m in result.mentions} & {
        *left
    }
