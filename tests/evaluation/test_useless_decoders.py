"""What decoders that are of no use score, each beside one that is."""

import numpy as np
import pytest
from scipy import stats

from bcidata import resources
from bcidata.evaluate import Trials, decoder
from bcidata.measure.statistics import share_interval
from tests.evaluation.test_decoder import joined, notes, outcome, part, rules, trials

DECODES, FLOOR = "GBT 6.1.1", "GXDSL 6.3.1 accuracy"
MOSTLY_IDLE = ["idle"] * 270 + ["left", "right", "up"] * 10


def scored(truth, said, **options):
    return decoder({"truth": truth, "prediction": said, "seconds": [2] * len(truth)}, **options)


@pytest.mark.parametrize(
    ("truth", "said", "targets"),
    [
        (MOSTLY_IDLE, ["idle"] * 300, None),
        (MOSTLY_IDLE, np.random.default_rng(0).permutation(MOSTLY_IDLE), None),
        (["a", "b"] * 50, ["a"] * 100, 40),
        (["a", "b"] * 50, ["a", "a", "b", "b"] * 25, 40),
        (["a"] * 100, ["a"] * 100, 40),
        (["a", "b"] * 50, ["a", "b"] * 5 + [None] * 90, None),
    ],
    ids=["constant", "priors", "constant of 40", "guess of 40", "one class", "abstaining"],
)
def test_no_information_gives_no_rate_and_no_pass(truth, said, targets):
    report = scored(truth, said, targets=targets, application="rehabilitation")
    assert report.metrics["itr"] == report.metrics["itr_high"] == 0
    assert outcome(report, DECODES) == outcome(report, FLOOR) == "failed"
    assert outcome(report, "GXDSL 7.1.1 commands") == "failed"
    assert "grade: none" in notes(report)
    assert not report.ok


def test_a_common_class_carries_neither_the_rate_nor_the_pass_mark():
    said = ["idle"] * 270 + ["left", "right", "up"] * 4 + ["idle"] * 18
    report = scored(MOSTLY_IDLE, said, application="rehabilitation")
    hit = (1 + 3 * 0.4) / 4
    bits = 2 + hit * np.log2(hit) + (1 - hit) * np.log2((1 - hit) / 3)
    assert (report.metrics["accuracy"], report.metrics["itr"]) == pytest.approx((0.94, 30 * bits))
    assert outcome(report, DECODES) == "measured"
    assert outcome(report, "GXDSL 7.1.1 commands") == "failed"


def test_a_detector_of_rare_targets_decodes_below_the_share_of_the_common_class():
    said = ["no"] * 400 + ["yes"] * 140 + ["no"] * 10
    report = scored(["no"] * 500 + ["yes"] * 50, said)
    assert report.metrics["p_chance"] > 0.5
    assert outcome(report, DECODES) == outcome(report, FLOOR) == "measured"


@pytest.mark.parametrize(
    ("right", "wrong", "found"),
    [(4, 0, "not-checked"), (14, 6, "not-checked"), (110, 90, "failed"), (120, 80, "measured")],
)
def test_the_number_of_trials_decides(right, wrong, found):
    report = decoder(trials(right, wrong))
    exact = stats.binomtest(right, right + wrong, 0.5, "greater").pvalue
    assert report.metrics["p_guessing"] == pytest.approx(exact, abs=0.01)
    assert outcome(report, DECODES) == outcome(report, FLOOR) == found


@pytest.mark.parametrize(("right", "wrong", "found"), [(92, 8, "not-checked"), (97, 3, "measured")])
def test_a_pass_mark_takes_the_whole_interval(right, wrong, found):
    report = decoder(trials(right, wrong), application="rehabilitation")
    assert (outcome(report, "GXDSL 7.1.1 commands"), rules(report)) == (found, [])


def test_a_few_tasks_all_completed_show_no_rate_of_95_percent():
    report = decoder({"completed": [1] * 12}, application="industry")
    assert outcome(report, "GXDSL 7.1.1 tasks") == "not-checked"


@pytest.mark.parametrize("right", [0, 7, 12])
def test_the_interval_of_one_share_is_wilsons(right):
    theirs = stats.binomtest(right, 12).proportion_ci(method="wilson")
    assert share_interval(np.array([right]), np.array([12]), 0.95) == pytest.approx(tuple(theirs))


