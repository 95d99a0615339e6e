"""What `convert` writes about a recording."""

import hashlib
from datetime import datetime

import mne
import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.dataset.log import parse_log
from bcidata.formats.brainvision import writer
from tests.curate.converting import (
    RATE,
    by_mne,
    by_mne_bids,
    contents,
    faults,
    load,
    noise,
    raw_file,
    sheet,
    token_of,
)
from tests.datasets import edit_json, read_rows
from tests.formats import test_eeglab, test_gdf
from tests.formats.edf_builder import Signal, write_edf
from tests.formats.nwb_builder import write_nwb
from tests.parity.official import official_errors

STEM = "sub-01/eeg/sub-01_task-a_"
PATIENT = "7731905 F 02-AUG-1951 Okonkwo_Marisol"


@pytest.fixture
def root(tmp_path):
    return tmp_path / "new" / "dataset"


def convert(source, root, **options):
    return bcidata.convert(source, root, **{"subject": "01", "task": "a", **options}).recordings[0]


def column(path, name):
    return [row[name] for row in read_rows(path)]


def test_two_flags_make_a_dataset_and_say_what_is_left(tmp_path, root, capsys):
    source = raw_file(tmp_path / "a.edf", events=[(1.25, "go", 0.5)])
    assert main(["convert", str(source), str(root), "--subject", "01", "--task", "a"]) == 0
    said = capsys.readouterr().out
    assert all(word in said for word in ("reference", "line_frequency", '"go"', "impedances"))
    sidecar = load(root / f"{STEM}eeg.json")
    assert sidecar["PowerLineFrequency"] == sidecar["EEGReference"] == "n/a"
    assert (sidecar["SamplingFrequency"], sidecar["RecordingDuration"]) == (RATE, 4)
    assert read_rows(root / f"{STEM}events.tsv") == [
        {"onset": "1.25", "duration": "0.5", "trial_type": "go", "value": "go", "sample": "125"}
    ]
    assert (root / f"{STEM}eeg.edf").read_bytes()[1024:] == source.read_bytes()[1024:]
    assert faults(root) == []


@pytest.mark.parametrize(("name", "datatype"), [("Okonkwo.edf", "eeg"), ("Okonkwo.bdf", "seeg")])
def test_nothing_identifying_arrives_whether_copied_or_transcoded(tmp_path, root, name, datatype):
    events = [(1, "seizure, Marisol Okonkwo awake")]
    source = raw_file(tmp_path / name, patient=PATIENT, events=events)
    later = raw_file(tmp_path / f"2{name}", 1, patient=PATIENT, events=[], date="09.03.21")
    convert(source, root, datatype=datatype, run=1, age=93)
    convert(later, root, datatype=datatype, run=2)
    everything = b"".join(content for content, _ in contents(root).values())
    for secret in ("Okonkwo", "Marisol", "7731905", "AUG-1951", "20210302", "2021-03", "02.03.21"):
        assert secret.encode() not in everything
    assert tmp_path.name.encode() not in everything
    assert column(next(root.rglob("*run-1_events.tsv")), "trial_type") == [token_of(events[0][1])]
    first, second = map(
        datetime.fromisoformat, column(root / "sub-01/sub-01_scans.tsv", "acq_time")
    )
    assert (first.year < 1985, (second - first).days) == (True, 7)
    assert column(root / "participants.tsv", "age") == ["89"]
    step = parse_log((root / "provenance/log.jsonl").read_bytes())[0]
    assert step["settings"]["sha256"]["source"][0].startswith("hmac:")
    assert hashlib.sha256(source.read_bytes()).hexdigest().encode() not in everything
    assert bcidata.__version__ in step["tool"]
    assert faults(root) == []


def test_a_name_is_refused_as_a_label_and_a_key_inside_the_dataset(tmp_path, root):
    source = raw_file(tmp_path / "a.edf", patient=PATIENT, events=[])
    with pytest.raises(bcidata.UsageError, match="sub- identifies someone"):
        convert(source, root, subject="okonkwo")
    with pytest.raises(bcidata.UsageError, match="inside the dataset"):
        convert(source, root, key=root / "key.json")
    assert not root.parent.exists()


def test_without_anonymising_the_file_is_the_source(tmp_path, root, data):
    source = raw_file(tmp_path / "a.edf", patient=PATIENT, events=[])
    assert (root / convert(source, root, anonymize=False).path).read_bytes() == source.read_bytes()
    vhdr = next((data / "bids/tiny_eeg").rglob("*.vhdr"))
    written = root / convert(vhdr, root, task="b", anonymize=False).path
    assert np.array_equal(by_mne(written).get_data(), by_mne(vhdr).get_data())


