import re
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import edfio
import h5py
import mne
import numpy as np
import pyedflib
import pynwb
import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.anonymize import copier as copying
from bcidata.dataset.approvals import is_token
from tests.curate.converting import token_of
from tests.datasets import edit_json, edit_rows, fired, read_rows
from tests.formats.edf_builder import Signal, write_edf
from tests.formats.nwb_builder import write_nwb
from tests.parity.official import official_errors

PATIENT = "ZY7734210 M 02-MAY-1951 Jürgen_Okonkwo"
SECRETS = ("Okonkwo", "Jürgen", "7734210", "MAY-1951", "1951-05-02", "欧阳锋", "Adeyemi")
# Ends the process as a kill does, with no clean-up, once a recording is copied.
KILLED = """
import os, sys, bcidata
from bcidata.curate.anonymize import copier
copy = copier.copy_clean
copier.copy_clean = lambda *arguments: (copy(*arguments), os._exit(9))
bcidata.anonymize(*sys.argv[1:])
"""


def leaks(root):
    spellings = {
        secret.encode(encoding).lower()
        for secret in SECRETS
        for encoding in ("utf-8", "gbk", "latin-1", "utf-16-le", "utf-16-be")
        if secret.encode(encoding, "ignore").decode(encoding) == secret
    }
    return [
        (path.name, each)
        for path in root.rglob("*")
        for content in [
            (path.name.encode() + (path.read_bytes() if path.is_file() else b"")).lower()
        ]
        for each in spellings
        if each in content
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "gbk"])
def test_an_edf_keeps_its_samples_and_clinical_words_only(tmp_path, encoding):
    source = write_edf(
        tmp_path / "Okonkwo_rest.edf",
        [Signal(transducer="AgCl Adeyemi", prefilter="HP:0.1Hz 7734210", reserved=b"\0Okonkwo")],
        patient=PATIENT,
        recording="Startdate 02-MAR-2021 X Adeyemi X",
        reserved=b"EDF+C\0Okonkwo",
        events=[(0.5, "Jürgen has a seizure"), (1.5, "spike and wave")],
        encoding=encoding,
    )
    source.write_bytes(source.read_bytes() + b"Okonkwo")
    [name] = bcidata.anonymize(source, tmp_path / "out", keep_unreviewed=True).written
    assert not leaks(tmp_path / "out")
    with pyedflib.EdfReader(str(tmp_path / "out" / name)) as copy:
        onsets, _, labels = copy.readAnnotations()
        assert list(copy.readSignal(0, digital=True)) == list(range(8))
        assert (copy.getTransducer(0), copy.getPrefilter(0)) == ("AgCl", "HP:0.1Hz")
    assert list(zip(onsets, labels, strict=True)) == [
        (0.5, "X has a seizure"),
        (1.5, "spike and wave"),
    ]


def test_a_raw_folder_keeps_intervals_and_leaks_at_no_moment(tmp_path, monkeypatch, capsys):
    raw, out = tmp_path / "raw", tmp_path / "out"
    out.mkdir()
    for day in (2, 9):
        options = {"patient": "X M X 欧阳锋", "date": f"0{day}.03.21", "encoding": "gbk"}
        write_edf(raw / "欧阳锋" / f"day{day}.edf", events=[(1, "欧阳锋发作")], **options)
    (raw / "欧阳锋.jpg").write_bytes(b"\xff\xd8\xff")
    seen, copy = [], copying.copy_clean
    monkeypatch.setattr(copying, "copy_clean", lambda *a: (copy(*a), seen.append(leaks(out))))
    assert main(["anonymize", str(raw), str(out)]) == 0
    assert seen == [[], []]
    assert not leaks(out)
    printed = capsys.readouterr().out
    assert ".jpg" in printed
    assert "欧阳" not in printed
    files = sorted(out.rglob("*.edf"))
    days = [re.search(rb"Shifted=(\S+)", each.read_bytes())[1].decode() for each in files]
    first, second = map(date.fromisoformat, days)
    assert (second - first, first.year <= 1925) == (timedelta(7), True)
    assert bcidata.read(files[0]).events[0].label == bcidata.read(files[1]).events[0].label
    assert is_token(bcidata.read(files[0]).events[0].label)


