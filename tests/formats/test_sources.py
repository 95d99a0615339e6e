"""XDF, BCI2000, OpenBCI and CSV, against pyxdf, MNE-BIDS and values worked out by hand."""

import sys
from datetime import UTC, datetime

import mne_bids
import numpy as np
import pytest
import pyxdf

import bcidata
from bcidata import formats
from bcidata.formats.text_tables import rows
from tests.datasets import add_recording, check
from tests.formats.stream_builders import (
    NAMES,
    RATE,
    counts,
    markers,
    stream,
    write_bci2000,
    write_csv,
    write_lines,
    write_openbci,
    write_xdf,
)
from tests.parity.official import official_errors

TIMES = 50 + np.arange(1200) / RATE
VALUES = counts() / 4
SCALED = (counts() - [0, 10, -10, 0]) * [0.5, 0.25, 1, 1]


def signals(recording):
    return np.array([recording.signal(n) for n in range(4)]).T


def events(recording):
    return [(round(event.onset, 3), event.label) for event in recording.events]


def flaws(recording):
    return [str(quirk.flaw) for quirk in recording.quirks]


def segments(recording):
    return [(round(each.onset, 2), round(each.duration, 2)) for each in recording.segments]


def header(path):
    return formats.open_source(formats.Request(path, path.parent)).header


def other_names(path):
    return {name for each in header(path).other_content for name in each.names}


def rules(path, *select):
    return [f.rule for f in check(path, *select, profile="bids").findings if f.severity != "info"]


@pytest.mark.parametrize("every", [1, 9, 5000])
def test_xdf_agrees_with_pyxdf_whichever_stamps_are_left_out(tmp_path, every):
    times = [None if n % every else time for n, time in enumerate(TIMES)]
    cues = markers({9.0: "early", 12.5: "go"}, offset=lambda time: 40 + time / 1000)
    path = write_xdf(tmp_path / "a.xdf", stream(times, counts(), form="int16"), cues)
    (eeg, marks), _ = pyxdf.load_xdf(path)
    recording = bcidata.read(path)
    np.testing.assert_array_equal(signals(recording), eeg["time_series"])
    np.testing.assert_array_equal(recording.signal("C3", 0.5, 1), counts()[100:200, 1])
    onsets = [event.onset for event in recording.events]
    assert onsets == pytest.approx(marks["time_stamps"] - eeg["time_stamps"][0], abs=1e-5)
    assert onsets == pytest.approx([-0.991, 2.5125], abs=1e-3)
    assert not recording.quirks


@pytest.mark.parametrize(("speed", "found"), [(0.99, []), (0.8, ["timestamps-invalid"])])
def test_xdf_markers_follow_a_slow_amplifier_with_jitter(tmp_path, speed, found):
    true = 50 + np.arange(1200) / RATE / speed
    times = true + np.random.default_rng(1).normal(0, 0.01, 1200)
    path = write_xdf(tmp_path / "a.xdf", stream(times, VALUES), markers({true[1100]: "go"}))
    recording = bcidata.read(path)
    assert recording.events[0].onset * RATE == pytest.approx(1100, abs=0.5)
    assert (segments(recording), flaws(recording)) == ([(0, 6)], found)


@pytest.mark.parametrize("gap", [0.3, 20])
def test_xdf_gap(tmp_path, gap):
    times = TIMES + gap * (TIMES >= 54)
    cues = markers({51: "before", 54.1: "in", 55 + gap: "after"})
    recording = bcidata.read(write_xdf(tmp_path / "a.xdf", stream(times, VALUES), cues))
    assert segments(recording) == [(0, 4), (4 + gap, 2)]
    assert events(recording) == [(1, "before"), (4.1, "in"), (5 + gap, "after")]


def test_xdf_stamps_that_catch_up_are_no_gap_but_going_back_is_a_fault(tmp_path):
    late = np.where((TIMES > 52) & (TIMES < 52.6), 52.6, TIMES)
    recording = bcidata.read(
        write_xdf(tmp_path / "a.xdf", stream(late, VALUES), markers({55: "go"}))
    )
    assert (segments(recording), flaws(recording)) == ([(0, 6)], [])
    assert recording.events[0].onset == pytest.approx(5, abs=0.5 / RATE)
    back = write_xdf(tmp_path / "b.xdf", stream(TIMES - 2 * (TIMES > 53), VALUES))
    assert flaws(bcidata.read(back)) == ["timestamps-invalid"]


