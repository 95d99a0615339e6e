"""Names in Chinese characters, which have no spaces around them."""

import re
from collections.abc import Iterator

from bcidata.measure.identifiers.hits import GAP, HAN, Hit, Identifier, followed, preceded
from bcidata.measure.identifiers.words import (
    DOUBLE_HAN_SURNAMES,
    HAN_GIVEN,
    HAN_PLACEHOLDERS,
    HAN_SURNAMES,
    NOT_HAN_NAMES,
    WORDY_HAN_GIVEN,
    WORDY_HAN_SURNAMES,
)

_LABEL = r"""(?:姓 {0,4}名|名字|(?i:patient|subject)[ _]?(?i:name))["']?[ \t:=>"'为是叫]{1,8}"""
_MENTION = rf"(?:患者|患儿|病人|被试者?|受试者|志愿者|家属|姓名|(?i:patient|subject)){GAP}"
_TITLE = "先生|女士|小姐|同学|阿姨|大爷|奶奶|爷爷"
_ROLES = "医生|医师|大夫|技师|技术员|护士|主任|教授|老师|博士"
_STAFF = (
    rf"(?:{_ROLES}|操作[者员人]|记录[者员人]|实验员|主试|作者|负责人|联系人|审核人?|标注[者员人]"
    rf"|起草人|感谢|dr|operator|technician|author){GAP}(?:{HAN}{{2,3}}[、, ]){{0,4}}"
)
# What tends to follow a name without a break.
_AFTER = (
    "[的于在已因男女]|入睡|清醒|醒来|睁眼|闭眼|发作|出现|开始|结束|脑电|数据|记录|术[前后中]|静息"
    "|睡眠|病[历例]|报告|知情|癫痫|实验|住院|第|左|右"
)


def of_participants(text: str) -> Iterator[Hit]:
    """Yield the names that the text labels as a participant's."""
    for cue in re.finditer(rf"{_LABEL}(?P<run>{HAN}(?:{HAN}|·){{1,11}}|{HAN} {HAN}{{1,2}})", text):
        name = re.split("性别|年龄|出生|住院", cue["run"])[0]
        if fills_field(name) and not preceded(text, cue.start(), _STAFF):
            start = cue.start("run")
            yield Hit(Identifier.NAME, start, start + (_length(name, cued=True) or len(name)))
    for cue in re.finditer(rf"{_MENTION}(?=(?P<run>{HAN}{{2,8}}))", text):
        length = _length(cue["run"], cued=True)
        if length and not preceded(text, cue.start(), _STAFF):
            yield Hit(Identifier.NAME, cue.end(), cue.end() + length)


def of_anyone(text: str) -> Iterator[Hit]:
    """Yield the names recognised by a title or the word lists, except staff and authors."""
    for run in re.finditer(f"{HAN}+", text):
        length = _length(run[0][:8], cued=False)
        end = run.start() + length
        if length and not (preceded(text, run.start(), _STAFF) or followed(text, end, _ROLES)):
            yield Hit(Identifier.NAME, run.start(), end)
    for title in re.finditer(_TITLE, text):
        for start in range(max(title.start() - 3, 0), title.start()):
            name = text[start : title.start()]
            alone = name in HAN_SURNAMES or (
                name in WORDY_HAN_SURNAMES and not preceded(text, start, HAN)
            )
            if (len(name) == 1 and alone) or _is_name(name, cued=True):
                yield Hit(Identifier.NAME, start, title.start())


def fills_field(text: str) -> bool:
    """Whether a field that is meant for a name holds one, and no placeholder such as 张某."""
    if re.search(f"{HAN_PLACEHOLDERS}|性别|年龄|编号|{HAN}[Xx]", text):
        return False
    return bool(re.search(f"{HAN} {{0,2}}{HAN}", text))


def _length(run: str, cued: bool) -> int:
    """The length of the name that `run` starts with, or 0."""
    for length in (4, 3, 2):
        name, rest = run[:length], run[length:]
        ends = not rest or re.match(f"{_AFTER}|{_TITLE}", rest)
        if len(name) == length and _is_name(name, cued) and (ends or (cued and _is_name(name))):
            return length
    # After a cue, a surname that begins no word will do with any given name.
    rare = cued and len(run) <= 3 and run[0] in HAN_SURNAMES and run[0] not in "张戴顾谢何胡范孔"
    ordinary = run[:2] in NOT_HAN_NAMES or re.search(f"{HAN_PLACEHOLDERS}|{_ROLES}", run)
    return len(run) if rare and not ordinary else 0


def _is_name(name: str, cued: bool = False) -> bool:
    cut = 2 if name.startswith(DOUBLE_HAN_SURNAMES) else 1
    surname, given = name[:cut], name[cut:]
    if not 1 <= len(given) <= 2 or name in NOT_HAN_NAMES:
        return False
    if not all(char in HAN_GIVEN or char in WORDY_HAN_GIVEN for char in given):
        return False
    if cut == 2 or surname in HAN_SURNAMES:
        return True
    distinctive = any(char in HAN_GIVEN for char in given) or given[0] == "小" != given[-1]
    return surname in WORDY_HAN_SURNAMES and (distinctive or (cued and len(given) == 2))
