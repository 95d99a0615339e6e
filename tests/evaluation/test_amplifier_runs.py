"""Noise, drift and long runs. Slow rates stand in where only the hours matter."""

import tracemalloc

import numpy as np
import pytest

import bcidata
from bcidata.measure.amplifier.long_run import Losses
from bcidata.measure.samples.runs import Levels
from tests.evaluation.benches import (
    clock,
    column,
    faults,
    hiss,
    outcome,
    plan,
    record,
    run,
    said,
    wave,
)


def test_noise_counts_only_its_band_and_ecog_has_two_limits(tmp_path):
    times = clock(20)
    rows = [wave(times, 37.3, rms * 2**0.5) for rms in (2.95, 3.05, 4.95, 5.05)]
    report = run(tmp_path, "noise", rows + wave(times, 222.2, 20) + 3000 + 5 * times, "ecog")
    assert column(report, "noise") == pytest.approx([2.95, 3.05, 4.95, 5.05], rel=0.005)
    found = [(f.channel, f.severity) for f in report.findings if f.rule == "amplifier.noise"]
    assert found == [("E4", "error"), ("E2", "warning"), ("E3", "warning")]
    assert "1800 s are needed" in said(report, "GBT 4.1.2.2.1 baseline-drift")
    assert run(tmp_path, "noise", hiss(20000, 2)).metrics["noise"] == pytest.approx(0.892, rel=0.03)


def test_a_dead_channel_or_a_coarse_step_is_not_quiet(tmp_path):
    report = run(tmp_path, "noise", [hiss(20000, 1), np.zeros(20000)])
    assert "never change" in said(report, "GBT 4.2.3.1 noise")
    report = run(tmp_path, "noise", hiss(20000, 1) * (clock(20) < 5))
    assert "rest at zero" in said(report, "GBT 4.2.3.1 noise")
    report = run(tmp_path, "noise", hiss(20000, 3), "lfp", span=400000, name="a.edf")
    assert outcome(report, "GBT 4.2.3.1 noise") == "not-checked"
    assert outcome(report, "GXDSL 7.1.3 medical step") == "failed"


def test_baseline_drift_is_the_steepest_minute(tmp_path):
    minutes = clock(1800, 10) / 60
    rows = np.array([19.9 * minutes, -20.1 * (minutes - 20).clip(0)]) + hiss((2, 18000), 0.1)
    report = run(tmp_path, "noise", rows, rate=10)
    assert column(report, "baseline_drift") == pytest.approx([19.9, 20.1], abs=0.03)
    assert faults(report) == {("baseline-drift", "E2")}
    assert "10 Hz cannot show" in said(report, "GBT 4.2.3.1 noise")


@pytest.mark.parametrize("size", [1, 2, 7, 100])
def test_losses_do_not_depend_on_where_blocks_end(size):
    row = np.ones(100)
    row[[3, 4]] = row[10:13] = 0
    row[20:24], row[40:60], row[97:] = 9, np.nan, -9
    losses = Losses(Levels(*np.array([[0.0, 0], [-9, -9], [9, 9]])), 10)
    for first in range(0, 100, size):
        losses.add(np.array([row, row[::-1]])[:, first : first + size])
    assert (losses.lost.tolist(), losses.in_outages.tolist()) == ([30, 30], [20, 20])


def test_a_long_run_with_known_losses_failures_and_drift(tmp_path, monkeypatch):
    monkeypatch.setattr("bcidata.evaluation.amplifier.noise.WINDOW", 60)  # for speed
    times = clock(8 * 3600, 25)
    rows = np.array([wave(times, 8.37, 100 * (1 + x * times / 3300)) for x in (0.001, 0)])
    rows[1] *= np.interp(times, [600, 3000], [1, 1.21])
    rows += hiss(rows.shape, 1)
    rows[0, 200000:200071] = 0  # just under 0.01% of 720,000; and an outage
    rows[1, 200010:200083] = 8388  # just over; the same failure of the device
    rows[1, 400000:400050] += hiss(50, 10)
    report = run(tmp_path, "long_run", rows, rate=25, frequency_hz=8.37)
    assert column(report, "missing_rate") == pytest.approx([71 / 7200, 73 / 7200])
    assert column(report, "drift_1h") == pytest.approx([0.1, 21], abs=0.1)
    assert column(report, "failures") == [1, 2]
    assert report.metrics["failure_rate"] == 2 / 8
    assert outcome(report, "GBT 4.2.4.1 failure-rate") == "measured"
    assert faults(report) == {("missing-samples", "E2"), ("signal-drift", "E2")}


def test_a_short_run_can_fail_but_never_pass(tmp_path):
    times = clock(200, 100)
    row = wave(times, 10.37, 100) + hiss(times.shape, 1)
    report = run(tmp_path, "long_run", row, rate=100, frequency_hz=10.37)
    for clause in ("4.2.1.1 wired missing-rate", "4.2.4.1 failure-rate", "4.2.4.1 drift-1h"):
        assert outcome(report, f"GBT {clause}") == "not-checked"
        assert "lasts 200 s" in said(report, f"GBT {clause}")
    report = run(tmp_path, "long_run", row, rate=100, frequency_hz=10.37, clock_s=250)
    assert report.metrics["missing_rate"] == pytest.approx(20)
    for gaps, expected in ((4, "not-checked"), (5, "failed")):  # a full run of 4 h may have four
        stamps = [second + 2 * min(second // 30, gaps) for second in range(200)]
        file = record(tmp_path / "a.bdf", row, 100, stamps=stamps)
        entry = {"file": file, "frequency_hz": 10.37}
        report = bcidata.evaluate.amplifier(plan(tmp_path, long_run=entry))
        assert outcome(report, "GBT 4.2.4.1 failure-rate") == expected
        assert report.metrics["missing_rate"] == pytest.approx(100 * 2 * gaps / (200 + 2 * gaps))


def test_a_sine_too_fast_for_the_rate_makes_no_loss_certain(tmp_path):
    report = run(tmp_path, "long_run", hiss(2000, 0.001), rate=100, frequency_hz=1000)
    assert report.metrics["missing_rate"] > 1  # zeros by chance
    assert not faults(report)


def test_memory_does_not_grow_with_the_run(tmp_path):
    peaks = []
    for seconds in (60, 600):
        path = plan(
            tmp_path, long_run={"file": record(tmp_path / "a.edf", hiss((4, seconds * 1000), 9))}
        )
        tracemalloc.start()
        bcidata.evaluate.amplifier(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 2**20  # the longer run is 18 MiB of floats


def test_impedances_over_a_run(tmp_path):
    logs = {"A": (9, 10, 11), "B": (8.9, 10, 11), "C": (5, 7.6, 7.6), "D": (1001,) * 3}
    rows = [
        f"{n};{36 * k};{x}".replace(".", ",") for n, xs in logs.items() for k, x in enumerate(xs)
    ]
    (tmp_path / "z.csv").write_text("\n".join(["name;hours;impedance", *rows[::-1]]), "utf-8-sig")
    report = bcidata.evaluate.amplifier(plan(tmp_path, "lfp", impedance={"file": "z.csv"}))
    expected = {("impedance-unstable", "B"), ("impedance-unstable", "C"), ("impedance", "D")}
    assert faults(report) == expected
    assert report.metrics["impedance_jump"] == pytest.approx(52)
