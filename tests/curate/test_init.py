import copy
import csv
import json
import shutil
import subprocess

import pytest

import bcidata
from bcidata import resources
from bcidata.cli import main
from bcidata.dataset.json_files import answered, lookup
from bcidata.settings.fields import DATASET, RECORDING, fields
from tests.datasets import check, edit_json
from tests.formats.edf_builder import write_edf
from tests.parity.official import official_errors


def init(*arguments):
    return main(["init", *map(str, arguments)])


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def placeholders(root):
    findings = check(root, "metadata.placeholder").findings
    return [(f.severity, f.path, f.message.split()[0]) for f in findings]


def test_the_templates_ask_for_every_field_and_answer_none(tmp_path):
    assert init(tmp_path, "--datatype=eeg") == 0
    for name, schema in [("dataset_description.json", DATASET), ("eeg.json", RECORDING)]:
        template = json.loads((tmp_path / name).read_bytes())
        for field in fields(schema).keys() - {"BCI.SchemaVersion", "BCI.UUID"}:
            assert "TODO: " in str(lookup(template, field)), field
            assert not answered(lookup(template, field))
        assert lookup(template, "BCI.UUID") is None


def test_a_field_added_to_a_schema_appears(tmp_path, monkeypatch):
    load = resources.load
    grown = copy.deepcopy(load(RECORDING))
    grown["properties"]["BCI"]["properties"]["Shielded"] = {"type": "boolean", "description": "?"}
    grown["properties"]["HeadCircumference"] = {"description": "A number in BIDS."}
    monkeypatch.setattr(resources, "load", lambda name: grown if name == RECORDING else load(name))
    monkeypatch.setattr("bcidata.curate.init.templates.fields", fields.__wrapped__)
    init(tmp_path, "--datatype=ieeg")
    template = json.loads((tmp_path / "ieeg.json").read_bytes())
    assert template["BCI"]["Shielded"] == "TODO: ? true or false, without quotes."
    assert "HeadCircumference" not in template  # no placeholder is a number


@pytest.mark.parametrize("options", [[], ["--datatype=eeg"]])
def test_placeholders_pass_the_official_validator_but_not_ours(options, pristine_example, tmp_path):
    init(tmp_path, *options)
    shutil.copytree(pristine_example / "sub-02", tmp_path / "sub-02")
    assert official_errors(tmp_path) == []
    report = check(tmp_path, quick=True)
    rules = {finding.rule for finding in report.findings}
    assert {"metadata.field-missing", "privacy.consent-missing", "privacy.ethics-missing"} <= rules
    assert not rules & {"metadata.field-invalid", "privacy.name", "privacy.email"}
    assert not [
        r
        for r in report.requirements
        if r.clause.startswith("EEG-DATA 9.1") and r.outcome != "failed"
    ]


def test_a_placeholder_is_reported_until_it_is_answered(tmp_path):
    init(tmp_path)
    description = "dataset_description.json"
    assert placeholders(tmp_path) == [
        ("error", description, "Name"),
        ("warning", "README", "the"),
        ("warning", description, "License"),
        ("warning", description, "Authors"),
    ]
    answers = {"Name": "Todo lists in the brain", "License": "CC0", "Authors": ["A", "TODO: more"]}
    edit_json(tmp_path / description, answers)
    (tmp_path / "README").write_text("Lists.\n\nTODO: add a figure\n", "utf-8")
    assert placeholders(tmp_path) == [("warning", description, "Authors")]


def test_nothing_is_overwritten(tmp_path, capsys):
    init(tmp_path, "--datatype=eeg")
    for path in contents(tmp_path):
        path.write_bytes(b"mine")
    before = contents(tmp_path)
    assert init(tmp_path, "--datatype=eeg") == 0
    assert contents(tmp_path) == before
    assert "Add the line `* -text`" in capsys.readouterr().out


def test_a_sealed_dataset_gets_its_settings_and_stays_sealed(example):
    before = contents(example)
    assert init(example, "--datatype=eeg", "--profile=gbt") == 0
    after = contents(example)
    assert before.items() <= after.items()
    added = {path.name for path in after.keys() - before.keys()}
    assert added == {".bcidata.toml", ".pre-commit-config.yaml"}  # the seal wrote .gitattributes
    assert bcidata.verify(example).ok
    assert check(example, "privacy", quick=True).profile == "gbt"


def test_git_is_kept_from_rewriting_line_ends(tmp_path):
    init(tmp_path)
    (tmp_path / "a.vhdr").write_bytes(b"a\r\nb\r\n")
    git = ["git", "-C", tmp_path, "-c", "core.autocrlf=true"]
    for command in (["init", "-q"], ["add", "."]):
        subprocess.run([*git, *command], check=True)
    assert subprocess.check_output([*git, "show", ":a.vhdr"]) == b"a\r\nb\r\n"


def test_the_sheet_has_a_row_for_each_recording_and_guesses_nothing(tmp_path):
    raw = tmp_path / "raw"
    names = ["=1.edf", "run 2, 张.EDF", "run 10.edf", "sub-07/ses-b/x_task-rest_run-3.edf"]
    for name in [*names, "pause/data.bdf", "pause/data.1.bdf", "pause/evt.bdf"]:
        write_edf(raw / name)
    (raw / "notes.txt").write_bytes(b"")
    assert init(tmp_path / "study", "--from", raw, "--sheet", raw / "sheet.csv") == 0
    rows = csv.DictReader((raw / "sheet.csv").read_text("utf-8-sig").splitlines())
    assert [{key: cell for key, cell in row.items() if cell} for row in rows] == [
        {"source": "./=1.edf"},
        {"source": "pause/data.bdf"},
        {"source": names[1]},
        {"source": names[2]},
        {"source": names[3], "subject": "07", "session": "b", "task": "rest", "run": "3"},
    ]
    (raw / "sheet.csv").write_bytes(b"mine")
    assert init(tmp_path / "study", "--from", raw, "--sheet", raw / "sheet.csv") == 0
    assert (raw / "sheet.csv").read_bytes() == b"mine"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("study --from raw --sheet study/s.csv", "would lie in the dataset"),
        ("study --from raw --sheet s.ods", "must end in .csv or .tsv"),
        ("study --from empty", "holds no recording"),
        ("study --from nowhere", "is not a folder"),
        ("study --sheet s.csv", "needs --from"),
        ("study --profile bic", "unknown profile"),
        ("raw/a.edf", "is a file"),
        ("old/sub-01", "inside the dataset"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(
    arguments, cause, tmp_path, monkeypatch, capsys
):
    write_edf(tmp_path / "raw" / "a.edf")
    edit_json(tmp_path / "old" / "dataset_description.json", {})
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path)
    before = set(tmp_path.rglob("*"))
    assert init(*arguments.split()) == 2
    assert cause in capsys.readouterr().err
    assert set(tmp_path.rglob("*")) == before
