"""A seal records what it vouches for, and can be told to refuse."""

import pytest

import bcidata
from bcidata.cli import main
from tests.curate.converting import contents, load
from tests.datasets import check, edit_json
from tests.sealing import MANIFEST
from tests.sound import FIRST, SECOND, configure, cut, leak, sound_dataset

ALL_THREE = ["bids", "sound", "safe"]


@pytest.fixture
def root(tmp_path):
    return sound_dataset(tmp_path / "study")


def test_the_manifest_holds_what_a_validation_says_afterwards(root):
    done = bcidata.seal(root, "1.0.0", "First release", require=ALL_THREE)
    after = check(root)
    assert load(root / MANIFEST)["verdicts"] == after.verdicts == done.report.verdicts
    assert done.report.findings == after.findings
    assert load(root / MANIFEST)["profile"] == "bci"


def test_a_change_that_the_new_version_covers_is_no_damage(root):
    bcidata.seal(root, "1.0.0", "First release")
    edit_json(root / "dataset_description.json", {"License": "CC0"})
    assert check(root).verdicts["sound"] == "failed"
    assert bcidata.seal(root, "1.0.1", "Add the licence", require="sound").written


@pytest.mark.parametrize(("fault", "question"), [(cut, "sound"), (leak, "safe")])
@pytest.mark.parametrize("by_config", [False, True])
def test_a_refusal_changes_nothing(root, fault, question, by_config, capsys):
    fault(root / SECOND)
    configure(root, f'require = ["{question}"]' if by_config else "")
    before = contents(root)
    gate = [] if by_config else ["--require", question]
    assert main(["seal", str(root), "--version=1.0.0", "-m", "First", *gate]) == 1
    assert SECOND in capsys.readouterr().out
    assert contents(root) == before


def test_a_leak_in_the_seals_own_message_is_refused(root):
    with pytest.raises(bcidata.SealRefused, match=r"safe \(failed\)") as refusal:
        bcidata.seal(root, "1.0.0", "Removed 住院号: 20481937", require="safe")
    assert "CHANGES" in [each.path for each in refusal.value.report.errors]
    assert not (root / "CHANGES").exists()


def test_without_a_gate_the_seal_names_what_it_sealed_in(root, capsys):
    cut(root / FIRST)
    leak(root / SECOND)
    assert main(["seal", str(root)]) == 0
    out = capsys.readouterr().out
    assert f"format.truncated  {FIRST}" in out
    assert f"privacy.name  {SECOND}" in out
    assert "Testhausen" not in out
    assert main(["seal", str(root), "--require=sound"]) == 1  # though it is sealed just so


def test_no_placeholder_is_copied_and_its_answer_follows(root):
    method = {"Frequency": 30, "CurrentPeakToPeak": "TODO: in µA"}
    template = {"ADCBits": 16, "Operator": "TODO: who?", "ImpedanceMeasurement": method}
    edit_json(root / "eeg.json", {"BCI": template})
    sidecar = root / FIRST.replace(".edf", ".json")
    bcidata.seal(root)
    copied = load(sidecar)["BCI"]
    assert copied.keys() == {"ADCBits", "ImpedanceMeasurement", "UUID"}
    assert copied["ImpedanceMeasurement"] == {"Frequency": 30}
    assert not bcidata.seal(root).written
    edit_json(root / "eeg.json", {"BCI.Operator": "op-3"})
    bcidata.seal(root)
    assert load(sidecar)["BCI"]["Operator"] == "op-3"
