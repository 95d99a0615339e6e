"""What a start loads, and the shortcuts that keep it quick."""

import re
import subprocess
import sys
import zipfile

import pytest

from bcidata import plugins
from bcidata.measure.vocabulary import lists
from bcidata.patterns import LazyPattern
from tests.formats.edf_builder import write_edf

HEAVY = {
    "babel",
    "bidsschematools",
    "cryptography",
    "h5py",
    "importlib.metadata",
    "jinja2",
    "jsonschema",
    "matplotlib",
    "mne",
    "mne_bids",
    "openpyxl",
    "pandas",
    "PIL",
    "pyarrow",
    "rich",
    "scipy",
    "sklearn",
    "sqlite3",
    "tomllib",
    "xml",
}


def test_validating_an_edf_imports_no_heavy_library(tmp_path):
    write_edf(path := tmp_path / "rest.edf")
    script = "import sys; from bcidata.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-X", "utf8", "-c", script, "validate", path, "--no-cache"]
    *report, modules = subprocess.check_output(command, encoding="utf-8").splitlines()
    assert "recordings: 1" in "".join(report)
    assert "bcidata.measure.spectra" in modules.split()
    assert "bcidata.cli.evaluate" not in modules.split()
    assert not HEAVY & set(modules.split())


@pytest.mark.parametrize("folder", ["lab-1.dist-info", "Lab.egg-info"])
@pytest.mark.parametrize("zipped", [False, True])
def test_entry_points_are_found_wherever_python_finds_them(tmp_path, monkeypatch, folder, zipped):
    (tmp_path / folder).mkdir()
    (tmp_path / folder / "METADATA").write_bytes(b"Name: lab\nVersion: 1\n")
    (tmp_path / folder / "entry_points.txt").write_bytes(b"[bcidata.rules]\r\nlab = lab:check\r\n")
    with zipfile.ZipFile(tmp_path / "lab.zip", "w") as archive:
        for file in (tmp_path / folder).iterdir():
            archive.write(file, file.relative_to(tmp_path))
    assert plugins.entry_points("bcidata.rules") == []
    monkeypatch.syspath_prepend(tmp_path / "lab.zip" if zipped else tmp_path)
    assert [each.value for each in plugins.entry_points("bcidata.rules")] == ["lab:check"]
    assert plugins.entry_points("bcidata.formats") == []


def test_the_english_list_is_searched_as_a_set_would_be():
    listed = lists.lines("words-en")
    assert listed == sorted(lists.words("words-en")), "keep it sorted, with one word a line"
    known = set(listed)
    some = [listed[0], *listed[::200], listed[-1]]
    for word in ("", "a", "zzzz", "脑电", *some, *(w[:-1] for w in some), *(w + "s" for w in some)):
        assert lists.in_sorted("words-en", word) == (word in known), word


def test_a_lazy_pattern_is_compiled_at_its_first_use():
    broken, word = LazyPattern("("), LazyPattern("[a-z]+", re.IGNORECASE)
    with pytest.raises(re.error):
        broken.search("")
    assert word.search("1 Ab cd", 3, 6)[0] == "b"
    assert word.match("1 Ab") is word.fullmatch("Ab cd") is None
    assert [each[0] for each in word.finditer("Ab cd", 1)] == ["b", "cd"]
    assert word.sub("-", "Ab cd", 1) == "- cd"
    assert (word.findall("Ab cd"), word.split("1a2")) == (["Ab", "cd"], ["1", "2"])
