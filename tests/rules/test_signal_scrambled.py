"""Scrambled, filled-in and distorted samples, planted in a real recording."""

import numpy as np
import pytest
from scipy import signal

import bcidata
from bcidata.measure.samples.repeats import Repeats
from tests.datasets import add_recording
from tests.formats.edf_builder import Signal

RATE, SECONDS, STEP = 500, 36, 0.05  # µV
COUNT = RATE * SECONDS
TIME = np.arange(COUNT) / RATE
NAMES = ["Fp1", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "Cz"]
NOISE = np.random.default_rng(0).uniform(-1, 1, (len(NAMES), COUNT))


@pytest.fixture(scope="module")
def eeg(data):
    recording = bcidata.read(data / "eegmat" / "Subject07_1.edf")
    return np.array([recording.signal(f"EEG {name}", 0, SECONDS) for name in NAMES])


def found(root, values):
    signals = [
        Signal(name, np.rint(own / STEP), "uV", (-1638.4, 1638.35), (-32768, 32767))
        for name, own in zip(NAMES, values, strict=True)
    ]
    path = add_recording(root, "sub-01_task-a_eeg", signals, records=SECONDS)
    report = bcidata.validate(path, profile="bids", select=["signal"], cache=False)
    return report.errors + report.warnings


def during(start, stop):
    return (start <= TIME) & (stop > TIME)


def butter(x, hertz, kind):
    return signal.sosfiltfilt(signal.butter(4, hertz, kind, fs=RATE, output="sos"), x)


def shuffled(x):
    blocks = x.reshape(len(x), -1, 100)
    return blocks[:, np.random.default_rng(1).permutation(blocks.shape[1])].reshape(x.shape)


def slipped(x):
    longer = np.hstack([x, x[:, ::-1] * 0.9]).T.ravel()
    return longer[: COUNT * (len(x) + 1)].reshape(COUNT, -1).T[: len(x)]


@pytest.mark.parametrize(
    ("change", "rule", "severity", "words"),
    [
        (lambda x: x.T.reshape(x.shape), "scrambled-samples", "error", "multiplexed"),
        (lambda x: x.reshape(COUNT, -1).T, "scrambled-samples", "error", "vectorized"),
        (slipped, "scrambled-samples", "error", "count is wrong"),
        (shuffled, "scrambled-samples", "error", "every 0.2 s"),
        (lambda x: np.tile(x[:, : 3 * RATE], 12), "scrambled-samples", "error", "repeat"),
        (
            lambda x: np.where(during(9.5, 12.5), 400 * NOISE, x),
            "scrambled-samples",
            "error",
            "random values",
        ),
        (lambda x: x * (np.arange(COUNT) % 2), "filled-samples", "error", "one sample in 2"),
        (lambda x: np.tile(x[:, : COUNT // 2], 2), "written-twice", "warning", "18.000 s before"),
        (lambda x: np.where(during(18, 36), NOISE / 2, x), "flat", "error", "18 to 36 s"),
        (lambda x: x * during(0, 18), "lost-samples", "error", "18.000"),
        (lambda x: x[3] + NOISE, "common-signal", "warning", "same signal"),
        (lambda x: butter(x, 3, "low"), "undeclared-filter", "warning", "low-pass"),
        (lambda x: 8 * np.gradient(x, axis=1), "undeclared-filter", "warning", "high-pass"),
        (lambda x: x * np.geomspace(3, 0.3, COUNT), "gain-drift", "warning", "of 10 channels"),
    ],
)
def test_a_fault_of_all_channels_is_one_finding(tmp_path, eeg, change, rule, severity, words):
    (finding,) = found(tmp_path, change(eeg))
    assert (finding.rule, finding.severity) == (f"signal.{rule}", severity)
    assert words in finding.message


@pytest.mark.parametrize(
    ("change", "rule", "words"),
    [
        (lambda x: np.repeat(x[::4], 4), "filled-samples", "4 samples"),
        (lambda x: np.where(during(10, 20), 5 * TIME - 75, x), "filled-samples", "10 to 20 s"),
        (lambda x: butter(x, 6, "low"), "undeclared-filter", "15–30 Hz"),
        (lambda x: x + 40 * np.sin(2 * np.pi * 6.3 * TIME), "interfering-tone", "6.25 Hz"),
    ],
)
def test_a_fault_of_one_channel_is_one_finding(tmp_path, eeg, change, rule, words):
    values = eeg.copy()
    values[3] = change(values[3])
    (finding,) = found(tmp_path, values)
    assert (finding.rule, finding.channel) == (f"signal.{rule}", "C3")
    assert words in finding.message


SIZES = np.linspace(0.7, 1.3, len(NAMES))[:, None]


@pytest.mark.parametrize(
    "added",
    [
        pytest.param(60 * SIZES * (np.arange(COUNT) % 97 == 0), id="stimulation"),
        pytest.param(100 * SIZES * NOISE * during(9, 12), id="muscle"),
        pytest.param(8 * SIZES * np.sin(2 * np.pi * 15 * TIME), id="flicker"),
    ],
)
def test_what_happens_to_a_person_is_no_fault(tmp_path, eeg, added):
    assert found(tmp_path, eeg + added) == []


def test_loud_noise_and_hum_are_not_taken_for_another_order(tmp_path, eeg):
    hum = 300 * SIZES * np.sin(2 * np.pi * 50.02 * TIME)  # its period is the channel count
    assert {each.rule for each in found(tmp_path / "a", eeg + hum)} == {"signal.mains-interference"}
    noisy = np.vstack([300 * NOISE[0], eeg[1:]])
    assert [each.channel for each in found(tmp_path / "b", noisy)] == ["Fp1"]


def test_a_repeat_from_far_back_is_found():
    trace = np.random.default_rng(2).integers(-3000, 3000, 900_000).astype(np.int16)
    trace[700_000:760_000] = trace[100_003:160_003]
    repeats = Repeats()
    repeats.add(trace)
    ((start, stop, lag, _),) = repeats.result()
    assert lag == 599_997
    assert 700_000 <= start < 702_000
    assert 758_000 < stop <= 760_000
