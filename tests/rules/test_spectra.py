"""Faults planted in a real recording, and real recordings as they are."""

import json

import numpy as np
import pytest
from scipy import signal

import bcidata
from tests.datasets import add_recording, beside, check, requirement, write_rows
from tests.formats.edf_builder import Signal
from tests.formats.nwb_builder import add_series, nwb_file

RATE, SECONDS = 160, 120
TIME = np.arange(RATE * SECONDS) / RATE
CHANNEL_RULES = [
    "signal.impossible-amplitude",
    "signal.mains-interference",
    "signal.drifting-channel",
    "signal.noisy-channel",
    "signal.bridged-channels",
]
RULES = [*CHANNEL_RULES, "signal.mains-frequency", "signal.filter-mismatch"]


@pytest.fixture(scope="module")
def original(data):
    recording = bcidata.read(data / "edf" / "S001R03.edf")
    return np.array([recording.signal(row, 0, SECONDS) for row in range(0, 64, 4)])


@pytest.fixture
def eeg(original):
    """Sixteen channels in µV, with blinks, muscle and a 60 Hz line."""
    return original.copy()


def write(root, values, sidecar=None, unit="uV", name="sub-01_task-a_eeg", rate=RATE):
    signals = [
        Signal(f"E{row}", np.rint(own * 64), unit, (-100000, 100000), (-6400000, 6400000))
        for row, own in enumerate(values)
    ]
    path = add_recording(root, name, signals, sidecar, records=values.shape[1] // rate, bdf=True)
    path = path.rename(path.with_suffix(".bdf"))
    rows = [{"name": each.label, "type": "EEG", "units": unit} for each in signals]
    write_rows(beside(path, "channels.tsv"), rows)
    return path


def found(root, values, sidecar=None, **options):
    write(root, values, sidecar, **options)
    return check(root, "signal").findings


def brief(findings):
    return [(each.rule.removeprefix("signal."), each.channel) for each in findings]


def white(rms, shape=TIME.shape):
    return np.random.default_rng(0).normal(0, rms, shape)


def hum(rms, hertz=50):
    return rms * np.sqrt(2) * np.sin(2 * np.pi * hertz * TIME)


def during(start, stop):
    return (start <= TIME) & (stop > TIME)


@pytest.mark.parametrize(
    "name",
    [
        *(f"edf/S001R0{run}.edf" for run in (1, 2, 3)),
        "edf/short_psg.edf",
        "edf/subsecond_starttime.edf",
        "edf/test.bdf",
        "edf/test_bdf_stim_channel.bdf",
        "edf/test_utf8.edf",
        "vendor/ant_CA_208.cnt",
        "vendor/neuroscan_scan41_short.cnt",
        "nwb/A8604-211122.nwb",
    ],
)
def test_sound_recordings_raise_no_alarm(data, name):
    assert not check(data / name, *RULES, "signal.spike-rate-unstable").findings


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bids/gripforce_ieeg", ["filter-mismatch", "impossible-amplitude"]),
        ("ssvep/subject01_run1_raw.fif", ["impossible-amplitude"]),
        ("edf/MB0400FU.EDF", ["mains-interference"]),
    ],
)
def test_real_faults_are_one_finding_each(data, name, expected):
    assert sorted(brief(check(data / name, *RULES).findings)) == [(e, None) for e in expected]


@pytest.mark.parametrize(
    ("fault", "rule", "words"),
    [
        (white(80), "noisy-channel", "from 0 to 120 s"),
        (white(150) * during(41, 53), "noisy-channel", "from 41 to 53 s"),
        (white(150) * (TIME % 10 < 3), "noisy-channel", "in 12 stretches"),
        (hum(30), "mains-interference", "at 50 Hz"),
        (hum(900, 60), "mains-interference", "900 µV RMS at 60 Hz"),
        (hum(200) * during(60, 100), "mains-interference", "from 60 to 100 s"),
        (TIME * 8, "drifting-channel", "drifts by"),
        (np.clip(TIME - 60, 0, 30) * 300, "drifting-channel", "mV"),
    ],
)
def test_a_planted_fault_is_one_finding_with_its_time(tmp_path, eeg, fault, rule, words):
    eeg[3] += fault
    [finding] = found(tmp_path, eeg)
    assert (brief([finding]), finding.severity) == ([(rule, "E3")], "warning")
    assert words in finding.message


