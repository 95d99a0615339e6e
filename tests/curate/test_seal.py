import errno
import hashlib
import json
import os
import shutil
import subprocess
import sys
from uuid import UUID

import pytest
import xxhash
from hypothesis import given
from hypothesis import strategies as st

import bcidata
from bcidata.curate.text_files import with_key, without_key
from bcidata.settings.conformity import violations
from tests.datasets import add_recording, check, edit_json, fired
from tests.sealing import FIRST, LFS, MANIFEST, SECOND, flip_last_bit, sealed, unsealed

SIDECAR = FIRST.replace(".edf", ".json")
UUID_A = "6f1f0c3e-8a55-4c1b-9d0e-2b7a41c5d9aa"


def load(path):
    return json.loads(path.read_bytes())


def snapshot(root):
    return {p: (p.read_bytes(), p.stat().st_mtime_ns) for p in root.rglob("*") if p.is_file()}


def test_the_manifest_holds_each_files_size_and_hashes(tmp_path):
    unsealed(tmp_path)
    (tmp_path / "big").write_bytes(bytes(range(256)) * 9000)  # several blocks
    (tmp_path / ".hidden").touch()
    edit_json(tmp_path / "derivatives/x/y.json", {})
    result = bcidata.seal(tmp_path)
    manifest = load(tmp_path / MANIFEST)
    assert not list(violations(manifest, "manifest.schema.json"))
    assert (result.files, result.version, manifest["dataset_version"]) == (8, "1.0.0", "1.0.0")
    assert len(manifest["files"]) == 8
    for path, entry in manifest["files"].items():
        content = (tmp_path / path).read_bytes()
        assert entry == {
            "size": len(content),
            "xxh3_128": xxhash.xxh3_128_hexdigest(content),
            "sha256": hashlib.sha256(content).hexdigest(),
        }
    uuid = load(tmp_path / SIDECAR)["BCI"]["UUID"]
    assert UUID(uuid).version == 4
    assert manifest["recordings"][FIRST]["uuid"] == uuid


@pytest.mark.skipif(sys.platform != "linux", reason="needs GNU sha256sum and any byte in a name")
def test_sha256sum_accepts_the_list_whatever_the_names(tmp_path):
    names = ["a b", " lead", "*star", "back\\slash", "new\nline", "cr\r", "脑电", "-", "x\udcb5"]
    for name in names:
        (tmp_path / name).write_bytes(os.fsencode(name))
    sealed(tmp_path)
    command = ["sha256sum", "--strict", "-c", "provenance/SHA256SUMS"]
    run = {"cwd": tmp_path, "capture_output": True, "stdin": subprocess.DEVNULL}
    assert subprocess.run(command, check=True, **run).stdout.count(b": OK\n") == len(names) + 7
    assert bcidata.verify(tmp_path).ok
    assert not bcidata.seal(tmp_path).written
    flip_last_bit(tmp_path / "new\nline")
    assert subprocess.run(command, check=False, **run).returncode == 1


def test_a_second_seal_changes_nothing(tmp_path):
    edit_json(sealed(tmp_path) / MANIFEST, {"modified": "2020-01-01T00:00:00Z"})
    (tmp_path / MANIFEST).write_bytes((tmp_path / MANIFEST).read_bytes() + b"\n")
    before = snapshot(tmp_path)
    result = bcidata.seal(tmp_path)
    assert (result.written, result.identified) == (False, ())
    assert snapshot(tmp_path) == before


def test_a_new_seal_tells_what_changed_and_keeps_the_creation_time(tmp_path):
    long_ago = "2020-01-01T00:00:00Z"
    edit_json(sealed(tmp_path) / MANIFEST, {"created": long_ago, "modified": long_ago})
    old = load(tmp_path / MANIFEST)["recordings"]
    (tmp_path / FIRST).write_bytes((tmp_path / FIRST).read_bytes().replace(b"Cz", b"Pz"))
    flip_last_bit(tmp_path / SECOND)
    (tmp_path / "README").rename(tmp_path / "README.md")
    result = bcidata.seal(tmp_path, "1.1.0", "Corrected")
    assert result.changed == ("CHANGES", FIRST, SECOND)
    assert (result.added, result.removed) == (("README.md",), ("README",))
    new = load(tmp_path / MANIFEST)
    assert new["created"] == long_ago < new["modified"]
    assert new["recordings"][FIRST] == old[FIRST]  # only its header changed
    assert new["recordings"][SECOND]["samples_xxh3_128"] != old[SECOND]["samples_xxh3_128"]
    assert bcidata.verify(tmp_path).ok


