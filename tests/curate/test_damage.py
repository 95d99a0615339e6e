"""No command hides a loss, and only a person's reason lets it pass."""

import shutil

import numpy as np
import pybv
import pyedflib
import pytest

import bcidata
from tests.curate.converting import load
from tests.datasets import check, edit_json
from tests.formats.edf_builder import write_edf
from tests.sound import FIRST, RATE, SECONDS, brainlike, cut, signals, sound_dataset

SIDECAR = FIRST.replace(".edf", ".json")
REASON = "The battery failed half-way; the first half is whole."


@pytest.fixture
def root(tmp_path):
    return sound_dataset(tmp_path / "study")


def as_brainvision(root, seconds=SECONDS):
    path = root / FIRST
    volts = np.array([brainlike(1)[: seconds * RATE] * 1e-7])
    names = {"ch_names": ["Cz"], "fname_base": path.stem, "folder_out": path.parent}
    pybv.write_brainvision(data=volts, sfreq=RATE, **names)
    path.unlink()


def sound(root):
    return check(root, profile="bids", cache=False).verdicts["sound"]


def damage(root):
    found = check(root, "format", "metadata.duration-mismatch", profile="bids").findings
    return [(each.rule, each.severity) for each in found]


def test_fix_leaves_the_length_of_a_recording_that_lost_its_end(root):
    as_brainvision(root, seconds=12)
    done = bcidata.fix(root, write=True)
    assert not done.repairs
    assert "samples may be lost" in str(done)
    assert sound(root) == "failed"
    assert "Damage and leaks\n  error   metadata.duration-mismatch" in str(check(root))


@pytest.mark.parametrize("stated", [4, SECONDS * 1000, SECONDS * RATE], ids=["less", "ms", "count"])
def test_fix_mends_a_length_that_no_loss_explains(root, stated):
    as_brainvision(root)
    edit_json(root / SIDECAR, {"RecordingDuration": stated})
    bcidata.fix(root, write=True)
    assert load(root / SIDECAR)["RecordingDuration"] == SECONDS
    assert (sound(root), damage(root)) == ("passed", [])


@pytest.mark.parametrize(
    "reason",
    [
        True,
        "",
        "x",
        "yes",
        "TODO",
        "n/a",
        "无",
        "accepted",
        "not accepted",
        "不接受",
        "No, copy it again",
    ],
)
def test_acceptance_needs_a_reason(root, reason):
    as_brainvision(root, seconds=12)
    edit_json(root / SIDECAR, {"DamageAccepted": reason})
    assert not bcidata.fix(root).repairs
    assert sound(root) == "failed"


def test_a_reason_for_all_recordings_at_once_accepts_none(root):
    cut(root / FIRST)
    edit_json(root / "task-rest_eeg.json", {"DamageAccepted": REASON})
    assert damage(root) == [("format.truncated", "error")]


@pytest.mark.parametrize("loss", [lambda root: as_brainvision(root, 12), lambda r: cut(r / FIRST)])
def test_an_accepted_loss_is_mended_and_stays_on_record(root, loss):
    loss(root)
    edit_json(root / SIDECAR, {"DamageAccepted": REASON})
    assert [severity for _, severity in damage(root)] == ["info"]
    bcidata.fix(root, write=True)
    assert damage(root) == [("format.damaged-source", "info")]
    assert load(root / SIDECAR)["RecordingDuration"] < SECONDS
    assert not bcidata.fix(root).repairs
    if (root / FIRST).exists():
        with pyedflib.EdfReader(str(root / FIRST)) as strict:
            assert strict.file_duration == load(root / SIDECAR)["RecordingDuration"]
    edit_json(root / SIDECAR, {"DamageAccepted": None})
    assert sound(root) == "failed"


@pytest.mark.parametrize(
    ("name", "options", "rule"),
    [
        ("visit.edf", {}, "format.truncated"),
        ("visit.edf", {"anonymize": False}, "format.truncated"),
        ("visit.bdf", {"datatype": "ecog"}, "format.damaged-source"),  # transcoded
    ],
)
def test_convert_carries_the_loss_into_the_dataset(tmp_path, name, options, rule):
    cut(source := write_edf(tmp_path / name, signals(), records=SECONDS))
    bcidata.convert(source, tmp_path / "out", subject="01", task="rest", **options)
    shutil.rmtree(tmp_path / "out" / "provenance")
    assert damage(tmp_path / "out") == [(rule, "error")]
    bcidata.fix(tmp_path / "out", write=True)
    assert sound(tmp_path / "out") == "failed"


def test_an_anonymous_copy_of_a_cut_file_is_still_cut(root, tmp_path):
    cut(root / FIRST)
    bcidata.anonymize(root, tmp_path / "shared")
    assert damage(tmp_path / "shared") == [("format.truncated", "error")]


def test_an_anonymous_copy_keeps_half_a_sample(root, tmp_path):
    as_brainvision(root)
    samples = (root / FIRST).with_suffix(".eeg")
    samples.write_bytes(samples.read_bytes()[:-4001])
    bcidata.anonymize(samples.with_suffix(".vhdr"), tmp_path / "shared")
    assert ("format.truncated", "error") in damage(tmp_path / "shared")


def test_a_reason_covers_no_later_loss_and_reusers_are_told(root):
    cut(root / FIRST)
    edit_json(root / SIDECAR, {"DamageAccepted": REASON})
    bcidata.fix(root, write=True)
    assert "accepted losses: 1" in str(check(root))
    assert "only 7 are whole" in str(bcidata.datasheet(root))
    cut(root / FIRST)
    bcidata.fix(root, write=True)
    assert sound(root) == "failed"
