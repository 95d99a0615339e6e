"""What the schema's rules say of a small dataset, without the official validator."""

import pytest

from tests.bids.small import JSON, errors, judged, named
from tests.datasets import requirement
from tests.parity.targeted import (
    ANAT,
    BEH,
    CHANNELS,
    DATA,
    EEG,
    EVENTS,
    NIRS,
    PHYSIO,
    REST,
    SIDECAR,
    N,
    nifti,
    packed,
    recording,
    swap,
    table,
)

SCANS = "sub-01/sub-01_scans.tsv"
IMAGE = {f"{ANAT}_T1w.nii": nifti()}
INHERITING = {f"{REST}_eeg.edf": DATA, "task-rest_eeg.json": SIDECAR}
SCORED = {f"{EEG}_events.json": {"score": {"Format": "integer", "Minimum": 1, "Maximum": 5}}}
HANDED = {f"{EEG}_events.json": {"hand": {"Levels": {"left": "Left", "NA": "No answer"}}}}
WRONG_CELL, WRONG_VALUE = "tsv-value-incorrect-type", "json-schema-validation-error"

VALID = {
    "nirs": NIRS,
    "anat": IMAGE | {f"{ANAT}_T1w.json": {"EchoTime": 0.003}},
    "beh": {f"{BEH}_beh.tsv": table("response_time", "0.4")},
    "physio": PHYSIO,
    "scans": {SCANS: table("filename", "eeg/sub-01_task-imagery_eeg.edf")},
    "ignored-file": {".bidsignore": "# notes\n*.log\n", "sub-01/eeg/run.log": DATA},
    "ignored-folder": {".bidsignore": "Notes\n", "notes/a.json": "{"},
    "free-folders": {"code/a.json": "{", "sourcedata/my_raw/a b.cnt": DATA},
    "inherited": INHERITING,
    "inherited-in-parts": INHERITING
    | {
        "task-rest_eeg.json": {"TaskName": "rest"},
        f"{REST}_eeg.json": {key: value for key, value in SIDECAR.items() if key != "TaskName"},
    },
    "nearer-value-wins": {"task-imagery_eeg.json": {"SamplingFrequency": "fast"}},
    "cells-at-the-bounds": SCORED | {EVENTS: table("onset duration score", "1 0 1", "2 n/a 5")},
    "levels": HANDED | {EVENTS: table("onset duration hand", "1 2 left", "2 2 NA", "3 2 n/a")},
    "folder-as-file": {
        "sub-01/ieeg/sub-01_task-rest_ieeg.mefd/a.timd/a.tdat": DATA,
        "sub-01/ieeg/sub-01_task-rest_ieeg.json": SIDECAR | {"iEEGReference": "A1"},
        "sub-01/ieeg/sub-01_electrodes.tsv": table("name x y z size", "A1 0 0 0 1"),
        "sub-01/ieeg/sub-01_coordsystem.json": {
            "iEEGCoordinateSystem": "ACPC",
            "iEEGCoordinateUnits": "mm",
        },
    },
}
INVALID = {
    "nirs-sidecar": (NIRS | {f"{N}_task-tap_nirs.json": {}}, "sidecar-key-required"),
    "nirs-optode": (
        NIRS | {f"{N}_optodes.tsv": NIRS[f"{N}_optodes.tsv"].replace("source", "lamp")},
        WRONG_CELL,
    ),
    "nirs-coordsystem": (NIRS | {f"{N}_coordsystem.json": None}, "required-coordsystem"),
    "anat-name": ({f"{ANAT}_T9w.nii": nifti()}, "not-included"),
    "anat-sidecar": (IMAGE | {f"{ANAT}_T1w.json": {"EchoTime": "short"}}, WRONG_VALUE),
    "beh-name": ({"sub-01/beh/sub-01_beh.tsv": table("a", "1")}, "missing-required-entity"),
    "beh-cell": ({f"{BEH}_beh.tsv": table("response_time", "slow")}, WRONG_CELL),
    "physio-cell": (PHYSIO | {f"{EEG}_physio.tsv.gz": packed(table("high 4"))}, WRONG_CELL),
    "gzip-twice": (PHYSIO | {f"{EEG}_physio.tsv.gz": packed(table("1 2")) * 2}, "invalid-gzip"),
    "ignored-sidecar-with-bom": (
        {".bidsignore": "*_eeg.json\n", JSON: lambda text: "\ufeff" + text},
        "sidecar-key-required",
    ),
    "participants": (recording("sub-02/eeg/sub-02_task-rest"), "participant-id-mismatch"),
    "scans": ({SCANS: table("filename", "eeg/gone.edf")}, "scans-filename-not-match-dataset"),
    "unignored": ({".bidsignore": "*.log\n!B.log\n", "b.log": DATA}, "not-included"),
    "ignored-citation": (
        {".bidsignore": "*.cff\n", "CITATION.cff": "a: 1\n"},
        "citation-cff-validation-error",
    ),
    "folder-named-like-a-file": ({"sub-01/ses-1_old/a_eeg.txt": DATA}, "not-included"),
    "other-task-not-inherited": ({f"{REST}_eeg.edf": DATA}, "sidecar-key-required"),
    "overflow": ({JSON: swap("250", "1e999")}, WRONG_VALUE),
    "above-maximum": (SCORED | {EVENTS: table("onset duration score", "1 2 6")}, WRONG_CELL),
    "not-whole": (SCORED | {EVENTS: table("onset duration score", "1 2 1.5")}, WRONG_CELL),
    "no-level": (HANDED | {EVENTS: table("onset duration hand", "1 2 Left")}, WRONG_CELL),
}


