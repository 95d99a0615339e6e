"""Training and updating: what stops them, what they learn from, and what the card says."""

import shutil

import numpy as np
import pytest
import torch

import bcidata
from bcidata import UsageError
from bcidata.cli import main
from bcidata.model import DatasetRefused, Monitor, card, load, train, trainer, update
from bcidata.model.cross_validation import split
from bcidata.model.training_set import TrainingSet
from tests.datasets import beside, edit_json, edit_rows, write_rows
from tests.model.signals import CHANNELS, add_subject, course, signal

SHORT = [("normal", 8), ("seizure", 6)]
TINY = {"steps": 2, "width": 8}


@pytest.fixture
def root(tmp_path):
    for number in (1, 2):
        add_subject(tmp_path / "data", number, SHORT)
    return tmp_path / "data"


def first(root):
    return root / "sub-01/eeg/sub-01_task-watch_eeg.edf"


def set_events(root, *rows):
    for path in root.glob("sub-*/eeg/*_events.tsv"):
        write_rows(
            path, [dict(zip(("onset", "duration", "trial_type"), r, strict=True)) for r in rows]
        )


def trained(root, target="seizure", **options):
    return train(root, root.parent / "model", target, **TINY | options)


def windows(model):
    return {state: each["windows"] for state, each in model.history[-1]["scores"]["states"].items()}


def cut_short(root):
    first(root).write_bytes(first(root).read_bytes()[:-2000])


def onset(value):
    return lambda root: edit_rows(
        beside(first(root), "events.tsv"), lambda rows: rows[1].update(onset=value)
    )


def copy_to_another_subject(root):
    shutil.copyfile(first(root), root / "sub-02/eeg/sub-02_task-watch_eeg.edf")


@pytest.mark.parametrize(
    "damage",
    [
        cut_short,
        onset("8000"),
        onset("soon"),
        copy_to_another_subject,
        lambda root: set_events(root, (0, 8, "normal"), (8, -6, "seizure")),
    ],
    ids=["truncated", "late", "no number", "duplicate", "negative"],
)
def test_damage_and_broken_labels_stop_it(root, damage):
    damage(root)
    with pytest.raises(DatasetRefused) as refusal:
        trained(root)
    assert refusal.value.report.errors
    assert list(root.parent.iterdir()) == [root]


def test_the_command_shows_the_damage_and_not_the_missing_statements(root, capsys):
    cut_short(root)
    arguments = ["model", "train", str(root), "-o", str(root.parent / "m"), "--target", "seizure"]
    assert main(arguments) == 1
    out, err = capsys.readouterr()
    assert "format.truncated" in out
    assert "impedance.missing" not in out
    assert "nothing was trained" in err


def test_the_card_gives_the_dataset_and_the_held_out_scores(model_file, model, training_data):
    text = model_file.with_name("tiny.safetensors.md").read_text("utf-8")
    report = bcidata.validate(training_data, hashed=True)
    assert report.verdicts["standard"] == "failed"  # statements are missing, and it trained
    assert f"| SHA-256 | {report.dataset.sha256} |" in text
    assert "| Dataset version | not stated |" in text
    assert f"| Accuracy | {model.history[0]['scores']['accuracy']:.3f} |" in text
    assert "drives no device" in text
    assert windows(model) == {"normal": 32, "seizure": 12}


def test_no_subject_is_scored_by_a_network_that_saw_it(root, monkeypatch):
    """With the labels of one subject swapped, only a leak could get them right."""
    path = add_subject(root, 2, SHORT)
    swapped = {"normal": "seizure", "seizure": "normal"}
    edit_rows(
        beside(path, "events.tsv"),
        lambda rows: [row.update(trial_type=swapped[row["trial_type"]]) for row in rows],
    )
    model = trained(root, steps=30)
    assert model.history[0]["scores"]["best_subject"] < 0.3
    assert "The model does no better than a constant answer." in card.summary(model)


def test_a_subject_lies_in_one_fold_and_a_rare_state_in_all():
    subjects = np.repeat(np.arange(20), 3)
    folds = split(subjects, (subjects % 4 == 0).astype(int))
    assert all(len(set(folds[subjects == each])) == 1 for each in range(20))
    assert sorted(folds[subjects % 4 == 0][::3]) == [0, 1, 2, 3, 4]


