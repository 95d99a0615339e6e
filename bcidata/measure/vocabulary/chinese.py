"""Chinese text: whether it divides into listed words, and whether they spell a name."""

import re
from collections.abc import Iterator

from bcidata.measure.vocabulary.lists import Span, words

_RUN = re.compile(r"[\u4e00-\u9fff]+")
_LONGEST_WORD = 6
_NUMERAL = "[〇零一二两三四五六七八九十百]"
_CUES = re.compile(
    rf"{_NUMERAL}+[床号月日室楼]|{_NUMERAL}{{4,}}|(?:九十|一百){_NUMERAL}*多?岁"
    r"|(?:姓名|名叫|名字|签名|签字|住址|家住|住在|来自|出生|生日|联系人)[^\s,。;]{0,12}"
    r"|(?:患者|病人|被试|家属|医生|护士|技师|技术员|操作员|记录员|操作者|记录者)"
    r"[ :]{0,2}[A-Z]{2,3}(?![A-Za-z\d])(?<!EEG)"
)
_TITLE = re.compile("医生|医师|大夫|护士|技师|老师|主任|教授|先生|女士|同学|阿姨|师傅|奶奶|爷爷")
_ROLES = frozenset(
    [
        "患者",
        "病人",
        "患儿",
        "被试",
        "受试者",
        "家属",
        "医生",
        "护士",
        "技师",
        "母亲",
        "父亲",
        "妈妈",
        "爸爸",
        "儿子",
        "女儿",
        "妻子",
        "丈夫",
    ]
)
# Surnames that are far more often grammar.
_GRAMMAR = frozenset("和从后时于向左")


def unknown(text: str) -> Iterator[Span]:
    """Each clause with a doubtful part. With no spaces, a name's ends cannot be told."""
    if text.isascii():
        return
    yield from (match.span() for match in _CUES.finditer(text))
    for run in _RUN.finditer(text):
        parts = _divide(run[0])
        if parts is None or _has_name(parts):
            yield run.span()


def _divide(run: str) -> list[str] | None:
    """The fewest listed words that make up the run, or None if there are none."""
    terms, listed = words("terms-zh"), words("words-zh")
    best: dict[int, tuple[float, int]] = {0: (0, 0)}
    for end in range(1, len(run) + 1):
        choices = [
            (best[start][0] + (0.9 if run[start:end] in terms else 1), start)
            for start in range(max(0, end - _LONGEST_WORD), end)
            if start in best and (run[start:end] in terms or run[start:end] in listed)
        ]
        if choices:
            best[end] = min(choices)
    parts, end = [], len(run)
    if end not in best:
        return None
    while end:
        start = best[end][1]
        parts.append(run[start:end])
        end = start
    return parts[::-1]


def _has_name(parts: list[str]) -> bool:
    for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
        if part not in words("han-surnames"):
            continue
        if _TITLE.match(after) and not (part in _GRAMMAR and (before or part in "和向")):
            return True
        if (
            after
            and len(after) <= 2
            and set(after) <= words("han-given")
            and not (before and before not in _ROLES and part in _GRAMMAR)
        ):
            return True
        if part not in _GRAMMAR and (
            before in _ROLES or (len(after) == 2 and after not in words("terms-zh"))
        ):
            return True
    return False
