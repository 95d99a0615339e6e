"""Headers as vendors write them."""

from datetime import datetime

import numpy as np
import pytest

from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.formats import Request, open_source, read
from bcidata.recording.types import Kind, Meaning
from tests.formats.edf_builder import Signal, edf_bytes, write_edf


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.edf"


def flaws(recording):
    return [quirk.flaw for quirk in recording.quirks]


def refusal(path, content):
    path.write_bytes(content)
    with pytest.raises(ReadError) as caught:
        read(path)
    return caught.value


def texts(path):
    return {(t.text, t.meaning) for t in open_source(Request(path, path.parent)).header.texts}


def test_a_sound_file_has_no_quirk(path):
    recording = read(write_edf(path, [Signal(physical=(0, 50), digital=(-50, 50))]))
    assert (recording.format, recording.quirks) == ("EDF", ())
    assert recording.start == datetime(2021, 3, 2, 4, 5, 6)
    assert recording.signal("Cz").tolist() == [25, 25.5, 26, 26.5, 27, 27.5, 28, 28.5]


@pytest.mark.parametrize("high", ["2,5", b"2.5\0\0\0\0\0", b"2.5\x00999"])
def test_commas_and_nuls_are_read_and_reported_once(path, high):
    signals = [Signal(label, physical=(0, high), digital=(0, 10)) for label in ("C3", "C4")]
    recording = read(write_edf(path, signals))
    assert recording.signal("C4")[4] == 1
    assert flaws(recording) == [Flaw.HEADER_FORM]


@pytest.mark.parametrize(
    ("count", "flaw"),
    [(-1, Flaw.RECORD_COUNT), ("", Flaw.RECORD_COUNT), (1, Flaw.RECORD_COUNT), (3, Flaw.TRUNCATED)],
)
def test_records_are_counted_from_the_size(path, count, flaw):
    recording = read(write_edf(path, count=count))
    assert recording.signal(0).tolist() == list(range(8))
    assert flaws(recording) == [flaw]


def test_a_cut_record_and_left_over_bytes_are_measured(path):
    path.write_bytes(edf_bytes()[:-3])
    assert "3 bytes are missing" in read(path).quirks[0].message
    assert read(path).duration == 1
    path.write_bytes(edf_bytes() + b"12345")
    assert "5 bytes are left over" in read(path).quirks[0].message


@pytest.mark.parametrize(
    ("options", "start", "found"),
    [
        ({"date": "00.00.00"}, None, [Flaw.DATE_INVALID]),
        ({"date": "30.02.21"}, None, [Flaw.DATE_INVALID]),
        ({"time": "25.00.00"}, None, [Flaw.DATE_INVALID]),
        ({"date": "2/3/21", "time": "04:05:06"}, (2021, 3, 2), [Flaw.HEADER_FORM]),
        ({"date": "01.01.85"}, (1985, 1, 1), []),
        ({"date": "01.01.84"}, (2084, 1, 1), []),
        ({"date": "01.01.yy", "recording": "Startdate 01-JAN-2090 X X X"}, (2090, 1, 1), []),
    ],
)
def test_dates_are_read_where_they_can_be(path, options, start, found):
    recording = read(write_edf(path, **options))
    assert recording.start == (start and datetime(*start, 4, 5, 6))
    assert flaws(recording) == found


@pytest.mark.parametrize(
    "limits", [{"physical": (5, 5)}, {"digital": (0, 0)}, {"physical": ("nan", 1)}]
)
def test_one_bad_range_leaves_the_other_channels_alone(path, limits):
    inverted = Signal("C4", physical=(10, -10), digital=(-10, 10))
    recording = read(write_edf(path, [Signal("C3", **limits), inverted]))
    assert [(q.flaw, q.channel) for q in recording.quirks] == [(Flaw.RANGE_INVALID, "C3")]
    assert [channel.range for channel in recording.channels] == [None, (-10, 10)]
    assert recording.signal("C4")[3] == -3


def test_repeated_labels_are_all_kept(path):
    recording = read(write_edf(path, [Signal(), Signal(data=[9] * 8)]))
    assert [(c.name, c.label) for c in recording.channels] == [("Cz", None), ("Cz#2", "Cz")]
    assert recording.signal("Cz#2")[0] == 9
    assert flaws(recording) == [Flaw.DUPLICATE_CHANNEL]


def test_rates_are_exact_and_mixed(path):
    signals = [Signal("C3", range(14)), Signal("C4", range(28))]
    recording = read(write_edf(path, signals, duration=0.07))
    assert [channel.rate for channel in recording.channels] == [100, 200]
    recording = read(write_edf(path, [Signal(data=range(1200))], duration=0.998976))
    assert recording.channels[0].rate == pytest.approx(600.615, abs=1e-3)


