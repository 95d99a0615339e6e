"""`review`: the list, the decisions, and the table. All names are made up."""

import csv
import json
import shutil
import sys
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import edfio
import h5py
import mne
import numpy as np
import openpyxl
import pynwb
import pytest

import bcidata
from bcidata import Action, Decision
from bcidata.cli import main
from bcidata.curate.anonymize.key import open_key
from bcidata.curate.review.text_edits import edited
from bcidata.curate.withheld import WithheldTexts
from bcidata.dataset.log import LOG, parse_log
from tests.datasets import beside, read_rows, write_rows
from tests.sound import FIRST, RATE, brainlike, sound_dataset

KEEP, DROP = Decision(Action.KEEP), Decision(Action.DROP)
CUE, VISIT, CALL = "Zorblat cue, 第二版", "Okonkwo visits", "call MRN 55019283"
LABELS = [CUE, VISIT, "left_hand", CUE, CALL, VISIT]


def replace(text):
    return Decision(Action.REPLACE, text)


def contents(root):
    return {p.relative_to(root).as_posix(): p.read_bytes() for p in root.rglob("*") if p.is_file()}


def decide(root, key, decisions):
    ids = {item.text: item.id for item in bcidata.review(root, key=key, dropped=True).items}
    return bcidata.review(root, {ids[text]: each for text, each in decisions.items()}, key=key)


def labels(root):
    """Those of the recording, as edfio reads them, which its table must repeat."""
    marks = edfio.read_edf(root / FIRST).annotations
    rows = read_rows(beside(root / FIRST, "events.tsv"))
    assert [mark.onset for mark in marks] == [float(row["onset"]) for row in rows] == [*range(1, 7)]
    assert [mark.text for mark in marks] == [row["trial_type"] for row in rows]
    return [mark.text for mark in marks]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    source = sound_dataset(folder / "source")
    signal = edfio.EdfSignal(brainlike(1) / 10, RATE, label="Cz", physical_dimension="uV")
    marks = [edfio.EdfAnnotation(n, None, text) for n, text in enumerate(LABELS, 1)]
    edfio.Edf([signal], annotations=marks).write(source / FIRST)
    rows = [{"onset": str(m.onset), "duration": "0", "trial_type": m.text} for m in marks]
    write_rows(beside(source / FIRST, "events.tsv"), rows)
    bcidata.anonymize(source, folder / "release", key=folder / "keys/key.json")
    return folder


@pytest.fixture
def work(made, tmp_path):
    return Path(shutil.copytree(made, tmp_path / "work"))


@pytest.fixture
def root(work):
    return work / "release"


@pytest.fixture
def key(work):
    return work / "keys/key.json"


