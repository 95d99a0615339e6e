import mne
import numpy as np
import pytest

from tests.datasets import add_recording, beside, check, edit_json, fired, requirement, write_rows
from tests.formats.edf_builder import Signal

RATE = 160
STATES = [(0, "eyes_open", 10), (10, "eyes_closed", 10), (20, "blink", 10)]
TIME = np.arange(30 * RATE) / RATE
PRE = "sub-01_task-background_acq-pre_eeg"


def resting(alpha=(3, 20), interval=2, seed=0):
    """Thirty seconds in µV: eyes open, eyes closed, blinking."""
    front, back = np.random.default_rng(seed).normal(0, 8, (2, len(TIME)))
    back += np.where(TIME // 10 == 1, alpha[1], alpha[0]) * np.sin(2 * np.pi * 10 * TIME)
    for peak in np.arange(20.5, 30, interval) if interval else ():
        front += 150 * np.exp(-(((TIME - peak) / 0.1) ** 2))
    return {"Fp1": front, "O1": back}


def write(root, name=PRE, signals=None, events=STATES, embedded=False):
    signals = signals or resting()
    recording = add_recording(
        root,
        name,
        [Signal(label, np.round(values)) for label, values in signals.items()],
        {"SoftwareFilters": "n/a"},
        records=len(next(iter(signals.values()))) // RATE,
        events=events if embedded else None,
    )
    if events and not embedded:
        rows = [{"onset": o, "duration": d, "trial_type": label} for o, label, d in events]
        write_rows(beside(recording, "events.tsv"), rows)
    return recording


@pytest.fixture
def root(tmp_path):
    """A session that lacks only the background before its task."""
    write(tmp_path, "sub-01_task-a_eeg", events=[(n, "left", 1) for n in range(5)])
    write(tmp_path, "sub-01_task-background_acq-post_eeg")
    return tmp_path


def judged(root, **options):
    return check(root, "background", ignore=["background.noise-missing"], **options)


def findings(root, **options):
    return [f.rule.partition(".")[2] for f in judged(root, **options).findings]


def clause(root, **options):
    return requirement(judged(root, **options), "EEG-DATA 4.3")


@pytest.mark.parametrize("embedded", [False, True])
def test_ten_seconds_of_each_state_are_enough(root, embedded):
    write(root, embedded=embedded)
    assert (findings(root), clause(root).outcome) == ([], "declared")


def test_a_missing_phase_is_named(root):
    [found] = judged(root).findings
    assert (found.rule, found.path) == ("background.missing", "sub-01")
    assert found.message.endswith("before the task")


def test_each_session_needs_its_own_and_implants_none(root):
    write(root)
    write(root, "sub-02_task-a_eeg", events=None)
    write(root, "sub-03_task-a_ieeg", events=None)
    assert [(f.rule, f.path) for f in judged(root).findings] == [("background.missing", "sub-02")]


@pytest.mark.parametrize("events", [STATES[:2], STATES[1:], None])
def test_missing_states_are_one_finding(root, events):
    write(root, events=events)
    assert findings(root) == ["state-missing"]


@pytest.mark.parametrize(
    "last",
    [(20, "blink", 9.9), (20.1, "blink", 60), (20.1, "blink", "n/a")],
    ids=["stated", "cut off", "open"],
)
def test_a_state_is_as_long_as_the_recording_holds_it(root, last):
    write(root, events=[*STATES[:2], last])
    [found] = judged(root).findings
    assert (found.rule, found.measured, found.limit) == ("background.too-short", 9.9, 10)


def test_an_event_without_a_duration_lasts_until_the_next(root):
    write(root, events=[(0, "Eyes Open", 0), (10, "eyes-closed", "n/a"), (20, "BLINK", 0)])
    assert findings(root) == []


def test_single_blinks_make_one_state(root):
    write(root, events=[*STATES[:2], *((at, "blink", 0) for at in range(20, 31, 2))])
    assert findings(root) == []


@pytest.mark.parametrize(("again", "expected"), [(True, []), (False, ["missing"])])
def test_the_states_may_lie_at_the_ends_of_the_task(tmp_path, again, expected):
    trials = [(at, "left", 1) for at in range(31, 58, 3)]
    closing = [(60 + onset, label, length) for onset, label, length in STATES if again]
    signals = {name: np.tile(values, 3) for name, values in resting().items()}
    write(tmp_path, "sub-01_task-a_eeg", signals, STATES + trials + closing)
    assert findings(tmp_path) == expected


def test_the_config_maps_other_names(root):
    events = [(0, "注视", 10), (10, 2, 10), (20, "blink", 10)]
    write(root, "sub-01_task-rest_acq-start_eeg", events=events)
    assert findings(root) == ["missing"]
    names = 'background = ["rest"]\npre = ["start"]\neyes_open = ["注视"]\neyes_closed = [2]\n'
    (root / ".bcidata.toml").write_text(f"[names]\n{names}", encoding="utf-8")
    assert findings(root) == []


def test_what_was_not_read_neither_fails_nor_passes(root):
    recording = write(root, signals=resting(alpha=(20, 3)))
    assert (findings(root, quick=True), clause(root, quick=True).outcome) == ([], "not-checked")
    recording.write_bytes(b"")
    assert (findings(root), clause(root).outcome) == ([], "not-checked")


@pytest.mark.parametrize(
    ("filters", "on"),
    [
        ({"HighPass": {"Cutoff": 0.5}}, True),
        ({"Notch": {"Enabled": True, "Frequency": 50}}, True),
        ("band-pass 1–40 Hz", True),
        ({}, False),
        ({"Notch": "off"}, False),
        ({"Notch": {"Enabled": False, "Frequency": 50}}, False),
        ("No software filters were applied.", False),
    ],
)
def test_software_filters_are_off(root, filters, on):
    edit_json(write(root).with_suffix(".json"), {"SoftwareFilters": filters})
    edit_json(
        root / "sub-01/eeg/sub-01_task-a_eeg.json", {"SoftwareFilters": {"LowPass": {"Hz": 40}}}
    )
    assert findings(root) == (["filtered"] if on else [])


@pytest.fixture(scope="module")
def person(data):
    """Half a minute each of a real person with eyes open and with eyes closed, as MNE reads it."""
    names = ["Fp1.", "Fp2.", "O1..", "Oz..", "O2.."]
    raws = [
        mne.io.read_raw_edf(data / "edf" / f"S001R0{run}.edf", verbose="error") for run in (1, 2)
    ]
    return [
        dict(zip(names, raw.get_data(names, stop=30 * RATE, units="uV"), strict=True))
        for raw in raws
    ]


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("files", [1, 2])
def test_real_alpha_shows_swapped_labels(tmp_path, person, files, swapped):
    opened, closed = person[::-1] if swapped else person
    if files == 1:
        signals = {name: np.concatenate([opened[name], closed[name]]) for name in opened}
        write(tmp_path, PRE, signals, [(0, "eyes_open", 30), (30, "eyes_closed", 30)])
    else:
        write(tmp_path, PRE.replace("_eeg", "_run-1_eeg"), opened, [(0, "eyes_open", 30)])
        write(tmp_path, PRE.replace("_eeg", "_run-2_eeg"), closed, [(0, "eyes_closed", 30)])
    report = check(tmp_path, "background.alpha-reversed")
    assert [f.measured > 5 for f in report.findings] == [True] * swapped


@pytest.mark.parametrize("run", [0, 1])
def test_two_stretches_of_one_real_state_do_not_differ_clearly(tmp_path, person, run):
    write(tmp_path, PRE, person[run], [(0, "eyes_open", 15), (15, "eyes_closed", 15)])
    assert fired(tmp_path, "background.alpha-reversed") == []


def test_real_closed_eyes_are_no_blinking(tmp_path, person):
    write(tmp_path, PRE, person[1], [(0, "blink", 30)])
    assert fired(tmp_path, "background.blinks-absent") == ["background.blinks-absent"]


@pytest.mark.parametrize(("ratio", "expected"), [(1.9, []), (2.1, ["alpha-reversed"])])
def test_clearly_stronger_is_twice_the_power(root, ratio, expected):
    write(root, signals=resting(alpha=(200 * ratio**0.5, 200)))
    assert findings(root) == expected


def test_little_alpha_is_no_fault_even_with_more_noise_with_eyes_open(root):
    signals = resting(alpha=(0, 0))
    signals["O1"] *= np.where(TIME < 10, 4, 1)
    write(root, signals=signals)
    assert findings(root) == []
    assert any("no clear occipital alpha" in note for note in clause(root).notes)


@pytest.mark.parametrize(
    ("interval", "expected"),
    [
        (None, ["blinks-absent"]),
        (0.9, ["blink-interval"]),
        (1, []),
        (3.5, []),
        (3.6, ["blink-interval"]),
    ],
)
def test_blinks_come_about_two_seconds_apart(root, interval, expected):
    write(root, signals=resting(interval=interval))
    assert findings(root) == expected


def test_a_double_blink_is_one(root):
    signals = resting(interval=2.5)
    signals["Fp1"] += np.roll(signals["Fp1"], round(0.4 * RATE))
    write(root, signals=signals)
    assert findings(root) == []


def test_real_blinks_are_found(tmp_path, data):
    raw = mne.io.read_raw_edf(data / "edf" / "S001R03.edf", verbose="error")
    [front] = raw.get_data(["Fp1."], stop=40 * RATE, units="uV")  # it blinks about every 3 s
    write(tmp_path, PRE, {"Fp1.": front}, [(15, "blink", 20)])
    assert fired(tmp_path, "background.blinks-absent", "background.blink-interval") == []


def test_without_a_frontal_channel_blinks_are_only_declared(root):
    write(root, signals={"O1": resting()["O1"]})
    assert findings(root) == []
    assert any("no frontal channel" in note for note in clause(root).notes)


@pytest.mark.parametrize("embedded", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        ("eyes opened", "Close eyes", "blinking"),
        ("EyesOpen", "EyesClosed", "EyeBlinks"),
        ("EO", "EC", "Blinks"),
        ("睁眼", "闭眼", "眨眼"),
        ("Comment/Eyes open", "Comment/Eyes closed", "Comment/Blink"),
    ],
)
def test_everyday_names_of_the_states(root, names, embedded):
    write(root, events=[(10 * n, name, 10) for n, name in enumerate(names)], embedded=embedded)
    assert (findings(root), clause(root).outcome) == ([], "declared")