@pytest.mark.parametrize(
    "harmless",
    [white(30), white(300) * during(40, 46), hum(12), TIME, 20000, 3000 * during(50, 51)],
)
def test_less_is_no_fault(tmp_path, eeg, harmless):
    eeg[3] += harmless
    assert not found(tmp_path, eeg)


def test_what_all_channels_do_is_no_fault_of_one(tmp_path, eeg):
    slopes = np.linspace(-20, 30, len(eeg))[:, None]
    assert not found(tmp_path, eeg + slopes * (TIME + 900) + white(400, eeg.shape) * during(9, 30))


def test_many_channels_are_one_finding(tmp_path, eeg):
    eeg[:5] += white(200, (5, len(TIME)))
    [finding] = found(tmp_path, eeg)
    assert "5 of 16 channels (E0, E1, E2, E3, E4)" in finding.message


@pytest.mark.parametrize("count", [8, 12])
@pytest.mark.parametrize(
    ("fault", "rule"),
    [(white(200, (12, len(TIME))), "noisy"), (np.tile(TIME * 20, (12, 1)), "drifting")],
)
def test_a_fault_that_half_of_the_channels_share(tmp_path, eeg, count, fault, rule):
    eeg[:count] += fault[:count]
    [finding] = found(tmp_path, eeg)
    assert finding.rule == f"signal.{rule}-channel"
    assert finding.message.startswith(f"{count} of 16 channels (E0, E1,")


def test_idle_inputs_are_flat_and_make_no_others_noisy(tmp_path, eeg):
    eeg[:5] = white(0.5, (5, len(TIME)))
    [finding] = found(tmp_path, eeg)
    assert (finding.rule, finding.message[:16]) == ("signal.flat", "5 of 16 channels")


@pytest.mark.parametrize(
    ("rms", "stop", "reference", "count"),
    [(0.8, 43, "Cz", 1), (1.2, 43, "Cz", 0), (0.8, 42, "Cz", 0), (0.8, 120, "E3", 0)],
)
def test_a_channel_that_fades_to_the_noise_of_its_amplifier(
    tmp_path, eeg, rms, stop, reference, count
):
    eeg[3] = np.where(during(40, stop), white(rms), eeg[3])
    findings = found(tmp_path, eeg, {"EEGReference": reference})
    assert brief(findings) == [("flat", "E3")] * count
    assert all("from 40 to 43 s" in each.message for each in findings)


def test_a_bad_channel_and_the_noise_recording_are_not_reported(tmp_path, eeg):
    write(tmp_path, eeg / 1000, name="sub-01_task-noise_eeg")
    eeg[3] += white(200)
    path = write(tmp_path, eeg)
    rows = [{"name": f"E{n}", "type": "EEG", "status": "good"} for n in range(len(eeg))]
    rows[3]["status"] = "bad"
    write_rows(beside(path, "channels.tsv"), rows)
    assert not check(tmp_path, *RULES).findings


def test_flat_copied_clipped_and_dropping_channels_get_no_second_diagnosis(tmp_path, eeg):
    eeg[0], eeg[1], eeg[2] = 0, 0, eeg[3]
    eeg[4] = (eeg[4] * 2000).clip(-100000, 100000)
    eeg[5] = (eeg[5] + 20000) * ~(during(30, 60) & (TIME % 1 < 0.1))
    write(tmp_path, eeg)
    assert not check(tmp_path, *RULES).findings


@pytest.mark.parametrize(("apart", "expected"), [(1, [("bridged-channels", "E2")]), (8, [])])
def test_bridges(tmp_path, eeg, apart, expected):
    eeg[[5, 9]] = eeg[2] + white(apart, (2, len(TIME)))
    findings = found(tmp_path, eeg)
    assert brief(findings) == expected
    assert all("E5, E9" in each.message for each in findings)


