import csv
import json

import numpy as np
import pytest

from bcidata.curate.text_files import write_json, write_tsv


def test_a_table_is_utf8_with_lf_and_says_n_a_for_the_unknown(tmp_path):
    path = tmp_path / "new" / "a.tsv"
    write_tsv(path, {"name": ["µV", "", "枕"], "x": [np.float64(0.5), None, np.float32("nan")]})
    assert path.read_bytes() == "name\tx\nµV\t0.5\nn/a\tn/a\n枕\tn/a\n".encode()


def test_text_stays_in_its_cell(tmp_path):
    texts = ["a\tb", "two\nlines", '"quoted" word', "plain"]
    write_tsv(tmp_path / "a.tsv", {"note": texts})
    with (tmp_path / "a.tsv").open(encoding="utf-8", newline="") as file:
        assert [row["note"] for row in csv.DictReader(file, delimiter="\t")] == texts


def test_json_keeps_its_characters(tmp_path):
    write_json(tmp_path / "a.json", {"Units": "kΩ"})
    assert "kΩ".encode() in (tmp_path / "a.json").read_bytes()
    assert json.loads((tmp_path / "a.json").read_bytes()) == {"Units": "kΩ"}


def test_what_would_be_invalid_is_not_written(tmp_path):
    with pytest.raises(ValueError, match="JSON"):
        write_json(tmp_path / "a.json", {"x": float("nan")})
    with pytest.raises(ValueError, match="shorter"):
        write_tsv(tmp_path / "a.tsv", {"a": [1, 2], "b": [1]})
    assert not list(tmp_path.iterdir())