def test_the_seed_fixes_the_weights_and_leaves_the_callers_alone(root):
    before = torch.get_rng_state()
    one, same, other = (trained(root, seed=seed).network.state_dict() for seed in (1, 1, 2))
    torch.testing.assert_close(one, same, rtol=0, atol=0, equal_nan=True)
    assert not torch.equal(one["encoder.montage"], other["encoder.montage"])
    assert torch.equal(before, torch.get_rng_state())


def test_states_are_read_as_the_scoring_reads_them(root):
    set_events(
        root,
        (0, 4, "Sleep stage 2"), (3, 0, "beep"), (0, 0, "N2"), (4, 4, "Sleep stage 2"),
        (8, 2, "n2"), (10, 4, "bad <b>"), (12.5, 0.2, "BAD_muscle"),
    )  # fmt: skip
    with pytest.warns(UserWarning, match=r"without a duration are not learned: beep \(2\)$"):
        model = trained(root, "N2")
    assert model.target == "Sleep stage 2"
    assert windows(model) == {"Sleep stage 2": 10, "bad <b>": 2}
    assert "<b>" not in (root.parent / "model.md").read_text("utf-8")


def test_time_without_events_is_a_state_only_if_it_is_named(root):
    set_events(root, (8, 6, "seizure"))
    with pytest.raises(UsageError, match=r"seizure is the only state.*--unlabelled"):
        trained(root)
    assert windows(trained(root, unlabelled="normal")) == {"normal": 8, "seizure": 6}


def test_the_target_outranks_a_state_that_begins_within_it(root):
    set_events(root, (0, 10, "N2"), (8, 6, "seizure"), (10, 4, "wake"))
    with pytest.warns(UserWarning, match="no usable window has the state wake"):
        assert windows(trained(root)) == {"N2": 8, "seizure": 6}


@pytest.mark.filterwarnings("ignore:no event lasts")
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(8, 0, "seizure")], "the event seizure at 8 s has no duration"),
        ([(0, 4, "seizure"), (8, "n/a", "Seizure")], "the event Seizure at 8 s has no duration"),
        ([(0, "n/a", "normal"), (3, "n/a", "blink"), (8, "n/a", "seizure")], "so blink could be"),
    ],
)
def test_a_state_without_a_duration_is_not_learned_as_another(root, rows, words):
    set_events(root, *rows)
    with pytest.raises(UsageError, match=words):
        trained(root, unlabelled="normal")


def test_a_recording_without_events_is_named_when_it_counts_as_normal(root):
    beside(first(root), "events.tsv").unlink()
    with pytest.warns(UserWarning, match="taken as normal: sub-01_task-watch_eeg.edf"):
        model = trained(root, unlabelled="normal")
    assert any("Only one subject has the target" in line for line in card.summary(model))


def test_a_channel_that_is_marked_bad_is_not_learned_from(root):
    for path in root.glob("sub-*/eeg/*_channels.tsv"):
        edit_rows(path, lambda rows: [r.update(status="good") for r in rows])
        edit_rows(path, lambda rows: rows[1].update(status="bad"))
    with pytest.warns(UserWarning, match=r"C4 \(14\)"):
        assert trained(root).network.centre[:, 0, 0].isnan().tolist() == [False, True, False]


def test_a_channel_that_is_flat_throughout_is_named(root):
    samples = course(SHORT)
    samples[1] = 5
    add_subject(root, 1, SHORT, samples)
    with pytest.warns(UserWarning, match=r"windows of 14\): C4 \(7\)"):
        trained(root)