def test_a_bridge_that_forms_late(tmp_path, eeg):
    eeg[5] = np.where(during(58, 120), eeg[2] + white(0.5), eeg[5])
    [finding] = found(tmp_path, eeg)
    assert brief([finding]) == [("bridged-channels", "E2")]
    assert "from 60 to 120 s" in finding.message


@pytest.mark.parametrize(
    ("unit", "factor", "count"),
    [("mV", 1, 1), ("V", 1, 1), ("nV", 1, 1), ("uV", 20, 0), ("uV", 32, 1), ("nV", 8, 0)],
)
def test_a_wrong_scale_is_one_error(tmp_path, eeg, unit, factor, count):
    write(tmp_path, eeg * factor, unit=unit)
    findings = check(tmp_path, "signal.impossible-amplitude").findings
    assert [each.severity for each in findings if not each.channel] == ["error"] * count


def test_one_channel_out_of_scale_is_not_also_noisy(tmp_path, eeg):
    eeg[3] *= 100
    assert brief(found(tmp_path, eeg)) == [("impossible-amplitude", "E3")]


def test_an_unknown_unit_is_neither_volts_nor_a_pass(tmp_path, eeg):
    eeg[3] += white(200)
    write(tmp_path, eeg * 50, unit="counts")
    report = check(tmp_path, "signal", profile="gbt")
    assert brief(report.findings) == [("noisy-channel", "E3")]
    assert requirement(report, "GBT 7.3.1.7-2").outcome == "no-evidence"


def filtered(values, kind, hertz, order=4):
    return signal.sosfiltfilt(signal.butter(order, hertz, kind, fs=RATE, output="sos"), values)


def test_mains_at_another_frequency(tmp_path, eeg):
    [finding] = found(tmp_path, eeg, {"PowerLineFrequency": 50})
    assert (finding.rule, finding.measured) == ("signal.mains-frequency", 60)
    assert not found(tmp_path, eeg, {"PowerLineFrequency": 60})


def test_a_line_beside_the_declared_one_or_a_harmonic_is_not_mains(tmp_path, eeg):
    sidecar = {"PowerLineFrequency": 50}
    assert not found(tmp_path, eeg + hum(3), sidecar)
    assert not found(tmp_path, eeg + hum(6, 15) + hum(3, 30), sidecar)
    assert not found(tmp_path, filtered(eeg, "bandstop", (49, 51)), sidecar)


@pytest.mark.parametrize(
    ("stated", "added", "kind", "hertz"),
    [
        ({"Lowpass": {"Cutoff (Hz)": 30}}, 0, "lowpass", 30),
        ({"Band-pass": {"Frequencies": [0.01, 30]}}, 0, "lowpass", 30),
        ({"Notch": {"Frequency": "60 Hz"}}, hum(5, 60), "bandstop", (59, 61)),
        ({"HighpassFilter": {"CutoffFrequency": 1}}, hum(80, 0.02), "highpass", 1),
    ],
)
def test_a_declared_filter_must_leave_its_mark(tmp_path, eeg, stated, added, kind, hertz):
    sidecar = {"SoftwareFilters": stated}
    assert brief(found(tmp_path, eeg + added, sidecar)) == [("filter-mismatch", None)]
    assert not found(tmp_path, filtered(eeg + added, kind, hertz), sidecar)


def test_a_first_order_low_pass_need_not_fall_far(tmp_path, eeg):
    values = signal.sosfilt(signal.butter(1, 20, fs=RATE, output="sos"), white(30, eeg.shape))
    stated = {"Cutoff (Hz)": 20, "Roll-off": "6dB/Octave"}
    assert not found(tmp_path, values, {"HardwareFilters": {"Lowpass": stated}})


@pytest.mark.parametrize(("kind", "hertz"), [("bandstop", (59, 61)), ("lowpass", 35)])
def test_a_filter_that_is_not_declared(tmp_path, eeg, kind, hertz):
    sidecar = {"HardwareFilters": {"Lowpass": {"Cutoff": 80}}, "SoftwareFilters": "n/a"}
    assert not found(tmp_path, eeg, sidecar)
    values = filtered(eeg, kind, hertz)
    assert brief(found(tmp_path, values, sidecar)) == [("filter-mismatch", None)]
    assert not found(tmp_path, values, sidecar | {"SoftwareFilters": {"Ours": {"See": "paper"}}})


