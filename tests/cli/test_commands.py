import json

import pytest

from bcidata.cli import main
from tests.formats.edf_builder import write_edf


@pytest.fixture
def run(capsys):
    def call(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return call


def test_exit_codes(run, tmp_path):
    path = write_edf(tmp_path / "a.edf")
    assert run("validate", path, "--select", "format")[0] == 0
    code, out, err = run("validate", path)
    assert (code, err) == (1, "")
    assert "metadata.rate-too-low" in out
    assert "not a certificate" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["validate", "nowhere"], "no such file"),
        (["validate", "a.edf", "--select", "formt"], "format"),
        (["validate", "a.edf", "--profile", "strict"], "eeg-data"),
        (["validate", "a.edf", "--output", "r.doc"], ".json"),
        (["validate", "a.edf", "--output", "no/r.json"], "folder"),
        (["validate"], "PATH"),
        (["info", "nowhere.edf"], "nowhere.edf"),
        (["info", "."], "folder"),
        (["rules", "labels.timing-ofset"], "labels.timing-offset"),
    ],
)
def test_what_cannot_run_exits_with_2_and_says_why(run, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(write_edf(tmp_path / "a.edf").parent)
    code, out, err = run(*arguments)
    assert (code, out) == (2, "")
    assert cause in err


def test_json_goes_to_standard_output_or_a_file(run, tmp_path):
    path = write_edf(tmp_path / "a.edf")
    printed = json.loads(run("validate", path, "--format", "json")[1])
    assert "Failed" in run("validate", path, "--output", tmp_path / "r.json")[1]
    assert json.loads((tmp_path / "r.json").read_bytes())["findings"] == printed["findings"]


def test_info_shows_the_content_and_no_name(run, tmp_path):
    events = [(0.5, "go"), (1.0, "go"), (1.5, "Wilhelmina Quill moved")]
    path = write_edf(tmp_path / "a.edf", patient="X F X Wilhelmina_Quill", events=events)
    code, out, _ = run("info", path)
    assert code == 0
    assert "2 × go" in out
    assert "4 Hz, uV: Cz" in out
    assert "Quill" not in out
    assert json.loads(run("info", path, "--format=json")[1])["duration"] == 2


def test_rules_are_listed_and_explained(run):
    assert "labels.timing-offset" in run("rules")[1]
    assert "labels.timing-offset" not in run("rules", "format")[1]
    explained = run("rules", "metadata.rate-too-low")[1]
    assert "EEG-DATA 4.5" in explained
    assert "sampling-rate-hz: 1000" in explained
