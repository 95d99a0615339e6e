import json
import math
import pickle
import runpy
import sys
from importlib import import_module
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.io import savemat

import bcidata
from bcidata import plugins
from bcidata.cli import main
from bcidata.evaluation.replay.inputs import read_array, trials_of
from bcidata.evaluation.replay.targets import Target, contest_targets, read_targets
from tests.datasets import add_recording, beside, write_rows
from tests.evaluation.replay.simulation import THREE, simulate, write_targets
from tests.formats.edf_builder import Signal

ARRAY = np.array([[1.5, 2, 3, 4, 5, 6], [7, 0, 0, 9, 9, 0]])


def test_contest_2_2_4():
    targets = contest_targets()
    assert [targets[n - 1] for n in (1, 2, 37, 38, 40)] == [
        Target("1", 8.6, 0),
        Target("2", 8.8, math.pi / 2),
        Target("37", 15.8, 0),
        Target("38", 8.0, math.pi / 2),
        Target("40", 8.4, 1.5 * math.pi),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "label\tfrequency\tphase\n2\t8.5\t0.5π\nup\t17\tn/a\n",
        "Label;Frequency (Hz);Phase (deg)\r\n2.0;8,5;90\r\nup;17;\r\n",
        "phase,frequency,label\npi/2,8.5 Hz,2\n,17Hz,up\n",
    ],
)
def test_targets_as_people_write_them(tmp_path, text):
    (path := tmp_path / "t.csv").write_text(text, encoding="utf-16")
    assert read_targets(path) == (Target("2", 8.5, pytest.approx(math.pi / 2)), Target("up", 17))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,8,\n", "at least two"),
        ("1,8,\n1,9,\n", "line 3: 1 is there twice"),
        ("1,8,\n2,0,\n", "line 3: .* no frequency"),
        ("1,8,\n,9,\n", "label is missing"),
        ("1,8,\n2,9,left\n", "no phase"),
    ],
)
def test_bad_targets_are_named(tmp_path, rows, cause):
    (path := tmp_path / "t.csv").write_text(f"label,frequency,phase\n{rows}", encoding="utf-8")
    with pytest.raises(bcidata.Error, match=f"t.csv: .*{cause}"):
        read_targets(path)


def test_arrays_with_the_triggers_in_the_last_row(tmp_path):
    np.save(tmp_path / "a.npy", ARRAY)
    savemat(tmp_path / "a.mat", {"block": {"eeg": ARRAY, "Fs": 100}})
    for name, given, rate in (("a.npy", None, 250), ("a.mat", None, 100), ("a.mat", 50, 50)):
        recording = read_array(tmp_path / name, given)
        assert [(e.onset, e.label) for e in recording.events] == [(0, "7"), (3 / rate, "9")]
        assert len(recording.channels) == 1
        assert recording.signal(0).tolist() == ARRAY[0].tolist()


