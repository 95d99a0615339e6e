"""What privacy covers, and what it leaves to a person. Every name and number is made up."""

import gzip
import hashlib
import io
import json

import nibabel
import numpy as np
import pytest
from PIL import Image, PngImagePlugin

from bcidata.cli import main
from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.facts.citations import reference_lines
from bcidata.facts.free_text import labels_in
from tests.datasets import add_recording, check, edit_json, requirement
from tests.formats import clinical_builders
from tests.formats.edf_builder import write_edf

NOTE, PLAIN = "zorblat again", "MRN 00482913"
STEM = "sub-01/eeg/sub-01_task-rest"


@pytest.fixture
def root(tmp_path):
    add_recording(tmp_path / "study", "sub-01_task-rest_eeg", date="01.01.85")
    return tmp_path / "study"


def put(root, name, content):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_bytes(content if isinstance(content, bytes) else content.encode())


def privacy(root, **options):
    """The findings by rule and path, and the clause's outcome."""
    report = check(root, "privacy", profile="bids", jobs=1, **options)
    assert "zorblat" not in repr([(f.message, f.places) for f in report.findings])
    found = [(f.rule.removeprefix("privacy."), f.path) for f in report.findings]
    return found, requirement(report, "BASIC privacy").outcome


def picture(kind, text):
    exif, info, file = Image.Exif(), PngImagePlugin.PngInfo(), io.BytesIO()
    exif[0x9C9C] = text.encode("utf-16-le")
    info.add_itxt("Comment", text, zip=True)
    options = {"pnginfo": info} if kind == "PNG" else {"exif": exif}
    Image.new("RGB", (4, 4)).save(file, kind, **options)
    return file.getvalue()


def scan(kind, text):
    image = kind(np.zeros((2, 2, 2), np.int16), np.eye(4))
    image.header["aux_file"] = text
    return image.to_bytes()


@pytest.mark.parametrize(
    ("name", "content", "text"),
    [
        (f"{STEM}_events.tsv", f"onset\tduration\ttrial_type\n1\t0\t{NOTE}\n2\t0\t{NOTE}\n", NOTE),
        (f"{STEM}_events.tsv", "onset\tduration\tzorblat\n1\t0\trest\n", "zorblat"),
        (f"{STEM}_eeg.json", json.dumps({"zorblat": {"Description": "zorblat"}}), "zorblat"),
        (f"{STEM}_physio.tsv.gz", gzip.compress(f"1\tn/a\n2\t{NOTE}\n".encode()), NOTE),
        ("README", "The eyes were open, and zorblat was at rest.\n", "zorblat"),
        ("derivatives/notes.txt", NOTE, "zorblat"),
    ],
    ids=["cell", "heading", "key", "samples", "prose", "derivatives"],
)
def test_unknown_text_leaves_privacy_open_until_it_is_approved(root, name, content, text):
    put(root, name, content)
    assert privacy(root) == ([("unreviewed", name)], "not-checked")
    put(root, APPROVALS, Approvals().adding([text]).as_json())
    assert privacy(root) == ([], "measured")


def test_damaged_approvals_approve_nothing(root):
    put(root, APPROVALS, "{}")
    put(root, "README", NOTE)
    assert privacy(root)[0] == [("unreviewed", "README"), ("unreviewed", APPROVALS)]


def test_credits_and_the_files_of_tools_are_no_free_text(root):
    edit_json(root / "dataset_description.json", {"Authors": ["Ada Zorblat"]})
    put(root, "LICENSE", "Copyright Ada Zorblat")
    for name in (".git/config", ".gitmodules", "derivatives/.git/HEAD", ".DS_Store"):
        put(root, name, PLAIN)
    assert privacy(root) == ([], "measured")


def test_a_reference_ends_at_its_doi():
    text = "See:\nZorblat, A., and Quux, B. (2019).\nA title. doi:10.1234/abc\nA note\n\nSo, A. ran"
    assert reference_lines(text) == {2, 3}


