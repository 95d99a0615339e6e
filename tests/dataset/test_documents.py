import pytest

from bcidata.dataset.json_files import parse_json
from bcidata.errors import ReadError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "gbk"])
def test_any_encoding_gives_the_same_data(encoding):
    document = parse_json('{"Task": "左手", "Run": "01"}'.encode(encoding))
    assert document.data == {"Task": "左手", "Run": "01"}
    assert len(document.form) == (encoding != "utf-8")


def test_a_repeated_key_is_named():
    document = parse_json(b'{"A": 1, "A": 2}')
    assert document.data == {"A": 2}
    assert '"A" twice' in document.form[0].what


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"A": [1,]}', "line 1, column (9|10): a comma before a closing"),
        ('{\r\n// rate\r\n"A": 1}', "line 2, column 1: JSON has no comments"),
        ("{“A”: 1}", "column 2: .* straight double quotes"),
        ("{'A': 1}", "straight double quotes"),
        ('{"A":\xa01}', r"column 6: the character U\+00A0"),
        ('{"A"：1}', r"U\+FF1A"),
        ('{"A": 0,5}', "decimal point"),
        ('{"A": "C:\\data"}', "backslash"),
        ('{"A": "a\nb"}', "line break"),
        ('{"A": 1', "ends too early"),
        ('{"NaN": NaN}', "column 9: NaN is no JSON value"),
        ("[1]", "not an object"),
    ],
)
def test_a_slip_is_placed_and_named(text, said):
    with pytest.raises(ReadError, match=said):
        parse_json(text.encode())
