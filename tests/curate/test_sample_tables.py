"""Tables of samples, whose columns a sidecar names."""

import gzip
from datetime import UTC, date, datetime

import edfio
import numpy as np
import pytest

import bcidata
from bcidata.facts.sample_columns import RowSample
from tests.curate.test_withholding import STEM, privacy_faults, put
from tests.datasets import read_rows

START = int(datetime(2021, 11, 23, tzinfo=UTC).timestamp())
TABLE = f"{STEM}physio.tsv.gz"


@pytest.fixture
def source(tmp_path):
    signal = edfio.EdfSignal(np.sin(np.arange(500.0)), 100, label="Cz")
    edf = edfio.Edf([signal], recording=edfio.Recording(startdate=date(2021, 11, 23)))
    edf.write(tmp_path / "a.edf")
    bcidata.convert(tmp_path / "a.edf", tmp_path / "in", subject="01", task="rest", anonymize=False)
    return tmp_path / "in"


def write(root, columns):
    sidecar = {"SamplingFrequency": 1, "StartTime": 0, "Columns": list(columns)}
    put(root / f"{STEM}physio.json", sidecar)
    rows = zip(*columns.values(), strict=True)
    text = "".join("\t".join(map(str, row)) + "\r\n" for row in rows).encode()
    (root / TABLE).write_bytes(gzip.compress(text))
    return text


def found(root, **options):
    findings = bcidata.validate(root, select=["privacy"], **options).findings
    return {each.rule: each.places for each in findings if each.path == TABLE}


def test_times_move_and_identifiers_go(source, tmp_path):
    columns = {
        "timestamp": [f"{START + n}.25" for n in range(3)],
        "cardiac": [583926] * 3,
        "mrn": [7734210] * 3,
        "code": [0, 6620417, 0],
        "case": [583927] * 3,
        "day": [20211123] * 3,
    }
    write(source, columns)
    put(roster := tmp_path / "roster.tsv", "id\n6620417\n")
    before = found(source, roster=roster)
    assert "timestamp" in before.pop("privacy.recording-date")[0]
    assert "case" in "".join(before.pop("privacy.unreviewed"))
    assert sorted(p.split('"')[1] for each in before.values() for p in each) == ["code", "mrn"]
    done = bcidata.anonymize(source, out := tmp_path / "out", roster=roster)
    moved = datetime.fromisoformat(read_rows(next(out.rglob("*scans.tsv")))[0]["acq_time"])
    first = int((moved.replace(tzinfo=UTC) - datetime(1970, 1, 1, tzinfo=UTC)).total_seconds())
    rows = [f"{first + n + 0.25}\t583926\tn/a\tn/a\tn/a\t{moved:%Y%m%d}\r\n" for n in range(3)]
    assert gzip.decompress((out / TABLE).read_bytes()).decode() == "".join(rows)
    assert len(done.dropped[TABLE]) == 3
    assert not privacy_faults(out)


def test_large_counts_are_samples(source, tmp_path):
    counts = np.random.default_rng(0).integers(104001, 104020, 200)
    text = write(source, {"pulse": counts, "packet_number": range(700001, 700201)})
    assert found(source) == {}
    bcidata.anonymize(source, tmp_path / "out")
    assert gzip.decompress((tmp_path / "out" / TABLE).read_bytes()) == text


def test_the_sample_is_bounded_and_has_a_lone_long_number():
    sample, block = RowSample(), b"1\tn/a\n" * 2000
    for number in range(40):
        sample.add(block + b"2\t6620417\n" * (number == 37) + block)
    column = sample.columns(["cardiac"])[1]
    assert (column.name, column.doubted) == ("", {"6620417"})
    assert len(column.cells) < 1100
