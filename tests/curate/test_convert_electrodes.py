"""Contacts, channel types, electrode files, spaces, images and montages in `convert`."""

import gzip
import json
from pathlib import Path

import mne
import nibabel
import numpy as np
import pytest

import bcidata
from bcidata.curate.convert.contacts import match
from bcidata.curate.convert.electrode_files import AXES, read_electrodes
from bcidata.curate.convert.electrodes import points_of
from tests.curate.converting import by_mne_bids, contents, faults, load, raw_file, sheet
from tests.datasets import read_rows

SHAFT = [f"LH{n}" for n in range(1, 5)]
ACPC = {"datatype": "seeg", "coordinate_system": "ACPC", "coordinate_units": "mm"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def convert(labels=SHAFT, **details):
    source = raw_file(Path("a.edf"), labels=labels)
    details = {"subject": "01", "task": "a", "anonymize": False} | details
    return bcidata.convert(source, "bids", **details).recordings[0]


def table(names=SHAFT, z=3):
    lines = (f"{name},{10 + 4 * n},-2,{z}" for n, name in enumerate(names))
    return sheet(Path(), "name,x,y,z", *lines, name="contacts.csv")


def one(ending):
    [path] = Path("bids").rglob(f"sub-*{ending}")
    return path


def read(name, *lines):
    return read_electrodes(sheet(Path(), *lines, name=name), "electrodes", AXES)


@pytest.mark.parametrize(
    ("names", "channels", "pairs"),
    [
        (["tb03"], ["EEG TB3-Ref"], {"tb03": "EEG TB3-Ref"}),
        (["B′2", "B2"], ["POL B2", "POL B'2"], {"B′2": "POL B'2", "B2": "POL B2"}),
        (["B2'", "C'1"], ["B' 2", "Cp1"], {"B2'": "B' 2", "C'1": "Cp1"}),
        (["B'2", "B10"], ["B2", "B1"], {}),
        (["a1", "A1"], ["POL A1", "POL a1"], {"A1": "POL A1", "a1": "POL a1"}),
        (["K1"], ["K1-G2", "K2-G2", "K3-G2"], {"K1": "K1-G2"}),
        (["K1"], ["K1-K2", "K2-K3"], {}),
    ],
)
def test_matching(names, channels, pairs):
    found = match(names, channels)
    assert (found.channels, found.doubts) == (pairs, [])


def test_a_doubtful_match_is_asked_about_and_the_others_are_listed():
    labels = [*(f"POL {name}" for name in SHAFT), "EEG LH1-Ref"]
    done = convert(labels, electrodes=table(), **ACPC)
    raw = by_mne_bids(Path("bids", done.path).absolute())
    across = [1000 * each["loc"][0] for each in raw.info["chs"]]
    assert across == pytest.approx([np.nan, 14, 18, 22, np.nan], nan_ok=True)
    notes = " ".join(done.notes)
    assert "`acq_time` in `scans.tsv` in UTC" in notes
    assert "Which of LH1 is POL LH1 / EEG LH1-Ref?" in notes
    assert all(f"{name} → POL {name}" in notes for name in SHAFT[1:])


@pytest.mark.parametrize("listed", [True, False])
def test_types_follow_the_evidence(listed):
    contacts = [f"{shaft}{n}" for shaft in ("ACC", "T") for n in range(1, 5)]
    others = {"EEG Pz-Ref": "EEG", "O2": "EEG", "EMG T5": "EMG", "EEG EKG1-Ref": "ECG"}
    others |= {"POL PR": "MISC", "GSR": "GSR", **{f"EEG DC0{n}": "MISC" for n in range(1, 5)}}
    labels = [*(f"EEG {name}-Ref" for name in contacts), *others]
    convert(labels, electrodes=table(contacts) if listed else None, **ACPC)
    types = [row["type"] for row in read_rows(one("channels.tsv"))]
    assert types == ["SEEG"] * 8 + list(others.values())


def test_the_table_tells_a_strip_from_a_shaft():
    lines = "name,x,y,z,type", "S1,1,2,3,strip", "D1,4,5,6,depth"
    convert(["S1", "D1"], electrodes=sheet(Path(), *lines), datatype="ieeg")
    assert [row["type"] for row in read_rows(one("channels.tsv"))] == ["ECOG", "SEEG"]


def test_a_file_s_own_types_and_bad_channels_arrive():
    info = mne.create_info(["Cz", "Pz", "in1"], 100, ["eeg", "eeg", "gsr"])
    info["bads"] = ["Pz"]
    mne.io.RawArray(np.eye(3, 400) * 1e-5, info, verbose="error").save("a_raw.fif", verbose="error")
    bcidata.convert("a_raw.fif", "bids", subject="01", task="a", anonymize=False)
    found = [(row["type"], row["status"]) for row in read_rows(one("channels.tsv"))]
    assert found == [("EEG", "good"), ("EEG", "bad"), ("GSR", "good")]


def test_a_grid_on_a_photograph_keeps_its_pixels():
    pixels = {"coordinate_system": "Pixels", "coordinate_units": "pixels"}
    convert(["G1"], datatype="ecog", electrodes=sheet(Path(), "name,x,y", "G1,310,95"), **pixels)
    assert load(one("coordsystem.json"))["iEEGCoordinateUnits"] == "pixels"
    assert read_rows(one("electrodes.tsv"))[0]["y"] == "95"


MARKUP = {"controlPoints": [{"label": "E1", "position": [-30, -40, 0]}]}
BVEF = "<Name>E1</Name><Theta>90</Theta><Phi>53.130102354</Phi><Radius>50</Radius>"
FILES = {
    "a.csv": ("mm", "Implant of May", "Contact;X (mm);Y (mm);Z (mm)", "E1;30,0;40;0", "Total;1;;"),
    "b.csv": (None, "Electrode,Contact,MNI x,MNI y,MNI z", "E,1,30,40,0", "E,2,NaN,NaN,NaN"),
    "c.csv": (None, "label,l,p,s", "E1,-30,-40,0"),
    "a.sfp": (None, "E1  30 40 0", "headshape 1 1 1", "headshape 2 2 2"),
    "a.elc": ("cm", "UnitPosition cm", "Positions", "E1 : 30 40 0", "Labels", "E1"),
    "b.elc": ("mm", "UnitPosition\tmm", "Positions", "30 40 0", "Labels", "E1", "NumberPolygons=0"),
    "a.bvef": ("mm", f"<Electrodes><Electrode>{BVEF}</Electrode></Electrodes>"),
    "a.ced": (None, "Number\tlabels\tX\tY\tZ", "1\tE1\t40\t-30\t0", "2\tEOG\t\t\t"),
    "a.fcsv": ("mm", "# CoordinateSystem = LPS", "1,-30,-40,0,0,0,0,1,1,1,0,E1,,"),
    "b.fcsv": ("mm", "# CoordinateSystem = 0", "1,30,40,0,0,0,0,1,1,1,0,E1,,"),
    "a.mrk.json": ("mm", json.dumps({"markups": [MARKUP]})),
}


@pytest.mark.parametrize("name", FILES)
def test_every_file_gives_the_same_point(name):
    unit, *lines = FILES[name]
    found = read(name, *lines)
    assert (points_of(found.rows), found.unit) == ({"E1": pytest.approx((30, 40, 0))}, unit)


def test_polar_positions_agree_with_mne():
    found = read("a.locs", "1 -18 0.511 Fp1", "2 90 0.256 C4", "3 162 0.511 O2")
    theirs = mne.channels.read_custom_montage("a.locs", head_size=1).get_positions()["ch_pos"]
    assert points_of(found.rows) == {
        name: pytest.approx(tuple(p), abs=1e-6) for name, p in theirs.items()
    }


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.sfp", "E1 1 2", "not laid out"),
        ("a.csv", "name,x,y,z", "no rows"),
        ("a.csv", "name,x,y,z\nE1,,2,3", "line 2 .* part of a position"),
        ("a.bvef", "<Electrodes>", "not laid out"),
        ("a.mrk.json", '{"markups": []}', "no positions"),
        ("a.fcsv", "# CoordinateSystem = 2\n1,1,2,3", "neither in RAS"),
        ("a.csv", "name,t1_x,t1_y,t1_z,mni_x,mni_y,mni_z\nE1,1,2,3,4,5,6", "several positions"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(name, text, cause):
    with pytest.raises(bcidata.UsageError, match=cause):
        read(name, text)


def test_columns_are_carried_over_or_listed():
    header = "name,x,y,z,Brain region,impedance_post (kΩ),Patient name"
    path = sheet(Path(), header, "LH1,1,2,3,insula,4.5,Okonkwo", "Total,1,,,,,")
    done = convert(["LH1"], electrodes=path, **ACPC)
    [row] = read_rows(one("electrodes.tsv"))
    assert (row["brain_region"], row["impedance_after"]) == ("insula", "4.5")
    assert "Okonkwo" not in row.values()
    assert set(load(one("electrodes.json"))) == {"brain_region", "impedance_after"}
    assert {"Patient name", "Total"} <= {name for each in done.left_out for name in each.names}


def test_axes_and_unit_are_converted_to_those_named():
    path = sheet(Path(), *FILES["a.bvef"][1:], name="a.bvef")
    convert(["E1"], electrodes=path, coordinate_system="EEGLAB", coordinate_units="cm")
    assert points_of({"E1": read_rows(one("electrodes.tsv"))[0]}) == {"E1": (4, -3, 0)}


@pytest.mark.parametrize("system", ["Talairach", None])
def test_overwrite_keeps_the_space_of_another_run(system):
    convert(run=1, electrodes=table(), **ACPC)
    before = {name: held for name, held in contents(Path("bids")).items() if "space-ACPC" in name}
    convert(run=2, electrodes=table(z=9), overwrite=True, **ACPC | {"coordinate_system": system})
    assert len(before) == 2
    assert before.items() <= contents(Path("bids")).items()
    assert read_rows(one(f"space-{system or 'Other'}_electrodes.tsv"))[0]["z"] == "9"


def test_positions_complete_a_session_that_had_none():
    labels = [f"POL {name}" for name in SHAFT]
    convert(labels, run=1, datatype="seeg")
    convert(labels, run=2, electrodes=table(), **ACPC)
    assert [row["z"] for row in read_rows(one("electrodes.tsv"))] == ["3"] * 4
    assert "No positions" not in str(load(one("coordsystem.json")))


def test_runs_that_spell_a_contact_differently_raise_no_alarm():
    path = table([f"LH0{n}" for n in range(1, 5)])
    convert(SHAFT[:2], run=1, electrodes=path, **ACPC)
    convert([f"POL {name}" for name in SHAFT], run=2, electrodes=path, **ACPC)
    assert len(read_rows(one("electrodes.tsv"))) == 8
    assert "electrodes.coincide" not in {rule for rule, _ in faults(Path("bids"))}


def image(name):
    """Reaches to x = 15 mm, so LH3 and LH4 lie outside."""
    affine = nibabel.affines.from_matvec(np.diag([-10, 10, 10]), [10, -10, -10])
    made = nibabel.Nifti1Image(np.linspace(-1000, 1000, 27).reshape(3, 3, 3), affine, dtype="i2")
    made.header["descrip"] = made.header["db_name"] = "Okonkwo"
    made.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"Okonkwo"))
    nibabel.save(made, name)
    return Path(name)


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("t1.nii.gz", "sub-01/anat/sub-01_T1w.nii.gz"),
        ("scan.nii", "sourcedata/sub-01/anat/sub-01_CT.nii.gz"),
    ],
)
def test_an_image_arrives_without_its_text(name, path):
    done = convert(run=1, electrodes=table(), anat=image(name), **ACPC)
    old, new = nibabel.load(name), nibabel.load(Path("bids", path))
    assert np.array_equal(old.get_fdata(), new.get_fdata())
    assert np.array_equal(old.affine, new.affine)
    assert b"Okonkwo" not in gzip.decompress(Path("bids", path).read_bytes())
    assert load(one("coordsystem.json"))["IntendedFor"] == f"bids::{path}"
    assert any(note.endswith("unit: LH3, LH4.") for note in done.notes)
    assert any("not defaced" in note for note in done.notes)
    assert convert(run=2, electrodes=table(), anat=name, **ACPC).status == "written"
    assert not [rule for rule, _ in faults(Path("bids")) if rule.startswith("bids.")]


def test_an_image_that_is_cut_short_is_refused():
    path = image("T1w.nii")
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(bcidata.UsageError, match="whole NIfTI"):
        convert(anat=path, **ACPC)
    assert not Path("bids").exists()


def test_a_montage_is_marked_and_gives_way_to_measurements():
    labels = ["EEG C3-Ref", "CZ", "E99"]
    done = convert(labels, run=1, montage="easycap-M1", channel_types="E99=EEG")
    left, top, _ = (
        c["loc"][:3] for c in by_mne_bids(Path("bids", done.path).absolute()).info["chs"]
    )
    assert left[0] < -0.05 < 0.08 < top[2]
    assert "The montage has no position for E99." in done.notes
    assert "Template positions" in str(load(one("coordsystem.json")))
    measured = {"electrodes": table(["C3", "Cz"]), "coordinate_system": "CapTrak"}
    convert(labels, run=2, overwrite=True, coordinate_units="mm", **measured)
    done = convert(labels, run=3, overwrite=True, montage="easycap-M1")
    assert "Template" not in str(load(one("coordsystem.json")))
    assert read_rows(one("electrodes.tsv"))[0]["x"] == "10"
    assert "positions" in {each.what for each in done.left_out}