def test_a_dataset_stays_valid_with_a_pseudonym_and_a_new_seal(example, tmp_path):
    for path in sorted(example.rglob("*"), reverse=True):
        if path.suffix in (".tsv", ".json") and "provenance" not in path.parts:
            path.write_bytes(path.read_bytes().replace(b"sub-02", b"sub-okonkwo"))
        path.rename(path.with_name(path.name.replace("sub-02", "sub-okonkwo")))
    edit_rows(example / "participants.tsv", lambda rows: [r.update(name="n/a") for r in rows])
    edit_rows(example / "participants.tsv", lambda rows: rows[1].update(name="欧阳锋", age=93))
    scans = example / "sub-okonkwo" / "sub-okonkwo_scans.tsv"
    edit_rows(scans, lambda rows: rows[0].update(acq_time="2021-03-02T04:05:06"))
    sidecar = example / "sub-01" / "eeg" / "sub-01_task-imagery_eeg.json"
    edit_json(sidecar, {"Instructions": "as for Jürgen", "PatientName": "Adeyemi"})
    write_edf(example / "sourcedata" / "a.edf", patient=PATIENT)
    (example / "README").write_bytes("欧阳锋 slept through the task.\n".encode("utf-16"))
    bcidata.seal(example, "9.0.0", "Edited")
    done = bcidata.anonymize(example, out := tmp_path / "out")
    assert not leaks(out)
    assert list(done.left_out) == ["provenance/", "sourcedata/"]
    [row] = [each for each in read_rows(out / "participants.tsv") if each["age"] == "89"]
    [scans] = (out / row["participant_id"]).glob("*_scans.tsv")
    assert re.fullmatch(r"19[012]\d-\d\d-\d\dT04:05:06", read_rows(scans)[0]["acq_time"])
    assert (out / "sub-01").is_dir()
    assert not fired(out, "privacy")
    assert bcidata.verify(out).ok
    assert not official_errors(out)


def test_nwb_is_rebuilt_with_its_references_and_without_its_free_space(tmp_path):
    start = datetime(2021, 3, 2, tzinfo=UTC)
    nwb = pynwb.NWBFile("patient Jürgen Okonkwo, awake", "id", start, experimenter="Adeyemi")
    born = datetime(1951, 5, 2, tzinfo=UTC)
    nwb.subject = pynwb.file.Subject(subject_id="ZY7734210", date_of_birth=born, age="P95Y")
    data = pynwb.H5DataIO(np.arange(99.0), compression="gzip")
    series = pynwb.TimeSeries(name="Okonkwo", data=data, unit="V", rate=10.0)
    nwb.add_acquisition(series)
    nwb.add_epoch(1.0, 2.0, ["Okonkwo seizure"], series)
    with pynwb.NWBHDF5IO(source := tmp_path / "a.nwb", "w") as io:
        io.write(nwb)
    with h5py.File(source, "a") as file:
        file["old"] = "欧阳锋"
        del file["old"]
    bcidata.anonymize(source, copy := tmp_path / "out" / "b.nwb")
    assert not leaks(copy.parent)
    with pynwb.NWBHDF5IO(copy) as io:
        new = io.read()
        assert list(new.epochs["tags"][0]) == [token_of("Okonkwo seizure")]
        assert list(new.epochs["timeseries"][0][0].timeseries.data) == list(range(99))
        assert (new.subject.age, new.session_start_time.year <= 1925) == ("P89Y/", True)


@pytest.mark.parametrize("extension", ["vhdr", "set"])
def test_mne_reads_the_same_from_a_vendors_copy(tmp_path, extension):
    info = mne.create_info(["Cz", "Pz"], 100, "eeg")
    raw = mne.io.RawArray(np.arange(600).reshape(2, 300) * 1e-6, info, verbose="error")
    raw.set_meas_date(datetime(2021, 3, 2, tzinfo=UTC))
    raw.set_annotations(mne.Annotations([1], [0], ["patient Jürgen Okonkwo fell"]))
    raw.export(source := tmp_path / f"Okonkwo.{extension}", verbose="error")
    if extension == "vhdr":
        source.write_bytes(source.read_bytes() + b"seen by Adeyemi\n")
    bcidata.anonymize(source, copy := tmp_path / "out" / f"a.{extension}")
    assert not leaks(copy.parent)
    assert b"20210302" not in b"".join(each.read_bytes() for each in copy.parent.iterdir())
    old, new = (mne.io.read_raw(each, verbose="error") for each in (source, copy))
    assert np.array_equal(old.get_data(), new.get_data())
    assert new.annotations.description[-1].endswith(token_of("patient Jürgen Okonkwo fell"))


@pytest.mark.parametrize("name", ["subsecond_starttime.edf", "test_generator.edf"])
def test_edfio_reads_the_same_from_the_copy_of_a_real_file(data, tmp_path, name):
    bcidata.anonymize(data / "edf" / name, tmp_path / name, keep_unreviewed=True)
    old, new = (edfio.read_edf(folder / name) for folder in (data / "edf", tmp_path))
    assert (old.annotations, old.starttime) == (new.annotations, new.starttime)
    for before, after in zip(old.signals, new.signals, strict=True):
        assert np.array_equal(before.data, after.data)
    bcidata.anonymize(data / "edf" / name, tmp_path / "out")
    assert not fired(tmp_path / "out", "privacy")


