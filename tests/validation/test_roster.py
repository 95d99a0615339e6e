"""Every name and number here is made up."""

import edfio
import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.errors import UsageError
from bcidata.measure.identifiers import Identifier, Known
from bcidata.settings.roster import read_roster

ROSTER = """Name;ID;Birth date
Prudence Mäkelä-Quist;AB-550-1928;24.11.1979
曾晓岚;00731946;1992/2/5
安静;sub-001;1990
"""


@pytest.fixture
def roster(tmp_path):
    (tmp_path / "lab").mkdir()
    path = tmp_path / "lab" / "roster.csv"
    path.write_bytes(ROSTER.encode("utf-16"))
    return path


def recording(path, *labels):
    signal = edfio.EdfSignal(np.sin(np.arange(400.0)), 100, label="Cz", physical_dimension="uV")
    notes = [edfio.EdfAnnotation(1, None, label) for label in labels]
    path.parent.mkdir(exist_ok=True)
    edfio.Edf([signal], annotations=notes).write(path)
    return path


def test_each_spelling_is_found(roster):
    known = Known(read_roster(roster).values)
    spellings = """QUIST prudence|prudencequist|restprudencemakelaquist2|Maekelae|ab5501928|550 1928
    PMQ241179|pmq_19791124|Nov 24, 1979|11/24/1979|zengxiaolan|Xiao-Lan ZENG|晓岚|曾 晓 岚
    zxl920205|731946|1992年2月5日|安静|an_jing"""
    assert [s for line in spellings.split("\n") for s in line.split("|") if not known.find(s)] == []
    harmless = ["sub-001", "1990", "PMQ", "241179", "xiao", "0.731946", "1979-11-25", "quiet"]
    assert list(filter(known.find, harmless)) == []


def test_a_header_gives_initials_with_a_date_and_pinyin():
    known = Known([(Identifier.NAME, "吕思远"), (Identifier.BIRTH_DATE, "30-JUN-1969")])
    assert all(map(known.find, ["LSY690630", "lyu siyuan", "SiyuanLv"]))


@pytest.mark.parametrize("text", ["who\twhen\nQuist\t1979\n", "name\tbirth_date\nQuist\tQuist\n"])
def test_a_roster_that_cannot_be_used_is_refused_without_its_values(text, tmp_path):
    (path := tmp_path / "roster.tsv").write_text(text, "utf-8")
    with pytest.raises(UsageError, match="roster") as refusal:
        read_roster(path)
    assert "Quist" not in str(refusal.value)


def test_the_roster_outweighs_the_vocabulary_and_the_cache(roster, tmp_path):
    path = recording(tmp_path / "raw" / "rest.edf", "安静")

    def errors(**given):
        report = bcidata.validate(path, select=["privacy"], jobs=1, **given)
        assert "安静" not in repr(report)
        return [each.rule for each in report.findings if each.severity == "error"]

    assert [errors(), errors(roster=roster), errors()] == [[], ["privacy.name"], []]


@pytest.mark.parametrize("command", ["anonymize", "convert"])
def test_what_the_roster_lists_is_not_written(command, roster, tmp_path):
    path, out = recording(tmp_path / "raw" / "rest.edf", "安静", "睁眼"), tmp_path / "out"
    details = {"subject": "01", "task": "rest"} if command == "convert" else {}
    getattr(bcidata, command)(path, out, key=roster.with_name("key"), roster=roster, **details)
    written = b"".join(each.read_bytes() for each in out.rglob("*") if each.is_file())
    assert "睁眼".encode() in written
    assert not any(value.encode() in written for value in ("安静", "Quist", roster.name))


@pytest.mark.parametrize("heading", ["patient", "Subject", "Full name", "Nachname", "受试者"])
def test_usual_headings_hold_names(heading, tmp_path):
    (path := tmp_path / "roster.tsv").write_text(f"{heading}\tcase no\n安静\tQ5519\n", "utf-8")
    assert {(Identifier.NAME, "安静"), (Identifier.NUMBER, "Q5519")} <= {*read_roster(path).values}


@pytest.mark.filterwarnings("always")
def test_an_unread_column_is_named_by_its_number(tmp_path, capsys):
    (path := tmp_path / "roster.tsv").write_text("id\tage\twer\nQ5519\t41\tQuist\n", "utf-8")
    main(["validate", str(recording(tmp_path / "raw" / "a.edf")), "--roster", str(path)])
    assert (
        "bcidata: these columns of the roster are not searched for: 3." in capsys.readouterr().err
    )
