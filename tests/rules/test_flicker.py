import itertools

import mne
import numpy as np
import pytest

from bcidata.facts.ssvep import frequency_in
from bcidata.recording.recording import Recording
from tests.datasets import add_recording, beside, check, edit_json, write_rows
from tests.evaluation.replay.simulation import THREE, simulate
from tests.formats.edf_builder import Signal

RULE = "labels.contradicts-spectrum"
SWAPPED = {2: 21.0, 3: 13.0, 4: 17.0}


def levels(frequencies):
    return {"value": {"Levels": {str(k): f"LED at {hz:g} Hz" for k, hz in frequencies.items()}}}


def dataset(root, array, rate, dictionary, duration="n/a", **options):
    eeg, seconds = array[:-1], array.shape[1] // rate
    stored = (eeg / np.abs(eeg).max() * 30000).astype(int)[:, : seconds * rate]
    signals = [Signal(f"EEG {row}", values) for row, values in enumerate(stored)]
    path = add_recording(root, signals=signals, records=seconds, **options)
    codes = {at: int(array[-1, at]) for at in np.flatnonzero(array[-1])}
    rows = [{"onset": at / rate, "duration": duration, "value": v} for at, v in codes.items()]
    write_rows(beside(path, "events.tsv"), rows)
    edit_json(root / "task-a_events.json", dictionary)
    return root


def found(root, dictionary, targets=THREE, trials=18, size=1, **options):
    array = simulate(targets, trials, rate=128, channels=4, size=size)
    return check(dataset(root, array, 128, dictionary, **options), RULE).findings


def test_two_swapped_frequencies_are_one_finding(tmp_path):
    [finding] = found(tmp_path, levels(SWAPPED))
    assert (finding.rule, finding.severity) == (RULE, "error")
    assert "13 → 21 Hz, 21 → 13 Hz" in finding.message
    assert finding.path.endswith("_events.tsv")


@pytest.mark.parametrize(
    ("dictionary", "options"),
    [
        (levels(THREE), {}),
        (levels(SWAPPED), {"size": 0}),  # no response
        (levels(SWAPPED), {"trials": 9}),  # three of each
        (levels({2: 10, 3: 20, 4: 15}), {"targets": {2: 20, 3: 20, 4: 15}}),  # only a harmonic
        (levels(THREE), {"targets": dict.fromkeys(THREE, 13)}),  # there all the time
    ],
)
def test_what_is_not_clearly_contradicted_is_silent(tmp_path, dictionary, options):
    assert not found(tmp_path, dictionary, **options)


def test_four_trials_of_each_will_do(tmp_path):
    assert found(tmp_path, levels(SWAPPED), trials=12, duration=3.5)


@pytest.mark.parametrize(
    "entry",
    [
        {"Levels": {str(k): {"Description": "LED", "Frequency": v} for k, v in SWAPPED.items()}},
        {"Levels": {str(k): {"Description": f"闪烁频率{v:g}赫兹"} for k, v in SWAPPED.items()}},
        {"HED": {str(k): f"Flash, Temporal-rate/{v} Hz" for k, v in SWAPPED.items()}},
    ],
)
def test_the_forms_of_a_dictionary(tmp_path, entry):
    assert found(tmp_path, {"value": entry})


def test_a_column_in_hertz(tmp_path):
    assert found(tmp_path, {"value": {"Units": "Hz"}}, targets={13: 21, 21: 13, 17: 17})


def test_without_frequencies_no_sample_is_read(tmp_path, monkeypatch):
    monkeypatch.delattr(Recording, "signal")
    assert not found(tmp_path, {"value": {"Levels": {"2": "left", "3": "right", "4": "13 Hz"}}})


@pytest.mark.parametrize(
    ("text", "frequency"),
    [
        ("13Hz", 13),
        ("Target 3, 8,6 HZ", 8.6),
        ("target 1: 8.6-Hz flicker, phase 0.5 pi", 8.6),
        ("stim_8p6hz", 8.6),
        ("left_13_hz", 13),
        ("１３ Ｈｚ", 13),
        ("frequency = 13.", 13),
        ("12 Hz on a 60 Hz screen", 12),
        ("12 Hz (refresh rate 60 Hz)", 12),
        ("8-12 Hz band", None),
        ("13 Hz left and 17 Hz right", None),
        ("13 or 17 Hz", None),
        ("frequency 2 kHz", None),
        ("target 13", None),
    ],
)
def test_frequencies_as_people_write_them(text, frequency):
    assert frequency_in(text) == frequency


def test_real_runs_are_silent_until_two_labels_are_swapped(data, tmp_path):
    caught = 0
    for path in sorted((data / "ssvep").glob("*_raw.fif")):
        eeg = mne.io.read_raw_fif(path, verbose="error").get_data()
        events = mne.read_events(path.with_name(path.name.replace("_raw", "-eve")))
        array = np.vstack([eeg, np.zeros(eeg.shape[1])])
        array[-1, events[:, 0]] = events[:, 2]
        root = dataset(tmp_path / path.stem, array, 256, levels(THREE))
        assert not check(root, RULE).findings
        for a, b in itertools.combinations(THREE, 2):
            edit_json(root / "task-a_events.json", levels(THREE | {a: THREE[b], b: THREE[a]}))
            caught += len(check(root, RULE).findings)
    assert caught == 18
