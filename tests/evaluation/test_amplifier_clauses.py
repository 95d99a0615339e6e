"""Smallest signal, outliers, input impedance, stability and logged tests, on known answers."""

import numpy as np
import pytest

import bcidata
from bcidata.measure.amplifier.long_run import Losses, periodic_share
from bcidata.measure.samples.runs import Levels
from bcidata.settings.clauses import evaluation
from tests.evaluation.benches import clock, faults, hiss, outcome, plan, record, run, said, wave

T = clock(4)
PASS, FAIL, OPEN = "measured", "failed", "not-checked"


@pytest.mark.parametrize(
    ("peak", "noise", "five", "stricter"),
    [(1.5, 1.0, PASS, PASS), (1.5, 1.1, OPEN, FAIL), (5, 3.4, PASS, OPEN), (5, 3.7, FAIL, FAIL)],
)
def test_a_small_sine_is_detected_above_the_noise(peak, noise, five, stricter, tmp_path):
    row = wave(T, 10, peak) + wave(T, 77, noise * 2**0.5)  # the sines' RMS are 1.06 and 3.54
    report = run(tmp_path, "small_sine", row, frequency_hz=10, amplitude_uv=peak)
    assert outcome(report, "GBT 4.1.3.1.1 smallest-input") == five
    assert outcome(report, "GBT 4.1.2.1.1 smallest-input") == stricter
    assert report.ok == (five != FAIL)


@pytest.mark.parametrize(("odd", "expected"), [(1, PASS), (2, FAIL)])
def test_one_channel_may_have_twice_the_mean_distortion(odd, expected, tmp_path):
    thirds = np.where(np.arange(8) < odd, 0.9, 0.2)[:, None]  # the mean is 0.29% or 0.38%
    rows = wave(T, 10, 100) + wave(T, 30, thirds) + hiss((8, len(T)), 0.05)
    report = run(tmp_path, "sine", rows, frequency_hz=10, amplitude_uv=100)
    assert report.metrics["distorted_channels"] == odd
    assert outcome(report, "GBT 4.2.1.3 distorted-channels") == expected


@pytest.mark.parametrize(("late", "share", "expected"), [(0, 0, PASS), (0.8e-6, 12.5, FAIL)])
def test_a_channel_beyond_two_sigma_is_an_outlier(late, share, expected, tmp_path, monkeypatch):
    methods = evaluation("amplifier").tables["methods"]
    monkeypatch.setitem(methods, "GBT 4.2.2.2 skewed-channels", {})  # 1 s for its 10 min
    delays = late * np.eye(8)[5][:, None]  # one of eight lies √7 σ from the mean
    rows = wave(clock(1, 8000), 1000, 500, delays) + hiss((8, 8000), 0.5)
    report = run(tmp_path, "sine", rows, "ecog", 8000, frequency_hz=1000, amplitude_uv=500)
    assert report.metrics["skewed_channels"] == share
    assert outcome(report, "GBT 4.2.2.2 skewed-channels") == expected
    assert faults(report) == ({("skew", "E6")} if late else set())


@pytest.mark.parametrize(
    ("impedance", "series", "expected"),
    [(500, 100, PASS), (90, 100, FAIL), (-50j, 10, OPEN), (500, 1, OPEN)],
)
def test_input_impedance_is_that_of_the_divider(impedance, series, expected, tmp_path):
    fed = {"frequency_hz": 10, "amplitude_uv": 1000}
    direct, divided = (
        fed | {"file": record(tmp_path / name, wave(T, 10, 970 * kept) + hiss(T.shape, 0.05))}
        for name, kept in (("a.bdf", 1), ("b.bdf", abs(impedance / (impedance + series))))
    )
    divided["series_mohm"] = series
    report = bcidata.evaluate.amplifier(plan(tmp_path, sine=direct, input_impedance=divided))
    assert outcome(report, "ZGCSC 8.1.1b input-impedance") == expected
    if isinstance(impedance, int):
        assert report.metrics["input_impedance"] == pytest.approx(impedance, rel=0.005)


