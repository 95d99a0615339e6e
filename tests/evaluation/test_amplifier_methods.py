"""An easier test passes no clause, and a useless amplifier passes none by accident."""

import shutil

import numpy as np
import pytest

import bcidata
from tests.evaluation.benches import clock, faults, hiss, outcome, plan, record, run, said, wave

T = clock(4)
SINE = {"frequency_hz": 10, "amplitude_uv": 100}
MAINS = {"frequency_hz": 50, "amplitude_uv": 500}
COMMON = {"frequency_hz": 50, "amplitude_uvrms": 1e6}
PASS, FAIL, OPEN = "measured", "failed", "not-checked"


def passed(report):
    """The quantities of the clauses that the samples pass."""
    return {r.clause.split()[-1] for r in report.requirements if r.outcome == PASS} - {"rate"}


def distorted(folder, kind, hertz, peak, third, claimed=None):
    times = clock(2, 8000)
    row = wave(times, hertz, peak) + wave(times, 3 * hertz, third * peak) + hiss(times.shape, 0.05)
    return run(folder, "sine", row, kind, 8000, frequency_hz=hertz, amplitude_uv=claimed or peak)


@pytest.mark.parametrize(
    ("hertz", "peak", "third", "expected"),
    [
        (10, 100, 0.009, PASS),
        (10, 100, 0.011, FAIL),
        (10, 50, 0, OPEN),
        (5, 100, 0, OPEN),
        (10, 5000, 0.03, OPEN),  # a harder test does not fail it either
    ],
)
def test_eeg_distortion_is_judged_at_10_hz_and_100_uv(hertz, peak, third, expected, tmp_path):
    report = distorted(tmp_path, "eeg", hertz, peak, third)
    assert outcome(report, "GBT 4.1.2.3.1 slow-thd") == expected
    assert "GBT 4.2.1.1 thd" not in [each.clause for each in report.requirements]
    assert report.metrics["thd"] == pytest.approx(100 * third, abs=0.02)


@pytest.mark.parametrize(
    ("hertz", "peak", "third", "in_a_range", "five_minutes"),
    [
        (1000, 500, 0.009, PASS, OPEN),
        (1000, 500, 0.011, FAIL, FAIL),
        (1000, 100, 0.009, PASS, OPEN),
        (1000, 100, 0.011, FAIL, OPEN),
        (1000, 80, 0, OPEN, OPEN),
        (800, 500, 0, OPEN, OPEN),
    ],
)
def test_an_implant_is_judged_at_1_khz(hertz, peak, third, in_a_range, five_minutes, tmp_path):
    report = distorted(tmp_path, "spike", hertz, peak, third)
    assert outcome(report, "GBT 4.1.3.3.2 thd") == in_a_range
    assert outcome(report, "GBT 4.2.1.1 thd") == five_minutes


def test_a_sine_smaller_than_the_plan_says_is_an_easier_test(tmp_path):
    report = distorted(tmp_path, "spike", 1000, 50, 0, claimed=500)
    assert "much smaller" in said(report, "GBT 4.1.3.3.2 thd")
    assert not {"thd", "largest-input", "dynamic-range"} & passed(report)


def test_matching_at_a_slow_sine_can_fail_an_implant_but_not_pass_it(tmp_path):
    for gain, expected in ((1, OPEN), (1.03, FAIL)):
        rows = wave(T, 10, np.array([[100], [100 * gain]])) + hiss((2, len(T)), 0.1)
        report = run(tmp_path, "sine", rows, "ecog", **SINE)
        assert outcome(report, "GBT 4.2.1.3 gain-spread") == expected


@pytest.mark.parametrize(
    ("fed", "expected"),
    [(MAINS, PASS), (MAINS | {"amplitude_uv": 100}, OPEN), (MAINS | {"frequency_hz": 400}, OPEN)],
)
def test_the_notch_is_judged_on_500_uv_of_mains(fed, expected, tmp_path):
    report = run(tmp_path, "mains", hiss(T.shape, 0.1), **fed)
    assert outcome(report, "GBT 4.1.2.2.1 mains-suppression") == expected
    assert outcome(report, "GBT 4.2.3.2 mains-suppression") == OPEN  # which takes a minute


