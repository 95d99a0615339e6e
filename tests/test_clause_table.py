"""The manual's table of clauses is true to the profiles, the evaluations and the texts."""

import re

import numpy as np
import pytest

from bcidata import evaluate, replay, resources
from bcidata.cli import main
from bcidata.evaluation.warnings.windows import Window
from bcidata.rules.base import RULES
from bcidata.settings import clauses as catalogue
from bcidata.settings.profile import load_profile
from docs import clause_table
from docs.clause_table import COMPUTED, LISTED, OUT_OF_REACH, command_of, number_of, under
from tests.formats.edf_builder import Signal, write_edf

DOCUMENTS = ("EEG-DATA", "GBT", "GXDSL", "ZGCSC", "CONTEST")
ROWS = {standard: clause_table.rows(standard) for standard in DOCUMENTS}
ENTRIES = [entry for standard in DOCUMENTS for entry in LISTED[standard].values()]
EVALUATED = [
    (command_of(name), clause)
    for name in catalogue.names()
    for clause in catalogue.evaluation(name).clauses.values()
]
each_document = pytest.mark.parametrize("standard", DOCUMENTS)


def test_each_clause_of_a_profile_has_its_row_and_its_rules():
    for name in ("eeg-data", "gbt", "zgcsc"):
        rows = ROWS[name.upper()]
        for clause in load_profile(name).clauses.values():
            standard, key = clause.id.split()
            if standard != "BASIC" and not clause.beyond:
                [row] = [row for row in rows if row.clause == key and row.default]
                assert row.states, clause.id
                assert OUT_OF_REACH not in row.states
                assert set(re.findall("`(.+?)`", row.how)) == {*clause.rules, *clause.fields}
                assert set(clause.rules) <= RULES.keys()


def test_each_clause_of_an_evaluation_has_a_row_with_its_command():
    for command, clause in EVALUATED:
        standard, key, *_ = clause.id.split()
        own = [row for row in ROWS[standard] if row.clause == key and command in row.commands]
        assert any(clause.title in row.asks for row in own), clause.id


def test_the_list_names_nothing_that_the_evaluations_lack():
    known = {name for _, clause in EVALUATED for name in (clause.id, *clause.rules)}
    assert {name for names in LISTED["evaluations"].values() for name in names} <= known


@each_document
def test_no_line_is_both_judged_and_out_of_reach(standard):
    rows = ROWS[standard]
    beyond = {row.clause for row in rows if OUT_OF_REACH in row.states}
    assert not beyond & {row.clause for row in rows if row.states != (OUT_OF_REACH,)}
    assert all(row.states and row.asks and row.how for row in rows)
    for entry in LISTED[standard].values():
        assert len(entry.keys() & {"why", "command", "about", "see"}) == 1, entry
        judged = {name for row in rows if row.commands for name in (row.clause, row.number)}
        assert set(entry.get("see", ())) <= judged, entry


def test_a_clause_points_only_to_a_command_that_judges_it():
    wrong = []
    for clause in catalogue.clauses().values():
        for command in re.findall(r"`bcidata (.+?)`", clause.beyond or ""):
            standard, key = clause.id.split()
            item = re.fullmatch(r"[\d.]+-([a-z])", key)
            own = [row for row in ROWS[standard] if under(row.number, number_of(key))]
            own = [row for row in own if not item or row.clause == row.number + item[1]]
            if not any(each.startswith(command) for row in own for each in row.commands):
                wrong.append(clause.id)
    assert wrong == []


def test_a_clause_that_an_evaluation_gains_is_no_longer_out_of_reach(monkeypatch):
    [before] = [row for row in ROWS["CONTEST"] if row.clause == "4"]
    terms = catalogue.evaluation("replay")
    gained = catalogue.Clause("CONTEST 4 rounds", "Rounds", ("replay.late",))
    monkeypatch.setattr(catalogue, "names", lambda: ["replay"])
    monkeypatch.setattr(catalogue, "evaluation", lambda _: terms._replace(clauses={"": gained}))
    [after] = [row for row in clause_table.rows("CONTEST") if row.clause == "4"]
    assert (before.states, after.states) == ((OUT_OF_REACH,), (COMPUTED,))


