from statistics import fmean

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.signal import sosfiltfilt

import bcidata
from bcidata.measure.ssvep.cca import band_filter, correlations
from bcidata.measure.ssvep.channels import visual_rows
from bcidata.measure.ssvep.sequential import SequentialModel
from tests.evaluation.replay.simulation import CONTEST, THREE, simulate, write_targets


@pytest.fixture
def scored(tmp_path):
    def run(decoder, *arrays, targets=THREE, seconds=0.2, **options):
        paths = [tmp_path / f"{number}.npy" for number in range(len(arrays))]
        for path, array in zip(paths, arrays, strict=True):
            np.save(path, array)
        table = None if targets is CONTEST else write_targets(tmp_path / "t.tsv", targets)
        report = bcidata.evaluate.replay(paths, decoder, table, seconds=seconds, **options)
        assert {finding.rule for finding in report.findings} <= {"replay.at-chance"}
        return report.metrics

    return run


def test_a_correlation_is_the_cosine_of_scipys_smallest_angle():
    window = simulate(THREE, 1)[:-1, 200:700]
    passed = sosfiltfilt(band_filter((13.0,), 250), window, padlen=125).T
    angles = 2 * np.pi * 13 * np.outer(np.arange(500) / 250, range(1, 6))
    sines = np.hstack([np.sin(angles), np.cos(angles)])
    expected = np.cos(subspace_angles(passed - passed.mean(0), sines - sines.mean(0)).min())
    assert correlations(window, (13.0,), 250) == pytest.approx([expected])


def test_a_large_montage_is_cut_down_to_the_visual_channels():
    names = ["Fz", "Cz", "C3", "C4", "P3", "Pz..", "EEG O1-Ref", "Oz", "PO10", "po7"]
    assert visual_rows(names) == [5, 6, 7, 9]
    assert visual_rows(names[1:]) == list(range(9))


def test_forty_simulated_targets(scored):
    array = simulate(CONTEST, 16, size=0.6, channels=6)
    fixed, adaptive = (scored(name, array, targets=CONTEST) for name in ("fbcca", "adaptive"))
    assert fixed["mean_seconds"] == 3
    assert min(fixed["accuracy"], adaptive["accuracy"]) > 0.85
    assert adaptive["itr"] > 1.15 * fixed["itr"]


@pytest.mark.parametrize(
    "signal",
    [
        {"rate": 100, "channels": 1, "size": 1},
        {"rate": 1000, "channels": 3, "size": 50},
        {"rate": 256, "channels": 16, "size": 0.5, "delay": 1},
    ],
)
def test_adaptive_stops_early_on_varied_signals(scored, signal):
    metrics = scored("adaptive", simulate(THREE, 12, **signal), rate=signal["rate"])
    assert metrics["accuracy"] > 0.9
    assert metrics["mean_seconds"] < 2.5


def test_adaptive_waits_where_there_is_no_response(scored):
    assert scored("adaptive", simulate(THREE, 12, size=0))["mean_seconds"] > 2.8


def test_unlabelled_trials_teach_the_spatial_filter():
    random = np.random.default_rng(0)
    pattern, frequencies = random.standard_normal(12), (13.0, 17.0, 21.0)
    taught, naive = (SequentialModel(frequencies, 100, 12) for _ in range(2))

    def trial(target, samples):
        wave = np.sin(2 * np.pi * frequencies[target] * np.arange(samples) / 100)
        response = np.outer(np.append(np.zeros(naive.lead), wave), 0.15 * pattern)
        return random.standard_normal(response.shape) + response

    for observer in (taught, naive):
        observer.background.add(random.standard_normal((3000, 12)))
        observer.prepare()
    for number in range(20):  # the third target is never seen
        taught.learn(trial(number % 2, 300))
        taught.prepare()
    new = [trial(2, 130) for _ in range(30)]
    sure = [fmean(each.probabilities(one)[2] for one in new) for each in (taught, naive)]
    assert sure[0] > sure[1] + 0.15


@pytest.mark.parametrize("decoder", ["cca", "fbcca", "adaptive"])
def test_faulty_channels_short_trials_and_a_second_montage(scored, decoder):
    first, second = simulate(THREE, 6, size=2, period=2), simulate(THREE, 3, size=2, channels=2)
    first[0], first[1], first[2, 900:950] = 0, first[3], np.nan
    first[:-1] += 1e4 + 20 * np.sin(2 * np.pi * 50 * np.arange(first.shape[1]) / 250)
    assert scored(decoder, first, second[:, :2600])["accuracy"] == 1


@pytest.mark.parametrize("decoder", ["fbcca", "adaptive"])
def test_a_dead_recording_is_scored_without_a_crash(scored, decoder):
    array = simulate(THREE, 3)
    array[:-1] = 0
    assert scored(decoder, array)["itr"] == 0


def test_the_real_runs(data, tmp_path):
    runs, table = sorted((data / "ssvep").glob("*_raw.fif")), write_targets(tmp_path / "t", THREE)
    fixed, adaptive = (  # long packets keep this quick, and cost the adaptive decoder time
        [bcidata.evaluate.replay(run, name, table, seconds=0.25).metrics for run in runs]
        for name in ("fbcca", "adaptive")
    )
    assert [each["trials"] for each in fixed] == [24] * 6
    assert fmean(each["accuracy"] for each in fixed) >= 0.8
    assert fmean(each["itr"] for each in adaptive) >= 1.15 * fmean(each["itr"] for each in fixed)
