"""What is dropped is listed, decisions hold everywhere, and no message quotes unreviewed text."""

import json
from datetime import date

import edfio
import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.anonymize.key import open_key
from bcidata.curate.withheld import Action, Decision, WithheldTexts
from bcidata.dataset.approvals import APPROVALS
from bcidata.dataset.log import LOG, parse_log
from tests.curate.converting import load, sheet, token_of
from tests.curate.test_withholding import STEM, everything, privacy_faults, put, write_tight_edf
from tests.datasets import read_rows

NOON = 1684324800  # of 17 May 2023, in UTC
REST = {"subject": "01", "task": "rest"}


def dated_edf(path, onsets=()):
    signal = edfio.EdfSignal(np.sin(np.arange(500.0)), 100, label="Cz")
    marks = [edfio.EdfAnnotation(onset, None, "tone") for onset in onsets]
    recording = edfio.Recording(startdate=date(2023, 5, 17))
    edfio.Edf([signal], recording=recording, annotations=marks).write(path)
    return path


def decide(**decisions):
    store = WithheldTexts(open_key(None, []))
    for text, decision in decisions.items():
        store.decide(text, decision)
    store.save()


def labels_in(path):
    return [each.text for each in edfio.read_edf(path).annotations]


@pytest.fixture(autouse=True)
def key_without_decisions(tmp_path, monkeypatch):
    monkeypatch.setenv("BCIDATA_KEY", str(tmp_path / "own" / "key.json"))


@pytest.fixture
def source(tmp_path):
    bcidata.convert(dated_edf(tmp_path / "a.edf"), tmp_path / "source", anonymize=False, **REST)
    return tmp_path / "source"


def test_the_true_day_is_no_list_and_no_onset(source):
    gone = {
        "visit": [2023, 5, 17],
        "start": [2023, 5, 17, 9, 30, 0.5],
        "test": ["17", "05", "2023"],
        "run": [23, 5, 17],
    }
    stays = {"levels": [2000, 10, 20], "block": [1, 5, 17], "frequencies": [5, 17, 23]}
    nested = {"session": {"year": 2023, "month": "May", "date": 17, "hour": 9}}
    put(source / f"{STEM}eeg.json", load(source / f"{STEM}eeg.json") | gone | stays | nested)
    rows = f"onset\tduration\tsample\n-0.5\t0\t0\n{NOON}.5\t0\t{NOON}50\n"
    put(source / f"{STEM}events.tsv", rows)
    done = bcidata.anonymize(source, out := source.with_name("out"))
    sidecar = load(out / f"{STEM}eeg.json")
    assert {key: sidecar[key] for key in gone | stays if key in sidecar} == stays
    assert sidecar["session"] == {"hour": 9}
    moved = NOON + 0.5 - 86400 * open_key(None, []).days("01")
    events = [(float(r["onset"]), r["sample"]) for r in read_rows(out / f"{STEM}events.tsv")]
    assert events == [(-0.5, "n/a"), (moved, "n/a")]
    assert done.dropped == {
        f"{STEM}eeg.json": (*gone, "session.year", "session.month", "session.date"),
        f"{STEM}events.tsv": ("sample",),
    }


def test_convert_moves_onsets_that_are_unix_times(tmp_path):
    put(events := tmp_path / "events.tsv", f"onset\tduration\ttrial_type\n{NOON + 7}\t0\ttone\n")
    edf = dated_edf(tmp_path / "a.edf", [1, NOON])
    done = bcidata.convert(edf, out := tmp_path / "out", events=events, **REST)
    moved = NOON - 86400 * open_key(None, []).days("01")
    onsets = [float(row["onset"]) for row in read_rows(out / f"{STEM}events.tsv")]
    assert sorted(onsets) == [moved, moved + 7, 1]
    assert str(NOON)[:7].encode() not in everything(out)
    assert "Unix times" in "".join(done.lines())


def test_dropped_columns_are_printed_without_a_name(source, capsys):
    heading = "participant_id\tname\tDOB\tmrn\tage\n"
    put(source / "participants.tsv", heading + "sub-01\tAda Okonkwo\t1980-03-04\t5550123456\t43\n")
    put(source / "participants.json", {"Okonkwo": {"patient_name": "Ada", "visits": 2}})
    assert main(["anonymize", str(source), str(source.with_name("out"))]) == 0
    printed = capsys.readouterr().out
    assert "participants.tsv: name, DOB, mrn\n" in printed
    assert "participants.json: X.patient_name\n" in printed
    assert "Okonkwo" not in printed