def test_input_impedance_needs_the_gain_at_its_frequency(tmp_path):
    direct, divided = (
        {"file": record(tmp_path / f"{hz}.bdf", wave(T, hz, 99) + hiss(T.shape, 0.05))}
        | {"frequency_hz": hz, "amplitude_uv": 100}
        for hz in (10, 40)
    )
    path = plan(tmp_path, sine=direct, input_impedance=divided | {"series_mohm": 100})
    assert "[[sine]] of 40 Hz" in said(
        bcidata.evaluate.amplifier(path), "ZGCSC 8.1.1b input-impedance"
    )


@pytest.mark.parametrize(
    ("millivolts", "slope", "span", "expected"),
    [(100, 19, 200000, PASS), (100, 21, 200000, FAIL), (10, 0, 200000, OPEN), (100, 0, 8388, OPEN)],
)
def test_drift_under_a_direct_voltage(millivolts, slope, span, expected, tmp_path):
    row = 1e3 * millivolts + slope * clock(1800, 4) / 60 + hiss(7200, 0.3)
    report = run(tmp_path, "dc_offset", row, rate=4, span=span, offset_mv=millivolts)
    assert outcome(report, "GBT 4.1.3.4.1 positive-dc-drift") == expected
    assert outcome(report, "GBT 4.1.3.4.1 negative-dc-drift") == OPEN


def test_only_regular_intervals_are_a_period():
    assert periodic_share([*range(0, 60000, 5000)], 1000, 0.01) == 1
    assert periodic_share([0, 5000, 10000, 15000], 1000, 0.01) == 0  # too few to tell
    assert periodic_share([*range(0, 100, 5)], 1000, 0.01) == 0  # one burst
    random = np.random.default_rng(0)
    assert max(periodic_share(random.integers(10**7, size=n), 1000, 0.01) for n in range(99)) < 0.2


@pytest.mark.parametrize("size", [1, 2, 40])
def test_a_loss_begins_once_wherever_blocks_end(size):
    row = np.ones((1, 40))
    row[0, 3:5] = row[0, 9:12] = row[0, 20:30] = 0
    losses = Losses(Levels(*np.array([[0.0], [-9], [9]])), 5)
    for first in range(0, 40, size):
        losses.add(row[:, first : first + size])
    assert losses.onsets == [9, 20]


def long_runs(folder, rows):
    files = [record(folder / f"{n}.bdf", row, 50) for n, row in enumerate(rows)]
    entries = [{"file": file, "frequency_hz": 10.37} for file in files]
    return bcidata.evaluate.amplifier(plan(folder, long_run=entries))


def test_the_missing_rate_takes_three_runs_of_a_live_channel(tmp_path, monkeypatch):
    for name in ("missing-rate-hours", "failure-rate-hours"):
        monkeypatch.setitem(evaluation("amplifier").tables[name], "eeg", 20 / 3600)
    noise = hiss((3, 1000), 1)
    live = noise + wave(clock(20, 50), 10.37, 100)
    for rows, expected in ((live, PASS), (live[[0, 1, 1]], OPEN), (noise + 9, OPEN)):
        report = long_runs(tmp_path, rows)
        assert outcome(report, "GBT 4.2.1.1 wired missing-rate") == expected
        assert outcome(report, "GBT 4.2.1.2 periodic-loss") == expected
        assert outcome(report, "GBT 4.2.5 interruptions") == PASS
    live[0, 200:300] = 0
    assert "why it was interrupted" in said(
        long_runs(tmp_path, live[:1]), "GBT 4.2.5 interruptions"
    )


@pytest.mark.parametrize(
    ("seconds", "expected"), [([5, 14, 23, 32, 41, 50], FAIL), ([5, 9, 23, 30, 41, 58], OPEN)]
)
def test_periodic_loss_fails(seconds, expected, tmp_path):
    row = wave(clock(60, 50), 10.37, 100) + hiss(3000, 1)
    row[np.add.outer(50 * np.array(seconds), range(3))] = 0
    assert outcome(long_runs(tmp_path, [row]), "GBT 4.2.1.2 periodic-loss") == expected


