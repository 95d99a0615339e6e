"""The rows of a sheet go in together, and give what they would give one by one."""

from types import SimpleNamespace

import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.convert import batch
from bcidata.curate.convert.shared_table import SharedTable
from bcidata.dataset.checksums import sha256
from bcidata.dataset.log import LOG, parse_log
from tests.curate.converting import contents, raw_file, sheet


@pytest.fixture
def rows(tmp_path):
    """The rows share subjects, a session's electrodes and a dictionary. The third is refused."""
    for seed in range(4):
        raw_file(tmp_path / f"{seed}.edf", seed, events=[(1, f"Zorblat {seed}"), (2, str(seed))])
    return sheet(
        tmp_path,
        "source,subject,task,run,datatype,age,sex",
        "0.edf,01,a,1,seeg,,",
        "1.edf,02,a,1,eeg,30,",
        "absent.edf,03,a,1,eeg,40,",
        "2.edf,01,a,2,seeg,,F",
        "3.edf,02,b,1,eeg,31,M",
    )


def outcome(rows, root):
    done = bcidata.convert(rows, root)
    files = {name: held for name, (held, _) in contents(root).items() if "/log." not in name}
    steps = [(step["settings"], [*step["files"]]) for step in parse_log((root / LOG).read_bytes())]
    return done.recordings, done.withheld, files, steps


def test_one_commit_gives_what_a_commit_for_each_row_gives(tmp_path, rows, monkeypatch):
    commits, change = [], batch.change_files
    monkeypatch.setattr(batch, "change_files", lambda *a, **k: commits.append(change(*a, **k)))
    monkeypatch.setattr(batch, "_SECONDS", float("inf"))
    together = outcome(rows, root := tmp_path / "together")
    assert len(commits) == 1
    monkeypatch.setattr(batch, "_BYTES", 1)
    assert outcome(rows, tmp_path / "singly") == together
    assert len(commits) == 1 + 4
    assert (root / "participants.tsv").read_bytes() == (
        b"participant_id\tage\tsex\nsub-01\tn/a\tF\nsub-02\t30\tM\n"
    )
    for step in parse_log((root / LOG).read_bytes()):
        assert step["files"] == {path: sha256(root / path) for path in step["files"]}


def test_a_row_that_cannot_be_moved_in_does_not_stop_its_batch(tmp_path, rows):
    (root := tmp_path / "dataset").mkdir()
    (root / "sub-01").write_bytes(b"a file, where a folder should be")
    statuses = [each.status for each in bcidata.convert(rows, root).recordings]
    assert statuses == ["refused", "written", "refused", "refused", "written"]
    assert (root / "participants.tsv").read_text("utf-8").count("sub-") == 1
    assert len(parse_log((root / LOG).read_bytes())) == 2


def test_a_full_disk_stops_the_sheet_and_keeps_the_rows_before(tmp_path, rows, monkeypatch, capsys):
    free = iter([10**9, 1000])
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=next(free)))
    assert main(["convert", str(rows), str(root := tmp_path / "dataset")]) == 2
    assert "stopped at line 3 of the sheet: the disk is full" in capsys.readouterr().err
    assert [path.name for path in root.rglob("*.edf")] == ["sub-01_task-a_run-1_ieeg.edf"]


def test_a_shared_table_keeps_its_order_and_its_repeated_rows():
    table = SharedTable({"name": ["a", "b", "a", "c"], "x": ["1", "2", "3", "4"]}, "name")
    assert table.part(["a", "d"]) == {"name": ["a"], "x": ["3"]}
    table.replace(["a", "b", "d"], {"name": ["a", "d"], "x": ["5", "6"], "y": ["7", "8"]})
    assert table.columns() == {
        "name": ["a", "a", "c", "d"],
        "x": ["1", "5", "4", "6"],
        "y": ["n/a", "7", "n/a", "8"],
    }
