import hashlib
import json
import math

import numpy as np
import pandas
import pytest
from scipy import stats
from sklearn import metrics

import bcidata
from bcidata import UsageError
from bcidata.cli import main
from bcidata.evaluate import decoder
from bcidata.report.json_report import render
from bcidata.settings.conformity import violations


def trials(right, wrong, **columns):
    """Two classes in turn. A column is a list, or one value for all."""
    count = right + wrong
    truth = ["ab"[row % 2] for row in range(count)]
    said = truth[:right] + ["ba"[row % 2] for row in range(right, count)]
    others = {name: x if isinstance(x, list) else [x] * count for name, x in columns.items()}
    return {"truth": truth, "prediction": said} | others


def joined(*tables):
    return {name: [cell for table in tables for cell in table[name]] for name in tables[0]}


def rules(report):
    return [finding.rule.removeprefix("decoder.") for finding in report.findings]


def outcome(report, clause):
    return next(each.outcome for each in report.requirements if each.clause == clause)


def part(report, key, kind="tables"):
    return next(x for section in report.sections for x in getattr(section, kind) if x.key == key)


def notes(report):
    return " ".join(note for section in report.sections for note in section.notes)


def test_two_columns_are_enough_on_the_command_line(tmp_path, capsys):
    path = tmp_path / "labels.csv"
    path.write_text("truth,prediction\n01,01\n1,01\nNA,NA\nNone,None\nNone,NA\n", "utf-8")
    assert main(["evaluate", "decoder", str(path), "--format=json"]) == 0
    printed = capsys.readouterr().out
    found = json.loads(printed)
    assert not list(violations(found, "report.schema.json"))
    assert found["metrics"]["accuracy"] == pytest.approx(3 / 5)
    assert found["metrics"]["balanced_accuracy"] == pytest.approx(2.5 / 4)
    assert "itr" not in found["metrics"]
    assert hashlib.sha256(path.read_bytes()).hexdigest() in printed
    assert tmp_path.name not in printed
    keys = [section["key"] for section in found["sections"]]
    assert keys == ["summary", "methods", "results", "statistics", "limitations", "appendix"]


def test_classification_agrees_with_scikit_learn():
    random = np.random.default_rng(0)
    truth = random.choice(3, 200, p=[0.6, 0.3, 0.1])
    scores = random.dirichlet(np.ones(3), 200) * 0.75 + 0.25 * np.eye(3)[truth]
    said, fold = scores.argmax(axis=1), np.arange(200) % 4
    columns = {f"score_{code}": scores[:, code] for code in range(3)}
    report = decoder(pandas.DataFrame({"truth": truth, "prediction": said, "fold": fold} | columns))
    by_fold = [
        metrics.f1_score(truth[fold == k], said[fold == k], average="macro") for k in range(4)
    ]
    expected = {
        "accuracy": metrics.accuracy_score(truth, said),
        "balanced_accuracy": metrics.balanced_accuracy_score(truth, said),
        "precision": metrics.precision_score(truth, said, average="macro"),
        "recall": metrics.recall_score(truth, said, average="macro"),
        "f1": metrics.f1_score(truth, said, average="macro"),
        "auc": metrics.roc_auc_score(truth, scores, multi_class="ovr"),
        "f1_mean": np.mean(by_fold),
        "f1_sd": np.std(by_fold, ddof=1),
        "p_chance": stats.binomtest(sum(truth == said), 200, np.mean(truth == 0), "greater").pvalue,
    }
    assert {name: report.metrics[name] for name in expected} == pytest.approx(expected)
    assert (
        part(report, "confusion", "plots").values == metrics.confusion_matrix(truth, said).tolist()
    )
    (tn, fp), (fn, tp) = metrics.multilabel_confusion_matrix(truth, said)[2]
    rarest = part(report, "classes").rows[2]
    assert rarest[1:5] == [tp, fp, fn, tn]
    assert rarest[-1] == pytest.approx(metrics.roc_auc_score(truth == 2, scores[:, 2]))
    assert not report.findings


@pytest.mark.parametrize(("column", "auc"), [("score", 0.75), ("P_B", 0.75), ("score_a", 0.25)])
def test_one_score_serves_two_classes(column, auc):
    assert decoder(trials(4, 0, **{column: [0.1, 0.35, 0.4, 0.8]})).metrics["auc"] == auc