@pytest.mark.parametrize(
    ("runs", "gxdsl", "zgcsc"),
    [
        ([111] * 4, OPEN, PASS),
        ([99, 101, 101, 101, 101], PASS, FAIL),
        ([101, 99, 99, 99, 99], FAIL, FAIL),
    ],
)
def test_cmrr_is_the_mean_of_five_runs(runs, gxdsl, zgcsc, tmp_path):
    row = np.concatenate(
        [wave(T, 50, 2**0.5 * 10 ** (6 - db / 20)) + wave(T, 10, 10) for db in runs]
    )
    fed = COMMON | {"differential_hz": 10, "differential_uv": 10}
    fed["file"] = record(tmp_path / "a.bdf", row + hiss(row.shape, 0.05))
    entries = [fed | {"start_s": 4 * n, "stop_s": 4 * n + 4} for n in range(len(runs))]
    report = bcidata.evaluate.amplifier(plan(tmp_path, common_mode=[*entries, entries[0]]))
    assert outcome(report, "GXDSL 6.2.1 medical cmrr") == gxdsl
    assert outcome(report, "ZGCSC 8.1.1c cmrr") == zgcsc


def test_a_pulse_inside_the_range_is_no_overload_and_a_latched_channel_no_recovery(tmp_path):
    times = clock(6)
    pulse, noise = (times > 2) & (times < 3), hiss(times.shape, 0.5)
    for row, expected in (
        (9000 * pulse + noise, PASS),
        (1000 * pulse + noise, OPEN),
        ((9000 * pulse + noise) * (times < 3), OPEN),
    ):
        report = run(tmp_path, "overload", row, "ecog", applied_s=2, released_s=3)
        assert outcome(report, "GBT 4.1.3.2.1 recovery") == expected


def every_test(folder, files):
    inputs = {
        "noise": {},
        "sine": SINE,
        "small_sine": SINE | {"amplitude_uv": 1},
        "large_sine": SINE | {"amplitude_uv": 5000},
        "common_mode": COMMON,
        "mains": MAINS,
        "input_impedance": SINE | {"series_mohm": 100},
    }
    tests = {test: keys | {"file": files(test)} for test, keys in inputs.items()}
    return bcidata.evaluate.amplifier(plan(folder, **tests))


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("good", [0, 1])
def test_dead_channels_pass_nothing_even_beside_a_good_one(noise, good, tmp_path):
    def files(test):
        rows = 7 + hiss((3, len(T)), noise, seed=sum(test.encode()))
        rows[0] += good * (test == "sine") * wave(T, 10, 100)
        return record(tmp_path / f"{test}.bdf", rows)

    report = every_test(tmp_path, files)
    assert not passed(report)
    assert not report.ok


def test_a_clipped_amplifier_fails(tmp_path):
    report = run(tmp_path, "sine", wave(T, 10, 100) + hiss((2, len(T)), 0.1), span=60, **SINE)
    assert outcome(report, "GBT 4.1.2.3.1 slow-thd") == FAIL
    assert outcome(report, "GBT 4.1.3.1.1 largest-input") == FAIL


def test_one_channel_shows_no_agreement_between_channels(tmp_path):
    rows = np.array([wave(T, 10, 100), 0 * T]) + hiss((2, len(T)), 0.1)
    report = run(tmp_path, "sine", rows, device={"channels": ["E1"]}, **SINE)
    assert not {"skew", "gain-spread", "distorted-channels"} & passed(report)
    assert "one channel cannot" in said(report, "GBT 4.2.2.1 skew")


@pytest.mark.parametrize("copied", [False, True])
def test_one_recording_given_for_every_test_passes_only_its_own(copied, tmp_path):
    rows = wave(T, 10, 100) + hiss((2, len(T)), 0.05)
    own = passed(run(tmp_path, "sine", rows, **SINE))

    def files(test):
        return shutil.copy(tmp_path / "a.bdf", tmp_path / f"{test}.bdf").name if copied else "a.bdf"

    report = every_test(tmp_path, files)
    assert "slow-thd" in own
    assert passed(report) <= own
    assert ("samples-reused", None) in faults(report)


def test_a_dead_channel_in_two_files_does_not_make_them_copies(tmp_path):
    noise, mains = (
        {"file": record(tmp_path / f"{seed}.bdf", [hiss(T.shape, 1, seed), 0 * T])}
        for seed in (1, 2)
    )
    assert not faults(bcidata.evaluate.amplifier(plan(tmp_path, noise=noise, mains=mains | MAINS)))


def test_stretches_of_one_file_are_separate_tests(tmp_path):
    row = np.concatenate([wave(T, 10, 100), wave(T, 50, 1)]) + hiss(2 * len(T), 0.05)
    file = {"file": record(tmp_path / "a.bdf", row)}
    tests = {"sine": file | SINE | {"stop_s": 4}, "common_mode": file | COMMON | {"start_s": 4}}
    report = bcidata.evaluate.amplifier(plan(tmp_path, **tests))
    assert report.metrics["cmrr"] == pytest.approx(123.01, abs=0.05)
    assert not faults(report)