def test_xdf_streams_are_series_and_the_rest_is_listed(tmp_path):
    motion = stream(TIMES, np.ones((1200, 9)), "suit", "MoCap", desc="")
    mouse = stream([51], [[3, 4]], "mouse", "Position", 0, desc="")
    codes = stream([52], [[7]], "port", "Markers", 0, "int16", "")
    eeg = stream(TIMES, VALUES, desc="<subject><name>Mary Jones</name></subject>")
    path = write_xdf(tmp_path / "a.xdf", motion, mouse, codes, eeg)
    recording = bcidata.read(path)
    assert (recording.series, events(recording)) == (("amp", "suit"), [(2, "7")])
    assert (recording.channels[0].unit, flaws(recording)) == ("", ["unit-unknown"])
    assert not bcidata.read(path, unit="uV").quirks
    assert len(bcidata.read(path, series="suit").channels) == 9
    assert other_names(path) == {"suit", "mouse", "subject/name"}
    assert rules(path, "privacy") == ["privacy.name"]
    with pytest.raises(bcidata.Error, match="amp"):
        bcidata.read(path, series="other")


@pytest.mark.parametrize(("cut", "samples"), [(10, 1200), (100, 1190)])
def test_xdf_cut(tmp_path, cut, samples):
    path = write_xdf(tmp_path / "a.xdf", stream(TIMES, VALUES))
    path.write_bytes(path.read_bytes()[:-cut])
    recording = bcidata.read(path)
    np.testing.assert_array_equal(signals(recording), VALUES[:samples])
    assert flaws(recording) == ["truncated"]


def test_xdf_without_its_library(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    for name in ("reader", "timing"):
        monkeypatch.delitem(sys.modules, f"bcidata.formats.xdf.{name}", raising=False)
    with pytest.raises(bcidata.Error, match=r"install bcidata\[formats\]") as caught:
        bcidata.read(write_xdf(tmp_path / "a.xdf", stream(TIMES, VALUES)))
    assert caught.value.flaw == "unsupported"


@pytest.mark.parametrize("form", ["int16", "int32", "float32"])
def test_bci2000(tmp_path, form):
    recording = bcidata.read(path := write_bci2000(tmp_path / "a.dat", form=form))
    np.testing.assert_allclose(signals(recording), SCALED)
    assert [(c.name, c.unit, c.rate) for c in recording.channels] == [
        (n, "µV", RATE) for n in NAMES
    ]
    assert [(e.onset, e.duration, e.label) for e in recording.events] == [(1, 0.5, "TargetCode/19")]
    assert (recording.start, flaws(recording)) == (datetime(2008, 8, 12, 10, 15, 57), [])
    assert other_names(path) == {"Running", "Gaze", "SampleBlockSize", "SubjectName"}


def test_bci2000_without_gains_and_with_a_name(tmp_path):
    path = write_bci2000(tmp_path / "a.dat", gains="1 auto", subject="Mary%20Jones")
    assert set(rules(path, "format", "privacy")) == {"format.unit-unknown", "privacy.name"}


@pytest.mark.parametrize(
    ("name", "write", "cut", "flaw"),
    [
        ("a.dat", write_bci2000, 5, "truncated"),
        ("a.dat", write_bci2000, 11, "record-count"),
        ("a.txt", write_openbci, 30, "truncated"),
        ("a.csv", write_csv, 12, "truncated"),
    ],
)
def test_a_cut_file_keeps_its_whole_samples(tmp_path, name, write, cut, flaw):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[:-cut])
    recording = bcidata.read(path, rate=RATE, unit="uV")
    assert (len(signals(recording)), flaws(recording)) == (1199, [flaw])


@pytest.mark.parametrize("headings", [True, False])
def test_openbci(tmp_path, headings):
    recording = bcidata.read(write_openbci(tmp_path / "a.txt", headings=headings))
    np.testing.assert_array_equal(signals(recording), VALUES)
    assert [str(each.kind) for each in recording.channels] == ["eeg"] * 4 + ["misc"]
    assert recording.start == datetime(2020, 9, 13, 12, 26, 40, tzinfo=UTC)
    assert events(recording) == [(1.5, "2")] * headings
    assert (segments(recording), flaws(recording)) == ([(0, 6)], [])


def test_openbci_lost_packets_are_a_gap(tmp_path):
    recording = bcidata.read(write_openbci(tmp_path / "a.txt", lost=range(250, 260)))
    assert (segments(recording), events(recording)) == ([(0, 1.25), (1.3, 4.7)], [(1.5, "2")])


@pytest.mark.parametrize("separator", ",;\t")
def test_csv_in_several_blocks(tmp_path, monkeypatch, separator):
    monkeypatch.setattr(rows, "_BLOCK_BYTES", 14_000)
    path = write_csv(tmp_path / "a.csv", separator, ["Fz (mV)", *NAMES[1:]])
    recording = bcidata.read(path, rate=RATE, unit="uV")
    np.testing.assert_array_equal(signals(recording), VALUES)
    assert [(c.name, c.unit) for c in recording.channels[:2]] == [("Fz", "mV"), ("C3", "uV")]
    assert (events(recording), flaws(recording)) == ([(2, "go")], [])


