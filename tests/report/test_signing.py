import base64
import json
import os
import shutil
import subprocess

import pytest

import bcidata
from bcidata.cli import main
from bcidata.settings.conformity import violations
from bcidata.validation import validate as run
from tests.datasets import add_recording, edit_json


def openssl(*arguments):
    return subprocess.run(["openssl", *arguments], check=True, capture_output=True).stdout


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("own", "other"):
        openssl("genpkey", "-algorithm", "ed25519", "-out", folder / f"{name}.pem")
        openssl("pkey", "-in", folder / f"{name}.pem", "-pubout", "-out", folder / f"{name}.pub")
    return folder


@pytest.fixture(params=["sealed", "unsealed"])
def root(request, tmp_path):
    add_recording(tmp_path / "set")
    if request.param == "sealed":
        bcidata.seal(tmp_path / "set", "1.0.0", "First")
    return tmp_path / "set"


def sign(path, keys, output):
    bcidata.validate(path, quick=True, hashed=True).issued("脑机 Lab").write(
        output, sign=keys / "own.pem"
    )
    return output


@pytest.fixture
def signed(root, keys, tmp_path):
    return sign(root, keys, tmp_path / "report.json")


def faults(root, report, key):
    return [finding.rule for finding in bcidata.verify(root, report=report, key=key).findings]


def flip_a_bit(path):
    """Size and time stay as they were."""
    status, content = path.stat(), path.read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_the_commands_sign_and_check(root, keys, tmp_path, capsys):
    report = str(tmp_path / "r.json")
    signing = ["validate", str(root), "--quick", "--sign", str(keys / "own.pem"), "-o"]
    assert main([*signing, str(root / "r.json")]) == 2
    assert main([*signing, str(tmp_path / "r.xml")]) == 2
    assert main([*signing, report, "--issuer", "Lab"]) == 1
    checking = ["verify", "--report", report, "--key", str(keys / "own.pub")]
    capsys.readouterr()
    assert main([*checking, str(root)]) == 0
    said = capsys.readouterr().out
    assert "That report failed." in said
    assert "Requirements that it did not check" in said
    assert main(checking) == 0
    assert "not checked: BASIC same-dataset" in capsys.readouterr().out
    assert main(checking[:3]) == 2


def test_openssl_accepts_the_signature(signed, keys, tmp_path):
    content = json.loads(signed.read_bytes())
    assert not list(violations(content, "report.schema.json"))
    signature = content.pop("signature")
    assert signature["public_key"] in (keys / "own.pub").read_text(encoding="ascii")
    message = json.dumps(content, sort_keys=True, separators=(",", ":"))
    (tmp_path / "message").write_bytes(message.encode())
    (tmp_path / "signature").write_bytes(base64.b64decode(signature["value"]))
    files = "-inkey", keys / "own.pub", "-in", tmp_path / "message", "-sigfile"
    said = openssl("pkeyutl", "-verify", "-rawin", "-pubin", *files, tmp_path / "signature")
    assert b"Success" in said


def test_a_copy_of_the_dataset_and_resaved_files_still_check(root, signed, keys, tmp_path):
    copy = shutil.copytree(root, tmp_path / "moved")
    (copy / "Thumbs.db").write_bytes(b"litter")
    text = json.dumps(json.loads(signed.read_bytes()), indent=4, sort_keys=True)
    signed.write_text(text, encoding="utf-8-sig", newline="\r\n")
    key = tmp_path / "key.pub"
    key.write_text((keys / "own.pub").read_text("ascii"), encoding="utf-16", newline="\r\n")
    assert faults(copy, signed, key) == []


