"""Two raters, against scikit-learn and against figures worked out on paper."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

import bcidata
from tests.evaluation.benches import outcome


def rate(folder, a, b, **options):
    """Each rater is rows of onset, duration and label."""
    for name, rows in (("a.tsv", a), ("b.tsv", b)):
        lines = ["onset\tduration\ttrial_type", *("\t".join(map(str, row)) for row in rows)]
        (folder / name).write_text("\n".join(lines) + "\n", "utf-8")
    return bcidata.evaluate.raters(folder / "a.tsv", folder / "b.tsv", **options)


def events(count=200, wrong=0, late=0.0, length=1):
    """Left and right in turn; κ against the plain list is 1 − 2 · wrong / count."""
    return [(2 * k + late, length, "LR"[(k + (k < wrong)) % 2]) for k in range(count)]


def fired(report):
    return {
        (f.rule.removeprefix("raters."), f.severity)
        for f in report.findings
        if f.severity != "info"
    }


def listed(report):
    return next(each for each in report.sections if each.key == "disagreements").tables[0].rows


def test_kappa_is_scikit_learns_in_spite_of_jitter_order_and_missed_events(tmp_path):
    random = np.random.default_rng(1)
    first = random.choice(list("abcd"), 300, p=[0.5, 0.3, 0.15, 0.05])
    second = np.where(random.random(300) < 0.8, first, random.choice(list("abce"), 300))
    onsets, lags = np.cumsum(random.uniform(0.4, 3, 300)), random.normal(0.01, 0.03, 300)
    kept = random.permutation(300)[:290]
    a = zip(onsets, ["n/a"] * 300, first, strict=True)
    report = rate(tmp_path, a, [(onsets[k] + lags[k], 0, second[k]) for k in kept])
    assert report.metrics["kappa"] == pytest.approx(cohen_kappa_score(first[kept], second[kept]))
    with_none = np.where(np.isin(np.arange(300), kept), second, "none")
    assert report.metrics["kappa_with_unpaired"] == pytest.approx(
        cohen_kappa_score(first, with_none)
    )
    assert report.metrics["deviation_ms"] == pytest.approx(1e3 * np.abs(lags[kept]).mean())
    assert report.metrics["event_coverage_b"] == pytest.approx(290 / 300)
    assert "end_deviation_ms" not in report.metrics


@pytest.mark.parametrize(
    ("wrong", "band", "severity"),
    [
        (18, "excellent", None),
        (20, "good", None),
        (25, "good", None),
        (26, "good", "warning"),
        (40, "good", "warning"),
        (42, "moderate", "error"),
        (60, "moderate", "error"),
        (62, "low", "error"),
    ],
)
def test_the_bands_and_marks_of_kappa(wrong, band, severity, tmp_path):
    report = rate(tmp_path, events(), events(wrong=wrong))
    assert report.metrics["kappa"] == pytest.approx(1 - wrong / 100)
    assert f": {band}," in report.sections[0].notes[-1]
    assert fired(report) == ({("kappa-low", severity)} if severity else set())


@pytest.mark.parametrize(
    ("a", "inside", "outside", "options", "finding"),
    [
        (events(), events(late=0.05), events(late=0.051), {}, ("time-deviation", "warning")),
        (
            events(),
            events(length=1.02),
            events(length=1.021),
            {"task": "stimulus"},
            ("time-deviation", "error"),
        ),
        (events(), events(190), events(189), {}, ("coverage", "warning")),
        (events(100), events(100, late=0.001), events(99), {}, ("too-few-events", "error")),
        (
            events(length=1.8),
            events(length=1.801),
            events(length=1.79),
            {"duration": 400},
            ("coverage", "warning"),
        ),
    ],
)
def test_each_limit_at_its_boundary(a, inside, outside, options, finding, tmp_path):
    assert not fired(rate(tmp_path, a, inside, **options))
    assert fired(rate(tmp_path, a, outside, **options)) == {finding}


def test_what_depends_on_the_task_is_not_passed_without_it(tmp_path):
    report = rate(tmp_path, events(), events(late=0.03))
    assert outcome(report, "GBT 7.3.2 stimulus deviation") == "not-checked"
    assert outcome(report, "GBT 7.3.2 time coverage") == "no-evidence"


def test_disagreements_are_listed_in_time_order_without_names(tmp_path):
    a = [(1, 1, "x"), (3, 1, "x"), (5, 1, "y"), (7, 1, "y"), (11, 0, "1")]
    b = [(9, 1, "call 13812345678"), (1, 1, "x"), (3.01, 1, "y"), (5.2, 0.8, "y"), (11, 0, "1.0")]
    rows = listed(rate(tmp_path, a, b))
    assert [row[:5] for row in rows] == [
        [3, "label", 3, "x", 4],
        [5, "time", 4, "y", 5],
        [7, "only in A", 5, "y", None],
        [9, "only in B", None, None, 2],
    ]
    assert rows[1][6:] == [200, 0]
    assert "13812345678" not in rows[3][5]


def test_labels_decide_only_among_simultaneous_events(tmp_path):
    report = rate(tmp_path, [(1, 0, "x"), (1, 0, "y")], [(1.01, 0, "x"), (1.02, 0, "y")])
    assert report.metrics["agreement"] == 1
    report = rate(tmp_path, [(1, 0, "x"), (1.3, 0, "y")], [(1, 0, "y"), (1.3, 0, "x")])
    assert report.metrics["kappa"] == -1


def test_one_label_other_clocks_and_other_spellings_are_named(tmp_path):
    same = [(onset, 1, "x") for onset, _, _ in events()]
    report = rate(tmp_path, same, [(t + 0.001, *rest) for t, *rest in same])
    assert fired(report) == {("kappa-undefined", "warning")}
    assert outcome(report, "GBT 7.3.2 kappa") == "not-checked"
    report = rate(tmp_path, events(), events(late=1000))
    assert any("moved by -1000.000 s" in each.message for each in report.findings)
    assert not report.ok
    report = rate(tmp_path, events(), [(t, d, label.lower()) for t, d, label in events()])
    assert ("label-spelling", "warning") in fired(report)
    report = rate(tmp_path, events(), [*events(199), (398, 1, "ｒ.")])
    assert [f.line for f in report.findings if f.rule == "raters.label-spelling"] == [201]
    speller = [(t, d, "a" if label == "L" else "A") for t, d, label in events()]
    assert not fired(rate(tmp_path, speller, [(t + 0.001, *rest) for t, *rest in speller]))


def test_a_recordings_annotations_are_a_rating(data):
    path = data / "edf" / "S001R03.edf"
    report = bcidata.evaluate.raters(path, path)
    assert (report.metrics["paired"], report.metrics["kappa"]) == (30, 1)
    assert ("same-file", "warning") in fired(report)
    assert "measured" not in {each.outcome for each in report.requirements}


def test_a_heading_may_name_its_seconds(tmp_path):
    a, b = tmp_path / "a.csv", tmp_path / "b.csv"
    a.write_text("onset,duration,label\n1,1,x\n3,1,y\n", "utf-8")
    b.write_text("Onset (s);Duration [sec];Label\n1,01;1,5;x\n3,01;1,5;y\n", "utf-8")
    found = bcidata.evaluate.raters(a, b).metrics
    assert (found["deviation_ms"], found["end_deviation_ms"]) == pytest.approx((10, 510))


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        ([], {}, "b.tsv holds no events"),
        ([(1, 1, "x"), ("NaN", 1, "x")], {}, "b.tsv, line 3"),
        ([(1, -1, "x")], {}, "b.tsv, line 2"),
        ([(1, 1, "n/a")], {}, "b.tsv has no labels"),
        (events(), {"column": "stage"}, "no labels under stage"),
        (events(), {"tolerance": float("nan")}, "tolerance"),
        (events(), {"duration": 10}, "after the duration"),
        (events(), {"task": "sleep"}, "movement, stimulus"),
    ],
)
def test_bad_input_is_named(b, options, message, tmp_path):
    with pytest.raises(bcidata.Error, match=message):
        rate(tmp_path, events(), b, **options)


def test_the_example_lists_what_to_settle(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "evaluate_raters.py"))
    assert "only in A" in capsys.readouterr().out


def moved(rows, by):
    """`by` gives the seconds by which some rows are later."""
    return [(onset + by.get(k, 0), *rest) for k, (onset, *rest) in enumerate(rows)]


def spaced(gap, length=0):
    return [(round(gap * k, 3), length, "LR"[k % 3 > 0]) for k in range(1, 151)]


@pytest.mark.parametrize(
    ("gap", "length", "late"), [(8, 0, 0.6), (8, 0.2, -3), (8, 0, 6), (2, 0, 1.2), (3, 2.9, 2.2)]
)
def test_a_mark_that_is_far_off_is_a_time_difference(gap, length, late, tmp_path):
    a = spaced(gap, length)
    report = rate(tmp_path, a, moved(a, dict.fromkeys(range(5, 150, 25), late)), task="stimulus")
    assert report.metrics["deviation_ms"] == pytest.approx(1e3 * abs(late) * 6 / 150)
    assert report.metrics["largest_deviation_ms"] == pytest.approx(1e3 * abs(late))
    assert fired(report) == {("time-deviation", "error")}


@pytest.mark.parametrize(("gap", "length"), [(0.1, 0), (0.4, 0), (8, 0), (2, 2.01)])
def test_neighbouring_events_that_each_rater_missed_are_no_time_difference(gap, length, tmp_path):
    rows = spaced(gap, length)
    a, b = rows[:70] + rows[71:], rows[:71] + rows[72:]
    report = rate(tmp_path, a, b, task="stimulus")
    assert (report.metrics["paired"], report.metrics["deviation_ms"]) == (148, 0)
    assert report.verdicts == {"standard": "passed"}


def test_unrelated_marks_are_not_paired_for_being_nearest(tmp_path):
    random = np.random.default_rng(0)
    a, b = ([(t, 0, "x") for t in np.sort(random.uniform(0, 3000, 150))] for _ in "ab")
    assert rate(tmp_path, a, b).metrics["largest_deviation_ms"] <= 500


@pytest.mark.parametrize("shift", [0.8, 3, 40])
def test_a_constant_shift_is_the_deviation(shift, tmp_path):
    onsets = np.cumsum(np.random.default_rng(0).uniform(4, 9, 150))
    a = [(t, 0, "LR"[k % 2]) for k, t in enumerate(onsets)]
    report = rate(tmp_path, a, moved(a, dict.fromkeys(range(150), shift)), task="movement")
    assert report.metrics["deviation_ms"] == pytest.approx(1e3 * shift)
    assert fired(report) == {("clock-offset", "error"), ("time-deviation", "warning")}


@pytest.mark.parametrize(
    ("a", "b", "verdict"),
    [
        (spaced(4), [(t, d, "R") for t, d, _ in spaced(4)], "failed"),
        ([(t, 0, "R") for t in range(150)], [(t, 0, "R") for t in range(150)], "incomplete"),
        (spaced(4)[:9], spaced(4)[:9], "failed"),
        (spaced(4), spaced(4)[:120], "failed"),
    ],
    ids=["one gives one label", "both give one label", "few events", "a part of the events"],
)
def test_raters_who_show_nothing_do_not_pass(a, b, verdict, tmp_path):
    report = rate(tmp_path, a, b, task="stimulus")
    assert report.verdicts == {"standard": verdict}
    assert (outcome(report, "GBT 7.3.2 kappa") == "measured") == (len(b) == 120)


def test_a_tolerance_that_hides_the_largest_differences_passes_no_limit(tmp_path):
    a, options = spaced(8), {"task": "stimulus", "tolerance": 0.1}
    report = rate(tmp_path, a, moved(a, {9: 2, 99: 2}), **options)
    assert (report.metrics["deviation_ms"], report.verdicts["standard"]) == (0, "incomplete")
    assert rate(tmp_path, a, moved(a, {9: 2}), **options).verdicts["standard"] == "passed"


def test_a_label_in_two_unicode_forms_is_one(tmp_path):
    a, b = ([(1, 0, word), (3, 0, "x")] for word in ("f\u00fcr", "fu\u0308r"))
    assert rate(tmp_path, a, b).metrics["agreement"] == 1


def test_a_copy_is_no_second_rater(tmp_path):
    for copy in (events(), events()[::-1]):
        report = rate(tmp_path, events(), copy, task="stimulus")
        assert report.verdicts == {"standard": "incomplete"}
        assert [finding.rule for finding in report.findings] == ["raters.same-file"]
