"""Tables with absurd cells, separators, quotes and encodings."""

import re
from contextlib import suppress
from datetime import datetime
from io import BytesIO
from zipfile import ZipFile

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bcidata.dataset.table_reader import parse_table
from bcidata.errors import ReadError
from tests.datasets import add_recording
from tests.formats.edf_builder import Signal
from tests.fuzz.harness import NUMBERS, WORDS, bounded, damaged, inputs, survives

NOISE = np.random.default_rng(0).integers(-300, 300, 1200)
TABLES = {
    "sub-01/eeg/sub-01_task-a_events.tsv": (
        "onset duration sample value trial_type|1 0.5 200 1 go|2 0.5 400 2 stop"
    ),
    "sub-01/eeg/sub-01_task-a_channels.tsv": (
        "name type units sampling_frequency low_cutoff notch|Cz EEG uV 200 0.1 50"
    ),
    "sub-01/eeg/sub-01_electrodes.tsv": "name x y z impedance|Cz 0 0 0.09 5|Pz 0 -0.06 0.06 7",
    "sub-01/sub-01_scans.tsv": "filename acq_time|eeg/sub-01_task-a_eeg.edf 2021-03-02T04:05:06",
    "participants.tsv": "participant_id age sex|sub-01 30 F",
}
_XML_VALUE = re.compile(r'(?<==")[^"]*|(?<=>)[^<]+')
CELLS = NUMBERS | WORDS | st.sampled_from(['"', '""', '="1"', "1,234", "1.234,5", "n/a", "sep=;"])


@st.composite
def tables(draw):
    name = draw(st.sampled_from(list(TABLES)))
    rows = [line.split() for line in TABLES[name].split("|")]
    for _ in range(draw(st.integers(1, 4))):
        row = rows[draw(st.integers(-len(rows) + 1, len(rows) - 1))]
        row[draw(st.integers(0, len(row) - 1))] = draw(CELLS)
    separator = draw(st.sampled_from("\t\t\t\t;,|"))
    end = draw(st.sampled_from(["\n", "\n", "\r\n", "\r", "\n\n"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8", "utf-8-sig", "utf-16", "gb18030"]))
    content = "".join(separator.join(row) + end for row in rows).encode(encoding)
    return name, draw(damaged(content)) if draw(st.integers(0, 4)) == 4 else content


@inputs(40)
@given(tables())
def test_a_table_is_rectangular_or_refused(table):
    with bounded(), suppress(ReadError):
        found = parse_table(table[1])
        assert {len(cells) for cells in found.columns.values()} == {len(found.lines)}


@inputs(6)
@given(tables())
@example(("sub-01/eeg/sub-01_task-a_channels.tsv", b"name\tlow_cutoff\nCz\t1e-308\n"))
def test_a_table_in_a_dataset(table):
    with bounded() as root:
        path = add_recording(root, signals=[Signal("Cz", NOISE)], records=6)
        (root / table[0]).write_bytes(table[1])
        survives(path, root)


@pytest.fixture(scope="module")
def workbook():
    book = openpyxl.Workbook()
    for row in (["onset", "trial_type", "acq_time"], [1.5, "go", datetime(2021, 3, 2)], ["=A2"]):
        book.active.append(row)
    book.save(content := BytesIO())
    with ZipFile(content) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@inputs(10)
@given(data=st.data())
def test_a_workbook_is_read_or_refused(workbook, data):
    part = data.draw(st.sampled_from(["worksheets/sheet1"] * 4 + ["workbook", "styles"]))
    text = workbook[name := f"xl/{part}.xml"]
    start, end = data.draw(st.sampled_from([m.span() for m in _XML_VALUE.finditer(text)]))
    value = data.draw(NUMBERS | st.sampled_from(["XFD1048576", "A1:XFD1048576", "A0", "s", "d"]))
    with ZipFile(content := BytesIO(), "w") as archive:
        for each in (workbook | {name: text[:start] + value + text[end:]}).items():
            archive.writestr(*each)
    with bounded(), suppress(ReadError):
        assert parse_table(content.getvalue()).columns
