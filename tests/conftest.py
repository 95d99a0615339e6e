import gc
import os
import shutil
from pathlib import PurePosixPath
from uuid import uuid4

import pytest
from hypothesis import HealthCheck, settings

from bcidata.validation.interpreter import ONE_THREAD
from tests.public_data import SOURCES, data_folder

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    if getattr(config.option, "numprocesses", None):
        os.environ.update(ONE_THREAD)  # the workers fill the cores


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The collector would go through all the libraries again and again, and free nothing."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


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
    """The folder of public recordings. A test that asks it for one that is missing is skipped."""
    return public_path(data_folder())


def public_path(root, name=""):
    """A plain path if all that is listed under `name` is there; else a stand-in, or a skip."""
    path = root / name
    below = [each for each in SOURCES if PurePosixPath(each).is_relative_to(name)]
    missing = [each for each in below if not (root / each).exists()]
    if missing and name not in SOURCES:
        return IncompleteFolder(root, name)
    if not path.exists():
        _skip_for(name)
    return path


class IncompleteFolder:
    """Leads to the files that are there, and skips a test that needs the whole folder."""

    def __init__(self, root, name):
        self._root, self._name = root, name

    def __truediv__(self, part):
        return public_path(self._root, PurePosixPath(self._name, part).as_posix())

    def __getattr__(self, _attribute):
        self.__fspath__()

    def __fspath__(self):
        _skip_for(f"some of {self._name or 'the folder'}")

    __str__ = __fspath__


def _skip_for(name):
    pytest.skip(f"public test data missing: {name}; see tests/public_data.py")


@pytest.fixture(scope="session")
def symlinks(tmp_path_factory):
    """Skips a test where symbolic links need a privilege, as on Windows outside developer mode."""
    try:
        (tmp_path_factory.mktemp("links") / "link").symlink_to("target")
    except OSError:
        pytest.skip("symbolic links cannot be made here")


@pytest.fixture(scope="session")
def pristine_example(tmp_path_factory):
    """The sealed example dataset, shared by all tests. To change anything, use `example`."""
    yield from _shared_example(tmp_path_factory.mktemp("pristine"), faulty=False)


@pytest.fixture(scope="session")
def faulty_example(tmp_path_factory):
    """The example with its planted faults, shared by all tests. Copy it to change anything."""
    yield from _shared_example(tmp_path_factory.mktemp("faulty"), faulty=True)


def _shared_example(folder, faulty):
    from bcidata import example as write_example

    write_example(root := folder / "example", faulty=faulty)
    for path in root.rglob("*"):
        if path.is_file():
            path.chmod(0o444)
    written = _stamps(root)
    yield root
    assert _stamps(root) == written, "a test changed the shared example; use a copy"


def _stamps(root):
    return {path: path.stat().st_mtime_ns for path in root.rglob("*") if path.is_file()}


@pytest.fixture(scope="session")
def pristine_report(pristine_example):
    """What a full validation with the default profile says of the example."""
    from tests.datasets import check

    return check(pristine_example, cache=False)


@pytest.fixture
def example(pristine_example, tmp_path):
    """A fresh copy of the example dataset, to change at will."""
    return shutil.copytree(pristine_example, tmp_path / "example", copy_function=shutil.copyfile)


@pytest.fixture
def in_process(monkeypatch):
    """Runs native readers in this process, where a test can watch them."""
    monkeypatch.setattr("bcidata.formats.isolation._RUNNER.ask", lambda *_: None)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
