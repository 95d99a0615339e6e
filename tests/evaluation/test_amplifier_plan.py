"""The plan as people write it, and the report as a whole."""

import json
import re
import runpy
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import bcidata
from bcidata.cli.evaluate import evaluate
from bcidata.evaluation.amplifier.readings import QUANTITIES
from bcidata.settings.clauses import clauses, evaluation
from tests.evaluation.benches import hiss, outcome, record, run, said

DEVICE = '[device]\nkind = "eeg"\n'
NOISE = DEVICE + '[[noise]]\nfile = "a.bdf"\n'
SINE = DEVICE + '[[sine]]\nfile = "a.bdf"\nfrequency_hz = 10\n'


def test_a_test_that_is_left_out_is_not_passed(tmp_path):
    report = run(tmp_path, "noise", hiss(10000, 1))
    passed = {r.clause.split()[-1] for r in report.requirements if r.outcome == "measured"}
    assert passed == {"rate"}
    assert "1800 s are needed" in said(report, "GBT 4.2.3.1 noise")
    assert outcome(report, "GBT 4.1.2.1.1 bits") == "declared"
    assert outcome(report, "GBT 4.1.2.1.1 cmrr") == "no-evidence"
    assert sum(f.rule == "amplifier.test-missing" for f in report.findings) == 15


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


def test_each_method_belongs_to_a_clause_and_its_kinds():
    terms = evaluation("amplifier")
    for clause, kinds in terms.tables["methods"].items():
        assert all(kind == "all" or terms.clauses[clause].mark(kind) for kind in kinds), clause
        assert clause in terms.clauses


def test_each_clause_that_points_to_this_command_is_judged_by_it():
    def number(clause):  # "8.1.1-b" is "8.1.1b"; "5.1.2-channels" is a part of "5.1.2"
        standard, rest = clause.split()[:2]
        return standard, re.sub(r"-\w{2,}.*|-", "", rest)

    pointing = {c.id for c in clauses().values() if "evaluate amplifier" in (c.beyond or "")}
    judged = set(map(number, evaluation("amplifier").clauses))
    assert pointing
    assert not {clause for clause in pointing if number(clause) not in judged}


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
        (NOISE.replace("noise", "dc_offset") + "offset_mv = 0", "dc_offset.0.offset_mv"),
        (SINE.replace("sine", "input_impedance") + "amplitude_uv = 1", "series_mohm"),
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
