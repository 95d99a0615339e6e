"""Anyone's name in a note in Chinese: by a form of address, a role, or its characters."""

import re
from collections.abc import Iterator

from bcidata.measure.identifiers.hits import HAN, Hit, Identifier, followed, preceded
from bcidata.measure.identifiers.name_lists import listed
from bcidata.measure.identifiers.words import (
    DOUBLE_HAN_SURNAMES,
    HAN_GIVEN,
    HAN_SURNAMES,
    NOT_HAN_NAMES,
    WORDY_HAN_GIVEN,
    WORDY_HAN_SURNAMES,
)
from bcidata.measure.vocabulary import is_known
from bcidata.measure.vocabulary.lists import words

_SURNAME = "|".join((*DOUBLE_HAN_SURNAMES, f"[{HAN_SURNAMES}{WORDY_HAN_SURNAMES}]"))
_STAFF = "医生|医师|大夫|护士长?|技师|技术员|主任|教授|老师|博士"
_ADDRESS = f"{_STAFF}|先生|女士|小姐|同学|阿姨|大爷|大妈|大姐|奶奶|爷爷|叔叔|师傅|老太|院长"
_ROLE = (
    rf"(?:{_STAFF}|患者|患儿|病人|被试者?|受试者|志愿者|家属|陪护|护工|监护人|联系人|操作[者员人]"
    "|记录[者员人]|实验员|主试|审核人?|签名|签字|值班|母亲|父亲|妈妈|爸爸|其[母父妻夫子女]|儿子|女儿"
    "|妻子|丈夫|爱人|老伴|哥哥|姐姐|弟弟|妹妹|孙[子女]|名?叫|通知|呼叫|由)[ :(,为是]{0,3}"
)
# Surnames that are as often a preposition, a unit or a side.
_GRAMMAR = "向于左单常方高易时程段包管路成白黄金毛余曾任周"
_KIN = "妈妈|爸爸|母亲|父亲|父母|家属|家人|家长|儿子|女儿|妻子|丈夫|爱人|老伴|哥哥|姐姐|弟弟|妹妹"
_OF_PERSON = f"的(?:{_KIN}|奶奶|爷爷)|先生|女士|小姐|阿姨|大爷|大妈|叔叔|同学"
_DOES = "入睡|醒来|睁眼|闭眼|翻身|咳嗽|哭闹|按铃|过度换气|自?诉|说(?![话明])"
# Words of time and manner, which stand before a verb as a name does.
_ADVERBS = "安静|平静|成功|白天|周[一三四五六天]|凌晨|高声|安心|安然|安稳|于是|常常|时常|单一"
_PET_NAME = (
    "(?:患儿|小名|乳名|孩子|儿子|女儿)[ :叫]{0,2}"
    rf"(?P<name>(?![刚静])([{HAN_GIVEN}乐豆朵果萌甜贝妞童彤糖球阳洋明亮东冬丹飞龙佳宁安康欢])\2)"
)
_DONE_TO = "(?:呼唤|叫醒|唤醒|提醒|告知|询问|协助|安抚|[嘱扶请让给帮])"
_AFTER_NAME = (
    rf"{_ADDRESS}|{_DOES}|[男女](?!{HAN})|[的已在于未不又正按别给]|[左右双][手脚]|[睜閉]眼"
)
_TRADITIONAL = "鍾葉許蘇馮盧龔鄺龐顧賴歐萬錢嚴溫範莊聶魯嶽紀畢韋閻湯餘陸龍賀鄔簡遊連"
_FUNCTION_WORDS = "和从后于向左那都来但由应全相时闭呼查干初计支修信展普"
# Rare surnames that begin hardly any word.
_NO_WORDS = "鍾鄺龔鄔邝冼褚寇岑卞裘祁闵邬臧佟瞿缪栾隋甄虞佘鄢谌蔺郜阚晁芮逯嵇戚娄牟晏奚喻尤"
_MORE_GIVEN = "墨有若果芸娅柱发财"
_FAMILIAR = rf"(?:{_STAFF}|护工|陪护|家属|实验员|主试)[ :]?[小老](?![时段程])(?P<name>{_SURNAME})"


def people(text: str, *, uncued: bool) -> Iterator[Hit]:
    """Yield the names in a line. Unless `uncued`, each needs a form of address or a role."""
    for surname in re.finditer(_SURNAME, text):
        start, after = surname.span()
        if end := _end_of_name(text, start, after, uncued) or _end_of_word(text, start, uncued):
            yield Hit(Identifier.PERSON, start, end)
    for run in re.finditer(f"{HAN}{{2,}}", text):
        yield from _between_words(text, *run.span(), uncued)
    for match in re.finditer(f"(?<!{HAN})({HAN})({HAN})(?={_OF_PERSON})", text):
        is_shaped = match[1] in words("han-surnames") and match[2] in words("han-given")
        if is_shaped and match[1] not in "和从后于向左那全安":  # rare surnames too
            yield Hit(Identifier.PERSON, *match.span())
    for pattern in (_PET_NAME, _FAMILIAR):
        for match in re.finditer(pattern, text):
            if not followed(text, match.start("name"), "范围"):
                yield Hit(Identifier.PERSON, *match.span("name"))