def test_what_was_inherited_is_kept_and_a_shared_uuid_is_not(tmp_path):
    edit_json(unsealed(tmp_path) / "task-a_eeg.json", {"BCI": {"ADCBits": 24, "UUID": UUID_A}})
    (tmp_path / SIDECAR).unlink()
    bcidata.seal(tmp_path)
    objects = [load((tmp_path / p).with_suffix(".json"))["BCI"] for p in (FIRST, SECOND)]
    assert [each["ADCBits"] for each in objects] == [24, 24]
    assert len({UUID_A, *(each["UUID"] for each in objects)}) == 3


def test_copies_follow_the_inherited_values_and_a_stewards_own_stay(tmp_path):
    def objects():
        return [load((tmp_path / p).with_suffix(".json"))["BCI"] for p in (FIRST, SECOND)]

    def overriding():
        return {f.path for f in check(tmp_path).findings if f.rule.endswith("-override")}

    wider = unsealed(tmp_path) / "task-a_eeg.json"
    bcidata.seal(tmp_path)
    edit_json(wider, {"BCI": {"ADCBits": 24, "Operator": "op-1", "ElectrodeType": "wet"}})
    assert len(overriding()) == 2
    assert bcidata.seal(tmp_path, "1.1.0", "Say more").identified == ()
    assert not overriding()
    first, second = (each["UUID"] for each in objects())
    edit_json(tmp_path / SIDECAR, {"BCI.Operator": "op-2"})
    edit_json(wider, {"BCI": {"ADCBits": 16, "Operator": "op-3", "Transmission": "wired"}})
    bcidata.seal(tmp_path, "1.2.0", "Correct it")
    assert objects() == [
        {"ADCBits": 16, "Operator": "op-2", "Transmission": "wired", "UUID": first},
        {"ADCBits": 16, "Operator": "op-3", "Transmission": "wired", "UUID": second},
    ]
    assert overriding() == {SIDECAR}
    assert not bcidata.seal(tmp_path).written
    assert b"op-" not in (tmp_path / "provenance/log.jsonl").read_bytes()
    assert bcidata.verify(tmp_path).ok


def test_a_bci_object_written_by_hand_takes_nothing_from_a_wider_one(tmp_path):
    edit_json(unsealed(tmp_path) / "task-a_eeg.json", {"BCI": {"ADCBits": 24}})
    edit_json(tmp_path / SIDECAR, {"BCI": {"Operator": "op-2"}})
    for _ in range(2):
        bcidata.seal(tmp_path)
        assert list(load(tmp_path / SIDECAR)["BCI"]) == ["Operator", "UUID"]


def test_a_new_sidecar_takes_over_from_a_wider_one_in_its_folder(tmp_path):
    own = add_recording(tmp_path, "sub-01_task-a_run-1_eeg", sidecar={"TaskName": "a"})
    own.with_suffix(".json").rename(tmp_path / SIDECAR)
    bcidata.seal(tmp_path)
    assert list(load(own.with_suffix(".json"))) == ["TaskName", "BCI"]


@pytest.mark.parametrize(("given", "kept"), [(UUID_A.upper(), True), ("TODO", False)])
def test_only_a_placeholder_is_replaced(tmp_path, given, kept):
    edit_json(unsealed(tmp_path) / SIDECAR, {"BCI.UUID": given})
    bcidata.seal(tmp_path)
    assert (load(tmp_path / SIDECAR)["BCI"]["UUID"] == given) is kept
    assert not fired(tmp_path, "provenance")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