def test_csv_time_column_shows_a_gap_and_a_wrong_rate(tmp_path):
    path = write_csv(tmp_path / "a.csv", times=1000 * (TIMES + 3 * (TIMES >= 51)))
    assert segments(bcidata.read(path, rate=RATE)) == [(0, 1), (4, 5)]
    assert flaws(bcidata.read(path, rate=250, unit="uV")) == ["timestamps-invalid"]


def test_csv_needs_a_rate_and_a_unit(tmp_path):
    path = write_csv(tmp_path / "a.csv")
    assert rules(tmp_path, "format") == ["format.unsupported"]
    for stated, found in [({}, ["format.unit-unknown"]), ({"unit": "uV"}, [])]:
        report = bcidata.validate(tmp_path, select=["format"], rate=RATE, jobs=1, **stated)
        assert [each.rule for each in report.findings] == found
    for wrong in ({"rate": 0}, {"rate": RATE, "unit": "inch"}):
        with pytest.raises(bcidata.Error, match="must be"):
            bcidata.read(path, **wrong)


def test_csv_without_headings_keeps_its_first_row(tmp_path):
    path = write_lines(tmp_path / "a.csv", [",".join(map(str, row)) for row in VALUES])
    np.testing.assert_array_equal(signals(bcidata.read(path, rate=RATE)), VALUES)


@pytest.mark.parametrize("row", ["1,2", "1,2,3,4", "1,Jones,3"])
def test_csv_with_a_bad_row_is_refused(tmp_path, row):
    path = write_lines(tmp_path / "a.csv", ["Fz,Cz,Pz", *["1,2,3"] * 30, row, "1,2,3"])
    with pytest.raises(bcidata.Error, match=r"sample 31|holds text"):
        bcidata.read(path, rate=RATE)


@pytest.mark.parametrize(
    ("headings", "count"), [("onset,rt,correct", 300), ("subject,Fz,Cz", 300), ("Fz,Cz,Pz", 20)]
)
def test_an_ordinary_table_is_no_recording(tmp_path, headings, count):
    assert not formats.is_recording(write_lines(tmp_path / "a.csv", [headings, *["1,2,3"] * count]))


def test_the_list_of_extensions_in_a_finding_is_as_released(tmp_path):
    with pytest.raises(bcidata.Error, match=r"of \.edf, .*, \.fif\.gz, \.gdf, \.cnt, and"):
        bcidata.read(write_lines(tmp_path / "a.abc", ["text"]))


def test_a_format_known_by_its_content_is_searched_in_sourcedata(tmp_path):
    add_recording(tmp_path)
    (tmp_path / "sourcedata").mkdir()
    write_bci2000(tmp_path / "sourcedata" / "a.dat", subject="Mary%20Jones")
    found = check(tmp_path, "privacy.name").findings
    assert [each.path for each in found] == ["sourcedata/a.dat"]


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    write_xdf(folder / "a.xdf", stream(TIMES, VALUES), markers({53: "go"}))
    write_bci2000(folder / "a.dat")
    write_openbci(folder / "a.txt")
    write_csv(folder / "a.csv")
    lines = ["source,subject", *(f"a.{each},{each}" for each in ("xdf", "dat", "txt", "csv"))]
    sheet = write_lines(folder / "sheet.csv", lines)  # a sheet, although a rate is given
    done = bcidata.convert(
        sheet, folder / "bids", task="rest", rate=RATE, unit="uV", key=folder / "key"
    )
    assert done.ok, list(done.lines())
    return folder / "bids"


def test_converted_sources_pass_the_official_validator(converted):
    assert official_errors(converted) == []


@pytest.mark.parametrize(
    ("subject", "values", "event"),
    [
        ("xdf", VALUES, (3, "go")),
        ("dat", SCALED, (1, "TargetCode/19")),
        ("txt", VALUES, (1.5, "2")),
        ("csv", VALUES, (2, "go")),
    ],
)
def test_mne_bids_reads_converted_sources_back(converted, subject, values, event):
    path = mne_bids.BIDSPath(subject, task="rest", datatype="eeg", root=converted)
    raw = mne_bids.read_raw_bids(path, verbose="error")
    np.testing.assert_allclose(raw.get_data("eeg").T * 1e6, values, atol=1e-3)
    assert list(zip(raw.annotations.onset, raw.annotations.description, strict=True)) == [event]
