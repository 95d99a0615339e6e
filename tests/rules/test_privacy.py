"""Every name, number and address here is made up."""

import hashlib
import uuid
import zipfile
from datetime import datetime

import h5py
import numpy as np
import pytest

from bcidata.formats.nwb.writer import write_nwb
from tests.datasets import add_recording, beside, check, edit_json, requirement, write_rows
from tests.formats.edf_builder import Signal, write_edf

# For each kind: free text that holds one, the value in it, and the nearest text that holds none.
KINDS = {
    "name": ("患者张三入睡", "张三", "患者张口"),
    "birth-date": ("DOB 1969-06-30", "1969-06-30", "DOB 1969-06"),
    "resident-number": ("11010519491231002X", "11010519491231002X", "110105194912310021"),
    "hospital-number": ("MRN 00482913", "482913", "MRN 00000000"),
    "phone": ("call 13812345678", "13812345678", "call 138xxxx5678"),
    "email": ("a.b@example.org", "a.b@example", "stim@10.5Hz"),
    "address": ("海淀区学清路38号", "学清路38", "通路38号电极"),
    "age-over-89": ("93-year-old", "93-year", "89-year-old"),
}
NAME = "sub-01_task-a_eeg"


def found(path, **options):
    report = check(path, "privacy", profile="bids", **options)
    return [f for f in report.findings if f.severity != "info"]


def rules(path, **options):
    return [f.rule.removeprefix("privacy.") for f in found(path, **options)]


def outcome(path, **options):
    return requirement(check(path, "privacy", **options), "EEG-DATA 6.2").outcome


def put(root, name, content):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_bytes(content if isinstance(content, bytes) else content.encode())


def nwb(path, **fields):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_nwb(
        path,
        identifier="a",
        description="rest",
        start=datetime(1920, 1, 1),
        subject="S01",
        names=["G1"],
        positions_mm=np.zeros((1, 3)),
        impedances_kohm=[5],
        samples=np.zeros((1, 8), np.int16),
        microvolts_per_step=1,
        rate=4,
        trials=[],
        spikes=[np.array([0.5])],
    )
    with h5py.File(path, "r+") as file:
        for name, text in fields.items():
            file["general"].pop(name, None)
            file["general"][name] = text
    return path


def office(path, parts):
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name, body in parts.items():
            archive.writestr(name, f'<root xmlns="urn:test">{body}</root>')


@pytest.fixture
def root(tmp_path):
    add_recording(tmp_path, date="01.01.85")
    return tmp_path


