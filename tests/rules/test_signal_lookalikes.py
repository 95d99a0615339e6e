"""Samples that are wrong but look alive, planted in a real recording."""

import mne
import numpy as np
import pytest
from scipy import signal

import bcidata
from tests.datasets import add_recording, beside, check, write_rows
from tests.formats.edf_builder import Signal

RATE, SECONDS, STEP = 500, 56, 0.05  # µV
TIME = np.arange(RATE * SECONDS) / RATE
LATE = TIME >= 28
NAMES = "Fp1 Fp2 F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Fz Cz Pz".split()  # noqa: SIM905
F4, T3, O2, CZ = (NAMES.index(name) for name in ("F4", "T3", "O2", "Cz"))
WHITE = np.random.default_rng(0).normal(size=(len(NAMES), len(TIME)))


@pytest.fixture(scope="module")
def original(data):
    recording = bcidata.read(data / "eegmat" / "Subject06_1.edf")
    return np.array([recording.signal(f"EEG {name}", 0, SECONDS) for name in NAMES])


@pytest.fixture
def eeg(original):
    """Nineteen channels in µV, against the linked ears."""
    return original.copy()


def write(root, values, names=NAMES, kind="EEG"):
    signals = [
        Signal(name, np.rint(own / STEP), "uV", (-1638.4, 1638.35), (-32768, 32767))
        for name, own in zip(names, values, strict=True)
    ]
    stem = f"sub-01_task-a_{'eeg' if kind == 'EEG' else 'ieeg'}"
    path = add_recording(root, stem, signals, records=SECONDS)
    write_rows(beside(path, "channels.tsv"), [{"name": name, "type": kind} for name in names])
    return path


def found(root, values, **options):
    write(root, values, **options)
    return [each for each in check(root, "signal").findings if each.severity != "info"]


def brief(findings):
    return [(each.rule.removeprefix("signal."), each.channel) for each in findings]


def stored(values):
    return np.rint(values / STEP).astype(np.int16)


def late(change):
    return lambda x: np.where(LATE, change(x), x)


def white(x):
    return 10 * (WHITE if x.ndim > 1 else WHITE[0])


def coarse(x):
    return np.rint(x / 8) * 8


@pytest.mark.parametrize(
    ("change", "rule", "words"),
    [
        (lambda x: white(x) / 2, "no-brain-signal", "white noise from 0 to 56 s"),
        (late(white), "no-brain-signal", "white noise from 28 to 56 s"),
        (lambda x: 20 * np.sin(2 * np.pi * 7.25 * TIME) + WHITE[0], "no-brain-signal", "7.25 Hz"),
        (lambda x: x + white(x) * 0.7, "noisy-channel", "more noise above 45 Hz"),
        (lambda x: x / 4, "gain-mismatch", "is 0.2"),
        (late(lambda x: x / 4), "gain-change", "becomes 0.2"),
        (lambda x: -x, "inverted-channel", "from 0 to 56 s"),
        (late(lambda x: -x), "inverted-channel", "from 28 to 56 s"),
        (lambda x: x[::-1], "uncorrelated-channel", "from 0 to 56 s"),
        (late(coarse), "coarse-steps", "from 28 to 56 s"),
        (lambda x: (stored(x) | 32) * STEP, "miscoded-samples", "bit 5"),
        (lambda x: (x + 20) % 40 - 20, "miscoded-samples", "wraps around"),
        (np.abs, "miscoded-samples", "rectified"),
    ],
)
def test_a_fault_of_one_channel_is_one_finding(tmp_path, eeg, change, rule, words):
    eeg[F4] = change(eeg[F4])
    findings = found(tmp_path, eeg)
    assert brief(findings) == [(rule, "F4")]
    assert words in findings[0].message


@pytest.mark.parametrize(
    ("change", "rule", "words"),
    [
        (white, "no-brain-signal", "white noise"),
        (late(lambda x: x * 10), "gain-change", "near 2"),
        (late(lambda x: -x), "polarity-change", "at 28.000 s"),
        (late(lambda x: x + 400), "offset-jump", "near 2"),
        (coarse, "coarse-steps", "from 0 to 56 s"),
        (lambda x: (stored(x) & ~64) * STEP, "miscoded-samples", "bit 6"),
    ],
)
def test_a_fault_of_every_channel_is_one_finding(tmp_path, eeg, change, rule, words):
    findings = found(tmp_path, change(eeg))
    assert brief(findings) == [(rule, None)]
    assert findings[0].message.startswith("19 of 19 channels")
    assert words in findings[0].message


def test_swapped_bytes_are_not_passed(tmp_path, eeg):
    findings = found(tmp_path, stored(eeg * 4).byteswap() * STEP)
    assert "signal.no-brain-signal" in {each.rule for each in findings}


