import os
import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from types import SimpleNamespace
from uuid import uuid4

import numpy as np
import pytest

import bcidata
from bcidata.dataset import text
from bcidata.messages import Text, say
from bcidata.report.finding import Finding, Outcome, Severity
from bcidata.validation.cache import codec, stamps, store
from bcidata.validation.cache import key as results
from bcidata.validation.engine import CheckRunner, Result
from bcidata.validation.workers import tasks
from tests.datasets import add_recording, edit_json

EDF = "sub-01/eeg/sub-01_task-a_eeg.edf"
OTHER = "sub-02/eeg/sub-02_task-a_eeg.edf"


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "dataset"
    add_recording(root)
    add_recording(root, "sub-02_task-a_eeg")
    edit_json(root / "task-a_eeg.json", {"TaskName": "a"})
    (root / "participants.tsv").write_bytes(b"participant_id\nsub-01\nsub-02\n")
    (root / "README").write_bytes(b"Recorded with Zephyrine Quillfeather in the morning.\n")
    return root


@pytest.fixture
def run(monkeypatch):
    """Validate, once the files are old enough to be trusted: the report, and what was checked."""
    checked, check_file = [], tasks.check_file

    def spy(file, *others):
        checked.append(file.path)
        return check_file(file, *others)

    def run(path, **options):
        time.sleep(0.06)
        checked.clear()
        return bcidata.validate(path, jobs=1, **options), set(checked)

    monkeypatch.setattr(tasks, "check_file", spy)
    return run


def wording(value):
    if isinstance(value, Text):
        return value.template, {key: wording(each) for key, each in value.values.items()}
    return value


def words(report):
    notes = [note for each in report.requirements for note in each.notes]
    return [*map(wording, notes), *((wording(f.message), wording(f.hint)) for f in report.findings)]


