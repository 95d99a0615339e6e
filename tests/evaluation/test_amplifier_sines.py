"""Sines with known faults, at frequencies between the bins of any spectrum, in noise."""

import numpy as np
import pytest
from scipy import signal

import bcidata
from bcidata.measure.amplifier.sine import measure_tone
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
from tests.formats.edf_builder import Signal, write_edf

T = clock(20)
THD = "GBT 4.1.2.3.1 slow-thd"
FED = {"frequency_hz": 10.37, "amplitude_uv": 100}


def sines(gains=(1, 1, 1), delays=(0, 0, 0), hertz=10.37, rms=0.05, times=T):
    rows = np.array([wave(times, hertz, 100 * g, d) for g, d in zip(gains, delays, strict=True)])
    return rows + hiss(rows.shape, rms) + 300 + 0.2 * times


def test_the_figures_of_a_sine_are_those_worked_out_on_paper(tmp_path):
    rows = (
        sines((1.03,) * 3, hertz=10.4123, rms=1) + wave(T, 20.8246, 0.309) + wave(T, 31.2369, 0.412)
    )
    report = run(tmp_path, "sine", rows, **FED)
    in_band = np.sqrt(99.5 / 500)
    rest = np.sqrt(1 + 0.515**2 / 2)
    assert report.metrics["amplitude_error"] == pytest.approx(3, abs=0.03)
    assert report.metrics["frequency_error"] == pytest.approx(100 * (10.4123 / 10.37 - 1), abs=1e-3)
    assert report.metrics["thd"] == pytest.approx(0.5, abs=0.02)
    assert report.metrics["rmse"] == pytest.approx(np.hypot(3 / np.sqrt(2), rest) / 2, rel=0.01)
    assert report.metrics["snr"] == pytest.approx(103 / np.sqrt(2) / in_band, rel=0.03)
    assert report.metrics["effective_bits"] == pytest.approx(
        np.log2(16776 / rest / 12**0.5), abs=0.02
    )
    assert report.ok
    assert not faults(report)


def test_an_ideal_converter_has_the_bits_that_it_stores(tmp_path):
    fed = {"frequency_hz": 10.37, "amplitude_uv": 990}
    report = run(tmp_path, "sine", wave(T, 10.37, 990), span=1000, name="a.edf", **fed)
    assert report.metrics["effective_bits"] == pytest.approx(16, abs=0.03)


@pytest.mark.parametrize(
    ("rule", "clause", "rows", "inside", "outside"),
    [
        ("amplitude-error", "GXDSL 6.1.2 amplitude-error", lambda x: sines([x] * 3), 0.951, 0.949),
        (
            "frequency-error",
            "GXDSL 6.1.2 frequency-error",
            lambda x: sines(hertz=10.37 * x),
            1.0099,
            1.0101,
        ),
        ("distortion", THD, lambda x: sines() + wave(T, 31.11, x), 0.99, 1.01),
        ("signal-to-noise", "GXDSL 7.1.3 snr-db", lambda x: sines() + wave(T, 77, x), 17.7, 17.9),
        ("gain-mismatch", "GBT 4.2.1.3 gain-spread", lambda x: sines((1, 1, x)), 1.0195, 1.0205),
        ("skew", "GBT 4.2.2.1 skew", lambda x: sines(delays=(0, 0, x), rms=0.005), 9.8e-6, 10.2e-6),
        (
            "phase-mismatch",
            "GBT 4.2.1.3 phase-spread",
            lambda x: sines(delays=(0, 0, x / 360 / 10.37)),
            4.9,
            5.1,
        ),
    ],
)
def test_each_limit_lies_where_the_standard_puts_it(rule, clause, rows, inside, outside, tmp_path):
    assert outcome(run(tmp_path, "sine", rows(inside), **FED), clause) == "measured"
    report = run(tmp_path, "sine", rows(outside), **FED)
    assert outcome(report, clause) == "failed"
    assert {name for name, _ in faults(report)} == {rule}


@pytest.mark.parametrize(("peak", "expected"), [(28.2, "measured"), (28.4, "failed")])
def test_the_rmse_of_five_minutes_may_be_a_tenth(peak, expected, tmp_path):
    times = clock(300, 250)
    report = run(
        tmp_path, "sine", wave(times, 10.37, 100) + wave(times, 113, peak), rate=250, **FED
    )
    assert outcome(report, "GBT 4.2.1.1 rmse") == expected
    assert faults(report) == ({("waveform-error", "E1")} if expected == "failed" else set())


