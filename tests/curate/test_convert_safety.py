"""`convert` loses nothing: not on a second run, a bad row, a kill or a full disk."""

import errno
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.convert import batch
from bcidata.measure.identifiers import known
from tests.curate.converting import contents, load, noise, raw_file, sheet
from tests.datasets import edit_json, edit_rows, read_rows
from tests.formats.edf_builder import Signal, write_edf
from tests.formats.nwb_builder import write_nwb

SIDECAR = "sub-01/eeg/sub-01_task-a_eeg.json"
# Ends the process as a kill does, with no clean-up, at the given move or flush.
KILLED = """
import os, pathlib, sys, bcidata
left = int(sys.argv[4])
owner = os if sys.argv[3] == "fsync" else pathlib.Path
real = getattr(owner, sys.argv[3])
def counted(*arguments):
    global left
    if (left := left - 1) < 0:
        os._exit(9)
    return real(*arguments)
setattr(owner, sys.argv[3], counted)
bcidata.convert(sys.argv[1], sys.argv[2])
"""
FULL = """
import sys, bcidata.cli
if sys.platform != "win32":
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))
sys.dont_write_bytecode = True
sys.exit(bcidata.cli.main())
"""
FIRST = {"subject": "01", "task": "a", "datatype": "seeg"}


@pytest.fixture
def root(tmp_path):
    return tmp_path / "dataset"


@pytest.fixture
def rows(tmp_path):
    """Two transcoded recordings, of three files each, that share a folder."""
    for seed in range(2):
        raw_file(tmp_path / f"{seed}.bdf", seed, events=[(1, "go")])
    return sheet(tmp_path, "source,subject,task,datatype", "0.bdf,01,a,seeg", "1.bdf,01,b,seeg")


def dataset(root):
    """All but the log, whose entries have a time."""
    return {
        name: held for name, (held, _) in contents(root).items() if "provenance/log." not in name
    }


def statuses(done):
    return [each.status for each in done.recordings]


def test_a_dry_run_shows_the_plan_and_writes_nothing(tmp_path, rows, root, capsys):
    before = contents(tmp_path)
    assert main(["convert", str(rows), str(root), "--dry-run", "--key", str(tmp_path / "k")]) == 0
    assert "Would write sub-01/ieeg/sub-01_task-b_ieeg.vhdr (transcoded)" in capsys.readouterr().out
    assert (contents(tmp_path), root.exists()) == (before, False)


def test_a_second_run_changes_nothing_even_after_edits_and_a_seal(rows, root):
    bcidata.convert(rows, root)
    edit_json(root / "sub-01/ieeg/sub-01_task-a_ieeg.json", {"iEEGReference": "LA1"})
    bcidata.seal(root)
    before = contents(root)
    assert statuses(bcidata.convert(rows, root)) == ["unchanged"] * 2
    assert contents(root) == before


@pytest.mark.parametrize("dry_run", [False, True])
@pytest.mark.parametrize("other", ["b.edf", "b.bdf"])
def test_another_recording_replaces_one_only_when_asked(tmp_path, root, other, dry_run):
    names = {"subject": "01", "task": "a"}
    bcidata.convert(raw_file(tmp_path / "a.edf", events=[(1, "go")]), root, **names)
    before, source = contents(root), raw_file(tmp_path / other, 1)
    with pytest.raises(bcidata.UsageError, match="--overwrite"):
        bcidata.convert(source, root, dry_run=dry_run, **names)
    assert contents(root) == before
    bcidata.convert(source, root, overwrite=True, **names)
    endings = sorted(path.name.rpartition("_")[2] for path in (root / "sub-01/eeg").iterdir())
    assert endings == ["channels.tsv", "eeg" + source.suffix, "eeg.json"]
    assert len(read_rows(root / "sub-01/sub-01_scans.tsv")) == 1


def test_overwriting_with_more_details_keeps_what_the_steward_added(tmp_path, root):
    source, names = raw_file(tmp_path / "a.edf"), {"subject": "01", "task": "a"}
    bcidata.convert(source, root, **names)
    edit_json(root / SIDECAR, {"EEGReference": "FCz"})
    with pytest.raises(bcidata.UsageError, match=r"eeg\.json exists"):
        bcidata.convert(source, root, line_frequency=50, **names)
    bcidata.convert(source, root, line_frequency=50, overwrite=True, **names)
    assert load(root / SIDECAR).items() >= {"EEGReference": "FCz", "PowerLineFrequency": 50}.items()


def test_a_bad_row_names_its_cause_and_stops_no_other(tmp_path, root, capsys):
    raw_file(tmp_path / "a.edf")
    (tmp_path / "junk.edf").write_bytes(b"%PDF" * 200)
    causes = {
        "a.edf,P-1-11,a,,": "Wrote sub-P111/",
        "Okonkwo.edf,02,a,,": "No such file",
        "junk.edf,03,a,,": "PDF",
        "a.edf,../04,a,,": "only the letters",
        "a.edf,05,,,": "must be given: task",
        "a.edf,05,TODO,,": "must be given: task",
        "a.edf,06,a,,x": "whole number",
        "a.edf,P111,a,,": "two subjects",
        "a.edf,P-1-11,a,,,": "same name",
        "a.edf,P-1-11,b,1,": "have a session, or none",
        "a.edf,p-1-11,b,,": "only in case",
        "a.edf,07,a,,": "Wrote sub-07/",
    }
    rows = sheet(tmp_path, "source,subject,task,session,run", *causes)
    assert main(["convert", str(rows), str(root)]) == 1
    said = capsys.readouterr().out
    for line, cause in zip(said.splitlines(), causes.values(), strict=False):
        assert cause in line
    assert "Okonkwo" not in said
    assert sorted(path.name for path in root.glob("sub-*")) == ["sub-07", "sub-P111"]


