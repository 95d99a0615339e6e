from pathlib import Path

import pytest

from bcidata import UsageError
from bcidata.curate.atomic import new_folder


def fill(folder, error=None):
    with new_folder(folder) as stage:
        (stage / "a").write_bytes(b"a")
        (stage / "b").mkdir()
        if error:
            raise error


def names(folder):
    return sorted(entry.name for entry in folder.iterdir())


def test_missing_parents_are_made(tmp_path):
    fill(tmp_path / "x" / "y")
    assert names(tmp_path) == ["x"]
    assert names(tmp_path / "x" / "y") == ["a", "b"]


def test_the_working_directory_is_filled_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fill(Path())
    assert names(Path()) == ["a", "b"]


@pytest.mark.parametrize("name", [".", "x/y"])
def test_an_interruption_leaves_nothing(tmp_path, name):
    with pytest.raises(KeyboardInterrupt):
        fill(tmp_path / name, KeyboardInterrupt())
    assert names(tmp_path) == []


def test_a_full_disk_is_named(tmp_path):
    with pytest.raises(UsageError, match="cannot be written: No space"):
        fill(tmp_path / "x", OSError(28, "No space left on device"))
    assert names(tmp_path) == []


def test_a_failure_while_moving_in_is_undone(tmp_path, monkeypatch):
    rename = Path.replace

    def fail_second(source, target):
        if target.parent == tmp_path and target.name == "b":
            raise PermissionError(13, "Permission denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", fail_second)
    with pytest.raises(UsageError, match="Permission denied"):
        fill(tmp_path)
    assert names(tmp_path) == []


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "not empty .*'a'"), ("a", "is a file"), ("a/x", "is a file")]
)
def test_what_is_there_is_never_replaced(tmp_path, name, cause):
    (tmp_path / "a").write_bytes(b"mine")
    with pytest.raises(UsageError, match=cause):
        fill(tmp_path / name)
    assert names(tmp_path) == ["a"]
    assert (tmp_path / "a").read_bytes() == b"mine"


def test_the_stage_of_a_running_command_is_left_alone(tmp_path):
    with new_folder(tmp_path / "x") as stage:
        (stage / "mine").write_bytes(b"")
        fill(tmp_path / "y")
    assert (names(tmp_path), names(tmp_path / "x")) == (["x", "y"], ["mine"])