@pytest.mark.parametrize(
    ("peak", "step", "whole", "expected"),
    [(100, 4.8, True, PASS), (100, 5.2, False, FAIL), (100, 0, False, OPEN), (0, 0, True, OPEN)],
)
def test_the_amplitude_under_motion(peak, step, whole, expected, tmp_path, monkeypatch):
    if whole:  # 4 min for its 24 h
        methods = evaluation("amplifier").tables["methods"]
        monkeypatch.setitem(methods, "GXDSL 6.1.1 motion-change", {})
    times = clock(240, 4)
    row = wave(times, 1.03, peak + step * np.where(times < times.mean(), -0.5, 0.5))
    report = run(tmp_path, "motion", row + hiss(row.shape, 0.05), rate=4, frequency_hz=1.03)
    assert outcome(report, "GXDSL 6.1.1 motion-change") == expected
    assert report.metrics.get("motion_change", 0) == pytest.approx(step, abs=0.05)


@pytest.mark.parametrize(
    ("powers", "expected"),
    [([1, 1, 1, 0.87, 1, 1, 1.1], PASS), ([1, 1.17], FAIL), ([1, 1, 1, 1, 1, 1], OPEN)],
)
def test_alpha_power_from_day_to_day(powers, expected, tmp_path):
    times = clock(40, 100)
    days = [wave(times, 10.5, 20 * p**0.5) + wave(times, 30, 3 * n) for n, p in enumerate(powers)]
    file = record(tmp_path / "a.bdf", np.concatenate(days), 100)
    entries = [
        {"file": file, "day": n + 1, "start_s": 40 * n, "stop_s": 40 * n + 40}
        for n in range(len(powers))
    ]
    report = bcidata.evaluate.amplifier(plan(tmp_path, "ecog", daily=entries[::-1]))
    assert outcome(report, "GBT 4.2.5 alpha-drift") == expected
    change = 100 * np.abs(np.array(powers) - 1).max()
    assert report.metrics["alpha_drift"] == pytest.approx(change, abs=0.1)


def test_one_recording_is_not_seven_days(tmp_path):
    file = record(tmp_path / "a.bdf", wave(clock(40, 100), 10.5, 20), 100)
    path = plan(tmp_path, "ecog", daily=[{"file": file, "day": day} for day in range(7)])
    assert outcome(bcidata.evaluate.amplifier(path), "GBT 4.2.5 alpha-drift") == OPEN


def logged(folder, test, header, rows, kind="eeg", device=(), **keys):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    (folder / "log.csv").write_text("\n".join(lines), "utf-8")
    return bcidata.evaluate.amplifier(
        plan(folder, kind, device, **{test: {"file": "log.csv", **keys}})
    )


@pytest.mark.parametrize(
    ("sweep", "expected"),
    [
        ({0.01: 50, 0.1: 9.9, 1: 7, 5: 5}, PASS),
        ({0.1: 10.1, 1: 7, 5: 5}, FAIL),
        ({1: 7, 2: 6, 5: 5}, OPEN),
        ({1000: 1}, OPEN),
    ],
)
def test_the_sweep_covers_its_band(sweep, expected, tmp_path):
    rows = [("Cz", *point) for point in sweep.items()]
    report = logged(tmp_path, "impedance_sweep", "name,frequency_hz,impedance", rows)
    assert outcome(report, "GXDSL 6.1.1 swept-impedance") == expected


@pytest.mark.parametrize(("every", "expected"), [(1, PASS), (72, OPEN)])
def test_an_implants_impedance_is_logged_each_hour(every, expected, tmp_path):
    rows = [("A", hour, 4) for hour in range(0, 73, every)]
    report = logged(tmp_path, "impedance", "name,hours,impedance", rows, "lfp")
    assert outcome(report, "GBT 4.2.5 impedance-jump") == expected


@pytest.mark.parametrize(
    ("test", "link", "clause", "error_us", "resolution", "pulses", "expected"),
    [
        ("clock_sync", "wired", "wired clock-error", 48, 1, 10, PASS),
        ("clock_sync", "wired", "wired clock-error", -52, 1, 10, FAIL),
        ("clock_sync", "wired", "wired clock-error", 0, 1000, 10, OPEN),
        ("clock_sync", "wired", "wired clock-error", 0, 1, 9, OPEN),
        ("clock_sync", "wireless", "wireless clock-error", 48000, 1000, 10, PASS),
        ("trigger", "wired", "trigger-delay", 980, 10, 10, PASS),
        ("trigger", "wired", "trigger-delay", 1020, 10, 10, FAIL),
    ],
)
def test_time_stamps(test, link, clause, error_us, resolution, pulses, expected, tmp_path):
    rows = [(10 * n, 10 * n + error_us / 1e6 * (n == 3)) for n in range(pulses)]
    settings = {"kind": "ecog", "device": {"transmission": link}, "resolution_us": resolution}
    report = logged(tmp_path, test, "reference_s,device_s", rows, **settings)
    assert outcome(report, f"GBT 4.1.4.2.1 {clause}") == expected


