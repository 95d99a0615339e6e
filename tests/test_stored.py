"""What each release wrote, every later one must open. Add a folder to `stored/`; never edit one."""

import json
import shutil
from pathlib import Path

import pytest

import bcidata
from bcidata.dataset.log import LOG, parse_log
from bcidata.settings.conformity import violations

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("stored/*/baseline.json"))
FIRST = "sub-01/eeg/sub-01_task-imagery_eeg.edf"
SECOND = "sub-02/eeg/sub-02_task-imagery_eeg.edf"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_each_document_meets_todays_schema(stored):
    root = stored / "dataset"
    schemas = {stored / "report.json": "report", stored / "baseline.json": "baseline"}
    schemas |= dict.fromkeys(root.glob("provenance/versions/*.json"), "manifest")
    assert len(schemas) == 4
    for path, schema in schemas.items():
        assert not list(violations(json.loads(path.read_bytes()), f"{schema}.schema.json"))
    entries = parse_log((root / LOG).read_bytes())
    assert {entry["command"] for entry in entries} == {"init", "convert", "fix", "seal"}
    assert not [each for entry in entries for each in violations(entry, "log.schema.json")]


def test_the_seal_holds_and_can_be_continued(stored):
    root = stored / "dataset"
    assert bcidata.verify(root).ok
    assert not bcidata.seal(root).written
    assert bcidata.seal(root, "1.2.0", "Sealed by a later release").changed == ("CHANGES",)
    assert bcidata.verify(root).ok


def test_the_versions_compare(stored):
    changes = bcidata.diff("1.0.0", "1.1.0", stored / "dataset").changes
    found = [(each.kind, each.path) for each in changes if not each.kind.startswith("file-")]
    assert found == [("recording-added", SECOND), ("labels-changed", FIRST)]


def test_samples_scaling_and_labels_hash_as_they_did(stored):
    recording = stored / "dataset" / FIRST
    content = recording.read_bytes()
    recording.write_bytes(content[:8] + b"P" + content[9:])  # the patient's code
    [change] = bcidata.diff("1.1.0", stored / "dataset", stored / "dataset").changes
    assert (change.kind, change.path) == ("metadata-changed", FIRST)


@pytest.mark.parametrize("baseline", ["baseline.json", "report.json"])
def test_the_config_applies_and_a_baseline_still_excuses(stored, baseline):
    report = bcidata.validate(stored / "dataset", baseline=stored / baseline)
    assert report.ok
    assert [each.rule for each in report.ignored] == ["signal"]
    assert report.set_aside == len(json.loads((stored / baseline).read_bytes())["findings"]) > 0
