import hashlib
import json
import os
import shutil
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pybv
import pytest

from bcidata.cli import main
from tests.datasets import approve_texts, edit_json, edit_rows
from tests.formats.edf_builder import write_edf
from tests.formats.stream_builders import write_bci2000
from tests.git import commit_all, git, isolate, run

PROJECT = Path(__file__).parents[2]
PHONE = "phone: 13812345678\n"
EEG = Path("sub-02/eeg/sub-02_task-imagery_eeg.edf")
LEVELS = Path("task-imagery_events.json")


@pytest.fixture
def folder(pristine_example, tmp_path, monkeypatch):
    """A small unsealed dataset in a new repository, which is the current folder."""
    isolate(monkeypatch, tmp_path)
    unused = shutil.ignore_patterns("provenance", "sub-0[134]", "task-noise_events.json")
    example = tmp_path / "example"
    shutil.copytree(pristine_example, example, ignore=unused, copy_function=shutil.copyfile)
    monkeypatch.chdir(example)
    edit_rows(Path("participants.tsv"), lambda rows: rows.__init__([rows[1]]))
    ignore = '[[ignore]]\nrule = "background"\nreason = "No noise."\n'
    Path(".bcidata.toml").write_text(ignore, "utf-8")
    git("init", "--quiet")
    return example


@pytest.fixture
def repository(folder):
    commit_all()
    return folder


@pytest.fixture
def errors(capsys):
    def hook(*arguments):
        code = main(["hook", "--format=json", *arguments])
        report = json.loads(capsys.readouterr().out)
        found = {(f["rule"], f["path"]) for f in report["findings"] if f["severity"] == "error"}
        assert code == bool(found)
        assert not list(Path(".git").glob("bcidata*"))
        return found

    return hook


def write(path, text=PHONE):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, "utf-8")


def rules(found):
    return {rule for rule, _ in found}


def name_the_patient(path):
    with path.open("r+b") as file:
        file.seek(8)
        file.write(b"X M 02-MAY-1951 Zhang_Wei".ljust(80))


def test_the_first_commit_of_a_sound_dataset_passes(folder, errors, capsys):
    assert main(["hook"]) == 0
    assert "Nothing was checked" in capsys.readouterr().out
    git("add", "--all")
    assert errors() == set()


def test_it_says_why_in_a_few_lines_and_repeats_no_identifier(repository, capsys):
    name_the_patient(EEG)
    edit_json(Path("dataset_description.json"), {"BCI": None, "Name": None})
    LEVELS.unlink()
    git("add", "--all")
    assert main(["hook"]) == 1
    said = capsys.readouterr().out
    assert said.startswith(f"{EEG.as_posix()}: a birth date in")
    assert len(said.splitlines()) == 11
    assert "Ignored background: No noise." in said
    assert not any(word in said for word in ("Zhang", "Wei", "1951"))


def test_the_index_is_judged_and_not_the_working_tree(repository, errors):
    sound = EEG.read_bytes()
    name_the_patient(EEG)
    LEVELS.unlink()
    write("notes.txt")
    write("planned.txt")
    git("add", "--intent-to-add", "planned.txt")
    assert errors() == set()
    git("add", EEG)
    EEG.write_bytes(sound)
    assert rules(errors()) == {"privacy.name", "privacy.birth-date"}


@pytest.mark.parametrize(
    ("path", "rule"),
    [
        (EEG, "bids.sidecar-without-datafile"),
        (LEVELS, "labels.undefined"),
        ("dataset_description.json", "bids.missing-dataset-description"),
    ],
)
def test_a_deletion_is_noticed(path, rule, repository, errors):
    git("rm", path)
    assert rule in rules(errors())


def test_a_changed_inherited_sidecar_is_noticed_through_the_cache(repository, errors):
    assert errors() == set()
    edit_json(LEVELS, {"trial_type": None, "value": None})
    git("add", LEVELS)
    assert rules(errors()) == {"labels.undefined"}


@pytest.mark.parametrize("path", [EEG, LEVELS, Path(".bcidata.toml"), Path("README")])
def test_a_needed_file_that_is_untracked_or_ignored_is_named(path, folder, errors):
    write(".gitignore", f"{path.name}\nreport.json\n")
    write("report.json", "{}")
    git("add", "--all")
    found = errors()
    assert [place for rule, place in found if rule == "format.untracked"] == [path.as_posix()]


def test_a_reader_does_not_find_an_untracked_companion(repository, errors):
    samples = np.random.default_rng(0).normal(0, 2e-5, (2, 2000))
    name = "sub-02_task-other_eeg"
    pybv.write_brainvision(
        data=samples, sfreq=1000, ch_names=["C3", "C4"], fname_base=name, folder_out=EEG.parent
    )
    git("add", "*.vhdr", "*.vmrk")
    assert rules(errors("--select=format")) == {"format.untracked", "format.link-broken"}
    git("add", "--all")
    write("README", "An unstaged edit, so that the index is laid out.")
    assert errors("--select=format") == set()


