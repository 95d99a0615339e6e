import base64
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.datasheet import datasheet
from bcidata.errors import UsageError
from bcidata.settings.clauses import clauses
from bcidata.settings.fields import DATASET, fields
from tests.datasets import add_recording, beside, edit_json, write_rows


def text_of(root):
    return str(datasheet(root, quick=True))


@pytest.fixture(scope="module")
def sheet(pristine_example):
    return datasheet(pristine_example)


def gaps_in(text):
    return text.partition("## What the dataset does not say")[2]


def test_it_opens_with_what_a_reader_asks_first(sheet):
    _, content, terms, loading, *rest = sheet.markdown.partition("\n## ")[0].split("\n\n")
    assert "9 recordings (scalp and intracranial EEG) from 4 participants" in content
    assert "6 to 8 brain channels sampled at 1000 Hz" in content
    assert "version 1.0.0. Its licence is CC0-1.0." in terms
    assert "bcidata.read" in loading
    assert "| Data sound | passed |" in "".join(rest)


def test_the_figures_are_those_of_the_example(sheet):
    text = sheet.markdown
    assert "Their age is 24 to 45 years, median 34.5. Sex: female (2); male (2)." in text
    assert re.search(r"\| imagery \| left_hand / 11 \| A left arrow .* \| 20 \|", text)
    assert "| before | eyes closed | 2 | 12 | 23 |" in text
    assert "measured at 30 Hz (7 recordings); 1000 Hz (2 recordings)." in text
    assert "- **Task imagery:** While the arrow is shown" in text
    assert "nothing missing" in gaps_in(text)


def test_each_clause_of_the_description_has_its_outcome(sheet):
    asked = {name.split()[1] for name in clauses() if re.match(r"EEG-DATA (9|10)\.", name)}
    table = sheet.markdown.partition("### The clauses of EEG-DATA")[2].partition("#")[0]
    assert asked
    assert asked <= set(re.split(r"[,\s]+", table))


def test_known_problems_are_named_but_not_the_place_of_a_leak(tmp_path):
    cut = add_recording(tmp_path, records=4)
    cut.write_bytes(cut.read_bytes()[:-4])
    add_recording(tmp_path, "sub-02_task-a_eeg", patient="X M 02-MAY-1951 X")
    opening = text_of(tmp_path).partition("\n## ")[0]
    assert "| Data sound | failed |" in opening
    assert "(sub-01/eeg/sub-01_task-a_eeg.edf)" in opening
    assert "birth date" in opening
    assert "sub-02" not in opening
    assert "It states no licence" in opening


def test_the_page_holds_the_layout(sheet):
    [first, *_] = re.findall(r'<img src="data:image/svg\+xml;base64,([^"]+)"', sheet.html)
    assert {"Fp1", "Cz", "O2"} <= set(ElementTree.fromstring(base64.b64decode(first)).itertext())


def test_the_python_example_runs(sheet, pristine_example):
    [code] = re.findall(r"```python\n(.*?)```", sheet.markdown, re.DOTALL)
    command = sys.executable, "-X", "utf8", "-W", "error", "-c", code
    printed = subprocess.check_output(command, cwd=pristine_example, encoding="utf-8")
    assert printed.count("is strongest at") == 9
    assert "'*eeg.edf'" in sheet.markdown


def test_each_field_of_the_schema_is_shown(tmp_path):
    add_recording(tmp_path)
    names = [name for name in fields(DATASET) if name != "BCI.SchemaVersion"]
    edit_json(tmp_path / "dataset_description.json", {n: f"of {n}." for n in names})
    text = text_of(tmp_path)
    assert [name for name in names if not re.search(rf"of {name}\b", text)] == []