@pytest.mark.parametrize("keep", [False, True])
def test_convert_names_nothing_unknown_that_it_leaves_out(tmp_path, keep):
    signals = [
        edfio.EdfSignal(np.sin(np.arange(5.0 * rate)), rate, label=label)
        for label, rate in (("Cz", 100), ("Zorvan", 50), ("ECG", 50))
    ]
    edfio.Edf(signals).write(edf := tmp_path / "a.edf")
    done = bcidata.convert(edf, tmp_path / "out", series="100 Hz", keep_unreviewed=keep, **REST)
    names = {each.what: each.names for each in done.recordings[0].left_out}
    assert names["channels of other rates"] == ("Zorvan" if keep else "X", "ECG")
    assert b"Zorvan" not in everything(tmp_path / "out")


def test_a_refusal_quotes_no_unreviewed_text(tmp_path):
    edf = write_tight_edf(tmp_path / "a.edf", [])
    put(tmp_path / "e.tsv", "name\tx\ty\tz\nZorvan\t1\t2\t3\nZorvan\t1\t2\t4\n")
    with pytest.raises(bcidata.Error, match='has "X" twice'):
        bcidata.convert(edf, tmp_path / "out", electrodes=tmp_path / "e.tsv", **REST)
    rows = "source,subject,task,electrodes,sex", "a.edf,01,rest,e.tsv,", "a.edf,02,rest,,mael"
    first, second = bcidata.convert(sheet(tmp_path, *rows), tmp_path / "out").recordings
    assert 'has "X" twice' in first.reason
    assert '"mael"' in second.reason  # the steward's own slip


@pytest.mark.parametrize("lone", [False, True])
def test_a_copy_of_raw_files_is_reviewed_and_shows_its_approvals(tmp_path, lone):
    (raw := tmp_path / "raw").mkdir()
    write_tight_edf(raw / "rest.edf", ["Zorvan"])
    first, second = (tmp_path / name / ("rest.edf" * lone) for name in ("first", "second"))
    bcidata.anonymize(raw / ("rest.edf" * lone), first)
    assert not (tmp_path / "first" / APPROVALS).exists()
    (item,) = bcidata.review(first).items
    assert not bcidata.review(first, {item.id: Decision(Action.KEEP)}).items
    bcidata.anonymize(raw / ("rest.edf" * lone), second)
    for copy in (first, second):
        assert labels_in(copy if lone else copy / "rest.edf") == ["Zorvan"]
        assert privacy_faults(copy) == []
    (tmp_path / "second" / APPROVALS).unlink()
    assert privacy_faults(second)


@pytest.mark.parametrize("command", ["anonymize", "convert"])
def test_keeping_unreviewed_text_follows_decisions_and_is_logged(tmp_path, command):
    decide(Ngozi=Decision(Action.DROP), Zorvan=Decision(Action.REPLACE, "second tone"))
    edf = write_tight_edf(tmp_path / "a.edf", ["Ngozi", "Zorvan", "Quillo", "ask Ngozi"])
    out = tmp_path / "out"
    if command == "convert":
        bcidata.convert(edf, out, keep_unreviewed=True, **REST)
        with pytest.raises(bcidata.Error, match="--overwrite"):
            bcidata.convert(edf, out, **REST)
    else:
        bcidata.convert(edf, source := tmp_path / "source", anonymize=False, **REST)
        put(source / "README", "Thanks to Ngozi.\n")
        bcidata.anonymize(source, out, keep_unreviewed=True)
    wanted = [token_of("Ngozi"), "second tone", "Quillo", f"ask {token_of('Ngozi')}"]
    assert labels_in(out / f"{STEM}eeg.edf") == wanted
    assert [row["trial_type"] for row in read_rows(out / f"{STEM}events.tsv")] == wanted
    assert not [name for name in (b"Ngozi", b"Zorvan") if name in everything(out)]
    assert parse_log((out / LOG).read_bytes())[0]["settings"]["keep_unreviewed"] is True


def test_withdraw_clears_the_texts_that_nothing_else_uses(tmp_path):
    key, root = tmp_path / "keys" / "key.json", tmp_path / "study"
    for subject, dest, labels in (
        ("01", root, ["Ngozi", "Zorvan", "Quillo", "Björk"]),
        ("02", root, ["Zorvan"]),
        ("03", tmp_path / "other", ["Quillo"]),
    ):
        edf = write_tight_edf(tmp_path / f"{subject}.edf", labels)
        bcidata.convert(edf, dest, subject=subject, task="rest", key=key)
    kept = next(item.id for item in bcidata.review(root, key=key).items if item.text == "Björk")
    bcidata.review(root, {kept: Decision(Action.KEEP)}, key=key)
    (store,) = key.parent.glob("withheld-*.json")
    assert "Give that key with --key" in str(bcidata.withdraw(root, "01"))
    assert bcidata.withdraw(root, "01", key=key).texts == 2
    assert "Ngozi" in json.dumps(load(store))
    printed = str(bcidata.withdraw(root, "01", True, key=key))
    assert sorted(load(store)["texts"].values()) == ["Quillo", "Zorvan"]
    assert "since other files use them: 2" in printed
    assert "--key" not in printed