def test_declared_keys_are_those_of_the_schema():
    tables = resources.load("decoder.schema.json")["properties"]
    known = {f"{name}.{key}" for name in tables for key in tables[name].get("properties", ())}
    used = {key for entry in ENTRIES for key in entry.get("about", ())}
    assert used <= known | tables.keys()


def decoder_metrics(tmp_path):
    truth = np.arange(200) % 2
    table = {"truth": truth, "prediction": truth, "score": truth, "fold": np.arange(200) // 100}
    table |= dict.fromkeys(("seconds", "pause_seconds", "optimal_seconds"), np.ones(200))
    table |= dict.fromkeys(("distance", "width", "latency_ms", "response_ms"), np.ones(200))
    about = tmp_path / "about.toml"
    ratings = 'usability = "good"\nreliability = "good"\nsafety = "good"'
    about.write_text(f"[ratings]\n{ratings}\n[figures]\nsnr_db = 18", "utf-8")
    classes = evaluate.decoder(table, application="rehabilitation", about=about)
    numbers = evaluate.decoder({"truth": [0.1, 0.5, 0.7], "prediction": [0.2, 0.4, 0.8]})
    return {*classes.metrics, *numbers.metrics}


def feature_columns(tmp_path):
    noise = np.random.default_rng(0).normal(0, 20, (2, 750))
    signals = [Signal("C3", noise[0]), Signal("C4", noise[1])]
    return set(evaluate.features(write_edf(tmp_path / "a.edf", signals, records=3)).columns)


def attributes(*classes):
    annotated = {name for each in classes for name in getattr(each, "__annotations__", ())}
    return annotated | {name for each in classes for name in dir(each)}


def test_each_command_gives_what_the_list_says(pristine_example, tmp_path):
    main(["datasheet", str(pristine_example), "--quick", "-o", str(page := tmp_path / "a.md")])
    given = {
        "datasheet": set(re.findall(r"```(\w+)", page.read_text("utf-8"))),
        "evaluate decoder": decoder_metrics(tmp_path),
        "evaluate features": feature_columns(tmp_path),
        "evaluate warnings": attributes(Window),
        "replay": attributes(replay.Packet, replay.Problem, replay.Target),
    }
    for entry in ENTRIES:
        if entry.get("gives"):
            assert set(entry["gives"]) <= given[entry["command"]], entry


_CHAPTERS = "一二三四五六七八九十"


def numbers_in_gxdsl(text):
    """Its levels are 六、, 1. and (1), where the others have 6.1.1."""
    path = []
    for line in text.splitlines():
        if "\t" in line:  # the contents
            continue
        if chapter := re.match(f"([{_CHAPTERS}])、", line):
            path = [_CHAPTERS.index(chapter[1]) + 1]
        elif section := re.match(r"(\d+)\. ", line):
            path = [*path[:1], int(section[1])]
        elif item := re.match(r"\((\d+)\) ", line):
            path = [*path[:2], int(item[1])]
        if path:
            yield ".".join(map(str, path))


def numbers_in(standard, text):
    if standard == "GXDSL":
        return set(numbers_in_gxdsl(text))
    text = re.sub(r".*\.\t\d+$", "", text, flags=re.MULTILINE)  # contents; ZGCSC's have a slip
    # GBT has a "4. 2. 1. 2". A chapter's number cannot be told from that of an item in a list.
    found = re.findall(r"^[#\s]*([1-9]\d*(?:\. ?\d+)+)(?=\s|[一-鿿])", text, re.MULTILINE)
    numbers = {number.replace(" ", "") for number in found}
    last = max(int(number.partition(".")[0]) for number in numbers)
    return numbers | {str(chapter) for chapter in range(1, last + 1)}


@each_document
def test_each_numbered_clause_of_the_text_is_in_the_table(standard, data):
    path = data.parent / "standards" / f"{standard}.txt"
    if not path.exists():
        pytest.skip(f"{path.name} is not in the folder `standards` beside the public test data")
    numbers = numbers_in(standard, path.read_text("utf-8"))
    listed = {number for row in ROWS[standard] for number in (row.number, *row.covers)}
    assert len(numbers) > 20
    assert {n for n in numbers if not any(under(each, n) for each in listed)} == set()
    assert listed - numbers == set()