@pytest.mark.parametrize(
    ("low", "high", "count"), [(0.1, 30, 1), (30, 0.1, 1), (0.1, 80, 0), (80, 0.1, 0)]
)
def test_cutoffs_of_the_channels_table_in_either_order(tmp_path, eeg, low, high, count):
    path = write(tmp_path, eeg)
    row = {"type": "EEG", "low_cutoff": low, "high_cutoff": high}
    write_rows(beside(path, "channels.tsv"), [{"name": f"E{n}", **row} for n in range(len(eeg))])
    assert len(check(tmp_path, *RULES).findings) == count


@pytest.mark.parametrize(
    ("change", "count"),
    [
        (lambda values: values * 3, 0),
        (lambda values: values * 8, 1),
        (lambda values: values / 8, 1),
        (lambda values: filtered(values, "highpass", 15), 1),
        (lambda values: values * 100, 0),  # an impossible amplitude is reported as that
    ],
)
def test_a_recording_unlike_the_cohort(tmp_path, eeg, change, count):
    parts = np.split(eeg, 4, axis=1)
    for subject, values in enumerate([*parts[:3], change(parts[3])]):
        write(tmp_path, values, name=f"sub-{subject}_task-a_eeg")
    findings = check(tmp_path, "signal.cohort-outlier").findings
    assert [each.path[:5] for each in findings] == ["sub-3"] * count


def test_each_series_of_an_nwb_file_is_judged(tmp_path, eeg):
    with nwb_file(tmp_path / "two.nwb") as file:
        add_series(file, eeg.T * 1e-6, electrodes=16, rate=RATE)
        eeg[3] += white(400)
        add_series(file, eeg.T * 1e-6, path="acquisition/second", electrodes=16, rate=RATE)
    [finding] = check(tmp_path / "two.nwb", *RULES).findings
    assert brief([finding]) == [("noisy-channel", "G3")]
    assert "second" in finding.message


def test_sketches_show_where_the_fault_is(tmp_path, eeg):
    eeg[0] = 0
    eeg[3] += white(1000) * during(60, 90)
    eeg[4] += hum(40)
    write(tmp_path, eeg)
    [sketches] = check(tmp_path, "signal").sketches.values()
    quality, spectrum, channels = (sketches[name] for name in ("quality", "spectrum", "channels"))
    loud = np.array(quality["edges"][:-1])[np.array(quality["db"][3]) > 20]
    assert (loud[0], loud[-1], set(quality["db"][0])) == (60, 87, {-99})
    assert len(spectrum["hz"]) == len(spectrum["median"])
    assert channels["mains_50"][channels["name"].index("E4")] == pytest.approx(40, rel=0.02)
    assert len(json.dumps([quality, spectrum, channels], allow_nan=False)) < 10_000


def test_a_few_lost_or_clipped_samples_show_in_the_sketch(tmp_path, eeg):
    eeg[:, 10 * RATE : 10 * RATE + 3] = 0
    eeg[2, 31 * RATE : 31 * RATE + 9] = 0
    eeg[5, 61 * RATE : 62 * RATE] = 100000
    write(tmp_path, eeg)
    [sketches] = check(tmp_path, "signal").sketches.values()
    levels = np.array(sketches["quality"]["db"], float)  # in stretches of 3 s
    assert {*map(tuple, np.argwhere(np.isnan(levels)))} == {(2, 10), *((n, 3) for n in range(16))}
    assert np.argwhere(levels == 100).tolist() == [[5, 20]]


def test_filters_in_a_broken_table_are_not_passed(tmp_path, eeg):
    path = write(tmp_path, eeg, {"SoftwareFilters": "n/a"})
    assert requirement(check(tmp_path, "signal"), "BASIC signal").outcome == "measured"
    beside(path, "channels.tsv").write_bytes(b"name\ttype\n\0\0\0")
    assert requirement(check(tmp_path, "signal"), "BASIC signal").outcome == "not-checked"