def test_theoretical_and_practical_itr():
    bits = 1 + 0.75 * math.log2(0.75) + 0.25 * math.log2(0.25)
    table = trials(6, 2, seconds=[1, 3] * 4, fold=[1] * 6 + [2] * 2)
    found = decoder(table, pause=1).metrics
    assert (found["itr"], found["itr_practical"]) == pytest.approx((30 * bits, 20 * bits))
    assert found["itr_cross_validated"] == 0  # the folds' mean accuracy is a half
    assert decoder(trials(2, 0, seconds=2), targets=8).metrics["itr"] == pytest.approx(90)


def test_regression_agrees_with_scikit_learn_and_scipy():
    truth, said = [3, -0.5, 2, 7], [2.5, 0, 2, 8]
    report = decoder({"truth": [*truth, 1], "prediction": [*said, "NA"]})
    expected = 0.375, 0.375**0.5, metrics.r2_score(truth, said), stats.pearsonr(truth, said)[0]
    assert [report.metrics[n] for n in ("mse", "rmse", "r2", "pearson_r")] == pytest.approx(
        expected
    )
    assert rules(report) == ["rows-left-out"]


@pytest.mark.parametrize(
    ("truth", "said", "task"),
    [
        ([1, 2, 3, 4], [1, 2, 4, 4], "classification"),
        ([1, 2, 1, 2], [1.0, 2.0, 2.0, 2.0], "classification"),
        ([8.6, 8.8, 8.6, 8.8], [8.6, 8.8, 8.8, 8.8], "classification"),
        (range(160), range(160), "classification"),
        ([1, 2, 3, 4], [1.1, 1.9, 3.2, 4], "regression"),
        ([0.1, 0.5, 0.9], [0.1, 0.5, 0.9], "regression"),
        (range(100), range(2, 102), "regression"),
    ],
)
def test_what_numbers_are_taken_for_is_stated_and_can_be_forced(truth, said, task):
    table = {"truth": truth, "prediction": said}
    report = decoder(table)
    assert f"Scored as {task}" in notes(report)
    assert rules(report) in ([], ["inconclusive"])  # four trials
    other, figure = ("regression", "r2") if task != "regression" else ("classification", "f1")
    assert figure not in report.metrics
    assert figure in decoder(table, task=other).metrics


def test_a_row_of_totals_is_no_trial():
    report = decoder({"truth": [1.5, 4.5, "Total"], "prediction": [1, 4, 5]})
    assert (report.metrics["mse"], rules(report)) == (0.25, ["inconclusive", "rows-left-out"])
    assert decoder({"truth": ["sum", "a", "sum"], "prediction": "aaa"}).metrics["trials"] == 3


def test_a_word_among_frequencies_is_one_more_class():
    cells = [8.6, 8.8, 9.2, "rest"] * 2
    assert decoder({"truth": cells, "prediction": cells}).metrics["chance"] == 0.25


def test_the_terminal_leaves_intervals_to_the_tables():
    printed = str(decoder(trials(9, 1)))
    assert "balanced_accuracy " in printed
    assert "accuracy_low" not in printed


def test_control_figures_leave_out_what_was_not_completed():
    table = {"completed": ["yes", "TRUE", "0"], "seconds": [2, 4, 0.1], "optimal_seconds": [1] * 3}
    found = decoder(table | {"distance": [7, 15, 7], "width": [1] * 3}).metrics
    names = "task_completion", "time_optimality", "fitts_throughput"
    assert [found[name] for name in names] == pytest.approx([2 / 3, 0.375, 1.25])


def test_subjects_are_resampled_whole_and_the_seed_decides():
    table = joined(*(trials(40 + 10 * k, 60 - 10 * k, subject=f"S{k}") for k in range(6)))
    by_subject = decoder(table).metrics
    assert by_subject == decoder(table).metrics
    assert by_subject["accuracy_sd"] == pytest.approx(np.std(np.arange(6) / 10, ddof=1))
    theirs = stats.bootstrap((np.arange(4, 10) / 10,), np.mean, method="percentile", rng=0)
    ours = by_subject["accuracy_low"], by_subject["accuracy_high"]
    assert ours == pytest.approx(tuple(theirs.confidence_interval), abs=0.02)
    del table["subject"]
    by_trial = decoder(table).metrics
    assert by_trial["accuracy_low"] == pytest.approx(0.65 - 1.96 * (0.2275 / 600) ** 0.5, abs=0.01)
    assert by_trial["f1_low"] != decoder(table, seed=1).metrics["f1_low"]


