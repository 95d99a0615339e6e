"""A small dataset that is valid BIDS, sound and safe, and states nothing that a standard asks."""

import os

import numpy as np

from tests.datasets import add_recording, beside, edit_json, write_rows
from tests.formats.edf_builder import Signal

RATE, SECONDS = 128, 16
FIRST = "sub-01/eeg/sub-01_task-rest_eeg.edf"
SECOND = "sub-02/eeg/sub-02_task-rest_eeg.edf"
NAMED = "X F 02-JUL-1975 Petra_Testhausen"


def brainlike(seed):
    """Stored values of about 20 µV, whose power falls with frequency."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(RATE * SECONDS))
    hertz = np.fft.rfftfreq(RATE * SECONDS, 1 / RATE)
    wave = np.fft.irfft(spectrum * (hertz > 0.5) / np.maximum(hertz, 1) ** 0.7)
    return np.round(wave / wave.std() * 200).astype(int)


def signals(seed=0):
    return [Signal("Cz", brainlike(seed), physical=(-3276.8, 3276.7))]


def sound_dataset(root):
    sidecar = {
        "TaskName": "rest",
        "SamplingFrequency": RATE,
        "RecordingDuration": SECONDS,
        "PowerLineFrequency": 50,
        "EEGReference": "linked mastoids",
        "SoftwareFilters": "n/a",
    }
    for number in (1, 2):
        name = f"sub-0{number}_task-rest_eeg"
        path = add_recording(root, name, signals(number), sidecar, records=SECONDS)
        write_rows(beside(path, "channels.tsv"), [{"name": "Cz", "type": "EEG", "units": "uV"}])
    edit_json(root / "dataset_description.json", {"Authors": ["Lab A", "Lab B"]})
    (root / "README").write_bytes(b"Two people at rest, with their eyes open.\n" * 5)
    return root


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def leak(path):
    content = path.read_bytes()
    path.write_bytes(content[:8] + NAMED.encode().ljust(80) + content[88:])


def configure(root, text):
    (root / ".bcidata.toml").write_text(text, encoding="utf-8")
