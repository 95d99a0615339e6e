"""What commit f21152a released keeps working. That commit made the files in `stored/f21152a`."""

import dataclasses
import inspect
import json
import shutil
import typing
from pathlib import Path

import pytest

import bcidata
import bcidata.replay
from bcidata.settings.conformity import violations
from tests.datasets import read_rows
from tests.surface import surface

STORED = Path(__file__).parent / "stored" / "f21152a"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def load(path):
    return json.loads(path.read_bytes())


def test_the_released_surface_is_part_of_todays():
    released = set((STORED / "surface.txt").read_text("utf-8").splitlines())
    assert {"name bcidata.validate", "rule signal.flat", "key report findings"} <= released
    assert sorted(released - surface()) == []


@pytest.mark.parametrize(
    ("name", "schema"),
    [
        ("report.json", "report"),
        ("faulty-example.json", "baseline"),
        ("diff.json", "diff"),
        ("key.json", "key"),
        ("dataset/provenance/manifest.json", "manifest"),
    ],
)
def test_each_document_meets_todays_schema(name, schema):
    assert not list(violations(load(STORED / name), f"{schema}.schema.json"))


def test_the_seal_and_the_signed_report_hold(stored):
    root = stored / "dataset"
    assert bcidata.verify(root).ok
    assert bcidata.verify(root, report=stored / "report.json", key=stored / "public.pem").ok
    assert json.loads(bcidata.diff("1.0.0", "1.2.0", root).as_json()) == load(stored / "diff.json")


def test_a_profile_applies(stored):
    report = bcidata.validate(stored / "dataset", stored / "profile.toml", ["bids"], quick=True)
    assert report.profile == "ours"
    assert {finding.severity for finding in report.findings} == {"info"}


def test_a_key_shifts_dates_as_it_did(stored):
    copy = bcidata.anonymize(stored / "dataset", stored / "copy", key=stored / "key.json").folder
    times = [read_rows(path)[0]["acq_time"] for path in sorted(copy.glob("*/*_scans.tsv"))]
    assert times == ["1908-09-24T04:05:06", "1907-05-14T04:05:06"]


def test_a_baseline_excuses_the_faults_of_the_example(faulty_example):
    report = bcidata.validate(faulty_example, baseline=STORED / "faulty-example.json")
    assert report.set_aside == len(load(STORED / "faulty-example.json")["findings"]) > 10


def classes_in(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("bcidata."):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from classes_in(inner)


def returned_types(value):
    """What a function returns, or what a class's public fields, properties and methods give."""
    if inspect.isfunction(value):
        yield value.__annotations__.get("return")
    elif inspect.isclass(value):
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        yield from (f.type for f in fields if f.name[0] != "_" and not f.metadata.get("private"))
        for name, member in vars(value).items():
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if name[0] != "_" and inspect.isfunction(function):
                yield from returned_types(function)


def test_every_type_that_is_returned_is_exported():
    modules = [bcidata, bcidata.evaluate, bcidata.replay]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    returned = {kind for each in public for t in returned_types(each) for kind in classes_in(t)}
    assert bcidata.SealResult in returned
    assert [kind for kind in returned if kind not in public and not issubclass(kind, str)] == []
