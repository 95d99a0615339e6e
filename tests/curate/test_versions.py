import hashlib
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.log import record_step
from bcidata.curate.text_files import with_version
from bcidata.dataset.log import HEAD, LOG, with_entry
from bcidata.settings.conformity import violations
from tests.curate.test_seal import snapshot
from tests.datasets import add_recording, check, edit_json, fired
from tests.formats.edf_builder import Signal, write_edf
from tests.sealing import FIRST, LFS, MANIFEST, SECOND, flip_last_bit, places, sealed, unsealed

KEPT = "provenance/versions/1.0.0.json"
EVENTS = FIRST.replace("eeg.edf", "events.tsv")
SIDECAR = FIRST.replace(".edf", ".json")
BROKEN = "provenance.log-broken"


def test_a_version_extends_changes_and_keeps_each_manifest(tmp_path):
    first = (sealed(tmp_path) / MANIFEST).read_bytes()
    flip_last_bit(tmp_path / FIRST)
    command = ["seal", str(tmp_path), "--version", "v1.1.0", "--message", "Mended.\n2.0.0 is next"]
    assert main(command) == 0
    top = f"1.1.0 {date.today()}\n  - Mended.\n  - 2.0.0 is next\n\n1.0.0 2024-01-05\n"
    assert (tmp_path / "CHANGES").read_bytes().startswith(top.encode())
    assert (tmp_path / KEPT).read_bytes() == first
    latest = (tmp_path / "provenance/versions/1.1.0.json").read_bytes()
    assert latest == (tmp_path / MANIFEST).read_bytes()
    assert not fired(tmp_path, "versioning", "provenance")
    before = snapshot(tmp_path)
    assert main(command) == 0
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "{new}"),
        ("History\n\n1.0 2024-01-05\n - 初版", "History\n\n{new}\n1.0 2024-01-05\n - 初版"),
        ("0.9 2024-01-01\n1.0 2024-01-05", "0.9 2024-01-01\n1.0 2024-01-05\n\n{new}"),
        ("2.0 2024-01-05\n\n1.0 2024-01-01\n", "2.0 2024-01-05\n  - More\n\n1.0 2024-01-01\n"),
    ],
)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("gbk", "\n")])
def test_changes_keeps_its_order_and_form(before, after, encoding, end):
    end = end if before else "\n"
    after = after.format(new=f"2.0.0 {date.today()}\n  - More\n").replace("\n", end)
    content = before.replace("\n", end).encode(encoding)
    assert with_version(content, "2.0.0", "More") == after.encode(encoding)


@pytest.mark.parametrize("lost", [(), (MANIFEST,), (MANIFEST, KEPT), (MANIFEST, LOG), (KEPT, LOG)])
def test_a_version_never_gets_other_content(tmp_path, lost):
    flip_last_bit(sealed(tmp_path) / FIRST)
    for path in lost:
        (tmp_path / path).unlink()
    before = snapshot(tmp_path)
    for arguments in [(), ("1.0", "Again")]:
        with pytest.raises(bcidata.UsageError, match="sealed with other content"):
            bcidata.seal(tmp_path, *arguments)
    assert snapshot(tmp_path) == before


def test_a_draft_without_a_version_can_be_sealed_again(tmp_path):
    (unsealed(tmp_path) / "CHANGES").unlink()
    bcidata.seal(tmp_path)
    flip_last_bit(tmp_path / FIRST)
    assert bcidata.seal(tmp_path).changed == (FIRST,)
    assert bcidata.verify(tmp_path).ok


@pytest.mark.parametrize(
    ("version", "message", "cause"),
    [
        ("0.9", "Back", "lower than 1.0.0"),
        ("../2", "Out", "not a version"),
        ("final", "Last", "not a version"),
        ("2.0.0", None, "--message"),
        ("2.0.0", " ", "in words"),
        ("2.0.0", "a\x1b[2J", "control code"),
        (None, "Why", "--version"),
        ("3.0.0", "More", "DatasetVersion is 1.0.0"),
    ],
)
def test_a_wrong_version_or_message_writes_nothing(tmp_path, version, message, cause):
    edit_json(unsealed(tmp_path) / "dataset_description.json", {"DatasetVersion": "1.0.0"})
    before = snapshot(tmp_path)
    with pytest.raises(bcidata.UsageError, match=cause):
        bcidata.seal(tmp_path, version, message)
    assert snapshot(tmp_path) == before