PLACES = {
    "header": lambda root, text: add_recording(root, recording=text),
    "transducer": lambda root, text: add_recording(root, signals=[Signal(transducer=text)]),
    "annotation": lambda root, text: add_recording(root, events=[(1, text)]),
    "nwb": lambda root, text: nwb(root / "sub-01/ieeg/sub-01_task-a_ieeg.nwb", notes=text),
    "sidecar": lambda root, text: add_recording(root, sidecar={"BCI": {"Notes": [text]}}),
    "json key": lambda root, text: edit_json(root / "task-a_events.json", {"a": {text: "b"}}),
    "table": lambda root, text: write_rows(
        root / "sub-01/eeg/sub-01_task-a_events.tsv", [{"onset": 1, "trial_type": text}]
    ),
    "path": lambda root, text: put(root, f"sourcedata/{text}/log.txt", "fine"),
    "source text": lambda root, text: put(root, "sourcedata/log.txt", f"rest\n{text}\n"),
    "source edf": lambda root, text: write_edf(root / "sourcedata/a.edf", events=[(1, text)]),
    "markers": lambda root, text: put(root, "sourcedata/a.vmrk", f"Mk2=Comment,{text},5,1,0\n"),
    "word": lambda root, text: office(
        root / "sourcedata/a.docx",
        {"word/document.xml": f"<p><r><t>{text[:3]}</t></r><r><t>{text[3:]}</t></r></p>"},
    ),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_found_in_each_place_and_never_repeated(root, kind, place):
    text, value, harmless = KINDS[kind]
    PLACES[place](root, harmless)
    assert rules(root) == []
    PLACES[place](root, text)
    [finding] = found(root)
    assert finding.rule == f"privacy.{kind}"
    assert finding.severity == ("warning" if kind == "age-over-89" else "error")
    assert value not in repr(finding) + repr(finding.message.values)


@pytest.mark.parametrize(
    ("patient", "expected"),
    [
        ("MCH-0234567 F 02-MAY-1951 Ngozi_Okafor", ["birth-date", "hospital-number", "name"]),
        ("Ngozi Okafor F 02.05.1951", ["birth-date", "name"]),
        ("Ngozi_Okafor F X X", ["name"]),
        ("S001 F X No_Name", []),
        ("sub-01 X 30-DEC-1899 anonymous", []),
    ],
)
def test_the_patient_field_is_judged_by_its_parts(root, patient, expected):
    add_recording(root, patient=patient, recording="Startdate X X T03 BCI2000")
    assert sorted(rules(root, quick=True)) == expected


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("王小明", "gbk"), ("王小明", "utf-8"), ("Jürgen_Müller", "latin-1"), ("王小明", "utf-16")],
)
def test_a_name_is_found_in_any_encoding(root, name, encoding):
    put(root, "participants.tsv", f"participant_id\tnotes\r\nsub-01\t{name}\r\n".encode(encoding))
    assert [f.message for f in found(root)] == ['a name in line 2, column "notes"']
    (root / "participants.tsv").unlink()
    if encoding != "utf-16":
        add_recording(root, patient=f"X X X {name}", encoding=encoding)
        assert [f.message for f in found(root)] == ['a name in the field "patient name"']


@pytest.mark.parametrize(
    ("species", "expected"),
    [("Homo sapiens", ["age-over-89", "birth-date", "hospital-number"]), ("Mus musculus", [])],
)
def test_the_subject_of_an_nwb_file_counts_unless_it_is_an_animal(tmp_path, species, expected):
    subject = {"date_of_birth": "1931-06-30T00:00:00", "age": "P90Y", "subject_id": "482913"}
    fields = {f"subject/{key}": text for key, text in {**subject, "species": species}.items()}
    path = nwb(tmp_path / "a.nwb", **fields, experimenter="T03", lab="Wang Wei")
    assert sorted(rules(path)) == expected


@pytest.mark.parametrize(("age", "unit", "count"), [(90, "y", 1), (89, "y", 0), (90, "months", 0)])
def test_an_age_counts_from_90_years(root, age, unit, count):
    write_rows(root / "participants.tsv", [{"participant_id": "sub-01", "age": age}])
    edit_json(root / "participants.json", {"age.Units": unit})
    assert rules(root) == ["age-over-89"] * count


@pytest.mark.parametrize(
    "table",
    [
        "被试登记表\n\n编号,姓名,出生日期\n1,方波,1969/6/30\n",
        '"Name";"Sex";"DOB"\n"Okafor";"F";"30.06.1969"\n',
        'name,DOB\n"Ngozi\tOkafor",1969-06-30\n',
        "姓名,方波\n性别,男\n出生日期,1969/6/30\n",
    ],
)
def test_a_list_or_form_is_judged_by_its_keys(root, table):
    put(root, "sourcedata/list.csv", table.encode("gbk"))
    assert sorted(rules(root)) == ["birth-date", "name"]


def test_a_spreadsheet_is_searched(root):
    sheet = (
        '<row r="1"><c r="A1" t="s"><v>0</v></c><c r="C1" t="s"><v>1</v></c></row>'
        '<row r="4"><c r="C4"><v>25384</v></c></row>'
    )
    strings = "<si><t>sex</t></si><si><t>DOB</t></si>"
    parts = {"xl/worksheets/sheet1.xml": sheet, "xl/sharedStrings.xml": strings}
    office(root / "sourcedata/a.xlsx", parts)
    assert [f.message for f in found(root)] == ['a birth date in sheet1, line 4, column "DOB"']