def test_only_what_should_be_a_voltage_needs_a_known_unit(path):
    units = {
        "C3": "",
        "C4": "",
        "Cz": "mV",
        "X1": "uVolts.",
        "X2": "vu",
        "X3": "",
        "Resp": "",
        "TRIG": "",
    }
    recording = read(write_edf(path, [Signal(name, unit=unit) for name, unit in units.items()]))
    assert [channel.unit for channel in recording.channels] == list(units.values())
    assert set(flaws(recording)) == {Flaw.UNIT_UNKNOWN}
    assert [quirk.channel for quirk in recording.quirks] == [None, "X1", "X2"]
    assert "C3, C4" in recording.quirks[0].message


@pytest.mark.parametrize(
    ("name", "encoding"), [("Müller", "cp1252"), ("张三丰", "gbk"), ("张三丰", "utf-8")]
)
def test_foreign_text_is_decoded_and_not_quoted(path, name, encoding):
    write_edf(
        path,
        [Signal(unit="μV" if name > "Z" else "µV")],
        patient=f"X X X {name}",
        encoding=encoding,
    )
    recording = read(path)
    assert (name, Meaning.NAME) in texts(path)
    assert (recording.encoding, flaws(recording)) == (encoding, [Flaw.TEXT_ENCODING])
    assert name not in recording.quirks[0].message


def test_a_character_cut_by_the_end_of_its_field_does_not_hide_the_encoding(path):
    write_edf(path, [Signal("左侧额叶电极".encode()[:16])])
    assert read(path).channels[0].name.startswith("左侧额叶电")


def test_the_encoding_can_be_forced(path):
    write_edf(path, [Signal("Лоб")], events=[(1, "старт")], encoding="cp1251")
    recording = read(path, encoding="cp1251")
    assert (recording.channels[0].name, recording.events[0].label) == ("Лоб", "старт")
    with pytest.raises(UsageError, match="unknown encoding"):
        read(write_edf(path), encoding="gkb")


def test_subfields_carry_their_meaning(path):
    write_edf(
        path,
        [Signal(transducer=b"cup\0of Li Si")],
        patient="H123 X 02-MAY-1951 Ann_Lee left handed",
        recording="Startdate 02-MAR-2021 A77 Bo X ward 3",
    )
    assert texts(path) == {
        ("H123", Meaning.PATIENT_CODE),
        ("02-MAY-1951", Meaning.BIRTH_DATE),
        ("Ann_Lee", Meaning.NAME),
        ("left handed", Meaning.PATIENT),
        ("A77", Meaning.ADMIN_CODE),
        ("Bo", Meaning.STAFF),
        ("ward 3", Meaning.FREE),
        ("Cz", Meaning.FREE),
        ("cup of Li Si", Meaning.FREE),
    }
    write_edf(path, patient="Ann Lee born in 1951", recording="by Bo")
    assert texts(path) > {("Ann Lee born in 1951", Meaning.PATIENT), ("by Bo", Meaning.FREE)}


@pytest.mark.parametrize(
    ("text", "filters"),
    [
        ("HP:0.1Hz LP:75Hz N:50Hz", (0.1, 75, 50)),
        ("HP: DC; LP: 417 Hz", (None, 417, None)),
        ("HP:0Hz LP:0Hz N:0Hz", (None, None, None)),
        ("HP:0,5Hz LP:2kHz Gain:10", (0.5, 2000, None)),
        ("HP:10s", (pytest.approx(0.0159, abs=1e-4), None, None)),
    ],
)
def test_prefilter_text_gives_the_filters(path, text, filters):
    (channel,) = read(write_edf(path, [Signal(prefilter=text)])).channels
    assert (channel.highpass, channel.lowpass, channel.notch) == filters


def test_status_gives_its_low_bits_unscaled(tmp_path):
    codes = np.array([0, 0, 16, 17, 17, 0, 0, 0]) | 0xFF00
    state = np.array([0x98, 0x98, 0x98, 0x98, 0x98, 0x98, 0x1C, 0x1C]) << 16
    status = Signal("Status", codes | state, physical=(-187470, 187470))
    recording = read(write_edf(tmp_path / "a.bdf", [status]))
    assert recording.channels[0].kind is Kind.TRIGGER
    assert recording.signal("Status").tolist() == codes.tolist()
    assert [(event.onset, event.label) for event in recording.events] == [(0.5, "17")]


