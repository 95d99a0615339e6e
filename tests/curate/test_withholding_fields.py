"""The numbers, field names and units inside recordings are released as tables' are."""

from datetime import UTC, date, datetime, timedelta

import edfio
import h5py
import mne
import numpy as np
import pynwb
import pytest
from scipy.io import loadmat

import bcidata
from bcidata.curate.withheld import Action, Decision
from bcidata.formats.streams import BLOCK_BYTES
from tests.curate.converting import token_of
from tests.curate.test_withholding import STEM, privacy_faults, put
from tests.datasets import check
from tests.formats import test_eeglab
from tests.formats.helpers import texts
from tests.formats.nwb_builder import add_table, write_nwb

START = datetime(2022, 8, 19, 9, 15, tzinfo=UTC)
UNIX, SERIAL, CLOCK = 1660900500, 738752.385, [2022, 8, 19, 9, 15, 0]
TIMES = {"a": UNIX, "b": UNIX * 1000, "c": SERIAL, "visit": 20220819, "start": CLOCK}


def assert_moved_alike(fields):
    day = date(*map(int, fields["start"][:3]))
    days = (START.date() - day).days
    assert day.year <= 1925
    assert list(fields["start"][3:]) == [9, 15, 0]
    assert fields["visit"] == int(f"{day:%Y%m%d}")
    assert (fields["a"], fields["b"]) == (UNIX - days * 86400, (UNIX - days * 86400) * 1000)
    assert fields["c"] == pytest.approx(SERIAL - days, abs=1e-6)


def structure(*rows):
    array = np.empty(len(rows), [(name, object) for name in rows[0]])
    for index, row in enumerate(rows):
        array[index] = tuple(row.values())
    return array


def as_dataset(recording, root):
    (root / STEM).parent.mkdir(parents=True)
    put(root / "dataset_description.json", {"Name": "rest", "BIDSVersion": "1.10.0"})
    recording.rename(root / f"{STEM}eeg{recording.suffix}")
    return root


def keep_all(root):
    items = bcidata.review(root).items
    bcidata.review(root, {each.id: Decision(Action.KEEP) for each in items})
    return {each.text for each in items}


@pytest.mark.parametrize("nested", [False, True])
def test_eeglabs_numbers_are_moved_or_withheld(tmp_path, nested):
    times = {name: np.array(value, float) for name, value in TIMES.items()}
    others = {"case": 5839261.0, "month": 8.0, "day": 19.0, "year": 2022.0, "band": [1, 30, 2000]}
    events = structure(
        {"type": "go", "latency": 51.0, "value": 3.0, "rt": 412.5} | times | others,
        {"type": "go", "latency": 99.0, "value": float(UNIX), "rt": 388.0}
        | times
        | others
        | {"a": UNIX + 0.5},
    )
    source = test_eeglab.write(
        tmp_path, nested=nested, event=events, urevent=events, session=20220819.0
    )
    bcidata.anonymize(source, copy := tmp_path / "out" / "b.set")
    eeg = loadmat(copy, simplify_cells=True)
    eeg = eeg["EEG"] if nested else eeg
    for first, second in (eeg["event"], eeg["urevent"]):
        assert_moved_alike(first)
        assert (first["value"], second["value"], eeg["session"]) == (3, first["a"], first["visit"])
        assert [first[name] for name in ("case", "month", "day")] == [token_of("5839261"), "X", "X"]
        assert (first["rt"], list(first["band"])) == (412.5, [1, 30, 2000])
    assert list(mne.io.read_raw(copy, verbose="error").annotations.onset) == [0.5, 0.98]


def test_eeglabs_field_names_are_seen_withheld_and_given_back(tmp_path):
    events = structure({"type": "go", "latency": 51.0, "bvmknum": 1.0, "Zorvan_rt": 2.0})
    epochs = structure({"event": 1.0, "eventZorvan_rt": 2.0, "eventmrn": 7734210.0})
    path = test_eeglab.write(tmp_path, fdt=False, event=events, epoch=epochs, subject="", etc=[])
    source = as_dataset(path, tmp_path / "source")
    assert "Zorvan_rt" in {each.text for each in bcidata.review(source).items}
    bcidata.anonymize(source, out := tmp_path / "out")
    eeg, token = loadmat(out / f"{STEM}eeg.set", simplify_cells=True), token_of("Zorvan_rt")
    assert eeg["event"] == {"type": "go", "latency": 51, "bvmknum": 1, token: 2}
    assert eeg["epoch"] == {"event": 1, f"event{token}": 2}
    assert not privacy_faults(out)
    assert keep_all(out) == {"Zorvan_rt"}
    raw = mne.io.read_raw(out / f"{STEM}eeg.set", verbose="error")
    assert list(raw.annotations.description) == ["go"]
    assert loadmat(out / f"{STEM}eeg.set", simplify_cells=True)["event"]["Zorvan_rt"] == 2