def _between_words(text: str, first: int, last: int, uncued: bool) -> Iterator[Hit]:
    """Names with any surname, where the words on both sides leave just a name's shape over."""
    for start in range(first, last - 1):
        surname = text[start]
        if surname not in words("han-surnames") and surname not in _TRADITIONAL:
            continue
        cued = preceded(text, start, _ROLE) or (uncued and preceded(text, start, _DONE_TO))
        begins = start == first or _ends_word(text[max(first, start - 2) : start], surname)
        if not (cued or (uncued and begins)):
            continue
        for end in range(min(start + 3, last), start + 1, -1):
            sure = cued or followed(text, end, _AFTER_NAME)
            if _is_left_over(text[start:end], text[end : min(last, end + 4)], sure=sure):
                yield Hit(Identifier.PERSON, start, end)
                break


def _is_left_over(name: str, rest: str, *, sure: bool) -> bool:
    """`sure`: it stands where a person does."""
    given = name[1:]
    if not all(map(_is_given, given)) or _is_listed(name):
        return False
    goes_on = re.match(_AFTER_NAME, rest) or any(_is_listed(rest[:n]) for n in (2, 3, 4))
    if rest and not (goes_on or (sure and len(given) == 2 and given[1] in HAN_GIVEN)):
        return False
    if is_known(name) or (rest and _is_listed(name[-1] + rest[0]) and not _is_listed(rest[:2])):
        return False
    is_distinctive = any(char in HAN_GIVEN for char in given)
    if name[0] in _FUNCTION_WORDS:
        return False
    if len(given) == 1:
        return is_distinctive or name[0] in _NO_WORDS
    if _is_listed(name[:2]) or _is_listed(given):
        return name[0] in _NO_WORDS or (is_distinctive and (sure or not _is_listed(name[:2])))
    return sure or is_distinctive or name[0] in _NO_WORDS


def _is_given(char: str) -> bool:
    return char in words("han-given") or bool(_given_name(char, 0)) or char in _MORE_GIVEN


def _is_listed(word: str) -> bool:
    is_plain = word in words("words-zh") or word in words("terms-zh")
    return len(word) > 1 and (is_plain or _is_word(word))


def _ends_word(before: str, surname: str) -> bool:
    return _is_listed(before) and not _is_listed(before[-1] + surname)


def _end_of_word(text: str, start: int, uncued: bool) -> int | None:
    """The end of a word, such as 高兴 or 白雪, that stands where only a person does."""
    end, cued = start + 2, preceded(text, start, _ROLE)
    if not followed(text, start + 1, HAN) or (preceded(text, start, HAN) and not cued):
        return None
    if followed(text, start + 1, "[的侧边位]") or text[start] in "左向于":
        return None
    if followed(text, end, f"{_OF_PERSON}|说[他她]"):
        return None if followed(text, start, "焦[虑急]|安静|高[龄中]|年|陪|周围") else end
    if text[start + 1] not in words("han-given") or followed(text, start, _ADVERBS):
        return None
    is_odd = cued or (uncued and not is_known(text[start:end]))
    return end if is_odd and followed(text, end, _DOES) else None


def _end_of_name(text: str, start: int, after: int, uncued: bool) -> int | None:
    surname, cued = text[start:after], preceded(text, start, _ROLE)
    if followed(text, after, "某|[x*×氏]") or (
        not cued and _is_word(text[max(start - 1, 0) : after])
    ):
        return None
    is_plain = surname not in WORDY_HAN_SURNAMES
    if followed(text, after, _ADDRESS):
        is_grammar = surname in "向于左" or (surname in _GRAMMAR and preceded(text, start, HAN))
        return after if surname not in "向于" and (cued or not is_grammar) else None
    given = _given_name(text, after)
    name = surname + given
    if given and not _starts_with_word(name, text[start : start + 3]):
        if followed(text, start + len(name), _ADDRESS):
            return start + len(name)
        is_likely = is_plain or any(char in HAN_GIVEN for char in given) or len(given) == 2
        if (cued or (uncued and is_likely)) and not is_known(name):
            return start + len(name)
    if _starts_with_word(text[start : after + 1], text[start : start + 3]):
        return None
    if uncued and surname not in _GRAMMAR and preceded(text, start, "(?<![大缩减变最较很])[小老]"):
        return after
    rest = re.match(f"{HAN}{{1,2}}(?!{HAN})", text[after : after + 3])  # any rare given name
    if not (rest and is_plain) or is_known(surname + rest[0]):
        return None
    stands_alone = uncued and not preceded(text, start, HAN) and any(map(_is_given, rest[0]))
    return after + rest.end() if cued or stands_alone else None


def _given_name(text: str, start: int) -> str:
    """The one or two characters from `start` that are usual in given names."""
    given = ""
    for char in text[start : start + 2]:
        if not (char in listed("han-given") or char in HAN_GIVEN or char in WORDY_HAN_GIVEN):
            break
        given += char
    return given


def _is_word(characters: str) -> bool:
    return characters in listed("han-words") or characters in NOT_HAN_NAMES


def _starts_with_word(name: str, three: str) -> bool:
    """高峰 is a word, but in 高峰杰 the last character shows a name."""
    return _is_word(three) or (_is_word(name[:2]) and not (name[2:] and name[2] in HAN_GIVEN))