def test_a_missed_pulse_or_a_bad_accuracy_names_its_line(tmp_path):
    with pytest.raises(bcidata.Error, match="line 3 needs both times"):
        logged(tmp_path, "trigger", "reference_s,device_s", [(1, 1), (2, "")], resolution_us=1)
    with pytest.raises(bcidata.Error, match="line 2 needs hours"):
        logged(tmp_path, "training", "hours,accuracy", [(0, 180)])


@pytest.mark.parametrize(
    ("hours", "lowest", "expected"), [(4, 76.5, "declared"), (4, 75.5, FAIL), (3, 80, OPEN)]
)
def test_the_accuracy_over_four_hours(hours, lowest, expected, tmp_path):
    report = logged(tmp_path, "training", "hours,accuracy", [(0, 80), (2, lowest), (hours, 80)])
    assert outcome(report, "GBT 4.2.5 accuracy-drop") == expected


def test_pulses_within_a_moment_show_no_clock(tmp_path):
    rows = [(n / 1000, n / 1000) for n in range(12)]
    report = logged(tmp_path, "clock_sync", "reference_s,device_s", rows, resolution_us=1)
    assert outcome(report, "GBT 4.1.4.2.1 wired clock-error") == OPEN


@pytest.mark.parametrize(
    ("accuracy", "classes", "expected"), [(0.5, 2, OPEN), (52, 2, OPEN), (0.5, 4, "declared")]
)
def test_an_accuracy_at_chance_cannot_drop(accuracy, classes, expected, tmp_path):
    rows = [(hour, accuracy) for hour in range(5)]
    report = logged(tmp_path, "training", "hours,accuracy", rows, classes=classes)
    assert outcome(report, "GBT 4.2.5 accuracy-drop") == expected


@pytest.mark.parametrize("noise", [0.3, 30])
def test_noise_has_no_alpha_rhythm_to_drift(noise, tmp_path):
    file = record(tmp_path / "a.bdf", hiss(7 * 4000, noise), 100)
    days = [{"file": file, "day": n, "start_s": 40 * n, "stop_s": 40 * n + 40} for n in range(7)]
    report = bcidata.evaluate.amplifier(plan(tmp_path, "ecog", daily=days))
    assert outcome(report, "GBT 4.2.5 alpha-drift") == OPEN
    assert any("than noise" in finding.message for finding in report.findings)


@pytest.mark.parametrize(
    ("planned", "stray", "peak", "expected"),
    [(50, 60, 400, OPEN), (60, 50, 400, OPEN), (60, 50, 2, PASS)],
)
def test_another_tone_than_the_plans_shows_no_rejection(planned, stray, peak, expected, tmp_path):
    row = wave(T, stray, peak) + wave(T, 10, 100) + hiss(len(T), 0.1)
    report = run(tmp_path, "mains", row, frequency_hz=planned, amplitude_uv=500)
    assert outcome(report, "GBT 4.1.2.2.1 mains-suppression") == expected
    keys = {"differential_hz": 10, "differential_uv": 100, "amplitude_uvrms": 1e6}
    report = run(tmp_path, "common_mode", row, frequency_hz=planned, **keys)
    assert outcome(report, "GBT 4.1.2.1.1 cmrr") == expected


def test_a_sine_that_is_absent_is_no_smallest_input(tmp_path):
    report = run(tmp_path, "small_sine", hiss(len(T), 0.1), frequency_hz=10, amplitude_uv=1.5)
    [found] = [each for each in report.findings if each.rule == "amplifier.smallest-signal"]
    assert "1.5 µV is not detected" in found.message
    assert "smallest_input" not in report.metrics