def test_a_hand_that_opens_and_closes_is_no_state(root):
    write(root, events=[(0, "open", 10), (10, "hand/close", 10), STATES[2]])
    assert findings(root) == ["state-missing"]


@pytest.mark.parametrize("name", ["rest_acq-pre", "Baseline_acq-before", "bg_acq-pretask"])
def test_everyday_names_of_the_background(root, name):
    write(root, f"sub-01_task-{name}_eeg", events=STATES[:2])
    [found] = judged(root).findings
    assert found.message == "no blink before the task"
    write(root, f"sub-01_task-{name}_eeg")
    assert findings(root) == []


def test_rest_alone_is_a_task_that_may_be_filtered(root):
    write(root)
    rest = write(root, "sub-01_task-rest_eeg", events=None)
    edit_json(rest.with_suffix(".json"), {"SoftwareFilters": {"HighPass": {"Cutoff": 1}}})
    assert findings(root) == []


@pytest.mark.parametrize(("onset", "duration"), [(1000, 1), (1, 500)])
def test_times_in_milliseconds_neither_fail_nor_pass(root, onset, duration):
    write(root, events=[(at * onset, name, length * duration) for at, name, length in STATES])
    assert (findings(root), clause(root).outcome) == ([], "not-checked")
    assert fired(root, "labels.wrong-time-unit") == ["labels.wrong-time-unit"]
