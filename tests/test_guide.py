"""Do what the steward's guide says, word for word."""

import csv
import gzip
import os
import re
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest

import bcidata
from bcidata.cli import main
from tests.curate.converting import by_mne_bids
from tests.git import git, isolate, run
from tests.parity.official import official_errors

PROJECT = Path(__file__).parents[1]
# A block of commands, or a block under the name of the file that it is the content of.
BLOCK = re.compile(r"(?:^`([^`\n]+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def keep_all(table):
    with table.open(encoding="utf-8-sig", newline="") as file:
        rows = [row | {"decision": "keep"} for row in csv.DictReader(file)]
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def obey(line):
    program, *arguments = shlex.split(line, comments=True)
    code = 1 if line.endswith("# exits 1") else 0
    if "--apply" in arguments:  # the reader is told to fill in the table first
        keep_all(Path(arguments[arguments.index("--apply") + 1]))
    if program == "bcidata":
        assert main(arguments) == code, line
    elif program in ("cd", "cp"):
        {"cd": os.chdir, "cp": shutil.copyfile}[program](*arguments)
    else:
        run(sys.executable if program == "python" else program, *arguments, code=code)


def follow(page, script, folder):
    shutil.copy(PROJECT / "examples" / script, folder)
    for name, language, text in BLOCK.findall((PROJECT / "docs" / page).read_text("utf-8")):
        if language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                obey(line)
        else:
            assert (folder / name).is_file(), f"init did not write {name}"
            (folder / name).write_bytes(text.encode())


def test_the_guide_leads_from_raw_files_to_a_sealed_release(
    tmp_path, tmp_path_factory, monkeypatch
):
    isolate(monkeypatch, tmp_path_factory.mktemp("home"))
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    follow("guide.md", "practice_study.py", tmp_path)

    assert git("log", "--format=%s").splitlines() == ["Release 1.0.1", "Release 1.0.0"]
    git("-c", "core.autocrlf=true", "clone", "--quiet", ".", release := tmp_path / "release")
    report = bcidata.validate(release)
    assert (report.ok, report.profile, report.recordings) == (True, "bci", 7)
    assert all(finding.rule.endswith("-recommended") for finding in report.findings)
    assert "not-checked" not in {requirement.outcome for requirement in report.requirements}
    assert bcidata.verify(release).ok
    assert official_errors(release) == []
    files = [path for path in release.rglob("*") if path.is_file() and ".git" not in path.parts]
    identifying = re.compile(rb"Wang.Fang|Liu.Yang|MAY-2000|AUG-1993|MAR-2025|2025-03-1[34]")
    assert not [path for path in files if identifying.search(path.read_bytes())]


def test_the_seeg_guide_leads_from_a_clinical_export_to_a_release(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow("seeg.md", "practice_seeg.py", tmp_path)

    study = tmp_path / "study"
    raw = by_mne_bids(study / "sub-01/ieeg/sub-01_task-rest_ieeg.edf")
    assert raw.get_channel_types() == ["seeg"] * 12 + ["eeg", "ecg", "misc"]
    sides = [-21.5 - 3.5 * n for n in range(6)] + [21.5 + 3.5 * n for n in range(6)]
    assert [1000 * each["loc"][0] for each in raw.info["chs"][:12]] == pytest.approx(sides)
    assert official_errors(study) == []
    for path in filter(Path.is_file, study.rglob("*")):
        content = path.read_bytes()
        assert b"Zhou" not in (gzip.decompress(content) if path.suffix == ".gz" else content)
