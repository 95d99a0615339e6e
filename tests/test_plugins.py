"""Rules and readers from outside, written as a lab would write them."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from tests.datasets import add_recording, requirement
from tests.git import git, isolate

EXAMPLES = Path(__file__).parents[1] / "examples"
CLAUSE = "PLUGIN rules"
FIRST = "sub-01/eeg/sub-01_task-a_eeg.edf"
RULE = '''import bcidata

@bcidata.rule({id!r}, remedy="Mend it.", scope={scope!r})
def check(view):
    """Something is wrong."""
    {body}
'''


def rule_source(body="yield 'wrong'", id="lab.wrong", scope="recording"):
    return RULE.format(id=id, scope=scope, body=body)


def plug(root, source, config=""):
    (root / "code").mkdir(exist_ok=True)
    (root / "code" / "mine.py").write_text(source, encoding="utf-8")
    (root / ".bcidata.toml").write_text(f'plugins = ["code/mine.py"]\n{config}', encoding="utf-8")


def run(root, **options):
    return bcidata.validate(root, **{"select": ["lab"], "allow_plugins": True} | options)


@pytest.fixture
def root(tmp_path):
    (root := tmp_path / "study").mkdir()
    add_recording(root)
    (root / "dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.10.0"}')
    return root


def test_the_example_reports_like_any_rule_also_from_the_cache(root, tmp_path):
    plug(root, (EXAMPLES / "lab_rules.py").read_text("utf-8"))
    report = run(root)
    assert [(f.rule, f.severity, f.path) for f in sorted(report.findings, key=repr)] == [
        ("lab.no-eog", "error", FIRST),
        ("lab.no-funding", "error", "dataset_description.json"),
        ("lab.too-short", "warning", FIRST),
    ]
    assert requirement(report, CLAUSE).outcome == report.verdicts["standard"] == "failed"
    assert run(root).findings == report.findings
    assert not list(root.rglob("__pycache__"))
    report.write(tmp_path / "report.html", lang="zh")
    assert "A scalp recording has no EOG channel." in (tmp_path / "report.html").read_text("utf-8")
    report.write(tmp_path / "baseline.json")
    assert run(root, baseline=tmp_path / "baseline.json").set_aside == 3
    assert {f.rule for f in run(root, ignore=["lab.no-eog", "lab.no-funding"]).findings} == {
        "lab.too-short"
    }


def test_a_config_runs_no_code_unless_allowed(root, tmp_path, capsys):
    witness = tmp_path / "ran"
    config = '[severity]\nlab = "info"\n[[ignore]]\nrule = "lab.wrong"\nreason = "Agreed."'
    plug(root, f"open({str(witness)!r}, 'w').close()\n{rule_source()}", config)
    report = bcidata.validate(root, select=["format"])
    assert requirement(report, CLAUSE).outcome == "not-checked"
    assert report.verdicts["standard"] == "incomplete"
    assert "--allow-plugins" in report.unchecked["standard"][0]
    assert "Ignored plugins" in str(report)
    with pytest.raises(bcidata.UsageError, match="--allow-plugins"):
        bcidata.validate(root, select=["lab"])
    assert main(["rules", "--root", str(root)]) == 0
    assert "--allow-plugins" in capsys.readouterr().err
    assert not witness.exists()
    assert main(["rules", "lab.wrong", "--root", str(root), "--allow-plugins"]) == 0
    assert "Remedy: Mend it." in capsys.readouterr().out
    assert witness.exists()


def test_rules_do_not_outlive_their_run_or_their_source(root):
    plug(root, rule_source())
    assert [f.message for f in run(root).findings] == ["wrong"]
    plug(root, rule_source("yield 'other'"))
    assert [f.message for f in run(root).findings] == ["other"]
    (root / ".bcidata.toml").unlink()
    with pytest.raises(bcidata.UsageError, match="unknown rule or category 'lab'"):
        run(root)


def test_identifiers_in_a_message_are_masked(root):
    plug(root, rule_source("yield 'ask {x} at wang.fang@hospital.cn'"))
    [finding] = run(root).findings
    assert finding.message.startswith("ask {x} at ")
    assert "wang.fang" not in finding.message


@pytest.mark.parametrize("body", ["yield 1 / 0", "raise SystemExit(0)", "return False", "yield 3"])
def test_a_crash_is_a_finding_and_no_pass(root, body):
    plug(root, rule_source(body))
    [finding] = (report := run(root)).findings
    assert finding.rule == "format.check-crashed"
    assert "lab.wrong" in finding.message
    assert "plug-in" in finding.hint
    assert ("code/mine.py:6" in finding.message) == (body == "yield 1 / 0")
    assert requirement(report, CLAUSE).outcome == "not-checked"


@pytest.mark.parametrize(
    ("body", "scope", "outcome"),
    [
        ("assert view.entities['task'] == 'a'", "recording", "measured"),
        ("assert view.table('physio') is None", "recording", "measured"),
        ("view.read()", "recording", "not-checked"),
        ("view.skip('no log')", "recording", "not-checked"),
        ("view.table('absent.tsv')", "dataset", "no-evidence"),
        (f"assert [r.path for r in view.recordings] == [{FIRST!r}]", "dataset", "measured"),
    ],
)
def test_only_a_rule_that_ran_to_its_end_passes(root, body, scope, outcome):
    plug(root, rule_source(body, scope=scope))
    report = run(root, quick=True)
    assert (report.findings, requirement(report, CLAUSE).outcome) == ((), outcome)


@pytest.mark.parametrize(
    ("source", "error"),
    [
        (rule_source() + rule_source().replace("check", "again"), "lab.wrong is defined twice"),
        (rule_source(id="signal.flat"), "mine.py:3 .* the category 'signal' is bcidata's"),
        (rule_source(id="Wrong"), "must look like"),
        ("import absent_library", "mine.py:1 could not be loaded: ModuleNotFoundError"),
        ("x = 1", "has no @bcidata.rule"),
    ],
    ids=["twice", "category", "id", "import", "empty"],
)
def test_a_wrong_plugin_is_a_clear_error(root, source, error):
    plug(root, source)
    with pytest.raises(bcidata.UsageError, match=error):
        run(root)


def test_an_installed_package_needs_no_permission(root, tmp_path, monkeypatch):
    (info := tmp_path / "site" / "mylab-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mylab\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[bcidata.rules]\nmylab = mylab_rules\n")
    (info.parent / "mylab_rules.py").write_text(rule_source())
    monkeypatch.syspath_prepend(info.parent)
    assert [f.rule for f in run(root, allow_plugins=False).findings] == ["lab.wrong"]
    del sys.modules["mylab_rules"]


def test_a_reader_and_a_rule_work_in_a_worker_and_do_not_stay(tmp_path):
    header = json.dumps({"rate": 250, "channels": ["C3", "C4"]}).encode() + b"\n"
    (tmp_path / "a.lab").write_bytes(header + np.arange(1000, dtype="<f4").tobytes())
    (tmp_path / "cut.lab").write_bytes(header + b"\0")
    (tmp_path / "empty.nwb").touch()  # with this suffix about, no file is read in this process
    body = "import os; yield f'{view.read().signal(1)[2]:g} {os.getpid()}'"
    plug(tmp_path, (EXAMPLES / "lab_reader.py").read_text("utf-8") + rule_source(body))
    report = run(tmp_path, select=["lab", "format"], jobs=2)
    found = {f.path: f for f in report.findings}
    value, process = found["a.lab"].message.split()
    assert (value, report.recordings) == ("5", 3)
    assert process != str(os.getpid())
    assert found["cut.lab"].category == "format"
    with pytest.raises(bcidata.ReadError):
        bcidata.read(tmp_path / "a.lab")
    (tmp_path / "empty.nwb").unlink()
    with pytest.raises(bcidata.UsageError, match="--allow-plugins"):
        bcidata.validate(tmp_path)


def test_the_hook_runs_what_is_staged(root, monkeypatch):
    isolate(monkeypatch, root.parent)
    plug(root, rule_source())
    monkeypatch.chdir(root)
    git("init", "--quiet")
    git("add", ".")
    plug(root, rule_source("return"))
    assert main(["hook", "--select", "lab", "--allow-plugins"]) == 1
    git("add", ".")
    assert main(["hook", "--select", "lab", "--allow-plugins"]) == 0


@pytest.mark.parametrize(("allowed", "outcome"), [(False, "not-checked"), (True, "failed")])
def test_seal_runs_plugins_only_if_allowed(root, allowed, outcome):
    plug(root, rule_source(), 'profile = "bids"')
    assert requirement(bcidata.seal(root, allow_plugins=allowed).report, CLAUSE).outcome == outcome
