import json

import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.dataset.log import LOG, parse_log
from tests.curate.converting import load, token_of
from tests.curate.test_seal import snapshot
from tests.curate.timed import CODES, NAMES, TIMES, in_dataset, onsets, raw, rows_at
from tests.datasets import beside, check, edit_json, read_rows, write_rows

TRIALS = list(zip(TIMES.tolist(), CODES, NAMES, strict=True))


def psychopy_csv():
    yield "side,trigger,face.started,face.stopped,cue.started,participant,date,"
    yield ",,,,None,Ada Lovelace,2024-03-05_10h11.12.123,"
    for n, (t, code, name) in enumerate(TRIALS):
        cue = t + 39.8 - n % 4 * 0.03
        yield f"{name},{code},{t + 40},{t + 40.25},{cue},Ada Lovelace,2024-03-05_10h11.12.123,"


def psychopy_log():
    yield "1.0021 \tWARNING \tMonitor specification not found."
    for t, _, name in TRIALS:
        yield f"{t + 39.99:.4f} \tEXP \tNew trial (rep=0, index=0): {{'side': '{name}'}}"
        yield f"{t + 40:.4f} \tEXP \tface: image = '{name}.png'"
        yield f"{t + 40:.4f} \tEXP \tface: autoDraw = True"
        yield f"{t + 40.25:.4f} \tEXP \tface: autoDraw = False"


def eprime_frames():
    yield from ("*** Header Start ***", "Subject: 7", "*** Header End ***")
    for t, _, name in TRIALS:
        at = round(t * 1000) + 40000
        yield from ("\tLevel: 2", "\t*** LogFrame Start ***", f"\tSide: {name}")
        yield from (f"\tface.OnsetTime: {at}", f"\tface.OffsetTime: {at + 250}", "\tface.RTTime: 0")
        yield "\t*** LogFrame End ***"
    yield from ("Level: 1", "*** LogFrame Start ***", "SessionDate: 03-05-2024")
    yield "*** LogFrame End ***"


def eprime_export():
    yield from ("C:\\study\\faces-7-1.edat2", "Subject\tSide\tface.OnsetTime\tface.OffsetTime")
    yield "7\tNULL\tNULL\tNULL"
    for t, _, name in TRIALS:
        yield f"7\t{name}\t{round(t * 1000) + 40000}\t{round(t * 1000) + 40250}"


def presentation():
    yield from ("Scenario - faces", "Logfile written - 03/05/2024 10:11:12", "")
    yield "Subject\tTrial\tEvent Type\tCode\tTime\tTTime\tUncertainty\tDuration\tUncertainty"
    yield ""
    for n, (t, _, _) in enumerate(TRIALS):
        yield f"Ada\t{n}\tPicture\tface\t{round(t * 1e4) + 400000}\t0\t1\t2500\t2"
    yield from ("Ada\t20\tQuit\t\t9000000\t0", "", "Event Type\tCode\tType\tResponse\tTime", "")
    yield "Picture\tface\thit\t1\t410000"


def plain_ms():
    yield "event;Time (ms);duration"
    yield from (f"face;{round(t * 1000) + 40000};250" for t in TIMES)


def unix_ms():
    yield "timestamp,label,duration"
    yield from (f"{1709633472000 + round(t * 1000)},face,250" for t in TIMES)


def iso_times():
    yield "time,label,duration"
    yield from (f"2024-03-05T10:11:{t:06.3f},face,0.25" for t in TIMES)


def saved(folder, lines, encoding="utf-8"):
    (folder / "log.txt").write_bytes("".join(f"{line}\r\n" for line in lines).encode(encoding))
    return folder / "log.txt"


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        (psychopy_csv, "utf-8-sig"),
        (eprime_frames, "utf-16"),
        (eprime_export, "utf-16"),
        *((each, "utf-8") for each in (psychopy_log, presentation, plain_ms, unix_ms, iso_times)),
    ],
)
def test_each_programs_log_comes_onto_the_triggers(tmp_path, lines, encoding):
    done = bcidata.align(raw(tmp_path), saved(tmp_path, lines(), encoding), write=True)
    assert (done.paired, done.unmatched_triggers) == (20, 0)
    assert done.residual_ms < 0.01
    faces = [row for row in read_rows(tmp_path / "log_events.tsv") if row["trial_type"] == "face"]
    assert onsets(faces) == pytest.approx(TIMES)
    assert [(row["value"], row["duration"]) for row in faces] == [(str(c), "0.25") for c in CODES]
    start = -TIMES[0] if lines in (unix_ms, iso_times) else 40
    assert [float(row["log_onset"]) for row in faces] == pytest.approx(TIMES + start, abs=1e-6)
    text = (tmp_path / "log_events.tsv").read_text(encoding="utf-8")
    assert "Ada" not in text
    assert "2024" not in text


