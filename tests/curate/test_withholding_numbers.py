"""Numbers that tell a date or a person are withheld, and messages show only tokens."""

import json
from datetime import date

import edfio
import h5py
import numpy as np
import pytest

import bcidata
from tests.curate.converting import load, token_of
from tests.curate.test_withholding import STEM, put, write_tight_edf
from tests.datasets import read_rows
from tests.formats.nwb_builder import write_nwb


@pytest.mark.parametrize("keep", [False, True])
def test_the_true_day_is_no_plain_number(tmp_path, keep):
    signal = edfio.EdfSignal(np.sin(np.arange(500.0)), 100, label="Cz")
    edf = edfio.Edf([signal], recording=edfio.Recording(startdate=date(2021, 11, 23)))
    edf.write(tmp_path / "a.edf")
    source, out = tmp_path / "source", tmp_path / "out"
    bcidata.convert(tmp_path / "a.edf", source, subject="01", task="rest", anonymize=False)
    heading = "onset duration sample block visit year month day case trial\n"
    rows = (f"{n} 0 211123 231121 20211123 2021 11 23 583926 {700001 + n}\n" for n in (1, 2))
    put(source / f"{STEM}events.tsv", "".join([heading, *rows]).replace(" ", "\t"))
    extra = {"block": 211123, "y": 2021, "m": 11, "d": 23, "trial": 7}
    put(source / f"{STEM}eeg.json", load(source / f"{STEM}eeg.json") | extra)
    bcidata.anonymize(source, out, keep_unreviewed=keep)
    row = read_rows(out / f"{STEM}events.tsv")[0]
    assert (row["sample"], row["trial"]) == ("211123", "700002")
    assert row["block"] == ("n/a" if keep else token_of("231121"))
    assert row["case"] == ("583926" if keep else token_of("583926"))
    assert int(row["visit"]) < 19260000
    assert {row["year"], row["month"], row["day"]} == {"n/a"}
    sidecar = load(out / f"{STEM}eeg.json")
    assert extra.keys() & sidecar.keys() == ({"trial"} if keep else {"trial", "block"})
    assert "211123" not in json.dumps(sidecar)


def test_telling_columns_of_an_nwb_table_become_text(tmp_path):
    with h5py.File(source := write_nwb(tmp_path / "a.nwb"), "a") as file:
        day = date.fromisoformat(file["session_start_time"][()].decode()[:10]).strftime("%y%m%d")
        table = file.create_group("analysis/trials")
        table.update(block=[int(day)] * 2, mrn=[7734210] * 2, trial=[1, 2])
        table.attrs["colnames"] = list(table)
    bcidata.anonymize(source, tmp_path / "b.nwb")
    with h5py.File(tmp_path / "b.nwb") as file:
        columns = [each[()].tolist() for each in file["analysis/trials"].values()]
    assert len(columns) == 3
    assert all(each in columns for each in ([token_of(day).encode()] * 2, [b"X"] * 2, [1, 2]))


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_note_names_a_withheld_channel_by_its_token(tmp_path, dry_run):
    edf = write_tight_edf(tmp_path / "a.edf", [], ("Fp1", "Cz", "Zorvan"))
    done = bcidata.convert(edf, tmp_path / "out", subject="01", task="rest", dry_run=dry_run)
    printed = "\n".join(done.lines())
    assert "no type for txt" in printed
    assert "Zorvan" not in printed


def test_convert_empties_the_parts_of_a_date_in_the_events(tmp_path):
    edf, events = write_tight_edf(tmp_path / "a.edf", []), tmp_path / "events.tsv"
    put(events, "onset\tduration\ttrial_type\tyear\tmonth\tday\n1\t0\ttone\t2021\t11\t23\n")
    bcidata.convert(edf, tmp_path / "out", subject="01", task="rest", events=events)
    (row,) = read_rows(tmp_path / "out" / f"{STEM}events.tsv")
    assert [row[part] for part in ("year", "month", "day")] == ["n/a"] * 3
