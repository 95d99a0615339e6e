import json
import shutil

import jsonschema
import pytest

import bcidata
from bcidata import resources
from bcidata.cli import main
from bcidata.messages import say
from bcidata.report.finding import Finding, Severity
from bcidata.report.fingerprint import fingerprint
from tests.datasets import check, edit_json, edit_rows

EVENTS = "sub-01/eeg/sub-01_task-imagery_events.tsv"
ELECTRODES = "sub-01/eeg/sub-01_electrodes.tsv"


@pytest.fixture
def since(example, tmp_path):
    """Take a baseline of some rules, and give a function that validates against it."""

    def take(*select):
        report = check(example, *select)
        assert not report.ok
        report.write(tmp_path / "baseline.json")
        return lambda: check(example, *select, baseline=tmp_path / "baseline.json")

    return take


def test_an_old_dataset_passes_and_the_report_says_why(faulty_example, tmp_path, capsys):
    root = shutil.copytree(faulty_example, tmp_path / "old", copy_function=shutil.copyfile)
    stored = root / ".bcidata-baseline.json"
    assert main(["validate", str(root), "--no-cache", "--output", str(stored)]) == 1
    data = json.loads(stored.read_bytes())
    jsonschema.validate(data, resources.load("baseline.schema.json"))
    for finding in data["findings"]:
        finding.update(message="另一种语言", line=999)
    stored.write_text(json.dumps(data), "utf-16")  # as PowerShell would redirect it
    assert main(["validate", str(root), "--baseline", str(stored)]) == 0
    assert f"Set aside by the baseline: {len(data['findings'])}\n" in capsys.readouterr().out
    recalled = bcidata.validate(root, baseline=stored)
    assert (recalled.findings, recalled.set_aside) == ((), len(data["findings"]))
    assert "failed" in {requirement.outcome for requirement in recalled.requirements}


def test_lines_may_move_but_another_row_is_new(example, since):
    edit_rows(example / EVENTS, lambda rows: rows[5].update(duration="-1"))
    again = since("labels.invalid")
    edit_rows(example / EVENTS, lambda rows: rows.pop(0))
    assert (again().ok, again().set_aside) == (True, 1)
    edit_rows(example / EVENTS, lambda rows: rows[7].update(duration="-1"))
    assert not again().ok
    edit_rows(example / EVENTS, lambda rows: rows[4].update(duration="2"))
    assert not again().ok  # as many as before, but not the same


@pytest.mark.parametrize(("row", "impedance"), [(1, 50), (0, 80)])
def test_another_channel_or_a_worse_value_is_new(row, impedance, example, since):
    edit_rows(example / ELECTRODES, lambda rows: rows[0].update(impedance=50))
    again = since("impedance")
    assert again().ok
    edit_rows(example / ELECTRODES, lambda rows: rows[row].update(impedance=impedance))
    assert [finding.rule for finding in again().findings] == ["impedance.too-high"]


def test_another_field_of_the_same_file_is_new(example, since):
    description = example / "dataset_description.json"
    edit_json(description, {"BCI.Paradigm.Type": None})
    again = since("metadata.field-missing")
    edit_json(description, {"BCI.Paradigm.Type": "P300", "BCI.Paradigm.Description": None})
    assert [f.message for f in again().findings] == ["BCI.Paradigm.Description is not filled in"]


def test_it_holds_no_identifier_and_hides_no_second_one(example, since, tmp_path):
    notes = example / "sourcedata" / "notes.txt"
    notes.parent.mkdir()
    notes.write_text("phone: 13812345678\n", "utf-8")
    again = since("privacy")
    assert b"12345678" not in (tmp_path / "baseline.json").read_bytes()
    notes.write_text("Notes\n\nphone: 13812345678\n", "utf-8")
    assert again().ok
    notes.write_text("phone: 13812345678, phone: 13987654321\n", "utf-8")
    assert not again().ok


def test_wording_does_not_count_but_values_and_severity_do():
    def mark(message, severity=Severity.ERROR):
        return fingerprint(Finding("signal.flat", severity, message, "a.edf"))

    english = mark(say("{a} for {b:g} s", a=say("flat"), b=2.5))
    assert english == mark(say("{time:.1f} 秒{what}", what=say("平直"), time=2.5 + 1e-12))
    assert english != mark(say("{a} for {b:g} s", a=say("flat"), b=2.6))
    assert english != mark(say("{a} for {b:g} s", a=say("flat"), b=2.5), Severity.WARNING)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        ("", "empty"),
        ("error format.empty", "invalid JSON"),
        ("{}", "'findings' is a required property"),
        ('{"findings": [{"rule": "a.b"}]}', "'fingerprint' is a required property"),
        ('{"version": 2, "findings": []}', "upgrade bcidata"),
    ],
)
def test_a_bad_baseline_stops_the_run(content, cause, pristine_example, tmp_path):
    if content is not None:
        (tmp_path / "b.json").write_text(content, "utf-8")
    with pytest.raises(bcidata.UsageError, match=f"(?s){cause}.*--output"):
        bcidata.validate(pristine_example, baseline=tmp_path / "b.json")


def test_a_baseline_is_not_overwritten_by_what_it_left(pristine_example, tmp_path):
    (stored := tmp_path / "b.json").write_bytes(b'{"findings": []}')
    assert main(["validate", str(pristine_example), f"--baseline={stored}", f"-o{stored}"]) == 2
    assert stored.read_bytes() == b'{"findings": []}'
