import csv
import errno
import io
import os

import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

import bcidata
from bcidata.cli import main
from bcidata.curate.fix.plan import InDoubt
from bcidata.curate.fix.text import table_bytes
from bcidata.dataset.checksums import digest
from bcidata.dataset.log import LOG, parse_log
from tests.curate.test_seal import load, snapshot
from tests.datasets import add_recording, beside, edit_json, fired, read_rows, write_rows
from tests.formats.edf_builder import Signal, write_edf

EVENTS = "sub-01/eeg/sub-01_task-a_events.tsv"
PLAIN = "onset\tduration\ttrial_type\tvalue\n0.50\t1.5\tleft, slow\t01\n1.25\tn/a\tgrün\t002\n"
GERMAN = 'onset;duration;trial_type;value\r\n0,50;1,5;left, slow;="01"\r\n1,25;n/a;grün;002\r\n'
RATE = "SamplingFrequency"


def with_events(root, content):
    add_recording(root, sidecar={RATE: 4})
    (root / EVENTS).write_bytes(content)
    return root / EVENTS


def fixed(root, **options):
    """Repair, and hold each promise that all repairs make."""
    before = snapshot(root)
    planned = bcidata.fix(root, **options)
    assert snapshot(root) == before
    done = bcidata.fix(root, write=True, **options)
    assert done.repairs == planned.repairs
    after = snapshot(root)
    assert (after != before) == done.written
    assert not bcidata.fix(root, write=True, **options).repairs
    assert snapshot(root) == after
    return done


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace("\n", "\t\t\n\n").encode() + b"\x1a",
        PLAIN.replace("\t", " \t ").encode(),
        PLAIN.replace("trial_type", "Trial Type").encode(),
        PLAIN.replace("left, slow", '"left, slow"').replace("\t", ",").encode(),
        PLAIN.replace("1.25", "１．２５").encode(),
        GERMAN.encode("cp1252"),
        f"sep=;\n{GERMAN}".encode(),
    ],
)
def test_a_table_becomes_plain_and_its_verdict_stays(tmp_path, content):
    table = with_events(tmp_path, PLAIN.encode())
    verdict = fired(tmp_path, "bids", "format", "labels")
    table.write_bytes(content)
    assert fired(tmp_path, "bids", "format", "labels") != verdict
    assert [repair.path for repair in fixed(tmp_path).repairs] == [EVENTS]
    assert table.read_bytes() == PLAIN.encode()
    assert fired(tmp_path, "bids", "format", "labels") == verdict
    [entry] = parse_log((tmp_path / LOG).read_bytes())
    assert (entry["command"], entry["files"]) == ("fix", {EVENTS: digest(table).sha256})


def workbook(rows):
    book, file = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [f"Export of run 1\n{PLAIN}".encode(), workbook(r.split("\t") for r in PLAIN.splitlines())],
    ids=["title", "workbook"],
)
def test_what_a_tsv_cannot_hold_is_kept_in_the_original(tmp_path, content):
    table = with_events(tmp_path, content)
    [repair] = fixed(tmp_path).repairs
    assert table.read_bytes() == PLAIN.encode()
    assert (tmp_path / repair.original).read_bytes() == content
    table.write_bytes(f"Another title\n{PLAIN}".encode())
    assert fixed(tmp_path).repairs[0].original != repair.original
    assert (tmp_path / repair.original).read_bytes() == content


@given(st.lists(st.tuples(*[st.text('01a"=,; é', max_size=4).map(str.strip)] * 2), max_size=4))
def test_another_reader_gets_the_same_cells_or_nothing_is_written(rows):
    columns = {"onset": ["1"] * len(rows), "trial_type": [], "stim_file": []}
    for label, name in rows:
        columns["trial_type"].append(label)
        columns["stim_file"].append(name)
    try:
        lines = table_bytes(columns).decode().splitlines()[1:]
    except InDoubt:
        assert any('"' in cell for row in rows for cell in row)
    else:
        wanted = [["1", *row] for row in rows]
        assert wanted in (
            [line.split("\t") for line in lines],
            list(csv.reader(lines, "excel-tab")),
        )


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"onset\tduration\ttargets\r\n1\t1\t1,2\r\n", "numbers or lists"),
        (b'onset,duration,note\n1,1,"a\nb"\n', "tab or line break"),
        (b"\tonset\tduration\n7\t1\t1\n", "no name"),
        (b"onset\tduration\r\n1\n", "the row has 1 cells"),
    ],
)
def test_a_guess_is_left_with_its_reason(tmp_path, content, reason):
    with_events(tmp_path, content)
    done = fixed(tmp_path)
    assert not done.written
    assert [(each.path, reason in each.reason) for each in done.left] == [(EVENTS, True)]


