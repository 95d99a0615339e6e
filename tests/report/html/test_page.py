"""What the page says, and what it leaves out."""

import json
import re
from dataclasses import replace

import pytest

import bcidata
from bcidata.cli import main
from bcidata.messages import say
from bcidata.report import outputs, translation
from bcidata.report.finding import PLUGIN_CLAUSE, Finding, Outcome, Requirement, Severity
from bcidata.report.html.cohort import cohort_of
from bcidata.report.html.findings import by_rule, searchable
from bcidata.report.html.page import render
from bcidata.report.report import Report, in_language
from bcidata.report.verdicts import QUESTIONS, Verdict
from bcidata.rules.base import RULES
from tests.datasets import add_recording


def page(*requirements, **fields):
    return render(Report(requirements=requirements, **fields)).decode()


def part(html, tag):
    return " ".join(re.sub("<.*?>", " ", re.search(f"(?s)<{tag}.*?</{tag}>", html)[0]).split())


@pytest.mark.parametrize(
    ("outcome", "verdict"),
    [
        (Outcome.MEASURED, "No errors"),
        (Outcome.FAILED, "Not every requirement is met"),
        (Outcome.NOT_CHECKED, "Not everything was checked"),
        (Outcome.NO_EVIDENCE, "Not everything was checked"),
    ],
)
def test_the_verdict_claims_no_more_than_was_shown(outcome, verdict):
    assert part(page(Requirement("GBT 1", "A title", outcome)), "h1") == verdict


def test_a_quick_run_says_so_at_the_top_and_draws_nothing(pristine_example, capsys):
    assert main(["validate", str(pristine_example), "--quick", "--format", "html"]) == 0
    html = capsys.readouterr().out
    assert "What was not checked Quick run: no samples were read." in part(html, "header")
    assert "<svg" not in html


def test_a_clause_beyond_any_dataset_is_not_called_inapplicable():
    html = page(Requirement("GBT 1", "A title", Outcome.NOT_APPLICABLE, beyond="needs a bench"))
    assert "needs a bench beyond data" in part(html, "tbody")
    assert "Clauses that no dataset can show: 1" in part(html, "header")


def test_a_value_is_not_rounded_on_to_its_limit():
    html = page(Requirement("GBT 1", "A title", Outcome.FAILED, (), (), 10.0004, 10, "kΩ"))
    assert "10.0004 kΩ 10 kΩ" in part(html, "tbody")


def test_an_evaluation_shows_its_sections_and_no_empty_parts(section_of):
    html = page(metrics={"accuracy": 0.8125}, sections=(section_of("Noise"),))
    assert "accuracy 0.8125" in part(html, "main")
    assert part(html, "tbody") == "Noise 0.25 yes"
    assert part(html, "nav") == "Summary Noise"
    assert html.count("<svg") == 3


def test_every_word_of_ours_is_translated(faulty, monkeypatch):
    monkeypatch.setattr(translation, "_filled", lambda template, values: "译")
    finding = Finding("1.2", Severity.ERROR, say("words"), ".", hint=say("words"))
    [sketches] = [s for path, s in faulty.sketches.items() if "01_task-background_acq-pre" in path]
    html = page(findings=(finding,), sketches={"1": sketches}, recordings=1, lang="zh")
    script_or_id = "(?s)<script.*</script>|[0-9a-f-]{36}"
    text = part(re.sub(script_or_id, "", html).replace("\n", " "), "body")
    assert set(re.findall(r"\b[A-Za-z]{3,}\b", text)) == {"bcidata"}


def test_no_identifying_value_or_absolute_path(tmp_path):
    number = "11010519491231002X"
    path = add_recording(tmp_path, f"sub-{number}_task-a_eeg")
    path.write_bytes(path.read_bytes()[:256] + b"13812345678".ljust(16) + path.read_bytes()[272:])
    html = render(bcidata.validate(tmp_path)).decode()
    assert "<svg" in html
    assert not [each for each in (number, "13812345678", tmp_path.name) if each in html]


def test_a_file_name_that_is_not_unicode_is_spelt_out():
    finding = Finding("format.empty", Severity.ERROR, "empty", "a\udce9\u202e.edf")
    assert "a\\udce9\\u202e.edf" in page(findings=(finding,))


def test_a_report_with_verdicts_never_says_no_errors():
    failed = Requirement("GBT 1", "A title", Outcome.FAILED)
    html = page(failed, verdicts={"bids": Verdict.PASSED, "standard": Verdict.FAILED})
    assert "Valid BIDS ✓ passed Meets the profile ✕ failed" in part(html, "dl")
    assert "No errors" not in html


