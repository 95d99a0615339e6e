import pytest

from bcidata.charset import decode
from bcidata.errors import UsageError


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("plain", "ascii"),
        ("张三 µV", "utf-8"),
        ("name\tunit", "utf-8-sig"),
        ("name\t单位", "utf-16"),
        ("name\tunit", "utf-16-le"),
        ("name\tunit", "utf-16-be"),
        ("张三", "gbk"),
        ("睁眼 μV", "gbk"),
        ("Müller", "cp1252"),
        ("Größe", "cp1252"),
        ("José Muñoz", "cp1252"),
        ("µV °C", "cp1252"),
        ("a\x81", "latin-1"),
    ],
)
def test_the_encoding_is_found(text, encoding):
    assert decode(text.encode(encoding)) == (text, encoding)


def test_an_encoding_can_be_forced_but_must_exist():
    assert decode("Лоб".encode("cp1251"), "cp1251").text == "Лоб"
    with pytest.raises(UsageError, match="unknown encoding 'gkb'"):
        decode(b"a", "gkb")


@pytest.mark.parametrize("mark", "—–·…“”‘’×±°→")
def test_gbk_whose_only_wide_character_is_punctuation(mark):
    text = f"rest {mark} eyes open"
    assert decode(text.encode("gbk")).text == text
    western = text.encode("cp1252", "ignore")
    assert decode(western).text == western.decode("cp1252")
