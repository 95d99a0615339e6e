"""The few seconds of signal that stand beside a finding."""

from base64 import b64decode

import numpy as np
import pytest

from bcidata.report import json_report
from bcidata.report.html.page import render
from bcidata.report.html.traces import pictures, trace_of
from bcidata.validation import traces as tracing
from tests.datasets import add_recording, check
from tests.formats.edf_builder import Signal, write_edf
from tests.formats.nwb_builder import add_series, nwb_file

RATE, SECONDS = 200, 20


@pytest.fixture
def values():
    return np.random.default_rng(0).normal(0, 30, (6, RATE * SECONDS)).round().astype(int)


def signals(values, names=None):
    return [Signal(names[row] if names else f"EEG E{row}", v) for row, v in enumerate(values)]


def traced(path, rule, **options):
    report = check(path, rule, **options)
    [finding] = report.findings
    return trace_of(report, finding)


def ends(row):
    return np.frombuffer(b64decode(row["levels"]), np.uint8).reshape(-1, 2).astype(int)


def test_it_shows_the_channel_beside_its_neighbours_at_the_time_of_the_fault(tmp_path, values):
    values[3, 12 * RATE : 13 * RATE] = 0
    path = write_edf(tmp_path / "a.edf", signals(values), records=SECONDS)
    trace = traced(path, "signal.lost-samples")
    assert (trace["start"], trace["at"], trace["stop"]) == pytest.approx((11, 12, 14), abs=0.01)
    named = [(row["name"], row["named"]) for row in trace["rows"]]
    assert named == [("EEG E3", True), ("EEG E2", False), ("EEG E4", False)]
    shown = values[2, round(trace["start"] * RATE) :][: 3 * RATE].reshape(-1, 2)
    expected = (np.sort(shown) - shown.min()) / np.ptp(shown) * 254
    assert ends(trace["rows"][1]) == pytest.approx(expected, abs=0.51)
    assert trace["rows"][1]["range"] == np.ptp(shown)
    assert np.ptp(ends(trace["rows"][0])[101:199]) == 0


def test_a_gap_is_left_empty(tmp_path, values):
    stamps = [second + 0.5 * (second >= 10) for second in range(SECONDS)]
    path = write_edf(tmp_path / "a.edf", signals(values), records=SECONDS, stamps=stamps)
    trace = traced(path, "signal.lost-samples")
    assert trace["start"] == 9
    assert np.flatnonzero(ends(trace["rows"][0])[:, 0] == 255).tolist() == [*range(100, 150)]


def test_it_is_of_the_series_that_the_finding_names(tmp_path, values):
    faulty = values[:3].T.astype(np.int16)
    faulty[:, 1] = 7
    with nwb_file(tmp_path / "a.nwb") as file:
        add_series(file, values[3:].T.astype(np.int16), path="acquisition/a", rate=RATE)
        add_series(file, faulty, path="acquisition/b", rate=RATE)
    report = check(tmp_path / "a.nwb", "signal.flat")
    [row, *_] = trace_of(report, report.findings[0])["rows"]
    assert (row["name"], row["range"]) == ("G1", 0)


def test_a_copy_stands_beside_its_original_with_masked_names(tmp_path, values):
    values[5] = values[0]
    names = ["EEG 13812345678", "Fz", "Cz", "Pz", "O1", "O2"]
    path = write_edf(tmp_path / "a.edf", signals(values, names), records=SECONDS)
    report = check(path, "signal.copied-channel")
    rows = trace_of(report, report.findings[0])["rows"]
    assert rows[0]["levels"] == rows[1]["levels"]
    assert b"13812345678" not in render(report)


def test_it_survives_the_cache_and_the_language_and_stays_out_of_the_json(tmp_path, values):
    values[3] = 5
    path = write_edf(tmp_path / "a.edf", signals(values), records=SECONDS)
    first = traced(path, "signal.flat")
    assert first == traced(path, "signal.flat", lang="zh") is not None
    assert first["rows"][1]["levels"].encode() not in json_report.render(check(path, "signal.flat"))


def test_an_outlier_of_the_cohort_gets_one_and_a_sound_recording_none(tmp_path, values):
    for number, gain in enumerate((1, 1, 1, 30)):
        add_recording(tmp_path, f"sub-{number}_task-a_eeg", signals(values * gain), records=SECONDS)
    report = check(tmp_path, "signal.cohort-outlier")
    assert ["traces" in own for own in report.sketches.values()] == [False, False, False, True]
    assert len(trace_of(report, report.findings[0])["rows"]) == 3


def test_their_number_is_bounded_and_each_rule_gets_one_first(tmp_path, monkeypatch):
    values = np.random.default_rng(0).normal(0, 30, (12, RATE * SECONDS))
    values[:3] *= 12
    values[7] = 5
    monkeypatch.setattr(tracing, "MOST_TRACES", 3)
    path = write_edf(tmp_path / "a.edf", signals(values.round().astype(int)), records=SECONDS)
    report = check(path, "signal.noisy-channel", "signal.flat")
    assert len(report.findings) == 4
    assert sum(bool(trace_of(report, finding)) for finding in report.findings) == 3
    assert [each.rule for each in pictures(report, (), 2)] == [
        "signal.flat",
        "signal.noisy-channel",
    ]
