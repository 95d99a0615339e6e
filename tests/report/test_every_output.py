"""Every format, on one dataset with planted identifiers and hostile text."""

import base64
import csv
import io
import json
import re
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import pyarrow.parquet
import pytest
from markdown_it import MarkdownIt

import bcidata
from bcidata.curate.datasheet import datasheet
from bcidata.report.outputs import FORMATS, render
from tests.datasets import edit_json, edit_rows

PLANTED = ("Wilhelmina", "Quill", "欧阳娜娜", "13812345678", "wq@mail.example", "jdoe")
HOSTILE = "<marquee>![i](//x) **b** `c`|\x1b[2J\u202e\x9b\n::error::x"
FORMULA = "=2+5"
TABLES = ("findings", "requirements", "channels", "units")
OUTPUTS = [
    *FORMATS,
    *(f"{form}:{table}" for form in ("csv", "parquet") for table in TABLES[1:]),
    "datasheet.md",
    "datasheet.html",
]


def plant(root):
    eeg = root / "sub-01" / "eeg"
    recording = eeg / "sub-01_task-imagery_eeg.edf"
    content = bytearray(recording.read_bytes())
    content[8:88] = b"X F 02-MAY-1951 Wilhelmina_Quill".ljust(80)
    for row, label in enumerate(("EEG Quill", FORMULA)):
        content[256 + 16 * row : 272 + 16 * row] = label.encode().ljust(16)
    recording.write_bytes(content)
    for row, label in enumerate(("EEG Quill", FORMULA)):
        table = eeg / "sub-01_task-imagery_channels.tsv"
        edit_rows(table, lambda rows, row=row, label=label: rows[row].update(name=label))
    edit_rows(eeg / "sub-01_task-imagery_events.tsv", lambda r: r[0].update(trial_type="Quill up"))
    edit_rows(root / "participants.tsv", lambda rows: [r.update(name="欧阳娜娜") for r in rows])
    edit_json(recording.with_suffix(".json"), {"Manufacturer": HOSTILE, "BCI.ADCBits": HOSTILE})
    statements = {
        "Name": f"Of Quill {HOSTILE}",
        "BCI.Consent": "欧阳娜娜 agreed; call 13812345678 or write to wq@mail.example",
        "BCI.Backup": f"From {root} to /home/jdoe/copy",
    }
    edit_json(root / "dataset_description.json", statements)
    (root / "欧阳娜娜.txt").write_bytes(b"notes")
    (root / FORMULA).write_bytes(b"notes")


@pytest.fixture(scope="module")
def outputs(pristine_example, tmp_path_factory):
    root = tmp_path_factory.mktemp("private-folder") / "set"
    plant(shutil.copytree(pristine_example, root, copy_function=shutil.copyfile))
    report, sheet = bcidata.validate(root), datasheet(root)
    found = {"datasheet.md": sheet.markdown, "datasheet.html": sheet.html}
    for name in OUTPUTS[:-2]:
        form, _, table = name.partition(":")
        content = render(report, form, table=table or None)
        if form == "parquet":
            read = pyarrow.parquet.read_table(io.BytesIO(content))
            found[name] = f"{read.to_pylist()} {read.schema.metadata[b'bcidata'].decode()}"
        else:
            found[name] = content.decode("utf-8-sig")
    return found


@pytest.mark.parametrize("name", OUTPUTS)
def test_no_identifier_path_or_control_code_comes_out(outputs, name):
    pictures = re.findall(r"svg\+xml;base64,([\w+/=]+)", outputs[name])
    text = outputs[name] + "".join(base64.b64decode(each).decode() for each in pictures)
    unwanted = (*PLANTED, "private-folder", "\x1b", "\x9b", "\u202e")
    assert [each for each in unwanted if each.lower() in text.lower()] == []


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes).get("src")))

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", ["html", "datasheet.html", "datasheet.md"])
def test_markup_is_shown_as_text(outputs, name):
    permissive = MarkdownIt("commonmark", {"html": True}).enable("table")
    page = Page(permissive.render(outputs[name]) if name.endswith(".md") else outputs[name])
    assert "<marquee>![i](//x) **b** `c`|" in page.text
    assert {("marquee", None), ("img", "//x")}.isdisjoint(page.tags)


def test_machines_read_it_as_text(outputs):
    assert "<marquee>" in "".join(ElementTree.fromstring(outputs["junit"]).itertext())
    findings = json.loads(outputs["json"])["findings"]
    assert len(outputs["github"].splitlines()) == len(findings) + 1
    for name in ("csv", "csv:channels"):
        cells = {cell for row in csv.reader(io.StringIO(outputs[name])) for cell in row}
        assert f"'{FORMULA}" in cells
        assert FORMULA not in cells
