"""Label timing against the sensors that labs record, whose true edges are known."""

import json
import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import bcidata
from tests.datasets import add_recording, beside, check, fired, requirement, write_rows
from tests.formats.edf_builder import Signal

TIMING = "EEG-DATA 4.13.5"
STREAM = 2 + 0.1 * np.arange(60)
BURSTS = np.concatenate([2 + 2 * k + 0.125 * np.arange(10) for k in range(4)])
UNEVEN = (2 + np.random.default_rng(0).uniform(0.3, 0.6, 24).cumsum()).round(3)


def light(edges, lit=0.05, rate=2000, toggle=False, seconds=16):
    time = np.arange(seconds * rate) / rate + 1e-9
    count = np.searchsorted(edges, time)
    return 1.0 * (count % 2 if toggle else (count > 0) & (time - edges[count - 1] < lit))


def record(root, onsets, sensor, kinds="a", duration=0, eeg_rate=2000, name="Photodiode"):
    rng = np.random.default_rng(0)
    signals = [
        Signal("Cz", rng.normal(0, 5, 16 * eeg_rate)),
        Signal(name, 8000 * sensor + rng.normal(0, 40, len(sensor)), unit=""),
    ]
    path = add_recording(root, signals=signals, records=16)
    rows = [
        {"onset": f"{onset:.5f}", "duration": duration, "trial_type": kinds[k % len(kinds)]}
        for k, onset in enumerate(onsets)
    ]
    write_rows(beside(path, "events.tsv"), rows)


def measure(root, *recorded, **options):
    """The entry in the JSON report, with the clause's outcome."""
    record(root / "set", *recorded, **options)
    report = check(root / "set", "labels")
    report.write(root / "report.json")
    [entry] = json.loads((root / "report.json").read_bytes())["timing"]
    outcomes = {"within": "measured", "beyond": "failed", "cannot-tell": "no-evidence"}
    assert requirement(report, TIMING).outcome == outcomes[entry["result"]]
    return entry


@pytest.mark.parametrize(
    ("onsets", "ms"), [*product([STREAM], [0, 50, 100, 240, -100]), *product([BURSTS], [125, 160])]
)
def test_the_ends_of_a_stream_show_a_delay_longer_than_its_spacing(tmp_path, onsets, ms):
    found = measure(tmp_path, onsets, light(onsets + ms / 1000))
    assert (found["offset_ms"], found["paired_percent"]) == (pytest.approx(-ms), 100)
    assert found["result"] == ("beyond" if ms else "within")


def test_a_stream_whose_ends_are_unlabelled_is_ambiguous(tmp_path):
    assert "evenly spaced" in measure(tmp_path, STREAM[3:-3], light(STREAM))["reason"]


def test_flashes_lost_inside_a_stream_leave_its_ends_to_tell(tmp_path):
    assert measure(tmp_path, STREAM, light(np.delete(STREAM, [20, 41])))["result"] == "within"


def test_labels_one_interval_off_triggers_of_one_code_fail(tmp_path):
    signals = [Signal("Cz", np.zeros(32_000)), Signal("Trigger", light(STREAM), unit="")]
    path = add_recording(tmp_path, signals=signals, records=16)
    rows = [{"onset": f"{onset + 0.1:.3f}", "duration": 0, "value": 1} for onset in STREAM]
    write_rows(beside(path, "events.tsv"), rows)
    assert requirement(check(tmp_path, "labels"), TIMING).measured == pytest.approx(100)


@pytest.mark.parametrize("ms", [0, 30])
@pytest.mark.parametrize("onsets", [STREAM, UNEVEN], ids=["stream", "uneven"])
@pytest.mark.parametrize("patch", ["inverted", "toggle", "bright at both ends"])
def test_the_edge_that_is_timed_is_the_stimulus(tmp_path, patch, onsets, ms):
    sensor = light(onsets + ms / 1000, toggle=patch == "toggle")
    if patch == "bright at both ends":
        sensor[:2000] = sensor[-2000:] = 1
    found = measure(tmp_path, onsets, -sensor if patch == "inverted" else sensor)
    assert (found["offset_ms"], found["paired"]) == (pytest.approx(-ms), len(onsets))
    assert found["result"] == ("beyond" if ms else "within")