def test_the_limits_are_those_of_the_kind_of_device(tmp_path):
    rows = sines() + wave(T, 31.11, 0.3)
    assert not faults(run(tmp_path, "sine", rows, **FED))
    assert ("distortion", "E2") in faults(run(tmp_path, "sine", rows, "ecog", **FED))
    for rms, expected in ((4.6, "measured"), (4.85, "failed")):  # 16776 / 2¹⁰ / √12 = 4.73
        report = run(tmp_path, "sine", sines(rms=rms), "lfp", **FED)
        assert outcome(report, "GBT 4.1.2.1.1 effective-bits") == expected


def test_skew_is_measured_to_a_thousandth_of_a_sample(tmp_path):
    delays = np.array([0, 0.3, -0.4, 0.9]) * 1e-6
    rows = sines([5] * 4, delays, 1003.7, 5, clock(3, 10000))
    report = run(tmp_path, "sine", rows, "spike", 10000, frequency_hz=1000, amplitude_uv=500)
    found = np.array(column(report, "delay"))
    assert found - found[0] == pytest.approx(delays * 1e6, abs=0.05)
    assert report.metrics["skew"] == pytest.approx(1.3, abs=0.05)
    assert report.metrics["skew_sd"] == pytest.approx(delays.std() * 1e6, abs=0.02)
    assert ("skew", "E4") in faults(report)


def test_the_bounds_hold_the_truth_and_are_no_wider_than_noise_makes_them():
    times = clock(4, 250)
    rows = wave(times, 10.37, 100) + hiss((400, len(times)), 5)
    tone = measure_tone(np.split(rows, 2, axis=1), 250, 10, np.zeros(400), (0.5, 100), 0.25, 5)
    assert np.mean((tone.amplitude.low < 100) & (tone.amplitude.high > 100)) > 0.98
    assert np.mean(tone.amplitude.high - tone.amplitude.low) == pytest.approx(
        6 * 5 * 0.002**0.5, rel=0.1
    )
    assert np.mean(tone.phase.high - tone.phase.low) == pytest.approx(
        6 * tone.phase.value.std(), rel=0.12
    )
    assert np.mean(tone.distortion.low == 0) > 0.97


def test_what_noise_or_rate_cannot_resolve_neither_passes_nor_fails(tmp_path):
    report = run(tmp_path, "sine", sines(rms=3), "lfp", **FED)
    assert outcome(report, "GBT 4.2.2.1 skew") == "not-checked"
    assert "phase is too uncertain" in said(report, "GBT 4.2.2.1 skew")
    report = run(tmp_path, "sine", sines(times=clock(20, 50)), rate=50, **FED)
    assert "50 Hz cannot show" in said(report, THD)
    assert outcome(report, THD) == "not-checked"
    report = run(tmp_path, "sine", sines(), frequency_hz=1000, amplitude_uv=500)
    assert "cannot show" in said(report, "GBT 4.1.2.1.2 amplitude-error")
    assert not faults(report)


def test_a_dead_or_inverted_channel_is_one_finding(tmp_path):
    rows = sines()
    rows[1] = 0
    report = run(tmp_path, "sine", rows, **FED)
    assert faults(report) == {("sine-absent", "E2")}
    assert outcome(report, THD) == outcome(report, "GBT 4.2.2.1 skew") == "not-checked"
    assert faults(run(tmp_path, "sine", sines((-1, 1, 1)), **FED)) == {("phase-mismatch", "E1")}
    assert faults(run(tmp_path, "sine", sines(hertz=33), **FED)) == {("sine-absent", None)}


def test_channels_that_a_test_leaves_out_are_not_passed(tmp_path):
    report = run(tmp_path, "sine", sines(), channels=["E1", "E2"], **FED)
    assert "(E3)" in said(report, THD)
    assert outcome(report, THD) == outcome(report, "GBT 4.2.2.1 skew") == "not-checked"
    report = run(tmp_path, "sine", sines(), device={"channels": ["E1", "E2"]}, **FED)
    assert outcome(report, THD) == outcome(report, "GBT 4.2.2.1 skew") == "measured"