def test_nwbs_numbers_and_names_are_released_and_pynwb_reads_the_copy(tmp_path):
    nwb = pynwb.NWBFile("rest", "id", START)
    series = pynwb.TimeSeries(
        name="raw", data=[654321] * 3, unit="V", rate=9.0, conversion=131072.0
    )
    nwb.add_acquisition(series)
    with pynwb.NWBHDF5IO(source := tmp_path / "a.nwb", "w") as io:
        io.write(nwb)
    fields = TIMES | {"a": np.uint32(UNIX), "case": 5839261, "mrn": 7734210, "Zorvan": 7}
    with h5py.File(source, "a") as file:
        file["acquisition/raw"].attrs.update(fields)
        file["general"].update(fields | {"phone": np.full((2, 600), 13812345678)})
        file["general/list"] = np.array([(7734210, 1.5)], [("mrn", "i4"), ("Quillo", "f4")])
    seen = {text for _, text in texts(bcidata.read(source))}
    assert {"Zorvan", "Quillo"} <= seen
    assert not {"conversion", "file_create_date", "neurodata_type"} & seen
    bcidata.anonymize(source, copy := tmp_path / "out" / "b.nwb")
    with h5py.File(copy) as file:
        stored = {n: d.asstr()[()] if d.dtype == "O" else d[()] for n, d in file["general"].items()}
        attributes = dict(file["acquisition/raw"].attrs)
    for new in (stored, attributes):
        assert_moved_alike(new)
        assert [new[token_of("mrn")], new[token_of("Zorvan")]] == ["X", 7]
        assert new["case"] == token_of("5839261")
    assert stored["phone"] == "X"
    assert stored["list"].tolist() == [(0, 1.5)]
    assert stored["list"].dtype.names == (token_of("mrn"), token_of("Quillo"))
    with pynwb.NWBHDF5IO(copy) as io:
        raw = (new := io.read()).acquisition["raw"]
        assert (list(raw.data), raw.conversion) == ([654321] * 3, 131072)
        moved = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(stored["a"]))
        assert new.session_start_time == moved


def test_a_column_that_cannot_be_replaced_is_named_with_the_remedy(tmp_path):
    with h5py.File(source := write_nwb(tmp_path / "a.nwb"), "a") as file:
        add_table(file, "analysis/trials", mrn=np.ones(BLOCK_BYTES // 8 + 1))
    with pytest.raises(bcidata.Error, match=r"/analysis/trials/mrn .* remove or rename it"):
        bcidata.anonymize(source, tmp_path / "b.nwb")


def test_an_unknown_edf_unit_comes_back_in_the_review(tmp_path):
    wave, kinds = np.sin(np.arange(300.0)), {"transducer_type": "piezo belt"}
    signals = [
        edfio.EdfSignal(wave, 100, label="Cz", physical_dimension="uV"),
        edfio.EdfSignal(wave, 100, label="Resp", physical_dimension="zorv", **kinds),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    bcidata.anonymize(as_dataset(tmp_path / "a.edf", tmp_path / "source"), out := tmp_path / "out")

    def sensors():
        read = edfio.read_edf(out / f"{STEM}eeg.edf", lazy_load_data=False)
        return [(each.physical_dimension, each.transducer_type) for each in read.signals]

    assert sensors() == [("uV", ""), ("X", f"piezo belt unit {token_of('zorv')}")]
    assert not privacy_faults(out)
    assert keep_all(out) == {"zorv"}
    assert sensors() == [("uV", ""), ("zorv", "piezo belt")]
    assert not privacy_faults(out)


def test_a_transcoded_fif_has_the_units_of_its_channels_table(tmp_path):
    values = np.random.default_rng(0).normal(0, 1e-5, (3, 300))
    info = mne.create_info(["Cz", "Pz", "Oz"], 100.0, "eeg")
    mne.io.RawArray(values, info, verbose=False).save(fif := tmp_path / "a_raw.fif", verbose=False)
    source = as_dataset(fif, tmp_path / "source")
    put(source / f"{STEM}channels.tsv", "name\ttype\tunits\nCz\tEEG\tuV\nPz\tEEG\tmV\nOz\tEEG\tV\n")
    bcidata.anonymize(source, out := tmp_path / "out")
    vhdr = out / f"{STEM}eeg.vhdr"
    assert [each.unit for each in bcidata.read(vhdr).channels] == ["µV", "mV", "V"]
    np.testing.assert_allclose(mne.io.read_raw(vhdr, verbose="error").get_data(), values, rtol=1e-6)
    assert not check(out, "metadata.unit-mismatch", profile="bids").findings