@pytest.mark.parametrize(("name", "datatype"), [("a.edf", "eeg"), ("a.bdf", "ecog")])
def test_events_stay_on_their_samples_across_a_gap(tmp_path, root, name, datatype):
    events = [(0.5, "7"), (5, "in the gap"), (10.25, "8")]
    source = raw_file(tmp_path / name, events=events, stamps=[0, 1, 10, 11])
    written = root / convert(source, root, datatype=datatype).path
    table = next(root.rglob("*_events.tsv"))
    assert column(table, "onset") == ["0.5", "5", "10.25"]
    assert column(table, "sample") == ["50", "n/a", "225"]
    assert bcidata.read(written).segments == bcidata.read(source).segments
    assert by_mne(written).get_data(units="uV")[0, 225] == pytest.approx(noise()[225])
    assert {rule for rule, _ in faults(root)} <= {"labels.outside-recording"}


@pytest.mark.parametrize("parts", [1, 2])
def test_a_neuracle_folder_becomes_one_recording(tmp_path, root, parts):
    folder = tmp_path / "raw"
    raw_file(folder / "data.bdf", time="10.00.00")
    if parts == 2:
        raw_file(folder / "data.1.bdf", 1, time="10.00.30")
    events = [(0.5, "1"), (31, "2")][:parts]
    write_edf(folder / "evt.bdf", [Signal("Empty Event Data", [0, 0])], events=events)
    done = convert(folder, root)
    assert done.transcoded == (parts == 2)
    assert column(root / f"{STEM}events.tsv", "sample") == ["50", "500"][:parts]
    raw = by_mne(root / done.path)
    wanted = np.concatenate([noise(seed=part) for part in range(parts)])
    assert raw.get_data(units="uV")[0] == pytest.approx(wanted)
    if parts == 2:
        assert raw.annotations.onset[raw.annotations.description == "Stimulus/S  2"] == [5]
    assert faults(root) == []


def test_every_step_of_a_24_bit_range_survives(tmp_path, root):
    stored = np.r_[-(2**23), 2**23 - 1, noise(top=2**23)[2:]]
    signal = Signal("G1, left", stored, physical=(-262144, 262143))
    source = write_edf(tmp_path / "a.bdf", [signal], records=4)
    raw = by_mne(root / convert(source, root, datatype="ecog").path)
    found = (raw.get_data()[0] * 1e6 + 262144) / (524287 / (2**24 - 1)) - 2**23
    assert raw.ch_names == ["G1, left"]
    assert np.array_equal(np.rint(found), stored)


@pytest.mark.parametrize("dtype", ["i2", "i4", "f4"])
def test_nwb_as_scalp_eeg_is_exact(tmp_path, root, dtype):
    stored = noise(top=2**31 - 1 if dtype == "i4" else 2**15).reshape(-1, 2).astype(dtype)
    source = write_nwb(tmp_path / "a.nwb", stored, electrodes=2)
    written = root / convert(source, root, datatype="eeg").path
    assert np.array_equal(bcidata.read(written).signal(1), stored[:, 1])
    assert by_mne(written).get_data() == pytest.approx(stored.T)


def test_a_transcoding_that_reads_back_wrongly_is_not_kept(tmp_path, root, monkeypatch):
    write = writer._write_samples

    def faulty(source, path, format):
        write(source, path, format)
        return path.write_bytes(path.read_bytes()[:-4] + bytes(4))

    monkeypatch.setattr(writer, "_write_samples", faulty)
    with pytest.raises(bcidata.Error, match="does not read back"):
        convert(raw_file(tmp_path / "a.bdf"), root, datatype="ieeg")
    assert not root.exists()


def test_codes_are_not_renumbered_and_keep_one_meaning(tmp_path, root):
    sources = [
        raw_file(tmp_path / f"{seed}.edf", seed, events=[(n + 1, c) for n, c in enumerate(codes)])
        for seed, codes in enumerate([("3", "9"), ("9",), ("9",)])
    ]
    convert(sources[0], root, event_names={3: "rest", 9: "left, fast"})
    convert(sources[1], root, task="b")
    with pytest.raises(bcidata.UsageError, match='"9" already means "left, fast"'):
        convert(sources[2], root, task="c", event_names="9=right")
    assert load(root / "task-a_events.json")["value"]["Levels"] == {"3": "rest", "9": "left, fast"}
    assert column(root / "sub-01/eeg/sub-01_task-b_events.tsv", "value") == ["9"]
    assert faults(root) == []


