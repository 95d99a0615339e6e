"""Neither the true date nor a link to the source survives, and no recording is dropped unsaid."""

import hashlib
from datetime import UTC, date, datetime

import h5py
import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import bcidata
from bcidata.cli import main
from bcidata.curate.anonymize.identifiers import identifiers_in_header
from bcidata.curate.anonymize.key import Key
from bcidata.curate.anonymize.true_dates import TrueDates
from bcidata.recording.types import Header, Meaning, TextField
from tests.datasets import read_rows
from tests.formats.nwb_builder import write_nwb

START = datetime(2021, 11, 23, 14, 0, tzinfo=UTC)
UNIX = 1637676000  # of START
DATES = TrueDates([START.date()], 40000)


@pytest.mark.parametrize(
    "form",
    [
        *("1637676000", "1637676000.25", "1637676000123", "1637676000123456789", "1.637676e9"),
        *("44523", "44523.58", "738483.58"),  # Excel, MATLAB
        *("Tue Nov 23 14:00:00 2021", "Tuesday, 23 November", "23. Nov. 2021", "2021 Nov 23"),
        *("23 de noviembre de 2021", "twenty-third of November", "November 2021", "23.XI.2021"),
        *(
            "二〇二一年十一月二十三日",
            "十一月廿三",
            "11月23号",
            "2021 11 23",
            "2021-327",
            "2021-W47-2",
        ),
        "a3a4b000-4c65-11ec-8000-0242ac130003",
    ],
)
def test_the_true_day_is_masked_in_any_form(form):
    assert DATES.masked(f"at {form} ok", "X") == "at X ok"


def test_the_true_day_is_masked_inside_a_uid():
    assert DATES.masked("1.2.7.320211123140000.1637676000123.4", "X") == "1.2.7.3X140000.X.4"


@pytest.mark.parametrize(
    "text", ["44523 Hz", "0.1637676000", "1500000000", "Nov 2", "三月五日", "S 23", "21 11 23"]
)
def test_other_numbers_and_days_stay(text):
    assert DATES.masked(text, "X") == text


def test_a_field_is_moved_only_if_all_of_it_is_calendar_time():
    assert DATES.moved_numbers("t0", [UNIX + 0.5]) == [UNIX + 0.5 - 40000 * 86400]
    assert DATES.moved_numbers("t_us", [UNIX // 2, UNIX]) == [UNIX // 2, UNIX]
    assert DATES.moved_numbers("value", [5, UNIX]) == [5, UNIX - 40000 * 86400]
    assert DATES.moved_numbers("RecordingDuration", 44523.5) == 44523.5
    assert TrueDates([date(2020, 9, 26)], 9).moved_numbers("SamplingFrequency", 44100) == 44100
    assert TrueDates([START.date()], None).moved_numbers("t0", UNIX) is None


@pytest.mark.parametrize(("text", "codes"), [("pilot k58213", {"k58213"}), ("pilot 2021", set())])
def test_a_code_in_a_name_field_is_hunted_for(text, codes):
    header = Header("ANT CNT", (), (), texts=(TextField("SubjectName", text, Meaning.NAME),))
    assert {each.value for each in identifiers_in_header(header)} == codes


@pytest.fixture
def fif(tmp_path):
    info = mne.create_info(["Cz", "Pz"], 100.0, "eeg")
    info["subject_info"], info["bads"] = {"first_name": "Ingrid", "last_name": "Vasquez"}, ["Pz"]
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-5, (2, 300)), info, verbose=False)
    raw.set_meas_date(START).set_annotations(mne.Annotations([1], [0], ["left_hand"]))
    (tmp_path / "raw").mkdir()
    raw.save(path := tmp_path / "raw/rest_raw.fif", verbose=False)
    return path


def everything(root):
    return b"".join(path.read_bytes() for path in root.rglob("*") if path.is_file())


def test_a_fif_is_transcoded_and_a_broken_recording_fails_the_command(fif, tmp_path, capsys):
    (fif.parent / "broken.edf").write_bytes(b"0       " * 9)
    out = tmp_path / "out"
    assert main(["anonymize", str(fif.parent), str(out), "--key", str(tmp_path / "k")]) == 1
    said = capsys.readouterr().out
    assert "without the marks of bad channels" in said
    assert "could not be copied: 1" in said
    old, new = (mne.io.read_raw(p, verbose=False) for p in (fif, next(out.glob("*.vhdr"))))
    np.testing.assert_allclose(new.get_data(), old.get_data(), rtol=1e-6)
    assert list(new.annotations.description) == ["Comment/left_hand"]
    assert not any(secret in everything(out) for secret in (b"Vasquez", b"20211123"))


