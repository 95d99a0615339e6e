import shutil
from pathlib import Path
from uuid import uuid4

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _cache_of_the_session(tmp_path_factory):
    """Keeps the fixtures that outlive a test out of the user's own cache and key."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BCIDATA_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("BCIDATA_KEY", str(tmp_path_factory.mktemp("key") / "key.json"))
        yield


@pytest.fixture(autouse=True)
def cache_folder(_cache_of_the_session, tmp_path_factory, monkeypatch):
    """Each test starts with an empty cache."""
    folder = tmp_path_factory.getbasetemp() / "caches" / uuid4().hex
    monkeypatch.setenv("BCIDATA_CACHE_DIR", str(folder))
    return folder


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test data are not at ../shared/data")
    return folder


@pytest.fixture(scope="session")
def pristine_example(tmp_path_factory):
    """The sealed example dataset, shared by all tests. To change anything, use `example`."""
    from bcidata import example as write_example

    root = tmp_path_factory.mktemp("pristine") / "example"
    write_example(root)
    for path in root.rglob("*"):
        if path.is_file():
            path.chmod(0o444)
    written = _stamps(root)
    yield root
    assert _stamps(root) == written, "a test changed pristine_example; use example"


def _stamps(root):
    return {path: path.stat().st_mtime_ns for path in root.rglob("*") if path.is_file()}


@pytest.fixture
def example(pristine_example, tmp_path):
    """A fresh copy of the example dataset, to change at will."""
    return shutil.copytree(pristine_example, tmp_path / "example", copy_function=shutil.copyfile)
