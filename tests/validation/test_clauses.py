"""Every clause has an answer, and the catalogue has every clause."""

import re
from pathlib import Path

import pytest

from bcidata import resources
from bcidata.rules.metadata.completeness import fields_of
from bcidata.settings import clauses as catalogue
from bcidata.settings.profile import load_profile
from tests.datasets import check, edit_json, requirement

CLAUSES = catalogue.clauses()
KEYS = {"title", "signal", "covers", "rules", "dataset", "recording", "follows", "beyond"}
SCOPES = {
    "EEG-DATA": ("4", "5", "6", "7", "8", "9", "10"),
    "GBT": ("4.1", "5", "7"),
    "ZGCSC": ("5", "6", "7", "8", "9", "10", "11", "12"),
}


def entries(standard):
    return resources.load(f"requirements/{standard.lower()}.json")["clauses"]


def under(number, heading):
    return f"{number}.".startswith(f"{heading}.")


def test_each_clause_is_either_judged_or_beyond_a_dataset():
    for clause in CLAUSES.values():
        judged = clause.rules or fields_of(clause) or clause.follows
        assert bool(judged) != bool(clause.beyond), clause.id
        assert not any(part.beyond for part in catalogue.with_followed(clause)[1:]), clause.id
    for name in resources.names("requirements"):
        assert all(entry.keys() <= KEYS and entry["title"] for entry in entries(name).values())


def test_no_rule_cites_an_unknown_clause():
    rules = (Path(catalogue.__file__).parents[1] / "rules").rglob("*.py")
    pattern = re.compile(r'"((?:BASIC|EEG-DATA|GBT|ZGCSC) [\w.-]+)"')
    cited = {found for path in rules for found in pattern.findall(path.read_text("utf-8"))}
    assert "EEG-DATA 5.2" in cited
    assert cited <= CLAUSES.keys()


@pytest.mark.parametrize("standard", SCOPES)
def test_each_numbered_clause_of_the_text_has_a_line_and_no_line_is_made_up(standard, data):
    text = (data.parent / "standards" / f"{standard}.txt").read_text("utf-8")
    numbers = set(re.findall(r"^[#\s]*(\d+(?:\.\d+)+)(?=\s|[一-鿿])", text, re.MULTILINE))
    headings = {n for n in numbers if any(under(n, part) for part in SCOPES[standard])}
    leaves = {n for n in headings if not any(under(other, n) for other in headings - {n})}
    lines = {key.partition("-")[0] for key in entries(standard)}
    lines |= {number for entry in entries(standard).values() for number in entry.get("covers", ())}
    if standard == "ZGCSC":  # about a model, so that a whole section may be beyond a dataset
        whole = [key for key, entry in entries(standard).items() if "beyond" in entry]
        leaves = {n for n in leaves if not any(under(n, key) for key in whole)}
    assert leaves
    assert leaves - lines == set()
    assert {line for line in lines if not any(under(n, line) for n in numbers)} == set()


@pytest.mark.parametrize("standard", SCOPES)
def test_a_standards_profile_holds_all_of_it_and_passes_nothing_beyond(standard, pristine_example):
    report = check(pristine_example, profile=standard.lower(), quick=True)
    own = [each for each in report.requirements if not each.clause.startswith("BASIC")]
    assert [each.clause for each in own] == [f"{standard} {key}" for key in entries(standard)]
    assert all(bool(each.rules) != bool(each.beyond) for each in own)
    assert {each.outcome for each in own if each.beyond} == {"not-applicable"}


def test_the_bids_profile_makes_no_demand_from_the_standards():
    assert all(key.startswith("BASIC") for key in load_profile("bids").clauses)


def test_a_bench_clause_points_to_the_bench():
    assert "bcidata evaluate amplifier" in CLAUSES["GBT 4.1.2.2.1"].beyond


def test_a_clause_stands_and_falls_with_the_one_that_it_rests_on(example, tmp_path):
    profile = tmp_path / "own.toml"
    profile.write_text('clauses = { all = ["EEG-DATA 9.9.13"] }', "utf-8")
    found = requirement(check(example, profile=profile), "EEG-DATA 9.9.13")
    assert (found.outcome, found.fields) == ("declared", ("BCI.Backup",))
    edit_json(example / "dataset_description.json", {"BCI.Backup": None})
    report = check(example, profile=profile)
    assert requirement(report, "EEG-DATA 9.9.13").outcome == "no-evidence"
    assert [finding.clauses for finding in report.findings] == [("EEG-DATA 8.13",)]


@pytest.mark.parametrize(("profile", "severity"), [("bci", "warning"), ("eeg-data", "error")])
def test_a_gap_in_the_description_fails_its_clause_alone(example, profile, severity):
    edit_json(example / "dataset_description.json", {"BCI.Paradigm.Risks": "TODO: risks"})
    report = check(example, "metadata", profile=profile, quick=True)
    assert [(f.rule, f.severity) for f in report.findings] == [
        ("metadata.description-incomplete", severity)
    ]
    assert [r.clause for r in report.requirements if r.outcome == "failed"] == ["EEG-DATA 9.1.5"]
