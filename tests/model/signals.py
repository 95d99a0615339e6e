"""Three channels in two states that a tiny model tells apart, and a dataset of them."""

import edfio
import numpy as np

from tests.datasets import beside, edit_json, write_rows

CHANNELS = ("C3", "C4", "Cz")
COURSE = (("normal", 20), ("seizure", 12), ("normal", 12))


def signal(state, seconds, rate=250, seed=0):
    """Channels × samples in µV: a background of 20 µV, in a seizure with large waves of 3 Hz."""
    count, random = round(seconds * rate), np.random.default_rng(seed)
    hertz = np.fft.rfftfreq(count, 1 / rate)
    spectrum = np.fft.rfft(random.standard_normal((len(CHANNELS), count)))
    waves = np.fft.irfft(spectrum * (hertz > 0.5) / np.maximum(hertz, 1) ** 0.7, count)
    waves *= 20 / waves.std(axis=1, keepdims=True)
    if state == "seizure":
        phase = 2 * np.pi * 3 * np.arange(count) / rate + random.uniform(0, 6, (len(CHANNELS), 1))
        waves = 2 * waves + 120 * np.sin(phase) + 60 * np.sin(2 * phase)
    return waves


def course(parts=COURSE, rate=250, seed=0):
    return np.hstack([signal(*part, rate, 100 * seed + i) for i, part in enumerate(parts)])


def write_recording(path, samples, rate=250, channels=CHANNELS, unit="uV"):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = zip(samples, channels, strict=True)
    edfio.Edf(
        [edfio.EdfSignal(row, rate, label=name, physical_dimension=unit) for row, name in rows]
    ).write(path)
    return path


def add_subject(root, number, parts=COURSE, samples=None, rate=250, channels=CHANNELS):
    """Add a recording that states no more than BIDS asks for, and return its path."""
    path = root / f"sub-0{number}" / "eeg" / f"sub-0{number}_task-watch_eeg.edf"
    samples = course(parts, rate, number) if samples is None else samples
    write_recording(path, samples[: len(channels)], rate, channels)
    edit_json(root / "dataset_description.json", {"Name": "Test", "BIDSVersion": "1.10.0"})
    sidecar = {"TaskName": "watch", "SamplingFrequency": rate, "PowerLineFrequency": 50}
    edit_json(
        path.with_suffix(".json"), sidecar | {"EEGReference": "n/a", "SoftwareFilters": "n/a"}
    )
    rows = [{"name": name, "type": "EEG", "units": "uV"} for name in channels]
    write_rows(beside(path, "channels.tsv"), rows)
    onsets = np.cumsum([0, *(seconds for _, seconds in parts)])
    events = zip(onsets, parts, strict=False)
    rows = [
        {"onset": t, "duration": seconds, "trial_type": state} for t, (state, seconds) in events
    ]
    write_rows(beside(path, "events.tsv"), rows)
    return path