def test_gaps_and_padding_are_no_distortion(tmp_path):
    stamps = [*range(10), *np.arange(10) + 12.3456]
    rows = sines(times=np.add.outer(stamps, clock(1)).ravel())
    rows[:, -300:] = 0
    file = record(tmp_path / "a.bdf", rows, stamps=stamps)
    report = bcidata.evaluate.amplifier(plan(tmp_path, sine={"file": file, **FED}))
    assert report.metrics["rmse"] < 0.03


@pytest.mark.parametrize(("clips_at", "expected"), [(6000, "measured"), (4500, "failed")])
def test_the_largest_input_is_the_largest_that_stays_clean(clips_at, expected, tmp_path):
    rows = wave(T, 10.37, 5000).clip(-clips_at, clips_at) + hiss(T.shape, 2)
    report = run(tmp_path, "large_sine", rows, frequency_hz=10.37, amplitude_uvpp=10000)
    assert outcome(report, "GBT 4.1.3.1.1 largest-input") == expected
    if expected == "measured":
        assert report.metrics["dynamic_range"] == pytest.approx(
            20 * np.log10(3535.5 / 0.892), abs=0.2
        )
    else:
        assert faults(report) == {("dynamic-range", "E1")}


def test_the_end_of_the_range_is_not_given_as_the_largest_input(tmp_path):
    rows = wave(T, 10.37, 100) + wave(T, 31.11, 3) + hiss(T.shape, 0.5)
    report = run(tmp_path, "sine", rows, frequency_hz=10.37, amplitude_uv=100)
    assert report.metrics["thd"] == pytest.approx(3, abs=0.05)
    assert not {"largest_input", "dynamic_range"} & report.metrics.keys()


@pytest.mark.parametrize(("decibels", "expected"), [(100.5, "measured"), (99.5, "failed")])
def test_cmrr_is_the_ratio_of_the_gains(decibels, expected, tmp_path):
    leak = 0.8 * 1e6 * np.sqrt(2) / 10 ** (decibels / 20)
    rows = wave(T, 50.13, leak) + wave(T, 10.02, 8) + hiss(T.shape, 0.5)
    fed = {"frequency_hz": 50, "amplitude_uvrms": 1e6}
    report = run(tmp_path, "common_mode", rows, differential_hz=10, differential_uv=10, **fed)
    assert report.metrics["cmrr"] == pytest.approx(decibels, abs=0.03)
    assert outcome(report, "GBT 4.1.2.1.1 cmrr") == expected
    assert outcome(report, "GXDSL 6.2.1 consumer cmrr") == "not-applicable"
    assert outcome(report, "ZGCSC 8.1.1c cmrr") == "failed"
    assert faults(report) == {("common-mode", "E1")}
    assert report.ok == (expected == "measured")  # ZGCSC's 110 dB are only advised
    assert "gain is unknown" in said(
        run(tmp_path, "common_mode", rows, **fed), "GBT 4.1.2.1.1 cmrr"
    )


@pytest.mark.parametrize(("decibels", "severities"), [(61, []), (59, ["warning"]), (29, ["error"])])
def test_missing_only_a_stricter_mains_figure_is_a_warning(decibels, severities, tmp_path):
    rows = wave(T, 49.93, 500 / 10 ** (decibels / 20)) + hiss(T.shape, 0.3)
    report = run(tmp_path, "mains", rows, frequency_hz=50, amplitude_uv=500)
    assert report.metrics["mains_suppression"] == pytest.approx(decibels, abs=0.15)
    assert report.metrics["noise_suppression"] == pytest.approx(decibels, abs=0.15)
    assert [f.severity for f in report.findings if f.rule == "amplifier.mains"] == severities


def swept(folder, kind, rate, edges, frequencies, seconds, order=2, **more):
    """A Butterworth band pass, as SciPy gives its gain."""
    gains = np.abs(signal.freqs(*signal.butter(order, edges, "band", analog=True), frequencies)[1])
    times = clock(seconds, rate)
    row = np.concatenate([wave(times, f, 100 * g) for f, g in zip(frequencies, gains, strict=True)])
    fed = {"frequencies_hz": frequencies, "step_s": seconds, "amplitude_uv": 100}
    return run(folder, "response", row + hiss(row.shape, 0.05), kind, rate, **fed, **more)