def test_a_table_adds_events_and_a_run_without_any_inherits_none(tmp_path, root):
    table = sheet(tmp_path, "Onset;Trial Type;value;hit", "1,0;cue;5;yes", "2,5;end;6;no")
    convert(raw_file(tmp_path / "a.edf", events=[(1, "5"), (3, "x")]), root, events=table)
    assert column(root / f"{STEM}events.tsv", "trial_type") == ["cue", "end", "x"]
    assert column(root / f"{STEM}events.tsv", "hit") == ["yes", "no", "n/a"]
    convert(raw_file(tmp_path / "b.edf", 1), root, run=2)
    assert read_rows(root / f"{STEM}run-2_events.tsv") == []


def test_channel_types_and_the_datatype(tmp_path, root):
    source = raw_file(tmp_path / "a.edf", labels=("C3", "C4", "LA1", "EKG", "X1"))
    done = convert(source, root, channel_types="c*=ecog, LA?=SEEG, X1=misc")
    assert done.path == "sub-01/ieeg/sub-01_task-a_ieeg.edf"
    types = column(root / "sub-01/ieeg/sub-01_task-a_channels.tsv", "type")
    assert types == ["ECOG", "ECOG", "SEEG", "ECG", "MISC"]
    with pytest.raises(bcidata.UsageError, match='"Fz", but no channel'):
        convert(source, root, channel_types="Fz=EOG")


def test_an_implant_of_unknown_kind_still_has_its_signals_checked(tmp_path, root):
    signals = [Signal(f"LA{n}", noise(40, n) * (n != 2)) for n in range(1, 5)]
    convert(write_edf(tmp_path / "a.edf", signals, records=40), root, datatype="ieeg")
    assert set(column(root / "sub-01/ieeg/sub-01_task-a_channels.tsv", "type")) == {"OTHER"}
    assert "LA2" in {finding.channel for finding in bcidata.validate(root, "bids").findings}


@pytest.mark.parametrize("millimetres", [0, 2])
def test_only_measured_positions_are_written(tmp_path, root, millimetres):
    names = ["Fp1", "Fp2", "T7", "T8", "Cz", "Oz", "Pz", "F3"]
    template = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    random = np.random.default_rng(1)
    points = {name: template[name] + random.normal(0, millimetres / 1000, 3) for name in names}
    info = mne.create_info(names, RATE, "eeg")
    raw = mne.io.RawArray(random.normal(0, 1e-5, (8, 400)), info, verbose="error")
    raw.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    done = convert(tmp_path / "a_raw.fif", root)
    assert any("template" in note for note in done.notes) == (not millimetres)
    assert (table := root / "sub-01/eeg/sub-01_electrodes.tsv").exists() == bool(millimetres)
    if millimetres:
        assert float(column(table, "x")[0]) == pytest.approx(points["Fp1"][0])


def test_a_full_sheet_in_a_folder_made_by_init(tmp_path, root):
    assert main(["init", str(root)]) == 0
    edit_json(root / "dataset_description.json", {"Name": "Grasping"})
    (root / "eeg.json").write_text('{"EEGReference": "FCz"}', encoding="utf-8")
    sheet(root, "participant_id\tage\tsite", "sub-01\tn/a\tA", name="participants.tsv")
    kept = {
        name: held for name, held in contents(root).items() if "." not in name or "json" in name
    }
    del kept["provenance/log.jsonl"]
    for seed in range(3):
        raw_file(tmp_path / "raw" / f"{seed}.edf", seed, events=[(1, "1")])
    sheet(tmp_path, "Label,X,Y,Z", "Cz,0,1,99", "Pz,0,-70,72", name="xyz.csv")
    sheet(tmp_path, "channel,before (kΩ),after", "Cz,4.5,6", "Pz,3,", name="kohm.csv")
    rows = sheet(
        tmp_path,
        "File,Participant ID,Ses,Task,Run,Age,Gender,Line freq,electrodes,impedances,notes",
        r"raw\0.edf,sub-01,ses-1,Motor imagery,run-1,31,female,50 Hz,,,tired",
        r"raw\1.edf,01,1,Motor imagery,2,31,F,50,xyz.csv,kohm.csv,",
        "raw/2.edf,02,1,rest,,,,,,kohm.csv,",
    )
    done = bcidata.convert(rows, root, coordinate_system="captrak", coordinate_units="mm")
    assert done.ok
    assert "These columns were not used: notes." in done.notes
    assert kept.items() <= contents(root).items()
    assert read_rows(root / "participants.tsv") == [
        {"participant_id": "sub-01", "age": "31", "site": "A", "sex": "F"},
        {"participant_id": "sub-02", "age": "n/a", "site": "n/a", "sex": "n/a"},
    ]
    visit = root / "sub-01/ses-1"
    assert len(read_rows(visit / "sub-01_ses-1_scans.tsv")) == 2
    assert read_rows(visit / "eeg/sub-01_ses-1_electrodes.tsv")[0] == {
        "name": "Cz",
        "x": "0",
        "y": "1",
        "z": "99",
        "impedance": "4.5",
        "impedance_after": "6",
    }
    path = visit / "eeg/sub-01_ses-1_task-Motorimagery_run-2_eeg.edf"
    assert "EEGReference" not in load(path.with_suffix(".json"))
    raw = by_mne_bids(path)
    assert (raw.info["line_freq"], raw.info["chs"][0]["loc"][2]) == (50, pytest.approx(0.099))
    assert official_errors(root) == []
    templates = {"README", "dataset_description.json", "code/sidecar-template.json"}
    unanswered = {("privacy.unreviewed", path) for path in templates}
    assert {rule for rule, _ in set(faults(root)) - unanswered} <= {"metadata.placeholder"}