@pytest.mark.parametrize("application", [None, "monitoring", "industry"])
def test_half_is_the_floor(application):
    truth = np.arange(300) % 6
    said = np.where(np.arange(300) < 138, truth, (truth + 1) % 6)
    report = scored(truth, said, application=application)
    assert (outcome(report, DECODES), rules(report)) == ("measured", ["accuracy-too-low"])


@pytest.mark.parametrize(
    ("rights", "above", "found"),
    [
        ([100, 50, 48, 52, 50, 46], 1, "not-checked"),
        ([100, 52, 52, 52], 1, "not-checked"),
        ([90, 80], 2, "measured"),
        ([90, 80, 76, 50, 84], 4, "measured"),
    ],
)
def test_one_good_subject_does_not_pass_the_others(rights, above, found):
    report = decoder(joined(*(trials(n, 100 - n, subject=f"S{k}") for k, n in enumerate(rights))))
    assert (report.metrics["subjects_above_chance"], outcome(report, DECODES)) == (above, found)


def test_knowing_each_subjects_commonest_class_is_no_decoding():
    truth, subject = [*"aaaab" * 20, *"bbbba" * 20], [1] * 100 + [2] * 100
    report = decoder({"truth": truth, "prediction": "a" * 100 + "b" * 100, "subject": subject})
    assert (report.metrics["balanced_accuracy"], outcome(report, DECODES)) == (0.8, "failed")


@pytest.mark.parametrize(("subjects", "decodes"), [(2, False), (12, True)])
def test_a_diagnosis_counts_once_for_each_subject(subjects, decodes):
    table = trials(20 * subjects, 0, subject=[k % subjects for k in range(20 * subjects)])
    assert (outcome(decoder(table), DECODES) == "measured") == decodes


def test_a_regression_passes_neither_by_luck_nor_by_skipping_rows():
    truth = np.random.default_rng(0).normal(size=60)
    said = truth + np.random.default_rng(1).normal(0, 0.2, 60)
    for kept, answers, found in (
        (60, said, "measured"),
        (60, np.full(60, truth.mean()), "failed"),
        (2, truth + 0.01, "not-checked"),
        (60, np.where(np.abs(said - truth) < 0.1, said, np.nan), "not-checked"),
    ):
        report = decoder({"truth": truth[:kept], "prediction": answers[:kept]}, task="regression")
        assert (outcome(report, DECODES), outcome(report, FLOOR)) == (found, "not-applicable")


def test_times_that_are_tiny_or_mostly_missing_show_nothing():
    report = decoder(trials(20, 0, seconds=1e-4, fold=[1, 1, 2, 2] * 5, latency_ms=[5, None] * 10))
    assert not {"itr", "itr_cross_validated"} & report.metrics.keys()
    assert outcome(report, "GBT 6.2.1 latency") == "not-checked"
    assert not report.ok


def test_a_class_in_two_unicode_forms_is_one():
    whole, apart = "f\u00fcr", "fu\u0308r"
    table = {"truth": [whole, apart, "x"], "prediction": [apart, whole, "x"]}
    found = decoder(table | {f"score_{apart}": [0.9, 0.8, 0.1]}).metrics
    assert (found["accuracy"], found["auc"], found["chance"]) == (1, 1, 0.5)
    assert set(Trials(np.zeros((2, 1, 4)), [whole, apart]).labels) == {whole}