def test_the_corners_of_a_response_are_found_and_bounded(tmp_path):
    frequencies = [0.08, 0.1, 1.1, 10.3, 70.7, 100, 130]
    report = swept(tmp_path, "eeg", 500, (0.1, 100), frequencies, 32)
    assert report.metrics["low_corner"] == pytest.approx(0.1, rel=0.01)
    assert report.metrics["high_corner"] == pytest.approx(100, rel=0.01)
    assert {outcome(report, f"GBT 4.1.2.3.1 {end}-corner") for end in ("low", "high")} == {
        "measured"
    }
    report = swept(tmp_path, "eeg", 500, (0.1, 95), frequencies[2:], 2)
    assert report.metrics["high_corner"] == pytest.approx(95, rel=0.03)
    assert faults(report) == {("response", "E1")}
    assert outcome(report, "GBT 4.1.2.3.1 low-corner") == "not-checked"
    report = swept(tmp_path, "eeg", 500, (0.1, 50), [100, 110], 2)  # alike, but both far down
    assert "pass band's gain needs" in said(report, "GBT 4.1.2.3.1 high-corner")


@pytest.mark.parametrize(("low", "expected"), [(250, "measured"), (400, "failed")])
def test_a_spike_band_has_to_be_flat(low, expected, tmp_path):
    report = swept(tmp_path, "spike", 20000, (low, 7500), [250, 500, 1500, 5000, 7500], 0.2)
    assert outcome(report, "GBT 4.1.3.3.1 ripple") == expected
    assert outcome(report, "GBT 4.1.3.3.1 high-corner") == "measured"
    assert outcome(report, "GBT 4.1.3.3.1 stop-band") == "not-checked"


def test_the_stop_band_is_measured_at_its_alias(tmp_path):
    times = clock(1, 20000)
    rows = np.concatenate([wave(times, 1000, 100), wave(times, 17003, 5)]) + hiss(40000, 0.5)
    common = {"file": record(tmp_path / "a.bdf", rows, 20000), "amplitude_uv": 100}
    entries = [
        common | {"frequency_hz": 1000, "stop_s": 1},
        common | {"frequency_hz": 17003, "start_s": 1, "stop_band": True},
    ]
    report = bcidata.evaluate.amplifier(plan(tmp_path, "spike", response=entries))
    assert report.metrics["stop_band"] == pytest.approx(26.02, abs=0.05)


def overloaded(milliseconds, rate=1000, creep=0.0):
    """It decays from 8000 µV, and comes within 10 µV after `milliseconds`."""
    since = clock(14, rate) - 3
    decay = 8000 * 800 ** (-since.clip(0) / milliseconds * 1e3) + creep * since.clip(0)
    return np.where(since < -1, 0, decay) + hiss(since.shape, 0.1)


def test_recovery_from_an_overload(tmp_path):
    times = {"applied_s": 2, "released_s": 3}
    report = run(tmp_path, "overload", [overloaded(47.5), overloaded(52.5)], "ecog", **times)
    assert column(report, "recovery") == pytest.approx([48, 53])
    assert faults(report) == {("overload-recovery", "E2")}
    report = run(tmp_path, "overload", [overloaded(0.1, creep=x) for x in (0.9, 1.1)], **times)
    assert "one sample lasts 1 ms" in said(report, "GBT 4.1.3.2.1 recovery")
    assert faults(report) == {("overload-recovery", "E2")}
    report = run(tmp_path, "overload", hiss(14000, 1), "ecog", **times)
    assert "no overload shows" in said(report, "GBT 4.1.3.2.1 recovery")


def test_units_are_each_channels_own_and_a_trigger_is_no_input(tmp_path):
    stored = np.rint(10 * (wave(T, 10.37, 100) + hiss(T.shape, 0.3)))
    digital = (-30000, 30000)
    signals = [
        Signal("Cz", stored, "uV", (-3000, 3000), digital),
        Signal("Pz", stored, "mV", (-2, 4), digital),
        Signal("Status", 0 * stored, ""),
    ]
    write_edf(tmp_path / "a.edf", signals, records=20)
    report = bcidata.evaluate.amplifier(plan(tmp_path, sine={"file": "a.edf", **FED}))
    assert column(report, "gain") == pytest.approx([1, 1], abs=1e-3)


def test_a_generator_may_wander(tmp_path):
    times = clock(60)
    row = wave(times + 1e-6 * times**2, 10.37, 100) + hiss(times.shape, 0.05)  # by 120 ppm
    report = run(tmp_path, "sine", row, **FED)
    assert report.metrics["amplitude_error"] < 0.01
    assert report.metrics["rmse"] < 0.04  # one fit to the whole would leave 0.6
