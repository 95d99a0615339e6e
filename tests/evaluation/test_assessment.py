import json
import math

import pytest

from bcidata.cli import main
from bcidata.evaluation.assessment import Assessment
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.report.html.page import render

CLAUSE, WHAT = "EEG-DATA 7.3.3.5.1", say("the time")


def standing(*values):
    assessment = Assessment("decoder", "table.tsv")
    for value in values:
        assessment.check_limit(CLAUSE, value, WHAT)
    report = assessment.report({"defined": 1, "undefined": math.nan})
    assert report.metrics == {"defined": 1}
    [found] = (each for each in report.requirements if each.clause == CLAUSE)
    return found.outcome, found.measured, [finding.message for finding in report.findings]


def test_a_clause_is_as_weak_as_its_weakest_figure():
    assert standing() == ("no-evidence", None, [])
    assert standing(3, 50 + 1e-13)[0] == "measured"
    assert standing(3, math.nan) == ("not-checked", 3, [])
    missed = "the time is 50.001 ms; the limit is at most 50 ms"
    assert standing(50.001, 3, None) == ("failed", 50.001, [missed])


def assessed(*outcomes):
    """An evaluation whose first clauses have these outcomes, and whose others the last one."""
    assessment = Assessment("raters")
    for index, clause in enumerate(assessment.terms.clauses):
        outcome = outcomes[min(index, len(outcomes) - 1)]
        assessment.note(clause, outcome and Outcome(outcome))
    return assessment


@pytest.mark.parametrize(
    ("outcomes", "verdict", "gaps"),
    [
        (["measured", "declared", "not-applicable"], "passed", 0),
        (["not-checked", "measured"], "incomplete", 1),
        ([None, None, "measured"], "incomplete", 2),
        (["not-applicable"], "incomplete", 1),
        (["failed", "not-checked", "measured"], "failed", 1),
    ],
)
def test_what_was_not_checked_never_passes(outcomes, verdict, gaps):
    report = assessed(*outcomes).report({})
    assert report.verdicts == {"standard": verdict}
    assert len(report.unchecked.get("standard", ())) == gaps
    assert f"Meets the standard  {verdict}" in str(report)


def test_an_error_that_cites_no_clause_fails_the_verdict():
    assessment = assessed("measured")
    assessment.add_finding("raters.kappa-low", say("the time"))
    report = assessment.report({})
    assert report.verdicts == {"standard": "failed"}
    assert b'<div class="failed" data-question="standard">' in render(report)


def test_require_makes_the_verdict_the_exit_code(tmp_path, capsys):
    for name, late in ("a", 0), ("b", 0.03):
        rows = (f"{3 * i + late}\t{'xy'[i % 2]}" for i in range(1, 121))
        (tmp_path / f"{name}.tsv").write_text("\n".join(["onset\ttrial_type", *rows]), "utf-8")
    words = ["evaluate", "raters", str(tmp_path / "a.tsv"), str(tmp_path / "b.tsv")]
    assert main(words) == 0
    assert main([*words, "--require", "standard", "--task", "movement"]) == 0
    assert main([*words, "--require", "bids"]) == 2
    capsys.readouterr()
    assert main([*words, "--require", "standard", "--format", "json"]) == 1  # too slow for stimuli
    shown = json.loads(capsys.readouterr().out)
    assert (shown["verdicts"], shown["required"]) == ({"standard": "incomplete"}, ["standard"])
