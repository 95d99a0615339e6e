import itertools
import runpy
import sys
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import bcidata
from bcidata import UsageError
from bcidata.evaluate import Trials, estimator, trials


class Threshold(BaseEstimator):
    """Right as long as the first channel is alive."""

    def fit(self, data, labels):
        return self

    def predict(self, data):
        return (data[:, 0].mean(axis=1) > 0.5).astype(int)


def made(count=24, channels=2, **others):
    labels = np.arange(count) % 2
    noise = np.random.default_rng(0).normal(0, 0.1, (count, channels, 8))
    return Trials(labels[:, None, None] + noise, labels, **others)


def pipeline(last):
    return make_pipeline(FunctionTransformer(np.mean, kw_args={"axis": 2}), last)


def rules(report):
    return [finding.rule.removeprefix("decoder.") for finding in report.findings]


def test_trials_of_the_motor_task_are_mnes_epochs(data):
    path = data / "edf" / "S001R03.edf"
    cut = trials(path, {"T1": "left", "T2": "right"}, start=0.5, stop=2.5)
    raw = mne.io.read_raw_edf(path, verbose="error")
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")
    epochs = mne.Epochs(raw, events, tmin=0.5, tmax=2.5 - 1 / 160, baseline=None, verbose="error")
    assert cut.data.shape == (15, 64, 320)
    np.testing.assert_allclose(cut.data, epochs.get_data(verbose="error") * 1e6, atol=1e-6)
    assert cut.labels.tolist() == ["left" if code == 1 else "right" for code in events[:, 2]]
    early = trials(path, start=-1, stop=4, channels=["C3.."])
    assert (len(early), early.left_out, early.overlapping, cut.overlapping) == (29, 1, True, False)
    with pytest.raises(UsageError, match="no event is labelled T9; there are T0, T1, T2"):
        trials(path, ["T9"])


