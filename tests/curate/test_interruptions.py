"""Kills, full disks and two runs at once. A copy made between two moves stands for a kill."""

import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.anonymize.key import open_key
from bcidata.curate.atomic import change_files, new_folder, one_writer
from bcidata.curate.withheld import WithheldTexts
from bcidata.dataset.drafts import write_output
from tests.sealing import places, sealed

WORK = ".bcidata-unfinished-0"
BEFORE = {"a": b"old a", "b": b"old b", "gone/c": b"c"}
AFTER = {"a": b"new a", "b": b"new b", "made/d": b"d"}


def contents(root):
    return {p.relative_to(root).as_posix(): p.read_bytes() for p in root.rglob("*") if p.is_file()}


def filled(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root


def change(root):
    with one_writer(root):
        new = {root / name: content for name, content in AFTER.items()}
        change_files(root, new, [root / "b", root / "gone"], job="this")


def killed(root, command, failing=None):
    """Copies of `root` from before and after each move of `command`."""
    copies = []

    def copy():
        place = root.with_name(f"{root.name}-{len(copies)}")
        copies.append(shutil.copytree(root, place, ignore=shutil.ignore_patterns("*lock")))

    def watched(move):
        def moving(source, target):
            if Path(target).name == failing:
                raise PermissionError(errno.EACCES, "in use")
            copy()
            move(source, target)
            copy()

        return moving

    with pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(Path, name, watched(getattr(Path, name)))
        try:
            command()
        except bcidata.Error:
            assert failing
    return copies


@pytest.mark.parametrize("failing", [None, "d"], ids=["going on", "putting back"])
def test_after_a_kill_the_next_writer_finds_all_or_nothing(tmp_path, failing):
    root, outcomes = filled(tmp_path / "set", BEFORE), []
    for copy in killed(root, lambda: change(root), failing):
        with one_writer(copy, job="this") as finished:
            outcomes.append(finished)
        assert contents(copy) == (AFTER if finished else BEFORE)
    assert outcomes == [False] + [True] * (len(outcomes) - 1)
    assert contents(root) == (BEFORE if failing else AFTER)


def test_what_was_edited_since_the_kill_is_not_overwritten(tmp_path):
    root = filled(tmp_path / "set", BEFORE)
    copy = killed(root, lambda: change(root))[1]
    (copy / "a").write_bytes(b"my aa")
    with pytest.raises(bcidata.UsageError, match="was changed after"):
        change(copy)
    assert (copy / "a").rename(tmp_path / "mine").read_bytes() == b"my aa"
    with one_writer(copy):
        pass
    assert contents(copy) == AFTER


def with_journal(root, path, removes=False):
    moves = [{"path": path, "removes": removes, "found": "folder"}]
    journal = json.dumps({"version": 1, "job": "", "prune": True, "moves": moves})
    return filled(root, {f"{WORK}/journal.json": journal.encode(), f"{WORK}/new-0": b"x"})


@pytest.mark.parametrize("removes", [False, True])
@pytest.mark.parametrize("path", ["../other", "{top}/other", "link/other", ".git/x", "", "a\0/b"])
def test_a_journal_moves_nothing_outside_its_dataset(tmp_path, request, path, removes):
    (tmp_path / "other").mkdir()
    root = with_journal(tmp_path / "set", path.format(top=tmp_path.as_posix()), removes)
    if path.startswith("link"):
        request.getfixturevalue("symlinks")
        (root / "link").symlink_to(tmp_path, target_is_directory=True)
    with pytest.raises(bcidata.UsageError, match="leads out"), one_writer(root):
        pass
    assert (tmp_path / "other").is_dir()
    assert (root / WORK / "new-0").exists()


@pytest.mark.parametrize("journal", [b"", b"[]", b'{"version": 2}'])
def test_a_damaged_journal_is_named_and_kept(tmp_path, journal):
    filled(tmp_path, files := {f"{WORK}/journal.json": journal})
    with pytest.raises(bcidata.UsageError, match="damaged"), one_writer(tmp_path):
        pass
    assert contents(tmp_path) == files


def test_readers_report_an_interrupted_run_and_change_nothing(tmp_path):
    root = with_journal(sealed(tmp_path / "set"), "code/notes")
    before, found = contents(root), [("provenance.interrupted", WORK)]
    assert places(bcidata.verify(root)) == found
    assert found[0] in places(bcidata.validate(root, "bids", quick=True))
    for command in (bcidata.fix, lambda source: bcidata.anonymize(source, tmp_path / "copy")):
        with pytest.raises(bcidata.UsageError, match="unfinished"):
            command(root)
    assert contents(root) == before


def test_a_killed_withdrawal_is_finished_and_logged_once(tmp_path):
    root = sealed(tmp_path / "set")
    copy = killed(root, lambda: bcidata.withdraw(root, "01", True, version="3.0.0"))[4]
    done = bcidata.withdraw(copy, "sub-01", True, version="3.0.0")
    assert (done.written, done.version) == (True, "3.0.0")
    assert contents(copy) == contents(root)


@pytest.mark.parametrize("exists", [False, True])
def test_a_killed_copy_is_completed_and_not_refused(tmp_path, exists):
    def make(top, job="copy"):
        with new_folder(top / "out", job) as stage:
            filled(stage, AFTER)

    (top := tmp_path / "top").mkdir()
    if exists:
        (top / "out").mkdir()
    for copy in killed(top, lambda: make(top)):
        make(copy)
        assert contents(copy) == {f"out/{name}": content for name, content in AFTER.items()}
    with pytest.raises(bcidata.UsageError, match="not empty"):
        make(top)


def test_a_folder_on_another_disk_is_written_too(tmp_path, monkeypatch):
    replace = Path.replace

    def within_a_folder(source, target):
        if source.parent != target.parent:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", within_a_folder)
    change(filled(tmp_path, BEFORE))
    assert contents(tmp_path) == AFTER


def test_a_full_disk_leaves_the_earlier_report(tmp_path, monkeypatch):
    root, out = sealed(tmp_path / "set"), filled(tmp_path / "out", {"r.json": b"earlier"})

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert main(["verify", str(root), "--output", str(out / "r.json")]) == 2
    assert contents(out) == {"r.json": b"earlier"}


@pytest.mark.usefixtures("symlinks")
def test_an_output_may_be_a_link_or_a_device(tmp_path):
    (tmp_path / "latest").symlink_to(filled(tmp_path, {"a": b"earlier"}) / "a")
    write_output(tmp_path / "latest", b"new")
    write_output(Path(os.devnull), b"new")
    assert contents(tmp_path) == {"a": b"new", "latest": b"new"}
    assert (tmp_path / "latest").is_symlink()


def test_runs_that_share_a_key_keep_all_their_pseudonyms_and_texts(tmp_path):
    def run(number):
        key = open_key(tmp_path / "key.json", [])
        key.remember({f"p{number}": f"name {number}"})
        token = (store := WithheldTexts(key)).token(f"text {number}")
        store.save()
        return token

    with ThreadPoolExecutor(6) as pool:
        tokens = list(pool.map(run, range(6)))
    store = WithheldTexts(open_key(tmp_path / "key.json", []))
    assert list(map(store.original, tokens)) == [f"text {n}" for n in range(6)]
    assert len(json.loads((tmp_path / "key.json").read_bytes())["pseudonyms"]) == 6
    assert contents(tmp_path).keys() == {"key.json", store.path.name}


def test_one_token_is_never_stored_for_two_texts(tmp_path, monkeypatch):
    monkeypatch.setattr("bcidata.curate.withheld.token_from", lambda _: token)
    token = "withheldbcdfgh"
    first, second = (WithheldTexts(open_key(tmp_path / "key.json", [])) for _ in range(2))
    assert first.token("one") == second.token("other")
    first.save()
    with pytest.raises(bcidata.Error, match="run again"):
        second.save()
    assert "other" not in first.path.read_text(encoding="utf-8")


@pytest.mark.exhaustive
@pytest.mark.skipif(not hasattr(os, "fork"), reason="the sweep forks each run")
def test_every_command_survives_a_kill_at_every_move(tmp_path):
    line = [sys.executable, "-m", "tests.curate.kills", tmp_path]
    done = subprocess.run(line, capture_output=True, cwd=Path(__file__).parents[2], check=False)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
