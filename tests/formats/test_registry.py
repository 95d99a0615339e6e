"""A format is one declaration, and nothing outside `formats` knows any by name."""

import ast
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest

import bcidata
from bcidata import formats
from bcidata.cli import main
from bcidata.dataset.approvals import is_token
from bcidata.formats.base import Format, starts_with
from bcidata.formats.binary import Multiplexed
from bcidata.formats.source import VendorSource
from bcidata.recording.types import Channel, Event, Header, Kind, Meaning, TextField

NAMES = ("Cz", "Pz", "Oz", "Fz")
SAMPLES = np.random.default_rng(0).integers(-200, 200, (2000, 4)).astype("<i2")
SAMPLES[:, 2] = 7


def open_toy(request):
    """Four bytes of signature, then multiplexed samples."""
    files = [request.path]
    if request.path.is_dir():
        files.append(request.files.local_path(request.path / "samples"))
    count = len(np.fromfile(files[-1], "<i2", offset=4).reshape(-1, 4))
    channels = tuple(
        Channel(name=name, kind=Kind.EEG, unit="µV", rate=100.0, samples=count, gain=0.5)
        for name in NAMES
    )
    texts = (TextField("patient name", "Mary Quigley", Meaning.NAME),)
    header = Header("Toy", tuple(files), channels, bits=16, texts=texts)
    samples = Multiplexed(files[-1], 4, np.dtype("<i2"), 4)
    return VendorSource(header, samples, [Event(1.0, 0.0, "go")])


TOY = Format(name="Toy", suffixes=(".toy",), open=open_toy)
KINDS = {
    "a suffix of its own": TOY,
    "in the table of unsupported formats": replace(TOY, suffixes=(".xdfz",)),
    "a shared suffix": replace(TOY, suffixes=(".eeg",), sniff=starts_with(b"TOY1")),
    "the suffix of a sheet": replace(TOY, suffixes=(".csv",), sniff=starts_with(b"TOY1")),
    "a folder": replace(TOY, suffixes=(".mefd",), folder=True),
}


@pytest.fixture
def toy(tmp_path):
    def make(format):
        path = tmp_path / "raw" / f"a{formats.register(format).suffixes[0]}"
        file = path / "samples" if format.folder else path
        file.parent.mkdir(parents=True)
        file.write_bytes(b"TOY1" + SAMPLES.tobytes())
        return path

    yield make
    formats.unregister("Toy")


@pytest.mark.parametrize("kind", KINDS)
def test_a_registered_format_is_taken_everywhere(toy, tmp_path, capsys, kind):
    path = toy(KINDS[kind])
    assert np.array_equal(bcidata.read(path).signal("Pz"), SAMPLES[:, 1] * 0.5)
    for target in (path, path.parent):
        report = bcidata.validate(target, select=["format", "signal.flat", "privacy"], jobs=1)
        rules = {finding.rule for finding in report.findings}
        assert {rule.partition(".")[0] for rule in rules} == {"signal", "privacy"}
    assert main(["info", str(path)]) == 0
    assert "Toy" in capsys.readouterr().out
    bcidata.convert(path, tmp_path / "bids", subject="01", task="rest", anonymize=False)
    raw = mne.io.read_raw(tmp_path / "bids/sub-01/eeg/sub-01_task-rest_eeg.vhdr", verbose="error")
    assert raw.get_data() == pytest.approx(SAMPLES.T * 0.5e-6)
    assert "Comment/go" in raw.annotations.description


def test_a_folder_is_checked_as_one_recording_in_bids(toy, tmp_path):
    name = "sub-01/ieeg/sub-01_task-rest_ieeg.mefd"
    (tmp_path / name).parent.mkdir(parents=True)
    toy(KINDS["a folder"]).rename(tmp_path / name)
    (tmp_path / "dataset_description.json").write_bytes(b"{}")
    report = bcidata.validate(tmp_path, select=["format", "signal.flat"], jobs=1)
    assert [(each.rule, each.path) for each in report.findings] == [("signal.flat", name)]
    assert bcidata.Inventory(tmp_path).to_frame()["size"].tolist() == [4 + SAMPLES.nbytes]


