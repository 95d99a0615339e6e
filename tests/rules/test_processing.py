"""Filters and resampling that no sidecar owns up to."""

import numpy as np
import pytest
from scipy import signal

from tests.datasets import add_recording, check, requirement
from tests.formats.edf_builder import Signal

RATE, SECONDS = 1000, 16
TIME = np.arange(RATE * SECONDS) / RATE
STATED = {
    "SoftwareFilters": "n/a",
    "HardwareFilters": {"Highpass": {"Cutoff": 0.1}, "Lowpass": {"Cutoff": 350}},
}
NOISE = np.random.default_rng(0).normal(0, 0.8, (4, len(TIME)))
BRAIN = signal.lfilter([2.0], [1, -0.99], np.random.default_rng(1).normal(size=NOISE.shape)) + NOISE


def report(root, task, values, rule, sidecar=STATED):
    signals = [
        Signal(f"EEG {row}", np.rint(own * 50), "uV", (-600, 600), (-30000, 30000))
        for row, own in enumerate(values)
    ]
    add_recording(root, f"sub-01_task-{task}_eeg", signals, sidecar, records=SECONDS)
    return check(root, rule)


def butterworth(values, kind, hertz):
    return signal.sosfiltfilt(signal.butter(4, hertz, kind, fs=RATE, output="sos"), values)


@pytest.mark.parametrize(
    ("task", "values", "rule"),
    [
        ("noise", NOISE, "background.noise-filter-shows"),
        ("background_acq-pre", BRAIN, "background.filter-shows"),
    ],
    ids=["noise", "background"],
)
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x, None),
        (lambda x: x + 300 * np.sin(2 * np.pi * 50.1 * TIME), None),
        (lambda x: butterworth(x, "lowpass", 250), None),
        (lambda x: butterworth(x, "lowpass", 12), "a low-pass near 1"),
        (lambda x: butterworth(x, "lowpass", 70), "a low-pass near 7"),
        (lambda x: butterworth(x, "highpass", 4), "a high-pass near"),
        (lambda x: butterworth(x, "bandstop", (40, 60)), "a notch at 50 Hz"),
        (lambda x: signal.lfilter(*signal.iirnotch(60, 25, RATE), x), "a notch at 60 Hz"),
    ],
)
def test_a_filter_shows_in_the_spectrum(tmp_path, task, values, rule, change, words):
    findings = report(tmp_path, task, change(values), rule).findings
    assert [words in each.message for each in findings] == [True] * bool(words)


def test_noise_may_have_the_prescribed_band(tmp_path):
    values = butterworth(NOISE, "bandpass", (0.5, 100))
    assert not report(tmp_path, "noise", values, "background.noise-filter-shows").findings


@pytest.mark.parametrize("hardware", [{"Lowpass": {"Cutoff": 70}}, "n/a"])
def test_a_background_is_not_blamed_for_what_the_hardware_may_have_done(tmp_path, hardware):
    values, sidecar = butterworth(BRAIN, "lowpass", 70), STATED | {"HardwareFilters": hardware}
    found = report(tmp_path, "background_acq-pre", values, "background.filter-shows", sidecar)
    assert not found.findings


def upsampled(rate, how):
    slow = signal.resample_poly(BRAIN, rate, RATE, axis=1)
    if how == "polyphase":
        return signal.resample_poly(slow, RATE, rate, axis=1)
    if how == "fft":
        return signal.resample(slow, len(TIME), axis=1)
    if how == "linear":
        return np.array([np.interp(TIME, np.arange(len(own)) / rate, own) for own in slow])
    return slow[:, np.arange(len(TIME)) * rate // RATE]


@pytest.mark.parametrize("how", ["polyphase", "fft", "linear", "repeated"])
@pytest.mark.parametrize("rate", [128, 250, 500])
def test_upsampled_data_do_not_meet_the_rate(tmp_path, rate, how):
    found = report(tmp_path, "a", upsampled(rate, how), "metadata.rate-too-low")
    assert [each.measured for each in found.findings] == [pytest.approx(rate, rel=0.15)]
    assert requirement(found, "EEG-DATA 4.5").outcome == "failed"


@pytest.mark.parametrize(
    ("values", "cutoff"),
    [
        (BRAIN, 350),
        (butterworth(BRAIN, "lowpass", 100), 100),
        (signal.lfilter(signal.firwin(201, 120, fs=RATE), 1, BRAIN), 120),
        (BRAIN + 200 * (np.arange(len(TIME)) % 8 == 0), 350),
        (np.sin(2 * np.pi * np.outer([3, 10, 25, 50], TIME)) * 40, 350),
    ],
    ids=["plain", "low-pass", "steep low-pass", "stimulation", "generator"],
)
def test_a_true_rate_is_not_taken_for_upsampling(tmp_path, values, cutoff):
    sidecar = STATED | {"HardwareFilters": {"Lowpass": {"Cutoff": cutoff}}}
    assert not report(tmp_path, "a", values, "metadata.rate-too-low", sidecar).findings


def test_a_cut_without_stated_filters_is_neither_fault_nor_pass(tmp_path):
    found = report(tmp_path, "a", upsampled(250, "fft"), "metadata", {"SamplingFrequency": RATE})
    assert "metadata.rate-too-low" not in {each.rule for each in found.findings}
    assert requirement(found, "EEG-DATA 4.5").outcome == "no-evidence"


@pytest.mark.parametrize(
    ("values", "outcome"),
    [
        (upsampled(500, "fft"), "declared"),
        (signal.lfilter(*signal.butter(2, 250, fs=RATE), BRAIN), "measured"),
    ],
    ids=["resampled", "filtered"],
)
def test_a_cut_at_the_stated_low_pass_leaves_the_rate_declared(tmp_path, values, outcome):
    sidecar = STATED | {"HardwareFilters": {"Lowpass": {"Cutoff": 250}}}
    found = report(tmp_path, "a", values, "metadata", sidecar)
    assert requirement(found, "EEG-DATA 4.5").outcome == outcome
