"""A task recording whose true event times are known, and an events table to hold against it."""

import numpy as np

from tests.datasets import add_recording, beside, check, edit_json, write_rows
from tests.formats.edf_builder import Signal

SECONDS = 40
# Uneven, and on whole samples at 250 Hz and its multiples.
TIMES = np.round(1 + 1.8 * np.arange(20) + 0.02 * (np.arange(20) ** 2 % 17), 2)
CODES = [1, 2, 2, 1, 1, 2, 1, 2, 2, 2, 1, 1, 2, 1, 1, 1, 2, 2, 1, 2]
NAMES = {1: "left", 2: "right"}
LEVELS = {"1": "Imagine the left hand", "2": "Imagine the right hand"}
REFERENCES = ("photodiode", "audio", "trigger", "annotations")


def rows_at(onsets=TIMES, codes=CODES, duration=0.2):
    return [
        {"onset": f"{onset:.6f}", "duration": duration, "value": code, "trial_type": NAMES[code]}
        for onset, code in zip(onsets, codes, strict=True)
    ]


def session(
    root, rows, *references, rate=1000, delay=0, gap=0, name="sub-01_task-a_eeg", **options
):
    """Record TIMES by each of `references`, and save `rows` as the table.

    Light and sound come `delay` seconds late. The recording pauses for `gap` seconds after 20 s,
    which the stored samples do not show: see `paused`.
    """
    noise = np.random.default_rng(0).normal(0, 5, SECONDS * rate)
    signals, width = [Signal("Cz", noise)], rate // 5
    tone = 8000 * np.cos(np.arange(width) * 2 * np.pi * 0.23)
    for reference, label, background, pulses, late in (
        ("photodiode", "Photodiode", noise, [8000] * len(TIMES), delay),
        ("audio", "Audio", noise, [tone] * len(TIMES), delay),
        ("trigger", "Trigger", 0 * noise, CODES, 0),
    ):
        if reference in references:
            data = background.copy()
            for first, pulse in zip(np.rint((TIMES + late) * rate), pulses, strict=True):
                data[int(first) : int(first) + width] += pulse
            signals.append(Signal(label, data, unit=""))
    if "annotations" in references:
        options["events"] = [(t, NAMES[c]) for t, c in zip(paused(gap), CODES, strict=True)]
    if gap:
        options["stamps"] = [second + gap * (second >= 20) for second in range(SECONDS)]
    path = add_recording(root, name, signals, records=SECONDS, **options)
    if rows:
        write_rows(beside(path, "events.tsv"), rows)
        edit_json(beside(path, "events.json"), {"value.Levels": LEVELS})
    return path


def paused(gap):
    return TIMES + gap * (TIMES >= 20)


def only(root, rule, **options):
    """The one label finding, which must be of `rule`."""
    findings = check(root, "labels", **options).findings
    assert [finding.rule for finding in findings] == [f"labels.{rule}"], findings
    return findings[0]


def clean(root, **options):
    report = check(root, "labels", **options)
    assert [finding.message for finding in report.findings] == []
    return report