def test_the_command_previews_and_takes_named_columns(tmp_path, capsys):
    lines = ["flip,port", *(f"{t * 1000.5 + 900},{code}" for t, code, _ in TRIALS[2:])]
    arguments = ["align", str(raw(tmp_path)), str(saved(tmp_path, lines))]
    assert main(arguments) == 2
    assert "--time-column" in capsys.readouterr().err
    named = ["--time-column", "flip", "--code-column", "port", "--time-unit", "ms"]
    assert main([*arguments, *named, "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["drift_ppm"] == pytest.approx(-499.75, abs=0.1)
    assert (found["unmatched_triggers"], found["written"]) == (2, False)
    assert not (tmp_path / "log_events.tsv").exists()


def test_two_kinds_that_fit_alike_need_match(tmp_path):
    lines = ["cross.started,face.started", *(f"{t + 9.8},{t + 10}" for t in TIMES)]
    recording, log = raw(tmp_path), saved(tmp_path, lines)
    with pytest.raises(bcidata.UsageError, match=r"ambiguous.* 0\.2 s"):
        bcidata.align(recording, log)
    assert bcidata.align(recording, log, match="face").onsets[::2] == pytest.approx(TIMES - 0.2)


def test_another_file_is_never_replaced(tmp_path):
    log = saved(tmp_path, plain_ms())
    with pytest.raises(bcidata.UsageError, match="exists"):
        bcidata.align(raw(tmp_path), log, write=True, output=log)


def test_a_datasets_table_gains_the_log_and_loses_nothing(tmp_path):
    root, old = tmp_path / "study", [row | {"trial_type": "go"} for row in rows_at(TIMES[:-1])]
    table = beside(path := in_dataset(root, old), "events.tsv")
    edit_json(root / "task-a_events.json", {"trial_type": {"Levels": {"go": "Go"}}})
    lines = [f"{t + 40},{name},Zorblat Quux,Ada" for t, _, name in TRIALS]
    log, before = saved(tmp_path, ["time,event,remark,participant", *lines]), snapshot(root)
    assert bcidata.align(path, log).changed
    assert snapshot(root) == before
    bcidata.align(path, log, write=True)
    rows = read_rows(table)
    assert [{key: row[key] for key in old[0]} for row in rows[:-1]] == [
        {key: str(cell) for key, cell in row.items()} for row in old
    ]
    assert [row["log_trial_type"] for row in rows[:-1]] + [rows[-1]["trial_type"]] == NAMES
    assert {row["remark"] for row in rows} == {token_of("Zorblat Quux")}
    assert b"Ada" not in table.read_bytes()
    dictionary = load(root / "task-a_events.json")
    assert dictionary["log_onset"]["Units"] == "s"
    assert list(dictionary["trial_type"]["Levels"]) == ["go", NAMES[-1]]
    assert not bcidata.align(path, log, write=True).changed
    assert [step["command"] for step in parse_log((root / LOG).read_bytes())] == ["align"]
    assert not [
        f
        for f in check(root, "privacy").findings
        if f.severity != "info" and "events" in (f.path or "")
    ]


def test_a_recordings_own_table_is_moved_in_place(tmp_path):
    table = beside(path := in_dataset(tmp_path, rows_at(TIMES + 70)), "events.tsv")
    bcidata.align(path, table, write=True)
    rows = read_rows(table)
    assert onsets(rows) == pytest.approx(TIMES)
    assert [int(row["sample"]) for row in rows] == (TIMES * 1000).round().tolist()
    assert [row["log_onset"] for row in rows] == [row["onset"] for row in rows_at(TIMES + 70)]
    assert not bcidata.align(path, table, write=True).changed


def converted(folder, rows, recording=None, **options):
    events = folder / "given.tsv"
    write_rows(events, rows) if isinstance(rows, list) else (events := rows)
    details = {"subject": "01", "task": "a", "events": events} | options
    done = bcidata.convert(recording or raw(folder), folder / "out", **details)
    return read_rows(next(folder.glob("out/sub-01/eeg/*events.tsv"))), "\n".join(done.lines())


@pytest.mark.parametrize("times", [TIMES + 3.3, TIMES * 1.001, TIMES * 1000, TIMES + 1.7e9])
def test_convert_aligns_a_table_on_another_clock(tmp_path, times):
    rows, said = converted(tmp_path, rows_at(times))
    assert onsets(rows) == pytest.approx(TIMES)
    assert "Paired 20 of 20" in said
    assert "Describe the columns" not in said
    assert float(rows[-1]["log_onset"]) < 100


def test_convert_takes_a_programs_log(tmp_path):
    rows, _ = converted(tmp_path, saved(tmp_path, presentation()))
    assert onsets(rows) == pytest.approx(TIMES)
    assert {row["trial_type"] for row in rows} == {"face"}


EVEN = {"triggers": 1 + 0.5 * np.arange(20), "codes": [1] * 20}
OTHER = np.sort(np.random.default_rng(9).uniform(1, 15, 20))


@pytest.mark.parametrize(
    ("rows", "options", "note"),
    [
        (rows_at(TIMES + 0.035), {}, None),
        (rows_at(TIMES + 3.3), {"triggers": ()}, "could not be checked"),
        (rows_at(OTHER, ["blink"] * 20), {}, "could not be checked"),
        ([row | {"duration": 30} for row in rows_at(OTHER)], {}, "could not be checked"),
        (rows_at(TIMES + 0.25, ["offset"] * 20), {}, "--events-clock log"),
        (rows_at(EVEN["triggers"] + 0.035, [1] * 20), EVEN, "could not be checked"),
    ],
)
def test_convert_keeps_a_table_that_may_be_on_the_recordings_clock(tmp_path, rows, options, note):
    written, said = converted(tmp_path, rows, raw(tmp_path, **options))
    assert set(onsets(rows)) <= set(onsets(written))
    assert "log_onset" not in written[0]
    assert note in said if note else "clock" not in said


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (rows_at(OTHER), {}, "chance"),
        (rows_at(EVEN["triggers"] + 3.3, [1] * 20), EVEN, "ambiguous"),
        (rows_at(EVEN["triggers"] + 3.3, ["tone"] * 20), EVEN, "ambiguous"),
    ],
)
def test_convert_refuses_what_it_cannot_align_unless_told(tmp_path, rows, options, cause):
    recording = raw(tmp_path, **options)
    with pytest.raises(bcidata.UsageError, match=cause):
        converted(tmp_path, rows, recording)
    written, _ = converted(tmp_path, rows, recording, events_clock="recording")
    assert set(onsets(rows)) <= set(onsets(written))


