"""Later runs of a session, awkward events and tables, and what is said to be lost."""

from pathlib import Path

import mne
import nibabel
import numpy as np
import pytest

import bcidata
from tests.curate.converting import by_mne_bids, faults, load, raw_file, sheet
from tests.datasets import check, read_rows
from tests.formats.nwb_builder import add_series, add_table, nwb_file

CONTACTS = ["C1", "C2", "TP7", "LH1"]
LABELS = ["EEG C1-Ref", "EEG C2-Ref", "POL TP7", "POL LH1", "Cz"]
ACPC = {"datatype": "seeg", "coordinate_system": "ACPC", "coordinate_units": "mm"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def convert(labels=LABELS, source=None, **details):
    source = source or raw_file(Path("a.edf"), labels=labels)
    details = {"subject": "01", "task": "a", "anonymize": False} | details
    return bcidata.convert(source, "bids", **details).recordings[0]


def implant(**details):
    lines = (f"{c},{10 + 4 * n},-2,3,{'Bad' if n == 1 else 'good'}" for n, c in enumerate(CONTACTS))
    table = sheet(Path(), "name,x,y,z,status", *lines)
    return convert(**{"run": 1, "electrodes": table} | ACPC | details)


def one(ending):
    [path] = Path("bids").rglob(f"sub-*{ending}")
    return path


def column(ending, name):
    return [row[name] for row in read_rows(one(ending))]


def said(done, words):
    return any(words in note for note in done.notes)


def test_a_later_run_uses_the_sessions_table():
    implant()
    assert "/ieeg/" in convert(run=2).path
    for run in (1, 2):
        assert column(f"{run}_channels.tsv", "type") == ["SEEG"] * 4 + ["EEG"]
        assert column(f"{run}_channels.tsv", "status") == ["good", "bad", "good", "good", "good"]
    assert not check(Path("bids"), "electrodes.position-missing", profile="bci").findings
    assert "/eeg/" in convert(["C1", "C2", "Cz"], run=3).path


def test_another_spelling_in_a_later_run_is_reported():
    implant()
    labels = [*LABELS[:3], "EEG LH1"]
    assert said(convert(labels, run=2), "no position for them: POL LH1 = EEG LH1")
    assert said(implant(labels=labels, run=3), "needs: POL LH1 = EEG LH1")


def test_a_second_image_joins_the_first():
    for name in ("T1w.nii", "CT.nii", "T1w.nii"):
        nibabel.save(nibabel.Nifti1Image(np.full((2, 2, 2), len(name), "i2"), np.eye(4)), name)
        implant(anat=name)
    assert load(one("coordsystem.json"))["IntendedFor"] == [
        "bids::sub-01/anat/sub-01_T1w.nii.gz",
        "bids::sourcedata/sub-01/anat/sub-01_CT.nii.gz",
    ]


def test_a_run_beside_a_recording_without_one_has_a_whole_sidecar():
    convert(["Cz"])
    convert(["Cz"], run=2)
    assert load(one("run-2_eeg.json")).keys() == load(one("task-a_eeg.json")).keys()


def test_quotes_words_for_times_and_blank_onsets():
    rows = ('1\t{"a": "b"}\t0.5', '2\t"Go" cue\ttimeout', "\tlost\t1")
    done = convert(
        ["Cz"], events=sheet(Path(), "onset\ttrial_type\tresponse_time", *rows, name="e.tsv")
    )
    assert not [rule for rule, _ in faults(Path("bids")) if not rule.startswith("privacy.")]
    assert list(by_mne_bids(one(".edf")).annotations.description) == ['{"a": "b"}', "'Go' cue"]
    assert column("events.tsv", "response_time") == ["0.5", "n/a"]
    assert column("events.tsv", "source_response_time") == ["0.5", "timeout"]
    assert said(done, "only seconds")
    assert said(done, "double quote")
    assert [each.names for each in done.left_out] == [("lost",)]


def test_refusals_name_the_way_out():
    with pytest.raises(bcidata.UsageError, match="--datatype seeg"):
        convert(coordinate_system="ACPC")
    with pytest.raises(bcidata.UsageError, match="voxel"):
        convert(electrodes=sheet(Path(), "name,x (vox),y (vox),z (vox)", "C1,1,2,3"), **ACPC)


def test_what_the_events_table_holds_is_not_called_lost():
    raw = mne.io.RawArray(np.zeros((1, 200)), mne.create_info(["Cz"], 100, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([1], [0], ["go"], extras=[{"side": "left"}]))
    raw.info["description"] = "pilot"
    assert [each.names for each in convert(source=raw).left_out] == [("description",)]


def test_a_numbered_marker_column_gives_events():
    path = sheet(Path(), "Cz,Marker0", "1.5,0", "2.5,7", "0.5,0")
    assert [(e.onset, e.label) for e in bcidata.read(path, rate=10).events] == [(0.1, "7")]


def test_nwb_keeps_its_electrode_columns_and_can_be_transcoded():
    with nwb_file(path := Path("a.nwb")) as file:
        add_table(
            file, "general/extracellular_ephys/electrodes", label=["C3", "C4", "Fp1"],
            x=[21.0, 25, 60], y=[1.0, 9, 4], z=[3.0, 3, 8], location=["a", "b", "c"],
            group_name=["g"] * 3,
        )  # fmt: skip
        add_series(file)
    copied = convert(source=path, **ACPC)
    assert said(copied, "--transcode yes")
    assert said(copied, "+x posterior")
    convert(source=path, transcode="yes", overwrite=True, **ACPC)
    assert by_mne_bids(one(".vhdr")).ch_names == ["C3", "C4", "Fp1"]
    assert column("electrodes.tsv", "location") == ["a", "b", "c"]
    assert column("electrodes.tsv", "group") == ["g"] * 3
    convert(source=path, subject="02", datatype="eeg")
    assert column("02_electrodes.tsv", "x") == ["0.021", "0.025", "0.06"]  # µm, as mm
    assert "group" in load(one("02_electrodes.json"))