@pytest.mark.parametrize(
    ("key", "cells", "count"),
    [
        ("contact", [13812345678, "n/a", 13912345678], 1),
        ("note", [13812345678, "rest"], 1),
        ("clock_us", [13812345678, 13912345678], 0),
        ("t", [12812345678, 13812345678], 0),
    ],
)
def test_a_column_of_measurements_holds_no_phone_number(root, key, cells, count):
    write_rows(root / "task-a_events.tsv", [{"onset": 1, key: cell} for cell in cells])
    assert rules(root) == ["phone"] * count


def test_a_finding_lists_the_first_places_and_counts_the_rest(root):
    write_rows(root / "task-a_events.tsv", [{"onset": n, "x": "张三"} for n in range(7)])
    [finding] = found(root)
    assert finding.line == 2
    assert finding.message.endswith('line 5, column "x"; and 3 more')


def test_a_name_in_the_participants_table_is_looked_for_everywhere(root):
    add_recording(root, events=[(1.5, "redo ekwuazi")])
    write_rows(root / "task-a_events.tsv", [{"onset": 1, "x": "EKWUAZI"}])
    assert rules(root) == []
    write_rows(root / "participants.tsv", [{"participant_id": "sub-01", "name": "Ngozi Ekwuazi"}])
    assert {f.path: f.message for f in found(root)} == {
        "participants.tsv": 'a name in line 2, column "name"',
        f"sub-01/eeg/{NAME}.edf": "a name in the annotation at 1.500 s",
        "task-a_events.tsv": 'a name in line 2, column "x"',
    }


def test_authors_staff_codes_hashes_and_versions_are_no_findings(root):
    sidecar = {
        "InstitutionAddress": "55 Fruit Street",
        "DeviceSerialNumber": "13812345678",
        "BCI": {"Operator": "ZhangSan01", "UUID": str(uuid.UUID(int=0x13812345678 << 4))},
    }
    add_recording(root, sidecar=sidecar, events=[(0, "Seizure onset"), (1, "高频振荡")])
    description = {
        "Authors": ["John Smith <john@example.org>", "王伟"],
        "EthicsApprovals": ["Tiantan Hospital, KY2021-012345-02", "伦审第20210482号"],
        "BCI.Consent": "Each participant gave Written Informed Consent",
    }
    edit_json(root / "dataset_description.json", description)
    put(root, "README", "Contact: Mary Jones, +1 617 555 0142, mary@example.org\n")
    put(root, "CHANGES", "1.0.0 2021-06-30\n  - First release, by Zhang San\n")
    hashes = [hashlib.sha256(bytes(n)).hexdigest() for n in range(500)]
    put(root, "provenance/SHA256SUMS", "".join(f"{each}  sub-01/a.edf\n" for each in hashes))
    edit_json(root / "provenance/manifest.json", {"files": [each[:32] for each in hashes]})
    put(root, "stimuli/John_Smith.jpg", b"\xff\xd8\xff\xe0")
    report = check(root, "privacy")
    assert {(f.rule, f.severity) for f in report.findings} == {
        (f"privacy.{rule}", "info") for rule in ("recording-date", "unreviewed", "unsearched")
    }


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("consent.pdf", b"%PDF-1.7\n"),
        ("a.mat", bytes(range(256))),
        ("a.edf", b"not a recording"),
        ("a.xlsx", b"not a workbook"),
    ],
)
def test_what_cannot_be_searched_is_said_and_does_not_pass(root, name, content):
    put(root, f"sourcedata/{name}", content)
    assert rules(root) == ["unsearched"]
    assert outcome(root) == "failed"


def test_a_stray_control_character_does_not_make_text_binary(root):
    put(root, "sourcedata/a.vmrk", '; Commas in type or description text are coded as "\x01".\n')
    put(root, "sourcedata/empty.txt", "")
    assert rules(root) == []