def test_a_hypnogram_is_put_on_the_recordings_clock(tmp_path, root):
    stages = raw_file(tmp_path / "h.edf", events=[(0.5, "Sleep stage W", 1)], time="22.00.02")
    convert(raw_file(tmp_path / "a.edf", time="22.00.00"), root, events=stages)
    assert column(root / f"{STEM}events.tsv", "onset") == ["2.5"]


def test_a_name_in_the_sheet_is_sought_in_the_events_and_never_copied(tmp_path, root):
    raw_file(tmp_path / "a.edf", events=[(1, "zuberi sneezes")])
    root.mkdir(parents=True)
    (root / "participants.json").write_text('{"sex": {"Levels": {"female": "x"}}}', "utf-8")
    rows = sheet(tmp_path, "source,subject,task,sex,Patient name", "a.edf,01,a,F,Adaeze Zuberi")
    assert bcidata.convert(rows, root, keep_unreviewed=True).ok
    assert column(root / f"{STEM}events.tsv", "trial_type") == ["X sneezes"]
    assert read_rows(root / "participants.tsv") == [{"participant_id": "sub-01", "sex": "female"}]


@pytest.mark.parametrize("anonymize", [True, False])
@pytest.mark.parametrize("write", [test_eeglab.write, test_gdf.write])
def test_eeglab_and_gdf(tmp_path, root, write, anonymize):
    source = write(tmp_path)
    written = root / convert(source, root, anonymize=anonymize).path
    assert by_mne_bids(written).get_data() == pytest.approx(by_mne(source).get_data(), rel=1e-6)
    onsets = [event.onset for event in bcidata.read(source).events]
    assert list(map(float, column(root / f"{STEM}events.tsv", "onset"))) == pytest.approx(onsets)
    assert not anonymize or faults(root) == []


def test_cells_as_people_and_programs_write_them(tmp_path, root):
    raw_file(tmp_path / "a_ieeg.edf")
    rows = sheet(tmp_path, "source,subject,session,task,age", "a_ieeg.edf,7.0,NA,Übung (1),NaN")
    [done] = bcidata.convert(rows, root).recordings
    assert done.path == "sub-7/ieeg/sub-7_task-Ubung1_ieeg.edf"
    assert load((root / done.path).with_suffix(".json"))["TaskName"] == "Übung (1)"


def test_a_name_that_any_row_gives_is_sought_in_all_and_a_number_in_its_owners(tmp_path, root):
    raw_file(tmp_path / "a.edf", events=[(1, "okonkwo sneezes"), (2, "7731905")])
    raw_file(tmp_path / "b.edf", 1, events=[(1, "okonkwo comes in"), (2, "7731905")])
    raw_file(tmp_path / "c.edf", 2, patient=PATIENT, events=[])
    rows = sheet(tmp_path, "source,subject,task", "a.edf,01,a", "b.edf,02,a", "c.edf,01,b")
    assert bcidata.convert(rows, root, keep_unreviewed=True).ok
    assert not [name for name, (held, _) in contents(root).items() if b"okonkwo" in held.lower()]
    labels = [column(path, "value") for path in sorted(root.rglob("*_events.tsv"))]
    assert labels == [["X sneezes", "X"], ["X comes in", "7731905"]]


