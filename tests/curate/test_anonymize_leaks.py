"""Unix times under any name, long numbers, markers, other EDF and stimuli. All is made up."""

import edfio
import numpy as np
import pytest
from PIL import Image

import bcidata
from bcidata.curate.anonymize.true_dates import TrueDates
from bcidata.dataset.approvals import Approvals
from bcidata.facts.unreviewed import doubtful
from tests.curate.converting import load, token_of
from tests.curate.test_withholding import STEM, put, write_tight_edf
from tests.datasets import read_rows
from tests.formats import test_eeglab

UNIX = 1637661600


@pytest.fixture
def source(tmp_path):
    (root := tmp_path / "source").joinpath(STEM).parent.mkdir(parents=True)
    put(root / "dataset_description.json", {"Name": "rest", "BIDSVersion": "1.10.0"})
    write_tight_edf(root / f"{STEM}eeg.edf", [])
    return root


@pytest.mark.parametrize(
    ("field", "numbers", "per_day"),
    [
        ("lsl", [UNIX + 0.5, UNIX + 9], 86400),
        ("t_ms", [UNIX * 1000], 86400_000),
        ("latency", [UNIX + 0.25], 86400),
        ("t", [738483.41, 738483.42], 1),
        ("sample", [UNIX, UNIX + 9], 0),
        ("t_us", [10**9 + 7, UNIX], 0),
        ("limit", [2**30], 0),
    ],
)
def test_calendar_times_move_with_no_day_known(field, numbers, per_day):
    assert TrueDates([], 40000).offset(field, numbers) == 40000 * per_day


def test_times_move_alike_and_doubted_numbers_are_withheld(source, tmp_path):
    signal = edfio.EdfSignal(np.sin(np.arange(500.0)), 100, label="Cz")
    marks = [edfio.EdfAnnotation(1, None, "Comment/rest"), edfio.EdfAnnotation(UNIX, 2, "rest")]
    edfio.Edf([signal], annotations=marks).write(source / f"{STEM}eeg.edf")
    rows = f"onset duration lsl case_no\n1 0 {UNIX} 583926\n2 0 {UNIX + 1} 771204\n"
    put(source / f"{STEM}events.tsv", rows.replace(" ", "\t"))
    put(source / f"{STEM}eeg.json", {"case": 583926, "count": 583927})
    bcidata.anonymize(source, out := tmp_path / "out")
    *_, time, case = read_rows(out / f"{STEM}events.tsv")[0].values()
    assert int(time) < 0
    assert case == token_of("583926")
    assert list(load(out / f"{STEM}eeg.json").values()) == [case, 583927]
    marks = edfio.read_edf(out / f"{STEM}eeg.edf").annotations
    assert {tuple(each) for each in marks} == {(1, None, "Comment/rest"), (int(time), 2, "rest")}


def test_a_markers_type_casts_no_doubt_on_its_label():
    texts = ("Comment/rest", "Comment/Ngozi")
    assert [doubtful(text, Approvals(), 1925) for text in texts] == [[], ["Comment/Ngozi"]]


def test_markers_that_count_from_1970_are_not_copied(tmp_path):
    events = np.array([("go", 5.0), ("go", float(UNIX))], [("type", "O"), ("latency", "O")])
    done = bcidata.anonymize(test_eeglab.write(tmp_path, event=events), tmp_path / "out")
    ((name, lost),) = done.transcoded.items()
    assert "events outside the samples" in lost
    with (vhdr := tmp_path / "out" / name).with_suffix(".vmrk").open("a", encoding="utf-8") as file:
        file.write(f"Mk9=Comment,go,{UNIX},1,0\n")
    again = bcidata.anonymize(vhdr, tmp_path / "again")
    assert "events outside the samples" in again.transcoded[name]


def test_an_edf_of_another_kind_is_cleaned_or_fails(source, tmp_path):
    (source / "sub-01/emg").mkdir()
    write_tight_edf(source / (emg := "sub-01/emg/sub-01_task-rest_emg.edf"), ["Ngozi"])
    put(source / (broken := emg.replace("rest", "grasp")), "0       ")
    put(source / "sub-01/emg/sub-01_task-rest_physio.edf", "SR_RESEARCH_1000FILE")
    done = bcidata.anonymize(source, tmp_path / "out")
    assert edfio.read_edf(done.folder / emg).annotations[0].text == token_of("Ngozi")
    assert done.failed == (broken,)


def test_a_picture_loses_its_metadata_or_fails(source, tmp_path):
    names, exif = ("face.jpg", "face.png", "face.webp"), Image.Exif()
    exif.update({270: "Patient: Ngozi Quist MRN 55019283", 274: 6, 0x8825: {2: (4.0, 2.0, 1.0)}})
    (source / "stimuli").mkdir()
    for name in names:
        Image.effect_noise((40, 30), 60).save(source / "stimuli" / name, exif=exif, comment="Quist")
    rows = "".join(f"1\t0\t{name}\n" for name in names)
    put(source / f"{STEM}events.tsv", "onset\tduration\tstim_file\n" + rows)
    done = bcidata.anonymize(source, tmp_path / "out")
    assert done.failed == ("stimuli/face.webp",)
    assert len(done.unsearched) == 2
    for path in done.unsearched:
        assert b"Quist" not in (done.folder / path).read_bytes()
        with Image.open(source / path) as old, Image.open(done.folder / path) as new:
            assert dict(new.getexif()) == {274: 6}
            assert new.tobytes() == old.tobytes()
