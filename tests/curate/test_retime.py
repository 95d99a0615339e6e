import json

import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.dataset.log import LOG, parse_log
from tests.curate.converting import load
from tests.curate.test_seal import snapshot
from tests.curate.timed import CODES, TIMES, in_dataset, onsets, rows_at
from tests.datasets import beside, check, fired, read_rows, write_rows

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
    (done,) = bcidata.retime(tmp_path, write=True, stimuli=["1", "2"]).retimed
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


TARGETS = np.arange(20) % 3 == 0
PRESSES = TIMES[1::4] + np.array([0.21, 0.33, 0.26, 0.18, 0.3])


def oddball(root, stimuli, edges):
    """Targets, standards and presses, all with triggers. Only the stimuli's labels vary."""
    codes = [*(TARGETS + 1).tolist(), *[9] * len(PRESSES)]
    names = {1: "standard", 2: "target", 9: "buttonPress"}
    rows = [r | {"trial_type": names[r["value"]]} for r in rows_at([*stimuli, *PRESSES], codes)]
    path = in_dataset(root, rows, triggers=[*TIMES, *PRESSES], codes=codes, edges=edges)
    return beside(path, "events.tsv")


@pytest.mark.parametrize("corrected", [0, 0.02], ids=["none corrected", "targets corrected"])
def test_stimuli_that_the_sensor_does_not_mark_move_with_it_or_nothing_does(
    tmp_path, capsys, corrected
):
    table = oddball(tmp_path, TIMES + corrected * TARGETS, TIMES[TARGETS] + 0.02)
    before, done = snapshot(tmp_path), bcidata.retime(tmp_path, write=True)
    assert "does not mark standard, which" in done.left[0].reason
    with pytest.raises(bcidata.UsageError, match="standrad"):
        bcidata.retime(tmp_path, write=True, stimuli=["target", "standrad"])
    assert snapshot(tmp_path) == before
    assert main(["retime", str(tmp_path), "--write", "--stimulus", "standard"]) == 0
    assert onsets(read_rows(table)) == pytest.approx([*(TIMES + 0.02), *PRESSES])
    said = capsys.readouterr().out
    assert "standard: +20.00 ms; onto their edges: 0; by offset and drift: 13" in said
    assert "buttonPress: all 5 stay" in said


def test_labels_that_share_the_sensors_delay_neither_fail_nor_move(tmp_path):
    oddball(tmp_path, TIMES + 0.02, TIMES[TARGETS] + 0.02)
    report = check(tmp_path, "labels")
    assert not [each for each in report.findings if "timing" in each.rule]
    assert "may have been corrected" in report.timing[1]["reason"]
    for stimuli in ([], ["standard"]):
        assert not bcidata.retime(tmp_path, write=True, stimuli=stimuli).written


def test_a_lag_that_the_sensor_does_not_share_still_fails(tmp_path):
    oddball(tmp_path, TIMES + np.where(TARGETS, 0.02, 0.045), TIMES[TARGETS] + 0.02)
    assert check(tmp_path, "labels").timing[1]["result"] == "beyond"


@pytest.mark.parametrize(
    ("errors", "kept"),
    [(0.02, True), (0.02 * TARGETS, True), (-0.02, False), (0.002 * TIMES, False)],
    ids=["lag", "lag of one kind", "lead", "drift"],
)
def test_a_steady_lag_behind_triggers_is_removed_only_on_request(tmp_path, errors, kept):
    table = oddball(tmp_path, TIMES + errors, None)
    done = bcidata.retime(tmp_path, write=True)
    assert (not done.written, "--remove-lag" in str(done)) == (kept, kept)
    bcidata.retime(tmp_path, write=True, remove_lag=True)
    assert onsets(read_rows(table)) == pytest.approx([*TIMES, *PRESSES])


@pytest.mark.parametrize(("late", "fit"), [(0.04, True), (0.15, False), (0.25, True)])
def test_a_kind_with_a_delay_of_its_own_moves_by_that(tmp_path, late, fit):
    table = oddball(tmp_path, TIMES, edges := TIMES + 0.02 + late * TARGETS)
    bcidata.retime(tmp_path, write=True, fit=fit)
    assert onsets(read_rows(table)) == pytest.approx([*edges, *PRESSES])


def test_the_fit_follows_a_step(tmp_path):
    edges = TIMES + 0.01 * (np.arange(20) > 12)
    table = beside(in_dataset(tmp_path, rows_at(TIMES), edges=edges), "events.tsv")
    assert "step -10.00 ms" in str(bcidata.retime(tmp_path, write=True, fit=True))
    assert onsets(read_rows(table)) == pytest.approx(edges)