@pytest.mark.parametrize("lag", [0.02, -0.06, 0.02 * (np.array(CODES) == 1)])
def test_convert_lists_once_what_the_table_repeats_after_a_delay(tmp_path, lag):
    recording = raw(tmp_path, triggers=TIMES[1:], codes=CODES[1:])
    rows, said = converted(tmp_path, rows_at(TIMES + lag)[:-1], recording, events_clock="recording")
    assert onsets(rows) == pytest.approx([*(TIMES + lag)[:-1], TIMES[-1]])
    assert "listed once" in said


@pytest.mark.parametrize("told", [True, False], ids=["by a column", "by nothing"])
def test_a_stimulus_whose_trigger_was_lost_gets_the_code_of_its_like(tmp_path, told):
    lines = ["side,n,face.started,key.keys,screen"]
    lines += (f"{name if told else 'x'},{n},{t + 40},f,1" for n, (t, _, name) in enumerate(TRIALS))
    recording = raw(tmp_path, triggers=TIMES[2:], codes=CODES[2:])
    done = bcidata.align(recording, saved(tmp_path, lines), write=True)
    rows = read_rows(tmp_path / "log_events.tsv")
    expected = [str(code) if told or n > 1 else "n/a" for n, code in enumerate(CODES)]
    assert [row["value"] for row in rows] == expected
    assert {row["key.keys"] for row in rows} == {"f"}
    assert str(done.notes[0]).endswith("left out: screen." if told else "left out: side, screen.")


def test_presentations_buttons_are_not_its_stimulus_codes(tmp_path):
    lines = ["Trial\tEvent Type\tCode\tTime\tTTime"]
    for n, (t, code, _) in enumerate(TRIALS):
        at = round(t * 1e4) + 400000
        lines += [
            f"{n}\tPicture\t{code}\t{at}\t0",
            f"{n}\tResponse\t1\t{at + 1000 + n % 7 * 400}\t0",
        ]
    bcidata.align(raw(tmp_path), saved(tmp_path, lines), write=True)
    values = [row["value"] for row in read_rows(tmp_path / "log_events.tsv")]
    assert (values[::2], set(values[1::2])) == ([*map(str, CODES)], {"response 1"})