def test_each_cause_has_its_own_finding(root, signed, keys):
    assert faults(root, signed, keys / "other.pub") == ["report.other-key"]
    original = signed.read_bytes()
    for changes, expected in (
        ({"ok": True}, "report.signature-invalid"),
        ({"signature.value": "AAAA"}, "report.signature-invalid"),
        ({"signature.note": "approved"}, "report.signature-invalid"),
        ({"signature": "x"}, "report.signature-invalid"),
        ({"signature": None}, "report.unsigned"),
    ):
        signed.write_bytes(original)
        edit_json(signed, changes)
        assert faults(root, signed, keys / "own.pub") == [expected]
    signed.write_bytes(b'{"ok": true,' + original[1:])
    assert faults(root, signed, keys / "own.pub") == ["report.signature-invalid"]


@pytest.mark.parametrize(
    "change",
    [
        flip_a_bit,
        lambda path: path.unlink(),
        lambda path: path.rename(path.with_name("sub-01_task-b_eeg.edf")),
        lambda path: (path.parents[2] / "notes.txt").write_bytes(b"new"),
        lambda path: (path.parents[2] / ".bcidata.toml").write_bytes(b'profile = "bids"'),
        lambda path: edit_json(path.parents[2] / "provenance" / "manifest.json", {"note": 1}),
    ],
)
def test_any_change_makes_it_another_dataset(root, signed, keys, change):
    change(next(root.rglob("*.edf")))
    assert faults(root, signed, keys / "own.pub") == ["report.dataset-changed"]


def test_absent_content_is_neither_the_same_nor_changed(root, signed, keys):
    pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 9\n"
    next(root.rglob("*.edf")).write_bytes(pointer.encode())
    assert faults(root, signed, keys / "own.pub") == ["report.dataset-unread"]
    with pytest.raises(bcidata.Error, match="cannot be hashed"):
        bcidata.validate(root, hashed=True)


def test_the_hash_of_a_lone_recording_covers_the_file_with_its_samples(keys, tmp_path):
    import numpy as np
    from pybv import write_brainvision

    names = {"ch_names": ["Cz"], "fname_base": "a", "folder_out": tmp_path}
    write_brainvision(data=np.zeros((1, 100)), sfreq=100, **names)
    report = sign(tmp_path / "a.vhdr", keys, tmp_path / "r.json")
    assert faults(tmp_path / "a.vhdr", report, keys / "own.pub") == []
    flip_a_bit(tmp_path / "a.eeg")
    assert faults(tmp_path / "a.vhdr", report, keys / "own.pub") == ["report.dataset-changed"]


def test_a_dataset_that_changes_during_the_run_is_not_hashed(root, monkeypatch):
    def judge(*arguments, judge=run.run_checks, **options):
        report = judge(*arguments, **options)
        edit_json(root / "dataset_description.json", {"Name": "Another name"})
        return report

    monkeypatch.setattr(run, "run_checks", judge)
    with pytest.raises(bcidata.Error, match="changed while"):
        bcidata.validate(root, quick=True, hashed=True)


def test_the_word_of_a_seal_is_not_signed(root, keys, tmp_path):
    with pytest.raises(bcidata.UsageError, match="hashed=True"):
        bcidata.validate(root).write(tmp_path / "r.json", sign=keys / "own.pem")


def test_a_wrong_kind_of_key_is_named(keys, tmp_path, monkeypatch):
    report, locked = tmp_path / "r.json", tmp_path / "locked.pem"
    with pytest.raises(bcidata.UsageError, match="no private Ed25519"):
        bcidata.Report().write(report, sign=keys / "own.pub")
    openssl("pkey", "-in", keys / "own.pem", "-aes256", "-passout", "pass:word", "-out", locked)
    with pytest.raises(bcidata.UsageError, match="BCIDATA_KEY_PASSPHRASE"):
        bcidata.Report().write(report, sign=locked)
    monkeypatch.setenv("BCIDATA_KEY_PASSPHRASE", "word")
    bcidata.Report().write(report, sign=locked)
    assert faults(None, report, keys / "own.pub") == []
    with pytest.raises(bcidata.UsageError, match="no public Ed25519"):
        faults(None, report, keys / "own.pem")
