"""Staff in headers, short codes, and names that a sidecar gives away. All are made up."""

import json

import edfio
import numpy as np
import pytest

import bcidata
from bcidata.measure.identifiers import Identifier, Known
from bcidata.measure.identifiers.notes import names_staff


def recording(path, *labels, **header):
    signal = edfio.EdfSignal(np.sin(np.arange(400.0)), 100, label="Cz", physical_dimension="uV")
    notes = [edfio.EdfAnnotation(1, None, label) for label in labels]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf([signal], annotations=notes, **header).write(path)
    return path


def errors(path):
    report = bcidata.validate(path, "bids", ["privacy"], jobs=1, cache=False)
    assert "quorvane" not in repr(report).lower()
    return {(f.rule, f.path.split("_")[-1]) for f in report.findings if f.severity == "error"}


def test_a_staff_field_may_hold_a_code_or_a_role_but_no_name():
    names = "Ida_Quorvane|QUORVANE|okonkwo|Roe, Ann|Dr.Ng|Grace|J.Smith|李四|周敏|zhangwei"
    others = "T03|X|NN|tech1|operator-1|EEG_lab|Technician|Admin|mne_anonymize|unknown|技师|BCI2000"
    assert [each for each in names.split("|") if not names_staff(each)] == []
    assert list(filter(names_staff, others.split("|"))) == []


def test_a_technician_is_an_error_until_the_recording_is_converted(tmp_path):
    header = edfio.Recording(investigator_technician_code="Ida_Quorvane")
    path = recording(tmp_path / "raw" / "rest.edf", recording=header)
    assert errors(path) == {("privacy.person", "rest.edf")}
    bcidata.convert(path, tmp_path / "out", subject="01", task="rest", key=tmp_path / "key")
    assert errors(tmp_path / "out") == set()


@pytest.mark.parametrize(
    ("code", "found", "passed"),
    [
        ("K472", "k472 awake|rest_K-472", "K4721|AK472|K472b|k 472|472"),
        ("4721", "ID 4721|编号：4721", "4721|sample 4721|id 47210|id 4721.5"),
        ("R128", "patient R128", "R128|Response/R128"),
        ("LA12", "case LA12", "LA12|LA12-LA13"),
    ],
)
def test_a_short_code_is_found_where_it_is_no_ordinary_label(code, found, passed):
    known = Known([(Identifier.NUMBER, code)])
    assert all(map(known.find, found.split("|")))
    assert list(filter(known.find, passed.split("|"))) == []


def test_a_short_code_from_the_header_is_not_released(tmp_path):
    path = recording(tmp_path / "raw" / "a.edf", "JM42", "JM43", patient=edfio.Patient(code="JM42"))
    bcidata.anonymize(path, tmp_path / "out", key=tmp_path / "key", keep_unreviewed=True)
    (written,) = (tmp_path / "out").rglob("*.edf")
    assert b"JM43" in written.read_bytes()
    assert b"JM42" not in written.read_bytes()


def test_a_short_code_that_labels_the_subject_stays(tmp_path):
    path = recording(tmp_path / "raw" / "a.edf", "rest", patient=edfio.Patient(code="PD101"))
    key, bids = tmp_path / "key", tmp_path / "bids"
    assert bcidata.convert(path, bids, subject="PD101", task="rest", key=key).ok
    bcidata.anonymize(bids, tmp_path / "out", key=key)
    assert [each.name for each in (tmp_path / "out").glob("sub-*")] == ["sub-PD101"]


def test_a_name_from_a_sidecar_is_an_error_where_it_recurs(tmp_path):
    stem = "sub-01/eeg/sub-01_task-rest"
    recording(tmp_path / f"{stem}_eeg.edf", "redo quorvane")
    files = {
        "dataset_description.json": json.dumps({"Name": "EEG", "BIDSVersion": "1.10.0"}),
        f"{stem}_events.tsv": "onset\tduration\ttrial_type\n1\t0\tredo quorvane\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    assert errors(tmp_path) == set()
    (tmp_path / f"{stem}_eeg.json").write_text('{"PatientName": "Ida Quorvane"}', "utf-8")
    assert errors(tmp_path) == {("privacy.name", f) for f in ("eeg.edf", "eeg.json", "events.tsv")}
