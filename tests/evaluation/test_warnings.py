"""ZGCSC 5.2 and 7, with each mark from both sides, and the table of features."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bcidata
from bcidata.cli import main
from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.warnings import decisions as running
from bcidata.evaluation.warnings import windows
from bcidata.evaluation.warnings.reference import Span
from bcidata.evaluation.warnings.scores import WarningScorer
from bcidata.evaluation.warnings.stability import check_stability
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
            "precision": 1 / 3,
            "recall": 1 / 3,
            "f1": 1 / 3,
            "chance_recall": (60 + 40 + 60 + 40) / 7200,
            "events": 3,
            "missed": 2,
            "detected_late": 1,
            "lead_seconds": 30,
            "shortest_lead_seconds": 30,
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
    assert [each.rule for each in report.findings] == [
        "warnings.events-not-covered",
        "warnings.not-shown",
    ]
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
    rows = [(2 * k, 2, ("N1" if k < 30 else "N2") if k < right else "W") for k in range(100)]
    stages = [(0, 60, "Sleep stage 1"), (60, 2 * annotated - 60, "Sleep stage 2")]
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "onset,duration,state", rows),
        write(tmp_path / "b.csv", "onset,duration,state", stages),
    )
    assert stands(report, "7.1 accuracy") == result


@pytest.mark.parametrize(
    ("labels", "header", "events", "late"),
    [
        (["normal", "fit", "normal"], "onset,duration,state", 1, 1),
        (["normal", "fit", "normal"], "onset,remark,state", 1, 1),
        (["0", "1", "0"], "onset,duration,value", 1, 1),
        (["N2", "Seizure.", "N2"], "onset,duration,state", 1, 1),
        (["N1", "N2", "N3"], "onset,remark,state", 2, 0),
        (["a", "b", "c"], "onset,duration,state", 2, 0),
    ],
)
def test_which_annotations_are_events_and_which_of_them_last(
    tmp_path, labels, header, events, late
):
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "time,alert", [(t, t == 110) for t in range(10, 301, 10)]),
        write(tmp_path / "b.csv", header, [(100 * k, 100, x) for k, x in enumerate(labels)]),
    )
    assert (report.metrics["events"], report.metrics["detected_late"]) == (events, late)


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
        ("time,alert,abnormal_probability", [(1, 0, 70)], {}, "abnormal_probability_percent"),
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


# What a useless model scores.


MARKS = ("7.1 precision", "7.1 recall", "7.1 F1", "7.1 lead time")


def passed(report):
    return {r.clause[6:] for r in report.requirements if r.outcome in ("measured", "declared")}


def rules(report):
    return {each.rule.removeprefix("warnings.") for each in report.findings}


@pytest.mark.parametrize(
    ("first", "last", "precision", "recall", "late"),
    [(-30, 0, 1, 1, 0), (0, 10, 1, 1, 0), (10, 20, None, 0, 3), (-40, 10, 0, 0, 0)],
)
def test_an_alarm_is_a_warning_or_late_or_false(score, first, last, precision, recall, late):
    onsets = [600, 1800, 3000]
    found = score({t + k for t in onsets for k in range(first, last + 1)}, onsets).metrics
    assert [found.get(k) for k in ("precision", "recall", "detected_late")] == [
        precision,
        recall,
        late,
    ]


def test_one_alarm_warns_of_each_event_of_a_cluster(score):
    found = score(range(590, 700), [600, 640, 680]).metrics
    assert (found["precision"], found["recall"]) == (1, 1)


def test_listed_alerts_of_consecutive_windows_are_one_alarm(tmp_path):
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "time,alert", [(t, 1) for t in range(50, 104, 2)]),
        write(tmp_path / "b.csv", "onset,state", [(100, "seizure")]),
    )
    assert [report.metrics[key] for key in ("precision", "recall", "false_alarms")] == [0, 0, 1]


@pytest.mark.parametrize("share", [0, 0.05, 0.3, 0.6, 0.9, 1])
@pytest.mark.parametrize("apart", [40, 400])
def test_alerts_at_random_never_on_and_always_on(score, share, apart):
    """With events 40 s apart, nearly every alert is near one."""
    times = np.arange(10, 3601, 10)
    alerts = set(times[np.random.default_rng(1).random(len(times)) < share])
    report = score(alerts, range(apart, 3601, apart), length=5)
    assert not passed(report) & {"7.1 recall", "7.1 F1"}


def test_one_alert(score):
    assert {"recall-low", "f1-low"} <= rules(score({590}, [600, 1800, 3000]))


def test_a_few_minutes_show_nothing_that_takes_a_day(score):
    assert not passed(score({90}, [100], end=180))
    assert passed(score({90, 190, 290}, [100, 200, 300], end=400)) == set(MARKS)


def test_a_few_decisions_are_no_run_of_24_hours(score):
    report = score((), [500], end=90000, step=1800)
    assert stands(report, "7.1 false positives") == "not-checked"


@pytest.mark.parametrize("alerts", [(), (50,)])
def test_a_reference_without_events(tmp_path, alerts):
    rows = [(t, "normal", t in alerts) for t in range(10, 601, 10)]
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "time,state,alert", rows),
        write(tmp_path / "b.csv", "onset,duration,state", [(0, 600, "normal")]),
    )
    assert not passed(report)
    assert "not-shown" in rules(report)


@pytest.mark.parametrize(
    ("answer", "times", "accuracy", "informedness", "result"),
    [
        (lambda t: False, range(1000), 0.95, 0, "failed"),
        (lambda t: t == 500, range(1000), 0.951, 0.02, "failed"),
        (lambda t: 405 <= t < 550, range(1000), 0.905, 0.9, "measured"),
        (lambda t: 500 <= t < 550, range(400, 600), 1, 1, "not-checked"),
    ],
    ids=["commonest", "nearly-constant", "informed", "part-of-the-run"],
)
def test_accuracy_needs_the_rare_state_and_the_whole_run(
    tmp_path, answer, times, accuracy, informedness, result
):
    rows = [(t, 1, "seizure" if answer(t) else "normal") for t in times]
    spans = [(0, 500, "normal"), (500, 50, "seizure"), (550, 450, "normal")]
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "onset,duration,state", rows),
        write(tmp_path / "b.csv", "onset,duration,state", spans),
    )
    assert report.metrics == pytest.approx({"accuracy": accuracy, "informedness": informedness})
    assert stands(report, "7.1 accuracy") == result


def test_decisions_only_around_the_events_show_no_precision(tmp_path):
    onsets = range(1000, 9000, 1000)
    rows = [(t + k, k == -10) for t in onsets for k in range(-100, 100, 10)]
    report = bcidata.evaluate.warnings(
        write(tmp_path / "a.csv", "time,alert", rows),
        write(tmp_path / "b.csv", "onset,state", [(t, "seizure") for t in onsets]),
    )
    assert (report.metrics["precision"], stands(report, "7.1 precision")) == (1, "not-checked")


# Thresholds, resources, stability and signals.


def test_clauses_without_their_files_or_columns_have_no_evidence(score):
    report = score({590}, [600])
    others = [r for r in report.requirements if not r.clause.startswith("ZGCSC 7.1")]
    assert {r.outcome for r in others} == {"no-evidence"}


@pytest.mark.parametrize(
    ("clause", "column", "quiet", "alerted", "result"),
    [
        ("transition", "transition_probability", 0.79, 0.8, "measured"),
        ("transition", "transition_probability", 0.8, 0.9, "failed"),
        ("abnormal", "Abnormal probability (%)", 69, 70, "measured"),
        ("abnormal", "abnormal_probability_percent", 70, 90, "failed"),
        ("abnormal", "abnormal_probability", 0.1, 0.6, "not-checked"),
        ("abnormal", "abnormal_probability", "", 0.9, "not-checked"),
    ],
)
def test_alert_thresholds(tmp_path, clause, column, quiet, alerted, result):
    model = write(tmp_path / "a.csv", f"time,alert,{column}", [(4, 1, alerted), (2, 0, quiet)])
    truth = write(tmp_path / "b.csv", "onset,state", [(4, "seizure")])
    assert stands(bcidata.evaluate.warnings(model, truth), f"5.2.4c {clause}") == result


@pytest.mark.parametrize(
    ("alert", "result"),
    [
        ((2, "ictal", 91), "measured"),
        (("yes", "ictal", 91), "failed"),
        ((2, "ictal", ""), "failed"),
    ],
)
def test_what_an_alert_holds(tmp_path, alert, result):
    model = write(tmp_path / "a.csv", "time,level,state,confidence", [(4, *alert), (2, 0, "", "")])
    truth = write(tmp_path / "b.csv", "onset,state", [(4, "seizure")])
    assert stands(bcidata.evaluate.warnings(model, truth), "5.2.4c content") == result


def test_a_running_model_gives_probabilities_too(files):
    def model(window):
        shares = {
            "abnormal_probability": np.float32(window.time / 8),
            "transition_probability": 0.8,
        }
        return {"alert": 2 * (window.time == 6), "state": "ictal", "confidence": 75, **shares}

    report = bcidata.evaluate.warnings(*files, model=model)
    found = [stands(report, f"5.2.4c {each}") for each in ("abnormal", "transition", "content")]
    assert found == ["measured", "failed", "measured"]
    with pytest.raises(bcidata.UsageError, match="outside 0 to 1"):
        bcidata.evaluate.warnings(*files, model=lambda _: {"alert": 0, "abnormal_probability": 70})


@pytest.mark.parametrize(
    ("clause", "header", "rows", "result"),
    [
        ("GPU memory", "gpu_gb", [(0, 0), (90, 8)], "declared"),
        ("GPU memory", "gpu_mib", [(0, 7700), (90, 0)], "failed"),
        ("RAM", "RAM (MB)", [(0, 4000), (90, 1)], "declared"),
        ("RAM", "ram_gb", [(0, 4.01), (90, 1)], "failed"),
        ("RAM", "ram_gb", [(0, 1), (9, 1), (90, "")], "not-checked"),
        ("RAM", "ram_gb", [(0, 0), (90, 0)], "not-checked"),
        ("RAM", "gpu_gb", [(0, 1), (90, 1)], "no-evidence"),
        ("CPU", "CPU (%)", [(0, 30), (90, 1)], "declared"),
        ("CPU", "cpu_percent,cores", [(0, 8, 32), (90, 1, 32)], "failed"),
        ("storage", "storage_gb", [(0, 50), (172800, 70)], "declared"),
        ("storage", "storage_gb", [(0, 50), (9, 56), (10, 0), (86400, 5)], "failed"),
        ("storage", "storage_gb", [(0, 0), (3600, 0.1)], "not-checked"),
    ],
)
def test_resources(score, tmp_path, clause, header, rows, result):
    report = score((), [50], 100, resources=write(tmp_path / "r.csv", f"time,{header}", rows))
    assert stands(report, f"7.3 {clause}") == result


@pytest.mark.parametrize(
    ("header", "value", "cause"),
    [("ram", 3, "ram_gb"), ("ram_gb", -1, "negative"), ("cpu_percent", 240, "all cores")],
)
def test_doubtful_resources_are_refused(score, tmp_path, header, value, cause):
    with pytest.raises(bcidata.UsageError, match=cause):
        score((), [50], 100, resources=write(tmp_path / "r.csv", f"time,{header}", [(0, value)]))


def month(days, wrong=0, missed=0, events=48):
    """A decision a minute. On day 30, `wrong` states are wrong and `missed` events are missed."""
    times = 60.0 * np.arange(1, 1440 * days + 1)
    onsets = (86400 * np.array([[0], [29]]) + 1800 * np.arange(events) + 1210).ravel()
    alerts = np.isin(times, onsets[: len(onsets) - missed] - 10)
    made = running.Decisions(times, 0 * times, [], alerts, times * np.nan)
    scorer = WarningScorer(Assessment("warnings"), made)
    scorer.alerts([Span(t, t, "seizure") for t in onsets], 30)
    scorer.right = 1.0 - ((times > 29 * 86400) & (times <= 29 * 86400 + 60 * wrong))
    return scorer.assessment.report(check_stability(scorer))


@pytest.mark.parametrize(
    ("options", "drift", "uptime"),
    [
        ({"days": 30, "wrong": 43, "missed": 2}, "measured", "no-evidence"),
        ({"days": 30, "wrong": 44}, "failed", "no-evidence"),  # 44 of 1440 are 3.06%
        ({"days": 42, "missed": 3}, "failed", "declared"),  # 1 - 90/93 is 3.2%
        ({"days": 30, "events": 29}, "not-checked", "no-evidence"),
        ({"days": 29}, "no-evidence", "no-evidence"),
    ],
)
def test_drift_and_uptime(options, drift, uptime):
    report = month(**options)
    assert (stands(report, "7.4c drift"), stands(report, "7.4a uptime")) == (drift, uptime)


@pytest.mark.parametrize(
    ("sine", "mains", "seconds", "snr", "result"),
    [
        (100, 3.1, 12, 30.17, "measured"),
        (100, 3.2, 12, 29.9, "failed"),
        (100, 1, 11, None, "not-checked"),
        (0, 0, 12, None, "not-checked"),
    ],
)
def test_signal_to_noise_after_filtering(score, tmp_path, sine, mains, seconds, snr, result):
    t, path = clock(seconds, 250), tmp_path / "f.bdf"
    record(path, [wave(t, 10, 100), wave(t, 10, sine) + wave(t, 50, mains)], 250)
    report = score((), [50], 100, filtered=path)
    assert report.metrics.get("snr_db") == pytest.approx(snr, abs=0.02)
    assert stands(report, "5.2.1a signal-to-noise") == result


@pytest.mark.parametrize(
    ("change", "error", "result"),
    [
        (lambda x: x * 1.009, 0.9, "measured"),
        (lambda x: x * [[1], [0.989]], 1.1, "failed"),
        (lambda x: x.clip(-80, 80), 20, "failed"),
        (lambda x: np.pad(x, [(0, 0), (0, 200)]), 0, "measured"),
        (lambda x: x[:1], None, "failed"),
        (lambda x: x[:, :-200], None, "failed"),
    ],
)
def test_stored_amplitude(score, tmp_path, change, error, result):
    signal = np.array([[100], [20]]) * np.sin(2 * np.pi * 10 * clock(12, 200))
    record(tmp_path / "a.bdf", signal, 200)
    record(tmp_path / "b.bdf", change(signal), 200)
    report = score((), [50], 100, stored=(tmp_path / "a.bdf", tmp_path / "b.bdf"))
    assert report.metrics.get("stored_error_percent") == pytest.approx(error, abs=0.01)
    assert stands(report, "7.4b stored amplitude") == result


def test_a_recording_is_no_stored_copy_of_itself(files, tmp_path, capsys):
    table = write(tmp_path / "m.csv", "time,alert", [(2, 0)])
    words = table, files[1], "--stored", files[0], files[0]
    assert main(["evaluate", "warnings", *map(str, words)]) == 2
    assert "same file" in capsys.readouterr().err
