"""The four verdicts: each fails by its own faults, and none passes what was not checked."""

import json

import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from tests.datasets import approve_texts, check, edit_json
from tests.formats.edf_builder import Signal, write_edf
from tests.sealing import LFS
from tests.sound import FIRST, SECOND, SECONDS, brainlike, configure, cut, leak, sound_dataset

QUESTIONS = ("bids", "sound", "safe", "standard")
FAULTS = {
    "bids": lambda root: edit_json(root / "dataset_description.json", {"BIDSVersion": None}),
    "sound": lambda root: cut(root / SECOND),
    "safe": lambda root: leak(root / SECOND),
}


@pytest.fixture
def root(tmp_path):
    return sound_dataset(tmp_path / "study")


def verdicts(path, profile="bids", **options):
    return check(path, profile=profile, **options).verdicts


def having(verdict, found):
    return {question for question, each in found.items() if each == verdict}


def test_the_example_passes_all_four(pristine_report):
    report = pristine_report
    assert report.verdicts == dict.fromkeys(QUESTIONS, "passed")
    assert report.unchecked == {}


def test_missing_statements_fail_the_standard_alone(root):
    assert having("passed", verdicts(root)) == {*QUESTIONS}
    assert having("passed", verdicts(root, "bci")) == {"bids", "sound", "safe"}


@pytest.mark.parametrize("question", FAULTS)
def test_a_fault_fails_its_own_question_and_the_profile(root, question):
    FAULTS[question](root)
    assert having("failed", verdicts(root)) == {question, "standard"}


def test_a_recording_answers_for_itself_and_its_own_sidecars(root):
    cut(root / SECOND)
    (root / FIRST.replace("eeg.edf", "channels.tsv")).write_bytes(b"name\ttype\nCz\tEEG\n")
    found = check(root, profile="bids").recording_verdicts
    assert having("failed", found[FIRST]) == {"bids", "standard"}
    assert having("failed", found[SECOND]) == {"sound", "standard"}


def stand_in(root):
    (root / SECOND).write_bytes(LFS)


def folder(name):
    return lambda root: edit_json(root / name / "notes.json", {"Note": "zorblat"})


def unknown_unit(root):
    write_edf(root / FIRST, [Signal("Cz", brainlike(1), unit="")], records=SECONDS)


def white_noise(root):
    noise = np.random.default_rng(0).normal(0, 20, len(brainlike(1))).round()
    write_edf(root / FIRST, [Signal("Cz", noise)], records=SECONDS)


def no_recordings(root):
    for path in root.glob("sub-*/eeg/*"):
        path.unlink()


@pytest.mark.parametrize(
    ("change", "options", "question", "why"),
    [
        (None, {"quick": True}, "sound", "quick run"),
        (None, {"quick": True}, "safe", "quick run"),
        (None, {"ignore": ["signal.flat"]}, "sound", "ignored"),
        (None, {"ignore": ["privacy.phone"]}, "safe", "ignored"),
        (stand_in, {}, "sound", "absent"),
        (stand_in, {}, "safe", "absent"),
        (folder("derivatives"), {}, "safe", "unreviewed"),
        (folder("code"), {}, "safe", "unreviewed"),
        (unknown_unit, {}, "sound", "unit is unknown"),
        (white_noise, {}, "sound", "no brain signal"),
        (no_recordings, {}, "sound", "no EEG or iEEG recording"),
    ],
)
def test_what_was_not_checked_is_incomplete_and_says_so(root, change, options, question, why):
    if change:
        change(root)
    report = check(root, profile="bids", **options)
    assert report.verdicts[question] == "incomplete"
    assert why in " ".join(report.unchecked[question])
    assert report.verdicts["standard"] != "passed"


def test_a_selection_answers_only_its_own_question(root):
    assert having("passed", check(root, "privacy", profile="bids").verdicts) == {"safe"}


