"""The plan as people write it, and the report as a whole."""

import json
import runpy
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import bcidata
from bcidata.cli.evaluate import evaluate
from bcidata.evaluation.amplifier.readings import QUANTITIES
from bcidata.settings.clauses import evaluation
from tests.evaluation.benches import hiss, outcome, record, run

DEVICE = '[device]\nkind = "eeg"\n'
NOISE = DEVICE + '[[noise]]\nfile = "a.bdf"\n'
SINE = DEVICE + '[[sine]]\nfile = "a.bdf"\nfrequency_hz = 10\n'


def test_a_test_that_is_left_out_is_not_passed(tmp_path):
    report = run(tmp_path, "noise", hiss(10000, 1))
    passed = {r.clause.split()[-1] for r in report.requirements if r.outcome == "measured"}
    assert passed == {"rate", "noise"}
    assert outcome(report, "GBT 4.1.2.1.1 bits") == "declared"
    assert outcome(report, "GBT 4.1.2.1.1 cmrr") == "no-evidence"
    assert sum(f.rule == "amplifier.test-missing" for f in report.findings) == 8


@pytest.mark.parametrize(("rate", "expected"), [(499, ["error"]), (500, ["warning"]), (1000, [])])
def test_a_slow_rate_is_one_finding_for_all_channels(rate, expected, tmp_path):
    report = run(tmp_path, "noise", hiss((3, rate), 1), rate=rate)
    assert [f.severity for f in report.findings if f.rule == "amplifier.sampling"] == expected


@pytest.mark.parametrize(("seconds", "short"), [(59, True), (60, False)])
def test_a_test_shorter_than_the_method_is_a_warning(seconds, short, tmp_path):
    report = run(
        tmp_path, "mains", hiss(seconds * 200, 1), rate=200, frequency_hz=50, amplitude_uv=500
    )
    assert any(f.rule == "amplifier.test-short" for f in report.findings) == short


def test_each_clause_is_in_its_quantitys_unit():
    for clause in evaluation("amplifier").clauses.values():
        assert (clause.unit or "") == QUANTITIES[clause.id.split()[-1]].unit


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
def test_a_plan_from_windows_finds_its_files_from_anywhere(encoding, tmp_path):
    record(tmp_path / "台架" / "噪声.bdf", hiss(10000, 200))
    text = (
        DEVICE.replace("eeg", "EEG")
        + "# 输入端短接，记录本底噪声\n[noise]\nfile = '台架\\噪声.bdf'\n"
    )
    (tmp_path / "plan.toml").write_text(text, encoding, newline="\r\n")
    arguments = ["amplifier", str(tmp_path / "plan.toml"), "--format", "json"]
    result = CliRunner().invoke(evaluate, arguments, standalone_mode=False)
    assert result.return_value == 1
    assert json.loads(result.output)["metrics"]["noise"] == pytest.approx(89, rel=0.05)
    assert tmp_path.name not in result.output


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "'device' is a required"),
        (DEVICE, "no test"),
        ("version = 2\n" + NOISE, "version 2"),
        (NOISE.replace("eeg", "meg"), "device.kind"),
        (NOISE + "strat_s = 1", "noise.0.*strat_s"),
        (NOISE + "start_s = nan", "noise.0.start_s"),
        (NOISE + "start_s = 99", "noise.0.start_s: a.bdf ends at 2 s"),
        (NOISE + "stop_s = 99", "noise.0.stop_s"),
        (NOISE + "start_s = 1\nstop_s = 1", "noise.0.stop_s"),
        (NOISE + 'channels = ["Cz"]', "noise.0.channels: the file has no Cz, but E1"),
        (NOISE.replace("a.bdf", "b.bdf"), "noise.0.file: b.bdf"),
        (NOISE + "start_s = 1,5", "line 5"),
        (SINE, "sine.0.amplitude_uv"),
        (SINE + "amplitude_uv = 1\namplitude_uvpp = 2", "exactly one"),
        (SINE + 'amplitude_uv = "100 uV"', "sine.0.amplitude_uv"),
        (NOISE.replace("noise", "overload") + "applied_s = 1\nreleased_s = 3", "released_s"),
        (NOISE.replace("noise", "impedance"), "impedance.0.file"),
    ],
)
def test_an_error_names_the_key(text, named, tmp_path):
    record(tmp_path / "a.bdf", hiss(2000, 1))
    (tmp_path / "plan.toml").write_text(text, "utf-8")
    with pytest.raises(bcidata.Error, match=f"plan.toml.*{named}"):
        bcidata.evaluate.amplifier(tmp_path / "plan.toml")


def test_the_example_finds_its_late_channel(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "evaluate_amplifier.py"))
    assert "amplifier.skew on Oz" in capsys.readouterr().out