def test_labels_on_the_ends_of_the_flashes_fail(tmp_path):
    assert measure(tmp_path, UNEVEN + 0.05, light(UNEVEN))["offset_ms"] == pytest.approx(50)


def test_a_flicker_is_timed_by_its_first_flash(tmp_path):
    trials = np.array([1, 3.4, 6.1, 8.3, 11.2, 13.5])
    flashes = (trials[:, None] + 0.1 * np.arange(12)).ravel()
    assert measure(tmp_path, trials + 0.1, light(flashes))["offset_ms"] == pytest.approx(100)


@pytest.mark.parametrize("onsets", [STREAM, UNEVEN], ids=["stream", "uneven"])
@pytest.mark.parametrize("late", ["one frame", "from then on", "one kind"])
def test_errors_in_some_of_the_labels_fail(tmp_path, onsets, late):
    k = np.arange(len(onsets))
    moved = {"one frame": k == 9, "from then on": k >= 15, "one kind": k % 4 == 3}[late]
    found = measure(tmp_path, onsets, light(onsets + moved / 60), kinds="aaab")
    assert (found["result"], found["worst_ms"]) == ("beyond", pytest.approx(-17))


def test_a_label_too_far_off_to_be_paired_does_not_pass(tmp_path):
    edges = UNEVEN.copy()
    edges[-1] += 0.6
    assert "left unpaired" in measure(tmp_path, UNEVEN, light(edges))["reason"]


@pytest.mark.parametrize("onsets", [STREAM, UNEVEN], ids=["stream", "uneven"])
def test_a_patch_may_mark_one_kind_of_label(tmp_path, onsets):
    kinds = "abbbabbabbbbbabababbbbaa"
    marked = onsets[[kinds[k % 24] == "a" for k in range(len(onsets))]]
    found = measure(tmp_path, onsets, light(marked), kinds=kinds)
    assert (found["paired"], found["expected"], found["worst_ms"]) == (len(marked), len(marked), 0)
    assert found["result"] == ("within" if len(marked) >= 10 else "cannot-tell")


def test_a_sensor_that_stops_does_not_vouch_for_the_rest(tmp_path):
    found = measure(tmp_path, UNEVEN, light(UNEVEN[:18]))
    assert (found["paired_percent"], found["reason"]) == (75, "too few labels are paired")


@pytest.mark.parametrize(
    ("eeg", "sensor", "result"), [(250, 2000, "within"), (2000, 250, "cannot-tell")]
)
def test_the_sensors_own_rate_counts(tmp_path, eeg, sensor, result):
    assert measure(tmp_path, UNEVEN, light(UNEVEN, rate=sensor), eeg_rate=eeg)["result"] == result


def test_mistimed_labels_are_unsound_and_the_page_gives_the_uncertainty(tmp_path):
    record(tmp_path / "set", UNEVEN, light(UNEVEN + 0.02))
    report = check(tmp_path / "set", "labels", ignore=["labels.undefined"])
    assert report.verdicts["sound"] == "failed"
    report.write(tmp_path / "report.html")
    assert "offset -20.00 ± 0.50 ms" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("onsets", "duration", "wrong"),
    [(UNEVEN[:12], 8, True), (UNEVEN[:12], 0.008, False), (1 + 0.5 * np.arange(12), 8, False)],
    ids=["milliseconds", "seconds", "sliding windows"],
)
def test_durations_are_held_against_the_spacing(tmp_path, onsets, duration, wrong):
    record(tmp_path, onsets, light(onsets), duration=duration)
    assert bool(fired(tmp_path, "labels.wrong-time-unit")) == wrong


def test_the_stated_uncertainty_covers_the_true_error(tmp_path):
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "label_timing.py"))
    settings = [(500, 0.002), (1000, 0.06), (2000, 0.02)]
    runs = [
        script["simulate"](tmp_path, sensor, rate, noise, seed=7)
        for sensor, (rate, noise) in product(script["SENSORS"], settings)
    ]
    for figure in script["FIGURES"]:
        assert np.mean([run.covers(figure) for run in runs]) >= 0.95, figure
    assert not any(run.wrong for run in runs)
    # An uncertainty that is wide enough would cover anything.
    assert {run.result for run in runs if run.true["worst"] > 16} == {"beyond"}
    assert any(run.result == "within" for run in runs)