def cohort(*paths, failed=(), findings=()):
    verdicts = {
        path: dict.fromkeys(QUESTIONS, Verdict.FAILED if path in failed else Verdict.PASSED)
        for path in paths
    }
    return cohort_of(Report(findings, recording_verdicts=verdicts))


def grid(found):
    return [[row.subject, *(c and c.verdicts["sound"] for c in row.cells)] for row in found.rows]


def test_a_cell_is_as_bad_as_its_worst_recording_and_a_missing_session_is_blank():
    paths = ["sub-10/ses-a/eeg/x.edf", "sub-2/ses-b/eeg/x.edf", "sub-2/ses-b/eeg/y.edf"]
    places = ["sub-2/sub-2_sessions.tsv", "sub-2/ses-b/eeg/x.json", "sub-20/x.tsv", "README"]
    findings = tuple(Finding("a.b", Severity.ERROR, "", path) for path in places)
    found = cohort(*paths, failed=paths[2:], findings=findings)
    assert found.columns == ["ses-a", "ses-b"]
    assert grid(found) == [["sub-2", None, "failed"], ["sub-10", "passed", None]]
    assert [{f.path for f in each.findings} for each in found.sessions] == [{*places[:2]}, set()]


def test_outside_bids_each_recording_has_a_row():
    assert grid(cohort("day 1/a.edf", "b.cnt")) == [["b.cnt", "passed"], ["day 1/a.edf", "passed"]]


def test_in_a_large_cohort_the_worst_come_first_and_dates_make_no_columns():
    paths = [f"sub-{n}/ses-{n}{day}/eeg/x.edf" for n in range(1000) for day in "ab"]
    found = cohort(*paths, failed={paths[1555]})
    assert found.columns == ["#1", "#2"]
    assert grid(found)[:2] == [["sub-777", "passed", "failed"], ["sub-0", "passed", "passed"]]


def test_a_thousand_recordings_with_many_findings_stay_under_20_mb(faulty):
    sketches = faulty.sketches["sub-01/eeg/sub-01_task-imagery_eeg.edf"]
    paths = [f"sub-{number:04}/eeg/sub-{number:04}_task-a_eeg.edf" for number in range(1000)]
    findings = [
        Finding("signal.flat", Severity.WARNING, f"{path} {number} {'x' * 1000}", path)
        for path in paths
        for number in range(21)
    ]
    findings.append(Finding("signal.clipped", Severity.ERROR, "the rare one", paths[-1]))
    report = replace(
        faulty,
        findings=tuple(findings),
        sketches=dict.fromkeys(paths, sketches),
        recording_verdicts=dict.fromkeys(paths, faulty.verdicts),
    )
    html = render(report)
    assert len(html) < 20_000_000
    plotted = re.findall(r"<h4>(.*?)<", html.decode())
    assert (len(plotted), plotted[-1]) == (48, paths[-1])
    assert b'id="left-out"' in html


def test_frequent_findings_give_way_to_rare_ones():
    common = [Finding("a.b", Severity.ERROR, f"message {n}", ".") for n in range(500)]
    groups = by_rule([*common, Finding("c.d", Severity.INFO, "the rare one", ".")])
    data, left_out = searchable(groups, 2000, "en")
    assert len(data) <= 2000
    assert "the rare one" in data
    assert data.count("message") + left_out == 500
    assert searchable(groups, 20_000, "en")[1] == 0


@pytest.mark.parametrize("lang", ["en", "zh"])
def test_each_finding_links_to_its_rule_within_the_page(faulty, lang):
    html = render(in_language(faulty, lang)).decode()
    articles = re.findall("(?s)<article.*?</article>", html)
    linked = {re.search('href="#(.*?)"', article)[1] for article in articles}
    assert linked == {finding.rule for finding in faulty.findings}
    assert re.findall('<details id="(.*?)">', html) == sorted(linked)
    paragraph = part(html.partition('<details id="signal.lost-samples">')[2], "p")
    description = translation.translated(RULES["signal.lost-samples"].description, lang)
    assert description.split()[0] in paragraph
    assert paragraph[0].isascii() == (lang == "en")


def test_json_links_each_finding_that_the_manual_explains():
    findings = (
        Finding("lab.too-short", Severity.ERROR, "short", ".", clauses=(PLUGIN_CLAUSE,)),
        Finding("report.unsigned", Severity.ERROR, "unsigned", "."),
        Finding("signal.flat", Severity.ERROR, "flat", "."),
    )
    content = json.loads(outputs.render(Report(findings), "json"))
    assert [each["docs"] for each in content["findings"]] == [None, None, "rules/#signal.flat"]
    assert 'href="#report.unsigned"' not in page(findings=findings)