def test_piped_it_lists_each_text_once_and_changes_nothing(work, root, key, capsys):
    before = contents(work)
    assert main(["review", str(root), "--key", str(key)]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith(CALL)
    assert [printed.count(text) for text in (CUE, VISIT, "left_hand")] == [1, 1, 0]
    assert contents(work) == before
    counts = {item.text: item.count for item in bcidata.review(root, key=key).items}
    assert counts == {CALL: 2, CUE: 4, VISIT: 4}


def test_without_the_key_tokens_are_only_counted(root):
    result = bcidata.review(root)
    assert (result.items, result.unknown_tokens) == ((), 3)
    with pytest.raises(bcidata.UsageError, match="no key"):
        bcidata.review(root, key=root.parent / "mistyped.json")


def test_from_anonymize_by_table_to_safe_without_the_key(work, root, key):
    samples, token = edfio.read_edf(root / FIRST).signals[0].digital, labels(root)[4]
    table, command = work / "review.xlsx", ["review", str(root), "--key", str(key)]
    assert main([*command, "--table", str(table)]) == 0
    book = openpyxl.load_workbook(table)
    answers = {CUE: ("Keep ", None), VISIT: ("replace", "qq visitor"), CALL: ("drop", None)}
    for text, decision, replacement, *_ in book.active.iter_rows(min_row=2):
        decision.value, replacement.value = answers[text.value]
    book.save(table)
    assert main([*command, "--apply", str(table)]) == 0

    assert labels(root) == [CUE, "qq visitor", "left_hand", CUE, token, "qq visitor"]
    assert np.array_equal(edfio.read_edf(root / FIRST).signals[0].digital, samples)
    assert bcidata.review(root, key=key).items == ()
    assert not [
        p for p, data in contents(root).items() if b"Okonkwo" in data or b"55019283" in data
    ]
    log = (root / LOG).read_bytes()
    assert parse_log(log)[-1]["settings"] == {"keep": 1, "replace": 1, "drop": 1}
    assert b"Zorblat" not in log

    copy = Path(shutil.copytree(root, work / "elsewhere"))
    shutil.rmtree(key.parent)
    assert bcidata.validate(copy, jobs=1).verdicts["safe"] == "passed"
    (copy / "provenance/approvals.json").unlink()
    assert bcidata.validate(copy, jobs=1).verdicts["safe"] == "incomplete"


def test_a_later_copy_follows_the_decisions(work, root, key):
    decide(root, key, {CUE: KEEP, VISIT: replace("qq visitor")})
    bcidata.anonymize(work / "source", work / "again", key=key)
    assert labels(work / "again") == labels(root)
    assert [item.text for item in bcidata.review(work / "again", key=key).items] == [CALL]


def test_a_dropped_text_can_come_back_with_a_warning(root, key):
    assert not decide(root, key, {CALL: DROP}).warnings
    [warning] = decide(root, key, {CALL: KEEP}).warnings
    assert "looks like an identifier" in warning
    assert labels(root)[4] == CALL


def test_two_texts_that_become_one_are_warned_of(root, key):
    [warning] = decide(root, key, {CUE: replace("note"), VISIT: replace("note")}).warnings
    assert "one class" in warning


def test_in_a_terminal_keeping_an_identifier_is_asked_twice(root, key, monkeypatch):
    from click.testing import CliRunner

    command = sys.modules["bcidata.cli.review"]
    monkeypatch.setattr(command, "_in_terminal", lambda: True)
    typed = "k\nn\nr\nqq visitor\nq\ny\n"
    done = CliRunner().invoke(command.review, [str(root), "--key", str(key)], input=typed)
    assert "WARNING" in done.output
    assert labels(root)[1] == "qq visitor"
    assert [item.text for item in bcidata.review(root, key=key).items] == [CALL, CUE]


def test_text_that_stands_in_the_dataset_and_a_picture(root, key):
    (root / "README").write_bytes(b"At rest.\r\nThe Brzlk lamp is on, and Xqwyv is off.\r\n")
    (root / "code").mkdir()
    (root / "code/.notes.json").write_text('{"note": "Xqwyv"}', encoding="utf-8")
    (root / "stimuli").mkdir()
    (picture := root / "stimuli/face.gif").write_bytes(b"GIF89a\1\0\1\0\0\0\0;")
    decide(root, key, {"Brzlk": KEEP, "Xqwyv": DROP, "stimuli/face.gif": KEEP})
    token = json.loads((root / "code/.notes.json").read_bytes())["note"]
    expected = f"At rest.\r\nThe Brzlk lamp is on, and {token} is off.\r\n"
    assert (root / "README").read_bytes() == expected.encode()
    assert {item.text for item in bcidata.review(root, key=key).items} == {CUE, VISIT, CALL}
    picture.write_bytes(b"GIF89a\2\0\1\0\0\0\0;")
    assert bcidata.review(root, key=key).items[-1].text == "stimuli/face.gif"


def test_one_file_that_cannot_take_a_decision_changes_nothing(work, root, key):
    token = labels(root)[1]
    (root / "task-rest_events.json").write_text(json.dumps({token: {}, "note": {}}), "utf-8")
    before = contents(work)
    with pytest.raises(bcidata.Error, match=r"one name.*nothing was changed"):
        decide(root, key, {CUE: KEEP, VISIT: replace("note")})
    assert contents(work) == before


def test_a_source_recording_does_not_lose_its_header(work, key):
    source = work / "source"
    edf = edfio.read_edf(source / FIRST, lazy_load_data=False)
    edf.patient = edfio.Patient(name="Petra_Testhausen")
    edf.write(source / FIRST)
    before = contents(source)
    with pytest.raises(bcidata.Error, match="more than was decided"):
        decide(source, key, {VISIT: DROP})
    assert contents(source) == before


def test_a_name_comes_back_with_its_links_in_brainvision(tmp_path, key):
    raw = mne.io.RawArray(brainlike(2)[None] * 1e-7, mne.create_info(["Cz"], RATE, "eeg"))
    raw.set_annotations(mne.Annotations([1, 2], 0, [CUE, "left_hand"]))
    assert bcidata.convert(raw, tmp_path / "raw", subject="01", task="Brzlk", anonymize=False).ok
    bcidata.anonymize(tmp_path / "raw", root := tmp_path / "out", key=key)
    assert not list(root.rglob("*Brzlk*"))
    with pytest.raises(bcidata.Error, match="letters and digits"):
        decide(root, key, {"Brzlk": replace("../a")})
    decide(root, key, {"Brzlk": KEEP, CUE: KEEP})
    read = mne.io.read_raw(root / "sub-01/eeg/sub-01_task-Brzlk_eeg.vhdr")
    assert read.annotations.description[0].endswith(CUE)
    assert np.allclose(read.get_data(), raw.get_data(), atol=1e-9)
    assert "task-Brzlk" in read_rows(root / "sub-01/sub-01_scans.tsv")[0]["filename"]
    assert not list(root.rglob("*task-txt*"))


def test_every_token_in_an_nwb_file_comes_back(root, key):
    store = WithheldTexts(open_key(key, []))
    day = datetime(1910, 1, 2, tzinfo=UTC)
    nwb = pynwb.NWBFile(store.token(VISIT), str(uuid4()), day, file_create_date=day)
    group = nwb.create_electrode_group("grid", "grid", "cortex", nwb.create_device("amplifier"))
    nwb.add_electrode(group=group, location="cortex")
    region = nwb.create_electrode_table_region([0], "all")
    samples = brainlike(3)[:, None]
    nwb.add_acquisition(
        pynwb.ecephys.ElectricalSeries(name="raw", data=samples, electrodes=region, rate=1e2)
    )
    (path := root / "sub-01/ieeg/sub-01_task-rest_ieeg.nwb").parent.mkdir()
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(nwb)
    with h5py.File(path, "r+") as file:
        file["acquisition/raw/data"].attrs["unit"] = store.token("Brzlk")
    store.save()
    decide(root, key, {VISIT: KEEP, "Brzlk": replace("volts")})
    with h5py.File(path) as file:
        assert file["session_description"].asstr()[()] == VISIT
        assert file["identifier"].asstr()[()] == nwb.identifier
        assert file["acquisition/raw/data"].attrs["unit"] == "volts"
        assert np.array_equal(file["acquisition/raw/data"], samples)


def test_a_true_date_is_flagged_before_it_is_kept(root, key):
    store = WithheldTexts(open_key(key, []))
    (root / "README").write_text(store.token("seen again 2021-03-04"), encoding="utf-8")
    store.save()
    flagged = {item.text: item.identifiers for item in bcidata.review(root, key=key).items}
    assert flagged["seen again 2021-03-04"] == ("full-date",)


@pytest.mark.parametrize("name", ["list.csv", "list.xlsx"])
def test_the_table_holds_no_formula(work, root, key, name):
    write_rows(root / "notes.tsv", [{"note": "=Brzlk(1)"}])
    bcidata.review(root, key=key, table=work / name)
    if name.endswith(".csv"):
        assert '"\'=Brzlk(1)"' in (work / name).read_text(encoding="utf-8-sig")
    else:
        cells = openpyxl.load_workbook(work / name).active["A"]
        assert [cell.data_type for cell in cells if cell.value == "=Brzlk(1)"] == ["s"]
    for table, reason in ((work / name, "exists"), (root / "code" / name, "outside")):
        with pytest.raises(bcidata.UsageError, match=reason):
            bcidata.review(root, key=key, table=table)


def filled(work, root, key, change, encoding="utf-8"):
    """The table as a European spreadsheet saves it, after `change` of its rows by their texts."""
    bcidata.review(root, key=key, table=(path := work / "list.csv"))
    with path.open(encoding="utf-8-sig", newline="") as file:
        change(rows := {row["text"]: row for row in csv.DictReader(file)})
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        writer = csv.DictWriter(file, sorted(rows[CUE]), delimiter=";")
        writer.writeheader()
        writer.writerows(reversed(rows.values()))
    return path


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_table_is_read_as_it_was_saved(work, root, key, encoding):
    path = filled(work, root, key, lambda rows: rows[CUE].update(decision="KEEP"), encoding)
    assert bcidata.review(root, path, key=key).decided == 1
    assert labels(root)[0] == CUE


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"decision": "kep"}, "must be keep"),
        ({"decision": "replace"}, "missing"),
        ({"decision": "keep", "replacement": "note"}, "not replace"),
        ({"replacement": "#NAME?"}, "garbled"),
        ({"decision": "keep", "id": "1.2E+5"}, "id is missing"),
        ({"decision": "keep", "text": VISIT}, "whole rows"),
    ],
)
def test_a_doubtful_row_is_refused(work, root, key, cells, reason):
    path = filled(work, root, key, lambda rows: rows[CALL].update(cells))
    with pytest.raises(bcidata.UsageError, match=f"row 4: .*{reason}"):
        bcidata.review(root, path, key=key)


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("a.tsv", b"x\ty\r\n1.50\tT\r\n", b'x\ty\r\n1.50\t"a,""b""\tc"\r\n'),
        ("a.csv", b'x,y\n"1,5","T"', b'x,y\n"1,5","a,""b""\tc"'),
        ("a.json", b'{ "x":1.50,"y":["T"]}', b'{ "x":1.50,"y":["a,\\"b\\"\\tc"]}'),
    ],
)
def test_an_edit_is_quoted_and_keeps_the_other_bytes(name, before, after):
    assert edited(name, before, lambda value: 'a,"b"\tc' if value == "T" else value) == after


def test_withdraw_says_what_the_store_and_the_approvals_keep(root, key):
    decide(root, key, {CUE: KEEP})
    printed = str(bcidata.withdraw(root, "01"))
    assert "withheld-*.json" in printed
    assert "approvals.json keeps" in printed


def test_two_texts_may_get_one_replacement_unless_they_are_columns(root, key):
    cue, visit = labels(root)[:2]
    (sidecar := root / "task-rest_events.json").write_text(json.dumps({cue: 1, visit: 2}), "utf-8")
    both = dict.fromkeys((CUE, VISIT), replace("note"))
    ids = {item.text: item.id for item in bcidata.review(root, key=key).items}
    with pytest.raises(bcidata.Error, match="one name") as refusal:
        decide(root, key, both)
    assert {text for text, id in ids.items() if id in str(refusal.value)} == {CUE, VISIT}
    sidecar.write_text(json.dumps({"trial_type": {"Levels": {cue: "on", visit: "off"}}}), "utf-8")
    decide(root, key, both)
    assert labels(root)[:2] == ["note", "note"]
    assert json.loads(sidecar.read_bytes()) == {"trial_type": {"Levels": {"note": "on; off"}}}