@pytest.mark.parametrize("ms", [120, 250, -200])
def test_a_kind_whose_pulses_have_a_delay_of_their_own_is_named(tmp_path, ms):
    late = np.arange(24) % 4 == 3
    record(tmp_path, UNEVEN, light(UNEVEN + late * ms / 1000), kinds="aaab")
    [finding] = check(tmp_path, "labels", ignore=["labels.undefined"]).findings
    assert f'Photodiode for "b" (n = 6): offset {-ms:+.2f} ms' in finding.message


def test_pulses_that_no_label_explains_forbid_a_pass(tmp_path):
    onsets = 1 + 0.9 * np.arange(16) + np.arange(16) ** 2 % 7 / 50
    edges = onsets.copy()
    edges[3::4] += [0.3, 0.45, -0.35, 0.6]
    assert (
        "4 pulses have no label" in measure(tmp_path, onsets, light(edges), kinds="aaab")["reason"]
    )


def test_a_step_is_no_drift(tmp_path):
    found = measure(tmp_path, UNEVEN + 0.01 * (np.arange(24) >= 15), light(UNEVEN))
    assert (found["step_ms"], found["drift_ms"], found["jitter_ms"]) == (10, 0, 0)
    [finding] = check(tmp_path / "set", "labels", ignore=["labels.undefined"]).findings
    assert f"a step of +10.00 ms between {UNEVEN[14]:.1f} s and" in finding.message


@pytest.mark.parametrize(("samples", "result"), [(0, "within"), (-1, "cannot-tell"), (1, "beyond")])
def test_onsets_may_be_their_samples_rounded_to_milliseconds(tmp_path, samples, result):
    times = np.ceil(UNEVEN * 1024) / 1024
    onsets = (times + samples / 1024).round(3)
    found = measure(tmp_path, onsets, light(times, rate=1024), eeg_rate=1024)
    assert found["result"] == result


SCATTERED = UNEVEN + np.random.default_rng(1).uniform(0, 0.001, 24)


def sampled(sensor, rate):
    """What an input without an anti-alias filter records of the stimuli at SCATTERED."""
    time = np.arange(16 * rate) / rate
    age = time - np.append(SCATTERED, -1)[np.searchsorted(SCATTERED, time) - 1]
    return {
        "PWM": (age < 0.12) * (time * 240 % 1 < 0.55),
        "tone": np.sin(2 * np.pi * 1000 * age) * np.clip(np.minimum(age, 0.1 - age) / 0.005, 0, 1),
        "click": np.exp(-age / 0.002) * np.cos(2 * np.pi * 200 * age),
    }[sensor]


@pytest.mark.parametrize(
    ("sensor", "rate"),
    [("PWM", 250), ("tone", 500), ("tone", 1024), ("click", 250), ("click", 512)],
)
def test_a_sensor_that_is_sampled_too_slowly_fails_and_moves_nothing(tmp_path, sensor, rate):
    name = "Photodiode" if sensor == "PWM" else "Audio"
    record(tmp_path, SCATTERED, sampled(sensor, rate), eeg_rate=rate, name=name)
    report = check(tmp_path, "labels", ignore=["labels.undefined"])
    [found] = report.timing
    assert (found["result"], list(report.findings)) == ("cannot-tell", [])
    assert abs(found["worst_ms"]) <= found["worst_uncertainty_ms"]
    assert not bcidata.retime(tmp_path).retimed


@pytest.mark.parametrize("lengths", [[0.1], [0.05, 0.2], np.linspace(0.04, 0.2, 24)])
def test_true_jitter_is_not_taken_for_aliasing(tmp_path, lengths):
    edges = np.ceil(UNEVEN * 30) / 30
    both = np.sort(np.concatenate([edges, edges + np.resize(lengths, 24)]))
    found = measure(tmp_path, UNEVEN, light(both, rate=250, toggle=True))
    assert (found["result"], found["offset_uncertainty_ms"] < 15) == ("beyond", True)


def test_an_audio_channel_can_be_declared_to_hold_only_the_participant(tmp_path):
    record(tmp_path, UNEVEN, np.zeros(32_000), name="Audio")
    assert fired(tmp_path, "labels.sensor-unpaired")
    (tmp_path / ".bcidata.toml").write_text('names.voice = ["Audio"]', encoding="utf-8")
    assert not fired(tmp_path, "labels.sensor-unpaired")
