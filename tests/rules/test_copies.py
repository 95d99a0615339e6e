"""Copies whose stored samples differ, and one run in several formats."""

import numpy as np
import pybv
import pytest

from bcidata.measure.samples import fingerprint as module
from bcidata.measure.samples.fingerprint import Fingerprint, copies
from tests.datasets import add_recording, check, fired
from tests.formats.edf_builder import Signal, write_edf

DUPLICATE, FORMATS = "provenance.duplicate-recording", "provenance.several-formats"
NAMES, RATE, SECONDS = ["C3", "C4", "Cz", "Pz"], 100, 20


def noise(seed):
    return np.random.default_rng(seed).normal(0, 300, (len(NAMES), RATE * SECONDS))


def record(path, values):
    signals = [
        Signal(name, row.round().astype(int)) for name, row in zip(NAMES, values, strict=True)
    ]
    return write_edf(path, signals, records=values.shape[1] // RATE)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: -x,
        lambda x: x / 40 + 900,
        lambda x: x[::-1] * [[1], [2], [-3], [0.5]],
        lambda x: np.pad(2 * x, ((0, 0), (0, RATE))),
    ],
    ids=["inverted", "coarser", "reordered", "padded"],
)
def test_a_changed_copy_is_found(tmp_path, change):
    for name, values in {"a": noise(0), "b": noise(1), "c": change(noise(0))}.items():
        record(tmp_path / f"{name}.edf", values)
    [finding] = check(tmp_path, DUPLICATE).findings
    assert (finding.path, "c.edf" in finding.message) == ("a.edf", True)


def test_a_copy_in_floats_is_found(tmp_path):
    record(tmp_path / "a.edf", noise(0))
    pybv.write_brainvision(
        data=noise(0) * 1e-7, sfreq=RATE, ch_names=NAMES, fname_base="b", folder_out=tmp_path
    )
    assert fired(tmp_path, DUPLICATE) == [DUPLICATE]


TIME = np.arange(RATE * SECONDS) / RATE


@pytest.mark.parametrize(
    "shared",
    [
        lambda own: own * (1 + 9 * (TIME % 8 < 4)),
        lambda own: own / 300 + 9000 * np.sin(2 * np.pi * 10.3 * TIME),
        lambda own: own / 10 + 20000 * np.exp(-TIME / 3),
        lambda own: own / 10 + 20000 * (TIME % 2.3 < 0.05),
    ],
    ids=["blocks", "generator", "settling", "stimulation"],
)
def test_recordings_of_one_design_are_no_copies(tmp_path, shared):
    for seed in range(4):
        record(tmp_path / f"{seed}.edf", shared(noise(seed)))
    assert not fired(tmp_path, DUPLICATE)


def test_few_pairs_are_compared(monkeypatch):
    values = np.random.default_rng(0).normal(5, 0.1, (1000, 2, 16))
    prints = [Fingerprint(8, 4000, 200, *each) for each in (*values, values[3] + 1e-4)]
    compared, alike = [], module.alike
    monkeypatch.setattr(module, "alike", lambda *pair: compared.append(1) or alike(*pair))
    assert list(copies(prints)) == [(1000, 3)]
    assert len(compared) < len(prints)


def test_one_run_in_two_formats_is_found_by_its_names(tmp_path):
    path = add_recording(tmp_path)
    assert not fired(tmp_path, FORMATS)
    write_edf(path.with_suffix(".bdf"))
    assert fired(tmp_path, FORMATS, quick=True) == [FORMATS]
