import csv
import hashlib
import io
import json
import math
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pyarrow.parquet
import pytest
from scipy.signal import welch

import bcidata
from bcidata import Finding, Outcome, Report, Requirement, Severity
from bcidata.report.outputs import render
from bcidata.report.sections import Axis, Bar, Bars, Curves, Matrix, Section, Series, Table
from bcidata.settings.conformity import violations
from tests.datasets import add_recording, edit_json

AXES = Axis("x"), Axis("y")
SECTION = Section(
    "noise",
    "Noise",
    ("Inputs shorted.",),
    (
        Table(
            "rms", "By channel", ("name", "rms"), ("Name", "RMS"), [("通道", 0.5), ("Cz", math.nan)]
        ),
    ),
    (
        Curves("a", "A", *AXES, [Series("s", [1], [None])]),
        Bars("b", "B", *AXES, [Bar("Cz", 1, 0, 2)]),
        Matrix("c", "C", *AXES, ["x"], ["y"], [[1]]),
    ),
)


def finding(message="wrong", path="a.edf", severity=Severity.ERROR, **others):
    return Finding("format.empty", severity, message, path, **others)


def rows_of(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


@pytest.fixture(scope="module")
def report(pristine_report):
    return pristine_report


def test_json_names_the_report_and_its_dataset(report, pristine_example):
    content = json.loads(render(report, "json"))
    assert not list(violations(content, "report.schema.json"))
    assert (content["id"], content["issuer"], content["review"]) == (report.id, None, "unreviewed")
    listed = (pristine_example / "provenance" / "SHA256SUMS").read_bytes()
    assert content["dataset"]["sha256"] == hashlib.sha256(listed).hexdigest()
    assert content["dataset"]["version"] == "1.0.0"
    read = bcidata.validate(pristine_example, quick=True, hashed=True).dataset
    assert (read.sha256, read.hashed_from) == (report.dataset.sha256, "files")


def test_a_later_run_has_another_id_and_is_equal(report):
    later = replace(report, created="2099-01-01T00:00:00Z")
    assert later == report
    assert later.id != report.id


def test_a_seal_that_was_not_confirmed_gives_no_hash(tmp_path):
    add_recording(tmp_path)
    bcidata.seal(tmp_path, "1.0.0", "First")
    assert bcidata.validate(tmp_path).dataset.sha256
    assert bcidata.validate(tmp_path, quick=True).dataset.sha256 is None
    assert bcidata.validate(tmp_path / "sub-01").dataset.sha256 is None
    edit_json(tmp_path / "dataset_description.json", {"Name": "Edited"})
    for ignore in ((), ["provenance"], ["provenance.hash-mismatch"]):
        assert bcidata.validate(tmp_path, ignore=ignore).dataset.sha256 is None


def test_sections_are_in_the_text_the_json_and_the_tables():
    report = Report(sections=(SECTION,))
    assert "  Name  RMS\n  通道  0.5\n  Cz    –" in str(report)
    content = json.loads(render(report, "json"))
    assert not list(violations(content, "report.schema.json"))
    assert content["sections"][0]["tables"][0]["rows"] == [["通道", 0.5], ["Cz", None]]
    assert rows_of(render(report, "csv", table="noise.rms"))[0] == {"name": "通道", "rms": "0.5"}
    with pytest.raises(bcidata.UsageError, match=r"it has .*noise\.rms"):
        report.to_frame("rms")


def test_junit_fails_on_errors_alone_and_passes_nothing_unchecked():
    clauses = tuple(Requirement(str(outcome), "Title", outcome) for outcome in Outcome)
    mild = (finding(severity=Severity.WARNING, clauses=("failed",)),) * 2
    root = ElementTree.fromstring(render(Report(mild, clauses), "junit"))
    assert (root.get("tests"), root.get("failures"), root.get("skipped")) == ("8", "0", "6")
    passed = [c.get("name") for c in root.iter("testcase") if c.find("skipped") is None]
    assert passed == ["declared: Title", "measured: Title"]
    assert len({case.get("name") for case in root.iter("testcase")}) == 8
    root = ElementTree.fromstring(render(Report((finding("<&]]>\0\uffff\udcb2"),)), "junit"))
    assert [each.get("message") for each in root.iter("failure")] == [r"<&]]>\x00\uffff\udcb2"]


def test_annotations_are_escaped_and_placed_from_the_workspace(tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_WORKSPACE", str(tmp_path))
    report = Report((finding("5%\n::stop-commands::x", "a,b:c.tsv", line=3),), root=tmp_path / "ds")
    first, last = render(report, "github").decode().splitlines()
    place = "file=ds/a%2Cb%3Ac.tsv,line=3,title=format.empty"
    assert first == f"::error {place}::5%25%0A::stop-commands::x"
    assert last.startswith("::notice title=bcidata::Failed")
    assert render(replace(report, root=tmp_path.parent), "github").startswith(b"::error file=a%2C")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "＝1"])
def test_a_formula_is_text_and_a_number_a_number(text):
    content = render(Report((finding(text, f"脑电;{text}", measured=-1.5),)), "csv")
    [row] = rows_of(content)
    assert (row["message"], row["path"], row["measured"]) == (f"'{text}", f"脑电;'{text}", "-1.5")
    assert content.startswith(b"\xef\xbb\xbf")


@pytest.mark.parametrize("table", ["findings", "requirements", "channels", "units"])
def test_parquet_has_the_same_types_with_and_without_rows(report, table, tmp_path):
    replace(report, findings=(finding(path="\udcb2"),)).write(tmp_path / "a.parquet", table=table)
    Report().write(tmp_path / "b.parquet", table=table)
    full, empty = (pyarrow.parquet.read_table(tmp_path / f"{name}.parquet") for name in "ab")
    assert full.num_rows
    assert full.schema == empty.schema


def test_a_channels_row_holds_what_its_samples_show(report, pristine_example, tmp_path):
    report.write(tmp_path / "c.csv", table="channels")
    report.write(tmp_path / "c.parquet", table="channels")
    frames = pd.read_csv(tmp_path / "c.csv"), pd.read_parquet(tmp_path / "c.parquet")
    path = "sub-01/eeg/sub-01_task-noise_eeg.edf"
    samples = bcidata.read(pristine_example / path).signal("Cz")
    hertz, density = welch(samples, 1000, nperseg=1000)
    in_band = math.sqrt(density[(hertz >= 1) & (hertz <= 40)].sum())
    for frame in (*frames, report.to_frame("channels")):
        rms = frame.set_index(["path", "channel"]).loc[(path, "Cz"), "rms"]
        assert rms == pytest.approx(in_band, rel=0.1)


def test_an_option_that_the_format_cannot_hold_is_refused(tmp_path):
    with pytest.raises(bcidata.UsageError, match="CSV or Parquet"):
        Report().write(tmp_path / "r.json", table="channels")
    with pytest.raises(bcidata.UsageError, match="quick run"):
        Report(quick=True).write(tmp_path / "r.csv", table="channels")
    assert not list(tmp_path.iterdir())


def test_the_name_is_left_out_unless_identifiers_were_looked_for(tmp_path):
    add_recording(tmp_path)
    assert bcidata.validate(tmp_path, quick=True).dataset.name == "Test"
    assert bcidata.validate(tmp_path, select=["labels"]).dataset.name is None
    assert bcidata.validate(tmp_path, ignore=["privacy.name"]).dataset.name is None