@pytest.mark.parametrize("name", VALID)
def test_valid(name, tmp_path):
    assert errors(judged(tmp_path, VALID[name])) == set()


@pytest.mark.parametrize("name", INVALID)
def test_invalid(name, tmp_path):
    changes, code = INVALID[name]
    assert errors(judged(tmp_path, changes)) == {code}


def test_an_inherited_value_is_reported_once_where_it_stands(tmp_path):
    wrong = {"task-rest_eeg.json": SIDECAR | {"EEGReference": 1}, f"{REST}_run-2_eeg.edf": DATA}
    [finding] = named(judged(tmp_path, INHERITING | wrong), WRONG_VALUE)
    assert finding.path == "task-rest_eeg.json"
    assert "EEGReference is 1" in finding.message


def test_the_last_of_many_rows_is_checked(tmp_path):
    rows = [f"{onset} 1" for onset in range(5000)]
    report = judged(tmp_path, {EVENTS: table("onset duration", *rows, "5000 long")})
    [finding] = named(report, WRONG_CELL)
    assert 'line 5002, column "duration": "long"' in finding.message


@pytest.mark.parametrize(
    ("path", "change", "cause"),
    [
        (EVENTS, swap("\t", ";"), '";" between'),
        (EVENTS, swap("onset", "Onset"), "capitals"),
        (EVENTS, swap("\t2", "\t2,5"), "decimal comma"),
        (EVENTS, swap("1\t", '"1"\t'), "quote"),
        (CHANNELS, swap("EEG", "EEG "), "spaces"),
        (CHANNELS, lambda text: text.encode("utf-16"), "utf-16"),
    ],
)
def test_a_form_that_other_tools_refuse_gives_one_error(path, change, cause, tmp_path):
    report = judged(tmp_path, {path: change})
    [finding] = [each for each in report.findings if each.severity == "error"]
    assert finding.path == path
    assert cause in finding.message


def test_recommended_fields_give_one_finding_for_each_kind_of_file(tmp_path):
    runs = {f"{REST}_run-{run}_eeg.edf": DATA for run in range(20)}
    stated = {JSON: SIDECAR | {"Manufacturer": "Acme"}}
    report = judged(tmp_path, INHERITING | runs | stated | NIRS)
    messages = [finding.message for finding in named(report, "sidecar-key-recommended")]
    [eeg] = [message for message in messages if "EEGGround" in message]
    assert "in 22 eeg files" in eeg
    assert "Manufacturer (21)" in eeg
    assert len(messages) <= 3  # EEG, NIRS and events


@pytest.mark.parametrize(
    ("changes", "outcome", "reason"),
    [
        ({}, "measured", ""),
        (NIRS, "measured", ""),
        (IMAGE, "not-checked", "headers of images"),
        (IMAGE | {".bidsignore": "anat\n"}, "measured", ""),
        ({EVENTS: table("onset duration HED", "1 2 Red")}, "not-checked", "HED"),
        ({"events.json": {"duration": {"HED": "Duration/#"}}}, "not-checked", "HED"),
    ],
)
def test_images_and_hed_are_not_checked_only_where_they_occur(changes, outcome, reason, tmp_path):
    found = requirement(judged(tmp_path, changes), "BASIC bids")
    assert found.outcome == outcome
    assert reason in " ".join(found.notes)


@pytest.mark.parametrize(
    ("cell", "level", "alike"),
    [
        ("fle\u0301chi", "fl\xe9chi", True),
        ("\ud314", "\u1111\u1161\u11af", True),
        ("5\xb5A", "5\u03bcA", True),
        ("flechi", "fl\xe9chi", False),
    ],
)
def test_a_level_in_another_unicode_form_is_named_as_such(cell, level, alike, tmp_path):
    changes = {
        f"{EEG}_events.json": {"hand": {"Levels": {level: "Bent"}}},
        EVENTS: table("onset duration hand", f"1 2 {cell}"),
    }
    [finding] = named(judged(tmp_path, changes), WRONG_CELL)
    assert ("Unicode form" in finding.message) == alike
    assert finding.message.values["expected"].values == {"levels": level}  # as in a baseline