def test_the_labels_of_a_path():
    assert labels_in("sub-ab/eeg/sub-ab_run-1_eeg.edf") == ["ab", "eeg", "1"]
    assert labels_in("docs/ada-rest.notes.txt") == ["docs", "ada-rest.notes"]


def test_identifiers_are_found_wherever_text_lies(root):
    files = {
        ".old/.list.csv": f"note\n{PLAIN}\n",
        "code/run.py": f"# patient {PLAIN}\n",
        "derivatives/a/table.tsv.gz": gzip.compress(f"note\n{PLAIN}\n".encode()),
        "stimuli/a.png": picture("PNG", PLAIN),
        "stimuli/b.jpg": picture("JPEG", PLAIN),
        "sub-01/anat/sub-01_T1w.nii": scan(nibabel.Nifti2Image, PLAIN),
        "sub-01/anat/sub-01_T2w.nii.gz": gzip.compress(scan(nibabel.Nifti1Image, PLAIN)),
    }
    for name, content in files.items():
        put(root, name, content)
    recordings = ["derivatives/a/clean.edf", "sub-01/emg/sub-01_task-rest_emg.edf"]
    for name in recordings:
        write_edf(root / name, events=[(0, PLAIN)])
    found = {path for rule, path in privacy(root)[0] if rule == "hospital-number"}
    assert found == {*files, *recordings}


def test_a_look_settles_a_picture_until_it_changes(root):
    content = picture("PNG", NOTE)
    put(root, "stimuli/face.png", content)
    put(root, APPROVALS, Approvals().adding(files=[hashlib.sha256(content).hexdigest()]).as_json())
    assert privacy(root) == ([], "measured")
    put(root, "stimuli/face.png", content[:40])
    assert privacy(root) == ([("unsearched", "stimuli/face.png")], "not-checked")


def test_derivatives_meet_no_other_rule_and_their_changes_are_noticed(root):
    before = check(root, profile="bids", jobs=1)
    put(root, "derivatives/a/sub-01_events.json", "{")
    after = check(root, profile="bids", jobs=1)
    assert (after.findings, after.files) == (before.findings, before.files)
    assert privacy(root)[1] == "measured"
    put(root, "derivatives/a/sub-01_events.json", PLAIN)
    assert privacy(root)[1] == "failed"


@pytest.mark.parametrize("build", ["nihon_kohden", "blackrock", "mef"])
def test_the_other_files_of_a_source_recording_are_searched_with_it(root, build):
    if build == "mef":
        pytest.importorskip("pymef")
    (root / "sourcedata").mkdir()
    getattr(clinical_builders, build)(root / "sourcedata")
    rules = {rule for rule, _ in privacy(root)[0]}
    assert "recording-date" in rules
    assert "unsearched" not in rules


def test_json_has_every_place_from_the_cache_too(root):
    put(root, "docs/notes.txt", f"patient {PLAIN}\n" * 6)
    for _ in range(2):
        check(root, "privacy", profile="bids", jobs=1).write(root.parent / "report.json")
        [finding] = json.loads((root.parent / "report.json").read_bytes())["findings"]
        assert finding["places"] == [f"line {number}" for number in range(1, 7)]


def test_values_are_shown_on_a_terminal_only(root, capsys, monkeypatch):
    put(root, "sourcedata/notes.txt", f"{PLAIN}\n{NOTE}\n")
    words = ["validate", str(root), "--profile=bids", "--select=privacy", "-j1", "--show-values"]
    assert main(words) == 2
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert main([*words, "--format=json"]) == 2
    assert "482913" not in "".join(capsys.readouterr())
    assert main([*words, "--output", str(report := root.parent / "report.json")]) == 1
    said = capsys.readouterr().out
    assert "line 1: 00482913" in said
    assert "line 2: zorblat" in said
    assert b"482913" not in report.read_bytes()
