import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcidata.dataset.table_reader import parse_table, read_table
from bcidata.errors import ReadError

CLEAN = "name\timpedance\tunits\n01\t-4.5\tµV\nNA\t1234.25\tNone\n"
COLUMNS = {"name": ("01", "NA"), "impedance": ("-4.5", "1234.25"), "units": ("µV", "None")}
COMMAS, SEMICOLONS = CLEAN.replace("\t", ","), CLEAN.replace("\t", ";")


def parse(text):
    return parse_table(text.encode() if isinstance(text, str) else text)


def test_a_clean_table_keeps_its_labels():
    table = parse(CLEAN)
    assert (table.columns, table.lines, table.form) == (COLUMNS, (2, 3), ())
    assert table.numbers("impedance").tolist() == [-4.5, 1234.25]
    assert (table.place("units"), table.cells("absent")) == (3, ("n/a", "n/a"))


@pytest.mark.parametrize(
    ("saved", "form"),
    [
        (CLEAN.encode("utf-8-sig"), "byte-order mark"),
        (CLEAN.encode("utf-16"), "utf-16"),
        (CLEAN.encode("utf-16-be"), "utf-16-be"),
        (CLEAN.encode("cp1252"), "cp1252"),
        (CLEAN.replace("\n", "\r\n"), "CRLF"),
        (CLEAN.replace("\n", "\r"), "CR line"),
        (CLEAN + "\x1a", "end-of-file"),
        (CLEAN.replace("\n", "\n\n") + "\t\t\n \n", "blank rows"),
        (CLEAN.replace("\n", "\t\n"), "empty columns"),
        (COMMAS, '","'),
        (COMMAS.replace(",", "，"), '"，"'),
        (COMMAS.replace(",", ", ").replace("None", '"None"'), "spaces around"),
        (SEMICOLONS.replace(".", ","), "decimal commas in impedance"),
        ("sep=;\n" + SEMICOLONS, "sep="),
        ('"sep=,"\r\n' + COMMAS, "sep="),
        ("Impedance\n\n" + CLEAN, "title"),
        ("Impedance, before; day 1\n" + COMMAS, "title"),
        ("Name,Session A\nExported,today\n\n" + COMMAS, "title"),
        ("Site\tMeasured\t\n" + CLEAN, "title"),
        (CLEAN.replace("name", "NAME ").replace("units", "Ｕnits\xa0"), "capitals"),
        (CLEAN.replace("name", '"name"').replace("01", '"01"'), "quotes"),
        (COMMAS.replace("01", '="01"'), "formula"),
        (CLEAN.replace("01", "\u200b01\xa0"), "spaces around"),
        (CLEAN.replace("-4.5", "−４．５"), "unusual digits"),
        (CLEAN.replace("1234", "1,234"), "thousands"),
        (CLEAN.replace("1234", "1'234"), "thousands"),
        (SEMICOLONS.replace(".", ",").replace("1234", "1.234"), "thousands"),
        (SEMICOLONS.replace(".", ",").replace("1234", "1\u202f234"), "thousands"),
    ],
    ids=range(28),
)
def test_another_form_has_the_same_content(saved, form):
    table = parse(saved)
    assert table.columns == COLUMNS
    assert any(form in departure.what for departure in table.form)


@pytest.mark.parametrize(
    ("text", "column", "cells"),
    [
        ("onset\tchannel\n1.067\t1,2\n", "channel", ("1,2",)),
        ("onset\tchannel\n1\t101,102\n", "channel", ("101,102",)),
        ("name\tnotch\nCz\t50,100\n", "notch", ("50,100",)),
        ("onset\ttrial_type\n1\t１\n2\t1,2\n", "trial_type", ("１", "1,2")),
        ("description\nleft, then right\nup, then down\n", "description", None),
        ("remark\nleft, then right\nup\ndown\n", "remark", None),
        ('onset\tword\n1\t"\n2\tgo\n3\t"\n', "word", ('"', "go", '"')),
        ('onset\tword\n1\t"Go" cue\n2\t"a\tb"\n3\t5"\n', "word", ('"Go" cue', "a\tb", '5"')),
        ("cue\tanswer\nx\ty\nname\tno\n", "cue", ("x", "name")),
        ("x\tX\n1\t2\n", "X", ("2",)),
        ("onset\tsample\n1.067\t1067\n", "onset", ("1.067",)),
    ],
)
def test_what_only_looks_unusual_is_left_alone(text, column, cells):
    table = parse(text)
    assert table.columns[column] == (cells or tuple(text.splitlines()[1:]))
    assert not table.form


