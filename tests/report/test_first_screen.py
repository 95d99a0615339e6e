"""What a steward sees first: true, in order, and within 40 lines."""

import itertools

import pytest

from bcidata import Finding, Outcome, Report, Requirement, Severity, Verdict, resources
from bcidata.cli import main
from bcidata.messages import say
from bcidata.report.report import in_language
from bcidata.report.terminal import as_text
from bcidata.report.translation import width
from bcidata.report.triage import Step, triage
from bcidata.rules.base import RULES
from tests.datasets import check
from tests.sound import FIRST, SECOND, configure, cut, leak, sound_dataset

CHANNELS = FIRST.replace("eeg.edf", "channels.tsv")


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    root = sound_dataset(tmp_path_factory.mktemp("faulty"))
    cut(root / SECOND)
    leak(root / FIRST)
    (root / CHANNELS).write_bytes(b"name;type;units\nCz;EEG;uV\n")
    return root


@pytest.fixture
def screen(faulty, capsys):
    def run(*words):
        assert main(["validate", str(faulty), *words]) == 1
        return capsys.readouterr().out

    return run


def test_the_steps_come_in_order(screen):
    text = screen()
    assert [line.split("  ")[0] for line in text.splitlines()[:4]] == [
        "Valid BIDS",
        "Data sound",
        "Safe to share",
        "Meets the profile",
    ]
    marks = ["privacy.name", "format.truncated", "seal mends", CHANNELS, "BCI.", "128 Hz"]
    assert sorted(marks, key=text.index) == marks
    assert "Testhausen" not in text


def test_missing_statements_are_one_list_ranked_by_requirements(faulty):
    report = check(faulty)
    found = triage(report)
    waiting = {each.field: len(each.clauses) for each in found.statements}
    assert list(waiting.values()) == sorted(waiting.values(), reverse=True)
    asking = [each for each in report.requirements if "BCI.Backup" in each.fields]
    assert waiting["BCI.Backup"] == len(asking) > 1
    listed = [finding for rules in found.steps.values() for rule in rules for finding in rule]
    listed += [finding for each in found.statements for finding in each.findings]
    assert sorted(map(id, listed)) == sorted(map(id, report.findings))


def test_each_missing_statement_can_be_looked_up(faulty, capsys):
    for each in triage(check(faulty)).statements:
        assert main(["rules", each.field]) == 0
        assert each.findings[0].rule in capsys.readouterr().out


def test_summary_errors_only_and_all(screen):
    assert len(screen("--summary").splitlines()) == 6
    assert "  warning " in screen()
    assert "  warning " not in screen("--errors-only")
    assert "\nwarning " not in screen("--errors-only", "--all")
    assert screen("--all").startswith("Valid BIDS")
    assert screen("--all").count("is not filled in") > 30


def test_json_is_never_shortened(faulty):
    assert main(["validate", str(faulty), "--errors-only", "--format=json"]) == 2


def test_many_ignores_take_one_line(tmp_path):
    entries = (f'[[ignore]]\nrule = "{rule}"\nreason = "Agreed."\n' for rule in list(RULES)[:50])
    configure(sound_dataset(tmp_path), "".join(entries))
    lines = str(check(tmp_path)).splitlines()
    assert len(lines) <= 40
    assert any(line.startswith("Ignored rules: 50") for line in lines)


@pytest.mark.parametrize(("columns", "lang"), [(None, "en"), (60, "en"), (80, "zh"), (200, "en")])
def test_every_rule_at_once_fits_the_screen(columns, lang):
    findings = [
        Finding(rule.id, rule.severity, say("{field}", field=f"two\nlines {n} " * 40), f"{n}/" * 30)
        for rule, n in itertools.product(RULES.values(), range(2))
    ]
    verdicts = dict.fromkeys(("bids", "sound", "safe", "standard"), Verdict.FAILED)
    report = in_language(Report(tuple(findings), verdicts=verdicts), lang)
    lines = as_text(report, columns=columns).splitlines()
    assert 10 < sum(max(1, -(-width(line) // (columns or 10_000))) for line in lines) <= 40


@pytest.mark.parametrize(
    ("outcome", "word"),
    [
        (Outcome.MEASURED, "No errors"),
        (Outcome.FAILED, "Not every requirement is met"),
        (Outcome.NOT_CHECKED, "Not everything was checked"),
    ],
)
def test_the_last_word_claims_no_more_than_was_found(outcome, word):
    warning = Finding("signal.flat", Severity.WARNING, "flat", "a.edf")
    report = Report((warning,), (Requirement("BASIC signal", "Samples", outcome),))
    assert str(report).splitlines()[-1].startswith(word)


def test_the_steps_name_only_rules_that_exist():
    steps = resources.load("report/steps.json")
    named = [name for step in Step for name in steps[step]]
    assert len(named) == len(set(named))
    known = {*RULES, *(rule.category for rule in RULES.values())}
    assert {*named, *steps["statements"]["rules"]} <= known