def test_line_ends_that_git_rewrote_are_noticed(repository, errors):
    EEG.write_bytes(EEG.read_bytes()[:20_000] + b"\r\n" * 3 + EEG.read_bytes()[20_006:])
    git("add", "--all")
    assert errors("--select=format") == set()
    write(".gitattributes", f"{EEG.name} text\n")
    git("add", "--renormalize", ".")
    assert {path for _, path in errors("--select=format")} == {EEG.as_posix()}


def test_identifiers_block_wherever_they_lie(repository, errors):
    places = ["code/a.csv", "stimuli/a.txt", "derivatives/x/a.txt", ".a.txt", ".b/a.txt"]
    places += ["sourcedata/a b.txt", "provenance/a.txt", "docs/笔记.txt"]
    for place in places:
        write(place, "MRN: 4432151")
    name_the_patient(write_edf(Path("derivatives/x/a.edf")))
    write("code/run.py", '__author__ = "Li Wei <li.wei@example.org>"\n')
    write(".gitmodules", "[submodule]\nurl = git@example.org:lab/data\n")
    git("add", "--all")
    assert {path for _, path in errors("--select=privacy")} == {*places, "derivatives/x/a.edf"}


def test_a_file_that_cannot_be_searched_is_listed(repository, capsys):
    for name in ("derivatives/face.jpg", "stimuli/face.jpg"):
        write(name, "\0" * 99 + "\1")
    git("add", "--all")
    assert main(["hook", "--select=privacy", "--all"]) == 0
    said = capsys.readouterr().out
    assert "derivatives/face.jpg" in said
    assert "stimuli/face.jpg" in said


def test_a_quick_run_still_searches_the_annotations_of_staged_files(repository, errors):
    assert errors("--quick") == set()  # this is cached, and must not hide the edit
    EEG.write_bytes(EEG.read_bytes().replace(b"right_hand", b"MRN:443215", 1))
    git("add", "--all")
    assert errors("--quick") == {("privacy.hospital-number", EEG.as_posix())}


def test_a_dataset_in_a_subfolder_and_raw_files_beside_it(folder, errors, monkeypatch):
    (top := folder.with_name("top")).mkdir()
    monkeypatch.chdir(top)
    (folder / ".git").rename(".git")
    root = shutil.move(folder, Path("my data"))
    write("AUTHORS.txt")
    commit_all()
    assert errors() == set()
    name_the_patient(write_edf(Path("raw/a.edf")))
    write_bci2000(Path("raw/b.dat"), subject="Mary%20Jones")  # known only by its content
    write("raw/notes.txt")
    git("rm", root / "CHANGES")
    git("add", "raw")
    assert errors("my data") == {("versioning.version-missing", "my data")}
    assert {path for _, path in errors()} == {"my data", "raw/a.edf", "raw/b.dat"}
    monkeypatch.setenv("GIT_INDEX_FILE", ".git/index")  # as in a commit
    commit_all()
    write("AUTHORS.txt", "Nobody")
    git("add", "--all")
    assert errors() == set()


@pytest.mark.skipif(
    not all(map(shutil.which, ["git-lfs", "git-annex"])), reason="git-lfs and git-annex are needed"
)
@pytest.mark.parametrize("store", ["lfs", "annex", "annex unlocked"])
def test_content_in_lfs_or_git_annex_is_read(store, folder, errors):
    if store == "lfs":
        git("lfs", "install", "--local")
        git("lfs", "track", "*.edf")
    else:
        git("annex", "init")
        git("config", "annex.largefiles", "include=*.edf")
    sound = EEG.read_bytes()
    name_the_patient(EEG)
    git(*(["annex"] if store == "annex" else []), "add", EEG)
    git("add", "--all")
    assert int(git("cat-file", "-s", f":{EEG.as_posix()}")) < 1024
    assert rules(errors()) == {"privacy.name", "privacy.birth-date"}
    EEG.unlink()
    EEG.write_bytes(sound)
    assert rules(errors()) == {"privacy.name", "privacy.birth-date"}
    for objects in Path(".git").glob("*/objects"):
        objects.rename(objects.with_name("gone"))
    assert errors() == {("format.content-absent", EEG.as_posix())}


def stage_pointer(store):
    """Stage a named recording as Git LFS would. The working tree keeps the pointer."""
    name_the_patient(EEG)
    oid = hashlib.sha256(content := EEG.read_bytes()).hexdigest()
    (held := Path(store, "objects", oid[:2], oid[2:4], oid)).parent.mkdir(parents=True)
    held.write_bytes(content)
    lines = f"version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize {len(content)}\n"
    EEG.write_bytes(lines.encode())
    git("add", "--all")
    return held


@pytest.mark.parametrize("place", ["setting", "alternate", "worktree"])
def test_lfs_content_is_found_wherever_lfs_keeps_it(place, repository, errors, monkeypatch):
    store = repository / ".git/large"
    if place == "alternate":
        git("init", "--quiet", "--bare", other := repository.parent / "公用")
        Path(".git/objects/info/alternates").write_bytes(f"{other.as_posix()}/objects\n".encode())
        store = other / "lfs"
    else:
        git("config", "lfs.storage", "large")
    if place == "worktree":
        git("worktree", "add", "--quiet", linked := repository.parent / "linked")
        monkeypatch.chdir(linked)
    stage_pointer(store)
    assert errors("--quick", "--select=privacy.name") == {("privacy.name", EEG.as_posix())}