def overwrite(path, at, content):
    """An edit that keeps the size and the time of modification."""
    before = path.stat()
    with path.open("r+b") as file:
        file.seek(at)
        file.write(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_cached_report_equals_a_fresh_one(pristine_example, run):
    fresh, _ = run(pristine_example)
    cached, checked = run(pristine_example)
    assert not checked
    assert cached == fresh
    assert words(cached) == words(fresh)


def _config(content):
    return lambda root: (root / ".bcidata.toml").write_bytes(content)


EDITS = {
    "same size and time": lambda root: overwrite(root / EDF, 168, b"99.99.99"),
    "inherited": lambda root: edit_json(root / "task-a_eeg.json", {"SamplingFrequency": 7}),
    "inherited, removed": lambda root: (root / "task-a_eeg.json").unlink(),
    "inherited, new": lambda root: edit_json(
        root / "sub-01/sub-01_task-a_eeg.json", {"SamplingFrequency": 7}
    ),
    "new table": lambda root: (root / "task-a_channels.tsv").write_bytes(b"name\ttype\nQ\tEEG\n"),
    "description": lambda root: edit_json(
        root / "dataset_description.json", {"DatasetType": "derivative"}
    ),
    "name elsewhere": lambda root: (root / "participants.tsv").write_bytes(
        b"participant_id\tname\nsub-01\tZephyrine Quillfeather\nsub-02\tn/a\n"
    ),
    "subject": lambda root: add_recording(root, "sub-03_task-a_eeg"),
    "limit": _config(b"[limits]\nsampling-rate-hz = 1\n"),
    "severity": _config(b'[severity]\nbids = "info"\n'),
    "bidsignore": lambda root: (root / ".bidsignore").write_bytes(b"*.json\n"),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edit_takes_effect(root, run, edit):
    for path in (EDF, OTHER):  # with a neighbour, the second run makes a record of the folder
        edit_json((root / path).with_suffix(".json"), {"PowerLineFrequency": 60})
    before, _ = run(root)
    assert not run(root)[1]
    edit(root)
    after, _ = run(root)
    assert after.findings != before.findings
    assert after == run(root, cache=False)[0]


@pytest.mark.parametrize("holder", [".eeg", ".vmrk"])
def test_a_change_to_a_companion_of_another_name_takes_effect(tmp_path, run, holder):
    import pybv

    folder = tmp_path / "raw"
    data = np.random.default_rng(0).normal(0, 1e-5, (2, 500))
    pybv.write_brainvision(
        data=data, sfreq=250, ch_names=["Cz", "Pz"], fname_base="b", folder_out=folder
    )
    header = (folder / "b.vhdr").rename(folder / "a.vhdr")
    run(header)
    assert not run(header)[1]
    overwrite(folder / f"b{holder}", 0, b"B")
    assert run(header)[1] == {"a.vhdr"}


def test_a_folder_is_compared_as_a_whole_until_a_file_appears_in_it(root, run, monkeypatch):
    compared, holds = [], results.Cache._holds

    def spy(cache, file, stored):
        compared.append(file.path)
        return holds(cache, file, stored)

    edit_json((root / EDF).with_suffix(".json"), {"PowerLineFrequency": 60})
    fresh, _ = run(root, quick=True)
    run(root, quick=True)
    monkeypatch.setattr(results.Cache, "_holds", spy)
    assert run(root, quick=True) == (fresh, set())
    assert EDF not in compared
    (root / EDF).with_name(".hidden").write_bytes(b"The index does not list this.")
    assert run(root, quick=True) == (fresh, set())
    assert EDF in compared


def test_a_recording_is_not_read_again_for_the_sake_of_others(root, run):
    run(root)
    add_recording(root, "sub-03_task-a_eeg")
    add_recording(root, "sub-01_task-b_eeg")
    (root / "participants.tsv").write_bytes(b"participant_id\nsub-01\nsub-02\nsub-03\n")
    (root / "README").write_bytes(b"Another text.\n")
    edit_json((root / OTHER).with_suffix(".json"), {"PowerLineFrequency": 50})
    report, checked = run(root)
    assert EDF not in checked
    assert OTHER in checked
    assert report == run(root, cache=False)[0]


def test_a_new_seal_takes_effect_only_where_it_differs(example, run):
    changed = "sub-01/eeg/sub-01_task-noise_eeg.edf"
    run(example, select="provenance")
    manifest = example / "provenance/manifest.json"
    sealed = bcidata.dataset.checksums.fast_hash(example / changed).encode()
    manifest.write_bytes(manifest.read_bytes().replace(sealed, b"0" * 32))
    report, checked = run(example, select="provenance")
    assert [path for path in checked if path.endswith(".edf")] == [changed]
    assert ("provenance.hash-mismatch", changed) in [(f.rule, f.path) for f in report.findings]


def test_checks_of_the_dataset_run_again_only_for_a_reason(root, run, monkeypatch):
    ran, run_check = [], CheckRunner.run

    def spy(runner, check, *arguments):
        ran.append(check.name)
        run_check(runner, check, *arguments)

    def runs(name):
        ran.clear()
        report, _ = run(root, quick=True)
        return name in ran, {finding.rule for finding in report.findings}

    class Tomorrow(date):
        today = classmethod(lambda _: date.today() + timedelta(days=1))

    monkeypatch.setattr(CheckRunner, "run", spy)
    name, rule = "provenance.uuid_duplicate", "provenance.uuid-duplicate"
    sidecars = [root / path.replace(".edf", ".json") for path in (EDF, OTHER)]
    edit_json(sidecars[0], {"BCI": {"UUID": str(uuid := uuid4())}})
    edit_json(sidecars[1], {"BCI": {"UUID": str(uuid4())}})
    again, before = runs(name)
    assert again
    assert rule not in before
    assert runs(name) == (False, before)
    edit_json(sidecars[1], {"BCI": {"UUID": str(uuid)}})
    assert runs(name) == (True, before | {rule})
    assert "format.closed_folders" not in ran, "it reads no sidecar and compares nothing"
    monkeypatch.setattr(results, "date", Tomorrow)
    assert runs(name) == (True, before | {rule})
    assert "format.closed_folders" in ran


def test_another_release_or_mode_starts_anew(root, run, monkeypatch):
    _, everything = run(root, quick=True)
    assert run(root)[1] == everything
    monkeypatch.setattr(results, "release", lambda: "next")
    assert run(root)[1] == everything
    monkeypatch.setattr(results, "compiled", SimpleNamespace(IN_USE=not results.compiled.IN_USE))
    assert run(root)[1] == everything


def test_a_file_that_was_just_written_is_not_trusted(root, monkeypatch):
    changed = (root / EDF).stat().st_ctime_ns
    monkeypatch.setattr(stamps, "keeps_change_time", lambda device: True)
    monkeypatch.setattr(time, "time_ns", lambda: changed + 10**6)
    assert stamps.stamp(str(root / EDF), quick=False) is None
    monkeypatch.setattr(time, "time_ns", lambda: changed + 10**10)
    assert stamps.stamp(str(root / EDF), quick=False)


def test_without_a_change_time_the_content_counts(root, monkeypatch):
    monkeypatch.setattr(stamps, "keeps_change_time", lambda device: False)
    path = root / EDF
    before, status, stat = stamps.stamp(str(path), quick=False), path.stat(), os.stat
    overwrite(path, 168, b"99")
    monkeypatch.setattr(os, "stat", lambda p, **k: status if p == str(path) else stat(p, **k))
    assert stamps.stamp(str(path), quick=False) not in (before, None)


def test_a_refusal_is_not_kept(root, run, monkeypatch):
    def refusing(path):
        if path.name == "task-a_eeg.json":
            raise bcidata.ReadError.from_os(PermissionError(13, "Permission denied"))
        return text.read_bytes(path)

    with monkeypatch.context() as patch:
        patch.setattr("bcidata.facts.dataset.read_bytes", refusing)
        refused, _ = run(root)
    assert refused != run(root)[0] == run(root, cache=False)[0]


def test_the_cache_holds_no_text(root, run, cache_folder):
    shutil.copyfile(root / EDF, root / "Quillfeather.edf")
    run(root)
    held = b"".join(path.read_bytes() for path in cache_folder.iterdir())
    assert not run(root)[1]
    assert not any(word in held for word in (b"Quillfeather", b"sub-01", b"dataset"))


def test_no_cache_and_verify_leave_the_cache_alone(pristine_example, root, run, cache_folder):
    run(root, cache=False)
    assert bcidata.verify(pristine_example).ok
    assert not cache_folder.exists()


def _flip_entries(path):
    database = sqlite3.connect(path)
    with database:
        for name, body in database.execute("SELECT name, body FROM entries").fetchall():
            damaged = body[:-1] + bytes([body[-1] ^ 1])
            database.execute("UPDATE entries SET body = ? WHERE name = ?", (damaged, name))
    database.close()


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"no database" * 999),
        lambda path: os.truncate(path, path.stat().st_size // 2),
        _flip_entries,
    ],
)
def test_damage_costs_only_time(root, run, cache_folder, damage):
    fresh, everything = run(root)
    [path] = cache_folder.iterdir()
    damage(path)
    assert run(root) == (fresh, everything)
    assert run(root) == (fresh, set())