@pytest.mark.parametrize("factor", [0.5, -1])
def test_a_scaled_copy_names_its_original(tmp_path, eeg, factor):
    eeg[F4] = factor * eeg[T3]
    [finding] = found(tmp_path, eeg)
    assert brief([finding]) == [("scaled-copy", "F4")]
    assert finding.message == f"is {factor} times T3"


def test_a_bank_of_implanted_contacts_at_another_gain(tmp_path, eeg):
    eeg[:6] *= 10
    [finding] = found(tmp_path, eeg, names=[f"G{n}" for n in range(19)], kind="ECOG")
    assert finding.rule == "signal.gain-mismatch"
    assert finding.message.startswith("6 of 19 channels (G0, G1, G2, G3, G4, G5)")


@pytest.mark.parametrize("averaged", [False, True])
def test_swapped_channels(tmp_path, eeg, averaged):
    eeg[[0, O2]] = eeg[[O2, 0]]
    values = eeg - averaged * eeg.mean(axis=0)
    assert brief(found(tmp_path, values)) == [("misplaced-channel", n) for n in ("Fp1", "O2")]


def test_stated_positions_serve_where_names_say_nothing(tmp_path, eeg):
    places = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    places |= {"T3": places["T7"], "T4": places["T8"], "T5": places["P7"], "T6": places["P8"]}
    eeg[[0, O2]] = eeg[[O2, 0]]
    write(tmp_path, eeg, [f"E{n}" for n in range(19)])
    assert not check(tmp_path, "signal.misplaced-channel").findings
    rows = [
        {"name": f"E{n}", **dict(zip("xyz", places[name].round(4), strict=True))}
        for n, name in enumerate(NAMES)
    ]
    write_rows(tmp_path / "sub-01" / "eeg" / "sub-01_electrodes.tsv", rows)
    findings = check(tmp_path, "signal.misplaced-channel").findings
    assert {each.channel for each in findings} == {"E0", f"E{O2}"}


def bipolar(eeg):
    chains = ["Fp1 F7 T3 T5 O1", "Fp2 F8 T4 T6 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2"]
    pairs = [pair for c in chains for pair in zip(c.split(), c.split()[1:], strict=False)]
    values = [eeg[NAMES.index(first)] - eeg[NAMES.index(second)] for first, second in pairs]
    return np.array(values), {"names": ["-".join(pair) for pair in pairs]}


def with_blinks(eeg):
    eeg[:2] += 150 * np.exp(-(((TIME % 2 - 1) / 0.08) ** 2)) * LATE
    return eeg, {}


def with_alpha(eeg):
    band = signal.butter(2, (9, 11), "bandpass", fs=RATE, output="sos")
    return eeg + 300 * signal.sosfilt(band, WHITE[0]) * LATE, {}


def with_ears(eeg):
    return np.vstack([eeg, eeg[T3, ::-1], -eeg[T3, ::-1]]), {"names": [*NAMES, "M1", "M2"]}


def as_depth_contacts(eeg):
    eeg[F4], eeg[T3] = -eeg[F4], eeg[T3, ::-1]
    return eeg, {"names": [f"L{n}" for n in range(19)], "kind": "SEEG"}


@pytest.mark.parametrize(
    "montage",
    [
        lambda eeg: (eeg - eeg.mean(axis=0), {}),
        lambda eeg: (np.delete(eeg - eeg[CZ], CZ, 0), {"names": [n for n in NAMES if n != "Cz"]}),
        bipolar,
        with_blinks,
        with_alpha,
        with_ears,
        as_depth_contacts,
    ],
)
def test_what_sound_recordings_do_is_no_fault(tmp_path, eeg, montage):
    values, options = montage(eeg)
    assert not found(tmp_path, values, **options)


@pytest.mark.parametrize(
    "name",
    [
        "edf/S001R03.edf",  # T9 and T10 lie beside the reference
        "edf/test_bdf_stim_channel.bdf",  # a strong line at a quarter of the rate
        "edf/test_generator.edf",  # waves that do not claim to be a brain's
        "eegmat/Subject05_2.edf",  # strong alpha, and a bipolar channel among the others
        "ssvep/subject01_run2_raw.fif",  # a baseline that rises and falls back
        "bids/gripforce_ieeg",
    ],
)
def test_real_recordings_raise_no_alarm(data, name):
    rules = [
        *("no-brain-signal", "gain-mismatch", "gain-change", "offset-jump", "coarse-steps"),
        *("miscoded-samples", "scaled-copy", "inverted-channel", "uncorrelated-channel"),
        *("misplaced-channel", "polarity-change", "noisy-channel"),
    ]
    assert not check(data / name, *(f"signal.{each}" for each in rules)).findings