def test_a_sidecar_keeps_its_form(encoding):
    before = '{\r\n\t"Z": 1.10,\r\n\t"A": ["运动想象", "}"]\r\n}'
    after = before[:-3] + ',\r\n\t"BCI": {\r\n\t\t"UUID": "u"\r\n\t}\r\n}'
    assert with_key(before.encode(encoding), "BCI", {"UUID": "u"}) == after.encode(encoding)


@given(
    st.dictionaries(st.sampled_from(["BCI", "a", '"BCI":', "é"]), st.text() | st.lists(st.none())),
    st.sampled_from([None, 0, 4]),
)
def test_setting_a_key_leaves_the_others_in_their_order(data, indent):
    edited = with_key(json.dumps(data, indent=indent).encode(), "BCI", {"k": "µ\n"})
    assert list(json.loads(edited).items()) == list({**data, "BCI": {"k": "µ\n"}}.items())
    others = [(key, value) for key, value in data.items() if key != "BCI"]
    assert list(json.loads(without_key(edited, "BCI")).items()) == others


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"", b"provenance\n"),
        (b"extra", b"extra\nprovenance\n"),
        (b"provenance/\r\n", b"provenance/\r\nprovenance\r\n"),
        (b"provenance\r\nx", b"provenance\r\nx"),
    ],
)
def test_bidsignore_lists_the_folder_once(tmp_path, before, after):
    (tmp_path / ".bidsignore").write_bytes(before)
    assert (sealed(tmp_path) / ".bidsignore").read_bytes() == after


@pytest.mark.parametrize(
    ("path", "content", "cause"),
    [
        (SECOND, LFS, "Git LFS pointer; fetch"),
        (SECOND, b"", "content is absent"),
        (SIDECAR, b"{,}", "invalid JSON"),
        (SIDECAR, b'{"BCI": "yes"}', "not an object"),
        (SIDECAR, b'{"BCI": {"UUID": "lab-7"}}', "not a UUID"),
        (MANIFEST, b"{}", "remove it to seal afresh"),
        (MANIFEST, b'{"version": 2}', "upgrade"),
        ("provenance", b"notes", "is a file"),
    ],
)
def test_a_refusal_names_file_and_cause_and_writes_nothing(tmp_path, path, content, cause):
    (unsealed(tmp_path) / path).parent.mkdir(exist_ok=True)
    (tmp_path / path).write_bytes(content)
    before = snapshot(tmp_path)
    with pytest.raises(bcidata.Error, match=f"{path}.*{cause}"):
        bcidata.seal(tmp_path)
    assert snapshot(tmp_path) == before


def test_only_the_root_of_a_dataset_is_sealed(tmp_path):
    with pytest.raises(bcidata.UsageError, match="not a BIDS dataset"):
        bcidata.seal(tmp_path)
    with pytest.raises(bcidata.UsageError, match="give its root"):
        bcidata.seal(unsealed(tmp_path) / "sub-01")


def test_a_full_disk_changes_no_file(tmp_path, monkeypatch):
    before, written = snapshot(unsealed(tmp_path)), []

    def fill_up(descriptor):
        written.append(descriptor)
        if len(written) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(bcidata.Error, match="No space left"):
        bcidata.seal(tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.usefixtures("symlinks")
def test_a_linked_sidecar_is_not_written_through(tmp_path):
    root = unsealed(tmp_path / "set")
    target = (root / SIDECAR).rename(tmp_path / "annexed")
    (root / SIDECAR).symlink_to(target)
    bcidata.seal(root)
    assert load(target) == {}
    assert bcidata.verify(root).ok


@pytest.mark.parametrize("name", ["tiny_eeg", "gripforce_ieeg"])
def test_real_datasets(data, tmp_path, name):
    root = shutil.copytree(data / "bids" / name, tmp_path / name, copy_function=shutil.copyfile)
    for folder in (root, *filter(os.path.isdir, root.rglob("*"))):
        folder.chmod(0o755)
    bcidata.seal(root)
    [recording] = load(root / MANIFEST)["recordings"].values()
    assert len(recording["files"]) == 3
    assert recording["samples_xxh3_128"]
    assert bcidata.verify(root).ok