@pytest.mark.parametrize(("name", "bdf"), [("a.edf", True), ("a.bdf", False)])
def test_content_counts_over_the_extension(tmp_path, name, bdf):
    recording = read(write_edf(tmp_path / name, bdf=bdf))
    assert recording.signal(0).tolist() == list(range(8))
    assert flaws(recording) == [Flaw.WRONG_EXTENSION]


@pytest.mark.parametrize(
    "options",
    [{"header_bytes": 256}, {"version": "1"}, {"signals": [Signal(), Signal("C3", [])]}],
)
def test_a_slip_that_does_not_hide_the_samples_is_a_quirk(path, options):
    recording = read(write_edf(path, **options))
    assert recording.signal(0).tolist() == list(range(8))
    assert flaws(recording) == [Flaw.HEADER_FORM]


@pytest.mark.parametrize(
    ("content", "flaw", "words"),
    [
        (b"\x89HDF\r\n" + bytes(999), Flaw.NOT_A_RECORDING, "HDF5"),
        (b"0,1,2\n" * 99, Flaw.NOT_A_RECORDING, "not EDF"),
        (edf_bytes()[:100], Flaw.TRUNCATED, "inside its header"),
        (edf_bytes()[:300], Flaw.TRUNCATED, "only 300"),
        (edf_bytes()[:515], Flaw.TRUNCATED, "3 of 8 bytes"),
        (edf_bytes(count=0)[:512], Flaw.EMPTY, "no records"),
        (edf_bytes(signal_count=9999), Flaw.HEADER_INVALID, "9999 signals"),
        (edf_bytes(signal_count=-1), Flaw.HEADER_INVALID, "signal count"),
        (edf_bytes(duration=0), Flaw.HEADER_INVALID, "duration"),
        (edf_bytes([Signal(samples=-4)]), Flaw.HEADER_INVALID, "signal 1"),
        (edf_bytes([Signal(samples=99999999)] * 20), Flaw.TOO_LARGE, "records of over"),
        (edf_bytes([Signal("EDF Annotations", samples=99999999)]), Flaw.TOO_LARGE, "annotations"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(path, content, flaw, words):
    error = refusal(path, content)
    assert error.flaw is flaw
    assert words in error.reason


def wave(bdf=False, events=None):
    """A file whose samples spell some CRLFs, and many lone LFs."""
    samples = (3500 * np.sin(np.arange(20_000) / 97)).astype(int)
    samples[samples == 0x0A0D] = 0
    samples[[2500, 7700, 9100, 12_345, 15_000]] = 0x0A0D
    return edf_bytes([Signal(data=samples)], records=20, bdf=bdf, events=events)


@pytest.mark.parametrize("options", [{}, {"bdf": True}, {"events": []}])
@pytest.mark.parametrize(
    ("old", "new", "words"), [(b"\n", b"\r\n", "LF to CRLF"), (b"\r\n", b"\n", "CRLF to LF")]
)
def test_rewritten_line_ends_are_named(path, options, old, new, words):
    error = refusal(path, wave(**options).replace(old, new))
    assert error.flaw is Flaw.LINE_ENDS_REWRITTEN
    assert words in error.reason


def test_a_rewritten_file_that_was_cut_back_to_its_size_is_still_known(path):
    content = wave(events=[])
    error = refusal(path, content.replace(b"\n", b"\r\n")[: len(content)])
    assert error.flaw is Flaw.LINE_ENDS_REWRITTEN


@pytest.mark.parametrize("cut", [1, 2, 5, 1001])
@pytest.mark.parametrize(
    "content",
    [
        wave(),
        wave(events=[]),
        wave().replace(b"\r\n", b"\r\v"),
        edf_bytes([Signal(data=[0x0A0D] * 4000)]),
    ],
    ids=["plain", "stamped", "no CRLF", "only CRLF"],
)
def test_a_cut_or_a_tail_is_not_taken_for_rewritten_line_ends(path, content, cut):
    path.write_bytes(content[:-cut])
    assert flaws(read(path)) == [Flaw.TRUNCATED]
    path.write_bytes(content + bytes(cut))
    assert flaws(read(path)) == [Flaw.RECORD_COUNT]


def test_a_file_that_shrinks_or_vanishes_is_an_error(path):
    recording = read(write_edf(path, events=[]))
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(ReadError, match=r"a\.edf: the file has become shorter"):
        recording.signal(0)
    path.unlink()
    with pytest.raises(ReadError, match=r"a\.edf: the file cannot be read"):
        _ = recording.events