@pytest.mark.parametrize(
    ("call", "count"), [("fsync", 1), ("replace", 3), ("replace", 8), ("replace", 12)]
)
def test_a_kill_leaves_whole_recordings_and_a_rerun_finishes(tmp_path, rows, root, call, count):
    bcidata.convert(rows, tmp_path / "whole")
    whole = dataset(tmp_path / "whole")
    command = [sys.executable, "-c", KILLED, rows, root, call, str(count)]
    assert subprocess.run(command, check=False).returncode == 9
    left = dataset(root)
    for header in root.glob("sub-*/ieeg/*.vhdr"):
        own = header.name.removesuffix("ieeg.vhdr")
        assert all(left.get(name) == held for name, held in whole.items() if own in name)
    assert bcidata.convert(rows, root).ok
    assert dataset(root) == whole


def test_a_full_disk_at_any_file_leaves_whole_recordings(tmp_path, rows, monkeypatch, capsys):
    bcidata.convert(rows, tmp_path / "whole")
    bcidata.convert(sheet(tmp_path, "source", "0.bdf", name="1.csv"), tmp_path / "first", **FIRST)
    whole, first = dataset(tmp_path / "whole"), dataset(tmp_path / "first")
    room, outcomes = 0, []

    def flush(_):
        nonlocal room
        if (room := room - 1) < 0:
            raise OSError(errno.ENOSPC, "No space left on device")

    for files in range(0, 121, 12):
        root, room = tmp_path / f"disk{files}", files
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", flush)
            patch.setattr(batch, "_BYTES", 1)  # a batch for each row
            code = main(["convert", str(rows), str(root)])
        stopped = "No space left" in capsys.readouterr().err
        assert (code, stopped) == ((0, False) if dataset(root) == whole else (2, True))
        outcomes.append([{}, first, whole].index(dataset(root)))
        assert bcidata.convert(rows, root).ok
        assert dataset(root) == whole
    assert set(outcomes) == {0, 1, 2}


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.nwb"])
def test_a_disk_that_fills_within_the_samples_is_named_as_the_cause(tmp_path, root, name):
    if name.endswith(".nwb"):
        source = write_nwb(tmp_path / name, np.tile(noise(100), (3, 1)).T.astype("i2"))
    else:
        source = write_edf(tmp_path / name, [Signal("LA1", noise(300))], records=300)
    flags = [source, root, "--subject", "01", "--task", "a", "--datatype", "seeg"]
    command = [sys.executable, "-c", FULL, "convert", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if sys.platform != "win32":  # which cannot limit a file's size
        assert (done.returncode, root.exists()) == (2, False), done.stderr
        assert "File too large" in done.stderr
    assert main(["convert", *map(str, flags)]) == 0


def test_too_little_room_is_seen_before_writing(tmp_path, root, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(bcidata.Error, match="2,368 bytes are needed, and 1,000 are free"):
        bcidata.convert(raw_file(tmp_path / "a.edf"), root, subject="01", task="a")


@pytest.mark.parametrize("more", [{"age": 30}, {"line_frequency": 50, "overwrite": True}])
def test_an_edited_table_outlasts_details_that_do_not_concern_it(tmp_path, root, more):
    source, names = raw_file(tmp_path / "a.edf"), {"subject": "01", "task": "a"}
    bcidata.convert(source, root, **names)
    bcidata.seal(root)
    table = root / SIDECAR.replace("eeg.json", "channels.tsv")
    edit_rows(table, lambda rows: [row.update(status="bad") for row in rows])
    assert statuses(bcidata.convert(source, root, **names, **more)) == ["written"]
    assert (read_rows(table)[0]["status"], "BCI" in load(root / SIDECAR)) == ("bad", True)
    with pytest.raises(bcidata.UsageError, match="--overwrite"):
        bcidata.convert(source, root, channel_types="Cz=EOG", **names)
    bcidata.convert(source, root, channel_types="Cz=EOG", overwrite=True, **names)
    assert read_rows(table)[0]["type"] == "EOG"


def test_a_source_in_the_place_of_its_result_is_never_replaced(root):
    source = raw_file(root / SIDECAR.replace(".json", ".edf"))
    before = contents(root)
    with pytest.raises(bcidata.UsageError, match="the source itself"):
        bcidata.convert(source, root, subject="01", task="a", overwrite=True)
    assert contents(root) == before


def test_a_long_sheet_spells_each_name_once_and_masks_it_in_every_row(tmp_path, root, monkeypatch):
    names = [f"Zorv{a}n Quelb{b}rt" for a in "aeiouy" for b in "aeiouy"]
    raw_file(tmp_path / "a.edf", events=[(1, "quelbyrt zorvyn came")])
    rows = [f"a.edf,{n:02},a,{name}" for n, name in enumerate(names, 1)]
    spelt, spell = [], known._name_spellings
    monkeypatch.setattr(known, "_name_spellings", lambda name: spelt.append(name) or spell(name))
    rows[2:] = [row.replace("a.edf", "absent.edf") for row in rows[2:]]
    listed = sheet(tmp_path, "source,subject,task,patient name", *rows)
    done = bcidata.convert(listed, root, keep_unreviewed=True)
    assert [each.status for each in done.recordings[:3]] == ["written", "written", "refused"]
    assert spelt.count(names[-1]) == 1
    assert not any(b"zorvyn" in content.lower() for content, _ in contents(root).values())
