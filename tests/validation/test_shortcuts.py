"""What only saves time gives the same answers as the long way."""

import math
import sys

import pytest
from jsonschema import Draft202012Validator

import bcidata
from bcidata import resources
from bcidata.bids import selection
from bcidata.bids.expressions import parse
from bcidata.bids.functions import Lazy
from bcidata.dataset.table import Table
from bcidata.dataset.tree import Dataset
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.free_text import facts_of_files, free_texts
from bcidata.settings import fields
from bcidata.settings.config import load_settings
from bcidata.validation.plan import Plan
from bcidata.validation.validate import _work
from bcidata.validation.workers.tasks import Checker, Task
from tests.formats.edf_builder import Signal, edf_bytes

UUID = "0b0f6d3c-5a54-4c0e-9d7b-1f2a3b4c5d6e"
ANSWERS = [True, 0, 1, 65, -1, 1.0, 2.5, -0.5, "wired", "text", UUID, UUID[:-1], [1], {"Type": 1}]


@pytest.mark.parametrize("schema", [fields.DATASET, fields.RECORDING])
def test_a_field_is_wrong_where_jsonschema_says_so(schema):
    formats = Draft202012Validator.FORMAT_CHECKER
    validator = Draft202012Validator(resources.load(schema), format_checker=formats)
    for name in fields.fields(schema):
        for answer in ANSWERS:
            bci = answer
            for key in reversed(name.split(".")[1:]):
                bci = {key: bci}
            wrong = [e for e in validator.iter_errors({"BCI": bci}) if e.validator != "required"]
            assert bool(fields.invalid_fields(bci, schema)) == bool(wrong), bci


def test_sound_fields_need_no_validator(pristine_example, monkeypatch):
    monkeypatch.setattr(fields, "_invalid", lambda *_: sys.exit("the validator was asked"))
    assert bcidata.validate(pristine_example, quick=True, cache=False, jobs=1).ok


@pytest.mark.parametrize("cell", ["", "-", ".", "1-2", "1.2.3", "1_0", "inf", "1e999", "9" * 400])
def test_a_cell_that_only_looks_like_a_number_is_none(cell):
    first, second = Table({"x": ("-1.5", cell)}, (2, 3)).numbers("x")
    assert first == -1.5
    assert math.isnan(second)


def test_files_abreast_get_the_results_and_inputs_that_each_gets_alone(pristine_example):
    tree = Dataset.around(pristine_example)
    settings = load_settings(tree.root, quick=True)
    work = {file.path: recording for file, recording in _work(tree).items()}
    together, single = (
        Checker(DatasetFacts(tree, settings), Plan(settings), caching=True) for _ in range(2)
    )
    alone = [single.do(Task({path: recording}))[0] for path, recording in work.items()]
    assert together.do(Task(work)) == alone


@pytest.mark.parametrize(
    "sidecar",
    [{}, {"RecordingType": "epoched", "IntendedFor": [], "EEGChannelCount": 1}, {"Units": None}],
)
@pytest.mark.parametrize("entities", [{}, {"task": "rest", "part": "phase"}, {"res": "1"}])
@pytest.mark.parametrize("path", ["/sub-1/eeg/README", "/README", "/participants.tsv"])
def test_the_keys_alone_rule_out_only_schema_rules_that_do_not_apply(sidecar, entities, path):
    context = Lazy(lambda _: None, path=path, entities=entities, sidecar=sidecar)
    every = [
        (rule, tuple(s for s in map(parse, rule.node["selectors"]) if s.names <= context.keys()))
        for rule in selection.schema_rules()
    ]
    left = selection.narrowed(every, "sub-" in path, tuple(entities), tuple(sidecar))

    def applying(found):
        return [rule for rule, selectors in found if all(s.holds(context) for s in selectors)]

    assert len(left) < len(every)
    assert applying(left) == applying(every)


def test_leaving_out_unwanted_text_loses_none_that_is_wanted(pristine_example):
    tree = Dataset.around(pristine_example)
    dataset = DatasetFacts(tree, load_settings(tree.root, None, (), (), False))

    def wanted(text):
        return len(text) % 2 == 0

    for file in facts_of_files(dataset):
        found = [each for each in free_texts(file, wanted) if wanted(each.text)]
        assert found == [each for each in free_texts(file) if wanted(each.text)]


def test_files_with_the_same_signals_keep_their_own_lengths_and_rates(tmp_path):
    found = []
    for records, duration in [(2, 1), (3, 1), (3, 2), (2, 1)]:
        signal = Signal(data=range(4 * records))
        (path := tmp_path / "a.edf").write_bytes(
            edf_bytes([signal], records=records, duration=duration)
        )
        [channel] = bcidata.read(path).channels
        found.append((channel.samples, channel.rate))
    assert found == [(8, 4), (12, 4), (12, 2), (8, 4)]


def test_a_check_about_other_files_is_not_applicable(pristine_example):
    rules = ["metadata.date-in-future", "metadata.field-invalid"]
    tree = Dataset.around(pristine_example)
    settings = load_settings(tree.root, None, rules, (), True)
    checker = Checker(DatasetFacts(tree, settings), Plan(settings), caching=False)
    [(result, _)] = checker.do(Task({"participants.tsv": False}))
    assert [verdict.outcome for verdict in result.verdicts] == ["not-applicable"] * 2
