"""Absent content, as the real git-lfs and git-annex leave it in a local clone."""

import os
import shutil
import subprocess

import pytest

import bcidata
from bcidata.recording.files import absent_reason, pointer_reason
from tests.datasets import check, edit_rows

EDF = "sub-01/eeg/sub-01_task-imagery_eeg.edf"
EVENTS = "sub-01/eeg/sub-01_task-imagery_events.tsv"
RECORDINGS = ("*.edf", "*.nwb")


def git(folder, *arguments):
    own = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    own |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    for role in ("AUTHOR", "COMMITTER"):
        own |= {f"GIT_{role}_NAME": "Test", f"GIT_{role}_EMAIL": "test@example.org"}
    done = subprocess.run(
        ["git", *arguments], cwd=folder, env=own, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def origin(pristine_example, tmp_path_factory):
    """The sealed example as a repository, made once for each way of storing it."""
    made = {}

    def make(store):
        tool = "lfs" if store == "lfs" else "annex"
        if not shutil.which(f"git-{tool}"):
            pytest.skip(f"git-{tool} is not installed")
        if store not in made:
            root = tmp_path_factory.mktemp(store) / "origin"
            shutil.copytree(pristine_example, root, copy_function=shutil.copyfile)
            commit(root, store)
            made[store] = root
        return made[store]

    return make


def commit(root, store):
    git(root, "init", "-b", "main")
    if store == "lfs":
        git(root, "lfs", "install", "--local")
        git(root, "lfs", "track", *RECORDINGS)
    else:
        git(root, "annex", "init")
        git(root, "config", "annex.addunlocked", str(store == "unlocked").lower())
        large = "anything" if store == "all" else " or ".join(f"include={p}" for p in RECORDINGS)
        git(root, "-c", f"annex.largefiles={large}", "annex", "add", "--backend=MD5E", ".")
    git(root, "add", ".")
    git(root, "commit", "-m", "Add the dataset")


def clone(origin, folder, *options):
    git(folder, "clone", *options, str(origin), "clone")
    return folder / "clone"


def outcomes(report):
    return {each.clause: each.outcome for each in report.requirements}


@pytest.fixture(scope="module")
def unread(pristine_example):
    """The clauses that need the samples."""
    found = outcomes(check(pristine_example, quick=True))
    return {clause for clause, outcome in found.items() if outcome == "not-checked"}


@pytest.mark.parametrize(
    ("store", "options", "then", "form"),
    [
        ("lfs", [], [], "Git LFS pointer"),
        ("locked", [], [], "git-annex link"),
        ("locked", ["-c", "core.symlinks=false"], [], "git-annex pointer"),
        ("locked", [], [("annex", "init"), ("annex", "adjust", "--unlock")], "git-annex pointer"),
        ("unlocked", [], [], "git-annex pointer"),
    ],
    ids=["lfs", "locked", "no-symlinks", "adjusted", "unlocked"],
)
def test_a_fresh_clone(origin, unread, tmp_path, store, options, then, form):
    root = clone(origin(store), tmp_path, *options)
    for command in then:
        git(root, *command)
    assert form in absent_reason(root / EDF)

    report = check(root)
    assert {(f.rule, f.severity) for f in report.findings} == {("format.content-absent", "info")}
    # No clause that needs the samples passes, and none fails.
    assert unread
    assert {outcomes(report)[clause] for clause in unread} == {"not-checked"}
    assert "failed" not in outcomes(report).values()
    assert {f.rule for f in bcidata.verify(root).findings} == {"format.content-absent"}

    edit_rows(root / EVENTS, lambda rows: rows[0].update(duration="-1"))
    assert [f.path for f in check(root, "labels").findings] == [EVENTS]


@pytest.mark.parametrize("options", [[], ["-c", "core.symlinks=false"]], ids=["links", "files"])
def test_a_clone_with_annexed_sidecars(origin, tmp_path, options):
    root = clone(origin("all"), tmp_path, *options)
    report = check(root)
    assert {f.rule for f in report.findings} == {"format.content-absent"}
    assert {EDF, EVENTS, "dataset_description.json"} <= {f.path for f in report.findings}
    assert report.ok
    assert {f.rule for f in bcidata.verify(root).findings} == {"format.content-absent"}


@pytest.mark.parametrize("store", ["lfs", "all", "unlocked"])
def test_content_that_is_there_is_checked(origin, pristine_report, store):
    report = check(origin(store))
    assert not report.findings
    assert outcomes(report) == outcomes(pristine_report)
    assert bcidata.verify(origin(store)).ok


def test_one_fetched_recording_is_read(origin, pristine_example, tmp_path):
    root = clone(origin("locked"), tmp_path)
    git(root, "annex", "get", EDF)
    absent = {f.path for f in check(root, "format").findings}
    assert (len(absent), EDF in absent) == (8, False)
    assert bcidata.read(root / EDF).events == bcidata.read(pristine_example / EDF).events


@pytest.mark.parametrize(
    "content",
    [b"See /annex/objects/x\n", b"/annex/objects/ holds the data\n", b"version 1\n", b"onset\n1\n"],
)
def test_text_that_only_resembles_a_pointer(content):
    assert pointer_reason(content) is None
