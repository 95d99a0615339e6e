"""Work that cannot be finished is neither shared nor left unexplained."""

import csv
import errno
import os
import shutil
from pathlib import Path

import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.atomic import stage_in
from bcidata.curate.review import changes
from tests.curate.converting import raw_file
from tests.git import git, isolate, run
from tests.sealing import unsealed
from tests.sound import sound_dataset


def test_a_work_folder_hides_from_git_and_blocks_the_commit(tmp_path, monkeypatch, capsys):
    isolate(monkeypatch, tmp_path)
    monkeypatch.chdir(root := sound_dataset(tmp_path / "study"))
    git("init", "--quiet")
    hook = ["hook", "--require=bids"]
    with stage_in(root) as stage:
        (stage / "events.tsv").write_bytes(b"a participant's")
        git("add", "--all")
        assert "unfinished" not in run("git", "ls-files")
        assert main(hook) == 1
        assert "provenance.interrupted" in capsys.readouterr().out
        shutil.copytree(stage.parent, tmp_path / "left", ignore=shutil.ignore_patterns("lock"))
    assert main(hook) == 0
    assert bcidata.validate(root, profile="bids").verdicts["safe"] == "passed"
    (tmp_path / "left").rename(stage.parent)
    assert bcidata.validate(root, profile="bids").verdicts["safe"] == "incomplete"
    git("add", "--force", stage.parent.name)
    shutil.rmtree(stage.parent)
    assert main([*hook, "--ignore=provenance"]) == 1


def _full(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_seal_names_the_disk_that_is_full(tmp_path, monkeypatch):
    root = unsealed(tmp_path / "study")
    monkeypatch.setattr(Path, "write_bytes", _full)
    with pytest.raises(bcidata.UsageError, match=r". cannot be written: No space"):
        bcidata.seal(root)


def test_review_names_the_disk_that_is_full(tmp_path, monkeypatch, capsys):
    source, root, key = unsealed(tmp_path / "study"), tmp_path / "copy", f"--key={tmp_path}/key"
    (source / "README").write_bytes(b"Zorblat quixnar.\n")
    main(["anonymize", str(source), str(root), key])
    main(["review", str(root), key, f"--table={(table := tmp_path / 'list.csv')}"])
    head, *rows = csv.reader(table.read_text("utf-8-sig").splitlines())
    rows[0][head.index("decision")] = "keep"
    table.write_text("\n".join(map(",".join, (head, rows[0]))), "utf-8")
    monkeypatch.setattr(changes.WithheldTexts, "save", _full)
    assert main(["review", str(root), key, f"--apply={table}"]) == 2
    assert f"{root} cannot be written: No space" in capsys.readouterr().err


@pytest.mark.usefixtures("symlinks")
@pytest.mark.parametrize("below", ["", "study"])
def test_a_looping_link_is_called_so(tmp_path, below):
    (loop := tmp_path / "loop").symlink_to(loop)
    raw_file(source := tmp_path / "a.edf")
    with pytest.raises(bcidata.UsageError, match="links form a loop"):
        bcidata.convert(source, loop / below, subject="01", task="a")
    with pytest.raises(bcidata.UsageError, match="links form a loop"):
        bcidata.init(loop / below)
