import json

import pytest

from tests.datasets import add_recording, check, edit_json, fired, requirement, write_rows
from tests.formats.edf_builder import Signal, write_edf
from tests.sealing import FIRST, LFS, MANIFEST, SECOND, flip_last_bit, places, sealed, unsealed

UUID = "6f1f0c3e-8a55-4c1b-9d0e-2b7a41c5d9aa"
DUPLICATE = "provenance.duplicate-recording"
START = "provenance.start-missing"


def hashes(path, **options):
    return requirement(check(path, "provenance", **options), "BASIC hashes").outcome


def test_sealing_supplies_what_is_missing(tmp_path):
    missing = "provenance.uuid-missing"
    assert fired(unsealed(tmp_path), "provenance") == [missing, missing, "provenance.unsealed"]
    assert hashes(tmp_path) == "not-applicable"
    assert not fired(tmp_path, "provenance", profile="bids")
    assert not fired(sealed(tmp_path), "provenance", "versioning")
    assert hashes(tmp_path) == "measured"


@pytest.mark.parametrize("value", [UUID[:-1], 7, "n/a", "00000000-0000-0000-0000-000000000000"])
def test_what_is_no_uuid(tmp_path, value):
    add_recording(tmp_path, sidecar={"BCI.UUID": value})
    assert fired(tmp_path, "provenance.uuid-missing") == ["provenance.uuid-missing"]


@pytest.mark.parametrize(("other", "count"), [(UUID.upper(), 1), (UUID[:-1] + "b", 0)])
def test_uuid_duplicate(tmp_path, other, count):
    add_recording(tmp_path, sidecar={"BCI.UUID": UUID})
    add_recording(tmp_path, "sub-02_task-a_eeg", sidecar={"BCI.UUID": other})
    assert len(fired(tmp_path, "provenance.uuid-duplicate")) == count


def test_another_header_and_format_do_not_hide_a_copy(tmp_path):
    add_recording(tmp_path)
    copy = tmp_path / SECOND.replace(".edf", ".bdf")
    write_edf(copy, [Signal("Pz")], date="01.01.20", events=[(0.5, "go")])
    [finding] = check(tmp_path, DUPLICATE).findings
    assert (finding.path, copy.name in finding.message) == (FIRST, True)
    assert not fired(tmp_path, DUPLICATE, quick=True)
    flip_last_bit(tmp_path / FIRST)
    assert not fired(tmp_path, DUPLICATE)


@pytest.mark.parametrize("content", [b"", LFS, None])
def test_placeholders_and_flat_lines_are_no_duplicates(tmp_path, content):
    for name in ("sub-01_task-a_eeg", "sub-02_task-a_eeg"):
        path = add_recording(tmp_path, name, [Signal(data=[0] * 8)])
        if content is not None:
            path.write_bytes(content)
    assert not fired(tmp_path, DUPLICATE)


@pytest.mark.parametrize(
    ("date", "acq_time", "missing"),
    [
        ("02.01.85", "n/a", False),
        ("01.01.85", "n/a", True),
        ("00.00.00", "morning", True),
        ("01.01.85", "1921-05-06T07:08:09.000000Z", False),
    ],
)
def test_start(tmp_path, date, acq_time, missing):
    add_recording(tmp_path, date=date)
    rows = [
        {"filename": "eeg/sub-01_task-a_eeg.edf", "acq_time": acq_time},
        {"filename": "eeg/sub-01_task-b_eeg.edf", "acq_time": "2020-01-01T00:00:00"},
    ]
    write_rows(tmp_path / "sub-01/sub-01_scans.tsv", rows)
    assert fired(tmp_path, START) == [START] * missing


def test_changed_missing_and_added(tmp_path):
    flip_last_bit(sealed(tmp_path) / FIRST)
    (tmp_path / "README").rename(tmp_path / "README.md")
    for outside in (".DS_Store", "Thumbs.db", "derivatives/x/y.json", "provenance/notes"):
        edit_json(tmp_path / outside, {})
    assert places(check(tmp_path, "provenance")) == [
        ("provenance.file-added", "README.md"),
        ("provenance.file-missing", "README"),
        ("provenance.hash-mismatch", FIRST),
    ]