def test_annotations_that_were_not_read_do_not_pass(root):
    assert (outcome(root), outcome(root, quick=True)) == ("measured", "not-checked")
    put(root, f"sub-01/eeg/{NAME}.edf", "")
    assert (outcome(root), rules(root)) == ("not-checked", [])


@pytest.mark.parametrize(
    ("date", "acq_time", "count"),
    [("02.03.21", "n/a", 1), ("01.01.85", "1926-01-01T10:00:00", 1), ("01.01.85", "1925-12-31", 0)],
)
def test_a_true_looking_date_is_information(root, date, acq_time, count):
    add_recording(root, date=date)
    write_rows(root / "sub-01/sub-01_scans.tsv", [{"filename": "a", "acq_time": acq_time}])
    findings = check(root, "privacy", profile="bids").findings
    assert [(f.rule, f.severity) for f in findings] == [("privacy.recording-date", "info")] * count


@pytest.mark.parametrize(
    ("rule", "field", "blank", "answer"),
    [
        ("privacy.ethics-missing", "EthicsApprovals", ["n/a"], ["Board A, 2021-17"]),
        ("privacy.consent-missing", "BCI.Consent", "", "Written, for sharing"),
    ],
)
def test_ethics_and_consent_must_be_stated(root, rule, field, blank, answer):
    for value, expected in ((blank, [rule]), (answer, [])):
        edit_json(root / "dataset_description.json", {field: value})
        assert [f.rule for f in check(root, rule, profile="gbt").findings] == expected


def test_no_rule_repeats_a_name_that_only_a_header_gives_away(tmp_path):
    path = add_recording(
        tmp_path,
        "sub-okafor_task-a_eeg",
        [Signal("Okafor C3"), Signal("Okafor C3", physical=(1, 1))],
        patient="4829137 F 02-MAY-1951 Ngozi_Okafor",
        events=[(1, "Ngozi 4829137")],
    )
    channel = {"name": "Ngozi C4", "type": "Ngozi", "units": "uV", "Ngozi": 1}
    write_rows(beside(path, "channels.tsv"), [channel])
    write_rows(beside(path, "events.tsv"), [{"onset": "Ngozi", "trial_type": "Ngozi 4829137"}])
    put(tmp_path, "sub-okafor/Okafor.txt", "rest")
    report = check(tmp_path)
    assert len({f.category for f in report.findings}) > 2
    for value in ("okafor", "ngozi", "4829137", "1951"):
        assert value not in repr((report.findings, report.requirements)).lower()


def test_subjects_whose_labels_are_masked_stay_apart(root):
    for label in ("lisi", "zhangsan"):
        add_recording(root, f"sub-{label}_task-a_eeg")
    assert sorted(f.path for f in found(root) if f.path.endswith(".edf")) == [
        "sub-***2/eeg/sub-***2_task-a_eeg.edf",
        "sub-***3/eeg/sub-***3_task-a_eeg.edf",
    ]


def test_the_public_recordings_hold_four_birth_dates_and_two_names(data):
    assert sorted((f.path, f.rule) for f in found(data / "edf")) == [
        ("MB0400FU.EDF", "privacy.birth-date"),
        ("subsecond_starttime.edf", "privacy.birth-date"),
        ("test_generator.edf", "privacy.birth-date"),
        ("test_generator.edf", "privacy.name"),
        ("test_generator.edf", "privacy.person"),  # its technician
        ("test_utf8.edf", "privacy.birth-date"),
    ]


def test_the_public_datasets_name_only_their_experimenters(data):
    for path in sorted((data / "bids").iterdir()):
        assert found(path) == []
    for folder, field in (("nwb", "/general/experimenter"), ("ssvep", "experimenter")):
        messages = {f.message for f in found(data / folder)}
        assert messages == {f'a person\'s name in the field "{field}"'}