def test_a_trajectory_is_resampled_in_stretches():
    time = np.arange(400) / 20
    smooth = decoder({"truth": np.sin(time), "prediction": np.sin(time) + np.cos(time) / 4})
    assert "resamples of the stretches" in notes(smooth)


def test_models_are_compared_in_pairs_with_a_correction():
    table = joined(
        *(trials(n, 40 - n, model=name) for name, n in (("x", 38), ("y", 30), ("z", 29)))
    )
    report = decoder(table)
    assert (report.metrics["accuracy"], report.metrics["accuracy[y]"]) == (0.95, 0.75)
    corrected = [report.metrics[f"p[{pair}]"] for pair in ("x vs y", "x vs z", "y vs z")]
    assert corrected == pytest.approx([2 * 2 / 2**8, 3 * 2 / 2**9, 1])
    assert report.metrics["effect_size[x vs y]"] == pytest.approx(0.2 / (0.16 * 40 / 39) ** 0.5)
    assert decoder(table, model="y").metrics["accuracy"] == 0.75
    numbered = pandas.DataFrame(table | {"trial": [*range(40)] * 3}).sample(frac=1, random_state=0)
    assert min(row[-2] for row in part(decoder(numbered), "comparisons").rows) == min(corrected)


def test_models_of_several_subjects_are_compared_over_those_too():
    own = (trials(n, 10 - n, model=m, subject=s) for m, n in (("x", 9), ("y", 6)) for s in "1234")
    report = decoder(joined(*own))
    assert [row[2:4] for row in part(report, "comparisons").rows] == [
        ("trials", 40),
        ("subjects", 4),
    ]
    assert report.metrics["p[x vs y]"] == 2 / 2**4


def test_change_across_days_is_taken_within_subjects():
    days = [("S1", 0, 10), ("S1", 14, 8), ("S2", 14, 6), ("S2", 28, 4), ("S3", 28, 10)]
    table = joined(*(trials(n, 10 - n, subject=s, day=day, session=day) for s, day, n in days))
    found = decoder(table).metrics
    names = "session_change", "change_per_week", "session_swing"
    assert [found[name] for name in names] == pytest.approx([-0.2, -0.1, 0.1])


def test_conditions_are_held_against_the_clean_one():
    table = joined(trials(6, 4, condition="emg"), trials(8, 2, condition="Clean"))
    found = decoder(table).metrics
    assert (found["accuracy"], found["degradation[emg]"]) == pytest.approx((0.8, 0.25))
    assert decoder(table, clean="emg").metrics["accuracy"] == 0.6


def sessions(right):
    return joined(trials(100, 0, session=1), trials(right, 100 - right, session=2))


