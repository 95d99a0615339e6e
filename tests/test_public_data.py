"""Fetching the public test data, from local addresses, and skipping what is not there."""

import hashlib
import zipfile
from pathlib import Path

import pytest

from tests.conftest import public_path
from tests.public_data import SOURCES, checksum, fetch_all

ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # FIPS 180-2, B.1


@pytest.fixture
def urls(tmp_path):
    (tmp_path / "right").write_bytes(b"abc")
    (tmp_path / "wrong").write_bytes(b"abd")
    return {name: (tmp_path / name).as_uri() for name in ("gone", "wrong", "right")}


def test_the_first_address_with_the_right_checksum_is_taken(urls, tmp_path, capsys):
    sources = {"edf/a": {"sha256": ABC, "urls": [*urls.values()]}, "b": {"urls": []}}
    assert fetch_all(tmp_path / "data", sources) == 0
    assert capsys.readouterr().out == "edf/a: fetched\nb: no public address\n"
    assert (tmp_path / "data/edf/a").read_bytes() == b"abc"
    assert fetch_all(tmp_path / "data", sources) == 0
    assert "edf/a: present" in capsys.readouterr().out
    (tmp_path / "data/edf/a").write_bytes(b"ab")
    assert fetch_all(tmp_path / "data", sources) == 1


def test_wrong_content_is_reported_and_not_kept(urls, tmp_path, capsys):
    sources = {"a": {"sha256": ABC, "urls": [urls["gone"], urls["wrong"]]}}
    assert fetch_all(tmp_path / "data", sources) == 1
    assert f"{urls['wrong']}: wrong checksum" in capsys.readouterr().out
    assert list((tmp_path / "data").iterdir()) == []


def test_a_dataset_comes_out_of_an_archive_without_its_code(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("set/sub-01/a", "set/code/run.py", "set2/b"):
            archive.writestr(f"repository-main/{name}", "abc")
    expected = hashlib.sha256(f"{ABC}  sub-01/a\n".encode()).hexdigest()
    source = {"sha256": expected, "folder": "set", "urls": [(tmp_path / "a.zip").as_uri()]}
    assert fetch_all(tmp_path / "data", {"bids/x": source}) == 0
    assert (tmp_path / "data/bids/x/sub-01/a").read_bytes() == b"abc"


def test_the_copy_with_rewritten_line_endings_is_made_from_the_original(data, tmp_path):
    name, original = "edf/S001R03_crlf.edf", data / "edf" / "S001R03.edf"
    assert fetch_all(tmp_path, {name: SOURCES[name] | {"urls": [original.as_uri()]}}) == 0
    assert (tmp_path / name).stat().st_size > original.stat().st_size


def test_only_what_is_missing_skips(tmp_path):
    (tmp_path / "edf").mkdir()
    (tmp_path / "edf/test.bdf").touch()
    data = public_path(tmp_path)
    assert data / "edf" / "test.bdf" == tmp_path / "edf/test.bdf"
    for use in (lambda: data / "edf/S001R02.edf", lambda: data.glob, lambda: Path(data / "edf")):
        with pytest.raises(pytest.skip.Exception, match="public test data"):
            use()


def test_the_checksums_are_those_of_the_test_data(data):
    assert {name: checksum(data / name) for name in SOURCES} == {
        name: source["sha256"] for name, source in SOURCES.items()
    }
