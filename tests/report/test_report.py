import json

import jsonschema
import pytest

import bcidata
from bcidata import Finding, Report, Severity, resources
from tests.datasets import check
from tests.formats.edf_builder import write_edf


def finding(path="a.edf", message="wrong", severity=Severity.ERROR, rule="format.empty"):
    return Finding(rule, severity, message, path, hint="Mend it.")


def test_five_hundred_recordings_with_one_fault_fit_on_a_screen():
    for message in ("the same", "another each time, {}"):
        found = [finding(f"{n}.edf", message.format(n)) for n in range(500)]
        text = str(Report(tuple(found)))
        assert len(text.splitlines()) < 20
        assert "×500" in text
        assert text.count("Mend it.") == 1


def test_the_worst_comes_first():
    mild = finding(severity=Severity.WARNING, rule="background.blink-interval")
    report = Report((mild, finding()))
    assert str(report).startswith("error format.empty")
    assert not report.ok
    assert Report((mild,)).ok


def test_a_dataset_cannot_steer_the_terminal():
    text = str(Report((finding("a\x1b]0;x\x07\n.edf", "\x1b[2J\u202e[bold]\x9b"),)))
    assert r"\x1b[2J\u202e[bold]\x9b" in text
    assert r"a\x1b]0;x\x07\n.edf" in text


def test_json_follows_its_schema_and_the_attribute_names(tmp_path):
    report = check(write_edf(tmp_path / "慢.edf"), ignore="labels")
    report.write(tmp_path / "report.JSON")
    data = json.loads((tmp_path / "report.JSON").read_text(encoding="utf-8"))
    schema = resources.load("report.schema.json")
    jsonschema.validate(data, schema)
    assert data.keys() == schema["properties"].keys()
    assert [f["path"] for f in data["findings"]] == [f.path for f in report.findings]
    assert str(tmp_path) not in json.dumps(data)


def test_a_file_name_that_is_not_unicode_still_gives_valid_json(tmp_path):
    Report((finding("\udcb2.edf"),)).write(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_bytes())["findings"][0]["path"] == "\udcb2.edf"


def test_an_unknown_suffix_names_the_known_ones(tmp_path):
    with pytest.raises(bcidata.Error, match=r"\.json"):
        Report().write(tmp_path / "report.doc")


def test_the_frame_has_its_columns_even_when_empty():
    assert {"rule", "severity", "path"} <= set(Report().to_frame().columns)
    assert Report((finding(),)).to_frame().loc[0, "severity"] == "error"