def with_history(root):
    for command in ("convert", "fix"):
        record_step(unsealed(root), command, {"note": "é"}, {"README": None})
    bcidata.seal(root)
    return (root / LOG).read_bytes().splitlines(keepends=True)


def test_the_log_is_a_chain_as_its_schema_says(tmp_path):
    previous = None
    for entry in map(json.loads, with_history(tmp_path)):
        assert not list(violations(entry, "log.schema.json"))
        assert entry["previous"] == previous
        previous = entry.pop("hash")
        canonical = json.dumps(entry, sort_keys=True, separators=(",", ":"))
        assert hashlib.sha256(canonical.encode()).hexdigest() == previous
    assert json.loads((tmp_path / MANIFEST).read_bytes())["log_entry"] == previous


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda a, b, c: [a, b.replace(b"fix", b"fox"), c], "line 2 was edited"),
        (lambda a, b, c: [a, b, c.replace(b"1.0.0", b"1.0.1")], "line 3 was edited"),
        (lambda a, b, c: [a, b, c[:40]], "line 3 was edited or is damaged"),
        (lambda a, b, c: [b, c], "at line 1"),
        (lambda a, b, c: [a, c], "at line 2"),
        (lambda a, b, c: [a, c, b], "at line 2"),
        (lambda a, b, c: [a, b], "cut short"),
        (lambda a, b, c: [], "cut short"),
    ],
)
def test_an_altered_log_is_found_and_not_sealed_over(tmp_path, change, cause):
    lines = with_history(tmp_path)
    assert not fired(tmp_path, BROKEN)
    (tmp_path / LOG).write_bytes(b"".join(change(*lines)))
    record_step(tmp_path, "fix", {}, {})
    for report in (bcidata.verify(tmp_path), check(tmp_path, BROKEN)):
        assert places(report) == [(BROKEN, LOG)]
        assert cause in report.findings[0].message
    with pytest.raises(bcidata.Error, match=cause):
        bcidata.seal(tmp_path, "2.0.0", "More")


def test_later_steps_and_other_line_ends_break_nothing(tmp_path):
    (tmp_path / LOG).parent.mkdir()
    lines = with_history(tmp_path)
    (tmp_path / LOG).write_bytes(b"".join(lines).replace(b"\n", b"\r\n"))
    record_step(tmp_path, "fix", {}, {})
    assert bcidata.verify(tmp_path).ok


def test_steps_at_the_same_time_are_all_logged(tmp_path):
    sealed(tmp_path)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: record_step(tmp_path, "convert", {"row": n}, {}), range(12)))
    assert len((tmp_path / LOG).read_bytes().splitlines()) == 13
    assert bcidata.verify(tmp_path).ok


@pytest.mark.parametrize("is_sealed", [False, True])
@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("head", ["kept", "removed"])
def test_a_cut_after_the_latest_seal_is_found_and_not_sealed_over(tmp_path, is_sealed, later, head):
    record_step((sealed if is_sealed else unsealed)(tmp_path), "fix", {}, {})
    shorter = (tmp_path / LOG).read_bytes()
    record_step(tmp_path, "mark", {}, {})
    assert not fired(tmp_path, BROKEN)
    (tmp_path / LOG).write_bytes(shorter)
    if head == "removed":
        (tmp_path / HEAD).unlink()
    if later:
        record_step(tmp_path, "retime", {}, {})
    assert (BROKEN, LOG) in places(bcidata.verify(tmp_path))
    with pytest.raises(bcidata.Error, match="cut"):
        bcidata.seal(tmp_path, "2.0.0", "More")
    with pytest.raises(bcidata.Error, match="cut"):
        bcidata.withdraw(tmp_path, "01", write=True)


def test_a_log_lost_before_the_first_seal_stays_on_record(tmp_path):
    record_step(unsealed(tmp_path), "fix", {}, {})
    (tmp_path / LOG).unlink()
    assert fired(tmp_path, BROKEN)
    assert bcidata.seal(tmp_path).log_lost
    assert b"earlier_log_lost" in (tmp_path / LOG).read_bytes()


def test_an_earlier_release_may_add_to_the_log(tmp_path):
    step = {"command": "fix", "settings": {}, "files": {}}
    (tmp_path / LOG).write_bytes(with_entry((sealed(tmp_path) / LOG).read_bytes(), step)[0])
    assert bcidata.verify(tmp_path).ok


