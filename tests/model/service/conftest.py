import pytest


@pytest.fixture
def served(model_file, tmp_path):
    from tests.model.service.serving import serving

    with serving(model_file, tmp_path / "store") as served:
        yield served


@pytest.fixture(scope="session")
def idle(model_file, tmp_path_factory):
    """One service for all requests that are to change nothing."""
    from tests.model.service.serving import serving

    with serving(model_file, tmp_path_factory.mktemp("idle") / "store", own_app=True) as served:
        yield served