def test_a_good_decoder_with_all_its_evidence_passes(tmp_path):
    snr, wrongs = [16, 19, 25], [2, 1, 0]
    numbers = {"seconds": 2, "latency_ms": 20, "feedback_ms": 5, "response_ms": 250, "items": 500}
    numbers |= {"features": 40, "features_correct": 38}
    table = joined(
        *(
            trials(60 - wrong, wrong, session=db, snr_db=db, condition=condition, **numbers)
            for condition in ("clean", "noise")
            for db, wrong in zip(snr, wrongs, strict=True)
        )
    )
    keys = resources.load("decoder.schema.json")["properties"]
    figures = {"repeatability_percent": 100, "seed_agreement_percent": 98, "easy_percent": 90}
    lines = ["[report]", *(f'{key} = "stated"' for key in keys["report"]["properties"])]
    lines += ["[ratings]", *(f'{key} = "good"' for key in keys["ratings"]["properties"])]
    lines += ["[figures]", *(f"{k} = {figures.get(k, 0)}" for k in keys["figures"]["properties"])]
    (about := tmp_path / "about.toml").write_text("\n".join(lines), "utf-8")
    report = decoder(table, application="rehabilitation", about=about)
    assert (report.verdicts, report.unchecked) == ({"standard": "passed"}, {})
    assert (report.metrics["grade"], report.metrics["feature_accuracy"]) == (2, 0.95)
    r = stats.pearsonr(snr, [-wrong for wrong in wrongs])[0]
    assert report.metrics["correlation[accuracy vs snr_db]"] == pytest.approx(r)
    assert part(report, "ranges").rows[0][3:] == pytest.approx([58 / 60, 1])
    about.write_text("\n".join(lines).replace('calibration = "stated"', ""), "utf-8")
    report = decoder(table, application="rehabilitation", about=about)
    assert report.verdicts == {"standard": "incomplete"}
    assert outcome(report, "GXDSL 8.1.1") == outcome(report, "GXDSL 8.3.2") == "no-evidence"


@pytest.mark.parametrize("grouping", ["session", "day", "fold", "condition"])
def test_each_groups_commonest_class_is_no_decoding(grouping):
    truth = (["a"] * 90 + ["b"] * 10 + ["b"] * 90 + ["a"] * 10) * 2
    table = {"truth": truth, grouping: np.arange(400) // 100}
    assert outcome(decoder(table | {"prediction": truth}), DECODES) == "measured"
    usual = (["a"] * 100 + ["b"] * 100) * 2
    assert outcome(decoder(table | {"prediction": usual}), DECODES) == "failed"


@pytest.mark.parametrize(("sessions", "result"), [(2, "not-checked"), (20, "measured")])
def test_sessions_of_one_class_count_once(sessions, result):
    session = np.arange(200) * sessions // 200
    table = {"truth": session % 2, "prediction": session % 2, "session": session}
    assert outcome(decoder(table), DECODES) == result


@pytest.mark.parametrize("grouping", ["subject", "session"])
@pytest.mark.parametrize(("followed", "result"), [(0, "failed"), (0.5, "measured")])
def test_each_groups_mean_is_no_regression(grouping, followed, result):
    group, own = np.arange(400) // 20, np.random.default_rng(0).normal(size=400)
    table = {"truth": 10.1 * group + own, "prediction": 10.1 * group + followed * own}
    report = decoder(table | {grouping: group}, task="regression")
    assert report.metrics["r2"] > 0.99
    assert outcome(report, DECODES) == result


def test_no_task_completed_gives_no_grade():
    report = decoder(trials(120, 0, completed=0))
    assert (rules(report), report.ok) == (["completion-too-low"], False)
    assert "grade: none" in notes(report)


def test_what_a_good_score_hides_gets_a_warning(tmp_path):
    truth = [*"abcdefghi", "stop"] * 10
    [finding] = scored(truth, ["a" if t == "stop" else t for t in truth]).findings[:1]
    assert (finding.rule, "stop" in finding.message) == ("decoder.class-missed", True)
    noisy = trials(60, 0, condition="noise") | {"prediction": ["a"] * 60}
    assert rules(decoder(joined(trials(60, 0, condition="clean"), noisy))) == [
        "condition-at-chance"
    ]
    (about := tmp_path / "about.toml").write_text("[figures]\nseed_agreement_percent = 0", "utf-8")
    [finding] = decoder(trials(60, 0), about=about).findings
    assert (finding.rule, finding.severity) == ("decoder.seed-sensitive", "warning")


@pytest.mark.parametrize(
    ("heading", "value"), [("Latency (s)", 0.5), ("latency_us", 5e5), ("Latency time [ms]", 500)]
)
def test_a_heading_may_name_another_unit(heading, value):
    report = decoder(trials(60, 0, **{heading: value}))
    assert (report.metrics["latency_ms"], rules(report)) == (500, ["latency-too-high"])


@pytest.mark.parametrize(("heading", "found"), [("Latency", ["columns-unused"]), ("remark", [])])
def test_a_column_that_is_not_used_is_named(heading, found):
    report = decoder(trials(60, 0, **{heading: 500}))
    assert rules(report) == found
    assert f"not used: {heading}" in " ".join(report.sections[0].notes)