@pytest.mark.parametrize(
    "text", ["onset;duration\n1,067;2\n", "onset\tduration\n1,067\t0,5\n", 'onset\n"1,067"\n0,5\n']
)
def test_the_rest_of_the_table_settles_a_comma(text):
    assert parse(text).columns["onset"][0] == "1.067"


@pytest.mark.parametrize(
    ("saved", "said"),
    [
        ("onset\tduration\n1\t2\n1,067\t2\n", 'line 3, column "onset": "1,067" may have'),
        ("onset;sample\n0.5;1,067\n", 'line 2, column "sample": "1,067" may have'),
        ("onset;sample\n0,5;1.067\n", 'line 2, column "sample": "1.067" may have'),
        ("onset,duration\n1,5,2\n", "line 2, column 3: the row has 3 cells"),
        ("sep=;\nonset;duration\n\n1\n", "line 4, column 2: the row has 1"),
        ("onset\tx\tonset\n", 'line 1, column 3: the header names the column "onset" twice'),
        ("onset\n1\0\n", "line 2, column 2: binary"),
        ("name\nЛевая рука\n".encode("cp1251"), "line 2, column 1: .* unknown encoding"),
        ("name\nрука нога\n".encode("cp1251"), "unknown encoding"),
        ("name\nひだりて\n".encode("cp932"), "unknown encoding"),
        (CLEAN.encode("utf-16")[:-1], "line 3, .* damaged"),
        ("<html><table>", "web page"),
        ("```\nonset\n1\n```\n", "remove the ```"),
        ("\n \n", "no header"),
        ("sep=;\n", "no header"),
        ("", "empty"),
    ],
    ids=range(16),
)
def test_what_is_ambiguous_or_broken_is_named(saved, said):
    with pytest.raises(ReadError, match=said):
        parse(saved)


def test_a_cell_that_is_no_number_is_never_made_one():
    cells = ["1,5", "2,5", "3,5", "4", "5", "6", "(1)", "1_0", "nan", "#N/A", "1 2", "n/a"]
    assert parse("\n".join(["onset", *cells])).non_numbers("onset") == [6, 7, 8, 9, 10]


def test_rows_keep_the_line_on_which_they_start():
    table = parse('Title\n\nname,description\na,"two\nlines"\n\nb,c\n')
    assert (table.lines, table.columns["description"]) == ((4, 7), ("two\nlines", "c"))


def test_the_caller_names_its_columns_and_the_error_names_the_file(tmp_path):
    path = tmp_path / "目标.csv"
    path.write_bytes("会话列表\nSubject,True Label\n01,左手\n".encode("gbk"))
    table = read_table(path, frozenset({"subject", "true_label"}))
    assert table.columns == {"subject": ("01",), "true_label": ("左手",)}
    with pytest.raises(ReadError, match=r"^gone\.csv: the file cannot be read"):
        read_table(tmp_path / "gone.csv")


def test_a_windows_letter_pasted_into_utf8():
    table = parse("name\tunits\nMüller\t".encode() + b"\xb5V\n")
    assert table.columns == {"name": ("Müller",), "units": ("µV",)}
    assert "mix" in table.form[0].what


LABELS = st.text('ab01 ,;\t"µ左', min_size=1).map(str.strip).filter(bool)


@given(
    st.lists(st.tuples(LABELS, LABELS), min_size=1),
    st.sampled_from("\t,;"),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_whatever_the_csv_module_writes_comes_back(rows, separator, quoting):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, quoting=quoting).writerows([("name", "type"), *rows])
    assert list(zip(*parse(file.getvalue()).columns.values(), strict=True)) == rows


@given(st.text('x1.,;\t\n"= −\xa0'))
def test_any_text_is_a_table_or_a_read_error(text):
    try:
        table = parse(text)
    except ReadError:
        return
    assert {len(cells) for cells in table.columns.values()} == {len(table)}