@pytest.mark.parametrize("placeholder", ["TODO: the kind", "n/a", " ", "待定", "x", "pending"])
def test_a_placeholder_is_a_gap(tmp_path, placeholder):
    add_recording(tmp_path, sidecar={"Manufacturer": placeholder})
    add_recording(tmp_path, "sub-02_task-a_eeg", sidecar={"Manufacturer": "acme"})
    edit_json(tmp_path / "dataset_description.json", {"BCI.Paradigm.Type": placeholder})
    text = text_of(tmp_path)
    body, gaps = text.removesuffix(gaps_in(text)), gaps_in(text)
    assert "Kind of paradigm (BCI.Paradigm.Type)" in gaps
    assert "Maker of the amplifier (Manufacturer), in 1 of 2 recordings" in gaps
    assert "The amplifier was made by acme (1 recording)." in body
    assert "paradigm is" not in body
    assert "## Transmission" not in body  # a chapter with nothing to say


def test_a_denial_is_quoted_and_stays_a_gap_unless_none_is_an_answer(tmp_path):
    add_recording(tmp_path)
    answers = {"BCI.Consent": "No consent was obtained.", "BCI.Paradigm.Risks": "None"}
    edit_json(tmp_path / "dataset_description.json", answers | {"License": "none"})
    text = text_of(tmp_path)
    assert "**Consent:** No consent was obtained." in text
    assert [field for field in answers if field in gaps_in(text)] == ["BCI.Consent"]
    assert "It states no licence" in text


def test_a_label_is_one_in_both_unicode_forms(tmp_path):
    events = [{"onset": 0, "duration": 0, "trial_type": e} for e in ("\u00e9", "e\u0301")]
    write_rows(beside(add_recording(tmp_path), "events.tsv"), events)
    edit_json(tmp_path / "task-a_events.json", {"trial_type.Levels.\u00e9": "Rest"})
    assert "| a | \u00e9 | Rest | 2 |" in text_of(tmp_path)


def test_the_rate_is_the_headers_and_a_rare_age_is_hidden(tmp_path):
    recording = add_recording(tmp_path, sidecar={"SamplingFrequency": 7777})
    people = [{"participant_id": f"sub-0{n}", "age": age} for n, age in enumerate((20, 30, 97), 1)]
    write_rows(tmp_path / "participants.tsv", people)
    text = text_of(tmp_path)
    assert "20 to 89+ years, median 30" in text
    rate = bcidata.read(recording).channels[0].rate
    assert re.search(rf"\| scalp EEG \| EDF\S* \| {rate:g} \|", text)


def test_broken_files_are_gaps(tmp_path):
    add_recording(tmp_path).write_bytes(b"no recording")
    for name in ("dataset_description.json", "participants.tsv", "task-a_events.json"):
        (tmp_path / name).write_bytes(b"\0{")
    text = str(datasheet(tmp_path))
    assert "The content of 1 recording is absent or unreadable." in text
    assert "A readable participants.tsv" in gaps_in(text)


def test_the_command_writes_only_where_it_is_told(tmp_path, capsys):
    root = add_recording(tmp_path / "set").parents[2]
    before = sorted(root.rglob("*"))
    assert main(["datasheet", str(root)]) == 0
    assert capsys.readouterr().out.startswith("# Datasheet: Test")
    assert main(["datasheet", str(root), "-o", str(tmp_path / "sheet.html")]) == 0
    assert (tmp_path / "sheet.html").read_bytes().startswith(b"<!doctype html>")
    assert main(["datasheet", str(root), "-o", str(tmp_path / "sheet.pdf")]) == 2
    assert main(["datasheet", str(root / "sub-01")]) == 2
    assert sorted(root.rglob("*")) == before


def test_the_suffix_picks_the_format(sheet, tmp_path):
    for name, start in (("a.md", "# Datasheet: "), ("a.HTML", "<!doctype html>")):
        sheet.write(str(tmp_path / name))
        assert (tmp_path / name).read_text(encoding="utf-8").startswith(start)
    for name, why in (("a.pdf", "must be .md or .html"), ("absent/a.md", "does not exist")):
        with pytest.raises(UsageError, match=why):
            sheet.write(tmp_path / name)
    assert len(list(tmp_path.iterdir())) == 2


def test_an_unknown_language_is_refused_before_the_work(tmp_path):
    with pytest.raises(UsageError, match="lang must be"):
        datasheet(tmp_path / "nowhere", lang="cn")