def test_the_example_runs_on_the_motor_task(data, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", str(data / "edf" / "S001R03.edf")])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "evaluate_decoder.py"))
    printed = capsys.readouterr().out
    assert "30 trials × 3 channels × 480 samples" in printed
    assert "degradation[noise-0dB]" in printed


def test_the_scores_are_those_of_scikit_learns_cross_validation():
    random = np.random.default_rng(1)
    labels, subjects = np.arange(60) % 2, np.repeat(["S1", "S2", "S3"], 20)
    data = labels[:, None, None] * 0.3 + random.normal(size=(60, 3, 8))
    model = pipeline(LogisticRegression())
    found = estimator(model, Trials(data, labels, subjects=subjects), faults=False).metrics
    theirs = cross_val_predict(model, data, labels, groups=subjects, cv=LeaveOneGroupOut())
    assert found["accuracy"] == pytest.approx(np.mean(theirs == labels))
    assert found["accuracy"] < found["auc"] < 1
    assert not hasattr(model[-1], "coef_")


@pytest.mark.parametrize("by", ["subject", "session"])
def test_no_group_is_on_both_sides_of_a_split(by):
    class Memory:
        """Right only about a group that it has never met."""

        def fit(self, data, labels):
            self.met = set(data[:, 1, 0])

        def predict(self, data):
            return np.array([label == (group not in self.met) for label, group in data[:, :, 0]])

    labels, groups = np.arange(48) % 2, np.arange(48) // 2 % 6
    given = Trials(np.stack([labels, groups], axis=1)[..., None], labels, **{f"{by}s": groups})
    assert estimator(Memory(), given, folds=3, faults=False).metrics["accuracy"] == 1
    assert estimator(Memory(), given, by="trial", faults=False).metrics["accuracy"] == 0


def test_degradation_is_the_share_of_the_score_that_is_lost():
    class Strict(Threshold):
        def predict(self, data):
            return super().predict(data) * data.all(axis=(1, 2))

    report = estimator(Strict(), made(rate=1), folds=2)
    found = report.metrics
    assert (found["accuracy"], found["itr"], found["repeatability"]) == (1, 7.5, 1)
    assert (found["degradation[channels-30%]"], found["degradation[noise-20dB]"]) == (0.5, 0)
    assert not report.findings
    assert found == estimator(Strict(), made(rate=1), folds=2).metrics


def test_an_estimator_that_a_fault_breaks_is_reported():
    class Brittle(Threshold):
        def predict(self, data):
            return super().predict(np.asarray_chkfinite(data / data) * data)

    report = estimator(Brittle(), made(), folds=2)
    assert rules(report) == ["fails-under-fault"]
    assert report.metrics["degradation[channels-10%]"] == 1


def test_answers_that_change_are_an_error_unless_the_seed_explains_them():
    calls = itertools.count()

    class Restless(Threshold):
        def predict(self, data):
            return super().predict(data) ^ ((next(calls) > 1) & (np.arange(len(data)) == 0))

    class Seeded(Threshold):
        def __init__(self, random_state=None):
            self.random_state = random_state

        def predict(self, data):
            return super().predict(data) ^ (self.random_state == 1)

    restless = estimator(Restless(), made(), folds=2, faults=False)
    assert (rules(restless), restless.metrics["repeatability"]) == (["not-repeatable"], 22 / 24)
    seeded = estimator(Seeded(), made(), folds=2, faults=False)
    assert (rules(seeded), seeded.metrics["seed_agreement"]) == (["seed-sensitive"], 0.8)
    assert seeded.metrics["seed_sd"] == pytest.approx(np.std([0, 1, 1, 1, 1], ddof=1))


def test_overlapping_trials_may_not_be_split_apart():
    given = made(overlapping=True, sessions=[1] * 12 + [2] * 12)
    assert rules(estimator(Threshold(), given, faults=False)) == []
    assert rules(estimator(Threshold(), given, by="trial", faults=False)) == ["trials-overlap"]


def test_a_regressor_is_scored_and_timed():
    data = np.random.default_rng(0).normal(size=(12, 1, 8))
    given = Trials(data, 3 * data.mean(axis=(1, 2)))
    found = estimator(pipeline(LinearRegression()), given, folds=2, timed=True).metrics
    assert found["r2"] == pytest.approx(1)
    assert 0 < found["degradation[noise-20dB]"] < found["degradation[noise-0dB]"]
    assert found["throughput"] == pytest.approx(8000 / found["processing_ms"])


def test_spikes_are_binned_and_perturbed(tmp_path):
    import pynwb

    file = pynwb.NWBFile("spikes", "id", datetime(2020, 1, 1, tzinfo=UTC))
    file.add_unit(spike_times=[onset + 0.25 for onset in range(1, 12, 2) for _ in range(2)])
    for onset in range(12):
        file.add_trial(float(onset), onset + 0.3, tags=["go" if onset % 2 else "rest"])
    with pynwb.NWBHDF5IO(tmp_path / "units.nwb", "w") as io:
        io.write(file)
    recording = bcidata.read(tmp_path / "units.nwb")
    rest, go = (event.label for event in recording.events[:2])
    cut = trials(recording, {rest: 0, go: 1}, bin_seconds=0.1)
    assert cut.data[:2].tolist() == [[[0, 0, 0]], [[0, 0, 2]]]
    found = estimator(Threshold(), cut, folds=2).metrics
    assert found["degradation[spikes-deleted-5%]"] > found["degradation[spikes-moved-5%]"] == 0


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Trials(np.zeros((3, 4)), [0, 1, 0]), "trials × channels × samples"),
        (lambda: Trials(np.zeros((0, 1, 1)), []), "trials × channels × samples"),
        (lambda: Trials(np.zeros((3, 1, 1)), [0, 1]), "3 trials, but 2 labels"),
        (lambda: Trials(np.full((1, 1, 1), np.nan), [0]), "index 0 holds NaN"),
        (lambda: made(rate=100) + made(rate=200), "differ in rate"),
        (lambda: estimator(Threshold(), made(1)), "the same label"),
        (lambda: estimator(Threshold(), made(3)), "two trials or more of each class"),
        (lambda: estimator(Threshold(), made(), by="subject"), "at least two"),
        (lambda: estimator(Threshold(), made(subjects="ab" * 12)), "only one class"),
        (lambda: estimator(print, made()), "fit and predict"),
    ],
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises(UsageError, match=message):
        attempt()
