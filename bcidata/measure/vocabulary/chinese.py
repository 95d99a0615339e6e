"""Chinese text: whether it divides into listed words, and whether they spell a name."""

from collections.abc import Iterator
from functools import cache
from itertools import accumulate

from bcidata.measure.vocabulary.lists import Span, lines, words
from bcidata.patterns import LazyPattern

_RUN = LazyPattern(r"[\u4e00-\u9fff]+")
_SPACED = LazyPattern(r"(?<![\u4e00-\u9fff])([\u4e00-\u9fff])[ _·.-]{1,2}(?=([\u4e00-\u9fff]))")
_LONGEST_WORD = 6
_NUMERAL = "[〇零一二两三四五六七八九十百]"
_ROLES = "患者|病人|患儿|被试|受试者|家属|医生|护士|技师|技术员|母亲|父亲|妈妈|爸爸|儿子|女儿"
_ROLE = LazyPattern(f"{_ROLES}|妻子|丈夫|操作者|操作员|记录者|记录员")
_CUES = LazyPattern(
    rf"{_NUMERAL}{{4,}}|{_NUMERAL}+(?:[床号月日室楼]|病[区房])"
    rf"|(?:九十|一百){_NUMERAL}*多?岁"
    r"|(?:姓名|名叫|名字|小名|签名|签字|住址|家住|住在|来自|出生|生日|联系人)[^\s,。;]{0,12}"
    rf"|(?:{_ROLE.pattern})(?:[ :]{{0,2}}[A-Z]{{1,3}}(?![A-Za-z\d])(?<!EEG)|叫[^\s,。;醒]{{2,3}})"
    r"|(?:病房|房间|病区|床位|病床)[ :#]{0,2}[A-Z]?\d+|(?<!\d)\d+ ?(?:病房|房间|病区)"
    rf"|(?:病房|房间|病区|床位|病床|电话|手机|编号|号码)[ :是为]{{0,2}}{_NUMERAL}+"
)
_TITLE = LazyPattern("医生|医师|大夫|护士|技师|老师|主任|教授|先生|女士|同学|阿姨|师傅|奶奶|爷爷")
# Surnames that are far more often grammar.
_GRAMMAR = frozenset("和从后时于向左")
_KIN = "妈|爸|母亲|父|家属|家人|家长|儿子|女儿|孩子|妻|丈夫|爱人|老伴|哥|姐|弟|妹|孙|外[公婆]|姥|叔"
_OF_PERSON = LazyPattern(f"的(?:{_KIN}|朋友|陪护|主治|{_TITLE.pattern})|先生|女士|同学|阿姨|师傅")
_DEED = LazyPattern(
    f"{_KIN}|醒了|睡着|哭|说(?!明)|自?诉|按铃|(?P<sign>咳嗽|翻身|打鼾|发作|抽搐|吃|喝|呕吐|头[痛晕])"
)
# What a person does, and also what a label orders after an adverb: 马上睁眼.
_ACT = LazyPattern("[睁闭张眨]眼|[点摇抬转]头|起床|坐起|躺下|入睡|醒来|打哈欠|[举抬]手|走动|大笑")
_MANNER = LazyPattern("马上|白天|高频|严重|任[务何意]|常规|曾经|周期|张[嘴开手口]|许多")
_COMMON_SURNAMES = 3  # lines of the list, which is in order of frequency
_AFTER_ROLE = LazyPattern(rf"(?:{_ROLE.pattern})[ :]{{0,2}}$")
_PET_NAME = LazyPattern(
    r"(?:患儿|孩子|儿子|女儿)(?![妈爸爷奶哥姐弟妹姥叔慢轻渐微常刚偶频]|玩玩具)(.)\1"
)
# Shaped like names, but after a role they nearly always tell a state or begin an action.
_STATES = frozenset(
    ("安静", "平静", "苏醒", "康复", "成功", "安睡", "安稳", "安慰", "安抚", "安装", "张口")
)
_SELDOM_SURNAMES = _GRAMMAR | frozenset("闭呼应查干但那都来相全平")


def unknown(text: str) -> Iterator[Span]:
    """Each clause with a doubtful part. With no spaces, a name's ends cannot be told."""
    if text.isascii() or max(text) < "〇":  # µ and Ω need none of these patterns compiled
        return
    yield from (match.span() for match in _CUES.finditer(text))
    yield from (match.span() for match in _PET_NAME.finditer(text))
    for match in _SPACED.finditer(text):
        if match[1] in words("han-surnames") and match[2] in words("han-given"):
            yield match.start(), match.end() + 1
    for run in _RUN.finditer(text):
        parts = _divide(run[0])
        if not parts or any(map(_starts_name, ["", *parts], parts, [*parts[1:], ""])):
            yield run.span()
            continue
        starts = accumulate(map(len, parts), initial=run.start())
        if any(_stands_for_person(text, *each) for each in zip(starts, parts, strict=False)):
            yield run.span()


def _stands_for_person(text: str, start: int, word: str) -> bool:
    """Whether a word that can be a name, such as 高兴, stands where a person does."""
    if len(word) not in (2, 3) or word[0] not in words("han-surnames") or _ROLE.match(word):
        return False
    end = start + len(word)
    if _OF_PERSON.match(text, end):
        return True
    is_usual = set(word[1:]) <= words("han-given")
    if is_usual and _TITLE.match(text, end):
        return True
    is_first = not _RUN.match(text[start - 1 : start])
    if is_first and word[0] not in _SELDOM_SURNAMES and (deed := _DEED.match(text, end)):
        return is_usual or word[0] in "方文安张" or not deed["sign"]
    if is_first and _ACT.match(text, end) and word not in _STATES and not _MANNER.match(word):
        return word[0] in _common_surnames()
    if word in _STATES or not _AFTER_ROLE.search(text, max(0, start - 5), start):
        return False
    if word[0] in _SELDOM_SURNAMES:
        return is_usual and word[0] not in _GRAMMAR
    return is_usual or word not in words("terms-zh") or word[0] in "方文安"


@cache
def _common_surnames() -> frozenset[str]:
    listed = " ".join(lines("han-surnames")[:_COMMON_SURNAMES]).split()
    return frozenset([*listed, "文", "安"]) - _SELDOM_SURNAMES


def _divide(run: str) -> list[str]:
    """The fewest listed words that make up the run, terms first. Empty if there are none."""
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
    parts, end = [], len(run) if len(run) in best else 0
    while end:
        start = best[end][1]
        parts.append(run[start:end])
        end = start
    return parts[::-1]


def _starts_name(before: str, part: str, after: str) -> bool:
    if len(part) > 1:
        return False
    terms, given = words("terms-zh"), words("han-given")
    is_odd = bool(after) and after not in terms
    if part not in words("han-surnames"):
        is_short_name = part == "波" and not before and len(after) > 1
        is_odd_pair = len(after) == 1 and part not in terms and (is_odd or after in given)
        return is_short_name or is_odd_pair or bool(_TITLE.match(after) and part in given)
    after_role = bool(_ROLE.fullmatch(before))
    if part in _GRAMMAR and before and not after_role:
        return bool(_TITLE.match(after)) and (part in "左于" or before in "与和请由给")
    if _TITLE.match(after) or (0 < len(after) <= 2 and set(after) <= given):
        return True
    return part not in _GRAMMAR and (after_role or (is_odd and len(after) <= 2))