def test_the_key_is_private_and_refused_inside_either_folder(tmp_path):
    write_edf(tmp_path / "raw" / "a.edf", patient=PATIENT)
    for folder in ("raw", "out"):
        with pytest.raises(bcidata.UsageError, match="inside the dataset"):
            bcidata.anonymize(tmp_path / "raw", tmp_path / "out", key=tmp_path / folder / "key")
    for folder in ("out", "again"):
        bcidata.anonymize(tmp_path / "raw", tmp_path / folder, key=tmp_path / "key")
    assert (tmp_path / "out/a.edf").read_bytes() == (tmp_path / "again/a.edf").read_bytes()
    assert sys.platform == "win32" or (tmp_path / "key").stat().st_mode & 0o777 == 0o600


def test_no_file_is_overwritten(tmp_path):
    source, other = write_edf(tmp_path / "a.edf"), write_edf(tmp_path / "b.edf")
    for dest in (source, other):
        with pytest.raises(bcidata.UsageError):
            bcidata.anonymize(source, dest)
    assert sorted(tmp_path.iterdir()) == [source, other]


def test_a_roster_is_cleaned_and_a_form_is_left_out(tmp_path):
    write_edf(tmp_path / "raw" / "a.edf")
    (tmp_path / "raw/list.csv").write_bytes("姓名;年龄;note\r\n李四;95;李四 ok\r\n".encode("gbk"))
    (tmp_path / "raw/form.csv").write_bytes("姓名,王小明\n性别,男\n住院号,4711\n".encode())
    done = bcidata.anonymize(tmp_path / "raw", tmp_path / "out")
    assert list(done.left_out) == ["form.csv"]
    assert (
        tmp_path / "out/list.csv"
    ).read_bytes().decode() == f"年龄,note\n89,{token_of('李四 ok')}\n"


@pytest.mark.parametrize(("source", "dest"), [("raw", "."), ("raw", "new"), ("raw/a.edf", "a.edf")])
def test_a_kill_leaves_no_part_of_a_copy_in_the_way_of_a_rerun(tmp_path, source, dest):
    write_edf(tmp_path / "raw" / "a.edf", patient=PATIENT)
    (out := tmp_path / "out").mkdir()
    paths = tmp_path / source, out / dest
    assert subprocess.run([sys.executable, "-c", KILLED, *paths], check=False).returncode == 9
    assert {each.name[0] for each in out.iterdir()} == {"."}
    assert not leaks(out)
    bcidata.anonymize(*paths)
    assert [each.name for each in out.rglob("*") if each.is_file()] == ["a.edf"]


def test_the_day_of_a_recording_goes_even_without_its_century(tmp_path):
    events = [(0.5, "see 020321.log"), (1, "gain 0.210302"), (1.5, "210303")]
    source = write_edf(tmp_path / "raw" / "rest_2103020405.edf", events=events)
    assert bcidata.anonymize(source.parent, tmp_path / "out", keep_unreviewed=True).written == (
        "rest_X0405.edf",
    )
    labels = [event.label for event in bcidata.read(tmp_path / "out/rest_X0405.edf").events]
    assert labels == ["see X.log", "gain 0.210302", "210303"]
    bcidata.convert(source, tmp_path / "bids", subject=1, session=210302, task="a", anonymize=False)
    written = bcidata.anonymize(tmp_path / "bids", tmp_path / "copy").written
    assert [path for path in written if path.endswith(".edf")]
    assert not [path for path in written if "210302" in path]


def _picture(file):
    file["acquisition/face"] = np.ones((2, 2), "u1")
    file["acquisition/face"].attrs["neurodata_type"] = "GrayscaleImage"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (_picture, "pictures"),
        (lambda f: f.update(more=h5py.ExternalLink("Okonkwo.nwb", "/")), "links to other files"),
        (
            lambda f: f.create_dataset("more", (1,), "i2", external="Okonkwo"),
            "links to other files",
        ),
        (lambda f: f.update({"more/timestamps": [1.6e9]}), "calendar date"),
        (lambda f: f.update(more=np.void(b"Okonkwo")), "unknown kind"),
    ],
)
def test_an_nwb_file_that_cannot_be_cleaned_is_left_out_and_listed(tmp_path, change, cause):
    write_nwb(tmp_path / "raw" / "a.nwb")
    with h5py.File(source := write_nwb(tmp_path / "raw" / "b.nwb"), "a") as file:
        change(file)
    done = bcidata.anonymize(source.parent, out := tmp_path / "out")
    assert (list(done.left_out), cause in done.left_out["b.nwb"]) == (["b.nwb"], True)
    assert [each.name for each in out.iterdir()] == ["a.nwb"]
    with pytest.raises(bcidata.Error, match=cause):
        bcidata.anonymize(source, out)
    assert [each.name for each in out.iterdir()] == ["a.nwb"]
