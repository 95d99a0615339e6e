import numpy as np
import pytest
from mne.filter import filter_data

from tests.datasets import add_recording, beside, check, edit_json, fired, requirement, write_rows
from tests.formats.edf_builder import Signal

RANGE = {"physical": (-30, 30), "digital": (-30000, 30000)}  # steps of 1 nV


def sine(rms, hertz=20, seconds=10, rate=500):
    return rms * 2**0.5 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)


def write(root, *channels, records=10, duration=1, task="noise", **header):
    signals = [
        Signal(name, np.round(values * 1000), **(RANGE | header))
        for name, values in zip(("C3", "C4"), channels or [sine(0.3)], strict=False)
    ]
    name, sidecar = f"sub-01_task-{task}_eeg", {"SoftwareFilters": "n/a"}
    return add_recording(root, name, signals, sidecar, records=records, duration=duration)


def clause(root, **options):
    return requirement(check(root, "background", **options), "EEG-DATA 4.4")


def test_a_noise_recording_is_asked_for_and_a_person_is_never_held_to_its_limit(tmp_path):
    write(tmp_path, sine(15), task="a")
    assert fired(tmp_path, "background") == ["background.missing", "background.noise-missing"]
    write(tmp_path)
    assert fired(tmp_path, "background") == ["background.missing"]


def test_the_limit_itself_passes(tmp_path):
    write(tmp_path, sine(0.2), sine(0.5))
    assert (clause(tmp_path).outcome, clause(tmp_path).measured) == ("declared", 0.5)
    assert clause(tmp_path, quick=True).outcome == "not-checked"


@pytest.mark.parametrize("hertz", [1, 50, 99])
def test_a_noisy_channel_is_named(tmp_path, hertz):
    write(tmp_path, sine(0.2), sine(0.51, hertz))
    [found] = check(tmp_path, "background").findings
    assert (found.rule, found.channel, found.measured) == ("background.noise-too-high", "C4", 0.51)


def test_noise_on_every_channel_is_one_finding_in_any_unit(tmp_path):
    write(tmp_path, sine(1), sine(2), unit="mV", physical=(-0.03, 0.03))
    [found] = check(tmp_path, "background").findings
    assert (found.channel, found.measured) == (None, 2)


def test_the_level_is_that_of_mnes_band_pass(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.7, 30 * 500)
    write(tmp_path, noise + 10 + np.linspace(-5, 5, len(noise)) + sine(3, 150, 30), records=30)
    passed = filter_data(noise, 500, 0.5, 100, h_trans_bandwidth=1, verbose="error")
    settled = passed[4 * 500 : -4 * 500]  # the filter rings at both ends
    assert clause(tmp_path).measured == pytest.approx(settled.std(), rel=0.02)


@pytest.mark.parametrize(
    ("values", "header"),
    [
        (sine(0), {}),
        (sine(0.3), {"unit": ""}),
        (sine(0.3, rate=160), {}),
        (sine(0.3), {"prefilter": "LP:40Hz"}),
    ],
    ids=["flat", "no unit", "slow", "low-pass"],
)
def test_what_cannot_show_the_noise_does_not_pass(tmp_path, values, header):
    write(tmp_path, values, **header)
    assert clause(tmp_path).outcome == "no-evidence"


def test_too_much_noise_in_a_part_of_the_band_fails(tmp_path):
    write(tmp_path, sine(0.6, rate=160))
    assert fired(tmp_path, "background") == ["background.noise-too-high"]


def test_less_than_ten_seconds_are_too_short(tmp_path):
    write(tmp_path, sine(0.3, seconds=9.9), records=99, duration=0.1)
    assert fired(tmp_path, "background") == ["background.noise-too-short"]


@pytest.mark.parametrize(
    ("prefilter", "column", "software", "on"),
    [
        ("N:50Hz", "n/a", "n/a", True),
        ("", 50, "n/a", True),
        ("", "n/a", {"Mains": {"Type": "band-stop"}}, True),
        ("", "n/a", {"Notch": {"Frequency": 50}}, True),
        (
            "HP:0.5Hz LP:100Hz",
            0,
            {"BandPass": {"Hz": [0.5, 100]}, "Notch": {"Status": "off"}},
            False,
        ),
    ],
)
def test_the_notch_is_off(tmp_path, prefilter, column, software, on):
    recording = write(tmp_path, prefilter=prefilter)
    write_rows(beside(recording, "channels.tsv"), [{"name": "C3", "type": "EEG", "notch": column}])
    edit_json(recording.with_suffix(".json"), {"SoftwareFilters": software})
    assert fired(tmp_path, "background") == ["background.noise-filtered"] * on
