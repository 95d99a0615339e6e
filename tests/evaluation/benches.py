"""Bench recordings whose answers are known, and plans for them."""

import json

import numpy as np

import bcidata
from tests.formats.edf_builder import Signal, write_edf


def clock(seconds, rate=1000):
    return np.arange(round(seconds * rate)) / rate


def wave(times, hertz, peak, delay=0.0):
    return peak * np.sin(2 * np.pi * hertz * (times - delay) + 0.7)


def hiss(shape, rms, seed=0):
    return np.random.default_rng(seed).normal(0, rms, shape)


def record(path, rows, rate=1000, span=8388, **options):
    """A BDF or EDF of channels E1, E2… whose range is ±`span` µV, with zero at a stored zero."""
    top = 2**23 - 1 if path.suffix == ".bdf" else 2**15 - 1
    stored = np.rint(np.atleast_2d(rows) * top / span).clip(-top, top)
    signals = [
        Signal(f"E{n}", row, physical=(-span, span), digital=(-top, top))
        for n, row in enumerate(stored, 1)
    ]
    write_edf(path, signals, records=stored.shape[1] // rate, **options)
    return path.name


def plan(folder, kind="eeg", device=(), **tests):
    def table(heading, keys):
        return f"{heading}\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items())

    text = table("[device]", {"kind": kind, **dict(device)})
    for test, entries in tests.items():
        for keys in entries if isinstance(entries, list) else [entries]:
            text += table(f"[[{test}]]", keys)
    (path := folder / "plan.toml").write_text(text, encoding="utf-8")
    return path


def run(folder, test, rows, kind="eeg", rate=1000, span=8388, name="a.bdf", device=(), **keys):
    """Evaluate one test of one recording."""
    file = record(folder / name, rows, rate, span)
    return bcidata.evaluate.amplifier(plan(folder, kind, device, **{test: {"file": file, **keys}}))


def outcome(report, clause):
    return next(each.outcome for each in report.requirements if each.clause == clause)


def faults(report):
    """Each finding that is not about the plan's gaps, as its rule's name and its channel."""
    gaps = ("test-missing", "test-short", "unresolved", "sampling")
    found = ((each.rule.removeprefix("amplifier."), each.channel) for each in report.findings)
    return {each for each in found if each[0] not in gaps}


def said(report, clause):
    return " ".join(each.message for each in report.findings if clause in each.clauses)


def column(report, key):
    tables = next(each for each in report.sections if each.key == "channels").tables
    table = next(each for each in tables if key in each.keys)
    return [row[table.keys.index(key)] for row in table.rows]