@pytest.mark.parametrize(
    ("word", "encoding", "plain"),
    [
        ("左手运动想象", "gbk", True),
        ("男", "gbk", True),
        ("5 µV, Größe", "cp1252", True),
        ("Wałęsa", "cp1250", False),
        ("après", "cp1252", False),  # aprčs in Prague
        ("grün", "mac-roman", False),
        ("левая рука", "cp1251", False),
        ("左手運動想像", "big5", False),
        ("ひだりて", "shift-jis", False),
        ("왼손 운동 상상", "euc-kr", False),
    ],
)
def test_a_code_page_is_never_guessed(tmp_path, word, encoding, plain):
    text = f"onset\tduration\ttrial_type\n1\t1\t{word}\n"
    table = with_events(tmp_path, text.encode(encoding))
    done = fixed(tmp_path)
    assert (done.written, bool(done.left)) == (plain, not plain)
    fixed(tmp_path, encoding=encoding)
    assert table.read_bytes() == text.encode()


def test_json_keeps_its_layout_and_loses_only_a_true_repeat(tmp_path):
    sidecar = add_recording(tmp_path).with_suffix(".json")
    text = '{\n\t"SamplingFrequency": 4.00, "TaskName": "静息"\n}\n'
    sidecar.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    fixed(tmp_path)
    assert sidecar.read_bytes() == text.encode()
    sidecar.write_bytes(b'{"SamplingFrequency": 4, "A": 1, "A": 1}')
    fixed(tmp_path)
    assert sidecar.read_bytes().count(b'"A"') == 1
    sidecar.write_bytes(b'{"SamplingFrequency": 5, "A": 1, "A": 2}')
    done = fixed(tmp_path)
    assert not done.written
    assert 'the key "A" has two' in str(done)


def test_the_header_settles_rate_length_units_and_order(tmp_path):
    signals = [Signal("Cz"), Signal("Pz", range(8, 16))]
    path = add_recording(tmp_path, signals=signals, sidecar={RATE: 5, "RecordingDuration": 0.5})
    rows = [
        {"name": "Pz", "type": "EEG", "units": "mV", "sampling_frequency": "5", "group": "02"},
        {"name": "Cz", "type": "EEG", "units": "µV", "sampling_frequency": "n/a", "group": "01"},
    ]
    write_rows(beside(path, "channels.tsv"), rows)
    recording = path.read_bytes()
    fixed(tmp_path)
    assert load(path.with_suffix(".json")) == {RATE: 4, "RecordingDuration": 2}
    wanted = [rows[1], rows[0] | {"units": "uV", "sampling_frequency": "4"}]
    assert read_rows(beside(path, "channels.tsv")) == wanted
    assert path.read_bytes() == recording


@pytest.mark.parametrize("others_agree", [True, False])
def test_an_inherited_file_is_edited_only_if_wrong_for_all(tmp_path, others_agree):
    first = add_recording(tmp_path)
    first.with_suffix(".json").unlink()
    other = Signal() if others_agree else Signal(data=range(16), unit="mV")
    second = add_recording(tmp_path, "sub-02_task-a_eeg", [other])
    edit_json(tmp_path / "task-a_eeg.json", {RATE: 8, "TaskName": "a"})
    write_rows(tmp_path / "task-a_channels.tsv", [{"name": "Cz", "type": "EEG", "units": "mV"}])
    own = [first.with_suffix(".json"), beside(first, "channels.tsv")]
    wanted = [tmp_path / "task-a_channels.tsv", tmp_path / "task-a_eeg.json"]
    changed = [tmp_path / repair.path for repair in fixed(tmp_path).repairs]
    assert changed == (wanted if others_agree else sorted(own))
    assert load(second.with_suffix(".json")) == {}
    assert not fired(tmp_path, "metadata.rate-mismatch", "metadata.unit-mismatch")


