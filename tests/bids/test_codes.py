"""Each check that the official validator has in its own code fires, on one change."""

import pytest

from bcidata.bids.codes import BUILT_IN
from tests.bids.small import JSON, errors, judged, named
from tests.parity.targeted import (
    CHANNELS,
    DATA,
    EEG,
    EVENTS,
    PHYSIO,
    SIDECAR,
    packed,
    recording,
    table,
)

FOLDER = "sub-01/eeg/sub-01"
ASL = "sub-01/perf/sub-01_aslcontext.tsv"
FIRES = {
    "not-included": {"notes.txt": DATA},
    "entity-with-no-label": recording(f"{EEG}_acq"),
    "invalid-entity-label": recording(f"{EEG}_run-a"),
    "missing-required-entity": recording(f"{FOLDER}_acq-a"),
    "entity-not-in-rule": recording(f"{EEG}_echo-1"),
    "datatype-mismatch": recording("sub-01/ieeg/sub-01_task-rest"),
    "extension-mismatch": {f"{EEG}_eeg.cnt": DATA},
    "invalid-location": recording("sub-01/eeg/sub-02_task-rest"),
    "filename-mismatch": recording(f"{FOLDER}_run-1_task-rest"),
    "all-filename-rules-have-issues": {"sub-01/sub-02_events.tsv": table("onset duration")},
    "empty-file": {f"{EEG}_eeg.edf": b""},
    "file-read": {"CITATION.cff": "title: [\n"},
    "missing-dataset-description": {"dataset_description.json": None},
    "invalid-json-encoding": {JSON: lambda text: "\ufeff" + text},
    "invalid-file-encoding": {CHANNELS: lambda text: text.replace("uV", "µV").encode("cp1252")},
    "json-invalid": {JSON: "{"},
    "json-not-an-object": {JSON: [1]},
    "json-key-required": {"dataset_description.json": {"Name": "Small"}},
    "json-key-recommended": {},
    "sidecar-key-required": {JSON: {"TaskName": "rest"}},
    "sidecar-key-recommended": {},
    "json-schema-validation-error": {JSON: SIDECAR | {"SamplingFrequency": "250"}},
    "sidecar-field-override": {"task-imagery_eeg.json": {"EEGReference": "Fz"}},
    "sidecar-without-datafile": {"task-none_eeg.json": SIDECAR},
    "multiple-inheritable-files": recording(f"{EEG}_acq-a")
    | {"task-imagery_eeg.json": {}, "acq-a_eeg.json": {}},
    "tsv-column-header-duplicate": {EVENTS: table("onset duration onset", "1 2 3")},
    "tsv-equal-rows": {EVENTS: table("onset duration", "1 2", "3")},
    "tsv-empty-line": {EVENTS: table("onset duration", "", "1 2")},
    "tsv-column-missing": {EVENTS: table("onset", "1")},
    "tsv-column-order-incorrect": {EVENTS: table("duration onset", "2 1")},
    "tsv-additional-columns-not-allowed": {ASL: table("volume_type own", "label 1")},
    "tsv-additional-columns-must-define": {CHANNELS: table("name type units own", "Cz EEG uV 1")},
    "tsv-additional-columns-undefined": {EVENTS: table("onset duration own", "1 2 3")},
    "tsv-index-value-not-unique": {CHANNELS: table("name type units", *["Cz EEG uV"] * 2)},
    "tsv-value-incorrect-type": {EVENTS: table("onset duration", "1 -2")},
    "tsv-column-type-redefined": {f"{EEG}_events.json": {"onset": {"Units": "ms"}}},
    "tsv-pseudo-age-deprecated": {"participants.tsv": table("participant_id age", "sub-01 89+")},
    "invalid-gzip": PHYSIO | {f"{EEG}_physio.tsv.gz": packed(table("1 2"))[:-6]},
    "unused-stimulus": {"stimuli/left.png": DATA},
    "citation-cff-validation-error": {"CITATION.cff": "cff-version: 1.2.0\n"},
}
LINKS = {"symlink-broken": "nowhere", "symlink-cycle": "CHANGES"}


def test_every_code_has_a_case():
    codes = {code.lower().replace("_", "-") for code in BUILT_IN}
    assert codes == {*FIRES, *LINKS, "case-collision"}


def test_none_but_the_recommendations_fires_without_a_change(tmp_path):
    report = judged(tmp_path, {})
    assert not errors(report)
    assert [code for code, change in FIRES.items() if change and named(report, code)] == []


@pytest.mark.parametrize("code", FIRES)
def test_code_fires(code, tmp_path):
    severities = {finding.severity for finding in named(judged(tmp_path, FIRES[code]), code)}
    assert severities == {"error" if BUILT_IN[code.upper().replace("-", "_")].error else "warning"}


@pytest.mark.parametrize("code", LINKS)
@pytest.mark.usefixtures("symlinks")
def test_link_that_leads_to_no_file(code, tmp_path):
    (tmp_path / "CHANGES").symlink_to(LINKS[code])
    assert errors(judged(tmp_path, {})) == {code}


def test_names_that_differ_only_in_case(tmp_path):
    report = judged(tmp_path, recording(f"{FOLDER}_task-Imagery"))
    tells_case = not (tmp_path / "readme").exists()
    assert errors(report) == ({"case-collision"} if tells_case else set())
