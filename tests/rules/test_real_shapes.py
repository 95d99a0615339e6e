"""What real recordings hold and is no fault, and dead channels that look nearly alive."""

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

import bcidata
from tests.datasets import add_recording, check, requirement
from tests.formats.edf_builder import Signal, write_edf
from tests.formats.nwb_builder import write_nwb
from tests.rules.test_signal_faults import RULES

RATE, SECONDS = 160, 30
SELECTED = (*RULES, "signal.square-wave", "signal.beyond-range", "signal.impossible-amplitude")


@pytest.fixture(scope="module")
def real(data):
    recording = bcidata.read(data / "edf" / "S001R01.edf")
    return np.array([recording.signal(row, 0, SECONDS) for row in range(0, 64, 4)]).round()


@pytest.fixture
def eeg(real):
    return real.astype(int)


def found(tmp_path, values, labels=None, **fields):
    labels = labels or [f"EEG E{row}" for row in range(len(values))]
    signals = [Signal(*pair, **fields) for pair in zip(labels, values, strict=True)]
    path = write_edf(tmp_path / "a.edf", signals, records=SECONDS)
    return check(path, *SELECTED).findings


def rules(findings):
    return [each.rule.removeprefix("signal.") for each in findings]


def test_a_real_fill_of_two_constants_is_padding(data):
    report = check(data / "eegmat" / "Subject00_2.edf", *SELECTED)
    [padding] = report.findings
    # edfio shows the last true sample at 30,006 of 31,000.
    assert (padding.rule, padding.measured) == ("signal.padding", (31_000 - 30_007) / 500)
    assert requirement(report, "EEG-DATA 5.2").measured == 0


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([170, 150], ["padding"]),
        ([40, 60, 80], ["padding"]),
        ([100, 1], ["padding"]),
        ([800, 100], ["lost-samples", "padding"]),
    ],
)
def test_a_fill_of_several_constants(eeg, tmp_path, parts, expected):
    eeg[:, -sum(parts) :] = np.repeat([0, 700, -700][: len(parts)], parts)
    assert rules(found(tmp_path, eeg)) == expected


@pytest.mark.parametrize(("seconds", "rule"), [(1.5, "padding"), (2.5, "lost-samples")])
def test_fill_in_a_format_without_records(eeg, tmp_path, seconds, rule):
    eeg[:, -round(seconds * RATE) :] = 0
    path = write_nwb(tmp_path / "a.nwb", eeg[:3].T.astype("f4"), stamps=np.arange(4800) / RATE)
    assert rules(check(path, *RULES).findings) == [rule]


def test_a_filter_swells_from_rest_and_a_lost_start_ends_in_a_jump(eeg, tmp_path):
    filtered = np.rint(lfilter(firwin(161, 30, window="blackman", fs=RATE), 1, eeg)).astype(int)
    assert not filtered[:, :20].any()
    assert not found(tmp_path, filtered)
    eeg[:, :40] = 0
    assert rules(found(tmp_path, eeg)) == ["lost-samples"]


def test_a_range_that_the_signal_passes_through_is_no_rail(eeg, tmp_path):
    assert rules(found(tmp_path, eeg, digital=(0, 20))) == ["beyond-range"]
    eeg[3] = np.clip(eeg[3] * 5, -300, 300)
    clipped = [f for f in found(tmp_path, eeg, digital=(0, 20)) if f.severity != "info"]
    assert [(f.rule, f.channel) for f in clipped] == [("signal.clipped", "EEG E3")]


def test_a_filler_beyond_the_range_is_still_lost(eeg, tmp_path):
    eeg[2, 1600:1604] = -32768
    assert rules(found(tmp_path, eeg, digital=(-8092, 8092))) == ["lost-samples"]


@pytest.mark.parametrize("half", [80, 500, 1200, 1600, 2400])
@pytest.mark.parametrize("levels", [(-100, 100), (0, 50)])
def test_a_square_wave_is_neither_flat_nor_lost(eeg, tmp_path, half, levels):
    eeg[4] = np.take(levels, np.arange(eeg.shape[1]) // half % 2)
    assert [(f.rule, f.channel) for f in found(tmp_path, eeg)] == [("signal.square-wave", "EEG E4")]


@pytest.mark.parametrize("share", [0.005, 0.05, 0.6])
@pytest.mark.parametrize(("level", "step"), [(0, 1), (-413, 1), (0, 4)])
def test_a_channel_that_flickers_by_one_step_is_dead(eeg, tmp_path, share, level, step):
    chances = [share / 2, 1 - share, share / 2]
    eeg[7] = level + np.random.default_rng(3).choice([-step, 0, step], eeg.shape[1], p=chances)
    [dead] = found(tmp_path, eeg)
    assert (dead.rule, dead.channel, dead.severity) == ("signal.flat", "EEG E7", "warning")


def test_most_channels_dead_in_three_ways_are_one_error(eeg, tmp_path):
    rng, values = np.random.default_rng(4), eeg * 10  # steps of 0.1 µV
    values[2:6] = 7
    values[6:10] = rng.random((4, eeg.shape[1])) < 0.02
    values[10:] = rng.normal(0, 3, (6, eeg.shape[1])).round()
    signals = [
        Signal(f"EEG E{row}", line, physical=(-3000, 3000), digital=(-30000, 30000))
        for row, line in enumerate(values)
    ]
    report = check(add_recording(tmp_path, signals=signals, records=SECONDS), "signal")
    [dead] = [f for f in report.findings if f.severity != "info"]
    assert (dead.severity, dead.measured, dead.limit) == ("error", 100 * 14 / 16, 50)
    assert report.verdicts["sound"] == "failed"


@pytest.mark.parametrize(
    ("pattern", "judged"),
    [
        *((each, True) for each in ("B{}", "{}", "E{:03}", "{}LB", "POL RH{}")),
        *((each, False) for each in ("EXG{}", "BIP{}", "POL DC{:02}", "CQ_F{}", "EQ.P{}")),
    ],
)
def test_numbered_electrodes_are_judged_and_spare_inputs_are_not(eeg, tmp_path, pattern, judged):
    labels = ["Fz", "Cz", "Pz", "Oz", *map(pattern.format, range(11, 23))]
    eeg[9] = 5
    assert [f.channel for f in found(tmp_path, eeg, labels)] == [labels[9]] * judged


@pytest.mark.parametrize(
    ("born", "recorded", "named"),
    [
        ("01-JAN-1962", "01.01.15", False),
        ("01-JAN-2040", "17.05.15", False),
        ("01-JAN-1962", "17.05.15", True),
        ("17-MAY-1962", "01.01.15", True),
        ("17-MAY-1992", "01.01.85", True),
    ],
)
def test_new_year_is_a_placeholder_where_the_recording_shows_it(tmp_path, born, recorded, named):
    path = write_edf(tmp_path / "a.edf", patient=f"X F {born} X", date=recorded)
    assert len(check(path, "privacy.birth-date").findings) == named


@pytest.mark.parametrize(("time", "true"), [("00.00.00", False), ("09.30.00", True)])
def test_the_first_moment_of_a_year_is_no_true_recording_date(tmp_path, time, true):
    path = write_edf(tmp_path / "a.edf", date="01.01.15", time=time)
    assert len(check(path, "privacy.recording-date").findings) == true