def test_a_quick_run_compares_sizes_and_passes_nothing(tmp_path):
    flip_last_bit(sealed(tmp_path) / FIRST)
    assert hashes(tmp_path, quick=True) == "not-checked"
    (tmp_path / "README").write_bytes(b"shorter")
    report = check(tmp_path, "provenance", quick=True)
    assert places(report) == [("provenance.hash-mismatch", "README")]


def test_absent_content_is_not_checked(tmp_path):
    (sealed(tmp_path) / FIRST).write_bytes(LFS)
    assert not fired(tmp_path, "provenance", "versioning")
    assert hashes(tmp_path) == "not-checked"


def test_a_part_is_judged_by_its_own_files(tmp_path):
    flip_last_bit(sealed(tmp_path) / FIRST)
    (tmp_path / "README").unlink()
    assert fired(tmp_path / "sub-01", "provenance", "versioning") == ["provenance.hash-mismatch"]
    assert hashes(tmp_path / "sub-02") == "not-checked"


def test_raw_files_get_no_findings_about_a_dataset(tmp_path):
    lone = write_edf(tmp_path / "a.edf")
    for path in (lone, tmp_path):
        assert not fired(path, "provenance", "versioning")
        assert hashes(path) == "no-evidence"


def test_a_copy_is_found_among_raw_files_too(tmp_path):
    write_edf(tmp_path / "a.edf")
    write_edf(tmp_path / "b.edf", date="03.03.21")
    assert fired(tmp_path, "provenance") == ["provenance.duplicate-recording"]


def test_a_name_that_macos_respelt_is_the_same_file(tmp_path):
    (tmp_path / "caf\u00e9").touch()
    (sealed(tmp_path) / "caf\u00e9").rename(tmp_path / "cafe\u0301")
    assert not fired(tmp_path, "provenance")


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.pop("files"),
        lambda data: data.update(version=2),
        lambda data: data.update(version="1"),
        lambda data: data["files"]["README"].update(size=-1),
        lambda data: data["files"]["README"].update(sha256="abc"),
        lambda data: data["files"].update({"../secret": data["files"]["README"]}),
        lambda data: data["files"].update({"/secret": data["files"]["README"]}),
        lambda data: data["recordings"][FIRST].update(files=["a/../../b"]),
    ],
)
def test_a_damaged_manifest_is_one_finding(tmp_path, damage):
    data = json.loads((sealed(tmp_path) / MANIFEST).read_bytes())
    damage(data)
    (tmp_path / MANIFEST).write_bytes(json.dumps(data).encode())
    report = check(tmp_path, "provenance", "versioning")
    assert places(report) == [("provenance.manifest-invalid", MANIFEST)]


def test_sha256sums_must_agree_with_the_manifest_but_for_line_ends(tmp_path):
    sums = sealed(tmp_path) / "provenance/SHA256SUMS"
    sums.write_bytes(sums.read_bytes().replace(b"\n", b"\r\n"))
    assert not fired(tmp_path, "provenance")
    sums.write_bytes(sums.read_bytes().partition(b"\n")[2])
    assert fired(tmp_path, "provenance") == ["provenance.manifest-invalid"]


def test_a_recording_copied_with_its_sidecar_is_one_finding(tmp_path):
    for subject in "12":
        add_recording(tmp_path, f"sub-0{subject}_task-a_eeg", sidecar={"BCI.UUID": UUID})
    same_uuid = "provenance.uuid-duplicate"
    assert fired(tmp_path, DUPLICATE, same_uuid) == [DUPLICATE]
    assert requirement(check(tmp_path, DUPLICATE, same_uuid), "GBT 5.1.3").outcome == "failed"
    for unseen in ({"quick": True}, {"ignore": [DUPLICATE]}):
        assert fired(tmp_path, DUPLICATE, same_uuid, **unseen) == [same_uuid]
    flip_last_bit(add_recording(tmp_path, "sub-03_task-a_eeg", sidecar={"BCI.UUID": UUID}))
    assert sorted(fired(tmp_path, DUPLICATE, same_uuid)) == [DUPLICATE, same_uuid]