def test_a_format_can_anonymise_its_own_files(toy, tmp_path):
    def anonymize(header, targets, policy):
        targets[0].write_text(policy.clean("Mary Quigley blinked"), encoding="utf-8")

    path = toy(replace(TOY, anonymize=anonymize))
    bcidata.anonymize(path, tmp_path / "out/b.toy", key=tmp_path / "key.json")
    assert is_token((tmp_path / "out/b.toy").read_text(encoding="utf-8"))


def test_other_files_with_a_shared_suffix_are_left_alone(toy):
    other = toy(KINDS["the suffix of a sheet"]).with_name("b.csv")
    other.write_bytes(b"a,b\n1,2\n")
    assert [path.name for path in bcidata.Inventory(other.parent)] == ["a.csv"]


def test_a_failure_of_a_plug_in_is_a_read_error(toy):
    path = toy(TOY)
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.raises(bcidata.ReadError, match="not readable as Toy"):
        bcidata.read(path)
    formats.register(replace(TOY, open=lambda _: __import__("no_toy"), extra="bcidata[toy]"))
    with pytest.raises(bcidata.ReadError, match=r"install bcidata\[toy\]"):
        bcidata.read(path)
    with pytest.raises(bcidata.UsageError, match="built-in"):
        formats.register(replace(TOY, name="EDF"))


def test_listing_finds_entry_points_and_imports_no_reader(tmp_path):
    (info := tmp_path / "lab-1.dist-info").mkdir()
    (info / "METADATA").write_bytes(b"Name: lab\nVersion: 1\n")
    (info / "entry_points.txt").write_bytes(b"[bcidata.formats]\nlab = lab:FORMAT\n")
    (tmp_path / "lab.py").write_bytes(
        b"from bcidata.formats import Format\n"
        b"FORMAT = Format(name='Lab', suffixes=('.lab',), open=print)\n"
    )
    script = (
        "import sys; sys.path.append(sys.argv[1]); from bcidata import formats;"
        "print(*formats.suffixes(), *sys.modules)"
    )
    found = set(subprocess.check_output([sys.executable, "-c", script, tmp_path]).decode().split())
    assert {".edf", ".nwb", ".lab"} <= found
    assert not found & {"numpy", "h5py", "mne", "scipy"}


def _format_knowledge(code):
    """Suffixes, names and imports of formats, apart from those in docstrings and messages."""
    names = "|".join(each.name for each in formats.all_formats())
    own = (s for s in formats.all_suffixes() if s not in (".csv", ".txt"))  # sheets have these too
    endings = "|".join(suffix[1:] for suffix in own) + "|mefd"
    packages = {p.parent.name for p in Path(formats.__file__).parent.glob("*/__init__.py")}
    modules = "|".join(packages - {"isolation"})  # which is no format
    literal = re.compile(rf"(?:{names})(?:\+\w?)?|\S*\.(?:{endings})(?![\w-])\S*")
    imported = re.compile(rf"\.formats\b(?:[^\n]*| import \([^)]*)\b(?:{modules})\b")
    found, skipped = imported.findall(code), set()
    if not re.search(rf"""["'](?:{names})|\.(?:{endings})\b""", code):
        return found
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Expr):
            skipped.add(node.value)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "say":
            skipped.update(node.args[:1])
        elif isinstance(node, ast.Constant) and node not in skipped:
            found += filter(literal.fullmatch, [str(node.value)])
    return found


def test_no_code_outside_formats_names_a_format():
    sample = "from bcidata.formats.nwb import x\na.endswith('.vhdr') or b == 'EDF+C'\nsay('NWB')"
    assert len(_format_knowledge(sample)) == 3
    package = Path(bcidata.__file__).parent
    found = {}
    for path in package.rglob("*.py"):
        name = path.relative_to(package).as_posix()
        if not name.startswith(("formats/", "curate/example/")):  # the example picks its formats
            found[name] = _format_knowledge(path.read_text(encoding="utf-8"))
    assert {name: each for name, each in found.items() if each} == {}
