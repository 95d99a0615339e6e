import json

import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.dataset.log import LOG, parse_log
from tests.curate.converting import load
from tests.curate.test_seal import snapshot
from tests.curate.timed import CODES, TIMES, in_dataset, onsets, rows_at
from tests.datasets import beside, fired, read_rows, write_rows

EDGES = TIMES + 0.02 + 0.004 * (np.arange(20) % 3)


def test_labels_move_onto_the_edges_and_other_bytes_stay(tmp_path, capsys):
    table = beside(in_dataset(tmp_path, edges=EDGES), "events.tsv")
    lines = [f'{t:.4f}\t0.10\t{round(t * 1000)}\t"a" 01\r\n' for t in TIMES]
    table.write_bytes(("onset\tduration\tsample\tnote\r\n" + "".join(lines)).encode())
    before = snapshot(tmp_path)
    assert main(["retime", str(tmp_path), "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["retimed"][0]["offset_ms"] == -24
    assert snapshot(tmp_path) == before
    assert fired(tmp_path, "labels.timing-offset")
    assert bcidata.retime(tmp_path, write=True).written
    expected = f'{EDGES[0]:.3f}\t0.10\t{round(EDGES[0] * 1000)}\t"a" 01\t{TIMES[0]:.4f}'
    assert table.read_bytes().split(b"\r\n")[1] == expected.encode()
    assert load(table.with_suffix(".json"))["uncorrected_onset"]["Units"] == "s"
    assert not fired(tmp_path, "labels.timing-offset", "labels.timing-jitter", "privacy.unreviewed")
    assert not bcidata.retime(tmp_path, write=True).written
    assert [step["command"] for step in parse_log((tmp_path / LOG).read_bytes())] == ["retime"]


def test_a_second_run_keeps_the_first_onsets(tmp_path):
    table = beside(in_dataset(tmp_path, rows_at(TIMES), edges=EDGES), "events.tsv")
    bcidata.retime(tmp_path, write=True, fit=True)
    assert onsets(read_rows(table)) == pytest.approx(TIMES + 0.024, abs=0.003)
    bcidata.retime(tmp_path, write=True)
    rows = read_rows(table)
    assert onsets(rows) == pytest.approx(EDGES)
    assert [row["uncorrected_onset"] for row in rows] == [f"{time:.4f}" for time in TIMES]


def test_rows_without_an_edge_follow_the_fit_or_stay_on_their_trigger(tmp_path):
    presses = TIMES[::2] + np.random.default_rng(1).uniform(0.2, 0.35, 10).round(3)
    rows = sorted(rows_at([*TIMES, *presses], CODES + [9] * 10), key=lambda row: row["sample"])
    options = {"triggers": [*TIMES, *presses], "codes": CODES + [9] * 10}
    path = in_dataset(tmp_path, rows, edges=np.delete(TIMES, 7) + 0.03, **options)
    (done,) = bcidata.retime(tmp_path, write=True).retimed
    assert (done.on_edges, done.by_fit) == (19, 1)
    assert onsets(read_rows(beside(path, "events.tsv"))) == pytest.approx(
        sorted([*(TIMES + 0.03), *presses])
    )


@pytest.mark.parametrize("edges", [[], EDGES[::2][:8]], ids=["dead", "few"])
def test_a_sensor_that_cannot_be_trusted_moves_nothing(tmp_path, edges):
    in_dataset(tmp_path, rows_at(TIMES + 0.01), edges=edges)
    before, done = snapshot(tmp_path), bcidata.retime(tmp_path, write=True)
    assert "Photodiode" in done.left[0].reason
    assert snapshot(tmp_path) == before


def test_an_inherited_table_stays_for_the_other_recordings(tmp_path):
    late = in_dataset(tmp_path, edges=EDGES)
    right = in_dataset(tmp_path, name="sub-02_task-a_eeg", edges=TIMES)
    write_rows(shared := tmp_path / "task-a_events.tsv", rows_at(TIMES))
    bcidata.retime(tmp_path, write=True)
    assert onsets(read_rows(shared)) == pytest.approx(TIMES)
    assert onsets(read_rows(beside(late, "events.tsv"))) == pytest.approx(EDGES)
    assert not beside(right, "events.tsv").exists()


def test_a_table_shared_within_a_folder_is_left(tmp_path):
    for run in (1, 2):
        path = in_dataset(tmp_path, name=f"sub-01_task-a_run-{run}_eeg", edges=EDGES)
    write_rows(path.with_name("sub-01_task-a_events.tsv"), rows_at(TIMES))
    done = bcidata.retime(tmp_path, write=True)
    assert not done.written
    assert "share" in done.left[0].reason