def test_new_content_that_cannot_be_read_blocks_but_old_content_does_not(folder, errors):
    held = stage_pointer(".git/lfs")
    held.write_bytes(held.read_bytes()[:100])
    assert errors("--quick", "--select=privacy.name") == {("format.content-absent", EEG.as_posix())}
    commit_all()
    git("mv", EEG, EEG.with_name("sub-02_task-other_eeg.edf"))
    assert errors("--quick", "--select=privacy.name") == set()


@pytest.mark.parametrize("writer", [["validate", "."], ["hook"]])
def test_a_baseline_excuses_what_was_there_and_no_more(writer, repository, errors, capsys):
    name_the_patient(EEG)
    LEVELS.unlink()
    commit_all()
    assert main([*writer, "--output", ".bcidata-baseline.json"]) == 1
    capsys.readouterr()
    git("add", "--all")
    assert errors("--baseline=.bcidata-baseline.json") == set()
    EEG.write_bytes(EEG.read_bytes().replace(b"Zhang_Wei", b"Zhang_Jun"))
    git("add", "--all")
    assert rules(errors("--baseline=.bcidata-baseline.json")) == {
        "privacy.name",
        "privacy.birth-date",
    }


@pytest.mark.parametrize(
    ("place", "cause"), [("sub-02", "part of a dataset"), ("..", "not a git"), ("x", "no such")]
)
def test_a_wrong_root_is_refused(place, cause, repository, capsys, monkeypatch):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(repository.parents[1]))
    assert main(["hook", place]) == 2
    assert cause in capsys.readouterr().err


def test_pre_commit_installs_it_from_a_clone_and_git_obeys(repository, tmp_path, monkeypatch):
    git("clone", "--quiet", "--depth=1", PROJECT.as_uri(), clone := tmp_path / "clone")
    revision = git("-C", clone, "rev-parse", "HEAD").strip()
    hook = {"id": "bcidata", "args": ["--select", "privacy,labels.undefined"]}
    config = {"repos": [{"repo": str(clone), "rev": revision, "hooks": [hook]}]}
    write(".pre-commit-config.yaml", json.dumps(config))
    commit_all()
    # pre-commit's new environment borrows our dependencies, and so needs no index.
    monkeypatch.setenv("PYTHONPATH", sysconfig.get_path("purelib"))
    for name in ("NO_INDEX", "NO_DEPS", "IGNORE_INSTALLED"):
        monkeypatch.setenv(f"PIP_{name}", "1")
    monkeypatch.setenv("PIP_NO_BUILD_ISOLATION", "0")  # pip reads this one the other way round
    monkeypatch.setenv("VIRTUALENV_OVERRIDE_APP_DATA", str(tmp_path / "virtualenv"))
    monkeypatch.setenv("VIRTUALENV_NO_SEED", "1")
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))  # test_project.py builds the loops
    monkeypatch.setenv("VIRTUALENV_NO_PERIODIC_UPDATE", "1")
    pre_commit = sys.executable, "-m", "pre_commit"
    run(*pre_commit, "install", "--install-hooks")
    assert list(Path(os.environ["PRE_COMMIT_HOME"]).glob("*/py_env*/**/bcidata/cli/hook.py"))

    git("rm", LEVELS)
    assert "labels.undefined" in git("commit", "--message=Only delete", code=1)
    git("reset", "--hard")
    write("derivatives/notes.txt")
    git("add", "--all")
    write("derivatives/notes.txt", "Removed, but not staged.")
    assert "privacy.phone" in run(*pre_commit, "run", "--all-files", code=1)
    said = git("commit", "--message=Leak", code=1)
    assert "derivatives/notes.txt:1: a phone number" in said
    assert "12345678" not in said
    assert "Passed" in git("commit", "--all", "--message=Mended")


def test_the_gate_lets_other_errors_pass_but_no_leak(repository, capsys):
    with Path(".bcidata.toml").open("r+", encoding="utf-8") as config:
        earlier = config.read()
        config.seek(0)
        config.write(f'require = ["sound", "safe"]\n{earlier}')
    edit_json(Path("dataset_description.json"), {"BCI.Consent": None})
    approve_texts(Path.cwd())
    git("add", "--all")
    assert main(["hook"]) == 0
    assert "No errors" not in capsys.readouterr().out
    assert main(["hook", "--require=standard"]) == 1
    write(".notes.txt")
    git("add", "--all")
    capsys.readouterr()
    assert main(["hook"]) == 1
    assert "privacy.phone" in capsys.readouterr().out


def test_unreviewed_text_is_counted_and_blocks_nothing(repository, capsys):
    write("code/notes.csv", "step\nzorblat cue\nquuxly\nzorblat cue\n")
    git("add", "--all")
    assert main(["hook", "--select=privacy"]) == 0
    assert "Texts that await `bcidata review`: 2.\n" in capsys.readouterr().out
