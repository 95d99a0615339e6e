"""Tables 1 and 2 of ZGCSC, with each mark from both sides, and the table of features."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bcidata
from bcidata.cli import main
from bcidata.evaluation.warnings import decisions as running
from bcidata.evaluation.warnings import windows
from bcidata.replay import Stream
from tests.evaluation.benches import clock, hiss, outcome, record, wave


def write(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return path


@pytest.fixture
def score(tmp_path):
    def run(alerts, onsets, end=3600, step=10, length=20, **options):
        """A decision every `step` seconds, and seizures of `length` at `onsets`."""
        rows = [(time, int(time in alerts)) for time in range(step, end + 1, step)]
        seizures = [(onset, length, "seizure") for onset in onsets]
        return bcidata.evaluate.warnings(
            write(tmp_path / "model.csv", "time,alert", rows),
            write(tmp_path / "truth.csv", "onset,duration,trial_type", seizures),
            **options,
        )

    return run


def stands(report, name):
    return outcome(report, f"ZGCSC {name}")


def test_a_run_worked_out_on_paper(score):
    # Warned twice, 30 s ahead; 10 s late; missed; and two false alarms, one of three windows.
    report = score({470, 490, 1010, 2000, 2010, 2020, 2960}, [500, 1000, 3000], end=7200)
    assert report.metrics == pytest.approx(
        {
            "precision": 2 / 4,
            "recall": 2 / 3,
            "f1": 4 / 7,
            "events": 3,
            "missed": 1,
            "lead_seconds": 10,
            "shortest_lead_seconds": -10,
            "hours": 2,
            "false_alarms": 2,
            "false_alarms_per_hour": 1,
            "false_positive_rate": 4 / 360,
            "false_negative_rate": 2 / 360,
        }
    )
    assert stands(report, "7.1 accuracy") == stands(report, "7.2 latency") == "no-evidence"


@pytest.mark.parametrize(
    ("clause", "rule", "events", "warned", "false"),
    [
        ("precision", "precision-low", 3, 3, 1),
        ("recall", "recall-low", 10, 7, 0),
        ("F1", "f1-low", 25, 18, 7),
    ],
)
def test_precision_recall_and_f1_on_the_mark_and_below(score, clause, rule, events, warned, false):
    onsets = [100 * (k + 1) for k in range(events)]
    alerts = [3000 + 20 * k for k in range(false)] + [onset - 10 for onset in onsets[:warned]]
    assert stands(score(alerts, onsets), f"7.1 {clause}") == "measured"
    assert f"warnings.{rule}" in {each.rule for each in score(alerts[:-1], onsets).findings}


@pytest.mark.parametrize(("onset", "result"), [(102, "measured"), (101.99, "failed")])
def test_lead_time(score, onset, result):
    assert stands(score({100}, [onset]), "7.1 lead time") == result


def test_the_horizon(score):
    assert score({100}, [130]).metrics["recall"] == 1
    assert score({100}, [130.1]).metrics["recall"] == 0
    assert score({100}, [160], horizon=60).metrics["recall"] == 1


def test_a_model_that_always_or_never_alerts_fails(score):
    always, never = score(range(3600), [500, 900]), score((), [500, 900])
    assert (always.metrics["precision"], stands(always, "7.1 false positives")) == (0, "failed")
    assert (never.metrics["f1"], stands(never, "7.1 precision")) == (0, "not-checked")


@pytest.mark.parametrize(
    ("more", "end", "result"),
    [(0, 86400, "measured"), (1, 86400, "failed"), (0, 86364, "not-checked")],
)
def test_false_rates_are_those_of_the_worst_hour_of_24(score, more, end, result):
    alerts = {7236 + 36 * k for k in range(5 + more)}  # an hour has 100 windows
    report = score(alerts, [36000], end, step=36, length=36 * (3 + more))
    assert stands(report, "7.1 false positives") == stands(report, "7.1 false negatives") == result


def test_a_few_last_windows_are_no_hour(score):
    assert score({3610}, [500], end=3610).metrics["false_positive_rate"] == pytest.approx(1 / 360)


def test_a_gap_breaks_the_run(tmp_path):
    rows = [(time, 0) for time in range(600, 90001, 600) if not 40000 < time < 43800]
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "time,alert", rows),
        write(tmp_path / "b.csv", "onset,state", [(9, "seizure")]),
    )
    assert (report.metrics["hours"], stands(report, "7.1 false positives")) == (24, "not-checked")


def test_events_after_the_last_decision_keep_recall_from_passing(score):
    report = score({90}, [100, 5000])
    assert [each.rule for each in report.findings] == ["warnings.events-not-covered"]
    assert stands(report, "7.1 recall") == "not-checked"


def test_a_list_of_alerts_shows_no_false_rates(tmp_path):
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "Timestamp (ms),Level,State", [(95000, 1, "x"), (3e5, 3, "x")]),
        write(tmp_path / "b.csv", "onset,state", [(100, "spike"), (900, "spike")]),
    )
    assert [report.metrics[key] for key in ("precision", "recall", "lead_seconds")] == [0.5, 0.5, 5]
    assert stands(report, "7.1 false positives") == stands(report, "7.1 accuracy") == "no-evidence"


@pytest.mark.parametrize(
    ("right", "annotated", "result"),
    [(84, 100, "measured"), (83, 100, "failed"), (100, 90, "measured"), (100, 89, "not-checked")],
)
def test_accuracy_of_states(tmp_path, right, annotated, result):
    rows = [(2 * k, 2, "N2" if k < right else "W") for k in range(100)]
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "onset,duration,state", rows),
        write(tmp_path / "b.csv", "onset,duration,state", [(0, 2 * annotated, "Sleep stage 2")]),
    )
    assert stands(report, "7.1 accuracy") == result


@pytest.mark.parametrize(
    ("labels", "header", "leads"),
    [
        (["normal", "fit", "normal"], "onset,duration,state", [-10]),
        (["normal", "fit", "normal"], "onset,remark,state", [-10]),
        (["0", "1", "0"], "onset,duration,value", [-10]),
        (["N2", "Seizure.", "N2"], "onset,duration,state", [-10]),
        (["N1", "N2", "N3"], "onset,remark,state", [None, None]),
        (["a", "b", "c"], "onset,duration,state", [None, None]),
    ],
)
def test_which_annotations_are_events_and_which_of_them_last(tmp_path, labels, header, leads):
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "time,alert", [(t, t == 110) for t in range(10, 301, 10)]),
        write(tmp_path / "b.csv", header, [(100 * k, 100, x) for k, x in enumerate(labels)]),
    )
    assert [row[-1] for row in report.sections[0].tables[0].rows] == leads


def test_a_real_hypnogram_as_the_reference(data, tmp_path):
    path = data / "edf" / "SC4001EC-Hypnogram.edf"
    names = {"W": "wake", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "R": "REM"}
    stages = [e for e in bcidata.read(path).events if e.label[-1] in names]
    states = [names[e.label[-1]] for e in stages for _ in range(round(e.duration / 10))]
    ahead = [*states[2:], *states[-2:]]
    changes = [one != other for one, other in zip(states[1:], ahead, strict=False)]
    rows = [(10 * k, 10, *row) for k, row in enumerate(zip(states, [*changes, 0], strict=True))]
    table = write(tmp_path / "a.csv", "onset,duration,state,alert", rows)
    found = bcidata.evaluate.warnings(table, path).metrics
    assert [found[key] for key in ("accuracy", "f1", "lead_seconds")] == [1, 1, 10]
    assert found["events"] == sum(changes)
    assert bcidata.evaluate.warnings(table, path, events=["REM"]).metrics["precision"] < 0.2


@pytest.mark.parametrize(
    ("header", "rows", "options", "cause"),
    [
        ("time,alert", [(1, 0.7)], {}, 'line 2: "0.7" is no alert'),
        ("time,alert", [(1, 0), (1, 1)], {}, "line 3: an earlier row has the same time"),
        ("when,alert", [(1, 0)], {}, "needs one of the columns time, onset"),
        ("time,alert", [(1, 0)], {"events": ["fit"]}, "unknown event 'fit'"),
        ("time,alert", [(1, 0)], {"horizon": 0}, "horizon"),
        ("time,alert", [(1, 0)], {"step": 1}, "need a model"),
    ],
)
def test_bad_input(tmp_path, header, rows, options, cause):
    truth = write(tmp_path / "b.csv", "onset,state", [(9, "seizure")])
    with pytest.raises(bcidata.Error, match=cause):
        bcidata.evaluate.warnings(write(tmp_path / "a.csv", header, rows), truth, **options)


@pytest.fixture
def files(tmp_path):
    """Six seconds of 21 channels, and a seizure at their end."""
    record(tmp_path / "a.edf", hiss((21, 1200), 1) + wave(clock(6, 200), 10, 20), 200, 500)
    return tmp_path / "a.edf", write(tmp_path / "b.csv", "onset,state", [(6, "seizure")])


@pytest.mark.parametrize(("over", "result"), [(0, "measured"), (0.001, "failed")])
def test_latency_and_loading_on_a_clock_that_the_model_moves(files, monkeypatch, over, result):
    now = [0.0]
    for module in (running, windows):
        monkeypatch.setattr(module, "perf_counter", lambda: now[0])

    class Model:
        def __init__(self):
            now[0] += 3 + over

        def __call__(self, window):
            assert window.indices.shape == (len(window.channels), 500)
            now[0] += 0.1 + over if window.time == 4 else 0.01
            return {"alert": window.time == 4}

    report = bcidata.evaluate.warnings(*files, model=Model)
    assert stands(report, "7.2 latency") == stands(report, "7.2 loading") == result
    assert report.metrics["lead_seconds"] == 2
    fewer = bcidata.evaluate.warnings(*files, model=Model(), channels=range(20))
    assert "measured" not in (stands(fewer, "7.2 latency"), stands(fewer, "7.2 loading"))


def test_latency_from_a_table_is_only_declared(files, tmp_path):
    table = write(tmp_path / "a.csv", "time,alert,latency_ms", [(2, 0, 100), (4, 1, 7)])
    assert stands(bcidata.evaluate.warnings(table, files[1]), "7.2 latency") == "declared"


@pytest.mark.parametrize(
    ("model", "cause"),
    [(lambda _: 1 / 0, "failed at 2 s"), (lambda _: 0.3, "no dict"), ("no_such:Model", "loaded")],
)
def test_a_broken_model(files, model, cause):
    with pytest.raises(bcidata.Error, match=cause):
        bcidata.evaluate.warnings(*files, model=model)


def test_the_command_runs_a_model_of_the_working_folder(files, tmp_path, monkeypatch, capsys):
    code = "def decide(window):\n    print('hm')\n    return {'alert': 0}"
    (tmp_path / "quiet_model.py").write_text(code, "utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    flags = "--model=quiet_model:decide", "--format=json"
    assert main(["evaluate", "warnings", *map(str, files), *flags]) == 1
    assert json.loads(capsys.readouterr().out)["metrics"]["missed"] == 1


def test_windows_are_the_same_for_any_packet_length(files):
    found = [
        [(w.time, w.signal.tobytes()) for w in windows.Windows(Stream(files[0], s), 2, 0.5, 50)]
        for s in (0.015, 0.04, 5)
    ]
    assert found[0] == found[1] == found[2]
    assert [time for time, _ in found[0]] == np.arange(2, 6.1, 0.5).tolist()


def test_features_from_python_and_from_the_command(files, tmp_path):
    table = bcidata.evaluate.features(files[0], channels=["E1", "E2"])
    assert table.time.tolist() == [2, 2, 4, 4, 6, 6]
    assert table.alpha.to_numpy() == pytest.approx(200, rel=0.05)
    assert table.plv.min() > 0.95
    command = ["evaluate", "features", str(files[0]), "-o", str(tmp_path / "f.tsv")]
    assert main([*command, "--channels=E1,E2"]) == 0
    for bad in ("--window=7", "--step=0", "--mains=55", "--band=mu", "--channels=Cz"):
        assert main([*command, bad]) == 2
    written = pd.read_csv(tmp_path / "f.tsv", sep="\t")
    pd.testing.assert_frame_equal(written, table, rtol=1e-5, check_dtype=False)


def test_closed_eyes_differ_from_open_ones(data):
    def medians(name):
        recording = bcidata.read(data / "edf" / name)
        back = [c.name for c in recording.channels if c.name.strip(".") in ("O1", "Oz", "O2")]
        table = bcidata.evaluate.features(recording, channels=back, mains=60)
        return table.median(numeric_only=True)

    opened, closed = medians("S001R01.edf"), medians("S001R02.edf")
    assert closed.alpha > 5 * opened.alpha
    assert closed.mse_1 < opened.mse_1
    assert closed.dfa < opened.dfa - 0.2
    assert abs(closed.plv - opened.plv) > 0.01


def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["early_warning", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "early_warning.py"))
    printed = capsys.readouterr().out
    assert "recall 100%, 6 s ahead" in printed
    assert "2100 µA" in printed


@pytest.mark.parametrize(("last", "false"), [(650, 0), (660, 1), (3600, 3)])
def test_an_alarm_that_stays_on_after_its_event_is_false_too(score, last, false):
    report = score(range(590, last + 1), [600, 1800, 3000])
    assert report.metrics["false_alarms"] == false
    assert report.metrics["precision"] == 1 / (1 + false)


def test_the_files_in_the_wrong_order_are_refused(tmp_path):
    model = write(tmp_path / "model.csv", "time,state,alert", [(2, "normal", 0), (4, "normal", 1)])
    truth = write(tmp_path / "truth.csv", "onset,duration,state", [(0, 4, "normal")])
    with pytest.raises(bcidata.UsageError, match="give the decisions first"):
        bcidata.evaluate.warnings(truth, model)
