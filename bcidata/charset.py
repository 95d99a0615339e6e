"""Detect the character set of files and header fields that do not declare one."""

import codecs
import re
from typing import NamedTuple

from bcidata.errors import UsageError

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# "µV" and "°C" in Windows-1252 are also the rare GBK characters 礦 and 癈.
_WESTERN_UNIT = re.compile(rb"(?<![\x80-\xff])(?:\xb5[VvASsmgl]|\xb0[CF])")
_BETWEEN_LETTERS = re.compile(rb"(?<=[A-Za-z])[\xc0-\xff]{2}(?=[a-z])")
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xff][\xe0-\xff]*")  # in Windows-1251
_GBK_PUNCTUATION = "—–·"  # as common as any character, yet not in Python's GB 2312
_KANA = re.compile("[ぁ-んァ-ヶ]")
# Much Chinese has the bytes of Hangul syllables too, but seldom of the usual ones.
_FEWEST_USUAL = 3
_USUAL_HANGUL = frozenset(
    "가각간감개거검게경계고공과관광구극근기김끝나내뇌눈는니다대도동되뜨뜸라로록료른를름리마만면명"
    "목무문미민박반발보부분비사상서선성소손수스시식신실아안어없에여연영오왼용우운움원위유으은을음"
    "의이인일임자작잠장재전정제조종좌주준중지직진쪽차최측치침파팔하한함해행호환활회후휴흡"
)
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is no part of a UTF-8 character
_STRAY_IN_RUN = re.compile("[\udc80-\udcff][^\0-\x7f]|[^\0-\x7f][\udc80-\udcff]")


class Decoded(NamedTuple):
    text: str
    encoding: str  # a codec name: ascii, utf-8, utf-8-sig, utf-16, gbk, cp1252, latin-1…


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """Decode `data` as `encoding`, or else as the likeliest encoding that fits all of it."""
    if encoding is None:
        encoding = detect(data)
    try:
        return Decoded(data.decode(encoding, errors="replace"), encoding)
    except LookupError:
        raise UsageError(f"unknown encoding {encoding!r}: try utf-8, gbk or latin-1") from None


def decode_mixed(data: bytes) -> str | None:
    """Decode UTF-8 that holds single Windows-1252 letters. Return None for anything else."""
    if _fits(data, "utf-8") or b"\0" in data:
        return None
    text = data.decode("utf-8", errors="surrogateescape")
    if _STRAY.sub("", text).isascii() or _STRAY_IN_RUN.search(text.removeprefix("\ufeff")):
        return None
    return _STRAY.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def detect(data: bytes) -> str:
    """Return the codec for `data`. More text gives a better guess, so pass a whole file."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if unmarked := _unmarked_utf16(data):
        return unmarked
    if data.isascii():
        return "ascii"
    if _fits(data, "utf-8"):
        return "utf-8"
    if _fits(data, "gb18030") and _looks_chinese(data):
        return "gbk" if _fits(data, "gbk") else "gb18030"
    return "cp1252" if _fits(data, "cp1252") else "latin-1"


def rival(data: bytes, encoding: str) -> str | None:
    """Return a Japanese, Korean or Russian codec that is likelier than a guessed `encoding`."""
    if encoding not in ("gbk", "gb18030", "cp1252", "latin-1"):
        return None
    data = _WESTERN_UNIT.sub(b"", data)
    for codec in ("euc_jp", "cp932"):
        if _fits(data, codec) and _KANA.search(data.decode(codec)):
            return codec
    if _fits(data, "euc_kr"):
        wide = {char for char in data.decode("euc_kr") if not char.isascii()}
        usual = len(wide & _USUAL_HANGUL)
        if usual >= max(_FEWEST_USUAL, 0.6 * len(wide)) and all("가" <= c <= "힣" for c in wide):
            return "cp949"
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data)
    if any(len(word) > 2 for word in words) and all(map(_CYRILLIC_WORD.fullmatch, words)):
        return "cp1251"
    return None


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly-Latin text in UTF-16 has a NUL in every other byte, and hardly any between."""
    head = data[:2048]
    if len(data) % 2 or len(head) < 4 or 0 not in head:
        return None
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < len(head) / 4 or min(even, odd) > len(head) / 50:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _looks_chinese(data: bytes) -> bool:
    """Whether bytes that are valid GBK are meant as GBK.

    A Western accent and the letter after it often form a valid GBK pair ("ül" in Müller), but
    a rare one. Everyday Chinese lies in GB 2312, where both bytes are above ASCII.
    """
    data = _BETWEEN_LETTERS.sub(b"", _WESTERN_UNIT.sub(b"", data))
    words = set(re.findall(rb"[\x80-\xff]+", data))
    if sum(map(len, words)) >= 8 and all(map(_CYRILLIC_WORD.fullmatch, words)):
        return False  # Russian words of even length are GB 2312 too
    wide = [char for char in data.decode("gb18030", errors="ignore") if not char.isascii()]
    everyday = len("".join(wide).encode("gb2312", errors="ignore")) // 2
    everyday += sum(char in _GBK_PUNCTUATION for char in wide)
    return everyday > 0 and 3 * everyday >= len(wide)
