"""The package as users get it: installed, documented and quick to start."""

import json
import re
import runpy
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import jsonschema
import pytest

import bcidata
from bcidata import compiled, resources
from bcidata.validation.rule_reference import entries
from tests.formats.edf_builder import write_edf

ROOT = Path(__file__).parents[1]


def run(*command, cwd, code=0):
    done = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == code, done.stderr
    return done.stdout


def environment(folder):
    """A new environment that borrows our dependencies, but not our own installation."""
    venv.create(folder)
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"), "utf-8")
    return Path(paths["scripts"])


@pytest.mark.parametrize("way", ["wheel", "git", "editable"])
def test_an_installation_finds_its_schemas_outside_the_checkout(way, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    if way != "wheel":
        monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    scripts = environment(tmp_path / "env")
    pip, offline = (scripts / "python", "-m", "pip"), ("-q", "--no-deps", "--no-build-isolation")
    if way == "wheel":
        run(*pip, "wheel", *offline, ROOT, cwd=tmp_path)
    source = {"git": [f"git+{ROOT.as_uri()}"], "editable": ["-e", ROOT]}
    wanted = source.get(way) or tmp_path.glob("*.whl")
    run(*pip, "install", *offline, "--no-compile", "--ignore-installed", *wanted, cwd=tmp_path)

    write_edf(tmp_path / "slow.edf")
    command = scripts / "bcidata", "validate", "slow.edf", "--format=json"
    report = json.loads(run(*command, cwd=tmp_path, code=1))
    assert "metadata.rate-too-low" in {finding["rule"] for finding in report["findings"]}
    where = "import bcidata.resources as r; print(r.SCHEMAS)"
    schemas = Path(run(scripts / "python", "-X", "utf8", "-c", where, cwd=tmp_path).strip())
    assert schemas.is_relative_to(ROOT if way == "editable" else tmp_path)
    page = [*ROOT.glob("bcidata/model/service/page/[st]*/*")]  # static/ and templates/
    site = ROOT if way == "editable" else schemas.parents[1]
    assert {(site / file.relative_to(ROOT)).is_file() for file in page} == {True}
    if way != "editable" and compiled.IN_USE:  # so this machine has a compiler
        state = run(
            scripts / "python",
            "-c",
            "import bcidata.compiled as c; print(c.OBSTACLE)",
            cwd=tmp_path,
        )
        built = way == "wheel" or sys.platform == "win32"  # where CC means nothing
        assert state.strip() == ("None" if built else "not built")


@pytest.mark.parametrize("start", ["import bcidata", "import bcidata.cli as c; c.main(['--help'])"])
def test_starting_loads_no_heavy_library(start):
    script = f"{start}; import sys; print(*sys.modules)"
    loaded = set(run(sys.executable, "-X", "utf8", "-c", script, cwd=ROOT).split())
    assert "bcidata" in loaded
    assert not loaded & {"mne", "pandas", "scipy", "matplotlib", "h5py", "numpy"}


@pytest.mark.parametrize("name", bcidata.__all__)
def test_each_public_name_loads(name):
    assert getattr(bcidata, name) is not None


@pytest.mark.parametrize("name", resources.names(""))
def test_each_schema_is_valid(name):
    assert jsonschema.Draft202012Validator.check_schema(resources.load(f"{name}.json")) is None


def test_the_generated_pages_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")  # as when it runs as a script
    for name, content in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        stored = (ROOT / "docs" / name).read_text(encoding="utf-8")
        assert stored == content, "run python docs/generate.py"


def test_each_rule_has_one_anchor_in_the_reference():
    page = (ROOT / "docs" / "rules.md").read_text(encoding="utf-8")
    anchors = re.findall(r'^<a id="(.+)"></a>\n\n### \1$', page, re.MULTILINE)
    assert anchors == [entry.rule for entry in entries()]
    assert {"signal.flat", "bids.tsv-column-missing", "amplifier.distortion"} <= set(anchors)


def test_the_paths_in_the_architecture_page_exist():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`(\w+/[\w/.]*)`", page.partition("## Layers")[0])
    assert len(paths) > 20
    assert not [p for p in paths if not ((ROOT / p).exists() or (ROOT / "bcidata" / p).exists())]


def test_the_benchmarks_import():
    names = sorted(path.stem for path in ROOT.glob("benchmarks/*.py"))
    stub = "import sys; sys.modules['pyprep'] = sys"  # only the benchmark extra installs this peer
    script = f"{stub}; import {', '.join(names)}; print(callable(run.main))"
    assert run(sys.executable, "-c", script, cwd=ROOT / "benchmarks").strip() == "True"


def test_links_in_the_docs_lead_somewhere():
    broken = [
        f"{page.name}: {target}"
        for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"))
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
        if not (page.parent / target).exists()
    ]
    assert not broken


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("check_dataset", "0 errors in"),
        ("list_recordings", "sub-01: 0.6 minutes of imagery"),
        ("read_recording", " trials, "),
    ],
)
def test_the_examples_run(script, expected, pristine_example, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, str(pristine_example)])
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"))
    assert expected in capsys.readouterr().out


def test_the_readme_shows_what_the_example_prints(pristine_report):
    assert str(pristine_report) in (ROOT / "README.md").read_text("utf-8")