def test_a_lost_log_stays_on_record(tmp_path):
    (sealed(tmp_path) / LOG).unlink()
    bcidata.seal(tmp_path)
    assert places(bcidata.verify(tmp_path)) == [(BROKEN, LOG)]
    assert bcidata.seal(tmp_path, "1.0.1", "The log was lost").log_lost
    assert b"earlier_log_lost" in (tmp_path / LOG).read_bytes()
    assert bcidata.verify(tmp_path).ok


def test_an_earlier_manifest_is_held_to_the_log(tmp_path):
    bcidata.seal(sealed(tmp_path), "1.1.0", "More")
    shutil.copyfile(tmp_path / MANIFEST, tmp_path / KEPT)
    assert places(bcidata.verify(tmp_path)) == [(BROKEN, KEPT)]
    (tmp_path / KEPT).write_bytes(LFS)
    assert places(bcidata.verify(tmp_path)) == [("format.content-absent", KEPT)]


def rename(root):
    for path in (root / "sub-01/eeg").iterdir():
        path.rename(path.with_name(path.name.replace("task-a", "task-b")))


def write(path, content):
    return lambda root: (root / path).write_bytes(content)


def record(*signals, label="go", **options):
    return lambda root: write_edf(root / FIRST, signals or None, events=[(1, label)], **options)


@pytest.mark.parametrize(
    ("change", "kind", "path"),
    [
        (record(Signal(data=range(1, 9))), "samples-changed", FIRST),
        (record(Signal(unit="mV")), "samples-changed", FIRST),
        (record(Signal(physical=(-1, 1))), "samples-changed", FIRST),
        (record(label="stop"), "labels-changed", FIRST),
        (write(EVENTS, b"onset\tduration\n1.5\t0\n"), "labels-changed", FIRST),
        (
            write("task-a_events.json", b'{"value": {"Levels": {"1": "go"}}}'),
            "labels-changed",
            None,
        ),
        (record(patient="P7 X X X"), "metadata-changed", FIRST),
        (write(EVENTS, b"onset;duration\r\n1;0\r\n"), "metadata-changed", FIRST),
        (lambda root: edit_json(root / SIDECAR, {"TaskName": "a"}), "metadata-changed", FIRST),
        (write(FIRST, b"no recording"), "not-compared", FIRST),
        (
            lambda root: add_recording(root, "sub-03_eeg"),
            "recording-added",
            "sub-03/eeg/sub-03_eeg.edf",
        ),
        (lambda root: shutil.rmtree(root / "sub-02"), "recording-removed", SECOND),
        (rename, "recording-renamed", FIRST.replace("task-a", "task-b")),
        (write("README", b"More"), "file-changed", "README"),
    ],
)
def test_diff_says_the_same_of_folders_versions_and_manifests(tmp_path, change, kind, path):
    def kinds(*arguments):
        return [(c.kind, c.path) for c in bcidata.diff(*arguments).changes if c.path != "CHANGES"]

    old = unsealed(tmp_path / "old")
    record()(old)
    write(EVENTS, b"onset\tduration\n1\t0\n")(old)
    bcidata.seal(old)
    new = shutil.copytree(old, tmp_path / "new")
    assert str(bcidata.diff(old, new)) == "No difference."
    change(new)
    wanted = [(kind, each) for each in ([path] if path else [FIRST, SECOND])]
    assert kinds(old, new) == kinds("1.0.0", new, new) == wanted
    bcidata.seal(new, "1.1.0", "More")
    assert kinds("1.0", "v1.1.0", new) == kinds(old / MANIFEST, new / MANIFEST) == wanted


def test_the_diff_command(tmp_path, capsys, monkeypatch):
    (sealed(tmp_path) / "from jane.roe@hospital.org .txt").touch()
    flip_last_bit(tmp_path / FIRST)
    bcidata.seal(tmp_path, "1.1.0", "More")
    monkeypatch.chdir(tmp_path)
    assert main(["diff", "1.0.0", "1.1.0"]) == 0
    assert f"Samples changed: 1\n  {FIRST}\n" in capsys.readouterr().out
    assert main(["diff", "1.0.0", "1.1.0", "--format", "json"]) == 0
    printed = capsys.readouterr().out
    assert "jane" not in printed
    assert not list(violations(json.loads(printed), "diff.schema.json"))
    for wrong, cause in [("3.0", "1.0.0, 1.1.0"), ("README", "no manifest"), ("x", "no folder")]:
        assert main(["diff", wrong, "."]) == 2
        assert cause in capsys.readouterr().err
