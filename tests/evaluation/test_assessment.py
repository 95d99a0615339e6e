import math

from bcidata.evaluation.assessment import Assessment
from bcidata.messages import say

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
