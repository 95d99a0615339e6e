"""The model file."""

import json
from pathlib import Path

import pytest
import safetensors.numpy
import torch

from bcidata import UsageError
from bcidata.model import Monitor, load, train
from tests.model.signals import CHANNELS, course

STORED = Path(__file__).parents[1] / "stored" / "model-1"


def rewritten(source, path, **changes):
    with safetensors.safe_open(source, "np") as file:
        described = json.loads(file.metadata()["bcidata"]) | changes
    weights = safetensors.numpy.load_file(source)
    safetensors.numpy.save_file(weights, path, {"bcidata": json.dumps(described)})


def flipped(source, path):
    content = bytearray(source.read_bytes())
    content[-100] ^= 1
    path.write_bytes(content)


def test_another_reader_opens_it_and_writes_it_back(model_file, model, tmp_path):
    rewritten(model_file, tmp_path / "again")
    assert load(tmp_path / "again").history == model.history


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda source, path: None, "there is no model file"),
        (lambda source, path: path.mkdir(), "there is no model file"),
        (lambda source, path: path.write_bytes(b""), "is not a model"),
        (lambda source, path: torch.save({"weights": torch.ones(3)}, path), "is not a model"),
        (lambda source, path: safetensors.numpy.save_file({}, path), "is not a model"),
        (lambda source, path: path.write_bytes(source.read_bytes()[:-4]), "damaged"),
        (flipped, "damaged"),
        (lambda source, path: rewritten(source, path, states=["seizure", "normal"]), "was edited"),
        (lambda source, path: rewritten(source, path, width=10**9), "width"),
        (lambda source, path: rewritten(source, path, version=2), "version 2; upgrade bcidata"),
    ],
)
def test_any_other_file_is_refused(model_file, tmp_path, write, words):
    write(model_file, tmp_path / "model")
    with pytest.raises(UsageError, match=words):
        load(tmp_path / "model")


@pytest.mark.parametrize("name", ["notes", "notes.md"])
def test_training_overwrites_nothing_but_a_model_and_its_card(training_data, tmp_path, name):
    (tmp_path / name).write_bytes(b"My own notes")
    with pytest.raises(UsageError, match="exists and is no model"):
        train(training_data, tmp_path / "notes", "seizure")
    assert (tmp_path / name).read_bytes() == b"My own notes"


def test_a_model_of_format_1_decides_as_it_did():
    expected = json.loads((STORED / "abnormal_probability.json").read_bytes())
    samples = course([("normal", 4), ("seizure", 4)], seed=3)
    between = 0.7 * samples[:, :1000] + 0.3 * samples[:, 1000:]
    monitor = Monitor(load(STORED / "tiny.safetensors"), CHANNELS, 250)
    found = [d.abnormal_probability for part in (between, samples) for d in monitor.push(part)]
    assert found == pytest.approx(expected, abs=2e-3)