def test_a_folder_that_cannot_be_made_costs_only_time(root, run, monkeypatch):
    monkeypatch.setenv("BCIDATA_CACHE_DIR", str(root / "README" / "cache"))
    assert run(root) == run(root, cache=False)


def test_runs_at_once_agree(root, run):
    fresh, _ = run(root, cache=False)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(bcidata.validate, [root] * 4)) == [fresh] * 4
    assert run(root) == (fresh, set())


def test_the_oldest_entries_make_room(monkeypatch, cache_folder):
    monkeypatch.setattr(store, "MOST_BYTES", 100_000)
    kept, secrets = store.Store(), [bytes([number]) for number in range(100)]
    for secret in secrets:
        kept.put(secret, os.urandom(5000))
        kept.save()
    found = kept.get(secrets)
    kept.close()
    assert secrets[-1] in found
    assert secrets[0] not in found
    assert sum(path.stat().st_size for path in cache_folder.iterdir()) <= 100_000


def test_findings_that_read_the_same_keep_their_own_values():
    messages = [say("line {lines}", lines="2", which=which) for which in (7, 8)]
    found = [Finding("labels.undefined", Severity.ERROR, each, "a.tsv") for each in messages]
    back = codec.decode(codec.encode(Result(frozenset(), found)))
    assert [each.message.values["which"] for each in back.findings] == [7, 8]


def test_summaries_come_back_with_their_types():
    summary = [(1, 2.0, None), {3: "\udcff\n", (4,): True}, {"\0tuple": []}, Outcome.FAILED]
    result = Result(frozenset(), summaries={"a": summary, "b": say("{n} of them", n=np.int64(2))})
    back = codec.decode(codec.encode(result))
    assert repr(back) == repr(result)
    assert back.summaries["b"].template == "{n} of them"
    with pytest.raises(TypeError):
        codec.encode(Result(frozenset(), summaries={"a": object()}))


def test_the_cached_name_of_a_dataset_is_masked_once_a_name_becomes_known(root, run):
    edit_json(root / "dataset_description.json", {"Name": "the zibb quorl study"})

    def names():
        return {run(root, select=["privacy"], quick=True)[0].dataset.name for _ in range(2)}

    assert names() == {"the zibb quorl study"}
    table = b"participant_id\tname\nsub-01\tZibb Quorl\n"
    (root / "participants.tsv").write_bytes(table)
    assert names() == {"the *** study"}