def test_what_is_left_out_is_named_and_the_version_is_kept(root):
    add_subject(root, 3, SHORT, channels=("O1", "O2"))
    add_subject(root, 4, SHORT)
    edit_json(root / "dataset_description.json", {"DatasetVersion": "2.1.0"})
    with pytest.warns(UserWarning, match="lack some of C3, C4, Cz: sub-03_task-watch_eeg.edf"):
        (entry,) = trained(root, hold_out="sub-04").history
    assert (entry["subjects"], entry["dataset"]["version"]) == (2, "2.1.0")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": "seizures"}, "unknown state 'seizures': use normal, seizure"),
        ({"hold_out": ["2"]}, "no sub-2, only 01, 02"),
        ({"hold_out": ["02"]}, "two subjects or more"),
        ({"channels": ["C3", "Oz"]}, "sub-01_task-watch_eeg.edf: the model needs the channels Oz"),
        ({"layers": 3}, "4 to 6"),
        ({"width": 12}, "multiple of 8"),
        ({"steps": 0}, "steps"),
    ],
)
def test_a_wrong_argument_is_named(root, options, words):
    with pytest.raises(UsageError, match=words):
        trained(root, **options)


def test_an_update_learns_a_new_kind_of_seizure_and_keeps_the_old(model_file, model, tmp_path):
    def fast(seed):
        return signal("normal", 20, seed=seed) + 25 * np.sin(2 * np.pi * 22 * np.arange(5000) / 250)

    def state(model, samples):
        return Monitor(model, CHANNELS, 250).push(samples[:, :1500])[-1].state

    add_subject(tmp_path / "new", 3, [("seizure", 20)], fast(1))
    update(model_file, tmp_path / "new", tmp_path / "updated", steps=25)
    updated = load(tmp_path / "updated")
    assert (state(model, fast(2)), state(updated, fast(2))) == ("normal", "seizure")
    assert [state(updated, signal(each, 6, seed=9)) for each in model.states] == list(model.states)
    assert (updated.version, updated.history[0]) == ("1.1", model.history[0])
    assert load(model_file).version == "1.0"
    text = (tmp_path / "updated.md").read_text("utf-8")
    assert "Before the update it was 0.000" in text
    assert "The new data have no normal" in text
    assert "stretches of time were held out, not people" in text


@pytest.mark.parametrize(
    ("state", "words"),
    [("seizure", "its held-out accuracy went from 0.000"), ("normal", "the new data have no seiz")],
)
def test_an_update_for_the_worse_replaces_no_model(model_file, root, state, words):
    set_events(root, (0, 8, state), (8, 6, "normal"))
    own = shutil.copyfile(model_file, root.parent / "own")
    with (
        pytest.warns(UserWarning, match="sees seizure in 6 windows that are labelled otherwise"),
        pytest.raises(UsageError, match=f"not replaced: {words}"),
    ):
        update(own, root, steps=2)
    assert own.read_bytes() == model_file.read_bytes()


def test_an_update_refuses_a_new_state_and_notices_old_data(model_file, training_data, root):
    set_events(root, (0, 14, "REM"))
    with pytest.raises(UsageError, match="unknown state 'REM'"):
        update(model_file, root, root.parent / "updated")
    with pytest.warns(UserWarning, match="has seen 2 of these recordings"):
        update(model_file, training_data, root.parent / "updated", steps=1)


def test_calibration_undoes_overconfidence():
    random = np.random.default_rng(0)
    logits = random.normal(0, 1.5, 4000)
    truth = random.random(4000) < 1 / (1 + np.exp(-logits))
    both = np.stack([np.zeros(4000), logits], axis=1)
    beginning = np.stack([random.random(4000) < 0.5, truth], axis=1)
    data = TrainingSet(None, None, None, truth.astype(np.int64), beginning, None, {})
    found = trainer.temperatures(torch.tensor(np.stack([3 * both, both / 2], 1)).float(), data)
    assert found.tolist() == pytest.approx([3, 0.5], rel=0.1)


def test_early_alerts_are_scored_at_the_threshold():
    beginning = np.array([True, True, True, True, False])
    found = card.early_scores(np.array([0.8, 0.79, 0.1, 0.1, 0.9]), beginning)
    assert found == {"early_recall": 0.25, "early_precision": 0.5}


def test_the_calibration_error_is_that_worked_out_on_paper():
    confidence, right = np.array([0.95, 0.95, 0.55, 0.55]), np.array([True, False, True, True])
    assert card.calibration_error(confidence, right) == pytest.approx(0.45)
