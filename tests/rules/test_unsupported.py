"""A recording that bcidata cannot read is one finding, and ordinary files are none."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

import bcidata
from tests.datasets import add_recording, check, edit_json, requirement, write_rows
from tests.formats.edf_builder import write_edf

NOISE = bytes(range(256)) * 4
EGI = struct.pack(">i6h", 4, 2014, 4, 8, 9, 46, 44) + NOISE
RECORDINGS = {
    "XDF": {"a.xdfz": NOISE},
    "EGI simple binary": {"a.raw": EGI},
    "EGI MFF": {"a.mff/signal1.bin": NOISE, "a.mff/Contents/Info.plist": NOISE},
    "Persyst": {"a.dat": NOISE, "a.lay": b"[FileInfo]\nFile=a.dat\n"},
    "Curry": {"a.cdt": NOISE, "a.cdt.dpa": b"DATA_PARAMETERS START\n", "a.cdt.ceo": NOISE},
    "Nihon Kohden": {"A.EEG": NOISE, "A.PNT": NOISE, "A.LOG": NOISE},
    "Neuralynx": {"n/SE1.nse": NOISE, "n/TT2.ntt": NOISE, "n/VT1.nvt": NOISE},
    "Blackrock": {"a.ns2": NOISE, "a.ns5": NOISE, "a.nev": b"NEURALEV" + NOISE},
    "Intan": {"i/info.rhd": NOISE, "i/amplifier.dat": NOISE, "i/time.dat": NOISE},
    "TDT": {"t/a.tsq": NOISE, "t/a.tev": NOISE, "t/a.Tbk": NOISE, "t/a_ch1.sev": NOISE},
}


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def unread(path):
    return [
        f for f in check(path, "format", "privacy", profile="bids").findings if f.severity != "info"
    ]


@pytest.mark.parametrize("name", RECORDINGS)
def test_one_finding_in_a_raw_folder_and_given_alone(tmp_path, name):
    write(tmp_path, RECORDINGS[name])
    [found] = unread(tmp_path)
    assert (found.rule, found.message.endswith(f": {name}")) == ("format.unsupported", True)
    assert [f.message for f in unread(tmp_path / found.path)] == [found.message]
    with pytest.raises(bcidata.Error, match=name):
        bcidata.read(tmp_path / found.path)


def test_nothing_passes_over_an_unread_recording(tmp_path):
    write(tmp_path, RECORDINGS["XDF"])
    report = check(tmp_path, profile="bids")
    assert (report.verdicts["sound"], report.verdicts["safe"]) == ("incomplete", "incomplete")
    assert requirement(report, "BASIC privacy").outcome == "not-checked"


def test_the_text_of_an_unread_recording_is_still_searched(tmp_path):
    write(tmp_path, {"a.dat": NOISE, "a.lay": b"[Patient]\nBirthDate=1971.03.14\n"})
    assert {f.rule for f in unread(tmp_path)} == {"format.unsupported", "privacy.birth-date"}


@pytest.mark.parametrize("ending", [".xdfz", ".mff/signal1.bin", ".bin"])
def test_in_a_bids_dataset(tmp_path, ending):
    folder = add_recording(tmp_path).parent
    write(folder, {f"sub-01_task-b_eeg{ending}": NOISE, "sub-01_task-a_eeg.png": b"a"})
    write(tmp_path, {"sourcedata/a.xdfz": NOISE})
    [found] = check(tmp_path, "format").findings
    assert (found.rule, "task-b" in found.path) == ("format.unsupported", True)


def test_ordinary_files_with_such_endings_are_no_recordings(tmp_path):
    write_edf(tmp_path / "a.edf")
    texts = dict.fromkeys(("a.e", "a.plx", "a.lay", "a.txt", "a.csv", "a.mat"), b"1,2\n")
    write(tmp_path, texts | {"b.dat": NOISE, "b.raw": NOISE, "b.trc": b"PathFileType\t4\n"})
    savemat(tmp_path / "scores.mat", {"rt": np.zeros((2000, 5)), "cnt": 3})
    savemat(tmp_path / "tone.mat", {"y": np.zeros((8000, 2)), "Fs": 8000})
    report = check(tmp_path, "format")
    assert (report.recordings, report.findings) == (1, ())


@pytest.mark.parametrize(
    "variables", [{"EEG": {"srate": 250}}, {"x": np.zeros((8, 2500)), "fs": 250}]
)
def test_a_matlab_file_of_samples(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    assert [f.rule for f in unread(tmp_path)] == ["format.unsupported"]


def test_raw_samples_without_any_header(tmp_path):
    write_edf(tmp_path / "a.edf")
    write(tmp_path, {"b.eeg": NOISE})
    assert [(f.rule, f.path) for f in check(tmp_path, "format").findings] == [
        ("format.link-broken", "b.eeg")
    ]


def test_a_motion_table_has_no_header(tmp_path):
    root = tmp_path / "data"
    add_recording(root)
    stem = "sub-01/motion/sub-01_task-a_tracksys-cam"
    axis = {"type": "POS", "tracked_point": "hand", "units": "m"}
    write_rows(root / f"{stem}_channels.tsv", [{"name": c, "component": c} | axis for c in "xy"])
    edit_json(root / f"{stem}_motion.json", {"TaskName": "a", "SamplingFrequency": 50})
    write(root, {f"{stem}_motion.tsv": (rows := b"0\t0\n0.5\t1\n")})
    assert not check(root, "format", "bids.tsv-equal-rows").findings
    bcidata.anonymize(root, tmp_path / "copy")
    assert [path.read_bytes() for path in (tmp_path / "copy").rglob("*_motion.tsv")] == [rows]
    write(root, {f"{stem}_motion.tsv": rows + b"1\n"})
    assert len(check(root, "format", "bids.tsv-equal-rows").findings) == 1