def test_convert_moves_time_stamps_with_the_start_and_drops_the_subjects_code(fif, tmp_path):
    events = tmp_path / "events.tsv"
    events.write_text(f"onset\tvalue\tt\tmffkey_subj\n2\t1\t{UNIX + 2}.5\t5120\n", encoding="utf-8")
    root, key = tmp_path / "bids", tmp_path / "k"
    bcidata.convert(fif, root, subject="01", task="rest", events=events, key=key)
    row = read_rows(next(root.rglob("*_events.tsv")))[-1]
    (scan,) = read_rows(next(root.rglob("*_scans.tsv")))
    start = datetime.fromisoformat(scan["acq_time"]).replace(tzinfo=UTC)
    assert float(row["t"]) - (start - datetime(1970, 1, 1, tzinfo=UTC)).total_seconds() == 2.5
    assert "mffkey_subj" not in row


def test_a_log_with_plain_hashes_still_shows_a_conversion_as_done(fif, tmp_path, monkeypatch):
    def convert():
        done = bcidata.convert(fif, tmp_path / "bids", subject="1", task="a", key=tmp_path / "k")
        return done.recordings[0].status

    with monkeypatch.context() as earlier:
        earlier.setattr(Key, "digest", lambda _, plain: plain)
        assert convert() == "written"
    assert hashlib.sha256(fif.read_bytes()).hexdigest().encode() in everything(tmp_path / "bids")
    assert convert() == "unchanged"


def test_a_tables_clock_and_patient_number_are_no_channels(tmp_path):
    rows = (f"{UNIX + n / 100},{n % 7},{n % 5},6604412\n" for n in range(300))
    (path := tmp_path / "a.csv").write_text("pc,C3,C4,patient_id\n" + "".join(rows), "utf-8")
    done = bcidata.convert(
        path, tmp_path / "bids", subject="1", task="a", rate=100, unit="uV", key=tmp_path / "k"
    )
    channels = read_rows(next((tmp_path / "bids").rglob("*_channels.tsv")))
    assert [row["name"] for row in channels] == ["C3", "C4"]
    assert any(len(each.names) == 2 for each in done.recordings[0].left_out)


def test_nwb_ids_follow_from_the_key_and_calendar_times_move(tmp_path):
    def ids(path):
        with h5py.File(path) as file:
            return file["identifier"][()], file.attrs["object_id"]

    write_nwb(source := tmp_path / "a.nwb")
    with h5py.File(source, "r+") as file:
        file["identifier"], file.attrs["object_id"] = "run1", "old"
        file["analysis/clock"] = [UNIX + 0.5, UNIX + 1.5]
    for name, key in (("b", "k"), ("c", "k"), ("d", "other")):
        bcidata.anonymize(source, tmp_path / f"{name}.nwb", key=tmp_path / key)
    a, b, c, d = (set(ids(tmp_path / f"{name}.nwb")) for name in "abcd")
    assert (b == c, a & b, b & d) == (True, set(), set())
    with h5py.File(tmp_path / "b.nwb") as file:
        first, second = file["analysis/clock"][()]
    assert (first < 0, second - first, (UNIX + 0.5 - first) % 86400) == (True, 1, 0)


def test_eeglab_events_lose_the_subjects_code_and_their_true_times(tmp_path):
    names = ("type", "latency", "mffkey_subj", "timestamp")
    events = np.array([("stim", 11.0, "5120", UNIX + 0.5)] * 2, [(name, "O") for name in names])
    fields = {"data": np.ones((1, 50), "f4"), "event": events, "srate": 100.0, "xmin": 0.0}
    fields |= {"nbchan": 1.0, "pnts": 50.0, "trials": 1.0, "xmax": 0.49}
    fields["chanlocs"] = np.array([("Cz",)], [("labels", "O")])
    savemat(tmp_path / "a.set", fields, appendmat=False)
    bcidata.anonymize(tmp_path / "a.set", tmp_path / "b.set", key=tmp_path / "k")
    event = loadmat(tmp_path / "b.set", appendmat=False, simplify_cells=True)["event"][0]
    assert list(event) == ["type", "latency", "timestamp"]
    assert (event["latency"], event["timestamp"] < 0) == (11, True)