@pytest.mark.parametrize(
    ("rule", "application", "passing", "failing"),
    [
        ("latency-too-high", None, trials(8, 0, latency_ms=99.9), trials(8, 0, latency_ms=100)),
        (
            "processing-too-slow",
            None,
            trials(8, 0, processing_ms=50),
            trials(8, 0, processing_ms=[1] * 7 + [51]),
        ),
        ("processing-too-slow", None, trials(8, 0, feedback_ms=10), trials(8, 0, feedback_ms=11)),
        (
            "throughput-too-low",
            None,
            trials(8, 0, items=1, latency_ms=10),
            trials(8, 0, items=1, latency_ms=11),
        ),
        ("too-short", None, trials(8, 0, seconds=22.5), trials(8, 0, seconds=22)),
        ("at-chance", None, trials(61, 39), trials(58, 42)),
        ("inconclusive", None, trials(6, 0), trials(4, 0)),
        (
            "trial-time",
            None,
            trials(8, 0, seconds=0.05, pause_seconds=30),
            trials(8, 0, seconds=0.04, pause_seconds=30),
        ),
        (
            "features-inaccurate",
            "education",
            trials(100, 0, features=100, features_correct=90),
            trials(100, 0, features=100, features_correct=89),
        ),
        ("accuracy-too-low", "rehabilitation", trials(90, 10), trials(89, 11)),
        ("accuracy-too-low", "smart-home", trials(80, 20), trials(79, 21)),
        ("too-few-trials", "education", trials(100, 0), trials(99, 0)),
        (
            "response-too-slow",
            "real-time",
            trials(100, 0, response_ms=300),
            trials(100, 0, response_ms=301),
        ),
        (
            "completion-too-low",
            "education",
            {"completed": [1] * 7 + [0] * 3},
            {"completed": [1, 1, 0]},
        ),
        ("unstable", "real-time", sessions(60), sessions(59)),
        ("no-answer", None, trials(11, 0), trials(11, 0, prediction=[*"ab" * 5, None])),
        ("unknown-class", None, trials(11, 0), trials(11, 0, prediction=[*"ab" * 5, "A"])),
        ("rows-left-out", None, trials(11, 0), trials(11, 0, truth=[*"ab" * 5, math.nan])),
        ("values-missing", None, trials(8, 0, fold=1), trials(8, 0, fold=[1] * 7 + [None])),
        ("one-class", None, trials(8, 0), trials(1, 0)),
        (
            "models-unpaired",
            None,
            joined(trials(8, 0, model="x"), trials(8, 0, model="y")),
            joined(trials(8, 0, model="x"), trials(7, 0, model="y")),
        ),
    ],
)
def test_each_rule_fires_only_past_its_mark(rule, application, passing, failing):
    assert rules(decoder(passing, application=application)) == []
    assert rules(decoder(failing, application=application)) == [rule]


def test_a_test_of_under_three_minutes_is_an_error_and_pauses_count():
    short = decoder(trials(80, 0, seconds=2))
    assert [(f.rule, f.severity) for f in short.findings] == [("decoder.too-short", "error")]
    assert decoder(trials(80, 0, seconds=2, pause_seconds=0.25)).ok


def test_undefined_figures_are_left_out_and_unmeasured_clauses_never_pass():
    alone = decoder({"truth": "aa", "prediction": "aa", "seconds": [100, 100]})
    assert (alone.metrics["accuracy"], alone.metrics["itr"]) == (1, 0)
    assert outcome(alone, "GBT 6.2.1 latency") == outcome(alone, "GBT 6.2.2") == "no-evidence"
    flat = decoder({"truth": [0.5, 0.5], "prediction": [0.4, 0.7]})
    assert not {"r2", "pearson_r"} & flat.metrics.keys()
    assert decoder(trials(1, 9, seconds=1)).metrics["itr"] == 0
    assert decoder(trials(3, 0, prediction=["a", "b", None])).metrics["accuracy"] == 2 / 3
    assert decoder(trials(2, 0, processing_ms=900), application="monitoring").ok


@pytest.mark.parametrize(
    ("snr", "safety", "grade", "found"),
    [
        (20, "excellent", 1, []),
        (19, "excellent", 2, []),
        (15, "good", 2, []),
        (20, "fair", None, []),
        (20, "poor", None, ["rated-poor"]),
        (14, "good", None, ["stated-figure-missed"]),
    ],
)
def test_grades_take_ratings_as_declared(snr, safety, grade, found, tmp_path):
    about = tmp_path / "about.toml"
    about.write_text(
        f'[report]\ndate = 2026-03-01\n[figures]\nsnr_db = {snr}\n[ratings]\nsafety = "{safety}"\n'
        'usability = "excellent"\nreliability = "excellent"\n',
        "utf-8",
    )
    report = decoder(trials(95, 5, response_ms=300), application="rehabilitation", about=about)
    assert (report.metrics.get("grade"), rules(report)) == (grade, found)
    assert outcome(report, "GXDSL 7.2.1") == "declared"
    assert part(report, "stated").rows == [("Date of the test", "2026-03-01")]
    assert ("not passed" if found else "undecided") in notes(report)


def test_no_grade_is_given_on_accuracy_alone():
    report = decoder(trials(92, 8))
    assert "grade" not in report.metrics
    assert "grade: 2 at best" in notes(report)