def test_ignored_advice_leaves_bids_valid(root):
    assert verdicts(root, ignore=["bids.sidecar-key-recommended"])["bids"] == "passed"


def test_a_profile_without_the_basic_clauses_passes_none_of_them(root, tmp_path):
    (profile := tmp_path / "own.toml").write_text('clauses = {all = ["EEG-DATA 8.2"]}', "utf-8")
    assert not having("passed", verdicts(root, profile))


def test_a_lone_recording_can_be_sound_but_is_not_bids(root, tmp_path):
    found = verdicts((root / FIRST).rename(tmp_path / "rest.edf"))
    assert (found["bids"], found["sound"], found["safe"]) == ("incomplete", "passed", "passed")


def test_a_failure_outweighs_what_was_not_checked(root):
    cut(root / SECOND)
    assert verdicts(root, quick=True)["sound"] == "failed"


@pytest.mark.parametrize("cached", [False, True])
def test_neither_a_baseline_nor_a_lower_severity_mends_a_verdict(root, tmp_path, cached):
    leak(root / FIRST)
    check(root, profile="bids", cache=cached).write(baseline := tmp_path / "baseline.json")
    by_baseline = check(root, profile="bids", baseline=baseline)
    configure(root, '[severity]\nprivacy = "info"\n')
    for report in (by_baseline, check(root, profile="bids"), check(root, profile="bids")):
        assert (report.ok, report.verdicts["safe"]) == (True, "failed")
        assert "No errors" not in str(report)


def test_errors_and_warnings_are_lists_of_findings(root):
    report = check(root)
    assert {each.severity for each in report.errors} == {"error"}
    assert {each.severity for each in report.warnings} == {"warning"}
    assert len(report.errors + report.warnings) == len(report.findings) - report.count("info")


def test_json_holds_the_verdicts_and_the_gate(root, capsys):
    assert main(["validate", str(root), "--quick", "--require=safe,BIDS", "--format=json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert found["verdicts"] == bcidata.validate(root, quick=True).verdicts
    assert (found["required"], bool(found["unchecked"]["safe"])) == (["bids", "safe"], True)


@pytest.mark.parametrize(
    ("config", "words", "code"),
    [
        ("", "", 1),
        ("", "--require bids --require sound", 0),
        ("", "--require safe", 1),
        ("", "--require sound --quick", 1),
        ("", "--require=", 2),
        ("", "--require sound,save", 2),
        ('require = ["sound"]', "", 0),
        ('require = ["sound"]', "--require safe", 1),
        ('require = ["safe"]', "--require sound", 0),
        ("require = []", "", 1),
        ('require = ["save"]', "", 2),
    ],
)
def test_the_gate_decides_the_exit_code(root, config, words, code):
    leak(root / FIRST)
    configure(root, config)
    assert main(["validate", str(root), *words.split()]) == code


@pytest.mark.parametrize(
    ("consent", "safe"),
    [
        ("No consent was obtained.", "failed"),
        ("Participants were never asked.", "failed"),
        ("受试者拒绝签署", "failed"),
        ("Consent was waived by the ethics committee.", "passed"),
        ("Minors could not consent, so their parents signed.", "passed"),
    ],
)
def test_data_without_consent_are_not_safe_to_share(root, consent, safe):
    edit_json(root / "dataset_description.json", {"BCI.Consent": consent})
    approve_texts(root)
    assert check(root, "privacy", profile="bids").verdicts["safe"] == safe


def test_a_name_that_a_sidecar_gives_away_is_masked_in_its_tables(root):
    edit_json((root / FIRST).with_suffix(".json"), {"Notes": "Patient name: Ngozi Okonkwo"})
    table = root / FIRST.replace("eeg.edf", "events.tsv")
    table.write_bytes(b"onset\tduration\ttrial_type\n1\t0\tNgozi Okonkwo\n")
    report = check(root)
    assert "labels.undefined" in {each.rule for each in report.errors}
    assert "Okonkwo" not in repr(report.findings)
