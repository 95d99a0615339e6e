"""Numbers in columns, media headers, and what other rules quote. All values are made up."""

import io
import json
import struct

import pytest
from PIL import Image

from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.facts import identifiers
from bcidata.measure.identifiers.long_numbers import personal_numbers
from tests.datasets import add_recording, check, requirement
from tests.rules.test_unreviewed import PLAIN, STEM, privacy, put

EVENTS = f"{STEM}_events.tsv"


@pytest.fixture
def root(tmp_path):
    add_recording(tmp_path / "study", "sub-01_task-rest_eeg", date="01.01.85")
    return tmp_path / "study"


def events(root, key, cells):
    rows = "".join(f"{n / 10}\t0\t{cell}\n" for n, cell in enumerate(cells))
    put(root, EVENTS, f"onset\tduration\t{key}\n{rows}")


@pytest.mark.parametrize(
    ("key", "cells", "count"),
    [
        ("code", "482913765 482913765 n/a", 1),
        ("account", "4155552671.0 4155552671.0", 1),
        ("value", "1 2 482913765 1", 1),
        ("group", "0048291 0051377", 2),
        ("case_no", "482913 482914 482915", 3),
        ("partner", "582913765 482913765 582913765 482913765", 2),
        ("sample", "482913765", 0),
        ("duration_ns", "16666667 16666667", 0),
        ("trial_start", "482913 482913", 0),
        ("t", "482913765 482913765 482914765 482915765", 0),
        ("value", "1114113 1114114 1114113 1114114", 0),
        ("score", "482913 93817 1720394 550123", 0),
        ("gain", "1000000 1048576 999999", 0),
    ],
)
def test_a_persons_number_is_told_from_measurements(key, cells, count):
    assert len(personal_numbers(key, cells.split())) == count


def test_a_number_down_a_column_is_unreviewed_in_every_place(root):
    events(root, "code", [482913765] * 6)
    report = check(root, "privacy", profile="bids", jobs=1)
    [finding] = report.findings
    assert finding.message == 'unreviewed text in line 2, column "code"'
    assert finding.places == tuple(f'line {n}, column "code"' for n in range(2, 8))
    assert requirement(report, "BASIC privacy").outcome == "not-checked"
    put(root, APPROVALS, Approvals().adding(["482913765"]).as_json())
    assert privacy(root) == ([], "measured")
    put(root.parent, "roster.csv", "name,id\nNgozi Okafor,482913765\n")
    assert privacy(root, roster=root.parent / "roster.csv")[1] == "failed"


@pytest.mark.parametrize(
    ("content", "outcome"),
    [
        ({"Code": 482913765.0}, "not-checked"),
        ({"TaskName": 4155552671}, "not-checked"),
        ({"Block": {"Code": [482913]}}, "not-checked"),
        ({"SampleCount": 4829137, "RecordingDuration": 482913.0}, "measured"),
    ],
)
def test_a_number_in_json(root, content, outcome):
    put(root, "derivatives/a.json", json.dumps(content))
    assert privacy(root)[1] == outcome


def photo(latitude):
    exif, file = Image.Exif(), io.BytesIO()
    exif[0x8825] = {1: "N", 2: latitude}
    Image.new("RGB", (4, 4)).save(file, "JPEG", exif=exif)
    return file.getvalue()


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content


def atom(name, content):
    return struct.pack(">I", len(content) + 8) + name + content


def video(tag, text):
    item = atom(tag, atom(b"data", struct.pack(">II", 1, 0) + text))
    tags = atom(b"udta", atom(b"meta", bytes(4) + atom(b"ilst", item)))
    return atom(b"ftyp", b"isom" + bytes(4)) + atom(b"moov", tags)


def test_positions_and_tags_are_read_and_an_unread_header_is_said(root):
    note = PLAIN.encode()
    frame = b"TIT2" + struct.pack(">IH", len(note) + 1, 0) + b"\0" + note
    files = {
        "a.jpg": photo((39.0, 54.0, 26.5)),
        "b.jpg": photo((0.0, 0.0, 0.0)),
        "c.wav": chunk(b"RIFF", b"WAVE" + chunk(b"LIST", b"INFO" + chunk(b"ICMT", note))),
        "d.mp3": b"ID3\3\0\0" + struct.pack(">I", len(frame)) + frame,
        "e.mp4": video(b"\xa9cmt", note),
        "f.dcm": bytes(128) + b"DICM",
        "g.png": b"\x89PNG",
    }
    for name, content in files.items():
        put(root, f"stimuli/{name}", content)
    findings = check(root, "privacy", profile="bids", jobs=1).findings
    assert {f.path[8:]: f.message for f in findings if f.severity == "error"} == {
        "a.jpg": 'a location in the field "GPS position"',
        "c.wav": 'a hospital number in the field "comment"',
        "d.mp3": 'a hospital number in the field "title"',
        "e.mp4": 'a hospital number in the field "comment"',
    }
    unread = [f.path[8:] for f in findings if "header was not read" in f.message]
    assert unread == ["f.dcm", "g.png"]


@pytest.mark.parametrize("select", [["labels"], []])
@pytest.mark.parametrize(
    ("note", "value"),
    [
        ("seen 14/03/2023", "2023"),
        ("2023-03-14", "2023"),
        ("sub-clinical, Dr Okafor", "Okafor"),
        ("Jennifer", "Jennifer"),
    ],
)
def test_no_output_repeats_what_a_privacy_rule_names(root, select, note, value):
    events(root, "trial_type", [note, "zorblat"])
    put(root, f"{STEM}_events.json", json.dumps({"trial_type": {"Levels": {"rest": "Rest"}}}))
    assert privacy(root)[1] == "failed"
    report = check(root, *select, jobs=1)
    report.write(path := root.parent / "report.json")
    text = path.read_text("utf-8")
    assert value not in repr((report.findings, report.requirements, report.sketches))
    assert "zorblat" in text
    assert "text that no one has reviewed" in text


def test_a_report_of_known_words_has_no_caution(root):
    events(root, "trial_type", ["rest"])
    assert check(root, "labels", "privacy", jobs=1).sections == ()


def test_a_sidecar_is_searched_once(root, monkeypatch):
    searched, passages = [], identifiers.passages
    monkeypatch.setattr(
        identifiers, "passages", lambda f, k: searched.append(f.file.path) or passages(f, k)
    )
    check(root, jobs=1, cache=False)
    assert searched.count(f"{STEM}_eeg.json") == 1
