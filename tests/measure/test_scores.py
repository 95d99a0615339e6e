import math

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from bcidata.evaluation.decoder import robustness
from bcidata.measure import scores, statistics
from bcidata.measure.scores import itr


@pytest.fixture
def random():
    return np.random.default_rng(7)


@pytest.mark.parametrize(
    ("targets", "accuracy", "seconds", "expected"),
    [
        (4, 1, 2, 60),
        (2, 0.75, 60, 1 - 0.811278),  # 1 − H(0.75)
        (40, 0.9, 1, 60 * (5.321928 - 0.136803 - 0.860733)),
        (4, 0.25, 1, 0),
        (4, 0, 1, 0),
        (1, 1, 1, 0),
    ],
)
def test_itr_as_worked_out_on_paper(targets, accuracy, seconds, expected):
    assert itr(targets, accuracy, seconds) == pytest.approx(expected, rel=1e-5)


def test_a_resample_scores_as_scikit_learn_scores_its_trials(random):
    truth, said = random.integers(3, size=40), random.integers(4, size=40)
    found = statistics.bootstrap([scores.classification(truth, said, 4)], np.arange(40), 3, seed=1)
    for draw, rows in enumerate(np.random.default_rng(1).integers(40, size=(3, 40))):
        pair = truth[rows], said[rows]
        macro = metrics.precision_recall_fscore_support(*pair, average="macro", zero_division=0)
        assert [found[name][draw] for name in ("precision", "recall", "f1")] == pytest.approx(
            macro[:3]
        )


def test_the_interval_of_an_auc_is_that_of_ranking_each_resample(random):
    truth = random.integers(2, size=300)
    score = np.round(truth + random.normal(size=300), 1)  # with ties
    statistic = scores.auc(truth, np.column_stack((-score, score)))
    assert statistic.values()["auc"] == pytest.approx(metrics.roc_auc_score(truth, score))
    ours = statistics.bootstrap([statistic], np.arange(300), 20, seed=1)["auc"]
    drawn = np.random.default_rng(1).integers(300, size=(20, 300))
    exact = [metrics.roc_auc_score(truth[rows], score[rows]) for rows in drawn]
    assert np.sqrt(np.mean((ours - exact) ** 2)) < np.std(exact) / 10  # first order only


def test_bundling_many_trials_keeps_the_interval():
    hits = (np.arange(50_000) < 40_000).astype(float)  # sorted, which bundles must not mind
    draws = statistics.bootstrap([scores.mean("p", hits)], statistics.bundles(50_000, 0), 1000, 0)
    low, high = statistics.interval(draws["p"], 0.95)
    assert high - low == pytest.approx(2 * 1.96 * math.sqrt(0.8 * 0.2 / 50_000), rel=0.1)


def test_regression_keeps_its_digits_under_an_offset(random):
    truth = 1e9 + random.normal(size=50)
    said = truth + random.normal(size=50)
    found = scores.regression(truth, said).values()
    assert found["r2"] == pytest.approx(metrics.r2_score(truth, said))
    assert found["pearson_r"] == pytest.approx(stats.pearsonr(truth, said).statistic)
    assert math.isnan(scores.regression(np.full(50, 0.1), said).values()["r2"])


@pytest.mark.parametrize(("count", "tolerance"), [(2, 1e-12), (9, 1e-12), (25, 0.03)])
def test_paired_p_is_that_of_scipy(count, tolerance, random):
    differences = random.normal(0.3, 1, count)
    theirs = stats.permutation_test((differences,), np.sum, permutation_type="samples", rng=0)
    assert statistics.paired_p(differences, 9999, 0) == pytest.approx(theirs.pvalue, abs=tolerance)


def test_paired_p_of_hits_is_mcnemars_exact_test():
    differences = np.repeat([1.0, -1.0, 0.0], [30, 15, 100])
    assert statistics.paired_p(differences, 99, 0) == pytest.approx(stats.binomtest(15, 45).pvalue)
    assert statistics.paired_p(np.zeros(5), 99, 0) == 1


def test_paired_p_of_many_trials_is_that_of_the_t_test(random):
    differences = random.normal(0.01, 1, 10_000)
    expected = stats.ttest_1samp(differences, 0).pvalue
    assert statistics.paired_p(differences, 2999, 0) == pytest.approx(expected, abs=0.04)


def test_holm_and_effect_size_as_worked_out_on_paper():
    assert statistics.holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert statistics.effect_size(np.array([1.0, 2, 3])) == 2
    assert math.isnan(statistics.effect_size(np.array([0.1, 0.1, 0.3 - 0.2])))


def test_noise_and_dropped_channels_have_the_size_asked_for(random):
    data = 500 + random.normal(size=(20, 10, 400)) * np.arange(1, 11)[:, np.newaxis]
    noise = robustness.add_noise(data, 10, random) - data
    assert noise.var(axis=(0, 2)) == pytest.approx(np.arange(1, 11) ** 2 / 10, rel=0.1)
    dead = ~robustness.drop_channels(data, 0.3, random).any(axis=(0, 2))
    assert dead.sum() == 3
    assert data.all()


def test_spikes_are_deleted_added_and_moved_in_the_share_asked_for(random):
    counts = np.zeros((100, 2, 41))
    counts[:, 0, 20] = 1000
    assert robustness.delete_spikes(counts, 0.05, random).sum() == pytest.approx(95_000, rel=0.005)
    added = robustness.add_spikes(counts, 0.05, random).sum(axis=(0, 2))
    assert added == pytest.approx([105_000, 0], rel=0.005)
    moved = robustness.jitter_spikes(counts, 0.05, 3, random).sum(axis=(0, 1))
    assert moved.sum() == 100_000
    # A place within the bin before the move, and a bin after it, each add 1/12.
    assert moved @ (np.arange(41) - 20) ** 2 / 5000 == pytest.approx(9 + 1 / 6, rel=0.1)
