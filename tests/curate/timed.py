"""A small recording with triggers and a photodiode, for the tests of `align` and `retime`."""

import numpy as np

from tests.datasets import add_recording, beside, write_rows
from tests.formats.edf_builder import Signal, write_edf

RATE, SECONDS = 1000, 16
TIMES = (1 + np.cumsum(np.random.default_rng(4).uniform(0.4, 0.9, 20))).round(3)
CODES = np.random.default_rng(5).integers(1, 3, 20).tolist()
NAMES = [("left", "right")[code - 1] for code in CODES]


def pulses(times, heights, length=20):
    samples = np.zeros(RATE * SECONDS, int)
    for time, height in zip(times, heights, strict=False):
        samples[round(time * RATE) : round(time * RATE) + length] = height
    return samples


def signals(triggers=TIMES, codes=CODES, edges=None):
    found = [Signal("Cz", np.random.default_rng(0).integers(-50, 50, RATE * SECONDS))]
    found += [Signal("TRIG", pulses(triggers, codes), "")] if len(triggers) else []
    if edges is not None:
        found.append(Signal("Photodiode", pulses(edges, [900] * len(edges), 100), "mV"))
    return found


def raw(folder, **options):
    return write_edf(folder / "raw.edf", signals(**options), records=SECONDS)


def in_dataset(root, rows=(), name="sub-01_task-a_eeg", **options):
    path = add_recording(root, name, signals(**options), records=SECONDS)
    if rows:
        write_rows(beside(path, "events.tsv"), rows)
    return path


def rows_at(times, codes=CODES):
    return [
        {"onset": f"{time:.4f}", "duration": "0.10", "value": code, "sample": round(time * RATE)}
        for time, code in zip(times, codes, strict=False)
    ]


def onsets(rows):
    return [float(row["onset"]) for row in rows]
