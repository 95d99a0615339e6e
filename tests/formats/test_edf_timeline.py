"""Annotations, time stamps and trigger channels."""

import numpy as np
import pytest

from bcidata.errors import Flaw
from bcidata.formats import read
from bcidata.recording.types import Event, Segment
from tests.formats.edf_builder import Signal, tal, write_edf


@pytest.fixture
def build(tmp_path):
    return lambda *signals, **options: read(write_edf(tmp_path / "a.edf", *signals, **options))


def listed(recording):
    return [(event.onset, event.label) for event in recording.events]


def flaws(recording):
    return [quirk.flaw for quirk in recording.quirks]


def test_events_stay_on_their_samples_across_a_gap(build):
    signals = [Signal(data=range(12)), Signal("TRIG", [0, 3, 0, 0, 0, 0, 0, 0, 5, 0, 6, 0])]
    recording = build(signals, records=3, stamps=[0.5, 1.5, 10.5], events=[(10.75, "go", 2)])
    assert recording.segments == (Segment(0, 2), Segment(10, 1))
    assert listed(recording) == [(0.25, "3"), (10, "5"), (10.25, "go"), (10.5, "6")]
    assert recording.signal("Cz", 10.25, 10.5).tolist() == [9]
    assert (recording.start.microsecond, recording.quirks) == (500_000, ())


@pytest.mark.parametrize(("stamp", "count"), [(1.02, 1), (0.98, 1), (1.25, 2)])
def test_jitter_is_no_gap_but_one_sample_is(build, stamp, count):
    recording = build(stamps=[0, stamp])
    assert (len(recording.segments), recording.quirks) == (count, ())


def test_a_rounded_record_duration_does_not_add_up_to_a_gap(build):
    stamps = [index / 300 for index in range(3000)]
    recording = build([Signal(data=[0] * 30_000)], records=3000, duration=0.003333, stamps=stamps)
    assert (len(recording.segments), recording.quirks) == (1, ())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stamps": [0, 1, 0.5, 3]}, "backwards at record 3"),
        ({"stamps": [0, 1, 7, 8], "reserved": "EDF+C"}, "jump at record 3"),
        ({"annotations": [[tal(0, ""), b"", tal(2, ""), tal(3, "")]]}, "1 of 4 records"),
    ],
)
def test_bad_time_stamps_are_one_quirk(build, options, words):
    recording = build(records=4, **options)
    assert recording.segments == (Segment(0, 4),)
    assert flaws(recording) == [Flaw.TIMESTAMPS_INVALID]
    assert words in recording.quirks[0].message


def test_every_annotation_signal_is_read(build):
    first = [tal(0, "", "a"), tal(1, "") + tal(1.5, "c", "d")]
    recording = build(annotations=[first, [tal(0.5, "b"), b""]])
    assert listed(recording) == [(0, "a"), (0.5, "b"), (1.5, "c"), (1.5, "d")]
    assert (len(recording.channels), recording.quirks) == (1, ())


def test_annotations_need_no_channel(build):
    recording = build([], records=1, duration=0, events=[(30, "wake", 60)])
    assert (recording.channels, recording.events) == ((), (Event(30, 60, "wake"),))
    assert recording.quirks == ()


def test_a_time_without_a_nul_before_it_is_no_label(build):
    recording = build(annotations=[[tal(0, ""), b"+1\x14\x14+1.14\x14off\x14+1.5\x14on\x14"]])
    assert listed(recording) == [(1.14, "off"), (1.5, "on")]
    assert flaws(recording) == [Flaw.ANNOTATION_MALFORMED]


def test_a_signed_number_can_be_a_label(build):
    recording = build(
        annotations=[[tal(0, "") + tal(0.5, "+1"), tal(1, "") + tal(1, "a", "-1", "b")]]
    )
    assert listed(recording) == [(0.5, "+1"), (1, "a"), (1, "-1"), (1, "b")]
    assert recording.quirks == ()


def test_a_broken_annotation_costs_no_other(build):
    recording = build(annotations=[[tal(0, "") + b"soon\x14x\x14\0" + tal(0.5, "y"), tal(1, "")]])
    assert (listed(recording), flaws(recording)) == ([(0.5, "y")], [Flaw.ANNOTATION_MALFORMED])


@pytest.mark.parametrize(
    ("label", "encoding"), [("睁眼", "gbk"), ("Augen öffnen", "cp1252"), ("睁眼", "utf-8")]
)
def test_annotations_in_another_encoding_are_decoded_and_reported(build, label, encoding):
    recording = build(events=[(1, label)], encoding=encoding)
    assert listed(recording) == [(1, label)]
    assert [encoding in q.message for q in recording.quirks] == [True] * (encoding != "utf-8")


@pytest.mark.parametrize(
    ("stored", "physical"),
    [
        (np.array([0, 3, 0, 200]) * 257 - 32768, (0, 255)),
        ([0, 3, 0, 200], (-3276.8, 3276.7)),
        ([0, 3, 0, 200], (-500, 500)),
    ],
)
def test_codes_are_found_whether_or_not_they_were_scaled(build, stored, physical):
    assert listed(build([Signal("Trigger", stored, physical=physical)])) == [
        (0.5, "3"),
        (1.5, "200"),
    ]


def test_an_analog_trigger_channel_gives_no_events(build):
    noise = np.random.default_rng(0).integers(-3, 4, 2000)
    assert build([Signal("Trigger", noise, physical=(-1, 1))]).events == ()