def test_the_contests_64_channels_have_their_names(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((65, 70)))
    channels = read_array(tmp_path / "a.npy").channels
    assert [channels[n - 1].name for n in (48, 53, 62)] == ["Pz", "PO7", "Oz"]


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.pkl", lambda path: path.write_bytes(pickle.dumps(ARRAY)), "pickle"),
        ("a.npy", lambda path: path.write_bytes(pickle.dumps(ARRAY)), "pickle"),
        ("a.npy", lambda path: np.save(path, {"data": ARRAY}), "pickle"),
        ("a.npy", lambda path: np.save(path, ARRAY.T), "transposed"),
        ("a.npy", lambda path: np.save(path, ARRAY[::-1]), "whole numbers"),
        ("a.npy", lambda path: np.save(path, ARRAY[None]), "no array of channels"),
        ("a.npy", lambda path: np.save(path, ARRAY * 10), 'its codes: "70", "90"'),
        ("a.mat", lambda path: savemat(path, {"a": ARRAY, "b": ARRAY}), "any of a, b"),
        ("a.mat", lambda path: path.write_bytes(b"text " * 99), "not readable as MAT"),
    ],
)
def test_bad_arrays_are_refused(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(bcidata.Error, match=f"{name}.*{cause}"):
        bcidata.evaluate.replay(tmp_path / name)


def test_mne_events_count_from_before_the_first_sample(tmp_path):
    info = mne.create_info(["Oz"], 100, "eeg")
    raw = mne.io.RawArray(np.zeros((1, 300)), info, first_samp=1000, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    mne.write_events(tmp_path / "a-eve.fif", np.array([[1050, 0, 1], [1150, 0, 2]]))
    found = trials_of(bcidata.read(tmp_path / "a_raw.fif"), ["2"])
    assert [(event.onset, event.label) for event in found.events] == [(1.5, "2")]


def test_a_bids_table_gives_the_trials_and_one_past_the_end_is_reported(tmp_path):
    path = add_recording(tmp_path, signals=[Signal("Oz", np.arange(500))], events=[(0, "3")])
    rows = [{"onset": onset, "duration": 1, "trial_type": "2"} for onset in (0.5, 9)]
    write_rows(beside(path, "events.tsv"), rows)
    report = bcidata.evaluate.replay(path, "cca")
    assert [row[1:3] for row in report.sections[1].tables[0].rows] == [(0.5, "2")]
    assert [finding.rule for finding in report.findings] == [
        "replay.at-chance",
        "replay.trial-outside",
    ]


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    np.save("a.npy", simulate(THREE, 3, size=2))
    write_targets(Path("t.tsv"), THREE)
    return ["replay", "a.npy", "--targets", "t.tsv", "--format", "json"]


def test_a_decoder_of_ones_own_may_print(command, capsys):
    code = "from bcidata.evaluation.replay.decoders import CCA\n"
    code += "print('hello')\nclass Mine(CCA): pass\n"
    Path("my_ssvep.py").write_text(code, encoding="utf-8")
    assert main([*command, "--decoder", "my_ssvep:Mine"]) == 0
    metrics = json.loads(capsys.readouterr().out)["metrics"]
    assert (metrics["accuracy"], metrics["mean_seconds"]) == (1, 3)
    assert metrics["itr"] == pytest.approx(20 * math.log2(3))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--decoder trca", "one of cca, fbcca, adaptive"),
        ("--decoder no_such_module:A", "no_such_module"),
        ("--decoder builtins:dict", "no method run"),
        ("--decoder builtins:range", "does not load: TypeError"),
        ("--packet-ms 0", "longer than 0"),
        ("--packet-ms 4000", "longer than a trial"),
        ("--budget nan", "budget has to be"),
        ("--rate 40", "too slowly"),
        ("--output t.tsv", "overwrite"),
    ],
)
def test_what_cannot_run_exits_with_2(command, capsys, options, cause):
    assert main([*command, *options.split()]) == 2
    assert cause in capsys.readouterr().err


def test_the_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["replay_ssvep", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "replay_ssvep.py"))
    assert "accuracy 1.00 in 1.00 s" in capsys.readouterr().out


@pytest.mark.parametrize(("apart", "label", "count"), [(0.0004, 1, 1), (0.0004, 2, 2), (0.1, 1, 2)])
def test_a_trigger_and_its_rounded_annotation_are_one_trial(tmp_path, apart, label, count):
    values = np.zeros((2, 1024))
    values[1, 301:304] = 1
    info = mne.create_info(["Oz", "STI 014"], 256, ["eeg", "stim"])
    raw = mne.io.RawArray(values, info, verbose="error")
    raw.set_annotations(mne.Annotations([301 / 256 + apart], [0], [str(label)]))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert len(trials_of(bcidata.read(tmp_path / "a_raw.fif"), ["1", "2"]).events) == count


@pytest.mark.parametrize(
    ("file", "name"),
    [("own.py", "./own.py"), ("in here/own.py", "in here/own.py"), ("code.py", "code")],
)
def test_a_decoder_named_by_its_path_or_like_a_library(tmp_path, monkeypatch, file, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "in here").mkdir()
    (tmp_path / file).write_text(f"class Decoder:\n    home = {file!r}\n", encoding="utf-8")
    assert plugins.load(f"{name}:Decoder").home == file
    assert hasattr(import_module("code"), "interact")  # the library is not hidden


@pytest.mark.parametrize(("rate", "rules"), [(256, []), (1000, ["replay.rate-ignored"])])
def test_a_rate_that_contradicts_a_recording_is_reported(data, tmp_path, rate, rules):
    run, table = data / "ssvep/subject01_run1_raw.fif", write_targets(tmp_path / "t.tsv", THREE)
    report = bcidata.evaluate.replay(run, "cca", table, seconds=0.25, rate=rate)
    assert [finding.rule for finding in report.findings] == rules
