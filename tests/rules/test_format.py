import os

import pytest

import bcidata
from bcidata.errors import Flaw
from bcidata.rules.base import RULES
from tests.datasets import add_recording, beside, check, fired, requirement
from tests.formats.edf_builder import Signal, edf_bytes, tal, write_edf

SOUND = edf_bytes()
POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:%s\nsize 9\n" % (b"a" * 64)
WITH_LINE_FEEDS = edf_bytes([Signal(data=[10, 3, 10, 5] * 50)])


def test_every_flaw_has_a_rule():
    assert {f"format.{flaw}" for flaw in Flaw} <= RULES.keys()


@pytest.mark.parametrize(
    ("content", "flaw"),
    [
        (b"", "empty"),
        (POINTER, "content-absent"),
        (b"<html>Not found</html>" * 30, "not-a-recording"),
        (edf_bytes(bdf=True), "wrong-extension"),
        (edf_bytes(duration="soon"), "header-invalid"),
        (edf_bytes(duration="1,0"), "header-form"),
        (WITH_LINE_FEEDS.replace(b"\n", b"\r\n"), "line-ends-rewritten"),
        (SOUND[:-1], "truncated"),
        (edf_bytes(count=-1), "record-count"),
        (edf_bytes(date="31.02.21"), "date-invalid"),
        (edf_bytes([Signal(physical=(5, 5))]), "range-invalid"),
        (edf_bytes([Signal(), Signal()]), "duplicate-channel"),
        (edf_bytes([Signal(unit="")]), "unit-unknown"),
        (edf_bytes(events=[(0.5, "闭眼休息")], encoding="gbk"), "text-encoding"),
        (
            edf_bytes(annotations=[[tal(0, "")[:-1] + tal(0.5, "go"), tal(1, "")]]),
            "annotation-malformed",
        ),
        (edf_bytes(stamps=[5, 1]), "timestamps-invalid"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_flawed_recording_gets_one_finding_and_its_neighbour_none(tmp_path, content, flaw):
    (tmp_path / "flawed.edf").write_bytes(content)
    (tmp_path / "sound.edf").write_bytes(SOUND)
    found = check(tmp_path, "format").findings
    assert [(f.rule, f.path) for f in found] == [(f"format.{flaw}", "flawed.edf")]


def test_an_unreadable_recording_is_reported_once_and_passes_nothing(tmp_path):
    (tmp_path / "a.edf").write_bytes(b"\0" * 999)
    report = check(tmp_path / "a.edf")
    assert [finding.rule for finding in report.findings] == ["format.not-a-recording"]
    assert not {"measured", "declared"} & {each.outcome for each in report.requirements}


def test_mef3_is_not_checked(tmp_path):
    folder = add_recording(tmp_path, "sub-01_task-a_ieeg").with_name("sub-01_task-b_ieeg.mefd")
    folder.mkdir()
    (folder / "part").write_bytes(b"1")
    report = check(tmp_path, "format")
    assert [finding.rule for finding in report.findings] == ["format.unsupported"]
    assert requirement(report, "BASIC files").outcome == "not-checked"


@pytest.mark.parametrize(
    ("ending", "content", "expected"),
    [
        ("eeg.json", b'{"A": 1}', []),
        ("eeg.json", b'{"A": 1,}', ["format.json-invalid"]),
        ("eeg.json", b'{"A": ' * 64 + b"1" + b"}" * 64, []),
        ("eeg.json", b'{"A": ' * 65 + b"1" + b"}" * 65, ["format.too-large"]),
        ("eeg.json", '{"A": "µV"}'.encode("utf-16"), ["format.text-form"]),
        ("events.tsv", b"onset\tduration\n1\t2\n", []),
        ("events.tsv", b"onset;duration\n1,5;2\n", ["format.text-form"]),
        ("events.tsv", b"onset\tduration\n1\t2\t3\n", ["format.table-invalid"]),
    ],
    ids=range(8),
)
def test_sidecars_and_tables(tmp_path, ending, content, expected):
    beside(add_recording(tmp_path), ending).write_bytes(content)
    assert fired(tmp_path, "format") == expected


def test_a_closed_folder_is_named_and_the_rest_is_checked(tmp_path, monkeypatch):
    write_edf(tmp_path / "closed" / "a.edf")
    write_edf(tmp_path / "open" / "a.edf", count=-1)
    scandir = os.scandir

    def guarded(folder):  # chmod does not stop root, nor anyone on Windows
        if os.fspath(folder).endswith("closed"):
            raise PermissionError(13, "Permission denied")
        return scandir(folder)

    monkeypatch.setattr(os, "scandir", guarded)
    found = [(f.rule, f.path) for f in check(tmp_path, "format").findings]
    assert found == [("format.unreadable", "closed"), ("format.record-count", "open/a.edf")]


def test_a_check_that_breaks_is_a_finding_and_never_a_pass(tmp_path, monkeypatch):
    def broken(path):
        raise KeyError("Zhang Wei")

    monkeypatch.setattr("bcidata.rules.format.text_quirk", broken)
    add_recording(tmp_path)
    report = bcidata.validate(tmp_path, select="format")
    assert {finding.rule for finding in report.findings} == {"format.check-crashed"}
    assert "KeyError" in str(report)
    assert "Zhang" not in str(report)
    assert requirement(report, "BASIC files").outcome == "not-checked"
