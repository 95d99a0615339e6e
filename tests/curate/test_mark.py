import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.dataset.log import LOG, parse_log
from tests.curate.test_seal import snapshot
from tests.datasets import add_recording, beside, fired, read_rows
from tests.formats.edf_builder import Signal
from tests.sound import RATE, SECONDS, brainlike, configure

NAMES = [f"E{number}" for number in range(1, 17)]
TABLE = "name\ttype\tunits\tlow_cutoff\r\n" + "".join(f"{n}\tEEG\tuV\t0.50\r\n" for n in NAMES)
DEAD = np.zeros(RATE * SECONDS, int)


def sound(name):
    return (brainlike(0) + brainlike(int(name[1:]))) // 2


def record(root, name="sub-01_task-a_eeg", table=True, **samples):
    signals = [Signal(n, samples.get(n, sound(n)), physical=(-3276.8, 3276.7)) for n in NAMES]
    path = add_recording(root, name, signals, records=SECONDS)
    if table:
        beside(path, "channels.tsv").write_bytes(TABLE.encode())
    return path


def bad(path):
    return [row["name"] for row in read_rows(path) if row.get("status") == "bad"]


def test_every_channel_of_one_finding_is_marked_and_other_bytes_stay(tmp_path):
    table = beside(record(tmp_path, **dict.fromkeys(NAMES[:7], DEAD)), "channels.tsv")
    before = snapshot(tmp_path)
    planned = bcidata.mark(tmp_path)
    assert snapshot(tmp_path) == before
    assert bcidata.mark(tmp_path, write=True).marks == planned.marks
    assert bad(table) == NAMES[:7]
    lines = table.read_bytes().split(b"\r\n")
    assert lines[1] == b"E1\tEEG\tuV\t0.50\tbad\tflat (signal.flat)"
    assert lines[8] == b"E8\tEEG\tuV\t0.50\tn/a\tn/a"
    assert not fired(tmp_path, "signal.flat")
    assert not bcidata.mark(tmp_path, write=True).written
    assert [step["command"] for step in parse_log((tmp_path / LOG).read_bytes())] == ["mark"]


def test_many_noisy_channels_and_both_ends_of_a_bridge(tmp_path):
    rng = np.random.default_rng(0)
    noisy = {name: rng.integers(-9000, 9000, len(DEAD)) for name in NAMES[:5]}
    record(tmp_path, **noisy, E9=sound("E8") + rng.integers(-1, 2, len(DEAD)))
    assert [each.channel for each in bcidata.mark(tmp_path).marks] == [*NAMES[:5], "E8", "E9"]


def test_clipping_is_marked_only_where_it_lasts(tmp_path):
    brief, lasting = sound("E1").copy(), sound("E2").copy()
    brief[500:540] = lasting[300:1700] = 32767
    record(tmp_path, E1=brief, E2=lasting)
    marks = bcidata.mark(tmp_path).marks
    assert [each.channel for each in marks if "clipped" in each.description] == ["E2"]


def test_a_mostly_dead_recording_is_not_hidden(tmp_path):
    path = record(tmp_path, **dict.fromkeys(NAMES[:9], DEAD))
    assert "as a whole" in str(bcidata.mark(tmp_path, write=True))
    assert not bad(beside(path, "channels.tsv"))
    bcidata.mark(tmp_path, write=True, channels=NAMES[:6])
    assert "would hide" in str(bcidata.mark(tmp_path, write=True))
    assert bad(beside(path, "channels.tsv")) == NAMES[:6]


def test_what_the_config_ignores_is_not_marked(tmp_path):
    record(tmp_path, E3=DEAD)
    configure(tmp_path, '[[ignore]]\nrule = "signal.flat"\nreason = "a spare input"\n')
    assert not bcidata.mark(tmp_path).marks


def test_an_inherited_table_is_marked_only_if_true_of_all(tmp_path):
    first = record(tmp_path, table=False)
    record(tmp_path, "sub-02_task-a_eeg", table=False)
    (shared := tmp_path / "task-a_channels.tsv").write_bytes(TABLE.encode())
    bcidata.mark(tmp_path, write=True, channels=["E2"])
    assert main(["mark", str(first), "--channel", "E5", "--reason", "loose", "--write"]) == 0
    assert (bad(shared), bad(beside(first, "channels.tsv"))) == (["E2"], ["E2", "E5"])
    assert read_rows(beside(first, "channels.tsv"))[4]["status_description"] == "loose"


def test_a_table_that_runs_share_is_split(tmp_path):
    runs = [record(tmp_path, f"sub-01_task-a_run-{n}_eeg", table=False) for n in (1, 2)]
    (shared := runs[0].with_name("sub-01_task-a_channels.tsv")).write_bytes(TABLE.encode())
    bcidata.mark(runs[1], write=True, channels="E4")
    assert [bad(beside(run, "channels.tsv")) for run in runs] == [[], ["E4"]]
    assert not shared.exists()


@pytest.mark.parametrize(
    "options", [{"channels": ["E1", "Xy"]}, {"reason": "x"}, {"channels": ["E1"], "reason": "a\tb"}]
)
def test_a_wrong_request_changes_nothing(tmp_path, options):
    record(tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(bcidata.UsageError):
        bcidata.mark(tmp_path, write=True, **options)
    assert snapshot(tmp_path) == before