def test_subjects_names_stay_out_of_the_report():
    names = ["Zhang Wei", "Zhang Wei", "Li", "Li"]
    report = decoder(trials(4, 0, subject=names, fold=names))
    assert b"Zhang" not in render(report)
    assert [row[0] for row in part(report, "subjects").rows] == ["#1", "#2"]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"truth": [], "prediction": []}, {}, "no trials"),
        ({"truth": "ab", "prediction": "a"}, {}, "differ in length: truth 2, prediction 1"),
        ({"truth": "ab", "guess": "ab"}, {}, "no column prediction among: truth, guess"),
        ({"truth": "a", "prediction": [None]}, {}, "the column prediction is empty"),
        ({"truth": [0.5, None], "prediction": [None, 0.5]}, {"task": "regression"}, "no row has"),
        (trials(2, 0, seconds=[1, 0]), {}, "line 2, column seconds: expected a number above 0"),
        (trials(2, 0, latency_ms=[1, "slow"]), {}, "line 2, column latency_ms: expected a number"),
        ({"truth": [0.1, 0.2, 0.4], "prediction": [0.5, 0.3, "1.2x"]}, {}, "line 3"),
        (trials(2, 0), {"task": "regression"}, "line 1, column truth"),
        (trials(2, 0, features=3, features_correct=[3, 4]), {}, "line 2.*at most features"),
        (trials(2, 0), {"targets": 1}, "too few"),
        (trials(2, 0), {"pause": 1}, "takes the column seconds"),
        (trials(2, 0), {"application": "golf"}, "rehabilitation"),
        (trials(2, 0), {"seed": -1}, "whole number"),
        (trials(2, 0, model="x"), {"model": "y"}, "unknown model 'y': use x"),
    ],
)
def test_bad_input_names_its_cause(table, options, message):
    with pytest.raises(UsageError, match=message):
        bcidata.evaluate.decoder(table, **options)


def test_the_terminal_has_the_main_figures_and_all_has_the_rest(tmp_path, capsys):
    path = tmp_path / "labels.csv"
    table = trials(90, 10, seconds=2, fold=list(range(5)) * 20, remark="x")
    pandas.DataFrame(table).to_csv(path, index=False)
    assert main(["evaluate", "decoder", str(path)]) == 0
    short = capsys.readouterr().out
    assert len(short.splitlines()) < 50
    assert "not used: remark" in short
    assert "With --all or in a file: Data and methods, Folds, Classes" in short
    assert main(["evaluate", "decoder", str(path), "--all"]) == 0
    whole = capsys.readouterr().out
    assert all(part in whole and part not in short for part in ("SHA-256", "TP  FP"))


def test_headings_as_people_write_them(tmp_path):
    path = tmp_path / "labels.csv"
    path.write_text("y_true,Y_pred,Latency (ms)\na,a,500\nb,b,300\n", "utf-8")
    report = decoder(path)
    assert (report.metrics["accuracy"], report.metrics["latency_ms"]) == (1, 400)
    assert not report.ok
    assert decoder(trials(4, 0, predicted="a")).metrics["accuracy"] == 1


@pytest.mark.parametrize(
    ("truth", "said", "accuracy"),
    [
        ("True False True False", "1 0 1 1", 0.75),
        ("01 02 10 02", "1 2 10 1", 0.75),
        ("Left Right Left Right", "left right left left", 0.75),
        ("A B C D", "a B C D", 0.75),  # a speller's slip
        ("A B A B", "a b A B", 0.5),
        ("a A b B", "A A B B", 0.5),
    ],
)
def test_a_spelling_is_matched_only_where_it_differs_throughout(truth, said, accuracy):
    report = decoder({"truth": truth.split(), "prediction": said.split()})
    assert report.metrics["accuracy"] == accuracy


def test_a_few_whole_numbers_that_are_only_come_near_are_quantities():
    assert (
        decoder({"truth": range(0, 300, 10), "prediction": range(2, 302, 10)}).metrics["mse"] == 4
    )
    assert decoder({"truth": [1, 2, 3], "prediction": [2, 3, 1]}).metrics["accuracy"] == 0


@pytest.mark.parametrize("wrong", [0, 1])
def test_an_interval_without_width_is_owned_up_to(wrong):
    assert ("No trial is wrong" in notes(decoder(trials(20, wrong)))) == (not wrong)
