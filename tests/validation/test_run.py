import hashlib

import pytest

import bcidata
from bcidata.rules.base import CHECKS, RULES
from bcidata.settings import clauses as catalogue
from bcidata.validation.plan import rules_of
from tests.datasets import add_recording, check, edit_json, fired, requirement
from tests.formats.edf_builder import write_edf

SLOW = "metadata.rate-too-low"


@pytest.fixture
def two(tmp_path):
    """Two subjects, both sampled at 4 Hz."""
    add_recording(tmp_path, "sub-01_task-a_eeg")
    add_recording(tmp_path, "sub-02_task-a_eeg")
    return tmp_path


def configure(root, text, encoding="utf-8"):
    (root / ".bcidata.toml").write_text(text, encoding=encoding)


def test_clauses_and_rules_name_one_another():
    known = RULES.keys() | {rule.category for rule in RULES.values()}
    clauses = catalogue.clauses().values()
    assert {name for clause in clauses for name in clause.rules} <= known
    assert {rule.id for clause in clauses for rule in rules_of(clause)} == RULES.keys()
    assert all(rule.summary and rule.remedy for rule in RULES.values())
    assert len({check.name for check in CHECKS}) == len(CHECKS)


def test_validation_writes_nothing(example):
    def state():
        paths = example.rglob("*")
        return {p: p.is_file() and hashlib.sha256(p.read_bytes()).digest() for p in paths}

    before = state()
    check(example)
    assert state() == before


def test_a_part_is_checked_with_its_sidecars_and_paths_stay_relative_to_the_root(two):
    edit_json(two / "task-a_eeg.json", {"SamplingFrequency": 5})
    for part in ("sub-02", "sub-02/eeg/sub-02_task-a_eeg.edf", "sub-02/eeg/sub-02_task-a_eeg.json"):
        [finding] = check(two / part, "metadata.rate-mismatch").findings
        assert finding.path == "sub-02/eeg/sub-02_task-a_eeg.edf"
    assert len(check(two / "task-a_eeg.json", "metadata.rate-mismatch").findings) == 2


def test_what_is_not_selected_is_not_passed(two):
    assert requirement(check(two, "format"), "EEG-DATA 4.5").outcome == "not-checked"
    assert SLOW not in fired(two, ignore="metadata")
    assert fired(two, f"format,{SLOW}") == [SLOW, SLOW]


def test_a_quick_run_leaves_the_samples_unchecked(pristine_example):
    report = check(pristine_example, quick=True)
    assert report.ok
    assert requirement(report, "EEG-DATA 4.13.5").outcome == "not-checked"
    assert requirement(report, "EEG-DATA 4.5").outcome == "not-checked"  # it may be upsampled
    assert requirement(report, "EEG-DATA 6.8").outcome == "measured"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
def test_an_ignore_is_listed_with_its_reason_and_passes_nothing(two, encoding):
    ignore = f'[[ignore]]\nrule = "{SLOW}"\npaths = ["sub-01"]\nreason = "旧设备采集的数据"\n'
    configure(two, ignore, encoding)
    report = check(two, SLOW)
    assert [finding.path[:6] for finding in report.findings] == ["sub-02"]
    assert "旧设备采集的数据" in str(report)
    assert requirement(check(two / "sub-01", SLOW), "EEG-DATA 4.5").outcome == "not-checked"


def test_a_listed_ignore_repeats_no_identifier(two):
    paths, reason = '["sourcedata/张三.pdf"]', "Ask 13812345678."
    configure(two, f'[[ignore]]\nrule = "privacy"\npaths = {paths}\nreason = "{reason}"')
    [listed] = check(two, "privacy").ignored
    assert (listed.paths, listed.reason) == (("sourcedata/***.pdf",), "Ask ***.")


def test_the_config_changes_limits_and_severities(two):
    configure(two, "limits = { sampling-rate-hz = 4 }")
    report = check(two, SLOW)
    assert (report.findings, report.limits) == ((), {"sampling-rate-hz": 4})
    configure(two, 'severity = { metadata = "info" }')
    report = check(two, SLOW)
    assert report.ok
    assert requirement(report, "EEG-DATA 4.5").outcome == "failed"


def test_a_profile_can_be_extended_and_an_argument_beats_the_config(two):
    (two / "ours.toml").write_text('extends = "bids"\nclauses.all = ["EEG-DATA 4.5"]', "utf-8")
    configure(two, 'profile = "ours.toml"')
    assert fired(two, "metadata") == [SLOW, SLOW]
    assert fired(two, "metadata", profile="bids") == []


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("profile = ", "invalid TOML"),
        ('profile = "bic"', "bci"),
        ("limits = { sampling-rate = 1 }", "sampling-rate-hz"),
        ('[[ignore]]\nrule = "labels"', "reason"),
        ('[[ignore]]\nrule = "lables"\nreason = "because"', "labels"),
        ("version = 99", "upgrade"),
    ],
)
def test_a_wrong_config_names_the_cause(two, config, cause):
    configure(two, config)
    with pytest.raises(bcidata.Error, match=cause):
        bcidata.validate(two)


def test_nothing_to_check_is_no_pass(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(bcidata.Error):
            bcidata.validate(path)


def test_litter_and_chinese_paths(tmp_path):
    write_edf(tmp_path / "脑电 数据" / "静息.edf")
    for name in (".DS_Store", "Thumbs.db", "._静息.edf"):
        (tmp_path / "脑电 数据" / name).write_bytes(b"\0\5")
    assert [f.path for f in check(tmp_path, SLOW, "format").findings] == ["脑电 数据/静息.edf"]


def test_files_in_folders_whose_names_are_masked_stay_apart(tmp_path):
    for name in ("Liu_Yang", "Wang_Fang"):
        write_edf(tmp_path / name / "rest.edf")
    paths = [finding.path for finding in check(tmp_path, "privacy.name").findings]
    assert paths == ["***1/rest.edf", "***2/rest.edf"]
