"""A temporary folder with users' data outlasts a kill only until the next one is made."""

import errno
import subprocess
import sys

from bcidata.temporary import temporary_folder

HOLD = """
import pathlib, sys
from bcidata.temporary import temporary_folder
with temporary_folder(pathlib.Path(sys.argv[1])) as folder:
    (folder / "participants.tsv").write_bytes(b"name")
    print(flush=True)
    input()
"""


def test_a_folder_stays_while_its_run_lives_and_goes_after_a_kill(tmp_path):
    command = [sys.executable, "-c", HOLD, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with temporary_folder(tmp_path), temporary_folder(tmp_path):
            assert len(list(tmp_path.iterdir())) == 3
        other.kill()
    assert list(tmp_path.rglob("participants.tsv"))
    with temporary_folder(tmp_path) as folder:
        assert not list(folder.iterdir())
    assert not list(tmp_path.iterdir())


def test_the_users_own_folders_stay(tmp_path):
    (tmp_path / "bcidata-demo" / "content").mkdir(parents=True)
    (tmp_path / "bcidata-notes").write_bytes(b"")
    before = set(tmp_path.rglob("*"))
    with temporary_folder(tmp_path):
        pass
    assert set(tmp_path.rglob("*")) == before


def test_without_locks_no_folder_is_taken_for_abandoned(tmp_path, monkeypatch):
    def refuse(lock, *_, **__):
        open(lock.lock_file, "ab").close()  # noqa: PTH123
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    with temporary_folder(tmp_path) as first, temporary_folder(tmp_path):
        assert first.is_dir()
    assert not list(tmp_path.iterdir())