@pytest.mark.parametrize(
    ("notes", "names", "wanted"),
    [
        ({1: "7", 2: "7", 3: "S  9"}, None, [("7", "7"), ("7", "7"), ("9", "S  9")]),
        ({1: "left", 2: "left"}, None, [("7", "left"), ("7", "left"), ("9", "9")]),
        ({1: "T1", 2: "T1"}, "T1=left", [("7", "left"), ("7", "left"), ("9", "9")]),
        ({3: "end"}, "9=end", [("7", "7"), ("7", "7"), ("9", "end")]),
        ({3: "cough"}, None, [("7", "7"), ("7", "7"), ("cough", "cough"), ("9", "9")]),
        ({3.01: "9"}, None, [("7", "7"), ("7", "7"), ("9", "9"), ("9", "9")]),
    ],
)
def test_a_trigger_and_its_annotation_are_one_event(tmp_path, root, notes, names, wanted):
    status = np.zeros(4 * RATE, int)
    status[100:105], status[200:205], status[300:305] = 7, 7, 9
    signals = [Signal("Cz", noise()), Signal("Status", status)]
    source = write_edf(tmp_path / "a.bdf", signals, records=4, events=list(notes.items()))
    convert(source, root, event_names=names)
    rows = read_rows(root / f"{STEM}events.tsv")
    assert [(row["value"], row["trial_type"]) for row in rows] == wanted
    assert {"100", "200", "300"} <= {row["sample"] for row in rows}
    assert [rule for rule, _ in faults(root) if 3.01 not in notes] == []


@pytest.mark.parametrize("dry_run", [False, True])
def test_what_one_row_gives_a_session_is_not_asked_of_another(tmp_path, root, dry_run):
    def asked(done):
        return [[n.split()[-1] for n in each.notes if n.startswith("Give the ")] for each in done]

    raw_file(tmp_path / "a.edf")
    sheet(tmp_path, "name,x,y,z,impedance", "Cz,0,1,99,4", "Pz,0,-70,72,5", name="cap.csv")
    lines = "a.edf,01,a,", "a.edf,01,b,cap.csv", "a.edf,02,a,"
    rows = sheet(tmp_path, "source,subject,task,electrodes", *lines)
    done = bcidata.convert(rows, root, dry_run=dry_run)
    assert asked(done.recordings) == [[], [], ["electrodes.", "impedances."]]
    assert dry_run or asked([convert(tmp_path / "a.edf", root, task="c")]) == [[]]


@pytest.mark.parametrize("session", ["20210302", "210302", "2021-03-02", "02Mar2021", "020321"])
def test_the_true_date_is_refused_as_a_label_and_masked_in_events(tmp_path, root, session):
    source = raw_file(tmp_path / "a.edf", events=[(1, "file 210302_1.log"), (2, "210303")])
    with pytest.raises(bcidata.UsageError, match="ses- is the true date"):
        convert(source, root, session=session)
    convert(source, root, session="210303", keep_unreviewed=True)
    assert column(next(root.rglob("*_events.tsv")), "value") == ["file X_1.log", "210303"]
    assert convert(source, tmp_path / "kept", session=session, anonymize=False).path


def test_a_bdf_of_several_rates_becomes_ieeg_one_rate_at_a_time(tmp_path, root):
    signals = [Signal("LA1", noise()), Signal("ECG", noise(2, 1)), Signal("LA2", noise(seed=2))]
    source = write_edf(tmp_path / "a.bdf", signals, records=4, events=[(1.5, "go")])
    with pytest.raises(bcidata.UsageError, match="as series: 100 Hz, 50 Hz"):
        convert(source, root, datatype="seeg")
    with pytest.raises(bcidata.UsageError, match="no channel has 60 Hz"):
        convert(source, root, datatype="seeg", series="60Hz")
    fast, slow = (
        convert(source, root, datatype="seeg", series=f"{rate} Hz", acquisition=rate)
        for rate in (100, 50)
    )
    assert "These series need rows of their own: 50 Hz." in fast.notes
    for done, wanted in ((fast, [noise(), noise(seed=2)]), (slow, [noise(2, 1)])):
        raw = by_mne_bids(root / done.path)
        assert raw.get_data() * 1e6 == pytest.approx(np.array(wanted))
        assert list(raw.annotations.onset) == [1.5]
    assert faults(root) == []