def test_an_own_sidecar_that_is_right_for_another_run_is_left(tmp_path):
    add_recording(tmp_path, sidecar={RATE: 8})
    add_recording(tmp_path, "sub-01_task-a_run-2_eeg", [Signal(data=range(16))])
    done = fixed(tmp_path)
    assert not done.written
    assert "other recordings share it" in done.left[0].reason


def test_what_the_config_ignores_stays(tmp_path):
    add_recording(tmp_path, sidecar={RATE: 4.5})
    config = '[[ignore]]\nrule = "metadata.rate-mismatch"\nreason = "measured clock"\n'
    (tmp_path / ".bcidata.toml").write_bytes(config.encode())
    assert not fixed(tmp_path).written


@pytest.mark.parametrize(("count", "spare"), [(-1, b""), (1, b""), (-1, b"\1\2\3")])
def test_a_record_count_is_set_in_a_copy(tmp_path, count, spare):
    path = add_recording(tmp_path, sidecar={RATE: 4}, count=count)
    path.write_bytes(original := path.read_bytes() + spare)
    [repair] = fixed(tmp_path).repairs
    assert (tmp_path / repair.original).read_bytes() == original
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.readSignal(0, digital=True).tolist() == list(range(8))
    assert not fired(tmp_path, "format")


@pytest.mark.parametrize(("count", "spare"), [(3, b""), (2, b"\1\2\3")])
def test_lost_or_unexplained_bytes_are_not_covered_up(tmp_path, count, spare):
    path = add_recording(tmp_path, sidecar={RATE: 4, "RecordingDuration": count}, count=count)
    path.write_bytes(path.read_bytes() + spare)
    done = fixed(tmp_path)
    assert (done.written, len(done.left)) == (False, 1)


def test_a_full_disk_changes_no_file(tmp_path, monkeypatch):
    add_recording(tmp_path, sidecar={RATE: 5}, count=-1)
    before, written = snapshot(tmp_path), []

    def fill_up(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(bcidata.Error, match="No space left"):
        bcidata.fix(tmp_path, write=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("form", ["gbk", "xlsx"])
def test_the_diff_has_no_control_code_and_no_identifying_value(tmp_path, capsys, form):
    with_events(tmp_path, b"onset,duration,trial_type\n1,1,\x1b[2Jgo\n")
    rows = [
        ["participant_id", "name", "birth_date", "phone", "age", "sex"],
        ["sub-01", "张伟", "1931-02-03", "13812345678", "94", "男"],
        ["sub-02", "Jane Roe", "1980-05-06", "n/a", "45", "女"],
    ]
    text = "\n".join(map(",".join, rows))
    content = workbook(rows) if form == "xlsx" else text.encode(form)
    (tmp_path / "participants.tsv").write_bytes(content)
    assert main(["fix", str(tmp_path), "--write"]) == 0
    shown = capsys.readouterr().out
    assert "+sub-02" in shown
    for secret in ("\x1b", "张伟", "1931", "13812345678", "94", "Jane", "Roe", "1980"):
        assert secret not in shown
    assert main(["fix", str(tmp_path), "--encoding", "klingon"]) == 2


def test_the_example_needs_no_repair(pristine_example):
    assert str(bcidata.fix(pristine_example)) == "Nothing to repair."


def test_an_n_a_of_convert_gives_way_to_a_sidecar_added_later(tmp_path):
    root, source = tmp_path / "bids", write_edf(tmp_path / "a.edf")
    bcidata.convert(source, root, subject="01", task="a")
    other = add_recording(root, "sub-02_task-a_eeg", sidecar={RATE: 4, "EEGReference": "n/a"})
    edit_json(root / "eeg.json", {"EEGReference": "Cz", "PowerLineFrequency": "TODO"})
    assert [each.path for each in fixed(root).repairs] == ["sub-01/eeg/sub-01_task-a_eeg.json"]
    sidecar = load(root / "sub-01/eeg/sub-01_task-a_eeg.json")
    assert ("EEGReference" in sidecar, sidecar["PowerLineFrequency"]) == (False, "n/a")
    assert load(other.with_suffix(".json"))["EEGReference"] == "n/a"
    [again] = bcidata.convert(source, root, subject="01", task="a").recordings
    assert again.status == "unchanged"
