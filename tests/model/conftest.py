import pytest

from tests.model.signals import add_subject


@pytest.fixture(scope="session")
def training_data(tmp_path_factory):
    root = tmp_path_factory.mktemp("training") / "data"
    for number in (1, 2):
        add_subject(root, number)
    return root


@pytest.fixture(scope="session")
def model_file(training_data, tmp_path_factory):
    """A tiny model of the channels C3, C4 and Cz that warns of `seizure`. Do not change it."""
    from bcidata.model import train

    path = tmp_path_factory.mktemp("model") / "tiny.safetensors"
    train(training_data, path, "seizure", steps=40, width=8)
    return path


@pytest.fixture(scope="session")
def model(model_file):
    from bcidata.model import load

    return load(model_file)
